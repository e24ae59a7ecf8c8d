"""Tables with columns for each animal or body part: which part to follow, and its rows."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ...core.errors import InputError, option, suggest
from ...core.formula import Array
from .cells import split_unit, words
from .table import Column, Table

#: The columns of one point of one animal, under the names x, y and so on.
Point = Mapping[str, Column]
#: For each body part, that point of each animal.
Poses = Mapping[str, Mapping[str, Point]]

#: DeepLabCut's own default for `pcutoff`, below which it does not draw a point.
MIN_LIKELIHOOD = 0.6
_CENTRE = r"(body ?)?(cent(er|re|roid)|mid(dle)?|body)|thorax|mid ?body"
#: A point that ranges over less than this share of what another does is fixed to the arena.
_FIXED = 0.1
_SAMPLE = 5000


def renamed(table: Table, columns: Sequence[Column]) -> Table:
    """A copy of the table under another header."""
    other = table.copy()
    other.columns = list(columns)
    return other


def with_unit(table: Table, columns: Sequence[Column], unit: str) -> Table:
    """The table with this unit in the names of those of the `columns` that state none."""

    def marked(column: Column) -> Column:
        if column not in columns or any(split_unit(title)[1] for title in column.titles):
            return column
        return Column(column.index, (f"{column.name} ({unit})", *column.titles[1:]))

    return renamed(table, [marked(column) for column in table.columns])


def coordinates(table: Table, point: Point, least: float | None = None) -> Array:
    """A point's x, and y if it has one, in each row. NaN where its likelihood is below `least`."""
    places = np.column_stack([table.numbers(point[axis]) for axis in "xy" if axis in point])
    if least is not None and "likelihood" in point:
        places[table.numbers(point["likelihood"]) < least] = np.nan
    return np.where(np.isfinite(places).all(axis=1, keepdims=True), places, np.nan)


def extent(places: Array) -> float:
    """How far a point ranges, apart from the tracker's rare slips."""
    known = places[np.isfinite(places[:, 0])]
    if not len(known):
        return 0.0
    return float(np.linalg.norm(np.ptp(np.quantile(known, [0.02, 0.98], axis=0), axis=0)))


def follow_one_part(
    table: Table,
    poses: Poses,
    shared: Sequence[Column],
    *,
    bodypart: str | None,
    least: float | None = None,
    names: Mapping[str, str] | None = None,
) -> Table:
    """A new table with a row for each position of one body part of each animal.

    Args:
        poses: the columns of each part of each animal. An animal called "" gets no id column.
        shared: the columns that hold for all the animals, such as the time.
        bodypart: the part to follow, or None to choose it by the positions.
        least: the likelihood below which a position is left out.
        names: what to call the new columns, where not x, y and so on.
    """
    part, reason = _choose_part(table, poses, bodypart, least)
    animals = poses[part]
    roles = sorted(set().union(*animals.values()))
    frames = []
    for animal, point in animals.items():
        if lacking := [role for role in roles if role not in point]:
            raise InputError(f"{animal!r} has no {lacking[0]} column, as the others do. Add one.")
        kept = [*shared, *(point[role] for role in roles)]
        frame = table.frame[[column.index for column in kept]].set_axis(range(len(kept)), axis=1)
        if animal:
            frame[len(kept)] = pd.Categorical([animal], list(animals)).repeat(len(frame))
        frames.append(frame)
    first = next(iter(animals.values()))
    units = {role: f" ({first[role].unit})" if first[role].unit else "" for role in roles}
    own = [(names or {}).get(role, role + units[role]) for role in roles]
    header = [*(c.titles for c in shared), *((name,) for name in own), *[("id",)] * any(animals)]
    depth = max(map(len, header))
    columns = [Column(i, (*titles, *[""] * depth)[:depth]) for i, titles in enumerate(header)]
    long = renamed(table, columns)
    long.frame = pd.concat(frames)
    if reason:
        long.note(
            "body-part",
            f"Of {', '.join(poses)}, the part {part!r} was followed: it {reason}. "
            f"Choose with {option('bodypart')}.",
        )
    if least is not None and "likelihood" in roles:
        unsure = long.numbers(columns[len(shared) + roles.index("likelihood")]) < least
        long.leave_out(unsure, f"a likelihood below {least:g}")
        if not len(long):
            remedy = f"Lower {option('min_likelihood')}."
            raise InputError(f"every likelihood is below {least:g}. {remedy}")
    return long


def _choose_part(
    table: Table, poses: Poses, asked: str | None, least: float | None
) -> tuple[str, str]:
    """The part asked for, or else the centre of the moving body; and why, if it was chosen."""
    if asked is not None:
        for part in poses:
            if words(part) == words(asked):
                return part, ""
        hint = suggest(asked, filter(None, poses))
        raise InputError(f"{option('bodypart')}: there is no body part {asked!r}. {hint}")
    if not poses:
        raise InputError("it has no body part of any animal.")
    if len(poses) == 1:
        return next(iter(poses)), ""
    places = {
        part: {animal: coordinates(table, point, least) for animal, point in animals.items()}
        for part, animals in poses.items()
    }
    ranges = {part: max(map(extent, each.values())) for part, each in places.items()}
    moving = [part for part in poses if ranges[part] >= _FIXED * max(ranges.values())]
    seen = {part: sum(np.isfinite(p[:, 0]).sum() for p in places[part].values()) for part in moving}
    moving = [part for part in moving if seen[part] >= max(seen.values()) / 2]
    named = [part for part in moving if re.fullmatch(_CENTRE, words(part))]
    if len(moving) == 1:
        part, reason = moving[0], "is the only one that moves and is mostly seen"
    elif named:
        part, reason = max(named, key=seen.__getitem__), "is named as the centre"
    elif len(moving) > 2:
        part, reason = _most_central({p: places[p] for p in moving}), "lies nearest the middle"
    else:
        part, other = sorted(moving, key=lambda each: -seen[each])
        reason = f"moves much as {other!r} does"
        if not _move_alike(places[part], places[other]):
            raise InputError(
                f"{part!r} and {other!r} move differently, and neither is the body's centre. "
                f"Choose one with {option('bodypart')}."
            )
    return part, reason


def _most_central(places: Mapping[str, Mapping[str, Array]]) -> str:
    """The part whose distances to the others of its body are least."""

    def distance(one: Mapping[str, Array], other: Mapping[str, Array]) -> float:
        gaps = [one[animal] - other[animal] for animal in one if animal in other]
        if not gaps:
            return np.nan
        sample = np.concatenate([gap[:: len(gap) // _SAMPLE + 1] for gap in gaps])
        lengths = np.linalg.norm(sample[np.isfinite(sample[:, 0])], axis=1)
        return float(np.median(lengths)) if len(lengths) else np.nan

    def remoteness(part: str) -> float:
        known = [distance(places[part], other) for other in places.values()]
        return float(np.nanmean(known)) if np.isfinite(known).sum() > 1 else np.inf

    return min(places, key=remoteness)


def _move_alike(one: Mapping[str, Array], other: Mapping[str, Array]) -> bool:
    """Whether two parts cover the same distance within a tenth, in the frames that show both."""
    paths = np.zeros(2)
    for animal in one.keys() & other.keys():
        steps = np.linalg.norm(np.diff([one[animal], other[animal]], axis=1), axis=2)
        paths += steps[:, np.isfinite(steps).all(axis=0)].sum(axis=1)
    return bool(paths.min() > 0.9 * paths.max())
