"""The two-stream and kinetic levels across rows, linearised at zero density."""

from collections.abc import Callable

import numpy as np

from ....core.errors import NumericalError
from ....core.formula import Array
from ....space.cell_graph import CellGraph
from ..theories import NoTheory
from .cyclic_reduction import CyclicReduction
from .eigenproblem import SteadyEigenproblem
from .kinetics import Kinetics, MeanSatiationKinetics, add_blocks

#: Rounding moves σ by about this share of the fastest rate.
_ROUNDING = 1e-14
#: If animals cross the ground this often between two events, rounding swamps σ″(λ).
_MOST_CROSSINGS = 1e6
#: Newton's method for the mean satiations has converged once they change by less than this.
_SETTLED_SATIATION = 1e-6


class LinearTransport(SteadyEigenproblem):
    """The box scheme: fluxes are held on faces, and the rates act on the mean of a cell's two.

    It is the flux, and not the density, that is continuous where the speed jumps. A class that
    does not move along x has its density as its unknown.

    Args:
        kinetics: what happens in each cell, on ground that varies along x alone.
        cells: the grid.
    """

    def __init__(self, kinetics: Kinetics, cells: CellGraph) -> None:
        super().__init__(ground := kinetics.ground, cells)
        self._kinetics, count = kinetics, self.widths.size
        self.vector, self.best_growth = kinetics.settled() / count, kinetics.best_growth()
        crossing = ground.top_speed / self._length
        diffusion = kinetics.rough_diffusion(self.widths, crossing)
        self._describe(ground.growth_matrix(kinetics.local), np.outer(diffusion, np.ones(count)))
        velocities = np.array([kinetics.velocity(axis, axis) for axis in np.eye(2)])
        signs = _signs(velocities[0], ground.top_speed)
        identity = np.eye(self.vector.shape[2])
        #: By cell and class, the matrix that turns the unknowns into moments of the density.
        self._slowness = np.linalg.inv(
            velocities[0] * signs[:, None, None] + identity * (signs == 0)[:, None, None]
        )
        #: By axis, the same for the moments of the flux.
        self._fluxes = velocities @ self._slowness
        self._signs = np.repeat(signs, len(identity))
        #: The unknowns that go right, then those that go left, and then the others.
        self._order = np.argsort(np.where(self._signs, self._signs < 0, 2), kind="stable")
        self._exchange = kinetics.exchange(self._slowness)
        diagonal = np.abs(np.einsum("cii->ci", self._exchange)).reshape(self.vector.shape)
        fastest = (diagonal / np.einsum("ckii->cki", self._slowness)).max(axis=(1, 2))
        typical = max(np.average(fastest, weights=self.widths), abs(self.best_growth))
        self._rounding = _ROUNDING * typical
        if crossing > _MOST_CROSSINGS * typical > 0:
            raise self._too_fast()
        self._solves = 2 if isinstance(kinetics, MeanSatiationKinetics) else 8

    @property
    def top_speed(self) -> float:
        along = self._kinetics.velocity(self.normal, self.normal)
        return float(np.linalg.eigvalsh(along).max())

    def _update(self) -> bool:
        if (change := self._kinetics.update(self.vector)) is None:
            return True
        self._exchange = self._kinetics.exchange(self._slowness)
        return change < _SETTLED_SATIATION

    def _densities(self, vector: Array) -> Array:
        # Turns by a narrow angle give some of a few headings a slightly negative share.
        lift = 0.02 * (self.forager.dimensions - 1)
        return vector[:, :, 0] + lift * vector[:, :, 0].mean(axis=1, keepdims=True)

    def _ceiling(self, decay: float) -> float:
        return self.best_growth + decay * (self.ground.top_speed + self.ground.top_drift)

    def resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        # The unknowns are what leaves each cell.
        cells, size = self._exchange.shape[:2]
        tilt = decay * np.tensordot(self.normal, self._fluxes, 1)
        local, order = add_blocks(-self._exchange, shift * self._slowness - tilt), self._order
        signs, same = self._signs[order], np.arange(size)
        if (order != same).any():
            local = local[:, order[:, None], order]
        right = slice(np.count_nonzero(signs > 0))
        left = slice(right.stop, np.count_nonzero(signs))
        own, crossing = np.where(signs == 0, 1, 0.5), np.abs(signs) / self.widths[:, None]
        entering, diagonal = local / 2, local * own
        entering[:, same, same] -= crossing
        diagonal[:, same, same] += crossing
        units = self._sizes()[:, None]
        before, after = np.add.outer([-1, 1], np.arange(cells)) % cells
        lower, upper = units[before] / units, units[after] / units
        if self.ground.absorbing:
            lower[0] = upper[-1] = 0
        try:
            factors = CyclicReduction(
                entering[:, :, right] * lower[:, None],
                diagonal,
                entering[:, :, left] * upper[:, None],
            )
        except np.linalg.LinAlgError:
            raise NumericalError("the eigenproblem is singular. Measure it from a run.") from None
        back = np.argsort(order)

        def solve(vector: Array) -> Array:
            leaving = factors.solve(vector.reshape(cells, size)[:, order] / units)
            means = own * leaving
            means[:, right] += lower * leaving[before, right] / 2
            means[:, left] += upper * leaving[after, left] / 2
            unknowns = (means * units)[:, back].reshape(vector.shape)
            return np.asarray(np.einsum("ckij,ckj->cki", self._slowness, unknowns))

        return solve


def _signs(velocities: Array, top_speed: float) -> Array:
    """By class, 1 if it goes right, −1 if left and 0 if neither, at all places and satiations."""
    values = np.linalg.eigvalsh(velocities)
    signs = np.sign(values) * (np.abs(values) > 1e-12 * top_speed)
    if np.ptp(signs, axis=(0, 2)).any():
        raise NoTheory(
            "the drift overcomes the speed of some animals only at some places or satiations, "
            "which the kinetic theory of uneven ground cannot follow. Use the parabolic theory, "
            "or measure the result from a run."
        )
    return np.asarray(signs[0, :, 0])
