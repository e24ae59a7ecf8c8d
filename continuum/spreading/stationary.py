"""Where foragers settle in fixed prey, what they gain there, and how long they take to arrive."""

from typing import TypeVar

import numpy as np

from ...biology.compartments import reachable
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from ...space.cell_graph import middles, subdivide
from ...space.quadrature import Quadrature
from ..coefficients import potential_rise
from .eigenproblems.eigenproblem import Eigenproblem, SteadyEigenproblem
from .eigenproblems.linear_parabolic import LinearParabolic
from .eigenproblems.settled_fields import SettledFields, moves_by_position, table_nodes
from .ground import Ground
from .planar_cell import PlanarCell, ground_of
from .refinement import converged
from .theories import PARABOLIC, LinearTheory, NoTheory, theory_of
from .time_and_drift import drifts_along
from .unit_cell import UnitCell

AnyGround = TypeVar("AnyGround", bound=Ground)

#: The relative error at which a profile's grid is fine enough, by the number of dimensions.
PROFILE_TOLERANCE = {1: 1e-5, 2: 3e-4}
#: Integrals over the habitat are taken on about this many cells.
_FINE = 16_384
#: A result that is not good to this share on the finest grid is refused.
_ROUGHEST = 5e-3


def steady_profile(forager: Forager, habitat: Habitat, level: str, bins: int) -> Array:
    """Where foragers without births and deaths settle in fixed prey, solved for directly.

    Args:
        forager: the animal. Types count by their shares, and all have reached their last stage.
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
    _require_closed(forager, habitat)
    if not isinstance(bins, int | np.integer) or bins < 1:
        raise InputError(f"bins is {bins!r}; it must be a whole number, 1 or more.")
    theory, ground = theory_of(level), ground_of(forager, habitat)
    ground.require(theory)
    if isinstance(ground, PlanarCell):
        whole = PlanarCell(forager, habitat)
        parts = [share * _planar_profile(part, theory, bins) for share, part in _last_stages(whole)]
        return np.asarray(sum(parts))
    assert isinstance(ground, UnitCell)
    if ground.uniform:
        return np.ones(bins)
    extent = habitat.width or 0.0 if ground.angle else habitat.length
    edges = np.linspace(0, extent, bins + 1) + ground.mirrored * extent
    parts = [share * _row_profile(part, theory, edges) for share, part in _last_stages(ground)]
    return np.asarray(sum(parts))


def _last_stages(ground: AnyGround) -> list[tuple[float, AnyGround]]:
    """For each type: its share, and the ground for the one compartment in which it ends up."""
    forager, last = ground.forager, _last_compartments(ground.forager)
    return [(forager.types.share[kind], ground.following([i])) for kind, i in enumerate(last)]


def _last_compartments(forager: Forager) -> list[int]:
    """For each type, the index of the compartment that no switch leads out of."""
    leads, modes = reachable(forager.modes, by_births=False), list(forager.modes.values())
    last = {
        index: part.modes
        for index, part in enumerate(forager.compartments)
        if leads[part.modes[0]].sum() == len(part.modes)
    }
    if len(last) > len(forager.types) or all(modes[i].still for i in next(iter(last.values()))):
        raise NoTheory(
            "these foragers come to rest for good, or end up in one of several stages, so where "
            "they settle depends on where they start. Measure it from a run."
        )
    return list(last)


def _row_profile(ground: UnitCell, theory: LinearTheory, edges: Array) -> Array:
    """The mean density between these edges, which may go round the ground several times."""
    from scipy.interpolate import PchipInterpolator

    turns, places = np.divmod(edges, ground.length)

    def profile(model: Eigenproblem) -> Array:
        model.growth(0.0)
        below = PchipInterpolator(model.cells.faces[0], np.append(0, model.masses().cumsum()))
        masses = np.diff(turns + below(places))
        return masses / masses.mean()

    found, error = converged(ground, theory, profile, PROFILE_TOLERANCE[ground.forager.dimensions])
    _require_accuracy(f"settled {theory.name} profile", error / found.max())
    return found


def _planar_profile(cell: PlanarCell, theory: LinearTheory, bins: int) -> Array:
    """The means of ρ = e^Φ, which has no flux anywhere; without a Φ, those of the eigenvector."""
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
    area = _binned(rules, inside.astype(float), bins)
    unknown = np.full(area.shape, np.nan)

    def means(density: Array) -> Array:
        mass = _binned(rules, density * inside, bins)
        return np.divide(mass * (area.sum() / mass.sum()), area, out=unknown.copy(), where=area > 0)

    prey = cell.prey.at(x, y)
    table = SettledFields(cell.forager, table_nodes(prey), theory.memory)
    preference = table.at(prey, x=x, y=y).preference[cell.followed[0]]
    if not (moves_by_position(cell.forager) or cell.forager.drifts):
        return means(preference)

    def profile(model: Eigenproblem) -> Array:
        assert isinstance(model, LinearParabolic)
        model.growth(0.0)
        relative = np.zeros(model.cells.inside.shape)
        relative[model.cells.inside] = model.vector.ravel() / model.preference[0]
        columns, rows = (
            np.searchsorted(faces[1:-1], at)
            for faces, at in zip(model.cells.faces, (x, y), strict=True)
        )
        return np.nan_to_num(means(relative[rows, columns] * preference))

    found, error = converged(cell, theory, profile, PROFILE_TOLERANCE[2])
    _require_accuracy(f"settled {theory.name} profile", error / found.max())
    return np.where(area > 0, found, np.nan)


def _binned(rules: list[Quadrature], values: Array, bins: int) -> Array:
    """The sum of the rules' cell means in each of bins × bins equal bins."""
    fine = rules[1].means(rules[0].means(values).T).T
    return np.asarray(fine.reshape(bins, -1, bins, len(fine) // bins).sum((1, 3)))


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
    _require_rows(forager, habitat)
    widths, satiation, climb, diffusion = _section(forager, habitat.prey, 0, habitat.length)
    log_density = climb[:, :-1]
    if habitat.boundary == "periodic":  # If Φ does not return to its start, animals circulate.
        resistance = np.log(widths / 2 / diffusion) - log_density
        behind, ahead = _log_sums(resistance), _log_sums(resistance[:, ::-1])[:, ::-1]
        log_density = log_density + np.logaddexp(ahead, behind - climb[:, -1:])
    density = np.exp(log_density - log_density.max(axis=1, keepdims=True))
    masses = widths * density
    return float(forager.types.share @ (masses @ satiation / masses.sum(axis=1)))


def _log_sums(halves: Array) -> Array:
    """The logarithm of a sum up to each cell's centre, from those of its half cells."""
    return np.asarray(np.logaddexp.accumulate(halves.repeat(2, axis=1), axis=1)[:, ::2])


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
    _require_rows(forager, habitat)
    _require_one_stage(forager)
    if habitat.boundary != "reflecting":
        raise InputError("the travel time needs a wall behind the start: use reflecting ends.")
    target = habitat.length if target is None else target
    for name, place in (("start", start), ("target", target)):
        if not 0 <= place <= habitat.length:
            raise InputError(f"{name} is {place:g}; it must be from 0 to {habitat.length:g}.")
    if start == target:
        return 0.0
    wall = 0.0 if target > start else habitat.length
    widths, _, climb, diffusion = _section(forager, habitat.prey, wall, target)
    climb = climb[:, :-1]
    with np.errstate(over="ignore"):  # A time beyond the largest number is infinite.
        behind = np.exp(np.logaddexp.accumulate(climb + np.log(widths), axis=1) - climb)
    crossings = forager.types.share @ (widths * (behind - widths / 2) / diffusion)
    ahead = np.clip((widths.cumsum() - abs(start - wall)) / widths, 0, 1)
    return float(crossings[ahead > 0] @ ahead[ahead > 0])


def crossing_time(forager: Forager, prey: Prey, length: float, level: str) -> float | None:
    """A level's mean time of first passage (time) from a wall at x = 0 to `length`.

    It is None where the two-stream closure makes the equations nonlinear, for life stages, for
    rates that change with time, and for a drift at any level but the parabolic.
    """
    theory = theory_of(level)
    stages = len(forager.compartments) > len(forager.types)
    if stages or forager.changes_in_time or prey.changes_in_time:
        return None
    if theory is PARABOLIC:
        return travel_time(forager, Habitat(length, prey=prey))
    if drifts_along(forager, 0):
        return None
    ground = UnitCell(forager, prey, length, mirrored=True, boundary="absorbing")
    if theory.mean_satiation and ground.satiation_matters:
        return None
    mean = 0.0
    for share, part in _last_stages(ground):
        found, error = converged(part, theory, lambda model: np.array([_lifetime(model)]), 1e-4)
        _require_accuracy(f"{theory.name} travel time", error / abs(found[0]))
        mean += share * float(found[0])
    return mean


def _lifetime(model: Eigenproblem) -> float:
    assert isinstance(model, SteadyEigenproblem)
    return model.lifetime()


def _section(forager: Forager, prey: Prey, first: float, last: float) -> tuple[Array, ...]:
    """Many cells from one place to another: their widths, S₀, and each type's Φ and D.

    Φ starts from 0, and has one more value, for a step from the last cell to the first.
    """
    low, high = sorted((first, last))
    edges = prey.features(high, forager).edges
    edges = np.append(low, edges[edges > low])
    parts = np.maximum(np.diff(edges) / (high - low) * _FINE, min(_FINE * 4 / edges.size, 16))
    faces = subdivide(edges, np.ceil(parts))[:: 1 if first < last else -1]
    x, kept = middles(faces), _last_compartments(forager)
    at = {"V": prey.at(x), "x": x}
    _, diffusion, _, drift = SettledFields(forager, np.unique(at["V"]), True).at(at["V"], x=x)
    onward = {name: np.roll(each, -1) for name, each in at.items()}
    rises = potential_rise(forager, at, onward, across_ends=x == x[-1])
    by_drift = (drift[:, 0] * np.diff(faces))[kept] / diffusion[kept]
    rises = rises[kept] + (by_drift + np.roll(by_drift, -1, axis=1)) / 2
    climb = np.pad(rises.cumsum(axis=1), ((0, 0), (1, 0)))
    return np.abs(np.diff(faces)), forager.settled_satiation(at["V"]), climb, diffusion[kept]


def _require_rows(forager: Forager, habitat: Habitat) -> None:
    if "y" in habitat.prey.axes_for(forager):
        raise InputError("this needs ground that varies along x alone, but it depends on y.")


def _require_one_stage(forager: Forager) -> None:
    if len(forager.compartments) > len(forager.types):
        raise NoTheory("this forager changes its stage on the way. Measure the time from a run.")


def _require_closed(forager: Forager, habitat: Habitat) -> None:
    faults = {
        "foragers are born or die": forager.breeds_or_dies,
        "the prey are live": habitat.prey.live,
        "the rates change with time": forager.changes_in_time or habitat.prey.changes_in_time,
        "foragers are lost at absorbing ends": "absorbing" in (habitat.boundary, habitat.sides),
    }
    for fault, applies in faults.items():
        if applies:
            raise InputError(
                f"this needs a fixed number of foragers in fixed prey, but {fault}. Change that, "
                "or measure it from a run."
            )
