"""A forager's rates averaged over the ground, from which rough lengths and times follow."""

from functools import cached_property

import numpy as np

from ...biology.local_state import LocalState
from ...core.formula import Array
from ...core.small_matrices import stable_composition


class MeanRates:
    """The forager as if its mean rates held everywhere. It sets sizes and first guesses only.

    Args:
        local: the settled state at a row of places.
        weights: the share of the ground that each place stands for; by default all are equal.
    """

    def __init__(self, local: LocalState, weights: Array | None = None) -> None:
        self.local, self.forager = local, local.forager
        self._weights = (
            np.full(local.prey.size, 1 / local.prey.size) if weights is None else weights
        )

    def of(self, values: Array) -> Array:
        """The mean over the places, which are the last axis. Undefined values count as zero."""
        return np.asarray(np.where(np.isfinite(values), values, 0.0) @ self._weights)

    @cached_property
    def growth_matrix(self) -> Array:
        """`LocalState.growth_matrix` of a rare population."""
        return self.of(self.local.growth_matrix())

    @cached_property
    def composition(self) -> Array:
        """By compartment, its share of a rare population that has grown for long."""
        start = [self.forager.types.share[part.type] for part in self.forager.compartments]
        return stable_composition(self.growth_matrix, np.array(start))

    def per_head(self, by_mode: Array) -> float:
        """The mean of a rate over the ground, and over the animals of a growing population."""
        return float(self.composition @ self.of(self.local.mean(by_mode)))

    def damping(self, renewal: float) -> Array:
        """The matrix M by which headings decay, with the rate `renewal` added to its diagonal."""
        return self.of(self.local.damping) + renewal * np.eye(len(self.forager.modes))

    def persistence(self, renewal: float) -> Array:
        """By mode, how far an animal of pace 1 goes on along its heading, on average (length)."""
        return np.asarray(
            np.linalg.solve(self.damping(renewal).T, self.of(self.local.speeds)), float
        )

    def diffusion(self, renewal: float) -> Array:
        """D by compartment, if animals are also replaced at the rate `renewal` (length²/time)."""
        flux = self.of(self.local.speeds) * self.of(self.local.shares) / self.forager.dimensions
        return self.local.total(self.persistence(renewal) * flux, pace_power=2)
