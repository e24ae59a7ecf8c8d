"""The steps between the positions of a track."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.errors import InputError, option
from ...core.formula import Array
from ..io.table import Indices, Mask

#: Intervals within this factor of the usual one count as one frame; longer ones are gaps.
JITTER = 1.45


@dataclass(frozen=True)
class Steps:
    """Step i leads from position i to position i + 1. Only `usable` ones span one frame."""

    #: One column along a line, and two in the plane.
    move: Array
    duration: Array
    satiation: Array
    #: The unit of replication: the animal, or a stretch of its time.
    unit: Indices
    #: The animal, numbered in order; −1 for the step from one animal's rows to the next one's.
    animal: Indices
    usable: Mask
    #: Where a run of steps may begin, if not everywhere.
    clear: Mask | None = None
    #: How far each step begins from a wall, if there is one.
    clearance: Array | None = None
    #: The steps that are a tracker's slips, or the crossings of a periodic edge.
    jumps: Mask | None = None

    @cached_property
    def length(self) -> Array:
        return np.linalg.norm(self.move, axis=1)

    @cached_property
    def interval(self) -> float:
        """Δt, the time between frames."""
        return float(self.duration[self.usable].mean())

    @property
    def on_line(self) -> bool:
        return self.move.shape[1] == 1

    def runs(self, count: int, where: Mask | None = None) -> Indices:
        """The first steps of all runs of `count` usable steps in a row, all of them `where`."""
        good = self.usable if where is None else self.usable & where
        before = np.r_[0, np.cumsum(good, dtype=np.int32)]
        first = np.flatnonzero(before[count:] - before[: max(len(before) - count, 0)] == count)
        return first if self.clear is None else first[self.clear[first]]


def one_frame_apart(duration: Array, within: Mask) -> Mask:
    """The steps `within` one track whose duration is the commonest, give or take jitter."""
    if not within.any():
        raise InputError(
            f"no individual has two positions. Check {option('id')} and {option('time')}."
        )
    sample = np.sort(duration[within][:: within.sum() // 100_000 + 1])
    ends = np.searchsorted(sample, sample * JITTER)
    first = np.argmax(ends - np.arange(len(sample)))
    usual = np.median(sample[first : ends[first]])
    return within & (duration > usual / JITTER) & (duration < usual * JITTER)


def without_jumps(steps: Steps, notes: list[str]) -> Steps:
    """Without lone, very long steps: a tracker's slips, or the crossings of a periodic edge."""
    lengths = steps.length[steps.usable & (steps.length > 0)]
    if not len(lengths):
        raise InputError(f"nothing in it ever moves. Check {option('x')}.")
    long = steps.usable & (steps.length > 5 * np.quantile(lengths, 0.9))
    if not long.any() or len(steps.runs(3, long)) > 0.1 * long.sum():
        return steps
    notes.append(f"{long.sum():,} lone steps, over five times the usual length, were not used.")
    return replace(steps, usable=steps.usable & ~long, jumps=long)
