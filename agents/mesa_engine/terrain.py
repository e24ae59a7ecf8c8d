"""The habitat as one Mesa agent meets it: the walls, the prey and the breakpoints.

Places, velocities and headings are real numbers on a line and complex ones, x + iy, in the plane.
So the same sums move an agent in both, and only the `Terrain` differs.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from numbers import Real
from typing import Any

from ...biology.habitat import Habitat
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from ..breakpoints import Breakpoints
from .axis import Axis, Obstacle

#: A float on a line, and a complex number in the plane.
Vector = Any
#: A place as a user gives and gets it: x on a line, and (x, y) in the plane.
Position = Any


class Terrain(ABC):
    """A habitat in plain numbers. What every leg needs is held as a function, to save a call."""

    along: Axis
    #: The length after which a line wraps, which is zero for any other habitat.
    ring = 0.0
    #: Whether the prey are the same everywhere and always.
    uniform: bool
    #: The place in the habitat of an unwrapped one.
    wrap: Callable[[Vector], Vector]
    #: V at a place in the habitat.
    prey_at: Callable[[Vector], float]
    #: From a place, a velocity and a time, what a mover meets first. None if nothing is in the way.
    obstacle: Callable[[Vector, Vector, float], Obstacle | None] | None
    #: From the same place and velocity and what was met, exactly where the leg ends.
    landing: Callable[[Vector, Vector, int], Vector]
    _arguments: tuple[Any, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._arguments

    def look(self, place: Vector) -> tuple[Vector, float]:
        """The place in the habitat and the prey density, at an unwrapped place."""
        place = self.wrap(place)
        if not (prey := self.prey_at(place)) >= 0.0:
            raise NumericalError(
                f"the prey density is negative or undefined ({prey:.4g}) at {in_words(place)}. "
                "Change it so that it is zero or more."
            )
        return place, prey

    @abstractmethod
    def vector(self, position: Position) -> Vector:
        """A user's position, checked."""

    @abstractmethod
    def rebound(self, place: Vector, heading: Vector, speed: float) -> tuple[Vector, Vector, bool]:
        """The place and the heading after meeting a wall, and whether it absorbs."""

    @abstractmethod
    def jump(self, unwrapped: Vector, target: Vector) -> tuple[Vector, bool]:
        """The unwrapped place after a jump to `target`, and whether an absorbing end was met."""

    def is_open(self, place: Vector) -> bool:
        """Whether a place in the habitat lies outside the walls of a map."""
        return True


class Line(Terrain):
    """A line or a ring.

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
        self.along = axis = Axis(wall, habitat.length, habitat.boundary, breakpoints)
        self.ring = axis.high if axis.ring else 0.0
        self.wrap, self.landing = axis.wrap, axis.landing
        self.obstacle = axis.obstacle if axis.obstructed else None
        self.uniform = habitat.prey.uniform and live_prey is None
        self.prey_at = (
            habitat.prey.density.scalar("x")
            if live_prey is None
            else _interpolation(live_prey, habitat.length)
        )

    def vector(self, position: Position) -> float:
        if not (isinstance(position, Real) and math.isfinite(position)):
            raise InputError(f"a position on a line is one finite number, and not {position!r}.")
        return float(position)

    def rebound(self, place: float, heading: int, speed: float) -> tuple[float, int, bool]:
        side = heading * speed > 0
        return self.along.walls[side], -heading, self.along.absorbs[side]

    def jump(self, unwrapped: float, target: float) -> tuple[float, bool]:
        return self.along.jump(unwrapped, target)


def in_words(place: Vector) -> str:
    """A place, for a message."""
    return f"x = {place.real:.6g}" + (f", y = {place.imag:.6g}" * isinstance(place, complex))


def _interpolation(live_prey: Array, length: float) -> Callable[[float], float]:
    table: list[float] = live_prey.tolist()
    width = length / (len(table) - 2)

    def prey_at(place: float) -> float:
        node = int(share := place / width + 0.5)
        share -= node
        return (1.0 - share) * table[node] + share * table[node + 1]

    return prey_at
