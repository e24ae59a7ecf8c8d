"""The compiled form of `Predator`: many agents travel one leg each, side by side.

A leg is a straight stretch that ends at an event, a wall, a breakpoint or a date, or with the step.
The functions here run once for each form of model. Their arithmetic on vectors writes the loops.
"""

import math
from functools import cache, partial
from typing import NamedTuple

from ...space.plane import AXES
from ..rng import LAST_TICK
from .events import choose_events
from .layout import (
    BIRTH,
    CHOSEN,
    CLOCK,
    DATES,
    DEATH,
    EVENT,
    FINISHED,
    HEADINGS,
    LEFT,
    LOGGED,
    NOTED,
    NOTHING,
    PLACES,
    SATIATION,
    SETTINGS,
    STEPS,
    UNFINISHED,
    WALL,
    WHAT,
    WIDTH,
)
from .plan import Law, Plan
from .sensing import (
    ModeRates,
    Sensed,
    by_mode,
    drift_at,
    event_rates,
    law_at,
    satiation_change,
    sense_crowd,
    sense_ground,
    speed_at,
    time_now,
)
from .simd.program import Compiled, Program
from .simd.vectors import TRUTHS, Vector, clip, constant, maximum, minimum, where
from .terrain import (
    Bounds,
    distance_past_curve,
    distance_past_lines,
    distances_to_bounds,
    find_bounds,
    gap_past_next,
    meet_bounds,
    sliding,
    wrapped,
)


class _Rates(NamedTuple):
    """How fast the integrated hazard, S and the place change. There may be no `drift`."""

    hazard: Vector
    change: Vector
    speed: Vector
    drift: list[Vector]


class _Course(NamedTuple):
    """A straight path at a constant velocity, which is `way` times `speed`.

    Attributes:
        reach: how many times `way` it may go, or None if there are no walls or breakpoints.
        to_bounds: the same for the bounds on each axis that has any.
        room: the time for which it may go on.
    """

    way: list[Vector]
    speed: Vector
    reach: Vector | None
    to_bounds: dict[int, Vector]
    room: Vector


class _Leg(NamedTuple):
    """A leg as it looks from its start. `span` is how long it is expected to last."""

    start: _Rates
    course: _Course
    span: Vector
    to_date: Vector
    bounds: Bounds


@cache
def compile_legs(plan: Plan) -> Compiled:
    """A function that lets each lane meet any event that is due, and travel one leg.

    It lists the lanes that have then finished, those that have not, and those for the event log.
    A lane that is for the log stands still, so that the log has the state at its event.
    """
    program = Program(WIDTH, LOGGED + 1 + len(plan.variables), SETTINGS)
    sensed = sense_ground(program, plan, _place(program, plan))
    if plan.densities:
        program.next_loop()
        sensed |= sense_crowd(program, plan, _place(program, plan), at_start=True)
    program.next_loop()
    sensed["S"] = program[SATIATION]
    change, rates = satiation_change(program, plan, sensed), event_rates(program, plan, sensed)
    with program.only_where(program[WHAT].equals(EVENT), CHOSEN):
        choose_events(program, plan, rates)
    sensed["S"] = program[SATIATION]  # Reading it again is cheaper than keeping a copy.
    start = _checked(program, plan, sensed, change, rates)
    bounds = find_bounds(program, plan, _place(program, plan))
    course = _course(program, plan, bounds, start)
    to_date = program.constant(math.inf)
    if plan.dates:
        onward = constant(program, True, TRUTHS)
        to_date = gap_past_next(program, DATES, plan.dates, time_now(program), onward)
    to_event = program[CLOCK] / abs(start.hazard)
    span = minimum(_time_left(program, plan), to_event, course.room, to_date)
    leg = _Leg(start, course, span, to_date, bounds)
    bends = _probe(program, plan, leg, sensed)
    program.next_loop()
    if not plan.steady:  # The leg is travelled at its mean velocity.
        drift = [first + more for first, more in zip(start.drift, bends.drift, strict=True)]
        mean = start._replace(speed=start.speed + bends.speed, drift=drift)
        leg = leg._replace(course=_course(program, plan, bounds, mean))
    _arrive(program, plan, leg, bends)
    if bounds:
        with program.only_where((program[WHAT] >= WALL) & (program[WHAT] < EVENT), CHOSEN):
            meet_bounds(program, plan, bounds, _way(program, plan, leg.course))
    return program.compile()


def _place(program: Program, plan: Plan) -> list[Vector]:
    return [program[row] for row in PLACES[: plan.dimensions]]


def _heading(program: Program, plan: Plan) -> list[Vector]:
    return [program[row] for row in HEADINGS[: plan.dimensions]]


def _is_noted(program: Program, plan: Plan) -> Vector:
    """Which lanes are waiting for the event log."""
    return program[WHAT] >= BIRTH if plan.logs else constant(program, False, TRUTHS)


def _way(program: Program, plan: Plan, course: _Course) -> list[Vector]:
    """`course.way`. Reading the heading again is cheaper than keeping a copy."""
    return course.way if plan.drifts else _heading(program, plan)


def _ahead(place: list[Vector], way: list[Vector], distance: Vector) -> list[Vector]:
    return [x + share * distance for x, share in zip(place, way, strict=True)]


def _moved(
    program: Program, plan: Plan, bounds: Bounds, course: _Course, time: Vector
) -> list[Vector]:
    """The place after this time on a course, which is kept within the bounds."""
    ahead = _ahead(_place(program, plan), _way(program, plan, course), course.speed * time)
    return [clip(x, *bounds[k]) if k in bounds else x for k, x in enumerate(ahead)]


def _checked(
    program: Program, plan: Plan, sensed: Sensed, change: Vector, rates: dict[int, ModeRates]
) -> _Rates:
    """Each agent's own rates. All that they rest on must be finite, and not negative."""
    speed = speed_at(program, plan, sensed)
    drift = drift_at(program, plan, sensed) if plan.drifts else []
    hazard = by_mode(program, plan)({index: each.hazard for index, each in rates.items()} or {0: 0})
    sound = hazard + abs(change) < math.inf
    if not plan.steady:
        sound &= (speed >= 0) & (sum(map(abs, drift), speed) < math.inf)
    if plan.prey_law.variables:
        sound &= (sensed["V"] >= 0) & (sensed["V"] < math.inf)
    program.require(sound, dict(enumerate((sensed[n] for n in ("S", *plan.variables)), LOGGED)))
    return _Rates(hazard, change, speed, drift)


def _time_left(program: Program, plan: Plan) -> Vector:
    return where(_is_noted(program, plan), 0, program[LEFT])


def _velocity(program: Program, plan: Plan, bounds: Bounds, rates: _Rates) -> _Course:
    """The course of these rates, without a look at what lies ahead."""
    way, speed = _heading(program, plan), rates.speed
    if plan.drifts:
        way, speed = sliding(program, plan, bounds, _ahead(rates.drift, way, speed)), speed.like(1)
    return _Course(way, speed, None, {}, program.constant(math.inf))


def _course(program: Program, plan: Plan, bounds: Bounds, rates: _Rates) -> _Course:
    """The course of these rates up to the first wall or breakpoint."""
    way, speed, _, _, room = _velocity(program, plan, bounds, rates)
    position = wrapped(program, plan, _place(program, plan))
    to_bounds = distances_to_bounds(plan, bounds, _place(program, plan), way)
    limits = [*to_bounds.values()]
    limits += [distance_past_lines(program, plan, k, position, way) for k in range(len(plan.lines))]

    def level_after(level: Law, distance: Vector) -> Vector:
        return law_at(program, level, dict(zip(AXES, _ahead(position, way, distance), strict=True)))

    for level, repeats in plan.curves:
        reach = minimum(program.setting("dt" if plan.drifts else "stride"), *limits)
        limits.append(distance_past_curve(program, partial(level_after, level), repeats, reach))
    if limits:
        if plan.drifts or plan.has_types or not plan.steady:
            slowness = 1 / abs(speed) if speed.known is None else speed
        else:  # Dividing is slow, and the reciprocals of constants are worked out before the loop.
            by_speed = {mode.place: 1 / law_at(program, mode.speed) for mode in plan.modes}
            slowness = by_mode(program, plan)(by_speed)
        # For a still agent this is infinite or NaN, and `minimum` passes over both.
        limits = [minimum(*limits)]
        room = limits[0] * slowness
    return _Course(way, speed, limits[0] if limits else None, to_bounds, room)


def _probe(program: Program, plan: Plan, leg: _Leg, start: Sensed) -> _Rates:
    """By how much the mean of each rate over the span exceeds its first value.

    This is Heun's third-order rule, which looks a third and two thirds of the way along.
    """
    even_prey, first = plan.prey == "map" or start["V"].loop is None, leg.start
    moving = [mode for mode in plan.modes if plan.dates or mode.drift or not mode.speed.is_zero]
    felt = {name for mode in moving for law in mode.laws for name in law.sensed}
    if plan.steady and not (plan.digests or felt - ({"V"} if even_prey else set())):
        zero = program.constant(0)
        return _Rates(zero, zero, zero, [])

    def sensed_after(course: _Course, time: Vector) -> Sensed:
        # At a steady velocity a probe falls short of the bounds.
        place = _moved(program, plan, {} if plan.steady else leg.bounds, course, time)
        sensed = start | sense_ground(program, plan, place, time)
        if felt.intersection(name for name, _ in plan.densities):
            sensed |= sense_crowd(program, plan, place, at_start=False)
        return sensed | {"V": start["V"]} if even_prey else sensed

    def third_satiation() -> Vector:
        return program[SATIATION] + leg.span * (1 / 3) * first.change

    program.next_loop()
    course = leg.course
    if not plan.steady:
        third = sensed_after(course, leg.span * (1 / 3)) | {"S": third_satiation()}
        rates = _checked(program, plan, third, first.change, {})
        course = _velocity(program, plan, leg.bounds, rates)
    sensed = sensed_after(course, leg.span * (2 / 3))
    program.next_loop()
    third = {name: (start[name] + sensed[name]) * 0.5 for name in "Vt" if name in start}
    third |= {"S": third_satiation(), "V": start["V"] if even_prey else third["V"]}
    sensed["S"] = program[SATIATION] + leg.span * (2 / 3) * satiation_change(program, plan, third)
    program.next_loop()
    change, events = satiation_change(program, plan, sensed), event_rates(program, plan, sensed)
    later = _checked(program, plan, sensed, change, events)
    pairs = zip((*later[:3], *later.drift), (*first[:3], *first.drift), strict=True)
    hazard, change, speed, *drift = (0.75 * (new - old) for new, old in pairs)
    return _Rates(hazard, change, speed, drift)


def _arrive(program: Program, plan: Plan, leg: _Leg, bends: _Rates) -> None:
    """Move to the end of each leg: where the integrated hazard meets the clock, if it does."""
    clock, left, noted = program[CLOCK], program[LEFT], _is_noted(program, plan)
    (hazard, change, *_), course, per_span = leg.start, leg.course, 1 / maximum(leg.span, 1e-300)
    bend, early = bends.hazard * per_span, program.setting("early")
    time = minimum(leg.span * (4 / 3), maximum(left - early, 0), course.room, leg.to_date)
    due = time * (hazard + bend * time) >= clock
    root = clock / hazard
    if bend.known is None:
        root = (clock + clock) / (hazard + abs(hazard * hazard + 4 * bend * clock).sqrt())
    time, what = where(due, minimum(time, root), time), program.constant(NOTHING)
    for axis, to_bound in reversed(course.to_bounds.items()):
        met = time.equals(course.room) & (left > early)
        if course.reach is not None and to_bound is not course.reach:
            met &= to_bound.equals(course.reach)
        what = where(met, WALL + axis, what)
    what = program[WHAT] = where(noted, program[WHAT], where(due, EVENT, what))

    program.next_loop()
    clock, left, what = program[CLOCK], program[LEFT], program[WHAT]
    for row, x in zip(PLACES, _moved(program, plan, leg.bounds, course, time), strict=False):
        program[row] = x
    program[SATIATION] += time * (change + bends.change * per_span * time)
    program[CLOCK] = maximum(clock - time * (hazard + bend * time), LAST_TICK)
    left -= time
    goes_on = (left <= 0) & (program[STEPS] > 0)
    left = program[LEFT] = where(goes_on, program.setting("dt"), left)
    program[STEPS] -= where(goes_on, 1, 0)

    finished = what.equals(NOTHING) & (left <= early)
    if plan.logs:
        finished |= what >= DEATH
        program.collect(NOTED, _is_noted(program, plan))
    program.collect(FINISHED, finished)
    program.collect(UNFINISHED, ~finished)
