"""Fits a family's free numbers to the logarithm of the mean squared displacement.

The fit is by generalised least squares. One search serves all the weightings of an ensemble at
once, since hundreds of small searches would spend their time in Python. A "doubt" is a standard
deviation that is assumed, and not measured.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.formula import Array
from ...core.interruption import check_interrupt
from .displacement import Displacements
from .ensemble import Ensemble
from .families import Correlation, Family, Free, Values

#: No walk is expected to meet real animals' displacement more closely than this share at each lag.
#: Without it the shortest lags, which are known almost exactly, would decide everything.
_MODEL_DOUBT = 0.03
#: The same for the part of the displacement that walls take away.
WALL_DOUBT = 0.1
#: Noise and sway add a constant. This is its doubt, as a share of the first lag's displacement.
_OFFSET_DOUBT = 0.3
#: The weight of the limit on `Target.least_settled`, which makes it hold to about a percent.
_STIFFNESS = 300.0


@dataclass(frozen=True)
class Target:
    """The displacement that is to be met, and what walls do to that of a free walk."""

    data: Displacements
    #: The squared distance that the tracker's noise adds to each displacement.
    noise: float
    #: The longest lag at which the displacement still tells of D.
    horizon: float
    #: In an arena, a free displacement m becomes `plateau` × (1 − exp(−m / `plateau`)). That is
    #: then multiplied by the `correction` which a simulation gave.
    plateau: float = np.inf
    correction: Array | float = 1.0
    #: The share by which walls lower the displacement at each lag.
    lost: Array | float = 0.0
    #: By the horizon, a walk's displacement must grow at this share of its final slope.
    least_settled: float = 0.0

    def bounded(self, free: Array) -> Array:
        return free if np.isinf(self.plateau) else -self.plateau * np.expm1(-free / self.plateau)

    def predicted(self, correlation: Correlation, values: Values) -> Array:
        walked = self.bounded(correlation.displacement(self.data.lag)) * self.correction
        return np.asarray(walked + values["offset"][..., None] * self.data.observed[0])

    @cached_property
    def whitening(self) -> Array:
        """The matrix that turns errors in the logarithms into independent ones of variance 1."""
        own = np.diag(_MODEL_DOUBT**2 + (WALL_DOUBT * self.lost + 0 * self.data.lag) ** 2)
        common = (2 * _MODEL_DOUBT) ** 2
        return np.linalg.inv(np.linalg.cholesky(self.data.covariance + own + common)).T

    def logarithms(self, weights: Array) -> Array:
        """The log of the displacement, raised by the half variance that a noisy log is low by."""
        bias = np.minimum(np.diag(self.data.covariance), 0.5) / 2 * (1 - self.lost)
        return np.asarray(np.log(self.data.mean(weights) + 1e-300) + bias)


@dataclass(frozen=True)
class Calibrated:
    """A family with values for its free numbers, for each weighting of an ensemble."""

    family: Family
    ensemble: Ensemble
    target: Target
    values: Values
    correlation: Correlation
    #: The mean squared displacement, [weighting, lag].
    predicted: Array
    #: χ² of the displacement, and that with the terms for leaving the first guesses.
    misfit: Array
    cost: Array


def calibrate(
    family: Family,
    ensemble: Ensemble,
    target: Target,
    logarithms: Array,
    near: Calibrated | None = None,
) -> Calibrated:
    """The best values for each weighting, whose displacement has these `logarithms`.

    The search starts from the values of `near`. Without it there must be one weighting.
    """
    noise = min(target.noise / target.data.observed[0], 0.9)
    free = {"offset": Free(noise, _OFFSET_DOUBT, 0, 0.99), **family.free}
    guess, doubt, low, high = np.array(list(free.values())).T

    def named(numbers: Array) -> Values:
        return dict(zip(free, np.moveaxis(numbers, -1, 0), strict=True))

    def residuals(numbers: Array) -> Array:
        correlation = family.correlation(ensemble, named(numbers))
        predicted = np.maximum(target.predicted(correlation, named(numbers)), 1e-300)
        unsettled = np.maximum(target.least_settled - correlation.settled(target.horizon), 0)
        misfit = (logarithms - np.log(predicted)) @ target.whitening
        return np.concatenate(
            [misfit, (numbers - guess) / doubt, _STIFFNESS * unsettled[..., None]], axis=-1
        )

    if near is None:
        starts = _starts(free)
    else:
        starts = np.tile([each[0] for each in near.values.values()], (len(logarithms), 1))
    rounds = 40 if len(logarithms) == 1 else 7
    numbers, found = _least_squares(residuals, np.clip(starts, low, high), low, high, rounds)
    if near is None:
        best = [np.argmin(np.sum(found**2, axis=1))]
        numbers, found = numbers[best], found[best]
    values = named(numbers)
    correlation = family.correlation(ensemble, values)
    misfit, cost = (np.sum(found[:, :end] ** 2, axis=1) for end in (len(target.data.lag), None))
    predicted = target.predicted(correlation, values)
    return Calibrated(family, ensemble, target, values, correlation, predicted, misfit, cost)


def calibrate_once(
    family: Family, ensemble: Ensemble, target: Target, near: Calibrated | None = None
) -> Calibrated:
    """The best values for all the animals, which must be the ensemble's one weighting."""
    return calibrate(family, ensemble, target, target.logarithms(ensemble.weights), near)


def _starts(free: dict[str, Free]) -> Array:
    """The first guess, and others with headings that last far longer or shorter."""
    changes: list[dict[str, float]] = [{}, {"turning": -1.5, "pause": 1, "change": 1}]
    if "straight.rate" in free:
        changes += [
            {"straight.rate": rate, "turning": turning, "straight.share": share}
            for rate in (-2, 0, 1.5)
            for turning, share in ((0, -2), (1.5, 1))
        ]
    return np.array([[v.guess + each.get(k, 0) for k, v in free.items()] for each in changes])


def _least_squares(
    residuals: Callable[[Array], Array], numbers: Array, low: Array, high: Array, rounds: int
) -> tuple[Array, Array]:
    """The Levenberg–Marquardt method within bounds, for each row of `numbers` at once."""
    found, identity = residuals(numbers), np.eye(numbers.shape[1])
    damping = np.full(len(numbers), 1e-3)
    for _ in range(rounds):
        check_interrupt()
        slopes = np.moveaxis(residuals(numbers + 1e-5 * identity[:, None]) - found, 0, 1) / 1e-5
        gradient = np.einsum("wpr,wr->wp", slopes, found)
        held = ((numbers <= low) & (gradient > 0)) | ((numbers >= high) & (gradient < 0))
        slopes, gradient = slopes * ~held[..., None], gradient * ~held
        curvature = slopes @ np.swapaxes(slopes, 1, 2)
        curvature += (damping[:, None, None] * curvature + 1e-9) * identity
        step = np.linalg.solve(curvature, -gradient[..., None])[..., 0]
        step /= np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
        # A whole and a short step are tried together, which saves rounds in a curved valley.
        trials = np.clip(numbers + np.array([1, 0.3])[:, None, None] * step, low, high)
        tried = residuals(trials)
        gains = np.nan_to_num(np.sum(found**2, axis=-1) - np.sum(tried**2, axis=-1), nan=-1)
        best = gains.argmax(axis=0), np.arange(len(numbers))
        better = gains[best] > 0
        numbers = np.where(better[:, None], trials[best], numbers)
        found = np.where(better[:, None], tried[best], found)
        damping *= np.where(better, 0.3, 30)
        if np.all(np.where(better, gains[best] < 0.01, damping > 10)):
            break
    return numbers, found
