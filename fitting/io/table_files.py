"""One reader for every table: CSV, TSV, whitespace and xlsx."""

import codecs
import itertools
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from textwrap import shorten
from typing import Any

import numpy as np
import pandas as pd

from ...core.errors import InputError, error_context, suggest
from .cells import decimal_mark, is_value, tidy
from .layout import SPACES, Layout, Row, find_delimiter, find_layout, split, whole_rows
from .table import Table
from .text import find_encoding, open_text, reading, require_size

MAX_TABLE_BYTES = 2_000_000_000
MAX_WORKBOOK_BYTES = 50_000_000
MAX_ROWS = 20_000_000

_SNIFFED_LINES = 300
_LONGEST_LINE = 1_000_000
_SPLIT_IT = "Split it, or keep fewer columns or frames."
_REMARK = r"```.*|#(?![\w/]+[!?]?$).*|((grand )?totals?|sum|mean|average|median):?"


def read_table(
    source: str | Path | pd.DataFrame,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """The table in a file or a data frame. Its `notes` tell of all that was passed over."""
    if decimal not in (None, ".", ","):
        raise InputError(f"--decimal is {decimal!r}; it must be a point or a comma.")
    if isinstance(source, pd.DataFrame):
        frame = source.set_axis(range(source.shape[1]), axis=1)
        frame.index = pd.RangeIndex(1, len(frame) + 1)
        header = [[tidy(name) for name in source.columns]]
        return Table("the table", frame, header, decimal=decimal or ".")
    path = Path(source)
    with reading(path):
        require_size(path, MAX_TABLE_BYTES, _SPLIT_IT)
        with path.open("rb") as file:
            signature = file.read(4)
        if signature == b"\xd0\xcf\x11\xe0":
            raise InputError(f"{path} is an old or locked Excel file. Save it as xlsx or CSV.")
        if signature == b"PK\x03\x04":
            require_size(path, MAX_WORKBOOK_BYTES, "Save it as CSV.")
            with error_context(str(path)):
                return _read_workbook(path, sheet, decimal)
        notes: list[str] = []
        encoding = _known(encoding) if encoding else find_encoding(path, notes)
        with error_context(str(path)):
            return _read_delimited(path, encoding, decimal, notes)


def _known(encoding: str) -> str:
    try:
        "".encode(codecs.lookup(encoding).name)
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown. Try cp1250 or shift_jis.") from None
    return encoding


def _read_delimited(path: Path, encoding: str, decimal: str | None, notes: list[str]) -> Table:
    with open_text(path, encoding) as file:
        head = itertools.islice(iter(lambda: file.readline(_LONGEST_LINE), ""), _SNIFFED_LINES)
        lines = [line.rstrip("\n").lstrip("\ufeff") for line in head]
        count = len(lines) + sum(part.count("\n") for part in iter(lambda: file.read(1 << 22), ""))
    if count > MAX_ROWS:
        raise InputError(f"it has {count:,} lines, and the limit is {MAX_ROWS:,}. {_SPLIT_IT}")
    lines = whole_rows(lines)
    delimiter = find_delimiter(lines)
    rows = [split(line, delimiter) for line in lines]
    layout = find_layout(rows, spaced=delimiter == SPACES)
    body = rows[layout.start :]
    decimal = decimal or decimal_mark(itertools.chain(*body), delimiter)
    with open_text(path, encoding) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Table reads mixed columns.
        for _ in range(sum(1 + line.count("\n") for line in lines[: layout.start])):
            file.readline()
        try:
            frame = pd.read_csv(
                file,
                sep=r"\s+" if delimiter == SPACES else delimiter,
                names=range(max(map(len, [*layout.header, *body]))),
                decimal="." if delimiter == "," else decimal,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""] if delimiter == SPACES else ["", "NA", "NaN", "nan", "-"],
                dtype=object if delimiter == decimal else None,
            )
        except (pd.errors.ParserError, OverflowError) as error:
            raise InputError(_parser_fault(str(error), layout.start)) from None
    frame.index = pd.RangeIndex(layout.start + 1, layout.start + 1 + len(frame))
    table = _assemble(path.name, frame, rows, layout, decimal, notes)
    if delimiter == SPACES:
        _require_full_rows(table, len(body[0]))
    return table


def _parser_fault(message: str, skipped: int) -> str:
    if found := re.search(r"Expected (\d+) fields in line (\d+), saw (\d+)", message):
        return (
            f"row {int(found[2]) + skipped} has {found[3]} cells, but the table has {found[1]} "
            "columns. Put quotes round any cell that holds the delimiter."
        )
    if found := re.search(r"EOF inside string starting at row (\d+)", message):
        return f"a quote opened in row {int(found[1]) + skipped + 1} is never closed. Close it."
    return "its rows cannot be split into cells. Save it again as CSV."


def _require_full_rows(table: Table, width: int) -> None:
    """Between spaces an empty cell vanishes, and those after it slip into the wrong columns."""
    if (short := table.frame[width - 1].isna().to_numpy()).any():
        raise InputError(
            f"row {table.frame.index[short][0]} has fewer than {width} cells, and spaces do not "
            "show which is empty. Write NA in it."
        )


def _read_workbook(path: Path, sheet: str | None, decimal: str | None) -> Table:
    import openpyxl

    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # About styles that it does not know.
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheets = {}
            for page in book.worksheets:
                page.reset_dimensions()  # Some programs write wrong ones.
                sheets[page.title] = [list(row) for row in page.iter_rows(values_only=True)]
    except Exception:  # A damaged workbook fails in zipfile, xml or openpyxl, in many ways.
        raise InputError("it is not a readable xlsx workbook. Save it as xlsx or CSV.") from None
    heads = {title: _as_rows(cells[:_SNIFFED_LINES]) for title, cells in sheets.items()}
    if sheet is None:
        tables = [t for t, rows in heads.items() if sum(any(map(is_value, r)) for r in rows) > 2]
        if len(tables) > 1:
            raise InputError(f"it has the sheets {', '.join(tables)}. Choose one with --sheet.")
        sheet = next(iter(tables or sheets), "")
    if sheet not in sheets:
        raise InputError(f"it has no sheet {sheet!r}. {suggest(sheet, sheets)}")
    layout = find_layout(heads[sheet])
    body = sheets[sheet][layout.start :]
    typed = (tidy(cell) for row in body for cell in row if isinstance(cell, str))
    frame = pd.DataFrame(body, index=range(layout.start + 1, layout.start + 1 + len(body)))
    notes = [f"Only the sheet {sheet!r} was read."] if len(sheets) > 1 else []
    decimal = decimal or decimal_mark(typed, "\t")
    return _assemble(path.name, frame, heads[sheet], layout, decimal, notes)


def _as_rows(cells: Sequence[Sequence[Any]]) -> list[Row]:
    return [["" if cell is None else tidy(cell) for cell in row] for row in cells]


def _assemble(
    name: str, frame: pd.DataFrame, rows: list[Row], layout: Layout, decimal: str, notes: list[str]
) -> Table:
    """The table without its empty rows, comments, totals and repeated headers."""
    above = [row for row in rows[: layout.top] if any(row)]
    if above:
        title = shorten(" ".join(above[0]).lstrip("# "), 100, placeholder=" …")
        notes.append(f"The table begins in row {layout.top + 1}, below the text “{title}”")
    if len(layout.header) > 1:
        notes.append(f"Rows {layout.top + 1} to {layout.start} were read as the header.")
    width = max([frame.shape[1], *map(len, layout.header)])
    frame = frame.reindex(columns=range(width))
    table = Table(name, frame, layout.header, decimal=decimal, notes=notes)
    empty = np.ones(len(frame), dtype=bool)
    for column in table.columns:
        empty &= frame[column.index].isna().to_numpy()
    last = len(empty) - int(np.argmin(empty[::-1]))
    table.frame = frame.iloc[:last]
    table.leave_out(empty[:last], "empty")
    if not pd.api.types.is_numeric_dtype(table.frame[0]):
        names = [re.escape(row[0]) for row in layout.header if row[0] and not is_value(row[0])]
        reasons = {"the header again": "|".join(names) or "(?!)", "a comment or a total": _REMARK}
        for reason, pattern in reasons.items():  # Not through `tidy`, which is slow on every row.
            match = re.compile(rf"[\s\ufeff]*({pattern})\s*", re.I).fullmatch
            cells = table.frame[0].to_numpy(dtype=object)
            found = [isinstance(cell, str) and match(cell) is not None for cell in cells]
            table.leave_out(np.array(found, dtype=bool), reason)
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
