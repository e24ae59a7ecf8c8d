"""Strides: a speed that pulses with each step of the legs or wave of the body.

Between its pulses a crawler looks as if it had stopped. Random stops and starts give step lengths
a spectrum that only falls with the frequency, so a peak in that spectrum is the sign of a stride.
"""

import numpy as np

from ...core.formula import Array
from .steps import Steps

#: The lengths of the stretches whose spectra are averaged, in frames.
_STRETCHES = (512, 128, 32)
_FEWEST_STRETCHES, _MOST_STRETCHES = 8, 400
#: A peak stands this many times above the lowest power on each side, and this many standard errors.
_PEAK, _STANDARD_ERRORS = 1.6, 5.0
#: Weaker pulses, as the coefficient of variation that they give to step lengths, do no harm.
_WEAKEST = 0.1
#: The mean cosine between the headings of successive strides must exceed the first value. If that
#: between successive pairs exceeds the second, pairs are used, since a body sways once in a pair.
_ONWARD, _ONWARD_IN_PAIRS = 0.5, 0.8


def frames_per_stride(steps: Steps) -> int:
    """How many frames a step must span to hold whole strides; 1 if the speed does not pulse."""
    for size in _STRETCHES:
        if (period := _period(steps, size)) is None:
            continue
        for strides, least in ((2, _ONWARD_IN_PAIRS), (1, _ONWARD)):
            if _mean_cosine(steps, frames := round(strides * period)) > least:
                return frames
    return 1


def _period(steps: Steps, size: int) -> float | None:
    """The period of the highest peak in the spectrum of step lengths (Welch's estimate)."""
    first = steps.runs(size)
    first = first[np.unique(first // (size // 2), return_index=True)[1]]
    lengths = steps.length[first[:: len(first) // _MOST_STRETCHES + 1, None] + np.arange(size)]
    if len(lengths) < _FEWEST_STRETCHES or not lengths.any():
        return None
    window = np.hanning(size)
    pulses = (lengths - lengths.mean(axis=1, keepdims=True)) * window
    each = np.abs(np.fft.rfft(pulses)[:, 2:]) ** 2 / np.sum(window**2)
    power = each.mean(axis=0) + 1e-12 * np.mean(lengths**2)
    error = np.median(each.std(axis=0) / power) / np.sqrt(len(each))
    floor = np.maximum(np.minimum.accumulate(power), np.minimum.accumulate(power[::-1])[::-1])
    clear = power > floor * max(_PEAK, np.exp(_STANDARD_ERRORS * np.sqrt(2) * error))
    excess: Array = (power - floor) * clear
    if 2 * excess.sum() / size <= (_WEAKEST * lengths.mean()) ** 2:
        return None
    near = np.abs(np.arange(len(power)) - np.argmax(excess)) <= 2
    return size / (2 + float(np.average(np.flatnonzero(near), weights=excess[near])))


def _mean_cosine(steps: Steps, frames: int) -> float:
    """That between successive displacements over so many frames, weighted by their lengths."""
    first = steps.runs(2 * frames)
    if len(first) < 60 * frames:
        return 0.0
    rows = first[:: len(first) // 2000 + 1, None] + np.arange(frames)
    before, after = steps.move[rows].sum(axis=1), steps.move[rows + frames].sum(axis=1)
    sizes = np.linalg.norm(before, axis=1) @ np.linalg.norm(after, axis=1)
    return float(np.sum(before * after) / max(sizes, 1e-300))
