"""Reads from the late part of a run whether it is uniform, patterned or oscillating."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy.fft import dct, rfft

from ...core.formula import Array
from ..details import Detail

#: A difference below this share of a species' density counts as none.
FLAT = 1e-3
#: Where the densities are watched, as shares of the length. No wave has nodes at them all.
_PROBES = np.arange(1, 25) * (5**0.5 - 1) / 2 % 1


Outcome = Literal["uniform", "patterned", "oscillating"]


@dataclass(frozen=True)
class Ending(Detail):
    """How a run ended.

    Attributes:
        mode: the strongest mode, or 0 if the densities are the same everywhere.
        period: that of a regular oscillation (time).
        settled: False if the run was still changing.
        extinct: the species that died out, of "prey" and "predators".
    """

    mode: int
    period: float | None
    settled: bool
    extinct: tuple[str, ...]


def spectrum(fields: Array, ring: bool) -> Any:
    """The amplitude of each mode along the last axis. On a ring it is complex."""
    cells = fields.shape[-1]
    amplitudes = (2 * rfft(fields) if ring else dct(fields)) / cells
    amplitudes[..., 0] /= 2
    return amplitudes


def shape_gauges(fields: Array, amplitudes: Any) -> dict[str, Any]:
    """What `ending` needs from one moment, for each species."""
    return {
        "probes": fields[:, (_PROBES * fields.shape[1]).astype(int)],
        "mean": fields.mean(axis=1),
        "range": np.ptp(fields, axis=1),
        "mode": 1 + np.abs(amplitudes[:, 1:]).argmax(axis=1),
    }


def ending(times: Array, series: dict[str, Array]) -> tuple[Outcome, Ending]:
    """The outcome of a run, from the `shape_gauges` at these times.

    A run oscillates if densities go to and fro in its last half, and their swing does not fade.
    """
    half, quarter = len(times) // 2, len(times) // 4
    means = series["mean"]
    # A species that dies out is judged by what it was.
    scale = np.maximum(means[half:].max(axis=0), np.maximum(0.01 * means.max(axis=0), 1e-300))
    probes = (series["probes"] / scale[:, None]).reshape(len(times), -1)
    contrast = series["range"] / scale
    earlier, last = np.ptp(probes[half:-quarter], axis=0), np.ptp(probes[-quarter:], axis=0)
    busiest = probes[half:, last.argmax()]
    to_and_fro = np.abs(np.diff(busiest)).sum() > 3 * np.ptp(busiest)
    swings = to_and_fro and last.max() > FLAT
    oscillating = swings and last.max() > 0.7 * earlier.max()
    late = slice(-quarter if oscillating else -1, None)
    species = 0 if contrast[late, 0].max() > FLAT else 1
    patterned = contrast[late, species].max() > FLAT
    votes = np.bincount(series["mode"][late, species], contrast[late, species])
    if oscillating:
        shapes = contrast[half:-quarter].max(), contrast[late].max()
        lasting = not patterned or math.isclose(*shapes, rel_tol=0.1)
        settled = lasting and math.isclose(last.max(), earlier.max(), rel_tol=0.1)
    else:
        settled = bool(last.max() < max(FLAT, 0.05 * contrast[-1].max()))
    return "oscillating" if oscillating else "patterned" if patterned else "uniform", Ending(
        mode=int(votes.argmax()) if patterned else 0,
        period=_period(times[half:], busiest) if oscillating else None,
        settled=bool(settled),
        extinct=tuple(
            name for name, mean in zip(("prey", "predators"), means.T, strict=True) if _dies(mean)
        ),
    )


def _dies(means: Array) -> bool:
    """Whether a species is all but gone, or is scarce and keeps falling by a constant factor.

    The trough of a cycle, however deep, is not extinction.
    """
    late, peak = means[len(means) // 2 :], means.max()
    if late.max() < 1e-6 * peak or (peak > 0 and late[-1] == 0):
        return True
    if not (late[-1] < 1e-3 * peak and (np.diff(late) < 0).all()):
        return False
    earlier, last = -np.diff(np.log(late[[0, len(late) // 2, -1]]))
    return bool(last > max(0.8 * earlier, 0.5))


def _period(times: Array, values: Array) -> float | None:
    """The mean time between rises through the middle of the range, if they come evenly."""
    off = values - (values.min() + values.max()) / 2
    rises = np.flatnonzero((off[:-1] < 0) & (off[1:] >= 0))
    gaps = np.diff(times[rises] - off[rises] / np.diff(off)[rises] * (times[1] - times[0]))
    return float(gaps.mean()) if gaps.size and np.ptp(gaps) < 0.1 * gaps.mean() else None
