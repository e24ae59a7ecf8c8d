"""Foragers' D, Φ and shares on a grid, with every feature of the ground at its true size.

Foragers are spread over a cell as e^Φ. With that weight, settled cell means and the rate of
diffusion over many cells are exact on any grid.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce

import numpy as np
from scipy.special import exprel

from ....biology.community import Community
from ....biology.habitat import Habitat
from ....core.formula import Array, Rate
from ....space.features import Features
from ....space.grid import AXES, Grid
from ...cells.conductance import FaceGeometry
from ...cells.means import CellRule
from ...grid_scales import repeating_span
from .settled import PIECES, PIECES_IN_TIME, AllSettled, Limit, Settled, Values, table_edges
from .stages import stages_of

#: Gives the prey density at arrays of x and y.
PreyAt = Callable[[Array, Array], Array]

#: Where movement depends on position, a table is made from about this many points in all, and has
#: at least this many pieces. Sixteen make it right to about 1e-3.
_MOST_POINTS, _FEWEST_PIECES = 2**21, 16


@dataclass(frozen=True)
class Movement:
    """How each stage moves on a grid. The last axes of all arrays are (y, x).

    Attributes:
        potential: by stage, the logarithm of the mean of e^Φ in each cell.
        on_faces: by axis, the variables of `Ground.face_names` on the faces across it.
    """

    potential: Array
    on_faces: dict[str, Array]


class Ground:
    """The cells of a habitat as some foragers meet them.

    Attributes:
        rule: for means over the cells, up to where the ground repeats. `tiled` continues those.
        by_place: whether any movement depends on position.
        timed: the rates whose change in time alters movement, satiation or fixed prey.
        cell_names, face_names: the variables in a cell and on a face. A number counts the modes
            in "share" and "carried", and otherwise the stages. "missed" is the rise between two
            centres that the potential lacks, and "carried" the share of a mode's drift that its
            stage takes.
    """

    def __init__(self, community: Community, habitat: Habitat, grid: Grid, limit: Limit) -> None:
        self.community, self.habitat, self.grid, self._limit = community, habitat, grid, limit
        self._axes, self._shape = AXES[: grid.dimensions], (grid.y.cells, grid.x.cells)
        self._foragers, self.stages = list(community.species.values()), stages_of(community)
        movement = [rate for each in self._foragers for rate in each.movement_rates]
        shapes = movement if habitat.prey.live else [habitat.prey.density, *movement]
        self.by_place = any(rate.variables & set(AXES) for rate in movement)
        settling = [*shapes, *(each.satiation for each in self._foragers)]
        self.timed = [rate for rate in settling if "t" in rate.variables]
        vital = [rate for each in self._foragers for rate in each.vital_rates]
        self._halves = self._half_cells([*shapes, *vital, habitat.prey.growth])
        self.rule = self._halves.paired(*AXES)
        faces, rings = [a.faces for a in grid.axes], [a.periodic for a in grid.axes]
        self._geometry = FaceGeometry(faces, rings, shapes) if grid.dimensions == 2 else None
        stages, modes = range(len(self.stages)), range(sum(len(f.modes) for f in self._foragers))
        self._drifting = [(b, i) for b in stages for i in self.stages[b].drifting]
        self.cell_names = [f"{name}:{b}" for name in ("potential", "S") for b in stages]
        self.cell_names += [f"share:{i}" for i in modes]
        self.face_names = [
            f"{name}:{b}" for name in ("D", "missed")[: 1 + self.by_place] for b in stages
        ]
        self.face_names += [f"carried:{i}" for _, i in self._drifting]

    def _features(self, axis: str) -> Features:
        return reduce(operator.or_, (self.habitat.features(each, axis) for each in self._foragers))

    def _half_cells(self, shapes: list[Rate]) -> CellRule:
        """A rule for the halves of the cells along each axis, up to where the ground repeats."""
        habitat, foragers = self.habitat, self._foragers
        if self.grid.dimensions == 1:
            return CellRule.over([self._features("x")], [self.grid.refined(2).x.faces])
        features, faces = [], []
        for name, axis in zip(AXES, self.grid.axes, strict=True):
            varies = any(name in habitat.prey.axes_for(each) for each in foragers)
            span = max(repeating_span(each, habitat, name) for each in foragers)
            period = span / axis.spacing if varies else 1
            count = round(period) if abs(period - round(period)) < 1e-9 * period else axis.cells
            faces.append(np.linspace(0, count * axis.spacing, 2 * count + 1))
            features.append(self._features(name) if varies else None)
        return CellRule.over(features, faces, shapes)

    def tiled(self, values: Array) -> Array:
        """Values for the cells that repeat, continued over the whole grid."""
        rows, columns = (
            np.arange(n) % m for n, m in zip(self._shape, values.shape[-2:], strict=True)
        )
        return values[..., rows[:, None], columns]

    def _settled(self, low: float, high: float, time: float) -> AllSettled:
        origin = {axis: float(places.flat[0]) for axis, places in self.rule.at.items()}
        return AllSettled(Settled(f, low, high, self._limit, origin, time) for f in self._foragers)

    def in_fixed_prey(self, time: float) -> tuple[Array, Values, Movement]:
        """The prey and the foragers' values at the points of `rule`, and their movement."""
        habitat = self.habitat

        def prey_at(x: Array, y: Array) -> Array:
            return habitat.prey.at(x, y, time)

        prey = prey_at(*self.rule.at.values())
        # A cell's centre or corner may have a density that no point of the rule has.
        others = (
            habitat.prey.at_time(time).values(habitat.length, habitat.width)
            if self._geometry
            else prey
        )
        settled = self._settled(min(prey.min(), others.min()), max(prey.max(), others.max()), time)
        values = settled.at(prey, self.rule.at)
        return prey, values, self._movement(settled, values, prey_at)

    def _movement(self, settled: AllSettled, values: Values, prey_at: PreyAt) -> Movement:
        """The resistance ∫ e^−Φ/D between two centres fixes the flux, and so the D of a face."""
        density = np.exp(values.potential)
        potential = self.tiled(np.log([self.rule.means(each) for each in density]))
        conductivities = density * values.diffusion
        with np.errstate(divide="ignore"):  # A stage may stand still.
            layered = [
                1
                / np.array([self._between_centres(axis, 1 / each, each) for each in conductivities])
                for axis in self._axes
            ]

        def conductivity(x: Array, y: Array) -> Array:
            found = settled.at(prey_at(x, y), {"x": x, "y": y})
            return found.diffusion * np.exp(found.potential)

        if self._geometry:
            layered = self._geometry.conductivities(layered, conductivity)
        on_faces = {}
        for axis, conducting in zip(self._axes, layered, strict=True):
            before, after = self._beside(axis, potential)
            diffusion = exprel(before - after) * np.exp(-before) * conducting
            rows = [*diffusion, *(self._missed(settled, axis, prey_at) if self.by_place else ())]
            for b, i in self._drifting:  # A drift w adds ∫ w/D to the rise between two centres.
                moving, own = conductivities[b].any(), values.diffusion[b]
                carried = values.shares[i] / own if moving else values.shares[i]
                carried = self._between_centres(axis, carried, conductivities[b])
                rows.append(carried * diffusion[b] if moving else carried)
            on_faces[axis] = np.array(rows)
        return Movement(potential, on_faces)

    def _beside(self, axis: str, before: Array, after: Array | None = None) -> tuple[Array, Array]:
        """Values by cell, as those on the two sides of each face across an axis.

        `before` and `after` hold what a cell shows to the face after it, and to the one before it.
        """
        after, index = before if after is None else after, -1 - AXES.index(axis)
        first, last = np.take(after, [0], index), np.take(before, [-1], index)
        ends = (last, first) if getattr(self.grid, axis).periodic else (first, last)
        return np.concatenate([ends[0], before], index), np.concatenate([after, ends[1]], index)

    def _between_centres(self, axis: str, values: Array, conductivity: Array) -> Array:
        """The mean of values between neighbours, in which each strip counts by the flux in it."""
        rule, index = self._halves.paired(*set(AXES) - {axis}), -1 - AXES.index(axis)
        halves = (rule.conducting(axis, 1 / conductivity) if conductivity.any() else rule).means(
            values
        )
        first, second = (
            self.tiled(np.take(halves, np.arange(side, halves.shape[index], 2), index))
            for side in (0, 1)
        )
        return np.asarray(np.add(*self._beside(axis, second, first)) / 2)

    def _centres(self) -> Array:
        """The x and the y of each cell's centre."""
        y = self.grid.y.centres * (self.grid.dimensions == 2)
        return np.array(np.meshgrid(self.grid.x.centres, y))

    def _missed(self, settled: AllSettled, axis: str, prey_at: PreyAt) -> Array:
        """The mean over the two ways to the next centre: by place first, and by prey first."""
        here, there = (
            dict(zip(AXES, each, strict=True)) for each in self._beside(axis, self._centres())
        )
        low, high = (prey_at(place["x"], place["y"]) for place in (here, there))
        missed = settled.missed_by_place(low, here, there)
        if (low == high).all():
            return missed
        missed += settled.missed_by_prey(low, high, there) + settled.missed_by_prey(low, high, here)
        return (missed + settled.missed_by_place(high, here, there)) / 2

    def in_live_prey(self, top: float, time: float) -> dict[str, Array]:
        """The variables at the `table_edges` up to `top`, over (edge, variable, y, x).

        Those of the cells are under "cells", and those of the faces under their axis.
        """
        settled, pieces = self._settled(0, top, time), PIECES_IN_TIME if self.timed else PIECES
        if not self.by_place:
            found = settled.at(table_edges(0, top, pieces), {})
            cells = np.concatenate([found.potential, found.satiation, found.shares])
            faces = np.array([*found.diffusion, *(found.shares[i] for _, i in self._drifting)])
            rows = {"cells": cells, **dict.fromkeys(self._axes, faces)}
            return {name: each.T[..., None, None] for name, each in rows.items()}
        points = max(np.broadcast(*self.rule.at.values()).size, 8 * self.grid.count)
        pieces = int(np.clip(_MOST_POINTS // points, _FEWEST_PIECES, pieces // 8))
        edges, count = table_edges(0, top, pieces), len(self.stages)
        centres = dict(zip(AXES, self._centres(), strict=True))
        tables: dict[str, list[Array]] = {name: [] for name in ("cells", *self._axes)}
        missed = np.zeros((count, *self._shape))
        for previous, level in zip([0, *edges[:-1]], edges, strict=True):
            values = settled.at(np.array(level), self.rule.at)
            movement = self._movement(settled, values, partial(_even_prey, level))
            low, high = (np.full(self._shape, each) for each in (previous, level))
            missed = missed + settled.missed_by_prey(low, high, centres)
            satiation, shares = self.tiled(values.satiation[:, :1, :1]), self.mean_shares(values)
            in_cells = [movement.potential + missed, satiation, self.tiled(shares)]
            tables["cells"].append(np.concatenate(in_cells))
            for axis, rows_on_faces in movement.on_faces.items():
                rows_on_faces[count : 2 * count] += np.subtract(*self._beside(axis, missed))
                tables[axis].append(rows_on_faces)
        return {name: np.array(each) for name, each in tables.items()}

    def mean_shares(self, values: Values) -> Array:
        """By mode, its share of the animals of its stage in each cell of `rule`."""
        found = np.zeros((len(values.shares), *self.rule.means(values.satiation[0]).shape))
        for stage, potential in zip(self.stages, values.potential, strict=True):
            rule = self.rule.weighted(np.exp(potential))
            found[list(stage.modes)] = [rule.means(values.shares[i]) for i in stage.modes]
        return found


def _even_prey(level: float, x: Array, y: Array) -> Array:
    return np.full(np.broadcast_shapes(x.shape, y.shape), level)
