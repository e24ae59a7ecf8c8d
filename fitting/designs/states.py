"""Columns of words: moving or resting, yes or no, and how a bout ended."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.errors import InputError, option, suggest
from ...core.formula import Array
from ..io.cells import is_missing, tidy, words
from .columns import Columns

YES, NO = r"1|true|t|yes|y", r"0|false|f|no|n"
MOVING = r"m|mov(e[sd]?|ing|er|ement)|run(ning)?|(walk|fly|crawl)(ing)?|swim(ming)?|active|mobile"
MOVING += r"|left|right|(for|back)wards?|locomotion"
RESTING = (
    r"r|rest(s|ing|er)?|stop(ped)?|still|paus(e[d]?|ing)|inactive|immobile|stationary|not moving"
)
TURN = r"turn(s|ed|ing)?|revers(als?|ed?)|reorientations?|tumbles?"
#: Labels which say that the animal could not be scored, or that its watch is over.
UNSEEN = (
    r"out[-_ ]?of[-_ ]?(sight|view|frame)|oos|(not[-_ ]?|in)visible|unseen|unscored|unknown|lost"
    r"|end([-_ ]of[-_ ]\w+)?"
)
_OPPOSITES = [("left", "right"), ("forward", "backward")]


def label(cell: Any) -> str:
    """A cell as a word in lower case. 1.0 is `1`."""
    return re.sub(r"(?<=\d)[.,]0+$", "", tidy(cell).lower()).rstrip(".")


def labels_of(columns: Columns, role: str) -> np.ndarray:
    """Each row's label in the column of this role, which is empty where the cell is."""
    codes, cells = columns.table.distinct(columns.column(role))
    return np.array([*map(label, cells), ""], dtype=object)[codes]


def coded(columns: Columns, role: str, codes: Mapping[str, float], wanted: str) -> Array:
    """For each row, the code of the first pattern that its word matches."""

    def code(cell: Any) -> float | None:
        matching = (value for word, value in codes.items() if re.fullmatch(word, label(cell)))
        return next(matching, None)

    return columns.table.converted(columns.column(role), code, wanted)


def chosen_labels(columns: Columns, name: str, text: str) -> str:
    """The pattern of the states that the option `name` lists, all of which must be in the data."""
    present = {label(cell) for cell in columns.table.whole.distinct(columns.column("state"))[1]}
    chosen = [label(text)] if label(text) in present else [label(word) for word in text.split(",")]
    for word in chosen:
        if word not in present:
            raise InputError(f"{option(name)}: no state is {word!r}. {suggest(word, present)}")
    return "|".join(map(re.escape, chosen))


def read_moving(columns: Columns, others: Mapping[str, float] | None = None) -> Array:
    """1 for a row in which the animal moves, 0 where it rests, and NaN where it was not seen.

    `others` has the codes of further labels, which are otherwise refused or taken for rests.
    """
    unseen = {**(others or {}), UNSEEN: np.nan}
    if columns.options.moving is not None:
        chosen = chosen_labels(columns, "moving", columns.options.moving)
        moving = coded(columns, "state", {chosen: 1, **unseen, "(?s).*": 0}, "")
        resting = set(labels_of(columns, "state")[moving == 0])
        resting = {word for word in resting if not re.fullmatch("|".join(unseen), word)}
        if len(resting) > 1:
            columns.table.note(
                "resting-labels", f"These count as resting: {', '.join(sorted(resting)[:20])}."
            )
        return moving
    column = columns.column("state")
    present = {label(cell) for cell in columns.table.distinct(column)[1]}
    name = words(column.name).removeprefix("is ")
    inverted = bool(re.fullmatch(RESTING, name))
    if not inverted and not re.fullmatch(MOVING, name) and present & {"0", "1", "true", "yes"}:
        columns.table.note(
            "one-means-moving",
            f"In the column {column.name!r}, 1 or true was taken to mean moving. "
            f"If it means resting, name the other value with {option('moving')}.",
        )
    codes = {MOVING: 1, RESTING: 0, YES: int(not inverted), NO: int(inverted), **unseen}
    unknown = sorted(
        word for word in present if not is_missing(word) and not re.fullmatch("|".join(codes), word)
    )
    if unknown:
        labels = labels_of(columns, "state")
        first = np.argmax(np.isin(labels, unknown))
        raise InputError(
            f"{columns.table.row_name(columns.table.frame.index[first])}: "
            f"{labels[first]!r} in the column {column.name!r} is not moving or "
            f"resting. Say which labels mean moving, with {option('moving')}. The labels are: "
            f"{', '.join(sorted(present)[:20])}."
        )
    return coded(columns, "state", codes, "moving or resting")


def reverses(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where one label is followed by the opposite direction, as `left` by `right`."""
    pairs = {*_OPPOSITES, *(pair[::-1] for pair in _OPPOSITES)}
    changes = zip(before, after, strict=True)
    return np.array([(a.removesuffix("s"), b.removesuffix("s")) in pairs for a, b in changes], bool)
