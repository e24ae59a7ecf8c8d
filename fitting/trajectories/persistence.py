"""The reversal rate that has the same directional persistence as tracks in the plane.

A mover that reverses at the rate R keeps its heading as exp(−2Rt). So for any earlier heading h,
two successive steps have E[d₂·h] = exp(−2RΔt) E[d₁·h], however many turns fall within a frame and
whatever their angles. Taking h from two steps before d₁ keeps the tracker's noise out of it.
"""

import numpy as np

from ...core.errors import InputError, option
from ...core.formula import Array
from ..estimation.markov_likelihood import Bands
from ..estimation.observations import Events
from ..io.table import Mask
from .step_lengths import StepLengthMixture
from .steps import Steps


def persistence_rate(
    steps: Steps, mixture: StepLengthMixture, switching: Array | None, notes: list[str]
) -> Events | None:
    """Effective counts of reversals, or None if no heading outlasts a frame.

    `switching` has the rows satiation, α and β, for animals that rest.
    """
    still = np.pad(steps.usable & (steps.length < mixture.threshold), 1)
    moving = ~(still[1:-1] & (still[:-2] | still[2:]))  # A lone still step may be a sharp turn.
    heading = steps.move / np.maximum(steps.length, 1e-300)[:, None]
    for lag in (2, 1, 0):  # A shorter lag is more biased, but it is all that coarse tracks have.
        first = steps.runs(lag + 2 + mixture.rests, moving)
        earlier, later = (
            np.sum(steps.move[first + k] * heading[first], axis=1) for k in (lag, lag + 1)
        )
        if len(first) > 10 and later.mean() > (4 if lag else 0) * later.std() / np.sqrt(len(first)):
            break
    else:
        return None
    interval, middle = steps.interval, first + lag
    satiation = (steps.satiation[middle] + steps.satiation[middle + 1]) / 2
    bands = Bands.of(satiation, np.abs(earlier - later).sum() / (2 * earlier.mean()))

    def smooth(values: Array) -> Array:
        totals = bands.smoother @ np.bincount(bands.index, values)
        return (totals / (bands.smoother @ np.bincount(bands.index)))[bands.index]

    kept = np.maximum(smooth(earlier), earlier.mean() / 10)
    decay = np.clip(smooth(later) / kept, 0.01, 1)
    expected = -np.log(decay) / 2
    total = expected + (decay * earlier - later) / (2 * decay * kept)
    unit, exposure = steps.unit[middle], np.full(len(first), interval)
    spread = _dispersion(total - expected, expected)
    notes.append(
        "The tracks are planar. R is the rate of reversals that has the same directional "
        "persistence, exp(−2Rt), and u is the speed along the path. They spread along one axis as "
        "a walker on a line does at the speed u/√2."
    )
    if lag < 2:
        notes.append(
            "The heading is lost within three frames, or the tracks are short: R is rough."
        )
    if switching is not None:
        unseen = _unseen_rests(steps, mixture, moving, heading, satiation, switching) * interval
        if unseen.sum() < 0.7 * total.sum():
            total -= unseen
        else:
            notes.append("Rests are too brief for these frames: R includes the turns made in them.")
    return bands.events(unit, total / spread, exposure / spread)


def turns_seen(steps: Steps) -> Events:
    """Each angle between steps as (1 − cos θ)/2 of a reversal, which is only a lower bound."""
    first = steps.runs(2, steps.length > 0)
    along = np.sum(steps.move[first] * steps.move[first + 1], axis=1)
    turns = (1 - along / steps.length[first] / steps.length[first + 1]) / 2
    if not len(first):
        raise InputError(
            f"no animal moves in two frames in a row. Check {option('time')}, or film faster."
        )
    bands = Bands.of(steps.satiation[first], turns.sum())
    return bands.events(steps.unit[first], turns, steps.duration[first])


def _dispersion(excess: Array, expected: Array) -> float:
    """Many gentle turns tell more than the few reversals that they are worth, and noise less."""
    block = np.arange(len(excess)) // int(np.clip(len(excess) // 20, 1, 200))
    squares = np.sum(np.bincount(block, excess) ** 2)
    return float(squares / expected.sum()) if squares > 0 and expected.any() else 1.0


def _unseen_rests(
    steps: Steps,
    mixture: StepLengthMixture,
    moving: Mask,
    heading: Array,
    satiation: Array,
    switching: Array,
) -> Array:
    """The part of R that is really rests shorter than two frames, which change the heading."""
    moves = np.flatnonzero(steps.usable & moving)
    unbroken = np.cumsum(~steps.usable)[moves]
    across = (np.diff(moves) > 1) & (np.diff(unbroken) == 0)
    memory = np.sum(heading[moves[:-1][across]] * heading[moves[1:][across]], axis=1)
    stopping, starting = (np.interp(satiation, switching[0], rate) for rate in switching[1:])
    ending, edge = starting * steps.interval, mixture.threshold / mixture.stride
    seen = np.exp(-2 * ending * (1 - edge)) * -np.expm1(-ending) / ending
    return stopping * (1 - seen) * (1 - (memory.mean() if len(memory) else 0)) / 2
