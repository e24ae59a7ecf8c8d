"""A forager's D, Φ and shares on a grid, with every feature of the ground at its true size.

Foragers are spread over a cell as e^Φ. With that weight, settled cell means and the rate of
diffusion over many cells are exact on any grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import exprel

from ....biology.forager import Forager
from ....biology.habitat import Habitat
from ....core.formula import Array
from ....space.grid import AXES, Grid
from ...cells.conductance import FaceGeometry
from ...cells.means import CellRule
from ...grid_scales import repeating_span
from ..terms import Table
from .settled import PIECES, Settled, Values, table_edges

#: Where movement depends on position, a table is made from about this many points in all, and has
#: at least this many pieces. Sixteen make it right to about 1e-3.
_MOST_POINTS, _FEWEST_PIECES = 2**21, 16


@dataclass(frozen=True)
class Movement:
    """How each stage moves on a grid. The last axes of all arrays are (y, x).

    Attributes:
        potential: the logarithm of the mean of e^Φ in each cell.
        diffusion: by axis, D on each face across it.
        missed: by axis, the rise between two centres that `potential` lacks. It is empty unless
            movement depends on position.
    """

    potential: Array
    diffusion: dict[str, Array]
    missed: dict[str, Array]


class Ground:
    """The cells of a habitat as a forager meets them.

    Attributes:
        rule: for means over the cells, up to where the ground repeats. `tiled` continues those.
    """

    def __init__(self, forager: Forager, habitat: Habitat, grid: Grid, memory: bool) -> None:
        self.forager, self.habitat, self.grid, self._memory = forager, habitat, grid, memory
        self._axes, self._shape = AXES[: grid.dimensions], (grid.y.cells, grid.x.cells)
        fixed_prey = [] if habitat.prey.live else [habitat.prey.density]
        shapes = [*fixed_prey, *forager.movement_rates]
        self._halves = self._half_cells([*shapes, *forager.vital_rates, habitat.prey.growth])
        self.rule = self._halves.paired(*AXES)
        faces, rings = [a.faces for a in grid.axes], [a.periodic for a in grid.axes]
        self._geometry = FaceGeometry(faces, rings, shapes) if grid.dimensions == 2 else None

    def _half_cells(self, shapes: list) -> CellRule:
        """A rule for the halves of the cells along each axis, up to where the ground repeats."""
        forager, habitat = self.forager, self.habitat
        if self.grid.dimensions == 1:
            return CellRule.over([habitat.features(forager)], [self.grid.refined(2).x.faces])
        varying, features, faces = habitat.prey.axes_for(forager), [], []
        for name, axis in zip(AXES, self.grid.axes, strict=True):
            period = repeating_span(forager, habitat, name) / axis.spacing if name in varying else 1
            count = round(period) if abs(period - round(period)) < 1e-9 * period else axis.cells
            faces.append(np.linspace(0, count * axis.spacing, 2 * count + 1))
            features.append(habitat.features(forager, name) if name in varying else None)
        return CellRule.over(features, faces, shapes)

    def tiled(self, values: Array) -> Array:
        """Values for the cells that repeat, continued over the whole grid."""
        rows, columns = (
            np.arange(n) % m for n, m in zip(self._shape, values.shape[-2:], strict=True)
        )
        return values[..., rows[:, None], columns]

    def settled(self, low: float, high: float) -> Settled:
        """The forager among prey from `low` to `high`."""
        origin = {axis: float(places.flat[0]) for axis, places in self.rule.at.items()}
        return Settled(self.forager, low, high, self._memory, origin)

    def in_fixed_prey(self) -> tuple[Array, Values, Movement]:
        """The prey and the forager's values at the points of `rule`, and its movement."""
        prey = self.habitat.prey.at(*self.rule.at.values())
        # A cell's centre or corner may have a density that no point of the rule has.
        sample = self.habitat.prey_values() if self._geometry else prey
        settled = self.settled(min(prey.min(), sample.min()), max(prey.max(), sample.max()))
        values = settled.at(prey, self.rule.at)
        return prey, values, self._movement(settled, values, None)

    def _prey_at(self, level: float | None, x: Array, y: Array) -> Array:
        """The fixed prey, or else this one `level`."""
        if level is None:
            return self.habitat.prey.at(x, y)
        return np.full(np.broadcast_shapes(x.shape, y.shape), level)

    def _movement(self, settled: Settled, values: Values, level: float | None) -> Movement:
        """The resistance ∫ e^−Φ/D between two centres fixes the flux, and so the D of a face."""
        density = np.exp(values.potential)
        potential = self.tiled(np.log([self.rule.means(each) for each in density]))
        layered = [
            np.array([self._layered(axis, each) for each in density * values.diffusion])
            for axis in self._axes
        ]

        def conductivity(x: Array, y: Array) -> Array:
            found = settled.at(self._prey_at(level, x, y), {"x": x, "y": y})
            return found.diffusion * np.exp(found.potential)

        if self._geometry:
            layered = self._geometry.conductivities(layered, conductivity)
        diffusion, missed = {}, {}
        for axis, conducting in zip(self._axes, layered, strict=True):
            before, after = self._beside(axis, potential)
            diffusion[axis] = exprel(before - after) * np.exp(-before) * conducting
            if settled.axes:
                missed[axis] = self._missed(settled, axis, level)
        return Movement(potential, diffusion, missed)

    def _beside(self, axis: str, before: Array, after: Array | None = None) -> tuple[Array, Array]:
        """Values by cell, as those on the two sides of each face across an axis.

        `before` and `after` hold what a cell shows to the face after it, and to the one before it.
        """
        after, index = before if after is None else after, -1 - AXES.index(axis)
        first, last = np.take(after, [0], index), np.take(before, [-1], index)
        ends = (last, first) if getattr(self.grid, axis).periodic else (first, last)
        return np.concatenate([ends[0], before], index), np.concatenate([after, ends[1]], index)

    def _layered(self, axis: str, conductivity: Array) -> Array:
        """The conductivity of each face, by the rule for layers."""
        rule, index = self._halves.paired(*set(AXES) - {axis}), -1 - AXES.index(axis)
        if conductivity.any():
            halves = rule.conducting(axis, 1 / conductivity).means(1 / conductivity)
        else:  # This stage never moves.
            halves = np.full(rule.means(conductivity).shape, np.inf)
        first, second = (
            self.tiled(np.take(halves, np.arange(side, halves.shape[index], 2), index))
            for side in (0, 1)
        )
        return 2 / np.add(*self._beside(axis, second, first))

    def _centres(self) -> Array:
        """The x and the y of each cell's centre."""
        y = self.grid.y.centres * (self.grid.dimensions == 2)
        return np.array(np.meshgrid(self.grid.x.centres, y))

    def _missed(self, settled: Settled, axis: str, level: float | None) -> Array:
        """The mean over the two ways to the next centre: by place first, and by prey first."""
        places = [
            dict(zip(AXES, each, strict=True)) for each in self._beside(axis, self._centres())
        ]
        low, high = (self._prey_at(level, **place) for place in places)
        if level is not None:
            return settled.missed_by_place(low, *places)
        by_place = sum(settled.missed_by_place(prey, *places) for prey in (low, high))
        return (by_place + sum(settled.missed_by_prey(low, high, place) for place in places)) / 2

    def in_live_prey(self, top: float) -> tuple[Table, dict[str, Table]]:
        """Tables for V up to `top`, with the variables that `equations.py` names.

        The cells get Φ by stage, the satiation and the modes' shares. The faces get D by stage,
        and then any missed rises.
        """
        settled, axes = self.settled(0, top), self._axes
        shapes = {a: self._beside(a, np.zeros(self._shape))[0].shape for a in axes}
        if not settled.axes:
            edges = table_edges(0, top)
            found = settled.at(edges, {})
            rows = np.concatenate([found.potential, [found.satiation], found.shares])
            faces = found.diffusion.T[..., None, None]
            by_axis = {axis: _table(edges, faces, shapes[axis]) for axis in axes}
            return _table(edges, rows.T[..., None, None], self._shape), by_axis
        points = max(np.broadcast(*self.rule.at.values()).size, 8 * self.grid.count)
        edges = table_edges(
            0, top, int(np.clip(_MOST_POINTS // points, _FEWEST_PIECES, PIECES // 8))
        )
        centres = dict(zip(AXES, self._centres(), strict=True))
        in_cells, on_faces, missed = [], {axis: [] for axis in axes}, 0.0  # type: ignore[var-annotated]
        for previous, level in zip([0, *edges[:-1]], edges, strict=True):
            values = settled.at(self._prey_at(level, **self.rule.at), self.rule.at)
            movement = self._movement(settled, values, level)
            ends = (self._prey_at(each, **centres) for each in (previous, level))
            missed = missed + settled.missed_by_prey(*ends, centres)
            shares = self.tiled(self.mean_shares(values))
            satiation = np.full((1, *self._shape), values.satiation.flat[0])
            in_cells.append(np.concatenate([movement.potential + missed, satiation, shares]))
            for axis in axes:
                left = movement.missed[axis] + np.subtract(*self._beside(axis, missed))
                on_faces[axis].append(np.concatenate([movement.diffusion[axis], left]))
        by_axis = {axis: _table(edges, np.array(on_faces[axis]), shapes[axis]) for axis in axes}
        return _table(edges, np.array(in_cells), self._shape), by_axis

    def mean_shares(self, values: Values) -> Array:
        """By mode, its share of the animals of its stage in each cell of `rule`."""
        found = np.zeros((len(values.shares), *self.rule.means(values.satiation).shape))
        for stage, potential in zip(self.forager.compartments, values.potential, strict=False):
            rule = self.rule.weighted(np.exp(potential))
            found[list(stage.modes)] = [rule.means(values.shares[i]) for i in stage.modes]
        return found


def _table(edges: Array, values: Array, shape: tuple[int, ...]) -> Table:
    """The table through values over (edge, variable, y, x). Beyond them it is straight."""
    columns = values.reshape(-1, values[0, 0].size)
    kinds, kind = np.unique(
        columns.astype(np.float32), axis=1, return_index=True, return_inverse=True
    )[1:]
    with np.errstate(all="ignore"):
        curves = PchipInterpolator(edges, columns[:, kinds].reshape(*values.shape[:2], -1))
    tangent = np.array(
        [*np.zeros((2, *curves.c.shape[2:])), curves(edges[-1], 1), curves(edges[-1])]
    )
    cubics = np.concatenate([curves.c, tangent[:, None]], axis=1).transpose(3, 1, 2, 0)
    kind = np.broadcast_to(kind.reshape(values.shape[2:]), shape)
    return Table(np.ascontiguousarray(cubics), float(edges[1]), kind)
