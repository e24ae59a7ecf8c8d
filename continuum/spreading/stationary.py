"""Where foragers settle in fixed prey, what they gain there, and how long they take to arrive."""

from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from .linear_parabolic import attraction
from .periodic_eigenproblem import PeriodicEigenproblem, Ring
from .refinement import GridRefinement, require_level

#: Integrals over the habitat are taken on this many cells for each that shows its shape.
_FINE = 128


def steady_profile(forager: Forager, habitat: Habitat, level: str, bins: int) -> Array:
    """The density, with mean 1, at which a level settles in each of these equal bins.

    It is for foragers without births and deaths in fixed prey, on a ring or between walls, and is
    solved for directly. `level` is one of those of `spread_speed`.
    """
    require_level(level)
    _require_closed(forager, habitat)
    if not isinstance(bins, int | np.integer) or bins < 1:
        raise InputError(f"bins is {bins!r}; it must be a whole number, 1 or more.")
    length, prey = habitat.length, habitat.prey
    # Between walls foragers settle as on a ring made of the habitat and its mirror image.
    if habitat.boundary == "reflecting":
        ring = Ring(lambda x: prey.at(length - np.abs(length - x)), 2 * length)
    else:
        repeats = length / (prey.period or length)
        ring = Ring(prey.at, length / round(repeats) if _is_whole(repeats) else length)
    if np.ptp(ring.prey_range) == 0:
        return np.ones(bins)
    if level in ("kinetic", "two-stream"):
        forager.check(ring.prey_range)
    turns, places = np.divmod(np.linspace(0, length, bins + 1), ring.length)

    def profile(model: PeriodicEigenproblem) -> Array:
        model.growth(0.0)
        below = PchipInterpolator(model.faces, np.append(0, model.masses().cumsum()))
        masses = np.diff(turns + below(places))
        return masses / masses.mean()

    grids = GridRefinement(forager, ring, level, profile, 1e-5)
    before, error = None, np.inf
    for found in grids.results(profile):
        if before is not None:
            error = np.abs(found - before).max() / 3 / found.max()
        if error < 1e-5:
            break
        before = found
    if (error := error + grids.satiation_error) > 5e-3:
        raise NumericalError(
            f"the settled {level} profile is good only to {error:.1%} on its finest grid. Smooth "
            "any jump in the rates, or find the profile from a run."
        )
    return found


def expected_payoff(forager: Forager, habitat: Habitat) -> float:
    """Grünbaum's expected payoff: the mean satiation of foragers who have settled.

    At the parabolic level it is ∫ S₀ ρ dx / ∫ ρ dx with ρ = exp ∫ χ/D dV (Lee 2006, appendix B).
    """
    _require_closed(forager, habitat)
    widths, prey = _sample(habitat.prey.at, habitat.length)
    masses = widths * np.exp(attraction(forager, prey, memory=True)[0])
    return float(np.average(forager.settled_satiation(prey), weights=masses))


def travel_time(
    forager: Forager, habitat: Habitat, *, start: float = 0.0, target: float | None = None
) -> float:
    """Grünbaum's travel time: the mean time from `start` until a forager first reaches `target`.

    The target is the right end by default, and the wall behind the start reflects. At the parabolic
    level, for a target to the right, the time is the integral from start to target of

        ∫₀ʸ ρ dx / (D ρ)(y) dy,   with ρ = exp ∫ χ/D dV.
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
    wall, way = (0.0, 1) if target > start else (habitat.length, -1)
    widths, prey = _sample(lambda x: habitat.prey.at(wall + way * x), abs(target - wall))
    potential, diffusion = attraction(forager, prey, memory=True)
    with np.errstate(over="ignore"):  # A time beyond the largest number is infinite.
        behind = np.exp(np.logaddexp.accumulate(potential + np.log(widths)) - potential)
    crossings = widths * (behind - widths / 2) / diffusion
    ahead = np.clip((widths.cumsum() - abs(start - wall)) / widths, 0, 1)
    return float(crossings[ahead > 0] @ ahead[ahead > 0])


def _sample(prey_at: Callable[[Array], Array], length: float) -> tuple[Array, Array]:
    """The widths of many cells from 0 to `length`, and the prey in each."""
    ring = Ring(prey_at, length)
    faces = ring.faces(_FINE * ring.fewest_cells)
    return np.diff(faces), prey_at((faces[:-1] + faces[1:]) / 2)


def _is_whole(number: float) -> bool:
    return abs(number - round(number)) < 1e-9 * number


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
