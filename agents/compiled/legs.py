"""The compiled form of `Predator`: many agents travel one leg each, side by side.

A leg is a straight stretch that ends at an event, a wall or a breakpoint, or with the step. The
functions here run once for each form of model. Their arithmetic on vectors writes the loops.
"""

import math
from functools import cache, partial
from typing import NamedTuple

from ...space.plane import AXES
from ..rng import LAST_TICK
from ..step_size import MOST_SLOWING, MOST_SPEEDING
from .events import choose_events
from .layout import (
    BIRTH,
    CHOSEN,
    CLOCK,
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
    event_rates,
    law_at,
    sense_crowd,
    sense_ground,
    speed_at,
)
from .simd.program import Compiled, Program
from .simd.vectors import TRUTHS, Vector, clip, constant, maximum, minimum, where
from .terrain import (
    Bounds,
    distance_past_curve,
    distance_past_lines,
    distances_to_bounds,
    find_bounds,
    meet_bounds,
    wrapped,
)


class _Rates(NamedTuple):
    """How fast the integrated hazard, S and the distance gone rise."""

    hazard: Vector
    change: Vector
    speed: Vector


class _Leg(NamedTuple):
    """A leg as it looks from its start.

    Attributes:
        span: how long it is expected to last.
        reach: how far it may go, or None if there are no walls or breakpoints.
        to_reach: the time in which it would get there at its first speed.
        to_bounds: for each axis that has `bounds`, the distance to them.
    """

    start: _Rates
    span: Vector
    reach: Vector | None
    to_reach: Vector | None
    bounds: Bounds
    to_bounds: dict[int, Vector]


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
    change, rates = law_at(program, plan.satiation, sensed), event_rates(program, plan, sensed)
    with program.only_where(program[WHAT].equals(EVENT), CHOSEN):
        choose_events(program, plan, rates)
    sensed["S"] = program[SATIATION]  # Reading it again is cheaper than keeping a copy.
    leg = _plan_leg(program, plan, _checked(program, plan, sensed, change, rates))
    bends = _probe(program, plan, leg, sensed)
    program.next_loop()
    _arrive(program, plan, leg, bends)
    if leg.bounds:
        with program.only_where((program[WHAT] >= WALL) & (program[WHAT] < EVENT), CHOSEN):
            meet_bounds(program, plan, leg.bounds)
    return program.compile()


def _place(program: Program, plan: Plan) -> list[Vector]:
    return [program[row] for row in PLACES[: plan.dimensions]]


def _heading(program: Program, plan: Plan) -> list[Vector]:
    return [program[row] for row in HEADINGS[: plan.dimensions]]


def _is_noted(program: Program, plan: Plan) -> Vector:
    """Which lanes are waiting for the event log."""
    return program[WHAT] >= BIRTH if plan.logs else constant(program, False, TRUTHS)


def _ahead(program: Program, plan: Plan, place: list[Vector], distance: Vector) -> list[Vector]:
    return [x + share * distance for x, share in zip(place, _heading(program, plan), strict=True)]


def _checked(
    program: Program, plan: Plan, sensed: Sensed, change: Vector, rates: dict[int, ModeRates]
) -> _Rates:
    """Each agent's own rates. All that they rest on must be finite, and not negative."""
    speed = speed_at(program, plan, sensed)
    hazard = by_mode(program, plan)({index: each.hazard for index, each in rates.items()})
    sound = hazard + abs(change) < math.inf
    if plan.speed_variables:
        sound &= (speed >= 0) & (speed < math.inf)
    if plan.prey_law.variables:
        sound &= (sensed["V"] >= 0) & (sensed["V"] < math.inf)
    program.require(sound, dict(enumerate((sensed[n] for n in ("S", *plan.variables)), LOGGED)))
    return _Rates(hazard, change, speed)


def _time_left(program: Program, plan: Plan) -> Vector:
    return where(_is_noted(program, plan), 0, program[LEFT])


def _plan_leg(program: Program, plan: Plan, start: _Rates) -> _Leg:
    """Expect each leg to last until its clock would run out at the present hazard."""
    place, heading = _place(program, plan), _heading(program, plan)
    bounds, position = find_bounds(program, plan, place), wrapped(program, plan, place)
    to_bounds = distances_to_bounds(plan, bounds, place, heading)
    limits = [*to_bounds.values()]
    for number in range(len(plan.lines)):
        limits.append(distance_past_lines(program, plan, number, position, heading))

    def level_after(level: Law, distance: Vector) -> Vector:
        ahead = _ahead(program, plan, position, distance)
        return law_at(program, level, dict(zip(AXES, ahead, strict=True)))

    for level, repeats in plan.curves:
        within = minimum(*limits) if limits else program.constant(math.inf)
        limits = [
            within,
            distance_past_curve(program, partial(level_after, level), repeats, within),
        ]
    span = minimum(_time_left(program, plan), program[CLOCK] / abs(start.hazard))
    if not limits:
        return _Leg(start, span, None, None, bounds, to_bounds)
    reach = minimum(*limits)
    if plan.speed_variables or plan.has_types:
        slowness = 1 / abs(start.speed)
    else:  # Dividing is slow, and the reciprocals of constants are worked out before the loop.
        slowness = by_mode(program, plan)(
            {m.place: 1 / law_at(program, m.speed) for m in plan.modes}
        )
    to_reach = (
        reach * slowness
    )  # For a still agent it is infinite or NaN, and `minimum` skips both.
    return _Leg(start, minimum(span, to_reach), reach, to_reach, bounds, to_bounds)


def _probe(program: Program, plan: Plan, leg: _Leg, start: Sensed) -> _Rates:
    """By how much the mean of each rate over the span exceeds its first value.

    This is Heun's third-order rule, which looks a third and two thirds of the way along.
    """
    even_prey = plan.prey == "map" or start["V"].loop is None
    moving = [mode for mode in plan.modes if not mode.speed.is_zero]
    felt = {name for mode in moving for law in (mode.speed, *mode.events) for name in law.variables}
    if plan.satiation.is_zero and not felt - ({"V"} if even_prey else set()):
        return _Rates(*[program.constant(0)] * 3)

    def ground_after(distance: Vector) -> tuple[list[Vector], Sensed]:
        place = _ahead(program, plan, _place(program, plan), distance)
        ground = sense_ground(program, plan, place)
        return place, {**ground, "V": start["V"]} if even_prey else ground

    def third_satiation() -> Vector:
        return program[SATIATION] + leg.span * (1 / 3) * leg.start.change

    program.next_loop()
    distance = leg.start.speed * (leg.span * (2 / 3))
    if plan.speed_variables:
        third = {**ground_after(distance * 0.5)[1], "S": third_satiation()}
        speed = clip(speed_at(program, plan, third), 0, leg.start.speed * MOST_SPEEDING)
        distance = speed * (leg.span * (2 / 3))
    place, ground = ground_after(distance)
    sensed = start | ground
    if felt.intersection(name for name, _ in plan.densities):
        sensed |= sense_crowd(program, plan, place, at_start=False)
    program.next_loop()
    prey = start["V"] if even_prey else (start["V"] + sensed["V"]) * 0.5
    change = law_at(program, plan.satiation, {"S": third_satiation(), "V": prey})
    sensed["S"] = program[SATIATION] + leg.span * (2 / 3) * change
    program.next_loop()
    change, rates = law_at(program, plan.satiation, sensed), event_rates(program, plan, sensed)
    later = _checked(program, plan, sensed, change, rates)
    speed_bend = program.constant(0)
    if plan.speed_variables:
        speed_bend = 0.75 * (maximum(later.speed, leg.start.speed * MOST_SLOWING) - leg.start.speed)
    return _Rates(
        0.75 * (later.hazard - leg.start.hazard), 0.75 * (change - leg.start.change), speed_bend
    )


def _arrive(program: Program, plan: Plan, leg: _Leg, bends: _Rates) -> None:
    """Move to the end of each leg: where the integrated hazard meets the clock, if it does."""
    clock, left, noted = program[CLOCK], program[LEFT], _is_noted(program, plan)
    (hazard, change, speed), per_span = leg.start, 1 / maximum(leg.span, 1e-300)
    bend, speed_bend = bends.hazard * per_span, bends.speed * per_span
    early, to_reach = program.setting("early"), leg.to_reach
    time = minimum(leg.span * (4 / 3), maximum(left - early, 0))
    if leg.reach is not None and to_reach is not None:
        if speed_bend.known is None:  # It is NaN if the agent slows too much to get there.
            last_speed = (speed * speed + 4 * speed_bend * leg.reach).sqrt()
            to_reach = (leg.reach + leg.reach) / maximum(speed + last_speed, 1e-300)
        time = minimum(time, to_reach)
    due = time * (hazard + bend * time) >= clock
    root = clock / hazard
    if bend.known is None:
        root = (clock + clock) / (hazard + abs(hazard * hazard + 4 * bend * clock).sqrt())
    time, what = where(due, minimum(time, root), time), program.constant(NOTHING)
    for axis, to_bound in reversed(leg.to_bounds.items()):
        assert to_reach is not None
        met = time.equals(to_reach) & (left > early)
        if to_bound is not leg.reach:
            met &= to_bound.equals(leg.reach)
        what = where(met, WALL + axis, what)
    what = program[WHAT] = where(noted, program[WHAT], where(due, EVENT, what))

    program.next_loop()
    clock, left, what = program[CLOCK], program[LEFT], program[WHAT]
    distance = time * (speed + speed_bend * time)
    for axis, x in enumerate(_ahead(program, plan, _place(program, plan), distance)):
        program[PLACES[axis]] = clip(x, *leg.bounds[axis]) if axis in leg.bounds else x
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
