"""Averages a system's terms over the cells, so that a jump or a narrow feature counts in full.

A reaction takes its mean over the cell. Between two centres the flux is the same everywhere, so a
face takes the harmonic mean of D, and the mean of χ/D.
"""

import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from ...biology.habitat import Habitat
from ...biology.prey_map import PreyMap
from ...biology.system import System
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute
from ...core.simulation import Cells
from ...space.features import Features, find_features
from ...space.plane import AXES, features_along, other_axis
from ..grid_scales import extent
from .cell_means import CellRule, averages_exactly
from .fluxes import TRACE
from .resolution import MOST_CELLS
from .terms import Terms

#: A term without jumps that changes over at least this many cells is taken at one point of each.
_SMOOTH = 2


def averaged_terms(system: System, habitat: Habitat, cells: Cells) -> list[Terms]:
    """The system's terms on this grid, along each of its axes."""
    terms, faces = Terms.of(system), _faces(habitat, cells)
    reactions = list(terms.reaction)
    in_cells: dict[str, Array] = {}
    for s, reaction in enumerate(terms.reaction):
        if features := _unresolved([reaction], habitat, faces):
            reactions[s], columns = CellRule.over(features, faces).averaged(reaction, f"cell{s}_")
            in_cells |= columns
    terms = replace(terms, reaction=reactions, in_cells=in_cells)
    return [_with_movement(terms, habitat, faces, axis) for axis in AXES[: len(faces)]]


def _with_movement(terms: Terms, habitat: Habitat, faces: list[Array], axis: str) -> Terms:
    """The terms with D and χ averaged between the centres of neighbours along this axis."""
    diffusions, taxes = list(terms.diffusion), list(terms.taxis)
    on_faces: dict[str, Array] = {}
    staggered, own = list(faces), faces[AXES.index(axis)]
    staggered[AXES.index(axis)] = np.concatenate([[0], (own[:-1] + own[1:]) / 2, own[-1:]])
    ring = (habitat.boundary if axis == "x" else habitat.sides) == "periodic"

    def between_centres(rate: Rate, rule: CellRule) -> Rate:
        mean, columns = rule.averaged(rate, f"face{len(on_faces)}_")
        for values in columns.values() if ring else ():
            ends = values.T if axis == "x" else values
            ends[[0, -1]] = ends[[0, -1]].mean(axis=0)  # The two halves of one face.
        on_faces.update(columns)
        return mean

    for s, (diffusion, taxis) in enumerate(zip(terms.diffusion, terms.taxis, strict=True)):
        if not (features := _unresolved([diffusion, taxis], habitat, faces)):
            continue
        rule = CellRule.over(features, staggered)
        spreads = diffusion(**rule.at, V=TRACE, N=TRACE)
        barriers = diffusion.variables <= set(AXES) and (spreads >= 0).all()
        conducting = rule
        if diffusion.variables & set(AXES) and (barriers or (spreads > 0).all()):
            with np.errstate(divide="ignore"):
                conducting = rule.conducting(axis, 1 / spreads)
            resistance = between_centres(substitute("1 / D", D=diffusion), conducting)
            diffusions[s] = substitute("1 / resistance", resistance=resistance)
        if not taxis.is_zero and (spreads > 0).all():
            ratio = between_centres(substitute("chi / D", chi=taxis, D=diffusion), conducting)
            taxes[s] = substitute("ratio * D", ratio=ratio, D=diffusions[s])
        else:
            taxes[s] = between_centres(taxis, rule)
    return replace(terms, diffusion=diffusions, taxis=taxes, on_faces=on_faces)


def _faces(habitat: Habitat, cells: Cells) -> list[Array]:
    counts = zip(AXES, habitat.shape(cells)[::-1], strict=False)
    return [np.linspace(0, extent(habitat, axis), count + 1) for axis, count in counts]


def _unresolved(
    rates: Sequence[Rate], habitat: Habitat, faces: list[Array]
) -> list[Features | None]:
    """The features of these rates along each axis, or nothing if the grid resolves them all."""
    found = [_features(rates, habitat, axis) for axis in AXES[: len(faces)]]
    rough = any(
        each and (each.jumps.size or each.narrowest < _SMOOTH * own[1])
        for each, own in zip(found, faces, strict=True)
    )
    return found if rough else []


def _features(rates: Iterable[Rate], habitat: Habitat, axis: str) -> Features | None:
    length, across = extent(habitat, axis), extent(habitat, other_axis(axis))
    found = [_of_one(rate, axis, length, across) for rate in rates if axis in rate.variables]
    return reduce(operator.or_, found) if found else None


@lru_cache(maxsize=32)
def _of_one(rate: Rate, axis: str, length: float, across: float) -> Features:
    """A term that is infinite at an end, as 1/x is, has no mean there. It is taken at points."""
    if isinstance(rate, PreyMap):
        return rate.features(axis, length)
    places = {axis: length * np.array([[0, 1], [1e-6, 1 - 1e-6]]), other_axis(axis): across / 3}
    ends, inside = np.abs(rate(**places, V=0.6, N=0.7))
    if (np.isfinite(inside) & ~(ends <= 1e6 * inside) & (inside > 0)).any():
        return find_features([], 0, length)
    if "y" in rate.variables:
        return features_along([rate], axis, length, across)
    return find_features([rate], 0, length)


def _narrowest(rates: Iterable[Rate], habitat: Habitat, axis: str) -> float:
    found = _features(rates, habitat, axis)
    return found.narrowest if found else math.inf


def _all_terms(system: System) -> list[Rate]:
    return [*system.prey.terms.values(), *system.predator.terms.values()]


def spacing_for_features(system: System, first: Iterable[Rate], habitat: Habitat) -> float:
    """A quarter of the narrowest feature of a term, or half of that of a first density."""
    formulas = [rate for rate in first if isinstance(rate, Formula)]
    narrowest = min(
        min(_narrowest(_all_terms(system), habitat, axis), 2 * _narrowest(formulas, habitat, axis))
        for axis in AXES[: habitat.dimensions]
    )
    return max(narrowest / 4, habitat.length / MOST_CELLS)


def narrow_feature_notes(system: System, habitat: Habitat, cells: Cells) -> list[str]:
    """A warning if a term has a feature that is narrower than a cell."""
    terms, planar = _all_terms(system), habitat.dimensions == 2
    for axis, faces in zip(AXES, _faces(habitat, cells), strict=False):
        if (narrowest := _narrowest(terms, habitat, axis)) >= faces[1]:
            continue
        treatment = "averaged over a cell. That is right if the densities change little across it"
        if planar and not all(map(averages_exactly, terms)):
            treatment = "not counted at its true width, so the result may be wrong"
        return [
            f"A term has a feature only {narrowest:.3g} wide, which is {treatment}. To resolve it, "
            f"use {math.ceil(4 * faces[-1] / narrowest)} cells{f' along {axis}' * planar}."
        ]
    return []
