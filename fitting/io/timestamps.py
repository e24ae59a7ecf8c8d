"""Times as people write them: plain numbers, stopwatch readings, dates and timestamps."""

import re
import warnings
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, option
from ...core.formula import Array
from .cells import is_missing, is_moment, number, tidy
from .table import Column, Table

_CLOCK = re.compile(
    r"(?:(\d+) days?,? )?(\d+):(\d\d?)(?::(\d\d?))?([.,]\d+)? ?([ap]m)?", re.I | re.A
)
_YEAR_LAST = re.compile(r"(\d\d?)[-/.](\d\d?)[-/.]\d{2,4}(?!\d)")
_PLACE = r"[A-Z][a-z]+(?:/[A-Z][-\w+]+){1,2}"
#: A zone's name at the end of a timestamp, and an offset there.
_NAMED = (
    rf"(?<=[\dMm])(?: ?[(\[]?{_PLACE}[)\]]?| ?(?:UTC|GMT) ?[-+]\d\d?:?(?:\d\d)?"
    r"| \(?(?:[A-Z]{2,4}T|UTC|MSK|MES?Z)\)?)$"
)
_OFFSET = r":\d\d(?:[.,]\d+)? ?(?:Z|[-+]\d\d(?::?\d\d)?)$"
#: Zones that have a summer time. Where countries share an abbreviation, as with CST and BST,
#: it is that of the one whose clocks change: only then does the offset alter an interval.
_HOURS_EAST = {
    **{"UTC": 0, "GMT": 0, "BST": 1, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2},
    **{"MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "NZST": 12, "NZDT": 13, "CLT": -4, "CLST": -3},
    **{"AEST": 10, "AEDT": 11, "ACST": 9.5, "ACDT": 10.5, "NST": -3.5, "NDT": -2.5},
    **{"AST": -4, "ADT": -3, "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6},
    **{"PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "BRT": -3, "BRST": -2},
}
_EPOCH = pd.Timestamp(0, tz="UTC")


def written_as(table: Table, column: Column) -> str:
    """Whether the column holds a `number`, a `clock` reading or a `date`, by its first cell."""
    cells = table.frame[column.index]
    if pd.api.types.is_numeric_dtype(cells):
        return "number"
    if pd.api.types.is_timedelta64_dtype(cells):
        return "clock"
    if pd.api.types.is_datetime64_any_dtype(cells):
        return "date"
    first = next((text for cell in cells if not is_missing(text := tidy(cell))), "0")
    if _CLOCK.fullmatch(first):
        return "clock"
    return "date" if is_moment(first) and number(first, table.decimal) is None else "number"


def read_times(table: Table, column: Column, time_format: str | None = None) -> Array:
    """Plain numbers; clock readings and durations in seconds; dates in seconds since 1970."""
    form, cells = written_as(table, column), table.frame[column.index]
    if pd.api.types.is_timedelta64_dtype(cells):
        return cells.dt.total_seconds().to_numpy(dtype=float)
    if pd.api.types.is_datetime64_any_dtype(cells):
        seconds = _since_1970(pd.to_datetime(cells, utc=True))
        return seconds if cells.dt.tz else _from_zone(table, column, seconds, _zone(table, column))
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
    text = pd.Series(cells, dtype=object).astype(str).str.normalize("NFKC").str.strip()
    zones = np.full(len(text), "", dtype=object)
    if text[:: len(text) // 500 + 1].str.contains(_NAMED).any():
        time_format = time_format and time_format.removesuffix("%Z").rstrip()
        parts = text.str.extract(f"^(.*?)({_NAMED})?$", flags=re.S)
        text, zones = parts[0], parts[1].fillna("").str.strip(" []()").to_numpy(dtype=object)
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
        return _since_1970(read)

    seconds = parse(text, time_format or (None if year_last else "ISO8601"))
    if time_format is None and (others := np.isnan(seconds)).any():
        seconds[others] = parse(text[others], "mixed")
    unread = np.isnan(seconds)
    unread[unread] = [not is_missing(cell) for cell in text[unread]]
    table.require(~np.append(unread, False)[codes], f"{column.name!r} is not a date or time")
    if (zone := _zone(table, column)) or zones.any():
        has_offset = text.str.contains(_OFFSET).to_numpy()
        zones = np.where(has_offset, "", np.where(zones == "", zone, zones))
        named = set(zones[np.isfinite(seconds)]) - {""}
        for name in named:
            own = zones == name
            alone = len(named) == 1 and name != zone and not has_offset.any()
            seconds[own] = _from_zone(table, column, seconds[own], name, alone=alone)
    return np.append(seconds, np.nan)[codes]


def _since_1970(moments: pd.Series) -> Array:
    return (moments - _EPOCH).dt.total_seconds().to_numpy(dtype=float, copy=True)


def _zone(table: Table, column: Column) -> str:
    """The zone that the user names, or else the header, as in `time (Europe/Berlin)`."""
    return table.time_zone or (column.unit if re.fullmatch(_PLACE, column.unit) else "")


def _from_zone(
    table: Table, column: Column, seconds: Array, zone: str, *, alone: bool = False
) -> Array:
    """Readings of a zone's clocks as UTC.

    An abbreviation that is `alone`, on every timestamp, changes no interval and need not be known.
    """
    if offset := re.fullmatch(r"(?:UTC|GMT) ?([-+])(\d\d?):?(\d\d)?", zone):
        return seconds - float(f"{offset[1]}1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    if not zone or zone in _HOURS_EAST or (alone and zone.isupper() and "/" not in zone):
        return seconds - 3600 * _HOURS_EAST.get(zone, 0)
    try:
        place = ZoneInfo(zone)
    except (LookupError, ValueError, OSError):
        raise InputError(
            f"the time zone {zone!r} of the column {column.name!r} is not known. Name it by its "
            "place, as Europe/Berlin, or write the offset, as +02:00."
        ) from None
    local = pd.Series(pd.to_datetime(np.round(seconds * 1e6), unit="us"))
    universal = _since_1970(local.dt.tz_localize(place, ambiguous="NaT", nonexistent="NaT"))
    if lost := int(np.isnan(universal).sum() - np.isnan(seconds).sum()):
        text = (
            f"{lost:,} times in {column.name!r} fall in an hour that the clocks of {zone} repeat "
            "or skip, and count as missing. Write their offsets, as +02:00, to use them."
        )
        table.notes += [Diagnostic("clocks-changed", text)] * (text not in table.notes)
    return universal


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
