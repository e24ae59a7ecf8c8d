"""How satiation S fills and drains, and the level S₀(V) at which it settles.

    dS/dt = C1 (1 − S)^gamma g(V) − C2 S

with a functional response g of type I to IV (Lee 2006, 2.4 and 2.5).
"""

from collections.abc import Mapping
from math import inf

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.formula import Array, Formula, Rate
from .laws import Law

_RESPONSES = {
    "type-I": "b / a * min(V, c)",
    "type-II": "a * V / (1 + b * V)",
    "type-III": "a * V^2 / (1 + b * V^2)",
    "type-IV": "a * V / (b + V + V^2 / c)",
}
_BOUNDS = dict.fromkeys(["a", "b", "c", "C1", "C2", "gamma"], (0.0, inf))

#: g(V), the prey that one predator eats in unit time.
RESPONSE_LAWS = {name: Law(name, g, "Lee 2006", bounds=_BOUNDS) for name, g in _RESPONSES.items()}

#: dS/dt for each response.
SATIATION_LAWS = {
    name: Law(name, f"C1 * (1 - S)^gamma * {g} - C2 * S", "Lee 2006", {"gamma": 1.0}, _BOUNDS)
    for name, g in _RESPONSES.items()
}


def settled_satiation(change: Rate, prey: ArrayLike, time: ArrayLike = 0.0) -> Array:
    """S₀(V): the one stable root of dS/dt = `change` between 0 and 1, as it is at this time."""
    prey, time = np.broadcast_arrays(np.asarray(prey, dtype=float), time)
    grid = np.linspace(0, 1, 33).reshape(-1, *[1] * prey.ndim)
    along = change(S=grid, V=prey, t=time)
    _require_one_root(change, prey, along)
    empty, full = along[0], along[-1]
    if isinstance(change, Formula) and "S" not in change.derivative("S").variables:
        return np.asarray(empty / (empty - full))
    from scipy.optimize.elementwise import find_root

    root = find_root(lambda s, v, t: change(S=s, V=v, t=t), (0.0, 1.0), args=(prey, time)).x
    return np.where(empty == 0, 0.0, np.where(full == 0, 1.0, root))


class SettledSatiation(Rate):
    """S₀ as a rate of V, for dS/dt = `change`."""

    def __init__(self, change: Rate) -> None:
        self.change, self.variables = change, change.variables & {"V", "t"}

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        return settled_satiation(self.change, values.get("V", 0.0), values.get("t", 0.0))


def _require_one_root(change: Rate, prey: Array, along: Array) -> None:
    faults = {
        "is not finite for some S from 0 to 1": ~np.isfinite(along).all(axis=0),
        "is negative at S = 0, so satiation would fall below 0": along[0] < 0,
        "is positive at S = 1, so satiation would pass 1": along[-1] > 0,
        "has more than one steady state": ((along[:-1] <= 0) & (along[1:] >= 0)).any(axis=0),
    }
    for fault, where in faults.items():
        if where.any():
            raise InputError(
                f"satiation = {str(change)!r} {fault}, at V = {prey[where].flat[0]:.4g}. "
                "It is dS/dt, and must settle at one S from 0 to 1 for every prey density."
            )
