"""Where foragers settle in fixed prey, what they gain there, and how long they take to arrive."""

from collections.abc import Callable

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from .linear_parabolic import attraction
from .periodic_eigenproblem import PeriodicEigenproblem
from .refinement import STREAMS, GridRefinement, require_level, satiation_matters
from .unit_cell import UnitCell, subdivide

#: Integrals over the habitat are taken on about this many cells.
_FINE = 16_384
#: A result that is not good to this share on the finest grid is refused.
_ROUGHEST = 5e-3


def steady_profile(forager: Forager, habitat: Habitat, level: str, bins: int) -> Array:
    """Where foragers without births and deaths settle in fixed prey, solved for directly.

    Args:
        forager: the animal.
        habitat: a ring, or a line between reflecting walls.
        level: "kinetic", "two-stream", "parabolic" or "memoryless".
        bins: the number of equal bins.

    Returns:
        The density in each bin, with mean 1.

    Example:
        >>> rester = Forager(1, 1, stopping="V", starting=1)  # It settles as 1 + V.
        >>> steady_profile(rester, Habitat(2, prey=Prey("x")), "parabolic", 2).round(3).tolist()
        [0.75, 1.25]
    """
    from scipy.interpolate import PchipInterpolator

    require_level(level)
    _require_closed(forager, habitat)
    if not isinstance(bins, int | np.integer) or bins < 1:
        raise InputError(f"bins is {bins!r}; it must be a whole number, 1 or more.")
    unit_cell = UnitCell.of(forager, habitat)
    if unit_cell.uniform:
        return np.ones(bins)
    edges = np.linspace(0, habitat.length, bins + 1) + unit_cell.mirrored * habitat.length
    turns, places = np.divmod(edges, unit_cell.length)

    def profile(model: PeriodicEigenproblem) -> Array:
        model.growth(0.0)
        below = PchipInterpolator(model.faces, np.append(0, model.masses().cumsum()))
        masses = np.diff(turns + below(places))
        return masses / masses.mean()

    found, error = _converged(unit_cell, level, profile, 1e-5)
    _require_accuracy(f"settled {level} profile", error / found.max())
    return found


def growth_when_rare(unit_cell: UnitCell, level: str) -> tuple[float, float]:
    """The principal eigenvalue on this ground, and its error (both 1/time).

    It is the rate at which a rare population grows in the end, net of its losses at the ends.
    """
    found, error = _converged(unit_cell, level, lambda model: np.array([model.growth(0.0)]), 1e-3)
    return float(found[0]), error


def _converged(
    unit_cell: UnitCell,
    level: str,
    measure: Callable[[PeriodicEigenproblem], Array],
    tolerance: float,
) -> tuple[Array, float]:
    """The measure on a grid that is fine enough for this relative tolerance, and its error."""
    require_level(level)
    if level in STREAMS:
        unit_cell.forager.check(unit_cell.prey_range)
    grids = GridRefinement(unit_cell, level, measure, tolerance)
    before, error = None, np.inf
    for found in grids.results(measure):
        if before is not None:
            error = np.abs(found - before).max() / 3
        if error <= tolerance * np.abs(found).max():
            break
        before = found
    return found, float(error + grids.satiation_error * np.abs(found).max())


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
    found, error = _converged(unit_cell, level, lambda model: np.array([model.lifetime()]), 1e-4)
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


def _require_closed(forager: Forager, habitat: Habitat) -> None:
    faults = {
        "foragers are born or die": forager.breeds_or_dies,
        "the prey are live": habitat.prey.live,
        "foragers are lost at absorbing ends": habitat.boundary == "absorbing",
    }
    for fault, applies in faults.items():
        if applies:
            raise InputError(
                f"this needs a fixed number of foragers in fixed prey, but {fault}. Change that, "
                "or measure it from a run."
            )
