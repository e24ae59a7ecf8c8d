"""The density below which a finite population does not grow (Brunet & Derrida 1997).

A front is √(D/r) wide. Chance changes a rare population with the variance b + d of its births and
deaths. So animals are counted in units of (b + d)/r, which is 1 where a rare population has no
deaths. These units are called effective animals.
"""

import numpy as np

from ...core.diagnostics import Diagnostic
from ...core.formula import Array
from .places import Places

#: By dimension, a table of effective animals to a front width, or to its square: from their number
#: at capacity to that below which growth stops. `benchmarks/cutoff_calibration.py` matches it to
#: the agents' front in uniform ground. It is interpolated in logarithms, and held beyond its ends.
ANIMALS = {1: {10: 0.41, 100: 0.24, 1000: 0.19}, 2: {3: 0.047, 10: 0.032, 40: 0.009}}
#: By dimension, the cut-off is rough with fewer effective animals than this in a tenth of the
#: ground. On a line the calibration ends there. In the plane, maps with 16 were 7 to 8% too fast.
_FEW = {1: 10, 2: 20}


def threshold(places: Places, scale: float) -> Array:
    """That density by kind, for `scale` animals to unit density. It is zero where nothing grows."""
    room = _room(places, scale)
    crowds, fewest = np.log(list(ANIMALS[places.grid.dimensions].items())).T
    with np.errstate(all="ignore"):
        found = np.exp(np.interp(np.log(room * places.capacity), crowds, fewest)) / room
    return np.where(places.best_growth > 0, found, 0.0)


def _room(places: Places, scale: float) -> Array:
    """By kind, the effective animals that a unit density puts in a front width."""
    growth = places.best_growth
    with np.errstate(all="ignore"):
        variance = np.maximum(2 * places.births - places.growth[:, 0], growth)
        return np.where(
            growth > 0, scale * places.widths**places.grid.dimensions * growth / variance, 0.0
        )


def too_few(places: Places, scale: float) -> list[str]:
    """A warning, if a front holds so few animals that no threshold stands in for them well."""
    crowd = places.quantile(_room(places, scale) * places.capacity, 0.1)
    if not 0 < crowd < _FEW[places.grid.dimensions]:
        return []
    where = "a front width" if places.grid.dimensions == 1 else "a square as wide as the front"
    text = (
        f"In parts of the ground {where} holds only about {crowd:.2g} animals, after allowing for "
        "their turnover. With so few the cut-off may be off by 10% or more. Run the agents."
    )
    return [Diagnostic("few-animals", text, "caution", "speed")]


def slowing(capacity: Array, least: Array) -> Array:
    """About the share of 2√(D r) that a front keeps if growth stops below the density `least`.

    Its leading edge is half a wave of a sine over ln(capacity/least) e-folds.
    """
    with np.errstate(all="ignore"):
        depth = np.log(capacity / least)
        return np.where(depth > 2, np.cos(np.pi / depth), 0.0)
