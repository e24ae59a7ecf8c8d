"""The Mesa model: one `Predator` object for each forager."""

import math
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
from ...core.simulation import Cells, State
from ..breakpoints import joined
from ..live_prey import Grazers
from ..mesa_clock import Seed
from ..model import ForagingModel
from ..placement import Placement
from ..population import Group
from ..step_size import step_scales
from .census import Census
from .columns import as_group, restore_agents, rows, save_agents
from .forager_type import ForagerType
from .individual import Counted
from .integrator import Integrator
from .plane import Plane
from .predator import Predator
from .terrain import Line, Position, Terrain, Vector, in_words

#: What is noted of an agent that is lost. A line has no y.
_EXIT = [("id", "i8"), ("time", "f8"), ("position", "f8"), ("y", "f8")]
#: Added to a `TypeError` in the plane, which a class written for a line is likely to raise.
PLANAR_HINT = (
    "In the plane, position is a pair and heading a complex number. Use self.x, self.y and "
    "self.angle."
)


class MesaModel(ForagingModel):
    """Foragers as Mesa agents, to be read and changed.

    Args:
        forager, habitat, release: the animal, where it lives and how it starts.
        scale: the number of agents in unit density × length, or × area in the plane. By default
            1,000 are released.
        cells: the equal cells of `observe()` and of live prey: their number along x, or (nx, ny).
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
        cells: Cells | None = None,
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
        self._exit_fields = _EXIT[: 2 + habitat.dimensions]
        self._exits: list[tuple[Any, ...]] = []
        self.census = Census(self._crowding, self.scale, self.wall, {})
        self._take_up_habitat()
        self._add(forager, self._placement, agent_class)

    def introduce(
        self, forager: Forager, release: Release, *, agent_class: type[Predator] = Predator
    ) -> None:
        """Release another kind of individual now. All kinds crowd each other and share the prey.

        Args:
            forager, release, agent_class: as for the first release.
        """
        self.habitat.require_fit(forager)
        forager.check(self.habitat.prey_values(), release.satiation)
        self._check_step(scales := step_scales(forager, self.habitat, release))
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
        """The positions of the two ends along x, which are infinitely far on a ring."""
        return self.terrain.walls

    def look(self, place: Vector) -> tuple[Vector, float]:
        """The position and the prey density at an unwrapped place."""
        return self.terrain.look(place)

    def prey_at(self, position: Position) -> float:
        """V at x, or at (x, y). Beyond an edge it is that at the edge, unless the habitat wraps."""
        return self.terrain.look(self.terrain.vector(position))[1]

    def is_open(self, position: Position) -> bool:
        """Whether an agent may be moved to x, or to (x, y). It may not enter a map's walls."""
        return self.terrain.is_open(self.terrain.vector(position))

    def crowding_at(self, position: Position, counted: Counted) -> tuple[float, float]:
        """N and Q at the last census, without the agent that was `counted` as given."""
        return self.census.at(position, counted)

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
        self._exits.append((agent.id, agent.elapsed, agent.x, agent.y)[: len(self._exit_fields)])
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
        except TypeError as error:
            if self.habitat.dimensions == 2:
                error.add_note(PLANAR_HINT)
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
            self.census = Census.of(self._living, self._crowding, self.scale, self.wall)

    def _take_up_habitat(self) -> None:
        table = self._live_prey.table(self._stocks[1]) if self._live_prey else None
        kind = Line if self.habitat.width is None else Plane
        self.terrain: Terrain = kind(self.habitat, self.wall, self._breakpoints, table)

    # The population.

    def _add(self, forager: Forager, placement: Placement, agent_class: type[Predator]) -> None:
        if not (isinstance(agent_class, type) and issubclass(agent_class, Predator)):
            raise InputError(f"agent_class is {agent_class!r}; it must be a subclass of Predator.")
        if forager.dimensions == 1 and agent_class.turning_angle is not Predator.turning_angle:
            raise InputError(
                f"{agent_class.__name__} has a turning_angle, but on a line every turn is a "
                "reversal. Run it in the plane, or override turn."
            )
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
        for state in rows(states):
            kind.agent_class(self, kind, elapsed=now, **state)

    def _remove_behind_wall(self) -> None:
        for agent in list(self._living):
            if agent._place.real < self.wall:
                agent.remove()

    def _in_order(self) -> list[Predator]:
        """The agents by id. Mesa's own order, by birth within a step, depends on the pauses."""
        return sorted(self._living, key=attrgetter("id"))

    def _groups(self) -> list[Group]:
        return [as_group(self._in_order(), self.habitat.dimensions == 2)]

    def _grazers(self) -> list[Grazers]:
        kinds, positions, satiations = self.kinds, self.positions, self.satiations
        return [
            Grazers(kind.forager.consumption, positions[chosen], satiations[chosen])
            for kind in self._kinds
            for chosen in [kinds == kind.number]
        ]

    def _departures(self) -> NDArray[Any]:
        return np.array(self._exits, self._exit_fields)

    # Checkpoints.

    def _save_agents(self) -> State:
        exits = self._departures()
        return {
            **save_agents(self._in_order(), self._kinds),
            **{f"exit_{name}": exits[name].copy() for name, _ in self._exit_fields},
            "released": np.array([self._released, len(self._kinds)]),
            "census": np.array(
                [(*key, n) for key, n in sorted(self.census.counts.items())], np.int64
            ),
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
        counts = {(cell, bool(rests)): n for cell, rests, n in state["census"].tolist()}
        self.census = Census(self._crowding, self.scale, self.wall, counts)
        exits = [state[f"exit_{name}"].tolist() for name, _ in self._exit_fields]
        self._exits = list(zip(*exits, strict=True))
        restore_agents(state, self, kinds)
