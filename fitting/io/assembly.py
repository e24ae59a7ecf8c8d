"""Makes a table of the cells that a file holds, without the rows that are not data."""

import re
from textwrap import shorten

import numpy as np
import pandas as pd

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from .cells import is_value, tidy, words
from .column_names import roles_for
from .layout import Layout, Row
from .table import Table

#: The header is looked for in this many lines.
SNIFFED_LINES = 300

_REMARK = r"```.*|#(?![\w/]+[!?]?$).*|((grand )?totals?|sum|mean|average|median):?"


def from_frame(source: pd.DataFrame, name: str, decimal: str | None) -> Table:
    """The table in a data frame, whose rows are numbered from 1. The frame is not changed.

    Its index counts as further columns. Several levels of column names, as DeepLabCut's frames
    have, become rows of the header.
    """
    names = source.columns
    if not len(names):
        raise InputError("it has no columns. Give a table with a header row.")
    header = [[tidy(name) for name in names.get_level_values(k)] for k in range(names.nlevels)]
    frame = source.set_axis(range(source.shape[1]), axis=1)
    if names.nlevels > 1:  # As in the CSV that pandas writes: the levels' names head the index.
        header = [[tidy(level or ""), *row] for level, row in zip(names.names, header, strict=True)]
        frame = frame.set_axis(frame.columns + 1, axis=1)
        frame.insert(0, 0, source.index.to_flat_index())
    levels = _index_levels(source.index, header[0]) if names.nlevels == 1 else {}
    for title, level in levels.items():
        frame[frame.shape[1]] = source.index.get_level_values(level).array
        header[0].append(title)
    frame.index = pd.RangeIndex(1, len(frame) + 1)
    table = Table(name, frame, header, decimal=decimal or ".")
    if unnamed := [title for title, level in levels.items() if source.index.names[level] is None]:
        text = f"The index has no name, and was read as the {' and the '.join(unnamed)}."
        table.note("index-read", f"{text} Name it if it is something else.")
    return table


def _index_levels(index: pd.Index, titles: list[str]) -> dict[str, int]:
    """The levels of an index that count as columns, by the titles that they get.

    A level without a name is the time if it holds dates, durations, or fractions after another
    level. The first is the id if its values repeat and are not just row numbers.
    """
    taken, levels = set().union(*map(roles_for, titles)), {}
    named = [tidy(name) for name in index.names if name is not None]
    taken |= set().union(*map(roles_for, named))
    for level, name in enumerate(index.names):
        values = index.get_level_values(level)
        if name is not None:
            title = tidy(name) if words(tidy(name)) not in map(words, titles) else ""
        elif values.dtype.kind in "Mm" or (level and values.dtype.kind == "f"):
            title = "" if taken & {"time", "frame"} else "time"
        else:
            repeats = level == 0 and (index.nlevels > 1 or values.dtype.kind not in "iuf")
            title = "id" if repeats and values.has_duplicates and "id" not in taken else ""
        if title:
            levels[title] = level
            taken |= roles_for(title)
    return levels


def assemble(
    name: str, frame: pd.DataFrame, rows: list[Row], layout: Layout, decimal: str, notes: list[str]
) -> Table:
    """The table without its empty rows, comments, totals and repeated headers."""
    above = [row for row in rows[: layout.top] if any(row)]
    if above:
        title = shorten(" ".join(above[0]).lstrip("# "), 100, placeholder=" …")
        text = f"The table begins in row {layout.top + 1}, below the text “{title}”"
        notes.append(Diagnostic("preamble", text, "info"))
    if len(layout.header) > 1:
        text = f"Rows {layout.top + 1} to {layout.start} were read as the header."
        notes.append(Diagnostic("header-rows", text, "info"))
    width = max([frame.shape[1], *map(len, layout.header)])
    frame = frame.reindex(columns=range(width))
    table = Table(name, frame, layout.header, decimal=decimal, notes=notes)
    table.preamble = above
    empty = np.ones(len(frame), dtype=bool)
    for column in table.columns:
        empty &= frame[column.index].isna().to_numpy()
    last = len(empty) - int(np.argmin(empty[::-1]))
    table.frame = frame.iloc[:last]
    table.leave_out(empty[:last], "empty")
    if not pd.api.types.is_numeric_dtype(table.frame[0]):
        names = [re.escape(row[0]) for row in layout.header if row[0] and not is_value(row[0])]
        reasons = {"the header again": "|".join(names) or "(?!)", "a comment or a total": _REMARK}
        for reason, pattern in reasons.items():
            match = re.compile(pattern, re.I).fullmatch
            table.leave_out(table.where(table.columns[0], match), reason)
        _leave_out_footer(table)
    if layout.header:
        _require_names(table, max(map(len, layout.header)))
    return table


def _leave_out_footer(table: Table) -> None:
    footer = np.zeros(len(table), dtype=bool)
    for index in range(len(table) - 1, 0, -1):
        cells = [tidy(cell) for cell in table.frame.iloc[index].dropna()]
        if any(map(is_value, cells)) or not any(" " in cell for cell in cells):
            break
        footer[index] = True
    table.leave_out(footer, "text below the table")


def _require_names(table: Table, named: int) -> None:
    """A number beyond the header's end shows that a delimiter has split a cell in two."""
    for column in table.columns[named:]:
        if (beyond := table.where(column, is_value)).any():
            raise InputError(
                f"row {table.frame.index[beyond][0]} has more cells than the {named} of the "
                "header. Name every column, and put quotes round numbers with decimal commas."
            )
