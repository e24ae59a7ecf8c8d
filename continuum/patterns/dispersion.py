"""How small waves on a uniform steady state grow.

A wave of wavenumber k grows at the eigenvalues of J − k² M. J holds the slopes of the reactions. M
has each diffusion on its diagonal, and Mᵢⱼ = −χᵢⱼ wᵢ for the taxis of species i towards j.

With two species a wave is unstable where the determinant is negative (a stationary, or Turing,
instability) or the trace is positive (an oscillating, or Hopf, instability), and there are closed
forms for all that follows. With more, `spectra.py` stands in for those. An oscillation can then
also start at k > 0, which is called a wave instability.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import matrix_balance
from scipy.optimize import minimize_scalar

from ...biology.habitat import Boundary
from ...core.errors import InputError
from ...core.formula import Array
from .modes import MOST_MODES, Mode, Modes, half_waves
from .spectra import Band, Complex, Spectrum

#: The points of the dispersion curve in a summary.
_CURVE_POINTS = 101


def instability(wavenumber: float | None, frequency: float | None) -> str:
    """The name of the instability in which such a wave grows."""
    if not wavenumber:
        return "hopf" if frequency else "uniform"
    return "wave" if frequency else "turing"


def classify(jacobian: Array) -> str:
    """The type of a steady state of two species, such as "stable spiral"."""
    if not np.isfinite(jacobian).all():
        return "singular"
    (a, b), (c, d) = jacobian
    trace, determinant = a + d, a * d - b * c
    if abs(determinant) <= 1e-13 * (abs(a * d) + abs(b * c)):
        return "degenerate"
    if determinant < 0:
        return "saddle"
    if abs(trace) <= 1e-13 * math.sqrt(determinant):
        return "centre"
    shape = "node" if trace**2 >= 4 * determinant else "spiral"
    return f"{'stable' if trace < 0 else 'unstable'} {shape}"


def _classify_many(rates: NDArray, some_absent: bool) -> str:
    """The same from any number of eigenvalues. A state that others can invade is a saddle."""
    if not rates.size or np.abs(rates).min() <= 1e-13 * np.abs(rates).max():
        return "degenerate"
    steadily = int(((rates.real > 0) & (rates.imag == 0)).sum())
    if steadily % 2 or (steadily and some_absent):
        return "saddle"
    leading = rates[rates.real.argmax()]
    if abs(leading.real) <= 1e-13 * abs(leading):
        return "centre"
    return f"{'stable' if leading.real < 0 else 'unstable'} {'spiral' if leading.imag else 'node'}"


@dataclass(frozen=True, eq=False)
class UniformState:
    """A uniform steady state and its dispersion relation.

    Mode n has the wavenumber nπ/L between walls, and 2nπ/L on a ring. The modes of a rectangle are
    pairs (m, n) of those along x and along y.

    Attributes:
        prey, predator: the densities.
        jacobian, movement: J and M.
        length, boundary: the domain. Without a length it is the unbounded line or plane.
        width, sides: the extent and the boundary along y, for a rectangle.
        others: the density of each further species, by its name.
        balanced: the indices of the species that have no time derivative.
    """

    prey: float
    predator: float
    jacobian: Array = field(repr=False)
    movement: Array = field(repr=False)
    length: float | None = None
    boundary: Boundary = "reflecting"
    width: float | None = None
    sides: Boundary | None = None
    others: dict[str, float] = field(default_factory=dict)
    balanced: tuple[int, ...] = ()

    @property
    def densities(self) -> tuple[float, ...]:
        """Those of the prey, the predators and the further species."""
        return self.prey, self.predator, *self.others.values()

    @property
    def is_pair(self) -> bool:
        """Whether there are just two species, which both change in time."""
        return not (self.others or self.balanced)

    @property
    def balanced_rows(self) -> NDArray[np.bool_]:
        """Whether each species is balanced."""
        return np.isin(np.arange(len(self.jacobian)), self.balanced)

    @cached_property
    def spectrum(self) -> Spectrum:
        """All growth rates, by wavenumber."""
        return Spectrum(self.jacobian, self.movement, self.balanced_rows)

    @cached_property
    def kind(self) -> str:
        """Its type without movement. A "singular" state cannot be linearised."""
        if not (np.isfinite(self.movement).all() and np.isfinite(self.jacobian).all()):
            return "singular"
        if self.is_pair:
            return classify(self.jacobian)
        matrix = self.spectrum.matrices(0)
        reacts = matrix.any(axis=1)
        return _classify_many(np.linalg.eigvals(matrix[reacts][:, reacts]), 0 in self.densities)

    @property
    def _boundaries(self) -> tuple[Boundary, ...]:
        return (
            (self.boundary,) if self.width is None else (self.boundary, self.sides or self.boundary)
        )

    @cached_property
    def modes(self) -> Modes | None:
        """The domain's modes, if any. Absorbing ends allow no uniform state but the empty one."""
        if self.length is None or ("absorbing" in self._boundaries and any(self.densities)):
            return None
        extents = (self.length,) if self.width is None else (self.length, self.width)
        return Modes(extents, self._boundaries)

    @property
    def mode_spacing(self) -> float | None:
        """The wavenumber of mode 1 along x, where there are modes."""
        return float(self.modes.spacings[0]) if self.modes else None

    def wavenumber(self, mode: Mode) -> float:
        """The wavenumber of one of the domain's modes (1/length)."""
        assert self.modes
        return self.modes.wavenumber(mode)

    @cached_property
    def determinant(self) -> tuple[float, float, float]:
        """The coefficients of det(J − k² M) = a k⁴ + b k² + c, for two species."""
        if not self.is_pair:
            raise InputError("this determinant is that of two species, neither of them balanced.")
        (j, k), (m, n) = self.jacobian
        (p, q), (r, s) = self.movement
        return float(p * s - q * r), float(k * r + m * q - j * s - n * p), float(j * n - k * m)

    def eigenvalue(self, wavenumber: ArrayLike) -> Complex:
        """The eigenvalue with the largest real part: a wave's growth rate and its frequency."""
        if not self.is_pair:
            return self.spectrum.leading(wavenumber)
        square = np.asarray(wavenumber, dtype=float) ** 2
        half = (np.trace(self.jacobian) - square * np.trace(self.movement)) / 2
        product = np.polyval(self.determinant, square)
        root = np.sqrt(half**2 - product + 0j)
        with np.errstate(all="ignore"):  # The second form loses no digits in short waves.
            return np.where((half < 0) & (root.imag == 0), product / (half - root), half + root)

    def leading_vectors(self, wavenumber: float) -> tuple[complex, Complex, Complex]:
        """That eigenvalue, with its right and its left eigenvector over all species."""
        rate, inertia = complex(self.eigenvalue(wavenumber)), np.diag(~self.balanced_rows)
        matrix, (scales, _) = matrix_balance(
            self.jacobian - wavenumber**2 * self.movement, permute=False, separate=True
        )
        left, _, right = np.linalg.svd(matrix - (rate if rate.imag else rate.real) * inertia)
        return rate, right[-1].conj() * scales, left[:, -1].conj() / scales

    @cached_property
    def stationary_bands(self) -> list[Band]:
        """The ranges of wavenumber in which a wave grows without oscillating."""
        if self.kind == "singular":
            return []
        if not self.is_pair:
            return self.spectrum.stationary_bands
        a, b, c = self.determinant
        roots = []
        if b * b > 4 * a * c:
            larger = -(b + math.copysign(math.sqrt(b * b - 4 * a * c), b)) / 2
            roots = [c / larger, *([larger / a] if a else [])]
        ends = [0.0, *sorted(root for root in roots if root > 0), math.inf]
        # The sign just above k = 0 is that of the lowest term, and each root changes it.
        first = 0 if (c or b or a) < 0 else 1
        return [(ends[i] ** 0.5, ends[i + 1] ** 0.5) for i in range(first, len(ends) - 1, 2)]

    @property
    def wave_bands(self) -> list[Band]:
        """The ranges of wavenumber, apart from k = 0, in which a wave oscillates as it grows."""
        return [] if self.is_pair or self.kind == "singular" else self.spectrum.wave_bands

    @property
    def oscillates(self) -> bool:
        """Whether it is unstable even without movement, other than as a saddle."""
        return self.kind.startswith("unstable")

    @cached_property
    def bands(self) -> list[Band]:
        """All ranges of unstable wavenumbers, in order."""
        if not self.is_pair:
            return [] if self.kind == "singular" else self.spectrum.bands()
        bands = list(self.stationary_bands)
        gain, loss = np.trace(self.jacobian), np.trace(self.movement)
        if self.kind not in ("singular", "centre") and gain > 0:
            end = math.sqrt(gain / loss) if loss else math.inf
            while bands and bands[0][0] <= end:
                end = max(end, bands.pop(0)[1])
            bands.insert(0, (0.0, end))
        return bands

    @property
    def band(self) -> Band | None:
        """The lowest and the highest unstable wavenumber."""
        return (self.bands[0][0], self.bands[-1][1]) if self.bands else None

    @property
    def _mean_grows(self) -> bool:
        return bool(self.eigenvalue(0).real > 0 if self.is_pair else self.spectrum.growing(0))

    def modes_in(self, bands: list[Band]) -> list[Mode] | None:
        """The domain's modes in these bands. Mode 0 is in a band that starts at 0, if it grows."""
        if self.modes is None or self.kind == "singular":
            return None
        found: list[Mode] = []
        for low, high in bands:
            if low == 0 and "absorbing" not in self._boundaries and self._mean_grows:
                found.append(0 if self.width is None else (0, 0))
            found += self.modes.listed(self.modes.between(low, high))
        return found[:MOST_MODES]

    @property
    def unstable_modes(self) -> list[Mode] | None:
        """The modes that grow in the domain, or None where modes have no meaning."""
        return self.modes_in(self.bands)

    @property
    def smallest_length(self) -> float | None:
        """The length below which no domain with these ends holds a Turing pattern, or a wave.

        Of a rectangle it is the longer side. It is None for a state that is unstable without
        movement, which is so in any domain.
        """
        if not self.band or self.kind == "saddle" or self.oscillates:
            return None
        return min(map(half_waves, self._boundaries)) * math.pi / self.band[1]

    @cached_property
    def fastest(self) -> tuple[float, float] | None:
        """The wavenumber that grows fastest on the unbounded line, and its rate.

        It is None if no wave grows, or if ever shorter waves do.
        """
        if self.band is None or self.band[1] == math.inf:
            return None
        grid = np.concatenate([np.linspace(*band, 200) for band in self.bands])
        best = int(self.eigenvalue(grid).real.argmax())
        wavenumber = 0.0
        if grid[best]:
            wavenumber = minimize_scalar(
                lambda k: -float(self.eigenvalue(k).real),
                bounds=(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]),
                options={"xatol": 1e-12 * grid[best]},
            ).x
        return float(wavenumber), float(self.eigenvalue(wavenumber).real)

    @property
    def leading_mode(self) -> Mode | None:
        """The domain's mode that grows fastest, or else decays slowest."""
        if (modes := self.modes) is None or self.kind == "singular":
            return None
        numbers = modes.first()
        if not self.jacobian.any(axis=1).all():  # A species that is conserved keeps its mean.
            numbers = numbers[:, numbers.any(axis=0)]
        if self.fastest:
            numbers = np.concatenate([numbers, modes.around(self.fastest[0])], axis=1)
        best = self.eigenvalue(modes.wavenumbers(numbers)).real.argmax()
        return modes.listed(numbers[:, [best]])[0]

    def curve(self, points: int = _CURVE_POINTS) -> tuple[Array, Complex]:
        """Wavenumbers that span the unstable ones and the first modes, with their eigenvalues."""
        spreads = np.diag(self.movement)
        highest = math.sqrt(np.abs(self.jacobian).max() / spreads[spreads > 0].min(initial=1e300))
        if self.band and self.band[1] < math.inf:
            highest = 1.25 * self.band[1]
        wavenumbers = np.linspace(0, max(highest, 3 * (self.mode_spacing or 0)) or 1, points)
        return wavenumbers, self.eigenvalue(wavenumbers)

    def summary(self) -> dict[str, Any]:
        """What `preytaxis stability --json` says of it."""
        wavenumber, rate = self.fastest or (None, None)
        regular = self.kind != "singular"
        frequency = None if wavenumber is None else abs(float(self.eigenvalue(wavenumber).imag))
        curve = None
        if regular:
            along, rates = self.curve()
            curve = {"wavenumber": along, "growth": rates.real, "frequency": np.abs(rates.imag)}
        return {
            "prey": self.prey,
            "predator": self.predator,
            "species": self.others,
            "type": self.kind,
            "jacobian": self.jacobian if regular else None,
            "band": self.band,
            "bands": self.bands,
            "unstable_modes": self.unstable_modes,
            "fastest_mode": self.leading_mode if self.unstable_modes else None,
            "fastest_wavenumber": wavenumber,
            "fastest_rate": rate,
            "fastest_frequency": frequency,
            "instability": instability(wavenumber, frequency) if self.fastest else None,
            "smallest_length": self.smallest_length,
            "dispersion": curve,
        }
