"""A map as a table, with the x and y of a cell's centre and its density in each row."""

from collections.abc import Mapping

import numpy as np

from ....core.errors import InputError
from ....core.units import conversion, dimension
from ....fitting.io.cells import words
from ....fitting.io.column_names import roles_for
from ....fitting.io.header_units import scale_of
from ....fitting.io.table import Table
from .grid import INTERPOLATE, Grid, lattice, require_room, without_nodata

_LONGITUDES, _LATITUDES = ("lon", "long", "longitude", "lng"), ("lat", "latitude")
_USUAL = {
    "x": ("x", "easting", "east", *_LONGITUDES),
    "y": ("y", "northing", "north", *_LATITUDES),
    "density": ("density", "prey", "V"),
    "class": ("class", "code", "cover", "land cover"),
}
_DEGREES = {"°", "deg", "degree", "degrees", "°e", "°n", "degrees_east", "degrees_north"}


def grid_of(
    table: Table, named: Mapping[str, str], value: str, nodata: float | None, has_unit: bool
) -> Grid:
    """The grid of a table whose rows may come in any order. A cell without a row has no data.

    `named` may give a column, or a formula of columns, for "x", "y" and the `value`, which is
    "density" or "class". If the user `has_unit` for the coordinates, the header need not be
    understood.
    """
    names = _names(table, named, value)
    place = table.complete({axis: table.evaluate(names[axis]) for axis in "xy"})
    density = without_nodata(table.evaluate(names[value]), nodata)
    x, y, prey = map(table.lookup, names.values())
    stated = x.unit if x else ""
    geographic = stated.lower() in _DEGREES or (
        words(names["x"]) in _LONGITUDES and dimension(stated) != "length"
    )
    remedy = None if has_unit or geographic else 'unit = "…"'
    lengths = [str(scale_of(table, each, "length", remedy)) for each in (x, y) if each]
    lengths = [unit for unit in lengths if unit]
    if len(lengths) == 2:
        place["y"] = place["y"] * conversion(lengths[1], lengths[0])
    if prey and prey.unit:
        text = f"its values, in {prey.unit}, are used as they stand. They are never converted."
        table.note("value-unit", text)
    (column, west, dx), (row, south, dy) = (lattice(axis, place[axis]) for axis in "xy")
    require_room(column.max() + 1, row.max() + 1)
    cell = row * (column.max() + 1) + column
    first = np.zeros(cell.size, dtype=bool)
    first[np.unique(cell, return_index=True)[1]] = True
    table.require(first, "an earlier row has the same x and y")
    if (np.isin(cell + 1, cell) | np.isin(cell + column.max() + 1, cell)).mean() < 0.5:
        raise InputError(f"most of its points have no neighbour. {INTERPOLATE}")
    values = np.full((row.max() + 1, column.max() + 1), np.nan)
    values[row, column] = density
    crs = "EPSG:4326" if geographic and not lengths else ""
    return Grid(values, (west, south), (dx, dy), crs, next(iter(lengths), ""), list(table.notes))


def _names(table: Table, named: Mapping[str, str], value: str) -> dict[str, str]:
    names = {
        key: named.get(key) or next(filter(table.lookup, _USUAL[key]), "")
        for key in ("x", "y", value)
    }
    for axis in (axis for axis in "xy" if not names[axis]):  # Such as `x_km`.
        names[axis] = next((c.name for c in table.columns if axis in roles_for(c.name)), "")
    if names["x"] and names["y"] and not names[value]:
        places = [table.lookup(names[axis]) for axis in "xy"]
        others = [each for each in table.columns if each not in places and any(each.titles)]
        names[value] = others[0].name if len(others) == 1 else ""
    for key, name in names.items():
        if not name:
            raise InputError(f'name its column of {key} with {key} = "…". {table.listing}')
    return names
