"""A mover's speed u, from the steps that it spent wholly on the move."""

from collections.abc import Mapping

import numpy as np
from scipy.special import stdtrit

from ..estimation.observations import Observations, Rates, sums
from ..results import Estimate
from .step_lengths import StepLengthMixture
from .steps import Steps


def lengths_moved(steps: Steps, mixture: StepLengthMixture) -> Observations | None:
    """Each unit's length and time in steps that lie inside a run."""
    first = steps.runs(3, steps.length >= mixture.threshold)
    if steps.on_line:
        ahead = steps.move[:, 0] > 0
        first = first[(ahead[first] == ahead[first + 1]) & (ahead[first] == ahead[first + 2])]
    if not len(inner := first + 1):
        return None
    odd = np.abs(steps.length[inner] - mixture.stride) > 4 * mixture.scatter
    # Odd steps here and there hold a hidden event. Long series of them are another pace.
    if not odd.all() and np.sum(odd[1:] & odd[:-1]) <= 0.85 * odd.sum():
        inner = inner[~odd]
    length, time = (sums(steps.unit[inner], each[inner]) for each in (steps.length, steps.duration))
    unit = np.flatnonzero(time)
    return Rates(np.zeros(len(unit)), length[unit], time[unit], unit, len(unit))


def mean_speed(
    moved: Observations, steps: Steps, mixture: StepLengthMixture, rates: Mapping[str, float]
) -> Estimate:
    """All length over all time, with the jackknife's error over the units.

    Where steps scatter, those shortened by a hidden turn or pause cannot be told from the others.
    The interval is wider by about twice the shortfall that this can cause.
    """
    length, time, units = moved.total.sum(), moved.weight.sum(), len(moved.unit)
    speed = float(length / time)
    if units < 2:
        return Estimate(speed, None, None)
    error = float(np.std((length - moved.total) / (time - moved.weight)) * np.sqrt(units - 1))
    turns, stops, starts = (
        rates.get(name, 0) * steps.interval for name in ("turning", "stopping", "starting")
    )
    blur = min(2 * mixture.scatter / mixture.stride, 1 / 3)
    shortfall = blur * (stops * starts / 2 + turns**2)
    if not steps.on_line:  # A chord is shorter than its arc.
        shortfall += turns * min(10 * blur, 1) / 6
    half_width = error * float(stdtrit(units - 1, 0.975)) + 2 * float(shortfall) * speed
    return Estimate(speed, error, (speed - half_width, speed + half_width))
