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

from ...core.errors import NumericalError
from ...core.formula import Array
from ...core.interruption import check_interrupt, deferring_signals
from .controls import BINS, CONTROLS, Guesses
from .leading_edge import LeadingEdge

#: Agents are resampled when their growth, or the variance of their log weights, is about this.
_INTERVAL = 0.35


class Growth(NamedTuple):
    """The logarithm of an ensemble's growth over some time, and the control variates with it."""

    logarithm: float
    controls: Array


class Lineages(NamedTuple):
    """The living agents: where each is, where its line of descent last started, and its heading.

    In the plane those are the parts along the front's normal. `place` is the coordinate on the axis
    along which the habitat repeats. `state` is the index of the mode, plus that of the type times
    the number of modes.
    """

    position: Array
    origin: Array
    heading: Array
    place: Array
    state: NDArray[np.intp]


class Ensemble(ABC):
    """Weighted agents on a ring or a torus.

    Args:
        edge: the forager and its habitat.
        decay: λ, per length.
        size: the number of agents after each resampling.
        dt: their step, a time.
        seed: that of the resampling and of the agents' streams.
    """

    def __init__(self, edge: LeadingEdge, decay: float, size: int, dt: float, seed: int) -> None:
        self.edge, self.decay, self.size, self.dt = edge, decay, size, dt
        self._rng, self._guesses = np.random.default_rng(seed), edge.guesses(decay)
        #: The steps between two resamplings, and how much the log weights change in one step.
        self._interval, self._change = 1, 0.0
        # By state: the speed as a multiple of a third of the highest, and where its keys begin.
        speeds = self._guesses[..., Guesses._fields.index("run")].ravel()
        self._thirds = 3 * speeds / speeds.max()
        self._first_key = 8 * BINS * edge.compartment_of.ravel()
        self._key_type = np.int8 if len(edge.forager.compartments) == 1 else np.int16

    def grow(self, steps: int) -> Growth:
        """Take this many steps, and resample along the way and at the end."""
        with deferring_signals():
            return self._grow(steps)

    def _grow(self, steps: int) -> Growth:
        logarithm, controls = 0.0, np.zeros((CONTROLS, BINS))
        while steps:
            check_interrupt()
            taken = math.ceil(steps / math.ceil(steps / self._interval))
            agents, sums = self._advance(taken)
            if not len(agents.position):
                raise NumericalError("all the weighted agents died between two resamplings.")
            exponents = self.decay * (agents.position - agents.origin)
            exponents -= (largest := exponents.max())
            weights, mean = np.exp(exponents), exponents.sum() / len(exponents)
            growth = math.log(weights.sum() / self.size) + largest
            logarithm, steps = logarithm + growth, steps - taken
            controls += sums / self.size
            streams = self._rng.bit_generator.random_raw(self.size)
            self._keep(self._resample(agents, weights), streams)
            self._adapt(max(abs(growth), exponents @ exponents / len(exponents) - mean**2) / taken)
        return Growth(logarithm, controls)

    def _resample(self, agents: Lineages, weights: Array) -> NDArray[np.intp]:
        """Systematic resampling in order of compartment, velocity and place adds least noise."""
        part = np.floor(agents.place * (BINS / self.edge.ring)).astype(np.int64) & BINS - 1
        key = np.rint(self._thirds.take(agents.state) * agents.heading) * BINS + part
        if self._key_type is np.int16:
            key += self._first_key.take(agents.state)
        order = key.astype(self._key_type).argsort(kind="stable")
        sums = weights.take(order).cumsum()
        reached = (sums / sums[-1] * self.size + self._rng.random()).astype(np.intp)
        copies = np.minimum(reached, self.size)
        copies[1:] -= copies[:-1]
        return order.repeat(copies)

    def _adapt(self, change: float) -> None:
        self._change = 0.7 * self._change + 0.3 * change if self._change else change
        wanted = _INTERVAL / max(self._change, 1e-9)
        self._interval = max(1, round(min(wanted, 4 * self._interval)))

    @abstractmethod
    def _advance(self, steps: int) -> tuple[Lineages, Array]:
        """Take these steps. Returns the agents, and the sums of `controls.py` over the steps."""

    @abstractmethod
    def _keep(self, chosen: NDArray[np.intp], streams: NDArray[np.uint64]) -> None:
        """Go on with copies of the chosen agents, each with a new stream and a line of its own."""
