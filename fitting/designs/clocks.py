"""Takes the rounding out of a tracker's clock, where its frames are evenly spaced."""

import numpy as np
import pandas as pd

from ...core.formula import Array
from ..io.table import finite
from .columns import Columns

#: Rounding moves a time by half a tick of the clock at most. The fitted line adds a little.
_ROUNDING = 0.6
#: Rounding by less than this share of a frame is left as it is.
_NEGLIGIBLE = 0.005
#: Over this many ticks, a line through a rounded clock gives the frame rate to a quarter percent.
_FEWEST_TICKS = 20
_SAMPLE = 100_000


def exact_times(columns: Columns, rows: dict[str, Array], unit: str) -> Array:
    """The times without the clock's rounding, by the frame numbers or else the order of rows."""
    table, numbered = columns.table, columns.matches("frame")
    time, series = rows["time"], rows["id"]
    if len(numbered) == 1 and pd.api.types.is_numeric_dtype(table.frame[numbered[0].index]):
        frames = finite(table.numbers(numbered[0]))
    elif _rows_are_missing(rows):
        return time
    else:
        frames = pd.Series(series).groupby(series).cumcount().to_numpy(dtype=float)
    multiple = columns.time_scale("time").multiple
    clock = time if multiple == 1 else time / multiple
    if (exact := _unrounded(clock, frames, series)) is clock:
        return time
    table.note(
        "rounded-clock",
        f"The times in {columns.used['time']!r} are those of evenly spaced frames, rounded by up "
        f"to {multiple * np.nanmax(np.abs(exact - clock)):.2g}{' ' * bool(unit)}{unit}. The even "
        "times were used.",
    )
    return exact * multiple


def _rows_are_missing(rows: dict[str, Array]) -> bool:
    """Whether the longer intervals hold longer steps. Then they are lost frames, not rounding."""
    head = pd.DataFrame({name: rows[name][:_SAMPLE] for name in ("time", "x", "y") if name in rows})
    steps = head.groupby(rows["id"][:_SAMPLE]).diff().dropna()
    time, length = steps.pop("time").to_numpy(), np.linalg.norm(steps, axis=1)
    if not len(time) or not (longer := time > time.mean() * 1.001).any() or longer.all():
        return False
    # Steps grow at least as the root of the interval, even where the walk is diffusive.
    by_length = length[longer].mean() - length[~longer].mean()
    by_time = time[longer].mean() - time[~longer].mean()
    return bool(by_length * time.mean() > 0.5 * by_time * length.mean())


def _unrounded(time: Array, frames: Array, series: Array) -> Array:
    """The times of evenly spaced frames, in each series whose clock is those times rounded.

    At 90 frames a second, a clock in hundredths shows most frames as 0.01 s and some as 0.02 s.
    Other series keep their times. If none is changed, `time` itself is returned.
    """
    known = np.isfinite(time) & np.isfinite(frames) & np.isfinite(series)
    if known.sum() < _FEWEST_TICKS or not (tick := _tick(time[known][:: len(time) // _SAMPLE + 1])):
        return time
    group = np.where(known, series + 1, 0).astype(np.intp)
    count = np.maximum(np.bincount(group), 1)

    def centred(values: Array) -> Array:
        values = np.where(known, values - values[np.argmax(known)], 0.0)
        values -= (np.bincount(group, values) / count)[group]
        return values

    frames, error = centred(frames), centred(time)
    span = np.sqrt(12 * np.bincount(group, error**2) / count)
    slope = np.bincount(group, frames * error) / np.maximum(np.bincount(group, frames**2), 1e-300)
    frames *= slope[group]
    error -= frames
    worst = np.zeros(len(count))
    np.maximum.at(worst, group, np.abs(error))
    rounded = (worst <= _ROUNDING * tick) & (worst > _NEGLIGIBLE * slope) & (slope > 0)
    rounded &= (count >= _FEWEST_TICKS) & (span >= _FEWEST_TICKS * tick)
    return time - error * rounded[group] if rounded.any() else time


def _tick(times: Array) -> float:
    """The last digit to which a clock was written, or 0 if that is too fine to matter."""
    for digits in range(5):
        scaled = (times - times[0]) * 10**digits
        if np.abs(scaled - np.rint(scaled)).max() < 0.01:
            return 10.0**-digits
    return 0.0
