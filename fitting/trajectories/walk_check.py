"""Whether the fitted walk describes the animals, by their mean squared displacement.

This is the test of Kareiva & Shigesada 1983, in continuous time and with rests. A walker that moves
for the share p of its time, and loses its heading at the rate η = α + 2R, has

    MSD(t) = 2 u² p (η t − 1 + exp(−η t)) / η²

on a line and in the plane alike. The rates come from neighbouring steps, so long lags test them.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ...core.formula import Array
from ..estimation.observations import Observations, sums
from ..io.table import Indices
from .local_rates import LocalRates
from .records import WalkCheck
from .step_lengths import StepLengthMixture
from .steps import Steps

#: A smaller misfit is let pass, however significant. It changes a spread speed by half as much.
TOLERANCE = 0.1
#: The chance that a true walk leaves the band at any lag is meant to be no more than this.
_FALSE_ALARMS = 0.02
_LAGS = 10
_FEWEST_WINDOWS, _MOST_WINDOWS = 40, 50_000
_FEWEST_UNITS = 5


class _Comparison(NamedTuple):
    lag: float
    observed: float
    predicted: float
    #: The standard error of log(observed / predicted), and the number of units behind it.
    error: float
    units: int


def check_walk(
    steps: Steps,
    mixture: StepLengthMixture,
    noise: float,
    rates: Mapping[str, Observations],
    moved: Observations,
    notes: list[str],
) -> WalkCheck | None:
    """Observed and predicted MSD, or None if no lag has enough pairs of positions.

    `noise` is the tracker's, in each coordinate of a step. `moved` has the lengths and times that
    give u. A misfit is added to `notes`.
    """
    tracks = _Tracks(steps, noise, rates, moved)
    found = [each for lag in tracks.lags() if (each := tracks.compare(lag))]
    if len(found) < 2:
        notes.append("The tracks are too short to check the fitted walk against them.")
        return None
    lag, observed, predicted, error, units = np.array(found).T
    multiple = stdtrit(units - 1, 1 - _FALSE_ALARMS / 2 / len(found))
    width = np.exp(np.clip(multiple * error, np.log1p(TOLERANCE), 5))
    ratio = observed / predicted
    outside = (ratio > width) | (ratio < 1 / width)
    causes = _kept_heading(steps, mixture, tracks.local)
    if outside.any():
        last = np.flatnonzero(outside)[-1]  # The longest lag bears most on spread.
        why = (
            "They may keep a direction or a pace for longer than it allows, or differ widely."
            if ratio[last] > 1
            else "They may circle, turn back, or be held in by a wall or a home."
        )
        notes.append(
            f"The fitted walk does not describe these animals: over a time of {lag[last]:.3g} "
            f"their mean squared displacement is {ratio[last]:.2g} times what it predicts, so a "
            f"spread speed from it is in doubt. {'' if causes else why}".strip()
        )
    notes += causes
    informative = lag[-1] * np.median(tracks.local.forgetting) > 1 and np.median(width) < 3
    agrees = False if outside.any() or causes else (True if informative else None)
    series = (lag, observed, predicted, predicted / width, predicted * width)
    return WalkCheck(*(each.tolist() for each in series), agrees=agrees)  # type: ignore[misc]


class _Tracks:
    """Positions from which windows of any length can be cut, with the rates in each."""

    def __init__(
        self, steps: Steps, noise: float, rates: Mapping[str, Observations], moved: Observations
    ) -> None:
        self.steps, self.noise = steps, noise
        joined = steps.animal >= 0
        kept = joined if steps.jumps is None else joined & ~steps.jumps
        self.place = np.cumsum(np.pad(steps.move * kept[:, None], [(1, 0), (0, 0)]), axis=0)
        self.time = np.r_[0, np.cumsum(np.where(joined, steps.duration, 0))]
        self.track = np.r_[0, np.cumsum(~joined)]
        self.time += self.track * steps.interval
        self.starts = np.flatnonzero(joined)[:: int(joined.sum()) // _MOST_WINDOWS + 1]
        self.rates, self.local = rates, LocalRates.at(steps.satiation[self.starts], rates)
        self.fed = np.r_[0, np.cumsum(steps.satiation)]
        self.speed = moved.total.sum() / moved.weight.sum()
        self.count = int(steps.unit.max()) + 1
        self.shifts = {name: _shifts(data, self.count) for name, data in rates.items()}
        self.speed_shifts = _shifts(moved, self.count)

    def lags(self) -> Array:
        """From one frame to many runs and rests, but within a third of a unit's time."""
        steps, local = self.steps, self.local
        wanted = max(
            10 / max(np.median(local.forgetting), 1e-300),
            3 / np.median(local.starting) * local.stopping.any(),
        )
        lengths = np.bincount(steps.unit[steps.usable])
        longest = min(wanted / steps.interval, np.quantile(lengths[lengths > 0], 0.75) / 3)
        return np.unique(np.round(np.geomspace(1, max(longest, 2), _LAGS))) * steps.interval

    def compare(self, lag: float) -> _Comparison | None:
        first, last = self._windows(lag)
        unit = self.steps.unit[first]
        if (units := len(np.unique(unit))) < _FEWEST_UNITS or len(first) < _FEWEST_WINDOWS:
            return None
        time = self.time[last] - self.time[first]
        local = LocalRates.at((self.fed[last] - self.fed[first]) / (last - first), self.rates)
        walked = self._predicted(local, time)
        blurred = walked + self.noise**2 * self.place.shape[1]
        squares = np.sum((self.place[last] - self.place[first]) ** 2, axis=1)
        observed, predicted = (sums(unit, each, self.count) for each in (squares, blurred))
        if not (observed < observed.sum()).all():
            return None
        # The jackknife leaves each unit out of the displacements, of u and of every rate at once.
        change = np.log1p(-observed / observed.sum()) - np.log1p(-predicted / predicted.sum())
        change -= 2 * self.speed_shifts * walked.sum() / blurred.sum()
        for name, shifts in self.shifts.items():
            nudged = local._replace(**{name: getattr(local, name) * 1.01})
            change -= shifts * (self._predicted(nudged, time) - walked).sum() / blurred.sum() / 0.01
        error = np.sqrt(np.sum((change - change.mean()) ** 2) * (units - 1) / units)
        return _Comparison(lag, squares.mean(), blurred.mean(), error, units)

    def _windows(self, lag: float) -> tuple[Indices, Indices]:
        """Pairs of an animal's positions this far apart in time, which start far from any wall."""
        first, slack = self.starts, self.steps.interval / 2
        last = np.searchsorted(self.time, self.time[first] + lag - slack)
        last = np.minimum(last, len(self.time) - 1)
        good = np.abs(self.time[last] - self.time[first] - lag) < slack
        good &= self.track[last] == self.track[first]
        if self.steps.clearance is not None:
            mover = self.local._replace(starting=1e9 * (self.local.stopping + 1))
            reach = np.minimum(2 * np.sqrt(self._predicted(mover, lag)), self.speed * lag)
            good &= self.steps.clearance[first] > reach
        return first[good], last[good]

    def _predicted(self, local: LocalRates, time: Array | float) -> Array:
        runs = np.maximum(local.forgetting * time, 1e-6)
        return 2 * (self.speed * time) ** 2 * local.moving * (runs + np.expm1(-runs)) / runs**2


def _shifts(data: Observations, count: int) -> Array:
    """The relative change in a mean rate when each unit is left out."""
    total, weight = (sums(data.unit, each, count) for each in (data.total, data.weight))
    without = (total.sum() - total) / np.maximum(weight.sum() - weight, 1e-9 * weight.sum())
    return without * weight.sum() / max(total.sum(), 1e-300) - 1


def _kept_heading(steps: Steps, mixture: StepLengthMixture, local: LocalRates) -> list[str]:
    """A note if the heading after a pause follows the one before, which the walk denies."""
    moving = steps.length >= max(mixture.threshold, 1e-300)
    moves = np.flatnonzero(steps.usable & moving)
    broken = np.cumsum(~steps.usable)[moves]
    across = (np.diff(moves) > 3) & (np.diff(broken) == 0)  # Briefer ones may be sharp turns.
    before, after = moves[:-1][across], moves[1:][across]
    if len(before) < 20 or not local.stopping.any():
        return []
    cosines = np.sum(steps.move[before] * steps.move[after], axis=1)
    cosines /= steps.length[before] * steps.length[after]
    kept = min(float(cosines.mean()), 0.99)
    lost = local.forgetting - kept * local.stopping
    factor = np.sum(local.moving / lost) / np.sum(local.moving / local.forgetting)
    clear = abs(kept) > 3.3 * cosines.std() / np.sqrt(len(cosines))
    if not clear or abs(np.log(factor)) < np.log1p(TOLERANCE):
        return []
    return [
        f"The animals {'keep' if kept > 0 else 'reverse'} their heading through a pause (mean "
        f"cosine {kept:.2f} over {len(cosines):,} pauses), but the fitted walk sets off in any "
        f"direction. They diffuse about {factor:.2g} times as fast as it does, which changes a "
        f"spread speed by a factor of about {np.sqrt(factor):.2g}."
    ]
