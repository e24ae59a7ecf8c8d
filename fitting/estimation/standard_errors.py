"""Standard errors, and the signs that they do not hold, for one fitted law."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ...core.formula import Array, Rate
from ..io.table import Mask
from .criteria import dispersion_of
from .linearisation import Linearisation
from .observations import Counts, Events
from .optimisation import Optimum


@dataclass(frozen=True)
class Uncertainty:
    """The covariance of the parameters, with its degrees of freedom.

    Parameters that are `unidentified` have no standard error. The curve itself still has one.
    """

    covariance: Array
    freedom: float
    unidentified: Mask

    @property
    def multiple(self) -> float:
        """The multiple of a standard error that gives a 95% interval."""
        return float(stdtrit(self.freedom, 0.975))

    def of(self, parameters: list[int]) -> "Uncertainty":
        """That of some of the parameters."""
        covariance = self.covariance[np.ix_(parameters, parameters)]
        return Uncertainty(covariance, self.freedom, self.unidentified[parameters])


def uncertainty(fitted: Linearisation) -> Uncertainty:
    """From the jackknife over units, where they give several observations each.

    Otherwise it is from statsmodels' regression on the law's slopes at the optimum, and counts that
    scatter more than the Poisson get errors wider by √ĉ.
    """
    from statsmodels.regression.linear_model import OLS

    data, (basis, unidentified) = fitted.data, fitted.directions
    if not basis.size:
        return Uncertainty(np.full((len(unidentified),) * 2, np.nan), np.nan, unidentified)
    covariance, freedom = np.eye(basis.shape[1]), np.inf
    if data.clustered:
        covariance, freedom = fitted.jackknife(), fitted.units - 1
    elif isinstance(data, Events):
        if (scatter := dispersion_of(fitted)) and scatter.excessive:
            covariance, freedom = covariance * scatter.value, scatter.freedom
    else:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # A perfect fit has no scatter.
            regression = OLS(fitted.residuals, fitted.design, hasconst=False).fit()
            if not isinstance(data, Counts) or regression.scale > 1:
                covariance, freedom = regression.cov_params(), regression.df_resid
    return Uncertainty(basis @ covariance @ basis.T, float(freedom), unidentified)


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
