"""The count of Mesa agents in each crowding cell, from which they feel N and Q."""

from collections import Counter
from collections.abc import Collection, Mapping
from operator import attrgetter
from typing import Self

from ..crowding import CrowdingGrid
from .individual import Counted, Individual
from .terrain import Vector


class Census:
    """The movers and the resters in each occupied cell, at the start of a step.

    Args:
        grid, scale, wall: the model's cells, its agents in unit density, and its left end.
        counts: the number of agents for each cell and state.
    """

    def __init__(
        self, grid: CrowdingGrid, scale: float, wall: float, counts: Mapping[Counted, int]
    ) -> None:
        self.counts, self._grid = counts, grid
        self._side, self._last = grid.sides[0], grid.counts[0] - 1
        #: For each cell, all its agents, its resters, and the density that one agent stands for.
        self._cells: dict[int, tuple[int, int, float]] = {}
        for cell, _ in counts:
            resters, movers = counts.get((cell, True), 0), counts.get((cell, False), 0)
            self._cells[cell] = resters + movers, resters, 1 / (scale * grid.area(cell, wall))

    @classmethod
    def of(
        cls, agents: Collection[Individual], grid: CrowdingGrid, scale: float, wall: float
    ) -> Self:
        """Count these agents, and note in each where it was counted."""
        cell = cls(grid, scale, wall, {})._cell
        for agent in agents:
            agent.counted = cell(agent._place), not agent.heading
        return cls(grid, scale, wall, Counter(map(attrgetter("counted"), agents)))

    def at(self, place: Vector, counted: Counted) -> tuple[float, float]:
        """N and Q at a place, without the agent that was `counted` as given."""
        if (found := self._cells.get(cell := self._cell(place))) is None:
            return 0.0, 0.0
        everyone, resters, density_of_one = found
        if cell == counted[0]:
            return (everyone - 1) * density_of_one, (resters - counted[1]) * density_of_one
        return everyone * density_of_one, resters * density_of_one

    def _cell(self, place: Vector) -> int:
        if type(place) is float:  # The line's case, which is asked for too often to pass on.
            return cell if (cell := int(place / self._side)) < self._last else self._last
        return self._grid.cell(place.real, place.imag)
