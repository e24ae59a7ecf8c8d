"""The terms of a forager's prey-taxis equation, as the general solver needs them.

Taxis enters through the potential Φ(V) = ∫ χ/D dV. The flux is −D e^Φ (N e^−Φ)_x, which keeps its
meaning where the prey jump and χ V_x does not.
"""

from functools import partial

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import exprel

from ...biology.forager import VITAL_NAMES, Forager
from ...biology.habitat import Habitat
from ...core.errors import InputError
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute
from ...core.simulation import Cells
from ...space.plane import AXES
from ..coefficients import coefficients, potential
from ..grid_scales import extent, repeating_span
from .cell_means import CellRule
from .terms import Terms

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
        columns: the value in each cell of the variables that those and the fluxes use. In fixed
            prey they include the mean V, x and y of the foragers there.
        face_diffusion: for each axis, the D of each face across it, in fixed prey.
    """

    def __init__(self, forager: Forager, habitat: Habitat, cells: Cells, memory: bool) -> None:
        self._habitat, self._shape = habitat, (1, *habitat.shape(cells))[-2:]
        halves = _half_cells(forager, habitat, cells)
        even = halves.paired(*AXES)
        self.prey_growth, columns = even.averaged(habitat.prey.growth, "prey_ground")
        columns["crowding"] = np.ones((1, 1))
        self.face_diffusion: dict[str, Array] = {}
        if habitat.prey.live:
            self.growth, more = even.averaged(settled_growth(forager), "ground")
        else:
            more = self._in_fixed_prey(forager, halves, memory)
        self.columns = {name: self._tiled(each) for name, each in (columns | more).items()}
        if not habitat.prey.live:
            self.columns["x"] += habitat.centres(cells)
            self.columns["y"] += habitat.centres_y(cells)[:, None]

    def _tiled(self, values: Array) -> Array:
        """Values for the cells that repeat, continued over the whole grid."""
        rows, columns = (np.arange(n) % m for n, m in zip(self._shape, values.shape, strict=True))
        return values[rows[:, None], columns]

    def _in_fixed_prey(self, forager: Forager, halves: CellRule, memory: bool) -> dict[str, Array]:
        """The columns, in which x and y count from a cell's centre."""
        even, growth = halves.paired(*AXES), settled_growth(forager)
        prey = self._habitat.prey.at(*halves.at.values())
        climb, diffusion, satiation, share = settled_values(forager, prey, memory)
        density = np.exp(climb)
        rule, mean_density = even.weighted(density), even.means(density)
        self.growth, columns = rule.averaged(growth, "ground")
        fine = {"V": prey, "S": satiation, "p": share, **rule.at}
        columns |= {name: rule.means(values) for name, values in fine.items()}
        with np.errstate(all="ignore"):
            extra = rule.means(growth(**fine, N=0)) - self.growth(**columns, N=0)
            # Those who gather in part of a cell are more crowded than its mean density says.
            gathering = density / even.spread(mean_density)
            felt = rule.means(gathering * growth.derivative("N")(**fine, N=0))
            crowding = felt / self.growth.derivative("N")(**columns, N=0)
        resistivity, climb = 1 / (density * diffusion), np.log(mean_density)
        for axis in AXES[: self._habitat.dimensions]:
            across = halves.paired(*set(AXES) - {axis})
            resistance = across.conducting(axis, resistivity).means(resistivity)
            self.face_diffusion[axis] = self._on_faces(axis, resistance, self._tiled(climb))
        return columns | {
            **{axis: columns[axis] - even.means(even.at[axis]) for axis in AXES},
            "potential": climb,
            "extra_growth": np.where(np.isfinite(extra), extra, 0),  # Not finite for, say, 1/N.
            "crowding": np.where((crowding > 0) & (crowding < np.inf), crowding, 1),
        }

    def _on_faces(self, axis: str, resistance: Array, climb: Array) -> Array:
        """The resistance ∫ e^−Φ/D between two centres fixes the flux, and so the D of a face.

        `resistance` holds the mean of e^−Φ/D over each half of a cell.
        """
        turn = np.asarray if axis == "x" else np.transpose
        boundary = self._habitat.boundary if axis == "x" else self._habitat.sides
        halves = [turn(self._tiled(turn(turn(resistance)[:, side::2]))) for side in (0, 1)]
        before, after, climb = halves[1], halves[0], turn(climb)
        if boundary == "periodic":
            before, after = np.c_[before[:, -1], before], np.c_[after, after[:, 0]]
            climb = np.c_[climb[:, -1], climb, climb[:, 0]]
        else:
            before, after = np.c_[after[:, 0], before], np.c_[after, before[:, -1]]
            climb = np.c_[climb[:, 0], climb, climb[:, -1]]
        rise = np.diff(climb)
        return turn(exprel(-rise) * np.exp(-climb[:, :-1]) * 2 / (before + after))


def _half_cells(forager: Forager, habitat: Habitat, cells: Cells) -> CellRule:
    """A rule for the halves of the cells along each axis, up to where the ground repeats."""
    if habitat.dimensions == 1:
        faces = np.linspace(0, habitat.length, 2 * habitat.shape(cells)[0] + 1)
        return CellRule.over([habitat.features(forager)], [faces])
    varying, features, all_faces = habitat.prey.axes_for(forager), [], []
    for axis, count in zip(AXES, habitat.shape(cells)[::-1], strict=True):
        spacing = extent(habitat, axis) / count
        period = repeating_span(forager, habitat, axis) / spacing if axis in varying else 1
        count = round(period) if abs(period - round(period)) < 1e-9 * period else count
        all_faces.append(np.linspace(0, count * spacing, 2 * count + 1))
        features.append(habitat.features(forager, axis) if axis in varying else None)
    return CellRule.over(features, all_faces)


def settled_growth(forager: Forager) -> Rate:
    """The per-capita growth of the whole population, in which a share p is moving."""
    resters = Formula("(1 - p) * N")
    return substitute(
        "p * (moving_birth - moving_death) + (1 - p) * (resting_birth - resting_death)",
        **{name: substitute(forager.rates[name], Q=resters) for name in VITAL_NAMES},
    )


def forager_terms(forager: Forager, habitat: Habitat, ground: CellCoefficients) -> list[Terms]:
    """The two equations along each axis, in `VARIABLES` and the further columns of `ground`."""
    prey = habitat.prey
    feeding = substitute("V * h - N * g", h=ground.prey_growth, g=forager.consumption)
    growth = substitute(ground.growth, N=Formula("crowding * N"))
    along = partial(
        Terms,
        diffusion=(Formula(prey.diffusion), Formula("D")),
        taxis=(Formula(0), Formula(0)),
        reaction=(
            feeding if prey.live else Formula(0),
            substitute("N * (growth + extra_growth)", growth=growth),
        ),
        variables=VARIABLES,
        climbs=prey.live or not prey.uniform,
        slope=partial(_slope, live=prey.live),
        in_cells=ground.columns,
    )
    return [
        along(on_faces={} if prey.live else {"D": ground.face_diffusion[axis]})
        for axis in AXES[: habitat.dimensions]
    ]


def _slope(term: Rate, name: str, live: bool) -> Rate:
    """The slope by N, or by V with all that follows live prey."""
    if name == "N" or not live:
        return term.derivative(name) if name == "N" else Formula(0)
    parts = {f"by_{each}": term.derivative(each) for each in ("V", "D", "S", "p")}
    return substitute("by_V + by_D * D_slope + by_S * S_slope + by_p * p_slope", **parts)


def settled_table(forager: Forager, low: float, high: float, memory: bool) -> PchipInterpolator:
    """Φ, D, S₀ and p over a range of V, in pieces that are short where prey are scarce."""
    edges = low + (high - low) * np.linspace(0, 1, _PIECES + 1) ** 2
    at_edges = coefficients(forager, edges, memory=memory)
    if (stuck := at_edges.diffusion == 0).any():
        raise InputError(
            f"starting = {str(forager.starting)!r} is zero at V = {edges[stuck][0]:.4g}, so "
            "foragers rest there for ever and D is zero. Keep it above zero, or use another level."
        )
    climb = potential(forager, edges, memory=memory)
    values = [climb, at_edges.diffusion, at_edges.satiation, at_edges.moving_share]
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
