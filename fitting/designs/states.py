"""Columns of words: moving or resting, yes or no, and how a bout ended."""

import re
from collections.abc import Mapping
from typing import Any

from ...core.errors import InputError, suggest
from ...core.formula import Array
from ..io.cells import tidy, words
from .columns import Columns

YES, NO = r"1|true|t|yes|y", r"0|false|f|no|n"
MOVING = r"m|mov(e[sd]?|ing|er|ement)|run(ning)?|(walk|fly|crawl)(ing)?|swim(ming)?|active|mobile"
MOVING += r"|left|right|(for|back)wards?"
RESTING = (
    r"r|rest(s|ing|er)?|stop(ped)?|still|paus(e[d]?|ing)|inactive|immobile|stationary|not moving"
)


def label(cell: Any) -> str:
    """A cell as a word in lower case. 1.0 is `1`."""
    return re.sub(r"(?<=\d)[.,]0+$", "", tidy(cell).lower()).rstrip(".")


def coded(columns: Columns, part: str, codes: Mapping[str, float], wanted: str) -> Array:
    """For each row, the code of the first pattern that its word matches."""

    def code(cell: Any) -> float | None:
        matching = (value for word, value in codes.items() if re.fullmatch(word, label(cell)))
        return next(matching, None)

    return columns.table.converted(columns.column(part), code, wanted)


def read_moving(columns: Columns) -> Array:
    """1 for a row in which the animal moves, and 0 for one in which it rests."""
    column = columns.column("state")
    present = {label(cell) for cell in columns.table.distinct(column)[1]}
    if columns.options.moving is not None:
        chosen = [label(word) for word in columns.options.moving.split(",")]
        for word in chosen:
            if word not in present:
                raise InputError(f"--moving: no state is {word!r}. {suggest(word, present)}")
        return coded(columns, "state", {"|".join(map(re.escape, chosen)): 1, "(?s).*": 0}, "")
    name = words(column.name).removeprefix("is ")
    inverted = bool(re.fullmatch(RESTING, name))
    if not inverted and not re.fullmatch(MOVING, name) and present & {"0", "1", "true", "yes"}:
        columns.table.notes.append(
            f"In the column {column.name!r}, 1 or true was taken to mean moving. "
            "If it means resting, name the other value with --moving."
        )
    codes = {MOVING: 1, RESTING: 0, YES: int(not inverted), NO: int(inverted)}
    wanted = "moving or resting (list the labels that mean moving with --moving)"
    return coded(columns, "state", codes, wanted)
