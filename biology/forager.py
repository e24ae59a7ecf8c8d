"""One description of an animal, which every level reads."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError, error_context, suggest
from ..core.formula import Array, Formula, Rate, RateLike, as_rate, require_rate
from ..space.grid import AXES
from ..space.time import TimeSpan, at_time
from .compartments import find_compartments
from .forager_checks import SENSED, find_founder, require_modes, require_rates
from .modes import Mode, Types
from .satiation import settled_satiation
from .thesis_walker import SHORT_NAMES, VITAL_NAMES, beyond_thesis, short_arguments, thesis_modes
from .turn_angle import TurnAngle

#: What speeds, turning and switches may depend on; in the plane, also y.
STEERING = (*SENSED, "x")
#: What births and deaths may depend on, besides the modes' densities and in the plane y.
VITAL = ("S", "V", "N", "Q", "x")

__all__ = ["SENSED", "STEERING", "VITAL", "VITAL_NAMES", "Forager"]


def _of_thesis_walker(name: str) -> Any:
    """An attribute that only chapter 2's walker has. Any other forager refuses it."""

    def change(forager: "Forager", value: Any) -> None:
        forager.__dict__ = vars(forager.as_thesis_walker().replace(**{name: value}))

    about = f"The `{name}` of chapter 2's walker."
    return property(lambda forager: forager._short[name], change, doc=about)


class Forager:
    """A predator that moves on a line or in the plane, turns, rests, feeds, breeds and dies.

    These arguments describe the walker of Lee 2006, chapter 2, which has the two modes "moving"
    and "resting". `Forager.from_modes` describes any other animal.

    Each rate is a number, a formula or a Python function. Satiation and feeding may depend on
    satiation S and prey density V, and movement also on position: x, and in the plane y. Births
    and deaths are per capita, and may also depend on the densities of all predators N and of
    resters Q.

    Args:
        speed: u, the speed of a mover (length/time).
        turning: R, the rate at which a mover turns (1/time). On a line each turn is a reversal.
        turn_angle: the law of the angle of a turn. Giving it puts the forager in the plane.
        satiation: f = dS/dt, in both states (1/time). S runs from 0 to 1. Without it S stays at 0,
            and no rate may use it.
        stopping: α, the rate at which a mover starts to rest (1/time).
        starting: β, the rate at which a rester sets off, any way with equal chance (1/time).
        moving_birth, moving_death, resting_birth, resting_death: the vital rates in each state
            (1/time). Offspring inherit place, satiation and state; a newborn mover picks its own
            direction.
        consumption: g, the prey that one predator eats, in both states (prey/time). It acts on
            live prey only.
        moving_drift, resting_drift: a velocity that is added in each state, as for a `Mode`.
        types: lifelong differences in pace; by default none.
        time: the period of the rates, or the end of the run. Any rate may then depend on t.
        others: the names of other species' densities, which births and deaths may then use.
        parameters: values for the other names in the formulas.

    Attributes:
        modes: each `Mode` by its name. Arrays over modes have this order.
        founder: the index of the first mode that leads to all the others. Animals are released in
            its compartment.
        compartments: the sets of modes that lead to each other, for each type.

    Example:
        >>> forager = Forager(2, "1 + b * S", satiation="V * (1 - S) - S", parameters={"b": 4})
        >>> fed = forager.settled_satiation(3)
        >>> float(fed), float(forager.turning(S=fed))
        (0.75, 4.0)
    """

    def __init__(
        self,
        speed: RateLike,
        turning: RateLike,
        *,
        turn_angle: TurnAngle | None = None,
        satiation: RateLike = 0,
        stopping: RateLike = 0,
        starting: RateLike = 0,
        moving_birth: RateLike = 0,
        moving_death: RateLike = 0,
        resting_birth: RateLike = 0,
        resting_death: RateLike = 0,
        consumption: RateLike = 0,
        moving_drift: RateLike | Sequence[RateLike] = (),
        resting_drift: RateLike | Sequence[RateLike] = (),
        types: Types | None = None,
        time: TimeSpan | None = None,
        others: Sequence[str] = (),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        vital = moving_birth, moving_death, resting_birth, resting_death
        given = (speed, turning, stopping, starting, *vital, consumption)
        rates = {}
        for name, value in zip(SHORT_NAMES, given, strict=True):
            with error_context(name):
                rates[name] = as_rate(value, None, parameters)
        modes = thesis_modes(rates, turn_angle)
        for name, drift in (("moving", moving_drift), ("resting", resting_drift)):
            modes[name] = modes[name].replace(drift=drift, parameters=parameters)
        self._build(modes, satiation, types, time, others, parameters, short=True)

    @classmethod
    def from_modes(
        cls,
        modes: Mapping[str, Mode],
        *,
        satiation: RateLike = 0,
        types: Types | None = None,
        time: TimeSpan | None = None,
        others: Sequence[str] = (),
        parameters: Mapping[str, float] | None = None,
    ) -> "Forager":
        """A forager with any modes or life stages.

        Args:
            modes: each `Mode` by its name. The forager is in the plane if any has a `turn_angle`,
                and then every mode that turns needs one.
            satiation: dS/dt, which is the same in every mode (1/time).
            types, time, others: as for `Forager` itself.
            parameters: values for the other names in `satiation`.

        Example:
            >>> adult = Mode(2, 5, birth=1, offspring="egg")
            >>> forager = Forager.from_modes({"egg": Mode(to={"adult": 1}), "adult": adult})
            >>> [part.name for part in forager.compartments]
            ['egg', 'adult']
        """
        forager = cls.__new__(cls)
        forager._build(modes, satiation, types, time, others, parameters, short=False)
        return forager

    def _build(
        self,
        modes: Mapping[str, Mode],
        satiation: RateLike,
        types: Types | None,
        time: TimeSpan | None,
        others: Sequence[str],
        parameters: Mapping[str, float] | None,
        short: bool,
    ) -> None:
        self.modes, self.types, self._spelled_short = dict(modes), types or Types(), short
        self.time, self.others, clock = time, tuple(others), ("t",) if time else ()
        with error_context("satiation"):
            self.satiation = as_rate(satiation, (*SENSED, *clock), parameters)
        require_modes(self.modes)
        require_rates(
            self.modes,
            self.rate_name,
            densities=self.densities,
            axes=AXES[: self.dimensions],
            clock=clock,
            has_satiation=self.has_satiation,
            parameters=parameters,
        )
        if time:
            time.require_fit(self.terms)
        if short and self.rests and self.modes["resting"].to["moving"].rate.is_zero:
            raise InputError("stopping is given without starting, so resters never move again.")
        self.founder = 0 if short else find_founder(self.modes)
        self.compartments = find_compartments(self.modes, self.types, self.founder)

    # What any forager has.

    @property
    def dimensions(self) -> int:
        """1 on a line, and 2 in the plane."""
        return 2 if any(mode.turn_angle for mode in self.modes.values()) else 1

    @property
    def densities(self) -> tuple[str, ...]:
        """The densities that births and deaths may depend on: N, Q, each mode's and `others`."""
        return "N", "Q", *self.modes, *self.others

    def rate_name(self, mode: str, key: str) -> str:
        """The name of one of a mode's rates: "search.to.rest", or a short one: "stopping"."""
        dotted = f"{mode}.{key}"
        if self._spelled_short:
            return next((n for n, places in SHORT_NAMES.items() if dotted in places), dotted)
        return dotted

    @cached_property
    def rates(self) -> dict[str, Rate]:
        """Every rate that may not be negative, by the name that `replace` takes.

        Speeds are among them, except the constant `speed` of the short spelling.
        """
        found = {
            self.rate_name(name, key): rate
            for name, mode in self.modes.items()
            for key, rate in mode.rates.items()
        }
        if self._spelled_short:
            return {n: found[n] for n in SHORT_NAMES if n != "speed" or found[n].variables}
        return found

    @property
    def terms(self) -> dict[str, Rate]:
        """Its `rates`, its satiation and its drifts by name: all that may depend on time."""
        drifts = {
            f"{name}.drift.{axis}": each
            for name, mode in self.modes.items()
            for axis, each in zip("xy", mode.drift, strict=False)
        }
        return {"satiation": self.satiation, **self.rates, **drifts}

    @property
    def changes_in_time(self) -> bool:
        """Whether any of its `terms` depends on t."""
        return any("t" in term.variables for term in self.terms.values())

    @property
    def drifts(self) -> bool:
        """Whether any mode has a drift."""
        return any(mode.drift for mode in self.modes.values())

    @property
    def vital_rates(self) -> tuple[Rate, ...]:
        """The birth rate and then the death rate of each mode in turn."""
        return tuple(rate for mode in self.modes.values() for rate in (mode.birth, mode.death))

    @property
    def movement_rates(self) -> tuple[Rate, ...]:
        """The speeds, turning rates and switching rates of all modes."""
        return tuple(
            rate
            for mode in self.modes.values()
            for rate in (mode.speed, mode.turning, *(switch.rate for switch in mode.to.values()))
        )

    @property
    def has_satiation(self) -> bool:
        """Whether its satiation changes at all."""
        return not self.satiation.is_zero

    @property
    def rests(self) -> bool:
        """Whether it is ever in a still mode."""
        if self._spelled_short:
            return not self.modes["moving"].to["resting"].rate.is_zero
        return any(mode.still for mode in self.modes.values())

    @property
    def feeds(self) -> bool:
        """Whether it eats prey in any mode."""
        return not all(mode.consumption.is_zero for mode in self.modes.values())

    @property
    def breeds_or_dies(self) -> bool:
        """Whether any vital rate is given."""
        return not all(rate.is_zero for rate in self.vital_rates)

    @property
    def feels_crowding(self) -> bool:
        """Whether any vital rate depends on a density of predators."""
        return any(rate.variables.intersection(self.densities) for rate in self.vital_rates)

    def replace(self, **changes: Any) -> "Forager":
        """A copy with other arguments, or other `rates` or drifts ("moving.drift") by name."""
        satiation, types = (
            changes.pop("satiation", self.satiation),
            changes.pop("types", self.types),
        )
        time, others = changes.pop("time", self.time), changes.pop("others", self.others)
        parameters = changes.pop("parameters", None)
        by_mode: dict[str, dict[str, Any]] = {name: {} for name in self.modes}
        if "turn_angle" in changes:
            angle = changes.pop("turn_angle")
            by_mode = {name: {"turn_angle": angle} for name in self.modes}
        for mode in self.modes:
            for name in {f"{mode}.drift", f"{mode}_drift"} & changes.keys():
                by_mode[mode] |= {"drift": changes.pop(name), "parameters": parameters}
        for name, value in changes.items():
            for dotted in SHORT_NAMES.get(name, [name]):
                mode, _, key = dotted.partition(".")
                if mode not in self.modes or key not in self.modes[mode].rates:
                    raise InputError(f"there is no rate {name!r}. {suggest(name, self.rates)}")
                with error_context(name):
                    by_mode[mode][key] = as_rate(value, None, parameters)
        modes = {name: mode.replace(**by_mode[name]) for name, mode in self.modes.items()}
        copy = type(self).__new__(type(self))
        one_each = [places[0] for places in SHORT_NAMES.values() if len(places) == 1]
        short = self._spelled_short and changes.keys() <= {*SHORT_NAMES, *one_each}
        copy._build(modes, satiation, types, time, others, parameters, short)
        return copy

    def map_rates(self, change: Callable[[Rate], RateLike]) -> "Forager":
        """A copy in which each of its `rates` has been put through this function."""
        return self.replace(**{name: change(rate) for name, rate in self.rates.items()})

    def at_time(self, time: float) -> "Forager":
        """A copy that always has the rates which this one has at that time.

        It keeps its compartments, even if a switch or a speed is zero at that time.
        """

        def held(rate: Rate) -> Rate:
            now = at_time(rate, time)
            # A rate of V is not known to be zero, so it still joins its modes.
            return Formula("off * V", {"off": 0}) if now.is_zero and not rate.is_zero else now

        if not self.changes_in_time:
            return self
        changes: dict[str, Any] = {"satiation": self.satiation, **self.rates}
        changes = {name: held(rate) for name, rate in changes.items()}
        for name, mode in self.modes.items():
            changes[f"{name}.drift"] = [at_time(each, time) for each in mode.drift]
        return self.replace(**changes)

    def settled_satiation(self, prey: ArrayLike, t: ArrayLike = 0.0) -> Array:
        """S₀(V), where satiation settles in constant prey, if dS/dt stays as it is at time `t`."""
        if not self.has_satiation:
            return np.zeros(np.shape(prey))
        return settled_satiation(self.satiation, prey, t)

    def sample_times(self) -> Array:
        """Times that show what its rates do; only 0 if they do not change."""
        changing = self.time and self.changes_in_time
        return self.time.samples(self.terms.values()) if self.time and changing else np.zeros(1)

    def satiation_range(self, prey: ArrayLike, initial: float | None = None) -> tuple[float, float]:
        """The satiations that occur among these prey densities, from a settled or given start."""
        times = self.sample_times()[:, None] if "t" in self.satiation.variables else 0.0
        settled = self.settled_satiation(np.ravel(prey), times).ravel()
        reached = settled if initial is None else np.append(settled, initial)
        return float(reached.min()), float(reached.max())

    def check(self, prey: ArrayLike, initial_satiation: float | None = None) -> None:
        """Refuse a rate that is negative or undefined for a lone forager among these prey.

        Rates that depend on crowding or position can still go negative; a run checks those.
        """
        satiation = np.linspace(*self.satiation_range(prey, initial_satiation), 257)[:, None]
        densities = np.unique(np.quantile(np.asarray(prey), np.linspace(0, 1, 65)))
        alone: dict[str, Any] = {
            **dict.fromkeys(self.densities, 0),
            "t": self.sample_times()[:, None, None],
        }
        for name, rate in self.rates.items():
            if not rate.variables & {"x", "y"}:
                require_rate(name, rate, S=satiation, V=densities, **alone)

    def __repr__(self) -> str:
        types = f", types={self.types!r}" if self.types != Types() else ""
        satiation = f", satiation={str(self.satiation)!r}" if self.has_satiation else ""
        if not (self._spelled_short and self.is_thesis_walker):
            return f"Forager.from_modes({self.modes!r}{satiation}{types})"
        listed = "".join(f", {n}={str(r)!r}" for n, r in self.rates.items() if not r.is_zero)
        angle = f", turn_angle={self.turn_angle!r}" if self.turn_angle else ""
        return f"Forager(speed={self.speed:g}{satiation}{listed}{angle})"

    # What only chapter 2's walker has.

    @cached_property
    def beyond_thesis(self) -> str:
        """How it differs from chapter 2's walker, such as "it has 3 modes"; "" if it does not."""
        return beyond_thesis(self.modes, self.types, self.satiation)

    @property
    def is_thesis_walker(self) -> bool:
        """Whether it is chapter 2's walker, however it was written."""
        return not self.beyond_thesis

    @cached_property
    def _short(self) -> dict[str, Any]:
        if self.beyond_thesis:
            raise InputError(
                "this needs the walker of Lee 2006, chapter 2, which moves at one speed and rests. "
                f"This forager is not one: {self.beyond_thesis}."
            )
        return short_arguments(self.modes)

    def as_thesis_walker(self) -> "Forager":
        """The same animal in the short spelling. It is refused unless it `is_thesis_walker`."""
        short = self._short
        return self if self._spelled_short else Forager(satiation=self.satiation, **short)

    speed: float = _of_thesis_walker("speed")
    turn_angle: TurnAngle | None = _of_thesis_walker("turn_angle")
    turning: Rate = _of_thesis_walker("turning")
    stopping: Rate = _of_thesis_walker("stopping")
    starting: Rate = _of_thesis_walker("starting")
    moving_birth: Rate = _of_thesis_walker("moving_birth")
    moving_death: Rate = _of_thesis_walker("moving_death")
    resting_birth: Rate = _of_thesis_walker("resting_birth")
    resting_death: Rate = _of_thesis_walker("resting_death")
    consumption: Rate = _of_thesis_walker("consumption")

    @property
    def mean_cosine(self) -> float:
        """ψ, the mean cosine of a turn of chapter 2's walker, which is −1 on a line."""
        return -1.0 if self.turn_angle is None else self.turn_angle.mean_cosine

    def moving_share(self, satiation: ArrayLike, prey: ArrayLike) -> Array:
        """p = β/(α + β), the settled share of time that chapter 2's walker moves; 1 where α = 0."""
        stopping = require_rate("stopping", self.stopping, S=satiation, V=prey)
        starting = require_rate("starting", self.starting, S=satiation, V=prey)
        ones = np.ones_like(stopping)
        return np.divide(starting, stopping + starting, out=ones, where=stopping > 0)
