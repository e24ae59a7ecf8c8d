"""Seeded noise on a steady density. It is a sum of the domain's own modes, the same on any grid."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from ...biology.habitat import Boundary, Habitat
from ...biology.prey_map import PreyMap
from ...continuum.patterns.modes import half_waves
from ...core.formula import Array, Rate
from ...core.simulation import Cells


def disturbed(
    steady: float,
    share: float,
    habitat: Habitat,
    cells: Cells,
    shortest: float,
    generator: np.random.Generator,
) -> Rate:
    """A density that departs from `steady` by this share at most.

    The noise holds waves down to two thirds of the `shortest` wavelength that matters (length). In
    the plane it comes as its exact means over these `cells`.
    """

    def modes(extent: float, boundary: Boundary, most: int) -> tuple[int, float]:
        spacing = half_waves(boundary) * math.pi / extent
        return int(np.clip(3 * math.pi / shortest / spacing, 16, most)), spacing

    if habitat.width is None or habitat.sides is None:
        count, spacing = modes(habitat.length, habitat.boundary, 500)
        ring = habitat.boundary == "periodic"
        sizes = generator.normal(size=count) + 1j * ring * generator.normal(size=count)
        highest = np.abs(_wave(sizes, spacing, np.linspace(0, habitat.length, 32 * count))).max()
        return _Disturbed(steady, sizes * share / highest, spacing)
    fine, means, shape = [], [], habitat.shape(cells)
    axes = (habitat.width, habitat.sides, shape[0]), (habitat.length, habitat.boundary, shape[1])
    for extent, boundary, number in axes:
        count, spacing = modes(extent, boundary, 300)
        waves = (spacing * np.arange(count).astype(np.float64), boundary == "periodic", extent)
        fine.append(_cell_means(*waves, 6 * count))
        means.append(_cell_means(*waves, number))
    weights = generator.normal(size=(len(fine[0]), len(fine[1])))
    weights *= share / np.abs(fine[0].T @ weights @ fine[1]).max()
    noise = means[0].T @ weights @ means[1]
    return PreyMap(steady * (1 + noise), (habitat.length / shape[1], habitat.width / shape[0]))


def _cell_means(wavenumbers: Array, ring: bool, extent: float, cells: int) -> Array:
    """A row of means for each cosine, and on a ring for each sine too."""
    width, k = extent / cells, wavenumbers[:, None]
    waves = np.exp(1j * k * width * (np.arange(cells) + 0.5)) * np.sinc(k * width / (2 * math.pi))
    return np.concatenate([waves.real, waves.imag[1:]]) if ring else waves.real


class _Disturbed(Rate):
    """A steady density with a sum of the domain's modes on it, as a share of that density."""

    variables = frozenset("x")

    def __init__(self, steady: float, shares: NDArray[np.complex128], spacing: float) -> None:
        self.steady, self.shares, self.spacing = steady, shares, spacing

    def _evaluate(self, values: Mapping[str, Array]) -> Array:
        return self.steady * (1 + _wave(self.shares, self.spacing, values["x"]))


def _wave(sizes: NDArray[np.complex128], spacing: float, x: Array) -> Array:
    return np.real(polyval(np.exp(1j * spacing * x), sizes))
