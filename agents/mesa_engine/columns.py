"""Agents as columns of numbers, for views of the population and for checkpoints."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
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

#: What a checkpoint keeps of each agent. These names are a file format.
_COLUMNS: dict[str, type] = {
    "id": np.int64,
    "stream": np.uint64,
    "heading": np.int8,
    "clock": np.float64,
    "satiation": np.float64,
    "unwrapped": np.float64,
    "elapsed": np.float64,
    "mode": np.int32,
    "type": np.int32,
    "pace": np.float64,
}
#: The attributes that are not named as their columns are.
_ATTRIBUTES = {
    "heading": "_engine_heading",
    "mode": "_engine_mode",
    "type": "_engine_type",
    "pace": "_engine_pace",
}
#: In the plane these are vectors. Each column holds the part along x, and names that along y.
_ALONG_Y = {"heading": "heading_y", "unwrapped": "y", "position": "y"}
_NO_LEG = [math.nan] * 10
#: The keys for the parts along y of the vectors in a leg, and their indices in it.
_LEG_VECTORS = {"leg_y": 2, "leg_velocity_y": 9}


def _gather(agents: Sequence[Predator], names: Iterable[str], planar: bool) -> State:
    found: State = {}
    for name in names:
        values = map(attrgetter(_ATTRIBUTES.get(name, name)), agents)
        if planar and name in _ALONG_Y:
            vectors = np.fromiter(values, np.complex128, len(agents))
            found |= {name: vectors.real.copy(), _ALONG_Y[name]: vectors.imag.copy()}
        else:
            found[name] = np.fromiter(values, _COLUMNS[name], len(agents))
    return found


def rows(columns: Mapping[str, NDArray[Any]]) -> Iterator[dict[str, Any]]:
    """The state of each agent in plain numbers, with the two parts of each vector joined."""
    lists = {
        name: (
            values + 1j * columns[_ALONG_Y[name]] if _ALONG_Y.get(name) in columns else values
        ).tolist()
        for name, values in columns.items()
        if name not in _ALONG_Y.values()
    }
    return (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))


def as_group(agents: Sequence[Predator], planar: bool, spin: complex) -> Group:
    """What `PopulationView` needs of these agents. `spin` turns headings to the habitat's axes."""
    group = _gather(agents, ("id", "heading", "satiation", "unwrapped", "type"), planar)
    group["mode"] = np.array([each.kind.modes[each._engine_mode].label for each in agents], np.intp)
    if spin != 1:
        headings = (group["heading"] + 1j * group["heading_y"]) * spin
        group |= {"heading": headings.real, "heading_y": headings.imag}
    return {"position": group.pop("unwrapped"), **group}


def save_agents(agents: Sequence[Predator], kinds: Sequence[ForagerType]) -> State:
    """All that these agents need to go on."""
    traits = {trait for kind in kinds for trait in kind.agent_class.traits}
    legs, planar = np.array([agent.leg or _NO_LEG for agent in agents]), kinds[0].planar
    return {
        **_gather(agents, _COLUMNS, planar),
        **{
            f"trait_{t}": np.array([getattr(a, t, 0) if t in a.traits else 0 for a in agents])
            for t in traits
        },
        "kind": np.array([agent.kind.number for agent in agents], dtype=np.int64),
        "counted": np.array([agent.counted for agent in agents], dtype=np.int64),
        "leg": legs.real.copy(),
        **{
            key: legs.imag.reshape(-1, len(_NO_LEG))[:, index].copy()
            for key, index in (_LEG_VECTORS.items() if planar else ())
        },
    }


def restore_agents(state: State, model: Surroundings, kinds: Sequence[ForagerType]) -> None:
    """Add the agents of a saved state to the model."""
    saved = {key: values.tolist() for key, values in state.items()}
    names = [name for name in (*_COLUMNS, *_ALONG_Y.values()) if name in state]
    for i, values in enumerate(rows({name: state[name] for name in names})):
        kind, place, leg = kinds[saved["kind"][i]], values.pop("unwrapped"), saved["leg"][i]
        for key in _LEG_VECTORS.keys() & saved.keys():
            leg[_LEG_VECTORS[key]] += 1j * saved[key][i]
        if values["mode"] >= len(kind.modes) or values["type"] >= len(kind.forager.types):
            raise InputError("the state has agents in a mode or of a type that this model has not.")
        agent = kind.agent_class(model, kind, position=place, **values)
        agent.unwrapped, (agent._place, agent.prey) = (
            place,
            model._terrain.look(place, values["elapsed"]),
        )
        for trait in agent.traits:
            if f"trait_{trait}" not in saved:
                raise InputError(
                    f"the state has no trait {trait!r}, so another agent_class saved it."
                )
            setattr(agent, trait, saved[f"trait_{trait}"][i])
        # A subclass may have drawn, turned or switched just now, as a newborn would.
        for name, value in values.items():
            setattr(agent, _ATTRIBUTES.get(name, name), value)
        agent.counted = saved["counted"][i][0], saved["counted"][i][1]
        if len(leg) < len(_NO_LEG):  # It was saved before a leg held its velocity.
            leg.append(agent.speed * agent.heading * model._terrain.spin)
        agent.leg = None if math.isnan(leg[0]) else tuple(leg)
