"""The Mesa model: one `Predator` object for each forager."""

import math
from collections import Counter
from collections.abc import Mapping
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.errors import InputError, NumericalError
from ...core.simulation import State
from ..breakpoints import joined
from ..live_prey import Grazers
from ..mesa_clock import Seed
from ..model import ForagingModel
from ..placement import Placement
from ..population import Group
from ..step_size import StepScales
from .forager_type import ForagerType
from .individual import Counted
from .integrator import Integrator
from .predator import Predator
from .terrain import Terrain

_EXIT = np.dtype([("id", "i8"), ("time", "f8"), ("position", "f8")])
#: The checkpoint's key for each attribute of an agent, and its type. The keys are a file format.
_COLUMNS: dict[str, tuple[str, type]] = {
    "id": ("id", np.int64),
    "stream": ("stream", np.uint64),
    "heading": ("heading", np.int8),
    "clock": ("clock", np.float64),
    "satiation": ("satiation", np.float64),
    "unwrapped": ("unwrapped", np.float64),
    "elapsed": ("elapsed", np.float64),
}
_NO_LEG = [math.nan] * 9


class MesaModel(ForagingModel):
    """Foragers as Mesa agents, to be read and changed.

    Args:
        forager, habitat, release: the animal, where it lives and how it starts.
        scale: the number of agents in unit density × length. By default 1,000 are released.
        cells: the number of equal cells of `observe()` and of live prey.
        dt: the step, a time; by default `default_step`.
        crowding_length: the width of the cells in which N and Q are counted, a length.
        rng, seed: two names for a seed or a NumPy generator, as Mesa takes it.
        max_agents: a run whose population passes this stops with a `NumericalError`.
        agent_class: `Predator`, or a subclass with behaviour of its own.

    Example:
        >>> from preytaxis.biology import Forager, Habitat, Release
        >>> model = MesaModel(Forager(1, 2), Habitat(10), Release(), scale=3, dt=0.5, rng=1)
        >>> model.run_until(2)
        >>> len(model.agents), model.time, model.steps
        (30, 2.0, 4)
    """

    bytes_per_agent = 1200
    _engine_code = 1200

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
        rng: Seed = None,
        max_agents: int | None = None,
        agent_class: type[Predator] = Predator,
        seed: Seed = None,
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
            seed=seed,
        )
        #: The time that the agents are heading for, and the end of the step that it lies in.
        self.until = self.step_end = 0.0
        #: The agent that is living through the step, while one is.
        self.acting: Predator | None = None
        self._newborn: list[Predator] = []
        #: One for each kind of individual, in the order of their release.
        self._integrators: list[Integrator] = []
        self._released = 0
        self._exits: list[tuple[int, float, float]] = []
        self._census: Counter[Counted] = Counter()
        self._take_up_habitat()
        self._add(forager, self._placement, agent_class)

    def introduce(
        self, forager: Forager, release: Release, *, agent_class: type[Predator] = Predator
    ) -> None:
        """Release another kind of individual now. All kinds crowd each other and share the prey.

        Args:
            forager, release, agent_class: as for the first release.
        """
        forager.check(self.habitat.prey_values(), release.satiation)
        self._check_step(scales := StepScales(forager, self.habitat, release))
        self._restart_steps()
        self._breakpoints = joined([self._breakpoints, scales.breakpoints(self.dt)])
        self._add(forager, Placement(release, self.habitat), agent_class)

    @property
    def population(self) -> int:
        """The number of agents."""
        return len(self.agents)

    @property
    def kinds(self) -> NDArray[np.int64]:
        """Each agent's kind: 0 for the first release, then 1, 2, … as they were introduced."""
        return np.array([agent.kind.number for agent in self._in_order()], dtype=np.int64)

    @property
    def _kinds(self) -> list[ForagerType]:
        return [integrator.kind for integrator in self._integrators]

    # What the agents ask.

    @property
    def walls(self) -> tuple[float, float]:
        """The positions of the two ends, which are infinitely far on a ring."""
        return self.terrain.walls

    def look(self, place: float) -> tuple[float, float]:
        """The position and the prey density at an unwrapped place."""
        return self.terrain.look(place)

    def crowding_at(self, position: float, counted: Counted) -> tuple[float, float]:
        """N and Q at the last census, without the agent that was `counted` as given."""
        cell, width = self._cell(position), self.crowding_length
        resting = self._census.get((cell, True), 0) - (counted == (cell, True))
        moving = self._census.get((cell, False), 0) - (counted == (cell, False))
        if 0 < (uncut := (cell + 1) * width - self.wall) < width:
            width = uncut
        return (moving + resting) / (self.scale * width), resting / (self.scale * width)

    def move_on(self, agent: Predator) -> None:
        """Take an agent to the time that the model is heading for."""
        if self.acting is None:
            raise InputError(
                "agents live in continuous time and cannot be stepped on their own. Call "
                "model.step() or model.advance_to(time); in a model's own step(), super().step()."
            )
        self._integrators[agent.kind.number].advance(agent, self.terrain, self.until, self.step_end)

    def meet_wall(self, agent: Predator) -> None:
        """Turn the agent back, or lose it at an absorbing end."""
        side = agent.heading * agent.speed > 0
        agent.unwrapped = agent._position = self.walls[side]
        if self.terrain.absorbs[side]:
            self.lose(agent)
        else:
            agent.heading = -agent.heading

    def lose(self, agent: Predator) -> None:
        """Remove an agent that has reached an absorbing end, and note it in `exits`."""
        self._exits.append((agent.id, agent.elapsed, agent.position))
        agent.remove()

    def welcome(self, offspring: Predator) -> None:
        """Let a newborn live the rest of this step."""
        if self.acting is not None:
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
        self.until = until
        self.step_end = step_end = self._origin + (self._done + 1) * self.dt
        # Where the class has no `step` of its own, two calls for each agent can be saved.
        direct = [
            each.advance if each.kind.agent_class.step is Predator.step else None
            for each in self._integrators
        ]
        waiting, terrain = list(self.agents), self.terrain
        try:
            while waiting:
                for agent in waiting:
                    self.acting = agent
                    if advance := direct[agent.kind.number]:
                        advance(agent, terrain, until, step_end)
                    elif agent.elapsed < math.inf:
                        agent.step()
                self._require_room(self.population, until)
                waiting, self._newborn = self._newborn, []
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            raise NumericalError(
                f"near time {agent.elapsed:.6g} and x = {agent.position:.6g}, a rate is "
                f"not finite ({error}) at S = {agent.satiation:.4g}, V = {agent.prey:.4g}. "
                "Change it, or shorten dt."
            ) from error
        finally:
            self.acting = None

    def _cut_step(self) -> None:
        for agent in self.agents:
            agent.cut_leg()

    def _survey(self) -> None:
        self._take_up_habitat()
        self._take_census()
        if self._live_prey:
            for agent in self.agents:
                agent._position, agent.prey = self.terrain.look(agent.unwrapped)

    def _take_census(self) -> None:
        # Any subclass may ask about crowding.
        if any(k.forager.feels_crowding or k.agent_class is not Predator for k in self._kinds):
            agents, width, last = list(self.agents), self.crowding_length, self._crowding_cells - 1
            for agent in agents:
                cell = int(agent._position / width)
                agent.counted = cell if cell < last else last, agent.heading == 0
            self._census = Counter(map(attrgetter("counted"), agents))

    def _cell(self, position: float) -> int:
        return min(int(position / self.crowding_length), self._crowding_cells - 1)

    def _take_up_habitat(self) -> None:
        table = self._live_prey.table(self._stocks[1]) if self._live_prey else None
        self.terrain = Terrain(self.habitat, self.wall, self._breakpoints, table)

    # The population.

    def _add(self, forager: Forager, placement: Placement, agent_class: type[Predator]) -> None:
        if not (isinstance(agent_class, type) and issubclass(agent_class, Predator)):
            raise InputError(f"agent_class is {agent_class!r}; it must be a subclass of Predator.")
        kind = ForagerType(forager, agent_class, len(self._integrators))
        self._release(kind, placement)
        self._integrators.append(Integrator(kind, self.terrain.uniform))
        self._remove_behind_wall()
        self._begin_step()

    def _release(self, kind: ForagerType, placement: Placement) -> None:
        count = placement.count(self.scale)
        self._require_room(self.population + count, self.elapsed)
        for batch in placement.draw(kind.forager, count, self.rng):
            ids = self._released + 1 + np.arange(len(batch["position"]))
            self._released += len(ids)
            self._create(kind, {"id": ids, **batch})

    def _create(self, kind: ForagerType, states: Mapping[str, NDArray[Any]]) -> None:
        now = self._origin + self._done * self.dt
        for values in zip(*(column.tolist() for column in states.values()), strict=True):
            kind.agent_class(self, kind, elapsed=now, **dict(zip(states, values, strict=True)))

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

    # Checkpoints.

    def _save_agents(self) -> State:
        agents, exits = self._in_order(), self._departures()
        traits = {trait for kind in self._kinds for trait in kind.agent_class.traits}
        return {
            **{key: _gather(agents, name) for name, (key, _) in _COLUMNS.items()},
            **{f"trait_{t}": np.array([getattr(a, t, 0) for a in agents]) for t in traits},
            "exit_id": exits["id"].copy(),
            "exit_time": exits["time"].copy(),
            "exit_position": exits["position"].copy(),
            "kind": self.kinds,
            "released": np.array([self._released, len(self._kinds)]),
            "counted": np.array([agent.counted for agent in agents], dtype=np.int64),
            "leg": np.array([agent.leg or _NO_LEG for agent in agents]),
            "census": np.array([(*key, n) for key, n in sorted(self._census.items())], np.int64),
        }

    def _restore_agents(self, state: State) -> None:
        released, count = map(int, state["released"])
        if count != len(kinds := self._kinds):
            raise InputError(
                f"the state holds {count} kinds of individual and this model {len(kinds)}. "
                "Introduce the same kinds before restoring it."
            )
        for agent in list(self.agents):
            agent._discard()
        self._take_up_habitat()
        self._released, self._newborn = released, []
        saved = {key: values.tolist() for key, values in state.items()}
        self._census = Counter({(cell, bool(rests)): n for cell, rests, n in saved["census"]})
        exits = saved["exit_id"], saved["exit_time"], saved["exit_position"]
        self._exits = list(zip(*exits, strict=True))
        for i, number in enumerate(saved["kind"]):
            kind, values = (
                kinds[number],
                {name: saved[key][i] for name, (key, _) in _COLUMNS.items()},
            )
            place = values.pop("unwrapped")
            agent = kind.agent_class(self, kind, position=place, **values)
            # A subclass may have drawn, turned or moved just now, as a newborn would.
            vars(agent).update(values, unwrapped=place)
            agent._position, agent.prey = self.terrain.look(place)
            agent.counted = saved["counted"][i][0], bool(saved["counted"][i][1])
            agent.leg = None if math.isnan(saved["leg"][i][0]) else tuple(saved["leg"][i])
            for trait in agent.traits:
                if f"trait_{trait}" not in saved:
                    raise InputError(
                        f"the state has no trait {trait!r}, so another agent_class saved it."
                    )
                setattr(agent, trait, saved[f"trait_{trait}"][i])


def _gather(agents: list[Predator], name: str) -> NDArray[Any]:
    return np.fromiter(map(attrgetter(name), agents), _COLUMNS[name][1], len(agents))
