"""Finds the term that is to blame when a run cannot start or go on, and puts it into words."""

import numpy as np

from ...core.formula import Array
from .finite_volumes import DENSITIES, SPECIES, FiniteVolumes
from .fluxes import DIFFUSION, POSITION, TAXIS, TRACE


def find_drain(volumes: FiniteVolumes, state: Array, now: float) -> str | None:
    """A reaction that goes on removing a species from a cell that it has all but emptied."""
    emptied = state + 1e-6 * now * volumes.reactions(state) <= 0
    for s, species in enumerate(SPECIES):
        if not emptied[s].any():
            continue
        without = state.copy()
        without[s, emptied[s]] = 0
        left = volumes.reactions(without)[s]
        drained = emptied[s] & (left < 0) & (state[s] <= -1e-6 * now * left) & np.isfinite(left)
        if drained.any():
            cell, name = drained.argmax(), DENSITIES[s]
            return (
                f"the {species} reaction is {left[cell]:.4g} at x = {volumes.centres[cell]:.4g}, "
                f"where {name} = 0, so the density would turn negative. Make its losses vanish "
                f"with {name}"
            )
    return None


def find_undefined(volumes: FiniteVolumes, state: Array) -> str | None:
    """A term that is not finite at this state, or a diffusion that is negative."""
    arrays = volumes.arrays
    reactions = volumes.reactions(state)
    # What is this large at a trace of one species, and modest numbers of the other, has no limit.
    singular = (np.abs(reactions) > TRACE**-0.5) & (state.min(0) == 0) & (state.max(0) < 1e9)
    reactions[singular] *= np.inf
    for s, species in enumerate(SPECIES):
        for name, values, points in (
            ("diffusion", arrays.movement[DIFFUSION[s]], arrays.faces),
            ("taxis", arrays.movement[TAXIS[s]], arrays.faces),
            ("reaction", reactions[s], arrays.cells[:, 1:-1]),
        ):
            bad = ~np.isfinite(values) | ((values < 0) & (name == "diffusion"))
            if bad.any():
                prey, predators, x = (
                    v * (v > 2 * TRACE) for v in points[: POSITION + 1, bad.argmax()]
                )
                return (
                    f"the {species} {name} is {values[bad.argmax()]:.4g} at x = {x:.4g}, where "
                    f"V = {prey:.4g} and N = {predators:.4g}. Change it, or the first state, so "
                    f"that it stays finite{' and not negative' * (name == 'diffusion')}"
                )
    return None
