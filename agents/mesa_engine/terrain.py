"""The habitat as one Mesa agent meets it: the walls, the prey and the breakpoints.

Places, velocities and headings are real numbers on a line and complex ones, x + iy, in the plane.
So the same sums move an agent in both, and only the `Terrain` differs.
"""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from numbers import Real
from typing import Any

from ...biology.habitat import Habitat
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from ..arena import Axis, axes_of
from ..scales.breakpoints import Breakpoints

#: A float on a line, and a complex number in the plane.
Vector = Any
#: A place as a user gives and gets it: x on a line, and (x, y) in the plane.
Position = Any
#: What ends a leg. Checkpoints hold these numbers.
NOTHING, EVENT, WALL, BREAKPOINT = range(4)
#: The time in which a leg would end early, and what would end it.
Obstacle = tuple[float, int]


class Terrain(ABC):
    """A habitat in plain numbers.

    Args:
        habitat: the line or the rectangle, and its prey.
        wall: the left end, which a moving window moves.
        breakpoints: the places at which legs must end.
        live_prey: the table that `LivePrey.table` gives, if the prey are live.
    """

    #: The length after which a line wraps, which is zero for any other habitat.
    ring = 0.0
    #: An agent's heading times this is its heading in the habitat's axes.
    spin: Vector = 1.0
    #: Whether there is any wall or breakpoint.
    obstructed: bool
    #: V at a place in the habitat, and a time.
    prey_at: Callable[[Vector, float], float]

    def __init__(
        self, habitat: Habitat, wall: float, breakpoints: Breakpoints, live_prey: Array | None
    ) -> None:
        self._arguments: tuple[Any, ...] = habitat, wall, breakpoints, live_prey
        self.axes = axes_of(habitat, wall)
        #: Whether V is the same everywhere and always.
        self.uniform = not habitat.prey.density.variables and live_prey is None
        self.low, self.length = float(wall), float(habitat.length)
        self.walls = (-math.inf, math.inf) if self.axes[0].periodic else (self.low, self.length)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def look(self, place: Vector, time: float) -> tuple[Vector, float]:
        """The place in the habitat and the prey density, at an unwrapped place."""
        place = self.wrap(place)
        if not (prey := self.prey_at(place, time)) >= 0.0:
            raise NumericalError(
                f"the prey density is negative or undefined ({prey:.4g}) at {in_words(place)}. "
                "Change it so that it is zero or more."
            )
        return place, prey

    def position(self, place: Vector, unwrapped: Vector) -> Position:
        """Where an agent is, as a user sees it."""
        return place

    @abstractmethod
    def vector(self, position: Position) -> Vector:
        """The place of a user's position, which is checked."""

    @abstractmethod
    def wrap(self, place: Vector) -> Vector:
        """The place in the habitat of an unwrapped one."""

    @abstractmethod
    def obstacle(self, place: Vector, velocity: Vector, room: float) -> Obstacle | None:
        """The wall or the breakpoint that a mover meets first, if any, in the time `room`."""

    @abstractmethod
    def landing(self, place: Vector, velocity: Vector, ending: int) -> Vector:
        """Exactly where that obstacle ends the leg: at a wall, or just beyond a breakpoint."""

    @abstractmethod
    def rebound(
        self, place: Vector, heading: Vector, velocity: Vector
    ) -> tuple[Vector, Vector, bool]:
        """The place and heading after meeting a wall at this velocity, and whether it absorbs.

        The heading is reflected only if it points into the wall, which with a drift it need not.
        """

    @abstractmethod
    def sliding(self, place: Vector, heading: Vector, velocity: Vector) -> Vector:
        """The velocity, less its part into a wall that a drift presses the agent against."""

    @abstractmethod
    def jump(self, unwrapped: Vector, target: Vector) -> tuple[Vector, bool]:
        """The unwrapped place after a jump to `target`, and whether an absorbing end was met."""

    def is_open(self, place: Vector) -> bool:
        """Whether a jump to this place would end clear of the walls of a map."""
        return True


class Line(Terrain):
    """A line or a ring."""

    def __init__(
        self, habitat: Habitat, wall: float, breakpoints: Breakpoints, live_prey: Array | None
    ) -> None:
        super().__init__(habitat, wall, breakpoints, live_prey)
        self.ring = self.length if self.axes[0].periodic else 0.0
        self._breakpoints: list[float] = breakpoints.places.tolist()
        self._cycle, self._margin = breakpoints.cycle, breakpoints.margin
        self.obstructed = bool(self._breakpoints) or not self.ring
        self.prey_at = (
            habitat.prey.density.scalar("x", "t" if habitat.prey.time else "")
            if live_prey is None
            else _interpolation(live_prey, habitat.length)
        )

    def vector(self, position: Position) -> float:
        if not (isinstance(position, Real) and math.isfinite(position)):
            raise InputError(f"a position on a line is one finite number, and not {position!r}.")
        return float(position)

    def wrap(self, place: float) -> float:
        return place if self.low <= place < self.length else self.axes[0].wrap(place)

    def obstacle(self, place: float, velocity: float, room: float) -> Obstacle | None:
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
        if ending == WALL:
            return self.walls[velocity > 0.0]
        places, within, margin = self._breakpoints, place % self._cycle, self._margin
        if velocity > 0.0:
            ahead = places[bisect_right(places, within - margin / 2)] + margin
        else:
            ahead = places[bisect_left(places, within + margin / 2) - 1] - margin
        return place + (ahead - within)

    def rebound(self, place: float, heading: int, velocity: float) -> tuple[float, int, bool]:
        side = velocity > 0
        reflected = -heading if heading * velocity > 0 else heading
        return self.walls[side], reflected, self.axes[0].absorbs[side]

    def sliding(self, place: float, heading: int, velocity: float) -> float:
        side = velocity > 0
        held = place == self.walls[side] and not self.axes[0].absorbs[side]
        return 0.0 if held and heading * velocity <= 0 else velocity

    def jump(self, unwrapped: float, target: float) -> tuple[float, bool]:
        return jump_along(self.axes[0], unwrapped, target)


def jump_along(axis: Axis, unwrapped: float, target: float) -> tuple[float, bool]:
    """`Terrain.jump` on one axis."""
    if axis.periodic:
        return unwrapped + (target - axis.wrap(unwrapped)), False
    low, high = axis.low, axis.high
    if target < low and not axis.absorbs[0]:
        target = 2 * low - target
    if target < low or (target > high and axis.absorbs[1]):
        return axis.wrap(target), True
    if target > high:
        target = high - abs((target - low) % (2 * (high - low)) - (high - low))
    return target, False


def in_words(place: Vector) -> str:
    """A place, for a message."""
    return f"x = {place.real:.6g}" + (f", y = {place.imag:.6g}" * isinstance(place, complex))


def _interpolation(live_prey: Array, length: float) -> Callable[[float, float], float]:
    table: list[float] = live_prey.tolist()
    width = length / (len(table) - 2)

    def prey_at(place: float, _: float) -> float:
        node = int(share := place / width + 0.5)
        share -= node
        return (1.0 - share) * table[node] + share * table[node + 1]

    return prey_at
