"""From the records of a behaviour log to spells of moving and resting, and so to rates.

An animal moves while any moving behaviour is on, and otherwise rests. So rest followed by grooming
is one stop. A spell that is cut off by the end of the watch, or by time in which the animal was not
seen, adds its time but no event. Turns count only while the animal moves.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, option
from ...core.formula import Array
from ..estimation.observations import Events, Observations
from ..io.table import Mask
from .columns import Columns, Dataset
from .states import RESTING, reverses

_RESTING, _MOVING, _UNSEEN, _UNSCORED = range(4)
_MEANINGS = {"resting": _RESTING, "moving": _MOVING, "missing": _UNSEEN}
#: A gap of this share of a usual spell is the time between two keys, and a tenth of it rounding.
_SLIP = 0.05
#: A gap of so many usual spells is more likely a break in the watch than a spell.
_BREAK = 20
#: A recording was scored only in part if its unscored end would arise less often than this.
_UNLIKELY = 1e-4


@dataclass(frozen=True)
class Records:
    """A log in order of `id` and `start`: all its rows, its states with their `end`, its turns.

    A row has a `label`, which is `moving` (1, 0, or NaN for unseen), a `satiation`, its `row` in
    the file, and any `watch_start`, `watch_end`, `recording_start` and `recording_end`. It may be
    a `point` event, a `turn`, or one that `stops` a behaviour.
    """

    rows: pd.DataFrame
    states: pd.DataFrame
    turns: pd.DataFrame


def rates_from(columns: Columns, records: Records, time_unit: str) -> Dataset:
    """The events and the exposure of each rate that the log shows."""
    notes, meaning = columns.table.notes, columns.options.unscored
    if records.states.empty:
        meaning = meaning or "moving"
    pieces = _pieces(records, _MEANINGS[meaning or "resting"], notes)
    unscored = pieces.state == _UNSCORED
    if unscored.any():
        if meaning is None:
            _require_plausible_rests(pieces, time_unit)
        notes.append(
            Diagnostic(
                "unscored-time",
                f"{pieces.length[unscored].sum() / pieces.length.sum():.0%} of the time has no "
                f"behaviour scored, and counts as {meaning or 'resting'}. Change that with "
                f"{option('unscored')} (resting, moving or missing).",
                "info",
            )
        )
        pieces.loc[unscored, "state"] = _MEANINGS[meaning or "resting"]
    if (unknown := pieces.satiation.isna()).any():
        notes.append(
            Diagnostic(
                "no-satiation",
                f"{pieces.length[unknown].sum():.4g} {time_unit} without a satiation is not used.",
                "info",
            )
        )
        pieces.loc[unknown, "state"] = _UNSEEN
    state, after = pieces.state, pieces.groupby("id").state.shift(-1).fillna(pieces.sequel)
    moving, resting = (state == _MOVING).to_numpy(), (state == _RESTING).to_numpy()
    if missed := int(len(records.turns) - pieces.marked[moving].sum()):
        notes.append(
            Diagnostic(
                "turns-at-rest",
                f"{missed} turn(s) made while the animal was not moving were not counted.",
                "info",
            )
        )
    counted = {
        "turning": (moving, pieces.marked + pieces.reversed),
        "stopping": (moving, after == _RESTING),
        "starting": (resting, after == _MOVING),
    }
    unit, units = columns.units(pieces.id.to_numpy(), in_sequence=True)
    spells = int(((state != after) & (state != _UNSEEN)).sum())
    rates: dict[str, Observations] = {}
    for name, (rows, events) in counted.items():
        if (total := events.to_numpy(dtype=float)[rows]).any():
            satiation, length = pieces.satiation.to_numpy()[rows], pieces.length.to_numpy()[rows]
            rates[name] = Events(
                satiation, total, length, unit[rows], max(spells, int(total.sum()))
            )
    if not rates:
        raise InputError(
            "no animal in it is seen to stop, start or turn. Check which behaviours are "
            f"{option('moving')}, and which events are {option('turns')}."
        )
    return Dataset(rates, units, time_unit, duration=float(pieces.length[moving | resting].sum()))


def _pieces(records: Records, unscored: int, notes: list[str]) -> pd.DataFrame:
    """Each watch, cut wherever a behaviour starts or ends.

    A piece has a `state`, and the turns `marked` in it or `reversed` at its end. A watch's last
    piece has a `sequel` if its end was seen, though what followed was not timed.
    """
    rows, states = records.rows, records.states
    usual, gaps = _usual_spell(states), _gaps(states)
    gapped = states.empty or bool((gaps > _SLIP * usual).any())
    last = pd.concat([rows[["id", "start"]], states[["id", "end"]]]).groupby("id").max().max(axis=1)
    common = last.max() if np.sum(last > last.max() - _SLIP * usual) > 1 else np.nan
    longest_tail = _BREAK * gaps[gaps > _SLIP * usual].mean() if gapped and len(states) else np.inf
    fills = gapped and unscored != _UNSEEN  # Whether unscored time at the end belongs to the watch.
    if in_part := fills and _stops_early(records, last, gaps[gaps > _SLIP * usual]):
        text = (
            "The records of every animal end long before the recording does, so only a part of "
            "it seems to have been scored, and the rest was not counted."
        )
        notes.append(Diagnostic("recording-scored-in-part", text))
    by_id = [dict(iter(each.groupby("id"))) for each in (states, records.turns)]
    pieces, guessed = [], False
    for series, own in rows.groupby("id"):
        start, end, sequel = own.watch_start.min(), own.watch_end.max(), np.nan
        if np.isnan(start):
            start = min(own.start.min(), own.recording_start.min() if states.empty else np.inf)
        if np.isnan(end):
            end, later = last[series], np.fmax(own.recording_end.max(), common)
            if fills and not in_part and 0 <= later - end <= longest_tail:
                end = later
            else:
                guessed = True
                sequel = unscored if gapped and np.fmax(later, last.max()) > end else np.nan
        bouts, turns = (each.get(series, states[:0]) for each in by_id)
        sequel = np.nan if bouts.end.isna().any() else sequel
        if end > start:
            piece = _cut(own, bouts.fillna({"end": end}), turns.start.to_numpy(), start, end)
            pieces.append(_closed(piece, usual, unscored).assign(id=series, sequel=sequel))
    if not pieces:
        raise InputError(f"no animal in it is watched for any time. Check {option('window')}.")
    if guessed:
        notes.append(
            Diagnostic(
                "watch-assumed",
                "A watch was taken to run from an animal's first record to its last. Give the true "
                f"times as {option('window', 'START:END')}.",
                "info",
            )
        )
    return pd.concat(pieces, ignore_index=True)


def _stops_early(records: Records, last: pd.Series, gaps: Array) -> bool:
    """Whether all records end too long before their recordings to have been scored to the end.

    A log of turns alone has nothing else to show its watch, so there the user is asked.
    """
    rows = records.rows[records.rows.watch_end.isna()]
    unused = [(rows.groupby("id").recording_end.max() - last).dropna()]
    if only_turns := records.states.empty:
        gaps = rows.groupby("id").start.diff().dropna().to_numpy()
        timed = rows[rows.recording_end.notna()].groupby("id")
        unused.append(timed.start.min() - timed.recording_start.min())
    if not gaps.sum() > 0 or unused[0].empty:
        return False

    def chance(times: pd.Series) -> float:
        """That every animal is this far into a gap at one moment, by the gaps that were seen."""
        least = max(float(times.min()), 0.0)
        seen = np.maximum(gaps - least, 0).sum() / gaps.sum()
        # Where no gap was that long, an exponential law stands in. Its mean is the mean time into
        # a gap, and the power allows for that being an estimate.
        mean = np.sum(gaps**2) / (2 * gaps.sum())
        return float(max(seen, (1 + least / mean / len(gaps)) ** -len(gaps)) ** len(times))

    unlikely = [times for times in unused if chance(times) < _UNLIKELY]
    if unlikely and only_turns:
        raise InputError(
            f"no animal turns for {unlikely[0].min():.4g} units of time at one end of the "
            "recording, so only a part of it may have been scored. Say when the animals were "
            f"watched, with {option('window', 'START:END')}."
        )
    return bool(unlikely)


def _gaps(states: pd.DataFrame) -> Array:
    """The unscored times between the states of one animal."""
    reached = states.groupby("id").end.cummax().groupby(states.id).shift()
    gaps = (states.start - reached).to_numpy(dtype=float)
    return gaps[gaps > 0]


def _usual_spell(states: pd.DataFrame) -> float:
    """The mean bout of moving or of resting, whichever is less. Gaps stand in for one unscored."""
    means = (states.end - states.start).groupby(states.moving).mean().dropna().tolist()
    if len(means) < 2 and len(gaps := _gaps(states)):
        means.append(gaps.mean())
    return min(means, default=0.0)


def _cut(
    rows: pd.DataFrame, bouts: pd.DataFrame, turns: Array, start: float, end: float
) -> pd.DataFrame:
    """The pieces of one watch, each with the satiation of the latest row."""
    edges = np.unique(np.clip(np.r_[start, end, rows.start, bouts.end], start, end))
    middle = (edges[1:] + edges[:-1]) / 2

    def within(chosen: Mask) -> Mask:
        begun, over = (
            np.searchsorted(np.sort(t[chosen]), middle) for t in (bouts.start, bouts.end)
        )
        return begun > over

    moving = bouts.moving.to_numpy()
    state = np.select(
        [within(np.isnan(moving)), within(moving == 1), within(moving == 0)],
        [_UNSEEN, _MOVING, _RESTING],
        _UNSCORED,
    )
    marked = np.zeros(len(middle))
    place = np.searchsorted(edges, turns[(start <= turns) & (turns <= end)])
    before, since = np.maximum(place - 1, 0), np.minimum(place, len(middle) - 1)
    np.add.at(
        marked, np.where((state[before] != _MOVING) & (state[since] == _MOVING), since, before), 1
    )
    latest = np.maximum(np.searchsorted(rows.start, middle) - 1, 0)
    labels = np.array(["", *bouts.label], dtype=object)[np.searchsorted(bouts.start, middle)]
    satiation = rows.satiation.ffill().to_numpy()[latest]
    return pd.DataFrame(
        {"length": np.diff(edges), "state": state, "label": labels}
        | {"marked": marked, "satiation": satiation}
    )


def _closed(pieces: pd.DataFrame, usual: float, unscored: int) -> pd.DataFrame:
    """With the gaps that are only the time between two keys given to the state before them."""
    before, after = pieces.shift(), pieces.shift(-1)
    changed = (before.state == after.state) & (before.label != after.label)
    slip = _SLIP * usual * np.where(changed | (unscored == _UNSEEN), 1, 0.1)
    closed = (pieces.state == _UNSCORED) & (pieces.length <= slip) & before.state.notna()
    state = pieces.state.where(~closed, pieces.state.shift(fill_value=_UNSCORED))
    both = (state == _MOVING) & (state.shift(-1) == _MOVING)
    return pieces.assign(
        state=state, reversed=both & reverses(pieces.label, after.label.fillna(""))
    )


def _require_plausible_rests(pieces: pd.DataFrame, time_unit: str) -> None:
    """Gaps that are unlike rests would decide the rate of starting, so the user must say."""
    gaps, scored = (pieces[pieces.state == state] for state in (_UNSCORED, _RESTING))
    longest, count = gaps.length.max(), len(gaps) + len(scored)
    others = gaps.length.sum() + scored.length.sum() - longest
    if count > 3 and longest > max(_BREAK * others / (count - 1), others / 2):
        doubt = f"nothing is scored for {longest:.4g} {time_unit or 'units of time'} on end"
    elif scored.label.str.fullmatch(RESTING).any() and gaps.length.sum() > 2 * scored.length.sum():
        doubt = "rests are scored, and yet far more time is not scored at all"
    else:
        return
    raise InputError(
        f"{doubt}. Give {option('unscored', 'resting')} if the animal rested then, or "
        f"{option('unscored', 'missing')} if it was not watched."
    )
