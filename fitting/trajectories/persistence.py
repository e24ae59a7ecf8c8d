"""The reversal rate that has the same directional persistence as tracks in the plane.

A mover that reverses at the rate R keeps its heading as exp(−2Rt). So for any earlier heading h,
two successive steps have E[d₂·h] = exp(−2RΔt) E[d₁·h], however many turns fall within a frame and
whatever their angles. Taking h from two steps before d₁ keeps the tracker's noise out of it.
"""

from collections.abc import Mapping

import numpy as np

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, option
from ...core.formula import Array
from ..estimation.markov_likelihood import Bands
from ..estimation.observations import Events, Observations
from ..io.table import Indices, Mask
from ..results import TurnAngles
from .local_rates import LocalRates
from .step_lengths import StepLengthMixture
from .steps import Steps
from .turn_angles import fit_turn_angles


def persistence_rate(
    steps: Steps, mixture: StepLengthMixture, switching: Array | None, notes: list[str]
) -> Events | None:
    """Effective counts of reversals, or None if no heading outlasts a frame.

    `switching` has the rows satiation, α and β, for animals that rest.
    """
    moving = _in_runs(steps, mixture)
    for lag in (2, 1, 0):  # A shorter lag is more biased, but it is all that coarse tracks have.
        first = steps.runs(lag + 2 + mixture.rests, moving)
        earlier, later = (_along(steps, first, first + k) for k in (lag, lag + 1))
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
    del earlier, later, kept, decay, first  # Each is as long as the file.
    unit, spread = steps.unit[middle], _dispersion(total - expected, expected)
    del expected, middle
    notes.append(
        Diagnostic(
            "turns-as-reversals",
            "The tracks are planar. u is the speed along the path. The turning rate shown is "
            "that of reversals with the same directional persistence, R(1 − ψ)/2 for turns of "
            "mean cosine ψ. A scenario converts it to its own turns; one on a line takes the "
            "speed u/√2.",
            "info",
            "thesis",
        )
    )
    if lag < 2:
        notes.append(
            Diagnostic(
                "rough-turning-rate",
                "The heading is lost within three frames, or the tracks are short: R is rough.",
                "caution",
                "thesis",
            )
        )
    if switching is not None:
        unseen = _unseen_rests(steps, mixture, satiation, switching) * interval / 2
        if unseen.sum() < 0.7 * total.sum():
            total -= unseen
        else:
            notes.append(
                Diagnostic(
                    "brief-rests",
                    "Rests are too brief for these frames: R includes the turns made in them.",
                    "caution",
                    "thesis",
                )
            )
    return bands.events(unit, total / spread, np.full(len(total), interval / spread))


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
    """The variance of the counted turns, as a multiple of a Poisson count's.

    It is below 1 for many gentle turns, which are counted as a few reversals, and above 1 where
    the positions are noisy.
    """
    block = np.arange(len(excess)) // int(np.clip(len(excess) // 20, 1, 200))
    squares = np.sum(np.bincount(block, excess) ** 2)
    return float(squares / expected.sum()) if squares > 0 and expected.any() else 1.0


def angles_of_turns(
    steps: Steps,
    mixture: StepLengthMixture,
    rates: Mapping[str, Observations],
    notes: list[str],
) -> TurnAngles | None:
    """The laws of turning angles, given the `rates` of turning, stopping and starting."""
    satiation = np.linspace(steps.satiation.min(), steps.satiation.max(), 65)
    local, unseen = LocalRates.at(satiation, rates), np.zeros(len(steps.satiation))
    if mixture.rests and local.stopping.any():
        switching = np.array([satiation, local.stopping, local.starting])
        unseen = _unseen_rests(steps, mixture, steps.satiation, switching)
    turning = np.interp(steps.satiation, satiation, local.turning)
    return fit_turn_angles(steps, _in_runs(steps, mixture), turning, unseen, notes)


def _in_runs(steps: Steps, mixture: StepLengthMixture) -> Mask:
    """The steps that are no part of a rest. A lone still step may be a sharp turn."""
    still = np.pad(steps.usable & (steps.length < mixture.threshold), 1)
    return ~(still[1:-1] & (still[:-2] | still[2:]))


def _along(steps: Steps, first: Indices, later: Indices) -> Array:
    """How far each later step goes along the heading of the first."""
    along = np.zeros(len(first))
    for axis in steps.move.T:
        along += axis[first] * axis[later]
    return along / np.maximum(steps.length[first], 1e-300)


def _unseen_rests(
    steps: Steps, mixture: StepLengthMixture, satiation: Array, switching: Array
) -> Array:
    """The rate at which the heading is lost in rests shorter than two frames (1/time)."""
    moves = np.flatnonzero(steps.usable & _in_runs(steps, mixture))
    unbroken = np.cumsum(~steps.usable, dtype=np.int32)[moves]
    across = (np.diff(moves) > 1) & (np.diff(unbroken) == 0)
    before, after = moves[:-1][across], moves[1:][across]
    memory = _along(steps, before, after) / np.maximum(steps.length[after], 1e-300)
    del moves, unbroken
    grid = np.linspace(satiation.min(), satiation.max(), 1025)
    stopping, starting = (np.interp(grid, switching[0], rate) for rate in switching[1:])
    ending, edge = starting * steps.interval, mixture.threshold / mixture.stride
    seen = np.exp(-2 * ending * (1 - edge)) * -np.expm1(-ending) / ending
    lost = stopping * (1 - seen) * (1 - (memory.mean() if len(memory) else 0))
    return np.interp(satiation, grid, lost)
