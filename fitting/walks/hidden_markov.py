"""A hidden Markov model of step lengths, fitted by expectation–maximisation.

Each mode has a gamma distribution of lengths. A mover's step may also be cut short, to any part of
its length, by a turn or a stop within it. The steps fall into cells, each of one animal in one band
of satiation. A cell has its own factor on the movers' lengths, and a band its own chances of
switching. So neither an animal's pace nor its hunger is mistaken for a mode.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...core.formula import Array
from ...core.interruption import check_interrupt
from ...core.kernels import jit
from ..io.table import Indices, Mask

#: The gamma shapes allow a mover's lengths to scatter by no less than 10%, and a rester's by 30%.
#: Narrower modes would only describe the rounding of the positions.
_SHAPES_MOVING, _SHAPES_STILL = (1.5, 100.0), (1.0, 10.0)
#: The share of steps that may fit no mode, so that one slip cannot decide a fit.
_OUTLIERS = 1e-3
_MOST_CUT_SHORT = 0.5
#: A mover's mean step is at least this many times the floor, or it could pass for a rest.
_SLOWEST_MOVE = 2.0
_MOST_ROUNDS = 40
#: The search ends when a round gains less log-likelihood than this for each step.
_TOLERANCE = 3e-5
#: A band's chances of switching are drawn towards those of all bands by this many steps.
_PRIOR_STEPS = 10.0


@dataclass(frozen=True)
class Lengths:
    """Step lengths in order of time, in units of a typical move, and above zero."""

    length: Array
    #: Whether a step follows a break, and so begins a sequence.
    first: Mask
    cell: Indices
    #: The band of satiation of each cell.
    band: Indices
    #: No length is below this one, which stands for all that are too short to tell apart.
    floor: float


@dataclass(frozen=True)
class HiddenModes:
    """The parameters by mode, with the still modes first. Still modes differ only in duration."""

    still: int
    mean: Array
    shape: Array
    #: The share of each mode's steps that are cut short.
    cut_short: Array
    #: At [band, i, j], the chance that a step in mode i is followed by one in mode j.
    chances: Array
    share: Array
    #: The logarithm of each cell's factor on the movers' lengths.
    log_factor: Array


@dataclass(frozen=True)
class Decoded:
    """A fitted model, and what it makes of the steps."""

    model: HiddenModes
    #: At [step, mode], the chance that the step was in that mode.
    membership: Array
    #: At [cell, i, j], the expected number of steps in mode i that one in mode j followed.
    switches: Array
    #: That of each cell, less a penalty for its own factor.
    log_likelihood: Array

    @property
    def chances(self) -> Array:
        """At [i, j], the chance that mode j follows mode i, over all the bands."""
        counts = self.switches.sum(axis=0) + 1e-9
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))


def fit_hidden_modes(data: Lengths, model: HiddenModes) -> Decoded:
    """The nearest maximum of the likelihood to this model."""
    logs, count, cells = np.log(data.length), len(model.mean), len(data.band)
    membership, before = np.empty((len(logs), count)), -np.inf
    penalty, slowest = np.zeros(cells), np.log(_SLOWEST_MOVE * data.floor)
    for _ in range(_MOST_ROUNDS):
        check_interrupt()
        moments, switches = np.zeros((4, cells, count)), np.zeros((cells, count, count))
        likelihood = np.zeros(cells)
        log_means = np.log(model.mean) + model.log_factor[:, None] * (
            np.arange(count) >= model.still
        )
        log_means[:, model.still :] = np.maximum(log_means[:, model.still :], slowest)
        _forward_backward(
            *(data.length, logs, data.first, data.cell),
            *(log_means, model.shape, model.cut_short, model.chances[data.band], model.share),
            *(membership, moments, switches, likelihood),
        )
        decoded = Decoded(model, membership, switches, likelihood - penalty)
        if abs(likelihood.sum() - before) < 0.1 + _TOLERANCE * len(logs):
            break
        before = likelihood.sum()
        model, penalty = _improved(model, data.band, moments, switches)
    return decoded


def _improved(
    model: HiddenModes, band: Indices, moments: Array, switches: Array
) -> tuple[HiddenModes, Array]:
    """The maximisation step, and the penalty on each cell's factor."""
    steps, whole, total, logs = moments
    moves = np.arange(len(model.mean)) >= model.still

    # The factors are random effects, whose variance is estimated along with them.
    weights = model.shape * moves
    information = whole @ weights + 1e-9
    own = np.log((total / model.mean) @ weights / information + 1e-9)
    variance = max(
        float(np.average(model.log_factor**2, weights=np.minimum(information, 400))), 1e-3
    )
    log_factor = own * information / (information + 1 / variance)
    log_factor -= np.average(log_factor, weights=np.minimum(information, 400))
    penalty = (log_factor**2 / variance + np.log1p(variance * information)) / 2

    shift = log_factor[:, None] * moves
    sums = np.array([whole, total * np.exp(-shift), logs - whole * shift]).sum(axis=1)
    sums[:, ~moves] = sums[:, ~moves].sum(axis=1, keepdims=True)
    sums += 1e-3 * np.array([np.ones(len(moves)), model.mean, np.log(model.mean) - 0.1])
    mean = sums[1] / sums[0]
    gap = np.maximum(np.log(mean) - sums[2] / sums[0], 1e-6)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)  # Minka 2002.
    shape = np.where(moves, np.clip(shape, *_SHAPES_MOVING), np.clip(shape, *_SHAPES_STILL))
    in_mode = steps.sum(axis=0) + 1e-3
    cut_short = np.clip(1 - whole.sum(axis=0) / in_mode, 1e-3, _MOST_CUT_SHORT) * moves

    counts = np.zeros(model.chances.shape)
    np.add.at(counts, band, switches)
    pooled = counts.sum(axis=0) + 1e-3
    counts += _PRIOR_STEPS * pooled / pooled.sum(axis=1, keepdims=True)
    chances = counts / counts.sum(axis=2, keepdims=True)
    changed = {"mean": mean, "shape": shape, "cut_short": cut_short, "chances": chances}
    return replace(model, **changed, share=in_mode / in_mode.sum(), log_factor=log_factor), penalty


@jit()
def _forward_backward(
    length: Array,
    logs: Array,
    first: Mask,
    cell: Indices,
    log_means: Array,
    shape: Array,
    cut_short: Array,
    chances: Array,
    share: Array,
    membership: Array,
    moments: Array,
    switches: Array,
    likelihood: Array,
) -> None:
    """The expectation step (Baum & Welch), which fills in the last four arrays.

    `moments` has, for each cell and mode, the steps, the whole steps, and for those the sums of
    their lengths and of the logarithms.
    """
    count, modes = membership.shape
    inverse = np.exp(-log_means)
    density, whole = np.empty((count, modes)), np.empty((count, modes))
    constant, ahead, weighted = np.empty(modes), np.ones(modes), np.empty(modes)
    for k in range(modes):
        constant[k] = shape[k] * math.log(shape[k]) - math.lgamma(shape[k])
        constant[k] += math.log1p(-cut_short[k])
    for t in range(count):
        c, total = cell[t], 0.0
        outlier = _OUTLIERS / (1 + length[t]) ** 2
        for k in range(modes):
            ratio = length[t] * inverse[c, k]
            exponent = constant[k] + shape[k] * (logs[t] - log_means[c, k] - ratio) - logs[t]
            whole[t, k] = math.exp(exponent) if exponent > -25 else 0.0
            density[t, k] = whole[t, k] + outlier + cut_short[k] * inverse[c, k] * (ratio < 1)
            prior = share[k]
            if not first[t]:
                prior = 0.0
                for j in range(modes):
                    prior += membership[t - 1, j] * chances[c, j, k]
            membership[t, k] = prior * density[t, k]
            total += membership[t, k]
        likelihood[c] += math.log(total)
        for k in range(modes):
            membership[t, k] /= total
            density[t, k] /= total
            whole[t, k] /= total
    for t in range(count - 1, -1, -1):
        c = cell[t]
        for k in range(modes):
            membership[t, k] *= ahead[k]
            part = membership[t, k] * whole[t, k] / density[t, k]
            moments[0, c, k] += membership[t, k]
            moments[1, c, k] += part
            moments[2, c, k] += part * length[t]
            moments[3, c, k] += part * logs[t]
            weighted[k] = ahead[k] * density[t, k]
        for j in range(modes):
            ahead[j] = 1.0 if first[t] else 0.0
            for k in range(0 if first[t] else modes):
                onward = chances[c, j, k] * weighted[k]
                ahead[j] += onward
                switches[c, j, k] += membership[t - 1, j] * onward
