"""The places where the prey or a rate of x jumps, or changes too quickly for the step.

An agent's leg ends at each of them. So no feature is stepped over, however narrow, and along every
leg the rates are smooth.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..biology.forager import Forager
from ..biology.habitat import Habitat
from ..core.features import Features, find_features
from ..core.formula import Array, Rate

#: A leg may span this many of the nearly straight pieces of `Features.edges`.
_PIECES = 4
#: Smooth features that cover less than this share of the habitat are treated as jumps.
_THIN = 0.05


class Breakpoints(NamedTuple):
    """Places that repeat every `cycle`. They rise, and run on for two more beyond each end."""

    places: Array
    cycle: float

    @property
    def margin(self) -> float:
        """How far past a breakpoint a leg ends, so that the next one starts on the far side."""
        gap = float(np.diff(self.places).min(initial=math.inf))
        return min(max(1e-3 * gap, 1e-11 * self.cycle), 1e-9 * self.cycle)


@lru_cache(maxsize=16)
def felt_features(forager: Forager, habitat: Habitat, crowd: float) -> Features | None:
    """The features that this forager feels among a `crowd` of this density, or None if all is even.

    They are found over one period if only the prey vary, and else over the whole habitat.
    Their `jumps` include places across thin smooth features, which no step should have to resolve.
    """
    prey, felt = habitat.prey, [forager.satiation, *forager.rates.values()]
    fields: dict[str, Rate | float] = {"N": crowd, "Q": crowd}
    if not (prey.live or prey.uniform) and any("V" in rate.variables for rate in felt):
        fields["V"] = prey.density
    length, period = habitat.length, prey.period or math.inf
    if not any("x" in rate.variables for rate in felt):
        if "V" not in fields:
            return None
        whole = abs(math.remainder(length, period)) < 1e-13 * length
        length = min(length, period) if whole or habitat.boundary != "periodic" else length
    rates = [rate for rate in felt if rate.variables & {"x", "V"}]
    found = find_features(rates, 0, length, **fields)
    jumps = found.jumps
    if (np.diff(found.edges)[np.diff(found.edges) < 2 * found.narrowest]).sum() < _THIN * length:
        jumps = np.union1d(jumps, _across(found.edges, 2 * found.narrowest))
    if jumps.size or length < habitat.length or habitat.boundary == "periodic":
        # The seam between one cycle and the next may be a jump too.
        places = np.append(found.samples(), [1e-12 * length, (1 - 1e-12) * length])
        at = {"S": 0.5, "V": prey.at(places) if "V" in fields else 1, "N": crowd, "Q": crowd}
        values = np.nan_to_num([rate(**at, x=places) for rate in rates], posinf=0, neginf=0)
        seam = (np.abs(values[:, -1] - values[:, -2]) > 1e-6 * np.ptp(values, axis=1)).any()
        jumps = np.append(0.0, jumps) if seam or jumps.size else jumps
    return Features(found.edges, jumps, found.corners, found.narrowest)


def find_breakpoints(features: Features | None, stride: float) -> Breakpoints:
    """The jumps, and places across whatever is narrower than a `stride`, a length."""
    if features is None:
        return _repeated(np.empty(0), 1.0)
    places = features.jumps
    if features.narrowest < stride:
        places = np.concatenate([places, features.corners, _across(features.edges, stride / 4)])
    return _repeated(places, float(features.edges[-1]))


def _across(edges: Array, shortest: float) -> Array:
    """Every few edges of each run of pieces that are shorter than this, and the run's ends."""
    short = np.concatenate([[False], np.diff(edges) < shortest, [False]])
    every_few = np.arange(len(edges)) % _PIECES == 0
    return edges[(short[:-1] != short[1:]) | (short[1:] & every_few)]


def joined(parts: Sequence[Breakpoints]) -> Breakpoints:
    """The breakpoints of several foragers in one habitat."""
    parts = [each for each in parts if each.places.size]
    cycle = max((each.cycle for each in parts), default=1.0)
    places = [np.empty(0)]
    for each in parts:
        shifts = each.cycle * np.arange(math.ceil(cycle / each.cycle))[:, None]
        tiled = (each.places[2:-2] + shifts).ravel()
        places.append(tiled[tiled < cycle])
    return _repeated(np.concatenate(places), cycle)


def _repeated(places: Array, cycle: float) -> Breakpoints:
    places = np.unique(places % cycle)
    around = np.concatenate([places + shift * cycle for shift in range(-2, 3)])
    return Breakpoints(around[2 * len(places) - 2 : 3 * len(places) + 2], cycle)
