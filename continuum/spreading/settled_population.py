"""A rough diffusion model of a population in uneven ground: how fast it grows, and to what density.

A spatial mean of the growth rate misleads among sources and sinks, since foragers stay near where
they were born. Defaults are taken from this model instead. It is no level of its own.
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import eigsh, spsolve

from ...core.formula import Array
from ...space.cell_graph import CellGraph


class SettledPopulation:
    """N_t = ∇·(D ρ ∇(N/ρ)) + N g(N, x) on a mesh.

    Args:
        mesh: the cells.
        diffusion: D in each (length²/time).
        preference: ρ, in proportion to which foragers would settle without births and deaths.
        growth: g (1/time) in each cell, for a density in each.
    """

    def __init__(
        self, mesh: CellGraph, diffusion: Array, preference: Array, growth: Callable[[Array], Array]
    ) -> None:
        self._widths, self._preference, self._growth = mesh.sizes, preference, growth
        hops = mesh.diffusion((diffusion * preference)[mesh.links], preference)
        self._moving = sparse.csr_array((hops.rates, (hops.targets, hops.origins)))

    def growth_when_rare(self) -> float:
        """The principal eigenvalue (1/time)."""
        growth = self._growth(np.zeros(self._widths.size))
        if not np.isfinite(growth).all() or np.ptp(growth) == 0:
            return float(growth.max())
        root = np.sqrt(self._widths / self._preference)  # This scaling makes it symmetric.
        moving = sparse.diags_array(root) @ self._moving @ sparse.diags_array(1 / root)
        operator = (moving + sparse.diags_array(growth)).tocsc()
        above = growth.max() + 1e-3 * np.ptp(growth)
        return float(eigsh(operator, 1, sigma=above, v0=np.ones(growth.size), tol=1e-8)[0][0])

    def mean_density(self, start: float) -> float | None:
        """The mean density of the state that is reached from above `start`, if one is.

        It is found by implicit steps that lengthen until they are those of Newton's method.
        """
        density = start * self._preference / self._preference.min()
        moving = self._moving
        brake = np.abs(self._growth(1.1 * density)).max()
        for _ in range(200):
            growth = self._growth(density)
            slope = (self._growth(1.001 * density) - growth) / 0.001
            if not np.isfinite(slope).all():
                return None
            matrix = sparse.diags_array(brake - growth - slope) - moving
            step = spsolve(matrix.tocsc(), moving @ density + density * growth)
            density = np.clip(density + step, density / 10, 4 * density)
            brake /= 2
            if not 1e-9 * start < density.max() < 1e12 * start:
                return None
            if np.abs(step).max() < 1e-6 * density.max():
                break
        return float(np.average(density, weights=self._widths))
