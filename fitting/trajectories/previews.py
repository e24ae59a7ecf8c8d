"""A few tracks, cut down to a size that a saved fit can carry and a figure can show."""

from itertools import pairwise

import numpy as np

from ...core.formula import Array
from .records import TrackPreview
from .step_lengths import StepLengthMixture
from .steps import Steps

_ANIMALS = 8
_POINTS = 500
_COARSEST = 4


def previews(
    steps: Steps, mixture: StepLengthMixture, time: Array, place: Array
) -> list[TrackPreview]:
    """The start of the tracks of animals from all through the file, with each step's state."""
    states = np.where(steps.usable, np.where(steps.length < mixture.threshold, "r", "m"), "-")
    ends = np.r_[-1, np.flatnonzero(steps.animal < 0), len(states)]
    tracks = [(a + 1, b) for a, b in pairwise(ends) if b > a + 1]
    chosen = np.unique(np.linspace(0, len(tracks) - 1, _ANIMALS).round().astype(int))
    digits = 2 - int(np.floor(np.log10(mixture.stride))), 2 - int(np.log10(steps.interval))
    shown = []
    for first, last in (tracks[index] for index in chosen):
        own = states[first:last]
        every = int(np.clip(np.sum(own != "r") // _POINTS + 1, 1, _COARSEST))
        changes = np.r_[True, own[1:] != own[:-1]]
        kept = np.flatnonzero(changes | ((own != "r") & (np.arange(len(own)) % every == 0)))
        rows = first + np.r_[kept, len(own)][: _POINTS + 1]
        x, *y = np.round(place[rows], digits[0]).T.tolist()
        elapsed = np.round(time[rows] - time[first], digits[1] + 1).tolist()
        shown.append(TrackPreview(elapsed, x, y[0] if y else [], "".join(states[rows[:-1]])))
    return shown
