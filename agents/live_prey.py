"""Prey that diffuse, grow and are eaten by the agents (Lee 2006, 2.38).

    V_t = ε ∇²V + V h(V, x, y, t) − Σ g(S, V, t) / (scale × the cell's width or area)

The sum is over the agents in a cell. Prey and agents take turns (Strang splitting): the prey go
half a step, the agents a whole one, and the prey the other half.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import NDArray

from ..biology.habitat import Habitat
from ..core.errors import InputError, NumericalError
from ..core.formula import Array, Formula, Rate, require_rate
from ..core.formula_composition import substitute
from ..core.kernels import Kernel
from ..space.features import Features
from ..space.grid import AXES, Grid
from ..space.plane import features_along
from ..space.time import at_time
from . import prey_steps
from .prey_steps import ABSORBS, BAD_GROWTH, MIRRORS, OVERGRAZED, WRAPS, Field
from .scales.breakpoints import Breakpoints
from .scales.step_size import RateFailure

_BEYOND = {"periodic": WRAPS, "reflecting": MIRRORS, "absorbing": ABSORBS}


class Grazers(NamedTuple):
    """The agents' unwrapped places, their satiation, and the index of the law that each eats by."""

    x: Array
    y: Array
    satiation: Array
    law: NDArray[np.intp]


class Stock(NamedTuple):
    """The prey in each cell, and the total eaten so far (density × length or area)."""

    density: Array
    eaten: float


class LivePrey:
    """Advances prey on equal cells. Every part keeps them at zero or more without clipping.

    A map's walls hold no prey, and none diffuse into them.
    """

    def __init__(self, habitat: Habitat, grid: Grid, scale: float) -> None:
        self._growth, self._grid = habitat.prey.growth, grid
        #: Whether grazing was ever too quick for the step.
        self.overgrazed = False
        if grid.dimensions == 2 or _is_rough(habitat.prey.features(habitat.length), grid.x.spacing):
            density = habitat.prey_means(grid.cells) * grid.inside
        else:
            density = grid.means(habitat.prey.at(grid.refined(16).x.centres))
        self.initial = Stock(density, 0.0)
        self._nearest: tuple[NDArray[np.intp], ...] | None = None
        if habitat.mask is not None:
            from scipy.ndimage import distance_transform_edt

            self._nearest = tuple(distance_transform_edt(~grid.inside, None, False, True))
        axes, inside = (grid.x, grid.y), np.atleast_2d(grid.inside).astype(float)
        spreads = [habitat.prey.diffusion / axis.spacing**2 for axis in grid.axes]
        ends = [_BEYOND[axis.boundary] for axis in axes]
        self._mirrors = abs(ends[0]), abs(ends[1])
        around = self._padded(inside)
        neighbours = around[1:-1, :-2] + around[1:-1, 2:], around[:-2, 1:-1] + around[2:, 1:-1]
        self._ground = (
            np.array([inside, *neighbours]),
            np.array([[axis.length for axis in axes], ends, [*spreads, 0.0][:2]]),
            *self._growth_points(habitat, density.max() / 2),
        )
        self._density_of_one = 1 / (scale * grid.cell_size)
        self.set_laws([])

    def _growth_points(self, habitat: Habitat, typical: float) -> tuple[Array, NDArray[np.intp]]:
        """`Field.points` and their cells. Where growth is rough, a cell has several points."""
        grid, span, rules = self._grid, habitat.prey.time, []
        times = span.samples([self._growth], 5) if span and habitat.prey.changes_in_time else [0.0]
        frozen = [substitute(at_time(self._growth, t), V=Formula(typical)) for t in times]
        for name, axis, other in zip(AXES, (grid.x, grid.y), (grid.y, grid.x), strict=True):
            rules.append((axis.centres, np.arange(axis.cells), np.ones(axis.cells)))
            if name in self._growth.variables:
                features = features_along(frozen, name, axis.length, other.length)
                if _is_rough(features, axis.spacing):
                    rule = features.quadrature(axis.cells)
                    rules[-1] = rule.points, rule.cell, rule.weights
        (x, column, along), (y, row, across) = rules
        points = np.reshape(
            np.broadcast_arrays(0, x, y[:, None], 0, np.outer(across, along)), (5, -1)
        )
        cells = (row[:, None] * grid.x.cells + column).ravel()
        return points, cells[: 0 if cells.size == grid.count else None]

    def set_laws(self, laws: Sequence[Rate]) -> None:
        """Take up the laws of consumption that `Grazers.law` refers to."""
        self._laws = list(dict.fromkeys(laws)) or [Formula(0)]
        self._row_of_law = np.array([self._laws.index(law) for law in laws], np.intp)
        self._kernels = Kernel([self._growth], ("V", "x", "y", "t")), Kernel(self._laws, "SVt")
        growth, eating = self._kernels
        self._field = Field(
            *self._ground,
            0 if self._growth.is_zero else growth.address,
            growth.constants,
            eating.address,
            eating.constants,
            len(self._laws),
            self._density_of_one,
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)  # The kernels' addresses in another process mean nothing here.
        self.set_laws([self._laws[row] for row in self._row_of_law])

    def _padded(self, field: Array) -> Array:
        padded = np.empty((len(field) + 2, field.shape[1] + 2))
        prey_steps.pad(field, *self._mirrors, padded)
        return padded

    def table(self, stock: Stock) -> Array:
        """The density at the centres and at one more beyond each end, for agents to interpolate.

        A wall has the density of the nearest open cell.
        """
        density = stock.density if self._nearest is None else stock.density[self._nearest]
        return self._padded(density) if density.ndim == 2 else self._padded(density[None])[1]

    def advance(
        self, stock: Stock, grazers: Grazers, time: float, duration: float, dates: Breakpoints
    ) -> Stock:
        """The stock after this long among agents that stand still. It steps onto the `dates`."""
        density, eaten = stock.density.copy(), stock.eaten
        rows, law = density.reshape(-1, density.shape[-1]), self._row_of_law.take(grazers.law)
        at = np.empty((3, len(law)))
        at[0] = grazers.satiation
        for start, end in pairwise([0.0, *dates.after(time, duration), duration]):
            ending, lost = prey_steps.advance(
                rows, self._field, grazers.x, grazers.y, law, at, time + start, end - start
            )
            if ending >= BAD_GROWTH:
                self._explain(ending, density, law, at, time)
            self.overgrazed |= ending == OVERGRAZED
            eaten += lost * self._grid.cell_size
        return Stock(density, eaten)

    def _explain(
        self, ending: int, density: Array, law: NDArray[np.intp], at: Array, time: float
    ) -> NoReturn:
        for kernel in self._kernels:
            if kernel.failure and not isinstance(kernel.failure, ArithmeticError | ValueError):
                raise kernel.failure
        try:
            for row, rate in enumerate(self._laws if ending != BAD_GROWTH else ()):
                require_rate(
                    "consumption", rate, **dict(zip("SVt", at[:, law == row], strict=True))
                )
        except InputError as error:
            satiation = at[0, np.abs(at[0] - 0.5).argmax()]
            raise RateFailure(f"near time {time:.6g}, {error}", satiation) from None
        places = self._grid.places
        growth = np.nan_to_num(self._growth(V=density, t=time, **places), nan=np.inf)
        cell = np.argmax(np.where(density > 0, growth, -np.inf))
        place = ", ".join(
            f"{name} = {np.broadcast_to(centres, density.shape).flat[cell]:.6g}"
            for name, centres in places.items()
        )
        raise NumericalError(
            f"near time {time:.6g}, the prey stopped being finite at {place}, from V = "
            f"{density.flat[cell]:.4g}. Check their growth, {str(self._growth)!r}, or shorten dt."
        )


def _is_rough(features: Features, side: float) -> bool:
    """Whether values at a cell's centre cannot stand for their mean over the cell."""
    return bool(features.jumps.size) or features.narrowest < 4 * side
