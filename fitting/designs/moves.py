"""Paths that are written as moves: increments of x and y, or lengths with their angles."""

import math
import re

import numpy as np
import pandas as pd

from ...core.diagnostics import TIME
from ...core.errors import InputError, error_context, option
from ...core.formula import Array
from ..io.cells import words
from ..io.registry import MAX_ROWS
from ..io.table import Indices, Mask, finite
from ..options import option_for
from .columns import Columns
from .satiation import without_unit
from .schedules import is_about, usual_intervals

#: Moves are taken as a camera's frames if this share of them last equally long.
_EVEN = 0.9
#: Other moves are cut into this many steps on average, so that few steps hold two turns.
_STEPS_PER_MOVE = 10
_RADIANS = {r"deg(rees?)?|°|º": math.pi / 180, r"rad(ians?)?": 1.0}


def has_moves(columns: Columns) -> bool:
    """Whether the table gives moves, and no positions that would be read in their place."""
    if columns.given.keys() & {"dx", "move_length", "turn_angle"}:
        return True
    angled = columns.has("turn_angle") or columns.has("heading")
    return not columns.has("x") and (columns.has("dx") or (columns.has("move_length") and angled))


def read_moves(columns: Columns) -> tuple[dict[str, Array], str]:
    """Each row's increments as `x` and `y`, or its `length` and angle; and the unit of length."""
    if columns.has("dx") and not columns.given.keys() & {"move_length", "turn_angle"}:
        values, unit = columns.coordinates(["dx", "dy", "dz"])
        text = f"The columns {', '.join(columns.used[r] for r in values)} were read as increments"
        columns.table.note("increments", f"{text}, and added up to give positions.")
        return {role[1]: each for role, each in values.items()}, unit
    length, unit = columns.lengths("move_length")
    columns.table.require(~(length < 0), "the length of the move is negative")
    role = "heading" if columns.has("heading") and not columns.has("turn_angle") else "turn_angle"
    angle, angle_unit = _radians(columns, role)
    meaning = "its heading" if role == "heading" else "the turn made before it"
    columns.table.note(
        "moves-and-angles",
        f"Each row was read as a straight move of length {columns.used['move_length']!r}, with "
        f"{columns.used[role]!r} as {meaning}, in {angle_unit}.",
    )
    return {"length": length, role: angle}, unit


def _radians(columns: Columns, role: str) -> tuple[Array, str]:
    """A column of angles. Its unit is the one stated, or else the one that its range shows."""
    table = columns.table
    name, stated = without_unit(table, columns.given.get(role, ""))
    with error_context(option_for(role)):
        column = table.column(name) if name else columns.column(role)
    columns.used[role] = column.name
    angles = finite(table.numbers(column))
    stated = (stated or column.unit).lower()
    for pattern, factor in _RADIANS.items():
        if re.fullmatch(pattern, stated or words(column.name).rpartition(" ")[2]):
            return angles * factor, "radians" if factor == 1 else "degrees"
    largest = np.abs(angles[np.isfinite(angles)]).max(initial=0)
    if stated or largest > 360:
        remedy = option("turn_angle", f'"{column.name} [deg]"')
        raise InputError(f"{column.name!r} must be in degrees or radians. Say which: {remedy}.")
    if largest > 2 * math.pi + 0.01:
        return np.radians(angles), "degrees, as its range shows"
    return angles, "radians, as its range suggests"


def added_up(columns: Columns, moves: dict[str, Array]) -> dict[str, np.ndarray]:
    """Rows of positions from rows of moves, which have a `time` or a `duration` each.

    Every track starts at the origin. After a missing move the position is unknown, so a new
    track begins there.
    """
    table, angled = columns.table, "length" in moves
    keys = ["id", "satiation", "time", "state", "prey"]
    for name in (key for key in keys if key in moves):
        kept = np.isfinite(moves[name]) | (name in ("satiation", "state", "prey"))
        table.leave_out(~kept, f"no {name}")
        moves = {key: each[kept] for key, each in moves.items()}
    order = np.lexsort([moves[key] for key in ("time", "id") if key in moves])
    moves = {name: each[order] for name, each in moves.items()}
    first = np.diff(moves["id"], prepend=-1) != 0
    if "duration" not in moves:
        moves["duration"] = _durations(moves, first)
    moves.pop("time", None)
    table.require(~(moves["duration"] <= 0)[np.argsort(order)], "the move takes no time")
    lost = np.zeros(len(order), dtype=bool)
    if angled:
        lost = _to_increments(columns, moves, first)
    known = np.all([np.isfinite(each) for each in moves.values()], axis=0)
    table.leave_out(~known[np.argsort(order)], "an incomplete move")
    if not known.any():
        raise InputError("no row holds a complete move.")
    begins = (first | lost | np.r_[True, ~known[:-1]])[known]
    moves = {name: each[known] for name, each in moves.items()}
    moves["time"] = moves.pop("duration")
    starts, track = np.flatnonzero(begins), np.cumsum(begins) - 1
    rows: dict[str, np.ndarray] = {"track": np.insert(track, starts, track[starts])}
    for name, each in moves.items():
        if name in ("time", "x", "y", "z"):
            rows[name] = np.insert(pd.Series(each).groupby(track).cumsum().to_numpy(), starts, 0)
        else:
            rows[name] = np.insert(each, starts, each[starts])
    return _at_even_times(columns, rows) if angled else rows


def _durations(moves: dict[str, Array], first: Mask) -> Array:
    """From the rows' times, which mark the starts of the moves if the last row has none."""
    last, size = np.r_[first[1:], True], moves.get("length", moves.get("x"))
    assert size is not None
    gaps = np.where(last[:-1], np.nan, np.diff(moves["time"]))
    at_start = np.isnan(size[last]).all() or bool(
        (moves["time"][first] == 0).all() and (np.abs(size[first]) > 0).all()
    )
    return np.r_[gaps, np.nan] if at_start else np.r_[np.nan, gaps]


def _to_increments(columns: Columns, moves: dict[str, Array], first: Mask) -> Mask:
    """Replace lengths and angles by `x` and `y`. Returns the moves whose heading is unknown."""
    length, lost = moves.pop("length"), np.zeros(len(first), dtype=bool)
    if "heading" in moves:
        heading = np.where(length == 0, 0, moves.pop("heading"))
    else:
        turn = moves.pop("turn_angle")
        lost = np.isnan(turn) & (length > 0) & ~first
        after_rest = lost & np.r_[False, length[:-1] == 0]
        turn = np.nan_to_num(turn)
        if after_rest.any():  # To end the track there would hide every start.
            turn[after_rest] = np.random.default_rng(0).uniform(-np.pi, np.pi, after_rest.sum())
            columns.table.note(
                "heading-after-rest",
                f"{after_rest.sum():,} moves after a rest have no angle, and were given a random "
                "heading. If the animals keep their heading through rests, D is too low.",
                "caution",
                "diffusion",
            )
        heading, lost = np.cumsum(turn), lost & ~after_rest
    moves["x"], moves["y"] = length * np.cos(heading), length * np.sin(heading)
    return lost


def _at_even_times(columns: Columns, rows: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Straight moves of unequal durations, as a camera would have seen them."""
    track: Indices = rows["track"]
    time, within = rows["time"], np.diff(track) == 0
    durations = np.diff(time)[within]
    usual = usual_intervals(track, time)[track[:-1][within]]
    if np.mean(is_about(durations, usual)) >= _EVEN:
        return rows
    interval = float(f"{durations.mean() / _STEPS_PER_MOVE:.2g}")
    interval = max(interval, durations.sum() / MAX_ROWS)
    ends = time[np.r_[~within, True]]
    counts = (ends / interval + 1e-9).astype(np.intp) + 1
    owner = np.repeat(np.arange(len(ends)), counts)
    times = interval * (np.arange(counts.sum()) - (np.cumsum(counts) - counts)[owner])
    offsets = np.cumsum(ends + interval) - ends - interval  # Tracks are laid end to end.
    old, new = time + offsets[track], np.minimum(times, ends[owner]) + offsets[owner]
    move = np.minimum(np.searchsorted(old, new), len(old) - 1)
    columns.table.note(
        "moves-resampled",
        f"The moves last unequal times. Each was taken as straight and steady, and the path was "
        f"read every {interval:.3g}{TIME}.",
    )
    even = {
        name: np.interp(new, old, each) if name in "xy" else each[move]
        for name, each in rows.items()
    }
    return even | {"track": owner, "time": times}
