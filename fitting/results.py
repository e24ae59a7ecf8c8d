"""The plain records that a fit is made of. `file_format.py` says how they are saved."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..biology.turn_angle import AngleLaw, TurnAngle
from ..core.formula import Array, Formula

#: The name of an estimated rate of digestion, among the parameters of a law.
DIGESTION = "digestion"


@dataclass(frozen=True)
class Estimate:
    """A number with its standard error and 95% interval, where the data give them."""

    value: float
    standard_error: float | None
    interval: tuple[float, float] | None


@dataclass(frozen=True)
class Choice:
    """A law with values for its parameters. `formula` may be that of a limiting case."""

    name: str
    formula: str
    parameters: dict[str, float]
    fixed: dict[str, float]

    def as_formula(self) -> Formula:
        return Formula(self.formula, {**self.fixed, **self.parameters})

    def at(self, satiation: float) -> float:
        return float(self.as_formula()(S=satiation))

    def times(self, factor: float) -> "Choice":
        """The same law, multiplied by a factor."""
        if self.formula == "A":
            return constant(factor * (self.fixed | self.parameters)["A"])
        formula = self.formula if factor == 1 else f"{factor:.8g} * ({self.formula})"
        return Choice(self.name, formula, self.parameters, self.fixed)


def constant(value: float) -> Choice:
    """The law that has this value at every satiation."""
    return Choice("constant", "A", {"A": float(value)}, {})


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
    #: Whether intervals on the rate are symmetric in its logarithm, as suits counts.
    log_scale: bool = False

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
            return rate_interval(rate, half_width, log_scale=self.log_scale)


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
    #: Whether rows were merged: those of similar satiation, or those of one animal.
    pooled: bool


@dataclass(frozen=True)
class Replication:
    """What counts as independent: `units` of the kind named in `by`, such as 24 individuals."""

    by: str
    units: int
    #: Whether the standard errors come from the jackknife over them.
    jackknife: bool
    #: The coefficient of variation of the individuals' own rates about the best law, beyond
    #: chance, and the p-value of their being alike.
    variation: float | None
    p_value: float | None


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
    replication: Replication | None = None


@dataclass(frozen=True)
class AngleFit:
    """One law of turning angles. `k` counts the turning rate and the noise too."""

    name: AngleLaw
    mean_cosine: Estimate
    k: int
    log_likelihood: float
    aicc: float
    delta: float
    weight: float

    @property
    def law(self) -> TurnAngle:
        """The law as a `Forager` takes it."""
        return TurnAngle(self.name, self.mean_cosine.value)


@dataclass(frozen=True)
class TurnAngles:
    """The laws of turning angles, best first, from data as good as `n` independent angles."""

    n: int
    #: The mean number of turns in a frame, under the best law.
    per_frame: float
    models: list[AngleFit]
    flags: list[str]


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
    #: The files that were joined, if there were several.
    files: list[str] = field(default_factory=list)
    #: The rows that were used, and the individuals that they name.
    rows: int | None = None
    individuals: int | None = None
    #: The time for which all the animals together were watched, and that between scans or frames.
    duration: float | None = None
    interval: float | None = None

    def unit_words(self, length: int, time: int, prey: int = 0) -> str:
        """Such as " mm²/s", to follow a number. It is empty unless every unit is known."""
        powers = (self.length_unit, length), (self.time_unit, time)
        if prey or not all(name for name, power in powers if power):
            return ""
        above, below = (
            " ".join(name + "²" * (abs(power) == 2) for name, power in powers if sign * power > 0)
            for sign in (1, -1)
        )
        return f" {above}/{below}" if above and below else f" {above or 'per ' + below}"


@dataclass(frozen=True)
class Digestion:
    """The rate k, per `time_unit`, in S = exp(−k × time unfed): as given, or as `estimated`.

    If it is not `identified`, very different rates fit about as well, and it has no interval.
    """

    rate: Estimate
    time_unit: str
    estimated: bool
    identified: bool


@dataclass(frozen=True)
class Hypothesis:
    """`one law for all` groups or `one law for each`, with the name of that law and its scores."""

    name: str
    law: str
    k: int
    log_likelihood: float
    aicc: float | None
    qaicc: float | None
    delta: float | None
    weight: float


@dataclass(frozen=True)
class Difference(Estimate):
    """A group's rate or speed less the `reference` group's: at one satiation, or on average."""

    group: str
    reference: str
    satiation: float | None


@dataclass(frozen=True)
class GroupComparison:
    """Whether groups differ in one rate. The better hypothesis comes first.

    `p_value` is that of the likelihood-ratio test, with the same law on both sides.
    """

    criterion: str
    dispersion: float | None
    #: What was taken as independent, such as individuals, and their number.
    by: str
    units: int
    models: list[Hypothesis]
    p_value: float | None
    differences: list[Difference]


def rate_interval(
    rate: ArrayLike, half_width: ArrayLike, *, log_scale: bool
) -> tuple[Array, Array]:
    """The interval about a rate, which never reaches below zero.

    On the `log_scale` it is the rate times exp(±half_width/rate). Its upper end goes on as a
    straight line once the half-width exceeds the rate, so that a rate near zero keeps a finite one.
    """
    rate, half_width = np.asarray(rate, dtype=float), np.asarray(half_width, dtype=float)
    low, high = rate - half_width, rate + half_width
    if log_scale:
        with np.errstate(all="ignore"):
            ratio = np.where(rate > 0, half_width / rate, np.inf)
            low = np.where(np.isnan(low), low, rate * np.exp(-ratio))
            high = np.where(ratio < 1, rate * np.exp(ratio), rate + np.expm1(1) * half_width)
    return np.maximum(low, 0), np.maximum(high, 0)


def finite(value: float | None) -> float | None:
    """A number as it is saved: None stands for one that does not exist."""
    return float(value) if value is not None and np.isfinite(value) else None
