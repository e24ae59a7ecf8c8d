"""The slowest front that a growth rate σ(λ) allows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...core.errors import NumericalError
from .leading_edge import NoGrowth


@dataclass(frozen=True)
class Wave:
    """A straight front of linear theory. Its leading edge falls off as e^(−λx), with x ahead.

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


def fisher_wave(diffusion: float, growth: float) -> Wave:
    """The front for σ = growth + D λ²."""
    require_growth(growth)
    decay = math.sqrt(growth / diffusion)
    return Wave(speed=2 * diffusion * decay, decay=decay, curvature=2 * diffusion, growth=growth)


def require_growth(growth: float) -> None:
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
    require_growth(growth)
    decay = decay or math.sqrt(growth / diffusion)
    low, high = 0.0, math.inf
    for _ in range(100):
        step = decay / 200
        below, here, above = (growth_at(decay + offset) for offset in (-step, 0, step))
        slope, curvature = (above - below) / (2 * step), (above - 2 * here + below) / step**2
        excess = decay * slope - here  # It rises with λ, through zero at the minimum.
        if excess < 0 and top_speed - slope < 1e-6 * abs(top_speed) < math.inf:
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
