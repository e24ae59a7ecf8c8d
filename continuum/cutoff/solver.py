"""The parabolic equation with growth stopped where there is less than about one animal.

    N_t = ∇·(D ∇N − χ N ∇V) + g(N) N,    with g no higher than zero where N is below a threshold

Ahead of the front the density then ends within a few widths, and behind it settles. So explicit
steps are taken only in the tiles between, and time follows the area that is invaded.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...biology.rotation import shifted_rate
from ...core.errors import InputError
from ...core.formula import Array, Formula, require_positive
from ...core.interruption import check_interrupt
from ...core.simulation import Cells, Frame, State
from ...core.threads import side_by_side
from ...space.grid import Axis, Grid
from ..reaction_diffusion.solver import thread_count
from . import tiles
from .gaps import hostile_gaps
from .layout import Layout, lay_out
from .places import Places, follows_map, obstacle, on_grid, on_map
from .threshold import threshold, too_few
from .tiles import TILE, Stencil

#: The share of a cell's animals that leave it in one step, where one axis varies and where two do.
#: The errors of the step and of the grid in a pulled front's speed then cancel, on average over
#: its directions. It also keeps every density positive.
_LEAVING = {1: 1 / 3, 2: 1 / 2}
#: A tile rests once no cell changes by this share of itself and the threshold in a growth time.
_AT_REST = 1e-3
#: A step of fewer tiles than this is not worth sharing among threads.
_SHARED_FROM = 400


class Cutoff:
    """The parabolic level for a finite population.

    Args:
        forager, habitat, release: the animal, where it lives, and where it starts.
        scale: the animals to unit density × length, or × area in the plane.
        layout: the cells; by default from the width of the front.
        threads: by default one for each core. They never change the result.

    Example:
        >>> forager = Forager(10, 50, moving_birth=1, moving_death="N")
        >>> run = Cutoff(forager, Habitat(100), Release("step(2 - x)"), scale=100)
        >>> run.advance_to(20)
        >>> bool(run.observe()["density"][-1] == 0)
        True
    """

    level = "cutoff"

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        release: Release,
        *,
        scale: float,
        layout: Layout | None = None,
        threads: int | None = None,
    ) -> None:
        if what := obstacle(forager, habitat.prey):
            raise InputError(f"the cutoff level cannot be run with {what}.")
        habitat.require_fit(forager)
        layout = layout or lay_out(forager, habitat, release)
        self.habitat, self.scale, self.elapsed = habitat, require_positive("scale", scale), 0.0
        self.cells, self._threads = layout.recorded, thread_count(threads)
        self._grid = grid = habitat.grid(layout.fine)
        self._prey = recorded_prey(habitat, self.cells)
        part, start = _released(release, habitat, layout)
        places = layout.sample
        if not follows_map(forager, habitat):
            places = on_grid(forager, habitat, grid, start.max())
        elif start.max() > places.capacity.max():
            places = on_map(forager, habitat, start.max())
        self._places = places
        self.notes = [*hostile_gaps(layout.sample, scale), *too_few(layout.sample, scale)]
        least = threshold(places, scale)
        self._fixed = _stencil(places, grid, least)
        self._stencils: dict[float, Stencil] = {}
        self._floor = float(least[least > 0].min(initial=1 / (scale * habitat.size)))
        self._usual_rate = abs(places.quantile(places.best_growth, 0.5))
        self._longest_step = _longest_step(places, grid)
        self._state = np.zeros((grid.y.cells + 1, grid.x.cells + 1))
        ground = np.ix_(self._fixed.rows[part[0], 0], self._fixed.columns[part[1], 0])
        self._state[part] = start * places.inside[ground] / places.weight[ground]
        self._spare = np.zeros(self._state.shape)
        self._spare[part] = self._state[part]
        self._changing = np.zeros([-(-a.cells // TILE) for a in (grid.y, grid.x)], dtype=bool)
        self._changing[tuple(slice(s.start // TILE, -(-s.stop // TILE)) for s in part)] = True
        #: The last frame's density, and the tiles that may have changed since.
        self._means, self._stale = np.zeros(np.atleast_2d(self._prey).shape), self._changing.copy()

    def _about(self, marked: NDArray[np.bool_]) -> tiles.Indices:
        return tiles.about(marked, self._grid.x.periodic, self._grid.y.periodic)

    def _stencil_for(self, step: float) -> Stencil:
        if (key := float(f"{step:.10g}")) not in self._stencils:
            places, fixed = self._places, self._fixed
            growth = places.growth * _grid_correction(places, self._grid, key)[:, None]
            factors = tiles.multipliers(places.densities, growth, key)
            slopes = np.diff(factors) / np.diff(places.densities)
            table = np.stack([factors[:, :-1] - slopes * places.densities[:-1], slopes], axis=-1)
            along_x, along_y = key * fixed.along_x, key * fixed.along_y
            self._stencils = {key: fixed._replace(table=table, along_x=along_x, along_y=along_y)}
        return self._stencils[key]

    def advance_to(self, time: float) -> None:
        """Go on to exactly this time."""
        if time < self.elapsed:
            raise InputError(f"cannot go back from t = {self.elapsed:g} to {time:g}.")
        left = math.ceil((time - self.elapsed) / self._longest_step - 1e-6)
        step = (time - self.elapsed) / max(left, 1)
        while left > 0 and self._changing.any():
            check_interrupt()
            active, count = self._about(self._changing), min(left, TILE)
            self._steps(active, self._stencil_for(step), count)
            self._stale |= self._changing
            share = _AT_REST * self._usual_rate * step
            tiles.review(self._spare, self._state, active, self._floor, share, self._changing)
            left -= count
        self.elapsed = time

    def _steps(self, active: tiles.Indices, stencil: Stencil, count: int) -> None:
        if self._threads == 1 or len(active) < _SHARED_FROM:
            tiles.steps(self._state, self._spare, active, stencil, count)
            if count % 2:
                self._state, self._spare = self._spare, self._state
            return
        parts = np.array_split(active, self._threads)
        for _ in range(count):
            side_by_side(
                lambda part: tiles.step(self._state, self._spare, parts[part], stencil), len(parts)
            )
            self._state, self._spare = self._spare, self._state

    def observe(self) -> Frame:
        """The mean density and the prey in each recorded cell."""
        tiles.take_means(self._state, self._about(self._stale), self._fixed, self._means)
        self._stale[:] = False
        return {"density": self._means.reshape(self._prey.shape).copy(), "prey": self._prey.copy()}

    def save(self) -> State:
        """The present state."""
        arrays = {"state": self._state, "changing": self._changing, "elapsed": self.elapsed}
        return {name: np.array(each) for name, each in arrays.items()}

    def restore(self, state: State) -> None:
        """Take up a state that was saved by a solver built alike."""
        if state["state"].shape != self._state.shape:
            raise InputError("the saved state is of another grid.")
        self._state[:] = self._spare[:] = state["state"]
        self._changing[:], self._stale[:] = state["changing"], True
        self.elapsed = float(state["elapsed"])


def recorded_prey(habitat: Habitat, cells: Cells) -> Array:
    """The mean prey in each cell, with NaN in walls."""
    return np.where(habitat.inside(cells), habitat.prey_means(cells), np.nan)


def _released(
    release: Release, habitat: Habitat, layout: Layout
) -> tuple[tuple[slice, slice], Array]:
    """The rows and columns of the fine cells about the release, and its mean density in them."""
    coarse = np.atleast_2d(release.cell_means(habitat, layout.recorded))
    if not coarse.any():
        raise InputError("release.density is zero all over the domain, so nobody is released.")
    shape = (1, *habitat.shape(layout.fine))[-2:]
    rows, columns = (
        slice(max(each.min() - 1, 0) * (n // m), min(each.max() + 2, m) * (n // m))
        for each, n, m in zip(np.nonzero(coarse), shape, coarse.shape, strict=True)
    )
    if layout.fine == layout.recorded:
        return (rows, columns), coarse[rows, columns]
    if not isinstance(release.density, Formula):
        return (rows, columns), release.cell_means(habitat, layout.fine)[rows, columns]
    dx, dy = habitat.length / shape[1], (habitat.width or 0) / shape[0]
    cells = int(columns.stop - columns.start), int(rows.stop - rows.start)
    density = shifted_rate(release.density, columns.start * dx, rows.start * dy)
    part = Habitat(cells[0] * dx, width=cells[1] * dy)
    return (rows, columns), part.means("release density", density, cells)


def _stencil(places: Places, grid: Grid, least: Array) -> Stencil:
    """The stencil of a step of unit length, without its table."""
    indices, conductances = [], []
    for axis, along, index in zip((grid.x, grid.y), places.conductivities, (1, 0), strict=True):
        indices.append(_neighbours(axis, places.kind.shape[index]))
        conductances.append(along / axis.spacing**2)
        edge = {"reflecting": 0, "periodic": 1, "absorbing": 2}[axis.boundary]
        np.moveaxis(conductances[-1], index, 0)[[0, -1]] *= edge
        if axis.periodic and axis.cells == 1:
            conductances[-1][:] = 0
    (columns, rows), (along_x, along_y) = indices, conductances
    ground = np.ascontiguousarray(places.weight), np.ascontiguousarray(1 / places.weight)
    first = tiles.first_piece(places.densities)
    table = np.empty((0, 0, 2))
    return Stencil(columns, rows, along_x, along_y, *ground, places.kind, least, table, first)


def _neighbours(axis: Axis, ground_cells: int) -> tiles.Indices:
    """`Stencil.columns` or `.rows`."""
    parts, cells = axis.cells // ground_cells, np.arange(axis.cells)
    ground, within = np.divmod(cells, parts)
    before, after = ((cells + by) % (axis.cells + (not axis.periodic)) for by in (-1, 1))
    faces = 2 * ground + (within > 0), 2 * ground + 1 + (within == parts - 1)
    return np.stack([ground, before, after, *faces, (ground + 1) * parts], axis=1).astype(np.uint32)


def _varying(grid: Grid) -> list[Axis]:
    return [axis for axis in grid.axes if axis.cells > 1] or [grid.x]


def _longest_step(places: Places, grid: Grid) -> float:
    leaving = np.zeros(places.weight.shape)
    within = places.conductivities[0][:, 1::2], places.conductivities[1][1::2]
    for axis, conductivity in zip(grid.axes, within, strict=False):
        leaving += (axis in _varying(grid)) * 2 * conductivity / places.weight / axis.spacing**2
    return float(_LEAVING[len(_varying(grid))] / leaving.max())


def _grid_correction(places: Places, grid: Grid, step: float) -> Array:
    """By kind, the factor on growth that makes up for a front or a sink that the cells miss.

    A rare population's front on the grid then has the speed 2√(D r), on average over directions,
    and in hostile ground it falls off as exp(−x √(|r|/D)). The factor is near 1 where the cells
    are narrower than that. It is 1 under an Allee effect.
    """
    sides = [axis.spacing for axis in _varying(grid)]
    side, rate = math.prod(sides) ** (1 / len(sides)), places.growth[:, :1]
    mixing = places.diffusion[:, None] * step / side**2
    coarseness = np.clip(side * np.sqrt(np.abs(rate) / places.diffusion[:, None]), 1e-3, 20)

    def gain(decay: Array) -> Array:
        """What a step of diffusion adds to ln N, where that falls by `decay` from cell to cell."""
        along, slanted = (4 * n * np.sinh(decay / 2 / math.sqrt(n)) ** 2 for n in (1, len(sides)))
        return np.asarray(np.log1p(mixing * (along + slanted) / 2) / (mixing * coarseness**2))

    steepness = np.linspace(0.3, 2.5, 221)
    grows = (2 * steepness - gain(steepness * coarseness)).max(axis=1)
    found = np.where(rate[:, 0] > 0, grows, gain(coarseness)[:, 0])
    return np.where(rate[:, 0] >= places.best_growth - 1e-9 * np.abs(rate[:, 0]), found, 1.0)
