"""A prey density that was mapped on a grid, and the place of that grid on the ground."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..core.errors import InputError
from ..core.formula import Array, Rate, require_positive
from ..space.features import Features


@dataclass(frozen=True)
class Georeference:
    """How the model's positions, which start from (0, 0), become a map's coordinates.

    Attributes:
        origin: the map's coordinates of its south-western corner.
        crs: its coordinate reference system as WKT, or "" if that is not known.
        scale: the map's units in one of the model's units of length, along x and along y. They
            differ for a map in degrees.
    """

    origin: tuple[float, float] = (0.0, 0.0)
    crs: str = ""
    scale: tuple[float, float] = (1.0, 1.0)

    def to_map(self, x: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        """The map's coordinates of these positions."""
        (east, north), (along, across) = self.origin, self.scale
        return east + along * np.asarray(x, float), north + across * np.asarray(y, float)

    def from_map(self, east: ArrayLike, north: ArrayLike) -> tuple[Array, Array]:
        """The positions that have these coordinates on the map."""
        x, y = np.asarray(east, float) - self.origin[0], np.asarray(north, float) - self.origin[1]
        return x / self.scale[0], y / self.scale[1]


class PreyMap(Rate):
    """V(x, y), constant within each cell of a grid. Cells without data are walls.

    Nobody enters a wall. So that a rate can still be evaluated there, the density in a wall or
    beyond the edge is that of the nearest cell with data.

    Args:
        density: the prey in each cell (prey/length²), with NaN for no data. Columns run from west
            to east, and rows from south to north, which is the reverse of an image.
        cell_size: the side of a cell, or its sides along x and y (length).
        georeference: where the grid lies on the ground.
        periodic: whether copies of the map tile the plane. Then it can have no walls.

    Example:
        >>> PreyMap([[1, 2], [3, 4]], cell_size=10)(x=[5, 15], y=15).tolist()
        [3.0, 4.0]
    """

    variables = frozenset({"x", "y"})

    def __init__(
        self,
        density: ArrayLike,
        cell_size: float | tuple[float, float],
        *,
        georeference: Georeference | None = None,
        periodic: bool = False,
    ) -> None:
        values: Array = np.ma.filled(np.ma.array(density, dtype=float, copy=True), np.nan)
        if values.ndim != 2 or np.isnan(values).all():
            raise InputError("a map needs rows and columns of densities, and some cells with data.")
        known = ~np.isnan(values)
        if (unusable := values[known & ~(np.isfinite(values) & (values >= 0))]).size:
            raise InputError(
                f"{unusable.size} of the map's cells are negative or infinite, such as "
                f"{unusable.min():g}. A density is zero or more; mark other cells as without data."
            )
        if periodic and not known.all():
            raise InputError("a map with cells without data cannot repeat. Leave out the period.")
        dx, dy = (require_positive("cell_size", side) for side in np.broadcast_to(cell_size, 2))
        self.cell_size = dx, dy
        self.length, self.width = values.shape[1] * dx, values.shape[0] * dy
        self.georeference, self.periodic = georeference or Georeference(), periodic
        #: True in the cells with data, or None if all have it.
        self.mask: NDArray[np.bool_] | None = None if known.all() else known
        #: The density in each cell, with the walls filled in.
        self.density: Array = values
        if self.mask is not None:
            from scipy.ndimage import distance_transform_edt

            nearest = distance_transform_edt(~known, (dy, dx), False, return_indices=True)
            self.density = values[tuple(nearest)]

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        return self.density[self._cell(values["y"], 1), self._cell(values["x"], 0)]

    def _cell(self, position: Array, axis: int) -> NDArray[np.intp]:
        count = self.density.shape[1 - axis]
        index = np.floor(position / self.cell_size[axis]).astype(np.intp)
        return index % count if self.periodic else np.clip(index, 0, count - 1)

    @property
    def values(self) -> Array:
        """The density in each cell as it was given, with NaN for no data."""
        return self.density if self.mask is None else np.where(self.mask, self.density, np.nan)

    def has_data(self, x: float, y: float) -> bool:
        """Whether the cell at this position is open ground, and no wall."""
        cell = self._cell(np.asarray(y), 1), self._cell(np.asarray(x), 0)
        return self.mask is None or bool(self.mask[cell])

    def cropped(self, x: tuple[float, float], y: tuple[float, float]) -> "PreyMap":
        """The map of the cells that reach into these ranges of position."""
        (left, right), (low, high) = (
            np.maximum([np.floor(start / side + 1e-9), np.ceil(end / side - 1e-9)], 0).astype(int)
            for (start, end), side in zip((x, y), self.cell_size, strict=True)
        )
        east, north = self.georeference.to_map(left * self.cell_size[0], low * self.cell_size[1])
        place = replace(self.georeference, origin=(float(east), float(north)))
        return PreyMap(self.values[low:high, left:right], self.cell_size, georeference=place)

    def jumps_in(self, name: str) -> bool:
        return name in self.variables

    def features(self, axis: str, length: float) -> Features:
        """The faces of its cells along "x" or "y", from 0 to `length`. Each counts as a jump."""
        side = self.cell_size["xy".index(axis)]
        faces: Array = np.arange(1, np.ceil(length / side - 1e-9), dtype=np.float64) * side
        return Features(np.concatenate([[0.0], faces, [length]]), faces, np.empty(0), side)

    def means(self, length: float, width: float, shape: tuple[int, ...]) -> Array:
        """The exact mean in each of the (ny, nx) equal cells of a rectangle from (0, 0)."""
        across = self.features("y", width).quadrature(shape[0], order=1)
        along = self.features("x", length).quadrature(shape[1], order=1)
        return across.means(along.means(self(x=along.points, y=across.points[:, None])).T).T.copy()

    def __str__(self) -> str:
        rows, columns = self.density.shape
        dx, dy = self.cell_size
        return f"a map of {columns} × {rows} cells, each {dx:.4g} × {dy:.4g}"
