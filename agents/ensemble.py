"""A fixed number of weighted agents, whose growth gives σ(λ).

Far ahead of a front nobody is crowded, and σ(λ) is the growth rate of the mean of Σ exp(λx) over
the descendants of one forager. The agents move, breed and die for a short time. Each then has the
weight exp(λ Δx), the logarithm of the total weight is noted, and the ensemble is drawn afresh in
proportion to the weights. This is the cloning method of Giardinà, Kurchan & Peliti (2006). In the
plane, x is the distance along the front's normal.
"""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.errors import NumericalError
from ..core.formula import Array
from .controls import BINS, CONTROLS

#: Agents are resampled when their growth, or the variance of their log weights, is about this.
_INTERVAL = 0.35


class Growth(NamedTuple):
    """The logarithm of an ensemble's growth over some time, and the control variates with it."""

    logarithm: float
    controls: Array


class Lineages(NamedTuple):
    """The living agents: where each is, where its line last started, and its heading.

    In the plane those are the parts along the front's normal, and `place` is the coordinate on
    the axis along which the habitat repeats.
    """

    position: Array
    origin: Array
    heading: Array
    place: Array | None = None


class Ensemble(ABC):
    """Weighted agents on a ring or a torus.

    Args:
        decay: λ, per length.
        size: the number of agents after each resampling.
        dt: their step, a time.
        ring: the length of the ring, `LeadingEdge.ring`.
        rng: the source of the resampling and of the agents' streams.
    """

    def __init__(
        self, decay: float, size: int, dt: float, ring: float, rng: np.random.Generator
    ) -> None:
        self.decay, self.size, self.dt, self._ring, self._rng = decay, size, dt, ring, rng
        self._interval, self._pace = 1, 0.0

    def grow(self, steps: int) -> Growth:
        """Take this many steps, and resample along the way and at the end."""
        logarithm, controls = 0.0, np.zeros((CONTROLS, BINS))
        while steps:
            taken = math.ceil(steps / math.ceil(steps / self._interval))
            agents, luck = self._advance(taken)
            if not len(agents.position):
                raise NumericalError("all the weighted agents died between two resamplings.")
            exponents = self.decay * (agents.position - agents.origin)
            exponents -= (largest := exponents.max())
            weights, mean = np.exp(exponents), exponents.sum() / len(exponents)
            growth = math.log(weights.sum() / self.size) + largest
            logarithm, steps = logarithm + growth, steps - taken
            controls += luck / self.size
            streams = self._rng.bit_generator.random_raw(self.size)
            self._keep(self._resample(agents, weights), streams)
            self._adapt(max(abs(growth), exponents @ exponents / len(exponents) - mean**2) / taken)
        return Growth(logarithm, controls)

    def _resample(self, agents: Lineages, weights: Array) -> NDArray[np.intp]:
        """Systematic resampling in order of heading and place, which adds the least noise."""
        place = agents.position if agents.place is None else agents.place
        part = np.floor(place * (BINS / self._ring)).astype(np.int64) & BINS - 1
        kind = np.rint(3 * agents.heading) * BINS + part
        order = kind.astype(np.int8).argsort(kind="stable")
        sums = weights.take(order).cumsum()
        reached = (sums / sums[-1] * self.size + self._rng.random()).astype(np.intp)
        copies = np.minimum(reached, self.size)
        copies[1:] -= copies[:-1]
        return order.repeat(copies)

    def _adapt(self, pace: float) -> None:
        self._pace = 0.7 * self._pace + 0.3 * pace if self._pace else pace
        wanted = _INTERVAL / max(self._pace, 1e-9)
        self._interval = max(1, round(min(wanted, 4 * self._interval)))

    @abstractmethod
    def _advance(self, steps: int) -> tuple[Lineages, Array]:
        """Take these steps. Returns the agents, and the sums of `controls.py` over the steps."""

    @abstractmethod
    def _keep(self, chosen: NDArray[np.intp], streams: NDArray[np.uint64]) -> None:
        """Go on with copies of the chosen agents, each with a new stream and a line of its own."""
