"""Finds the term that is to blame when a run cannot start or go on, and puts it into words."""

import numpy as np

from ...core.formula import Array
from .finite_volumes import FiniteVolumes
from .fluxes import DIFFUSION, TAXIS, TRACE, Y
from .plane import Grid
from .terms import DENSITIES, SPECIES


def find_drain(volumes: Grid, state: Array, now: float) -> str | None:
    """A reaction that goes on removing a species from a cell that it has all but emptied."""

    def reactions(densities: Array) -> Array:
        return volumes.collect(densities, "x", FiniteVolumes.reactions)

    emptied = state + 1e-6 * now * reactions(state) <= 0
    for s, species in enumerate(SPECIES):
        if not emptied[s].any():
            continue
        without = state.copy()
        without[s, emptied[s]] = 0
        left = reactions(without)[s]
        drained = emptied[s] & (left < 0) & (state[s] <= -1e-6 * now * left) & np.isfinite(left)
        if drained.any():
            cell, name = int(drained.argmax()), DENSITIES[s]
            return (
                f"the {species} reaction is {left[cell]:.4g} at {volumes.place(cell)}, "
                f"where {name} = 0, so the density would turn negative. Make its losses vanish "
                f"with {name}"
            )
    return None


def find_undefined(volumes: Grid, state: Array) -> str | None:
    """A term that is not finite at this state, or a diffusion that is negative."""
    faults = (_undefined_on(lines, part) for lines, part in volumes.parts(state))
    return next(filter(None, faults), None)


def _undefined_on(volumes: FiniteVolumes, state: Array) -> str | None:
    arrays = volumes.arrays
    reactions = volumes.reactions(state)
    # What is this large at a trace of one species, and modest numbers of the other, has no limit.
    singular = (np.abs(reactions) > TRACE**-0.5) & (state.min(0) == 0) & (state.max(0) < 1e9)
    reactions[singular] *= np.inf
    for s, species in enumerate(SPECIES):
        for name, values, points in (
            ("diffusion", arrays.movement[DIFFUSION[s]], arrays.faces),
            ("taxis", arrays.movement[TAXIS[s]], arrays.faces),
            ("reaction", reactions[s], volumes.unpadded(arrays.cells)),
        ):
            bad = ~np.isfinite(values) | ((values < 0) & (name == "diffusion"))
            if bad.any():
                first = bad.argmax()
                prey, predators, x, y = (v * (v > 2 * TRACE) for v in points[: Y + 1, first])
                return (
                    f"the {species} {name} is {values[first]:.4g} at {volumes.named(x, y)}, where "
                    f"V = {prey:.4g} and N = {predators:.4g}. Change it, or the first state, so "
                    f"that it stays finite{' and not negative' * (name == 'diffusion')}"
                )
    return None


def has_singular_taxis(volumes: Grid) -> bool:
    """Whether a taxis of the densities alone is infinite without one of them."""
    plain = [term for term in volumes.terms.taxis if term.variables <= set(DENSITIES)]
    return any(np.isinf(term(V=[0, 1], N=[1, 0])).any() for term in plain)
