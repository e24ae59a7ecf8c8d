"""Each level's linearised model, on ever finer grids of a ring."""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from ...biology.forager import Forager
from ...core.errors import InputError, NumericalError, suggest
from ...core.formula import Array
from .linear_parabolic import LinearParabolic
from .linear_transport import LinearKinetic, LinearTwoStream
from .periodic_eigenproblem import PeriodicEigenproblem, Ring

Result = TypeVar("Result")

#: The cells past which each level is refined no further, once it has been solved twice.
_ENOUGH_CELLS = {"parabolic": 4096, "memoryless": 4096, "two-stream": 1024, "kinetic": 200}
_MOST_CELLS_TO_START = 2048
_MOMENTS = (5, 7, 10, 14, 20)


def require_level(level: str) -> None:
    if level not in _ENOUGH_CELLS:
        hint = suggest(level, _ENOUGH_CELLS)
        raise InputError(f"there is no theory for a level called {level!r}. {hint}")


class GridRefinement:
    """The grids of one level.

    The kinetic level first adds moments of satiation, on its coarsest grid, until `probe` changes
    by less than `tolerance`. The last relative change is kept as `satiation_error`.
    """

    def __init__(
        self,
        forager: Forager,
        ring: Ring,
        level: str,
        probe: Callable[[PeriodicEigenproblem], Array],
        tolerance: float,
    ) -> None:
        self._forager, self._ring, self._level = forager, ring, level
        self._moments, self.satiation_error = 1, 0.0
        self._coarsest = self._build(ring.fewest_cells)
        # Where growth is uneven, the eigenvector changes over distances of √(D/its range).
        folds = ring.length * math.sqrt(np.ptp(self._coarsest.local_growth))
        cells = max(ring.fewest_cells, math.ceil(2 * folds / math.sqrt(self._coarsest.diffusion)))
        if cells > _MOST_CELLS_TO_START:
            raise NumericalError(
                f"the landscape of length {ring.length:g} has too much in it for the {level} "
                "theory's grid. Give its shortest period, or measure the result from a run."
            )
        satiations = self._coarsest.settled
        if level == "kinetic" and np.ptp(satiations) > 1e-9:
            self._choose_moments(cells, probe, tolerance)
        elif level == "two-stream" and np.ptp(satiations) > 1e-9:
            self._moments = 2
        if self._moments > 1 or cells > ring.fewest_cells:
            self._coarsest = self._build(cells)

    def _build(self, cells: int) -> PeriodicEigenproblem:
        forager, ring, level = self._forager, self._ring, self._level
        if level in ("parabolic", "memoryless"):
            return LinearParabolic(forager, ring, cells, memory=level == "parabolic")
        if level == "two-stream" and self._moments > 1:
            return LinearTwoStream(forager, ring, cells)
        return LinearKinetic(forager, ring, cells, self._moments)

    def _choose_moments(
        self, cells: int, probe: Callable[[PeriodicEigenproblem], Array], tolerance: float
    ) -> None:
        before, self.satiation_error = None, 1.0
        for moments in _MOMENTS:
            self._moments = moments
            try:
                found = probe(self._build(cells))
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
        while True:
            enough = model.prey.size >= _ENOUGH_CELLS[self._level]
            try:
                yield measure(model)
                solved += 1
            except NumericalError:  # A grid may be too coarse to have a positive eigenvector.
                if solved or enough:
                    raise
            if solved > 1 and enough:
                return
            coarser, model = model, self._build(2 * model.prey.size)
            if solved:
                model.start_from(coarser)
