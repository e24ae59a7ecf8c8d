"""The plain records that a fit is made of. They are saved field by field."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..core.formula import Array, Formula
from .options import PROCESSES as PROCESSES


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error and 95% interval, where the data give them."""

    value: float
    standard_error: float | None
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class Choice:
    """A law with values for its parameters. `formula` is the limit's if the fit ran off to one."""

    name: str
    formula: str
    parameters: dict[str, float]
    fixed: dict[str, float]

    def as_formula(self) -> Formula:
        return Formula(self.formula, {**self.fixed, **self.parameters})


@dataclass(frozen=True)
class Fit(Choice):
    """One law fitted to the data. `delta` and `weight` follow the criterion of its ranking.

    `flags` says in sentences what is doubtful about it.
    """

    standard_errors: dict[str, float | None]
    intervals: dict[str, tuple[float, float] | None]
    covariance: list[list[float | None]]
    #: The multiple of a standard error that gives a 95% interval.
    multiple: float | None
    k: int
    log_likelihood: float
    aic: float
    aicc: float
    qaicc: float | None
    delta: float | None
    weight: float
    converged: bool
    limit: str | None
    flags: list[str]

    def band(self, satiation: ArrayLike) -> tuple[Array, Array]:
        """The 95% band of this law's curve, by the delta method, as if the law were known."""
        law = self.as_formula()
        rate = law(S=satiation)
        if not self.parameters:
            return rate, rate
        slopes = np.stack([law.derivative(name)(S=satiation) for name in self.parameters], axis=-1)
        with np.errstate(all="ignore"):
            variance = np.sum((slopes @ np.array(self.covariance, dtype=float)) * slopes, axis=-1)
            half_width = (self.multiple or np.nan) * np.sqrt(np.maximum(variance, 0))
            return rate - half_width, rate + half_width


@dataclass(frozen=True)
class NestedTest:
    """A likelihood-ratio test of a law against a fuller one that contains it.

    `statistic` is twice the gain in log-likelihood, and `reference` the distribution behind
    `p_value`. It is not `regular`, and p is only a guide, if the fuller law loses a parameter or
    meets a bound where it becomes the simpler.
    """

    simpler: str
    fuller: str
    statistic: float
    degrees_of_freedom: int
    p_value: float
    reference: str
    regular: bool


@dataclass(frozen=True)
class Points:
    """The data as they are drawn, with the best law's standardised residuals."""

    satiation: list[float]
    rate: list[float]
    residual: list[float]
    #: Whether rows of similar satiation were merged.
    pooled: bool


@dataclass(frozen=True)
class Ranking:
    """The laws fitted to one rate, best first."""

    n: int
    likelihood: str
    criterion: str
    dispersion: float | None
    satiation_range: tuple[float, float] | None
    models: list[Fit]
    tests: list[NestedTest]
    points: Points
    #: The winner of each bootstrap resample.
    resampled: list[Choice]
    #: False if the events were too quick for the frames, so that the rate is only a lower bound.
    resolved: bool = True


@dataclass(frozen=True)
class Resampling:
    """What the bootstrap drew: `units` of the kind named in `by`, `resamples` times."""

    by: str
    units: int
    resamples: int
    failed: int
    seed: int
    speeds: list[float]


@dataclass(frozen=True)
class Source:
    """What was read. `left_out` has, for each reason, the first and last row of each run."""

    name: str
    kind: str
    columns: dict[str, str]
    time_unit: str
    left_out: dict[str, list[tuple[int, int]]]
    #: The unit of the speed's length. Like `time_unit`, it is empty if it is not known.
    length_unit: str = ""
    #: 1 for tracks on a line, 2 for tracks in the plane, and None for other data.
    dimensions: int | None = None
    #: The program that wrote the file, such as "DeepLabCut", where that shows.
    format: str = ""


def finite(value: float | None) -> float | None:
    """A number as it is saved: None stands for one that does not exist."""
    return float(value) if value is not None and np.isfinite(value) else None
