"""Follows an agents' front without the bulk behind it.

A pulled front is steered by its leading edge, so the agents far behind it can be left out. A run
then costs the same however far the front has come.
"""

import numpy as np
import xarray as xr

from ...agents import CompiledModel, MesaModel
from ...core.simulation import Frame, State
from ..levels import AGENTS


class MovingWindow:
    """A simulation that keeps only the foremost `kept` agents of a model, each time it pauses."""

    level = AGENTS.name

    def __init__(self, model: MesaModel | CompiledModel, kept: int) -> None:
        self._model, self._kept = model, kept
        self.habitat, self.notes, self.cells = model.habitat, model.notes, model.cells
        self.elapsed = model.elapsed
        self._walls: dict[float, float] = {}

    def advance_to(self, time: float) -> None:
        self._model.advance_to(time)
        if self._model.population > self._kept:
            self._model.abandon(self.behind(self._kept))
        self.elapsed, self._walls[time] = time, self._model.wall

    def behind(self, count: int) -> float:
        """The position of the last of the foremost `count` agents."""
        place = max(self._model.population - count, 0)
        return float(np.partition(self._model.x, place)[place])

    def observe(self) -> Frame:
        return self._model.observe()

    def save(self) -> State:
        return self._model.save()

    def restore(self, state: State) -> None:
        self._model.restore(state)

    def blanked(self, fields: xr.Dataset) -> xr.Dataset:
        """This run's fields, with NaN for the agents where they were no longer followed."""
        walls = xr.DataArray([self._walls[time] for time in fields["time"].values], dims="time")
        followed = (
            fields["x"] - self.habitat.length / fields.sizes["x"] / 2 >= walls - 1e-12 * walls.max()
        )
        names = "density", "resting", "satiation"
        return fields.assign({name: fields[name].where(followed | (walls == 0)) for name in names})
