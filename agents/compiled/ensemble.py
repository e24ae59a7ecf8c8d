"""Weighted agents in the compiled engine."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import NumericalError
from ...core.formula import Array
from ..controls import BINS, CONTROLS
from ..ensemble import Ensemble, Lineages
from ..leading_edge import LeadingEdge
from .engine import Engine
from .layout import CONTROL_SUMS, HEADINGS, PLACES, STREAM, field_count, fields

#: The ensemble may grow by this factor between two resamplings.
_ROOM = 1000


class CompiledEnsemble(Ensemble):
    """The ensemble of a leading edge, for λ = `decay`, with `size` agents and the step `dt`."""

    def __init__(self, edge: LeadingEdge, decay: float, size: int, dt: float, seed: int) -> None:
        super().__init__(decay, size, dt, edge.ring, np.random.default_rng(seed))
        forager, breakpoints = edge.forager, edge.step_scales.breakpoints(dt)
        self._edge, self._time = edge, 0.0
        self._engine = Engine(forager, edge.habitat, breakpoints, dt, _ROOM * size, weighted=True)
        bins = (
            np.eye(2)[edge.axis] * (BINS / edge.ring)
            if forager.dimensions == 2
            else BINS / edge.ring
        )
        tables = self._engine.tables
        tables.set(decay=decay, front=edge.normal, bins=bins, forgetting=1 - forager.mean_cosine)
        tables.add(CONTROL_SUMS, np.zeros((BINS, CONTROLS)))
        # The last row is where each line of descent last started.
        self._agents = np.ones((field_count(forager.dimensions) + 1, size))
        for name, values in edge.release(size, self._rng).items():
            fields(self._agents)[name][:] = values
        self._agents[-1] = self._along_normal(self._agents, PLACES)

    def _along_normal(self, agents: Array, rows: tuple[int, int]) -> Array:
        if self._edge.forager.dimensions == 1:
            return np.asarray(agents[rows[0]])
        along_x, along_y = self._edge.normal
        return np.asarray(along_x * agents[rows[0]] + along_y * agents[rows[1]])

    def _advance(self, steps: int) -> tuple[Lineages, Array]:
        count = self.size
        while steps:
            taken, self._agents, count, _ = self._engine.advance(
                self._agents, count, self._time, steps
            )
            if count > _ROOM * self.size:
                raise NumericalError("the weighted agents bred too fast to be resampled.")
            steps, self._time = steps - taken, self._time + taken * self.dt
        alive, sums = self._agents[:, :count], self._engine.tables[CONTROL_SUMS]
        position, heading = (self._along_normal(alive, rows) for rows in (PLACES, HEADINGS))
        luck, sums[:] = sums.T.copy(), 0
        return Lineages(position, alive[-1], heading, alive[PLACES[self._edge.axis]]), luck

    def _keep(self, chosen: NDArray[np.intp], streams: NDArray[np.uint64]) -> None:
        kept = self._agents[:, : self.size]
        kept[:] = self._agents.take(chosen, axis=1)
        kept[STREAM], kept[-1] = streams.view(np.float64), self._along_normal(kept, PLACES)
