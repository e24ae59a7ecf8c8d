"""Opens any file as a table: delimited text here, and binary formats through `readers/`."""

import codecs
import itertools
import re
import warnings
from collections.abc import Hashable
from functools import partial
from pathlib import Path

import pandas as pd

from ...core.errors import InputError, error_context, option
from . import hdf5
from .assembly import SNIFFED_LINES, assemble, from_frame
from .cells import decimal_mark, is_missing, is_value
from .foreign_formats import refuse_known
from .layout import SPACES, Row, find_delimiter, find_layout, split, whole_rows
from .readers import registered
from .registry import MAX_ROWS, SPLIT_IT, FileFormat, Tracker
from .table import Table
from .text import find_encoding, open_text, reading, require_size

MAX_TABLE_BYTES = 2_000_000_000
#: The endings by which tables are picked out of a folder.
SUFFIXES = frozenset(
    {".csv", ".tsv", ".txt", ".dat", ".h5", ".hdf5"}
    | {suffix for each in registered(FileFormat) for suffix in each.suffixes}
)

_LONGEST_LINE = 1_000_000


def read_table(
    source: str | Path | pd.DataFrame,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Table:
    """The table in a file or a data frame. Its `notes` tell of all that was passed over.

    Args:
        source: a path or a data frame. A file's format is told by its content.
        sheet: which sheet of a workbook, or which data frame of an R workspace.
        decimal: the decimal mark, where the file leaves it in doubt.
        encoding: that of text which is neither Unicode nor Windows-1252.
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"{option('decimal')} is {decimal!r}; it must be a point or a comma.")
    if isinstance(source, pd.DataFrame):
        return from_frame(source, "the table", decimal)
    path = Path(source)
    with reading(path):
        require_size(path, MAX_TABLE_BYTES, SPLIT_IT)
        with path.open("rb") as file:
            head = file.read(4096)
        refuse_known(path, head)
        formats = [f for f in registered(FileFormat) if head.startswith(f.signatures)]
        confirmed = [f for f in formats if f.confirms and f.confirms(path)]
        if formats := confirmed or [f for f in formats if not f.confirms]:
            load = partial(formats[0].load, path, sheet, decimal)
        elif head.startswith(hdf5.SIGNATURE):
            load = partial(hdf5.read_hdf5, path, registered(Tracker))
        else:
            notes: list[str] = []
            encoding = _known(encoding) if encoding else find_encoding(path, notes)
            load = partial(_read_delimited, path, encoding, decimal, notes)
        with error_context(str(path)):
            return load()


def _known(encoding: str) -> str:
    try:
        "".encode(codecs.lookup(encoding).name)
    except LookupError:
        remedy = "Try cp1250 or shift_jis."
        raise InputError(f"{option('encoding', encoding)} is unknown. {remedy}") from None
    return encoding


def _read_delimited(path: Path, encoding: str, decimal: str | None, notes: list[str]) -> Table:
    with open_text(path, encoding) as file:
        head = itertools.islice(iter(lambda: file.readline(_LONGEST_LINE), ""), SNIFFED_LINES)
        lines = [line.rstrip("\n").lstrip("\ufeff") for line in head]
        count = len(lines) + sum(part.count("\n") for part in iter(lambda: file.read(1 << 22), ""))
    if count > MAX_ROWS:
        raise InputError(f"it has {count:,} lines, and the limit is {MAX_ROWS:,}. {SPLIT_IT}")
    lines = whole_rows(lines)
    delimiter = find_delimiter(lines)
    rows = [split(line, delimiter) for line in lines]
    layout = find_layout(rows, spaced=delimiter == SPACES)
    body = rows[layout.start :]
    width = max(map(len, [*layout.header, *body]))
    decimal = decimal or decimal_mark(itertools.chain(*body), delimiter)
    with open_text(path, encoding) as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)  # Table reads mixed columns.
        for _ in range(sum(1 + line.count("\n") for line in lines[: layout.start])):
            file.readline()
        try:
            frame = pd.read_csv(
                file,
                sep=r"\s+" if delimiter == SPACES else delimiter,
                names=range(width),
                decimal="." if delimiter == "," else decimal,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""] if delimiter == SPACES else _missing_marks(body, width),
                dtype=object if delimiter == decimal else dict.fromkeys(_labels(body), "category"),
            )
        except (pd.errors.ParserError, OverflowError) as error:
            raise InputError(_parser_fault(str(error), layout.start)) from None
    frame.index = pd.RangeIndex(layout.start + 1, layout.start + 1 + len(frame))
    table = assemble(path.name, frame, rows, layout, decimal, notes)
    if delimiter == SPACES:
        _require_full_rows(table, len(body[0]))
    return table


def _labels(body: list[Row]) -> list[int]:
    """The columns that repeat a few words. As categories they take a tenth of the memory."""
    columns = map(set, itertools.zip_longest(*body, fillvalue=""))
    return [
        index
        for index, cells in enumerate(columns)
        if len(cells) < len(body) / 10
        and not any(map(is_value, cells))
        and not all(map(is_missing, cells))
    ]


def _missing_marks(body: list[Row], width: int) -> dict[Hashable, list[str]]:
    """A dash is a missing value among numbers, but among words it may be a label, as in +/-."""
    numeric = {index for row in body for index, cell in enumerate(row) if is_value(cell)}
    return {index: ["", "NA", "NaN", "nan", *["-"] * (index in numeric)] for index in range(width)}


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
