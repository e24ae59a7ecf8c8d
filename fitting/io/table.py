"""A table as its owner wrote it, whose columns can be had as numbers, labels or formulas."""

import copy
import numbers
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...core.diagnostics import Diagnostic, Severity
from ...core.errors import InputError, suggest
from ...core.formula import Array, Formula
from .cells import is_missing, number, split_unit, tidy, words

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

_LISTED_RUNS = 8
#: Where files are joined, a row's number is raised by this much for each file before its own.
ROWS_PER_FILE = 10**8


@dataclass(frozen=True)
class Column:
    """A column's place, and its cell in each row of the header."""

    index: int
    titles: tuple[str, ...]
    #: Whether it comes from a table of trials.
    supplied: bool = False

    @property
    def name(self) -> str:
        return next(filter(None, self.titles), f"column{self.index + 1}")

    @property
    def unit(self) -> str:
        """What stands in brackets, or else in a second and last row of the header."""
        bracketed = next(filter(None, (split_unit(title)[1] for title in self.titles)), "")
        return bracketed or (self.titles[1] if len(self.titles) == 2 else "")


class Table:
    """Cells under a header. The frame's index holds each row's number in the file."""

    def __init__(
        self,
        name: str,
        frame: pd.DataFrame,
        header: Sequence[Sequence[str]],
        *,
        decimal: str = ".",
        notes: Sequence[str] = (),
        format: str = "",
    ) -> None:
        self.name, self.frame, self.decimal = name, frame, decimal
        #: The program that wrote the file, such as "DeepLabCut", where that shows.
        self.format = format
        self.columns = [
            Column(index, tuple(row[index] if index < len(row) else "" for row in header))
            for index in range(frame.shape[1])
        ]
        self.notes = list(notes)
        #: For each reason, the first and last number of every run of rows that was left out.
        self.left_out: dict[str, list[tuple[int, int]]] = {}
        #: The files that were joined, and the column that names each row's own.
        self.files: list[str] = []
        self.file_column: Column | None = None
        #: The columns that divide the rows into treatment groups.
        self.group_columns: list[Column] = []
        #: The rows of text above the header.
        self.preamble: list[list[str]] = []
        #: The zone of dates that state none, if the user has named one.
        self.time_zone: str | None = None
        self._whole: Table | None = None

    def __len__(self) -> int:
        return len(self.frame)

    def note(self, code: str, text: str, severity: Severity = "info", quantity: str = "") -> None:
        """Put on record what was assumed in reading the table."""
        self.notes.append(Diagnostic(code, text, severity, quantity))

    def copy(self) -> "Table":
        """A table from which rows can be left out without changing this one. Cells are shared."""
        other = copy.copy(self)
        other.frame, other.notes = self.frame.copy(deep=False), list(self.notes)
        other.left_out = {reason: list(runs) for reason, runs in self.left_out.items()}
        return other

    def subset(self, rows: Mask) -> "Table":
        """A copy with only these rows."""
        other = self.copy()
        other.frame, other._whole = self.frame[rows], self.whole
        return other

    @property
    def whole(self) -> "Table":
        """The table of which this one is a subset, or else itself."""
        return self if self._whole is None else self._whole

    def row_name(self, row: int) -> str:
        """A row as a message names it, from its entry in the frame's index."""
        file, row = divmod(int(row), ROWS_PER_FILE)
        return f"row {row} of {self.files[file]}" if self.files else f"row {row}"

    @property
    def listing(self) -> str:
        """A sentence that names the columns."""
        names = [column.name for column in self.columns]
        return f"The columns are: {', '.join(names[:30])}{', …' if len(names) > 30 else ''}."

    def lookup(self, name: str) -> Column | None:
        """The column of this name. Case, spacing and units count only to tell two apart."""
        tests: list[Callable[[Column], bool]] = [
            lambda column: tidy(name) in (column.name, *column.titles),
            lambda column: _squeezed(name) in map(_squeezed, (column.name, *column.titles)),
        ]
        for test in tests:
            found = [column for column in self.columns if test(column)]
            if len(found) > 1:
                places = " and ".join(str(column.index + 1) for column in found[:4])
                raise InputError(f"columns {places} are all called {name!r}. Rename them.")
            if found:
                return found[0]
        return None

    def column(self, name: str) -> Column:
        if column := self.lookup(name):
            return column
        hint = suggest(name, [column.name for column in self.columns])
        raise InputError(f"there is no column {name!r}. {hint}")

    def columns_named(self, text: str) -> list[Column]:
        """One column, or several whose names are joined by commas."""
        exact = [column for column in self.columns if column.name == tidy(text)]
        names = [text] if exact or "," not in text else text.split(",")
        return [self.column(name.strip()) for name in names]

    def distinct(self, column: Column) -> tuple[Indices, list[Any]]:
        """Each row's index into the column's distinct cells, or −1 where it is empty."""
        codes, cells = pd.factorize(self.frame[column.index])
        return codes, cells.tolist()

    def where(self, column: Column, test: Callable[[str], object]) -> Mask:
        """The rows whose cell in this column passes a test of its text."""
        codes, cells = self.distinct(column)
        return np.array([*(bool(test(tidy(cell))) for cell in cells), False])[codes]

    def numbers(self, column: Column) -> Array:
        """The column's numbers, with NaN where one is missing. Other text is refused."""
        cells = self.frame[column.index]
        if pd.api.types.is_numeric_dtype(cells):
            return cells.to_numpy(dtype=float, na_value=np.nan)

        def convert(cell: Any) -> float | None:
            if isinstance(cell, numbers.Real):
                return float(cell)
            unit = column.unit if column.unit[-1:].isalpha() else ""  # The header's own unit.
            return number(cell.removesuffix(unit).rstrip(), self.decimal)

        mark = "comma" if self.decimal == "," else "point"
        wanted = f"a number (with a decimal {mark})"
        return self.converted(column, convert, wanted, plain_numbers=self.decimal == ".")

    def converted(
        self,
        column: Column,
        convert: Callable[[Any], float | None],
        wanted: str,
        *,
        plain_numbers: bool = False,
    ) -> Array:
        """Each cell through `convert`, which returns None for one that is not what is `wanted`.

        With `plain_numbers`, cells such as 1.5 are taken as they stand, which is much quicker.
        """
        codes, cells = self.distinct(column)
        values = np.full(len(cells) + 1, np.nan)
        if plain_numbers:
            values[:-1] = pd.to_numeric(pd.Series(cells, dtype=object), errors="coerce")
        for code in np.flatnonzero(np.isnan(values[:-1])):
            cell = cells[code]
            if not isinstance(cell, numbers.Real) and is_missing(cell := tidy(cell)):
                continue
            if (value := convert(cell)) is None:
                row = self.row_name(self.frame.index[np.argmax(codes == code)])
                row = f"the table of trials, for {row}" if column.supplied else row
                raise InputError(
                    f"{row}: {cell!r} in the column {column.name!r} is not {wanted}. Correct it, "
                    "or write NA to leave it out."
                )
            values[code] = value
        return values[codes]

    def named(self, *columns: Column, blank: Sequence[Column] = ()) -> tuple[Indices, list[str]]:
        """Each row's index into the sorted labels of these columns together, and those labels.

        The index is −1 where a cell is empty, unless its column is one that may be `blank`.
        """
        index = np.zeros(len(self), dtype=np.intp)
        labels: list[tuple[str, ...]] = [()]
        for column in columns:
            codes, cells = self.distinct(column)
            texts = np.array([*map(_label, cells), ""], dtype=object)
            names, ranks = np.unique(texts, return_inverse=True)
            known = (index >= 0) & ((texts != "")[codes] | (column in blank))
            found, index[known] = _ranked((index * len(names) + ranks[codes])[known])
            index[~known] = -1
            labels = [(*labels[key // len(names)], names[key % len(names)]) for key in found]
        return index, [", ".join(each) for each in labels]

    def labels(self, column: Column) -> Array:
        """A whole number for each distinct label, in sorted order, and NaN where it is missing."""
        codes, names = self.named(column)
        return np.where(np.array([*map(is_missing, names), True])[codes], np.nan, codes)

    def texts(self, column: Column) -> list[str]:
        """Each row's label, which is empty where its cell is."""
        codes, cells = self.distinct(column)
        return np.array([*map(_label, cells), ""], dtype=object)[codes].tolist()

    def formula(self, text: str) -> tuple[Formula, dict[str, Column]]:
        """A column's name or a formula of columns, with the column behind each of its names."""
        if column := self.lookup(text):
            return Formula("value"), {"value": column}
        try:
            formula = Formula(text)
        except InputError as error:
            raise InputError(f"{text!r} is no column, and {error} {self.listing}") from None
        return formula, {name: self.column(name) for name in sorted(formula.variables)}

    def evaluate(self, text: str, read: Callable[[Column], Array] | None = None) -> Array:
        """The value of a column, or of a formula of columns, whose numbers `read` may give."""
        formula, columns = self.formula(text)
        inputs = {name: (read or self.numbers)(column) for name, column in columns.items()}
        values = np.broadcast_to(formula(**inputs), len(self))
        given = np.all([np.isfinite(each) for each in inputs.values()], axis=0)
        self.require(np.isfinite(values) | ~given, f"{text!r} has no finite value there")
        return values

    def require(self, holds: Mask, fault: str) -> None:
        """Refuse the first row in which something does not hold."""
        if not holds.all():
            row = self.row_name(self.frame.index[np.argmin(holds)])
            raise InputError(f"{row}: {fault}. Correct the row, or remove it.")

    def leave_out(self, rows: Mask, reason: str) -> None:
        """Drop these rows, and put on record which they were."""
        if not rows.any():
            return
        lost = np.unique(self.frame.index[rows])
        ends = np.flatnonzero(np.diff(lost) > 1)
        runs = []
        for first, last in np.column_stack([lost[np.r_[0, ends + 1]], lost[np.r_[ends, -1]]]):
            file, a, b = (
                first // ROWS_PER_FILE,
                int(first % ROWS_PER_FILE),
                int(last % ROWS_PER_FILE),
            )
            key = f"{reason}, in {self.files[file]}" if self.files else reason
            self.left_out.setdefault(key, []).append((a, b))
            runs.append(
                (str(a) if a == b else f"{a}–{b}")
                + (f" of {self.files[file]}" if self.files else "")
            )
        listed = ", ".join(runs[:_LISTED_RUNS])
        more = " and more (all are under left_out in the JSON)" if runs[_LISTED_RUNS:] else ""
        count = "1 row" if len(lost) == 1 else f"{len(lost):,} rows"
        self.note("rows-left-out", f"Left out {count} ({reason}): {listed}{more}.")
        self.frame = self.frame[~rows]

    def complete(
        self, values: Mapping[str, Array], optional: Sequence[str] = ()
    ) -> dict[str, Array]:
        """These values, one for each row, without the rows that lack one that is not `optional`."""
        kept = dict(values)
        for name in (name for name in values if name not in optional):
            if (lacking := ~np.isfinite(kept[name])).any():
                self.leave_out(lacking, f"no {name}")
                kept = {key: each[~lacking] for key, each in kept.items()}
            if not len(self):
                raise InputError(f"no complete row is left, for want of a value for {name}.")
        return kept


def finite(values: Array) -> Array:
    """The values with NaN in place of infinities, which trackers write for a lost animal."""
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _label(cell: Any) -> str:
    """A cell as text, in which 1.0 is `1`."""
    if isinstance(cell, float):
        return str(int(cell)) if cell.is_integer() else repr(float(cell))
    return tidy(cell)


def _ranked(keys: Indices) -> tuple[Indices, Indices]:
    """The distinct keys in order, and each key's place among them, without sorting every row."""
    places, distinct = pd.factorize(keys, sort=True)
    return np.asarray(distinct), places


def _squeezed(name: str) -> str:
    return words(name).replace(" ", "") or name
