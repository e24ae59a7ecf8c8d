"""What compiled agents sense where they stand, the prey and the crowd, and their rates there."""

import math
from collections.abc import Callable, Mapping
from functools import reduce
from operator import or_
from typing import Any, NamedTuple

from ...space.plane import AXES
from .layout import CENSUS, HOME, LAWS, LEFT, NOT_YET_KNOWN, PACES, PREY_TABLE, STATE, STEPS
from .plan import Law, ModeLaws, Plan
from .simd.functions import evaluate
from .simd.program import Program
from .simd.vectors import Operand, Vector, clip, dot, minimum, where
from .terrain import map_cell, wrapped

#: The values of S, V, x, y and the densities, as far as any rate needs them.
Sensed = dict[str, Vector]


class ModeRates(NamedTuple):
    """The rates of all that can happen in one mode, as vectors or as arrays."""

    turning: Any
    #: For each switch, the index of the mode that it leads to, its rate and its κ.
    switches: list[tuple[int, Any, Any]]
    birth: Any
    death: Any
    #: Their sum, or NaN if any is negative.
    hazard: Any


def law_at(program: Program, law: Law, sensed: Mapping[str, Vector] | None = None) -> Vector:
    """The value of a law. A constant needs nothing `sensed`."""
    table, sensed = LAWS + 2 * law.number, sensed or {}
    if law.expression is None:
        return program.call(table + 1, table, [sensed[name] for name in law.sensed])
    values = {name: program.parameter(table, index) for index, name in enumerate(law.parameters)}
    values |= {name: sensed[key] for name, key in zip(law.variables, law.sensed, strict=True)}
    return evaluate(program, law.expression, values, (table, len(law.parameters)))


def mode_index(program: Program, plan: Plan) -> Vector:
    """Each agent's present mode."""
    state, count = program[STATE], plan.mode_count
    return state - count * ((state + 0.5) * (1 / count)).floor() if plan.has_types else state


def by_mode(program: Program, plan: Plan) -> Callable[[Mapping[int, Operand]], Vector]:
    """A function that picks, from values by mode, that of the mode which each agent is in now.

    An agent whose mode is not listed gets the last value.
    """
    mode = mode_index(program, plan)

    def pick(values: Mapping[int, Operand]) -> Vector:
        *others, (_, last) = values.items()
        found = program.constant(last)
        for index, value in others:
            found = where(mode.equals(index), value, found)
        return found

    return pick


def pace(program: Program, plan: Plan) -> Vector:
    """The factor on each agent's speeds."""
    return program.look_up(PACES, program[STATE])[0] if plan.has_types else program.constant(1)


def satiation_change(program: Program, plan: Plan, sensed: Sensed) -> Vector:
    """Each agent's dS/dt."""
    values = {law: law_at(program, law, sensed) for law in {m.satiation: 0 for m in plan.modes}}
    return by_mode(program, plan)({mode.place: values[mode.satiation] for mode in plan.modes})


def drift_at(program: Program, plan: Plan, sensed: Sensed) -> list[Vector]:
    """Each agent's drift by axis."""
    return [
        by_mode(program, plan)(
            {m.place: law_at(program, m.drift[axis], sensed) if m.drift else 0 for m in plan.modes}
        )
        for axis in range(plan.dimensions)
    ]


def time_now(program: Program) -> Vector:
    """The time that each agent has reached."""
    steps = program.setting("last_step") - program[STEPS]
    return program.setting("origin") + steps * program.setting("dt") - program[LEFT]


def speed_at(program: Program, plan: Plan, sensed: Sensed) -> Vector:
    """Each agent's speed."""
    speeds = {mode.place: law_at(program, mode.speed, sensed) for mode in plan.modes}
    return by_mode(program, plan)(speeds) * pace(program, plan)


def event_rates(program: Program, plan: Plan, sensed: Sensed) -> dict[int, ModeRates]:
    """The rates of each mode, by its index."""

    def of(mode: ModeLaws) -> ModeRates:
        turning, *switching, birth, death = rates = [
            law_at(program, law, sensed) for law in mode.events
        ]
        total = reduce(Vector.__add__, rates)
        if varying := [each for each in rates if each.loop is not None]:
            total = where(minimum(*varying) < 0, math.nan, total)
        switches = [
            (switch.target, rate, law_at(program, switch.keeps_heading))
            for switch, rate in zip(mode.switches, switching, strict=True)
        ]
        return ModeRates(turning, switches, birth, death, total)

    return {mode.place: of(mode) for mode in plan.modes}


def sense_ground(program: Program, plan: Plan, place: list[Vector], delay: Operand = 0) -> Sensed:
    """x, y, t and V at an unwrapped place, after a delay."""
    position = wrapped(program, plan, place)
    sensed = dict(zip(AXES, position, strict=False))
    if plan.dates:
        sensed["t"] = time_now(program) + delay
    if plan.prey == "law":
        prey = law_at(program, plan.prey_law, sensed)
    elif plan.prey == "map":
        prey = program.look_up(PREY_TABLE, map_cell(program, position))[0]
    elif plan.prey == "live":
        nodes = [x * program.setting("table_density", k) + 0.5 for k, x in enumerate(position)]
        prey = _interpolated(program, nodes)
    else:
        along = (place if plan.prey == "seamless" else position)[0]
        if plan.dimensions == 2:
            normal = [program.setting("table_normal", axis) for axis in range(2)]
            along = dot(normal, position) - program.setting("table_start")
        density, period = program.setting("table_density"), program.setting("table_period")
        if plan.prey != "table":
            along *= 1 / period
            along, density = along - along.floor(), density * period
        prey = _interpolated(program, [along * density])
    return {**sensed, "V": prey}


def _interpolated(program: Program, nodes: list[Vector]) -> Vector:
    """The table of prey between its nodes, which are numbered along x and perhaps along y.

    Rounding may have put a place just before the first node, or just after the last.
    """
    whole = [each.whole_part() for each in nodes]

    def along_row(first: Vector) -> Vector:
        left, right = program.look_up(PREY_TABLE, first, 2)
        return left + abs(nodes[0] - whole[0]) * (right - left)

    if len(nodes) == 1:
        return along_row(nodes[0])
    row = program.setting("table_row")
    below, above = along_row(first := whole[0] + whole[1] * row), along_row(first + row)
    return below + (nodes[1] - whole[1]) * (above - below)


def sense_crowd(program: Program, plan: Plan, place: list[Vector], at_start: bool) -> Sensed:
    """The densities at an unwrapped place: the last census, less the agent itself.

    At the start of its first leg in a step, an agent notes where it was counted. The cell is found
    exactly as `census.py` finds it.
    """
    cell, stride = program.constant(0), program.constant(1)
    for axis, x in enumerate(place):
        index = (x * program.setting("per_crowding_length", axis)).floor()
        index -= program.setting("first_cell", axis)
        if plan.periodic[axis]:
            cells = program.setting("crowding_cells", axis)
            index -= cells * ((index + 0.5) * (1 / cells)).floor()
        counted = program.setting("counted_cells", axis)
        cell += clip(index, 0, counted - 1) * stride
        stride *= counted
    home, first = program[HOME], cell * plan.mode_count
    if at_start:
        counted_as = first + mode_index(program, plan)
        home = program[HOME] = where(home.equals(NOT_YET_KNOWN), counted_as, home)
    width = 1 + len(plan.densities)
    each, *counts = program.look_up(CENSUS, cell * width, width)
    return {
        name: (count - where(reduce(or_, (home.equals(first + i) for i in modes)), 1, 0)) * each
        if modes
        else count
        for (name, modes), count in zip(plan.densities, counts, strict=True)
    }
