"""The fitted walk, simulated and filmed as the animals were, to see what the frames hide."""

from dataclasses import dataclass

import numpy as np

from ...core.formula import Array
from .steps import Steps

_FEWEST_WALKERS, _MOST_WALKERS = 20, 600
_FRAMES = 500


@dataclass(frozen=True)
class FilmedWalk:
    """Rates per frame, one set for each of several satiations, and how the turns are shaped."""

    turning: Array
    stopping: Array
    starting: Array
    #: The mean cosine of a turn: −1 for reversals, 0 for any angle, and near 1 for gentle turns.
    mean_cosine: float


def filmed(walk: FilmedWalk, dimensions: int, frames: int, random: np.random.Generator) -> Steps:
    """About so many exact steps of walkers at unit speed, one unit of time apart, without noise.

    A long rest looks like any other, so it is cut short by whole frames, to film mostly moves.
    """
    walkers = int(np.clip(frames // _FRAMES, _FEWEST_WALKERS, _MOST_WALKERS))
    which = np.arange(walkers) * len(walk.turning) // walkers
    turning = 2 * walk.turning[which, None] / (1 - walk.mean_cosine)
    stopping, starting = walk.stopping[which, None], walk.starting[which, None]
    leaving = np.maximum(turning + stopping, 1e-9)
    shape = (walkers, int(_FRAMES * min(leaving.max(), 10)) + 2)
    stops = random.random(shape) * leaving < stopping
    runs = np.minimum(random.exponential(1, shape) / leaving, _FRAMES)
    rests = stops * random.exponential(1, shape) / np.maximum(starting, 1e-6)
    rests = np.where(rests > 4, 3 + rests % 1, rests)
    if dimensions == 1:
        turns = np.where(stops, np.pi * random.integers(2, size=shape), np.pi)
    else:
        turns = np.where(stops, 2 * np.pi * random.random(shape), _angles(walk, shape, random))
    headings = np.exp(1j * np.cumsum(np.roll(turns, 1, axis=1), axis=1))
    times = np.cumsum(np.stack([runs, rests], axis=-1).reshape(walkers, -1), axis=1)
    places = np.repeat(np.cumsum(headings * runs, axis=1), 2, axis=1)
    tracks = [
        np.interp(np.arange(min(_FRAMES, int(time[-1])) + 1), np.r_[0, time], np.r_[0, place])
        for time, place in zip(times, places, strict=True)
    ]
    move = np.diff(np.concatenate(tracks))
    walker = np.repeat(np.arange(walkers), [len(track) for track in tracks])
    within = np.diff(walker) == 0
    return Steps(
        move=np.column_stack([move.real, move.imag][:dimensions]),
        duration=np.ones(len(move)),
        satiation=np.zeros(len(move)),
        unit=walker[:-1],
        animal=np.where(within, walker[:-1], -1),
        usable=within,
    )


def _angles(walk: FilmedWalk, shape: tuple[int, int], random: np.random.Generator) -> Array:
    """Wrapped normal turns, or else turns to any side of which a share are reversals."""
    if walk.mean_cosine > 0:
        return random.normal(0, np.sqrt(-2 * np.log(walk.mean_cosine)), shape)
    reverses = random.random(shape) < -walk.mean_cosine
    return np.where(reverses, np.pi, 2 * np.pi * random.random(shape))
