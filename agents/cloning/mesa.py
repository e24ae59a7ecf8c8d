"""Weighted agents in the Mesa engine, of any subclass of `Predator`."""

import copy
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.formula import Array
from ..compiled.sensing import ModeRates
from ..mesa_engine.forager_type import ModeRules
from ..mesa_engine.individual import STATE, Counted
from ..mesa_engine.model import MesaModel
from ..mesa_engine.predator import Predator
from ..mesa_engine.terrain import Position, Vector
from .controls import BINS, CONTROLS, Guesses, Outcomes, control_terms
from .ensemble import Ensemble, Lineages
from .leading_edge import LeadingEdge

#: The ensemble may grow by this factor between two resamplings.
_ROOM = 100
#: Attributes of these types can be shared between copies of an agent.
_FIXED = frozenset({int, float, complex, bool, str, type(None)})


class LoneModel(MesaModel):
    """Agents in the given states, who all feel the same `crowd` whoever is near.

    It holds N and Q. Each mode has the density Q too.
    """

    crowd = 0.0, 0.0

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        agent_class: type[Predator],
        states: Mapping[str, NDArray[Any]],
        *,
        dt: float,
        seed: int,
        start: float = 0.0,
    ) -> None:
        self._states, self._start = states, start
        #: Where each agent's line of descent last started.
        self.origins: dict[Predator, Vector] = {}
        side = max(habitat.length, habitat.width or 0.0)
        super().__init__(
            forager,
            habitat,
            Release(),
            rng=seed,
            agent_class=agent_class,
            max_agents=_ROOM * len(states["position"]),
            scale=1 / habitat.size,
            cells=1 if habitat.width is None else (1, 1),
            dt=dt,
            crowding_length=side,
        )
        self.integrator = self._integrators[0]

    def _release(self, kind: int, placement: Any, count: int) -> None:
        self.elapsed = self._origin = self._start
        self._create(
            self._kinds[kind], {"id": np.arange(len(self._states["position"])) + 1, **self._states}
        )
        self.origins = {agent: agent.unwrapped for agent in self.agents}

    def _check_step(self, scales: Any) -> None:
        """The leading edge has chosen it."""

    def _take_census(self) -> None:
        """Nobody is counted."""

    def crowding_at(self, position: Position, counted: Counted) -> tuple[float, float]:
        return self.crowd

    def _census_density(self, mode: str, place: Vector, counted: Counted) -> float:
        return self.crowd[1]

    def welcome(self, offspring: Predator) -> None:
        super().welcome(offspring)
        self.origins[offspring] = self.origins[self.acting] if self.acting else offspring.unwrapped


class MesaEnsemble(Ensemble):
    """The ensemble of a leading edge, for λ = `decay`, with `size` agents and the step `dt`."""

    def __init__(
        self,
        edge: LeadingEdge,
        decay: float,
        size: int,
        dt: float,
        seed: int,
        agent_class: type[Predator] = Predator,
    ) -> None:
        super().__init__(edge, decay, size, dt, seed)
        states = edge.release(size, self._rng, decay)
        self._model = LoneModel(edge.forager, edge.habitat, agent_class, states, dt=dt, seed=seed)
        self._model.integrator.witness = self._note_event
        self._agents: list[Predator] = []
        #: For each mode, the numbers that `_note_event` took, one event after another.
        self._noted: list[list[Vector]] = [[] for _ in edge.forager.modes]
        self._steps, self._axis = 0, edge.axis
        #: Multiplying a vector by this brings the front's normal onto the x axis.
        self._onto_x: Vector = (
            1.0 if edge.habitat.width is None else complex(*edge.normal).conjugate()
        )

    def _note_event(self, agent: Predator, rates: list[float], index: int, draw: float) -> None:
        noted = self._noted[agent._engine_mode]
        noted += agent.unwrapped, self._model.origins[agent], agent._engine_heading, agent._place
        noted += (
            agent.clock,
            agent.satiation,
            agent.prey,
            agent._engine_type,
            index,
            draw,
            agent.elapsed,
        )
        noted += rates

    def _advance(self, steps: int) -> tuple[Lineages, Array]:
        self._steps += steps
        self._model.advance_to(self._steps * self.dt)
        self._agents, origins = list(self._model._living), self._model.origins
        rows = [(agent.unwrapped, origins[agent], agent._engine_heading) for agent in self._agents]
        modes = len(self._noted)
        states = np.array(
            [agent._engine_mode + modes * agent._engine_type for agent in self._agents], np.intp
        )
        controls = sum(map(self._tally, range(modes)), np.zeros((CONTROLS, BINS)))
        vectors: NDArray[Any] = np.reshape(rows, (-1, 3)).T
        position, origin, heading = (vectors * self._onto_x).real
        return Lineages(position, origin, heading, self._on_axis(vectors[0]), states), controls

    def _on_axis(self, places: NDArray[Any]) -> Array:
        """The coordinate along which the habitat repeats."""
        return places.imag if self._axis else places.real

    def _tally(self, mode: int) -> Array:
        """The sums of `controls.py` for the events that began in one mode.

        They rest on the draws alone, whatever the class then makes of an event.
        """
        if not self._noted[mode]:
            return np.zeros((CONTROLS, BINS))
        kind, integrator = self._model.integrator.kind, self._model.integrator
        rules, options = kind.modes[mode], integrator.hazards.modes[mode].options
        table = np.reshape(self._noted[mode], (-1, 11 + len(options))).T
        self._noted[mode].clear()
        position, origin, heading = table[:3] * self._onto_x
        (clock, satiation, prey, types, index, draw, time), shares = (
            table[4:11].real,
            table[11:].real,
        )

        # What each draw leads to, for a class that leaves the events alone.
        new_heading, new_mode, switches = heading.copy(), np.full(len(draw), mode), []
        own, chosen = defaultdict[str, Any](float), defaultdict[str, Any](float)
        for number, (name, _, _, _, target) in enumerate(options):
            own[name], chosen[name] = shares[number], (here := index == number)
            if name == "turning_rate":
                angles = [*map(rules.turns.angle, draw[here].tolist())] if rules.turns else None
                new_heading[here] *= -1 if angles is None else np.exp(1j * np.array(angles))
            elif target is not None:
                keeps, new_mode[here] = (
                    rules.keeps_heading.get(target, 0.0),
                    kind.named[target].index,
                )
                switches.append((kind.named[target].index, shares[number], keeps))
                uniform = (draw[fresh := here & (draw >= keeps)] - keeps) / (1 - keeps or 1.0)
                way = (
                    np.exp(1j * np.pi * (2 * uniform - 1))
                    if kind.planar
                    else np.where(uniform < 0.5, -1, 1)
                )
                new_heading[fresh] = way * self._onto_x

        # The class's rates in the other modes are not known, so the forager's set the scale.
        at = {"S": satiation, "V": prey, "x": table[3].real, "y": table[3].imag, "t": time}
        rates = {each.index: _rough_rates(each, at) for each in kind.modes if each is not rules}
        vital = own["birth_rate"], own["death_rate"]
        rates[mode] = ModeRates(own["turning_rate"], switches, *vital, shares.sum(axis=0))
        terms = control_terms(
            Outcomes(
                lambda values: values[mode],
                lambda values: sum(
                    np.where(new_mode == i, each, 0.0) for i, each in values.items()
                ),
                heading.real,
                new_heading.real,
                chosen["birth_rate"] * 1.0,
                chosen["death_rate"] * 1.0,
                clock,
            ),
            rates,
            {each.index: each.turns.mean_cosine if each.turns else -1.0 for each in kind.modes},
            {i: Guesses(*self._guesses[types.astype(np.intp), i].T) for i in rates},
            np.maximum,
        )
        weight = np.exp(self.decay * (position - origin).real)
        part = np.floor(self._on_axis(table[0]) * (BINS / self.edge.ring)).astype(np.int64) % BINS
        return np.array([np.bincount(part, weight * each, BINS) for each in terms])

    def _keep(self, chosen: NDArray[np.intp], streams: NDArray[np.uint64]) -> None:
        agents, model = self._agents, self._model
        for index in np.flatnonzero(np.bincount(chosen, minlength=len(agents)) == 0).tolist():
            agents[index]._discard()
        shared = {id(each): each for each in (model, model.integrator.kind, *agents)}
        model.origins, last = {}, -1
        for index, stream in zip(chosen.tolist(), streams.tolist(), strict=True):
            agent = _clone(agents[index], stream, shared) if index == last else agents[index]
            agent.stream, model.origins[agent], last = stream, agent.unwrapped, index


def _rough_rates(mode: ModeRules, at: Mapping[str, Array]) -> ModeRates:
    """The forager's rates of turning and of leaving a mode, with the latter as a single switch."""
    laws = [law.rate for law in (mode.turning, *mode.switches.values())]
    turning, *others = (0.0 if law.is_zero else np.nan_to_num(law(**at)) for law in laws)
    return ModeRates(turning, [(mode.index, sum(others), 0.0)], 0.0, 0.0, turning + sum(others))


def _clone(agent: Predator, stream: int, shared: dict[int, Any]) -> Predator:
    """A second agent in the same state, with its own copy of any memory that a subclass keeps."""
    twin: Predator = object.__new__(type(agent))
    for name in STATE:
        setattr(twin, name, getattr(agent, name))
    for name, value in vars(agent).items():
        if type(value) not in _FIXED and id(value) not in shared:
            value = copy.deepcopy(value, {**shared, id(agent): twin})
        twin.__dict__[name] = value
    agent.model.register_agent(twin)  # type: ignore[attr-defined]
    twin.id = twin.unique_id = stream >> 1
    return twin
