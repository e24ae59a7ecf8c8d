"""The speed of a front that is pulled by its leading edge: c* = min over λ of σ(λ)/λ."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...core.errors import NumericalError
from ...core.formula import Array, require_positive
from ..coefficients import coefficients
from .leading_edge import NoTheory, ground_ahead, prey_growth_when_rare, require_pulled
from .linear_transport import LinearKinetic
from .periodic_eigenproblem import PeriodicEigenproblem, Ring
from .refinement import GridRefinement, require_level


@dataclass(frozen=True)
class Wave:
    """A pulled front that moves to the right. Its leading edge falls off as e^(−λx).

    Attributes:
        speed: c*.
        decay: λ*. It is infinite for a front that runs at the foragers' own speed.
        curvature: σ″(λ*), which sets how much a finite population slows the front.
        growth: σ(0), the growth rate of a rare population.
        error: the error of `speed` that comes from the grid, estimated by refinement.
        notes: warnings, as whole sentences.
    """

    speed: float
    decay: float
    curvature: float
    growth: float
    error: float = 0.0
    notes: list[str] = field(default_factory=list)


def spread_speed(forager: Forager, prey: Prey, level: str, *, tolerance: float = 1e-5) -> Wave:
    """The front with which this forager invades uniform or periodic prey.

    Args:
        forager, prey: the animal and its prey. Live prey are taken at their settled state.
        level: "kinetic", "two-stream", "parabolic", or "memoryless" (with the χ of Lee 2006, 3.86).
        tolerance: the relative error of the speed at which refinement stops.

    Raises:
        NoTheory: where the leading edge does not set the speed, or there is no front.
    """
    require_level(level)
    require_positive("tolerance", tolerance)
    ring, uniform, notes = ground_ahead(forager, prey)
    streams = level in ("kinetic", "two-stream")
    if streams:
        forager.check(ring.prey_range)
    require_pulled(forager, ring, by_state=streams)
    if not uniform:
        wave = _refine(forager, ring, level, tolerance)
    elif streams:
        model = LinearKinetic(forager, ring, cells=1, moments=1)
        wave = slowest_wave(model.growth, model.diffusion, forager.speed)
    else:
        found = coefficients(forager, ring.prey_range[0], memory=False)
        wave = fisher_wave(float(found.diffusion[0]), float(found.growth[0]))
    if math.isinf(wave.decay):
        notes.append("Births outrun turning, so the front runs at the foragers' own speed.")
    if wave.speed > forager.speed * (1 + 1e-9):
        notes.append(f"The {level} front is faster than a forager can move ({forager.speed:g}).")
    if wave.error > max(tolerance, 1e-3) * abs(wave.speed):
        notes.append(f"The {level} theory is good only to {wave.error:.2g} on its finest grid.")
    return replace(wave, notes=notes)


def prey_speed(prey: Prey) -> Wave:
    """The front with which live prey invade empty ground, at 2√(ε h(0))."""
    return fisher_wave(prey.diffusion, prey_growth_when_rare(prey))


def fisher_wave(diffusion: float, growth: float) -> Wave:
    """The front for σ = growth + D λ²."""
    _require_growth(growth)
    decay = math.sqrt(growth / diffusion)
    return Wave(speed=2 * diffusion * decay, decay=decay, curvature=2 * diffusion, growth=growth)


def _require_growth(growth: float) -> None:
    if growth <= 0:
        raise NoTheory(
            f"a rare population does not grow (its rate is {growth:.3g}), so there is no "
            "front. Raise the births or lower the deaths."
        )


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


def _refine(forager: Forager, ring: Ring, level: str, tolerance: float) -> Wave:
    """Double the cells, with Richardson's extrapolation, until the speed has settled."""
    top_speed = forager.speed if level in ("kinetic", "two-stream") else math.inf
    waves: list[Wave] = []

    def measure(model: PeriodicEigenproblem) -> Wave:
        start = waves[-1].decay if waves and math.isfinite(waves[-1].decay) else None
        return slowest_wave(model.growth, model.diffusion, top_speed, start)

    def probe(model: PeriodicEigenproblem) -> Array:
        decay = math.sqrt(max(model.local_growth.max(), 0) / model.diffusion)
        return np.array([model.growth(decay)])

    grids = GridRefinement(forager, ring, level, probe, tolerance)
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
    return Wave(*(good + (good - rough) / 3).tolist())
