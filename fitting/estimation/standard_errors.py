"""Standard errors, intervals and warnings for one fitted law."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...core.formula import Array, Rate
from .observations import Counts, Events, Observations
from .optimisation import Optimum


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of the parameters, and the multiple of a standard error that covers 95%.

    Parameters that are `unidentified` have no standard error. The curve itself still has one.
    """

    covariance: Array
    multiple: float
    unidentified: list[str]


def uncertainty(optimum: Optimum, data: Observations) -> Uncertainty:
    """From statsmodels' weighted regression on the law's slopes at the optimum.

    Counts that scatter more than the Poisson get errors wider by √ĉ. Where individuals give
    several rows each, the errors come from the scatter between individuals.
    """
    from statsmodels.regression.linear_model import WLS

    names = optimum.curve.names
    if not names:
        return Uncertainty(np.zeros((0, 0)), np.nan, [])
    rate = optimum(data.satiation)
    precision = data.precision(rate)
    slopes = optimum.curve.slopes(data.satiation, optimum.parameters)
    slopes = np.where(np.abs(slopes) < 1e100, slopes, 0.0)
    basis, lost = identified_directions(slopes * np.sqrt(precision)[:, None])
    unidentified = [name for name, is_lost in zip(names, lost, strict=True) if is_lost]
    if not basis.size:
        return Uncertainty(np.full((len(names),) * 2, np.nan), np.nan, unidentified)
    design = slopes @ basis
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # A perfect fit has no scatter.
        regression = WLS(data.rate - rate, design, weights=precision, hasconst=False).fit()
        covariance, freedom = regression.normalized_cov_params, float(regression.df_resid)
        if data.clustered:
            covariance, freedom = _between_units(regression.model.wexog, regression.wresid, data)
        elif isinstance(data, Events) or (isinstance(data, Counts) and regression.scale <= 1):
            freedom = np.inf
        else:
            covariance = regression.cov_params()
    return Uncertainty(basis @ covariance @ basis.T, float(stdtrit(freedom, 0.975)), unidentified)


def identified_directions(design: Array) -> tuple[Array, Array]:
    """A basis in which the design is orthonormal, and which parameters reach outside it."""
    size = np.linalg.norm(design, axis=0)
    size[size == 0] = 1
    _, strength, directions = np.linalg.svd(design / size, full_matrices=False)
    kept = strength > 1e-7 * strength[0]
    lost = np.sum(directions[kept] ** 2, axis=0) < 1 - 1e-6
    return directions[kept].T / strength[kept] / size[:, None], lost


def _between_units(design: Array, residuals: Array, data: Observations) -> tuple[Array, float]:
    """The jackknife that leaves out one unit at a time, for an orthonormal design.

    The plain sandwich estimate is too small with the few individuals of a usual experiment.
    """
    unit = np.unique(data.unit, return_inverse=True)[1]
    scores = np.stack([np.bincount(unit, column * residuals) for column in design.T], axis=-1)
    leverage = np.array([[np.bincount(unit, a * b) for a in design.T] for b in design.T]).T
    remaining = np.linalg.pinv(np.eye(design.shape[1]) - leverage, hermitian=True)
    shifts = (remaining @ scores[..., None])[..., 0]
    units = len(scores)
    return shifts.T @ shifts * (units - 1) / units, units - 1


def on_bounds(optimum: Optimum) -> list[str]:
    """The parameters that ended at an edge of their range, as `name = value`."""
    curve = optimum.curve
    return [
        f"{name} = {edge:g}"
        for name, value, *edges in zip(
            curve.names, optimum.parameters, curve.low, curve.high, strict=True
        )
        for edge in edges
        if abs(value - edge) < 1e-6
    ]


def where_invalid(law: Rate, low: float, high: float) -> str:
    """Where between two satiations a law is no rate, in words; empty if it is one throughout."""
    satiation = np.linspace(low, high, 513)
    rate = law(S=satiation)
    faults = {"undefined": ~np.isfinite(rate), "negative": rate < 0}
    for fault, where in faults.items():
        if where.any():
            first, last = satiation[where][[0, -1]]
            place = (
                f"at S = {first:.3g}" if first == last else f"within S = {first:.3g} to {last:.3g}"
            )
            return f"{fault} {place}"
    return ""
