"""Solves a block-tridiagonal system round a ring, by halving the ring again and again."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ....core.formula import Array


class _Halving(NamedTuple):
    """What is kept of the odd cells, and of their neighbours' links, when they are eliminated."""

    inverse: Array
    from_left: Array
    from_right: Array
    lower: Array
    upper: Array


class CyclicReduction:
    """The factors of lower[i] x[i − 1] + diagonal[i] x[i] + upper[i] x[i + 1] = b[i].

    A cell passes its first r unknowns to the right and its next l to the left, so `lower` and
    `upper` have those columns only. For movers this is the adding method of radiative transfer,
    which joins the reflection and transmission of neighbouring slabs. It is stable on any ring.

    Args:
        lower, upper: arrays of the shapes (cells, n, r) and (cells, n, l).
        diagonal: an array of the shape (cells, n, n).
    """

    def __init__(self, lower: Array, diagonal: Array, upper: Array) -> None:
        right, left = slice(lower.shape[2]), slice(lower.shape[2], lower.shape[2] + upper.shape[2])
        self._rightward, self._leftward = right, left
        self._halvings: list[_Halving] = []
        while len(diagonal) > 1:
            inverse = np.asarray(np.linalg.inv(diagonal[1::2]), dtype=float)
            from_left, from_right = inverse @ lower[1::2], inverse @ upper[1::2]
            lower, diagonal, upper = lower[::2].copy(), diagonal[::2].copy(), upper[::2].copy()
            before, after = self._neighbours(len(inverse), len(diagonal))
            step = _Halving(inverse, from_left, from_right, lower[after], upper[before])
            diagonal[before, :, right] -= step.upper @ from_left[:, left]
            diagonal[after, :, left] -= step.lower @ from_right[:, right]
            upper[before] = -step.upper @ from_right[:, left]
            lower[after] = -step.lower @ from_left[:, right]
            self._halvings.append(step)
        last = diagonal[0].copy()
        last[:, right] += lower[0]
        last[:, left] += upper[0]
        self._last = np.linalg.inv(last)

    @staticmethod
    @cache
    def _neighbours(odd: int, even: int) -> tuple[np.ndarray, np.ndarray]:
        """The even cells before and after each odd one."""
        return np.arange(odd), np.arange(1, odd + 1) % even

    def solve(self, values: Array) -> Array:
        """x for this b, each of the shape (cells, n)."""
        right, left = self._rightward, self._leftward
        values, eliminated = values[:, :, None], []
        for step in self._halvings:
            odd, values = step.inverse @ values[1::2], values[::2].copy()
            before, after = self._neighbours(len(odd), len(values))
            values[before] -= step.upper @ odd[:, left]
            values[after] -= step.lower @ odd[:, right]
            eliminated.append(odd)
        even = self._last @ values
        for step, odd in zip(self._halvings[::-1], eliminated[::-1], strict=True):
            before, after = self._neighbours(len(odd), len(even))
            both = np.empty((len(even) + len(odd), *even.shape[1:]))
            both[::2] = even
            both[1::2] = (
                odd - step.from_left @ even[before, right] - step.from_right @ even[after, left]
            )
            even = both
        return even[:, :, 0]
