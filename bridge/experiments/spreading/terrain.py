"""Which places an invasion can reach and settle, how densely, and about how soon."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from ....biology.capacity import local_capacity
from ....biology.habitat import Habitat, Release
from ....biology.local_state import LocalState
from ....core.formula import Array
from ....space.grid import Grid
from ...planning.model_scales import ModelScales
from .release_site import Point

#: The cells along the longer side of ground that is no map.
_CELLS = 200
#: Places are sorted into this many classes by their growth when rare and again when crowded, and
#: the capacity is found once for each class. With several compartments that search is costly.
_CLASSES, _COSTLY_CLASSES = 64, 4
#: No ground is crossed more slowly than at this share of the typical speed. A front is pulled over
#: a slow strip by what lies beyond it.
_SLOWEST = 0.1
#: The time to cross the ground is that to reach this share of what can be settled.
_NEARLY_ALL = 0.995


class Terrain:
    """The local growth, diffusion and capacity on a fine grid, and the ways over it from a start.

    Live prey count as even, since they will have changed by the time that they are reached.

    Args:
        scales: those of the model, in the habitat's axes.
        habitat: a rectangle or a map.
        start: the point of release, or the release itself.

    Attributes:
        grid: the map's own cells, or else fine ones.
        growth, diffusion: fields of a rare population's growth (1/time) and of D (length²/time).
    """

    def __init__(self, scales: ModelScales, habitat: Habitat, start: Point | Release) -> None:
        self._scales, self._even = scales, habitat.prey.live or scales.ground.uniform
        longest, mapped = max(habitat.length, habitat.width or 0), habitat.prey.map
        own_cells = mapped is not None and not mapped.periodic
        self.grid = grid = habitat.grid(habitat.cells_for(longest / (1 if own_cells else _CELLS)))
        self._start = np.zeros(grid.shape, dtype=bool)
        if isinstance(start, Release):
            density = start.cell_means(habitat, grid.cells)
            self._start = density >= 1e-3 * density.max()
        else:
            self._start[grid.cell_of(*start)] = True
        if self._even:
            self.growth = np.full(grid.shape, scales.growth)
            self.diffusion = np.full(grid.shape, scales.diffusion)
            return
        forager, prey = scales.steady
        self._local = LocalState(forager, prey.at(*grid.places.values()), **grid.places)
        self.growth = self._local.growth()
        diffusion = (self._local.composition() * self._local.diffusion).sum(axis=0)
        self.diffusion = np.fmin(diffusion, scales.top_speed * longest)

    @cached_property
    def capacity(self) -> Array:
        """A field of the density at which each place would settle if it were alone."""
        scales = self._scales
        if self._even or not scales.forager.feels_crowding:
            return np.where(self._even | (self.growth > 0), scales.density, 0.0)
        local = self._local
        count = _CLASSES if len(local.forager.compartments) == 1 else _COSTLY_CLASSES
        classes = (self.growth > 0).astype(int)
        for growth in self.growth, local.growth(local.composition() * scales.density):
            values, ranks = np.unique(growth, return_inverse=True)
            classes = count * classes + ranks.reshape(growth.shape) * count // values.size
        _, first, members = np.unique(classes, return_index=True, return_inverse=True)
        at = {name: values.flat[first] for name, values in local.at.items()}
        sample = LocalState(local.forager, at.pop("V"), satiation=at.pop("S"), **at)
        found = local_capacity(sample).sum(axis=0)
        return np.asarray(np.where(np.isfinite(found), found, scales.density))[members].reshape(
            self.grid.shape
        )

    @cached_property
    def connected(self) -> NDArray[np.bool_]:
        """A field of the places that no wall cuts off from the start."""
        if self.grid.mask is None:
            return self.grid.inside
        return np.isfinite(self._least_cost(np.ones(self.grid.shape)))

    @cached_property
    def habitable(self) -> NDArray[np.bool_]:
        """Those of them in which a population can replace itself; all, if there are none."""
        found = self.connected & (self.capacity > 0)
        return found if found.any() else self.connected

    def range_ground(self, gap: float) -> NDArray[np.bool_]:
        """The habitable places, with any holes in them and any gaps up to this length between."""
        sizes = [2 * round(gap / 2 / side) + 1 for side in reversed(self.grid.spacings)]
        closed = ndimage.minimum_filter(ndimage.maximum_filter(self.habitable, sizes), sizes)
        return np.asarray(ndimage.binary_fill_holes(closed) & self.connected)

    def typical(self) -> tuple[float, float]:
        """The median growth rate (1/time) and diffusion coefficient of the habitable places."""
        growth, diffusion = (np.median(x[self.habitable]) for x in (self.growth, self.diffusion))
        return float(growth), float(diffusion)

    def farthest(self, at: Point) -> float:
        """The straight distance from a point to the farthest habitable place (length)."""
        x, y = self.grid.places.values()
        margin = 0 if self.grid.mask is not None else np.array(self.grid.spacings) / 2
        dx, dy = np.broadcast_to(margin, 2)
        return float(np.hypot(np.abs(x - at[0]) + dx, np.abs(y - at[1]) + dy)[self.habitable].max())

    def crossing_time(self, speed: float) -> float:
        """About how long a front takes to reach the habitable places, by the quickest ways.

        It moves at 2√(D r) where it grows. Across hostile ground the density falls as
        exp(−x √(|r|/D)), which takes time to regrow. Where neither applies, as with an Allee
        effect, it moves at this `speed`.
        """
        growth, diffusion = self.typical()
        if self._even or growth <= 0:
            return self._time_at(np.full(self.grid.shape, speed))
        with np.errstate(all="ignore"):
            across = growth * np.sqrt(self.diffusion / np.abs(self.growth))
            local = np.where(self.growth > 0, 2 * np.sqrt(self.diffusion * self.growth), across)
        usual = 2 * math.sqrt(growth * diffusion)
        local = np.where(self.growth > 0, local, np.fmin(local, usual))
        return self._time_at(np.fmax(local, _SLOWEST * (usual or speed)))

    def _time_at(self, speeds: Array) -> float:
        return float(np.quantile(self._least_cost(1 / speeds)[self.habitable], _NEARLY_ALL))

    def _least_cost(self, per_length: Array) -> Array:
        """The least integral of this field along a way from the start, by Dijkstra's method."""
        before, after, lengths = _steps(self.grid)
        costs = lengths * (per_length.flat[before] + per_length.flat[after]) / 2
        graph = sparse.csr_array((costs, (before, after)), shape=(self.grid.count,) * 2)
        found = dijkstra(graph, False, np.flatnonzero(self._start), min_only=True)
        return np.asarray(found).reshape(self.grid.shape)


def _steps(grid: Grid) -> tuple[NDArray[np.intp], NDArray[np.intp], Array]:
    """Pairs of neighbours and their distances. A diagonal step may not cut the corner of a wall."""
    (west, east), (south, north) = grid.neighbours(0), grid.neighbours(1)
    above = np.full(grid.count, -1)
    above[south] = north
    square = (above[west] >= 0) & (above[east] >= 0)
    before = [west, south, west[square], east[square]]
    after = [east, north, above[east[square]], above[west[square]]]
    lengths = [*grid.spacings, *[math.hypot(*grid.spacings)] * 2]
    return np.concatenate(before), np.concatenate(after), np.repeat(lengths, list(map(len, before)))
