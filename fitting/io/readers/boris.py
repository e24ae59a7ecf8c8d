"""What a BORIS export says beyond its events: the span of the recording, and the modifiers.

All its times are in seconds, and include the observation's time offset.
"""

import re
from contextlib import suppress

import numpy as np

from ....core.errors import InputError
from ....core.formula import Array
from ..cells import number, words
from ..column_names import roles_for
from ..table import Indices, Table, finite

_MARKS = {"behavioral category", "media file path", "total length", "behavior type"}


def recognises(table: Table) -> bool:
    """Whether the table has the columns of a BORIS export."""
    names = {words(column.name) for column in table.columns}
    return {"subject", "behavior"} <= names and bool(_MARKS & names)


def modifiers(table: Table) -> Indices:
    """A number for each row's combination of modifiers."""
    columns = [c for c in table.columns if re.fullmatch(r"modifiers?( \d+)?", words(c.name))]
    return table.named(*columns, blank=columns)[0]


def recording(table: Table, times: Array) -> tuple[Array, Array]:
    """When each row's recording began, and its length, which is NaN if it is not stated."""

    def seconds(cell: object) -> float | None:
        """The total length of the first player's videos, or None if the cell gives none.

        In the cell, `;` joins the videos of one player, and `|` joins players.
        """
        videos = [each.strip(" s") for each in str(cell).split("|")[0].split(";")]
        parts = [number(each, "," if "," in each else ".") for each in videos]
        return None if None in parts else sum(filter(None, parts))

    lengths = [c for c in table.columns if "recording" in roles_for(c.name)]
    lengths.sort(key=lambda column: "media" not in words(column.name))
    length = np.full(len(table), np.nan)
    with suppress(InputError):  # Without it, a watch ends at its last record.
        length = finite(table.converted(lengths[0], seconds, "")) if lengths else length
    if column := table.lookup("time offset"):
        offset = np.nan_to_num(finite(table.converted(column, seconds, "a number of seconds")))
    else:  # Older exports state it above the header.
        rows = (row for row in table.preamble if words(row[0]) == "time offset")
        stated = (seconds(cell) for row in rows for cell in row[1:2])
        offset = np.full(len(table), next(stated, None) or 0.0)
    if np.any(times < offset) and not np.any((times < 0) | (times > length)):
        return 0 * offset, length  # The events were scored before the offset was set.
    return offset, length
