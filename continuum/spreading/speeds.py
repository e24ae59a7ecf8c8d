"""The speed of a front that is pulled by its leading edge: c* = min over λ of σ(λ)/λ."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...core.errors import NumericalError
from ...core.formula import Array, require_positive
from ..coefficients import coefficients, growth_by_state
from ..grid_scales import DENSITIES
from .leading_edge import MEASURE, NoGrowth, NoTheory, ground_ahead
from .linear_transport import LinearKinetic
from .periodic_eigenproblem import PeriodicEigenproblem
from .pushed_fronts import Push, find_push, rises_with_density
from .refinement import STREAMS, GridRefinement, require_level
from .unit_cell import UnitCell


@dataclass(frozen=True)
class Wave:
    """The front of linear theory, moving to the right. Its leading edge falls off as e^(−λx).

    Attributes:
        speed: c* (length/time).
        decay: λ* (1/length). It is infinite for a front that runs at the foragers' own speed.
        curvature: σ″(λ*) (length²/time), which sets how much a finite population slows the front.
        growth: σ(0), the growth rate of a rare population (1/time).
        error: the error of `speed` that comes from the grid, estimated by refinement.
        notes: warnings, as whole sentences.
        pulled: True if the leading edge is shown to set the speed. With None the front may be
            pushed from behind, and `speed` is only a lower bound.
    """

    speed: float
    decay: float
    curvature: float
    growth: float
    error: float = 0.0
    notes: list[str] = field(default_factory=list)
    pulled: bool | None = True


def spread_speed(forager: Forager, prey: Prey, level: str, *, tolerance: float = 1e-5) -> Wave:
    """The front with which a forager invades uniform or periodic prey, by linear theory.

    Args:
        forager, prey: the animal and its prey. Live prey are taken at their settled state.
        level: "kinetic", "two-stream", "parabolic", or "memoryless" (with the χ of Lee 2006, 3.86).
        tolerance: the relative error of the speed at which refinement stops.

    Returns:
        The `Wave`. Its speed is a lower bound unless its `pulled` is True.

    Raises:
        NoTheory: where there is no front or no single speed, or there is an Allee effect.

    Example:
        >>> wave = spread_speed(Forager(1, 1, moving_birth=0.5), Prey(), "two-stream")
        >>> round(wave.speed, 4), wave.pulled
        (0.8, True)
    """
    require_level(level)
    ground = ground_ahead(forager, prey)
    push = find_push(ground, prey.live, level in STREAMS)
    if push and push.allee_effect:
        raise NoTheory(f"{push.cause}, so the front is not set by its leading edge. {MEASURE}")
    wave = qualified(linear_wave(ground, level, tolerance), prey, push)
    return replace(wave, notes=[*wave.notes, push.note]) if push and not wave.pulled else wave


def linear_wave(ground: UnitCell, level: str, tolerance: float) -> Wave:
    """The slowest front of the linearised model on this ground, whether or not it is pulled."""
    require_level(level)
    require_positive("tolerance", tolerance)
    forager, notes = ground.forager, []
    if level in STREAMS:
        forager.check(ground.prey_range)
    if not ground.uniform:
        wave = _refine(ground, level, tolerance)
    elif level in STREAMS:
        model = LinearKinetic(ground, np.array([0, ground.length]), moments=1)
        wave = slowest_wave(model.growth, model.diffusion, forager.speed)
    else:
        found = coefficients(forager, ground.prey_range[0], memory=False)
        at = {"S": found.satiation, "V": found.prey, "x": ground.samples[:1]}
        growth = np.add(*growth_by_state(forager, found.moving_share, **at, N=0, Q=0))
        wave = fisher_wave(float(found.diffusion[0]), float(growth[0]))
    if math.isinf(wave.decay):
        notes.append("Births outrun turning, so the front runs at the foragers' own speed.")
    if wave.speed > forager.speed * (1 + 1e-9):
        notes.append(f"The {level} front is faster than a forager can move ({forager.speed:g}).")
    if wave.error > max(tolerance, 1e-3) * abs(wave.speed):
        notes.append(f"The {level} theory is good only to {wave.error:.2g} on its finest grid.")
    return replace(wave, notes=notes)


def growth_rates(forager: Forager, prey: Prey, level: str, decays: Array) -> Array:
    """σ(λ) (1/time) at each of these decays λ (1/length), good to about 0.03%.

    Raises:
        NoTheory: if the ground has no period, or foragers cannot spread over it.
    """
    require_level(level)
    ground, middle = ground_ahead(forager, prey), float(np.median(decays))
    if ground.uniform and level in STREAMS:
        model = LinearKinetic(ground, np.array([0, ground.length]), moments=1)
        return np.array([model.growth(float(decay)) for decay in decays])
    grids = GridRefinement(ground, level, lambda model: np.array([model.growth(middle)]), 3e-4)
    found: list[Array] = []
    for rates in grids.results(lambda model: np.array([model.growth(float(d)) for d in decays])):
        found.append(rates)
        if len(found) > 1 and np.abs(rates - found[-2]).max() < 1e-2 * np.abs(rates).max():
            break
    return found[-1] + (found[-1] - found[-2]) / 3


def qualified(wave: Wave, prey: Prey, push: Push | None) -> Wave:
    """The wave with what it assumes of these prey, and marked if something may push it."""
    notes = wave.notes
    if prey.live:
        live = "The prey are live: this is the speed into prey that have settled without predators."
        notes = [live, *notes]
    if push is None or math.isinf(wave.decay):  # Nothing can outrun the foragers themselves.
        return replace(wave, notes=notes)
    return replace(wave, notes=notes, pulled=None)


def prey_speed(prey: Prey) -> Wave:
    """The front with which live prey invade empty ground, at 2√(ε h(0)).

    Args:
        prey: live prey with a diffusion, whose per-capita growth is highest when they are rare.

    Returns:
        The `Wave`, which is pulled.

    Raises:
        NoTheory: if the prey do not move or grow, or have an Allee effect.

    Example:
        >>> round(prey_speed(Prey(1, growth="1 - V", diffusion=0.01)).speed, 6)
        0.2
    """
    if prey.diffusion == 0:
        raise NoTheory("the prey do not move, so they have no front. Give them a diffusion.")
    if "x" in prey.growth.variables:
        raise NoTheory(f"the prey's growth depends on x. {MEASURE}")
    growth = prey.growth(V=DENSITIES[:, None])
    if not np.isfinite(growth[0, 0]):
        raise NoTheory(f"the prey's per-capita growth has no value at V = 0. {MEASURE}")
    if rises_with_density(growth, growth):
        raise NoTheory(
            "the prey's per-capita growth rises with density (an Allee effect), so the front is "
            f"not set by its leading edge, and may even retreat. {MEASURE}"
        )
    if growth[0, 0] <= 0:
        raise NoTheory("the prey do not grow when rare, so they have no front.")
    return fisher_wave(prey.diffusion, float(growth[0, 0]))


def fisher_wave(diffusion: float, growth: float) -> Wave:
    """The front for σ = growth + D λ²."""
    _require_growth(growth)
    decay = math.sqrt(growth / diffusion)
    return Wave(speed=2 * diffusion * decay, decay=decay, curvature=2 * diffusion, growth=growth)


def _require_growth(growth: float) -> None:
    if growth <= 0:
        raise NoGrowth(growth)


def slowest_wave(
    growth_at: Callable[[float], float],
    diffusion: float,
    top_speed: float = math.inf,
    decay: float | None = None,
) -> Wave:
    """Minimise σ(λ)/λ, by fitting a parabola to σ again and again.

    The search starts from `decay`, or else from where a rough `diffusion` would put the minimum.
    """
    growth = growth_at(0.0)
    _require_growth(growth)
    decay = decay or math.sqrt(growth / diffusion)
    low, high = 0.0, math.inf
    for _ in range(100):
        step = decay / 200
        below, here, above = (growth_at(decay + offset) for offset in (-step, 0, step))
        slope, curvature = (above - below) / (2 * step), (above - 2 * here + below) / step**2
        excess = decay * slope - here  # It rises with λ, through zero at the minimum.
        if excess < 0 and slope > top_speed * (1 - 1e-6):
            return Wave(top_speed, math.inf, 0.0, growth)
        low, high = (decay, high) if excess < 0 else (low, decay)
        squared = decay**2 - 2 * excess / curvature if curvature > 0 else -excess * math.inf
        best = math.sqrt(min(max(decay**2 / 16, squared), 16 * decay**2))
        if abs(best - decay) < step / 2:
            return Wave(slope + curvature * (best - decay), best, curvature, growth)
        if high - low < step / 100:  # σ has a corner here.
            return Wave(here / decay, decay, curvature, growth)
        decay = best if low < best < high else math.sqrt(low * high)
    raise NumericalError("the search for the slowest front did not end. Measure it from a run.")


def _refine(ground: UnitCell, level: str, tolerance: float) -> Wave:
    """Double the cells, with Richardson's extrapolation, until the speed has settled."""
    top_speed = ground.forager.speed if level in STREAMS else math.inf
    waves: list[Wave] = []

    def measure(model: PeriodicEigenproblem) -> Wave:
        start = waves[-1].decay if waves and math.isfinite(waves[-1].decay) else None
        return slowest_wave(model.growth, model.diffusion, top_speed, start)

    def probe(model: PeriodicEigenproblem) -> Array:
        gains = np.average(np.maximum(model.local_growth, 0), weights=model.widths)
        decay = math.sqrt(min(2 * gains, max(model.local_growth.max(), 0)) / model.diffusion)
        return np.array([model.growth(decay)])

    grids = GridRefinement(ground, level, probe, tolerance)
    for wave in grids.results(measure):
        waves.append(wave)
        if len(waves) > 1:
            best = _extrapolate(*waves[-2:])
            before = _extrapolate(*waves[-3:-1]) if len(waves) > 2 else waves[0]
            error = abs(best.speed - before.speed)
            if error <= tolerance * abs(best.speed):
                break
    if math.isfinite(best.decay):
        error += grids.satiation_error * abs(best.speed)
    return replace(best, speed=min(best.speed, top_speed), error=error)


def _extrapolate(coarse: Wave, fine: Wave) -> Wave:
    """Remove the second-order error, unless the two grids are too far apart to have one."""
    rough, good = (np.array([w.speed, w.decay, w.curvature, w.growth]) for w in (coarse, fine))
    if not np.allclose(rough, good, rtol=0.5, atol=0) or math.isinf(fine.decay):
        return fine
    speed, decay, curvature, growth = (good + (good - rough) / 3).tolist()
    return Wave(speed, decay, curvature, growth)
