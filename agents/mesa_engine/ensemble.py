"""Weighted agents in the Mesa engine, of any subclass of `Predator`."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.formula import Array
from ..controls import BINS, BIRTHS, CONTROLS, RUNS, TURNS
from ..ensemble import Ensemble, Lineages
from ..leading_edge import LeadingEdge
from ..turns import any_angle
from .individual import STATE, Counted
from .model import MesaModel
from .predator import Predator
from .terrain import Position, Vector

#: The ensemble may grow by this factor between two resamplings.
_ROOM = 100
#: Attributes of these types can be shared between copies of an agent.
_FIXED = frozenset({int, float, complex, bool, str, type(None)})


class LoneModel(MesaModel):
    """Agents in the given states, who all feel the same `crowd` (N and Q) whoever is near."""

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

    def _release(self, kind: Any, placement: Any) -> None:
        self.elapsed = self._origin = self._start
        self._create(kind, {"id": np.arange(len(self._states["position"])) + 1, **self._states})
        self.origins = {agent: agent.unwrapped for agent in self.agents}

    def _check_step(self, scales: Any) -> None:
        """The leading edge has chosen it."""

    def _take_census(self) -> None:
        """Nobody is counted."""

    def crowding_at(self, position: Position, counted: Counted) -> tuple[float, float]:
        return self.crowd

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
        super().__init__(decay, size, dt, edge.ring, np.random.default_rng(seed))
        states = edge.release(size, self._rng)
        self._model = LoneModel(edge.forager, edge.habitat, agent_class, states, dt=dt, seed=seed)
        self._model.integrator.witness = self._note_event
        self._agents: list[Predator] = []
        #: For movers and for resters, the numbers that `_note_event` took, one event after another.
        self._noted: tuple[list[Vector], list[Vector]] = [], []
        self._steps, self._axis = 0, edge.axis
        #: Multiplying a vector by this brings the front's normal onto the x axis.
        self._onto_x: Vector = (
            1.0 if edge.habitat.width is None else complex(*edge.normal).conjugate()
        )

    def _note_event(self, agent: Predator, rates: list[float], index: int, draw: float) -> None:
        noted = self._noted[not agent.heading]
        noted += agent.unwrapped, self._model.origins[agent], agent.heading, agent.clock
        noted += agent.satiation, agent.prey, index, draw
        noted += rates

    def _advance(self, steps: int) -> tuple[Lineages, Array]:
        self._steps += steps
        self._model.advance_to(self._steps * self.dt)
        self._agents, origins = list(self._model._living), self._model.origins
        rows = [(agent.unwrapped, origins[agent], agent.heading) for agent in self._agents]
        luck = self._tally(resting=False) + self._tally(resting=True)
        vectors: NDArray[Any] = np.reshape(rows, (-1, 3)).T
        position, origin, heading = (vectors * self._onto_x).real
        return Lineages(position, origin, heading, self._on_axis(vectors[0])), luck

    def _on_axis(self, places: NDArray[Any]) -> Array:
        """The coordinate along which the habitat repeats."""
        return places.imag if self._axis else places.real

    def _tally(self, resting: bool) -> Array:
        """The sums of `controls.py`. They rest on the draws alone, whatever an event then does."""
        hazards = self._model.integrator.hazards
        names = (hazards.rester if resting else hazards.mover).rate_names
        table = np.reshape(self._noted[resting], (-1, 8 + len(names))).T
        self._noted[resting].clear()
        position, origin, heading = table[:3] * self._onto_x
        (clock, satiation, prey, index, draw), rates = table[3:8].real, table[8:].real
        zero, hazard, before = np.zeros_like(clock), rates.sum(axis=0), heading.real
        rate = dict(zip(names, rates, strict=True))
        chosen = {name: (index == number) * 1.0 for number, name in enumerate(names)}

        def surprise(name: str) -> Array:
            return chosen[name] - rate[name] / hazard if name in rate else zero

        forager, turns = self._model.forager, self._model.integrator.kind.turns
        loss = 1 - forager.mean_cosine
        if resting:  # Its own rates as a mover are not known, so the forager's set the scale.
            at = {"S": satiation, "V": prey}
            turning, stopping = np.nan_to_num([forager.turning(**at), forager.stopping(**at)])
            way = (
                np.exp(1j * np.vectorize(any_angle, otypes=[float])(draw))
                if turns
                else np.where(draw < 0.5, -1, 1)
            )
            turned = after = chosen.get("starting_rate", zero) * (way * self._onto_x).real
            next_hazard = turning + stopping
        else:
            turning, stopping = rate.get("turning_rate", zero), rate.get("stopping_rate", zero)
            rotation = np.exp(1j * np.array([*map(turns.angle, draw.tolist())])) if turns else -1
            change = chosen.get("turning_rate", zero) * ((heading * rotation).real - before)
            change -= chosen.get("stopping_rate", zero) * before
            turned = change + before * (loss * turning + stopping) / hazard
            after = before * (1 - chosen.get("death_rate", zero)) + change
            next_hazard = hazard
        least = self.decay * forager.speed
        luck = {
            TURNS: least / np.maximum(least, loss * turning + stopping) * turned,
            RUNS: least / np.maximum(least, next_hazard) * after * (clock - 1),
            BIRTHS: surprise("birth_rate") - surprise("death_rate"),
        }
        weight = np.exp(self.decay * (position - origin).real)
        part = np.floor(self._on_axis(table[0]) * (BINS / self._ring)).astype(np.int64) % BINS
        return np.array([np.bincount(part, weight * luck[row], BINS) for row in range(CONTROLS)])

    def _keep(self, chosen: NDArray[np.intp], streams: NDArray[np.uint64]) -> None:
        agents, model = self._agents, self._model
        for index in np.flatnonzero(np.bincount(chosen, minlength=len(agents)) == 0).tolist():
            agents[index]._discard()
        shared = {id(each): each for each in (model, model.integrator.kind, *agents)}
        model.origins, last = {}, -1
        for index, stream in zip(chosen.tolist(), streams.tolist(), strict=True):
            agent = _clone(agents[index], stream, shared) if index == last else agents[index]
            agent.stream, model.origins[agent], last = stream, agent.unwrapped, index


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
