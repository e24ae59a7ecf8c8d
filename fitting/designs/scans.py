"""Scans: whether each animal was moving or resting, looked up now and then.

Between two scans Δt apart the state may change any number of times, so

    P(resting | was moving) = α (1 − exp(−(α + β) Δt)) / (α + β)

and likewise with β for the way back. Counting the changes seen would make both rates too low.
"""

import numpy as np

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.formula import Array
from ..estimation.markov_likelihood import Bands, effective_counts
from ..estimation.observations import Observations, sums
from ..io.table import Indices
from .columns import Columns, Dataset
from .sequences import in_order
from .states import read_moving


def read_scans(columns: Columns) -> Dataset:
    time, time_unit = columns.times()
    values = {"time": time, "state": read_moving(columns), **columns.covariates(time_unit, time)}
    values = in_order(columns.table, values)
    _require_blind_times(values)
    unit, units = columns.units(values["id"], in_sequence=True)
    rates = switching_rates(values, unit, columns.table.notes)
    steps = np.diff(values["time"])[np.diff(values["id"]) == 0]
    return Dataset(
        rates, units, time_unit, duration=float(steps.sum()), interval=float(np.median(steps))
    )


def _require_blind_times(values: dict[str, Array]) -> None:
    """The times of scans do not depend on the animal, so a change is no likelier in a short gap."""
    within = np.diff(values["id"]) == 0
    interval, changed = np.diff(values["time"])[within], np.diff(values["state"])[within] != 0
    if min(changed.sum(), (~changed).sum()) < 3:
        return
    if np.quantile(interval[changed], 0.75) < np.median(interval[~changed]) / 3:
        raise InputError(
            "its changes of state come just after the row before, so its rows are the starts and "
            "stops of a log, not scans. Give it a column that says START, STOP or POINT in each."
        )


def switching_rates(
    values: dict[str, Array], unit: Indices, notes: list[str]
) -> dict[str, Observations]:
    """α and β from ordered rows with `id`, `time`, `satiation` and `state` (1 for moving).

    An `InputError` says why, where they cannot be had.
    """
    first = np.flatnonzero(np.diff(values["id"]) == 0)
    resting = (values["state"] == 0).astype(int)
    pattern = 2 * resting[first] + resting[first + 1]
    seen = np.bincount(pattern, minlength=4).reshape(2, 2)
    changes = np.array([seen[0, 1], seen[1, 0]])
    if not changes.all():
        raise InputError(
            "The states do not show both a stop and a start, so neither rate is fitted."
        )
    chance = changes / seen.sum(axis=1)
    if chance.sum() >= 1:
        raise InputError(
            "The state at one scan says nothing of the next, so stopping and starting are too "
            f"fast to measure. Animals moved in {1 - resting.mean():.0%} of scans. Scan more often."
        )
    if chance.sum() > 0.8:
        notes.append(
            Diagnostic(
                "scans-too-coarse",
                "The sampling is too coarse: most stops and starts fall between scans. The share "
                "of time spent moving is sound, but the rates are poorly known. Scan more often.",
            )
        )
    interval = values["time"][first + 1] - values["time"][first]
    satiation = (values["satiation"][first] + values["satiation"][first + 1]) / 2
    bands = Bands.of(satiation, changes.min())
    alike = np.round(200 * np.log(interval / interval.min())).astype(int)  # Within 0.5%.
    key = alike * len(bands.satiation) + bands.index
    group = (np.cumsum(np.bincount(key) > 0) - 1)[key]
    intervals = sums(group, interval) / np.bincount(group)

    def chances(rates: Array) -> Array:
        total = rates.sum(axis=-1)
        stop, start = np.moveaxis(rates, -1, 0) * -np.expm1(-total * intervals) / total
        return np.stack([1 - stop, stop, start, 1 - start], axis=-1).reshape(*stop.shape, 2, 2)

    guess = -np.log1p(-chance.sum()) * chance / chance.sum() / np.median(interval)
    counts, _ = effective_counts(
        chances, guess, bands, group=group, pattern=pattern, unit=unit[first]
    )
    return dict(zip(("stopping", "starting"), counts, strict=True))
