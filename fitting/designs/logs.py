"""Behaviour logs, as BORIS and its like write them, read as records with a start and an end.

A log has one of three layouts: a row for each START and STOP, a row for each bout with its start
and its end or duration, or a row for each change of behaviour. `ethogram.py` makes rates of them.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from ...core.errors import InputError, option
from ...core.formula import Array
from ..io.cells import MISSING, words
from ..io.readers import boris
from ..io.table import Column, Mask, Table
from ..options import FitOptions
from .columns import Columns, Dataset
from .ethogram import Records, rates_from
from .states import TURN, UNSEEN, chosen_labels, label, labels_of, read_moving

_START, _STOP = r"(state )?(start|begin|onset)", r"(state )?(stop|end|offset)"
_POINT = r"(state )?point( event)?"
_BLANK = "|".join(map(re.escape, MISSING))
_OWN_TIMES = ("time", "bout_start", "bout_end")
_ROWS_AS_EVIDENCE = 20_000


def is_log(table: Table, options: FitOptions) -> bool:
    """Whether the rows are the starts, or the starts and ends, of behaviours."""
    columns = Columns(table.subset(np.arange(len(table)) < _ROWS_AS_EVIDENCE), options)
    timed = columns.has("time") or columns.has("frame")
    if not columns.has("state"):
        return False
    if _status_column(columns):
        return True
    if columns.has("ended") or columns.has("censored"):
        return False
    spanned = columns.has("bout_end") or columns.has("duration")
    if not (timed or (spanned and columns.has("bout_start"))):
        return False
    try:
        start, end, _ = _spans(columns) if spanned else (columns.times()[0], None, "")
        rows = pd.DataFrame({"id": columns.series(), "start": start, "end": end})
    except InputError:  # A column that only might be the time, such as a date, need not be read.
        if spanned and columns.has("bout_start"):
            raise
        return False
    rows = rows.replace([np.inf, -np.inf], np.nan).assign(label=labels_of(columns, "state"))
    rows = rows[~_matching(rows.label.to_numpy(), TURN)].sort_values(["id", "start"])
    if rows.empty:  # They are all turns.
        return end is None or not (end > start).any()
    after = rows.groupby("id").shift(-1)
    rows, after = rows[after.start.notna()], after[after.start.notna()]
    step = (after.start - rows.start).to_numpy()
    if not len(step) or np.mean(step > 0) < 0.5:
        return False
    if end is None:  # Scans come at even intervals, and often find the same behaviour again.
        uneven = np.mean(np.isclose(step, np.median(step), rtol=0.05)) < 0.7
        return bool(len(step) >= 8 and uneven and np.mean(after.label == rows.label) <= 0.02)
    adjacent = np.abs(after.start - rows.end) < 0.01 * step.mean()
    if columns.has("duration") and rows.label.nunique() == 1 and adjacent.all():
        return False  # These are runs, each of which ends in a turn.
    return bool(columns.has("bout_start") or adjacent.mean() > 0.5)


def read_log(columns: Columns) -> Dataset:
    """Stopping and starting from the states of a log, and turning from its point events."""
    table, status = columns.table, _status_column(columns)
    spanned = not status and (columns.has("bout_end") or columns.has("duration"))
    start, end, time_unit = _spans(columns) if spanned else _moments(columns)
    if spanned:
        blank = _matching(labels_of(columns, "state"), _BLANK) & ~np.isfinite(end)
        table.leave_out(blank, "a bout with no behaviour and no end")
        start, end = start[~blank], end[~blank]
    if boris.recognises(table) and not time_unit and table.lookup(columns.options.time or "time"):
        time_unit = "s"
    rows = _rows(columns, status, start, end, time_unit)
    states = rows[~rows.point]
    if status:
        states = _paired(table, states)
    elif spanned:
        _require_ends(table, states)
    else:
        states = states.assign(end=states.groupby("id").start.shift(-1).fillna(states.start))
        table.note(
            "until-next-row", "Each behaviour was taken to last until the animal's next row."
        )
    dataset = rates_from(columns, Records(rows, states, rows[rows.turn & ~rows.stops]), time_unit)
    return replace(dataset, format="BORIS") if boris.recognises(table) else dataset


def _rows(
    columns: Columns, status: Column | None, start: Array, end: Array, time_unit: str
) -> pd.DataFrame:
    """The log's rows in order, with the columns that `Records` describes."""
    table, options, labels = columns.table, columns.options, labels_of(columns, "state")
    table.require(np.isfinite(start) | (labels == ""), "the behaviour has no time")
    table.require(~(end < start), "the bout ends before it starts")
    if status:
        table.require(~np.isfinite(start) | (labels != ""), "it names no behaviour")
    turns = TURN if options.turns is None else chosen_labels(columns, "turns", options.turns)
    turn = _matching(labels, turns)
    point = _points(columns) | (end == start) | (turn & np.isnan(end) & (not status))
    if uncounted := sorted(set(labels[point & ~turn])):
        table.note(
            "points-not-used",
            f"The point events {', '.join(uncounted)} were not used. If they are turns, name them "
            f"with {option('turns')}.",
        )
    only_points = set(labels[point]) - set(labels[~point])
    others = {"|".join(map(re.escape, only_points)) or "(?!)": 0.0, turns: 1.0}
    if options.unscored == "moving" and options.moving is None:  # Then all that is scored is rest.
        others[f"(?!({UNSEEN})$)(?s:.*)"] = 0.0
    rows = pd.DataFrame(
        {"start": start, "end": end, "label": labels, "point": point, "turn": turn}
        | {"moving": read_moving(columns, others), "stops": _worded(table, status, _STOP)}
        | {"row": table.frame.index, **columns.covariates(time_unit, start)}
        | {"modifier": boris.modifiers(table)}
        | _watches(columns, status, start)
    )
    table.complete({"time": start, "id": rows.id.to_numpy()})
    return rows[np.isfinite(rows.start + rows.id)].sort_values(["id", "start"], kind="stable")


def _matching(labels: np.ndarray, pattern: str) -> Mask:
    return np.isin(labels, [each for each in set(labels) if re.fullmatch(pattern, each)])


def _column_of_words(columns: Columns, allowed: str, needed: str) -> Column | None:
    """A column, besides the state, that holds only `allowed` words, some of them `needed`."""
    table = columns.table.whole
    for column in table.columns:
        cells = table.frame[column.index]
        if pd.api.types.is_numeric_dtype(cells) or re.match("ended|outcome", words(column.name)):
            continue
        if column != columns.column("state") and cells[:200].nunique() <= 8:
            found = set(map(label, table.distinct(column)[1])) - {""}
            if all(re.fullmatch(allowed, w) for w in found) and any(
                re.fullmatch(needed, w) for w in found
            ):
                return column
    return None


def _status_column(columns: Columns) -> Column | None:
    """The column that says START, STOP or POINT."""
    if not (columns.has("time") or columns.has("frame")):
        return None
    return _column_of_words(columns, f"{_START}|{_STOP}|{_POINT}", f"{_START}|{_POINT}")


def _points(columns: Columns) -> Mask:
    column = _column_of_words(columns, f"{_START}|{_STOP}|{_POINT}|state( event)?", _POINT)
    return _worded(columns.table, column, _POINT)


def _worded(table: Table, column: Column | None, pattern: str) -> Mask:
    """The rows with such a word in this column; none if there is no column."""
    if column is None:
        return np.zeros(len(table), dtype=bool)
    return table.where(column, lambda cell: re.fullmatch(pattern, label(cell)))


def _moments(columns: Columns) -> tuple[Array, Array, str]:
    times, unit = columns.times()
    return times, np.full(len(times), np.nan), unit


def _spans(columns: Columns) -> tuple[Array, Array, str]:
    """Each bout's start and end, and their unit."""
    role = "bout_start" if columns.has("bout_start") and not columns.options.time else None
    start, unit = columns.durations(role) if role else columns.times()
    role = role or columns.time_role
    if columns.has("bout_end") and not columns.options.duration:
        return (
            start,
            columns.in_unit_of("bout_end", role),
            unit or columns.time_scale("bout_end").unit,
        )
    end = start + columns.in_unit_of("duration", role)
    return start, end, unit or columns.time_scale("duration").unit


def _watches(columns: Columns, status: Column | None, times: Array) -> dict[str, Array]:
    """The start and end of each row's watch and of its recording, where they are known."""
    table, like = columns.table, "bout_start" if "bout_start" in columns.used else columns.time_role
    own = {status, *(column for role in _OWN_TIMES for column in columns.inputs(role))}
    begins, length = np.zeros(len(table)), np.full(len(table), np.nan)
    if boris.recognises(table) and like != "frame":
        begins, length = boris.recording(table, times)
    else:
        with suppress(InputError):
            length = columns.in_unit_of("recording", like)
    found = {"recording_start": begins, "recording_end": begins + length}
    for role in ("watch_start", "watch_end"):
        stated = role in columns.given or any(c not in own for c in columns.matches(role))
        stated = stated and columns.has(role)
        found[role] = (
            columns.in_unit_of(role, like) if stated else np.full(len(columns.table), np.nan)
        )
    return found


def _paired(table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Each START, with the time of its STOP as `end`. That is missing if it never stops."""
    states, orphans = [], []
    for same in _behaviours(rows):
        if same.stops.iloc[0]:
            orphans.append(same.row.iloc[0])
            same = same.iloc[1:]
        if (wrong := np.flatnonzero(same.stops != (np.arange(len(same)) % 2 == 1))).size:
            row = same.iloc[wrong[0]]
            again, lacking = ("stops", "START") if row.stops else ("starts", "STOP")
            raise InputError(
                f"{table.row_name(row.row)}: {row.label!r} {again} again without a {lacking} "
                f"between. Add the {lacking}, or name the animals or trials with {option('id')}."
            )
        states.append(same.assign(end=same.start.shift(-1)).iloc[::2])
    table.leave_out(np.isin(table.frame.index, orphans), "a STOP without its START")
    paired = pd.concat(states).sort_values(["id", "start"], kind="stable") if states else rows
    last_rest = paired.start.where(paired.moving == 0).groupby(paired.id).transform("max")
    if len(lost := paired[paired.end.isna() & (paired.moving != 0) & (paired.start < last_rest)]):
        row = lost.iloc[0]
        raise InputError(
            f"{table.row_name(row.row)}: {row.label!r} never stops, though the animal later rests. "
            "Add its STOP, or correct its spelling."
        )
    if unstopped := int(paired.end.isna().sum()):
        table.note(
            "never-stopped", f"{unstopped} START(s) without a STOP last to the end of the watch."
        )
    return paired


def _behaviours(rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The rows of each behaviour of each animal. Under two modifiers it can be on twice at once."""
    for _, same in rows.groupby(["id", "label"], sort=False):
        same = _alternating(same)
        if np.diff(same.stops.to_numpy()).all():
            yield same
        else:
            yield from (_alternating(each) for _, each in same.groupby("modifier"))


def _alternating(rows: pd.DataFrame) -> pd.DataFrame:
    """Of a START and a STOP at one time, the STOP comes first if the behaviour was going on."""
    order, stops, times = np.arange(len(rows)), rows.stops.to_numpy(), rows.start.to_numpy()
    for i in np.flatnonzero((np.diff(times) == 0) & (stops[1:] != stops[:-1])):
        going_on = i > 0 and not stops[order[i - 1]]
        if stops[order[i]] != going_on:
            order[[i, i + 1]] = order[[i + 1, i]]
    return rows.iloc[order]


def _require_ends(table: Table, states: pd.DataFrame) -> None:
    """Only an animal's last bout may lack its end."""
    if len(endless := states[states.end.isna() & states.id.duplicated(keep="last")]):
        raise InputError(f"{table.row_name(endless.row.iloc[0])}: the bout has no end. Fill it in.")
