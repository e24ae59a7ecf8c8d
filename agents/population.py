"""The present agents as arrays, however an engine holds them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..biology.habitat import Habitat
from ..core.formula import Array

#: Some of the agents: arrays of their unwrapped `position`, `satiation`, `heading` and `id`.
Group = Mapping[str, NDArray[Any]]


class PopulationView:
    """Who is alive, where and in what state, and who has left."""

    habitat: Habitat
    wall: float

    @property
    def population(self) -> int:
        return sum(len(group["id"]) for group in self._groups())

    @property
    def positions(self) -> Array:
        """Where each agent is. All arrays of agents are new, and in the same order."""
        return self._wrap(self.unwrapped_positions)

    @property
    def unwrapped_positions(self) -> Array:
        """Positions that run on past the seam of a ring, so that differences are displacements."""
        return self._column("position", np.float64)

    @property
    def headings(self) -> NDArray[np.int8]:
        """−1 for left, 0 for resting and +1 for right."""
        return self._column("heading", np.int8)

    @property
    def satiations(self) -> Array:
        return self._column("satiation", np.float64)

    @property
    def ids(self) -> NDArray[np.int64]:
        """Lifelong names. The released count from 1, and offspring draw a number above 2⁶²."""
        return self._column("id", np.int64)

    @property
    def exits(self) -> pd.DataFrame:
        """The `id`, `time` and `position` of every agent lost at an absorbing end, by time."""
        return pd.DataFrame(np.sort(self._departures(), order=["time", "id"]))

    def count_beyond(self, position: float) -> int:
        """The number of agents to the right of this place."""
        return sum(int((self._wrap(g["position"]) > position).sum()) for g in self._groups())

    def _wrap(self, positions: Array) -> Array:
        length = self.habitat.length
        if self.habitat.boundary == "periodic":
            positions = positions - length * np.floor(positions / length)
        return np.clip(positions, self.wall, length)  # Rounding alone can lead outside.

    def _column(self, name: str, kind: type) -> NDArray[Any]:
        return np.concatenate([group[name].astype(kind) for group in self._groups()])

    def _groups(self) -> Iterable[Group]:
        """The present agents, in one group or more."""
        raise NotImplementedError

    def _departures(self) -> NDArray[Any]:
        raise NotImplementedError
