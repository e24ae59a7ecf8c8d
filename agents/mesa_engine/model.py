"""The Mesa model: one `Predator` object for each forager."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import groupby
from operator import attrgetter
from typing import Any

import mesa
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
from .columns import as_group, restore_agents, save_agents
from .forager_type import ForagerType
from .individual import Counted
from .integrator import Integrator
from .predator import Predator
from .terrain import Line, Terrain, Vector, in_words

_EXIT = np.dtype([("id", "i8"), ("time", "f8"), ("position", "f8")])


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
        #: The same as `agents`, without the cost of its weak references.
        self._living: dict[Predator, None] = {}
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
        self.acting: Any = None
        self._newborn: list[Predator] = []
        #: One for each kind of individual, in the order of their release.
        self._integrators: list[Integrator] = []
        self._released = 0
        self._exits: list[tuple[int, float, float]] = []
        #: The last census, and from it each occupied cell's agents, resters and density of one.
        self._counts: Counter[Counted] = Counter()
        self._census: dict[int, tuple[int, int, float]] = {}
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
        return len(self._living)

    @property
    def kinds(self) -> NDArray[np.int64]:
        """Each agent's kind: 0 for the first release, then 1, 2, … as they were introduced."""
        return np.array([agent.kind.number for agent in self._in_order()], dtype=np.int64)

    @property
    def _kinds(self) -> list[ForagerType]:
        return [integrator.kind for integrator in self._integrators]

    def register_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each new agent."""
        super().register_agent(agent)
        if isinstance(agent, Predator):
            self._living[agent] = None

    def deregister_agent(self, agent: mesa.Agent) -> None:
        """Mesa calls this for each agent that is removed."""
        super().deregister_agent(agent)
        self._living.pop(agent, None)

    # What the agents ask.

    @property
    def walls(self) -> tuple[float, float]:
        """The positions of the two ends, which are infinitely far on a ring."""
        return self.terrain.along.walls

    def look(self, place: Vector) -> tuple[Vector, float]:
        """The position and the prey density at an unwrapped place."""
        return self.terrain.look(place)

    def crowding_at(self, position: Vector, counted: Counted) -> tuple[float, float]:
        """N and Q at the last census, without the agent that was `counted` as given."""
        cell = self._cell(position)
        if (found := self._census.get(cell)) is None:
            return 0.0, 0.0
        everyone, resters, density_of_one = found
        if cell == counted[0]:
            return (everyone - 1) * density_of_one, (resters - counted[1]) * density_of_one
        return everyone * density_of_one, resters * density_of_one

    def move_on(self, agent: Predator) -> None:
        """Take an agent to the time that the model is heading for."""
        if self.acting is None:
            raise InputError(
                "agents live in continuous time and cannot be stepped on their own. Call "
                "model.step() or model.advance_to(time); in a model's own step(), super().step()."
            )
        self._integrators[agent.kind.number].advance([agent])

    def meet_wall(self, agent: Predator) -> None:
        """Turn the agent back, or lose it at an absorbing end."""
        place, heading, lost = self.terrain.rebound(agent.unwrapped, agent.heading, agent.speed)
        agent.unwrapped, (agent._place, agent.prey) = place, self.terrain.look(place)
        if lost:
            self.lose(agent)
        else:
            agent.heading = heading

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
        self.step_end = self._origin + (self._done + 1) * self.dt
        waiting = list(self._living)
        try:
            while waiting:
                if len(self._integrators) == 1:
                    self._live_together(self._integrators[0], waiting)
                else:
                    for kind, agents in groupby(waiting, attrgetter("kind")):
                        self._live_together(self._integrators[kind.number], agents)
                self._require_room(self.population, until)
                waiting, self._newborn = self._newborn, []
        except InputError:
            raise
        except (ArithmeticError, ValueError) as error:
            if (agent := self.acting) is None:
                raise
            raise NumericalError(
                f"near time {agent.elapsed:.6g} and {in_words(agent._place)}, a rate is "
                f"not finite ({error}) at S = {agent.satiation:.4g}, V = {agent.prey:.4g}. "
                "Change it, or shorten dt."
            ) from error
        finally:
            self.acting = None

    def _live_together(self, integrator: Integrator, agents: Iterable[Predator]) -> None:
        """Agents take turns. Their `step` is called only if their class has one of its own."""
        if integrator.kind.agent_class.step is Predator.step:
            integrator.advance(agents)
            return
        for agent in agents:
            if agent.elapsed < math.inf:
                self.acting = agent
                agent.step()

    def _cut_step(self) -> None:
        for agent in self._living:
            agent.cut_leg()

    def _survey(self) -> None:
        self._take_up_habitat()
        self._take_census()
        if self._live_prey:
            for agent in self._living:
                agent._place, agent.prey = self.terrain.look(agent.unwrapped)

    def _take_census(self) -> None:
        # Any subclass may ask about crowding.
        if any(k.forager.feels_crowding or k.agent_class is not Predator for k in self._kinds):
            cell = self._cell
            for agent in self._living:
                agent.counted = cell(agent._place), not agent.heading
            self._set_census(Counter(map(attrgetter("counted"), self._living)))

    def _set_census(self, counts: Counter[Counted]) -> None:
        self._counts, self._census = counts, {}
        for cell, _ in counts:
            resters, width = counts.get((cell, True), 0), self.crowding_length
            if 0 < (uncut := (cell + 1) * width - self.wall) < width:
                width = uncut
            everyone = resters + counts.get((cell, False), 0)
            self._census[cell] = everyone, resters, 1 / (self.scale * width)

    def _cell(self, place: Vector) -> int:
        cell = int(place / self.crowding_length)
        return cell if cell < self._crowding_cells else cell - 1

    def _take_up_habitat(self) -> None:
        table = self._live_prey.table(self._stocks[1]) if self._live_prey else None
        self.terrain: Terrain = Line(self.habitat, self.wall, self._breakpoints, table)

    # The population.

    def _add(self, forager: Forager, placement: Placement, agent_class: type[Predator]) -> None:
        if not (isinstance(agent_class, type) and issubclass(agent_class, Predator)):
            raise InputError(f"agent_class is {agent_class!r}; it must be a subclass of Predator.")
        kind = ForagerType(forager, agent_class, len(self._integrators))
        self._release(kind, placement)
        self._integrators.append(Integrator(kind, self))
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
        for agent in list(self._living):
            if agent._place.real < self.wall:
                agent.remove()

    def _in_order(self) -> list[Predator]:
        """The agents by id. Mesa's own order, by birth within a step, depends on the pauses."""
        return sorted(self._living, key=attrgetter("id"))

    def _groups(self) -> list[Group]:
        return [as_group(self._in_order())]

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
        exits = self._departures()
        return {
            **save_agents(self._in_order(), self._kinds),
            **{f"exit_{name}": exits[name].copy() for name in exits.dtype.names or ()},
            "released": np.array([self._released, len(self._kinds)]),
            "census": np.array([(*key, n) for key, n in sorted(self._counts.items())], np.int64),
        }

    def _restore_agents(self, state: State) -> None:
        released, count = map(int, state["released"])
        if count != len(kinds := self._kinds):
            raise InputError(
                f"the state holds {count} kinds of individual and this model {len(kinds)}. "
                "Introduce the same kinds before restoring it."
            )
        for agent in list(self._living):
            agent._discard()
        self._take_up_habitat()
        self._released, self._newborn = released, []
        rows = state["census"].tolist()
        self._set_census(Counter({(cell, bool(rests)): n for cell, rests, n in rows}))
        exits = [state[f"exit_{name}"].tolist() for name in _EXIT.names or ()]
        self._exits = list(zip(*exits, strict=True))
        restore_agents(state, self, kinds)
