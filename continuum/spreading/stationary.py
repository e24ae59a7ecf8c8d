"""Where foragers settle in fixed prey, what they gain there, and how long they take to arrive."""

from collections.abc import Callable

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from .eigenproblems.linear_parabolic import attraction, tabulated
from .eigenproblems.periodic_eigenproblem import Eigenproblem, PeriodicEigenproblem
from .leading_edge import NoTheory
from .planar_cell import PlanarCell, ground_of
from .refinement import STREAMS, refinement, require_level, satiation_matters
from .unit_cell import Ground, UnitCell, subdivide

#: Integrals over the habitat are taken on about this many cells.
_FINE = 16_384
#: A result that is not good to this share on the finest grid is refused.
_ROUGHEST = 5e-3


def steady_profile(forager: Forager, habitat: Habitat, level: str, bins: int) -> Array:
    """Where foragers without births and deaths settle in fixed prey, solved for directly.

    Args:
        forager: the animal.
        habitat: one without absorbing ends.
        level: "kinetic", "two-stream", "parabolic" or "memoryless".
        bins: the number of equal bins along each axis on which the prey vary.

    Returns:
        The density in each bin, with mean 1 over the habitat. Among rows the bins run across them.
        Where the prey vary along both axes the shape is (bins, bins) with y first, and a bin that
        is all wall holds NaN.

    Raises:
        NoTheory: in the plane, for the two-stream level, and for the kinetic level off rows.

    Example:
        >>> rester = Forager(1, 1, stopping="V", starting=1)  # It settles as 1 + V.
        >>> steady_profile(rester, Habitat(2, prey=Prey("x")), "parabolic", 2).round(3).tolist()
        [0.75, 1.25]
    """
    from scipy.interpolate import PchipInterpolator

    _require_closed(forager, habitat)
    if not isinstance(bins, int | np.integer) or bins < 1:
        raise InputError(f"bins is {bins!r}; it must be a whole number, 1 or more.")
    unit_cell = ground_of(forager, habitat)
    require_level(level, unit_cell)
    if not isinstance(unit_cell, UnitCell):
        return _planar_profile(PlanarCell(forager, habitat), level, bins)
    if unit_cell.uniform:
        return np.ones(bins)
    extent = habitat.width or 0.0 if "y" in habitat.prey.axes else habitat.length
    edges = np.linspace(0, extent, bins + 1) + unit_cell.mirrored * extent
    turns, places = np.divmod(edges, unit_cell.length)

    def profile(model: Eigenproblem) -> Array:
        assert isinstance(model, PeriodicEigenproblem)
        model.growth(0.0)
        below = PchipInterpolator(model.faces, np.append(0, model.masses().cumsum()))
        masses = np.diff(turns + below(places))
        return masses / masses.mean()

    found, error = _converged(unit_cell, level, profile, 1e-5 if forager.dimensions == 1 else 3e-4)
    _require_accuracy(f"settled {level} profile", error / found.max())
    return found


def _planar_profile(cell: PlanarCell, level: str, bins: int) -> Array:
    """The means of ρ = exp ∫ χ/D dV, which has no flux anywhere."""
    if (mask := cell.habitat.mask) is not None:
        from scipy.ndimage import label

        if label(mask)[1] > 1:
            raise NoTheory("walls cut the map into parts, each of which keeps its own foragers.")
    rules = [
        features.quadrature(bins * -(-256 // bins), order=2 if mask is None else 1)
        for features in cell.features
    ]
    x, y = rules[0].points, rules[1].points[:, None]
    inside = cell.inside(x, y)
    settled = np.exp(tabulated(cell.forager, cell.prey.at(x, y), level == "parabolic")[1])
    fine = (
        rules[1].means(rules[0].means(each).T).T
        for each in (settled * inside, inside.astype(float))
    )
    mass, area = (each.reshape(bins, -1, bins, len(each) // bins).sum((1, 3)) for each in fine)
    unknown = np.full(area.shape, np.nan)
    return np.divide(mass * (area.sum() / mass.sum()), area, out=unknown, where=area > 0)


def growth_when_rare(unit_cell: Ground, level: str) -> tuple[float, float]:
    """The principal eigenvalue on this ground, and its error (both 1/time).

    It is the rate at which a rare population grows in the end, net of its losses at the ends.
    """
    found, error = _converged(unit_cell, level, lambda model: np.array([model.growth(0.0)]), 1e-3)
    return float(found[0]), error


def _converged(
    unit_cell: Ground,
    level: str,
    measure: Callable[[Eigenproblem], Array],
    tolerance: float,
) -> tuple[Array, float]:
    """The measure on a grid that is fine enough for this relative tolerance, and its error."""
    if level in STREAMS:
        unit_cell.forager.check(unit_cell.prey_range)
    grids = refinement(unit_cell, level, measure, tolerance)
    before, error = None, np.inf
    for found in grids.results(measure):
        if before is not None:
            error = np.abs(found - before).max() / 3
        if error <= tolerance * np.abs(found).max():
            break
        before = found
    return found * grids.correction, float(error + grids.truncation_error * np.abs(found).max())


def _require_accuracy(what: str, error: float) -> None:
    if not error <= _ROUGHEST:
        raise NumericalError(
            f"the {what} is good only to {error:.1%} on its finest grid. Smooth any jump in the "
            "rates, or find it from a run."
        )


def expected_payoff(forager: Forager, habitat: Habitat) -> float:
    """Grünbaum's expected payoff: the mean satiation of foragers who have settled.

    At the parabolic level it is ∫ S₀ ρ dx / ∫ ρ dx with ρ = exp ∫ χ/D dV (Lee 2006, appendix B).

    Args:
        forager: an animal without births and deaths.
        habitat: fixed prey on a ring, or between reflecting walls.

    Returns:
        A satiation from 0 to 1.

    Example:
        >>> forager = Forager(1, 1, satiation="V * (1 - S) - S")
        >>> round(expected_payoff(forager, Habitat(1, prey=Prey(3))), 6)
        0.75
    """
    _require_closed(forager, habitat)
    _require_rows(habitat)
    widths, prey = _sample(forager, habitat.prey, 0, habitat.length)
    masses = widths * np.exp(attraction(forager, prey, memory=True)[0])
    return float(np.average(forager.settled_satiation(prey), weights=masses))


def travel_time(
    forager: Forager, habitat: Habitat, *, start: float = 0.0, target: float | None = None
) -> float:
    """Grünbaum's travel time: the mean time from `start` until a forager first reaches `target`.

    At the parabolic level, for a target to the right, it is the integral from start to target of

        ∫₀ʸ ρ dx / (D ρ)(y) dy,   with ρ = exp ∫ χ/D dV.

    Args:
        forager: an animal without births and deaths.
        habitat: fixed prey between reflecting walls. The wall behind the start turns foragers back.
        start: where the forager sets out (length).
        target: where it is to arrive (length); by default the right end.

    Returns:
        The mean time (time).

    Example:
        >>> round(travel_time(Forager(2, 1), Habitat(3)), 6)  # L²/2D, with D = 2.
        2.25
    """
    _require_closed(forager, habitat)
    _require_rows(habitat)
    if habitat.boundary != "reflecting":
        raise InputError("the travel time needs a wall behind the start: use reflecting ends.")
    target = habitat.length if target is None else target
    for name, place in (("start", start), ("target", target)):
        if not 0 <= place <= habitat.length:
            raise InputError(f"{name} is {place:g}; it must be from 0 to {habitat.length:g}.")
    if start == target:
        return 0.0
    wall = 0.0 if target > start else habitat.length
    widths, prey = _sample(forager, habitat.prey, wall, target)
    potential, diffusion = attraction(forager, prey, memory=True)
    with np.errstate(over="ignore"):  # A time beyond the largest number is infinite.
        behind = np.exp(np.logaddexp.accumulate(potential + np.log(widths)) - potential)
    crossings = widths * (behind - widths / 2) / diffusion
    ahead = np.clip((widths.cumsum() - abs(start - wall)) / widths, 0, 1)
    return float(crossings[ahead > 0] @ ahead[ahead > 0])


def crossing_time(forager: Forager, prey: Prey, length: float, level: str) -> float | None:
    """A level's mean time (time) from a wall at x = 0 to `length`, with all of its tail.

    It is None where the two-stream closure makes the equations nonlinear.
    """
    if level == "parabolic":
        return travel_time(forager, Habitat(length, prey=prey))
    unit_cell = UnitCell(forager, prey, length, mirrored=True, absorbing=True)
    if level == "two-stream" and satiation_matters(unit_cell):
        return None

    def lifetime(model: Eigenproblem) -> Array:
        assert isinstance(model, PeriodicEigenproblem)
        return np.array([model.lifetime()])

    found, error = _converged(unit_cell, level, lifetime, 1e-4)
    _require_accuracy(f"{level} travel time", error / abs(found[0]))
    return float(found[0])


def _sample(forager: Forager, prey: Prey, first: float, last: float) -> tuple[Array, Array]:
    """The widths of many cells from one place to another, and the prey in each."""
    low, high = sorted((first, last))
    edges = prey.features(high, forager).edges
    edges = np.append(low, edges[edges > low])
    parts = np.maximum(np.diff(edges) / (high - low) * _FINE, min(_FINE * 4 / edges.size, 16))
    faces = subdivide(edges, np.ceil(parts))[:: 1 if first < last else -1]
    return np.abs(np.diff(faces)), prey.at((faces[:-1] + faces[1:]) / 2)


def _require_rows(habitat: Habitat) -> None:
    if "y" in habitat.prey.axes:
        raise InputError("this needs prey that vary along x alone, but these depend on y.")


def _require_closed(forager: Forager, habitat: Habitat) -> None:
    faults = {
        "foragers are born or die": forager.breeds_or_dies,
        "the prey are live": habitat.prey.live,
        "foragers are lost at absorbing ends": "absorbing" in (habitat.boundary, habitat.sides),
    }
    for fault, applies in faults.items():
        if applies:
            raise InputError(
                f"this needs a fixed number of foragers in fixed prey, but {fault}. Change that, "
                "or measure it from a run."
            )
