"""The standing waves that fit a line or a rectangle.

Along one axis of length L, mode n has the wavenumber nπ/L between walls and 2nπ/L on a ring. It
starts from n = 1 between absorbing ends, and otherwise from 0. Mode (m, n) of a rectangle is the
product of mode m along x and mode n along y, and the squares of their wavenumbers add.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...biology.habitat import Boundary, Habitat
from ...core.formula import Array

Mode = int | tuple[int, int]
#: Modes as columns, with a row for each axis.
Numbers = NDArray[np.int64]
#: No more modes than this are listed, for a band may have no upper end.
MOST_MODES = 2000


def half_waves(boundary: Boundary) -> int:
    """The half-waves in mode 1."""
    return 2 if boundary == "periodic" else 1


def is_uniform(mode: Mode) -> bool:
    """Whether it is the mode that has no waves."""
    return not np.any(mode)


@dataclass(frozen=True)
class Modes:
    """The modes of a domain with these extents and kinds of end, along x and perhaps along y."""

    extents: tuple[float, ...]
    boundaries: tuple[Boundary, ...]

    @classmethod
    def of(cls, habitat: Habitat) -> "Modes":
        if habitat.width is None or habitat.sides is None:
            return cls((habitat.length,), (habitat.boundary,))
        return cls((habitat.length, habitat.width), (habitat.boundary, habitat.sides))

    @property
    def spacings(self) -> Array:
        """The wavenumber of mode 1 along each axis."""
        return math.pi * np.array([half_waves(each) for each in self.boundaries]) / self.extents

    @property
    def _lowest(self) -> Numbers:
        return np.array([each == "absorbing" for each in self.boundaries], dtype=np.int64)

    def wavenumbers(self, numbers: Numbers) -> Array:
        """The wavenumber of each column."""
        return np.linalg.norm(numbers * self.spacings[:, None], axis=0)

    def wavenumber(self, mode: Mode) -> float:
        return float(self.wavenumbers(np.reshape(mode, (-1, 1)))[0])

    @staticmethod
    def listed(numbers: Numbers) -> list[Mode]:
        """The columns as single numbers on a line, and as pairs in the plane."""
        return [each[0] if len(each) == 1 else (each[0], each[1]) for each in numbers.T.tolist()]

    def first(self) -> Numbers:
        """The lowest modes: `MOST_MODES` of a line, and a tenth as many along each of two axes."""
        count = MOST_MODES if len(self.extents) == 1 else MOST_MODES // 10
        grid = np.indices((count,) * len(self.extents))[::-1]
        return grid.reshape(len(self.extents), -1) + self._lowest[:, None]

    def between(self, low: float, high: float) -> Numbers:
        """The modes with wavenumbers strictly between these, rising, and `MOST_MODES` at most."""
        spacings, lowest = self.spacings, self._lowest
        fine, coarse = int(spacings.argmin()), int(spacings.argmax())
        rows, taken = np.zeros(1, dtype=np.int64), np.zeros(1)
        if len(spacings) == 2:  # A row holds the modes that differ along the finer axis only.
            coarse = 1 - fine
            enough = math.sqrt(low**2 + 4 * MOST_MODES * spacings.prod()) + 2 * spacings[coarse]
            high = min(high, enough)
            rows = np.arange(lowest[coarse], math.ceil(high / spacings[coarse]))
            taken = (rows * spacings[coarse]) ** 2
        with np.errstate(invalid="ignore"):
            start, end = (np.sqrt(k**2 - taken) / spacings[fine] for k in (low, high))
        start = np.fmax(np.floor(start) + 1, lowest[fine])
        counts = np.clip(np.nan_to_num(np.ceil(end) - start), 0, MOST_MODES).astype(np.int64)
        numbers = np.empty((len(spacings), counts.sum()), dtype=np.int64)
        numbers[coarse] = np.repeat(rows, counts)
        numbers[fine] = np.repeat(start - counts.cumsum() + counts, counts) + np.arange(
            counts.sum()
        )
        order = np.lexsort((*numbers, self.wavenumbers(numbers).astype(np.float32)))
        return numbers[:, order[:MOST_MODES]]

    def around(self, wavenumber: float) -> Numbers:
        """Modes that include the nearest one on each side of this wavenumber."""
        step = 1.001 * self.spacings.min()
        above = self.between(wavenumber, math.inf)[:, :8]
        below = self.between(max(wavenumber - step, 0), wavenumber * (1 + 1e-9))
        return np.concatenate([below, above], axis=1)
