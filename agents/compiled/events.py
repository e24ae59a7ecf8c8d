"""What happens to a compiled agent when its clock runs out."""

import math
from collections.abc import Callable, Mapping
from itertools import accumulate, zip_longest
from typing import NamedTuple

from ..turns import PER_UNIT
from .layout import BIRTH, CLOCK, DEATH, EVENT, HEADINGS, NOTHING, STATE, STREAM, TURNS, WHAT
from .plan import Plan
from .sensing import ModeRates, by_mode, law_at
from .simd.functions import central_sin, draw, positive_log
from .simd.program import Program
from .simd.vectors import BITS, REALS, TRUTHS, Operand, Vector, constant, maximum, minimum, where

#: Picks each agent's own from a value for each mode.
Picker = Callable[[Mapping[int, Operand]], Vector]


class Event(NamedTuple):
    """What an observer is told. The lanes already hold the state after the event.

    Attributes:
        due: which lanes had an event.
        own: picks the values of the mode that each agent was in.
        heading: the heading that it had.
        rates: those of each mode, where it stands.
    """

    due: Vector
    own: Picker
    heading: list[Vector]
    rates: Mapping[int, ModeRates]


def choose_events(program: Program, plan: Plan, rates: Mapping[int, ModeRates]) -> None:
    """Where a clock has run out, pick an event in proportion to its rate and draw a new clock.

    The events stand in a row: a turn, each switch, a birth and a death. Where the uniform number
    falls within the chosen event is a second uniform number, which gives the new heading.
    """
    stream, choice = draw(program[STREAM].view(BITS))
    stream, chance = draw(stream)
    program[STREAM] = where(program[WHAT].equals(EVENT), stream.view(REALS), program[STREAM])
    program.next_loop()
    program[CLOCK] = where(program[WHAT].equals(EVENT), -positive_log(chance), program[CLOCK])
    program.next_loop()

    due, own = program[WHAT].equals(EVENT), by_mode(program, plan)
    hazard, turning, birth = (
        own({i: getattr(each, name) for i, each in rates.items()})
        for name in ("hazard", "turning", "birth")
    )
    # For an agent's first, second, … switch: its rate, its κ and the change in the mode's index.
    listed = [[(q, keeps, j - i) for j, q, keeps in each.switches] for i, each in rates.items()]
    switches = [
        [own(dict(zip(rates, column, strict=True))) for column in zip(*row, strict=True)]
        for row in zip_longest(*listed, fillvalue=(0, 0, 0))
    ]
    if plan.dimensions == 1 and not (switches or plan.breeds_or_dies):
        choice = program.constant(0.5)  # Any draw would choose the same reversal.
    choice *= hazard
    ends = list(accumulate((rate for rate, _, _ in switches), initial=turning))
    turns, redraws = due & (choice < turning), constant(program, False, TRUTHS)
    within, width = choice, turning
    for start, (rate, keeps, change) in zip(ends, switches, strict=False):
        chosen = due & (choice >= start) & (choice < start + rate)
        program[STATE] += where(chosen, change, 0)
        beyond_kept = choice - start - keeps * rate
        redraws |= chosen & (beyond_kept >= 0)
        within, width = (
            where(chosen, beyond_kept, within),
            where(chosen, rate - keeps * rate, width),
        )

    before = [program[row] for row in HEADINGS[: plan.dimensions]]
    if plan.dimensions == 1:
        after = [where(redraws, where(within < width * 0.5, -1, 1), -before[0])]
    else:
        uniform = minimum(where(turns | redraws, within / width, 0.5), 1)
        after = _turned(program, plan, own, before, redraws, uniform)
    for row, old, new in zip(HEADINGS, before, after, strict=False):
        program[row] = where(turns | redraws, new, old)
    what = program.constant(NOTHING)
    if plan.breeds_or_dies:
        vital = where(choice < ends[-1] + birth, BIRTH, DEATH)
        what = where((choice >= ends[-1]) & (choice < hazard), vital, what)
    program[WHAT] = where(due, what, program[WHAT])
    if plan.observer:
        program.next_loop()
        plan.observer(program, plan, Event(due, own, before, rates))


def _turned(
    program: Program,
    plan: Plan,
    own: Picker,
    heading: list[Vector],
    redraws: Vector,
    uniform: Vector,
) -> list[Vector]:
    """The heading turned by `Turns.angle`, or where it is drawn afresh, that of `any_angle`."""
    half, modes = math.pi * (uniform - 0.5), [m for m in plan.modes if not m.turning.is_zero]
    if tables := {m.place: m.turn_table for m in modes if m.turn_table is not None}:
        node = -PER_UNIT * positive_log(maximum(2 * minimum(uniform, 1 - uniform), 2.0**-53))
        node = maximum(node, 0)
        low, high = program.look_up(TURNS, node.floor() + own(tables), 2)
        size = low + (node - node.floor()) * (high - low)
        tabled = ~redraws & (own({m.place: m.place in tables for m in modes}) > 0)
        half = where(tabled, size * where(uniform < 0.5, -0.5, 0.5), half)
    program.next_loop()
    near, side = central_sin(math.pi / 2 - abs(half)), central_sin(half)
    if len(tables) < len(modes):
        side *= where(redraws, 1, own({m.place: law_at(program, m.narrowing) for m in modes}))
    program.next_loop()
    norm = 1 / (near * near + side * side)
    cosine, sine = (near * near - side * side) * norm, 2 * near * side * norm
    x, y = where(redraws, 1, heading[0]), where(redraws, 0, heading[1])
    return [x * cosine - y * sine, x * sine + y * cosine]
