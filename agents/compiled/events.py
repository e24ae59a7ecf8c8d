"""What happens to a compiled agent when its clock runs out, and the luck that there was in it."""

import math

from ...biology.forager import VITAL_NAMES
from ..controls import BINS
from ..turns import PER_UNIT
from .layout import (
    BIRTH,
    CLOCK,
    CONTROL_SUMS,
    DEATH,
    EVENT,
    HEADINGS,
    NOTHING,
    PLACES,
    STREAM,
    TURNS,
    WHAT,
    field_count,
)
from .plan import Plan
from .sensing import Choices
from .simd.functions import central_sin, draw, positive_log
from .simd.program import Program
from .simd.vectors import BITS, REALS, TRUTHS, Vector, constant, dot, maximum, minimum, where
from .terrain import remainder


def is_moving(program: Program, plan: Plan) -> Vector:
    """Which agents move. Where nothing happens but turns, a rester may turn too, to no effect."""
    if plan.only_turns:
        return constant(program, True, TRUTHS)
    first, *others = (abs(program[row]) for row in HEADINGS[: plan.dimensions])
    return sum(others, first) > 0


def choose_events(program: Program, plan: Plan, mover: Choices, rester: Choices) -> None:
    """Where a clock has run out, pick an event in proportion to its rate and wind the clock."""
    stream, choice = draw(program[STREAM].view(BITS))
    stream, chance = draw(stream)
    program[STREAM] = where(program[WHAT].equals(EVENT), stream.view(REALS), program[STREAM])
    program.next_loop()
    program[CLOCK] = where(program[WHAT].equals(EVENT), -positive_log(chance), program[CLOCK])
    program.next_loop()

    due, moving = program[WHAT].equals(EVENT), is_moving(program, plan)
    rates = Choices(*(where(moving, *pair) for pair in zip(mover, rester, strict=True)))
    if plan.only_turns and plan.dimensions == 1:  # Any draw would choose the same.
        choice = program.constant(0.5)
    choice *= rates.hazard
    rows, not_vital = HEADINGS[: plan.dimensions], rates.turning + rates.stopping
    before, turns = [program[row] for row in rows], due & (choice < rates.turning)
    if plan.dimensions == 1:
        turned = [where(moving, -before[0], where(choice < rates.turning * 0.5, -1, 1))]
    else:
        turned = _turned(program, plan, before, moving, where(turns, choice / rates.turning, 0.5))
    for row, old, new in zip(rows, before, turned, strict=True):
        kept = where(due & (choice < not_vital), 0, old) if plan.has("stopping") else old
        program[row] = where(turns, new, kept)
    what = program.constant(NOTHING)
    if plan.has(*VITAL_NAMES):
        vital = where(choice < not_vital + rates.birth, BIRTH, DEATH)
        what = where((choice >= not_vital) & (choice < rates.hazard), vital, what)
    program[WHAT] = where(due, what, program[WHAT])
    if plan.weighted:
        program.next_loop()
        _tally(program, plan, due, moving, before, mover, rates)


def _turned(
    program: Program, plan: Plan, heading: list[Vector], moving: Vector, uniform: Vector
) -> list[Vector]:
    """A mover's heading turned by `Turns.angle`, or for a rester `any_angle`."""
    half = math.pi * (uniform - 0.5)
    if plan.tabled_turns:
        node = -PER_UNIT * positive_log(maximum(2 * minimum(uniform, 1 - uniform), 2.0**-53))
        node = maximum(node, 0)
        low, high = program.look_up(TURNS, node.floor(), 2)
        size = low + (node - node.floor()) * (high - low)
        half = where(moving, size * where(uniform < 0.5, -0.5, 0.5), half)
    program.next_loop()
    near, side = central_sin(math.pi / 2 - abs(half)), central_sin(half)
    if not plan.tabled_turns:
        side *= where(moving, program.setting("narrowing"), 1)
    program.next_loop()
    norm = 1 / (near * near + side * side)
    cosine, sine = (near * near - side * side) * norm, 2 * near * side * norm
    x, y = where(moving, heading[0], 1), heading[1]
    return [x * cosine - y * sine, x * sine + y * cosine]


def _tally(
    program: Program,
    plan: Plan,
    due: Vector,
    moving: Vector,
    old_heading: list[Vector],
    mover: Choices,
    rates: Choices,
) -> None:
    """Add the events that were just chosen to the control variates of `agents/controls.py`."""
    axes, decay, what = range(plan.dimensions), program.setting("decay"), program[WHAT]
    front = [program.setting("front", k) for k in axes] if len(axes) == 2 else [program.constant(1)]
    place = [program[PLACES[k]] for k in axes]
    before, after = dot(front, old_heading), dot(front, [program[HEADINGS[k]] for k in axes])
    weight = maximum(1 + decay * 0.25 * (dot(front, place) - program[field_count(len(axes))]), 0)
    weight *= weight
    weight *= weight  # Near enough to the exponential.
    least, per_hazard = decay * program.setting("speed"), 1 / rates.hazard
    forgetting = program.setting("forgetting") * mover.turning + mover.stopping
    turned = after - before + where(moving, before * forgetting * per_hazard, 0)
    ran = where(what.equals(DEATH), 0, after * (program[CLOCK] - 1))
    born = where(what.equals(BIRTH), 1, where(what.equals(DEATH), -1, 0))
    luck = [
        turned * (least / maximum(least, forgetting)),
        ran * (least / maximum(least, mover.hazard)),
        born - (rates.birth - rates.death) * per_hazard,
    ]
    counted = due & (rates.hazard > 0)
    part = dot([program.setting("bins", k) for k in axes], place).floor()
    first = remainder(part, program.constant(BINS)) * len(luck)
    program.add_at(CONTROL_SUMS, first, [where(counted, weight * each, 0) for each in luck])
