"""The Mesa model: one `Predator` object for each forager, to release, view and save."""

from collections.abc import Mapping
from itertools import accumulate
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...biology.community import Community
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.errors import InputError
from ...core.simulation import Cells, State
from ..live_prey import Grazers
from ..mesa_clock import Seed
from ..placement import Placement
from ..population import Group
from ..scales.breakpoints import joined
from ..scales.step_size import step_scales
from .census import Census
from .columns import as_group, restore_agents, rows, save_agents
from .forager_type import ForagerType
from .integrator import Integrator
from .plane import Footprint
from .predator import Predator
from .world import World


class MesaModel(World):
    """Foragers as Mesa agents, to be read and changed.

    Args:
        forager, habitat, release: the animal, where it lives and how it starts. With a
            `Community` of species the release is of the first, and `add` releases any.
        scale: the number of agents in unit density × length, or × area in the plane. By default
            1,000 are released.
        cells: the equal cells of `observe()` and of live prey: their number along x, or (nx, ny).
        dt: the step, a time; by default `default_step`.
        crowding_length: the width of the cells in which the crowd is counted, a length.
        rng, seed: two names for a seed or a NumPy generator, as Mesa takes it.
        max_agents: a run whose population passes this stops with a `NumericalError`.
        agent_class: `Predator`, or a subclass with behaviour of its own.
        footprint: in the plane, where the habitat lies on wider ground. Experiments give it.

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
        agent_class: type[Predator] = Predator,
        seed: Seed = None,
        footprint: Footprint | None = None,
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
            footprint=footprint,
        )
        for name, each in self._predator_community.species.items():
            self._add_kind(each, name, agent_class)
        self._join_population(0, self._placement)

    def introduce(
        self, forager: Forager, release: Release, *, agent_class: type[Predator] = Predator
    ) -> None:
        """Release another kind of individual now. It counts as one of the first species.

        So those crowd each other, and all share the prey.

        Args:
            forager, release, agent_class: as for the first release.
        """
        self.habitat.require_fit(forager)
        forager.check(self.habitat.prey_values(), release.satiation)
        self._check_step(scales := step_scales(forager, self.habitat, release))
        if forager.changes_in_time and scales.time != self._step_scales.time:
            raise InputError("a kind whose rates depend on t needs the model's own span of time.")
        placement = self._placement_now(release)
        self._require_room(self.population + placement.count(self.scale), self.elapsed)
        self._restart_steps()
        self._breakpoints = joined([self._breakpoints, scales.breakpoints(self.dt)])
        self._leg_dates = joined([self._leg_dates, scales.dates(self.dt)])
        self._add_kind(forager, next(iter(self._predator_community.species)), agent_class)
        self._join_population(len(self._kinds) - 1, placement)

    @property
    def kinds(self) -> NDArray[np.int64]:
        """Each agent's kind: the species count from 0, and those that were introduced follow."""
        return np.array([agent.kind.number for agent in self._in_order()], dtype=np.int64)

    # The population.

    def _add_kind(self, forager: Forager, species: str, agent_class: type[Predator]) -> None:
        if not (isinstance(agent_class, type) and issubclass(agent_class, Predator)):
            raise InputError(f"agent_class is {agent_class!r}; it must be a subclass of Predator.")
        if forager.dimensions == 1 and agent_class.turning_angle is not Predator.turning_angle:
            raise InputError(
                f"{agent_class.__name__} has a turning_angle, but on a line every turn is a "
                "reversal. Run it in the plane, or override turn."
            )
        kind = ForagerType(
            forager, species, agent_class, len(self._integrators), self._census_labels
        )
        self._census_labels = kind.labels
        self._integrators.append(Integrator(kind, self))
        if self._live_prey:
            modes = (mode for each in self._kinds for mode in each.forager.modes.values())
            self._live_prey.set_laws([mode.consumption for mode in modes])

    def _release(self, kind: int, placement: Placement, count: int) -> None:
        first = self._released + 1
        for batch in placement.draw(self._kinds[kind].forager, count, self.rng, self.elapsed):
            ids = first + np.arange(len(batch["position"]))
            first += len(ids)
            self._create(self._kinds[kind], {"id": ids, **batch})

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
        return [as_group(self._in_order(), self.habitat.dimensions == 2, self._terrain.spin)]

    def _grazers(self) -> Grazers:
        agents = self._in_order()
        firsts = [0, *accumulate(len(kind.modes) for kind in self._kinds)]
        laws = np.array(
            [firsts[agent.kind.number] + agent._engine_mode for agent in agents], np.intp
        )
        places = np.array([agent.unwrapped for agent in agents], complex)
        satiations = np.array([agent.satiation for agent in agents], float)
        return Grazers(places.real.copy(), places.imag.copy(), satiations, laws)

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
                [(*key, n) for key, n in sorted(self._census.counts.items())], np.int64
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
        counts = {(cell, label): n for cell, label, n in state["census"].tolist()}
        self._census = Census(self._crowding, self.scale, self.wall, self._census_labels, counts)
        exits = [state[f"exit_{name}"].tolist() for name, _ in self._exit_fields]
        self._exits = list(zip(*exits, strict=True))
        restore_agents(state, self, kinds)
