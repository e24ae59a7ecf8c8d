"""Reads the tables that a scenario names: a transect of prey, series in time, classes of ground.

Each becomes plain numbers in the scenario's own units, so that a saved scenario needs no file.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.diagnostics import as_diagnostic
from ...core.errors import InputError, error_context
from ...core.formula import Array
from ...core.units import UnitError, conversion, dimension, factors
from ...fitting.designs.columns import Columns
from ...fitting.designs.states import NO, YES, label
from ...fitting.io.cells import is_missing, is_value, split_unit, words
from ...fitting.io.header_units import Scale, scale_of
from ...fitting.io.table import Column, Table
from ...fitting.io.table_files import read_table
from ...fitting.io.timestamps import read_times
from ...fitting.options import FitOptions
from .conversion import Document
from .files import require_keys

_OF_FILES = ("sheet", "decimal", "encoding")
_OF_TIMES = ("time", "time_unit", "time_format", "time_zone")


class Series(NamedTuple):
    """Measurements in the scenario's unit of time, or else dated, in seconds since 1970."""

    time: Array
    value: Array
    dated: bool
    #: The date that its link gives for t = 0, in seconds since 1970.
    start: float | None


@contextmanager
def _reading(
    path: Path, link: Document, keys: tuple[str, ...], notes: list[str]
) -> Iterator[Table]:
    """The link's table. Messages and notes then name the file, and keys in place of options."""
    require_keys(link, ("table", *keys, *_OF_FILES))
    try:
        table = read_table(path, **{key: str(link[key]) for key in _OF_FILES if key in link})
        with error_context(str(path)):
            yield table
    except InputError as error:
        keyed = re.sub(r"`(\w+)=([^`]*)`", lambda m: f'{m[1]} = "{m[2] or "…"}"', str(error))
        raise InputError(keyed) from None
    notes.extend(as_diagnostic(note).within(path.name) for note in table.notes)


def _named(table: Table, link: Document, key: str, usual: tuple[str, ...]) -> str:
    if name := link.get(key) or next(filter(table.lookup, usual), None):
        return str(name)
    raise InputError(f'name its column of {key} with {key} = "…". {table.listing}')


def _factor(table: Table, theirs: str, kind: str, units: Mapping[str, str], key: str) -> float:
    """From a table's unit of length or time to the scenario's. `key` lets the user state it."""
    ours = units.get(kind, "")
    if not (theirs and ours):
        if theirs or ours:
            table.note(
                "unit-assumed",
                f"its {kind}s were taken to be in the scenario's unit of {kind}, since only "
                f"{'the table' if theirs else 'the scenario'} states one ({theirs or ours}). "
                + (f"units.{kind} sets the other." if theirs else f'{key} = "…" sets the other.'),
                "caution" if theirs else "info",
            )
        return Scale.of(theirs).multiple
    try:
        factor = conversion(theirs, ours)
    except UnitError:
        raise InputError(
            f"its {kind}s are in {theirs}, which cannot be converted to units.{kind} ({ours}). "
            f'Correct that, or give their unit as {key} = "…".'
        ) from None
    if factor != 1:
        table.note("units-converted", f"its {kind}s were converted from {theirs} to {ours}.")
    return factor


def read_transect(
    path: Path, link: Document, units: Mapping[str, str], notes: list[str]
) -> Document:
    """The `x` and `density` of prey along a line."""
    with _reading(path, link, ("x", "density", "unit"), notes) as table:
        names = {
            "x": _named(table, link, "x", ("x", "position")),
            "density": _named(table, link, "density", ("density", "prey", "V")),
        }
        repeats = len(np.unique(table.evaluate(names["x"]))) < len(table)
        if table.lookup("y") and not {"y", "Y"} & set(names.values()) and repeats:
            raise InputError('it has a column y, as a map does. Name it with map = "…".')
        columns = table.complete({key: table.evaluate(name) for key, name in names.items()})
        theirs = str(link.get("unit", ""))
        if not theirs and (column := table.lookup(names["x"])):
            theirs = str(scale_of(table, column, "length", 'unit = "…"'))
        if theirs:
            columns["x"] = columns["x"] * _factor(table, theirs, "length", units, "unit")
    return {key: values.tolist() for key, values in columns.items()}


def read_series(
    path: Path, link: Document, name: str, units: Mapping[str, str], notes: list[str]
) -> Series:
    """A variable that was measured in time. Its times are read as a fit reads them."""
    with _reading(path, link, (*_OF_TIMES, "value", "start"), notes) as whole:
        given: Document = {key: str(link[key]) for key in _OF_TIMES if key in link}
        columns = Columns(whole, FitOptions(**given))
        table, (time, unit) = columns.table, columns.times()
        timing = [c for role in ("time", "date", "frame") for c in columns.inputs(role)]
        others = tuple(c.name for c in table.columns if c not in timing and any(c.titles))
        value = _named(table, link, "value", (name, "value", *others * (len(others) == 1)))
        dated = columns.is_dated("time")
        rows = table.complete({"time": time, "value": table.evaluate(value)})
        if (column := table.lookup(value)) and column.unit:
            table.note("value-unit", f"{name} is used as it stands, in {column.unit}.")
        if dated and dimension(units.get("time", "")) != "time":
            raise InputError('it holds dates, so the scenario needs a unit such as time = "day".')
        if not (dated or unit) and "date" in words(columns.used.get("time", "")).split():
            raise InputError(
                "its dates are plain numbers. Write them as 2024-05-01, or say what they count, "
                'as in time_unit = "day".'
            )
        if "start" in link and not dated:
            raise InputError("start is the date at which t = 0, but its times are no dates.")
        factor = 1.0 if dated else _factor(table, unit, "time", units, "time_unit")
        start = _seconds(str(link["start"]), table.time_zone) if "start" in link else None
        whole.notes = table.notes
    return Series(rows["time"] * factor, rows["value"], dated, start)


def _seconds(date: str, zone: str | None) -> float:
    cell = Table("", pd.DataFrame([date]), [["start"]])
    cell.time_zone = zone
    if not re.match(r"\d{4}-\d\d-\d\d", date):
        raise InputError(f"write start as a date such as 2024-05-01, not as {date!r}.")
    return float(read_times(cell, cell.columns[0])[0])


def read_classes(path: Path, link: Document, notes: list[str]) -> Document:
    """A row for each class of ground, by its code. A unit in a header goes with each value."""
    with _reading(path, link, ("code",), notes) as table:
        usual = ("code", "class code", "value", "id", "class", table.columns[0].name)
        code = table.column(_named(table, link, "code", usual))
        codes = table.complete({"code": table.numbers(code)})["code"]
        table.require((codes % 1 == 0) & (codes >= 0), "a class's code must be a whole number")
        table.require(~pd.Index(codes).duplicated(), "an earlier row has the same code")
        names = (table.lookup(each) for each in ("name", "label", "class name", "class"))
        name = next((each for each in names if each not in (None, code)), None)
        cells: dict[str, list[Any]] = {"name": table.texts(name)} if name else {}
        for column in (c for c in table.columns if c not in (code, name) and any(c.titles)):
            if column == table.lookup("wall"):
                cells["wall"] = _walls(table, column)
            elif table.where(column, is_value).any():
                variable = re.sub(r"\W+", "_", split_unit(column.name)[0]).strip("_")
                if variable in cells:
                    raise InputError(f"two of its columns are called {variable}. Rename one.")
                cells[variable] = _values(table, column)
            else:
                table.note("column-not-used", f"the column {column.name!r} holds no numbers.")
    return {
        f"{each:.0f}": {key: own[row] for key, own in cells.items() if own[row] not in (None, "")}
        for row, each in enumerate(codes)
    }


def _walls(table: Table, column: Column) -> list[Any]:
    texts = [label(text) for text in table.texts(column)]
    known = [is_missing(text) or bool(re.fullmatch(f"{YES}|{NO}", text)) for text in texts]
    table.require(np.array(known), "wall must be true or false")
    return [bool(re.fullmatch(YES, text)) for text in texts]


def _values(table: Table, column: Column) -> list[Any]:
    """Lengths, times and their products carry their unit, to be converted. Others do not."""
    try:
        powers = factors(column.unit)[1]
    except UnitError:
        powers = {}
    converts = bool(powers) and all(map(dimension, powers))
    if column.unit and not converts:
        table.note("value-unit", f"{column.name!r} is used as it stands, and is not converted.")
    return [
        None if np.isnan(value) else f"{value!r} [{column.unit}]" if converts else value
        for value in table.numbers(column).tolist()
    ]
