"""A rectangle as one agent meets it: its edges, a map's cells and walls, and the prey.

On a map every leg stays in one cell, a small margin short of its faces. An agent that reaches that
margin hops across the face if the next cell is open, and is reflected if it is not. It crosses one
face at a time, so it can neither slip through a corner nor be rounded into a wall.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import Any, NamedTuple

from ..biology.habitat import Habitat
from ..core.formula import Array
from .scales.breakpoints import Breakpoints

#: The margin at the faces of a map's cells, as a share of their side.
MARGIN = 1e-9
#: An agent this near to that margin, again as a share of the side, is there but for rounding.
TOUCHING = MARGIN / 10


class Axis(NamedTuple):
    """The habitat along x or y. All numbers are lengths."""

    low: float
    high: float
    periodic: bool
    #: Whether the ends at `low` and at `high` absorb.
    absorbs: tuple[bool, bool]
    #: The side of a map's cells, or 0 without a map.
    tile: float

    def wrap(self, place: float) -> float:
        """The position in the habitat of an unwrapped place."""
        return place % self.high if self.periodic else min(max(place, self.low), self.high)

    def bounds(self, place: float) -> tuple[float, float]:
        """The unwrapped places between which a leg from this one must stay."""
        if not self.tile:
            return (-math.inf, math.inf) if self.periodic else (self.low, self.high)
        position, margin = self.wrap(place), MARGIN * self.tile
        face, shift = min(position, self.high - margin) // self.tile * self.tile, place - position
        low, high = max(face, self.low), min(face + self.tile, self.high)
        return shift + low + margin, shift + high - margin


def axes_of(habitat: Habitat, wall: float = 0.0) -> tuple[Axis, ...]:
    """The axes of a line or a rectangle, whose left end a moving window has brought to `wall`."""
    tiles = habitat.prey.map.cell_size if habitat.prey.map else (0.0, 0.0)
    ends = (wall, habitat.length, habitat.boundary), (0.0, habitat.width or 0.0, habitat.sides)
    return tuple(
        Axis(low, high, end == "periodic", (end == "absorbing" and not low, end == "absorbing"), t)
        for (low, high, end), t in zip(ends[: habitat.dimensions], tiles, strict=False)
    )


def curve_margin(habitat: Habitat, breakpoints: Breakpoints) -> float:
    """How far past a `Curve` a leg ends, a length."""
    return MARGIN * breakpoints.stride + 1e-13 * max(habitat.length, habitat.width or 0.0)


class Arena:
    """A rectangle in plain numbers. Places are unwrapped unless that is said otherwise.

    Args:
        habitat: the rectangle and its prey.
        wall: the left edge, which a moving window moves.
        breakpoints: the lines and curves at which legs must end.
        live_prey: the table that `LivePrey.table` gives, if the prey are live.

    Attributes:
        prey_at: V as a function of the wrapped x and y, and of t.
    """

    def __init__(
        self, habitat: Habitat, wall: float, breakpoints: Breakpoints, live_prey: Array | None
    ) -> None:
        self._arguments = habitat, wall, breakpoints, live_prey
        self.axes = axes_of(habitat, wall)
        self._mask = habitat.mask
        self._lines = [
            (*each.normal, each.start, each.across.places.tolist(), each.across.cycle)
            for each in breakpoints.lines
        ]
        self._margins = [each.across.margin for each in breakpoints.lines]
        self._curves = [(each.level.scalar("x", "y"), each.repeats) for each in breakpoints.curves]
        self._stride, self._past_curve = breakpoints.stride, curve_margin(habitat, breakpoints)
        self.prey_at: Callable[[float, float, float], float]
        if live_prey is not None:
            self.prey_at = _interpolation(live_prey, *(axis.high for axis in self.axes))
        elif grid := habitat.prey.map:
            self.prey_at = lambda x, y, _: float(grid.density[self._tile(x, y, grid.density.shape)])
        else:
            self.prey_at = habitat.prey.density.scalar("x", "y", "t" if habitat.prey.time else "")

    def __reduce__(self) -> tuple[Any, ...]:
        return Arena, self._arguments

    def wrap(self, x: float, y: float) -> tuple[float, float]:
        """The position in the habitat."""
        return self.axes[0].wrap(x), self.axes[1].wrap(y)

    def is_open(self, x: float, y: float) -> bool:
        """Whether this place is clear of a map's walls."""
        mask = self._mask
        return mask is None or bool(mask[self._tile(*self.wrap(x, y), mask.shape)])

    def _tile(self, x: float, y: float, shape: tuple[int, ...]) -> tuple[int, int]:
        column, row = (
            int(min(place, axis.high - MARGIN * axis.tile) // axis.tile)
            for place, axis in zip((x, y), self.axes, strict=True)
        )
        return row % shape[0], column % shape[1]

    def reach(self, x: float, y: float, dx: float, dy: float) -> tuple[float, int | None]:
        """How far a leg may go along a unit vector, and the axis of the face that it then meets.

        The axis is None if the leg ends just past a breakpoint, or never.
        """
        reach, side = math.inf, None
        for number, place, share in (0, x, dx), (1, y, dy):
            if share:
                distance = (self.axes[number].bounds(place)[share > 0.0] - place) / share
                if distance < reach:
                    reach, side = max(distance, 0.0), number
        if self._lines or self._curves:
            x, y = self.wrap(x, y)
        for (ex, ey, start, places, cycle), margin in zip(self._lines, self._margins, strict=True):
            if share := ex * dx + ey * dy:
                within = (ex * x + ey * y - start) % cycle
                if share > 0.0:
                    ahead = places[bisect_right(places, within - margin / 2)] + margin
                else:
                    ahead = places[bisect_left(places, within + margin / 2) - 1] - margin
                if (distance := (ahead - within) / share) < reach:
                    reach, side = distance, None
        for level, repeats in self._curves:
            third = min(reach, self._stride) / 3
            values = [level(x + k * third * dx, y + k * third * dy) for k in range(3)]
            for crossed in (values[0] // 1, values[0] // 1 + 1) if repeats else (0.0,):
                thirds = min(_first_root(*(value - crossed for value in values)), 3.0)
                if (distance := thirds * third + self._past_curve) < reach:
                    reach, side = distance, None
        return reach, side

    def move(
        self, x: float, y: float, dx: float, dy: float, distance: float
    ) -> tuple[float, float]:
        """The end of a leg that is no longer than its reach."""
        (left, right), (low, high) = self.axes[0].bounds(x), self.axes[1].bounds(y)
        return min(max(x + dx * distance, left), right), min(max(y + dy * distance, low), high)

    def meet(
        self, x: float, y: float, dx: float, dy: float, side: int
    ) -> tuple[float, float, float, float, bool]:
        """The place and heading after meeting a face across this axis, and whether it is lost."""
        axis, place, heading = self.axes[side], [x, y], [dx, dy]
        rising = heading[side] > 0.0
        face = axis.bounds(place[side])[rising]
        place[side] = beyond = face + math.copysign(2 * MARGIN * axis.tile, heading[side])
        outside = not (axis.periodic or axis.low < beyond < axis.high)
        if lost := outside and axis.absorbs[rising]:
            place[side] = axis.wrap(beyond)
        elif outside or not self.is_open(*place):
            place[side], heading[side] = face, -heading[side]
        return place[0], place[1], heading[0], heading[1], lost


def _first_root(here: float, middle: float, far: float) -> float:
    """The first root from 0 on of the parabola with these values at 0, 1 and 2, or infinity."""
    bend = (far - 2 * middle + here) / 2
    slope = middle - here - bend
    if not (square := slope * slope - 4 * bend * here) > 0.0:
        return math.inf
    half = -(slope + math.copysign(math.sqrt(square), slope)) / 2
    return min(
        (r for r in (here / half, half / bend if bend else -1.0) if r >= 0), default=math.inf
    )


def _interpolation(table: Array, length: float, width: float) -> Callable[..., float]:
    along, across = (table.shape[1] - 2) / length, (table.shape[0] - 2) / width
    value = table.item

    def prey_at(x: float, y: float, _: float) -> float:
        (column, right), (row, up) = divmod(x * along + 0.5, 1), divmod(y * across + 0.5, 1)
        i, j = int(column), int(row)
        below = (1 - right) * value(j, i) + right * value(j, i + 1)
        above = (1 - right) * value(j + 1, i) + right * value(j + 1, i + 1)
        return float((1 - up) * below + up * above)

    return prey_at
