"""Rates of turning, stopping and starting from tracks along a line.

Each step is seen only as forward, still or backward. The chance of each, with the hidden state at
the frame's end, follows from the process itself: any number of reversals, stops and starts may fall
within a frame, and the tracker adds noise. The likelihood is of each step given the two before it.
"""

import numpy as np
from scipy.linalg import expm
from scipy.special import chndtr, ndtr

from ...core.formula import Array
from ..estimation.markov_likelihood import Bands, effective_counts
from ..estimation.observations import Events
from .step_lengths import LEAST_THRESHOLD, StepLengthMixture
from .steps import Steps

#: A frame is cut into this many moments, between which the state may change.
_MOMENTS = 64
_VELOCITY = np.array([1, 0, -1])
_PLACES = np.fft.fftfreq(2 * _MOMENTS + 1, 1 / (2 * _MOMENTS + 1)) / _MOMENTS
#: The generator's part for each rate, among the states forward, still and backward.
_JUMPS = {
    "turning": [[-1, 0, 1], [0, 0, 0], [1, 0, -1]],
    "stopping": [[-1, 1, 0], [0, 0, 0], [0, 1, -1]],
    "starting": [[0, 0, 0], [0.5, -1, 0.5], [0, 0, 0]],
}


def step_rates(steps: Steps, mixture: StepLengthMixture) -> tuple[dict[str, Events], Bands, Array]:
    """Effective counts for each rate, with their bands and smoothed rates [band, rate].

    In the plane a step is only moving or still, so this gives stopping and starting alone.
    A sharp turn then makes a lone step look still, and the chance of that is fitted too.
    """
    on_line = steps.on_line
    still = steps.length < mixture.threshold
    seen = np.where(still, 1, 2 * (steps.move[:, 0] < 0) * on_line).astype(np.int8)
    first = steps.runs(3)
    pattern = 9 * seen[first].astype(int) + 3 * seen[first + 1] + seen[first + 2]
    pairs = np.bincount(pattern % 9, minlength=9).reshape(3, 3) + 0.5
    moves = pairs[0] + pairs[2, ::-1]
    crude = {"turning": (moves[2], moves.sum())} if on_line else {}
    if mixture.rests:
        crude["stopping"] = moves[1], moves.sum()
        crude["starting"] = pairs[1, 0] + pairs[1, 2], pairs[1].sum()
    events, frames = np.array(list(crude.values())).T
    jumps = np.array([_JUMPS[process] for process in crude]) * steps.interval
    classes = _classes(mixture, on_line)
    guess = events / frames / steps.interval

    def chances(rates: Array) -> Array:
        generator = np.tensordot(rates[..., : len(crude)], jumps, 1)
        if on_line:
            return _chances(generator, classes)
        mistaken = np.tanh(rates[..., -1, None, None] * steps.interval) * classes[0]
        return _chances(generator, classes + mistaken * [[-1], [1], [0]])

    bands = Bands.of(steps.satiation[first + 2], events.min())
    counts, rates = effective_counts(
        chances,
        guess if on_line else np.append(guess, guess[0] / 5),
        bands,
        group=bands.index,
        pattern=pattern,
        unit=steps.unit[first + 2],
    )
    return dict(zip(crude, counts, strict=False)), bands, rates[:, : len(crude)]


def _classes(mixture: StepLengthMixture, on_line: bool) -> Array:
    """The chance that each true displacement, in strides, is seen as forward, still or backward."""
    edge = max(mixture.threshold / mixture.stride, LEAST_THRESHOLD) * mixture.rests
    noise = max(
        mixture.noise / mixture.stride, 1 / _MOMENTS
    )  # Which also smooths over the moments.
    if on_line:
        forward, backward = ndtr((_PLACES - edge) / noise), ndtr((-_PLACES - edge) / noise)
        return np.stack([forward, 1 - forward - backward, backward])
    still = chndtr((edge / noise) ** 2, 2, (_PLACES / noise) ** 2)
    return np.stack([1 - still, still, 0 * still])


def _chances(generator: Array, classes: Array) -> Array:
    """P(third step | first two) as [..., 9, 3], for generators in units of one frame."""
    half = expm(generator / (2 * _MOMENTS))[..., None, :, :]
    waves = 2 * np.pi * np.fft.rfftfreq(len(_PLACES))
    shift = np.exp(-1j * waves[:, None, None] * _VELOCITY)
    transform = np.linalg.matrix_power((half * shift) @ half, _MOMENTS)
    by_place = np.fft.irfft(transform, len(_PLACES), axis=-3)
    step = np.einsum("...cp,...pab->...cab", classes, by_place)

    stopping, starting = generator[..., 0, 1], -generator[..., 1, 1]
    resting = stopping / np.maximum(stopping + starting, 1e-300)
    settled = np.stack([(1 - resting) / 2, resting, (1 - resting) / 2], axis=-1)
    after = np.einsum("...a,...cab,...dbe->...cde", settled, step, step)
    after = np.maximum(after, 0) + 1e-14 * settled[..., None, None, :]
    joint = np.einsum("...cde,...fe->...cdf", after, step.sum(axis=-1))
    return (joint / joint.sum(axis=-1, keepdims=True)).reshape(*resting.shape, 9, 3)
