"""Tells which kind of observation a table holds, and reads it as that."""

from collections.abc import Callable

from ...core.errors import InputError, option, suggest
from ..io.cells import is_value, tidy
from ..io.column_names import roles_for
from ..io.table import Table
from ..options import FitOptions, Topic
from ..selection import columns_in, conditions_in
from .bouts import read_bouts
from .columns import Columns, Dataset
from .event_times import read_event_times
from .logs import is_log, read_log
from .moves import has_moves
from .scans import read_scans
from .states import label
from .tracks import read_tracks
from .trials import read_counts, read_rates

_ANY_KIND = {"satiation", "unfed", "id", "kind"}
_PATTERN = '"beetle*"'
_SCANNED = {"time", "state", "moving"}
_LOGGED = {"bout_start", "bout_end", "duration", "window", "turns", "unscored"}
_TRACKED = {"x", "y", "degrees", "bodypart", "min_likelihood", "rest_speed", "every", "prey"}
_MOVED = {"dx", "dy", "move_length", "turn_angle", "duration", "gaps"}

#: Each kind's reader, and the options of columns and design that it takes besides those of any.
KINDS: dict[str, tuple[Callable[[Columns], Dataset], set[str]]] = {
    "rates": (read_rates, {"rate", "weights", "se", "process"}),
    "counts": (read_counts, {"events", "exposure", "process"}),
    "bouts": (read_bouts, {"duration", "censored", "ended", "state", "moving", "process"}),
    "log": (read_log, _SCANNED | _LOGGED),
    "event-times": (read_event_times, {"time", "window", "process"}),
    "scans": (read_scans, _SCANNED),
    "tracks": (read_tracks, _SCANNED | _TRACKED | _MOVED),
}


def read_observations(columns: Columns, kind: str) -> Dataset:
    """What a table of this kind says about each rate."""
    if kind == "counts" and columns.has("rate") and not columns.options.given & KINDS[kind][1]:
        columns.table.note(
            "counts-and-rates",
            "The table has both counts and rates. The counts were fitted; name the rates with "
            f"{option('rate')} to fit those.",
        )
    if columns.options.moving is not None and not columns.has("state"):
        raise InputError(
            f"{option('moving')} lists states, but no column of states was found. Name it with "
            f"{option('state')}. {columns.table.listing}"
        )
    return KINDS[kind][0](columns)


def kind_of(table: Table, options: FitOptions) -> str:
    """The one kind that the options allow, or else the one that the columns show."""
    if options.kind is not None and options.kind not in KINDS:
        hint = suggest(options.kind, KINDS)
        raise InputError(f"{option('kind')} cannot be {options.kind!r}. {hint}")
    given = options.given_about(Topic.COLUMN, Topic.DESIGN)
    possible = [
        kind
        for kind, (_, taken) in KINDS.items()
        if given - _ANY_KIND <= taken and options.kind in (None, kind)
    ]
    if not possible:
        named = sorted(map(option, given - _ANY_KIND | given & {"kind"}))
        raise InputError(
            f"{', '.join(named)} do not belong to one kind of table. Give those of one kind, such "
            f"as {option('rate')}, or {option('events')} with {option('exposure')}, but not both."
        )
    return possible[0] if len(possible) == 1 else _recognise(Columns(table, options), possible)


def _recognise(columns: Columns, possible: list[str]) -> str:
    """The first kind, from the most particular to the least, for which the table has the signs."""
    has = columns.has
    timed = has("time") or has("frame")
    placed = has("y") or has("id") or "x" in columns.given
    positioned = has("x") and "duration" not in columns.given
    signs: list[tuple[str, Callable[[], bool]]] = [
        ("counts", lambda: has("events") and _has_exposure(columns)),
        ("tracks", lambda: has_moves(columns) and not has("rate")),
        ("tracks", lambda: positioned and (timed or (placed and not has("rate")))),
        ("rates", lambda: has("rate")),
        ("log", lambda: is_log(columns.table, columns.options)),
        ("bouts", lambda: has("duration")),
        ("scans", lambda: timed and has("state")),
        ("counts", lambda: has("events")),
        ("event-times", lambda: timed and not has("events") and _all_explained(columns)),
    ]
    for kind, shows in signs:
        if kind in possible and shows():
            return kind
    raise InputError(
        f"cannot tell what it holds. Name the columns: {option('rate')}; or {option('events')} and "
        f"{option('exposure')}; or {option('duration')}; or {option('time')} with "
        f"{option('state')} (scans), with {option('window')} (event times) or with {option('x')} "
        f"(tracks; {option('x', _PATTERN)} for a column each). {columns.table.listing}"
    )


def _has_exposure(columns: Columns) -> bool:
    """Beside a duration, an `event` column of ones and zeros or of words says how a bout ended."""
    if columns.has("exposure") or not columns.has("duration"):
        return columns.has("exposure")
    cells = map(label, columns.table.distinct(columns.inputs("events")[0])[1])
    return not columns.has("ended") or any(cell.isdigit() and cell > "1" for cell in cells)


def _all_explained(columns: Columns) -> bool:
    """Rows are bare events only if no column of numbers is left that might be a measurement."""
    table, options = columns.table, columns.options
    known = {"id", "time", "frame", "satiation", "watch_start", "watch_end"}
    named = [column for role in columns.given for column in columns.inputs(role)]
    named += [c for condition in conditions_in(options.where) for c in columns_in(table, condition)]
    named += table.columns_named(options.by) if options.by else []
    return all(
        column in [*named, table.file_column]
        or column.supplied
        or any(roles_for(title) & known for title in column.titles)
        or table.frame[column.index].nunique() < 2
        or not any(map(is_value, map(tidy, table.frame[column.index].dropna())))
        for column in table.columns
    )
