"""The present agents as arrays, however an engine holds them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..biology.forager import Forager
from ..biology.habitat import Habitat
from ..core.formula import Array
from .arena import axes_of
from .shadowable import shadowable

#: Some of the agents: arrays of their `id`, unwrapped `position`, `satiation`, `heading`, and the
#: indices of their `mode` and `type`. An agent in a still mode has a heading too. In the plane
#: `position` and `heading` are the parts along x, and `y` and `heading_y` the others.
Group = Mapping[str, NDArray[Any]]


class ModeLabel(NamedTuple):
    """What the census and the views know of a mode."""

    species: str
    name: str
    still: bool


def mode_labels(species: str, forager: Forager) -> list[ModeLabel]:
    """The labels of a forager's modes, in order."""
    return [ModeLabel(species, name, mode.still) for name, mode in forager.modes.items()]


def counted_in(density: str, species: str, labels: Sequence[ModeLabel]) -> tuple[int, ...]:
    """The indices of the labels that count in a density, as a species means it.

    The density is N, Q, one of its own modes, a species, or another species' mode.
    """
    own = [(i, label) for i, label in enumerate(labels) if label.species == species]
    if density in ("N", "Q"):
        return tuple(i for i, label in own if density == "N" or label.still)
    return (
        tuple(i for i, label in own if label.name == density)
        or tuple(i for i, label in enumerate(labels) if label.species == density)
        or tuple(i for i, label in enumerate(labels) if label.name == density)
    )


class PopulationView:
    """Who is alive, where and in what state, and who has left."""

    habitat: Habitat
    wall: float
    #: The modes that the column `mode` of a `Group` refers to.
    _census_labels: list[ModeLabel]

    @property
    def population(self) -> int:
        return sum(len(group["id"]) for group in self._groups())

    @property
    def positions(self) -> Array:
        """Where each agent is: its x, or in the plane a row of x and y.

        All arrays of agents are new, and in the same order.
        """
        return self.x if self.habitat.width is None else np.column_stack([self.x, self.y])

    @property
    def x(self) -> Array:
        """Each agent's x."""
        return self._wrap(self._column("position", np.float64))

    @property
    def y(self) -> Array:
        """Each agent's y, which is 0 on a line."""
        if self.habitat.width is None:
            return np.zeros(self.population)
        return self._wrap(self._column("y", np.float64), axis=1)

    @property
    def unwrapped_positions(self) -> Array:
        """Positions that run on past the seam of a ring, so that differences are displacements."""
        if self.habitat.width is None:
            return self._column("position", np.float64)
        return np.column_stack([self._column(name, np.float64) for name in ("position", "y")])

    @property
    def headings(self) -> NDArray[Any]:
        """−1 for left, +1 for right and 0 when still. In the plane, rows of unit vectors or 0."""
        if self.habitat.width is None:
            return self._column("heading", np.int8) * self.moving
        parts = [self._column(name, np.float64) for name in ("heading", "heading_y")]
        return np.where(self.moving[:, None], np.column_stack(parts), 0.0)

    @property
    def moving(self) -> NDArray[np.bool_]:
        """False for an agent in a still mode, and otherwise True."""
        return ~np.concatenate([self._is_still(group) for group in self._groups()])

    @shadowable
    def modes(self) -> NDArray[np.str_]:
        """The name of each agent's mode."""
        return np.array([label.name for label in self._census_labels]).take(
            self._column("mode", np.intp)
        )

    @shadowable
    def species(self) -> NDArray[np.str_]:
        """The name of each agent's species."""
        names = np.array([label.species for label in self._census_labels])
        return names.take(self._column("mode", np.intp))

    @shadowable
    def types(self) -> NDArray[np.int64]:
        """Each agent's type, as an index into its forager's `types.pace`."""
        return self._column("type", np.int64)

    @property
    def angles(self) -> Array:
        """Each mover's direction in radians, anticlockwise from the x axis. A rester has NaN."""
        across = 0.0 if self.habitat.width is None else self._column("heading_y", np.float64)
        angles = np.arctan2(across, self._column("heading", np.float64))
        return np.where(self.moving, angles, np.nan)

    @property
    def satiations(self) -> Array:
        return self._column("satiation", np.float64)

    @property
    def ids(self) -> NDArray[np.int64]:
        """Lifelong names. The released count from 1, and offspring draw a number above 2⁶²."""
        return self._column("id", np.int64)

    @property
    def exits(self) -> pd.DataFrame:
        """The `id`, `time` and `position` of every agent lost at an absorbing end, by time.

        In the plane `position` is x, and there is a column `y`.
        """
        return pd.DataFrame(np.sort(self._departures(), order=["time", "id"]))

    def count_beyond(self, position: float) -> int:
        """The number of agents to the right of this place."""
        return sum(int((self._wrap(g["position"]) > position).sum()) for g in self._groups())

    def _is_still(self, group: Group) -> NDArray[np.bool_]:
        return np.array([label.still for label in self._census_labels]).take(group["mode"])

    def _wrap(self, positions: Array, axis: int = 0) -> Array:
        low, high, periodic, *_ = axes_of(self.habitat, self.wall)[axis]
        if periodic:
            positions = positions - high * np.floor(positions / high)
        return np.clip(positions, low, high)  # Rounding alone can lead outside.

    def _places(self, group: Group) -> list[Array]:
        """The wrapped x of these agents, and in the plane their y."""
        names = ("position", "y")[: self.habitat.dimensions]
        return [self._wrap(group[name], axis) for axis, name in enumerate(names)]

    def _column(self, name: str, kind: type) -> NDArray[Any]:
        return np.concatenate([group[name].astype(kind) for group in self._groups()])

    def _groups(self) -> Iterable[Group]:
        """The present agents, in one group or more."""
        raise NotImplementedError

    def _departures(self) -> NDArray[Any]:
        raise NotImplementedError
