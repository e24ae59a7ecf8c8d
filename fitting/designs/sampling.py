"""From positions to steps, at one interval that is longer than the stride and above the noise."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from ...core.diagnostics import TIME, Diagnostic
from ...core.errors import InputError, option
from ...core.formula import Array
from ..io.table import Indices
from ..options import FitOptions
from ..trajectories.step_lengths import (
    StepLengthMixture,
    fit_step_lengths,
    noise_multiple,
    tracker_noise,
)
from ..trajectories.steps import Steps, without_jumps
from ..trajectories.strides import frames_per_stride
from .positions import EARTH_RADIUS, Positions
from .schedules import JITTER, is_about

#: Above this noise, as a share of a step, rests and reversals begin to be mistaken.
_NOISY = 0.17
#: Above this, the steps are mostly noise: that of an animal that never moves is a half.
_MOSTLY_NOISE = 0.4
#: Noise may pass for a start this often, for each true one.
_FALSE_STARTS = 0.03
#: The factors by which positions are thinned in turn, as long as this many steps remain.
_THINNINGS = (2, 3, 5, 8, 13, 20, 32, 50, 80, 128)
_FEWEST_STEPS = 60
#: The common interval is the shortest at which this share of the tracks can be used.
_MOST_TRACKS = 0.9


@dataclass(frozen=True)
class Sampling:
    """The steps between every so many positions, and what is to be said of them."""

    every: int
    positions: Positions
    steps: Steps
    mixture: StepLengthMixture
    #: The tracker's noise in each coordinate of a step (length).
    noise: float
    notes: list[str]

    @property
    def noise_share(self) -> float:
        return self.noise / self.mixture.stride

    @property
    def is_noisy(self) -> bool:
        """Whether noise blurs the steps, or often passes for a start in the course of a rest."""
        if self.noise_share > _NOISY or not self.mixture.rests:
            return self.noise_share > _NOISY
        return (
            self.noise_share * noise_multiple(self.steps, self.mixture.stride, _FALSE_STARTS) > 0.5
        )


def choose_sampling(
    positions: Positions, unit: Indices, options: FitOptions
) -> tuple[Sampling, Sampling]:
    """The sampling for chapter 2's rates, and that for the walk.

    They are the same, unless the user has said how far to thin the positions against noise.
    """
    intervals = positions.intervals

    def sampled(every: int, least_noise: float = 0.0, reason: str = "") -> Sampling:
        notes: list[str] = []
        if reason:
            text = f"Because of {reason}, only one position in {every} was used."
            notes.append(Diagnostic("thinned", text, "info"))
        kept, steps = make_steps(positions, unit, notes, every, intervals)
        mixture = fit_step_lengths(steps, options.rest_speed)
        noise = max(tracker_noise(steps, mixture), least_noise)
        return Sampling(every, kept, steps, mixture, noise, notes)

    best = finest = sampled(options.every or 1)
    # Fewer steps show the noise less clearly, but it is no smaller in them.
    noise = tracker_noise(finest.steps, None)
    if (stride := frames_per_stride(finest.steps)) > 1:
        best = sampled(finest.every * stride, noise, "a speed that pulses with each stride")
    start = best
    for factor in _THINNINGS:
        frames = stride * factor
        if not best.is_noisy or len(finest.steps.runs(4 * frames)) < _FEWEST_STEPS * frames:
            break
        thinned = sampled(finest.every * frames, noise, "noise")
        if not thinned.is_noisy or thinned.noise_share < 0.6 * start.noise_share:
            best = thinned
    if best is not start and stride == 1 and (stride := frames_per_stride(best.steps)) > 1:
        best = sampled(
            best.every * stride, noise, "noise, and a speed that pulses with each stride"
        )
    if best.noise_share > _MOSTLY_NOISE and not options.every:
        raise InputError(
            f"the tracker's noise is {best.noise_share:.0%} of a step, and the tracks are too "
            "short to thin until movement shows. Track for longer, or force a fit with "
            f"{option('every')}."
        )
    return start if options.every else best, best


def make_steps(
    positions: Positions,
    unit: Indices,
    notes: list[str],
    every: int = 1,
    intervals: Array | None = None,
) -> tuple[Positions, Steps]:
    """The positions that are kept, and the steps between them, which all last about as long.

    Tracks that were sampled more often than the others are thinned to match. `intervals` has the
    usual time between the positions of each track.
    """
    own = positions.intervals if intervals is None else intervals
    common = _common_interval(own[np.isfinite(own)], notes) * every
    counts = np.maximum(np.rint(common / np.nan_to_num(own, nan=common)), 1).astype(np.intp)
    if counts.max() > 1:
        rows = _every(positions.animal, counts)
        positions, unit = positions.taking(rows), unit[rows]
    move = _metres(positions.place) if positions.degrees else np.diff(positions.place, axis=0)
    within, duration = np.diff(positions.animal) == 0, np.diff(positions.time)
    usable = within & is_about(duration, common)
    if not within.any():
        raise InputError(
            f"no individual has two positions. Check {option('id')} and {option('time')}."
        )
    if move.shape[1] == 2:
        sample = move[np.flatnonzero(usable)[:: len(usable) // 200_000 + 1]]
        strengths, directions = np.linalg.eigh(sample.T @ sample)
        if strengths[0] <= 1e-6 * strengths[1]:  # All on one line.
            move = move @ directions[:, 1:]
    satiation = (positions.satiation[:-1] + positions.satiation[1:]) / 2
    # Half the usual width saves memory in a large file.
    animal = cast(Indices, np.where(within, positions.animal[:-1], -1).astype(np.int32))
    steps = Steps(move, duration, satiation, unit[:-1], animal, usable)
    if not len(steps.runs(3)):
        raise InputError(
            f"no track has four positions in a row at even intervals. Check {option('time')}."
        )
    if positions.degrees:
        text = "Positions were read as longitude and latitude, and lengths are in metres."
        notes.append(Diagnostic("degrees", text, "info"))
    if gaps := int(within.sum() - usable.sum()):
        text = (
            f"{gaps:,} of {within.sum():,} steps are gaps, or not the usual "
            f"{steps.interval:.4g}{TIME} long in time, and were not used."
        )
        notes.append(Diagnostic("gaps", text, "info"))
    if idle := len(own) - np.count_nonzero(np.bincount(animal[usable])):
        text = f"{idle:,} of {len(own):,} tracks gave no step of that length, and are not counted."
        notes.append(Diagnostic("tracks-without-steps", text, "caution"))
    return positions, without_jumps(steps, notes)


def _common_interval(intervals: Array, notes: list[str]) -> float:
    """The interval that nearly all the tracks have, or can be thinned to."""
    if not len(intervals):
        return 1.0
    longest = np.quantile(intervals, _MOST_TRACKS, method="higher")
    common = float(np.median(intervals[is_about(intervals, longest)]))
    if finer := int(np.sum(intervals < common / JITTER)):
        text = (
            f"{finer:,} of {len(intervals):,} tracks were sampled more often than the others, and "
            f"were thinned to the same interval, {common:.4g}{TIME}."
        )
        notes.append(Diagnostic("unequal-schedules", text, "info"))
    return common


def _every(track: Indices, counts: Indices) -> Indices:
    """The rows of every so many positions of each track."""
    starts = np.flatnonzero(np.diff(track, prepend=-1))
    stride = counts[track[starts]]
    kept = -(-np.diff(starts, append=len(track)) // stride)
    place = np.arange(kept.sum()) - np.repeat(np.cumsum(kept) - kept, kept)
    return np.repeat(starts, kept) + place * np.repeat(stride, kept)


def _metres(place: Array) -> Array:
    """Steps east and north, which are short beside the Earth."""
    longitude, latitude = place.T
    east = (np.diff(longitude) + 180) % 360 - 180
    east *= np.cos(np.radians(latitude[:-1] + latitude[1:]) / 2)
    return EARTH_RADIUS * np.radians(np.column_stack([east, np.diff(latitude)]))
