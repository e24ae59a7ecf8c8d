"""Excel's xlsx workbooks, through openpyxl."""

import re
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ....core.diagnostics import Diagnostic
from ....core.errors import InputError, option, suggest
from ..assembly import SNIFFED_LINES, assemble
from ..cells import decimal_mark, is_value, tidy
from ..layout import Row, find_layout
from ..registry import FileFormat, require_shape, require_unpacked
from ..table import Table

MAX_UNPACKED_BYTES = 500_000_000

#: What stands in a cell that was never calculated, so that reading it as a number names the cause.
_UNSAVED = "a formula without a saved value: open and save the workbook in a spreadsheet program"
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+)(\d+):[A-Z]+(\d+)"')
_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+)(\d+)"(?![^>]*t="str")[^>]*><f(?:[^>]*/>|[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)


class _Sheet(NamedTuple):
    rows: list[list[Any]]
    #: The column, first row and last row of each merged range, counted from zero.
    merged: list[tuple[int, int, int]]
    #: The column and row of each formula that has no value.
    unsaved: list[tuple[int, int]]


def _load(path: Path, sheet: str | None, decimal: str | None) -> Table:
    try:
        sheets = _sheets(path)
    except InputError:
        raise
    except Exception:  # A damaged workbook fails in zipfile, xml or openpyxl, in many ways.
        raise InputError("it is not a readable xlsx workbook. Save it as xlsx or CSV.") from None
    heads = {title: _head(each) for title, each in sheets.items()}
    if sheet is None:
        tables = [t for t, rows in heads.items() if sum(any(map(is_value, r)) for r in rows) > 2]
        if len(tables) > 1:
            names = ", ".join(tables)
            raise InputError(f"it has the sheets {names}. Choose one with {option('sheet')}.")
        sheet = next(iter(tables or sheets), "")
    if sheet not in sheets:
        raise InputError(f"it has no sheet {sheet!r}. {suggest(sheet, sheets)}")
    rows, merged, unsaved = sheets[sheet]
    layout = find_layout(heads[sheet])
    notes: list[str] = []
    if len(sheets) > 1:
        notes.append(Diagnostic("one-sheet", f"Only the sheet {sheet!r} was read.", "info"))
    body = rows[layout.start :]
    typed = (tidy(cell) for row in body for cell in row if isinstance(cell, str))
    decimal = decimal or decimal_mark(typed, "\t")
    for column, row in unsaved:
        rows[row][column] = _UNSAVED
    for column, first, last in merged:  # Only the first cell of a range holds its value.
        if layout.start <= first < len(rows) and column < len(rows[first]):
            for cells in rows[first + 1 : last + 1]:
                cells += [None] * (column + 1 - len(cells))
                cells[column] = rows[first][column]
    frame = pd.DataFrame(body, index=range(layout.start + 1, layout.start + 1 + len(body)))
    return assemble(path.name, frame, heads[sheet], layout, decimal, notes)


def _sheets(path: Path) -> dict[str, _Sheet]:
    import openpyxl
    from openpyxl.utils import column_index_from_string

    def index(letters: bytes) -> int:
        return int(column_index_from_string(letters.decode())) - 1

    sheets = {}
    with zipfile.ZipFile(path) as archive, path.open("rb") as file, warnings.catch_warnings():
        require_unpacked(sum(each.file_size for each in archive.infolist()), MAX_UNPACKED_BYTES)
        warnings.simplefilter("ignore", UserWarning)  # About styles that it does not know.
        for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            page.reset_dimensions()  # Some programs write wrong ones.
            rows: list[list[Any]] = []
            width = 0
            for row in page.iter_rows(values_only=True):
                require_shape(len(rows) + 1, width := max(width, len(row)))
                rows.append(list(row))
            # When it reads quickly, openpyxl tells of neither merged cells nor formulas.
            xml = archive.read(page._worksheet_path)
            sheets[page.title] = _Sheet(
                rows,
                [(index(c), int(a) - 1, int(b) - 1) for c, a, b in _MERGED.findall(xml)],
                [(index(c), int(r) - 1) for c, r in _UNCALCULATED.findall(xml)],
            )
    return sheets


def _head(sheet: _Sheet) -> list[Row]:
    """The first rows as text. A formula counts as a number, in the search for the header."""
    rows = sheet.rows[:SNIFFED_LINES]
    head = [["" if cell is None else tidy(cell) for cell in row] for row in rows]
    for column, row in sheet.unsaved:
        if row < len(head):
            head[row][column] = "0"
    return head


WORKBOOK = FileFormat(
    name="Excel", suffixes=(".xlsx", ".xlsm"), signatures=(b"PK\x03\x04",), load=_load
)
