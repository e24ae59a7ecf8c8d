"""A level linearised at zero density on a ring of prey, and its principal eigenvalue.

Densities e^(σt − λx) φ(x), with φ positive and periodic, solve the linearised model for one growth
rate σ(λ). Its minimum of σ/λ is the speed of a pulled front, and φ at λ = 0 is the settled profile.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ...biology.forager import Forager
from ...core.errors import NumericalError
from ...core.formula import Array
from ..coefficients import growth_by_state

_SAMPLES = 8192


class Ring:
    """One period of a landscape. Its cells crowd where the prey change, so jumps fall on faces."""

    def __init__(self, prey_at: Callable[[Array], Array], length: float) -> None:
        self.prey_at, self.length = prey_at, length
        self._places = np.linspace(0, length, _SAMPLES + 1)
        prey = prey_at(self._places)
        if np.ptp(prey) < 1e-9 * prey.max():  # It is uniform but for rounding.
            prey[:] = prey.max()
        #: Prey densities from the lowest to the highest.
        self.prey_range = np.linspace(prey.min(), prey.max(), 65)
        change = np.concatenate([[0], np.abs(np.diff(prey)).cumsum()])
        self._stretch, patches = self._places / length, 1
        if change[-1] > 0:
            self._stretch = 0.8 * self._stretch + 0.2 * change / change[-1]
            patches = max(round(change[-1] / np.ptp(prey) / 2), 1)
        #: Enough cells to show the landscape's shape.
        self.fewest_cells = 32 * patches

    def faces(self, cells: int) -> Array:
        return np.interp(np.linspace(0, 1, cells + 1), self._stretch, self._places)


class PeriodicEigenproblem(ABC):
    """One level on one grid. Each search starts from the nearest eigenvector found so far."""

    #: An upper bound on σ(0).
    best_growth: float
    #: D, roughly.
    diffusion: float
    #: The eigenvector, by cell, class and moment of satiation. The first moment is the density.
    vector: Array
    #: How many iterations are worth making with one factorisation.
    _solves = 4

    def __init__(self, forager: Forager, ring: Ring, cells: int) -> None:
        self.forager, self.ring = forager, ring
        self._solved: dict[float, tuple[float, Array]] = {}
        self.faces = ring.faces(cells)
        self.widths = np.diff(self.faces)
        self.position = self.faces[:-1] + self.widths / 2
        self.prey = ring.prey_at(self.position)
        self.settled = forager.settled_satiation(self.prey)
        self.share = forager.moving_share(self.settled, self.prey)
        at = {"S": self.settled, "V": self.prey, "x": self.position}
        #: The growth of a rare population that had settled in each cell and stayed there.
        self.local_growth = np.add(*growth_by_state(forager, self.share, **at, N=0, Q=0))

    @abstractmethod
    def _ceiling(self, decay: float) -> float:
        """An upper bound on σ(λ)."""

    @abstractmethod
    def _resolvent(self, decay: float, shift: float) -> Callable[[Array], Array]:
        """Solves (shift − the tilted operator) y = x."""

    def _update(self) -> bool:
        """Take up the new eigenvector, if the operator depends on it. True if nothing changed."""
        return True

    def start_from(self, coarser: "PeriodicEigenproblem") -> None:
        """Begin the searches from what was found on a grid with half the cells."""
        for decay, (growth, vector) in coarser._solved.items():
            halves = [0.75 * vector + 0.25 * np.roll(vector, side, axis=0) for side in (1, -1)]
            finer = np.stack(halves, axis=1).reshape(self.vector.shape) / 2
            self._solved[decay] = growth + 1e-3 * abs(growth), finer

    def _sizes(self) -> Array:
        """The eigenvector's size in each cell. Solving in these units keeps its tails accurate."""
        return np.maximum(self.vector[:, :, 0].sum(axis=1), 1e-280)

    def growth(self, decay: float) -> float:
        """σ(λ), by inverse iteration with shifts that come down to it (Noda's method)."""
        pace = abs(self.best_growth) + self.diffusion / self.ring.length**2
        ceiling, margin, setbacks = np.inf, 1e-2 * pace, 0
        if self._solved:
            nearest = min(self._solved, key=lambda known: abs(known - decay))
            growth, self.vector = self._solved[nearest]
            self._update()
            if abs(decay - nearest) <= decay / 10:  # σ′ is about the speed, σ/λ.
                ceiling = growth + 2 * abs(growth * (decay - nearest)) / (decay or 1)
                margin = 1e-3 * pace
        if ceiling == np.inf:
            ceiling = self._ceiling(decay)
        for _ in range(300):
            shift = ceiling + margin
            solve, after = self._resolvent(decay, shift), self.vector
            for _ in range(self._solves):
                before = after / after[:, :, 0].sum()
                after = solve(before)
            total = after[:, :, 0].sum()
            before, densities = before[:, :, 0], after[:, :, 0] / total
            if not densities.min() > -1e-9:  # That was too bold: stand further off.
                margin, setbacks = 8 * max(margin, 1e-2 * pace), setbacks + 1
                if setbacks > 12:
                    break
                continue
            self.vector, growth = after / total, shift - 1 / total
            # Each density gives an estimate, and σ lies among them.
            counted = densities > 1e-280
            estimates = shift - before[counted] / densities[counted] / total
            highest, spread = estimates.max(), np.ptp(estimates)
            scale = abs(growth) + pace
            if self._update() and spread < 1e-10 * scale:
                self._solved[decay] = growth, self.vector
                return float(growth) if abs(growth) > 1e-10 * scale else 0.0
            ceiling, margin = highest, min(spread, abs(shift - highest)) / 8 + 1e-5 * scale
        raise NumericalError(
            f"the eigenproblem for a decay of {decay:.4g} did not converge on {self.prey.size} "
            "cells. Smooth any jump in the rates, or measure the result from a run."
        )

    def masses(self) -> Array:
        """The share of the last eigenvector's foragers in each cell."""
        masses = self.vector[:, :, 0].sum(axis=1) * self.widths
        return masses / masses.sum()
