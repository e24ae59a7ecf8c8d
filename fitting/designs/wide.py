"""Tracks with a column for each animal or body part, rewritten with a row for each position.

idtracker.ai writes `x1, y1, x2, y2`; DeepLabCut writes header rows for the individuals, the body
parts and the coordinates, and a likelihood beside each position.
"""

import re
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from ...core.errors import InputError, suggest
from ..io.cells import words
from ..io.table import Column, Table
from .columns import Columns

#: For each animal or body part, its column for each of x, y and so on.
Sets = dict[str, dict[str, Column]]

_PART = r"(?P<part>x|y|satiation|state)"
_FORMS = (rf"{_PART}(?P<animal> .+|\d+)", rf"(?P<animal>.+ |.*\d){_PART}")
_CENTRE = r"(body ?)?(cent(er|re|roid)|mid(dle)?|body)|thorax|mid ?body"
_MIN_LIKELIHOOD = 0.6


def is_wide(columns: Columns) -> bool:
    return _is_deeplabcut(columns.table) or bool(_sets_by_name(columns))


def lengthen(columns: Columns) -> None:
    """Replace the table by one with the columns id, x, y, and all that the animals share."""
    table = columns.table
    sets = _deeplabcut(columns) if _is_deeplabcut(table) else _sets_by_name(columns)
    own = {column for parts in sets.values() for column in parts.values()}
    shared = {c.titles or (c.name,): c for c in table.columns if c not in own}
    identified = columns.has("id") and not _is_deeplabcut(table)
    if _is_deeplabcut(table):
        shared = {("frame",): table.columns[0]}
    elif identified or columns.options.bodypart:  # Then the sets are parts of one body.
        part = _choose_part(columns, dict.fromkeys(sets, 0.0))
        sets = {part: sets[part]}
    else:
        table.notes.append(
            f"The columns were read as {len(sets)} animal(s): {', '.join(list(sets)[:12])}."
        )
    parts = sorted(set().union(*sets.values()))
    for animal, each in sets.items():
        if lacking := [part for part in parts if part not in each]:
            raise InputError(f"{animal!r} has no {lacking[0]} column, as the others do. Add one.")
    header = [*shared, *((part,) for part in parts), *([] if identified else [("id",)])]
    frames = []
    for animal, each in sets.items():
        kept = [*shared.values(), *(each[part] for part in parts)]
        frame = table.frame[[column.index for column in kept]].set_axis(range(len(kept)), axis=1)
        if not identified:
            frame[len(kept)] = pd.Categorical([animal], list(sets)).repeat(len(frame))
        frames.append(frame)
    table.frame = pd.concat(frames)
    depth = max(map(len, header))
    table.columns = [Column(i, (*names, *[""] * depth)[:depth]) for i, names in enumerate(header)]
    columns.given |= {part: part for part in parts if part != "likelihood"}
    if "likelihood" in parts:
        least = columns.options.min_likelihood
        least = _MIN_LIKELIHOOD if least is None else least
        unsure = table.numbers(table.column("likelihood")) < least
        table.leave_out(unsure, f"a likelihood below {least:g}, see --min-likelihood")
    if not columns.has("time") and not columns.has("frame"):
        table.notes.append("No time was found, so each row is taken to be the next frame.")
        table.frame[len(header)] = table.frame.index
        table.columns.append(Column(len(header), ("frame", *[""] * (depth - 1))))


def _sets_by_name(columns: Columns) -> Sets:
    """From names like `x1` or `fish_x`, or from a pattern such as --x "beetle*"."""
    table, sets = columns.table, dict[str, dict[str, Column]]()
    for part in ("x", "y"):
        pattern = columns.given.get(part, "")
        if pattern.count("*") == 1 and not table.lookup(pattern):
            before, after = pattern.split("*")
            for column in table.columns:
                if fnmatchcase(column.name, pattern):
                    animal = column.name.removeprefix(before).removesuffix(after)
                    sets.setdefault(animal, {})[part] = column
    if not sets and not columns.has("x"):
        for column in table.columns:
            matches = (re.fullmatch(form, words(column.name)) for form in _FORMS)
            if found := next(filter(None, matches), None):
                sets.setdefault(found["animal"].strip(), {})[found["part"]] = column
    return {animal: parts for animal, parts in sets.items() if "x" in parts}


def _is_deeplabcut(table: Table) -> bool:
    return {"bodyparts", "coords"} <= set(map(words, table.columns[0].titles))


def _deeplabcut(columns: Columns) -> Sets:
    table = columns.table
    levels = list(map(words, table.columns[0].titles))
    bodies: dict[str, Sets] = {}
    for column in table.columns[1:]:
        title = dict(zip(levels, column.titles, strict=True))
        animal = title.get("individuals", "1")
        if animal != "single":  # Those are landmarks of the arena.
            sets = bodies.setdefault(title["bodyparts"], {})
            sets.setdefault(animal, {})[title["coords"].lower()] = column
    sureness = {
        part: sum(
            float(np.nansum(table.numbers(s["likelihood"])))
            for s in sets.values()
            if "likelihood" in s
        )
        for part, sets in bodies.items()
    }
    return bodies[_choose_part(columns, sureness)]


def _choose_part(columns: Columns, sureness: dict[str, float]) -> str:
    """The body part asked for, or else a central one, or else the most surely tracked."""
    if (asked := columns.options.bodypart) is not None:
        for part in sureness:
            if words(part) == words(asked):
                return part
        raise InputError(f"--bodypart: there is no {asked!r}. {suggest(asked, sureness)}")
    if not sureness:
        raise InputError("it has no body part of any animal.")
    part = max(sureness, key=lambda p: (bool(re.fullmatch(_CENTRE, words(p))), sureness[p]))
    if len(sureness) > 1:
        columns.table.notes.append(
            f"Of {', '.join(sureness)}, the part {part!r} was followed. Choose with --bodypart."
        )
    return part
