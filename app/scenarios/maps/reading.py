"""Reads the map that a scenario names, whatever its format."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....core.diagnostics import Diagnostic, as_diagnostic
from ....core.errors import InputError, error_context
from ....fitting.io.table_files import read_table
from ....fitting.io.text import reading
from . import rasters
from .embedded import EmbeddedMap
from .grid import Grid
from .grid_tables import grid_of
from .projection import on_the_ground

_OF_FILES, _OF_COLUMNS = ("sheet", "decimal", "encoding"), ("x", "y", "density")
#: What may stand beside the name of a map's file.
OPTIONS = ("unit", "crs", "nodata", "band", *_OF_COLUMNS, *_OF_FILES)


class ReadMap(NamedTuple):
    """A map, how it was read, and what changes the meaning of results on it."""

    held: EmbeddedMap
    notes: list[str]
    assumptions: list[str]


def read_map(path: Path, options: dict[str, Any]) -> ReadMap:
    """The map in a GeoTIFF, an ESRI ASCII grid or a table, with any of the `OPTIONS`."""
    grid = _grid(path, options)
    with error_context(str(path)):
        ground = on_the_ground(grid, str(options.get("unit", "")), str(options.get("crs", "")))
        _require_densities(grid)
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


def _grid(path: Path, options: dict[str, Any]) -> Grid:
    nodata, band = options.get("nodata"), options.get("band")
    if (
        type(nodata) not in (int, float, bool, type(None))
        or nodata is True
        or type(band) not in (int, type(None))
    ):
        raise InputError("nodata must be a number and band a whole one, without quotes.")
    with reading(path):
        tiff, esri = rasters.is_geotiff(path), rasters.is_esri_ascii(path)
        unused = (*(() if tiff else ("band",)), *((*_OF_COLUMNS, *_OF_FILES) * (tiff or esri)))
        for key in options.keys() & unused:
            raise InputError(f"{key} has no meaning for a file like {path.name}. Remove it.")
        with error_context(str(path)):
            if tiff:
                return rasters.read_geotiff(path, band, nodata, "unit" in options)
            if esri:
                return rasters.read_esri_ascii(path, nodata)
    table = read_table(path, **{key: str(options[key]) for key in _OF_FILES if key in options})
    with error_context(str(path)):
        return grid_of(
            table,
            {k: str(options[k]) for k in _OF_COLUMNS if k in options},
            nodata,
            "unit" in options,
        )


def _require_densities(grid: Grid) -> None:
    if np.isnan(grid.values).all():
        raise InputError("none of its cells has data.")
    unusable = (grid.values < 0) | (grid.values > 1e30)
    if unusable.any():
        row, column = np.argwhere(unusable)[0]
        x, y = grid.origin + (np.array([column, row]) + 0.5) * grid.cell_size
        value = grid.values[row, column]
        raise InputError(
            f"{unusable.sum():,} of its cells hold no density, such as {value:g} at x = {x:.10g}, "
            f"y = {y:.10g}. If that marks cells without data, add nodata = {value:.9g}; otherwise "
            "correct the map."
        )
