"""An outline as arrays of numbers, for many weightings of the animals at once.

An outline is the first estimate of the walk, from `outline.py`. A weighting gives each animal a
weight, and so can leave animals out or resample them. Arrays are [weighting, satiation, ...].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.formula import Array
from ...core.small_matrices import stationary_shares
from .laws import FittedLaw
from .outline import Outline


@dataclass(frozen=True)
class Satiations:
    """A few satiations that stand for all, and at [unit, satiation] the weight of each."""

    values: Array
    weights: Array


@dataclass(frozen=True)
class Ensemble:
    """An outline, refitted to each row of `weights` [weighting, unit].

    Each change from the unweighted fit is multiplied by `widening`.
    """

    outline: Outline
    satiations: Satiations
    weights: Array
    widening: float = 1.0

    def _mixture(self, by_unit: Array) -> Array:
        """The shares of the columns of a table [unit, column], for each weighting."""
        plain = by_unit.sum(axis=0)
        shares = plain * (self.weights[:, : len(by_unit)] @ by_unit / plain + 1e-6) ** self.widening
        return np.asarray(shares / shares.sum(axis=1, keepdims=True))

    @cached_property
    def satiation_shares(self) -> Array:
        return self._mixture(self.satiations.weights)

    @cached_property
    def type_shares(self) -> Array:
        animals = self.outline.animals
        return np.ones((len(self.weights), 1)) if animals is None else self._mixture(animals)

    @cached_property
    def shifts(self) -> dict[int, tuple[Array, Array]]:
        """What `FittedLaw.shifts` gives for each law, by the law's id."""
        outline = self.outline
        laws = (*outline.speed, *outline.turning, *outline.switches.values())
        return {id(law): law.shifts(self.weights, self.widening) for law in laws}

    def _values(self, law: FittedLaw) -> Array:
        (level, slope), at = self.shifts[id(law)], self.satiations.values
        return np.asarray(law(at) * np.exp(level[:, None] + slope[:, None] * at))

    def _by_mode(self, laws: list[FittedLaw]) -> Array:
        values = np.stack([self._values(law) for law in laws], axis=-1)
        return np.pad(values, [(0, 0), (0, 0), (self.outline.still, 0)])

    @cached_property
    def speed(self) -> Array:
        return self._by_mode(self.outline.speed)

    @cached_property
    def turning(self) -> Array:
        return self._by_mode(self.outline.turning)

    @cached_property
    def switching(self) -> Array:
        """At [..., i, j], the rate from mode i to mode j."""
        rates = np.zeros((*self.speed.shape, self.speed.shape[-1]))
        for (i, j), law in self.outline.switches.items():
            rates[..., i, j] = self._values(law)
        return rates

    @cached_property
    def shares(self) -> Array:
        """The settled share of each mode."""
        return np.moveaxis(stationary_shares(np.moveaxis(self.switching, (2, 3), (0, 1))), 0, 2)
