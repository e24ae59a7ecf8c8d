"""Times as people write them: plain numbers, stopwatch readings, dates and timestamps."""

import re
import warnings

import numpy as np
import pandas as pd

from ...core.errors import InputError, option
from ...core.formula import Array
from .cells import is_missing, is_moment, number, tidy
from .table import Column, Table

_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(\d+):(\d\d?)(?::(\d\d?))?([.,]\d+)? ?([ap]m)?", re.I | re.A
)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d{2,4}(?!\d)")
_EPOCH = pd.Timestamp(0, tz="UTC")


def written_as(table: Table, column: Column) -> str:
    """Whether the column holds a `number`, a `clock` reading or a `date`, by its first cell."""
    cells = table.frame[column.index]
    if pd.api.types.is_numeric_dtype(cells):
        return "number"
    if pd.api.types.is_timedelta64_dtype(cells):
        return "clock"
    first = next((text for cell in cells if not is_missing(text := tidy(cell))), "0")
    if _CLOCK.fullmatch(first):
        return "clock"
    return "date" if is_moment(first) and number(first, table.decimal) is None else "number"


def read_times(table: Table, column: Column, time_format: str | None = None) -> Array:
    """Plain numbers; clock readings and durations in seconds; dates in seconds since 1970."""
    form, cells = written_as(table, column), table.frame[column.index]
    if pd.api.types.is_timedelta64_dtype(cells):
        return cells.dt.total_seconds().to_numpy(dtype=float)
    if time_format and not pd.api.types.is_numeric_dtype(cells):
        return _dates(table, column, time_format)
    if form == "clock":
        return table.converted(column, lambda cell: _seconds(str(cell), column), "a clock time")
    return _dates(table, column, None) if form == "date" else table.numbers(column)


def _seconds(cell: str, column: Column) -> float | None:
    if not (found := _CLOCK.fullmatch(cell)):
        return None
    days, first, second, third, decimals, half = found.groups()
    fraction = float((decimals or "0").replace(",", "."))
    hint = " ".join(column.titles).lower()
    if third is None and not half and "h:m" not in hint:
        if not decimals and "m:s" not in hint:
            raise InputError(
                f"{cell!r} in the column {column.name!r} may be hours or minutes. "
                f"Pass {option('time_format', '%H:%M')} or {option('time_format', '%M:%S')}."
            )
        return 60 * int(first) + int(second) + fraction
    hours = int(first) % 12 + 12 * (half.lower() == "pm") if half else int(first)
    hours += 24 * int(days or 0)
    return 3600 * hours + 60 * int(second) + int(third or 0) + fraction


def _dates(table: Table, column: Column, time_format: str | None) -> Array:
    codes, cells = table.distinct(column)
    text = pd.Series(cells, dtype=object).astype(str).str.strip()
    day_first = False
    if time_format is None:
        year_last = next(filter(None, map(_YEAR_LAST.match, text[:20])), None)
        day_first = bool(year_last) and _day_comes_first(text, column)

    def parse(part: pd.Series, form: str | None) -> Array:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About the format that pandas infers.
            try:
                read = pd.to_datetime(part, "coerce", day_first, utc=True, format=form)
            except (ValueError, re.error) as error:
                given = option("time_format", form)
                raise InputError(f"{given} cannot be used: {error}.") from None
        return (read - _EPOCH).dt.total_seconds().to_numpy(dtype=float, copy=True)

    seconds = parse(text, time_format or (None if year_last else "ISO8601"))
    if time_format is None and (others := np.isnan(seconds)).any():
        seconds[others] = parse(text[others], "mixed")
    unread = np.isnan(seconds)
    unread[unread] = [not is_missing(cell) for cell in text[unread]]
    table.require(~np.append(unread, False)[codes], f"{column.name!r} is not a date or time")
    return np.append(seconds, np.nan)[codes]


def _day_comes_first(text: pd.Series, column: Column) -> bool:
    """01/02/2024 is settled by a number over 12 elsewhere, or by the points of 01.02.2024."""
    parts = text.str.extract(f"^{_YEAR_LAST.pattern}").dropna().astype(int).drop_duplicates()
    first, second = parts.max() > 12
    if first != second:
        return bool(first)
    example = text[parts.index[0]]
    if not first and (len(parts) == 1 or example[:3].count(".")):
        return True  # Within one day, the order changes no interval.
    raise InputError(
        f"{example!r} in the column {column.name!r} may have the day or the month first. "
        f"Say which, as in {option('time_format', '%d/%m/%Y %H:%M:%S')}, or write dates as "
        "2024-02-01."
    )
