"""Durations of runs and rests, some of them cut short before their end was seen.

A bout of length t under the rate λ has the likelihood λ exp(−λt) if it ended, and exp(−λt) if it
was censored. A run that ends in a stop is censored as far as turning goes, and the other way round.
"""

import numpy as np

from ...core.errors import InputError, option
from ...core.formula import Array
from ..estimation.observations import Events, Observations
from ..io.table import Mask
from .columns import Columns, Dataset
from .states import MOVING, NO, RESTING, TURN, YES, coded, labels_of, read_moving, reverses

_CENSORED, _ENDED, _TURNED, _STOPPED = range(4)
#: So many bouts cannot all be equally long by chance.
_MANY = 10
_CUT_SHORT = r"(right.)?censored|lost|end|cut( off| short)?|incomplete|unfinished"


def read_bouts(columns: Columns) -> Dataset:
    """Runs tell of turning. Where rests are listed too, bouts tell of stopping and starting."""
    table, process = columns.table, columns.options.process
    stated = columns.has("state")
    duration, time_unit = columns.durations("duration")
    values = table.complete(
        {
            "duration": duration,
            "state": read_moving(columns) if stated else np.ones(len(table)),
            "ending": _endings(columns),
            **columns.covariates(time_unit),
        }
    )
    table.require(values["duration"] > 0, "the duration must be above zero")
    if len(table) >= _MANY and np.ptp(values["duration"]) < 0.01 * values["duration"].max():
        table.note(
            "equal-bouts",
            "All the bouts last equally long, as frames do and random bouts do not. If the rows "
            f"are the moves of a path, name {option('move_length')} and {option('turn_angle')}.",
            "caution",
        )
    moving, ending = values["state"] == 1, values["ending"]
    if stated and not moving.all():
        ending = _changes_of_state(columns, values["id"], moving, ending)
    run_end = "stopping" if not moving.all() and process in (None, "starting") else process
    if run_end is None:
        run_end = "turning"
        if (ending == _ENDED).any():
            table.note(
                "bouts-end-in-reversals",
                f"A bout is taken to end in a reversal. If not, give {option('process')}.",
            )
    ends = {
        "turning": moving & (ending == _TURNED),
        "stopping": moving & (ending == _STOPPED),
        "starting": ~moving & (ending != _CENSORED),
    }
    ends[run_end] |= moving & (ending == _ENDED)
    unit, units = columns.units(values["id"])
    rates: dict[str, Observations] = {}
    for name, ended in ends.items():
        rows = ~moving if name == "starting" and not moving.all() else moving
        if ended.any():
            rates[name] = Events(
                values["satiation"][rows],
                ended[rows].astype(float),
                values["duration"][rows],
                unit[rows],
                int(rows.sum()),
            )
    if not rates:
        raise InputError(
            f"every bout is censored, so there is no rate to fit. Check {option('censored')}."
        )
    return Dataset(rates, units, time_unit, duration=float(values["duration"].sum()))


def _changes_of_state(columns: Columns, series: Array, moving: Mask, ending: Array) -> Array:
    """The endings, where several behaviours count as moving or as resting.

    Rest that gives way to grooming is no start, so the rows must show what came next.
    """
    labels = labels_of(columns, "state")
    if len(set(labels[moving])) < 2 and len(set(labels[~moving])) < 2:
        return ending
    order = np.argsort(series, kind="stable")
    within = np.diff(series[order]) == 0
    this, following = order[:-1][within], order[1:][within]
    if not len(this) or np.mean(labels[this] == labels[following]) > 0.05:
        if columns.has("ended"):
            return ending
        raise InputError(
            "several behaviours count as moving or as resting, and the rows are not in order of "
            "time, so a change of behaviour cannot be told from a stop or a start. Name the "
            f"bouts' times with {option('bout_start')}, or how each ended with {option('ended')}."
        )
    same = (moving[this] == moving[following]) & (ending[this] == _ENDED)
    ending = ending.copy()
    ending[this[same]] = np.where(reverses(labels[this], labels[following]), _TURNED, _CENSORED)[
        same
    ]
    columns.table.note(
        "bouts-joined",
        "The rows were taken to be in order of time, and successive bouts of moving, or of "
        "resting, were joined.",
    )
    return ending


def _endings(columns: Columns) -> Array:
    endings = np.full(len(columns.table), float(_ENDED))
    if columns.has("ended"):
        codes = {f"{NO}|{_CUT_SHORT}": _CENSORED, TURN: _TURNED, RESTING: _STOPPED}
        codes[f"{YES}|{MOVING}|start(ed)?|ended|completed?|observed"] = _ENDED
        endings = coded(columns, "ended", codes, "1 (ended), 0 (censored), turn or stop")
    if columns.has("censored"):
        codes = {f"{YES}|{_CUT_SHORT}": 1, f"{NO}|uncensored|completed?|observed": 0}
        censored = coded(columns, "censored", codes, "1 (censored) or 0")
        return np.where(censored == 1, _CENSORED, endings + censored)
    if not columns.has("ended"):
        columns.table.note(
            "no-censoring",
            "Every bout is taken to have been seen to its end. If some were cut short, mark them "
            f"with {option('censored')}, or the rate will be too high.",
            "caution",
        )
    return endings
