"""The rates at each step's satiation, read off the data without any law."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...core.formula import Array
from ..estimation.observations import Observations

_EVENTS_PER_POINT = 100


class LocalRates(NamedTuple):
    """R, α and β (1/time). Animals that never rest have α = 0 and β = 1."""

    turning: Array
    stopping: Array
    starting: Array

    @classmethod
    def at(cls, satiation: Array, rates: Mapping[str, Observations]) -> "LocalRates":
        found = {name: _interpolated(data, satiation) for name, data in rates.items()}
        none = np.zeros(len(satiation))
        if {"stopping", "starting"} <= found.keys():
            return cls(found.get("turning", none), found["stopping"], found["starting"])
        return cls(found.get("turning", none), none, none + 1)


def _interpolated(data: Observations, satiation: Array) -> Array:
    """Straight lines through pools of enough events, carried on a little beyond the outermost."""
    pools = data.pooled(int(np.clip(data.total.sum() / _EVENTS_PER_POINT, 2, 12)))
    mean = max(data.total.sum() / data.weight.sum(), 1e-300)
    levels, rate = pools.satiation, np.maximum(pools.rate, mean / 50)
    if len(levels) == 1:
        return np.full(len(satiation), rate[0])
    ends = 2 * levels[[0, -1]] - levels[[1, -2]]
    beyond = np.maximum(2 * rate[[0, -1]] - rate[[1, -2]], rate[[0, -1]] / 4)
    return np.interp(satiation, np.r_[ends[0], levels, ends[1]], np.r_[beyond[0], rate, beyond[1]])
