"""The speed of a front that is pulled by its leading edge: c* = min over λ of σ(λ)/λ."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...biology.rotation import unit_vector
from ...core.diagnostics import SPEED, Diagnostic
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, require_positive
from ..coefficients import coefficients
from .eigenproblems.eigenproblem import Eigenproblem
from .eigenproblems.linear_transport import LinearKinetic
from .ground import Ground, dominant_growth
from .leading_edge import MEASURE, NoGrowth, NoTheory, ground_ahead
from .pushed_fronts import DENSITIES, Push, find_push, rises_with_density
from .refinement import error_ratio, refinement
from .theories import LinearTheory, theory_of
from .unit_cell import UnitCell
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
            rows along x or y. The two-stream level is for chapter 2's walker only.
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
    theory, ground = theory_of(level), ground_ahead(forager, prey)
    push = find_push(ground, prey.live, theory.finite_speed)
    if push and push.allee_effect:
        raise NoTheory(f"{push.cause}, so the front is not set by its leading edge. {MEASURE}")
    wave = qualified(linear_wave(ground, level, tolerance, direction), prey, push)
    return replace(wave, notes=[*wave.notes, push.note]) if push and not wave.pulled else wave


def linear_wave(
    ground: Ground,
    level: str | LinearTheory,
    tolerance: float | None = None,
    direction: float = 0.0,
) -> Wave:
    """The slowest front of the linearised model on this ground, whether or not it is pulled."""
    theory, notes = theory_of(level), list[str]()
    if tolerance is None:
        cheap = isinstance(ground, UnitCell) and not theory.finite_speed
        tolerance = _TOLERANCE if cheap or ground.forager.dimensions == 1 else _COSTLY_TOLERANCE
    (wave,) = linear_waves(ground, theory, tolerance, [direction])
    if math.isinf(wave.decay):
        text = "Births outrun turning, so the front runs at the foragers' own speed."
        notes.append(Diagnostic("front-at-top-speed", text, "info", "speed"))
    if wave.speed > (top := ground.top_speed) * (1 + 1e-9):
        text = f"The {theory.name} front is faster than a forager can move ({top:g}{SPEED})."
        notes.append(Diagnostic("faster-than-forager", text, "caution", "speed"))
    if wave.error > max(tolerance, 1e-3) * abs(wave.speed):
        text = (
            f"The {theory.name} theory is good only to {wave.error:.2g}{SPEED} on its finest grid."
        )
        notes.append(Diagnostic("coarse-theory", text, "info", "speed"))
    return replace(wave, notes=notes)


def linear_waves(
    ground: Ground, theory: LinearTheory, tolerance: float, directions: Sequence[float]
) -> list[Wave]:
    """In each of these directions (degrees), the front of the fastest lineage, without notes."""
    ground.require(theory)
    require_positive("tolerance", tolerance)
    for direction in directions:
        require_direction(ground.forager, direction)
    if theory.finite_speed:
        ground.forager.check(ground.prey_range)
    fronts, declines = [], []
    for lineage in ground.lineages():
        try:
            fronts.append(_lineage_waves(lineage, theory, tolerance, directions))
        except NoGrowth as stall:
            declines.append(stall.growth)
    if fronts:
        return [max(waves, key=lambda wave: wave.speed) for waves in zip(*fronts, strict=True)]
    if max(declines) > 0:
        raise NoTheory(
            f"only animals that never move multiply, so nothing pulls a front. {MEASURE}"
        )
    raise NoGrowth(max(declines))


def _lineage_waves(
    ground: Ground, theory: LinearTheory, tolerance: float, directions: Sequence[float]
) -> list[Wave]:
    if ground.top_speed == 0:
        raise NoGrowth(float(dominant_growth(ground.growth_matrix(ground.local)).max()))
    if not ground.uniform:
        return _refine(ground, theory, tolerance, directions)
    wave = _uniform_kinetic(ground) if theory.finite_speed else _uniform_parabolic(ground)
    return [wave] * len(directions)


def require_direction(forager: Forager, direction: float) -> None:
    """Refuse a direction that is no number, or that a line does not have."""
    if unit_vector(direction) != (1, 0) and forager.dimensions == 1:
        raise InputError(
            f"the direction is {direction:g}°, but on a line a front moves to the right. Leave it "
            "out, or put the forager in the plane."
        )


def _uniform_parabolic(ground: Ground) -> Wave:
    """In uniform prey, σ(λ) is the dominant eigenvalue of G + λ² D."""
    at = {name: values[0] for name, values in ground.local.at.items() if name != "S"}
    found = coefficients(ground.forager, at.pop("V"), memory=False, **at)
    diffusion = found.diffusion.ravel()[ground.followed]
    growth = ground.growth_matrix(ground.local)[..., 0]
    if diffusion.size == 1:
        return fisher_wave(float(diffusion[0]), float(growth[0, 0]))
    spreading = np.diag(diffusion)
    return slowest_wave(
        lambda decay: float(dominant_growth(growth + decay**2 * spreading)), diffusion.mean()
    )


def _one_cell(ground: Ground, angles: int) -> LinearKinetic:
    """The kinetic level in uniform prey, for a front that moves along x."""
    # The cell's length matters only to rounding, so it is about that of an animal's straight runs.
    local = ground.local
    rate = max(local.event_rates.max(), np.max(local.vital_rates(local.crowding())))
    cells = ground.cells([np.array([0, ground.top_speed / rate if rate else ground.length])])
    return LinearKinetic(ground, cells, 1, angles, mirrored=True)


def _uniform_kinetic(ground: Ground) -> Wave:
    """The kinetic level in uniform prey, with as many headings as its front needs."""
    waves, top_speed = [], ground.top_speed
    counts = (2,) if ground.forager.dimensions == 1 else (16, 32, 64, 128, 256)
    for angles in counts:
        model = _one_cell(ground, angles)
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
    ground, theory = ground_ahead(forager, prey), theory_of(level)
    costly = theory.finite_speed and not theory.mean_satiation and len(ground.lineages()) == 1
    if not costly or ground.uniform or not isinstance(ground, UnitCell):
        return linear_wave(ground, theory, 1e-2, direction).speed
    moments, cells = 5 if ground.satiation_matters else 1, ground.cells(ground.faces())
    model = LinearKinetic(ground, cells, moments, 12, not _along_rows(ground, [direction]).any())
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
    ground, theory = ground_ahead(forager, prey), theory_of(level)
    ground.require(theory)
    moving = [lineage for lineage in ground.lineages() if lineage.top_speed > 0]
    return np.max([_growth_rates(each, theory, decays, direction) for each in moving], axis=0)


def _along_rows(ground: Ground, directions: Sequence[float]) -> Array:
    """The square of the component along the ground's y axis of each of these normals."""
    return np.array([unit_vector(direction - ground.angle)[1] ** 2 for direction in directions])


def _growth_rates(ground: Ground, theory: LinearTheory, decays: Array, direction: float) -> Array:
    middle, along = np.median(decays, keepdims=True), _along_rows(ground, [direction])

    def rates_of(model: Eigenproblem, chosen: Array = decays) -> Array:
        facing = model.facing(direction)
        return np.array([facing.growth(float(decay)) for decay in chosen])

    if ground.uniform and theory.finite_speed:
        return np.array(list(map(_one_cell(ground, 64).growth, decays.tolist())))
    grids = refinement(
        ground, theory, lambda model: rates_of(model, middle), 3e-4, bool(along.any())
    )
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
        notes = [Diagnostic("settled-prey", live, "info", "speed"), *notes]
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
        """Richardson's extrapolation at the observed order, and its error.

        At second order the error is the change from the last extrapolation. At a lower order, which
        is itself only estimated, it is at least the whole correction.
        """
        waves = self._waves
        if len(waves) == 1:
            return replace(waves[0], error=math.inf)
        changes = np.diff([wave.speed for wave in waves]).tolist()
        ratio, usual = error_ratio(changes), error_ratio([])
        best = _extrapolate(waves[-2], waves[-1], ratio)
        before = _extrapolate(waves[-3], waves[-2], usual) if len(waves) > 2 else waves[0]
        error = max(
            abs(best.speed - before.speed), (ratio < usual) * abs(changes[-1]) / (ratio - 1)
        )
        return replace(best, error=error + waves[-1].error)


def _refine(
    ground: Ground, theory: LinearTheory, tolerance: float, directions: Sequence[float]
) -> list[Wave]:
    """Halve the cells until the speed has settled in each direction."""
    fronts = [_Fronts(direction, tolerance) for direction in directions]
    # The headings are chosen for the two fronts that run most and least along the rows.
    along = _along_rows(ground, directions)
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

    grids = refinement(ground, theory, probe, tolerance, bool(along.any()))
    for waves in grids.results(measure):
        if all(wave.error <= tolerance * abs(wave.speed) for wave in waves):
            break
    top_speed = ground.top_speed if theory.finite_speed else math.inf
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


def _extrapolate(coarse: Wave, fine: Wave, ratio: float) -> Wave:
    """Remove an error that falls by this ratio, unless the two grids are too far apart for that."""
    rough, good = (np.array([w.speed, w.decay, w.curvature, w.growth]) for w in (coarse, fine))
    if not np.allclose(rough, good, rtol=0.5, atol=0) or math.isinf(fine.decay):
        return fine
    speed, decay, curvature, growth = (good + (good - rough) / (ratio - 1)).tolist()
    return Wave(speed, decay, curvature, growth)
