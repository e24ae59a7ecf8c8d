"""Each level's linearised model, on ever finer grids of a unit cell."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ...core.errors import InputError, NumericalError, suggest
from ...core.formula import Array
from .linear_parabolic import LinearParabolic
from .linear_transport import LinearKinetic, LinearTwoStream
from .periodic_eigenproblem import PeriodicEigenproblem
from .unit_cell import UnitCell, subdivide

Result = TypeVar("Result")

#: The levels whose foragers keep their own speed and direction.
STREAMS = ("kinetic", "two-stream")
_LEVELS = (*STREAMS, "parabolic", "memoryless")
_MOMENTS = (5, 7, 10, 14, 20)


def require_level(level: str) -> None:
    if level not in _LEVELS:
        hint = suggest(level, _LEVELS)
        raise InputError(f"there is no theory for a level called {level!r}. {hint}")


class GridRefinement:
    """The grids of one level, each made by halving every cell of the last.

    The kinetic level first adds moments of satiation, on its coarsest grid, until `probe` changes
    by less than `tolerance`. The last relative change is kept as `satiation_error`.
    """

    def __init__(
        self,
        unit_cell: UnitCell,
        level: str,
        probe: Callable[[PeriodicEigenproblem], Array],
        tolerance: float,
    ) -> None:
        self._unit_cell, self._level = unit_cell, level
        self._moments, self.satiation_error = 1, 0.0
        remembers = level in STREAMS and satiation_matters(unit_cell)
        faces = unit_cell.faces(_memory_length(unit_cell) / 2 if remembers else math.inf)
        self._require_room(faces.size, remembers)
        self._coarsest = self._build(faces)
        parts = _parts_for_growth(self._coarsest)
        self._require_room(parts.sum(), remembers)
        faces = subdivide(faces, parts)
        if remembers and level == "kinetic":
            self._choose_moments(faces, probe, tolerance)
        elif remembers:
            self._moments = 2
        if remembers or parts.max() > 1:
            self._coarsest = self._build(faces)

    @property
    def _enough_cells(self) -> int:
        """The cells past which there is no more refinement, once two grids have been solved."""
        if self._moments == 1:
            return 8192
        return 200 if self._level == "kinetic" else 1024

    def _require_room(self, cells: float, remembers: bool) -> None:
        if cells > (2048 if remembers else 16_384):
            raise NumericalError(
                f"the landscape of length {self._unit_cell.length:g} has too much in it for the "
                f"{self._level} theory's grid. Give its shortest period, or measure the result "
                "from a run."
            )

    def _build(self, faces: Array) -> PeriodicEigenproblem:
        unit_cell, level = self._unit_cell, self._level
        if level not in STREAMS:
            return LinearParabolic(unit_cell, faces, memory=level == "parabolic")
        if level == "two-stream" and self._moments > 1:
            return LinearTwoStream(unit_cell, faces)
        return LinearKinetic(unit_cell, faces, self._moments)

    def _choose_moments(
        self, faces: Array, probe: Callable[[PeriodicEigenproblem], Array], tolerance: float
    ) -> None:
        before, self.satiation_error = None, 1.0
        for moments in _MOMENTS:
            self._moments = moments
            try:
                found = probe(self._build(faces))
            except NumericalError:  # Too few moments can make a density negative.
                before = None
                continue
            if before is not None:
                change = np.abs(found - before).max()
                self.satiation_error = float(change and change / np.abs([found, before]).max())
                if self.satiation_error < tolerance:
                    return
            before = found

    def results(self, measure: Callable[[PeriodicEigenproblem], Result]) -> Iterator[Result]:
        """The measure on two or more grids, each with twice the cells of the last."""
        model, solved = self._coarsest, 0
        for tried in itertools.count(1):
            enough = model.prey.size >= self._enough_cells
            try:
                yield measure(model)
                solved += 1
            except NumericalError:  # A grid may be too coarse to have a positive eigenvector.
                if solved or enough or tried > 3:
                    raise
            if solved > 1 and enough:
                return
            coarser, model = model, self._build(subdivide(model.faces, 2))
            if solved:
                model.start_from(coarser)


def satiation_matters(unit_cell: UnitCell) -> bool:
    """Whether foragers differ in satiation, and some rate depends on that."""
    felt = any("S" in rate.variables for rate in unit_cell.forager.rates.values())
    return felt and bool(np.ptp(unit_cell.sampled_satiation) > 1e-9)


def _memory_length(unit_cell: UnitCell) -> float:
    """The least u/√(k (k + η)): how far from a jump in the prey satiation has adjusted."""
    forager = unit_cell.forager
    at = {"S": unit_cell.sampled_satiation, "V": unit_cell.sampled_prey}
    forgetting = np.abs(forager.satiation.derivative("S")(**at))
    squares = forgetting * (forgetting + forager.stopping(**at) + 2 * forager.turning(**at))
    fastest = math.sqrt(squares[np.isfinite(squares)].max(initial=0))
    return forager.speed / fastest if fastest else math.inf


def _parts_for_growth(model: PeriodicEigenproblem) -> Array:
    """How many parts each cell needs, since the eigenvector changes over √(D/|growth − σ|)."""
    growth, widths = model.local_growth, model.widths
    order = np.argsort(growth)
    usual = growth[order][np.searchsorted(widths[order].cumsum(), widths.sum() / 2)]
    # A narrow source lifts σ by what it adds up to, and not by its height.
    surplus = np.maximum(growth - usual, 0) @ widths
    lift = min(growth.max() - usual, surplus / widths.sum() + surplus**2 / (4 * model.diffusion))
    contrast = np.maximum(np.abs(growth - usual - lift), lift)
    return np.maximum(np.ceil(2 * widths * np.sqrt(contrast / model.diffusion)), 1)
