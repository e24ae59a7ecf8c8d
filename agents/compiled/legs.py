"""The compiled form of `Predator`: many agents travel one leg each, side by side.

A leg is a straight stretch that ends at an event, a wall or a breakpoint, or with the step. The
functions here run once for each form of model. Their arithmetic on vectors writes the loops.
"""

import math
from functools import cache, partial
from typing import NamedTuple

from ...space.plane import AXES
from ..rng import LAST_TICK
from .events import choose_events, is_moving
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
    PREY,
    RATES,
    SATIATION,
    SETTINGS,
    STEPS,
    UNFINISHED,
    VARIABLES,
    WALL,
    WHAT,
    WIDTH,
)
from .plan import Plan
from .sensing import Choices, Sensed, choices, digestion, law_at, sense_crowd, sense_ground
from .simd.program import Compiled, Program
from .simd.vectors import TRUTHS, Vector, clip, constant, maximum, minimum, where
from .terrain import (
    Bounds,
    find_bounds,
    meet_bounds,
    time_past_curve,
    time_past_lines,
    times_to_bounds,
    wrapped,
)


class _Leg(NamedTuple):
    """How long a leg may last and is expected to, and the hazard and dS/dt at its start."""

    room: Vector
    span: Vector
    hazard: Vector
    change: Vector
    bounds: Bounds
    to_bounds: dict[int, Vector]


@cache
def compile_legs(plan: Plan) -> Compiled:
    """A function that lets each lane meet any event that is due, and travel one leg.

    It lists the lanes that have then finished, those that have not, and those for the event log.
    A lane that is for the log stands still, so that the log has the state at its event.
    """
    program = Program(WIDTH, LOGGED + len(VARIABLES), SETTINGS)
    sensed = sense_ground(program, plan, _place(program, plan))
    if plan.sensed_by(*RATES) & {"N", "Q"}:
        program.next_loop()
        sensed |= sense_crowd(program, plan, _place(program, plan), is_moving(program, plan))
    program.next_loop()
    sensed["S"] = program[SATIATION]
    change, (mover, rester) = digestion(program, plan, sensed), choices(program, plan, sensed)
    with program.only_where(program[WHAT].equals(EVENT), CHOSEN):
        choose_events(program, plan, mover, rester)
    sensed["S"] = program[SATIATION]  # Reading it again is cheaper than keeping a copy.
    leg = _plan_leg(program, plan, _hazard(program, plan, sensed, change, mover, rester), change)
    bends = _probe(program, plan, leg, sensed)
    program.next_loop()
    _arrive(program, plan, leg, *bends)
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


def _ahead(program: Program, plan: Plan, place: list[Vector], time: Vector) -> list[Vector]:
    distance = program.setting("speed") * time
    return [x + share * distance for x, share in zip(place, _heading(program, plan), strict=True)]


def _hazard(
    program: Program, plan: Plan, sensed: Sensed, change: Vector, mover: Choices, rester: Choices
) -> Vector:
    """The total rate of events. All that it rests on must be finite, and not negative."""
    hazard = where(is_moving(program, plan), mover.hazard, rester.hazard)
    sound = hazard + abs(change) < math.inf
    if plan.prey == "law" and plan.laws[PREY].variables:
        sound &= (sensed["V"] >= 0) & (sensed["V"] < math.inf)
    needed = plan.sensed_by(*RATES) | set(plan.laws[PREY].variables)
    report = {LOGGED + row: sensed[name] for row, name in enumerate(VARIABLES) if name in needed}
    program.require(sound, report)
    return hazard


def _plan_leg(program: Program, plan: Plan, hazard: Vector, change: Vector) -> _Leg:
    """Expect each leg to last until its clock would run out at the present hazard."""
    place, heading = _place(program, plan), _heading(program, plan)
    bounds, position = find_bounds(program, plan, place), wrapped(program, plan, place)
    to_bounds = times_to_bounds(program, plan, bounds, place, heading)
    room = minimum(where(_is_noted(program, plan), 0, program[LEFT]), *to_bounds.values())
    for number in range(len(plan.lines)):
        room = minimum(room, time_past_lines(program, plan, number, position, heading))

    def level_after(law: int, time: Vector) -> Vector:
        ahead = _ahead(program, plan, position, time)
        return law_at(program, plan, law, dict(zip(AXES, ahead, strict=True)))

    for law, repeats in enumerate(plan.curves, PREY + 1):
        room = minimum(room, time_past_curve(program, partial(level_after, law), repeats, room))
    span = minimum(room, program[CLOCK] / abs(hazard))
    return _Leg(room, span, hazard, change, bounds, to_bounds)


def _probe(program: Program, plan: Plan, leg: _Leg, start: Sensed) -> tuple[Vector, Vector]:
    """By how much the hazard's and dS/dt's means over each span exceed their first values.

    This is Heun's third-order rule.
    """
    even_prey = plan.prey == "map" or start["V"].loop is None
    felt = plan.sensed_by("turning", "stopping", "moving_birth", "moving_death")
    if not (plan.has("satiation") or felt - ({"V"} if even_prey else set())):
        return program.constant(0), program.constant(0)
    program.next_loop()
    place = _ahead(program, plan, _place(program, plan), leg.span * (2 / 3))
    sensed = {**start, **sense_ground(program, plan, place)}
    if even_prey:
        sensed["V"] = start["V"]
    if felt & {"N", "Q"}:
        sensed |= sense_crowd(program, plan, place)
    program.next_loop()
    satiation = program[SATIATION]
    third = {
        "S": satiation + leg.span * (1 / 3) * leg.change,
        "V": start["V"] if even_prey else (start["V"] + sensed["V"]) * 0.5,
    }
    sensed["S"] = satiation + leg.span * (2 / 3) * digestion(program, plan, third)
    program.next_loop()
    change = digestion(program, plan, sensed)
    hazard = _hazard(program, plan, sensed, change, *choices(program, plan, sensed))
    return 0.75 * (hazard - leg.hazard), 0.75 * (change - leg.change)


def _arrive(
    program: Program, plan: Plan, leg: _Leg, hazard_bend: Vector, change_bend: Vector
) -> None:
    """Move to the end of each leg: where the integrated hazard meets the clock, if it does."""
    clock, left, hazard, noted = program[CLOCK], program[LEFT], leg.hazard, _is_noted(program, plan)
    per_span = 1 / maximum(leg.span, 1e-300)
    bend, early = hazard_bend * per_span, program.setting("early")
    time = minimum(leg.room, leg.span * (4 / 3), maximum(left - early, 0))
    due = time * (hazard + bend * time) >= clock
    root = clock / hazard
    if bend.known is None:
        root = (clock + clock) / (hazard + abs(hazard * hazard + 4 * bend * clock).sqrt())
    time, what = where(due, minimum(time, root), time), program.constant(NOTHING)
    for axis, to_bound in reversed(leg.to_bounds.items()):
        what = where(time.equals(to_bound) & (left > early), WALL + axis, what)
    what = program[WHAT] = where(noted, program[WHAT], where(due, EVENT, what))

    program.next_loop()
    clock, left, what = program[CLOCK], program[LEFT], program[WHAT]
    for axis, x in enumerate(_ahead(program, plan, _place(program, plan), time)):
        program[PLACES[axis]] = clip(x, *leg.bounds[axis]) if axis in leg.bounds else x
    program[SATIATION] += time * (leg.change + change_bend * per_span * time)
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
