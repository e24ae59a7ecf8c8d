"""One axis of a habitat, with its two ends and its breakpoints. A line has one, a plane two."""

import math
from bisect import bisect_left, bisect_right

from ...biology.habitat import Boundary
from ..breakpoints import Breakpoints

#: What ends a leg. Checkpoints hold these numbers.
NOTHING, EVENT, WALL, BREAKPOINT = range(4)
#: The time in which a leg would end early, and what would end it.
Obstacle = tuple[float, int]


class Axis:
    """Plain numbers from `low`, which a moving window moves, to `high`."""

    def __init__(
        self, low: float, high: float, boundary: Boundary, breakpoints: Breakpoints
    ) -> None:
        self.low, self.high, self.ring = float(low), float(high), boundary == "periodic"
        #: These pairs are for the low end and the high one.
        self.walls = (-math.inf, math.inf) if self.ring else (self.low, self.high)
        self.absorbs = boundary == "absorbing" and low == 0, boundary == "absorbing"
        self._breakpoints: list[float] = breakpoints.places.tolist()
        self._cycle, self._margin = breakpoints.cycle, breakpoints.margin
        self.obstructed = bool(self._breakpoints) or not self.ring

    def wrap(self, place: float) -> float:
        """The position in the habitat of an unwrapped place."""
        if self.ring:
            return place % self.high
        if self.low <= place <= self.high:
            return place
        return self.low if place < self.low else self.high  # Only rounding leads outside.

    def obstacle(self, place: float, velocity: float, room: float) -> Obstacle | None:
        """The wall or the breakpoint that a mover meets first, if any, in the time `room`."""
        met = None
        if (time := (self.walls[velocity > 0.0] - place) / velocity) <= room:
            room = max(time, 0.0)
            met = room, WALL
        if self._breakpoints:
            time = (self.landing(place, velocity, BREAKPOINT) - place) / velocity
            if time < room:
                return time, BREAKPOINT
        return met

    def landing(self, place: float, velocity: float, ending: int) -> float:
        """The unwrapped place of the wall ahead, or just beyond the next breakpoint."""
        if ending == WALL:
            return self.walls[velocity > 0.0]
        places, within, margin = self._breakpoints, place % self._cycle, self._margin
        if velocity > 0.0:
            ahead = places[bisect_right(places, within - margin / 2)] + margin
        else:
            ahead = places[bisect_left(places, within + margin / 2) - 1] - margin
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
