"""Tells which kind of observation a table holds, and reads it as that."""

from collections.abc import Callable

from ...core.errors import InputError, suggest
from ..io.cells import is_value, tidy
from ..io.column_names import roles_for
from ..options import Topic, option_for
from .bouts import read_bouts
from .columns import Columns, Dataset
from .event_times import read_event_times
from .scans import read_scans
from .states import label
from .tracks import read_tracks
from .trials import read_counts, read_rates
from .wide import is_wide

_ANY_KIND = {"satiation", "unfed", "id", "kind"}
_TRACKED = {"x", "y", "degrees", "bodypart", "min_likelihood", "rest_speed", "every", "prey"}

#: Each kind's reader, and the options that it takes besides those of any kind.
KINDS: dict[str, tuple[Callable[[Columns], Dataset], set[str]]] = {
    "rates": (read_rates, {"rate", "weights", "se", "process"}),
    "counts": (read_counts, {"events", "exposure", "process"}),
    "bouts": (
        read_bouts,
        {"duration", "censored", "ended", "state", "moving", "process"},
    ),
    "event-times": (read_event_times, {"window", "process", "time"}),
    "scans": (read_scans, {"state", "moving", "time"}),
    "tracks": (read_tracks, {"state", "moving", "time", *_TRACKED}),
}


def read_observations(columns: Columns) -> tuple[str, Dataset]:
    """The kind of the table, and what it says about each rate."""
    kind = columns.options.kind
    if kind is not None and kind not in KINDS:
        raise InputError(f"--kind cannot be {kind!r}. {suggest(kind, KINDS)}")
    given = columns.options.given_about(Topic.COLUMN, Topic.DESIGN) - _ANY_KIND
    possible = [name for name in KINDS if given <= KINDS[name][1] and kind in (None, name)]
    if not possible:
        flags = sorted(map(option_for, given | ({"kind"} if kind else set())))
        raise InputError(
            f"{', '.join(flags)} do not belong to one kind of table. Give the flags of one kind, "
            "such as --rate, or --events with --exposure, but not both."
        )
    kind = possible[0] if len(possible) == 1 else _recognise(columns, possible)
    return kind, KINDS[kind][0](columns)


def _recognise(columns: Columns, possible: list[str]) -> str:
    has = columns.has
    timed = has("time") or has("frame")
    tracked = (timed and has("x")) or is_wide(columns)
    counted = has("events") and (has("exposure") or (has("duration") and not _are_flags(columns)))
    signs = {
        "counts": counted,
        "tracks": tracked and (timed or not has("rate")),
        "rates": has("rate"),
        "bouts": has("duration"),
        "scans": timed and has("state"),
    }
    found = [kind for kind, seen in signs.items() if seen and kind in possible]
    if "rates" in found[1:]:
        columns.table.notes.append(
            f"The table has both {found[0]} and rates. The {found[0]} were fitted; name the rates "
            "with --rate to fit those."
        )
    if found:
        return found[0]
    if has("events") and "counts" in possible:
        return "counts"
    if timed and not has("events") and "event-times" in possible and _all_explained(columns):
        return "event-times"
    raise InputError(
        "cannot tell what it holds. Name the columns: --rate; or --events and --exposure; or "
        "--duration; or --time with --state (scans), with --window (event times) or with --x "
        f'(tracks; --x "beetle*" for a column each). {columns.table.listing}'
    )


def _are_flags(columns: Columns) -> bool:
    """Beside a duration, an `event` column of ones and zeros or of words says how a bout ended."""
    cells = map(label, columns.table.distinct(columns.column("events"))[1])
    del columns.used["events"]
    return columns.has("ended") and not any(cell.isdigit() and cell > "1" for cell in cells)


def _all_explained(columns: Columns) -> bool:
    """Rows are bare events only if no column of numbers is left that might be a measurement."""
    table, known = columns.table, {"id", "time", "frame", "satiation", "watch_start", "watch_end"}
    named = [c for text in columns.given.values() for c in table.formula(text)[1].values()]
    return all(
        column in named
        or any(roles_for(title) & known for title in column.titles)
        or table.frame[column.index].nunique() < 2
        or not any(map(is_value, map(tidy, table.frame[column.index].dropna())))
        for column in table.columns
    )
