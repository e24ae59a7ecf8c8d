"""The speeds that theory gives, and on request those of fronts that may be pushed."""

from collections.abc import Sequence
from typing import NotRequired, TypedDict

from ..biology.forager import Forager
from ..biology.habitat import Boundary, Habitat, Prey
from ..biology.rotation import turned
from ..continuum import reference_speeds
from ..continuum.spreading.leading_edge import Channel
from ..continuum.spreading.speeds import require_direction
from ..continuum.spreading.time_and_drift import drifts_along
from ..core.diagnostics import Diagnostic
from ..core.errors import InputError
from .details import FrontKind, Status
from .levels import BY_NAME, KINETIC, LEVELS, PDE_LEVELS, require_level
from .linear_theory import LinearFront, has_front, linear_front, point_shape

#: Classical speeds for constant rates, which have no solver of their own here.
CLASSICAL = ("telegraph", "fisher", "lewis-schmitz", "lewis-schmitz-limit")


class ShapeSpeeds(TypedDict):
    """Speeds (length/time) against direction, each good to `error`.

    `front_speeds` are those of straight fronts whose normals have the `directions` (degrees).
    The range of a point release grows along each at `reaches`, and its √(area/π) at `area_speed`.
    """

    directions: list[float]
    front_speeds: list[float]
    reaches: list[float]
    area_speed: float
    error: float


class LevelSpeed(TypedDict):
    """One level's entry in `theoretical_speeds`, which says what each key means."""

    theory: float | None
    pulled: bool | None
    status: Status
    notes: list[str]
    decay: NotRequired[float]
    solver_error: NotRequired[float | None]
    speed: NotRequired[float | None]
    shape: NotRequired[ShapeSpeeds]


def theoretical_speeds(
    forager: Forager,
    prey: Prey | None = None,
    *,
    levels: Sequence[str] | None = None,
    length: float | None = None,
    nonlinear: bool = False,
    direction: float = 0.0,
    shape: bool = False,
    width: float | None = None,
    sides: Boundary | None = None,
) -> dict[str, LevelSpeed]:
    """How fast a forager invades its prey at each level, by linear theory.

    Args:
        forager, prey: the animal and its prey.
        levels: any of "kinetic", "two-stream", "parabolic", "memoryless" and the names of
            `reference_speeds`. By default the first three, and each classical speed that applies.
        length: the domain's length. It matters only for live prey that start with a front of their
            own, and for a run along ground that has no period.
        nonlinear: whether to find the speed of the full equations too. Unless the front is shown to
            be pulled, that takes a run of each level.
        direction: in the plane, that of a straight front's normal (degrees from the x axis).
        shape: in the plane, whether to find the speeds in every direction too.
        width, sides: in the plane, the width (length) of a strip that lies along `direction`, and
            what happens at its sides. By default the front has no sides, unless the ground varies
            across the strip without repeating; then they reflect.

    Returns:
        For each level: `theory`, the linear speed (length/time) or None; `pulled`, which is True if
        that is shown to be the front's speed, False if the front is pushed, and else None;
        `status`, which is "died-out" or "failed" where it is not "ok"; and `notes`. Unless `pulled`
        is True, `theory` is a lower bound. With a theory come its `decay` (1/length) and
        `solver_error`. With `nonlinear` there is also `speed`, and `solver_error` is then its own.
        With `shape`, a level that has a theory has a `shape` too: the `front_speeds` in each of the
        `directions`, how fast a point release `reaches` along each, and its `area_speed`.

    Raises:
        InputError, NumericalError: only if every level fails.

    Example:
        >>> forager = Forager(1, 1, moving_birth=0.5, moving_death="0.5 * N")
        >>> found = theoretical_speeds(forager)["two-stream"]
        >>> round(found["theory"], 4), found["pulled"]
        (0.8, True)
    """
    prey = prey or Prey()
    require_direction(forager, direction, either_way=True)
    forager.check(prey.values(*(period or length or 1.0 for period in prey.periods)))
    along = (forager, prey) if prey.map else turned(forager, prey, direction)
    chased, channel = has_front(along[1], length, width), _channel(*along, width, sides)
    classical = {} if chased or channel else reference_speeds(forager, prey)
    levels = levels or [*(level for level in LEVELS if level in PDE_LEVELS), *classical]
    for level in levels:
        require_level(level, (*PDE_LEVELS, *CLASSICAL))
        if level in BY_NAME and BY_NAME[level].finite:
            raise InputError(f"the {level} level has no theory. Run it with `preytaxis compare`.")
    fronts = {
        level: linear_front(forager, prey, level, chased, direction=direction, channel=channel)
        for level in levels
        if level in PDE_LEVELS
    }
    failures = [front.failure for front in fronts.values() if front.failure]
    if len(failures) == len(set(levels)):
        raise failures[0]
    speeds = {
        level: _entry(fronts[level])
        if level in fronts
        else _classical(forager, prey, level, classical.get(level))
        for level in levels
    }
    for level, front in fronts.items():
        if (
            shape
            and front.wave
            and not (chased or channel)
            and (found := point_shape(forager, prey, level))
        ):
            speeds[level]["shape"] = ShapeSpeeds(
                directions=found.directions.tolist(),
                front_speeds=found.front_speeds.tolist(),
                reaches=found.reaches.tolist(),
                area_speed=found.area_speed,
                error=found.error,
            )
    if nonlinear:
        for entry in speeds.values():
            entry["speed"] = entry["theory"] if entry["pulled"] else None
        open_levels = [
            level
            for level, front in fronts.items()
            if not front.pulled
            and front.decline is None
            and not BY_NAME[level].obstacle(forager, prey)
        ]
        if open_levels:
            _add_runs(speeds, forager, prey, length, direction, channel, open_levels)
    return speeds


def _channel(
    forager: Forager, prey: Prey, width: float | None, sides: Boundary | None
) -> Channel | None:
    """The strip along x, if its sides make any difference to a front."""
    if width is None:
        if sides not in (None, "periodic"):
            raise InputError(
                f"the sides are {sides}, but there is no width between them. Give one."
            )
        return None
    if forager.dimensions == 1:
        raise InputError("a line has no width. Leave it out, or put the forager in the plane.")
    Habitat(1, width=width, sides=sides)  # It checks both.
    varies = "y" in prey.axes_for(forager) and not prey.live
    if sides == "reflecting" and drifts_along(forager, 1):
        return Channel(width, sides)
    repeats = prey.periods[1] and prey.repeats_for(forager, "y")
    if sides == "absorbing" or (varies and (sides == "reflecting" or not repeats)):
        return Channel(width, sides or "reflecting")
    return None


def _entry(front: LinearFront) -> LevelSpeed:
    status: Status = "failed" if front.failure else "ok" if front.decline is None else "died-out"
    notes = front.notes_given(front.pulled)
    entry = LevelSpeed(theory=None, pulled=front.pulled, status=status, notes=notes)
    if wave := front.wave:
        entry["theory"], entry["decay"], entry["solver_error"] = wave.speed, wave.decay, wave.error
    return entry


def _classical(forager: Forager, prey: Prey, level: str, speed: float | None) -> LevelSpeed:
    if speed is None:
        note = Diagnostic("no-theory", f"The {level} speed is not for this model.", "info", "speed")
        return LevelSpeed(theory=None, pulled=None, status="ok", notes=[note])
    pulled = linear_front(forager, prey, KINETIC.name).pulled
    return LevelSpeed(theory=speed, pulled=pulled or None, status="ok", notes=[])


def _add_runs(
    speeds: dict[str, LevelSpeed],
    forager: Forager,
    prey: Prey,
    length: float | None,
    direction: float,
    channel: Channel | None,
    levels: Sequence[str],
) -> None:
    # Theory alone starts quickly without the solvers.
    from .comparison import compare
    from .experiments.spread import Spread

    width, sides = channel or (None, None)
    spread = Spread(forager, prey, length=length, direction=direction, width=width, sides=sides)
    for level, measured in compare(spread, levels=levels).levels.items():
        kind, entry = measured.find(FrontKind), speeds[level]
        entry["speed"], entry["solver_error"] = measured.value, measured.solver_error
        entry["status"], entry["notes"] = measured.status, list(measured.notes)
        entry["pulled"] = kind.pulled if kind else entry["pulled"]
