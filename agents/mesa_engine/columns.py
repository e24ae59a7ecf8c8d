"""Agents as columns of numbers, for views of the population and for checkpoints."""

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.errors import InputError
from ...core.simulation import State
from ..population import Group
from .forager_type import ForagerType
from .individual import Surroundings
from .predator import Predator

#: The attributes that a checkpoint keeps under their own names, which are thus a file format.
_COLUMNS: dict[str, type] = {
    "id": np.int64,
    "stream": np.uint64,
    "heading": np.int8,
    "clock": np.float64,
    "satiation": np.float64,
    "unwrapped": np.float64,
    "elapsed": np.float64,
}
_NO_LEG = [math.nan] * 9


def _gather(agents: Sequence[Predator], name: str) -> NDArray[Any]:
    return np.fromiter(map(attrgetter(name), agents), _COLUMNS[name], len(agents))


def as_group(agents: Sequence[Predator]) -> Group:
    """What `PopulationView` needs of these agents."""
    group = {name: _gather(agents, name) for name in ("id", "heading", "satiation")}
    return {**group, "position": _gather(agents, "unwrapped")}


def save_agents(agents: Sequence[Predator], kinds: Sequence[ForagerType]) -> State:
    """All that these agents need to go on."""
    traits = {trait for kind in kinds for trait in kind.agent_class.traits}
    return {
        **{name: _gather(agents, name) for name in _COLUMNS},
        **{f"trait_{t}": np.array([getattr(a, t, 0) for a in agents]) for t in traits},
        "kind": np.array([agent.kind.number for agent in agents], dtype=np.int64),
        "counted": np.array([agent.counted for agent in agents], dtype=np.int64),
        "leg": np.array([agent.leg or _NO_LEG for agent in agents]),
    }


def restore_agents(state: State, model: Surroundings, kinds: Sequence[ForagerType]) -> None:
    """Add the agents of a saved state to the model."""
    saved = {key: values.tolist() for key, values in state.items()}
    for i, number in enumerate(saved["kind"]):
        kind, values = kinds[number], {name: saved[name][i] for name in _COLUMNS}
        place = values.pop("unwrapped")
        agent = kind.agent_class(model, kind, position=place, **values)
        # A subclass may have drawn, turned or moved just now, as a newborn would.
        for name, value in values.items():
            setattr(agent, name, value)
        agent.unwrapped, (agent._place, agent.prey) = place, model.terrain.look(place)
        agent.counted = saved["counted"][i][0], bool(saved["counted"][i][1])
        agent.leg = None if math.isnan(saved["leg"][i][0]) else tuple(saved["leg"][i])
        for trait in agent.traits:
            if f"trait_{trait}" not in saved:
                raise InputError(
                    f"the state has no trait {trait!r}, so another agent_class saved it."
                )
            setattr(agent, trait, saved[f"trait_{trait}"][i])
