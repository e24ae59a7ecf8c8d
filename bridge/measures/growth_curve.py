"""From the growth of weighted agents to σ(λ), and to the least of σ(λ)/λ with its interval."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy import stats

from ...agents.cloning.controls import BINS, BIRTHS, RUNS, TURNS
from ...core.formula import Array

#: The blocks needed for each control variate whose coefficient is fitted.
_BLOCKS_EACH = 8


class Blocks(NamedTuple):
    """The growth of ensembles with one λ, size and step, over blocks of time of one `duration`."""

    decay: float
    size: int
    duration: float
    logarithms: Array
    #: By block, control and part of the period.
    controls: Array


class GrowthRate(NamedTuple):
    """σ (per time) at λ = `decay` (per length), with its standard error and degrees of freedom."""

    decay: float
    rate: float
    error: float
    freedom: int

    @property
    def speed(self) -> float:
        return self.rate / self.decay

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval of `speed`."""
        return float(stats.t.isf(0.025, self.freedom)) * self.error / self.decay


class Minimum(NamedTuple):
    """The least σ(λ)/λ of a curve through some points, its λ, and its standard error."""

    speed: float
    decay: float
    error: float


def block_rates(groups: Sequence[Blocks], periodic: bool) -> list[Array]:
    """An estimate of σ from each block, less its control variates.

    The mean of a logarithm falls short of the logarithm of the mean by half its variance. That is
    the leading bias of a finite ensemble, and it is added back. The multiples of the control
    variates are fitted by least squares to all groups at once, each weighted by its own scatter.
    """
    count = sum(len(group.logarithms) - 1 for group in groups)
    columns = [_regressors(group.controls, periodic, count // _BLOCKS_EACH) for group in groups]
    values = []
    for group in groups:
        raw = group.logarithms
        values.append(raw + (raw - raw.mean()) ** 2 / 2 * len(raw) / (len(raw) - 1))
    spreads = [float(each.std()) or 1.0 for each in values]
    multiples = np.linalg.lstsq(
        np.vstack([(x - x.mean(axis=0)) / s for x, s in zip(columns, spreads, strict=True)]),
        np.concatenate([(y - y.mean()) / s for y, s in zip(values, spreads, strict=True)]),
        rcond=1e-9,
    )[0]
    found = []
    for group, x, y in zip(groups, columns, values, strict=True):
        rest = y - x @ multiples
        # The fit has used up some of the scatter, and its own error adds as much again.
        widening = 1 / (1 - min(len(multiples) / count, 0.5))
        found.append((rest.mean() + widening * (rest - rest.mean())) / group.duration)
    return found


def _regressors(controls: Array, periodic: bool, most: int) -> Array:
    """The three sums, and as far as the blocks allow, their first harmonics over the period."""
    phase = (np.arange(BINS) + 0.5) * (2 * np.pi / BINS)
    first, second = (np.array([np.cos(k * phase), np.sin(k * phase)]).T for k in (1, 2))
    movement = controls[:, TURNS] + controls[:, RUNS]
    columns = controls.sum(axis=2)
    for more in (movement @ first, movement @ second, controls[:, BIRTHS] @ first):
        if periodic and columns.shape[1] + 2 <= most:
            columns = np.hstack([columns, more])
    return np.asarray(columns)


def mean_rate(decay: float, rates: Array) -> GrowthRate:
    """σ from its estimates in independent blocks."""
    error = float(rates.std(ddof=1)) / math.sqrt(len(rates))
    return GrowthRate(decay, float(rates.mean()), error, len(rates) - 1)


def minimum(points: Sequence[GrowthRate]) -> Minimum:
    """The least σ(λ)/λ between the first and last point, for the polynomial σ through them all."""
    decays = np.array([point.decay for point in points])
    trials = np.geomspace(decays[0], decays[-1], 2001)
    units = [Polynomial.fit(decays, row, len(points) - 1) for row in np.eye(len(points))]
    shares = np.array([unit(trials) for unit in units]) / trials
    best = int(np.argmin(speeds := np.array([point.rate for point in points]) @ shares))
    error = np.linalg.norm(shares[:, best] * [point.error for point in points])
    return Minimum(float(speeds[best]), float(trials[best]), float(error))
