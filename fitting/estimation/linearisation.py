"""A fitted law as a weighted linear regression on its slopes, and the scatter between its units.

Standard errors, tests, the ranking and the comparison of groups all measure that scatter here, so
they agree on what is replicated.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag
from scipy.special import chdtrc, fdtrc

from ...core.formula import Array
from ..io.table import Indices, Mask
from .observations import Counts, Observations, joined, sums
from .optimisation import Optimum

#: A unit with more leverage than this fixes some combination of the parameters by itself.
_FULL_LEVERAGE = 1 - 1e-8


def identified_directions(design: Array) -> tuple[Array, Mask]:
    """A basis in which the design is orthonormal, and which parameters reach outside it."""
    if not design.shape[1]:
        return np.zeros((0, 0)), np.zeros(0, dtype=bool)
    size = np.linalg.norm(design, axis=0)
    size[size == 0] = 1
    _, strength, directions = np.linalg.svd(design / size, full_matrices=False)
    kept = strength > 1e-7 * strength[0]
    lost = np.sum(directions[kept] ** 2, axis=0) < 1 - 1e-6
    return directions[kept].T / strength[kept] / size[:, None], lost


@dataclass(frozen=True)
class Linearisation:
    """The fitted `rate` of each row of `data`, and its `slopes` [row, parameter]."""

    data: Observations
    rate: Array
    slopes: Array

    @classmethod
    def of(cls, optimum: Optimum, data: Observations) -> "Linearisation":
        slopes = np.zeros((len(data.satiation), 0))
        if optimum.curve.names:
            slopes = optimum.curve.slopes(data.satiation, optimum.parameters)
        return cls(data, optimum(data.satiation), np.where(np.abs(slopes) < 1e100, slopes, 0.0))

    @classmethod
    def stacked(cls, parts: Sequence["Linearisation"], shared: int = 0) -> "Linearisation":
        """Several fits as one. The last `shared` parameters of each are common, and come last."""
        own = block_diag(*(part.slopes[:, : part.slopes.shape[1] - shared] for part in parts))
        common = np.vstack([part.slopes[:, part.slopes.shape[1] - shared :] for part in parts])
        rate = np.concatenate([part.rate for part in parts])
        return cls(joined([part.data for part in parts]), rate, np.hstack([own, common]))

    @cached_property
    def root_precision(self) -> Array:
        return np.sqrt(self.data.precision(self.rate))

    @cached_property
    def residuals(self) -> Array:
        """Pearson's residuals."""
        return (self.data.rate - self.rate) * self.root_precision

    @cached_property
    def directions(self) -> tuple[Array, Mask]:
        """A basis of the parameters that the data fix, and which parameters they leave open."""
        return identified_directions(self.slopes * self.root_precision[:, None])

    @cached_property
    def design(self) -> Array:
        """The weighted slopes in that basis, whose columns are orthonormal."""
        return self.slopes @ self.directions[0] * self.root_precision[:, None]

    @cached_property
    def _unit(self) -> Indices:
        return np.unique(self.data.unit, return_inverse=True)[1]

    @property
    def units(self) -> int:
        return int(self._unit.max()) + 1

    @cached_property
    def _leverage(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of each unit's share of the information."""
        columns = self.design.T
        shares = np.array([[sums(self._unit, a * b) for a in columns] for b in columns]).T
        values, vectors = np.linalg.eigh(shares)
        return values, vectors

    @property
    def rests_on_one_unit(self) -> bool:
        """Whether one unit alone fixes part of the law, whose error then cannot be measured."""
        return bool(self.design.size and self._leverage[0].max() > _FULL_LEVERAGE)

    def _shifts(self, power: float) -> Array:
        """Each unit's score over (1 − leverage)^power. With 1, the effect of leaving it out."""
        scores = np.stack([sums(self._unit, each * self.residuals) for each in self.design.T], -1)
        leverage, vectors = self._leverage
        gain = (leverage < _FULL_LEVERAGE) * np.maximum(1 - leverage, 1 - _FULL_LEVERAGE) ** -power
        return np.einsum("uij,uj,ukj,uk->ui", vectors, gain, vectors, scores, optimize=False)

    def jackknife(self) -> Array:
        """The covariance in the basis of `directions`, from leaving out one unit at a time.

        The plain sandwich estimate is too small with the few individuals of a usual experiment.
        """
        shifts = self._shifts(1)
        return shifts.T @ shifts * (self.units - 1) / self.units

    def design_effect(self, simpler: Array, *, jackknife: bool) -> tuple[float, int]:
        """How many times the variance exceeds that of independent rows (Rao & Scott's correction).

        It is the mean over the directions that the slopes `simpler` lack, or over all if they lack
        none; their number is returned too. It comes from the `jackknife`, like the standard errors,
        or else from the sandwich with Bell & McCaffrey's correction, which is nearly unbiased.
        """
        if not self.design.size:
            return 1.0, 0
        beyond = np.eye(self.design.shape[1])
        if simpler.size:
            within = self.design.T @ (simpler * self.root_precision[:, None])
            within = within @ identified_directions(within)[0]
            if within.shape[1] < len(beyond):
                beyond -= within @ within.T
        if jackknife:
            covariance = self.jackknife()
        else:
            shifts = self._shifts(0.5)
            covariance = shifts.T @ shifts
        count, variance = round(np.trace(beyond)), self._row_variance
        return float(np.trace(beyond @ covariance) / count / variance) if variance else 1.0, count

    @property
    def _row_variance(self) -> float:
        if isinstance(self.data, Counts):
            return 1.0
        return float(np.sum(self.residuals**2) / max(len(self.rate) - self.design.shape[1], 1))

    def variation(self) -> tuple[float, float] | None:
        """The coefficient of variation of the units' own rates about the law, beyond chance.

        It is a moment estimate, and comes with the p-value of the units' being alike. There is
        none if a unit's own rate cannot be told from the error of its rows.
        """
        counted = isinstance(self.data, Counts)
        mean = self.rate if counted else np.average(self.data.rate, weights=self.data.weight)
        level = mean * self.root_precision  # How a unit's rows change if its rate doubles.
        size = np.maximum(sums(self._unit, level**2), 1e-300)
        fitted = sum(sums(self._unit, level * column) ** 2 for column in self.design.T)
        free = np.maximum(1 - fitted / size, 0) * (size > 1e-300)
        between, freedom = np.sum(sums(self._unit, level * self.residuals) ** 2 / size), free.sum()
        left = len(self.rate) - self.design.shape[1] - freedom
        if freedom < 1 or not (counted or left >= 1):
            return None
        if counted:
            variance, p_value = 1.0, chdtrc(freedom, between)
        else:
            variance = max(np.sum(self.residuals**2) - between, 1e-12 * between + 1e-300) / left
            p_value = fdtrc(freedom, left, between / freedom / variance)
        return float(np.sqrt(max(between - variance * freedom, 0) / (size @ free))), float(p_value)
