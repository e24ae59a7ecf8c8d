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
from ...biology.system import Equation, System
from ...core.diagnostics import LENGTH, Diagnostic
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute, variable
from ...space.features import Features, find_features
from ...space.grid import AXES, Grid
from ...space.plane import features_along, other_axis
from ..cells.conductance import face_conductivities
from ..cells.means import CellRule, averages_exactly
from ..grid_scales import extent
from .fluxes import TRACE
from .resolution import IN_A_LENGTH, MOST_CELLS
from .terms import Terms

#: A term without jumps that changes over at least this many cells is taken at one point of each.
_SMOOTH = 2


class Averaging:
    """The features of a system's terms in a habitat, and their means on a grid.

    Args:
        system, habitat: the equations and their ground.
        start: the first state on any grid. Terms are probed at its highest densities.
    """

    def __init__(self, system: System, habitat: Habitat, start: Array) -> None:
        self._system, self._habitat = system, habitat
        highest = np.maximum(start.reshape(len(start), -1).max(axis=1), TRACE).tolist()
        self._probe = {**dict(zip(system.densities, highest, strict=True)), "t": 0.0}
        self._axes = AXES[: habitat.dimensions]

    def terms(self, grid: Grid) -> list[Terms]:
        """The system's terms on this grid, along each of its axes."""
        faces, equations = [axis.faces for axis in grid.axes], list(self._system.equations)
        in_cells: dict[str, Array] = {}
        on_faces: dict[str, dict[str, Array]] = {axis: {} for axis in self._axes}
        along: dict[str, list[Equation]] = {axis: [] for axis in self._axes}
        for s, each in enumerate(equations):
            if features := self._unresolved([each.reaction], grid):
                rule = CellRule.over(features, faces, [each.reaction])
                reaction, columns = rule.averaged(each.reaction, f"cell:{s}:")
                each, in_cells = replace(each, reaction=reaction), in_cells | columns
            features = self._unresolved(each.movement, grid)
            averaged = [
                self._between_centres(each, features, grid, a, on_faces[a]) if features else each
                for a in self._axes
            ]
            if features and each.diffusion.variables >= set(AXES):
                averaged = self._with_slants(each.diffusion, averaged, grid, on_faces)
            for axis, equation in zip(self._axes, averaged, strict=True):
                along[axis].append(equation)
        return [Terms(along[axis], axis, in_cells, on_faces[axis]) for axis in self._axes]

    def _between_centres(
        self,
        equation: Equation,
        features: list[Features | None],
        grid: Grid,
        axis: str,
        on_faces: dict[str, Array],
    ) -> Equation:
        """The equation with its movement averaged between neighbours along this axis.

        The new variables that it uses are added to `on_faces`.
        """
        own, staggered = getattr(grid, axis), [each.faces for each in grid.axes]
        staggered[AXES.index(axis)] = np.concatenate([[0], own.centres, [own.length]])
        even = conducting = CellRule.over(features, staggered, equation.movement)

        def mean(rate: Rate, rule: CellRule) -> Rate:
            found, columns = rule.averaged(rate, f"face:{len(on_faces)}:")
            for values in columns.values() if own.periodic else ():
                ends = values.T if axis == "x" else values
                ends[[0, -1]] = ends[[0, -1]].mean(axis=0)  # The two halves of one face.
            on_faces.update(columns)
            return found

        given = diffusion = equation.diffusion
        spreads = given(**even.at, **self._probe)
        barriers = given.variables <= set(AXES) and (spreads >= 0).all()
        if given.variables & set(AXES) and (barriers or (spreads > 0).all()):
            with np.errstate(divide="ignore"):
                conducting = even.conducting(axis, 1 / spreads)
            resistance = mean(substitute("1 / D", D=given), conducting)
            diffusion = substitute("1 / resistance", resistance=resistance)

        def pull(rate: Rate) -> Rate:
            if not (spreads > 0).all():
                return mean(rate, even)
            ratio = mean(substitute("chi / D", chi=rate, D=given), conducting)
            return substitute("ratio * D", ratio=ratio, D=diffusion)

        taxis = {name: pull(rate) for name, rate in equation.taxis.items()}
        drift = {name: pull(rate) for name, rate in equation.drift.items() if name == axis}
        return replace(equation, diffusion=diffusion, taxis=taxis, drift=drift)

    def _with_slants(
        self,
        given: Rate,
        averaged: list[Equation],
        grid: Grid,
        on_faces: dict[str, dict[str, Array]],
    ) -> list[Equation]:
        """The equations along x and y, corrected for slants and corners of the diffusion."""
        x, y = grid.axes
        places = {"x": x.faces, "y": y.centres[:, None]}, {"x": x.centres, "y": y.faces[:, None]}
        layered = [
            each.diffusion(**place, **self._probe, **on_faces[axis])
            for axis, each, place in zip(AXES, averaged, places, strict=True)
        ]
        corrected = face_conductivities(
            [x.faces, y.faces],
            [x.periodic, y.periodic],
            layered,
            lambda x, y: given(x=x, y=y, **self._probe),
            [given],
        )
        found = []
        for axis, each, old, new in zip(AXES, averaged, layered, corrected, strict=True):
            name = f"face:{len(on_faces[axis])}:slant"
            on_faces[axis][name] = np.divide(new, old, out=np.ones(old.shape), where=old > 0)

            def scaled(rate: Rate, name: str = name) -> Rate:
                return substitute("rate * factor", rate=rate, factor=variable(name))

            taxis, drift = ({n: scaled(r) for n, r in d.items()} for d in (each.taxis, each.drift))
            found.append(replace(each, diffusion=scaled(each.diffusion), taxis=taxis, drift=drift))
        return found

    def _unresolved(self, rates: Sequence[Rate], grid: Grid) -> list[Features | None]:
        """The features of these rates along each axis, or nothing if the grid resolves them all."""
        found = [self._features(rates, axis) for axis in self._axes]
        rough = any(
            each and (each.jumps.size or each.narrowest < _SMOOTH * spacing)
            for each, spacing in zip(found, grid.spacings, strict=True)
        )
        return found if rough else []

    def _features(self, rates: Iterable[Rate], axis: str) -> Features | None:
        length, across = (extent(self._habitat, each) for each in (axis, other_axis(axis)))
        found = [
            _features_of(rate, axis, length, across)
            for rate in rates
            if axis in rate.variables and self._has_mean(rate, axis, length, across)
        ]
        return reduce(operator.or_, found) if found else None

    def _has_mean(self, rate: Rate, axis: str, length: float, across: float) -> bool:
        """A term that is infinite at an end, as 1/x is, has no mean. It is taken at points."""
        places = {axis: length * np.array([[0, 1], [1e-6, 1 - 1e-6]]), other_axis(axis): across / 3}
        ends, inside = np.abs(rate(**places, **self._probe))
        return not (np.isfinite(inside) & ~(ends <= 1e6 * inside) & (inside > 0)).any()

    def _narrowest(self, rates: Iterable[Rate], axis: str) -> float:
        found = self._features(rates, axis)
        return found.narrowest if found else math.inf

    def spacing(self, first: Iterable[Rate]) -> float:
        """The cell width that resolves each term, and half as well each first density."""
        formulas, terms = [rate for rate in first if isinstance(rate, Formula)], self._system.terms
        narrowest = min(
            min(self._narrowest(terms, axis), 2 * self._narrowest(formulas, axis))
            for axis in self._axes
        )
        return max(narrowest / IN_A_LENGTH, self._habitat.length / MOST_CELLS)

    def notes(self, grid: Grid) -> list[Diagnostic]:
        """A warning if a term has a feature that is narrower than a cell."""
        terms, planar = self._system.terms, grid.dimensions == 2
        for name, axis in zip(AXES, grid.axes, strict=False):
            if (narrowest := self._narrowest(terms, name)) >= axis.spacing:
                continue
            treatment = "averaged over a cell. That is right if densities change little across it"
            if planar and not all(map(averages_exactly, terms)):
                treatment = "not counted at its true width, so the result may be wrong"
            needed = math.ceil(IN_A_LENGTH * axis.length / narrowest)
            text = (
                f"A term has a feature only {narrowest:.3g}{LENGTH} wide, which is {treatment}. To "
                f"resolve it, use {needed} cells{f' along {name}' * planar}."
            )
            return [Diagnostic("narrow-feature", text)]
        return []


@lru_cache(maxsize=32)
def _features_of(rate: Rate, axis: str, length: float, across: float) -> Features:
    if isinstance(rate, PreyMap):
        return rate.features(axis, length)
    if "y" in rate.variables:
        return features_along([rate], axis, length, across)
    return find_features([rate], 0, length)
