"""How long a mover's step is, how noisy the positions are, and which steps are rests."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ...core.errors import InputError, option
from ...core.formula import Array
from ..io.table import Indices
from .steps import Steps

#: A step shorter than this share of a stride is still, however exact the positions are.
LEAST_THRESHOLD = 0.08
#: The threshold is set for noise to pass it no more often than this, for each true start.
_FEW_FALSE_STARTS = 0.003
_FINEST = 1e-3
#: Where moves scatter by more than this share, the short ones may be no more than their lower tail.
#: Humps are then looked for in bins of this width in the logarithm of the length, and of this
#: share of a typical move in the length itself.
_BROAD, _HUMP_WIDTH, _PLAIN_WIDTH = 0.15, 0.35, 0.25
_SAMPLE = 200_000


@dataclass(frozen=True)
class StepLengthMixture:
    """A mover's step and its scatter, the tracker's noise in a step, and the longest rest step."""

    stride: float
    scatter: float
    noise: float
    threshold: float

    @property
    def rests(self) -> bool:
        return self.threshold > 0


class _Mixture(NamedTuple):
    stride: float
    scatter: float
    noise: float


def fit_step_lengths(steps: Steps, rest_speed: float | None) -> StepLengthMixture:
    """Tell rests from moves by the lengths of the steps, unless `rest_speed` does."""
    lengths, axes = steps.length[steps.usable], steps.move.shape[1]
    stride, scatter, noise = _describe(lengths, axes)
    noise = min(noise, scatter)
    multiple = max(3 + axes / 2, noise_multiple(steps, stride, _FEW_FALSE_STARTS))
    threshold = float(np.clip(multiple * noise, LEAST_THRESHOLD * stride, stride / 2))
    if rest_speed is None:
        while threshold > LEAST_THRESHOLD * stride and _goes_somewhere(steps, threshold):
            threshold /= 2
    else:
        threshold = rest_speed * steps.interval
    if not len(moves := lengths[lengths >= threshold]):
        raise InputError(f"no step is faster than {option('rest_speed')}. Lower it.")
    if (noise > threshold / 2 and threshold < stride / 2) or stride < 1.5 * threshold:
        stride, scatter = max(float(moves.mean()), 1.5 * threshold), float(moves.std())
        scatter, noise = max(scatter, _FINEST * stride), min(noise, threshold / 4)
    rests = len(moves) < len(lengths)
    if rest_speed is None:
        one_hump = scatter > _BROAD * stride and not _has_two_humps(lengths, stride)
        rests = not one_hump and _stays_still(steps, threshold)
    if rests:
        return StepLengthMixture(stride, scatter, noise, threshold)
    return StepLengthMixture(stride, scatter, noise_in_runs(steps, stride, scatter), 0.0)


def noise_multiple(steps: Steps, stride: float, false_starts: float) -> float:
    """How many times the noise a threshold must be, for so few false starts to each true one.

    The longer the rests, the more frames there are in which noise can look like a move.
    """
    first, long = steps.runs(3), steps.length > stride / 2
    resting = first[~long[first]]
    rising = resting[long[resting + 1] & long[resting + 2]]
    starts = np.sum(np.sum(steps.move[rising + 1] * steps.move[rising + 2], axis=1) > 0)
    chance = false_starts * (starts + 1) / (len(resting) + 1)
    return float(np.sqrt(chdtri(steps.move.shape[1], min(chance, 1))))


def _describe(lengths: Array, axes: int) -> _Mixture:
    """The mixture, from a sharp peak of longest steps if there is one, or else a broad start."""
    sample = np.quantile(lengths[:: len(lengths) // _SAMPLE + 1], np.linspace(0, 0.998, 2000))
    if not sample.any():
        sample = np.r_[0, np.sort(lengths[lengths > 0])]
    stride = float(np.sum(sample**2) / np.sum(sample))
    for _ in range(20):  # The mean of the longer steps, however many rests there are.
        stride = float(sample[sample > stride / 2].mean())
    longer = sample[sample > stride / 2]
    top, below = np.quantile(longer, [0.99, 0.85])
    if top - below < 0.03 * top and np.mean((0.1 * top < sample) & (sample < 0.7 * top)) > 0.02:
        sharp = _mixture(sample, axes, _Mixture(below, top / 50, top / 50))
        if sharp.scatter < 0.03 * top and len(np.unique(np.round(sample / top, 2))) > 30:
            return sharp
    return _mixture(sample, axes, _Mixture(stride, stride / 3, stride / 6))


def _mixture(sample: Array, axes: int, start: _Mixture) -> _Mixture:
    """The mean and scatter of whole steps, and the noise at rest, by expectation–maximisation.

    A step is noise about zero, a whole stride, or anything between: a frame with an event in it.
    """
    (stride, scatter, noise), shares = start, np.array([0.3, 0.6, 0.1])
    for _ in range(200):
        before = np.array([stride, scatter, noise, *shares])
        at_rest = np.exp(-0.5 * (sample / noise) ** 2) / noise
        at_rest *= np.sqrt(2 / np.pi) if axes == 1 else np.maximum(sample / noise, 0.1)
        whole = np.exp(-0.5 * ((sample - stride) / scatter) ** 2) / scatter / np.sqrt(2 * np.pi)
        partial = (1 - np.tanh((sample - stride) / scatter)) / (2 * stride)
        belongs = shares[:, None] * [at_rest, whole, partial] + [[1e-300], [1e-12 / stride], [0]]
        belongs /= belongs.sum(axis=0)
        shares = belongs.mean(axis=1)
        stride = max(float(np.average(sample, weights=belongs[1])), _FINEST * start.stride)
        scatter = np.sqrt(np.average((sample - stride) ** 2, weights=belongs[1]))
        noise = np.sqrt(np.average(sample**2, weights=belongs[0] + 1e-300) / axes)
        scatter, noise = max(scatter, _FINEST * stride), max(noise, _FINEST * stride)
        if np.allclose(before, [stride, scatter, noise, *shares], rtol=1e-4, atol=0):
            break
    return _Mixture(stride, float(scatter), float(noise))


def _goes_somewhere(steps: Steps, threshold: float) -> bool:
    """Whether the shorter steps keep a heading, so that they are slow movement and not rest."""
    first = steps.runs(3, (steps.length < threshold) & (steps.length > 0))[:_SAMPLE]
    along = np.sum(steps.move[first] * steps.move[first + 2], axis=1)
    cosines = along / steps.length[first] / steps.length[first + 2]
    common = len(first) > max(30, 0.05 * min(steps.usable.sum(), _SAMPLE))
    return bool(common and cosines.mean() > 0.1 + 3 / np.sqrt(len(first)))


def _has_two_humps(lengths: Array, stride: float) -> bool:
    """Whether the lengths have a dip, so that a threshold divides two things.

    Quiet rests stand out among the logarithms, and noisy ones only among the lengths themselves.
    """
    relative = lengths[:: len(lengths) // _SAMPLE + 1] / stride
    logs = np.log(np.maximum(relative, _FINEST))
    plain = relative[relative < 1.5] / _PLAIN_WIDTH
    return _has_dip((logs - logs.min()) / _HUMP_WIDTH) or _has_dip(plain)


def _has_dip(values: Array) -> bool:
    """Whether a histogram with bins of width 1 is clearly lower between two peaks."""
    counts = np.bincount(values.astype(int), minlength=1)
    peak = np.minimum(np.maximum.accumulate(counts), np.maximum.accumulate(counts[::-1])[::-1])
    return bool(np.any((peak - counts > 3 * np.sqrt(peak + counts)) & (peak > counts.sum() / 200)))


def _stays_still(steps: Steps, threshold: float) -> bool:
    """Whether short steps follow each other, as rests do and reversals within a frame do not."""
    first = steps.runs(2)
    short = steps.length < threshold
    was, now = short[first], short[first + 1]
    if was.all():
        return False
    by_chance = 2 * was.sum() * min(now[~was].mean(), 0.25)
    return bool((was & now).sum() > by_chance + 3 * np.sqrt(by_chance) + 1)


def noise_in_runs(steps: Steps, stride: float, scatter: float) -> float:
    """Noise lengthens one step as it shortens the next, which a varying speed does not."""
    excess = steps.length - stride
    first = steps.runs(2, np.abs(excess) < 4 * scatter)
    first = first[np.sum(steps.move[first] * steps.move[first + 1], axis=1) > 0]
    covariance = np.mean(excess[first] * excess[first + 1]) if len(first) else 0.0
    return float(max(np.sqrt(max(-2 * covariance, 0)), _FINEST * stride))


def tracker_noise(steps: Steps, mixture: StepLengthMixture | None) -> float:
    """The tracker's noise in each coordinate of a step, even where it drowns the movement.

    Noise makes a step less like the next one than the one after, which no real path is. So still
    steps that do not undo each other are slow movement, not noise. Without a `mixture` only that
    sign is used.
    """

    def variance(first: Indices) -> float:
        near, far = (np.sum(steps.move[first] * steps.move[first + k], axis=1) for k in (1, 2))
        excess = far - near
        clear = len(first) >= 30 and excess.mean() > 5 * excess.std() / np.sqrt(len(first))
        return 2 * excess.mean() / steps.move.shape[1] if clear else 0.0

    overall = float(np.sqrt(variance(steps.runs(3)[:_SAMPLE])))
    if mixture is None:
        return overall
    at_rest = variance(steps.runs(3, steps.length < mixture.threshold)[:_SAMPLE])
    return max(mixture.noise if at_rest > mixture.noise**2 / 4 or not mixture.rests else 0, overall)
