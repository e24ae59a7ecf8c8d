"""The strip in which a straight front runs: the ground turned so that the front moves along x."""

import math
from dataclasses import dataclass
from itertools import product

from ....biology.forager import Forager
from ....biology.habitat import Prey
from ....biology.rotation import turned, unit_vector
from ....continuum.spreading.speeds import require_direction
from ....core.errors import InputError, option

#: The most periods that a strip is wide: to take the very direction, and to come near another.
_WIDEST, _WIDEST_NEAR = 6.0, 3.7


@dataclass(frozen=True)
class Strip:
    """A model in the axes of a front. On a line it is the model itself.

    Attributes:
        direction: that of the strip's x axis (degrees). It differs from the front's normal where
            the ground does not repeat across that within a few periods.
        forager, prey: the model in the strip's axes.
        period: the distance over which the front's speed pulses, if it does (length).
        across: the distance after which the ground repeats across the strip, if it varies that way
            and does repeat (length).
    """

    direction: float
    forager: Forager
    prey: Prey
    period: float | None
    across: float | None

    @classmethod
    def towards(cls, forager: Forager, prey: Prey, direction: float) -> "Strip":
        """The strip for a front with this normal (degrees)."""
        require_direction(forager, direction)
        axes = prey.axes_for(forager)
        if forager.dimensions == 1:
            return cls(direction, forager, prey, prey.period, None)
        if not axes:  # Even ground looks the same from every side, but a drift does not.
            return cls(direction, *turned(forager, prey, direction), prey.period, None)
        if prey.map is not None and not prey.map.periodic:
            raise InputError(
                "a straight front needs ground that goes on, and a map ends. Run an invasion from "
                "a point, or give the map a period."
            )
        periods = [prey.period_along(axis) or 0.0 for axis in sorted(axes)]
        if not (all(periods) and prey.repeats_for(forager)):
            own = turned(forager, prey, direction)
            return cls(direction, *own, own[1].period, own[1].periods[1])
        if len(axes) == 1:
            direction = _among_rows(direction, 0 if "x" in axes else 90)
        else:
            direction = _along_lattice(direction, *periods)
        forager, prey = turned(forager, prey, direction)
        varying = prey.axes_for(forager)
        across = prey.periods[1] if "y" in varying else None
        if len(axes) == 2 and across:  # The mean over the strip repeats with the lattice's lines.
            return cls(direction, forager, prey, math.prod(periods) / across, across)
        return cls(direction, forager, prey, prey.period if varying == {"x"} else None, across)

    @property
    def varies_across(self) -> bool:
        return "y" in self.prey.axes_for(self.forager)

    def width(self, given: float | None, least: float) -> float | None:
        """The strip's width (length): the `given` one, or else whole periods near `least`."""
        if self.forager.dimensions == 1:
            if given is not None:
                raise InputError(f"a line has no width. Leave out {option('width')}.")
            return None
        if given is None:
            if self.varies_across and not self.across:
                raise InputError(
                    "the ground varies across the front's way and does not repeat. Give its "
                    "period, or the size of the domain (domain.length = [x, y])."
                )
            return self.across * max(round(least / self.across), 1) if self.across else least
        copies = given / self.across if self.across else 1.0
        if abs(copies - max(round(copies), 1)) > 1e-6 * copies:
            raise InputError(
                f"the strip is {given:g} wide, but across this front the ground repeats every "
                f"{self.across:.10g}. Give a whole multiple of that, or no width."
            )
        return given


def _among_rows(direction: float, normal: float) -> float:
    """The direction itself, unless it is so near the rows' `normal` that they meet very seldom."""
    off = (direction - normal + 90) % 180 - 90
    least = math.degrees(math.asin(1 / _WIDEST))
    if abs(off) >= least:
        return direction
    return direction - off + (math.copysign(least, off) if abs(off) > least / 2**0.5 else 0)


def _along_lattice(direction: float, along_x: float, along_y: float) -> float:
    """The nearest direction at right angles to a short step from one patch to another."""
    cosine, sine = unit_vector(direction)
    longest, turns = max(along_x, along_y), []
    for columns, rows in product(range(-12, 13), repeat=2):
        dx, dy = columns * along_x, rows * along_y
        if math.gcd(columns, rows) == 1:
            turn = math.degrees(math.atan2(-dx * cosine - dy * sine, dy * cosine - dx * sine))
            if math.hypot(dx, dy) <= (_WIDEST if abs(turn) < 0.05 else _WIDEST_NEAR) * longest:
                turns.append(turn)
    nearest = direction + min(turns, key=abs)
    return float(round(nearest)) if abs(nearest - round(nearest)) < 1e-11 else nearest
