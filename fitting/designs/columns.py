"""Which column plays which part: by a flag if there is one, or else by its name."""

import re
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError, error_context
from ...core.formula import Array
from ..estimation.observations import FEWEST_INDIVIDUALS, Observations
from ..io.column_names import NAMES, is_time_unit, parts_for, suits
from ..io.table import Column, Indices, Table
from ..io.timestamps import read_times, written_as
from ..options import Reading, flag
from ..results import Estimate

_MOST_UNITS = 2000
_STRETCHES = 20


@dataclass(frozen=True)
class Dataset:
    """What a table says about each rate, and what its units of resampling are called."""

    rates: dict[str, Observations]
    units: str
    time_unit: str
    #: The rates that are too fast for the frames to measure.
    unresolved: frozenset[str] = frozenset()
    speed: Estimate | None = None
    #: What `speed` comes from: each unit's length moved, as `total`, in the time `weight`.
    moved: Observations | None = None


class Columns:
    """A table, and what the user said of it. `used` records each part as it is read."""

    def __init__(self, table: Table, options: Reading) -> None:
        self.table, self.options, self.given = table, options, options.columns
        self.used: dict[str, str] = {}

    def matches(self, part: str) -> list[Column]:
        """The columns whose names suit this part best."""
        for row in self._rows_of_names():
            for pattern in NAMES.get(part, []):
                found = [
                    column
                    for column, title in zip(self.table.columns, row, strict=True)
                    if suits(title, pattern) and not self._is_taken(column, part)
                ]
                if found:
                    return found
        return []

    def _rows_of_names(self) -> list[list[str]]:
        """The header's rows, the one with most known names first. A unit `s` is not satiation."""
        rows = [list(row) for row in zip(*(c.titles for c in self.table.columns), strict=True)]
        if len(rows) < 2:
            return rows

        def known(row: list[str]) -> int:
            return len(set().union(*(parts_for(title) for title in row if len(title) > 1)))

        best, *others = sorted(rows, key=known)[::-1]
        return [best] + [[t * (len(t) > 1 and not is_time_unit(t)) for t in row] for row in others]

    def _is_taken(self, column: Column, part: str) -> bool:
        """A column flagged as something else is not free, though S may be the time."""
        shared = ("satiation",) if part in ("time", "frame") else ()
        others = (text for key, text in self.given.items() if key not in (part, *shared))
        return any(self.table.lookup(text) == column for text in others)

    def has(self, part: str) -> bool:
        """Whether a flag names this part, or a column does that is not empty."""
        filled = (self.table.frame[c.index].first_valid_index() for c in self.matches(part))
        return part in self.given or any(row is not None for row in filled)

    def column(self, part: str) -> Column:
        """The one column for this part."""
        if part in self.given:
            with error_context(flag(part)):
                found = [self.table.column(self.given[part])]
        elif not (found := self.matches(part)):
            raise InputError(
                f"no {part} column was found. Name it with {flag(part)}. {self.table.listing}"
            )
        if len(found) > 1:
            names = " and ".join(repr(column.name) for column in found[:4])
            raise InputError(f"{names} could each be the {part}. Choose one with {flag(part)}.")
        titles = (title for title in found[0].titles if part in parts_for(title))
        self.used[part] = next(titles, found[0].name)
        return found[0]

    def numbers(self, part: str) -> Array:
        """The numbers for this part, whose flag may also give a formula of columns.

        A clock reading or a date counts as its seconds.
        """
        timed = part in ("time", "duration", "exposure", "watch_start", "watch_end")

        def read(column: Column) -> Array:
            if timed:
                return read_times(self.table, column, self.options.time_format)
            return self.table.numbers(column)

        if part not in self.given:
            return read(self.column(part))
        self.used[part] = self.given[part]
        with error_context(flag(part)):
            return self.table.evaluate(self.given[part], read)

    def times(self) -> tuple[Array, str]:
        """Each row's time, from times or frame numbers, and its unit if the table shows one."""
        fps = self.options.fps
        framed = "time" not in self.given and self.has("frame") and (fps or not self.has("time"))
        times = self.numbers("frame" if framed else "time")
        unit = "frame" if framed else self.time_unit("time")
        if fps and unit not in ("", "frame"):
            raise InputError(f"--fps is for frame numbers, but the times are in {unit}.")
        if fps:
            return times / fps, "s"
        clock, dates = self._plain("time"), self.matches("date")
        if clock and len(dates) == 1 and written_as(self.table, clock) == "clock":
            times = times + read_times(self.table, self.column("date"))
        return times, unit

    def _plain(self, part: str) -> Column | None:
        """The column that was read for this part, unless that was a formula."""
        if part in self.given:
            return self.table.lookup(self.given[part])
        return self.matches(part)[0] if part in self.used else None

    def time_unit(self, part: str) -> str:
        """The unit of time that this part's column shows, if it shows one."""
        if (column := self._plain(part)) is None:
            return ""
        if written_as(self.table, column) != "number":
            return "s"
        spelt = re.findall(r"[^\W\d_]+", f"{self.used[part]} {column.unit}".lower())
        unit = next(filter(is_time_unit, reversed(spelt)), "")
        return unit.removesuffix("s") if len(unit) > 2 else unit

    def is_dated(self, part: str) -> bool:
        column = self._plain(part)
        return "date" in self.used or (
            column is not None and written_as(self.table, column) == "date"
        )

    def length_unit(self, part: str) -> str:
        """The unit of length, or the root of that of area, that this part's column shows."""
        column = self._plain(part)
        spelt = re.findall(r"[^\W\d_]+", f"{column.name} {column.unit}".lower()) if column else []
        return next((word for word in spelt if word in ("km", "m", "cm", "mm", "mi", "ha")), "")

    def covariates(self) -> dict[str, Array]:
        """Each row's satiation and individual, with zero for one that is not recorded."""
        none = np.zeros(len(self.table))
        return {
            "satiation": self.numbers("satiation") if self.has("satiation") else none,
            "id": self.table.labels(self.column("id")) if self.has("id") else none,
        }

    def units(self, ids: Array, *, in_sequence: bool = False) -> tuple[Indices, str]:
        """What to resample, and its name: individuals, if there are enough of them.

        Otherwise it is the rows, or long stretches of them if they follow on `in_sequence`.
        """
        labels, individual = np.unique(ids, return_inverse=True)
        if in_sequence and len(labels) > _MOST_UNITS:
            return individual % _MOST_UNITS, "groups of individuals"
        if len(labels) >= FEWEST_INDIVIDUALS:
            return individual, "individuals"
        name = "stretches of time" if in_sequence else "rows"
        if "id" in self.used:
            self.table.notes.append(
                f"With fewer than {FEWEST_INDIVIDUALS} individuals, {name} are taken as "
                "independent: the intervals describe these animals, not their population."
            )
        rows = np.arange(len(ids))
        return (rows * _STRETCHES // len(ids) if in_sequence else rows), name
