"""Observations of one rate at known satiations, and their likelihood under a law.

Every kind of data comes down to one of two forms: measured rates with Gaussian errors, or events
in an exposure time with Poisson errors.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.special import gammaln, xlogy

from ...core.formula import Array
from ..io.table import Indices

#: With fewer individuals than this, their differences cannot be measured.
FEWEST_INDIVIDUALS = 5


def sums(group: Indices, values: Array, groups: int = 0) -> Array:
    """The sum of the values in each group."""
    return np.bincount(group, values, groups).astype(float, copy=False)


@dataclass(frozen=True)
class Observations(ABC):
    """Rows that each have a satiation and tell of the rate there, as `total` / `weight`.

    `unit` numbers the independent units that the rows come from, which are resampled whole:
    individuals where they are known, or else the rows themselves. `n` is the sample size of AICc.
    """

    satiation: Array
    total: Array
    weight: Array
    unit: Indices
    n: int
    #: The least and greatest satiation, if rows were pooled and no longer show them.
    satiation_range: tuple[float, float] | None = None
    #: For scans and tracks, the same data reduced as if no rate depended on satiation.
    unbanded: "Observations | None" = None
    fewest_units: int = FEWEST_INDIVIDUALS

    family: ClassVar[str]

    @cached_property
    def rate(self) -> Array:
        return self.total / self.weight

    @cached_property
    def clustered(self) -> bool:
        """Whether there are enough units, with several observations each, to measure their scatter.

        A row of scans or tracks stands for many observations, which `n` counts.
        """
        return self.fewest_units <= len(np.unique(self.unit)) < max(len(self.unit), self.n)

    @cached_property
    def replicates(self) -> int:
        """The units, each counted once for every satiation at which it was seen."""
        level = np.unique(self.satiation, return_inverse=True)[1]
        return min(len(np.unique(self.unit * (level.max() + 1) + level)), max(self.n, 1))

    @property
    def span(self) -> tuple[float, float]:
        """The least and greatest satiation."""
        return self.satiation_range or (float(self.satiation.min()), float(self.satiation.max()))

    def digested(self, digestion: float) -> Self:
        """From data that hold the time unfed t in place of S, those with S = exp(−digestion t)."""
        high, low = np.exp(-digestion * np.array(self.span)).tolist()
        satiation = np.exp(-digestion * self.satiation)
        return replace(self, satiation=satiation, satiation_range=(low, high))

    def resampled(self, draws: Indices) -> Self:
        """The data with each unit as often as `draws` says."""
        copies = draws[self.unit]
        rows = np.repeat(np.arange(len(self.unit)), copies)
        copy = np.arange(len(rows)) - (np.cumsum(copies) - copies)[rows]
        unit = (np.cumsum(draws) - draws)[self.unit[rows]] + copy
        arrays = {name: getattr(self, name)[rows] for name in ("satiation", "total", "weight")}
        return replace(self, **arrays, unit=unit, n=round(self.n * len(rows) / len(self.unit)))

    @cached_property
    def distinct(self) -> Self:
        return self.pooled()

    def pooled(self, most: int | None = None) -> Self:
        """One row for each satiation, which has the same best fit; or `most` rows, nearly so."""
        levels, group = np.unique(self.satiation, return_inverse=True)
        if most and len(levels) > most:
            group = group * most // len(levels)
            levels = sums(group, self.satiation * self.weight)
            levels /= sums(group, self.weight)
        total, weight = sums(group, self.total), sums(group, self.weight)
        return replace(
            self, satiation=levels, total=total, weight=weight, unit=np.arange(len(levels))
        )

    @abstractmethod
    def residuals(self, rate: Array) -> tuple[Array, Array]:
        """Residuals whose squares sum to the deviance, and their slopes against −`rate`."""

    @abstractmethod
    def log_likelihood(self, rate: Array) -> float: ...

    @abstractmethod
    def precision(self, rate: Array) -> Array:
        """The inverse variance of each row's rate, up to a common factor."""


@dataclass(frozen=True)
class Rates(Observations):
    """Measured rates, with Gaussian errors of variance σ²/`weight` and σ unknown."""

    family = "gaussian"

    def residuals(self, rate: Array) -> tuple[Array, Array]:
        root = np.sqrt(self.weight)
        return root * (self.rate - rate), root

    def log_likelihood(self, rate: Array) -> float:
        """With σ² at its best value, which is never taken to be below rounding error."""
        rounding = 1e-24 * np.mean(self.weight * self.rate**2) + np.finfo(float).tiny
        variance = max(np.mean(self.residuals(rate)[0] ** 2), rounding)
        rows = len(self.rate)
        return float(np.log(self.weight).sum() - rows * (np.log(2 * np.pi * variance) + 1)) / 2

    def precision(self, rate: Array) -> Array:
        return self.weight


@dataclass(frozen=True)
class Counts(Observations):
    """`total` events in the exposure time `weight`, with Poisson errors."""

    family = "poisson"

    def residuals(self, rate: Array) -> tuple[Array, Array]:
        """Near and below a rate of zero they go on as steep lines, which lead a search back."""
        events, expected = np.maximum(self.total, 0), rate * self.weight
        mean = np.maximum(expected, 1e-9 * np.maximum(events, 1e-3))
        excess = (events - mean) / mean
        close = np.abs(excess) < 1e-4  # Here the deviance is lost in rounding: use its series.
        deviance = 2 * (xlogy(events, events / mean) - (events - mean))
        ratio = np.where(close, 1 - excess / 3, deviance / mean / np.where(close, 1, excess) ** 2)
        slope = 1 / np.sqrt(ratio * mean)
        residual = excess * np.sqrt(ratio * mean) + slope * (mean - expected)
        return residual, slope * self.weight

    def log_likelihood(self, rate: Array) -> float:
        return self._kernel(rate) + float(
            np.sum(xlogy(self.total, self.weight) - gammaln(self.total + 1))
        )

    def _kernel(self, rate: Array) -> float:
        """Σ events × log(rate) − rate × exposure. A negative rate is impossible."""
        if rate.min() < -1e-6 * np.abs(rate).max():
            return -np.inf
        return float(np.sum(xlogy(self.total, np.maximum(rate, 0)) - rate * self.weight))

    def precision(self, rate: Array) -> Array:
        return self.weight / np.maximum(rate, 1e-6 * np.abs(rate).max() + np.finfo(float).tiny)

    def dispersion(self, rate: Array, parameters: int) -> tuple[float, int]:
        """Pearson's ĉ, the variance as a multiple of the Poisson's, and its degrees of freedom."""
        freedom = len(rate) - parameters
        return float(np.sum((self.rate - rate) ** 2 * self.precision(rate)) / freedom), freedom


@dataclass(frozen=True)
class Events(Counts):
    """Events in continuous time. How their watch is cut into rows does not matter."""

    def log_likelihood(self, rate: Array) -> float:
        pooled = replace(self.distinct, total=np.maximum(self.distinct.total, 0))
        return pooled._kernel(rate[self._first_rows])

    @cached_property
    def _first_rows(self) -> Indices:
        return np.unique(self.satiation, return_index=True)[1]

    def dispersion(self, rate: Array, parameters: int) -> tuple[float, int]:
        """From each unit's total, since single rows hold too few events to tell."""
        units = len(np.unique(self.unit))
        if units < max(FEWEST_INDIVIDUALS, parameters + 2):
            return 1.0, 0
        excess = sums(self.unit, self.total - rate * self.weight)
        freedom = units - parameters
        return float(np.sum(excess**2) / np.sum(rate * self.weight) * units / freedom), freedom


def joined(parts: Sequence[Observations]) -> Observations:
    """The rows of several sets of one kind. Rows with the same number of a unit share that unit."""
    return replace(
        parts[0],
        satiation=np.concatenate([part.satiation for part in parts]),
        total=np.concatenate([part.total for part in parts]),
        weight=np.concatenate([part.weight for part in parts]),
        unit=np.concatenate([part.unit for part in parts]),
        n=sum(part.n for part in parts),
        satiation_range=(min(p.span[0] for p in parts), max(p.span[1] for p in parts)),
        unbanded=None,
    )
