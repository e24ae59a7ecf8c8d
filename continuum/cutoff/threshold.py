"""The density below which a finite population does not grow (Brunet & Derrida 1997).

A front is √(D/r) wide. Chance changes a rare population with the variance b + d of its births and
deaths, so it takes (b + d)/r animals to count as one that never dies.
"""

import numpy as np

from ...core.formula import Array
from .places import Places

#: By dimension: for a number of such animals to a front width, or to its square, at capacity, the
#: number below which growth stops. `benchmarks/cutoff_calibration.py` matches them to the agents'
#: front in uniform ground. They are joined on logarithmic scales, and held beyond their ends.
ANIMALS = {1: {10: 0.41, 100: 0.24, 1000: 0.19}, 2: {3: 0.047, 10: 0.032, 40: 0.009}}


def threshold(places: Places, scale: float) -> Array:
    """That density by kind, for `scale` animals to unit density. It is zero where nothing grows."""
    growth, dimensions = places.best_growth, places.grid.dimensions
    with np.errstate(all="ignore"):
        variance = np.maximum(2 * places.births - places.growth[:, 0], growth)
        room = scale * places.widths**dimensions * growth / variance
        crowds, fewest = np.log(list(ANIMALS[dimensions].items())).T
        found = np.exp(np.interp(np.log(room * places.capacity), crowds, fewest)) / room
    return np.where(growth > 0, found, 0.0)


def slowing(capacity: Array, least: Array) -> Array:
    """About the share of 2√(D r) that a front keeps if growth stops below the density `least`.

    Its leading edge is half a wave of a sine over ln(capacity/least) e-folds.
    """
    with np.errstate(all="ignore"):
        depth = np.log(capacity / least)
        return np.where(depth > 2, np.cos(np.pi / depth), 0.0)
