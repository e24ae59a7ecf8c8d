"""Fits for resamples, of which there are thousands: a few plain steps, without SciPy's overhead."""

import numpy as np

from ...core.formula import Array
from .curves import Curve
from .observations import Observations

_MOST_STEPS = 25
#: A step that gains less than about this much log-likelihood is the last.
_SLIGHT = 3e-4


def linear_counts(curve: Curve, data: Observations) -> Array | None:
    """The Poisson fit of a law linear in its parameters, by iteratively reweighted least squares.

    None where that does not settle with every rate above zero, as when the best law touches zero.
    """
    origin = np.zeros(len(curve.names))
    design, fixed = curve.slopes(data.satiation, origin), curve(data.satiation, origin)
    size = np.abs(design).max(axis=0)
    if not (size.all() and np.isfinite(size).all() and np.isfinite(fixed).all()):
        return None
    design, observed = design / size, np.maximum(data.rate, 0)
    rate = np.full(len(fixed), observed @ data.weight / data.weight.sum())
    for _ in range(_MOST_STEPS):
        if not rate.min() > 1e-6 * rate.max():
            return None
        root = np.sqrt(data.weight / rate)
        parameters = np.linalg.lstsq(design * root[:, None], (observed - fixed) * root)[0]
        before, rate = rate, fixed + design @ parameters
        if np.abs(rate / before - 1).max() < 1e-7:
            return parameters / size
    return None


def descend(curve: Curve, data: Observations, start: Array, high: Array) -> tuple[Array, bool]:
    """Levenberg–Marquardt from `start`: the parameters, and whether it came to rest.

    A parameter that a step would take past a bound goes most of the way there instead.
    """
    parameters, damping = start, 1e-4
    residuals, steepness = data.residuals(curve(data.satiation, parameters))
    for _ in range(_MOST_STEPS):
        slopes = steepness[:, None] * curve.slopes(data.satiation, parameters)
        slopes = np.where(np.abs(slopes) < 1e150, slopes, 0.0)
        size = np.linalg.norm(slopes, axis=0)
        slopes /= (size := np.where(size > 0, size, np.inf))
        normal, pull, cost = slopes.T @ slopes, residuals @ slopes, residuals @ residuals
        while damping < 1e6:
            step = np.linalg.solve(normal + damping * np.eye(len(pull)), pull) / size
            step = np.clip(step, 0.9 * (curve.low - parameters), 0.9 * (high - parameters))
            trial = data.residuals(curve(data.satiation, parameters + step))
            if trial[0] @ trial[0] < cost:
                break
            damping *= 10
        else:
            return parameters, bool(np.isfinite(cost))
        parameters, (residuals, steepness) = parameters + step, trial
        if residuals @ residuals > cost * (1 - 2 * _SLIGHT / len(residuals)):
            return parameters, True
        damping = max(damping / 10, 1e-12)
    return parameters, False
