"""Akaike's criterion for small samples, and the choice among laws that it makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, xlogy

from ...core.formula import Array
from ..results import DIGESTION, Choice
from .curves import Curve
from .linearisation import Linearisation
from .observations import Counts, Observations, Rates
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
class Dispersion:
    """ĉ: how many times the variance exceeds what the likelihood supposes."""

    value: float
    freedom: int
    #: Whether it differs from 1 both significantly and by enough to matter.
    excessive: bool
    #: The sample size of QAICc.
    n: int
    #: The least ĉ that is believed. Counts scatter no less than the Poisson, but the variance of
    #: measured rates includes differences between animals, which a contrast within each escapes.
    least: float = 1.0

    @property
    def divisor(self) -> float:
        return max(self.value, self.least)

    def qaicc(self, log_likelihood: float, parameters: int) -> float:
        """AICc with log L over ĉ. Estimating ĉ, or a Gaussian's variance, costs a parameter."""
        return aicc(log_likelihood / self.divisor, parameters + 1, self.n)


def dispersion_of(fitted: Linearisation, simpler: Array | None = None) -> Dispersion | None:
    """Pearson's ĉ for independent counts, and None for independent rates.

    Where units give several observations each, ĉ is the design effect of what the fit has beyond
    the slopes `simpler`, or beyond a constant. So differences between animals count in full if
    each was seen at one satiation, and hardly at all if each was seen at every satiation.
    """
    data, parameters = fitted.data, fitted.slopes.shape[1]
    if data.clustered:
        simpler = np.ones((len(fitted.rate), 1)) if simpler is None else simpler
        value, directions = fitted.design_effect(simpler, jackknife=False)
        freedom = max((fitted.units - parameters) * directions // 3, 1)  # A few units weigh most.
        alike = fitted.variation()
        differ = bool(alike and alike[1] < 0.05)
        if isinstance(data, Rates) and differ and value < 1 / _SLIGHT:
            return Dispersion(value, freedom, True, data.replicates, least=1e-12)
        significant = differ or chdtrc(freedom, value * freedom) < 0.05
        return Dispersion(value, freedom, bool(value > _SLIGHT and significant), data.replicates)
    if not isinstance(data, Counts):
        return None
    value, freedom = data.dispersion(fitted.rate, parameters)
    excessive = value > _SLIGHT and chdtrc(freedom, value * freedom) < 0.05
    return Dispersion(value, freedom, bool(excessive), data.n)


@dataclass(frozen=True)
class CandidateSet:
    """The laws that compete, and the rules. The bootstrap fits the same candidates again."""

    curves: Sequence[Curve]
    count_variance: bool = True
    criterion: str = "auto"
    #: Whether the data hold the time unfed in place of S, so that a law also needs a rate of
    #: digestion.
    estimates_digestion: bool = False

    def parameters(self, curve: Curve) -> int:
        """The law's parameters, even those lost in a limit, and any rate of digestion."""
        return len(curve.names) + (self.estimates_digestion and curve.uses_satiation)

    def k(self, curve: Curve, data: Observations) -> int:
        """K: the parameters, and a Gaussian's variance."""
        return self.parameters(curve) + (self.count_variance and isinstance(data, Rates))

    def wants_qaicc(self, dispersion: Dispersion | None) -> bool:
        if dispersion is None:
            return False
        return self.criterion == "qaicc" or (self.criterion == "auto" and dispersion.excessive)

    def fit(
        self,
        data: Observations,
        digestion: Mapping[Curve, float] | None = None,
        *,
        thorough: bool = True,
    ) -> "Outcome":
        """Fit each law: to `data`, or to the satiations that its rate of `digestion` gives."""
        seen = {c: data.digested(digestion[c]) if digestion else data for c in self.curves}
        optima = {curve: maximise(curve, seen[curve], thorough=thorough) for curve in self.curves}
        found = {curve: optimum for curve, optimum in optima.items() if optimum}
        return Outcome(self, found, seen, digestion or {})


@dataclass(frozen=True)
class Outcome:
    """The best fit of each law that has one, the `data` as that law saw them, and its scores."""

    candidates: CandidateSet
    optima: dict[Curve, Optimum]
    data: dict[Curve, Observations]
    digestion: Mapping[Curve, float]

    def linearised(self, curve: Curve) -> Linearisation:
        """A law's fit. An estimated rate of digestion is its last parameter."""
        optimum, data = self.optima[curve], self.data[curve]
        fitted = Linearisation.of(optimum, data)
        if not (self.digestion and curve.uses_satiation):
            return fitted
        law = self.choice(curve).as_formula()
        with np.errstate(all="ignore"):  # S = exp(−kt), so dS/dk = S log(S)/k.
            slope = law.derivative("S")(S=data.satiation) * xlogy(data.satiation, data.satiation)
        slope = np.where(np.isfinite(slope), slope, 0) / self.digestion[curve]
        return replace(fitted, slopes=np.column_stack([fitted.slopes, slope]))

    def choice(self, curve: Curve) -> Choice:
        optimum = self.optima[curve]
        values = dict(zip(optimum.curve.names, optimum.parameters.tolist(), strict=True))
        if self.digestion and curve.uses_satiation:
            values[DIGESTION] = self.digestion[curve]
        return Choice(curve.law.name, optimum.curve.law.text, values, dict(optimum.curve.law.fixed))

    @cached_property
    def dispersion(self) -> Dispersion | None:
        """That of the law that fits most closely, of those that leave some scatter to measure."""

        def merit(curve: Curve) -> tuple[bool, float]:
            data = self.data[curve]
            room = not data.clustered or data.replicates > self.candidates.parameters(curve) + 2
            return room, self.optima[curve].log_likelihood

        return dispersion_of(self.linearised(max(self.optima, key=merit))) if self.optima else None

    @cached_property
    def aicc(self) -> dict[Curve, float]:
        return {
            c: aicc(optimum.log_likelihood, self.candidates.k(c, self.data[c]), self.data[c].n)
            for c, optimum in self.optima.items()
        }

    @cached_property
    def qaicc(self) -> dict[Curve, float]:
        if (dispersion := self.dispersion) is None:
            return {}
        return {
            curve: dispersion.qaicc(optimum.log_likelihood, self.candidates.parameters(curve))
            for curve, optimum in self.optima.items()
        }

    @cached_property
    def by_qaicc(self) -> bool:
        wanted = self.candidates.wants_qaicc(self.dispersion)
        return wanted and any(map(np.isfinite, self.qaicc.values()))

    @cached_property
    def scores(self) -> dict[Curve, float]:
        """The criterion in use, best first."""
        scores = self.qaicc if self.by_qaicc else self.aicc
        return dict(sorted(scores.items(), key=lambda item: item[1]))

    @property
    def best(self) -> Curve:
        return next(iter(self.scores))


#: For each rate, the laws that compete and the data. All number their units alike.
Problems = Mapping[str, tuple[CandidateSet, Observations]]
