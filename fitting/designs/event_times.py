"""The times of single events, each within a known watch.

Their log-likelihood is Σ log R(S(tᵢ)) − ∫ R(S(t)) dt. Where S changes in time, each watch is cut
into short parts, with S taken at the middle of each.
"""

import numpy as np
import pandas as pd

from ...core.errors import InputError, error_context
from ...core.formula import Array
from ..estimation.observations import Events
from ..io.table import Indices
from ..io.timestamps import read_times
from .columns import Columns, Dataset

_PARTS = 200
_MOST_ROWS = 400_000


def read_event_times(columns: Columns) -> Dataset:
    """A row with an individual but no time stands for one that was watched and did nothing."""
    table = columns.table
    time, time_unit = columns.times()
    if not np.isfinite(time).any():
        raise InputError("there is no event time in it.")
    known = columns.covariates()
    if not columns.options.given & {"kind", "window"}:
        _require_irregular(time, known["id"])
    silent = ~np.isfinite(time) & columns.has("id")
    values = table.complete(
        {"time": np.where(silent, 0, time), "silent": silent * 1.0, "id": known["id"]}
        | _watches(columns, time)
    )
    start, end, silent = values["watch start"], values["watch end"], values["silent"] == 1
    table.require(end > start, "the watch does not end after it starts")
    inside = silent | ((start <= values["time"]) & (values["time"] <= end))
    watch = pd.DataFrame({"id": values["id"], "a": start, "b": end}).groupby(["id", "a", "b"])
    watch = watch.ngroup().to_numpy()
    first = np.unique(watch, return_index=True)[1]

    changes = _depends_on_time(columns)
    parts = int(np.clip(_MOST_ROWS // len(first), 10, _PARTS)) if changes or len(first) < 20 else 1
    length = (end - start)[first] / parts
    middles = start[first, None] + length[:, None] * (np.arange(parts) + 0.5)
    satiation = _satiation(columns, middles, watch, first).ravel()
    table.leave_out(~inside, "outside the watch")
    part = np.clip((values["time"] - start) // length[watch], 0, parts - 1).astype(int)
    events = np.bincount((watch * parts + part)[inside & ~silent], minlength=middles.size)
    table.notes.append(
        f"{len(first):,} watch(es) were counted, {len(first) - len(set(watch[~silent])):,} of them "
        "without events. An individual that did nothing needs a row with an empty time."
    )
    unit, units = columns.units(np.repeat(values["id"][first], parts), in_sequence=True)
    data = Events(
        satiation, events.astype(float), np.repeat(length, parts), unit, int(events.sum())
    )
    return Dataset({columns.options.process or "turning": data}, units, time_unit)


def _require_irregular(time: Array, ids: Array) -> None:
    """Rows at even intervals are scans or frames that have lost their other column."""
    order = np.lexsort((time, ids))
    gaps = np.diff(time[order])[np.diff(ids[order]) == 0]
    gaps = gaps[np.isfinite(gaps)]
    if not len(gaps) or np.mean(np.isclose(gaps, np.median(gaps), rtol=0.05)) > 0.7:
        raise InputError(
            "its rows do not look like the times of events. Name what was observed with --rate, "
            "--state or --x; or, if they are events, give --window."
        )


def _watches(columns: Columns, time: Array) -> dict[str, Array]:
    """From --window or from columns; failing those, from zero to the last event of all."""
    seen = time[np.isfinite(time)]
    late = seen.min() < 0 or seen.min() > np.ptp(seen)  # As are dates, and times of day.
    guesses = {"watch_start": seen.min() if late else 0.0, "watch_end": seen.max()}
    watches = {}
    for part, guess in guesses.items():
        name = part.replace("_", " ")
        if columns.has(part):
            watches[name] = columns.numbers(part) * columns.time_scale(columns.time_role).multiple
        else:
            watches[name] = np.full(len(time), guess)
            columns.table.notes.append(
                f"No {name} was given, so it was taken to be {guess:.10g} for all. "
                "Give the true times as --window START:END."
            )
    return watches


def _is_time(columns: Columns, name: str) -> bool:
    return name in (columns.used.get("time"), columns.used.get("frame"))


def _depends_on_time(columns: Columns) -> bool:
    text = columns.used.get("satiation")
    inputs = columns.table.formula(text)[1].values() if text else []
    return any(_is_time(columns, title) for column in inputs for title in column.titles)


def _satiation(columns: Columns, times: Array, watch: Indices, first: Indices) -> Array:
    """S between the events too, so it must follow from the time and from fixed columns."""
    table = columns.table
    if "satiation" not in columns.used:
        return np.zeros(times.shape)
    formula, inputs = table.formula(columns.used["satiation"])
    values = {}
    for name, column in inputs.items():
        if any(_is_time(columns, title) for title in column.titles):
            values[name] = times / columns.time_scale(columns.time_role).multiple
            continue
        numbers = read_times(table, column)
        with error_context("--satiation"):
            table.require(
                numbers == numbers[first][watch],
                f"{column.name!r} is missing or changes within a watch. S must be known between "
                "events too, as a formula of the time column and of fixed columns",
            )
        values[name] = numbers[first, None]
    satiation = np.broadcast_to(formula(**values), times.shape)
    if not np.isfinite(satiation).all():
        raise InputError("--satiation is not finite throughout the watch. Change the formula.")
    return satiation
