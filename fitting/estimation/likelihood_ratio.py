"""Likelihood-ratio tests between laws of which one is a special case of the other."""

import itertools

import numpy as np
from scipy.special import chdtrc, fdtrc

from ..results import NestedTest
from .criteria import Outcome
from .curves import Curve
from .observations import Observations, Rates
from .optimisation import Optimum, maximise
from .standard_errors import identified_directions, on_bounds


def nested_tests(outcome: Outcome, data: Observations) -> list[NestedTest]:
    """One test for each nested pair. A law that ran to a limit is not tested as the simpler."""
    tests = []
    by_size = sorted(outcome.optima, key=lambda curve: len(curve.names))
    for simpler, fuller in itertools.combinations(by_size, 2):
        extra = len(fuller.names) - len(simpler.names)
        small, large = outcome.optima[simpler], outcome.optima[fuller]
        if not extra or small.curve is not simpler or not (small.converged and large.converged):
            continue
        if (regular := _embeds(small, fuller, data)) is None:
            continue
        statistic = max(2 * (large.log_likelihood - small.log_likelihood), 0.0)
        if data.family == "gaussian":  # The ratio's exact distribution for a linear law.
            freedom = data.n - len(fuller.names)
            ratio = np.expm1(min(statistic / data.n, 700)) * freedom / extra
            reference, p = f"F({extra}, {freedom})", fdtrc(extra, freedom, ratio)
        elif outcome.overdispersed and outcome.dispersion:
            ratio = statistic / outcome.dispersion / extra
            reference, p = f"F({extra}, {outcome.freedom})", fdtrc(extra, outcome.freedom, ratio)
        else:
            reference, p = f"χ²({extra})", chdtrc(extra, statistic)
        names = simpler.law.name, fuller.law.name
        tests.append(NestedTest(*names, statistic, extra, float(p), reference, regular))
    return tests


def _embeds(simpler: Optimum, fuller: Curve, data: Observations) -> bool | None:
    """Whether `fuller` holds the simpler law at a regular point; None if it does not hold it.

    Any two formulas can be tried this way: the fuller is fitted to the other's own curve.
    """
    satiation = np.linspace(data.satiation.min(), data.satiation.max(), 24)
    rate = simpler(satiation)
    if not np.isfinite(rate).all():
        return None
    curve = Rates(satiation, rate, np.ones(24), np.arange(24), 24)
    copy = maximise(fuller, curve, thorough=False)
    if copy is None or np.abs(copy(satiation) - rate).max() > 1e-9 * np.abs(rate).max():
        return None
    slopes = copy.curve.slopes(satiation, copy.parameters)
    if copy.curve is not fuller or on_bounds(copy) or not np.isfinite(slopes).all():
        return False
    bent = [index for index in range(len(fuller.names)) if index not in fuller.linear]
    effects = np.abs(slopes[:, bent]).max(axis=0) * np.maximum(np.abs(copy.parameters[bent]), 1)
    idle = (effects < 1e-7 * np.abs(rate).max()).any()
    return not idle and not identified_directions(slopes)[1].any()
