"""Satiation along a track, from the prey that the animal met: dS/dt = f(S, V(t)).

Where S at the start is not known, the track is also followed from an empty gut and from a full one.
The truth lies between those two, so their gap says when the start has been forgotten.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import exprel

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, NumericalError, option
from ...core.formula import Array
from ..io.table import Indices, Mask
from .records import FORGOTTEN

#: dS/dt as a function of S and V, per unit of the tracks' time.
Change = Callable[[Array, Array], Array]

#: Positions before the start is forgotten are left out, if this share of all remains.
_ENOUGH = 1 / 3
#: A step is cut into parts no longer than this share of the memory time, −1/(∂f/∂S).
_SHORT = 0.05


class PreyMet(NamedTuple):
    """S at each position, whether it is known well enough to use, and what to tell the user."""

    satiation: Array
    known: Mask
    #: By how much another start could change the S that is used, on average.
    doubt: float
    notes: list[str]


def satiation_along_tracks(
    change: Change, animal: Indices, time: Array, prey: Array, *, start: Array
) -> PreyMet:
    """S in rows that are in order of animal and time.

    `start` is read in each animal's first row. Where it is negative it is not known, and the animal
    is taken to be in balance with the prey that it first meets.
    """
    first = np.diff(animal, prepend=-1) != 0
    duration = np.where(first[1:], 0, np.diff(time))
    between = (prey[:-1] + prey[1:]) / 2

    def follow(unknown: Array | float) -> Array:
        initial = np.where(start[first] < 0, unknown, start[first])
        return _integrate(change, initial[animal], first, duration, between)

    guessed = start[first] < 0
    satiation = follow(_in_balance(change, prey[first]))
    everywhere = np.ones(len(time), dtype=bool)
    notes: list[str] = [
        Diagnostic("prey-met", "S was integrated along each track from the prey met.", "info")
    ]
    memory = -_linearised(change, satiation[:-1], between)[1] * duration
    if gaps := np.sum((memory > 0.2) & (duration > 2 * np.median(duration))):
        notes.append(
            Diagnostic(
                "prey-in-gaps",
                f"{gaps:,} gaps are long enough for S to change. The prey in each was taken as the "
                "mean of those at its ends.",
                "info",
            )
        )
    if not guessed.any():
        return PreyMet(satiation, everywhere, 0.0, notes)
    doubt = np.abs(follow(1.0) - follow(0.0))
    unknown = (
        f"S at the start of {guessed.sum():,} of {len(guessed):,} tracks is not known, and was "
        "taken to be in balance with the prey first met."
    )
    if (known := doubt < FORGOTTEN).mean() >= _ENOUGH:
        notes.append(
            Diagnostic(
                "start-forgotten",
                f"{unknown} The first {1 - known.mean():.0%} of the positions are not used; after "
                f"them any other start would change S by less than {FORGOTTEN:g}, and by "
                f"{doubt[known].mean():.2g} on average. Give {option('unfed')} to use them all.",
                "info",
            )
        )
        return PreyMet(satiation, known, float(doubt[known].mean()), notes)
    notes.append(
        Diagnostic(
            "start-assumed",
            f"{unknown} The tracks are too short to forget it: another start would change S by up "
            f"to {doubt.mean():.2g} on average, so the laws of S hold only if the animals had "
            f"lived at those prey densities. If not, give {option('unfed')}.",
            "caution",
            "satiation",
        )
    )
    return PreyMet(satiation, everywhere, float(doubt.mean()), notes)


def _in_balance(change: Change, prey: Array) -> Array:
    """The S at which dS/dt = 0, or the end of 0 to 1 towards which it moves."""
    low, high = np.zeros(len(prey)), np.ones(len(prey))
    for _ in range(40):
        middle = (low + high) / 2
        rising = change(middle, prey) > 0
        low, high = np.where(rising, middle, low), np.where(rising, high, middle)
    return (low + high) / 2


def _linearised(change: Change, satiation: Array, prey: Array) -> tuple[Array, Array]:
    """f and ∂f/∂S."""
    nudge = np.where(satiation < 0.5, 1e-6, -1e-6)
    rate = change(satiation, prey)
    slope = (change(satiation + nudge, prey) - rate) / nudge
    if not (finite := np.isfinite(slope)).all():
        row = np.argmin(finite)
        raise InputError(f"dS/dt is not finite at S = {satiation[row]:.3g}, V = {prey[row]:.3g}.")
    return rate, slope


def _integrate(change: Change, initial: Array, first: Mask, duration: Array, prey: Array) -> Array:
    """All rows at once, by Newton's method on S[i + 1] = step(S[i]), which is a banded system.

    A step is the exponential Euler method, exact where f is linear in S. S stays within 0 to 1.
    """
    satiation, parts = initial, 1
    for _ in range(200):
        ahead, gain, needed = satiation[:-1], np.ones(len(duration)), 1
        for _ in range(parts):
            rate, slope = _linearised(change, ahead, prey)
            exponent = np.minimum(slope * duration / parts, 1)
            free = ahead + rate * duration / parts * exprel(exponent)
            ahead = np.clip(free, 0, 1)
            gain *= np.exp(np.minimum(exponent, 0)) * (ahead == free)
        if len(duration):
            typical = np.quantile(np.abs(slope) * duration, 0.99)
            needed = int(np.clip(np.ceil(typical / _SHORT), 1, 32))
        gain[first[1:]] = 0
        misfit = np.where(first, initial, np.r_[0, ahead]) - satiation
        correction = solve_banded((1, 0), [np.ones(len(first)), np.r_[-gain, 0]], misfit)
        satiation = np.clip(satiation + correction, 0, 1)
        if np.abs(correction).max() < 1e-6 and needed <= parts:
            return satiation
        parts = max(parts, needed)
    raise NumericalError(
        "S could not be integrated along the tracks. Check that dS/dt is smooth in S, or give S "
        f"itself with {option('satiation')}."
    )
