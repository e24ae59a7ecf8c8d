"""The animals' mean squared displacement at many lags, as sums that can be resampled.

Long lags are seen only in long tracks, whose animals may be slower than the rest. So each squared
displacement is counted against its own animal's mean squared step, and the ratio is then multiplied
by the mean squared step of all the animals. With tracks of one length that changes nothing.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.formula import Array
from ..estimation.observations import sums
from ..io.table import Indices, Mask
from ..trajectories.steps import Steps

#: Tracks of this many steps or more count alike, and shorter ones by their length.
_FULL_TRACK = 50
_LAGS_PER_DOUBLING, _MOST_LAGS = 2, 24
_MOST_WINDOWS, _FEWEST_WINDOWS = 300_000, 8
#: In an arena, windows with a jump in them are used only if fewer than this share have none.
_FEW_WITHOUT_JUMPS = 0.1


def step_weights(steps: Steps, rows: Indices) -> Array:
    """The weight of each of these steps in a mean over the animals."""
    counts = np.bincount(steps.animal[steps.usable])
    return np.asarray(np.minimum(1, _FULL_TRACK / counts[steps.animal[rows]]))


@dataclass(frozen=True)
class Displacements:
    """Sums for each unit of replication, as [unit, lag] or [unit]."""

    lag: Array
    squares: Array
    #: The sum, over the same windows, of their own animal's mean squared step.
    steps: Array
    #: Each unit's weight in a mean over the animals, and that times its mean squared step.
    weight: Array
    weighted_steps: Array
    #: The time for which all the animals together show each lag.
    watched: Array
    dimensions: int
    #: The duration of the longest track.
    longest: float

    def mean(self, weights: Array) -> Array:
        """The mean squared displacement, [..., lag], for these weights [..., unit]."""
        weights = weights + 1e-9  # A lag that only one unit shows keeps its value without it.
        step = (weights @ self.weighted_steps) / (weights @ self.weight)
        return np.asarray((weights @ self.squares) / (weights @ self.steps) * step[..., None])

    @cached_property
    def observed(self) -> Array:
        return self.mean(np.ones(len(self.weight)))

    @cached_property
    def units(self) -> Indices:
        """The units that gave any step."""
        return np.flatnonzero(self.weight)

    def folds(self, most: int) -> Array:
        """Weights [fold, unit] that leave out each of so many groups of the units in turn."""
        count = min(most, len(self.units))
        weights = np.ones((count, len(self.weight)))
        weights[np.arange(len(self.units)) % count, self.units] = 0
        return weights

    @cached_property
    def covariance(self) -> Array:
        """The covariance of the logarithms of `observed`, apart from a factor common to all lags.

        It has the form that holds for Brownian paths (Qian, Sheetz & Elson 1991), and the size
        that the scatter between the units shows.
        """
        short, long = np.minimum.outer(self.lag, self.lag), np.maximum.outer(self.lag, self.lag)
        brownian = 2 / self.dimensions * short * (1 - short / long / 3)
        brownian /= np.sqrt(np.outer(self.watched, self.watched))
        if len(self.lag) < 3 or len(folds := self.folds(40)) < 3:
            return np.asarray(brownian)
        seen = np.var(np.diff(np.log(self.mean(folds))), axis=0) * (len(folds) - 1)
        expected = np.diag(np.diff(np.diff(brownian, axis=0), axis=1))
        return np.asarray(
            brownian * np.clip(np.median((seen / expected)[len(seen) // 2 :]), 0.7, 9)
        )

    def at(self, lags: Mask) -> "Displacements":
        """At some of its lags."""
        by_lag = {name: getattr(self, name)[..., lags] for name in ("squares", "steps", "watched")}
        return replace(self, lag=self.lag[lags], **by_lag)


def measure_displacements(steps: Steps, *, confined: bool) -> Displacements:
    """From one step up to half a track. In the open, the tracker's jumps are cut out of the paths.

    That would carry a `confined` animal through the walls, so there its windows are left out.
    """
    joined, interval = steps.animal >= 0, steps.interval
    jumps = np.zeros_like(joined) if steps.jumps is None else steps.jumps
    place = np.zeros((len(joined) + 1, steps.move.shape[1]))
    np.cumsum(steps.move * (joined if confined else joined & ~jumps)[:, None], 0, out=place[1:])
    time = np.r_[0, np.cumsum(np.where(joined, steps.duration, interval))]
    track = np.r_[0, np.cumsum(~joined, dtype=np.int32)]
    jumped = np.r_[0, np.cumsum(jumps, dtype=np.int32)]

    every = int(steps.usable.sum()) // _MOST_WINDOWS + 1
    usable, units = np.flatnonzero(steps.usable)[::every], int(steps.unit.max()) + 1
    counts = np.bincount(track[usable], minlength=track[-1] + 1)
    own_step = sums(track[usable], steps.length[usable] ** 2, len(counts)) / np.maximum(counts, 1)
    own_step += 1e-12 * own_step.mean()
    weight = step_weights(steps, usable)
    durations = sums(track[:-1], steps.duration * joined, len(counts))[counts > 0]
    starts = np.flatnonzero(joined)[::every]
    starts = starts[counts[track[starts]] > 0]

    found = []
    for lag in _lags(durations / interval) * interval:
        slack = max(interval / 2, lag / 20)
        last = np.minimum(np.searchsorted(time, time[starts] + lag - interval / 2), len(time) - 1)
        good = (time[last] - time[starts] < lag + slack) & (track[last] == track[starts])
        good &= time[last] - time[starts] > lag - interval / 2
        if confined:
            clean = good & (jumped[last] == jumped[starts])
            good = clean if clean.sum() > _FEW_WITHOUT_JUMPS * good.sum() else good
        first, last = starts[good], last[good]
        squares = np.sum((place[last] - place[first]) ** 2, axis=1)
        if squares.any() and len(first) >= (_FEWEST_WINDOWS if found else 1):
            watched = len(first) * every * interval + lag / 2 * np.sum(durations > lag)
            by_unit = (sums(steps.unit[first], v, units) for v in (squares, own_step[track[first]]))
            found.append((np.mean(time[last] - time[first]), *by_unit, watched))
    lag, squares, own, watched = (np.array(each).T for each in zip(*found, strict=True))
    by_unit = (sums(steps.unit[usable], weight * v, units) for v in (1, own_step[track[usable]]))
    weights, weighted = by_unit
    dimensions = steps.move.shape[1]
    return Displacements(lag, squares, own, weights, weighted, watched, dimensions, durations.max())


def _lags(durations: Array) -> Array:
    """In steps, up to half the duration that tracks with a third of all the time reach."""
    ordered = np.sort(durations)[::-1]
    longest = max(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 3)] / 2, 2)
    count = min(int(_LAGS_PER_DOUBLING * np.log2(longest)) + 2, _MOST_LAGS)
    return np.unique(np.round(np.geomspace(1, longest, count)))
