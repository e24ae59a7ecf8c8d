"""Turning angles from uniform numbers. Each angle takes one, by the inverse of its distribution."""

import math
from functools import lru_cache

import numpy as np

from ..biology.turn_angle import TurnAngle
from ..core.formula import Array

#: A von Mises table has this many intervals in each unit of −ln(the chance of a wider turn).
PER_UNIT = 256
#: No uniform number gives a chance below exp(−this).
RAREST = 37


def any_angle(uniform: float) -> float:
    """A direction from −π to π, each as likely as the next."""
    return math.pi * (2 * uniform - 1)


class Turns:
    """The angles of one law.

    Attributes:
        narrowing: for uniform and wrapped Cauchy angles, tan(θ/2) over that of a uniform angle.
        table: for von Mises angles, |θ| at equal steps of −ln(the chance of a rarer angle).
            Straight lines between its values are good to about 1e-6.

    Example:
        >>> round(Turns(TurnAngle("wrapped-cauchy", 0.5)).angle(0.75), 4)
        0.6435
    """

    def __init__(self, law: TurnAngle) -> None:
        self.mean_cosine = law.mean_cosine
        self.narrowing = (1 - law.mean_cosine) / (1 + law.mean_cosine)
        tabled = law.law == "von-mises" and law.mean_cosine
        self.table = _von_mises(law.concentration) if tabled else None
        self._sizes: list[float] = [] if self.table is None else self.table.tolist()

    def angle(self, uniform: float) -> float:
        """The turn in radians, anticlockwise, for a number between 0 and 1."""
        if not self._sizes:
            return 2 * math.atan(self.narrowing * math.tan(math.pi * (uniform - 0.5)))
        chance = max(2 * min(uniform, 1 - uniform), 2.0**-53)
        node, share = divmod(-math.log(chance) * PER_UNIT, 1)
        low, high = self._sizes[int(node) : int(node) + 2]
        return math.copysign(low + share * (high - low), uniform - 0.5)


@lru_cache(maxsize=8)
def _von_mises(concentration: float) -> Array:
    """`Turns.table`. Steps in the logarithm resolve a sharp law's tail as well as its peak."""
    size = abs(concentration)
    widest = 2 * math.asin(min(math.sqrt((RAREST + 15) / (2 * size)), 1.0))
    edges = np.linspace(0, widest, 2**16 + 1)
    masses = np.exp(-2 * size * np.sin((edges[1:] + edges[:-1]) / 4) ** 2)
    beyond = np.append(0.0, np.cumsum(masses[::-1]))
    chances = np.exp(-np.arange(RAREST * PER_UNIT + 1) / PER_UNIT)
    angles = np.interp(chances * beyond[-1], beyond, edges[::-1])
    return np.asarray(angles if concentration > 0 else math.pi - angles)
