"""The equal cells that cover a line or a rectangle."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.formula import Array
from ..core.simulation import Cells

Boundary = Literal["reflecting", "periodic", "absorbing"]
AXES = ("x", "y")


@dataclass(frozen=True)
class Axis:
    """Equal cells from 0 to `length`, and what happens to an animal that reaches either end."""

    cells: int
    length: float
    boundary: Boundary = "reflecting"

    @property
    def spacing(self) -> float:
        """The width of a cell (length)."""
        return self.length / self.cells

    @property
    def periodic(self) -> bool:
        """Whether its two ends are joined."""
        return self.boundary == "periodic"

    @property
    def centres(self) -> Array:
        """The positions of the cells' centres."""
        return (np.arange(self.cells) + 0.5) * self.spacing

    @property
    def faces(self) -> Array:
        """The positions of the cells' faces, with both ends."""
        return np.linspace(0, self.length, self.cells + 1)

    def cell_of(self, position: ArrayLike) -> NDArray[np.intp]:
        """The cell that holds each position. The far end belongs to the last cell."""
        index = np.floor(np.asarray(position, dtype=float) / self.spacing).astype(np.intp)
        return index % self.cells if self.periodic else np.clip(index, 0, self.cells - 1)


@dataclass(frozen=True)
class Grid:
    """Equal cells on a line, which is a grid with one axis, or on a rectangle.

    `axes` and whatever is listed by axis run x first. A field is an array of `shape`, which runs
    y first, as an image does, with y rising. `Habitat.grid` makes a habitat's grid.

    Attributes:
        axes: x, and in the plane y.
        mask: a field that is False in the cells that are reflecting walls, or None if none are.

    Example:
        >>> grid = Grid((Axis(4, 8.0), Axis(2, 2.0)))
        >>> grid.shape, grid.spacings, grid.cell_size
        ((2, 4), (2.0, 1.0), 2.0)
    """

    axes: tuple[Axis, ...]
    mask: NDArray[np.bool_] | None = field(default=None, compare=False, repr=False)

    @property
    def x(self) -> Axis:
        """The first axis."""
        return self.axes[0]

    @property
    def y(self) -> Axis:
        """The second axis. A line counts as one closed row of unit width."""
        return self.axes[1] if self.dimensions == 2 else Axis(1, 1.0)

    @property
    def dimensions(self) -> int:
        """1 on a line, and 2 in the plane."""
        return len(self.axes)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a field: (nx,) or (ny, nx)."""
        return tuple(axis.cells for axis in reversed(self.axes))

    @property
    def cells(self) -> Cells:
        """nx or (nx, ny), as the argument `cells` of a solver or an agent model takes them."""
        return self.x.cells if self.dimensions == 1 else (self.x.cells, self.y.cells)

    @property
    def count(self) -> int:
        """The number of cells, with the walls."""
        return math.prod(self.shape)

    @property
    def spacings(self) -> tuple[float, ...]:
        """The sides of a cell (length), by axis."""
        return tuple(axis.spacing for axis in self.axes)

    @property
    def cell_size(self) -> float:
        """The length of a cell on a line, and its area in the plane."""
        return math.prod(self.spacings)

    @property
    def inside(self) -> NDArray[np.bool_]:
        """A field that is False in the walls."""
        return np.ones(self.shape, dtype=bool) if self.mask is None else self.mask

    @property
    def places(self) -> dict[str, Array]:
        """The cells' centres by the names "x" and "y". A rate called with them gives a field."""
        centres = self.x.centres, self.y.centres[:, None]
        return dict(zip(AXES[: self.dimensions], centres, strict=False))

    def cell_of(self, *position: ArrayLike) -> tuple[NDArray[np.intp], ...]:
        """The index into a field of the cell at x, or at x and y."""
        by_axis = zip(self.axes, position, strict=True)
        return tuple(axis.cell_of(place) for axis, place in by_axis)[::-1]

    def total(self, density: Array) -> float:
        """The integral of a field over the open ground."""
        return float(density.sum(where=self.inside)) * self.cell_size

    def refined(self, factor: int | tuple[int, ...]) -> "Grid":
        """The grid whose cells divide each of these by one factor, or by one for each axis."""
        factors = self._by_axis(factor)
        mask = self.mask
        if mask is not None:
            mask = np.kron(mask, np.ones(factors[::-1], dtype=bool))
        by_axis = zip(self.axes, factors, strict=True)
        return Grid(tuple(replace(axis, cells=axis.cells * n) for axis, n in by_axis), mask)

    def coarsened(self, factor: int | tuple[int, ...]) -> "Grid":
        """The grid whose cells each join several of these. It must keep the walls as they are."""
        factors = self._by_axis(factor)
        by_axis = list(zip(self.axes, factors, strict=True))
        if any(axis.cells % n for axis, n in by_axis):
            raise InputError(f"{self} cannot be joined in blocks of {factor}.")
        coarse = Grid(tuple(replace(axis, cells=axis.cells // n) for axis, n in by_axis))
        if self.mask is None:
            return coarse
        open_share = coarse.means(self.mask)
        if ((open_share > 0) & (open_share < 1)).any():
            raise InputError(f"{coarse} would cut across the walls.")
        return replace(coarse, mask=open_share == 1)

    def means(self, fine: NDArray[Any]) -> Array:
        """The mean in each cell of a field on a grid that divides this one.

        Any leading axes of `fine`, such as time, are kept.
        """
        leading, sizes = fine.shape[: -self.dimensions], fine.shape[-self.dimensions :]
        pairs = zip(self.shape, sizes, strict=True)
        blocks = fine.reshape(*leading, *(n for own, size in pairs for n in (own, size // own)))
        return np.asarray(blocks.mean(axis=(-1, -3)[: self.dimensions]))

    def neighbours(self, axis: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The flat indices of the cells before and after each open face across axis 0 (x) or 1."""
        index = np.arange(self.count).reshape(self.shape)
        before = np.moveaxis(index, -1 - axis, 0)
        after = np.roll(before, -1, axis=0)
        if not self.axes[axis].periodic:
            before, after = before[:-1], after[:-1]
        both_open = self.inside.flat[before] & self.inside.flat[after]
        return before[both_open], after[both_open]

    def _by_axis(self, factor: int | tuple[int, ...]) -> tuple[int, ...]:
        return factor if isinstance(factor, tuple) else (factor,) * self.dimensions

    def __str__(self) -> str:
        return " × ".join(f"{axis.cells:,}" for axis in self.axes) + " cells"
