"""One description of an animal, which every level reads."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError, error_context
from ..core.formula import Array, Rate, RateLike, as_number, as_rate, require_positive, require_rate
from .satiation import settled_satiation
from .turn_angle import TurnAngle

#: What movement, satiation and feeding may depend on.
SENSED = ("S", "V")
#: What births and deaths may depend on; in the plane, also y.
VITAL = ("S", "V", "N", "Q", "x")
#: The names of births and deaths while moving, then of births and deaths while resting.
VITAL_NAMES = ("moving_birth", "moving_death", "resting_birth", "resting_death")
_RATES = ("turning", "stopping", "starting", *VITAL_NAMES, "consumption")


class Forager:
    """A predator that moves on a line or in the plane, turns, rests, feeds, breeds and dies.

    Each rate is a number, a formula or a Python function. Those of movement, satiation and
    feeding may depend on satiation S and prey density V. Births and deaths are per capita, and
    may also depend on the densities of all predators N and of resters Q, and on position: x,
    and in the plane y.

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
        parameters: values for the other names in the formulas.

    Example:
        >>> forager = Forager(2, "1 + b * S", satiation="V * (1 - S) - S", parameters={"b": 4})
        >>> fed = forager.settled_satiation(3)
        >>> float(fed), float(forager.turning(S=fed))
        (0.75, 4.0)
    """

    def __init__(
        self,
        speed: float | str,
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
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        def rate(name: str, value: RateLike, variables: tuple[str, ...] = SENSED) -> Rate:
            with error_context(name):
                return as_rate(value, variables, parameters)

        if not isinstance(turn_angle, TurnAngle | None):
            raise InputError(f"turn_angle must be a TurnAngle, not {turn_angle!r}.")
        self.turn_angle = turn_angle
        vital = VITAL if turn_angle is None else (*VITAL, "y")
        with error_context("speed"):
            speed = as_number(speed, parameters)
        self.speed = require_positive("speed", speed)
        self.turning = rate("turning", turning)
        self.satiation = rate("satiation", satiation)
        self.stopping = rate("stopping", stopping)
        self.starting = rate("starting", starting)
        self.moving_birth = rate("moving_birth", moving_birth, vital)
        self.moving_death = rate("moving_death", moving_death, vital)
        self.resting_birth = rate("resting_birth", resting_birth, vital)
        self.resting_death = rate("resting_death", resting_death, vital)
        self.consumption = rate("consumption", consumption)
        for name, each in self.rates.items():
            if "S" in each.variables and not self.has_satiation:
                raise InputError(
                    f"{name} depends on S, but nothing says how S changes. Give satiation (dS/dt)."
                )
            if not each.variables:
                require_rate(name, each)
        if self.rests and self.starting.is_zero:
            raise InputError("stopping is given without starting, so resters never move again.")

    @property
    def dimensions(self) -> int:
        """1 on a line, and 2 in the plane."""
        return 1 if self.turn_angle is None else 2

    @property
    def mean_cosine(self) -> float:
        """ψ, the mean cosine of a turn, which is −1 on a line. Heading is lost at α + R(1 − ψ)."""
        return -1.0 if self.turn_angle is None else self.turn_angle.mean_cosine

    @property
    def rates(self) -> dict[str, Rate]:
        """Every rate that may not be negative, by name."""
        return {name: getattr(self, name) for name in _RATES}

    @property
    def vital_rates(self) -> tuple[Rate, Rate, Rate, Rate]:
        """Births and deaths while moving, then births and deaths while resting."""
        return self.moving_birth, self.moving_death, self.resting_birth, self.resting_death

    @property
    def has_satiation(self) -> bool:
        """Whether its satiation changes at all."""
        return not self.satiation.is_zero

    @property
    def rests(self) -> bool:
        """Whether it ever stops."""
        return not self.stopping.is_zero

    @property
    def breeds_or_dies(self) -> bool:
        """Whether any vital rate is given."""
        return not all(rate.is_zero for rate in self.vital_rates)

    @property
    def feels_crowding(self) -> bool:
        """Whether any vital rate depends on N or Q."""
        return any(rate.variables & {"N", "Q"} for rate in self.vital_rates)

    def replace(self, **changes: Any) -> "Forager":
        """A copy with some of the arguments changed."""
        kept = {"speed": self.speed, "satiation": self.satiation, "turn_angle": self.turn_angle}
        return Forager(**{**kept, **self.rates, **changes})

    def settled_satiation(self, prey: ArrayLike) -> Array:
        """S₀(V), where satiation settles in constant prey."""
        if not self.has_satiation:
            return np.zeros(np.shape(prey))
        return settled_satiation(self.satiation, prey)

    def moving_share(self, satiation: ArrayLike, prey: ArrayLike) -> Array:
        """p = β/(α + β), the settled share of time spent moving. It is 1 where α = 0."""
        stopping = require_rate("stopping", self.stopping, S=satiation, V=prey)
        starting = require_rate("starting", self.starting, S=satiation, V=prey)
        ones = np.ones_like(stopping)
        return np.divide(starting, stopping + starting, out=ones, where=stopping > 0)

    def satiation_range(self, prey: ArrayLike, initial: float | None = None) -> tuple[float, float]:
        """The satiations that occur among these prey densities, from a settled or given start."""
        settled = self.settled_satiation(prey).ravel()
        reached = settled if initial is None else np.append(settled, initial)
        return float(reached.min()), float(reached.max())

    def check(self, prey: ArrayLike, initial_satiation: float | None = None) -> None:
        """Refuse a rate that is negative or undefined for a lone forager among these prey.

        Rates that depend on crowding or position can still go negative; a run checks those.
        """
        satiation = np.linspace(*self.satiation_range(prey, initial_satiation), 257)[:, None]
        densities = np.unique(np.quantile(np.asarray(prey), np.linspace(0, 1, 65)))
        for name, rate in self.rates.items():
            if not rate.variables & {"x", "y"}:
                require_rate(name, rate, S=satiation, V=densities, N=0, Q=0)

    def __repr__(self) -> str:
        rates = {"satiation": self.satiation, **self.rates}
        listed = "".join(f", {n}={str(r)!r}" for n, r in rates.items() if not r.is_zero)
        angle = f", turn_angle={self.turn_angle!r}" if self.turn_angle else ""
        return f"Forager(speed={self.speed:g}{listed}{angle})"
