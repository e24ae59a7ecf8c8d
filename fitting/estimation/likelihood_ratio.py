"""Likelihood-ratio tests between laws of which one is a special case of the other."""

import itertools

import numpy as np
from scipy.special import chdtrc, fdtrc

from ...core.formula import Array
from ..results import NestedTest
from .criteria import Dispersion, Outcome
from .curves import Curve
from .linearisation import Linearisation, identified_directions
from .observations import Observations, Rates
from .optimisation import Optimum, maximise
from .standard_errors import on_bounds


def nested_tests(outcome: Outcome) -> list[NestedTest]:
    """One test for each nested pair. A law that ran to a limit is not tested as the simpler."""
    tests = []
    size = outcome.candidates.parameters
    for simpler, fuller in itertools.combinations(sorted(outcome.optima, key=size), 2):
        extra = size(fuller) - size(simpler)
        small, large = outcome.optima[simpler], outcome.optima[fuller]
        if not extra or small.curve is not simpler or not (small.converged and large.converged):
            continue
        if (regular := _embeds(small, fuller, outcome.data[simpler])) is None:
            continue
        if outcome.digestion and not simpler.uses_satiation:  # It has no rate of digestion.
            regular = False
        statistic = max(2 * (large.log_likelihood - small.log_likelihood), 0.0)
        less, more = outcome.linearised(simpler), outcome.linearised(fuller)
        if less.directions[1].any() or more.directions[1].any():  # `extra` is then miscounted.
            regular = False
        p, reference = significance(statistic, extra, more, less.slopes, outcome.dispersion)
        names = simpler.law.name, fuller.law.name
        tests.append(NestedTest(*names, statistic, extra, p, reference, regular))
    return tests


def significance(
    statistic: float,
    extra: int,
    fuller: Linearisation,
    simpler: Array,
    dispersion: Dispersion | None,
) -> tuple[float, str]:
    """The p-value of twice the gain in log L from `extra` parameters, and its distribution.

    `simpler` has the slopes of the simpler law. Where the standard errors come from the jackknife,
    so does the test, which for one extra parameter then agrees with that parameter's interval.
    """
    data, ratio, freedom = fuller.data, statistic / extra, None
    if isinstance(data, Rates):  # The ratio's exact distribution for a linear law.
        freedom = data.n - fuller.slopes.shape[1]
        ratio = np.expm1(min(statistic / data.n, 700)) * freedom / extra
    if data.clustered:
        ratio /= max(fuller.design_effect(simpler, jackknife=True)[0], 1e-300)
        freedom = fuller.units - 1
    elif dispersion and dispersion.excessive:
        ratio, freedom = ratio / dispersion.value, dispersion.freedom
    if freedom is None:
        return float(chdtrc(extra, statistic)), f"χ²({extra})"
    return float(fdtrc(extra, freedom, ratio)), f"F({extra}, {freedom})"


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
