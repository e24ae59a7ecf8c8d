"""Finds the term that is to blame when a run cannot start or go on, and puts it into words."""

from dataclasses import dataclass

import numpy as np

from ...biology.habitat import Habitat
from ...core.errors import listed
from ...core.formula import Array
from ...space.grid import Grid
from .finite_volumes import FiniteVolumes
from .fluxes import NONE, TRACE
from .terms import Terms
from .volumes import Volumes

#: A cell counts as empty if its reaction would empty it in this share of the time elapsed.
_EMPTY = 1e-6


@dataclass(frozen=True)
class Places:
    """Names the places of a grid, on a map by its coordinates."""

    habitat: Habitat
    grid: Grid

    def cell(self, cell: int) -> str:
        """Where this column of a state lies."""
        row, column = divmod(cell, self.grid.x.cells)
        return self.point(self.grid.x.centres[column], self.grid.y.centres[row])

    def point(self, x: float, y: float) -> str:
        """Where this position lies."""
        if self.grid.dimensions == 1:
            return f"x = {x:.4g}"
        digits = 8 if any(self.habitat.origin) else 4
        east, north = self.habitat.georeference.to_map(x, y)
        return f"x = {east:.{digits}g}, y = {north:.{digits}g}"


def _names(terms: Terms) -> list[str]:
    """The densities as a user knows them. A lone compartment is N, and others have their labels."""
    return [
        "N" if each.label == "predator" else each.label if ":" in each.density else each.density
        for each in terms.equations
    ]


def find_drain(volumes: Volumes, state: Array, now: float, places: Places) -> str | None:
    """A reaction that goes on removing a species from a cell that it has all but emptied."""

    def reactions(densities: Array) -> Array:
        return volumes.collect(densities, "x", FiniteVolumes.reactions)

    emptied = state + _EMPTY * now * reactions(state) <= 0
    for s, (equation, name) in enumerate(
        zip(volumes.terms.equations, _names(volumes.terms), strict=True)
    ):
        if not emptied[s].any():
            continue
        without = state.copy()
        without[s, emptied[s]] = 0
        left = reactions(without)[s]
        drained = emptied[s] & (left < 0) & (state[s] <= -_EMPTY * now * left) & np.isfinite(left)
        if drained.any():
            cell = int(drained.argmax())
            return (
                f"the {equation.label} reaction is {left[cell]:.4g} at {places.cell(cell)}, "
                f"where {name} = 0, so the density would turn negative. Make its losses vanish "
                f"with {name}"
            )
    return None


def find_undefined(volumes: Volumes, state: Array, places: Places) -> str | None:
    """A term that is not finite at this state, or a diffusion that is negative."""
    faults = (_undefined_on(lines, part, places) for lines, part in volumes.parts(state))
    return next(filter(None, faults), None)


def _undefined_on(lines: FiniteVolumes, state: Array, places: Places) -> str | None:
    arrays, terms, count = lines.arrays, lines.terms, lines.densities
    reactions = lines.reactions(state)
    # What is this large at a trace of one species, and modest numbers of the others, has no limit.
    singular = (np.abs(reactions) > TRACE**-0.5) & (state.min(0) == 0) & (state.max(0) < 1e9)
    reactions[singular] *= np.inf
    suspects = [(s, "diffusion", arrays.movement[s]) for s in range(count)]
    for (s, followed), values in zip(
        lines.layout.pulls.tolist(), arrays.movement[count:], strict=True
    ):
        suspects.append((s, "drift" if followed == NONE else "taxis", values))
    suspects += [(s, "reaction", values) for s, values in enumerate(reactions)]
    for s, kind, values in suspects:
        if (bad := ~np.isfinite(values) | ((values < 0) & (kind == "diffusion"))).any():
            first, cells = int(bad.argmax()), lines.unpadded(arrays.cells)
            x, y = (cells if kind == "reaction" else arrays.faces)[count : count + 2, first]
            sides = arrays.cells[:count, [first, first + lines.lanes]]
            densities = sides[:, 1] if kind == "reaction" else sides.mean(axis=1)
            where = [f"{n} = {w:.4g}" for n, w in zip(_names(terms), densities, strict=True)]
            return (
                f"the {terms.equations[s].label} {kind} is {values[first]:.4g} at "
                f"{places.point(x, y)}, where {listed(where)}. Change it, or the first state, so "
                f"that it stays finite{' and not negative' * (kind == 'diffusion')}"
            )
    return None


def has_singular_taxis(terms: Terms) -> bool:
    """Whether a taxis of the densities alone is infinite without one of them."""
    at = dict(zip(terms.densities, 1 - np.eye(len(terms.densities)), strict=True))
    taxes = [term for each in terms.equations for term in each.taxis.values()]
    return any(np.isinf(term(**at)).any() for term in taxes if term.variables <= at.keys())
