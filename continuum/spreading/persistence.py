"""How fast a rare population grows in a habitat, and how fast its distribution settles there."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.formula import Array
from ...space.cell_graph import middles, subdivide
from ...space.plane import thinned
from .eigenproblems.eigenproblem import Eigenproblem
from .eigenproblems.linear_parabolic import LinearParabolic
from .ground import Ground
from .planar_cell import PlanarCell
from .refinement import converged
from .theories import LinearTheory, NoTheory
from .time_and_drift import time_steps
from .uniform import UniformGrowth, growth_in_place
from .unit_cell import UnitCell

if TYPE_CHECKING:
    from scipy import sparse

#: The relative error at which the grid of a growth rate is fine enough.
_TOLERANCE = 1e-3
#: A rate of settling is found on one grid, which is refined until it has this many cells.
_SETTLING_CELLS = 4000


def growth_when_rare(ground: Ground, theory: LinearTheory) -> tuple[float, float]:
    """The long-run growth rate of a rare population, and its error (both 1/time).

    It is the principal eigenvalue of the ground, with its walls, and net of the losses at any
    absorbing edges. Where walls cut a map into parts, it is that of the best part.
    """
    if ground.changes_in_time:
        ground.require(theory)

    def growth(model: Eigenproblem) -> Array:
        return np.array([model.growth(0.0)])

    def of(lineage: Ground) -> tuple[float, float]:
        if lineage.top_speed == 0:
            return growth_in_place(lineage), 0.0
        if lineage.uniform and lineage.changes_in_time:
            rough, good = (UniformGrowth(lineage, theory, 0.0, detail)(0.0) for detail in (0, 1))
            return good, abs(good - rough)
        found, error = converged(lineage, theory, growth, _TOLERANCE)
        return float(found[0]), error

    return max(map(of, ground.lineages()))


def relaxation_rate(forager: Forager, habitat: Habitat) -> float:
    """The slowest rate (1/time) at which movement brings a population to its settled shape.

    It is the gap between the two leading eigenvalues of the parabolic level without births and
    deaths, on the whole habitat, and good to a few percent. So it sees a narrow door between two
    rooms. It is the least among the compartments that move, and among the parts of a map that walls
    keep apart. It is infinite if each part is a single cell. Movement that changes with time is
    averaged.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    if habitat.prey.live:
        raise NoTheory("this needs fixed prey, but these are live. Measure it from a run.")
    cells = (ground := _whole(forager, habitat)).cells(faces := ground.faces())
    while cells.sizes.size * 2 ** len(faces) < _SETTLING_CELLS:
        cells = ground.cells(faces := [subdivide(each, 2) for each in faces])
    slowest, times = math.inf, thinned(time_steps(forager, habitat.prey), 9)
    for index in range(len(forager.compartments)):
        if (compartment := ground.following([index])).top_speed > 0:
            matrix = sparse.csr_array((cells.sizes.size,) * 2)
            for time, share in zip(middles(times), np.diff(times) / times[-1], strict=True):
                hops = LinearParabolic(compartment, cells, memory=True, time=time).movement
                matrix += sparse.csr_array((share * hops.rates, (hops.targets, hops.origins)))
            part = connected_components(matrix)[1]
            for label in np.flatnonzero(np.bincount(part) > 1):
                own = np.flatnonzero(part == label)
                slowest = min(slowest, _spectral_gap(matrix[own][:, own]))
    return slowest


def _spectral_gap(matrix: "sparse.csr_array") -> float:
    from scipy.sparse.linalg import eigs

    if matrix.shape[0] < 50:
        values = np.linalg.eigvals(matrix.toarray())
    else:  # The shift lies just above zero, where the matrix may be singular.
        shift, start = 1e-10 * np.abs(matrix.diagonal()).mean(), np.cos(np.arange(matrix.shape[0]))
        values = eigs(matrix.tocsc(), 2, sigma=shift, v0=start, tol=1e-6)[0]
    second, first = np.sort(values.real)[-2:]
    return float(first - second)


def _whole(forager: Forager, habitat: Habitat) -> Ground:
    """The habitat itself. Its slowest pattern is longer than a period, and need not be mirrored."""
    if habitat.dimensions == 2:
        return PlanarCell(forager, habitat)
    return UnitCell(forager, habitat.prey, habitat.length, boundary=habitat.boundary)
