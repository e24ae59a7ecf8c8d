"""Finds the table in the first lines of a file: its delimiter, its header and its first row."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...core.errors import InputError
from .cells import is_missing, is_value, tidy

Row = list[str]

#: The delimiter of a table whose cells are set apart by any run of spaces.
SPACES = " "

_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_TWO_NUMBERS = re.compile(r"[-+.,\d]+[\t;| ]+[-+.,\d]+")


@dataclass(frozen=True)
class Layout:
    """The rows of the header, and the indices of its first row and of the first row of data."""

    header: list[Row]
    top: int
    start: int


def whole_rows(lines: Sequence[str]) -> list[str]:
    """The lines, with those joined again that a line break inside a quoted cell has parted."""
    rows, index = [], 0
    while index < len(lines):
        end = index
        if lines[index].count('"') % 2 and re.search(r'(^|[\t;|,]) *"[^"]*$', lines[index]):
            later = range(index + 1, min(index + 20, len(lines)))
            end = next((each for each in later if lines[each].count('"') % 2), index)
        rows.append("\n".join(lines[index : end + 1]))
        index = end + 1
    return rows


def split(line: str, delimiter: str) -> Row:
    """The tidy cells of one line."""
    if delimiter == SPACES:
        line = line.replace("\t", " ").strip()
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        cells = [line]
    return [tidy(cell) for cell in cells]


def find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter that a first line `sep=;` declares, or else the one that frees the numbers."""
    if lines and (declared := re.match(r'"?sep=([\t;|,])', lines[0], re.I)):
        return declared[1]

    def splits_well(row: Row) -> bool:
        values = [is_value(cell) for cell in row]
        joined = (_TWO_NUMBERS.fullmatch(c) for c, v in zip(row, values, strict=True) if not v)
        return len(row) > 1 and any(values) and not any(joined)

    lines = [line for line in lines if line.strip()]
    scores = {
        delimiter: sum(splits_well(split(line, delimiter)) for line in lines[-100:])
        for delimiter in _DELIMITERS
    }
    best = max(scores.values())
    delimiter = next(each for each in _DELIMITERS if scores[each] >= best / 2)
    one_column = delimiter == "," and all("," not in line or is_value(line) for line in lines)
    return "\t" if one_column and not is_value(tidy(lines[0])) else delimiter


def find_layout(rows: Sequence[Row], *, spaced: bool = False) -> Layout:
    """The header is the fullest block of words that stands right above a row of numbers.

    In a `spaced` table an empty cell cannot be seen, so its rows of data are all of one length.
    """
    filled = [index for index, row in enumerate(rows) if any(row)]
    values = {i: {j for j, cell in enumerate(rows[i]) if is_value(cell)} for i in filled}
    with_values = [index for index in filled if values[index] and rows[index][0] != "#"]
    if not with_values:
        raise InputError("it holds no rows of numbers. Give a table with a header row.")
    typical = with_values[len(with_values) // 2 :]
    if spaced:  # Prose has numbers too, but the table is at the end.
        typical = with_values[-5:]
    width = Counter(len(rows[index]) for index in typical).most_common(1)[0][0]
    tally = Counter(column for index in typical for column in values[index])
    numeric = {column for column, count in tally.items() if count >= max(tally.values()) / 2}

    def worded(index: int) -> int:
        cells = (rows[index][j] for j in numeric - values[index] if j < len(rows[index]))
        return sum(not is_missing(cell) for cell in cells)

    def is_data(index: int) -> bool:
        if spaced and (len(rows[index]) != width or worded(index)):
            return False
        found = len(values[index] & numeric)
        gaps = any(cell and is_missing(cell) for cell in rows[index])
        return found >= max(worded(index), 1) or (gaps and not worded(index))

    blocks: list[tuple[list[int], int]] = []
    block: list[int] = []
    for index in filled:
        if is_data(index):
            blocks.append((block, index))
            block = []
        else:
            block.append(index)
    if not blocks:
        raise InputError("its rows differ too much to be one table. Save the table alone as CSV.")
    block, start = max(blocks, key=lambda each: max(map(worded, each[0]), default=0))
    if not block or not max(map(worded, block)):
        return Layout([], blocks[0][1], blocks[0][1])
    if len(numeric) > 2 and all(sum(map(bool, rows[index])) == 1 for index in block):
        return Layout([], start, start)  # A title is no header.
    if spaced:
        return Layout([_spaced_header(rows[block[-1]], width)], block[-1], start)
    header = _header_rows(rows, block)
    return Layout([rows[index] for index in header], header[0], start)


def _header_rows(rows: Sequence[Row], block: list[int]) -> list[int]:
    """Leave out the titles, comments and `key: value` lines above the names of the columns."""

    def fill(index: int) -> int:
        return sum(map(bool, rows[index]))

    def is_remark(index: int) -> bool:
        first = rows[index][0]
        return first.startswith("#") or first.endswith(":") or any(map(is_value, rows[index]))

    block = [index for index in block if not is_remark(index)] or block[-1:]
    most = max(map(fill, block))
    top = max(index for index in block if fill(index) >= max(most - 1, min(most, 2)))
    for index in reversed([index for index in block if index < top]):
        alike = fill(index) == fill(top) > 3 and not any(map(fill, range(index + 1, top)))
        if not (fill(index) > 1 if index == top - 1 else alike):  # An empty row may part a header.
            break
        top = index
    return [index for index in block if index >= top]


def _spaced_header(cells: Row, width: int) -> Row:
    """Join `rate (1/day)` again, and drop a leading `#` or `Data:`."""
    names = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", " ".join(c.replace(" ", "_") for c in cells))
    if len(names) == width + 1 and names[0].endswith((":", "#", "%")):
        names = names[1:]
    if len(names) not in (width, width - 1):
        raise InputError(
            f"its header has {len(names)} words but its rows have {width} cells. "
            "Write each name without spaces, or separate the columns by tabs or commas."
        )
    return names if len(names) == width else ["row", *names]  # R leaves row names unnamed.
