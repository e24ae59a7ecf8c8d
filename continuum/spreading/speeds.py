"""The speed of a front that is pulled by its leading edge: c* = min over λ of σ(λ)/λ."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...biology.rotation import unit_vector
from ...core.diagnostics import SPEED, TIME, Diagnostic, Severity
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, require_positive
from ..unequal_drifts import unequal_drift_notes
from .eigenproblems.eigenproblem import Eigenproblem
from .eigenproblems.headings import Headings
from .eigenproblems.kinetics import GalerkinKinetics
from .eigenproblems.linear_transport import LinearTransport
from .ground import Ground
from .leading_edge import MEASURE, NoGrowth, NoTheory, ground_ahead
from .pushed_fronts import Push, find_push
from .refinement import error_ratio, least_error, refinement, trusted_ratio
from .theories import KINETIC, LinearTheory, theory_of
from .time_and_drift import time_span
from .uniform import UniformGrowth, growth_in_place, uniform_wave
from .unit_cell import UnitCell
from .wave import Wave as Wave
from .wave import fisher_wave as fisher_wave
from .wave import require_growth, slowest_wave

#: Refinement stops at this relative error by default, or at the second where it is costly.
_TOLERANCE, _COSTLY_TOLERANCE = 1e-5, 1e-4
#: A speed whose error is above this share is marked, since tables print it to more digits.
_ROUGH = 0.02
#: A lag of the animals' state behind changing rates is reported if it costs this share of a speed.
#: It costs about 2π times the settling time over the period, at most.
_SETTLING_ERROR = 0.01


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
        direction: in the plane, that of a straight front's normal (degrees from the x axis). On
            a line it is 0 for a front that moves to the right, and 180 for one to the left.

    Returns:
        The `Wave`. Its speed is a lower bound unless its `pulled` is True. It is negative where
        a drift carries the front back. Where rates repeat in time, it is the mean over a period.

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
        cheap |= ground.forager.dimensions == 1
        cheap &= ground.uniform or not ground.changes_in_time
        tolerance = _TOLERANCE if cheap else _COSTLY_TOLERANCE
    (wave,) = linear_waves(ground, theory, tolerance, [direction])
    if math.isinf(wave.decay):
        text = "Births outrun turning, so the front runs at the foragers' own speed."
        notes.append(Diagnostic("front-at-top-speed", text, "info", "speed"))
    if wave.speed > (top := ground.fastest_front(direction)) + 1e-9 * abs(top) + wave.error:
        text = f"The {theory.name} front is faster than a forager can move ({top:g}{SPEED})."
        notes.append(Diagnostic("faster-than-forager", text, "caution", "speed"))
    if wave.error > max(tolerance, 1e-3) * abs(wave.speed):
        text = (
            f"The {theory.name} theory is good only to {wave.error:.2g}{SPEED} on its finest grid."
        )
        severity: Severity = "caution" if wave.error > _ROUGH * abs(wave.speed) else "info"
        notes.append(Diagnostic("coarse-theory", text, severity, "speed"))
    if wave.speed < 0:
        text = (
            f"The population is blown away: the drift carries its edge back at {-wave.speed:.4g}"
            f"{SPEED}, so it grows as a whole but dies out at any one place."
        )
        notes.append(Diagnostic("blown-away", text, "info", "speed"))
    if ground.changes_in_time and not theory.finite_speed:
        notes += _slow_settling(ground, wave, direction)
    if ground.forager.drifts and not theory.finite_speed:
        notes += unequal_drift_notes(ground.local, "speed")
    return replace(wave, notes=notes)


def _slow_settling(ground: Ground, wave: Wave, direction: float) -> list[Diagnostic]:
    """A warning if the parabolic speed is off because the rates change too fast for it."""
    local, period = ground.local, time_span(ground.forager, ground.prey).length
    rates = [local.decorrelation_rates.max(axis=0), local.switching.sum(axis=(0, 1))]
    rates.append(local.digestion_rate * ground.satiation_matters)
    slowest = min((rate[rate > 0].min() for rate in rates if rate.any()), default=math.inf)
    if slowest * period * _SETTLING_ERROR > math.tau:
        return []
    try:
        kinetic = linear_waves(ground, KINETIC, _SETTLING_ERROR / 3, [direction])[0].speed
    except (InputError, NumericalError):
        size = "It may be off by tens of percent, and there is no kinetic theory here to check it."
    else:
        if abs(wave.speed - kinetic) < _SETTLING_ERROR * abs(kinetic):
            return []
        size = (
            f"It differs by {(wave.speed - kinetic) / abs(kinetic):+.1%} from the kinetic speed of "
            f"{kinetic:.4g}{SPEED}, which does not assume that."
        )
    text = (
        "The parabolic speed assumes that headings, modes and satiation settle at once, but they "
        f"take up to {1 / slowest:.2g}{TIME}, and the rates repeat every {period:g}{TIME}. {size}"
    )
    return [Diagnostic("slow-settling", text, "caution", "speed")]


def linear_waves(
    ground: Ground, theory: LinearTheory, tolerance: float, directions: Sequence[float]
) -> list[Wave]:
    """In each of these directions (degrees), the front of the fastest lineage, without notes."""
    ground.require(theory)
    require_positive("tolerance", tolerance)
    for direction in directions:
        require_direction(ground.forager, direction, either_way=True)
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
        raise NoGrowth(growth_in_place(ground))
    if not ground.uniform:
        return _refine(ground, theory, tolerance, directions)
    if not ground.forager.drifts:
        return [uniform_wave(ground, theory, tolerance, 0.0)] * len(directions)
    return [uniform_wave(ground, theory, tolerance, direction) for direction in directions]


def require_direction(forager: Forager, direction: float, either_way: bool = False) -> None:
    """Refuse a direction that is no number. A line has 0°, and with `either_way` also 180°."""
    if (
        unit_vector(direction) not in [(1, 0), (-1, 0)][: 1 + either_way]
        and forager.dimensions == 1
    ):
        raise InputError(
            f"the direction is {direction:g}°, but on a line a front moves to the right. Leave it "
            "out, or put the forager in the plane."
        )


def rough_wave_speed(forager: Forager, prey: Prey, level: str, direction: float = 0.0) -> float:
    """σ(λ)/λ on one coarse grid, at about the λ where it is least. It is good to a few percent.

    It costs a tenth of `spread_speed`, and follows that smoothly as the rates change.
    """
    ground, theory = ground_ahead(forager, prey), theory_of(level)
    costly = theory.finite_speed and not theory.mean_satiation and len(ground.lineages()) == 1
    if not costly or ground.uniform or ground.changes_in_time or not isinstance(ground, UnitCell):
        return linear_wave(ground, theory, 1e-2, direction).speed
    moments, cells = 5 if ground.satiation_matters else 1, ground.cells(ground.faces())
    mirrored = not _along_rows(ground, [direction]).any()
    headings = Headings(12 if forager.dimensions == 2 else 2, True, mirrored)
    kinetics = GalerkinKinetics(ground, ground.state(cells.places), headings, moments)
    model = LinearTransport(kinetics, cells)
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

    if ground.uniform:
        return np.array(list(map(UniformGrowth(ground, theory, direction, 2), decays.tolist())))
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
                error *= abs(speed)
                wave = replace(guess, speed=speed, growth=facing.growth(0.0), error=error)
        wave = wave or slowest_wave(facing.growth, facing.diffusion, facing.top_speed, start)
        self._waves.append(wave)
        self._last = facing
        return wave

    def best(self, ground: Ground) -> Wave:
        """Richardson's extrapolation at the observed order, and its error.

        At second order the error is the change from the last extrapolation. At a lower order, which
        is itself only estimated, it is at least the whole correction.
        """
        waves = self._waves
        if len(waves) == 1:
            return replace(waves[0], error=math.inf)
        changes = np.diff([wave.speed for wave in waves]).tolist()
        ratio, usual = error_ratio(changes), error_ratio([])
        best = _extrapolate(waves[-2], waves[-1], trusted_ratio(changes))
        before = _extrapolate(waves[-3], waves[-2], usual) if len(waves) > 2 else waves[0]
        error = abs(best.speed - before.speed)
        if ratio < usual or ground.has_corners:
            error = max(error, least_error(changes, ground))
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
        return [front.best(ground) for front in fronts]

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
    for halvings, waves in enumerate(grids.results(measure)):
        if halvings > ground.has_corners and all(
            wave.error <= tolerance * abs(wave.speed) for wave in waves
        ):
            break
    tops = [ground.fastest_front(d) if theory.finite_speed else math.inf for d in directions]
    factors = np.interp(along, along[extremes], np.broadcast_to(grids.correction, len(extremes)))
    return [
        replace(wave, speed=top_speed, error=wave.error + abs(top_speed - wave.speed))
        if math.isinf(wave.decay)
        else replace(
            wave,
            speed=min(factor * wave.speed, top_speed),
            error=wave.error + grids.truncation_error * abs(wave.speed),
        )
        for wave, factor, top_speed in zip(waves, factors.tolist(), tops, strict=True)
    ]


def _extrapolate(coarse: Wave, fine: Wave, ratio: float) -> Wave:
    """Remove an error that falls by this ratio, unless the two grids are too far apart for that."""
    rough, good = (np.array([w.speed, w.decay, w.curvature, w.growth]) for w in (coarse, fine))
    if not np.allclose(rough, good, rtol=0.5, atol=0) or math.isinf(fine.decay):
        return fine
    speed, decay, curvature, growth = (good + (good - rough) / (ratio - 1)).tolist()
    return Wave(speed, decay, curvature, growth)
