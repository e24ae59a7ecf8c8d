"""The prey-taxis equation on one period, linearised at zero density."""

from collections.abc import Callable

import numpy as np

from ....biology.forager import Forager
from ....core.formula import Array
from ...coefficients import coefficients, potential
from ..unit_cell import UnitCell
from .periodic_eigenproblem import PeriodicEigenproblem


def attraction(forager: Forager, prey: Array, memory: bool) -> tuple[Array, Array]:
    """Φ = ∫ χ/D dV at these prey densities, less its largest value, and D there.

    The flux is −D e^Φ (a e^(−Φ))ₓ, even across a jump in the prey, so e^Φ is the settled density.
    """
    nodes, index = np.unique(prey, return_inverse=True)
    diffusion = coefficients(forager, nodes, memory=memory).diffusion
    climb = potential(forager, nodes, memory=memory)
    return (climb - climb.max())[index], diffusion[index]


def tabulated(forager: Forager, prey: Array, memory: bool) -> list[Array]:
    """S₀, Φ and D at very many prey densities, read from a table of their range and quantiles."""
    some = np.sort(prey.ravel()[:: 1 + prey.size // 65_536])
    some = some[np.linspace(0, some.size - 1, 2048).astype(int)]
    nodes = np.unique([*some, *np.linspace(prey.min(), prey.max(), 2048)])
    columns = forager.settled_satiation(nodes), *attraction(forager, nodes, memory)
    rank = np.interp(prey, nodes, np.arange(nodes.size))
    below = rank.astype(int)
    return [each[below] + (rank - below) * np.diff(each, append=0)[below] for each in columns]


class LinearParabolic(PeriodicEigenproblem):
    """Hops between neighbouring cells, at rates that are exact for a steady flux."""

    def __init__(self, unit_cell: UnitCell, faces: Array, *, memory: bool) -> None:
        super().__init__(unit_cell, faces)
        climb, diffusion = attraction(self.forager, self.prey, memory)
        growth, cells = self.local_growth, self.widths.size
        self.best_growth = growth.max()
        self.diffusion = float(1 / np.average(1 / diffusion, weights=self.widths))
        resistance = self.widths / 2 / diffusion
        cell = np.arange(cells)
        self._neighbours = np.stack([cell - 1, cell + 1]) % cells
        uphill = np.exp(np.minimum(climb - climb[self._neighbours], 300))
        leaving = 1 / (resistance + resistance[self._neighbours] * uphill)
        self._arriving = leaving * uphill / self.widths
        if unit_cell.absorbing:
            ends = [0, 1], [0, -1]
            leaving[ends], self._arriving[ends] = 1 / resistance[[0, -1]], 0
        self._distances = (self.widths + self.widths[self._neighbours]) / 2 * [[1], [-1]]
        self._diagonal = growth - leaving.sum(axis=0) / self.widths
        self._local_diffusion = diffusion
        self._rounding = 1e-15 * np.average(np.abs(self._diagonal), weights=self.widths)
        # Taking cells from both ends in turn folds the ring into a band of five diagonals.
        self._rank = np.where(2 * cell < cells, 2 * cell, 2 * (cells - cell) - 1)
        self._order = np.argsort(self._rank)
        self._columns = self._rank[self._neighbours]
        self._rows = 4 + self._rank - self._columns
        settled = np.exp(np.maximum(climb, -300))
        self.vector = (settled / settled.sum())[:, None, None]

    def _inflow(self, decay: float, units: Array) -> Array:
        tilt = np.exp(np.minimum(decay * self.normal[0] * self._distances, 300))
        return self._arriving * tilt * (units[self._neighbours] / units)

    def _own_growth(self, decay: float) -> Array:
        """A cell's net growth, with what diffuses into it along its own row of prey."""
        return self._diagonal + self._local_diffusion * (decay * self.normal[1]) ** 2

    def _ceiling(self, decay: float) -> float:
        inflow = self._inflow(decay, self._sizes()).sum(axis=0)
        return float((self._own_growth(decay) + inflow).max())

    def _resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        from scipy.linalg.lapack import dgbtrf, dgbtrs  # Uniform prey need not wait for SciPy.

        units = self._sizes()
        band = np.zeros((7, units.size), order="F")
        band[4, self._rank] = shift - self._own_growth(decay)
        band[self._rows, self._columns] = -self._inflow(decay, units)
        factors, pivots, _ = dgbtrf(band, 2, 2, overwrite_ab=True)

        def solve(vector: Array) -> Array:
            folded = dgbtrs(factors, 2, 2, (vector.ravel() / units)[self._order], pivots)[0]
            return (folded[self._rank] * units)[:, None, None]

        return solve
