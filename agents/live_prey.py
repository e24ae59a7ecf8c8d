"""Prey that diffuse, grow and are eaten by the agents (Lee 2006, 2.38).

    V_t = ε ∇²V + V h(V, x, y) − Σ g(S, V) / (scale × the cell's width or area)

The sum is over the agents in a cell. Prey and agents take turns (Strang splitting): the prey go
half a step, the agents a whole one, and the prey the other half.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..biology.forager import Forager
from ..biology.habitat import Habitat
from ..core.errors import InputError, NumericalError
from ..core.formula import Array, Rate, require_rate
from ..space.features import Features, find_features
from ..space.grid import Grid
from ..space.plane import AXES, other_axis, sample_places, transect
from ..space.quadrature import Quadrature


class Grazers(NamedTuple):
    """Agents that share one law of consumption, g. In the plane, positions are rows of x and y."""

    consumption: Rate
    positions: Array
    satiations: Array


def grazers_of(
    forager: Forager, modes: NDArray[np.intp], positions: Array, satiations: Array
) -> list[Grazers]:
    """A forager's agents, whose `modes` are indices, grouped by their law of consumption."""
    laws = [mode.consumption for mode in forager.modes.values()]
    return [
        Grazers(law, positions[chosen], satiations[chosen])
        for law in dict.fromkeys(laws)
        for chosen in [np.array([each is law for each in laws])[modes]]
    ]


class Stock(NamedTuple):
    """The prey in each cell, and the total eaten so far (density × length or area)."""

    density: Array
    eaten: float


class LivePrey:
    """Advances prey on equal cells. Every part keeps them at zero or more without clipping.

    A map's walls hold no prey, and none diffuse into them.
    """

    def __init__(self, habitat: Habitat, grid: Grid, scale: float) -> None:
        self.habitat, self.scale, self._grid, self._inside = habitat, scale, grid, grid.inside
        #: Whether grazing was ever too quick for the step.
        self.overgrazed = False
        dimensions, self._area, self._centres = grid.dimensions, grid.cell_size, grid.places
        # These follow the axes of a field, so y comes first.
        self._axes, self._sides = grid.axes[::-1], grid.spacings[::-1]
        if dimensions == 2 or _is_rough(habitat.prey.features(habitat.length), self._sides[0]):
            density = habitat.prey_means(grid.cells) * self._inside
        else:
            density = grid.means(habitat.prey.at(grid.refined(16).x.centres))
        self.initial = Stock(density, 0.0)
        self._rules = [self._rule(axis, density.max() / 2) for axis in range(dimensions)]
        #: For each axis, the open neighbours before and after each cell.
        self._open = [
            self._neighbours(self._inside.astype(float), axis) for axis in range(dimensions)
        ]
        self._nearest: tuple[NDArray[np.intp], ...] | None = None
        if habitat.mask is not None:
            from scipy.ndimage import distance_transform_edt

            self._nearest = tuple(distance_transform_edt(~self._inside, None, False, True))

    def _rule(self, axis: int, density: float) -> Quadrature | None:
        """The points at which growth is averaged along an axis, if a cell's centre will not do."""
        growth, name = self.habitat.prey.growth, AXES[self.habitat.dimensions - 1 - axis]
        if name not in growth.variables:
            return None
        offsets, other = np.zeros(1), other_axis(name)
        if other in growth.variables:
            offsets = sample_places(growth, other, self._axes[1 - axis].length, 4)
        along = [transect(growth, name, offset) for offset in offsets[:: len(offsets) // 16 + 1]]
        features = find_features(along, 0, self._axes[axis].length, V=density)
        rough = _is_rough(features, self._sides[axis])
        return features.quadrature(self._inside.shape[axis]) if rough else None

    def _growth(self, density: Array) -> Array:
        places = dict(self._centres)
        for axis, rule in enumerate(self._rules):
            if rule:
                name = AXES[density.ndim - 1 - axis]
                density = density.take(rule.cell, axis)
                places[name] = rule.points if name == "x" else rule.points[:, None]
        growth = self.habitat.prey.growth(V=density, **places)
        for axis, rule in enumerate(self._rules):
            if rule:
                growth = rule.means(growth.swapaxes(axis, -1)).swapaxes(axis, -1)
        return growth

    def table(self, stock: Stock) -> Array:
        """The density at the centres and at one more beyond each end, for agents to interpolate.

        A wall has the density of the nearest open cell.
        """
        table = stock.density if self._nearest is None else stock.density[self._nearest]
        for axis in range(table.ndim):
            table = self._padded(table, axis)
        return table

    def _padded(self, field: Array, axis: int, sign: float = 1.0) -> Array:
        first, last = (-1, 0) if self._axes[axis].periodic else (0, -1)
        ends = sign * field.take([first], axis), sign * field.take([last], axis)
        return np.concatenate([ends[0], field, ends[1]], axis)

    def _neighbours(self, field: Array, axis: int, sign: float = 1.0) -> Array:
        """The sum of the two neighbours along an axis. Beyond an end, `sign` times the mirror."""
        padded = self._padded(field, axis, sign).swapaxes(0, axis)
        return (padded[:-2] + padded[2:]).swapaxes(0, axis)

    def advance(
        self, stock: Stock, grazers: Sequence[Grazers], time: float, duration: float
    ) -> Stock:
        """The stock after this long among agents that stand still."""
        try:
            density = self._grow(self._diffuse(stock.density, duration / 2), duration / 2)
            grazed = self._graze(density, grazers, duration)
            eaten = stock.eaten + float((density - grazed).sum()) * self._area
            return Stock(self._diffuse(self._grow(grazed, duration / 2), duration / 2), eaten)
        except InputError as error:
            raise NumericalError(f"near time {time:.6g}, {error}") from None

    def _diffuse(self, density: Array, duration: float) -> Array:
        """Heun's rule, in parts so short that each is a weighted mean of neighbours."""
        spreads = self.habitat.prey.diffusion * duration / np.square(self._sides)
        parts = math.ceil(4 * spreads.sum())
        for _ in range(parts):
            shares = spreads / parts
            density = (density + self._mix(self._mix(density, shares), shares)) / 2
        return density

    def _mix(self, density: Array, shares: Array) -> Array:
        mixed = density
        for axis, share in enumerate(shares):
            sign = -1.0 if self._axes[axis].boundary == "absorbing" else 1.0
            around = self._neighbours(density, axis, sign)
            mixed = mixed + share * (around - self._open[axis] * density)
        return mixed * self._inside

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
            place = ", ".join(
                f"{name} = {np.broadcast_to(centres, density.shape).flat[cell]:.6g}"
                for name, centres in self._centres.items()
            )
            raise InputError(
                f"the prey stopped being finite at {place}, from V = "
                f"{density.flat[cell]:.4g}. Check their growth, {str(growth)!r}, or shorten dt."
            )
        return result

    def _graze(self, density: Array, grazers: Sequence[Grazers], duration: float) -> Array:
        """The modified Patankar rule, which is of second order and never takes more than there is.

        Each agent eats from the cell in which it stands.
        """
        shape, density = density.shape, density.ravel()
        eating = [group for group in grazers if not group.consumption.is_zero]
        indices = (self._grid.cell_of(*np.atleast_2d(group.positions.T)) for group in eating)
        cells = [np.ravel_multi_index(index, shape) for index in indices]

        def demand(prey: Array) -> Array:
            total = np.zeros_like(prey)
            for (law, _, satiations), cell in zip(eating, cells, strict=True):
                bites = require_rate("consumption", law, S=satiations, V=prey[cell])
                total += np.bincount(cell, bites, len(prey))
            return total * duration / (self.scale * self._area)

        def spared(prey: Array, wanted: Array) -> Array:
            return np.divide(prey, prey + wanted, out=np.ones_like(prey), where=wanted > 0)

        first = demand(density)
        guess = density * spared(density, first)
        kept = spared(guess, (first + demand(guess)) / 2)
        eaten = density * (1 - kept)
        self.overgrazed |= bool(eaten @ (1 - kept) > 0.2 * eaten.sum() > 1e-6 * density.sum())
        return (density * kept).reshape(shape)


def _is_rough(features: Features, side: float) -> bool:
    """Whether values at a cell's centre cannot stand for their mean over the cell."""
    return bool(features.jumps.size) or features.narrowest < 4 * side
