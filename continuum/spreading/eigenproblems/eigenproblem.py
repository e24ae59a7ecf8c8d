"""A level linearised at zero density on one period of prey, and its principal eigenvalue.

Densities e^(σt − λ e·x) φ(x), with φ positive and periodic, solve the linearised model for one
growth rate σ(λ). Its minimum of σ/λ is the speed of a pulled front whose normal is e, and φ at
λ = 0 is the settled profile.
"""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Self

import numpy as np

from ....biology.rotation import unit_vector
from ....core.errors import NumericalError
from ....core.formula import Array
from ....core.interruption import check_interrupt
from ....core.small_matrices import stable_composition
from ....space.cell_graph import CellGraph
from ..ground import Ground, dominant_growth

#: σ is found to this share of the problem's scale of rates.
_PRECISION = 1e-10


class Eigenproblem(ABC):
    """One level on one grid. Each search starts from the nearest eigenvector found so far."""

    #: The growth of a rare population that had settled in each cell and stayed there.
    local_growth: Array
    #: An upper bound on σ(0).
    best_growth: float
    #: D, roughly.
    diffusion: float
    #: The eigenvector, by cell, class and moment of satiation. The first moment is the density.
    vector: Array

    def __init__(self, ground: Ground, cells: CellGraph) -> None:
        self.ground, self.forager, self.cells = ground, ground.forager, cells
        #: The length of each cell, or its area if the grid has two axes.
        self.widths = cells.sizes
        #: The grid's faces along each axis, and then in time if rates change with it.
        self.faces = cells.faces
        self._length = max(faces[-1] for faces in cells.faces)
        #: The front's normal e, along the grid's axes.
        self.normal = np.array([1.0, 0.0])
        self._solved: dict[float, tuple[float, Array]] = {}
        #: σ(λ) for those of the decays above that were solved on this very grid.
        self._growths: dict[float, float] = {}
        self._turned: dict[float, Self] = {}

    def facing(self, direction: float) -> Self:
        """The same problem for a front whose normal is this many degrees from the prey's x axis."""
        if direction in self._turned:
            return self._turned[direction]
        turned = self._turned[direction] = copy.copy(self)
        turned.normal, turned._turned = np.array(unit_vector(direction - self.ground.angle)), {}
        turned._solved = {decay: found for decay, found in self._solved.items() if decay == 0}
        turned._growths = {decay: found for decay, found in self._growths.items() if decay == 0}
        return turned

    @property
    def top_speed(self) -> float:
        """The speed along the normal that no front can pass."""
        return math.inf

    def start_from(self, coarser: Self) -> None:
        """Begin the searches from what was found on a grid with cells twice as wide."""
        for decay, (growth, vector) in coarser._solved.items():
            self._solved.setdefault(decay, (growth + 1e-3 * abs(growth), self._doubled(vector)))

    def _doubled(self, vector: Array) -> Array:
        """An eigenvector of the grid whose cells are twice as wide, on this grid."""
        inside = self.cells.inside
        if inside.ndim == 1:
            halves = [0.75 * vector + 0.25 * np.roll(vector, side, axis=0) for side in (1, -1)]
            return np.stack(halves, axis=1).reshape(self.vector.shape) / 2
        coarse = inside[::2, ::2].cumsum().reshape(inside[::2, ::2].shape) - 1
        return np.asarray(vector[coarse.repeat(2, axis=0).repeat(2, axis=1)[inside]] / 4)

    def growth(self, decay: float) -> float:
        """σ(λ). Its eigenvector becomes `vector`."""
        if decay not in self._growths:
            self._growths[decay] = self._search(decay)
        self.vector = self._solved[decay][1]
        return self._growths[decay]

    @abstractmethod
    def _search(self, decay: float) -> float:
        """Find σ(λ), and add it with its eigenvector to those solved."""

    def masses(self) -> Array:
        """The share of the last eigenvector's foragers in each cell."""
        masses = self.vector[:, :, 0].sum(axis=1) * self.widths
        return masses / masses.sum()


class SteadyEigenproblem(Eigenproblem):
    """An eigenproblem whose rates do not change with time.

    It is solved by inverse iteration, with shifts that come down to σ (Noda 1971).
    """

    #: How many iterations are worth making with one factorisation.
    _solves = 4
    #: How far rounding may move σ, which matters where some rates are far above growth.
    _rounding = 0.0

    @abstractmethod
    def _ceiling(self, decay: float) -> float:
        """An upper bound on σ(λ)."""

    @abstractmethod
    def resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        """Solves (shift − the tilted operator) y = x."""

    def _update(self) -> bool:
        """Take up the new eigenvector, if the operator depends on it. True if nothing changed."""
        return True

    def _describe(self, growth: Array, diffusion: Array) -> None:
        """Set `local_growth` and `diffusion`, from the growth matrix and each compartment's D."""
        self.local_growth = dominant_growth(growth)
        shares = stable_composition(growth @ self.widths, np.ones(len(growth)))
        with np.errstate(divide="ignore"):
            harmonic = 1 / np.average(1 / diffusion, axis=1, weights=self.widths)
        self.diffusion = float(np.maximum(shares, 1e-3) @ harmonic)

    def _densities(self, vector: Array) -> Array:
        """The parts of a vector that are positive in the principal eigenvector."""
        return vector[:, :, 0]

    def _sizes(self) -> Array:
        """The eigenvector's size in each cell. Solving in these units keeps its tails accurate."""
        return np.maximum(self.vector[:, :, 0].sum(axis=1), 1e-280)

    def _search(self, decay: float) -> float:
        rate_scale = abs(self.best_growth) + self.diffusion / self._length**2
        ceiling, margin, setbacks = np.inf, 1e-2 * rate_scale, 0
        if self._solved:
            nearest = min(self._solved, key=lambda known: abs(known - decay))
            growth, self.vector = self._solved[nearest]
            self._update()
            if abs(decay - nearest) <= decay / 10:  # σ′ is about the speed, σ/λ.
                ceiling = growth + 2 * abs(growth * (decay - nearest)) / (decay or 1)
                margin = 1e-3 * rate_scale
        if ceiling == np.inf:
            ceiling = self._ceiling(decay)
        for attempt in range(200):
            check_interrupt()
            shift = ceiling + margin
            solve, after = self.resolvent(decay, shift), self.vector
            for _ in range(self._solves):
                before = after / after[:, :, 0].sum()
                after = solve(before)
            total = after[:, :, 0].sum()
            before, densities = self._densities(before), self._densities(after) / total
            if not densities.min() > -1e-9:  # The shift fell below σ, so raise it.
                margin, setbacks = 8 * max(margin, 1e-2 * rate_scale), setbacks + 1
                if setbacks > 12:
                    break
                continue
            self.vector, growth = after / total, shift - 1 / total
            # Each density gives an estimate, and σ lies among them. A class that is all but
            # empty, such as eggs where none are laid, holds only rounding.
            counted = densities > np.maximum(1e-280, 1e-11 * densities.sum(axis=1, keepdims=True))
            estimates = shift - before[counted] / densities[counted] / total
            highest, spread = estimates.max(), np.ptp(estimates)
            scale = abs(growth) + rate_scale
            if self._update() and spread < (noise := _PRECISION * scale + self._rounding):
                self._solved[decay] = growth, self.vector
                return float(growth) if abs(growth) > noise else self._zero(noise)
            # A slow satiation puts a second eigenvalue close by, and the shift must come closer.
            closest = max(1e-5 / 2 ** max(attempt - 12, 0), 1e-9) * scale + 100 * self._rounding
            ceiling, margin = highest, min(spread, abs(shift - highest)) / 8 + closest
        raise NumericalError(
            f"the eigenproblem for a decay of {decay:.4g} did not converge on {self.widths.size} "
            "cells. Smooth any jump in the rates, or measure the result from a run."
        )

    def _zero(self, noise: float) -> float:
        """The value of a σ that is smaller than its error, unless that hides births and deaths."""
        if noise > 0.01 * np.abs(self.local_growth).max() > 0:
            raise self._too_fast()
        return 0.0

    def _too_fast(self) -> NumericalError:
        return NumericalError(
            f"at a speed of {self.ground.top_speed:.3g}, foragers cross this landscape so much "
            "faster than anything else happens to them that the rest is lost in rounding. Check "
            "the speed and its units, or put the mean prey density in place of so fine a pattern."
        )

    def lifetime(self) -> float:
        """The mean time (time) until a forager that starts in the middle is lost at an end.

        It is the number present when one is released there in each unit of time.
        """
        source = np.zeros(self.vector.shape)
        middle = slice(self.widths.size // 2 - 1, self.widths.size // 2 + 1)
        source[middle] = self.vector[middle] / self._sizes()[middle, None, None]
        present = self.resolvent(0.0, 0.0)(source)[:, :, 0].sum(axis=1)
        return float(present @ self.widths / self.widths[middle].sum())
