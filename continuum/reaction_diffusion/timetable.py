"""The times at which steps must end, because a term jumps, bends or peaks there.

A step that ends on each jump keeps the order of its scheme. One that ends on the peak of each pulse
cannot pass over it unseen.
"""

import math
from collections.abc import Iterable

import numpy as np

from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute
from ...space.features import find_landmarks

#: Landmarks are placed to within 1e-12 of the stretch that is searched. Terms are taken this share
#: of it clear of each.
MARGIN = 4e-12


def landmarks_in_time(terms: Iterable[Rate], end: float) -> Array:
    """0, the rising times at which a part of some term jumps, bends or peaks, and `end`."""
    swap = {"t": Formula("x"), "x": Formula("place")}  # The search runs along x.
    found = [find_landmarks(substitute(t, **swap), 0, end) for t in terms if "t" in t.variables]
    marks = np.unique(np.concatenate([[0, end], *found]))
    return marks[np.diff(marks, append=math.inf) > MARGIN * end / 2]


class Timetable:
    """The landmarks in time of some terms, which are found further ahead as a run goes on."""

    def __init__(self, terms: Iterable[Rate]) -> None:
        self._terms = [term for term in terms if "t" in term.variables]
        self._horizon, self._marks = 0.0, np.empty(0)

    def stops(self, now: float, time: float) -> tuple[Array, float]:
        """The stops after `now` up to `time`, and how far clear of them the terms are taken."""
        if not self._terms or time == now:
            return np.array([time]), 0.0
        # The horizon depends on `time` alone, so that a resumed run finds the very same stops.
        if (horizon := 2.0 ** math.ceil(math.log2(time))) != self._horizon:
            self._horizon, self._marks = horizon, landmarks_in_time(self._terms, horizon)
        margin = MARGIN * horizon
        between = (self._marks > now + margin / 2) & (self._marks < time - margin / 2)
        return np.append(self._marks[between], time), margin
