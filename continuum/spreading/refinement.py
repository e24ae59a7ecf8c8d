"""Each level's linearised model, on ever finer grids of a unit cell."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from ...core.errors import InputError, NumericalError, suggest
from ...core.formula import Array
from .eigenproblems.linear_parabolic import LinearParabolic
from .eigenproblems.linear_planar import LinearPlanar
from .eigenproblems.linear_transport import LinearKinetic, LinearTwoStream
from .eigenproblems.periodic_eigenproblem import Eigenproblem, PeriodicEigenproblem
from .leading_edge import NoTheory
from .planar_cell import PlanarCell
from .unit_cell import Ground, UnitCell, subdivide

Result = TypeVar("Result")
Model = TypeVar("Model", bound=Eigenproblem)
Probe = Callable[[Eigenproblem], Array]

#: The levels whose foragers keep their own speed and direction.
STREAMS = ("kinetic", "two-stream")
ONLY_ON_A_LINE = "the two-stream level exists only on a line, where there are two ways to go."
_LEVELS = (*STREAMS, "parabolic", "memoryless")
#: The numbers of moments of satiation, and of headings in the plane, that are tried in turn.
_MOMENTS, _ANGLES = (5, 7, 10, 14, 20), (12, 16, 24, 32, 48)
#: The most unknowns that a cell may hold in the plane.
_MOST_UNKNOWNS = 250


def require_level(level: str, ground: Ground | None = None) -> None:
    """Refuse a level that has no theory, or none on this ground."""
    if level not in _LEVELS:
        hint = suggest(level, _LEVELS)
        raise InputError(f"there is no theory for a level called {level!r}. {hint}")
    if ground and ground.forager.dimensions == 2 and level == "two-stream":
        raise NoTheory(ONLY_ON_A_LINE)
    if isinstance(ground, PlanarCell) and level == "kinetic":
        raise NoTheory(
            "the kinetic level has theory for uniform prey and for rows along x or y, but this "
            "ground varies along both axes."
        )


class Refinement(ABC, Generic[Model]):
    """The grids of one level, each made by halving every cell of the last."""

    coarsest: Model
    #: The cells past which there is no more refinement, once two grids have been solved.
    _enough_cells: int
    #: The relative error that comes from having few moments of satiation and few headings.
    truncation_error = 0.0
    #: What more of those would multiply the probe by. Results are to be multiplied by it.
    correction: Array | float = 1.0

    @abstractmethod
    def _finer(self, model: Model) -> Model: ...

    def results(self, measure: Callable[[Model], Result]) -> Iterator[Result]:
        """The measure on two or more grids, each with cells half as wide as the last."""
        model, solved = self.coarsest, 0
        for tried in itertools.count(1):
            enough = model.widths.size >= self._enough_cells
            try:
                yield measure(model)
                solved += 1
            except NumericalError:  # A grid may be too coarse to have a positive eigenvector.
                if solved or enough or tried > 3:
                    raise
            if solved > 1 and enough:
                return
            coarser, model = model, self._finer(model)
            if solved:
                model.start_from(coarser)


def refinement(
    ground: Ground, level: str, probe: Probe, tolerance: float
) -> "GridRefinement | PlanarRefinement":
    """The level's grids on this ground."""
    require_level(level, ground)
    if isinstance(ground, PlanarCell):
        return PlanarRefinement(ground, level)
    assert isinstance(ground, UnitCell)
    return GridRefinement(ground, level, probe, tolerance)


class GridRefinement(Refinement[PeriodicEigenproblem]):
    """The grids of ground that varies along one axis.

    The kinetic level first adds moments of satiation and then headings, on its coarsest grid, until
    `probe` changes by less than `tolerance`. Finer grids do with fewer, and take the `correction`.
    """

    def __init__(self, unit_cell: UnitCell, level: str, probe: Probe, tolerance: float) -> None:
        self._unit_cell, self._level = unit_cell, level
        planar = level == "kinetic" and unit_cell.forager.dimensions == 2
        self._sizes = {"moments": 1, "angles": _ANGLES[0] if planar else 2}
        remembers = level in STREAMS and satiation_matters(unit_cell)
        faces = unit_cell.faces(_layer(unit_cell, remembers) / 2 if level in STREAMS else math.inf)
        self._require_room(faces.size, remembers or planar)
        self.coarsest = self._build(faces)
        parts = _parts_for_growth(self.coarsest)
        self._require_room(parts.sum(), remembers or planar)
        faces = subdivide(faces, parts)
        if remembers:
            self._sizes["moments"] = _MOMENTS[0] if level == "kinetic" else 2
        if remembers or parts.max() > 1:
            self.coarsest = self._build(faces)
        if remembers and level == "kinetic":
            self._choose("moments", _MOMENTS, probe, tolerance, 1e-3 if planar else tolerance)
        if planar:
            counts = [n for n in _ANGLES if n * self._sizes["moments"] <= _MOST_UNKNOWNS]
            self._choose("angles", counts, probe, tolerance, 1e-3)
        unknowns = self.coarsest.vector[0].size
        self._enough_cells = 1024 if remembers or planar else 8192
        if remembers and level == "kinetic":
            self._enough_cells = 200 if unknowns < 100 else 100

    def _require_room(self, cells: float, costly: bool) -> None:
        if cells > (2048 if costly else 16_384):
            raise _too_intricate(self._unit_cell, self._level)

    def _build(self, faces: Array) -> PeriodicEigenproblem:
        unit_cell, level = self._unit_cell, self._level
        if level not in STREAMS:
            return LinearParabolic(unit_cell, faces, memory=level == "parabolic")
        if faces.size * math.prod(self._sizes.values()) ** 2 > 3e7:
            raise _too_intricate(unit_cell, level)
        if level == "two-stream" and self._sizes["moments"] > 1:
            return LinearTwoStream(unit_cell, faces)
        return LinearKinetic(unit_cell, faces, **self._sizes)

    def _finer(self, model: PeriodicEigenproblem) -> PeriodicEigenproblem:
        return self._build(subdivide(model.faces, 2))

    def _choose(
        self, name: str, counts: Sequence[int], probe: Probe, tolerance: float, near: float
    ) -> None:
        """Take the least count of moments or angles that is within the share `near` of the best."""
        tried: list[tuple[int, PeriodicEigenproblem, Array]] = []
        error = 1.0
        for count in counts:
            if count != self._sizes[name]:
                self._sizes[name] = count
                self.coarsest = self._build(self.coarsest.faces)
            try:
                tried.append((count, self.coarsest, probe(self.coarsest)))
            except NumericalError:  # Too few can make a density negative.
                tried, error = [], 1.0
                continue
            if len(tried) > 1 and (error := _change(tried[-2][2], tried[-1][2])) < tolerance:
                break
        self.truncation_error += error
        if tried:
            best = tried[-1][2]
            self._sizes[name], self.coarsest, found = next(
                each for each in tried if _change(each[2], best) < near
            )
            self.correction *= np.divide(best, found, out=np.ones(best.shape), where=found != 0)
            self.truncation_error += _change(found, best) / 6  # The grid changes it a little.


def _change(before: Array, after: Array) -> float:
    change = np.abs(after - before).max()
    return float(change and change / np.abs([before, after]).max())


class PlanarRefinement(Refinement[LinearPlanar]):
    """The grids of the parabolic level on ground that varies along both axes."""

    _enough_cells = 12_000

    def __init__(self, cell: PlanarCell, level: str) -> None:
        self._cell, self._level = cell, level
        self.coarsest = model = self._build(cell.faces())
        pace = max(np.ptp(model.local_growth), model.best_growth, 0)
        parts = [np.ceil(np.diff(f) * math.sqrt(pace / model.diffusion)) for f in model.faces]
        if max(each.max() for each in parts) > 1:
            self._require_room(math.prod(each.sum() for each in parts))
            self.coarsest = self._build(list(map(subdivide, model.faces, parts)))

    def _require_room(self, cells: float) -> None:
        if cells > 6 * self._enough_cells:
            raise _too_intricate(self._cell, self._level)

    def _build(self, faces: Sequence[Array]) -> LinearPlanar:
        self._require_room(math.prod(each.size - 1 for each in faces))
        return LinearPlanar(self._cell, faces, memory=self._level == "parabolic")

    def _finer(self, model: LinearPlanar) -> LinearPlanar:
        return self._build([subdivide(faces, 2) for faces in model.faces])


def _too_intricate(ground: Ground, level: str) -> NumericalError:
    return NumericalError(
        f"the landscape of length {ground.length:g} has too much in it for the {level} theory's "
        "grid. Give its shortest period, or measure the result from a run."
    )


def satiation_matters(unit_cell: Ground) -> bool:
    """Whether foragers differ in satiation, and some rate depends on that."""
    felt = any("S" in rate.variables for rate in unit_cell.forager.rates.values())
    return felt and bool(np.ptp(unit_cell.sampled_satiation) > 1e-9)


def _layer(unit_cell: UnitCell, remembers: bool) -> float:
    """The least distance from a jump in the prey at which satiation and headings have adjusted.

    It is u/√(k (k + η)) for satiation. Headings, which on a line need no layer, take about u/η.
    """
    forager = unit_cell.forager
    at = {"S": unit_cell.sampled_satiation, "V": unit_cell.sampled_prey}
    relaxation = forager.stopping(**at) + (1 - forager.mean_cosine) * forager.turning(**at)
    forgetting = remembers * np.abs(forager.satiation.derivative("S")(**at))
    squares = forgetting * (forgetting + relaxation) + (forager.dimensions - 1) * relaxation**2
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
