"""What compiled agents sense where they stand, the prey and the crowd, and their rates there."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from ...space.plane import AXES
from .layout import CENSUS, HOME, LAWS, NOT_YET_KNOWN, PREY, PREY_TABLE, RATES
from .plan import Plan
from .simd.functions import evaluate
from .simd.program import Program
from .simd.vectors import Vector, clip, dot, minimum, where
from .terrain import map_cell, wrapped

#: The values of S, V, N, Q, x and y, as far as any rate needs them.
Sensed = dict[str, Vector]


class Choices(NamedTuple):
    """The rates of what can happen to a mover or to a rester.

    A rester's `turning` is its rate of setting off, and it has no `stopping`.
    """

    turning: Vector
    stopping: Vector
    birth: Vector
    death: Vector
    #: Their sum, or NaN if any is negative.
    hazard: Vector


def law_at(program: Program, plan: Plan, number: int, sensed: Mapping[str, Vector]) -> Vector:
    """The value of one of the plan's laws."""
    (expression, parameters, variables), table = plan.laws[number], LAWS + 2 * number
    if expression is None:
        return program.call(table + 1, table, [sensed[name] for name in variables])
    values = {name: program.parameter(table, index) for index, name in enumerate(parameters)}
    return evaluate(program, expression, {**sensed, **values})


def digestion(program: Program, plan: Plan, sensed: Sensed) -> Vector:
    """dS/dt."""
    return law_at(program, plan, RATES.index("satiation"), sensed)


def choices(program: Program, plan: Plan, sensed: Sensed) -> tuple[Choices, Choices]:
    """Those of a mover and of a rester."""
    rates = {name: law_at(program, plan, RATES.index(name), sensed) for name in RATES[1:]}

    def gathered(*four: Vector) -> Choices:
        total = reduce(Vector.__add__, four)
        if varying := [each for each in four if each.loop is not None]:
            total = where(minimum(*varying) < 0, math.nan, total)
        return Choices(four[0], four[1], four[2], four[3], total)

    return (
        gathered(rates["turning"], rates["stopping"], rates["moving_birth"], rates["moving_death"]),
        gathered(
            rates["starting"], program.constant(0), rates["resting_birth"], rates["resting_death"]
        ),
    )


def sense_ground(program: Program, plan: Plan, place: list[Vector]) -> Sensed:
    """x, y and V at an unwrapped place."""
    position = wrapped(program, plan, place)
    sensed = dict(zip(AXES, position, strict=False))
    if plan.prey == "law":
        prey = law_at(program, plan, PREY, sensed)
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


def sense_crowd(
    program: Program, plan: Plan, place: list[Vector], moving: Vector | None = None
) -> Sensed:
    """N and Q at an unwrapped place: the last census, less the agent itself.

    At the start of a leg, `moving` is given. An agent that has just begun its step then notes where
    it was counted. The cell is found exactly as `census.py` finds it.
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
    home, as_mover = program[HOME], cell + cell
    if moving is not None:
        counted_as = as_mover + where(moving, 0, 1)
        home = program[HOME] = where(home.equals(NOT_YET_KNOWN), counted_as, home)
    everyone, resters, each = program.look_up(CENSUS, cell * 3, 3)
    resting_here = home.equals(as_mover + 1)
    return {
        "N": (everyone - where(resting_here | home.equals(as_mover), 1, 0)) * each,
        "Q": (resters - where(resting_here, 1, 0)) * each,
    }
