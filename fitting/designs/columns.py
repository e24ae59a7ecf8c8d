"""Which column plays which role: by a flag if there is one, or else by its name."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.errors import InputError, error_context, option
from ...core.formula import Array
from ...core.units import FRAME, conversion, split_unit
from ..estimation.observations import FEWEST_INDIVIDUALS, Observations
from ..io.column_names import NAMES, is_time_unit, roles_for, suits
from ..io.header_units import Scale, length_scale, reconciled, time_scale
from ..io.table import Column, Indices, Table
from ..io.timestamps import read_times, written_as
from ..options import FitOptions, option_for
from ..results import Estimate
from ..trajectories.records import TrackSummary
from .satiation import SatiationChange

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
    length_unit: str = ""
    #: 1 for tracks on a line, and 2 for tracks in the plane.
    dimensions: int | None = None
    tracks: TrackSummary | None = None


class Columns:
    """One reading of a table, by the user's options.

    It works on its own copy of the table, which gathers the notes and loses the rows that are left
    out. `given` has the roles that the options or the caller name, and `used`
    records each role as it is read.
    """

    def __init__(self, table: Table, options: FitOptions, **roles: str) -> None:
        self.table, self.options = table.copy(), options
        self.given = {**options.columns, **roles}
        self.used: dict[str, str] = {}

    def matches(self, role: str) -> list[Column]:
        """The columns whose names suit this role best."""
        for row in self._rows_of_names():
            for pattern in NAMES.get(role, []):
                found = [
                    column
                    for column, title in zip(self.table.columns, row, strict=True)
                    if suits(title, pattern) and not self._is_taken(column, role)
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
            return len(set().union(*(roles_for(title) for title in row if len(title) > 1)))

        best, *others = sorted(rows, key=known)[::-1]
        return [best] + [[t * (len(t) > 1 and not is_time_unit(t)) for t in row] for row in others]

    def _is_taken(self, column: Column, role: str) -> bool:
        """A column flagged as something else is not free, though S may be the time."""
        shared = ("satiation",) if role in ("time", "frame") else ()
        others = (text for key, text in self.given.items() if key not in (role, *shared))
        return any(self.table.lookup(text) == column for text in others)

    def has(self, role: str) -> bool:
        """Whether a flag names this role, or a column does that is not empty."""
        filled = (self.table.frame[c.index].first_valid_index() for c in self.matches(role))
        return role in self.given or any(row is not None for row in filled)

    def column(self, role: str) -> Column:
        """The one column for this role."""
        if role in self.given:
            with error_context(option_for(role)):
                found = [self.table.column(self.given[role])]
        elif not (found := self.matches(role)):
            raise InputError(
                f"no {role} column was found. Name it with {option_for(role)}. {self.table.listing}"
            )
        if len(found) > 1:
            names = " and ".join(repr(column.name) for column in found[:4])
            raise InputError(
                f"{names} could each be the {role}. Choose one with {option_for(role)}."
            )
        titles = (title for title in found[0].titles if role in roles_for(title))
        self.used[role] = next(titles, found[0].name)
        return found[0]

    def numbers(self, role: str) -> Array:
        """The numbers for this role, whose flag may also give a formula of columns.

        A clock reading or a date counts as its seconds.
        """
        timed = role in ("time", "duration", "exposure", "watch_start", "watch_end")

        def read(column: Column) -> Array:
            if timed:
                return read_times(self.table, column, self.options.time_format)
            return self.table.numbers(column)

        if role not in self.given:
            return read(self.column(role))
        self.used[role] = self.given[role]
        with error_context(option_for(role)):
            return self.table.evaluate(self.given[role], read)

    @property
    def time_role(self) -> str:
        """`frame` if the rows' times are read from frame numbers, and otherwise `time`."""
        wanted = self.options.fps or not self.has("time")
        return "frame" if "time" not in self.given and self.has("frame") and wanted else "time"

    def times(self) -> tuple[Array, str]:
        """Each row's time, from times or frame numbers, and the unit that it is now in."""
        times, unit = self.durations(self.time_role)
        clock, dates = self._plain("time"), self.matches("date")
        if clock and len(dates) == 1 and written_as(self.table, clock) == "clock":
            times = times + read_times(self.table, self.column("date"))
        return times, unit

    def durations(self, role: str) -> tuple[Array, str]:
        """The numbers of a role that is a time, and the unit that they are now in."""
        values = self.numbers(role)
        scale = self.time_scale(role)
        return values * scale.multiple, scale.unit

    def lengths(self, role: str) -> tuple[Array, str]:
        """The numbers of a role that is a length, and the unit that they are now in."""
        values = self.numbers(role)
        scale = self.length_scale(role)
        return values * scale.multiple, scale.unit

    def time_scale(self, role: str) -> Scale:
        """One unit of time of a role that has been read: from its header, `fps` or `time_unit`."""
        scale = Scale(1.0, FRAME) if role == "frame" else self.stated_time_scale(role)
        if self.options.fps and scale.unit in ("", FRAME):
            if (given := self.options.time_unit) and Scale.of(given) not in ((1, "s"), (1, FRAME)):
                raise InputError(f"give {option('fps')} or {option('time_unit')}, not both.")
            return Scale(scale.multiple / self.options.fps, "s")
        if self.options.fps:
            raise InputError(f"{option('fps')} is for frame numbers, but the times are in {scale}.")
        return reconciled(scale, self.options.time_unit, "time_unit", self.used[role])

    def stated_time_scale(self, role: str) -> Scale:
        """What the header of a role says. Of formulas, only `end - start` keeps its unit."""
        if column := self._plain(role):
            return self._time_scale_of(column)
        if re.fullmatch(r"\s*[^\W\d]\w*\s*-\s*[^\W\d]\w*\s*", self.given[role]):
            scales = set(map(self._time_scale_of, self.table.formula(self.given[role])[1].values()))
            return scales.pop() if len(scales) == 1 else Scale()
        return Scale()

    def _time_scale_of(self, column: Column) -> Scale:
        if written_as(self.table, column) != "number":
            return Scale(1.0, "s")
        return time_scale(_title(column), column.unit)

    def length_scale(self, role: str) -> Scale:
        """One unit of length of a role that has been read: from its header, or `length_unit`."""
        column = self._plain(role)
        stated = length_scale(_title(column), column.unit) if column else Scale()
        return reconciled(stated, self.options.length_unit, "length_unit", self.used[role])

    def _plain(self, role: str) -> Column | None:
        """The column that was read for this role, unless that was a formula."""
        if role in self.given:
            return self.table.lookup(self.given[role])
        return self.matches(role)[0] if role in self.used else None

    def is_dated(self, role: str) -> bool:
        column = self._plain(role)
        return "date" in self.used or (
            column is not None and written_as(self.table, column) == "date"
        )

    @property
    def has_satiation(self) -> bool:
        """Whether the rows give S, or the time unfed from which it follows."""
        return self.has("unfed") or self.has("satiation")

    def covariates(self, time_unit: str = "", times: Array | None = None) -> dict[str, Array]:
        """Each row's `satiation` and `id`, with zero for one that is not recorded, and any `prey`.

        `time_unit` and `times` are those of the rows: the time unfed runs on while an animal is
        watched. Where the rate of digestion is yet to be estimated, the time unfed stands for S.
        """
        none = np.zeros(len(self.table))
        ids = self.table.labels(self.column("id")) if self.has("id") else none
        if self.has("unfed"):
            satiation = self.satiation_after(*self._unfed(ids, time_unit, times))
        else:
            satiation = self.numbers("satiation") if self.has("satiation") else none
        prey = {"prey": self.numbers("prey")} if self.has("prey") else {}
        return {"satiation": satiation, "id": ids, **prey}

    def satiation_after(self, unfed: Array, unit: str) -> Array:
        """S after these times unfed, or those times if no rate of digestion is known."""
        if (change := SatiationChange.given_in(self.options)) is None:
            return unfed
        if change.time_unit and not unit:
            self.table.notes.append(f"The time unfed was taken to be in {change.time_unit}.")
        return change.after_fasting(unfed, unit)

    def satiation_change(self, time_unit: str) -> Callable[[ArrayLike, ArrayLike], Array]:
        """dS/dt per `time_unit`, as a function of S and V, for integrating S along a track."""
        if (change := SatiationChange.given_in(self.options)) is None:
            raise InputError(f"no dS/dt is known. Give {option('satiation_change')}.")
        if change.time_unit and not time_unit:
            self.table.notes.append(
                f"To integrate S, the file's time was taken to be in {change.time_unit}. If it is "
                f"not, give {option('time_unit')}."
            )
        return change.per(time_unit)

    def _unfed(self, ids: Array, time_unit: str, times: Array | None) -> tuple[Array, str]:
        text = self.used["unfed"] = self.given["unfed"]
        formula, stated = split_unit(text)
        with error_context(option("unfed")):
            unfed = self.table.evaluate(formula, lambda column: read_times(self.table, column))
        self.table.require(~(unfed < 0), "the time unfed is negative")
        column = self.table.lookup(formula)
        scale = self._time_scale_of(column) if column else Scale()
        scale = reconciled(scale, stated or None, "unfed", formula)
        if not scale.unit:
            scale = Scale.of(self.options.time_unit or time_unit)
        unfed = unfed * scale.multiple
        if times is not None and not self.has("prey"):
            first = pd.Series(times).groupby([ids, unfed]).transform("min").to_numpy()
            unfed = unfed + (times - first) * conversion(time_unit or scale.unit, scale.unit)
        return unfed, scale.unit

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


def _title(column: Column) -> str:
    """The title that names a role, if the header has several rows."""
    return next((t for t in column.titles if len(t) > 1 and roles_for(t)), column.name)
