"""The animals' mean squared displacement at many lags, as sums that can be resampled.

A unit is what is resampled: an animal, or a stretch of its time if there are few animals. A window
is a pair of positions of one track that are a lag apart.

Long lags are seen only in long tracks, whose animals may be slower than the rest. So each squared
displacement is counted against its own animal's mean squared step, and the ratio is then multiplied
by the mean squared step of all the animals. With tracks of one length that changes nothing.
It is not done in an arena, where a slow animal gets as far as a fast one in the end.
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
#: In an arena, the displacement has levelled off once it reaches this share of its greatest value.
_LEVEL = 0.7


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
    #: The plain mean over all the windows, as it is shown.
    plain: Array
    #: Each unit's weight in a mean over the animals, and that times its mean squared step.
    weight: Array
    weighted_steps: Array
    #: The time for which all the animals together show each lag.
    watched: Array
    dimensions: int
    #: The duration of the longest track.
    longest: float
    #: The lag beyond which walls keep the displacement, and also its sampling error, from growing.
    levelled: float = np.inf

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
        lag = np.minimum(self.lag, self.levelled)
        short, long = np.minimum.outer(lag, lag), np.maximum.outer(lag, lag)
        brownian = 2 / self.dimensions * short * (1 - short / long / 3)
        brownian /= np.sqrt(np.outer(self.watched, self.watched))
        if (count := np.sum(self.lag <= self.levelled)) < 3 or len(folds := self.folds(40)) < 3:
            return np.asarray(brownian)
        seen = np.var(np.diff(np.log(self.mean(folds))), axis=0) * (len(folds) - 1)
        expected = np.diag(np.diff(np.diff(brownian, axis=0), axis=1))
        longer = slice((count - 1) // 2, count - 1)
        return np.asarray(brownian * np.clip(np.median(seen[longer] / expected[longer]), 0.7, 9))

    def at(self, lags: Mask) -> "Displacements":
        """At some of its lags."""
        by_lag = {
            name: getattr(self, name)[..., lags]
            for name in ("squares", "steps", "plain", "watched")
        }
        return replace(self, lag=self.lag[lags], **by_lag)


def measure_displacements(steps: Steps, *, confined: bool) -> Displacements:
    """At lags from one step up to half a track, for animals that may be `confined` by walls."""
    paths = _Paths(steps, confined)
    every = int(steps.usable.sum()) // _MOST_WINDOWS + 1
    usable, units = np.flatnonzero(steps.usable)[::every], int(steps.unit.max()) + 1
    track, tracks = paths.track, int(paths.track[-1]) + 1
    counts = np.bincount(track[usable], minlength=tracks)
    own_step, weight = np.ones(tracks), np.ones(len(usable))
    if not confined:
        own_step = sums(track[usable], steps.length[usable] ** 2, tracks) / np.maximum(counts, 1)
        own_step, weight = own_step + 1e-12 * own_step.mean(), step_weights(steps, usable)
    ends = np.r_[np.flatnonzero(steps.animal < 0), len(steps.animal)]
    durations = (paths.time[ends] - paths.time[np.r_[0, ends[:-1] + 1]])[counts > 0]
    starts = np.flatnonzero(steps.animal >= 0)[::every]
    starts = starts[counts[track[starts]] > 0]

    found: list[tuple[Array | float, ...]] = []
    for lag in _lags(durations / steps.interval) * steps.interval:
        first, last = paths.windows(starts, lag)
        squares = paths.squares(first, last)
        if squares.any() and len(first) >= (_FEWEST_WINDOWS if found else 1):
            watched = len(first) * every * steps.interval + lag / 2 * np.sum(durations > lag)
            by_unit = (sums(steps.unit[first], v, units) for v in (squares, own_step[track[first]]))
            actual = np.mean(paths.time[last] - paths.time[first])
            found.append((actual, *by_unit, squares.mean(), watched))
    lags, squares, own, plain, watched = (np.array(each).T for each in zip(*found, strict=True))
    return Displacements(
        *(lags, squares, own, plain),
        weight=sums(steps.unit[usable], weight, units),
        weighted_steps=sums(steps.unit[usable], weight * own_step[track[usable]], units),
        watched=watched,
        dimensions=steps.move.shape[1],
        longest=float(durations.max()),
        levelled=lags[np.argmax(plain > _LEVEL * plain.max())] if confined else np.inf,
    )


class _Paths:
    """The tracks end to end on one clock, with the tracker's jumps cut out."""

    def __init__(self, steps: Steps, confined: bool) -> None:
        joined, self.interval = steps.animal >= 0, steps.interval
        self.time = np.r_[0, np.cumsum(np.where(joined, steps.duration, self.interval))]
        self.track = np.r_[np.int32(0), np.cumsum(~joined, dtype=np.int32)]
        self.jumps = np.flatnonzero([] if steps.jumps is None else steps.jumps)
        self.place = np.zeros((len(joined) + 1, steps.move.shape[1]))
        np.multiply(steps.move, joined[:, None], out=self.place[1:])
        self.place[self.jumps + 1] = 0
        np.cumsum(self.place, axis=0, out=self.place)
        self.jumped = np.cumsum(np.pad(steps.move[self.jumps], [(1, 0), (0, 0)]), axis=0)
        self.confined = confined

    def windows(self, starts: Indices, lag: float) -> tuple[Indices, Indices]:
        """Those of the starts that have a position of the same track this much later, and that."""
        time, least = self.time, lag - self.interval / 2
        last = np.minimum(np.searchsorted(time, time[starts] + least), len(time) - 1)
        span, most = time[last] - time[starts], lag + max(self.interval / 2, lag / 20)
        good = (span >= least) & (span < most) & (self.track[last] == self.track[starts])
        return starts[good], last[good]

    def squares(self, first: Indices, last: Indices) -> Array:
        moved = self.place[last] - self.place[first]
        squares = np.einsum("ij,ij->i", moved, moved)
        if self.confined and len(self.jumps):
            # Cutting out many jumps carries an animal through the walls. The recorded positions
            # are then nearer to each other, and to the truth.
            before, after = np.searchsorted(self.jumps, [first, last])
            cut = before < after
            recorded = np.sum((moved + self.jumped[after] - self.jumped[before])[cut] ** 2, axis=1)
            if recorded.sum() < squares[cut].sum():
                squares[cut] = recorded
        return np.asarray(squares)


def _lags(durations: Array) -> Array:
    """The lags, in steps. The last is half as long as a long track.

    A track counts as long if it and all longer ones hold a third of the tracked time.
    """
    ordered = np.sort(durations)[::-1]
    longest = max(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 3)] / 2, 2)
    count = min(int(_LAGS_PER_DOUBLING * np.log2(longest)) + 2, _MOST_LAGS)
    return np.unique(np.round(np.geomspace(1, longest, count)))
