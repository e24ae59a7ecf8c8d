"""The density below which a finite population does not grow (Brunet & Derrida 1997).

A front is √(D/r) wide. One animal founds a line that lasts with the chance r/b, where b is its
birth rate, so it takes b/r times as many animals to be safe from chance.
"""

import numpy as np

from ...core.formula import Array

#: By dimension, the animals to a front width, or to its square, below which growth stops if nobody
#: dies while rare. `benchmarks/cutoff_calibration.py` matches them to agents in uniform ground.
ANIMALS = {1: 0.3, 2: 0.01}


def threshold(
    diffusion: Array, growth: Array, births: Array, scale: float, dimensions: int
) -> Array:
    """That density, for `scale` animals to unit density. It is zero where nothing grows."""
    with np.errstate(all="ignore"):
        room = scale * (diffusion / growth) ** (dimensions / 2)
        found = ANIMALS[dimensions] * np.maximum(births / growth, 1) / room
    return np.where(growth > 0, found, 0.0)


def slowing(capacity: Array, least: Array) -> Array:
    """About the share of 2√(D r) that a front keeps if growth stops below the density `least`.

    Its leading edge is half a wave of a sine over ln(capacity/least) e-folds.
    """
    with np.errstate(all="ignore"):
        depth = np.log(capacity / least)
        return np.where(depth > 2, np.cos(np.pi / depth), 0.0)
