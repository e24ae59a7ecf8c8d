"""Reads the map that a scenario names, whatever its format."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....core.diagnostics import Diagnostic, as_diagnostic
from ....core.errors import InputError, error_context
from ....core.formula import Array
from ....fitting.io.table_files import read_table
from ....fitting.io.text import reading
from . import netcdf, rasters
from .embedded import EmbeddedMap
from .grid import Grid, Window
from .grid_tables import grid_of
from .projection import on_the_ground

_OF_FILES = ("sheet", "decimal", "encoding")
#: Legends of land cover have up to a few dozen classes, and a small map shows a part of them.
_FEW_VALUES = 20


def map_options(of_classes: bool = False) -> tuple[str, ...]:
    """What may stand beside the name of a map's file."""
    columns = ("x", "y", "class" if of_classes else "density")
    return ("unit", "crs", "nodata", "window", "band", "variable", *columns, *_OF_FILES)


class ReadMap(NamedTuple):
    """A map, how it was read, and what changes the meaning of results on it."""

    held: EmbeddedMap
    notes: list[str]
    assumptions: list[str]


def read_map(path: Path, options: dict[str, Any], of_classes: bool = False) -> ReadMap:
    """The map of prey, or of classes of ground, in a GeoTIFF, ESRI grid, NetCDF file or table."""
    # A class that only marks cells without data has no row, and is refused for that.
    grid = _grid(path, {"nodata": False} | options if of_classes else options, of_classes)
    with error_context(str(path)):
        ground = on_the_ground(grid, str(options.get("unit", "")), str(options.get("crs", "")))
        _require_usable(grid, "class code" if of_classes else "density")
    if of_classes:
        grid.notes = [n for n in grid.notes if as_diagnostic(n).code != "map-of-colours"]
    else:
        grid.notes += _class_codes(grid.values)
    held = EmbeddedMap.of(
        grid.values,
        source=path.name,
        origin=grid.origin,
        cell_size=grid.cell_size,
        ground=ground.lengths,
        length_unit=ground.unit,
        crs=ground.crs,
    )
    if walls := int(np.isnan(grid.values).sum()):
        text = f"cells without data are walls ({walls:,} of {grid.values.size:,})."
        grid.notes.append(Diagnostic("map-walls", text, "info"))
    assumptions: list[str] = []
    if ground.note:
        assumptions.append(Diagnostic("map-flattened", ground.note).within(path.name))
    return ReadMap(held, [as_diagnostic(n).within(path.name) for n in grid.notes], assumptions)


def _grid(path: Path, options: dict[str, Any], of_classes: bool) -> Grid:
    nodata, band, window = options.get("nodata"), options.get("band"), _window(options)
    numeric = type(nodata) in (int, float, type(None)) or nodata is False
    if not numeric or type(band) not in (int, type(None)):
        raise InputError("nodata must be a number and band a whole one, without quotes.")
    value, has_unit = "class" if of_classes else "density", "unit" in options
    of_tables = ("x", "y", value, *_OF_FILES)

    def allow(*keys: str) -> None:
        for key in options.keys() & {"band", "variable", *of_tables} - set(keys):
            raise InputError(f"{key} has no meaning for a file like {path.name}. Remove it.")

    with reading(path), error_context(str(path)):
        if rasters.is_geotiff(path):
            allow("band")
            return rasters.read_geotiff(path, band, nodata, window, has_unit)
        if netcdf.is_netcdf(path):
            allow("band", "variable")
            return netcdf.read_netcdf(path, options.get("variable"), band, nodata, window)
        if rasters.is_esri_ascii(path):
            allow()
            return rasters.read_esri_ascii(path, nodata, window)
    allow(*of_tables)
    named = {key: str(options[key]) for key in of_tables if key in options}
    table = read_table(path, **{key: named[key] for key in _OF_FILES if key in named})
    with error_context(str(path)):
        return grid_of(table, named, value, nodata, has_unit).cropped(window)


def _window(options: dict[str, Any]) -> Window | None:
    match options.get("window"):
        case None:
            return None
        case [west, south, east, north] as sides if all(type(s) in (int, float) for s in sides):
            if west < east and south < north and np.isfinite(sides).all():
                return west, south, east, north
    raise InputError("write window as [west, south, east, north], in the map's own coordinates.")


def _class_codes(values: Array) -> list[str]:
    """A warning for prey that take a few whole values. Patches of one density on none are usual."""
    whole = values[values > 0]
    if (whole % 1).any() or not whole.size:
        return []
    if not 2 <= len(codes := np.unique(whole)) <= min(_FEW_VALUES, len(whole) / 4):
        return []
    text = (
        f"it holds only a few whole numbers ({', '.join(f'{each:.0f}' for each in codes)}), which "
        "were taken as densities of prey. If they are codes for classes of land cover, name the "
        "map under [ground], and give each class its values."
    )
    return [Diagnostic("map-of-classes", text)]


def _require_usable(grid: Grid, wanted: str) -> None:
    if np.isnan(grid.values).all():
        raise InputError("none of its cells has data.")
    unusable = (grid.values < 0) | (grid.values > 1e30)
    if unusable.any():
        row, column = np.argwhere(unusable)[0]
        x, y = grid.origin + (np.array([column, row]) + 0.5) * grid.cell_size
        value = grid.values[row, column]
        raise InputError(
            f"{unusable.sum():,} of its cells hold no {wanted}, such as {value:g} at x = {x:.10g}, "
            f"y = {y:.10g}. If that marks cells without data, add nodata = {value:.9g}; otherwise "
            "correct the map."
        )
