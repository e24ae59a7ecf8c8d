"""GeoTIFF and ESRI ASCII rasters, through rasterio.

The format is told from the content, and no other of GDAL's drivers is tried: some of them follow
links to other files and hosts.
"""

import re
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ....core.diagnostics import Diagnostic
from ....core.errors import InputError
from ....fitting.io.cells import decimal_mark, is_missing, number, tidy
from ....fitting.io.text import find_encoding, open_text, read_text, require_size
from .grid import (
    MOST_CELLS,
    Grid,
    Window,
    cells_within,
    import_rasterio,
    require_room,
    without_nodata,
)

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_HEADER = re.compile(
    r"[\s\"]*(ncols|nrows|[xy]ll(?:corner|center)|cellsize|d[xy]|nodata_value)\"?[\s;,=:]+(\S+?)"
    r"[\s;,]*",
    re.I,
)
#: What stands for no data in the text that GDAL is given.
_NO_DATA = "-1.0e300"


def is_geotiff(path: Path) -> bool:
    """Whether a file starts as a TIFF does."""
    with path.open("rb") as file:
        return file.read(4) in _TIFF_SIGNATURES


def is_esri_ascii(path: Path) -> bool:
    """Whether a file is text with the header of an ESRI grid near its start."""
    with path.open("rb") as file:
        return bool(re.search(rb"(?i)\bncols\W+\d", file.read(4096).replace(b"\0", b"")))


def read_geotiff(
    path: Path, band: int | None, nodata: float | None, window: Window | None, has_unit: bool
) -> Grid:
    """One band of a GeoTIFF. Without a place of its own it needs the size of a pixel as a unit."""
    with _gdal("GeoTIFF") as rasterio, rasterio.open(path.absolute(), driver="GTiff") as raster:
        if raster.transform.is_identity and raster.crs is None:
            if not has_unit:
                raise InputError(
                    'it does not say how large its cells are. Give their side, as in unit = "5 m".'
                )
            return _grid(
                raster, rasterio.Affine(1, 0, 0, 0, -1, raster.height), band, nodata, window
            )
        return _grid(raster, raster.transform, band, nodata, window)


def read_esri_ascii(path: Path, nodata: float | None, window: Window | None) -> Grid:
    """An ESRI ASCII grid, with the reference system of a `.prj` file beside it."""
    require_size(path, 20 * MOST_CELLS, "Save it as GeoTIFF, which can be cropped by a window.")
    with open_text(path, find_encoding(path)) as file:
        text = _checked(file.read().splitlines())
    beside = filter(Path.is_file, (path.with_suffix(".prj"), path.with_suffix(".PRJ")))
    system, folder = next(map(read_text, beside), "").strip(), uuid.uuid4().hex
    with (  # GDAL reads ArcInfo's old form of a .prj only from beside the grid.
        _gdal("ESRI ASCII grid") as rasterio,
        rasterio.MemoryFile(f"{system}\n".encode(), dirname=folder, filename="map.prj"),
        rasterio.MemoryFile(text.encode(), dirname=folder, filename="map.asc") as memory,
        memory.open(driver="AAIGrid") as raster,
    ):
        grid = _grid(raster, raster.transform, None, nodata, window)
        code = raster.crs and raster.crs.to_epsg()
    grid.crs = f"EPSG:{code}" if code else grid.crs or system
    return grid


def _checked(lines: list[str]) -> str:
    """The grid in plain form. GDAL would read a word as zero, and lose its place in a short row."""
    header: dict[str, str] = {}
    rows: dict[int, list[str]] = {}
    for count, line in enumerate(map(tidy, lines), 1):
        if not rows and (found := _HEADER.fullmatch(line)):
            header[found[1].lower()] = found[2].strip('"')
        elif header and (cells := line.replace(";", " ").split()):
            rows[count] = cells
    distinct = {cell for cells in rows.values() for cell in cells}
    decimal = decimal_mark([*header.values(), *distinct], " ")
    values = {cell: number(cell, decimal) for cell in {*header.values(), *distinct}}
    absent = values.get(header.pop("nodata_value", ""))
    sides = ("dx", "dy") if {"dx", "dy"} & header.keys() else ("cellsize",)
    corner = "center" if "xllcenter" in header else "corner"
    keys = ("ncols", "nrows", f"xll{corner}", f"yll{corner}", *sides)
    for key in keys:
        value = values.get(header.get(key, ""))
        if value is None or not np.isfinite(value) or (value <= 0 and corner not in key):
            raise InputError(f"its header has no usable {key}. Add a line such as: {key} 10")
    plain = {cell: _NO_DATA for cell in distinct if is_missing(cell)}
    plain |= {c: _NO_DATA if v == absent else repr(v) for c, v in values.items() if v is not None}
    columns, height = (int(values[header[key]] or 0) for key in keys[:2])
    if columns * height > MOST_CELLS:
        raise InputError(
            f"it has over {MOST_CELLS:,} cells, too many for text. Save it as GeoTIFF."
        )
    for count, cells in rows.items():
        if strange := [cell for cell in cells if cell not in plain]:
            raise InputError(f"line {count}: {strange[0]!r} is not a number. Correct it.")
        if len(rows) == height and len(cells) != columns:
            raise InputError(f"line {count} has {len(cells)} values, but ncols is {columns}.")
    if (total := sum(map(len, rows.values()))) != columns * height:
        raise InputError(
            f"it holds {total:,} values, but its header says {columns} × {height}. Export it again."
        )
    head = [f"{key} {values[header[key]]:.17g}" for key in keys]
    body = [" ".join(plain[cell] for cell in cells) for cells in rows.values()]
    return "\n".join([*head, f"NODATA_value {_NO_DATA}", *body, ""])


@contextmanager
def _gdal(kind: str) -> Iterator[Any]:
    rasterio = import_rasterio()
    errors = rasterio.errors
    try:
        with rasterio.Env(AAIGRID_DATATYPE="Float64"), warnings.catch_warnings():
            warnings.simplefilter("ignore", errors.NotGeoreferencedWarning)
            yield rasterio
    except (errors.RasterioError, errors.RasterioIOError, errors.CRSError) as error:
        reason = str(error.__cause__ or error).rstrip(".")
        raise InputError(f"it is a damaged {kind} ({reason}). Export it again.") from None


def _grid(
    raster: Any, transform: Any, band: int | None, nodata: float | None, window: Window | None
) -> Grid:
    dx, skew_x, west, skew_y, dy, north = transform[:6]
    skew = max(abs(skew_x * raster.height), abs(skew_y * raster.width))
    if skew >= 1e-3 * min(abs(dx), abs(dy)):
        raise InputError(
            "its rows do not run from west to east. Resample it with north up, as "
            "`gdalwarp IN.tif OUT.tif` does."
        )
    sides = (abs(dx), abs(dy))
    corner = (min(west, west + dx * raster.width), min(north, north + dy * raster.height))
    rows, columns = cells_within(window, corner, sides, raster.shape)
    require_room(len(columns), len(rows))
    part = tuple(  # The same rows and columns, counted in the order in which they are stored.
        (cells.start, cells.stop) if step > 0 else (count - cells.stop, count - cells.start)
        for cells, step, count in ((rows, dy, raster.height), (columns, dx, raster.width))
    )
    bands = [i for i, kind in enumerate(raster.colorinterp, 1) if kind.name != "alpha"]
    if band not in bands and (band is not None or len(bands) != 1):
        raise InputError(
            f"it has {len(bands)} band{'s' * (len(bands) != 1)}. Say which to use, as in band = 1."
        )
    band = band or bands[0]
    if "complex" in raster.dtypes[band - 1]:
        raise InputError("its values are complex numbers, and so no densities.")
    stored = raster.read(band, masked=True, window=part)
    values = stored.astype(float).filled(np.nan)
    # GDAL masks by an alpha band only if that is of whole numbers, and no nodata is declared.
    for alpha in set(raster.indexes) - set(bands):
        values[~(raster.read(alpha, window=part) > 0)] = np.nan
    scale, offset = raster.scales[band - 1], raster.offsets[band - 1]
    cleared = without_nodata(values, nodata)
    if nodata and np.isnan(cleared).sum() == np.isnan(values).sum():  # It may be the scaled value.
        values = without_nodata(scale * values + offset, nodata)
    else:
        values = scale * cleared + offset
    notes: list[str] = []
    if (scale, offset) != (1, 0):
        text = f"its values are multiplied by {scale:g} and raised by {offset:g}, as it says."
        notes.append(Diagnostic("map-scaled", text, "info"))
    if raster.nodata == 0:
        text = "it marks cells without data by 0, so cells without prey are walls too."
        notes.append(Diagnostic("map-zero-is-wall", text))
    if raster.colorinterp[band - 1].name == "palette":
        text = "its values stand for colours, and are taken as densities all the same."
        notes.append(Diagnostic("map-of-colours", text))
    return Grid(
        values[:: 1 if dy > 0 else -1, :: 1 if dx > 0 else -1],
        (corner[0] + columns[0] * sides[0], corner[1] + rows[0] * sides[1]),
        sides,
        raster.crs.to_wkt() if raster.crs else "",
        notes=notes,
    )
