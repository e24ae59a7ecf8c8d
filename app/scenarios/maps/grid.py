"""A map as its file gives it."""

from dataclasses import dataclass, field, replace
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from ....core.errors import InputError
from ....core.formula import Array

#: West, south, east and north, in a map's own coordinates.
Window = tuple[float, float, float, float]

MOST_CELLS = 25_000_000
#: A centre may lie this share of a cell from its place, since tables round their numbers.
_ROUNDING = 0.06
INTERPOLATE = "A map needs a regular grid: interpolate the points onto one."
#: The largest numbers of the integer types, and rows of nines.
_MARKS = {2**bits - 1 for bits in (8, 15, 16, 31, 32)} | {10**digits - 1 for digits in range(3, 10)}


@dataclass
class Grid:
    """Values in rows from south to north and columns from west to east, with NaN for no data.

    Attributes:
        origin: the south-western corner, in the file's coordinates.
        cell_size: the sides of a cell along x and y, in those coordinates.
        crs: the coordinate reference system that the file states, as WKT or "EPSG:n".
        unit: the unit of the coordinates, if the file states one without a reference system.
        notes: what the user should know of how it was read.
    """

    values: Array
    origin: tuple[float, float]
    cell_size: tuple[float, float]
    crs: str = ""
    unit: str = ""
    notes: list[str] = field(default_factory=list)

    @property
    def extent(self) -> tuple[float, float]:
        """Its size along x and y, in the file's coordinates."""
        rows, columns = self.values.shape
        return columns * self.cell_size[0], rows * self.cell_size[1]

    def cropped(self, window: Window | None) -> "Grid":
        """The cells that lie at least in part within a window."""
        (west, south), (dx, dy) = self.origin, self.cell_size
        rows, columns = cells_within(window, self.origin, self.cell_size, self.values.shape)
        values = self.values[rows.start : rows.stop, columns.start : columns.stop]
        return replace(self, values=values, origin=(west + columns[0] * dx, south + rows[0] * dy))


def cells_within(
    window: Window | None,
    origin: tuple[float, float],
    sides: tuple[float, float],
    shape: tuple[int, ...],
) -> tuple[range, range]:
    """The rows, from the south, and the columns that a window touches; without one, all."""
    counts = np.array(shape[::-1])
    first, last = np.zeros(2), counts
    if window is not None:
        low, high = (np.reshape(window, (2, 2)) - origin) / sides
        first, last = np.floor(low + 1e-6), np.ceil(high - 1e-6)
    if (first < 0).any() or (last > counts).any():
        whole = ", ".join(f"{each:.10g}" for each in (*origin, *(origin + counts * sides)))
        raise InputError(
            f"the window reaches beyond the map, which is [{whole}]. Give it as [west, south, "
            "east, north] in those coordinates."
        )
    columns, rows = (
        range(int(a), max(int(b), int(a) + 1)) for a, b in zip(first, last, strict=True)
    )
    return rows, columns


def lattice(axis: str, centres: Array) -> tuple[NDArray[np.intp], float, float]:
    """Each centre's cell along one axis, where the first cell starts, and a cell's side."""
    low, span = centres.min(), np.ptp(centres)
    gaps = np.diff(np.unique(centres))
    gaps = gaps[gaps > 1e-6 * span]
    if not gaps.size:
        raise InputError(f"all its rows have the same {axis}, so the size of a cell is not known.")
    side = span / np.rint(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum()
    cells = (centres - low) / side
    if (off := np.abs(cells - np.rint(cells))).max() > _ROUNDING:
        raise InputError(
            f"its values of {axis} are not evenly spaced: see {centres[off.argmax()]:.10g}. "
            + INTERPOLATE
        )
    return np.rint(cells).astype(np.intp), float(low - side / 2), float(side)


def without_nodata(values: Array, nodata: float | None) -> Array:
    """The values with NaN in place of `nodata`, which is False if the user says there is none.

    If it is not given, a lone largest value that is a common mark for no data is questioned.
    """
    if nodata is False:
        return values
    if nodata is not None:  # A single-precision raster holds the nearest number that it can.
        return np.where(np.isclose(values, nodata, rtol=1e-7, atol=0), np.nan, values)
    top = np.fmax.reduce(values, axis=None, initial=0)
    if top in _MARKS:
        below = values[values < top]
        if below.size and below.max() < top / 2 and (top > 255 or below.any()):
            raise InputError(
                f"{np.sum(values == top):,} of its cells hold {top:.0f}, and no other holds more "
                f"than {below.max():g}. If that marks cells without data, add nodata = {top:.0f}; "
                "if it is a density, add nodata = false."
            )
    return values


def require_room(columns: int, rows: int) -> None:
    """Refuse a map that is too large, before its cells are read."""
    if columns * rows > MOST_CELLS:
        raise InputError(
            f"it has {columns:,} × {rows:,} cells, and the limit is {MOST_CELLS:,}. Crop it "
            "with window = [west, south, east, north], or give it larger cells."
        )


def import_rasterio() -> ModuleType:
    """rasterio, which comes with the extra `maps`."""
    try:
        import rasterio
        import rasterio.warp
    except ImportError:
        raise InputError(
            "rasters and coordinate reference systems need rasterio. In the preytaxis folder, run: "
            'pip install ".[maps]". A table of x, y and density in units of length needs no more.'
        ) from None
    module: ModuleType = rasterio
    return module
