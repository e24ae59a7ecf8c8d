"""Averages a system's terms over the cells, so that a jump or a narrow feature counts in full.

A reaction takes its mean over the cell. Between two centres the flux is the same everywhere, so a
face takes the harmonic mean of D, and the mean of χ/D.
"""

import math
import operator
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from ...biology.habitat import Habitat
from ...biology.system import System
from ...core.features import Features, find_features
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute
from ...core.quadrature import Quadrature, cell_averaged
from .finite_volumes import Terms
from .fluxes import TRACE
from .resolution import MOST_CELLS

#: A term without jumps that changes over at least this many cells is taken at one point of each.
_SMOOTH = 2


def averaged_terms(system: System, habitat: Habitat, cells: int) -> Terms:
    """The system's terms for this many equal cells."""
    terms, length = Terms.of(system), habitat.length
    reactions, diffusions, taxes = map(list, (terms.reaction, terms.diffusion, terms.taxis))
    in_cells: dict[str, Array] = {}
    on_faces: dict[str, Array] = {}

    def unresolved(*rates: Rate) -> Features | None:
        found = _features(rates, length)
        return found if found.jumps.size or found.narrowest < _SMOOTH * length / cells else None

    def between_centres(rate: Rate, rule: Quadrature) -> Rate:
        mean, columns = cell_averaged(rate, rule, f"face{len(on_faces)}_")
        for values in columns.values() if habitat.boundary == "periodic" else ():
            values[[0, -1]] = values[[0, -1]].mean()  # The two halves of one face.
        on_faces.update(columns)
        return mean

    for s, (diffusion, taxis) in enumerate(zip(terms.diffusion, terms.taxis, strict=True)):
        if features := unresolved(reactions[s]):
            reactions[s], columns = cell_averaged(
                reactions[s], features.quadrature(cells), f"cell{s}_"
            )
            in_cells |= columns
        if not (features := unresolved(diffusion, taxis)):
            continue
        rule = features.quadrature(np.concatenate([[0], habitat.centres(cells), [length]]))
        spreads = diffusion(x=rule.points, V=TRACE, N=TRACE)
        barriers = diffusion.variables == {"x"} and (spreads >= 0).all()
        if "x" in diffusion.variables and (barriers or (spreads > 0).all()):
            resistance = between_centres(substitute("1 / D", D=diffusion), rule)
            diffusions[s] = substitute("1 / resistance", resistance=resistance)
        if not taxis.is_zero and (spreads > 0).all():
            ratio = between_centres(substitute("chi / D", chi=taxis, D=diffusion), rule)
            taxes[s] = substitute("ratio * D", ratio=ratio, D=diffusions[s])
        else:
            taxes[s] = between_centres(taxis, rule)
    changed = replace(terms, diffusion=diffusions, taxis=taxes, reaction=reactions)
    return replace(changed, in_cells=in_cells, on_faces=on_faces)


def _features(rates: Iterable[Rate], length: float) -> Features:
    found = [_of_one(rate, length) for rate in rates if "x" in rate.variables]
    return reduce(operator.or_, found) if found else find_features([], 0, length)


@lru_cache(maxsize=32)
def _of_one(rate: Rate, length: float) -> Features:
    """A term that is infinite at an end, as 1/x is, has no mean there. It is taken at points."""
    ends, inside = np.abs(rate(x=length * np.array([[0, 1], [1e-6, 1 - 1e-6]]), V=0.6, N=0.7))
    singular = (np.isfinite(inside) & ~(ends <= 1e6 * inside) & (inside > 0)).any()
    return find_features([] if singular else [rate], 0, length)


def _narrowest_term(system: System, length: float) -> float:
    terms = [*system.prey.terms.values(), *system.predator.terms.values()]
    return _features(terms, length).narrowest


def cells_for_features(system: System, first: Iterable[Rate], length: float) -> int:
    """Four cells to the narrowest feature of a term, and two to that of a first density."""
    formulas = [rate for rate in first if isinstance(rate, Formula)]
    narrowest = min(_narrowest_term(system, length), 2 * _features(formulas, length).narrowest)
    return 20 * math.ceil(min(4 * length / narrowest, MOST_CELLS) / 20)


def narrow_feature_notes(system: System, habitat: Habitat, cells: int) -> list[str]:
    """A warning if a term has a feature that is narrower than a cell."""
    narrowest = _narrowest_term(system, habitat.length)
    if narrowest * cells >= habitat.length:
        return []
    return [
        f"A term has a feature only {narrowest:.3g} wide, which is averaged over a cell. That is "
        "right if the densities change little across it. To resolve it, use "
        f"{math.ceil(4 * habitat.length / narrowest)} cells."
    ]
