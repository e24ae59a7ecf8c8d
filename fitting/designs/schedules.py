"""How often each animal was sampled, and what it did in the gaps between its rows.

Some loggers write nothing while an animal stands still. A tracker that loses an animal leaves a
gap too, but then the animal goes on moving, and is found as far off as after any stretch of that
length. That difference tells the two apart.
"""

import numpy as np
from scipy.stats import binom

from ...core.errors import InputError, option
from ...core.formula import Array
from ..io.registry import MAX_ROWS
from ..io.table import Indices, Mask, Table

#: Intervals within this factor of the usual one count as one frame. It is just under 1.5, at which
#: a late frame cannot be told from a missed one.
JITTER = 1.45
#: A track shares a schedule if this share of its intervals are the schedule's. A logger that skips
#: rests still has more than this; a track on a schedule twice as fast or slow has next to none.
_ON_SCHEDULE = 0.25
#: A track with fewer steps than this cannot show a schedule of its own.
_FEWEST_STEPS = 8
_MOST_SCHEDULES = 30
_SAMPLE = 100_000
#: Gaps are compared with written stretches of up to this many frames.
_LONGEST_STRETCH = 64
#: Gaps are rests only if lost frames would look as still less often than this.
_SIGNIFICANCE = 1e-3
#: They must also be clear: at most this share of the gaps contradict it, or are still by chance.
_EXCEPTIONS = 0.2
#: Gaps whose quartiles are within this factor are a timer's. Exponential rests have 4.8.
_TIMER = 1.3


def commonest(durations: Array) -> float:
    """The commonest of these durations, give or take jitter."""
    sample = np.sort(durations[:: len(durations) // _SAMPLE + 1])
    ends = np.searchsorted(sample, sample * JITTER)
    first = int(np.argmax(ends - np.arange(len(sample))))
    return float(np.median(sample[first : max(ends[first], first + 1)]))


def is_about(durations: Array, interval: Array | float) -> Mask:
    """Which durations are this interval, give or take jitter."""
    return (durations > interval / JITTER) & (durations < interval * JITTER)


def usual_intervals(track: Indices, time: Array) -> Array:
    """The usual time between two positions of each track. Tracks may keep different schedules."""
    tracks, within = int(track[-1]) + 1, np.diff(track) == 0
    owner, durations = track[:-1][within], np.diff(time)[within]
    steps = np.bincount(owner, minlength=tracks)
    interval = np.full(tracks, np.nan)
    for number in range(_MOST_SCHEDULES):
        if not len(durations):
            break
        usual = commonest(durations)
        even = is_about(durations, usual)
        count = np.bincount(owner, even, tracks)
        joins = (count >= _ON_SCHEDULE * steps) | (steps < _FEWEST_STEPS)
        if not joins[owner].any() or number == _MOST_SCHEDULES - 1:  # Irregular times.
            joins[:] = True
        joins &= np.isnan(interval)
        own = np.bincount(owner, durations * even, tracks) / np.maximum(count, 1)
        interval[joins] = np.where(count > 0, own, usual)[joins]
        owner, durations = owner[~joins[owner]], durations[~joins[owner]]
    return interval


def with_rests(
    table: Table, rows: dict[str, np.ndarray], lengths: Array, gaps: str | None
) -> dict[str, np.ndarray]:
    """The rows, with one added for each frame of every rest that was not written.

    Args:
        rows: each row's `track`, `time` and other values, in order of track and time.
        lengths: each row's coordinates, as lengths.
        gaps: "rests" or "lost" if the user has said what the gaps are.
    """
    if gaps == "lost":
        return rows
    track, time = rows["track"], rows["time"]
    within = np.diff(track) == 0
    frames = np.diff(time) / usual_intervals(track, time)[track[:-1]]
    starts = np.flatnonzero(within & (frames >= JITTER))
    if not len(starts):
        return rows
    even, spans = within & (frames < JITTER), np.maximum(np.rint(frames[starts]), 2)
    resting = _resting(table, lengths, even, starts, spans, certain=gaps == "rests")
    if not resting.any():
        return rows
    added = spans[resting] - 1
    if len(time) + added.sum() > MAX_ROWS:
        raise InputError(
            f"its gaps look like rests, and with a row for each of their frames it would have "
            f"{len(time) + added.sum():,.0f} rows; the limit is {MAX_ROWS:,}. Fit fewer animals or "
            f"days at once, or pass {option('gaps', 'lost')} if they are no rests."
        )
    durations = np.diff(time)
    rested = durations[starts[resting]].sum()
    text = (
        f"{resting.sum():,} of the {len(starts):,} gaps between rows were read as rests that were "
        "not written, since the animal is next found where it was last seen. They make up "
        f"{rested / (rested + durations[even].sum()):.0%} of the time. If the animal was lost "
        f"instead, pass {option('gaps', 'lost')}."
    )
    table.note("unwritten-rests", text)
    return _filled(rows, starts[resting], added.astype(np.intp))


def _resting(
    table: Table, lengths: Array, even: Mask, starts: Indices, spans: Array, *, certain: bool
) -> Mask:
    """Which gaps are rests. They begin at the rows `starts`, and last `spans` frames."""
    crossed = _distances(lengths, starts, 1)
    steps = _distances(lengths, _sampled(np.flatnonzero(even)), 1)
    # A logger either repeats the position when a rest ends, or writes the first step after it.
    one_step = 1.2 * float(np.quantile(steps[steps > 0], 0.95)) if steps.any() else 0.0
    if certain:
        return crossed <= one_step
    lower, upper = np.quantile(spans, [0.25, 0.75])
    for reach, long_enough in ((0.0, spans > 0), (one_step, spans > 2)):
        still, count = crossed <= reach, int(long_enough.sum())
        if not (found := int(still[long_enough].sum())):
            continue
        chance = _chance_of_staying(lengths, even, spans[long_enough], reach)
        if binom.sf(found - 1, count, chance) > _SIGNIFICANCE:
            continue
        clear = found >= (1 - _EXCEPTIONS) * count or chance * count <= _EXCEPTIONS * found
        timer = reach > 0 and upper < _TIMER * lower
        if clear and not timer:
            return still
        # The share of the watch that would be missing if the surplus of still gaps were rests.
        surplus = spans[still & long_enough].sum() * (1 - chance * count / found)
        if reach > 0 and (share := surplus / (surplus + even.sum())) > 0.05:
            text = (
                f"After {found:,} of {count:,} long gaps the animal is found where it was last "
                f"seen, where lost frames would give about {chance * count:,.0f}. They were read "
                f"as lost frames. If they are rests, {share:.0%} of the time is missing, and the "
                f"animals seem more active than they are: pass {option('gaps', 'rests')}."
            )
            table.note("gaps-may-be-rests", text, "caution", "diffusion")
    return np.zeros(len(starts), dtype=bool)


def _chance_of_staying(lengths: Array, even: Mask, spans: Array, reach: float) -> float:
    """How often an animal ends within `reach` after written stretches as long as these gaps."""
    before = np.r_[0, np.cumsum(even, dtype=np.int32)]
    chances, chance, frames = np.empty(len(spans)), 1.0, 1
    while frames <= min(spans.max(), _LONGEST_STRETCH):
        first = np.flatnonzero(before[frames:] - before[: max(len(before) - frames, 0)] == frames)
        if len(first) >= 10 * frames:  # Otherwise the chance for a shorter stretch stands.
            stays = _distances(lengths, _sampled(first), frames) <= reach
            chance = (stays.sum() + 1) / (len(stays) + 1)
        chances[spans >= frames] = chance
        frames = max(frames + 1, frames * 3 // 2)
    return float(chances.mean())


def _sampled(rows: np.ndarray) -> np.ndarray:
    return rows[:: len(rows) // _SAMPLE + 1]


def _distances(lengths: Array, first: Indices, rows: int) -> Array:
    return np.linalg.norm(lengths[first + rows] - lengths[first], axis=1)


def _filled(rows: dict[str, np.ndarray], starts: Indices, added: Indices) -> dict[str, np.ndarray]:
    """Repeat each row of `starts`. Time and satiation run on evenly to the next written row."""
    copies = np.ones(len(rows["time"]), dtype=np.intp)
    copies[starts] += added
    written = np.cumsum(copies) - copies
    filled = {name: np.repeat(each, copies) for name, each in rows.items()}
    every = np.arange(len(filled["time"]))
    for name in ("time", "satiation"):
        filled[name] = np.interp(every, written, rows[name])
    if "state" in rows:
        filled["state"][:] = 0
        filled["state"][written] = rows["state"]
    return filled
