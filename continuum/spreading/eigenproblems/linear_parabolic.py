"""The prey-taxis equations on a line or a rectangle, linearised at zero density."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....core.formula import Array
from ....space.cell_graph import CellGraph, Hops, middles, subdivide
from ....space.grid import AXES
from ...coefficients import potential_rise
from ..ground import Ground
from .eigenproblem import Eigenproblem
from .settled_fields import moves_by_position, settled_fields

#: A cell is sampled at this many places along each axis, so that a curved edge counts where it is.
_SAMPLES = 4


class LinearParabolic(Eigenproblem):
    """Each compartment hops between neighbouring cells, and births and switches join them.

    Args:
        ground: the landscape.
        cells: its grid.
        memory: whether χ has its term from memory.
    """

    def __init__(self, ground: Ground, cells: CellGraph, *, memory: bool) -> None:
        super().__init__(ground, cells)
        self._one_axis = len(cells.faces) == 1
        self._solves = 4 if self._one_axis else 6
        values = _at_centres if self._one_axis else _cell_means
        preference, diffusion, conductivity, growth = values(ground, cells, memory)
        #: ρ = e^Φ, by followed compartment and cell.
        self.preference = preference
        self._describe(growth, diffusion)
        self.best_growth = growth.sum(axis=0).max()
        count, cell = len(growth), np.arange(self.widths.size)
        rises = _further_rises(ground, cells, memory)
        # The unknown for a cell and a compartment has the index cell × count + compartment.
        rows, columns = np.nonzero(growth.any(axis=-1) | np.eye(count, dtype=bool))
        reactions = [
            Hops(cell * count + i, cell * count + j, growth[i, j], np.zeros((cell.size, 2)))
            for i, j in zip(rows, columns, strict=True)
        ]
        moves = []
        for i in np.flatnonzero(diffusion.any(axis=1)):
            hops = cells.diffusion(conductivity[i], preference[i], rises[i])
            moves.append(Hops(hops.targets * count + i, hops.origins * count + i, *hops[2:]))
        #: The operator without births, deaths and switches, and the whole of it.
        self.movement, self.hops = _joined(moves), _joined(moves + reactions)
        # On a section across rows, animals also diffuse along their own row.
        self._along_rows = diffusion.T.ravel() * self._one_axis
        sizes = np.bincount(self.hops.targets // count, np.abs(self.hops.rates), cell.size)
        self._rounding = 5e-16 * np.average(sizes, weights=self.widths)
        self.vector = (preference.T / preference.sum())[:, :, None]

    def _tilted(self, decay: float, units: Array) -> tuple[Array, Array]:
        """The rates of the hops and a further diagonal, for unknowns in these units."""
        hops = self.hops
        tilt = np.exp(np.minimum(decay * hops.steps @ self.normal, 300))
        rates = hops.rates * tilt * (units[hops.origins] / units[hops.targets])
        return rates, self._along_rows * (decay * self.normal[1]) ** 2

    def _units(self) -> Array:
        return np.repeat(self._sizes(), self.vector.shape[1])

    def _ceiling(self, decay: float) -> float:
        # Any positive vector gives a bound, and one near the eigenvector gives a close one.
        units = np.maximum(self.vector.ravel(), 1e-12 * self._units())
        rates, diagonal = self._tilted(decay, units)
        return float((diagonal + np.bincount(self.hops.targets, rates)).max())

    def _resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        units, same = self._units(), np.arange(self.vector.size)
        rates, diagonal = self._tilted(decay, units)
        entries = np.append(same, self.hops.targets), np.append(same, self.hops.origins)
        values = np.append(shift - diagonal, -rates)
        if self._one_axis:
            solve = _ring_solver(*entries, values, *self.vector.shape[:2])
        else:
            solve = _sparse_solver(*entries, values)
        return lambda vector: (solve(vector.ravel() / units) * units).reshape(vector.shape)


def _joined(parts: list[Hops]) -> Hops:
    return Hops(*map(np.concatenate, zip(*parts, strict=True)))


def _at_centres(ground: Ground, cells: CellGraph, memory: bool) -> tuple[Array, ...]:
    """By followed compartment: ρ and D in each cell, D ρ beside each face, and the growth matrix.

    A grid with one axis has a face on every jump, so a cell's centre stands for it.
    """
    x = cells.places["x"]
    local, *fields = settled_fields(ground.forager, ground.prey.at(x), memory, x=x)
    preference, diffusion = (each[ground.followed] for each in fields)
    conductivity = (diffusion * preference)[:, cells.links]
    return preference, diffusion, conductivity, ground.growth_matrix(local)


def _cell_means(ground: Ground, cells: CellGraph, memory: bool) -> tuple[Array, ...]:
    """The same as `_at_centres` on a rectangle, from means over each cell."""
    x, y = (middles(subdivide(faces, _SAMPLES)) for faces in cells.faces)
    prey = ground.prey.at(x, y[:, None])
    local, *fields = settled_fields(ground.forager, prey, memory, x=x, y=y[:, None])
    preference, diffusion = (each[ground.followed] for each in fields)

    def means(values: Array) -> Array:
        shape = (y.size // _SAMPLES, _SAMPLES, x.size // _SAMPLES, _SAMPLES)
        return values.reshape(*values.shape[:-2], *shape).mean(axis=(-3, -1))[..., cells.inside]

    with np.errstate(divide="ignore"):
        resistivity, on_faces = 1 / (diffusion * preference), []
        for axis, faces in enumerate(cells.faces):
            values = resistivity if axis == 0 else resistivity.swapaxes(1, 2)
            widths = np.repeat(np.diff(faces), 2) / 2
            halves = values.reshape(*values.shape[:2], -1, _SAMPLES // 2).mean(axis=-1) * widths
            how: Any = "wrap" if cells.boundaries[axis] == "periodic" else "constant"
            halves = np.pad(halves, ((0, 0), (0, 0), (1, 1)), how)
            widths = np.pad(widths, 1, how)
            strips = (widths[::2] + widths[1::2]) / (halves[..., ::2] + halves[..., 1::2])
            found = strips.reshape(len(strips), -1, _SAMPLES, faces.size).mean(axis=2)
            on_faces.append(found if axis == 0 else found.swapaxes(1, 2))
        mass, harmonic = means(preference), 1 / means(1 / diffusion)
    growth = means(ground.growth_matrix(local) * preference) / mass
    return mass, harmonic, cells.on_links(on_faces), growth


def _further_rises(ground: Ground, cells: CellGraph, memory: bool) -> Array:
    """By followed compartment, the part of Φ's rise along each link that ρ leaves out."""
    if not moves_by_position(ground.forager):
        return np.zeros((len(ground.followed), 1))
    at = {"V": ground.prey.at(*cells.places.values()), **cells.places}
    places = {axis: at[axis] for axis in AXES if axis in at}
    climb = np.log(settled_fields(ground.forager, at["V"], memory, **places).preference)
    before, after = ({name: at[name][side] for name in at} for side in cells.links)
    joined = cells.links[1] < cells.links[0]
    rises = potential_rise(ground.forager, before, after, memory=memory, across_ends=joined)
    return np.asarray(rises - np.diff(climb[:, cells.links], axis=1)[:, 0])[ground.followed]


def _ring_solver(
    rows: NDArray[np.intp], columns: NDArray[np.intp], values: Array, cells: int, count: int
) -> Callable[[Array], Array]:
    """Solves a system on a ring of cells with `count` unknowns each, ten times faster than SuperLU.

    Taking cells from both ends in turn folds the ring into a band.
    """
    from scipy.linalg.lapack import dgbtrf, dgbtrs  # Uniform prey need not wait for SciPy.

    cell, wide = np.arange(cells), 2 * count
    folded = np.where(2 * cell < cells, 2 * cell, 2 * (cells - cell) - 1)
    rank, height = (folded[:, None] * count + np.arange(count)).ravel(), 3 * wide + 1
    places = rank[columns] * height + 2 * wide + rank[rows] - rank[columns]
    band = np.bincount(places, values, height * rank.size).reshape(-1, height).T
    factors, pivots, _ = dgbtrf(band, wide, wide, overwrite_ab=True)
    order = np.argsort(rank)
    return lambda vector: dgbtrs(factors, wide, wide, vector[order], pivots)[0][rank]


def _sparse_solver(
    rows: NDArray[np.intp], columns: NDArray[np.intp], values: Array
) -> Callable[[Array], Array]:
    from scipy import sparse
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_array((values, (rows, columns)))
    options = {"SymmetricMode": True}
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve
