"""Akaike's criterion for small samples, and the choice among laws that it makes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from ...core.formula import Array
from .curves import Curve
from .observations import Counts, Observations
from .optimisation import Optimum, maximise

#: A dispersion below this hardly changes a ranking, however significant it is.
_SLIGHT = 1.2


def aic(log_likelihood: float, k: int) -> float:
    """AIC = −2 log L + 2K (Lee 2006, 2.32)."""
    return -2 * log_likelihood + 2 * k


def aicc(log_likelihood: float, k: int, n: int) -> float:
    """AICc = AIC + 2K(K + 1)/(n − K − 1) (Lee 2006, 2.33). It needs n > K + 1."""
    from statsmodels.tools import eval_measures  # Scenarios import this package, and never rank.

    return float(eval_measures.aicc(log_likelihood, n, k)) if n > k + 1 else np.inf


def akaike_weights(scores: ArrayLike) -> Array:
    """Each law's share of the evidence, exp(−Δ/2) over its sum."""
    support = np.exp(-(np.asarray(scores) - np.min(scores)) / 2)
    return support / support.sum()


@dataclass(frozen=True)
class CandidateSet:
    """The laws that compete, and the rules. The bootstrap fits the same candidates again."""

    curves: Sequence[Curve]
    count_variance: bool = True
    criterion: str = "auto"

    def k(self, curve: Curve, data: Observations) -> int:
        """K: the law's parameters, even those lost in a limit, and a Gaussian's variance."""
        return len(curve.names) + (self.count_variance and data.family == "gaussian")

    def fit(self, data: Observations, *, thorough: bool = True) -> "Outcome":
        optima = {curve: maximise(curve, data, thorough=thorough) for curve in self.curves}
        found = {curve: optimum for curve, optimum in optima.items() if optimum}
        dispersion, freedom, overdispersed = None, 0, False
        if isinstance(data, Counts) and found:  # ĉ is that of the law that fits most closely.
            closest = max(found.values(), key=lambda optimum: optimum.log_likelihood)
            dispersion, freedom = data.dispersion(closest(data.satiation), len(closest.parameters))
            overdispersed = dispersion > _SLIGHT and chdtrc(freedom, dispersion * freedom) < 0.05
        plain, quasi = {}, {}
        for curve, optimum in found.items():
            k = self.k(curve, data)
            plain[curve] = aicc(optimum.log_likelihood, k, data.n)
            if dispersion is not None:  # Estimating ĉ costs one more parameter.
                quasi[curve] = aicc(optimum.log_likelihood / max(dispersion, 1), k + 1, data.n)
        wanted = self.criterion == "qaicc" or (self.criterion == "auto" and overdispersed)
        by_quasi = wanted and any(map(np.isfinite, quasi.values()))
        return Outcome(found, plain, quasi, by_quasi, dispersion, freedom, bool(overdispersed))


@dataclass(frozen=True)
class Outcome:
    """The best fit of each law that has one, with its AICc and, for counts, its QAICc."""

    optima: dict[Curve, Optimum]
    aicc: dict[Curve, float]
    qaicc: dict[Curve, float]
    by_qaicc: bool
    dispersion: float | None
    freedom: int
    overdispersed: bool

    @property
    def scores(self) -> dict[Curve, float]:
        """The criterion in use, best first."""
        scores = self.qaicc if self.by_qaicc else self.aicc
        return dict(sorted(scores.items(), key=lambda item: item[1]))
