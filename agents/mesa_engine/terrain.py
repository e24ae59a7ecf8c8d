"""The habitat as one Mesa agent meets it: the walls, the prey and the breakpoints."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Any

from ...biology.habitat import Habitat
from ...core.errors import NumericalError
from ...core.formula import Array
from ..breakpoints import Breakpoints


class Terrain:
    """A habitat in plain numbers.

    Args:
        habitat: the line and its prey.
        wall: the left end, which a moving window moves.
        breakpoints: the places at which legs must end.
        live_prey: the table that `LivePrey.table` gives, if the prey are live.
    """

    def __init__(
        self, habitat: Habitat, wall: float, breakpoints: Breakpoints, live_prey: Array | None
    ) -> None:
        self._arguments = habitat, wall, breakpoints, live_prey
        self.low, self.length = wall, habitat.length
        self.ring = habitat.boundary == "periodic"
        self.walls = (-math.inf, math.inf) if self.ring else (wall, habitat.length)
        absorbing = habitat.boundary == "absorbing"
        self.absorbs = absorbing and wall == 0, absorbing
        self.uniform = habitat.prey.uniform and live_prey is None
        self.breakpoints: list[float] = breakpoints.places.tolist()
        self._cycle, self._margin = breakpoints.cycle, breakpoints.margin
        self.prey_at = (
            habitat.prey.density.scalar("x")
            if live_prey is None
            else _interpolation(live_prey, habitat.length)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Terrain, self._arguments

    def wrap(self, place: float) -> float:
        """The position in the habitat of an unwrapped place."""
        # Between walls, only rounding leads outside.
        return place % self.length if self.ring else min(max(place, self.low), self.length)

    def look(self, place: float) -> tuple[float, float]:
        """The position and the prey density at an unwrapped place."""
        if not self.low <= place <= self.length:
            place = self.wrap(place)
        if not (prey := self.prey_at(place)) >= 0.0:
            raise NumericalError(
                f"the prey density is negative or undefined ({prey:.4g}) at x = {place:.6g}. "
                "Change it so that it is zero or more."
            )
        return place, prey

    def past_breakpoint(self, place: float, rightward: bool) -> float:
        """The unwrapped place just beyond the next breakpoint."""
        within, margin = place % self._cycle, self._margin
        if rightward:
            ahead = self.breakpoints[bisect_right(self.breakpoints, within - margin / 2)] + margin
        else:
            index = bisect_left(self.breakpoints, within + margin / 2) - 1
            ahead = self.breakpoints[index] - margin
        return place + (ahead - within)

    def jump(self, unwrapped: float, target: float) -> tuple[float, bool]:
        """The unwrapped place after a jump to `target`, and whether an absorbing end was met."""
        if self.ring:
            return unwrapped + (target - self.wrap(unwrapped)), False
        low, high = self.walls
        if target < low and not self.absorbs[0]:
            target = 2 * low - target
        if target < low or (target > high and self.absorbs[1]):
            return self.wrap(target), True
        if target > high:
            target = high - abs((target - low) % (2 * (high - low)) - (high - low))
        return target, False


def _interpolation(live_prey: Array, length: float) -> Callable[[float], float]:
    table, width = live_prey.tolist(), length / (len(live_prey) - 2)

    def prey_at(place: float) -> float:
        node, share = divmod(place / width + 0.5, 1)
        return float((1 - share) * table[int(node)] + share * table[int(node) + 1])

    return prey_at
