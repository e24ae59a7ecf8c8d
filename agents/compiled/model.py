"""The compiled engine behind a Mesa model."""

import gc
import weakref
from collections.abc import Iterator
from typing import Any, NoReturn

import mesa
import numpy as np
from numpy.typing import NDArray

from ...biology.community import Community
from ...biology.compartments import reachable
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from ...core.kernels import local_cores
from ...core.simulation import Cells, State
from ..arena import axes_of
from ..live_prey import Grazers
from ..mesa_clock import Seed
from ..model import ForagingModel, require_count
from ..placement import Placement
from ..population import Group
from .engine import Engine, Outcome
from .layout import (
    BLOCK,
    DEPARTURE,
    FIELDS,
    PLACES,
    POSITION,
    SATIATION,
    STATE,
    Records,
    columns,
    field_count,
    fill,
)

#: The agents that are looked at together, which bounds the memory that a look needs.
_GROUP = 64 * BLOCK
#: The checkpoint's key for each field of the exits.
_EXIT_KEYS = {"id": "exit_id", "time": "exit_time", "position": "exit_position", "y": "exit_y"}


class _NoAgents(mesa.agent.AgentSet):
    """Refuses what would otherwise do nothing, since the agents are rows of an array."""

    def do(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise InputError(
            "CompiledModel has no Mesa agents to act on. Use model.step(), read arrays such as "
            "model.positions, or use MesaModel."
        )

    shuffle_do = map = set = get = agg = do


class CompiledModel(ForagingModel):
    """The process of `MesaModel` on arrays, in machine code. It has no `mesa.Agent` objects.

    Args:
        forager, habitat, release: the animal, where it lives and how it starts. With a
            `Community` of species the release is of the first, and `add` releases any.
        scale: the number of agents in unit density × length, or × area in the plane. By default
            1,000 are released.
        cells: the equal cells of `observe()` and of live prey: their number along x, or a pair
            (nx, ny). By default there are 200 on a line, and in the plane about 100 along the
            longer side, which divide the cells of any map.
        dt: the step, a time; by default `default_step`.
        crowding_length: the width of the cells in which the crowd is counted, a length.
        rng, seed: two names for a seed or a NumPy generator, as Mesa takes it.
        max_agents: a run whose population passes this stops with a `NumericalError`.
        threads: by default one for each core. They change the time taken, and never the result.

    Example:
        >>> from preytaxis.biology import Forager, Habitat, Release
        >>> model = CompiledModel(Forager(1, 2), Habitat(10), Release("step(1 - x)"), rng=1)
        >>> model.advance_to(3)
        >>> model.population, model.count_beyond(4)
        (1000, 0)

        A turning angle and a width make it planar.

        >>> from preytaxis.biology import TurnAngle
        >>> forager = Forager(1, 2, turn_angle=TurnAngle("von-mises", 0.5))
        >>> model = CompiledModel(forager, Habitat(10, width=4), Release(), cells=5, rng=1)
        >>> model.advance_to(3)
        >>> model.positions.shape, model.observe()["density"].shape
        ((1000, 2), (2, 5))
    """

    bytes_per_agent = 2 * 8 * len(FIELDS) + 16  # A growing array is copied.
    _engine_code = 112

    def __init__(
        self,
        forager: Forager | Community,
        habitat: Habitat,
        release: Release,
        *,
        scale: float | None = None,
        cells: Cells | None = None,
        dt: float | None = None,
        crowding_length: float | None = None,
        rng: Seed = None,
        max_agents: int | None = None,
        threads: int | None = None,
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
        self._threads = local_cores() if threads is None else require_count("threads", threads)
        #: The modes that the engine has code for.
        self._possible: set[int] = set()
        self._engine: Engine
        self._exit_fields = list(_EXIT_KEYS)[: 2 + habitat.dimensions]
        _free_finished_models()
        # The agents at the start of the present step. The first `_size` are alive.
        self._array, self._size = np.empty((field_count(habitat.dimensions), 0)), 0
        self._exits = [np.empty(0, DEPARTURE)]
        self._preview: Outcome | None = None
        if self._live_prey:
            species = self._predator_community.species.values()
            laws = [mode.consumption for each in species for mode in each.modes.values()]
            self._live_prey.set_laws(laws * max(len(each.types) for each in species))
        _MODELS.add(self)
        self._join_population(0, self._placement)

    def _allow(self, modes: set[int]) -> None:
        """Make the engine one with code for just these modes."""
        if modes != self._possible:
            self._possible, limit = modes, min(self.max_agents or 2**60, 2**60)
            self._engine = Engine(
                self._step_scales, self.dt, sorted(modes), limit, threads=self._threads
            )

    def _release(self, kind: int, placement: Placement, count: int) -> None:
        name, forager = list(self._predator_community.species.items())[kind]
        offset = [label.species for label in self._census_labels].index(name)
        self._allow(
            self._possible | {offset + i for i in _possible_modes(forager, placement.release)}
        )
        before, self._array = self._array, np.empty((len(self._array), self._size + count))
        self._array[:, : self._size], first_id = before[:, : self._size], self._released + 1
        for batch in placement.draw(forager, count, self.rng, self.elapsed):
            size = len(batch["mode"])
            batch |= {"id": first_id + np.arange(size), "mode": offset + batch["mode"]}
            fill(self._array[:, self._size : self._size + size], len(self._census_labels), batch)
            self._size, first_id = self._size + size, first_id + size

    @property
    def population(self) -> int:
        """The number of agents."""
        return self._size if not self._part or self._engine.independent else super().population

    @property
    def agents(self) -> mesa.agent.AgentSet:
        """Mesa's set of agents, which is empty here. Acting on it is an error."""
        return _NoAgents([], random=self.random)

    def _take_steps(self, steps: int) -> int:
        outcome = self._advance(self._array, self._size, steps)
        self._keep(outcome)
        return outcome.steps

    def _enter_step(self) -> None:
        self._preview = None  # The agents stay where they are, and copies go ahead when asked.

    def _cut_step(self) -> None:
        self._keep(self._preview or self._advance(self._array, self._size, 1, self._part))

    def _keep(self, outcome: Outcome) -> None:
        self._array, self._size, self._preview = outcome.agents, outcome.size, None
        if len(outcome.exits):
            self._exits.append(self._exits_of(outcome))

    def _exits_of(self, outcome: Outcome) -> Records:
        return outcome.departures(self._origin, self._done, self.dt)

    def _advance(self, agents: Array, size: int, steps: int, part: float = 0.0) -> Outcome:
        """Take whole steps from the start of the present one, or else `part` of it."""
        start = self._origin + self._done * self.dt
        self._engine.tables.set(early=self.dt - part if part else 0.0)
        try:
            outcome = self._engine.advance(agents, size, self._origin, self._done, steps)
        except NumericalError as error:  # A look in the middle of a step can meet one too.
            raise self._true_cause(error) from error.__cause__
        self._require_room(outcome.size, start + (outcome.steps + 1) * self.dt)
        return outcome

    def _previews(self) -> Iterator[Outcome]:
        """Copies of the agents, taken to the present time in the middle of a step."""
        if self._preview:
            yield self._preview
            return
        for group in self._stored():
            outcome = self._advance(group.copy(), group.shape[1], 1, self._part)
            self._preview = outcome if self._size <= _GROUP else None
            yield outcome

    def _stored(self) -> Iterator[Array]:
        alive = self._array[:, : self._size]
        return (alive[:, first : first + _GROUP] for first in range(0, max(self._size, 1), _GROUP))

    def _groups(self) -> Iterator[Group]:
        if self._part:
            return (
                columns(e.agents[:, : e.size], len(self._census_labels)) for e in self._previews()
            )
        return (columns(each, len(self._census_labels)) for each in self._stored())

    def _grazers(self) -> Grazers:
        agents = self._array[:, : self._size]
        if self._part:
            agents = np.hstack([each.agents[:, : each.size] for each in self._previews()])
        x, y = agents[POSITION], agents[PLACES[self.habitat.dimensions - 1]]
        return Grazers(x, y, agents[SATIATION], agents[STATE].astype(np.intp))

    def _departures(self) -> NDArray[Any]:
        latest = [self._exits_of(each) for each in self._previews()] if self._part else []
        return np.concatenate(self._exits + latest)[self._exit_fields]

    def _survey(self) -> None:
        self._engine.tables.set_wall(self.wall)
        self._sense_prey()
        if self._engine.tables.plan.densities:
            self._engine.take_census(self._array, self._size, self._crowding, self.scale)

    def _sense_prey(self) -> None:
        if self._live_prey:
            self._engine.tables.set_live_prey(self._live_prey.table(self._stocks[1]))

    def _remove_behind_wall(self) -> None:
        kept = np.flatnonzero(self._array[POSITION, : self._size] >= self.wall)
        self._size = len(kept)
        for row in self._array:
            row[: self._size] = row[kept]

    def _save_agents(self) -> State:
        exits, alive = np.concatenate(self._exits), self._array[:, : self._size]
        return {
            **columns(alive.copy(), len(self._census_labels)),
            "released": np.array([self._released]),
            "possible_modes": np.array(sorted(self._possible)),
            **{_EXIT_KEYS[name]: exits[name].copy() for name in self._exit_fields},
        }

    def _restore_agents(self, state: State) -> None:
        # Compiled code reads its tables at these places without a further check.
        for axis, name in zip(axes_of(self.habitat, self.wall), ("position", "y"), strict=False):
            places, slack = state[name], 1e-14 * axis.high
            inside = axis.periodic or (places >= axis.low - slack) & (places <= axis.high + slack)
            if not (np.isfinite(places) & inside).all():
                self._failure = "its state could not be restored."
                raise InputError("the state is damaged: some agents are not in the habitat.")
        possible = (
            set(state["possible_modes"].tolist()) if "possible_modes" in state else self._possible
        )
        types = max(len(each.types) for each in self._predator_community.species.values())
        known = np.isin(state["mode"], [*possible]) & np.isin(state["type"], range(types))
        if not (known.all() and possible <= set(range(len(self._census_labels)))):
            self._failure = "its state could not be restored."
            raise InputError("the state has agents in a mode or of a type that this model has not.")
        self._size, self._preview = len(state["id"]), None
        self._require_room(self._size, self.elapsed)
        self._released = int(state.get("released", [self._released])[0])
        self._allow(possible)
        self._engine.connect()
        self._array = np.empty((len(self._array), self._size))
        self._exits = [np.zeros(len(state["exit_id"]), DEPARTURE)]
        fill(self._array, len(self._census_labels), state)
        for name in self._exit_fields:
            self._exits[0][name] = state[_EXIT_KEYS[name]]
        self._survey()


def _possible_modes(forager: Forager, release: Release) -> list[int]:
    """The modes that the released agents and their descendants can be in. Others need no code."""
    names = list(forager.modes)
    if release.moving is not None:
        return list(range(len(names)))
    first = names.index(release.mode) if release.mode in names else forager.founder
    return list(map(int, np.flatnonzero(reachable(forager.modes, by_births=True)[first])))


_MODELS: "weakref.WeakSet[CompiledModel]" = weakref.WeakSet()


def _free_finished_models() -> None:
    """A Mesa model refers to itself, so only the collector frees it, and that ignores its size."""
    if sum(model._array.nbytes for model in list(_MODELS)) > 2**25:
        gc.collect()
