"""The prey-taxis equations on a line or a rectangle, linearised at zero density."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ....core.formula import Array
from ....space.cell_graph import CellGraph, Hops, subdivide
from ....space.grid import AXES
from ....space.time import at_time
from ...cells.conductance import face_conductivities
from ...cells.means import CellRule
from ...coefficients import potential_rise
from ..ground import Ground
from ..planar_cell import PlanarCell
from ..theories import NoTheory
from .eigenproblem import SteadyEigenproblem
from .settled_fields import Fields, SettledFields, moves_by_position, table_nodes


class LinearParabolic(SteadyEigenproblem):
    """Each compartment hops between neighbouring cells, and births and switches join them.

    Args:
        ground: the landscape.
        cells: its grid.
        memory: whether χ has its term from memory.
        time: that at which the rates are taken.
    """

    def __init__(
        self, ground: Ground, cells: CellGraph, *, memory: bool, time: float = 0.0
    ) -> None:
        super().__init__(ground, cells)
        self._one_axis = len(cells.faces) == 1
        self._solves = 4 if self._one_axis else 6
        values = _at_centres if self._one_axis else _cell_means
        (preference, diffusion, growth, drift), conductivity = values(ground, cells, memory, time)
        #: ρ = e^Φ, by followed compartment and cell.
        self.preference = preference
        self._describe(growth, diffusion)
        self.best_growth = growth.sum(axis=0).max()
        count, cell = len(growth), np.arange(self.widths.size)
        rises = _further_rises(ground, cells, memory, time)
        # The unknown for a cell and a compartment has the index cell × count + compartment.
        rows, columns = np.nonzero(growth.any(axis=-1) | np.eye(count, dtype=bool))
        reactions = [
            Hops(cell * count + i, cell * count + j, growth[i, j], np.zeros((cell.size, 2)))
            for i, j in zip(rows, columns, strict=True)
        ]
        moves = [Hops(cell * count, cell * count, np.zeros(cell.size), np.zeros((cell.size, 2)))]
        for i in range(count):
            if diffusion[i].any():
                peclet = cells.along_links(drift[i] / diffusion[i])
                hops = cells.diffusion(conductivity[i], preference[i], rises[i], peclet)
                moves.append(Hops(hops.targets * count + i, hops.origins * count + i, *hops[2:]))
            elif drift[i, : len(cells.faces)].any():
                raise NoTheory(
                    "some animals drift while they do not move, which the parabolic theory of "
                    "uneven ground cannot follow. Use the kinetic theory, or a run."
                )
        #: The operator without births, deaths and switches, and the whole of it.
        self.movement, self.hops = _joined(moves), _joined(moves + reactions)
        # On a section across rows, animals also drift and diffuse along their own row.
        self._along_rows = np.array([drift[:, 1].T.ravel(), diffusion.T.ravel()]) * self._one_axis
        sizes = np.bincount(self.hops.targets // count, np.abs(self.hops.rates), cell.size)
        self._rounding = 5e-16 * np.average(sizes, weights=self.widths)
        self.vector = (preference.T / preference.sum())[:, :, None]

    def _tilted(self, decay: float, units: Array) -> tuple[Array, Array]:
        """The rates of the hops and a further diagonal, for unknowns in these units."""
        hops = self.hops
        tilt = np.exp(np.minimum(decay * hops.steps @ self.normal, 300))
        rates = hops.rates * tilt * (units[hops.origins] / units[hops.targets])
        return rates, (decay * self.normal[1]) ** np.array([1, 2]) @ self._along_rows

    def _units(self) -> Array:
        return np.repeat(self._sizes(), self.vector.shape[1])

    def _ceiling(self, decay: float) -> float:
        # Any positive vector gives a bound, and one near the eigenvector gives a close one.
        units = np.maximum(self.vector.ravel(), 1e-12 * self._units())
        rates, diagonal = self._tilted(decay, units)
        return float((diagonal + np.bincount(self.hops.targets, rates)).max())

    def resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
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


def _followed(ground: Ground, fields: Fields) -> Fields:
    own = Fields(*(each[ground.followed] for each in fields))
    return own._replace(growth=own.growth[:, ground.followed])


def _at_centres(
    ground: Ground, cells: CellGraph, memory: bool, time: float
) -> tuple[Fields, Array]:
    """By followed compartment, the fields in each cell and D ρ on both sides of each face.

    A grid with one axis has a face on every jump, so a cell's centre stands for it.
    """
    prey = ground.prey.at(cells.places["x"], t=time)
    table = SettledFields(ground.forager, np.unique(prey), memory, time)
    fields = _followed(ground, table.at(prey, **cells.places))
    return fields, (fields.diffusion * fields.preference)[:, cells.links]


def _cell_means(
    ground: Ground, cells: CellGraph, memory: bool, time: float
) -> tuple[Fields, Array]:
    """The same as `_at_centres` on a rectangle. Each feature keeps its area and resistance."""
    assert isinstance(ground, PlanarCell)
    forager, density = ground.forager, at_time(ground.prey.density, time)
    steering = [density, *(at_time(rate, time) for rate in forager.movement_rates)]
    shapes = [*steering, *(at_time(rate, time) for rate in forager.vital_rates)]
    halves = CellRule.over(ground.features, [subdivide(f, 2) for f in cells.faces], shapes)
    prey, whole = ground.prey.at(halves.at["x"], halves.at["y"], time), halves.paired(*AXES)
    table = SettledFields(forager, table_nodes(prey, ground.local.prey), memory, time)
    fine = _followed(ground, table.at(prey, **halves.at))

    def means(values: Array) -> Array:
        each = [whole.means(field)[cells.inside] for field in values.reshape(-1, *prey.shape)]
        return np.reshape(each, (*values.shape[:-2], -1))

    def conductivity(x: Array, y: Array) -> Array:
        found = _followed(ground, table.at(ground.prey.at(x, y, time), x=x, y=y))
        return found.diffusion * found.preference

    with np.errstate(divide="ignore", invalid="ignore"):  # A still compartment has D = 0.
        resistivity = 1 / (fine.diffusion * fine.preference)
        layered = [np.array([_layered(halves, cells, i, r) for r in resistivity]) for i in (0, 1)]
        mass, diffusion = means(fine.preference), 1 / means(1 / fine.diffusion)
    rings = [boundary == "periodic" for boundary in cells.boundaries]
    on_faces = face_conductivities(cells.faces, rings, layered, conductivity, steering)
    drift = np.zeros((len(mass), 2, mass.shape[1]))
    if forager.drifts:
        drift = means(fine.drift * fine.preference[:, None]) / mass[:, None]
    growth = means(fine.growth * fine.preference) / mass
    return Fields(mass, diffusion, growth, drift), cells.on_links(on_faces)


def _layered(halves: CellRule, cells: CellGraph, axis: int, resistivity: Array) -> Array:
    """The conductivity between the centres beside each face across an axis, as if in layers."""
    across = halves.paired(AXES[1 - axis])
    means = across.conducting(AXES[axis], resistivity).means(resistivity).swapaxes(0, 1 - axis)
    widths = np.diff(cells.faces[axis]).repeat(2)[:, None]
    beyond = float(cells.boundaries[axis] == "periodic")
    length, resistance = (
        np.concatenate([beyond * each[-1:], each, beyond * each[:1]]).reshape(-1, 2, each.shape[1])
        for each in (widths, widths * means)
    )
    return np.nan_to_num(length.sum(axis=1) / resistance.sum(axis=1)).swapaxes(0, 1 - axis)


def _further_rises(ground: Ground, cells: CellGraph, memory: bool, time: float) -> Array:
    """By followed compartment, the part of Φ's rise along each link that ρ leaves out."""
    forager, places = ground.forager, cells.places
    if not moves_by_position(forager):
        return np.zeros((len(ground.followed), 1))
    prey = ground.prey.at(places["x"], places.get("y", 0.0), time)
    table = SettledFields(forager, np.unique(prey), memory, time)
    climb = np.log(table.at(prey, **places).preference)
    at = {"V": prey, "t": np.full(prey.shape, time), **places}
    before, after = ({name: at[name][side] for name in at} for side in cells.links)
    joined = cells.links[1] < cells.links[0]
    rises = potential_rise(forager, before, after, memory=memory, across_ends=joined)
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
