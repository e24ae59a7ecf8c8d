"""Live prey ahead of a front, where nobody has eaten them yet."""

import numpy as np
from scipy import integrate, sparse

from ..biology.habitat import Prey
from ..biology.landscape import Landscape
from ..core.features import find_features
from ..core.formula import Array

_CELLS = 1024


def ungrazed(prey: Prey) -> Prey | None:
    """Fixed prey at the density to which these live ones settle.

    It is None if they never settle, or vary with x and have no period.
    """
    uniform = prey.uniform and "x" not in prey.growth.variables
    if not uniform and prey.period is None:
        return None
    if prey.growth.is_zero and not prey.diffusion:
        return Prey(prey.density, period=prey.period)
    cells, period = 1 if uniform else _CELLS, prey.period or 1.0
    faces = (np.arange(cells + 1) + 0.5) * (period / cells)
    features = find_features([prey.growth], faces[0], faces[-1], V=prey.density)
    rule = features.quadrature(faces)
    start = rule.means(prey.at(rule.points))
    unit = float(start.max()) or 1.0
    shift = sparse.eye(cells, k=1 % cells) + sparse.eye(cells, k=1 - cells) * (cells > 1)
    mixing = (shift + shift.T - 2 * sparse.eye(cells)) * prey.diffusion * (cells / period) ** 2

    def growth(scaled: Array) -> Array:
        return rule.means(prey.growth(V=unit * np.abs(scaled)[rule.cell], x=rule.points))

    def change(_: float, scaled: Array) -> Array:
        return np.asarray(mixing @ scaled + scaled * growth(scaled))

    density = start / unit
    paces = [np.abs(growth(share * density)).max() for share in (1, 0.5)]
    if pace := max(*paces, 0 if uniform else prey.diffusion / period**2):
        solver = integrate.BDF(
            change,
            0,
            density,
            4000 / pace,
            rtol=1e-7,
            atol=1e-10,
            jac_sparsity=shift + shift.T + sparse.eye(cells),
        )
        with np.errstate(all="ignore"):
            while solver.status == "running" and solver.y.max() < 1e30:
                solver.step()
        density = np.abs(solver.y)
        drift = np.abs(density * growth(density) + mixing @ density).max() / pace
        if solver.status != "finished" or not drift < 1e-6 * density.max() + 1e-9:
            return None
    if np.ptp(density) <= 1e-6 * density.max():
        return Prey(unit * float(density.mean()), period=prey.period)
    nodes = np.arange(cells) * (period / cells)
    return Prey(Landscape(nodes, unit * np.roll(density, 1), period=period), period=period)
