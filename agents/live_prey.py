"""Prey that diffuse, grow and are eaten by the agents (Lee 2006, 2.38).

    V_t = ε V_xx + V h(V, x) − Σ g(S, V) / (scale × cell width)

The sum is over the agents in a cell. Prey and agents take turns (Strang splitting): the prey go
half a step, the agents a whole one, and the prey the other half.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..biology.habitat import Habitat
from ..core.errors import InputError, NumericalError
from ..core.features import Features, find_features
from ..core.formula import Array, Rate, require_rate


class Grazers(NamedTuple):
    """Agents that share one law of consumption, g."""

    consumption: Rate
    positions: Array
    satiations: Array


class Stock(NamedTuple):
    """The prey in each cell, and the total eaten so far (density × length)."""

    density: Array
    eaten: float


class LivePrey:
    """Advances prey on equal cells. Every part keeps them at zero or more without clipping."""

    def __init__(self, habitat: Habitat, cells: int, scale: float) -> None:
        self.habitat, self.scale = habitat, scale
        self.centres, self.width = habitat.centres(cells), habitat.length / cells
        fine = habitat.prey.at(habitat.centres(16 * cells))
        #: Whether grazing was ever too quick for the step.
        self.overgrazed = False
        density = fine.reshape(cells, 16).mean(axis=1)
        if self._is_rough(habitat.prey.features(habitat.length)):
            density = habitat.prey_means(cells)
        self.initial = Stock(density, 0.0)
        features = find_features([habitat.prey.growth], 0, habitat.length, V=density.max() / 2)
        self._rule = features.quadrature(cells) if self._is_rough(features) else None

    def _is_rough(self, features: Features) -> bool:
        """Whether values at a cell's centre cannot stand for their mean over the cell."""
        return bool(features.jumps.size) or features.narrowest < 4 * self.width

    def _growth(self, density: Array) -> Array:
        growth, rule = self.habitat.prey.growth, self._rule
        if rule is None:
            return growth(V=density, x=self.centres)
        return rule.means(growth(V=density[rule.cell], x=rule.points))

    def table(self, stock: Stock) -> Array:
        """The density at the centres and at one more beyond each end, for agents to interpolate."""
        density = stock.density
        ends = (-1, 0) if self.habitat.boundary == "periodic" else (0, -1)
        return np.concatenate([[density[ends[0]]], density, [density[ends[1]]]])

    def advance(
        self, stock: Stock, grazers: Sequence[Grazers], time: float, duration: float
    ) -> Stock:
        """The stock after this long among agents that stand still."""
        try:
            density = self._grow(self._diffuse(stock.density, duration / 2), duration / 2)
            grazed = self._graze(density, grazers, duration)
            eaten = stock.eaten + float((density - grazed).sum()) * self.width
            return Stock(self._diffuse(self._grow(grazed, duration / 2), duration / 2), eaten)
        except InputError as error:
            raise NumericalError(f"near time {time:.6g}, {error}") from None

    def _diffuse(self, density: Array, duration: float) -> Array:
        """Heun's rule, in parts so short that each is a weighted mean of neighbours."""
        spread = self.habitat.prey.diffusion * duration / self.width**2
        parts = math.ceil(4 * spread)
        for _ in range(parts):
            density = (density + self._mix(self._mix(density, spread / parts), spread / parts)) / 2
        return density

    def _mix(self, density: Array, share: float) -> Array:
        padded = self.table(Stock(density, 0.0))
        if self.habitat.boundary == "absorbing":
            padded[[0, -1]] *= -1
        return (1 - 2 * share) * density + share * (padded[:-2] + padded[2:])

    def _grow(self, density: Array, duration: float) -> Array:
        """The midpoint rule for ln V."""
        growth = self.habitat.prey.growth
        if growth.is_zero:
            return density

        def grown(at: Array, time: float) -> Array:
            with np.errstate(all="ignore"):
                factor = np.exp(time * self._growth(at))
                return np.where(density > 0, density * factor, 0.0)

        result = grown(grown(density, duration / 2), duration)
        if not np.isfinite(result).all():
            cell = np.argmin(np.isfinite(result))
            raise InputError(
                f"the prey stopped being finite at x = {self.centres[cell]:.6g}, from V = "
                f"{density[cell]:.4g}. Check their growth, {str(growth)!r}, or shorten dt."
            )
        return result

    def _graze(self, density: Array, grazers: Sequence[Grazers], duration: float) -> Array:
        """The modified Patankar rule, which is of second order and never takes more than there is.

        Each agent eats from the cell in which it stands.
        """
        last = len(density) - 1
        eating = [group for group in grazers if not group.consumption.is_zero]
        cells = [np.minimum((g.positions / self.width).astype(np.intp), last) for g in eating]

        def demand(prey: Array) -> Array:
            total = np.zeros_like(prey)
            for (law, _, satiations), cell in zip(eating, cells, strict=True):
                bites = require_rate("consumption", law, S=satiations, V=prey[cell])
                total += np.bincount(cell, bites, len(prey))
            return total * duration / (self.scale * self.width)

        def spared(prey: Array, wanted: Array) -> Array:
            return np.divide(prey, prey + wanted, out=np.ones_like(prey), where=wanted > 0)

        first = demand(density)
        guess = density * spared(density, first)
        kept = spared(guess, (first + demand(guess)) / 2)
        eaten = density * (1 - kept)
        self.overgrazed |= bool(eaten @ (1 - kept) > 0.2 * eaten.sum() > 1e-6 * density.sum())
        return density * kept
