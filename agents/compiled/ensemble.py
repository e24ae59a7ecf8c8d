"""Weighted agents in the compiled engine."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import NumericalError
from ...core.formula import Array
from ..ensemble import Ensemble, Lineages
from ..leading_edge import LeadingEdge
from .engine import Engine
from .layout import HEADING, ORIGIN, POSITION, STREAM, fields

#: The ensemble may grow by this factor between two resamplings.
_ROOM = 1000


class CompiledEnsemble(Ensemble):
    """The ensemble of a leading edge, for λ = `decay`, with `size` agents and the step `dt`."""

    def __init__(self, edge: LeadingEdge, decay: float, size: int, dt: float, seed: int) -> None:
        super().__init__(decay, size, dt, edge.habitat.length, np.random.default_rng(seed))
        settings = {"dt": dt, "limit": _ROOM * size, "low": -np.inf, "decay": decay}
        breakpoints = edge.step_scales.breakpoints(dt)
        self._engine = Engine(edge.forager, edge.habitat, breakpoints, 1, **settings)
        self._agents, self._time = np.ones((ORIGIN + 1, size)), 0.0
        for name, values in edge.release(size, self._rng).items():
            fields(self._agents[:ORIGIN])[name][:] = values
        self._agents[ORIGIN] = self._agents[POSITION]

    def _advance(self, steps: int) -> tuple[Lineages, Array]:
        count = self.size
        while steps:
            taken, self._agents, count, _ = self._engine.advance(
                self._agents, count, self._time, steps
            )
            if count > _ROOM * self.size:
                raise NumericalError("the weighted agents bred too fast to be resampled.")
            steps, self._time = steps - taken, self._time + taken * self.dt
        alive = self._agents[:, :count]
        lineages = Lineages(alive[POSITION], alive[ORIGIN], alive[HEADING])
        return lineages, self._engine.take_controls()

    def _keep(self, chosen: NDArray[np.intp], streams: NDArray[np.uint64]) -> None:
        kept = self._agents[:, : self.size]
        kept[:] = self._agents.take(chosen, axis=1)
        kept[STREAM], kept[ORIGIN] = streams.view(np.float64), kept[POSITION]
