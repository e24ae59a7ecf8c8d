"""The growth rates of waves on a uniform state of any number of species.

A wave grows at the eigenvalues of J − k² M. The number of those with a positive real part changes
only where one is zero, or where two add up to zero. Each is a generalised eigenproblem in k², so no
band of unstable waves is too narrow to be found.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import eigvals, matrix_balance

from ...core.formula import Array

Band = tuple[float, float]
Complex = NDArray[np.complex128]

#: A growth rate below this share of the largest entry of its matrix is rounding.
_ROUNDING = 1e-13
#: Rounding splits a double eigenvalue by about 1e-8 of its size. So an eigenvalue counts as real if
#: its imaginary part is below this share of it.
_REAL = 1e-6
#: In the search for the ends of bands, a balanced species is made this many times quicker than the
#: others. That moves an end by about the inverse share, and costs as many digits.
_QUICK = 1e7


def without(matrices: Array, balanced: NDArray[np.bool_]) -> Array:
    """The matrices for the species that change in time, once the `balanced` ones follow them."""
    if not balanced.any():
        return matrices
    own, others = matrices[..., ~balanced, :], matrices[..., balanced, :]
    following = np.linalg.solve(others[..., balanced], others[..., ~balanced])
    return np.asarray(own[..., ~balanced] - own[..., balanced] @ following)


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The eigenvalues of J − k² M, where the `balanced` rows have no time derivative."""

    jacobian: Array
    movement: Array
    balanced: NDArray[np.bool_]

    def matrices(self, wavenumber: ArrayLike) -> Array:
        """J − k² M for the species that change in time, along two further axes."""
        square = np.asarray(wavenumber, dtype=float)[..., None, None] ** 2
        return without(self.jacobian - square * self.movement, self.balanced)

    def leading(self, wavenumber: ArrayLike) -> Complex:
        """The eigenvalue with the largest real part. Its imaginary part is not negative."""
        rates = np.linalg.eigvals(self.matrices(wavenumber)).astype(complex)
        best = np.take_along_axis(rates, rates.real.argmax(axis=-1)[..., None], axis=-1)[..., 0]
        return np.asarray(best.real + 1j * np.abs(best.imag))

    def growing(self, wavenumber: float) -> int:
        """The number of eigenvalues with a positive real part."""
        matrix = matrix_balance(self.matrices(wavenumber), permute=False)[0]
        return int((np.linalg.eigvals(matrix).real > _ROUNDING * np.abs(matrix).max()).sum())

    def _changes(self) -> Array:
        """Rising wavenumbers that include all at which `growing` changes."""
        # A species that neither reacts nor moves has the eigenvalue zero at every wavenumber.
        active = self.jacobian.any(axis=1) | self.movement.any(axis=1)
        both = np.array([self.jacobian, self.movement])[:, active][:, :, active]
        if not both[1].any() or not both[0].any():
            return np.empty(0)
        rate, spread = np.abs(np.einsum("ijj->ij", both)).max(axis=1)
        unit = (rate or np.abs(both[0]).max()) / (spread or np.abs(both[1]).max())
        both[1] *= unit
        scales = matrix_balance(np.abs(both).sum(axis=0), permute=False, separate=True)[1][0]
        both = both * scales / scales[:, None]
        squares = [eigvals(*both)]
        if (balanced := self.balanced[active]).any():
            sizes = np.abs(both).max(axis=(0, 2))
            both[:, balanced] *= _QUICK * sizes[~balanced].max(initial=1) / sizes[balanced, None]
        # The bialternate product has the sums of all pairs of eigenvalues as its own.
        (p, q), same = np.triu_indices(len(scales), 1), np.eye(len(scales))
        sums = np.einsum("mpr,qs->mpqrs", both, same) + np.einsum("pr,mqs->mpqrs", same, both)
        if p.size:
            squares.append(eigvals(*(sums[:, p, q][..., p, q] - sums[:, p, q][..., q, p])))
        found = np.concatenate(squares)
        real = found.real[np.isfinite(found) & (np.abs(found.imag) <= 1e-9 * np.abs(found))]
        return np.sqrt(unit * np.unique(real[(real > 1e-13) & (real < 1e13)]))

    def _oscillates_in(self, low: float, high: float) -> bool:
        """Whether a growing eigenvalue is complex, near either end of a range or inside it."""
        shares = np.array([1e-4, 0.25, 0.5, 0.75, 1 - 1e-4])
        wavenumbers = low + shares * ((high if high < math.inf else 10 * low) - low)
        rates = np.linalg.eigvals(self.matrices(wavenumbers))
        return bool(((rates.real > 0) & (np.abs(rates.imag) > _REAL * np.abs(rates))).any())

    @cached_property
    def _stretches(self) -> list[tuple[Band, int]]:
        """Ranges that cover all wavenumbers, each with its number of growing eigenvalues."""
        found: list[tuple[Band, int]] = []
        for low, high in pairwise([0.0, *self._changes().tolist(), math.inf]):
            inside = (2 * low or 1.0) if high == math.inf else math.sqrt(low * high) or high / 2
            count = self.growing(inside)
            start = found.pop()[0][0] if found and found[-1][1] == count else low
            found.append(((start, high), count))
        return found

    def bands(self) -> list[Band]:
        """The ranges in which any eigenvalue grows."""
        return _joined(band for band, count in self._stretches if count)

    @cached_property
    def stationary_bands(self) -> list[Band]:
        """The ranges in which an odd number of eigenvalues grow, or only real ones do.

        An even number that grow at k = 0 already belong to the instability without movement.
        """
        return _joined(
            band
            for band, count in self._stretches
            if count % 2 or (count and band[0] > 0 and not self._oscillates_in(*band))
        )

    @cached_property
    def wave_bands(self) -> list[Band]:
        """The ranges in which a complex pair grows, other than one that starts at k = 0."""
        several = _joined(band for band, count in self._stretches if count >= 2)
        return [band for band in several if band[0] > 0 and self._oscillates_in(*band)]


def _joined(bands: Iterable[Band]) -> list[Band]:
    """Rising ranges, with those that touch made into one."""
    joined: list[Band] = []
    for low, high in bands:
        joined.append((joined.pop()[0] if joined and joined[-1][1] == low else low, high))
    return joined
