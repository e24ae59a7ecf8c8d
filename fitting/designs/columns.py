"""Which column plays which role: by an option if there is one, or else by its name."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.errors import InputError, error_context, option
from ...core.formula import Array
from ...core.units import FRAME, UnitError, conversion
from ..estimation.observations import FEWEST_INDIVIDUALS, Observations
from ..io.column_names import NAMES, is_time_unit, roles_for, suits
from ..io.header_units import Scale, reconciled, scale_of
from ..io.table import Column, Indices, Table, finite
from ..io.timestamps import read_times, written_as
from ..options import FitOptions, option_for
from ..results import Estimate, TurnAngles
from ..trajectories.records import TrackSummary
from .individuals import Individuals, Units, note_lookalikes
from .satiation import Fasting, SatiationChange, without_unit

_TIMES = {
    "time",
    "dt",
    "duration",
    "exposure",
    "watch_start",
    "watch_end",
    "bout_start",
    "bout_end",
}
_RATES = {"rate", "se"}
#: The roles that a table of trials can fill without being asked.
_OF_A_TRIAL = {"satiation", "id", "exposure", "watch_start", "watch_end"}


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
    #: The time for which all the animals together were watched, and that between scans.
    duration: float | None = None
    interval: float | None = None
    #: The program that wrote the table, where only its design shows that.
    format: str = ""
    turn_angle: TurnAngles | None = None


class Columns:
    """One reading of a table, by the user's options.

    It works on its own copy of the table, which gathers the notes and loses the rows that are left
    out. `given` has the roles that the options or the caller name, and `used` records each role
    as it is read.
    """

    def __init__(self, table: Table, options: FitOptions, **roles: str) -> None:
        self.table, self.options = table.copy(), options
        self.table.time_zone = options.time_zone
        self.given = {**options.columns, **roles}
        self.used: dict[str, str] = {}
        #: The units of replication, once they have been chosen.
        self.replication: Units | None = None
        self._individuals = Individuals(np.zeros(len(table)), [""])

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
        titles = (column.titles for column in self.table.columns)
        rows = [list(row) for row in zip_longest(*titles, fillvalue="")]
        if len(rows) < 2:
            return rows

        def known(row: list[str]) -> int:
            return len(set().union(*(roles_for(title) for title in row if len(title) > 1)))

        best, *others = sorted(rows, key=known)[::-1]
        return [best] + [[t * (len(t) > 1 and not is_time_unit(t)) for t in row] for row in others]

    def _is_taken(self, column: Column, role: str) -> bool:
        """A column named as something else is not free, though S may be the time."""
        if column.supplied and role not in _OF_A_TRIAL:
            return True
        shared = ("satiation", "unfed") if role in ("time", "frame") else ()
        others = (text for key, text in self.given.items() if key not in (role, *shared))
        return any(self.table.lookup(text) == column for text in others)

    def has(self, role: str) -> bool:
        """Whether an option names this role, or a column does that is not empty."""
        filled = (self.table.frame[c.index].first_valid_index() for c in self.matches(role))
        return role in self.given or any(row is not None for row in filled)

    def inputs(self, role: str) -> list[Column]:
        """The columns that a role is, or may be, read from."""
        if role not in self.given:
            return self.matches(role)
        with error_context(option_for(role)):
            if role == "id":
                return self.table.columns_named(self.given[role])
            formula, _ = without_unit(self.table, self.given[role])
            return list(self.table.formula(formula)[1].values())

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
        """The numbers for this role, whose option may also give a formula of columns.

        A clock reading or a date counts as its seconds. An infinite number is a missing one.
        """
        timed = role in _TIMES

        def read(column: Column) -> Array:
            if timed:
                return finite(read_times(self.table, column, self.options.time_format))
            return finite(self.table.numbers(column))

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

    def coordinates(self, roles: Sequence[str]) -> tuple[dict[str, Array], str]:
        """The lengths of the first role and of those others that the table has, in one unit."""
        first, unit = self.lengths(roles[0])
        values = {roles[0]: first}
        for role in filter(self.has, roles[1:]):
            lengths, own = self.lengths(role)
            try:
                values[role] = lengths * conversion(own, unit) if unit and own else lengths
            except UnitError:
                raise InputError(
                    f"{roles[0]} is in {unit}, but {role} is in {own}. Give both in one unit."
                ) from None
        return values, unit

    def time_scale(self, role: str) -> Scale:
        """One unit of time of a role that has been read: from its header, `fps` or `time_unit`."""
        scale = self.stated_time_scale(role)
        if self.options.fps and scale.unit in ("", FRAME):
            if (given := self.options.time_unit) and Scale.of(given) not in ((1, "s"), (1, FRAME)):
                raise InputError(f"give {option('fps')} or {option('time_unit')}, not both.")
            return Scale(scale.multiple / self.options.fps, "s")
        if self.options.fps:
            raise InputError(f"{option('fps')} is for frame numbers, but the times are in {scale}.")
        return reconciled(scale, self.options.time_unit, "time_unit", self.used[role])

    def stated_time_scale(self, role: str) -> Scale:
        """What the header of a role says. Of formulas, only `end - start` keeps its unit."""
        if role == "frame":
            return Scale(1.0, FRAME)
        remedy = None if self.options.time_unit or self.options.fps else option("time_unit")
        if column := self._plain(role):
            return scale_of(self.table, column, "rate" if role in _RATES else "time", remedy)
        if re.fullmatch(r"\s*[^\W\d]\w*\s*-\s*[^\W\d]\w*\s*", self.given[role]):
            inputs = self.table.formula(self.given[role])[1].values()
            scales = {scale_of(self.table, column, "time", remedy) for column in inputs}
            return scales.pop() if len(scales) == 1 else Scale()
        return Scale()

    def in_unit_of(self, role: str, other: str) -> Array:
        """The times of a role in the unit of another, which they share unless they state theirs."""
        values = self.numbers(role)
        own, wanted = self.stated_time_scale(role), self.time_scale(other)
        if own.unit == FRAME and own != self.stated_time_scale(other):
            own = self.time_scale(role)
        if not (own.unit and wanted.unit) or own.unit == FRAME:
            return values * wanted.multiple
        with error_context(f"{self.used[role]!r} and {self.used[other]!r}"):
            return values * conversion(str(own), wanted.unit)

    def length_scale(self, role: str) -> Scale:
        """One unit of length of a role that has been read: from its header, or `length_unit`."""
        column = self._plain(role)
        remedy = None if self.options.length_unit else option("length_unit")
        stated = Scale()
        if column:
            stated = scale_of(self.table, column, "area" if role == "area" else "length", remedy)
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
        """Each row's `satiation` (zero if it is not recorded), its series as `id`, and any `prey`.

        `time_unit` and `times` are those of the rows: a time unfed that stays the same in an
        animal's rows is that of the first of them.
        """
        series, satiation = self.series(), np.zeros(len(self.table))
        if self.has("unfed"):
            fasting = self.fasting(time_unit)
            with error_context(option("unfed")):
                unfed = self.table.evaluate(fasting.formula, partial(read_times, self.table))
            self.table.require(~(unfed < 0), "the time unfed is negative")
            elapsed = None
            if times is not None and not self.has("prey"):
                first = pd.Series(times).groupby([series, unfed]).transform("min")
                elapsed = times - first.to_numpy()
            self.table.notes += fasting.notes(elapsed, time_unit)
            satiation = fasting.satiation(unfed, elapsed, time_unit)
        elif self.has("satiation"):
            satiation, column = self.numbers("satiation"), self._plain("satiation")
            if column and column.unit.lower() in ("%", "percent", "per cent"):
                signed = self.table.where(column, lambda cell: "%" in cell)  # Divided already.
                satiation = np.where(signed, satiation, satiation / 100)
        prey = {"prey": self.numbers("prey")} if self.has("prey") else {}
        return {"satiation": satiation, "id": series, **prey}

    def fasting(self, time_unit: str) -> Fasting:
        """How the table gives the time unfed, if its other times are in `time_unit`."""
        self.used["unfed"] = self.given["unfed"]
        return Fasting.of(self.table, self.options, time_unit)

    def satiation_change(self, time_unit: str) -> Callable[[ArrayLike, ArrayLike], Array]:
        """dS/dt per `time_unit`, as a function of S and V, for integrating S along a track."""
        if (change := SatiationChange.given_in(self.options)) is None:
            raise InputError(f"no dS/dt is known. Give {option('satiation_change')}.")
        if change.time_unit and not time_unit:
            self.table.note(
                "time-unit-assumed",
                f"To integrate S, the file's time was taken to be in {change.time_unit}. If it is "
                f"not, give {option('time_unit')}.",
                "caution",
            )
        return change.per(time_unit)

    def series(self) -> Array:
        """Each row's series: a number for one animal in one file, observation and group."""
        table, ids = self.table, []
        if "id" in self.given:
            ids = self.inputs("id")
            self.used["id"] = ", ".join(column.name for column in ids)
        elif self.has("id"):
            ids = [self.column("id")]
        others = [
            c for c in (table.file_column, *self.matches("observation")) if c and c not in ids
        ]
        if sessions := [c for c in others if len(table.whole.distinct(c)[1]) > 1]:
            ids = self._across(ids, sessions)
        for column in ids:
            note_lookalikes(table, column)
        self._individuals = Individuals.of(table, ids, [*sessions, *table.group_columns])
        return self._individuals.series

    def _across(self, ids: list[Column], sessions: list[Column]) -> list[Column]:
        """The columns that name an animal, where the rows come from several files or observations.

        A tracker numbers its tracks afresh in each file, but a person names the same animal alike.
        """
        whole, session = self.table.whole, sessions[0].name
        if not ids:
            self.used["id"] = ", ".join(column.name for column in sessions)
            return sessions
        labels = len(whole.named(*ids)[1])
        if labels == len(whole.named(*ids, *sessions, blank=sessions)[1]):
            return ids
        if "id" not in self.given and (labels == 1 or self.has("x")):
            self.table.note(
                "ids-within-sessions",
                f"Each {session} was taken to hold other animals than the rest. If one label is "
                f"one animal throughout, give {option('id', ids[0].name)}.",
            )
            return [*sessions, *ids]
        self.table.note(
            "ids-across-sessions",
            f"One {ids[0].name} was taken to be one animal in every {session}. If they are "
            f"different animals, give {option('id', f'{session},{ids[0].name}')}.",
        )
        return ids

    def units(self, series: Array, *, in_sequence: bool = False) -> tuple[Indices, str]:
        """Each row's unit of replication, from its series, and what those units are called."""
        units = self.replication = Units.of(series, self._individuals, in_sequence=in_sequence)
        if 0 < units.individuals < FEWEST_INDIVIDUALS:
            self.table.note(
                "few-individuals",
                f"With fewer than {FEWEST_INDIVIDUALS} individuals, {units.name} are taken as "
                "independent: the intervals describe these animals, not their population.",
                "caution",
            )
        return units.index, units.name
