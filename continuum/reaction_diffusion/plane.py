"""Finite volumes on a rectangle, made of the line's: bundles of rows, and bundles of columns.

The rate of change is the sum of the two. An implicit step solves along the rows, with the
reactions, and then along the columns:

    shift − J  ≈  (shift − Jx) (shift − Jy) / shift

Each factor conserves mass and costs a fixed time for each cell. The product is not the true matrix,
so it needs a scheme whose order does not depend on that, such as `schemes/ros34pw2.py`.

At the corners of walls the two factors are far from commuting, and very long steps would be
unstable. So with walls J is overstated in both, by a factor that goes from 1 for short steps to
`OVERSTATEMENT` for long ones. The study that sets it is in `test_plane.py`: in random mazes, long
steps amplify some disturbance at a factor of 1, and none at 2. That is not a proof. Steps of about
15 h²/D can still amplify one by up to 1.11, and the control of errors then shortens them.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy import uint64

from ...core.formula import Array
from ...core.threads import side_by_side
from ...space.grid import AXES, Grid
from .compiling import loop
from .finite_volumes import Bundle, FiniteVolumes
from .terms import Terms
from .volumes import Pick, Volumes

#: About as many values make a bundle: enough to outweigh Python's calls, and few for the cache.
_BUNDLE = 2**14
#: A grid of fewer cells does not repay waking the threads.
_FEWEST_FOR_THREADS = 2**14
#: With walls, the factors take J times this much in the longest steps.
OVERSTATEMENT = 2
#: They are halfway there where D/h² is this many times the shift.
_LONG_STEP = 16


class _Part:
    """A bundle of lines, with room for its share of a state and of one more set of rows."""

    def __init__(self, lines: FiniteVolumes, like: "_Part | None") -> None:
        self.lines, shape = lines, (lines.densities, lines.cells)
        self.state: Array = like.state if like else np.zeros(shape)
        self.values: Array = like.values if like else np.zeros(shape)
        bundle = lines.bundle
        self._where = lines.grid.x.cells, bundle.start, bundle.lanes
        self._load, self._store = _COPIES[bundle.axis]

    def load(self, own: Array, whole: Array, factor: float = 1.0) -> Array:
        """Copy the bundle's cells of `whole` into `own`, times a factor."""
        self._load(own, whole, *self._where, factor)
        return own

    def store(self, own: Array, whole: Array) -> None:
        """The reverse of `load`."""
        self._store(own, whole, *self._where)


# NumPy takes twice as long over these copies, and they are a third of a step.


@loop
def _load_rows(own: Array, whole: Array, width: int, start: int, lanes: int, factor: float) -> None:
    gap = uint64(lanes)
    for s in range(len(own)):
        for lane in range(gap):
            row = whole[s, (start + int(lane)) * width :]
            for i in range(uint64(width)):
                own[s, i * gap + lane] = factor * row[i]


@loop
def _store_rows(own: Array, whole: Array, width: int, start: int, lanes: int) -> None:
    gap = uint64(lanes)
    for s in range(len(own)):
        for lane in range(gap):
            row = whole[s, (start + int(lane)) * width :]
            for i in range(uint64(width)):
                row[i] = own[s, i * gap + lane]


@loop
def _load_columns(
    own: Array, whole: Array, width: int, start: int, lanes: int, factor: float
) -> None:
    for s in range(len(own)):
        for j in range(own.shape[1] // lanes):
            here, there = uint64(j * lanes), uint64(j * width + start)
            for i in range(uint64(lanes)):
                own[s, here + i] = factor * whole[s, there + i]


@loop
def _store_columns(own: Array, whole: Array, width: int, start: int, lanes: int) -> None:
    for s in range(len(own)):
        for j in range(own.shape[1] // lanes):
            here, there = uint64(j * lanes), uint64(j * width + start)
            for i in range(uint64(lanes)):
                whole[s, there + i] = own[s, here + i]


_COPIES = {"x": (_load_rows, _store_rows), "y": (_load_columns, _store_columns)}


class PlanarVolumes(Volumes):
    """The finite volumes of a rectangle. No result depends on the number of threads.

    Args:
        terms: the equations along x and along y.
        grid: the cells.
        threads: how many share the bundles.
    """

    def __init__(self, terms: Sequence[Terms], grid: Grid, threads: int) -> None:
        super().__init__(terms[0], grid)
        self._threads = threads if self.cells >= _FEWEST_FOR_THREADS else 1
        #: For each axis, the parts that each thread takes.
        self._groups = {each.axis: self._divide(each) for each in terms}
        #: What makes the product of the factors the right size, and two rates of the last state.
        self._scale = self._growth = self._spread = 0.0

    def _divide(self, terms: Terms) -> list[list[_Part]]:
        """An even number of bundles of nearly equal size, in a group for each thread."""
        lines, size = self.grid.shape[AXES.index(terms.axis)], self.cells * max(self.densities, 2)
        count = min(2 * math.ceil(size / _BUNDLE / 2), lines) if size > _BUNDLE else 1
        cuts = [lines * i // count for i in range(count + 1)]
        groups: list[list[_Part]] = [[] for _ in range(min(self._threads, count))]
        for i, (start, stop) in enumerate(pairwise(cuts)):
            group, bundle = (
                groups[i * len(groups) // count],
                Bundle(terms.axis, start, stop - start),
            )
            like = next((part for part in group if part.lines.lanes == bundle.lanes), None)
            volumes = FiniteVolumes(terms, self.grid, bundle, like.lines if like else None)
            group.append(_Part(volumes, like))
        return groups

    def _sweep(self, axis: str, work: Callable[[_Part], None]) -> None:
        """Do some work on every bundle along this axis."""
        groups = self._groups[axis]

        def serve(index: int) -> None:
            for part in groups[index]:
                part.lines.time, part.lines.instant = self.time, self.instant
                work(part)

        side_by_side(serve, len(groups))

    def share(self, work: Callable[[int, int], None]) -> None:
        cuts = [self.cells * i // self._threads for i in range(self._threads + 1)]
        side_by_side(lambda i: work(cuts[i], cuts[i + 1]), self._threads)

    def _parts(self) -> list[_Part]:
        return [part for groups in self._groups.values() for group in groups for part in group]

    def parts(self, state: Array) -> Iterator[tuple[FiniteVolumes, Array]]:
        for part in self._parts():
            part.lines.time = self.time
            yield part.lines, part.load(part.state, state)

    def collect(self, state: Array, axis: str, pick: Pick) -> Array:
        picked: list[tuple[_Part, Array]] = []
        self._sweep(axis, lambda p: picked.append((p, pick(p.lines, p.load(p.state, state)))))
        whole = np.empty((len(picked[0][1]), self.cells))
        for part, rows in picked:
            part.store(np.ascontiguousarray(rows), whole)
        return whole

    def bundles(self) -> list[FiniteVolumes]:
        return [part.lines for part in self._parts()]

    def _add_change(self, part: _Part, state: Array, total: Array) -> None:
        part.lines.add_change(part.load(part.state, state), part.load(part.values, total))

    def change(self, state: Array) -> Array:
        along_x, along_y = (self.collect(state, axis, FiniteVolumes.change) for axis in AXES)
        return along_x + along_y

    def linearise(self, state: Array) -> Array:
        change, peaks = np.zeros(state.shape), state.max(axis=1)
        growths, spreads = [0.0], [0.0]

        def linearise(part: _Part) -> None:
            self._add_change(part, state, change)
            part.store(part.values, change)
            part.lines.find_slopes(part.state)
            if part.lines.bundle.axis == "x":
                growths.append(part.lines.rare_growth(part.state, peaks))
            if self.grid.mask is not None:
                spreads.append(part.lines.arrays.spread.max())

        for axis in AXES:
            self._sweep(axis, linearise)
        self._growth, self._spread = max(growths), float(np.max(spreads))
        return change

    def rare_growth(self, state: Array) -> float:
        return self._growth

    def factorise(self, shift: float) -> None:
        overstated = 1 + (OVERSTATEMENT - 1) * self._spread / (self._spread + _LONG_STEP * shift)
        self._scale, shift = shift / overstated**2, shift / overstated
        for axis in AXES:
            self._sweep(axis, lambda part: part.lines.factorise(shift))

    def solve(self, values: Array, state: Array | None = None) -> None:
        def move_along_y(part: _Part) -> None:
            assert state is not None
            self._add_change(part, state, values)
            part.store(part.values, values)

        def solve_along_x(part: _Part) -> None:
            if state is None:
                part.load(part.values, values)
            else:
                self._add_change(part, state, values)
            part.lines.solve(part.values)
            part.store(part.values, values)

        def solve_along_y(part: _Part) -> None:
            own = part.load(part.values, values, self._scale)
            part.lines.solve(own)
            part.store(own, values)

        if state is not None:
            self._sweep("y", move_along_y)
        self._sweep("x", solve_along_x)
        self._sweep("y", solve_along_y)

    def positive_step(self, state: Array, dt: float) -> Array:
        """The line's positive step along x, with the reactions, and then along y."""
        for axis in AXES:
            state = self.collect(state, axis, lambda lines, part: lines.positive_step(part, dt))
        return state


def has_lines_along_y(grid: Grid) -> bool:
    """Whether anybody can move along y. A single row between closed sides is just a line."""
    return grid.y.cells > 1 or grid.y.boundary == "absorbing"


def volumes_for(terms: Sequence[Terms], grid: Grid, threads: int) -> Volumes:
    """The finite volumes for the terms along each axis of this grid."""
    if has_lines_along_y(grid):
        return PlanarVolumes(terms, grid, threads)
    return FiniteVolumes(terms[0], grid)
