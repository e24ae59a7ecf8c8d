"""The Mesa model: one `Predator` object for each forager."""

import math
from collections import Counter
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.errors import InputError, NumericalError
from ...core.simulation import State
from ..live_prey import Grazers
from ..model import ForagingModel
from ..placement import Placement
from ..population import Group
from ..step_size import StepScales
from .forager_type import ForagerType
from .predator import Predator

_EXIT = np.dtype([("id", "i8"), ("time", "f8"), ("position", "f8")])
_SAVED = {
    "id": np.int64,
    "stream": np.uint64,
    "heading": np.int8,
    **dict.fromkeys(["clock", "satiation", "unwrapped", "elapsed"], np.float64),
}


class MesaModel(ForagingModel):
    """Foragers as Mesa agents, to be read and changed.

    It takes the arguments of `ForagingModel`, and `agent_class`, a subclass of `Predator`.
    """

    bytes_per_agent = 1200

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        release: Release,
        *,
        scale: float | None = None,
        cells: int = 200,
        dt: float | None = None,
        crowding_length: float | None = None,
        rng: int | None = None,
        max_agents: int | None = None,
        agent_class: type[Predator] = Predator,
    ) -> None:
        super().__init__(
            forager,
            habitat,
            release,
            scale=scale,
            cells=cells,
            dt=dt,
            crowding_length=crowding_length,
            rng=rng,
            max_agents=max_agents,
        )
        #: The time that the agents are heading for, and the end of the step that it lies in.
        self.until = self.step_end = 0.0
        self._newborn: list[Predator] = []
        self._kinds: list[ForagerType] = []
        self._released = 0
        self._exits: list[tuple[int, float, float]] = []
        self._census: Counter[tuple[int, bool]] = Counter()
        self._take_up_habitat()
        self._add(forager, self._placement, agent_class)

    def introduce(
        self, forager: Forager, release: Release, *, agent_class: type[Predator] = Predator
    ) -> None:
        """Release another kind of individual now. All kinds crowd each other and share the prey."""
        forager.check(self.habitat.prey_values(), release.satiation)
        self._check_step(StepScales(forager, self.habitat, release))
        self._restart_steps()
        self._add(forager, Placement(release, self.habitat), agent_class)

    @property
    def population(self) -> int:
        return len(self.agents)

    @property
    def kinds(self) -> NDArray[np.int64]:
        """Each agent's kind: 0 for the first release, then 1, 2, … as they were introduced."""
        return np.array([agent.kind.number for agent in self._in_order()], dtype=np.int64)

    # What the agents ask.

    def crowding_at(self, position: float, counted: tuple[int, bool]) -> tuple[float, float]:
        """N and Q at the last census, without the agent that was `counted` as given."""
        cell, width = self._cell(position), self.crowding_length
        resting = self._census.get((cell, True), 0) - (counted == (cell, True))
        moving = self._census.get((cell, False), 0) - (counted == (cell, False))
        if 0 < (uncut := (cell + 1) * width - self.wall) < width:
            width = uncut
        return (moving + resting) / (self.scale * width), resting / (self.scale * width)

    def meet_wall(self, agent: Predator) -> None:
        """Turn the agent back, or lose it at an absorbing end."""
        agent.unwrapped = agent.position = self.walls[agent.heading > 0]
        if self.habitat.boundary == "absorbing" and (agent.heading > 0 or self.wall == 0):
            self._exits.append((agent.id, agent.elapsed, agent.position))
            agent.elapsed = math.inf
            agent.remove()
        else:
            agent.heading = -agent.heading

    def welcome(self, offspring: Predator) -> None:
        """Let a newborn live the rest of this step."""
        self._newborn.append(offspring)
        self._require_room(len(self._newborn), offspring.elapsed)

    # The steps.

    def _take_steps(self, steps: int) -> int:
        self._live(self._origin + (self._done + 1) * self.dt)
        if not self._live_prey:
            self._take_census()
        return 1

    def _enter_step(self) -> None:
        self._live(self._origin + self._done * self.dt + self._part)

    def _live(self, until: float) -> None:
        self.until, self.step_end = until, self._origin + (self._done + 1) * self.dt
        waiting = list(self.agents)
        while waiting:
            for agent in waiting:
                try:
                    agent.step()
                except InputError:
                    raise
                except (ArithmeticError, ValueError) as error:
                    raise NumericalError(
                        f"near time {agent.elapsed:.6g} and x = {agent.position:.6g}, a rate is "
                        f"not finite ({error}) at S = {agent.satiation:.4g}, V = {agent.prey:.4g}. "
                        "Change it, or shorten dt."
                    ) from error
            self._require_room(self.population, until)
            waiting, self._newborn = self._newborn, []

    def _cut_step(self) -> None:
        for agent in self.agents:
            agent.cut_leg()

    def _survey(self) -> None:
        self._take_up_habitat()
        self._take_census()
        if self._live_prey:
            for agent in self.agents:
                agent.position, agent.prey = self.look(agent.unwrapped)

    def _take_census(self) -> None:
        # Any subclass may ask about crowding.
        if any(k.forager.feels_crowding or k.agent_class is not Predator for k in self._kinds):
            agents = list(self.agents)
            for agent in agents:
                agent.counted = self._cell(agent.position), agent.heading == 0
            self._census = Counter(agent.counted for agent in agents)

    def _cell(self, position: float) -> int:
        return min(int(position / self.crowding_length), self._crowding_cells - 1)

    def _take_up_habitat(self) -> None:
        """Set `walls`, and `look`, which gives the position and the prey at an unwrapped place."""
        length, ring = self.habitat.length, self.habitat.boundary == "periodic"
        low = self.wall
        self.walls = (-math.inf, math.inf) if ring else (low, length)
        prey_at = self._live_prey_at() if self._live_prey else self.habitat.prey.density.scalar("x")

        def look(place: float) -> tuple[float, float]:
            if not low <= place <= length:  # Between walls, only rounding leads outside.
                place = place % length if ring else min(max(place, low), length)
            if not (prey := prey_at(place)) >= 0.0:
                raise NumericalError(
                    f"the prey density is negative or undefined ({prey:.4g}) at x = {place:.6g}. "
                    "Change it so that it is zero or more."
                )
            return place, prey

        self.look = look

    def _live_prey_at(self) -> Callable[[float], float]:
        assert self._live_prey
        table, width = self._live_prey.table(self._stocks[1]).tolist(), self._live_prey.width

        def prey_at(place: float) -> float:
            node, share = divmod(place / width + 0.5, 1)
            return float((1 - share) * table[int(node)] + share * table[int(node) + 1])

        return prey_at

    # The population.

    def _add(self, forager: Forager, placement: Placement, agent_class: type[Predator]) -> None:
        count = placement.count(self.scale)
        self._require_room(self.population + count, self.elapsed)
        kind = ForagerType(forager, agent_class, len(self._kinds))
        self._kinds.append(kind)
        now = self._origin + self._done * self.dt
        for batch in placement.draw(forager, count, self.rng):
            for values in zip(*(column.tolist() for column in batch.values()), strict=True):
                self._released += 1
                state = dict(zip(batch, values, strict=True))
                agent_class(self, kind, id=self._released, elapsed=now, **state)
        self._remove_behind_wall()
        self._begin_step()

    def _remove_behind_wall(self) -> None:
        for agent in list(self.agents):
            if agent.position < self.wall:
                agent.remove()

    def _in_order(self) -> list[Predator]:
        """The agents by id. Mesa's own order, by birth within a step, depends on the pauses."""
        return sorted(self.agents, key=attrgetter("id"))

    def _groups(self) -> list[Group]:
        agents = self._in_order()
        group = {name: _gather(agents, name) for name in ("id", "heading", "satiation")}
        return [{**group, "position": _gather(agents, "unwrapped")}]

    def _grazers(self) -> list[Grazers]:
        kinds, positions, satiations = self.kinds, self.positions, self.satiations
        return [
            Grazers(kind.forager.consumption, positions[chosen], satiations[chosen])
            for kind in self._kinds
            for chosen in [kinds == kind.number]
        ]

    def _departures(self) -> NDArray[Any]:
        return np.array(self._exits, _EXIT)

    def _save_agents(self) -> State:
        agents, exits = self._in_order(), self._departures()
        traits = {trait for kind in self._kinds for trait in kind.agent_class.traits}
        return {
            **{name: _gather(agents, name) for name in _SAVED},
            **{f"trait_{t}": np.array([getattr(a, t, 0) for a in agents]) for t in traits},
            **{f"exit_{name}": exits[name].copy() for name in ("id", "time", "position")},
            "kind": self.kinds,
            "released": np.array([self._released, len(self._kinds)]),
            "counted": np.array([agent.counted for agent in agents], dtype=np.int64),
            "leg": np.array([agent.leg or [math.nan] * 9 for agent in agents]),
            "census": np.array([(*key, n) for key, n in sorted(self._census.items())], np.int64),
        }

    def _restore_agents(self, state: State) -> None:
        self._released, kinds = map(int, state["released"])
        if kinds != len(self._kinds):
            raise InputError(
                f"the state holds {kinds} kinds of individual and this model {len(self._kinds)}. "
                "Introduce the same kinds before restoring it."
            )
        self.remove_all_agents()
        self._take_up_habitat()
        self._newborn = []
        columns = {name: values.tolist() for name, values in state.items()}
        self._census = Counter({(cell, bool(rests)): n for cell, rests, n in columns["census"]})
        self._exits = list(zip(*(columns[f"exit_{n}"] for n in _EXIT.names or ()), strict=True))
        for i, number in enumerate(columns["kind"]):
            kind, saved = self._kinds[number], {name: columns[name][i] for name in _SAVED}
            agent = kind.agent_class(self, kind, position=saved.pop("unwrapped"), **saved)
            agent.stream = saved["stream"]  # A subclass may have drawn from it just now.
            agent.counted = columns["counted"][i][0], bool(columns["counted"][i][1])
            agent.leg = None if math.isnan(columns["leg"][i][0]) else tuple(columns["leg"][i])
            for trait in agent.traits:
                setattr(agent, trait, columns[f"trait_{trait}"][i])


def _gather(agents: list[Predator], name: str) -> NDArray[Any]:
    return np.fromiter(map(attrgetter(name), agents), _SAVED[name], len(agents))
