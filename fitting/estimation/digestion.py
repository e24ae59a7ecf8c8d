"""Fits all the rates of one data set, with the rate of digestion that they share if it is unknown.

Such data hold the time unfed t, and S = exp(−kt). The rate k maximises the profile likelihood. With
one rate each law has its own k. With several, all laws take the k of the winners together, since an
animal has one satiation.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize_scalar

from ...core.formula import Array
from ..results import DIGESTION, Estimate, Ranking
from .criteria import Outcome, Problems
from .curves import Curve
from .linearisation import Linearisation
from .observations import Counts, Observations
from .optimisation import maximise
from .standard_errors import Uncertainty, uncertainty

#: The search runs from a rate that hardly lowers S in the longest fast, as k t, to one that empties
#: the gut in the shortest.
_SLOWEST, _FASTEST = 0.05, 8.0
#: Half the 95% point of χ²(1).
_SUPPORTED = 1.92

#: A law of one rate, by the name of that rate.
_Law = tuple[str, Curve]


@dataclass(frozen=True)
class JointFit:
    """The fits of all rates, made together so that they share one rate of digestion."""

    outcomes: dict[str, Outcome]
    #: For each law, how far log L falls by the end of the search that it is flatter towards.
    fall: dict[_Law, float] = field(default_factory=dict)

    def uncertainty(self, process: str, curve: Curve) -> Uncertainty:
        """That of one law's parameters. The other rates' best laws tell of digestion too.

        Where the rate of digestion is not identified, neither is any parameter of a law of S.
        """
        outcome = self.outcomes[process]
        own = outcome.linearised(curve)
        if (process, curve) not in self.fall:
            return uncertainty(own)
        others = [
            other.linearised(other.best)
            for name, other in self.outcomes.items()
            if name != process and other.optima and other.best.uses_satiation
        ]
        joint = uncertainty(Linearisation.stacked([own, *others], shared=1))
        spread = joint.of([*range(own.slopes.shape[1] - 1), -1])
        scale = outcome.dispersion.divisor if outcome.dispersion and outcome.by_qaicc else 1
        vague = not spread.covariance[-1, -1] < outcome.digestion[curve] ** 2
        if vague or self.fall[process, curve] / scale < _SUPPORTED:
            return replace(spread, unidentified=np.ones_like(spread.unidentified))
        return spread


def fit_rates(problems: Problems, *, thorough: bool = True) -> JointFit:
    """Fit every law of every rate."""
    if not any(candidates.estimates_digestion for candidates, _ in problems.values()):
        return JointFit(
            {name: c.fit(data, thorough=thorough) for name, (c, data) in problems.items()}
        )
    unfed = np.concatenate([data.satiation for _, data in problems.values()])
    grid = _grid(unfed, points_per_decade=5 if thorough else 3)

    @cache
    def likelihood(law: _Law, log_rate: float) -> float:
        return _profile(law[1], problems[law[0]][1], float(np.exp(log_rate)))

    def search(laws: Sequence[_Law]) -> tuple[float, float]:
        profiles = [partial(likelihood, law) for law in laws]
        return _peak(lambda at: sum(each(at) for each in profiles), grid, thorough)

    def outcomes(peaks: dict[_Law, tuple[float, float]]) -> dict[str, Outcome]:
        """A constant needs no rate. It takes that of the first law, only to place its data."""
        usual = next(iter(peaks.values()), (float(np.exp(grid.mean())), 0.0))
        return {
            name: each.fit(
                data, {c: peaks.get((name, c), usual)[0] for c in each.curves}, thorough=thorough
            )
            for name, (each, data) in problems.items()
        }

    laws = [
        (name, c) for name, (each, _) in problems.items() for c in each.curves if c.uses_satiation
    ]
    peaks = {law: search([law]) for law in laws}
    found = outcomes(peaks)
    if len(problems) > 1:
        winners = [(name, each.best) for name, each in found.items() if each.optima]
        peaks = dict.fromkeys(laws, search([law for law in winners if law in peaks]))
        found = outcomes(peaks)
    return JointFit(found, {law: fall for law, (_, fall) in peaks.items()})


def _profile(curve: Curve, data: Observations, digestion: float) -> float:
    """A law's greatest log L at one rate of digestion.

    The search needs very many of these, so a law that is linear in its parameters is fitted by
    reweighted least squares, as long as that keeps its rates above zero.
    """
    if curve.names and len(curve.linear) == len(curve.names):
        rows, origin = data.distinct, np.zeros(len(curve.names))
        satiation = np.exp(-digestion * rows.satiation)
        fixed, slopes = curve(satiation, origin), curve.slopes(satiation, origin)
        rate = np.full(len(satiation), rows.total.sum() / rows.weight.sum())
        for _ in range(12 if np.isfinite(slopes).all() and np.isfinite(fixed).all() else 0):
            root = np.sqrt(rows.precision(rate))
            solved = np.linalg.lstsq(slopes * root[:, None], (rows.rate - fixed) * root, 1e-12)[0]
            rate, before = fixed + slopes @ solved, rate
            if isinstance(data, Counts) and rate.min() <= 0:
                break
            if np.abs(rate - before).max() <= 1e-4 * np.abs(rate).max():
                return data.log_likelihood(rate[np.searchsorted(rows.satiation, data.satiation)])
    best = maximise(curve, data.digested(digestion), thorough=False)
    return best.log_likelihood if best else -1e100


def _grid(unfed: Array, points_per_decade: int) -> Array:
    """Logarithms of the rates to try."""
    longest = unfed.max() or 1.0
    shortest = max(unfed[unfed > 0].min(initial=longest), longest / 30)
    low, high = np.log(_SLOWEST / longest), np.log(_FASTEST / shortest)
    return np.linspace(low, high, round((high - low) / np.log(10) * points_per_decade) + 1)


def _peak(profile: Callable[[float], float], grid: Array, thorough: bool) -> tuple[float, float]:
    """The best rate, and how far the profile falls from it by the flatter end of the grid."""
    heights = np.array([profile(at) for at in grid])
    if np.ptp(heights) < 0.05:
        return float(np.exp(grid.mean())), 0.0
    top = int(np.argmax(heights))
    found = minimize_scalar(
        lambda at: -profile(at),
        bounds=(grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]),
        options={"xatol": 1e-4 if thorough else 1e-2},
    )
    height, at = max((-found.fun, found.x), (heights[top], grid[top]))
    return float(np.exp(at)), float(height - heights[[0, -1]].max())


def estimated_digestion(joint: JointFit, rankings: Sequence[Ranking]) -> Estimate:
    """The rate of digestion of the best laws. It has no interval if they do not identify it."""
    for best in (ranking.models[0] for ranking in rankings):
        if DIGESTION in best.parameters:
            error, interval = best.standard_errors[DIGESTION], best.intervals[DIGESTION]
            return Estimate(best.parameters[DIGESTION], error, interval)
    outcome = next(iter(joint.outcomes.values()))
    return Estimate(outcome.digestion[outcome.best], None, None)
