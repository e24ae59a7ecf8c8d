"""The terms of a forager's prey-taxis equation, as the general solver needs them.

Taxis enters through the potential Φ(V) = ∫ χ/D dV. The flux is −D e^Φ (N e^−Φ)_x, which keeps its
meaning where the prey jump and χ V_x does not.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...biology.forager import VITAL_NAMES, Forager
from ...biology.habitat import Habitat
from ...core.errors import InputError
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute
from ...core.quadrature import Quadrature, cell_averaged
from ..coefficients import coefficients
from .finite_volumes import Terms

#: What the equation needs of the forager, as functions of V: Φ, D, S₀ and p.
SETTLED = ("potential", "D", "S", "p")
#: Those with their slopes, and two corrections that make a cell's growth its true mean.
VARIABLES = (
    *(name + end for name in SETTLED for end in ("", "_slope")),
    "extra_growth",
    "crowding",
)
_PIECES = 1024


class CellCoefficients:
    """The equation's coefficients as means over each cell, with every feature at its true width.

    In fixed prey foragers are spread over a cell as e^Φ. With that weight, settled cell means and
    the rate of diffusion over many cells are exact on any grid.

    Attributes:
        growth, prey_growth: the per-capita growth of the foragers and of live prey in a cell.
        columns: the value in each cell of the variables that those and the fluxes use.
        prey, position: the mean V and x of the foragers in each cell, in fixed prey.
        resistance: the mean of e^−Φ/D over each half of a cell, in fixed prey.
    """

    def __init__(
        self, forager: Forager, habitat: Habitat, halves: Quadrature, memory: bool
    ) -> None:
        rule = even = Quadrature(
            halves.faces[::2], halves.points, halves.weights / 2, halves.cell // 2
        )
        self.prey_growth, self.columns = cell_averaged(habitat.prey.growth, even, "prey_ground")
        self.columns["crowding"] = np.ones(even.faces.size - 1)
        growth = settled_growth(forager)
        if habitat.prey.live:
            self.growth, columns = cell_averaged(growth, even, "ground")
            self.columns |= columns
            return
        prey = habitat.prey.at(rule.points)
        potential, diffusion, satiation, share = settled_values(forager, prey, memory)
        density = np.exp(potential)
        rule = even.weighted(density)
        self.growth, columns = cell_averaged(growth, rule, "ground")
        self.resistance = halves.means(1 / (density * diffusion))
        fine = {"V": prey, "S": satiation, "p": share, "x": rule.points}
        coarse = {name: rule.means(values) for name, values in fine.items()} | columns
        self.prey, self.position = coarse["V"], coarse["x"]
        with np.errstate(all="ignore"):
            extra = rule.means(growth(**fine, N=0)) - self.growth(**coarse, N=0)
            # Those who gather in part of a cell are more crowded than its mean density says.
            gathering = density / even.means(density)[rule.cell]
            felt = rule.means(gathering * growth.derivative("N")(**fine, N=0))
            crowding = felt / self.growth.derivative("N")(**coarse, N=0)
        self.columns |= columns | {
            "potential": np.log(even.means(density)),
            "S": coarse["S"],
            "p": coarse["p"],
            "extra_growth": np.where(np.isfinite(extra), extra, 0),  # Not finite for, say, 1/N.
            "crowding": np.where((crowding > 0) & (crowding < np.inf), crowding, 1),
        }


def settled_growth(forager: Forager) -> Rate:
    """The per-capita growth of the whole population, in which a share p is moving."""
    resters = Formula("(1 - p) * N")
    return substitute(
        "p * (moving_birth - moving_death) + (1 - p) * (resting_birth - resting_death)",
        **{name: substitute(forager.rates[name], Q=resters) for name in VITAL_NAMES},
    )


def forager_terms(forager: Forager, habitat: Habitat, ground: CellCoefficients) -> Terms:
    """The two equations, in `VARIABLES` and the further columns of `ground`."""
    prey = habitat.prey

    def slope(term: Rate, name: str) -> Rate:
        if name == "N" or not prey.live:
            return term.derivative(name) if name == "N" else Formula(0)
        parts = {f"by_{each}": term.derivative(each) for each in ("V", "D", "S", "p")}
        return substitute("by_V + by_D * D_slope + by_S * S_slope + by_p * p_slope", **parts)

    feeding = substitute("V * h - N * g", h=ground.prey_growth, g=forager.consumption)
    growth = substitute(ground.growth, N=Formula("crowding * N"))
    return Terms(
        diffusion=(Formula(prey.diffusion), Formula("D")),
        taxis=(Formula(0), Formula(0)),
        reaction=(
            feeding if prey.live else Formula(0),
            substitute("N * (growth + extra_growth)", growth=growth),
        ),
        variables=list(dict.fromkeys([*VARIABLES, *ground.columns])),
        climbs=prey.live or not prey.uniform,
        slope=slope,
    )


def settled_table(forager: Forager, low: float, high: float, memory: bool) -> PchipInterpolator:
    """Φ, D, S₀ and p over a range of V, in pieces that are short where prey are scarce."""
    edges = low + (high - low) * np.linspace(0, 1, _PIECES + 1) ** 2
    at_edges = coefficients(forager, edges, memory=memory)
    points, weights = np.polynomial.legendre.leggauss(4)
    widths = np.diff(edges)[:, None]
    within = coefficients(forager, edges[:-1, None] + widths * (points + 1) / 2, memory=memory)
    if (stuck := at_edges.diffusion == 0).any():
        raise InputError(
            f"starting = {str(forager.starting)!r} is zero at V = {edges[stuck][0]:.4g}, so "
            "foragers rest there for ever and D is zero. Keep it above zero, or use another level."
        )
    rises = (widths * within.taxis / within.diffusion) @ weights / 2
    potential = np.concatenate([[0], np.cumsum(rises)])
    values = [potential, at_edges.diffusion, at_edges.satiation, at_edges.moving_share]
    with np.errstate(all="ignore"):
        return PchipInterpolator(edges, np.transpose(values))


def settled_values(forager: Forager, prey: Array, memory: bool) -> Array:
    """Φ, D, S₀ and p at each of these prey densities."""
    low, high = prey.min(), prey.max()
    if high - low > 1e-8 * high:
        return np.moveaxis(settled_table(forager, low, high, memory)(prey), -1, 0)
    only = coefficients(forager, high, memory=memory)
    values = [np.zeros(1), only.diffusion, only.satiation, only.moving_share]
    return np.multiply.outer(np.ravel(values), np.ones_like(prey))
