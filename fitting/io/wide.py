"""Tracks in a table that is no known tracker's, such as one with `x1, y1, x2, y2`.

Columns count as animals only on evidence: they must move, look like paths, and go their own ways.
"""

import re
from collections.abc import Mapping
from fnmatch import fnmatchcase

import numpy as np

from ...core.errors import InputError, option
from ...core.formula import Array
from ..options import FitOptions
from .cells import words
from .column_names import roles_for
from .poses import Point, coordinates, extent, follow_one_part
from .table import Column, Table

_ROLE = r"(?P<role>x|y|satiation|state|prey|unfed)"
_FORMS = (rf"{_ROLE}(?P<name> .+|\d+)", rf"(?P<name>.+ |.*\d){_ROLE}")
_ANATOMY = (
    r"\b((left|right) ?)?(head|nose|snout|neck|ear|eye|thorax|abdomen|body|shoulder|hip|wing|leg"
    r"|antenna|front|rear|cent(er|re|roid)|tail( ?(base|tip|end))?)\b"
)
#: Pairs of x and y that are not places.
_NO_PLACE = r"\b(v|vel|velocity|speed|acc|accel|acceleration|delta|sd|std|err|error|size|scale)\b"


def plain_positions(table: Table, options: FitOptions) -> Table:
    """The table with a row for each position, if it has columns for each animal or body part."""
    points = _by_pattern(table, options)
    if points:
        patterns = {"x": options.x, "y": options.y}
        names = {axis: text for axis, text in patterns.items() if text and "*" in text}
        return stack_points(table, points, options, names)
    if options.given & {"x", "dx", "move_length"} or names_a(table, "x") or names_a(table, "dx"):
        return table
    points = points_by_name(table)
    paired = all("y" in point for point in points.values())
    timed = options.time is not None or names_a(table, "time") or names_a(table, "frame")
    places = {name: coordinates(table, point) for name, point in points.items()}
    stems = {_stem(name) for name, each in places.items() if _moves(each)}
    moving = {name: point for name, point in points.items() if _stem(name) in stems}
    identified = options.id is not None or names_a(table, "id")
    on_paths = all(is_path(places[name]) for name in moving if _moves(places[name]))
    if not moving or not (on_paths or (paired and (timed or identified))):
        return table
    if not identified and options.bodypart is None:
        _require_apart({name: places[name] for name in moving})
    long = stack_points(table, moving, options)
    if fixed := [name for name in points if name not in moving]:
        long.note(
            "fixed-points", f"The points {', '.join(fixed)} never move, so they are no animals."
        )
    return long


def names_a(table: Table, part: str) -> bool:
    """Whether the name of some column suits this part."""
    return any(part in roles_for(title) for column in table.columns for title in column.titles)


def points_by_name(table: Table) -> dict[str, dict[str, Column]]:
    """The columns that belong together by names like `x1` or `fish_x`."""
    points: dict[str, dict[str, Column]] = {}
    for column in table.columns:
        matches = (re.fullmatch(form, words(column.name)) for form in _FORMS)
        if (found := next(filter(None, matches), None)) and not re.search(_NO_PLACE, found["name"]):
            points.setdefault(found["name"].strip(), {})[found["role"]] = column
    return {name: point for name, point in points.items() if "x" in point}


def stack_points(
    table: Table,
    points: Mapping[str, Point],
    options: FitOptions,
    names: Mapping[str, str] | None = None,
) -> Table:
    """A row for each position. Beside an id, the points are the parts of one body."""
    identified = options.id is not None or names_a(table, "id")
    poses: dict[str, dict[str, Point]] = {}
    for name, point in points.items():
        animal, part = ("", name) if identified else _animal_and_part(name, options.bodypart)
        poses.setdefault(part, {})[animal] = point
    if "" in poses and options.bodypart is None:  # Then `head` is only an animal's name.
        poses = {"": dict(points)}
    own = {column for point in points.values() for column in point.values()}
    shared = [column for column in table.columns if column not in own]
    long = follow_one_part(table, poses, shared, bodypart=options.bodypart, names=names)
    if animals := [name for name in dict.fromkeys(a for p in poses.values() for a in p) if name]:
        listed = ", ".join(animals[:12]) + (", …" if animals[12:] else "")
        long.note(
            "animals-from-columns", f"The columns were read as {len(animals)} animal(s): {listed}."
        )
    return long


def is_path(places: Array) -> bool:
    """Whether each row lies much nearer to the next than to just any other, as on a track."""
    steps = np.sum(np.diff(places, axis=0) ** 2, axis=1)
    steps = steps[np.isfinite(steps)]
    return len(steps) > 2 and bool(steps.mean() < 0.5 * np.nanvar(places, axis=0).sum())


def _by_pattern(table: Table, options: FitOptions) -> dict[str, dict[str, Column]]:
    """The columns that a pattern such as `beetle*` names."""
    points: dict[str, dict[str, Column]] = {}
    for axis, pattern in (("x", options.x), ("y", options.y)):
        if pattern and pattern.count("*") == 1 and not table.lookup(pattern):
            before, after = pattern.split("*")
            for column in table.columns:
                if fnmatchcase(column.name, pattern):
                    name = column.name.removeprefix(before).removesuffix(after)
                    points.setdefault(name or column.name, {})[axis] = column
    return {name: point for name, point in points.items() if "x" in point}


def _animal_and_part(name: str, bodypart: str | None) -> tuple[str, str]:
    """`fly1 head` as `fly1` and `head`."""
    pattern = rf"\b{re.escape(words(bodypart))}\b|{_ANATOMY}" if bodypart else _ANATOMY
    if not (found := re.search(pattern, words(name))):
        return name, ""
    return " ".join(words(name).replace(found[0], "", 1).split()), found[0]


def _stem(name: str) -> str:
    """Numbered points are of one kind: one that rests throughout is an animal like the others."""
    return re.sub(r"\d+", "", name)


def _moves(places: Array) -> bool:
    known = places[np.isfinite(places[:, 0])]
    return bool(len(known) and np.ptp(known, axis=0).any())


def _require_apart(places: Mapping[str, Array]) -> None:
    """Points with unlike names that travel together may be animals, or the parts of one."""
    (first, one), *others = places.items()
    if len({_stem(name) for name in places}) < 2 or all(re.search(_ANATOMY, n) for n in places):
        return
    if all(one.shape == each.shape and extent(one - each) < extent(one) / 4 for _, each in others):
        raise InputError(
            f"the points {', '.join(places)} travel together. If they are parts of one body, "
            f"choose one, as in {option('bodypart', first)}. If they are animals, name their "
            f"columns by patterns, as in {option('x', '*_x')} and {option('y', '*_y')}."
        )
