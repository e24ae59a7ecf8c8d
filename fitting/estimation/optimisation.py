"""Finds the parameters of greatest likelihood.

A grid over the nonlinear parameters, with the linear ones solved at each point, gives starting
values. The best few are refined by least squares on the deviance residuals. A user's nonlinear law
also gets independent wide searches (`multistart.py`), until two agree. statsmodels makes the final
fit of a law that is linear in all its parameters; it has no nonlinear regression.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from ...core.formula import Array
from .curves import Curve
from .multistart import WeightedSquares, promising_starts
from .observations import Observations, Rates
from .quick_fits import descend, linear_counts
from .regression import regress

_SCREENED_ROWS = 64
_SEARCHED_ROWS = 256
_REFINED_ROWS = 1000
_MOST_SEARCHES = 5
#: Optima whose log-likelihoods differ by less than this are the same for every purpose.
_SAME = 0.02


@dataclass(frozen=True)
class Optimum:
    """The best parameters of `curve`, which is the law's limit if the search ran off to that."""

    curve: Curve
    parameters: Array
    log_likelihood: float
    converged: bool
    #: Whether searches ended at different optima and only one reached this, so a better may exist.
    contested: bool = False

    def __call__(self, satiation: Array) -> Array:
        return self.curve(satiation, self.parameters)


def maximise(curve: Curve, data: Observations, *, thorough: bool = True) -> Optimum | None:
    """The best fit, or None if the law gives these data no finite likelihood.

    A search that is not `thorough` refines one start and stops sooner, as suits a resample.
    """
    with np.errstate(all="ignore"):
        limit = _search(curve.limit, data, thorough, -np.inf) if curve.limit else None
        to_beat = limit.log_likelihood + 1e-6 if limit else -np.inf
        best = _search(curve, data, thorough, to_beat) or limit
        if thorough and curve.needs_wide_search:
            best = _searched_widely(curve, data, best)
        return _regressed(best, data) if best and thorough else best


def _searched_widely(curve: Curve, data: Observations, best: Optimum | None) -> Optimum | None:
    """The best of `best` and of further searches. It is contested unless two of those reach it."""
    exact, reached = data.distinct, []
    for seed in range(_MOST_SEARCHES):
        starts = promising_starts(curve, exact.pooled(_SEARCHED_ROWS), seed, 2)
        refined = (_refine(curve, exact, start, thorough=True)[1:] for start in starts)
        found = [each for result in refined if (each := _judged(curve, data, *result))]
        if not found:
            continue
        own = max(found, key=lambda each: each.log_likelihood)
        reached.append(own.log_likelihood)
        if not best or own.log_likelihood > best.log_likelihood + 1e-6:
            best = own
        if sum(each > best.log_likelihood - _SAME for each in reached) >= 2:
            return best
    return best and replace(best, contested=bool(reached))


def _judged(curve: Curve, data: Observations, parameters: Array, converged: bool) -> Optimum | None:
    rate = curve(data.satiation, parameters)
    likelihood = data.log_likelihood(rate) if np.isfinite(rate).all() else -np.inf
    return Optimum(curve, parameters, likelihood, converged) if likelihood > -np.inf else None


def _regressed(found: Optimum, data: Observations) -> Optimum:
    """statsmodels' fit, unless the law is nonlinear or its best lies where a GLM cannot go."""
    curve = found.curve
    if not curve.names or len(curve.linear) < len(curve.names):
        return found
    parameters = regress(curve, data.distinct, found.parameters)
    if parameters is None:
        return found
    likelihood = data.log_likelihood(curve(data.satiation, parameters))
    as_good = likelihood >= found.log_likelihood - 1e-8
    return Optimum(curve, parameters, likelihood, found.converged) if as_good else found


def _search(curve: Curve, data: Observations, thorough: bool, to_beat: float) -> Optimum | None:
    """The best fit, if its log-likelihood is above `to_beat`."""

    def judged(parameters: Array, converged: bool) -> Optimum | None:
        found = _judged(curve, data, parameters, converged)
        return found if found and found.log_likelihood > to_beat else None

    exact = data.distinct
    if len(curve.linear) == len(curve.names):
        if isinstance(data, Rates) or not curve.names:
            return judged(_least_squares(curve, exact), True)
        if (parameters := linear_counts(curve, exact)) is not None:
            return judged(parameters, True)
    if not thorough and curve.needs_wide_search and len(curve.start) == len(curve.names):
        starts = [np.array([curve.start[name] for name in curve.names])]
    elif not (starts := _starts(curve, exact, 3 if thorough else 1)):
        return None
    if not thorough and len(curve.linear) < len(curve.names):
        ends = (descend(curve, exact, start, _highest(curve, exact, start)) for start in starts)
        reached = [each for end in ends if (each := judged(*end))]
        return max(reached, key=lambda each: each.log_likelihood, default=None)
    coarse = exact.pooled(_REFINED_ROWS)
    found = (_refine(curve, coarse, start, thorough=False) for start in starts)
    _, best, converged = min(found, key=lambda each: each[0])
    if not np.isfinite(curve(exact.satiation, best)).all():
        best = starts[0]
    elif not thorough or (np.isfinite(to_beat) and not judged(best, converged)):
        return judged(best, converged)
    return judged(*_refine(curve, exact, best, thorough=thorough)[1:])


def _starts(curve: Curve, exact: Observations, count: int) -> list[Array]:
    """The most promising rows of the grid, and the user's own starting values."""
    data = exact.pooled(_SCREENED_ROWS)
    ends = exact.satiation[[0, -1]]
    grid = curve.guesses(exact.satiation, data.rate)
    grids = [(grid, count)]
    if curve.start:
        given = grid.copy()
        for name, value in curve.start.items():
            given[:, curve.names.index(name)] = value
        grids.append((np.unique(given, axis=0), 1))
    starts = []
    for guesses, wanted in grids:
        solved = WeightedSquares(curve, data).solved(guesses)
        deviance = np.sum(data.residuals(curve(data.satiation, solved))[0] ** 2, axis=-1)
        deviance[~np.isfinite(curve(ends, solved)).all(axis=-1)] = np.inf
        order = np.argsort(deviance)[: 3 * wanted : 3]  # Next neighbours end up in one place.
        starts += [solved[index] for index in order if np.isfinite(deviance[index])]
    if len(curve.start) == len(curve.names):
        starts.append(np.array([curve.start[name] for name in curve.names]))
    return [each for each in starts if np.isfinite(curve(exact.satiation, each)).all()]


def _least_squares(curve: Curve, data: Observations) -> Array:
    """The exact fit to measured rates of a law that is linear in all its parameters."""
    origin, root = np.zeros(len(curve.names)), np.sqrt(data.weight)
    if not curve.names:
        return origin
    design = _finite(curve.slopes(data.satiation, origin) * root[:, None])
    target = _finite((data.rate - curve(data.satiation, origin)) * root)
    size = np.abs(design).max(axis=0)
    size[size == 0] = 1
    return np.linalg.pinv(design / size) @ target / size


def _finite(values: Array) -> Array:
    return np.where(np.abs(values) < 1e150, values, 0.0)


def _refine(
    curve: Curve, data: Observations, start: Array, *, thorough: bool
) -> tuple[float, Array, bool]:
    """The least deviance near `start`, its parameters, and whether the search came to rest."""

    @lru_cache(maxsize=1)  # The solver asks for the residuals and their slopes in turn.
    def at(*parameters: float) -> tuple[Array, Array]:
        return data.residuals(curve(data.satiation, np.array(parameters)))

    def jacobian(parameters: Array) -> Array:
        return _finite(-at(*parameters)[1][:, None] * curve.slopes(data.satiation, parameters))

    tolerance = 1e-13 if thorough else 1e-5
    try:
        result = least_squares(
            lambda parameters: at(*parameters)[0],
            start,
            jacobian,
            bounds=(curve.low, _highest(curve, data, start)),
            x_scale="jac",
            ftol=tolerance,
            xtol=tolerance,
            gtol=None,
            max_nfev=300 if thorough else 25,
        )
    except (ValueError, np.linalg.LinAlgError):  # The residuals overflowed.
        return np.inf, start, False
    return result.cost, result.x, result.status > 0 or _is_flat(result.jac, result.fun)


def _highest(curve: Curve, data: Observations, start: Array) -> Array:
    """The upper bounds. Far out a law is its limit plus rounding error, which would be fitted."""
    if not curve.limit:
        return curve.high
    far = np.maximum(1e6 * max(np.abs(data.satiation).max(), 1), 2 * start)
    return np.where(np.isfinite(curve.low), np.minimum(curve.high, far), curve.high)


def _is_flat(jacobian: Array, residuals: Array) -> bool:
    """Whether no one parameter could still gain a thousandth of a residual's mean square.

    That ends a search along a ridge or a kink, where the parameters move but the curve does not.
    """
    gain = (residuals @ jacobian) ** 2 / np.maximum(np.sum(jacobian**2, axis=0), 1e-300)
    return bool(gain.max() <= 1e-3 * np.mean(residuals**2))
