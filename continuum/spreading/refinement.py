"""Each level's linearised model, on ever finer grids of a unit cell."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from ...core.errors import NumericalError
from ...core.formula import Array
from ...space.cell_graph import CellGraph, middles, subdivide
from .eigenproblems.eigenproblem import Eigenproblem, SteadyEigenproblem
from .eigenproblems.floquet import Floquet
from .eigenproblems.headings import Headings
from .eigenproblems.kinetics import SLOWEST, GalerkinKinetics, MeanSatiationKinetics
from .eigenproblems.linear_parabolic import LinearParabolic
from .eigenproblems.linear_transport import LinearTransport
from .ground import Ground, dominant_growth
from .planar_cell import PlanarCell
from .theories import LinearTheory
from .time_and_drift import time_steps
from .unit_cell import UnitCell

Result = TypeVar("Result")
Probe = Callable[[Eigenproblem], Array]

#: The numbers of moments of satiation, and of headings in the plane, that are tried in turn.
_MOMENTS, _ANGLES = (5, 7, 10, 14, 20), (12, 16, 24, 32, 48)
#: Past the first two counts of headings, a cell may hold this many unknowns of moving animals.
_MOST_UNKNOWNS = 250
#: The matrices of all cells together may have this many entries, which take 240 MB.
_MOST_ENTRIES = 3e7
#: On the coarsest grid a population grows by at most this share in one time step.
_GROWTH_IN_STEP = 0.25
#: Refinement also ends once cells times steps in time pass this. The next grid would take minutes.
_MOST_CELL_STEPS = 100_000
#: Halving the cells divides a second-order error by 4. Below the ratio 3 the order is taken to be
#: lower, as corners make it. Below 1.1 the grids show no convergence, and the error is ten times
#: the last change.
_SECOND_ORDER, _LOWER_ORDER, _SLOWEST_ORDER = 4.0, 3.0, 1.1
#: Two ratios count as the same within this.
_SAME_RATIO = 0.1
#: The factors of safety on an error from two grids and from more (Roache's grid convergence index).
_SAFETY = 3.0, 1.25


def error_ratio(changes: Sequence[float]) -> float:
    """The factor by which halving the cells divides the error, from the changes it has made."""
    if len(changes) < 2 or not changes[-1] or not 0 < changes[-2] / changes[-1] < _LOWER_ORDER:
        return _SECOND_ORDER
    return max(changes[-2] / changes[-1], _SLOWEST_ORDER)


def trusted_ratio(changes: Sequence[float]) -> float:
    """The ratio with which to extrapolate. It is infinite, for none, if the grids do not converge.

    Below first order the correction is larger than the last change, so it is made only if the
    grids before showed nearly the same ratio.
    """
    ratio = error_ratio(changes)
    if ratio == _SLOWEST_ORDER:
        return math.inf
    return ratio if abs(ratio - error_ratio(changes[:-1])) < _SAME_RATIO else max(ratio, 2.0)


def least_error(changes: Sequence[float], ground: Ground) -> float:
    """The error that is left after these changes, at the order of convergence that they show.

    Where jumps slant or meet, the error is irregular and at best of first order. It is then taken
    from the worst of the last two changes at that order, with a factor of safety.
    """
    error = abs(changes[-1]) / (error_ratio(changes) - 1)
    if not ground.has_corners:
        return error
    if len(changes) == 1:
        return _SAFETY[0] * abs(changes[-1])
    return _SAFETY[1] * max(error, abs(changes[-1]), abs(changes[-2]) / 2)


def _coarsest_times(ground: Ground) -> Array:
    """Steps that follow the growth at the leading edge: about 2σ(0), and λw more in a drift w."""
    fastest = np.abs(dominant_growth(ground.growth_matrix(ground.local))).max()
    carried = 0.0  # λw, with λ about √(growth/D).
    if ground.forager.drifts and (diffusion := np.nanmean(ground.local.diffusion[ground.followed])):
        carried = math.sqrt(fastest / diffusion) * ground.top_drift
    longest = _GROWTH_IN_STEP / (fastest + carried / 2) if fastest else math.inf
    times = time_steps(ground.forager, ground.prey, longest)
    if carried * np.diff(times).max() > 1:
        raise NumericalError(
            "the drift is too strong for the theory to follow over so long a period. Measure the "
            "result from a run."
        )
    return times


class Refinement(ABC):
    """The grids of one level, each made by halving every cell of the last."""

    coarsest: Eigenproblem
    #: The cells past which there is no more refinement, once two grids have been solved.
    _enough_cells: int
    #: The relative error that comes from having few moments of satiation and few headings.
    truncation_error = 0.0
    #: What more of those would multiply the probe by. Results are to be multiplied by it.
    correction: Array | float = 1.0

    def __init__(self, ground: Ground, theory: LinearTheory) -> None:
        self._ground, self._theory = ground, theory
        #: The coarsest steps in time, as a list that is empty if nothing changes with time.
        self._times = [_coarsest_times(ground)] if ground.changes_in_time else []

    @abstractmethod
    def _frozen(self, cells: CellGraph, time: float, copies: int) -> SteadyEigenproblem:
        """The problem with the rates of one time. About so many `copies` will be kept."""

    def _build(self, faces: Sequence[Array]) -> Eigenproblem:
        """The problem on these faces, of which the last are in time if rates change with it."""
        ground = self._ground
        if not self._times:
            return self._frozen(ground.cells(faces), 0.0, 1)
        cells, forager = ground.cells(faces[:-1]), ground.forager
        terms = [term for term in forager.terms.values() if "t" in term.variables]
        satiation = np.linspace(*forager.satiation_range(ground.prey_range), 33)[:, None]

        def rates_at(time: float) -> bytes:
            """Steps whose rates agree, at every satiation that occurs, share one problem."""
            local = ground.state(cells.places, time)
            at = local.at | {"S": satiation} | local.crowding()
            values = (term(**{name: at[name] for name in term.variables}) for term in terms)
            return b"".join(np.asarray(each).tobytes() for each in (local.prey, *values))

        keys = {time: hash(rates_at(time)) for time in middles(faces[-1])}
        times = {key: time for time, key in keys.items()}
        models = {key: self._frozen(cells, time, len(times)) for key, time in times.items()}
        return Floquet(faces[-1], lambda time: models[keys[time]])

    def results(self, measure: Callable[[Eigenproblem], Result]) -> Iterator[Result]:
        """The measure on two or more grids, each with cells half as wide as the last."""
        model, solved = self.coarsest, 0
        for tried in itertools.count(1):
            # Halving the steps in time too makes each grid twice as costly again.
            enough = model.widths.size * 2 ** len(self._times) >= self._enough_cells
            enough |= math.prod(each.size for each in model.faces) >= _MOST_CELL_STEPS
            try:
                yield measure(model)
                solved += 1
            except NumericalError:
                # A grid may be too coarse to have a positive eigenvector, or so fine that rounding
                # hides the growth. In the second case the coarser grids stand, with their error.
                if solved > 1:
                    return
                if solved or enough or tried > 3:
                    raise
            if solved > 1 and enough:
                return
            coarser, model = model, self._build([subdivide(f, 2) for f in model.faces])
            if solved:
                model.start_from(coarser)


def refinement(
    ground: Ground, theory: LinearTheory, probe: Probe, tolerance: float, along_rows: bool = False
) -> Refinement:
    """The theory's grids on this ground. `along_rows` says whether any front is to move along y."""
    ground.require(theory)
    if isinstance(ground, PlanarCell):
        return PlanarRefinement(ground, theory)
    assert isinstance(ground, UnitCell)
    return GridRefinement(ground, theory, probe, tolerance, along_rows)


def converged(
    ground: Ground, theory: LinearTheory, measure: Probe, tolerance: float
) -> tuple[Array, float]:
    """The measure on a grid that is fine enough for this relative tolerance, and its error."""
    if theory.finite_speed:
        ground.forager.check(ground.prey_range)
    grids, before = refinement(ground, theory, measure, tolerance), None
    changes, error = list[float](), math.inf
    for found in grids.results(measure):
        if before is not None:
            changes.append(np.abs(found - before).max())
            error = least_error(changes, ground)
        if len(changes) > ground.has_corners and error <= tolerance * np.abs(found).max():
            break
        before = found
    return found * grids.correction, float(error + grids.truncation_error * np.abs(found).max())


class GridRefinement(Refinement):
    """The grids of ground that varies along one axis.

    The kinetic level first adds moments of satiation and then headings, on its coarsest grid, until
    `probe` changes by less than `tolerance`. Finer grids do with fewer, and take the `correction`.
    """

    def __init__(
        self,
        unit_cell: UnitCell,
        theory: LinearTheory,
        probe: Probe,
        tolerance: float,
        along_rows: bool,
    ) -> None:
        super().__init__(unit_cell, theory)
        self._mirrored = not along_rows
        planar = theory.finite_speed and unit_cell.forager.dimensions == 2
        self._sizes = {"moments": 1, "angles": _ANGLES[0] if planar else 2}
        modes = list(unit_cell.forager.modes.values())
        self._movers = sum(not modes[i].still for p in unit_cell.compartments for i in p.modes)
        remembers = theory.finite_speed and unit_cell.satiation_matters
        by_moments = remembers and not theory.mean_satiation
        layer = _layer(unit_cell, remembers) if theory.finite_speed else math.inf
        (faces,) = unit_cell.faces(layer / 2)
        self._require_room(faces.size, remembers or planar)
        self.coarsest = self._build([faces, *self._times])
        parts = _parts_for_growth(self.coarsest)
        self._require_room(parts.sum(), remembers or planar)
        if remembers:
            self._sizes["moments"] = _MOMENTS[0] if by_moments else 2
        if remembers or parts.max() > 1:
            self.coarsest = self._build([subdivide(faces, parts), *self._times])
        if by_moments:
            self._choose("moments", _MOMENTS, probe, tolerance, 1e-3 if planar else tolerance)
        if planar:
            most = max(_MOST_UNKNOWNS / self._sizes["moments"] / self._movers, _ANGLES[1])
            self._choose("angles", [n for n in _ANGLES if n <= most], probe, tolerance, 1e-3)
        self._enough_cells = 1024 if remembers or planar else 8192
        if by_moments:
            self._enough_cells = 200 if self.coarsest.vector[0].size < 100 else 100

    def _require_room(self, cells: float, costly: bool) -> None:
        if cells > (2048 if costly else 16_384):
            raise _too_intricate(self._ground, self._theory)

    def _frozen(self, cells: CellGraph, time: float, copies: int) -> SteadyEigenproblem:
        ground, theory = self._ground, self._theory
        if not theory.finite_speed:
            return LinearParabolic(ground, cells, memory=theory.memory, time=time)
        moments, angles = self._sizes["moments"], self._sizes["angles"]
        unknowns = moments * angles * self._movers / (1 + self._mirrored)
        if copies * cells.sizes.size * unknowns**2 > _MOST_ENTRIES:
            raise _too_intricate(ground, theory)
        given = ground, ground.state(cells.places, time), Headings(angles, True, self._mirrored)
        if theory.mean_satiation and moments > 1:
            return LinearTransport(MeanSatiationKinetics(*given), cells)
        return LinearTransport(GalerkinKinetics(*given, moments), cells)

    def _choose(
        self, name: str, counts: Sequence[int], probe: Probe, tolerance: float, near: float
    ) -> None:
        """Take the least count of moments or angles that is within the share `near` of the best."""
        tried: list[tuple[int, Eigenproblem, Array]] = []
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
            self.truncation_error += _change(found, best) / 6  # The grid alters the correction.


def _change(before: Array, after: Array) -> float:
    change = np.abs(after - before).max()
    return float(change and change / np.abs([before, after]).max())


class PlanarRefinement(Refinement):
    """The grids of the parabolic level on ground that varies along both axes."""

    _enough_cells = 12_000

    def __init__(self, cell: PlanarCell, theory: LinearTheory) -> None:
        super().__init__(cell, theory)
        faces = cell.faces()
        self.coarsest = model = self._build([*faces, *self._times])
        pace = max(np.ptp(model.local_growth), model.best_growth, 0)
        parts = [np.ceil(np.diff(f) * math.sqrt(pace / model.diffusion)) for f in faces]
        if max(each.max() for each in parts) > 1:
            self._require_room(math.prod(each.sum() for each in parts))
            self.coarsest = self._build([*map(subdivide, faces, parts), *self._times])

    def _require_room(self, cells: float) -> None:
        if cells > 6 * self._enough_cells:
            raise _too_intricate(self._ground, self._theory)

    def _frozen(self, cells: CellGraph, time: float, copies: int) -> SteadyEigenproblem:
        self._require_room(cells.inside.size * max(copies / 4, 1))
        return LinearParabolic(self._ground, cells, memory=self._theory.memory, time=time)


def _too_intricate(ground: Ground, theory: LinearTheory) -> NumericalError:
    return NumericalError(
        f"the landscape of length {ground.length:g} has too much in it for the {theory.name} "
        "theory's grid. Give its shortest period, or measure the result from a run."
    )


def _layer(ground: Ground, remembers: bool) -> float:
    """The least distance from a jump in the ground at which satiation and headings have adjusted.

    It is u/√(k (k + η)) for satiation. Headings and modes take about u/η, but on a line a single
    moving mode needs no such distance.
    """
    forager, local = ground.forager, ground.local
    moves = [not mode.still for mode in forager.modes.values()]
    eta, k = local.decorrelation_rates[moves], remembers * np.abs(local.digestion_rate)
    squares = k * (k + eta) + (forager.dimensions == 2 or sum(moves) > 1) * eta**2
    speeds = np.maximum(local.speeds[moves] * min(forager.types.pace), SLOWEST * ground.top_speed)
    steepest = (np.sqrt(squares) / speeds)[np.isfinite(squares)].max(initial=0)
    return 1 / steepest if steepest else math.inf


def _parts_for_growth(model: Eigenproblem) -> Array:
    """How many parts each cell needs, since the eigenvector changes over √(D/|growth − σ|)."""
    growth, widths = model.local_growth, model.widths
    order = np.argsort(growth)
    usual = growth[order][np.searchsorted(widths[order].cumsum(), widths.sum() / 2)]
    # A narrow source lifts σ by what it adds up to, and not by its height.
    surplus = np.maximum(growth - usual, 0) @ widths
    lift = min(growth.max() - usual, surplus / widths.sum() + surplus**2 / (4 * model.diffusion))
    contrast = np.maximum(np.abs(growth - usual - lift), lift)
    return np.maximum(np.ceil(2 * widths * np.sqrt(contrast / model.diffusion)), 1)
