"""A mover's speed u, from the steps that it spent wholly on the move.

Such steps are a little short, for the turns and pauses hidden in them, and in the plane a little
long, for the tracker's noise. The fitted walk is therefore simulated and measured in the same way,
and u is divided by the speed that is found for walkers of speed one.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ..estimation.observations import Observations, Rates, sums
from ..results import Estimate
from .local_rates import LocalRates
from .simulation import FilmedWalk, filmed
from .step_lengths import StepLengthMixture, fit_step_lengths, noise_in_runs, tracker_noise
from .steps import Steps

#: The correction is in doubt by this share. The rates' errors add none: chance turns that raise a
#: rate also shorten the steps, and the two cancel.
_MODEL_DOUBT = 0.03
#: The lengths of steps are not told apart more finely than this share.
_LEAST_DOUBT = 2.5e-4
_GENTLEST = 0.9
#: So many odd steps in a row are too many to be chance turns or pauses.
_ANOTHER_PACE = 20


def mover_speed(
    steps: Steps,
    mixture: StepLengthMixture,
    noise: float,
    rates: Mapping[str, Observations] | None,
) -> tuple[Estimate | None, Observations | None]:
    """u with the jackknife's error over the units, and each unit's length and time behind it.

    Args:
        noise: the tracker's noise in each coordinate of a step (length).
        rates: what is known of R, α and β; None if the frames are too far apart for a correction.
    """
    if (moved := _lengths_moved(steps, mixture)) is None:
        return None, None
    found, error = _mean_speed(moved)
    factor, doubt = 1.0, 0.0
    if rates:
        factor, doubt = _speed_found_in_simulation(steps, mixture, noise, rates)
    speed, units = found / factor, len(moved.unit)
    moved = replace(moved, total=moved.total / factor)
    if units < 2:
        return Estimate(speed, None, None), moved
    error, doubt = error / factor, doubt * speed
    half_width = float(np.hypot(error * stdtrit(units - 1, 0.975), 1.96 * doubt))
    interval = (speed - half_width, speed + half_width)
    return Estimate(speed, float(np.hypot(error, doubt)), interval), moved


def _lengths_moved(steps: Steps, mixture: StepLengthMixture) -> Observations | None:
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
        series = np.cumsum(np.diff(odd, prepend=odd[0]))
        inner = inner[~odd | (np.bincount(series)[series] >= _ANOTHER_PACE)]
    length, time = (sums(steps.unit[inner], each[inner]) for each in (steps.length, steps.duration))
    unit = np.flatnonzero(time)
    return Rates(np.zeros(len(unit)), length[unit], time[unit], unit, len(unit))


def _mean_speed(moved: Observations) -> tuple[float, float]:
    """All length over all time, and its standard error."""
    length, time, units = moved.total.sum(), moved.weight.sum(), len(moved.unit)
    if units < 2:
        return float(length / time), 0.0
    without_each = (length - moved.total) / (time - moved.weight)
    return float(length / time), float(np.std(without_each) * np.sqrt(units - 1))


def _speed_found_in_simulation(
    steps: Steps, mixture: StepLengthMixture, noise: float, rates: Mapping[str, Observations]
) -> tuple[float, float]:
    """The speed measured on walkers of speed one that look like these, and its standard error."""
    moving = steps.usable & (steps.length >= mixture.threshold)
    typical = np.quantile(steps.satiation[moving], np.linspace(0.025, 0.975, 20))
    turning, stopping, starting = (r * steps.interval for r in LocalRates.at(typical, rates))
    cosine = -1.0 if steps.on_line else _mean_cosine(steps, mixture, stopping.mean())
    random = np.random.default_rng(0)
    walk = FilmedWalk(turning, stopping, starting, cosine)
    exact = filmed(walk, steps.move.shape[1], 10 * int(moving.sum()), random)
    jitter = np.diff(random.normal(0, 0.5**0.5, (len(exact.move) + 1, exact.move.shape[1])), axis=0)
    threshold, scatter = mixture.threshold / mixture.stride, mixture.scatter / mixture.stride

    def measured(share: float, stride: float) -> tuple[float, float]:
        scaled = StepLengthMixture(stride, scatter * stride, share, threshold * stride)
        moved = _lengths_moved(replace(exact, move=exact.move + share * jitter), scaled)
        return _mean_speed(moved) if moved else (1.0, 0.0)

    # Rounding to whole pixels blurs only the moves: at rest the positions repeat.
    rounding = noise_in_runs(steps, mixture.stride, mixture.scatter)
    share = (rounding if rounding > 1.5 * noise else noise) / mixture.stride
    blurred = replace(exact, move=exact.move + share * jitter)
    peak = (described := fit_step_lengths(blurred, None)).stride
    if seen := tracker_noise(blurred, described):  # The noise, too, is measured with a bias.
        share *= np.clip(share / seen, 0.8, 1.25)
    factor, error = measured(share * peak, peak)
    hidden = measured(0, peak)[0] - 1
    of_events = hidden * _MODEL_DOUBT
    of_noise = (factor - 1 - hidden) * np.sqrt(_MODEL_DOUBT**2 + 2 / moving.sum())
    return factor, max(float(np.linalg.norm([error, of_events, of_noise])), _LEAST_DOUBT)


def _mean_cosine(steps: Steps, mixture: StepLengthMixture, stopping: float) -> float:
    """The mean cosine ψ of a turn, in the family that `FilmedWalk` has. `stopping` is per frame.

    Stops apart, cos 2θ of the angle between two steps fades 1 + ψ + ψ² + ψ³ times as fast as cos θ,
    or (1 + ψ)/(1 − ψ) times for ψ < 0. Steps two and three apart share no noise with the first.
    """
    moving = (steps.length >= mixture.threshold) & (steps.length > 0)
    first = steps.runs(4)
    if len(first := first[moving[first]][:200_000]) < 30:
        return 0.0
    heading, multiples = np.arctan2(*steps.move.T), np.array([[1], [2]])
    near, far = (
        np.mean(np.cos(multiples * (heading[first + k] - heading[first])) * moving[first + k], 1)
        for k in (2, 3)
    )
    if min(*near, *far) < 0.05:
        return 0.0
    once, twice = np.log(near / far) - stopping
    cosines = np.linspace(-1, _GENTLEST, 96)
    ratios = np.where(cosines < 0, (1 + cosines) / (1 - cosines), np.polyval([1] * 4, cosines))
    return float(np.interp(twice / once, ratios, cosines)) if once > 0 else 0.0
