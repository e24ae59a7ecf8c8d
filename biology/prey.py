"""The prey: their density, its periods and its features, and how they grow if they are live."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError, error_context
from ..core.formula import Array, Formula, Rate, RateLike, as_rate, require_positive, require_rate
from ..core.formula_composition import substitute
from ..space.features import Features, TooManyFeatures, find_features
from ..space.plane import (
    AXES,
    other_axis,
    sample_places,
    thinned,
    transect,
    transect_offsets,
    united,
)
from ..space.time import TimeSpan, at_time
from .forager import Forager
from .prey_map import PreyMap
from .satiation import SettledSatiation

#: A rate of position is taken to have a period if it keeps it this many times.
_PERIODS = 1000
#: The most samples of the density along one axis of the plane.
_SAMPLES = 1025


class Prey:
    """The prey density V(x) or V(x, y), which is fixed unless the prey are live.

    Live prey start from `density` and follow V_t = ε ∇²V + V h(V) − N g (Lee 2006, 2.38), where
    g is the forager's `consumption`.

    Args:
        density: V (prey/length, or prey/length² in the plane): a number, a formula or function of
            x and y, a `Landscape` or a `PreyMap`.
        period: the distance after which `density` repeats along either axis, if it does (length),
            or one for x and one for y. It is also the period of any rate that depends on position.
        growth: h, the per-capita growth, of V, x and y (1/time). Giving it, even as 0, makes the
            prey live.
        diffusion: ε (length²/time). A value above zero makes the prey live too.
        time: the period of the rates in time, or the end of the run. The growth may then depend on
            t, and so may the density of prey that are not live.
        parameters: values for the other names in the formulas.

    Attributes:
        periods: the periods along x and y, each None if it was not given.
        period: the period along x.

    Example:
        >>> Prey("1 + 4 * step(2 - mod(x, 5))", period=5).at([1, 3, 6]).tolist()
        [5.0, 1.0, 5.0]
    """

    def __init__(
        self,
        density: RateLike = 0,
        *,
        period: float | Sequence[float | None] | None = None,
        growth: RateLike | None = None,
        diffusion: float = 0.0,
        time: TimeSpan | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.time, self.live = time, growth is not None or diffusion > 0
        clock = ("t",) if time else ()
        with error_context("density"):
            self.density = as_rate(density, AXES if self.live else (*AXES, *clock), parameters)
        with error_context("growth"):
            self.growth = as_rate(0 if growth is None else growth, ("V", *AXES, *clock), parameters)
        self.diffusion = require_positive("diffusion", diffusion) if diffusion else 0.0
        self.periods = _periods(period)
        self.period = self.periods[0]
        if time:
            time.require_fit(self.terms)
        if self.uniform:
            self.at(0.0)
        for axis in sorted(self.axes):
            self._require_period(axis)

    @property
    def uniform(self) -> bool:
        """Whether the density is the same everywhere; for live prey, at the start."""
        return not self.axes

    @property
    def axes(self) -> frozenset[str]:
        """Those of "x" and "y" on which the density depends."""
        return self.density.variables - {"t"}

    @property
    def terms(self) -> dict[str, Rate]:
        """The density and the growth by name."""
        return {"prey density": self.density, "prey growth": self.growth}

    @property
    def changes_in_time(self) -> bool:
        """Whether the density or the growth depends on t."""
        return any("t" in term.variables for term in self.terms.values())

    def at_time(self, time: float) -> "Prey":
        """A copy that always has the density and growth which these have at that time."""
        if not self.changes_in_time:
            return self
        density, growth = at_time(self.density, time), at_time(self.growth, time)
        live = growth if self.live else None
        return Prey(density, period=self.periods, growth=live, diffusion=self.diffusion)

    @property
    def map(self) -> PreyMap | None:
        """The density, if it is a map."""
        return self.density if isinstance(self.density, PreyMap) else None

    def axes_for(self, forager: Forager) -> frozenset[str]:
        """The axes on which the density, the prey's growth or a rate of this forager depends."""
        rates = (self.density, self.growth, *forager.rates.values())
        return frozenset(axis for axis in AXES if any(axis in rate.variables for rate in rates))

    def period_along(self, axis: str) -> float | None:
        """The period along "x" or "y", if one was given."""
        return self.periods[AXES.index(axis)]

    def at(self, position: ArrayLike, y: ArrayLike = 0.0, t: ArrayLike = 0.0) -> Array:
        """The density at x = `position`, `y` and time `t`; for live prey, the initial one."""
        return require_rate("prey density", self.density, x=position, y=y, t=t)

    def with_density(
        self, density: RateLike, period: float | Sequence[float | None] | None = None
    ) -> "Prey":
        """Prey that grow and diffuse as these do, from another density with its own period."""
        growth = self.growth if self.live else None
        return Prey(density, period=period, growth=growth, diffusion=self.diffusion, time=self.time)

    def transect(self, axis: str, offset: float = 0.0) -> "Prey":
        """The prey along "x" or "y", with the other axis at `offset`, as prey on a line."""
        return Prey(
            transect(self.density, axis, offset),
            period=self.period_along(axis),
            growth=transect(self.growth, axis, offset) if self.live else None,
            diffusion=self.diffusion,
            time=self.time,
        )

    def values(self, length: float, width: float | None = None) -> Array:
        """A fine sample of the densities that a forager can meet, as far as they are known.

        They are those from 0 to `length` along x, and to `width` (by default `length`) along y.
        """
        if self.time and "t" in self.density.variables:
            times = self.time.samples([self.density], 17)
            by_time = [self.at_time(time).values(length, width) for time in times]
            return thinned(np.sort(by_time, axis=None), 4097)
        extents = {"x": length, "y": width or length}
        spans = {axis: min(size, self.period_along(axis) or size) for axis, size in extents.items()}
        if self.map is not None:
            found = thinned(np.unique(self.map.density), 4097)
        elif len(self.axes) == 2:
            x, y = (self._places(axis, spans[axis], 257, _SAMPLES) for axis in AXES)
            found = thinned(np.sort(self.at(x, y[:, None]), axis=None), 4097)
        else:
            axis = min(self.axes, default="x")
            places = np.linspace(0, spans[axis], 4097)
            with suppress(TooManyFeatures):  # Then an even sample meets them often enough.
                places = np.append(places, self.features(spans[axis], axis=axis).samples())
            found = self.at(np.sort(places), np.sort(places))
        return np.linspace(0, found.max(), 4097) if self.live else found

    def features(
        self,
        length: float,
        forager: Forager | None = None,
        axis: str = "x",
        across: float | None = None,
    ) -> Features:
        """Where the prey jump or change quickly along an axis, from 0 to `length`.

        With a forager its rates count too, as they are at the settled satiation. Live prey do not
        stay as they start, so then only the rates' own dependence on position counts, and the
        prey's growth's.

        What varies along both axes is followed on a few transects through its landmarks, up to
        `across` (by default `length`) on the other axis. That gives its scale, and its jumps where
        they run along an axis. A map has a jump at each face of its cells.
        """
        if axis == "x" and "y" not in (self.axes_for(forager) if forager else self.axes):
            return _features(self, length, forager)
        return _planar_features(self, length, forager, axis, across or length)

    def repeats_for(self, forager: Forager, axis: str | None = None) -> bool:
        """Whether this forager meets the same ground everywhere, or the same in every period.

        With an `axis`, only what happens along "x" or along "y" counts.
        """
        axes = self.axes_for(forager) & set(axis or AXES)
        return all(_repeats_for(self, forager, each) for each in axes)

    def span(self, length: float | None) -> float:
        """A stretch of either axis that holds every density: a period, or else this length."""
        spans = {axis: self.period_along(axis) or length for axis in sorted(self.axes)}
        for axis, span in spans.items():
            if not span:
                raise InputError(
                    f"the prey vary with {axis}: give prey.period, or else domain.length."
                )
        return max(filter(None, spans.values()), default=self.period or length or 1.0)

    def _places(self, axis: str, span: float, even: int, most: int) -> Array:
        try:
            return thinned(sample_places(self.density, axis, span, even), most)
        except TooManyFeatures:
            return np.linspace(0, span, most)

    def _require_period(self, axis: str) -> None:
        if (period := self.period_along(axis)) is None:
            return
        if self.map is not None:
            copies = period / (self.map.length if axis == "x" else self.map.width)
            repeats = self.map.periodic and math.isclose(copies, round(copies), rel_tol=1e-9)
        else:
            other = other_axis(axis)
            across = self.period_along(other) or period
            offsets = np.zeros(1)
            if other in self.axes:  # On a jump, rounding would decide the value. These lie beside.
                marks = self._places(other, across, 12, 65)
                offsets = marks[:-1] + 0.6180339887 * np.diff(marks)
            places = find_features([_along(self.density, axis)], 0, period).samples()
            where = {axis: places, other: offsets[:, None]}
            self.at(where["x"], where["y"])
            times = self.time.samples([self.density], 9)[:, None, None] if self.time else 0.0
            repeats = _repeats(_along(self.density, axis), period, 8, y=offsets[:, None], t=times)
        if not repeats:
            raise InputError(
                f"the prey density {str(self.density)!r} does not repeat every {period:g}"
                f"{'' if self.axes == {'x'} else f' along {axis}'}. "
                "Correct the period, or leave it out."
            )


def _periods(given: float | Sequence[float | None] | None) -> tuple[float | None, float | None]:
    pair = np.array(given, dtype=object)
    if pair.shape not in ((), (2,)):
        raise InputError("period must be one number, or one for x and one for y.")
    x, y = (p if p is None else require_positive("period", p) for p in np.broadcast_to(pair, 2))
    return x, y


def _along(rate: Rate, axis: str) -> Rate:
    """The rate with this axis called x, and the other y."""
    return rate if axis == "x" else substitute(rate, x=Formula("y"), y=Formula("x"))


def _repeats(rate: Rate, period: float, periods: int, **others: ArrayLike) -> bool:
    """Whether a rate of x is the same in each of these many periods, its narrow features too.

    The values of `y` run down the last axis but one.
    """
    edges = find_features([rate], 0, periods * period).edges
    wide = np.diff(edges) > 1e-5 * period  # In the others, rounding far from 0 would show.
    places = (edges[:-1] + 0.5**0.5 * np.diff(edges))[wide]
    # A feature that a later period lacks is met by carrying each place on to the last one.
    first = rate(**others, x=places % period)
    slack = 1e-6 * np.abs(first).max((-2, -1), keepdims=True, where=np.isfinite(first), initial=0)
    later = places, places % period + (periods - 1) * period
    with np.errstate(invalid="ignore"):
        return not any((np.abs(rate(**others, x=x) - first) > slack).any() for x in later)


@lru_cache(maxsize=32)
def _repeats_for(prey: Prey, forager: Forager, axis: str) -> bool:
    by_place = [rate for rate in (*forager.rates.values(), prey.growth) if axis in rate.variables]
    if (period := prey.period_along(axis)) is None:
        return not by_place and (axis not in prey.axes or prey.live)
    if not by_place:
        return True
    other = other_axis(axis)
    across = prey.period_along(other) or period
    most = prey.values(prey.period or period, prey.periods[1] or period).max()
    crowds, shares = np.array([[0, 0, 1], [0.3, 1, 0.7]])[:, :, None, None]
    at = dict.fromkeys(forager.densities, crowds / 2)
    at |= {"S": 0.9 * shares, "V": most * shares, "N": crowds}
    at["t"] = 0.6180339887 * shares * (span.length if (span := forager.time or prey.time) else 0)
    return all(
        _repeats(
            _along(rate, axis),
            period,
            _PERIODS,
            y=transect_offsets([rate], other, across)[:, None],
            **at,
        )
        for rate in by_place
    )


@lru_cache(maxsize=32)
def _planar_features(
    prey: Prey, length: float, forager: Forager | None, axis: str, across: float
) -> Features:
    found = []
    if prey.map is not None:
        if not (prey.live and forager):
            found.append(prey.map.features(axis, length))
        prey = prey.with_density(float(prey.map.density.max()))
    other = other_axis(axis)
    rates = [prey.density, prey.growth, *(forager.rates.values() if forager else ())]
    span = min(across, prey.period_along(other) or across)
    varies = any(axis in rate.variables for rate in rates)
    for offset in transect_offsets(rates if varies else [], other, span):
        walker = forager and forager.map_rates(partial(transect, axis=axis, offset=offset))
        found.append(_features(prey.transect(axis, offset), length, walker))
    return united(found)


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
