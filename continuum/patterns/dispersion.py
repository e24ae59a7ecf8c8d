"""How small waves on a uniform steady state grow.

A wave of wavenumber k grows at the eigenvalues of J − k² M. J holds the slopes of the reactions,
and

    M = [[D_V, −χ_V V], [−χ_N N, D_N]].

It is unstable where the determinant is negative (a stationary, or Turing, instability) or the trace
is positive (an oscillating, or Hopf, instability).
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar

from ...biology.habitat import Boundary
from ...core.formula import Array
from .modes import MOST_MODES, Mode, Modes, half_waves

Band = tuple[float, float]


def classify(jacobian: Array) -> str:
    """The type of a steady state in a plane, such as "stable spiral"."""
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
    """

    prey: float
    predator: float
    jacobian: Array = field(repr=False)
    movement: Array = field(repr=False)
    length: float | None = None
    boundary: Boundary = "reflecting"
    width: float | None = None
    sides: Boundary | None = None

    @property
    def kind(self) -> str:
        """Its type without movement. A "singular" state cannot be linearised."""
        return classify(self.jacobian) if np.isfinite(self.movement).all() else "singular"

    @property
    def _boundaries(self) -> tuple[Boundary, ...]:
        return (
            (self.boundary,) if self.width is None else (self.boundary, self.sides or self.boundary)
        )

    @cached_property
    def modes(self) -> Modes | None:
        """The domain's modes, if any. Absorbing ends allow no uniform state but the empty one."""
        if self.length is None or (
            "absorbing" in self._boundaries and (self.prey or self.predator)
        ):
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
        """The coefficients of det(J − k² M) = a k⁴ + b k² + c."""
        (j, k), (m, n) = self.jacobian
        (p, q), (r, s) = self.movement
        return float(p * s - q * r), float(k * r + m * q - j * s - n * p), float(j * n - k * m)

    def eigenvalue(self, wavenumber: ArrayLike) -> NDArray[np.complex128]:
        """The eigenvalue with the larger real part, which is the wave's growth rate."""
        square = np.asarray(wavenumber, dtype=float) ** 2
        half = (np.trace(self.jacobian) - square * np.trace(self.movement)) / 2
        product = np.polyval(self.determinant, square)
        root = np.sqrt(half**2 - product + 0j)
        with np.errstate(all="ignore"):  # The second form loses no digits in short waves.
            return np.where((half < 0) & (root.imag == 0), product / (half - root), half + root)

    @cached_property
    def stationary_bands(self) -> list[Band]:
        """The ranges of wavenumber in which a wave grows without oscillating."""
        if self.kind == "singular":
            return []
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
    def oscillates(self) -> bool:
        """Whether it is unstable even without movement, other than as a saddle."""
        return self.kind.startswith("unstable")

    @cached_property
    def bands(self) -> list[Band]:
        """All ranges of unstable wavenumbers, in order."""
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

    def modes_in(self, bands: list[Band]) -> list[Mode] | None:
        """The domain's modes in these bands. Mode 0 is in a band that starts at 0, if it grows."""
        if self.modes is None or self.kind == "singular":
            return None
        found: list[Mode] = []
        for low, high in bands:
            if low == 0 and "absorbing" not in self._boundaries and self.eigenvalue(0).real > 0:
                found.append(0 if self.width is None else (0, 0))
            found += self.modes.listed(self.modes.between(low, high))
        return found[:MOST_MODES]

    @property
    def unstable_modes(self) -> list[Mode] | None:
        """The modes that grow in the domain, or None where modes have no meaning."""
        return self.modes_in(self.bands)

    @property
    def smallest_length(self) -> float | None:
        """The length below which no domain with these ends holds a Turing pattern.

        Of a rectangle it is the longer side. It is None for a state that is unstable without
        movement, which is so in any domain.
        """
        if not self.stationary_bands or self.kind == "saddle" or self.oscillates:
            return None
        return min(map(half_waves, self._boundaries)) * math.pi / self.stationary_bands[-1][1]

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

    def summary(self) -> dict[str, Any]:
        """What `preytaxis stability --json` says of it."""
        wavenumber, rate = self.fastest or (None, None)
        regular = self.kind != "singular"
        return {
            "prey": self.prey,
            "predator": self.predator,
            "type": self.kind,
            "jacobian": self.jacobian if regular else None,
            "band": self.band,
            "bands": self.bands,
            "unstable_modes": self.unstable_modes,
            "fastest_mode": self.leading_mode if self.unstable_modes else None,
            "fastest_wavenumber": wavenumber,
            "fastest_rate": rate,
            "smallest_length": self.smallest_length,
        }
