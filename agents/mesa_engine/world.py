"""The world of the Mesa agents: what they may ask of it, and how they take turns in a step."""

import math
from collections.abc import Iterable
from itertools import groupby
from operator import attrgetter
from typing import Any

import mesa

from ...core.errors import InputError
from ..model import ForagingModel
from ..scales.step_size import RateFailure
from .census import Census
from .forager_type import ForagerType
from .individual import Counted
from .integrator import Integrator
from .plane import Footprint, Plane
from .predator import Predator
from .terrain import Line, Position, Terrain, Vector, in_words

#: What is noted of an agent that is lost. A line has no y.
_EXIT = [("id", "i8"), ("time", "f8"), ("position", "f8"), ("y", "f8")]
#: Added to a `TypeError` in the plane, which a class written for a line is likely to raise.
PLANAR_HINT = (
    "In the plane, position is a pair and heading a complex number. Use self.x, self.y and "
    "self.angle."
)


class World(ForagingModel):
    """The part of `MesaModel` that agents deal with. The model adds the agents themselves."""

    def __init__(self, *arguments: Any, footprint: Footprint | None, **options: Any) -> None:
        #: The same as `agents`, without the cost of its weak references.
        self._living: dict[Predator, None] = {}
        super().__init__(*arguments, **options)
        self._footprint, self._breakpoints = footprint, self._step_scales.breakpoints(self.dt)
        #: The time that the agents are heading for, and the end of the step that it lies in.
        self.until = self.step_end = 0.0
        #: The agent that is living through the step, while one is.
        self.acting: Any = None
        #: The velocity of the agent that has just met a wall.
        self._wall_velocity: Vector = None
        self._newborn: list[Predator] = []
        #: One for each kind of individual, in the order of their release.
        self._integrators: list[Integrator] = []
        self._exit_fields = _EXIT[: 2 + self.habitat.dimensions]
        self._exits: list[tuple[Any, ...]] = []
        self._census = Census(self._crowding, self.scale, self.wall, self._census_labels, {})
        self._terrain: Terrain
        self._take_up_habitat()

    @property
    def population(self) -> int:
        """The number of agents."""
        return len(self._living)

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
        return self._terrain.walls

    def look(self, place: Vector) -> tuple[Vector, float]:
        """The position and the prey density at an unwrapped place."""
        return self._terrain.look(place, (self.acting or self).elapsed)

    def prey_at(self, position: Position) -> float:
        """V at x, or at (x, y). Beyond an edge it is that at the edge, unless the habitat wraps."""
        return self.look(self._terrain.vector(position))[1]

    def is_open(self, position: Position) -> bool:
        """Whether an agent may be moved to x, or to (x, y). It may not enter a map's walls."""
        return self._terrain.is_open(self._terrain.vector(position))

    def crowding_at(self, position: Position, counted: Counted) -> tuple[float, float]:
        """N and Q at the last census, without the agent that was `counted` as given."""
        if type(position) is tuple:
            position = self._terrain.wrap(self._terrain.vector(position))
        return self._census.at(position, counted)

    def _census_density(self, mode: str, place: Vector, counted: Counted) -> float:
        """Likewise the density of one mode or species, at a place as `look` gives it."""
        return self._census.of_name(mode, place, counted)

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
        sign, terrain = math.copysign(1, agent._engine_pace), self._terrain
        heading = agent._engine_heading if sign > 0 else -agent._engine_heading
        velocity, self._wall_velocity = self._wall_velocity or heading * terrain.spin, None
        place, heading, lost = terrain.rebound(agent.unwrapped, heading, velocity)
        agent.unwrapped, (agent._place, agent.prey) = place, terrain.look(place, agent.elapsed)
        if lost:
            self.lose(agent)
        else:
            agent._engine_heading = heading if sign > 0 else -heading

    def lose(self, agent: Predator) -> None:
        """Remove an agent that has reached an absorbing end, and note it in `exits`."""
        place = agent._place
        self._exits.append(
            (agent.id, agent.elapsed, place.real, place.imag)[: len(self._exit_fields)]
        )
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
            raise RateFailure(
                f"near time {agent.elapsed:.6g} and {in_words(agent._place)}, a rate is "
                f"not finite ({error}) at S = {agent.satiation:.4g}, V = {agent.prey:.4g}. "
                "Change it, or shorten dt.",
                agent.satiation,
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

    def _sense_prey(self) -> None:
        self._survey()

    def _survey(self) -> None:
        self._take_up_habitat()
        self._take_census()
        if self._live_prey:
            for agent in self._living:
                agent._place, agent.prey = self._terrain.look(agent.unwrapped, agent.elapsed)

    def _take_census(self) -> None:
        # Any subclass may ask about crowding.
        if any(k.forager.feels_crowding or k.agent_class is not Predator for k in self._kinds):
            self._census = Census.of(
                self._living, self._crowding, self.scale, self.wall, self._census_labels
            )

    def _take_up_habitat(self) -> None:
        table = self._live_prey.table(self._stocks[1]) if self._live_prey else None
        ground = self.habitat, self.wall, self._breakpoints, table
        self._terrain = (
            Line(*ground) if self.habitat.width is None else Plane(*ground, self._footprint)
        )
