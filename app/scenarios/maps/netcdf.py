"""A raster in a NetCDF file, as the CF conventions describe it, through xarray."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ....core.diagnostics import Diagnostic
from ....core.errors import InputError, suggest
from ....fitting.io import hdf5
from .grid import Grid, Window, cells_within, lattice, require_room, without_nodata

_CLASSIC = (b"CDF\x01", b"CDF\x02")
_AXES = {
    "x": "x|lon|long|longitude|easting|projection_x_coordinate",
    "y": "y|lat|latitude|northing|projection_y_coordinate",
}


def is_netcdf(path: Path) -> bool:
    """Whether a file starts as NetCDF does, in its classic form or as HDF5."""
    with path.open("rb") as file:
        return file.read(8).startswith((*_CLASSIC, hdf5.SIGNATURE))


def read_netcdf(
    path: Path, variable: str | None, band: int | None, nodata: float | None, window: Window | None
) -> Grid:
    """One variable over x and y. `band` counts along a third dimension, such as time."""
    import xarray

    with path.open("rb") as file:
        classic = file.read(4) in _CLASSIC
        file.seek(0)
        try:
            if not classic:
                with hdf5.opened(path):  # It refuses links to other files.
                    pass
            # Given a name, SciPy reads only the part that is asked for.
            source, engine = (path, "scipy") if classic else (file, "h5netcdf")
            with xarray.open_dataset(source, engine=engine, decode_times=False) as data:
                return _grid(data, _layer(data, variable, band), nodata, window)
        except InputError:
            raise
        except (OSError, LookupError, ValueError, TypeError):
            raise InputError("it is no NetCDF file that can be read. Save it as GeoTIFF.") from None


def _axes(array: Any) -> dict[str, str]:
    """The dimensions that are x and y, by their names or their attributes."""
    found = {}
    for name in (name for name in array.dims if name in array.coords):
        about = array[name].attrs
        signs = [str(each) for each in (name, about.get("axis"), about.get("standard_name"))]
        for axis, pattern in _AXES.items():
            if any(re.fullmatch(pattern, sign, re.I) for sign in signs):
                found[axis] = name
    return found


def _layer(data: Any, variable: str | None, band: int | None) -> Any:
    """The chosen variable, in rows of y and columns of x. None of it is read yet."""
    maps = [str(name) for name, each in data.data_vars.items() if len(_axes(each)) == 2]
    if not maps:
        raise InputError(
            "it has no variable over x and y, or over longitude and latitude, with their "
            "coordinates. Put it on a regular grid, and save it as GeoTIFF."
        )
    if variable is None and len(maps) > 1:
        raise InputError(f'it holds {", ".join(maps)}. Say which, as in variable = "{maps[0]}".')
    if variable not in (None, *maps):
        raise InputError(f"it has no map called {variable!r}. {suggest(str(variable), maps)}")
    array = data[variable or maps[0]]
    axes = _axes(array)
    others = [name for name in array.dims if name not in axes.values()]
    long = [name for name in others if array.sizes[name] > 1]
    if len(long) > 1:
        raise InputError(f"it varies over {' and '.join(long)} too. Save one layer of it.")
    layers = array.sizes[long[0]] if long else 1
    if not 1 <= (band or (layers == 1)) <= layers:
        along = f" along {long[0]}" if long else ""
        raise InputError(f"it has {layers} layer(s){along}. Say which, as in band = 1.")
    chosen = {name: (band or 1) - 1 if name in long else 0 for name in others}
    return array.isel(chosen).transpose(axes["y"], axes["x"])


def _grid(data: Any, array: Any, nodata: float | None, window: Window | None) -> Grid:
    centres = [array[name].to_numpy().astype(float) for name in array.dims[::-1]]
    (column, west, dx), (row, south, dy) = map(lattice, "xy", centres)
    shape = (row.max() + 1, column.max() + 1)
    if shape != array.shape:
        raise InputError("its coordinates are not evenly spaced. Put it on a regular grid.")
    rows, columns = cells_within(window, (west, south), (dx, dy), shape)
    require_room(len(columns), len(rows))
    row, column = (np.argsort(all_)[kept] for all_, kept in ((row, rows), (column, columns)))
    block = array[row.min() : row.max() + 1, column.min() : column.max() + 1].to_numpy()
    values = block[np.ix_(row - row.min(), column - column.min())].astype(float)
    unit = str(array[array.dims[1]].attrs.get("units", ""))
    in_degrees = unit.lower().startswith("degree") or (not unit and "lon" in array.dims[1].lower())
    mapping = data[name].attrs if (name := array.attrs.get("grid_mapping")) in data else {}
    crs = str(mapping.get("crs_wkt") or mapping.get("spatial_ref") or "")
    notes: list[str] = []
    if stated := array.attrs.get("units"):
        text = f"its values, in {stated}, are used as they stand. They are never converted."
        notes.append(Diagnostic("value-unit", text, "info"))
    return Grid(
        without_nodata(values, nodata),
        (west + columns[0] * dx, south + rows[0] * dy),
        (dx, dy),
        crs or ("EPSG:4326" if in_degrees else ""),
        "" if in_degrees else unit,
        notes,
    )
