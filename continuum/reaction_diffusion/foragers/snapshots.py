"""Follows arrays that change in time and are costly to work out, such as D on every face.

They are worked out at a few times in each stretch on which the rates are smooth, and interpolated
between those by a polynomial. Where the rates repeat, one period serves for all.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ....core.formula import Array, Rate
from ....core.interruption import check_interrupt
from ....space.time import TimeSpan
from ..timetable import MARGIN, landmarks_in_time

Arrays = Mapping[str, Array]

#: The degree is doubled until the old polynomial meets the new snapshots within this share of each
#: array's size. The new one is then some hundred times closer, and well below the steps' error.
_MISFIT = 3e-4
#: A stretch that needs a higher degree is halved, but no more than this often.
_DEGREES, _MOST_HALVINGS = (2, 4, 8), 12
#: Stretches are forgotten, the oldest first, once they hold more than this many numbers.
_MOST_NUMBERS = 2**25


@dataclass(frozen=True)
class _Stretch:
    """Chebyshev coefficients by array, along a first axis, and the arrays that are not negative."""

    coefficients: dict[str, Array]
    positive: frozenset[str]


class Snapshots:
    """Some arrays at any time.

    Args:
        arrays_at: works them out. Their names and shapes must not change.
        rates: those whose dependence on t makes them change.
        span: the period of those rates, or else the length of the run.
    """

    def __init__(
        self, arrays_at: Callable[[float], Arrays], rates: Sequence[Rate], span: TimeSpan
    ) -> None:
        self._arrays_at, self._rates, self._span = arrays_at, rates, span
        self._marks: dict[int, Array] = {}
        #: By their ends. One that had to be halved is None.
        self._stretches: dict[tuple[float, float], _Stretch | None] = {}
        self._last: tuple[object, Arrays] = None, {}

    def at(self, time: float) -> Arrays:
        """The values in each cell. An axis along which nothing varies may have the length 1.

        While they stay the same, so does the object that is returned.
        """
        start, end, time = self._between_landmarks(time)
        for halvings in range(_MOST_HALVINGS + 1):
            if (start, end) not in self._stretches:
                self._keep(start, end, self._fit(start, end, last=halvings == _MOST_HALVINGS))
            if stretch := self._stretches[start, end]:
                break
            middle = (start + end) / 2
            start, end = (start, middle) if time < middle else (middle, end)
        assert stretch
        degree = max(len(each) for each in stretch.coefficients.values()) - 1
        key = start, end, time if degree else None
        if key != self._last[0]:
            angle = math.acos(min(max((2 * time - start - end) / (end - start), -1), 1))
            basis, found = np.cos(angle * np.arange(degree + 1)), {}
            for name, each in stretch.coefficients.items():
                values = (basis[: len(each)] @ each.reshape(len(each), -1)).reshape(each.shape[1:])
                found[name] = np.maximum(values, 0) if name in stretch.positive else values
            self._last = key, found
        return self._last[1]

    def _between_landmarks(self, time: float) -> tuple[float, float, float]:
        """The landmarks before and after a time, and the time, all moved to the first period."""
        length = self._span.length
        laps, time = (0, time % length) if self._span.repeats else (int(time / length), time)
        if laps not in self._marks:
            self._marks[laps] = landmarks_in_time(self._rates, (laps + 1) * length)
        marks = self._marks[laps]
        after = min(max(int(marks.searchsorted(time)), 1), marks.size - 1)
        return float(marks[after - 1]), float(marks[after]), time

    def _keep(self, start: float, end: float, stretch: _Stretch | None) -> None:
        kept = {ends: each for ends, each in self._stretches.items() if each}
        sizes = [sum(a.size for a in each.coefficients.values()) for each in kept.values()]
        for ends, later in zip(kept, np.cumsum(sizes[::-1])[::-1], strict=True):
            if later > _MOST_NUMBERS:
                del self._stretches[ends]
        self._stretches[start, end] = stretch

    def _fit(self, start: float, end: float, last: bool) -> _Stretch | None:
        """The polynomial through snapshots at Chebyshev's points, or None if none is good."""
        half = (end - start) / 2 - min(MARGIN * max(end, self._span.length), (end - start) / 4)
        taken: dict[float, Arrays] = {}
        for degree in _DEGREES:
            nodes = np.cos(np.pi * np.arange(degree + 1) / degree)
            for index, node in enumerate(nodes):
                if index / degree not in taken:
                    check_interrupt()
                    taken[index / degree] = self._arrays_at((start + end) / 2 + half * node)
            snapshots = [taken[index / degree] for index in range(degree + 1)]
            stacks = {name: np.array([each[name] for each in snapshots]) for name in snapshots[0]}
            stacks = {name: _without_repeats(each) for name, each in stacks.items()}
            fitted = {name: _interpolate(each, nodes) for name, each in stacks.items()}
            if degree > 2:
                good = all(
                    np.abs(each[degree // 2 + 1 :]).max(initial=0) <= _MISFIT * np.abs(each).max()
                    for each in fitted.values()
                )
            # At degree 2 only a constant is accepted, since an S-shaped curve could seem straight.
            elif good := all(len(each) == 1 for each in stacks.values()):
                # Whole waves are alike at both ends and in the middle, so try a fourth time too.
                taken[1 / 4] = self._arrays_at((start + end) / 2 + half * np.cos(np.pi / 4))
                pairs = (np.array([each, taken[0][name]]) for name, each in taken[1 / 4].items())
                good = all(len(_without_repeats(pair)) == 1 for pair in pairs)
            if good or (last and degree == _DEGREES[-1]):
                positive = frozenset(name for name, each in stacks.items() if each.min() >= 0)
                return _Stretch(fitted, positive)
        return None


def _without_repeats(values: Array) -> Array:
    """The array, cut to the length 1 along each axis on which it changes only by rounding."""
    for axis in range(values.ndim):
        if np.ptp(values, axis=axis).max() <= 1e-11 * np.abs(values).max():
            values = np.take(values, [0], axis)
    return values


def _interpolate(stack: Array, nodes: Array) -> Array:
    """The Chebyshev coefficients through values that run along the first axis."""
    if len(stack) == 1:
        return stack
    inverse = np.linalg.inv(chebyshev.chebvander(nodes, nodes.size - 1))
    return np.tensordot(inverse, stack, axes=1)
