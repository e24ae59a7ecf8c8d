"""The times of single events, each within a known watch.

Their log-likelihood is Σ log R(S(tᵢ)) − ∫ R(S(t)) dt. Where S changes in time, each watch is cut
into short parts, with S taken at the middle of each.
"""

import numpy as np
import pandas as pd

from ...core.errors import InputError, error_context, option
from ...core.formula import Array
from ..estimation.observations import Events
from ..io.table import Column, Indices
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
    series = columns.series()
    if not columns.options.given & {"kind", "window"}:
        _require_irregular(time, series)
    silent = ~np.isfinite(time) & ("id" in columns.used)
    values = table.complete(
        {"time": np.where(silent, 0, time), "silent": silent * 1.0, "id": series}
        | _watches(columns, time)
    )
    start, end, silent = values["watch start"], values["watch end"], values["silent"] == 1
    table.require(end > start, "the watch does not end after it starts")
    inside = silent | ((start <= values["time"]) & (values["time"] <= end))
    watch = pd.DataFrame({"id": values["id"], "a": start, "b": end}).groupby(["id", "a", "b"])
    watch = watch.ngroup().to_numpy()
    first = np.unique(watch, return_index=True)[1]

    parts = int(np.clip(_MOST_ROWS // len(first), 10, _PARTS))
    middles = start[first, None] + (end - start)[first, None] * (np.arange(parts) + 0.5) / parts
    satiation = _satiation(columns, middles, start[first], watch, time_unit)
    if len(first) >= 20 and not np.ptp(satiation, axis=1).any():
        parts, satiation = 1, satiation[:, :1]
    length, satiation = (end - start)[first] / parts, satiation.ravel()
    table.leave_out(~inside, "outside the watch")
    part = np.clip((values["time"] - start) // length[watch], 0, parts - 1).astype(int)
    events = np.bincount((watch * parts + part)[inside & ~silent], minlength=satiation.size)
    table.note(
        "watches-counted",
        f"{len(first):,} watch(es) were counted, {len(first) - len(set(watch[~silent])):,} of them "
        "without events. An individual that did nothing needs a row with an empty time.",
    )
    unit, units = columns.units(np.repeat(values["id"][first], parts), in_sequence=True)
    data = Events(
        satiation, events.astype(float), np.repeat(length, parts), unit, int(events.sum())
    )
    return Dataset(
        {columns.options.process or "turning": data},
        units,
        time_unit,
        duration=float(data.weight.sum()),
    )


def _require_irregular(time: Array, ids: Array) -> None:
    """Rows at even intervals are scans or frames that have lost their other column."""
    order = np.lexsort((time, ids))
    gaps = np.diff(time[order])[np.diff(ids[order]) == 0]
    gaps = gaps[np.isfinite(gaps)]
    if not len(gaps) or np.mean(np.isclose(gaps, np.median(gaps), rtol=0.05)) > 0.7:
        raise InputError(
            "its rows do not look like the times of events. Name what was observed with "
            f"{option('rate')}, {option('state')} or {option('x')}; or, if they are events, give "
            f"{option('window')}."
        )


def _watches(columns: Columns, time: Array) -> dict[str, Array]:
    """From `window` or from columns; failing those, from zero to the last event of all."""
    seen = time[np.isfinite(time)]
    late = seen.min() < 0 or seen.min() > np.ptp(seen)  # As are dates, and times of day.
    guesses = {"watch_start": seen.min() if late else 0.0, "watch_end": seen.max()}
    watches = {}
    for role, guess in guesses.items():
        name = role.replace("_", " ")
        if columns.has(role):
            watches[name] = columns.in_unit_of(role, columns.time_role)
        else:
            watches[name] = np.full(len(time), guess)
            columns.table.note(
                "watch-assumed",
                f"No {name} was given, so it was taken to be {guess:.10g} for all. "
                f"Give the true times as {option('window', 'START:END')}.",
                "caution",
            )
    return watches


def _is_time(columns: Columns, column: Column) -> bool:
    return bool({columns.used.get("time"), columns.used.get("frame")} & set(column.titles))


def _satiation(
    columns: Columns, times: Array, start: Array, watch: Indices, time_unit: str
) -> Array:
    """S between the events too, so it must follow from the time and from fixed columns.

    `times` has a row for each watch, which begins at `start`.
    """
    table, first = columns.table, np.unique(watch, return_index=True)[1]
    if not columns.has_satiation:
        return np.zeros(times.shape)
    fasting = columns.fasting(time_unit) if columns.has("unfed") else None
    role = "unfed" if fasting else "satiation"
    text = fasting.formula if fasting else columns.given.get(role) or columns.column(role).name
    columns.used.setdefault(role, text)
    with error_context(option(role)):
        formula, inputs = table.formula(text)
        values = {}
        for name, column in inputs.items():
            if _is_time(columns, column):
                values[name] = times / columns.time_scale(columns.time_role).multiple
                continue
            numbers = read_times(table, column)
            table.require(
                numbers == numbers[first][watch],
                f"{column.name!r} is missing or changes within a watch. S must be known between "
                "events too, as a formula of the time column and of fixed columns",
            )
            values[name] = numbers[first, None]
        found = np.broadcast_to(formula(**values), times.shape)
        if not np.isfinite(found).all() or (fasting and found.min() < 0):
            raise InputError("it has no usable value for part of the watch. Change the formula.")
    if not fasting:
        return found
    timed = any(_is_time(columns, column) for column in inputs.values())
    elapsed = None if timed else times - start[:, None]
    table.notes += fasting.notes(elapsed, time_unit)
    return fasting.satiation(found, elapsed, time_unit)
