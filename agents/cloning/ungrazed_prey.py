"""Live prey ahead of a front, where nobody has eaten them yet."""

import numpy as np
from scipy import integrate, sparse

from ...biology.habitat import Prey
from ...biology.landscape import Landscape
from ...core.formula import Array, Formula
from ...core.formula_composition import substitute
from ...space.features import find_features

_CELLS = 1024


def ungrazed(prey: Prey) -> Prey | None:
    """Fixed prey at the density to which these live ones settle.

    It is None if they never settle, or vary with position and have no period. Prey that vary along
    both axes must either stay as they are or settle to one density.
    """
    axes = (prey.axes | prey.growth.variables) - {"V"}
    if not all(map(prey.period_along, axes)):
        return None
    if prey.growth.is_zero and not prey.diffusion:
        return Prey(prey.density, period=prey.periods)
    if len(axes) == 2:
        return _evened(prey)
    axis = min(axes, default="x")
    if (settled := _on_line(prey if axis == "x" else prey.transect("y"))) is None:
        return None
    density = settled.density if axis == "x" else substitute(settled.density, x=Formula("y"))
    return Prey(density, period=prey.periods)


def _evened(prey: Prey) -> Prey | None:
    """Every density stays between those that start from the least and from the most."""
    if prey.growth.variables - {"V"}:
        return None
    met = Prey(prey.density, period=prey.periods).values(max(filter(None, prey.periods)))
    least = max(met.min(), 1e-9 * met.max()) if prey.diffusion else met.min()
    low, high = (_on_line(prey.with_density(start)) for start in (least, met.max()))
    if low and high and np.isclose(low.at(0), high.at(0), rtol=1e-5, atol=0):
        return Prey(high.density, period=prey.periods)
    return None


def _on_line(prey: Prey) -> Prey | None:
    uniform = prey.uniform and "x" not in prey.growth.variables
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
