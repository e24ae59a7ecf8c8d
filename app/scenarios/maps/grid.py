"""A map as its file gives it."""

from dataclasses import dataclass, field
from types import ModuleType

import numpy as np

from ....core.errors import InputError
from ....core.formula import Array

MOST_CELLS = 25_000_000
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
            f"it has {columns:,} × {rows:,} cells, and the limit is {MOST_CELLS:,}. Crop it, or "
            "give it larger cells."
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
