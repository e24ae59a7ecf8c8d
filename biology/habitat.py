"""Where the foragers live: the prey, the stretch of line and its ends, and the first release."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError, error_context, suggest
from ..core.features import Features, TooManyFeatures, find_features
from ..core.formula import Array, Formula, Rate, RateLike, as_rate, require_positive, require_rate
from .forager import Forager
from .satiation import SettledSatiation

Boundary = Literal["reflecting", "periodic", "absorbing"]
#: A rate of x is taken to have a period if it keeps it this many times.
_PERIODS = 1000


class Prey:
    """The prey density V(x), which is fixed unless the prey are live.

    Live prey start from `density` and follow V_t = ε V_xx + V h(V) − N g (Lee 2006, 2.38), where
    g is the forager's `consumption`.

    Args:
        density: V (prey/length): a number, a formula or function of x, or a `Landscape`.
        period: the distance after which `density` repeats, if it does (length). It is also the
            period of any rate that depends on x.
        growth: h, the per-capita growth, of V and x (1/time). Giving it, even as 0, makes the prey
            live.
        diffusion: ε (length²/time). A value above zero makes the prey live too.
        parameters: values for the other names in the formulas.

    Example:
        >>> Prey("1 + 4 * step(2 - mod(x, 5))", period=5).at([1, 3, 6]).tolist()
        [5.0, 1.0, 5.0]
    """

    def __init__(
        self,
        density: RateLike = 0,
        *,
        period: float | None = None,
        growth: RateLike | None = None,
        diffusion: float = 0.0,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        with error_context("density"):
            self.density = as_rate(density, ("x",), parameters)
        with error_context("growth"):
            self.growth = as_rate(0 if growth is None else growth, ("V", "x"), parameters)
        self.diffusion = require_positive("diffusion", diffusion) if diffusion else 0.0
        self.period = None if period is None else require_positive("period", period)
        self.live = growth is not None or self.diffusion > 0
        if self.uniform:
            self.at(0.0)
        elif self.period is not None:
            self._require_period(self.period)

    @property
    def uniform(self) -> bool:
        """Whether the density is the same everywhere; for live prey, at the start."""
        return not self.density.variables

    def at(self, position: ArrayLike) -> Array:
        """The density at these places; for live prey, the initial one."""
        return require_rate("prey density", self.density, x=position)

    def with_density(self, density: RateLike) -> "Prey":
        """Prey that grow and diffuse as these do, from another density that has no period."""
        return Prey(density, growth=self.growth if self.live else None, diffusion=self.diffusion)

    def features(self, length: float, forager: Forager | None = None) -> Features:
        """Where the prey jump or change quickly from x = 0 to `length`.

        With a forager its rates count too, as they are at the settled satiation. Live prey do not
        stay as they start, so then only the rates' own dependence on x counts, and the prey's
        growth's.
        """
        return _features(self, length, forager)

    def repeats_for(self, forager: Forager) -> bool:
        """Whether this forager meets the same ground everywhere, or the same in every period."""
        return _repeats_for(self, forager)

    def span(self, length: float | None) -> float:
        """A stretch that holds every density: one period, or else a domain of this length."""
        if not (self.uniform or self.period or length):
            raise InputError("the prey vary with x: give prey.period, or else domain.length.")
        return self.period or length or 1.0

    def _require_period(self, period: float) -> None:
        self.at(self.features(period).samples())
        if not _repeats(self.density, period, 8):
            raise InputError(
                f"the prey density {str(self.density)!r} does not repeat every {period:g}. "
                "Correct the period, or leave it out."
            )


def _repeats(rate: Rate, period: float, periods: int, **others: ArrayLike) -> bool:
    """Whether a rate of x is the same in each of these many periods, its narrow features too."""
    edges = find_features([rate], 0, periods * period).edges
    wide = np.diff(edges) > 1e-5 * period  # In the others, rounding far from 0 would show.
    places = (edges[:-1] + 0.5**0.5 * np.diff(edges))[wide]
    # A feature that a later period lacks is met by carrying each place on to the last one.
    first = rate(**others, x=places % period)
    slack = 1e-6 * np.abs(first).max(axis=-1, keepdims=True, where=np.isfinite(first), initial=0)
    later = places, places % period + (periods - 1) * period
    with np.errstate(invalid="ignore"):
        return not any((np.abs(rate(**others, x=x) - first) > slack).any() for x in later)


@lru_cache(maxsize=32)
def _repeats_for(prey: Prey, forager: Forager) -> bool:
    by_place = [rate for rate in (*forager.vital_rates, prey.growth) if "x" in rate.variables]
    if prey.period is None:
        return not by_place and (prey.uniform or prey.live)
    most = prey.at(prey.features(prey.period).samples()).max()
    crowds, shares = np.array([[0, 0, 1], [0.3, 1, 0.7]])[:, :, None]
    at = {"S": 0.9 * shares, "V": most * shares, "N": crowds, "Q": crowds / 2}
    return all(_repeats(rate, prey.period, _PERIODS, **at) for rate in by_place)


@lru_cache(maxsize=32)
def _features(prey: Prey, length: float, forager: Forager | None) -> Features:
    if forager is None:
        return _find_in_prey(prey, length, [prey.density])
    rates = list(forager.rates.values())
    if prey.live:
        return find_features([*rates, prey.growth], 0, length)
    by_place = [rate for rate in rates if "x" in rate.variables]
    by_prey = [rate for rate in rates if rate not in by_place]
    prey.at(prey.features(length).samples())  # An unusable density is named as the cause.
    settled = SettledSatiation(forager.satiation) if forager.has_satiation else Formula(0)
    found = _find_in_prey(prey, length, by_prey, V=prey.density, S=settled)
    for rate in by_place:
        fields = {"V": prey.density, "S": settled} if rate.variables & {"V", "S"} else {}
        found |= find_features([rate], 0, length, **fields)
    return found


def _find_in_prey(prey: Prey, length: float, rates: list[Rate], **fields: Rate) -> Features:
    """The features of rates that repeat as the prey do, if those have a period."""
    if prey.period is None or prey.uniform or length <= 2 * prey.period:
        return find_features(rates, 0, length, **fields)
    return find_features(rates, 0, 2 * prey.period, **fields).repeated(prey.period, length)


@dataclass(frozen=True)
class Habitat:
    """The line from 0 to `length`, with its prey.

    Args:
        length: its length.
        boundary: a forager that reaches an end turns back ("reflecting"), comes in at the other end
            ("periodic") or is lost ("absorbing"). Live prey meet the same kind of end.
        prey: by default there are none.

    Example:
        >>> Habitat(4, prey=Prey("x")).prey_means(2).round(6).tolist()
        [1.0, 3.0]
    """

    length: float
    boundary: Boundary = "reflecting"
    prey: Prey = field(default_factory=Prey)

    def __post_init__(self) -> None:
        require_positive("length", self.length)
        if self.boundary not in get_args(Boundary):
            hint = suggest(self.boundary, get_args(Boundary))
            raise InputError(f"there is no boundary called {self.boundary!r}. {hint}")

    def centres(self, cells: int) -> Array:
        """The centres of this many equal cells."""
        return (np.arange(cells) + 0.5) * (self.length / cells)

    def prey_values(self) -> Array:
        """A fine sample of the prey densities that a forager can meet, as far as it is known."""
        span = min(self.length, self.prey.period or self.length)
        places = np.linspace(0, span, 4097)
        with suppress(TooManyFeatures):  # Then an even sample meets them often enough.
            places = np.append(places, self.prey.features(span).samples())
        values = self.prey.at(np.sort(places))
        return np.linspace(0, values.max(), 4097) if self.prey.live else values

    def prey_means(self, cells: int) -> Array:
        """The mean prey density in each of this many equal cells; for live prey, at the start."""
        rule = self.prey.features(self.length).quadrature(cells)
        return rule.means(self.prey.at(rule.points))

    def features(self, forager: Forager) -> Features:
        """Where the prey, or any rate of this forager, jump or change quickly along the line."""
        return self.prey.features(self.length, forager)


class Release:
    """The predators at time zero.

    Args:
        density: their total density (1/length), a number or a formula or function of x.
        satiation: their satiation; by default the settled value S₀(V) where each stands.
        moving: the share that is moving, half each way; by default the settled share β/(α + β).
        parameters: values for the other names in the formula.

    Example:
        >>> Release("step(1 - x)").cell_means(Habitat(4), 2).round(6).tolist()
        [0.5, 0.0]
    """

    def __init__(
        self,
        density: RateLike = 1,
        *,
        satiation: float | None = None,
        moving: float | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        with error_context("density"):
            self.density = as_rate(density, ("x",), parameters)
        for name, value in (("satiation", satiation), ("moving", moving)):
            if value is not None and not 0 <= value <= 1:
                raise InputError(f"{name} is {value:g}; it must be from 0 to 1.")
        self.satiation, self.moving = satiation, moving

    def cell_means(self, habitat: Habitat, cells: int) -> Array:
        """The mean density in each of this many equal cells."""
        rule = find_features([self.density], 0, habitat.length).quadrature(cells)
        return rule.means(require_rate("release density", self.density, x=rule.points))

    def state(self, forager: Forager, prey: Array) -> tuple[Array, Array]:
        """The satiation and the moving share of foragers released among these prey densities."""
        if self.satiation is None:
            satiation = forager.settled_satiation(prey)
        else:
            satiation = np.full(prey.shape, self.satiation)
        if self.moving is None:
            return satiation, forager.moving_share(satiation, prey)
        return satiation, np.full(prey.shape, self.moving)
