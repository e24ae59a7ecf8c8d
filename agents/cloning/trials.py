"""Finds out, by short runs of twins, what a subclass's behaviour depends on.

Two agents with one random stream live the same life, unless they sense a difference. So a
second run that is moved, delayed, thinned or crowded shows whether that matters to them.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.formula import Array
from ...space.plane import AXES
from ..mesa_engine.predator import Predator
from ..mesa_engine.terrain import Vector
from .leading_edge import LeadingEdge
from .mesa import LoneModel

_AGENTS = 64
#: The steps and events of each agent in a trial.
_LEGS = 100
#: The places at which the rates are also asked directly, to find a narrow zone.
_PLACES = 4096

States = Mapping[str, NDArray[Any]]
#: Each survivor's displacement, satiation and heading, by id.
Fates = dict[int, tuple[Vector, float, Vector]]


class Trials:
    """Twin runs of `agent_class` on a leading edge, with the step `dt` (a time)."""

    def __init__(self, edge: LeadingEdge, agent_class: type[Predator], dt: float) -> None:
        self._edge, self._class, self._dt = edge, agent_class, dt
        self._rng = np.random.default_rng(0)
        self._states = {**edge.release(_AGENTS, self._rng), "id": np.arange(_AGENTS) + 1}
        self._duration = min(_LEGS / (edge.event_rate + 1 / dt), 1 / edge.turnover)
        self._usual = self._fates(self._states)

    def obstacle(self) -> str | None:
        """Why these agents cannot be followed alone on one period, or None if they can."""
        if self._differ(self._fates(self._states)):
            return "does not repeat with one seed. Draw its random numbers with self.draw()."
        halves = [{name: each[k::2] for name, each in self._states.items()} for k in (0, 1)]
        if self._differ(self._fates(halves[0]) | self._fates(halves[1])):
            return (
                "depends on the other agents or on the model's random numbers. Use self.crowding "
                "and self.draw()."
            )
        late = [round(share * 500 / self._edge.turnover / self._dt) for share in (0.0123, 0.137, 1)]
        starts = [n * self._dt for n in late]
        if cycle := self._edge.cycle:
            starts = [math.ceil(start / cycle) * cycle for start in starts]
        if any(self._differ(self._fates(self._states, start=start)) for start in starts):
            return "changes with time, so the front has no single speed."
        for axis in AXES[: self._edge.habitat.dimensions]:
            if self._depends_on(axis):
                return (
                    f"depends on {axis}. If it repeats along {axis}, give that distance as "
                    "prey.period."
                )
        return None

    def only_hindered_by(self, crowd: float) -> bool:
        """Whether densities up to `crowd` act through the forager's laws alone, and never help."""
        levels = [(share * crowd, share * crowd / 2) for share in (0.3, 1.5)]
        if any(self._differ(self._fates(self._states, crowd=each)) for each in levels):
            return False
        model = self._model(self._states, self._edge.crowded_forager)
        growth = []
        for share in (0, 0.01, 0.1, 0.3, 1):
            model.crowd = share * crowd, share * crowd / 2
            growth.append([agent.birth_rate() - agent.death_rate() for agent in model.agents])
        return bool(
            np.all(np.array(growth[1:]) <= np.array(growth[0]) + 1e-9 * self._edge.turnover)
        )

    def _depends_on(self, axis: str) -> bool:
        edge, longer = self._edge, self._edge.habitat
        column = "position" if axis == "x" else "y"
        period = longer.prey.period_along(axis)
        cycle = period or edge.reach / _PLACES
        cycles = math.ceil(edge.reach / cycle)
        if period:
            size = 3 * cycles * cycle
            longer = replace(longer, length=size) if axis == "x" else replace(longer, width=size)

        def moved(states: States) -> States:
            count = len(states[column])
            shifts = cycle * (np.arange(count) * cycles // count)
            return {**states, column: states[column] % cycle + shifts}

        if self._differ(self._fates(moved(self._states), longer)):
            return True
        many = edge.release(_PLACES, self._rng)
        order = self._rng.permutation(_PLACES)
        many = {name: values[order] for name, values in many.items()}
        here, there = self._model(many), self._model(moved(many), habitat=longer)
        return not np.allclose(_rates(here), _rates(there), 1e-6, 1e-9 * edge.turnover)

    def _model(
        self,
        states: States,
        forager: Forager | None = None,
        habitat: Habitat | None = None,
        start: float = 0.0,
    ) -> LoneModel:
        forager, habitat = forager or self._edge.forager, habitat or self._edge.habitat
        return LoneModel(forager, habitat, self._class, states, dt=self._dt, seed=0, start=start)

    def _fates(
        self,
        states: States,
        habitat: Habitat | None = None,
        start: float = 0.0,
        crowd: tuple[float, float] = (0.0, 0.0),
    ) -> Fates:
        model = self._model(states, habitat=habitat, start=start)
        model.crowd = crowd
        model.advance_to(start + self._duration)
        stride = self._edge.speed * self._duration
        return {
            each.id: ((each.unwrapped - model.origins[each]) / stride, each.satiation, each.heading)
            for each in model.agents
        }

    def _differ(self, fates: Fates) -> bool:
        usual = self._usual
        return fates.keys() != usual.keys() or any(
            not np.allclose(fates[name], usual[name], 0, 1e-5) for name in usual
        )


def _rates(model: LoneModel) -> Array:
    """The rates of every agent where it stands."""
    return np.array(
        [
            (
                *(agent.satiation_change(), agent.birth_rate(), agent.death_rate()),
                agent.turning_rate() if agent.heading else 0.0,
                agent.stopping_rate() if agent.heading else agent.starting_rate(),
                *(agent.kind.switching_rate(agent, to) for to in model.forager.modes),
            )
            for agent in model.agents
        ]
    )
