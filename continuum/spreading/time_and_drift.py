"""The period of a model's rates in time, steps that fit it, and the drift of each mode."""

import math

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...biology.local_state import LocalState
from ...core.formula import Array, Rate
from ...space.cell_graph import subdivide
from ...space.features import Features
from ...space.plane import features_along, thinned, united
from ...space.time import TimeSpan, at_time, changes_in_time

#: The times at which rates are sampled, and the limits on the steps of a period's coarsest grid.
_SAMPLED_TIMES, _FEWEST_STEPS, _MOST_STEPS = 17, 16, 2048


def drifts(local: LocalState) -> Array:
    """By mode, axis and place, the drift (length/time)."""
    found = np.zeros((len(local.forager.modes), 2, *local.prey.shape))
    for index, mode in enumerate(local.forager.modes.values()):
        for axis, drift in enumerate(mode.drift):
            found[index, axis] = drift(**local.at)
    return found


def drifts_along(forager: Forager, axis: int) -> bool:
    """Whether any mode drifts along x (0) or y (1)."""
    times = forager.sample_times()
    parts = (drift for mode in forager.modes.values() for drift in mode.drift[axis : axis + 1])
    return any(drift(t=times).any() for drift in parts)


def _terms(forager: Forager, prey: Prey) -> list[Rate]:
    return [*forager.terms.values(), *prey.terms.values()]


def time_span(forager: Forager, prey: Prey) -> TimeSpan:
    """The longer span of the two that change. It repeats if it holds whole periods of both."""
    spans = [each.time for each in (forager, prey) if each.time and each.changes_in_time]
    longest = max(span.length for span in spans)
    whole = (math.isclose(longest / s.length, round(longest / s.length)) for s in spans)
    return TimeSpan(longest, all(whole) and all(span.repeats for span in spans))


def sample_times(forager: Forager, prey: Prey) -> Array:
    """Times that show what the forager's and the prey's rates do; only 0 if they do not change."""
    if not (forager.changes_in_time or prey.changes_in_time):
        return np.zeros(1)
    return time_span(forager, prey).samples(_terms(forager, prey), _SAMPLED_TIMES)


def features_at_all_times(
    forager: Forager, prey: Prey, length: float, axis: str = "x", across: float | None = None
) -> Features:
    """The features along an axis that the ground has at any of its sample times."""
    found = [prey.features(length, forager, axis, across)]
    if prey.axes_for(forager) and (times := sample_times(forager, prey)).size > 1:
        for time in thinned(times, 5):
            rates = [
                at_time(rate, time) for rate in forager.rates.values() if axis in rate.variables
            ]
            found.append(prey.at_time(time).features(length, forager, axis, across))
            found.append(features_along(rates, axis, length, across or length))
    return united(found)


def time_steps(forager: Forager, prey: Prey, longest: float = math.inf) -> Array:
    """Times from 0 to the period, on each jump of a rate and at most `longest` apart."""
    if not (forager.changes_in_time or prey.changes_in_time):
        return np.array([0.0, 1.0])
    period = time_span(forager, prey).length
    changes = changes_in_time(_terms(forager, prey), period)
    times = np.concatenate([[0], changes.breaks, [period]])
    between_jumps = np.diff(changes.jumps).min(initial=math.inf)
    smooth = changes.narrowest if changes.narrowest < between_jumps else math.inf
    longest = max(min(longest, period / _FEWEST_STEPS, smooth / 2), period / _MOST_STEPS)
    return subdivide(times, np.ceil(np.diff(times) / longest - 1e-9))
