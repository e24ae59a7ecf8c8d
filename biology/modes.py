"""The modes in which a forager can be, the switches between them, and lifelong types."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..core.errors import InputError, error_context
from ..core.formula import Rate, RateLike, as_rate
from .turn_angle import TurnAngle


def _rate(name: str, value: RateLike, parameters: Mapping[str, float] | None) -> Rate:
    """A rate with any variables. The forager checks those, since it knows its modes' names."""
    with error_context(name):
        return as_rate(value, None, parameters)


def _require_chance(name: str, value: float) -> float:
    if not 0 <= value <= 1:
        raise InputError(f"{name} is {value:g}; it is a chance, and must be from 0 to 1.")
    return float(value)


class Switch:
    """A change from one mode to another.

    Args:
        rate: q, how often an animal in the first mode makes it (1/time).
        keeps_heading: κ, the chance that the animal keeps its heading. Otherwise it takes any
            heading with equal chance. An animal that is still has a heading too.
        parameters: values for the other names in the formula.
    """

    def __init__(
        self,
        rate: RateLike,
        keeps_heading: float = 0.0,
        *,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.rate = as_rate(rate, None, parameters)
        self.keeps_heading = _require_chance("keeps_heading", keeps_heading)

    def __repr__(self) -> str:
        return f"Switch({str(self.rate)!r}, keeps_heading={self.keeps_heading:g})"


class Mode:
    """One thing that a forager can be doing, such as searching or resting, or one life stage.

    Each rate is a number, a formula or a Python function. Speed, turning and switches may depend
    on satiation S, prey density V and position x and y; consumption on S and V. Births and deaths
    are per capita. They may also depend on the density of all predators N, of those in still
    modes Q, and of those in any one mode, by its name. Any rate may depend on the time t.

    Args:
        speed: u (length/time). A mode whose speed is 0 is still.
        turning: R, the rate of turning (1/time). On a line each turn is a reversal.
        turn_angle: the law of the angle of a turn, in the plane.
        birth, death: the vital rates (1/time). The young start at their parent's place, with its
            satiation, and take any heading.
        consumption: g, the prey that one predator eats (prey/time). It acts on live prey only.
        drift: a velocity that is added to its own, such as the wind's (length/time): one value on
            a line, and one for x and one for y in the plane. It may depend on t.
        to: the switches out of this mode, by the name of the mode that each leads to. A rate alone
            stands for a `Switch` that does not keep the heading.
        offspring: the name of the mode in which its young start; by default this one.
        parameters: values for the other names in the formulas.

    Example:
        >>> search = Mode("2 - S", 4, to={"rest": Switch("5 * S", keeps_heading=1)})
        >>> float(search.speed(S=0.5)), search.still
        (1.5, False)
    """

    def __init__(
        self,
        speed: RateLike = 0,
        turning: RateLike = 0,
        *,
        turn_angle: TurnAngle | None = None,
        birth: RateLike = 0,
        death: RateLike = 0,
        consumption: RateLike = 0,
        drift: RateLike | Sequence[RateLike] = (),
        to: Mapping[str, Switch | RateLike] | None = None,
        offspring: str | None = None,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        if not isinstance(turn_angle, TurnAngle | None):
            raise InputError(f"turn_angle must be a TurnAngle, not {turn_angle!r}.")
        self.turn_angle, self.offspring = turn_angle, offspring
        self.speed = _rate("speed", speed, parameters)
        self.turning = _rate("turning", turning, parameters)
        self.birth = _rate("birth", birth, parameters)
        self.death = _rate("death", death, parameters)
        self.consumption = _rate("consumption", consumption, parameters)
        by_axis: Any = drift if isinstance(drift, list | tuple) else [drift]
        velocity = tuple(_rate("drift", each, parameters) for each in by_axis)
        #: By axis, or empty if it does not drift.
        self.drift = () if all(each.is_zero for each in velocity) else velocity
        self.to = {
            name: each
            if isinstance(each, Switch)
            else Switch(_rate(f"to.{name}", each, parameters))
            for name, each in (to or {}).items()
        }

    @property
    def still(self) -> bool:
        """Whether its speed is zero everywhere."""
        return self.speed.is_zero

    @property
    def mean_cosine(self) -> float:
        """ψ, the mean cosine of a turn, which is −1 on a line."""
        return -1.0 if self.turn_angle is None else self.turn_angle.mean_cosine

    @property
    def rates(self) -> dict[str, Rate]:
        """Its speed and rates by name. The switch to the mode "rest" is called "to.rest"."""
        own = {n: getattr(self, n) for n in ("speed", "turning", "birth", "death", "consumption")}
        return own | {f"to.{name}": switch.rate for name, switch in self.to.items()}

    def replace(self, **changes: Any) -> "Mode":
        """A copy with some arguments changed, or with some `rates` changed by their names."""
        kept: dict[str, Any] = {"turn_angle": self.turn_angle, "offspring": self.offspring}
        kept |= {"drift": self.drift} | self.rates | changes
        to = {
            name: Switch(kept.pop(f"to.{name}"), switch.keeps_heading)
            for name, switch in self.to.items()
        }
        return Mode(**{"to": to, **kept})

    def __repr__(self) -> str:
        given = [f"{n}={str(r)!r}" for n, r in self.rates.items() if "." not in n and not r.is_zero]
        others: dict[str, Any] = {
            "turn_angle": self.turn_angle,
            "to": self.to,
            "offspring": self.offspring,
        }
        others["drift"] = [str(each) for each in self.drift]
        return f"Mode({', '.join(given + [f'{n}={v!r}' for n, v in others.items() if v])})"


@dataclass(frozen=True)
class Types:
    """Lifelong differences between individuals. By default there is one type.

    Args:
        pace: for each type, the factor on all of its speeds.
        share: the share of each type among those released, and among the young that do not take
            their parent's type. The shares sum to 1.
        inherited: the chance that a newborn takes its parent's type.

    Example:
        >>> Types([0.5, 1.5], [0.5, 0.5], inherited=0.5).chance_of_young(parent=0, young=0)
        0.75
    """

    pace: Sequence[float] = (1.0,)
    share: Sequence[float] = (1.0,)
    inherited: float = 0.0

    def __post_init__(self) -> None:
        pace, share = tuple(map(float, self.pace)), tuple(map(float, self.share))
        if not pace or len(pace) != len(share):
            raise InputError(f"there are {len(pace)} paces and {len(share)} shares; give one each.")
        for name, values in (("pace", pace), ("share", share)):
            if not all(0 < value < math.inf for value in values):
                raise InputError(f"each {name} must be above zero, not {list(values)}.")
        if not math.isclose(total := sum(share), 1, rel_tol=1e-6):
            raise InputError(f"the shares sum to {total:.7g}; they must sum to 1.")
        _require_chance("inherited", self.inherited)
        object.__setattr__(self, "pace", pace)
        object.__setattr__(self, "share", tuple(each / total for each in share))

    def __len__(self) -> int:
        return len(self.pace)

    def chance_of_young(self, parent: int, young: int) -> float:
        """The chance that a parent of one type has a newborn of another, both given by index."""
        return self.inherited * (parent == young) + (1 - self.inherited) * self.share[young]
