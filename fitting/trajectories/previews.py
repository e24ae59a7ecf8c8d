"""A few tracks, cut down to a size that a saved fit can carry and a figure can show."""

import numpy as np

from ...core.formula import Array
from ..io.table import Indices
from .records import TrackPreview
from .steps import Steps

_ANIMALS = 8
_POINTS = 500
PREVIEWED_STEPS = 2000


def previewed_tracks(steps: Steps) -> list[tuple[int, int]]:
    """The range of the steps of each of a few tracks from all through the file."""
    ends = np.r_[-1, np.flatnonzero(steps.animal < 0), len(steps.animal)]
    used = np.flatnonzero(np.add.reduceat(np.append(steps.usable, False), ends[:-1] + 1) > 0)
    chosen = used[np.unique(np.linspace(0, len(used) - 1, _ANIMALS).round().astype(int))]
    return [(int(ends[each]) + 1, int(ends[each + 1])) for each in chosen]


def previews(
    steps: Steps, mode: Indices, still: list[bool], time: Array, place: Array
) -> list[TrackPreview]:
    """The start of those tracks, with the `mode` of each step, which is −1 if it is not known.

    `still` says which modes are rests.
    """
    states, codes = np.array([*("mr"[each] for each in still), "-"]), "0123456789"[: len(still)]
    shown = []
    for first, last in previewed_tracks(steps):
        own = mode[first : min(last, first + PREVIEWED_STEPS)]
        moves = states[own] != "r"
        every = int(moves.sum()) // _POINTS + 1
        changes = np.r_[True, own[1:] != own[:-1]]
        kept = np.flatnonzero(changes | (moves & (np.arange(len(own)) % every == 0)))
        rows = first + np.r_[kept, len(own)][: _POINTS + 1]
        extent = np.ptp(place[rows], axis=0).max() or 1
        digits = 5 - int(np.log10(extent)), 3 - int(np.log10(steps.interval))
        x, *y = np.round(place[rows], digits[0]).T.tolist()
        elapsed = np.round(time[rows] - time[first], digits[1]).tolist()
        seen = mode[rows[:-1]]
        modes = "".join(np.array([*codes, "-"])[seen])
        shown.append(TrackPreview(elapsed, x, y[0] if y else [], "".join(states[seen]), modes))
    return shown
