"""A speed or a rate as a law of satiation, and how that law shifts when animals are resampled."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.errors import InputError
from ...core.formula import Array
from ..estimation.criteria import CandidateSet
from ..estimation.observations import Counts, Observations, sums
from ..estimation.ranking import admit
from ..results import Choice, constant

#: A rate with fewer events than this is taken to be constant.
_FEWEST_EVENTS = 30
#: So is one that changes by less than this factor over the satiations that were seen. The
#: corrections for what happens within a step can leave a false trend of half as much.
_LEAST_CHANGE = 1.1
#: No resample changes a law by more than this factor, at any satiation that was seen.
_LARGEST_SHIFT = 20.0
#: The scatter of a rate between resamples is raised to that of Poisson events, by this at most.
_MOST_RAISED = 2.0


@dataclass(frozen=True)
class FittedLaw:
    """A law, and the observations from which it was fitted, if there are any."""

    law: Choice
    data: Observations | None = None
    #: Whether resamples may also tilt it, which allows for a trend that was too weak to be chosen.
    may_tilt: bool = False

    def __call__(self, satiation: Array) -> Array:
        """Its values, which never quite reach zero unless it is zero everywhere."""
        values = np.nan_to_num(self.law.as_formula()(S=satiation), posinf=0)
        return np.asarray(np.maximum(values, 1e-3 * np.abs(values).mean()))

    @cached_property
    def _sums(self) -> Array:
        """For each unit: what was seen times 1 and S, and what is expected times 1, S and S²."""
        assert self.data is not None
        satiation, seen = self.data.satiation, self.data.total
        expected = self(satiation) * self.data.weight
        terms = seen, seen * satiation, expected, expected * satiation, expected * satiation**2
        return np.array([sums(self.data.unit, each) for each in terms]).T

    def shifts(self, weights: Array, widening: float) -> tuple[Array, Array]:
        """a and b such that the law times exp(a + b S) fits the units with these weights.

        It is one step of Poisson regression. `weights` are [resample, unit], and both results are
        multiplied by `widening`.
        """
        if self.data is None or self._sums[:, 0].sum() <= 0:
            return np.zeros(len(weights)), np.zeros(len(weights))
        totals = np.vstack([np.ones(len(self._sums)), weights[:, : len(self._sums)]]) @ self._sums
        seen, seen_at, expected, expected_at, expected_squares = totals.T
        seen, expected = (np.maximum(each, each[0] / _LARGEST_SHIFT) for each in (seen, expected))
        level, slope = np.log(seen / expected), np.zeros(len(totals))
        if isinstance(self.data, Counts) and widening > 1:
            # A few animals may scatter less than the chance in their events allows.
            chance = 1 / np.sqrt(max(seen[0], 1))
            level *= np.clip(chance / max(level[1:].std(), 1e-12), 1, _MOST_RAISED)
        middle, span = expected_at / expected, np.ptp(self.data.span)
        if self.may_tilt and span > 0:
            variance = np.maximum(expected_squares / expected - middle**2, (span / 10) ** 2)
            slope = (seen_at / seen - middle) / variance
        steepest = np.log(_LARGEST_SHIFT) / max(span, 1e-300)
        slope = np.clip(widening * (slope[1:] - slope[0]), -steepest, steepest)
        return widening * (level[1:] - level[0]) - slope * middle[1:], slope

    def shifted(self, level: float, slope: float = 0.0) -> Choice:
        """The law times exp(level + slope × S)."""
        law = self.law
        if slope:
            law = replace(law, formula=f"exp({slope:.5g} * S) * ({law.formula})")
        return law.times(float(np.exp(level)))


def fit_law(data: Observations, candidates: CandidateSet) -> FittedLaw:
    """The best law by AICc, of those that stay above zero at the satiations that were seen."""
    mean = max(data.total.sum(), 0.5 * isinstance(data, Counts)) / data.weight.sum()
    varies = np.ptp(data.span) > 0 and any(each.uses_satiation for each in candidates.curves)
    plain = FittedLaw(constant(mean), data)
    if not varies or (isinstance(data, Counts) and data.total.sum() < _FEWEST_EVENTS):
        return plain
    try:
        outcome = admit(candidates, data, [], asked=False).fit(data, thorough=False)
    except InputError:  # Too few animals for AICc.
        return plain
    satiation = np.linspace(*data.span, 33)
    for curve, score in outcome.scores.items():
        law = outcome.choice(curve)
        values = law.as_formula()(S=satiation)
        if np.isfinite(score) and np.isfinite(values).all() and values.min() > 0:
            if values.max() < _LEAST_CHANGE * values.min():
                break
            return FittedLaw(law, data, may_tilt=True)
    return replace(plain, may_tilt=True)
