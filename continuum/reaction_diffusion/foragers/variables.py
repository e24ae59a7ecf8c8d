"""Keeps the solver supplied with the foragers' variables, as live prey grow and as time passes."""

import math
from functools import partial

import numpy as np

from ....core.errors import InputError
from ....core.formula import Array
from ....space.grid import AXES
from ....space.time import TimeSpan
from ..finite_volumes import FiniteVolumes
from ..terms import Table
from ..volumes import Volumes
from .equations import Equations
from .ground import Ground
from .settled import table_edges
from .snapshots import Arrays, Snapshots

#: A table reaches this many times the most prey so far, and is made anew once they pass this share
#: of its top. The rest leaves room for one more step.
_HEADROOM, _USED = 2, 0.8


class Variables:
    """The values in fixed prey, or the tables over V in live prey, that some volumes use.

    Attributes:
        tabulated_at: the most live prey that there were when the tables were made.
    """

    def __init__(
        self, ground: Ground, equations: Equations, volumes: Volumes, most_prey: float
    ) -> None:
        self._ground, self._volumes, self._timed = ground, volumes, equations.timed
        self._live, self._arrays = ground.habitat.prey.live, dict(equations.first_columns)
        spans = [ground.habitat.prey.time, *(f.time for f in ground.community.species.values())]
        # Rates with unlike periods are taken as ones that never repeat.
        given = {each for each in spans if each}
        self._span = (
            given.pop()
            if len(given) == 1
            else TimeSpan(max((s.length for s in given), default=1), False)
        )
        self._snapshots: Snapshots | None = None
        self._shown: Arrays | None = None
        self.tabulated_at = self._covered = self._top = math.inf
        if self._live:
            self.tabulate(most_prey, 0.0)
        elif self._timed:
            self._snapshots = Snapshots(equations.columns, self._timed, self._span)

    def cover(self, most_prey: float, time: float) -> None:
        """Make sure that the tables reach beyond this many live prey."""
        if most_prey > self._covered:
            self.tabulate(most_prey, time)

    def tabulate(self, most_prey: float, time: float) -> None:
        """Make the tables anew, with room for live prey to grow."""
        self.tabulated_at, self._top = most_prey, _HEADROOM * most_prey or 1.0
        try:
            arrays, self._covered = self._ground.in_live_prey(self._top, time), _USED * self._top
        except InputError:  # The forager's rates need not hold among more prey than there are.
            self._top = self._covered = most_prey
            arrays = self._ground.in_live_prey(self._top, time)
        self._shapes = {name: each.shape for name, each in arrays.items()}
        self._show(arrays)
        if self._timed:
            arrays_at = partial(self._ground.in_live_prey, self._top)
            self._snapshots = Snapshots(arrays_at, self._timed, self._span)

    def follow(self, state: Array, time: float) -> None:
        """Bring whatever changes in time up to date."""
        if self._snapshots and (arrays := self._snapshots.at(time)) is not self._shown:
            self._show(arrays)

    def _show(self, arrays: Arrays) -> None:
        self._shown, ground = arrays, self._ground
        if not self._live:
            self._arrays = {n: np.broadcast_to(a, self._arrays[n].shape) for n, a in arrays.items()}
            for lines in self._volumes.bundles():
                faces = zip(ground.face_names, self._arrays[lines.bundle.axis], strict=True)
                lines.set_values(self._arrays, dict(faces))
            return
        rows, columns = ground.grid.y.cells, ground.grid.x.cells
        shapes = {"cells": (rows, columns), "x": (rows, columns + 1), "y": (rows + 1, columns)}
        edges = table_edges(0, self._top, self._shapes["cells"][0] - 1)
        tables = {
            name: Table.through(edges, np.broadcast_to(values, self._shapes[name]), shapes[name])
            for name, values in arrays.items()
        }
        for lines in self._volumes.bundles():
            lines.set_tables(tables["cells"], tables[lines.bundle.axis])

    def in_cells(self, state: Array) -> dict[str, Array]:
        """The variables of each cell, with each stage's V, S, x and y as "V:0" and so on."""
        if not self._live:
            return {name: each.ravel() for name, each in self._arrays.items() if name not in AXES}
        names = ["V", *AXES, *self._ground.cell_names]

        def pick(lines: FiniteVolumes, part: Array) -> Array:
            lines.evaluate(part)
            return lines.unpadded(lines.arrays.cells)[[lines.terms.rows.index(n) for n in names]]

        # Rounding can carry a share or a satiation below zero, where its table reaches zero.
        rows = np.maximum(self._volumes.collect(state, "x", pick), 0)
        found = dict(zip(names, rows, strict=True))
        stages = range(len(self._ground.stages))
        return found | {f"{name}:{b}": found[name] for name in ("V", *AXES) for b in stages}
