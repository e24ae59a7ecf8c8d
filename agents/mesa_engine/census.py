"""The count of Mesa agents in each crowding cell, from which they feel the densities."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from operator import attrgetter
from typing import Self

from ...core.errors import InputError, suggest
from ..crowding import CrowdingGrid
from ..population import ModeLabel, counted_in
from .individual import Counted, Individual
from .terrain import Vector


class Census:
    """The agents of each mode in each occupied cell, at the start of a step.

    Args:
        grid, scale, wall: the model's cells, its agents in unit density, and its left end.
        labels: the modes of all its kinds.
        counts: the number of agents for each cell and index of a label.
    """

    def __init__(
        self,
        grid: CrowdingGrid,
        scale: float,
        wall: float,
        labels: Sequence[ModeLabel],
        counts: Mapping[Counted, int],
    ) -> None:
        self.counts, self._grid, self._labels = counts, grid, labels
        self._side, self._last = grid.sides[0], grid.counts[0] - 1
        self._still = [label.still for label in labels]
        self._species = [label.species for label in labels]
        by_species: dict[str, dict[int, tuple[int, int, float]]] = {s: {} for s in self._species}
        #: By label and cell: the agents of that label's species, the still ones among them, and the
        #: density that one agent stands for.
        self._cells = [by_species[name] for name in self._species]
        for (cell, label), count in counts.items():
            cells = self._cells[label]
            known = cells.get(cell) or (0, 0, 1 / (scale * grid.area(cell, wall)))
            cells[cell] = known[0] + count, known[1] + count * self._still[label], known[2]
        self._scale, self._wall = scale, wall

    @classmethod
    def of(
        cls,
        agents: Collection[Individual],
        grid: CrowdingGrid,
        scale: float,
        wall: float,
        labels: Sequence[ModeLabel],
    ) -> Self:
        """Count these agents, and note in each where it was counted."""
        cell = cls(grid, scale, wall, labels, {})._cell
        for agent in agents:
            agent.counted = cell(agent._place), agent.kind.modes[agent._engine_mode].label
        return cls(grid, scale, wall, labels, Counter(map(attrgetter("counted"), agents)))

    def at(self, place: Vector, counted: Counted) -> tuple[float, float]:
        """N and Q of its own species at a place, without the agent `counted` as given."""
        if (found := self._cells[counted[1]].get(cell := self._cell(place))) is None:
            return 0.0, 0.0
        everyone, still, density_of_one = found
        if cell == counted[0]:
            everyone, still = everyone - 1, still - self._still[counted[1]]
        return everyone * density_of_one, still * density_of_one

    def of_name(self, name: str, place: Vector, counted: Counted) -> float:
        """Likewise the density of one mode or one species."""
        if not (members := counted_in(name, self._species[counted[1]], self._labels)):
            hint = suggest(name, {word for label in self._labels for word in label[:2]})
            raise InputError(f"there is no mode or species {name!r} to have a density. {hint}")
        cell = self._cell(place)
        count = sum(self.counts.get((cell, i), 0) - ((cell, i) == counted) for i in members)
        return count / (self._scale * self._grid.area(cell, self._wall))

    def _cell(self, place: Vector) -> int:
        if type(place) is float:  # On a line this is quicker than asking the grid.
            return cell if (cell := int(place / self._side)) < self._last else self._last
        return self._grid.cell(place.real, place.imag)
