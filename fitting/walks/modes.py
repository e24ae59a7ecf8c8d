"""How many modes the step lengths show, and which mode each step was in.

A further mode is accepted only if it is a different thing to be doing: it lasts for several steps,
its speed or its duration differs clearly from the others', and most of the animals show it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.formula import Array
from ..estimation.observations import sums
from ..io.table import Indices, Mask
from ..trajectories.steps import Steps
from .hidden_markov import Decoded, HiddenModes, Lengths, fit_hidden_modes

#: Steps are sorted into this many bands of satiation, each with its own chances of switching.
_BANDS = 6
#: Lengths below this share of a typical move are not told apart.
_FINEST = 0.04
#: Of several moving modes, each must last for this many steps on average. The steps in which an
#: animal turns or stops are short too, but they come singly.
_SHORTEST_STAY = 3.0
#: The chance of resting must be this much higher after a rest than on average.
_REST_MEMORY = 0.2
#: The least ratio between the speeds of two moving modes, and between the durations of two rests.
_SPEED_RATIO, _DURATION_RATIO = 1.4, 4.0
#: A mode must hold this share of the steps.
_RAREST = 0.005
#: Animals must switch out of each moving mode this often in all, and this often for each track (a
#: number that is multiplied by the share of the rarest mode).
_FEWEST_SWITCHES, _SWITCHES_PER_TRACK = 5, 0.5
#: A mode is still if its speed is below this share of a typical move, or if its steps lead nowhere:
#: the square of two in a row is below this share of that of two independent ones.
_SLOWEST, _LEADS_NOWHERE = 0.1, 0.75
#: A further mode must raise the likelihood by this many standard errors between the animals, and
#: a further speed also by this much for each step.
_CLEAR_GAIN, _GAIN_PER_STEP = 2.5, 0.01
#: In shorter tracks a slow animal may be one that stayed in a slow mode, so both are tried.
_SHORT_TRACK = 300


@dataclass(frozen=True)
class Modes:
    """The modes of some steps: the still ones first, and then the others from slow to fast."""

    steps: Steps
    still: int
    #: The usable steps, and at [row, mode] the chance that each was in that mode.
    rows: Indices
    membership: Array
    #: The cell of each of those steps: one animal and unit, in one band of satiation.
    cell: Indices
    #: At [cell, i, j], the expected number of steps in mode i that one in mode j followed.
    switches: Array

    @property
    def count(self) -> int:
        return int(self.membership.shape[1])

    @property
    def names(self) -> list[str]:
        moving = [["moving"], ["slow", "fast"], ["slow", "medium", "fast"]]
        return [[], ["resting"], ["pausing", "resting"]][self.still] + moving[
            self.count - self.still - 1
        ]

    @cached_property
    def likeliest(self) -> Indices:
        """The likeliest mode of each of its `steps`, or −1 if the step is not usable."""
        mode = np.full(len(self.steps.usable), -1)
        mode[self.rows] = self.membership.argmax(axis=1)
        return mode


def find_modes(steps: Steps, noise: float, rest_length: float | None) -> Modes:
    """The richest set of modes, up to four, that the steps clearly show.

    Args:
        noise: the tracker's noise in each coordinate of a step (length).
        rest_length: shorter steps are still, if the user has said so.
    """
    search = _Search(steps, noise, rest_length)
    shown, best = (0, 1), search.fit(0, 1)
    # Each set of (still, moving) modes is tried if the best so far is among those listed with it.
    for sizes, after in (
        ((1, 1), None),
        ((0, 2), None),
        ((1, 2), None),
        ((2, 1), [(1, 1)]),
        ((2, 2), [(1, 2)]),
        ((0, 3), [(0, 2)]),
        ((1, 3), [(1, 2), (0, 3)]),
    ):
        if after is None or shown in after:
            found = search.fit(*sizes)
            if search.are_distinct(found) and search.is_better(found, best):
                shown, best = sizes, found
    return search.modes(best)


def thesis_modes(steps: Steps, noise: float, rest_length: float | None, still: int) -> Modes:
    """Moves at one speed, and rests if `still` is 1, whether or not the steps show more."""
    search = _Search(steps, noise, rest_length)
    return search.modes(search.fit(still, 1))


def satiation_bands(satiation: Array, count: int) -> Indices:
    """Each value's band: one for each distinct value if they are few, or else by quantiles."""
    edges = np.unique(satiation)
    if len(edges) > count:
        edges = np.quantile(satiation, np.arange(count) / count)
    return np.unique(np.searchsorted(edges, satiation, side="right"), return_inverse=True)[1]


class _Search:
    """Fits sets of modes to the lengths of some steps, and judges them."""

    def __init__(self, steps: Steps, noise: float, rest_length: float | None) -> None:
        self.steps, self.rows = steps, np.flatnonzero(steps.usable)
        rows = self.rows
        length = steps.length[rows] * steps.interval / steps.duration[rows]
        self.told_still: Mask = length < (rest_length or 0)
        capped = np.minimum(length, np.quantile(length[length > 0], 0.99))
        self.typical = float(np.sum(capped**2) / np.sum(capped))
        self.floor = float(np.clip(noise / self.typical, _FINEST, 0.3))
        length = np.hypot(np.where(self.told_still, 0, length) / self.typical, self.floor)
        band = satiation_bands(steps.satiation[rows], _BANDS)
        unit, animal = steps.unit[rows], steps.animal[rows]
        series = np.cumsum((np.diff(unit, prepend=-1) != 0) | (np.diff(animal, prepend=-1) != 0))
        _, one, cell = np.unique(series * _BANDS + band, return_index=True, return_inverse=True)
        self.data = Lengths(length, np.diff(rows, prepend=-2) != 1, cell, band[one], self.floor)
        self.unit = np.unique(unit[one], return_inverse=True)[1]

        capped = np.minimum(length, np.quantile(length, 0.999))
        pace = np.log(sums(cell, capped**3) / sums(cell, capped**2))
        pace = np.clip(pace - np.average(pace, weights=sums(cell, capped)), -1.5, 1.5)
        short = np.median(np.bincount(cell)) < _SHORT_TRACK and pace.std() > 0.1
        self.paces = [pace, 0 * pace] if short else [pace]

    def fit(self, still: int, moving: int) -> Decoded:
        starts = self.paces if still + moving > 1 else self.paces[:1]
        found = [fit_hidden_modes(self.data, self._guess(still, moving, each)) for each in starts]
        return max(found, key=lambda each: each.log_likelihood.sum())

    def _guess(self, still: int, moving: int, pace: Array) -> HiddenModes:
        count, length = still + moving, self.data.length / np.exp(pace[self.data.cell])
        resting = self.data.length < min(3 * self.floor, 0.5) * (still > 0)
        moves = length if resting.all() else length[~resting]
        slowest, fastest = np.quantile(moves, [0.15, 0.97])
        speeds = np.geomspace(min(slowest, fastest / 2), fastest, moving)
        mean = np.r_[[1.3 * self.floor] * still, speeds if moving > 1 else moves.mean()]
        stay = np.r_[[0.9] if still == 1 else [0.7, 0.98][:still], [0.9] * moving]
        chances = np.where(np.eye(count), stay, (1 - stay[:, None]) / max(count - 1, 1))
        chances /= chances.sum(axis=1, keepdims=True)
        is_moving = np.arange(count) >= still
        return HiddenModes(
            still,
            mean,
            shape=np.where(is_moving, 8.0, 4.0),
            cut_short=np.where(is_moving, 0.05, 0.0),
            chances=np.tile(chances, (self.data.band.max() + 1, 1, 1)),
            share=np.full(count, 1 / count),
            log_factor=pace,
        )

    def modes(self, found: Decoded) -> Modes:
        still = found.model.still
        rests, speeds = np.diag(found.chances)[:still], found.model.mean[still:]
        order = np.r_[np.argsort(rests), still + np.argsort(speeds)]
        switches, membership = found.switches[:, order][:, :, order], found.membership[:, order]
        return Modes(self.steps, still, self.rows, membership, self.data.cell, switches)

    def are_distinct(self, found: Decoded) -> bool:
        model, chances = found.model, found.chances
        still, stay = model.still, 1 / np.maximum(1 - np.diag(chances), 1e-12)
        mode = found.membership.argmax(axis=1)
        if model.share.min() < _RAREST or np.bincount(mode, minlength=len(stay)).min() < 10:
            return False
        # A speed that an animal hardly ever leaves is its own pace, and not a mode.
        fewest = max(
            _FEWEST_SWITCHES, _SWITCHES_PER_TRACK * len(self.data.band) * model.share.min()
        )
        if np.min((model.share * len(mode) / stay)[still:]) < fewest and len(stay) > still + 1:
            return False
        slowest = still + np.argmin(model.mean[still:])
        if (len(stay) - still > 1 and self._is_still(mode == slowest)) or (
            still and not self._is_still(mode < still)
        ):
            return False
        if still:
            flows = found.switches.sum(axis=0)[:still]
            resting = model.share[:still].sum()
            if flows[:, :still].sum() / flows.sum() - resting < _REST_MEMORY * (1 - resting):
                return False
        if still == 2 and stay[:2].max() < _DURATION_RATIO * stay[:2].min():
            return False
        speeds = np.sort(model.mean[still:])
        lasting = len(speeds) == 1 or stay[still:].min() >= _SHORTEST_STAY
        return bool(lasting and np.all(speeds[1:] >= _SPEED_RATIO * speeds[:-1]))

    def _is_still(self, within: Mask) -> bool:
        if self.told_still.any():
            return bool(self.told_still[within].mean() > 0.5)
        first = self.rows[:-1][within[:-1] & within[1:] & ~self.data.first[1:]]
        one, two = self.steps.move[first], self.steps.move[first + 1]
        if not len(first) or np.median(np.sum(one**2, axis=1)) < (_SLOWEST * self.typical) ** 2:
            return True
        return bool(np.sum((one + two) ** 2) < _LEADS_NOWHERE * np.sum(one**2 + two**2))

    def is_better(self, richer: Decoded, simpler: Decoded) -> bool:
        """Whether it would predict another animal's steps clearly better, by Akaike's argument."""
        gains = sums(self.unit, richer.log_likelihood - simpler.log_likelihood)
        gain = gains.sum() - (_parameters(richer.model) - _parameters(simpler.model))
        speeds = [len(each.model.mean) - each.model.still for each in (richer, simpler)]
        least = max(_GAIN_PER_STEP * len(self.rows) * (speeds[0] > speeds[1]), 4)
        # The square root keeps one long track from swamping the rest.
        evidence = np.sign(gains) * np.sqrt(np.abs(gains))
        shared = evidence.mean() * np.sqrt(len(gains)) > _CLEAR_GAIN * evidence.std()
        return bool(gain > least and shared)


def _parameters(model: HiddenModes) -> int:
    count = len(model.mean)
    return len(model.chances) * count * (count - 1) + 3 * (count - model.still)
