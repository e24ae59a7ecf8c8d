"""The speed of a front that is pulled by its leading edge: c* = min over λ of σ(λ)/λ."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...biology.rotation import unit_vector
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, require_positive
from ..coefficients import coefficients, growth_by_state
from ..grid_scales import DENSITIES
from .eigenproblems.linear_transport import LinearKinetic
from .eigenproblems.periodic_eigenproblem import Eigenproblem
from .leading_edge import MEASURE, NoTheory, ground_ahead
from .pushed_fronts import Push, find_push, rises_with_density
from .refinement import STREAMS, refinement, require_level, satiation_matters
from .unit_cell import Ground, UnitCell
from .wave import Wave as Wave
from .wave import fisher_wave as fisher_wave
from .wave import require_growth, slowest_wave

#: Refinement stops at this relative error by default, or at the second where it is costly.
_TOLERANCE, _COSTLY_TOLERANCE = 1e-5, 1e-4


def spread_speed(
    forager: Forager,
    prey: Prey,
    level: str,
    *,
    tolerance: float | None = None,
    direction: float = 0.0,
) -> Wave:
    """The front with which a forager invades uniform or periodic prey, by linear theory.

    Args:
        forager, prey: the animal and its prey. Live prey are taken at their settled state.
        level: "kinetic", "two-stream", "parabolic", or "memoryless" (with the χ of Lee 2006, 3.86).
            In the plane there is no two-stream level, and the kinetic one needs uniform prey or
            rows along x or y.
        tolerance: the relative error of the speed at which refinement stops; by default 1e-5,
            and 1e-4 for the kinetic level in the plane and for prey that vary along both axes.
        direction: in the plane, that of a straight front's normal (degrees from the x axis).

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
    wave = qualified(linear_wave(ground, level, tolerance, direction), prey, push)
    return replace(wave, notes=[*wave.notes, push.note]) if push and not wave.pulled else wave


def linear_wave(
    ground: Ground, level: str, tolerance: float | None = None, direction: float = 0.0
) -> Wave:
    """The slowest front of the linearised model on this ground, whether or not it is pulled."""
    forager, notes = ground.forager, []
    if tolerance is None:
        costly = forager.dimensions == 2 and (level in STREAMS or not isinstance(ground, UnitCell))
        tolerance = _COSTLY_TOLERANCE if costly else _TOLERANCE
    (wave,) = linear_waves(ground, level, tolerance, [direction])
    if math.isinf(wave.decay):
        notes.append("Births outrun turning, so the front runs at the foragers' own speed.")
    if wave.speed > forager.speed * (1 + 1e-9):
        notes.append(f"The {level} front is faster than a forager can move ({forager.speed:g}).")
    if wave.error > max(tolerance, 1e-3) * abs(wave.speed):
        notes.append(f"The {level} theory is good only to {wave.error:.2g} on its finest grid.")
    return replace(wave, notes=notes)


def linear_waves(
    ground: Ground, level: str, tolerance: float, directions: Sequence[float]
) -> list[Wave]:
    """The slowest front in each of these directions (degrees), without notes."""
    require_level(level, ground)
    require_positive("tolerance", tolerance)
    forager = ground.forager
    for direction in directions:
        require_direction(forager, direction)
    if level in STREAMS:
        forager.check(ground.prey_range)
    if not ground.uniform:
        return _refine(ground, level, tolerance, directions)
    if level in STREAMS:
        return [_uniform_streams(ground)] * len(directions)
    found = coefficients(forager, ground.prey_range[0], memory=False)
    at = {name: values[:1] for name, values in ground.sampled.items()}
    growth = np.add(*growth_by_state(forager, found.moving_share, **at, N=0, Q=0))
    return [fisher_wave(float(found.diffusion[0]), float(growth[0]))] * len(directions)


def require_direction(forager: Forager, direction: float) -> None:
    """Refuse a direction that is no number, or that a line does not have."""
    if unit_vector(direction) != (1, 0) and forager.dimensions == 1:
        raise InputError(
            f"the direction is {direction:g}°, but on a line a front moves to the right. Leave it "
            "out, or put the forager in the plane."
        )


def _uniform_streams(ground: Ground) -> Wave:
    """The kinetic level in uniform prey, with as many headings as its front needs."""
    assert isinstance(ground, UnitCell)
    waves, top_speed = [], ground.forager.speed
    counts = (2,) if ground.forager.dimensions == 1 else (16, 32, 64, 128, 256)
    for angles in counts:
        model = LinearKinetic(ground, np.array([0, ground.length]), 1, angles)
        try:
            waves.append(slowest_wave(model.growth, model.diffusion, model.top_speed))
        except NumericalError:  # Too few headings can make a density negative.
            if angles > counts[0] * 4 or len(counts) == 1:
                raise
            continue
        error = abs(waves[-1].speed - waves[-2:][0].speed)
        if len(waves) > 1 and error < 1e-7 * top_speed:
            break
    speed = top_speed if math.isinf(waves[-1].decay) else waves[-1].speed
    return replace(waves[-1], speed=speed, error=error)


def rough_wave_speed(forager: Forager, prey: Prey, level: str, direction: float = 0.0) -> float:
    """σ(λ)/λ on one coarse grid, at about the λ where it is least. It is good to a few percent.

    It costs a tenth of `spread_speed`, and follows that smoothly as the rates change.
    """
    ground = ground_ahead(forager, prey)
    if level != "kinetic" or ground.uniform or not isinstance(ground, UnitCell):
        return linear_wave(ground, level, 1e-2, direction).speed
    model = LinearKinetic(ground, ground.faces(), 5 if satiation_matters(ground) else 1, 12)
    require_growth(growth := model.growth(0.0))
    decay = math.sqrt(growth / model.diffusion)
    return model.facing(direction).growth(decay) / decay


def growth_rates(
    forager: Forager, prey: Prey, level: str, decays: Array, direction: float = 0.0
) -> Array:
    """σ(λ) (1/time) at each of these decays λ (1/length), good to about 0.03%.

    Raises:
        NoTheory: if the ground has no period, or foragers cannot spread over it.
    """
    ground, middle = ground_ahead(forager, prey), float(np.median(decays))
    require_level(level, ground)

    def rates_of(model: Eigenproblem, chosen: Array = decays) -> Array:
        facing = model.facing(direction)
        return np.array([facing.growth(float(decay)) for decay in chosen])

    if ground.uniform and level in STREAMS:
        assert isinstance(ground, UnitCell)
        return rates_of(LinearKinetic(ground, np.array([0, ground.length]), 1, angles=64))
    grids = refinement(ground, level, lambda model: rates_of(model, np.array([middle])), 3e-4)
    found: list[Array] = []
    for rates in grids.results(rates_of):
        found.append(rates)
        if len(found) > 1 and np.abs(rates - found[-2]).max() < 1e-2 * np.abs(rates).max():
            break
    return (found[-1] + (found[-1] - found[-2]) / 3) * grids.correction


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
    if prey.growth.variables & {"x", "y"}:
        raise NoTheory(f"the prey's growth depends on position. {MEASURE}")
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


class _Fronts:
    """The slowest front in one direction, on one grid after another."""

    def __init__(self, direction: float, tolerance: float) -> None:
        self._direction, self._tolerance = direction, tolerance
        self._last: Eigenproblem | None = None
        self._waves: list[Wave] = []

    def solve(self, model: Eigenproblem, guess: Wave | None) -> Wave:
        """Add the front on this grid. The first search starts from a `guess`, if there is one."""
        facing = model.facing(self._direction)
        if self._last:
            facing.start_from(self._last)
            guess = self._waves[-1]
        start = guess.decay if guess and math.isfinite(guess.decay) else None
        wave = None
        if self._last and guess and start:
            # At a minimum, an error in λ changes the speed by its square only.
            speed = facing.growth(start) / start
            if (error := 100 * (speed / guess.speed - 1) ** 2) < self._tolerance / 4:
                wave = replace(guess, speed=speed, growth=facing.growth(0.0), error=error * speed)
        wave = wave or slowest_wave(facing.growth, facing.diffusion, facing.top_speed, start)
        self._waves.append(wave)
        self._last = facing
        return wave

    def best(self) -> Wave:
        """Richardson's extrapolation, with its change from the last as its error."""
        waves = self._waves
        if len(waves) == 1:
            return replace(waves[0], error=math.inf)
        best = _extrapolate(*waves[-2:])
        before = _extrapolate(*waves[-3:-1]) if len(waves) > 2 else waves[0]
        return replace(best, error=abs(best.speed - before.speed) + waves[-1].error)


def _refine(
    ground: Ground, level: str, tolerance: float, directions: Sequence[float]
) -> list[Wave]:
    """Halve the cells until the speed has settled in each direction."""
    fronts = [_Fronts(direction, tolerance) for direction in directions]
    # How far each front runs along the rows. The two extremes are probed for all.
    along = np.sin(np.radians(np.subtract(directions, ground.angle))) ** 2
    extremes = list(dict.fromkeys([int(along.argmin()), int(along.argmax())]))
    guess: Wave | None = None

    def measure(model: Eigenproblem) -> list[Wave]:
        model.growth(0.0)
        last = guess
        for front in fronts:
            last = front.solve(model, last)
        return [front.best() for front in fronts]

    def probe(model: Eigenproblem) -> Array:
        nonlocal guess
        gains = np.average(np.maximum(model.local_growth, 0), weights=model.widths)
        rough = math.sqrt(min(2 * gains, max(model.local_growth.max(), 0)) / model.diffusion)
        if ground.forager.dimensions == 1:
            return np.array([model.growth(rough)])
        # A steeper front needs more headings, so the decay must be about the true one.
        guess = guess or _Fronts(directions[0], tolerance).solve(model, None)
        decay = guess.decay if math.isfinite(guess.decay) else 10 * rough
        return np.array([model.facing(directions[each]).growth(decay) for each in extremes])

    grids = refinement(ground, level, probe, tolerance)
    for waves in grids.results(measure):
        if all(wave.error <= tolerance * abs(wave.speed) for wave in waves):
            break
    top_speed = ground.forager.speed if level in STREAMS else math.inf
    factors = np.interp(along, along[extremes], np.broadcast_to(grids.correction, len(extremes)))
    return [
        replace(wave, speed=top_speed, error=wave.error + abs(top_speed - wave.speed))
        if math.isinf(wave.decay)
        else replace(
            wave,
            speed=min(factor * wave.speed, top_speed),
            error=wave.error + grids.truncation_error * abs(wave.speed),
        )
        for wave, factor in zip(waves, factors.tolist(), strict=True)
    ]


def _extrapolate(coarse: Wave, fine: Wave) -> Wave:
    """Remove the second-order error, unless the two grids are too far apart to have one."""
    rough, good = (np.array([w.speed, w.decay, w.curvature, w.growth]) for w in (coarse, fine))
    if not np.allclose(rough, good, rtol=0.5, atol=0) or math.isinf(fine.decay):
        return fine
    speed, decay, curvature, growth = (good + (good - rough) / 3).tolist()
    return Wave(speed, decay, curvature, growth)
