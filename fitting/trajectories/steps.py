"""The steps between the positions of a track."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, option
from ...core.formula import Array
from ..io.table import Indices, Mask

#: A lone step is a jump if it is this many times as long as nine in ten of the others. Where the
#: heading does not outlast two steps, their lengths vary far more, and the larger factor holds.
_JUMP, _JUMP_BETWEEN_RARE_FIXES = 5, 15
#: The usual length of a step is found from this many at most.
_SAMPLE = 200_000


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
    #: The steps that are a tracker's slips, or the crossings of a periodic edge.
    jumps: Mask | None = None

    @cached_property
    def length(self) -> Array:
        return np.abs(self.move[:, 0]) if self.on_line else np.hypot(*self.move.T)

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
        before = np.zeros(len(good) + 1, dtype=np.int32)
        np.cumsum(good, out=before[1:])
        first = np.flatnonzero(before[count:] - before[: max(len(before) - count, 0)] == count)
        return first if self.clear is None else first[self.clear[first]]

    def taking(self, rows: Indices) -> "Steps":
        """These steps alone. The last before each break is not usable, so that no run spans it."""
        unbroken = np.diff(rows, append=rows[-1] + 1) == 1
        return Steps(
            move=self.move[rows],
            duration=self.duration[rows],
            satiation=self.satiation[rows],
            unit=self.unit[rows],
            animal=self.animal[rows],
            usable=self.usable[rows] & unbroken,
            clear=None if self.clear is None else self.clear[rows],
        )


def without_jumps(steps: Steps, notes: list[str]) -> Steps:
    """Without lone, very long steps: a tracker's slips, or the crossings of a periodic edge."""
    rows = np.flatnonzero(steps.usable & (steps.length > 0))
    if not len(rows):
        raise InputError(f"nothing in it ever moves. Check {option('x')}.")
    rows = rows[:: len(rows) // _SAMPLE + 1]
    pairs = rows[rows < len(steps.usable) - 2]
    pairs = pairs[steps.usable[pairs + 1] & steps.usable[pairs + 2]]
    onward = np.sum(steps.move[pairs] * steps.move[pairs + 2], axis=1) > 0
    factor = _JUMP if len(pairs) and onward.mean() > 0.55 else _JUMP_BETWEEN_RARE_FIXES
    usual = np.quantile(steps.length[rows], 0.9)
    long = steps.usable & (steps.length > factor * usual)
    if len(steps.runs(3, long)) > 0.1 * long.sum():  # Runs of long steps are fast moves.
        long, usual = np.zeros_like(long), np.quantile(steps.length[long], 0.9)
    # Across a gap a tracker may find another animal, further off than this one can have gone.
    gaps = np.flatnonzero((steps.animal >= 0) & ~steps.usable)
    long[gaps] = steps.length[gaps] > usual * (factor + 2 * steps.duration[gaps] / steps.interval)
    if not long.any():
        return steps
    text = f"{long.sum():,} lone steps, over {factor} times the usual length, were not used."
    notes.append(Diagnostic("jumps", text, "info"))
    return replace(steps, usable=steps.usable & ~long, jumps=long)
