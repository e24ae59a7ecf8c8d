"""The parts of a saved state that need translating: the generator, and states of older releases."""

import json

import numpy as np
from numpy.typing import NDArray

from ..core.simulation import State

_GENERATORS = {
    n: getattr(np.random, n) for n in ("PCG64", "PCG64DXSM", "MT19937", "Philox", "SFC64")
}


def generator_as_bytes(rng: np.random.Generator) -> NDArray[np.uint8]:
    """The state of a generator, as the bytes of its JSON."""
    text = json.dumps(rng.bit_generator.state, default=np.ndarray.tolist)
    return np.frombuffer(text.encode(), np.uint8).copy()


def generator_from_bytes(saved: NDArray[np.uint8]) -> np.random.Generator:
    """A new generator in that state."""
    state = json.loads(saved.tobytes())
    rng = np.random.Generator(_GENERATORS[state["bit_generator"]]())
    rng.bit_generator.state = state
    return rng


def with_modes(state: State) -> State:
    """The state with a mode and a type for each agent. Before modes, a heading of 0 meant rest."""
    if "mode" in state:
        return state
    resting = (state["heading"] == 0) & (state.get("heading_y", 0) == 0)
    heading = np.where(resting, 1, state["heading"])
    return {**state, "heading": heading, "mode": resting.astype(int), "type": 0 * state["id"]}
