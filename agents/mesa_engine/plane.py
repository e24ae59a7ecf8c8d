"""The `Terrain` of a rectangle or a map. Its geometry is the `Arena`'s, in complex numbers."""

import cmath
import math
from typing import NamedTuple

from ...biology.habitat import Habitat
from ...biology.rotation import unit_vector
from ...core.errors import InputError
from ...core.formula import Array
from ..arena import TOUCHING, Arena
from ..scales.breakpoints import Breakpoints
from .terrain import BREAKPOINT, WALL, Obstacle, Position, Terrain, jump_along


class Footprint(NamedTuple):
    """Where a habitat lies on wider ground, as a strip or a part of a map does.

    Agents then give their positions and headings on that ground, so that a behaviour which uses
    a place or the compass means the same however the habitat was cut out.

    Attributes:
        direction: that of the habitat's x axis, in degrees.
        corner: the position of its corner (0, 0), a pair of lengths.
    """

    direction: float = 0.0
    corner: tuple[float, float] = (0.0, 0.0)


class Plane(Terrain):
    """A rectangle. Passing from one open cell of a map to the next is a breakpoint."""

    def __init__(
        self,
        habitat: Habitat,
        wall: float,
        breakpoints: Breakpoints,
        live_prey: Array | None,
        footprint: Footprint | None,
    ) -> None:
        super().__init__(habitat, wall, breakpoints, live_prey)
        self._arguments += (footprint,)
        self._corner = complex(*footprint.corner) if footprint else None
        if footprint:
            self.spin = complex(*unit_vector(footprint.direction)).conjugate()
        self._arena = Arena(habitat, wall, breakpoints, live_prey)
        self._width, self._sides = self.axes[1].high, self.axes[1].bounds(0.0)
        self._edges_only = not (breakpoints.lines or breakpoints.curves or habitat.prey.map)
        self.obstructed = not (self._edges_only and all(axis.periodic for axis in self.axes))
        #: The place and velocity of the last leg that met an obstacle, and where it ended.
        self._last = 0j, 0j, 0j
        density = self._arena.prey_at
        self.prey_at = lambda place, time: density(place.real, place.imag, time)

    def position(self, place: complex, unwrapped: complex) -> tuple[float, float]:
        if self._corner is not None:  # The ground goes on where the habitat wraps.
            place = self._corner + unwrapped / self.spin
        return place.real, place.imag

    def vector(self, position: Position) -> complex:
        try:
            x, y = position
            if cmath.isfinite(place := complex(float(x), float(y))):
                return complex((place - (self._corner or 0)) * self.spin)
        except (TypeError, ValueError):
            pass
        raise InputError(
            f"a position in the plane is two finite numbers, (x, y), not {position!r}."
        )

    def wrap(self, place: complex) -> complex:
        if self.low <= place.real < self.length and 0.0 <= place.imag < self._width:
            return place
        return complex(*self._arena.wrap(place.real, place.imag))

    def obstacle(self, place: complex, velocity: complex, room: float) -> Obstacle | None:
        if self._edges_only:
            far, (left, right), (low, high) = place + velocity * room, self.walls, self._sides
            if left < far.real < right and low < far.imag < high:
                return None
        arena, speed = self._arena, abs(velocity)
        way = velocity.real / speed, velocity.imag / speed
        distance, side = arena.reach(place.real, place.imag, *way)
        if distance / speed > room:
            return None
        (x, y), ending = arena.move(place.real, place.imag, *way, distance), BREAKPOINT
        if side is not None:
            beyond_x, beyond_y, dx, dy, lost = arena.meet(x, y, *way, side)
            if lost or (dx, dy) != way:
                ending = WALL
            else:
                x, y = beyond_x, beyond_y
        self._last = place, velocity, complex(x, y)
        return distance / speed, ending

    def landing(self, place: complex, velocity: complex, ending: int) -> complex:
        if self._last[:2] != (place, velocity):
            self.obstacle(place, velocity, 1e300)
        return self._last[2]

    def rebound(
        self, place: complex, heading: complex, velocity: complex
    ) -> tuple[complex, complex, bool]:
        here, way = (place.real, place.imag), (velocity.real, velocity.imag)
        distances = [
            (axis.bounds(at)[share > 0.0] - at) / share if share else math.inf
            for axis, at, share in zip(self.axes, here, way, strict=True)
        ]
        x, y, _, _, lost = self._arena.meet(*here, *way, side := int(distances[1] < distances[0]))
        parts = [(turned := heading * self.spin).real, turned.imag]
        parts[side] *= -1 if parts[side] * way[side] > 0 else 1
        return complex(x, y), complex(*parts) / self.spin, lost

    def sliding(self, place: complex, heading: complex, velocity: complex) -> complex:
        heading *= self.spin
        here, way = (place.real, place.imag), [velocity.real, velocity.imag]
        for side, (axis, own) in enumerate(
            zip(self.axes, (heading.real, heading.imag), strict=True)
        ):
            gap = axis.bounds(here[side])[way[side] > 0] - here[side]
            if abs(gap) <= TOUCHING * axis.tile and own * way[side] <= 0:
                *after, lost = self._arena.meet(*here, way[0], way[1], side)
                way[side] *= lost or after[2 + side] == way[side]
        return complex(*way)

    def jump(self, unwrapped: complex, target: complex) -> tuple[complex, bool]:
        place, lost = self._fold(unwrapped if self._corner is None else 0j, target)
        if not (lost or self._arena.is_open(place.real, place.imag)):
            x, y = self.position(target, target)
            raise InputError(
                f"an agent cannot move to ({x:.6g}, {y:.6g}), where the map has no data. Ask "
                "model.is_open(position) first."
            )
        return place, lost

    def is_open(self, place: complex) -> bool:
        place, lost = self._fold(0j, place)
        return lost or self._arena.is_open(place.real, place.imag)

    def _fold(self, unwrapped: complex, target: complex) -> tuple[complex, bool]:
        x, lost_along = jump_along(self.axes[0], unwrapped.real, target.real)
        y, lost_across = jump_along(self.axes[1], unwrapped.imag, target.imag)
        return complex(x, y), lost_along or lost_across
