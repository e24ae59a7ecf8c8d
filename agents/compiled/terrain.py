"""Walls, a map's cells and breakpoints: `arena.py` for compiled agents."""

import math
from collections.abc import Callable

from ..arena import MARGIN
from .layout import EXIT, HEADINGS, LINES, MASK, PLACES, WALL, WHAT
from .plan import Plan
from .simd.program import Program
from .simd.vectors import Vector, clip, dot, maximum, minimum, where

#: The unwrapped places between which a leg must stay, for each axis that has any.
Bounds = dict[int, tuple[Vector, Vector]]


def remainder(value: Vector, divisor: Vector) -> Vector:
    """The value less a whole number of divisors. Rounding can leave it just outside their range."""
    return value - divisor * (value * (1 / divisor)).floor()


def _wrap(program: Program, plan: Plan, axis: int, x: Vector) -> Vector:
    high = program.setting("high", axis)
    return clip(remainder(x, high), 0, high) if plan.periodic[axis] else x


def wrapped(program: Program, plan: Plan, place: list[Vector]) -> list[Vector]:
    """The position in the habitat of an unwrapped place."""
    return [_wrap(program, plan, axis, x) for axis, x in enumerate(place)]


def _tile(program: Program, axis: int, position: Vector) -> Vector:
    side = program.setting("tile", axis)
    last = program.setting("high", axis) - MARGIN * side
    return (clip(position, 0, last) * (1 / side)).floor()


def map_cell(program: Program, position: list[Vector]) -> Vector:
    """The number of the map's cell at a position. A map that repeats may fit many times."""
    counts = [program.setting("tiles", axis) for axis in range(2)]
    column, row = (
        (tile := _tile(program, axis, x)) - count * ((tile + 0.5) * (1 / count)).floor()
        for axis, (x, count) in enumerate(zip(position, counts, strict=True))
    )
    return column + row * counts[0]


def find_bounds(program: Program, plan: Plan, place: list[Vector]) -> Bounds:
    """The walls, or on a map the faces of the present cell less their margins."""
    bounds = {}
    for axis, x in enumerate(place):
        low, high = program.setting("low", axis), program.setting("high", axis)
        if plan.tiled:
            position, side = _wrap(program, plan, axis, x), program.setting("tile", axis)
            face, margin = _tile(program, axis, position) * side, MARGIN * side
            shift = x - position if plan.periodic[axis] else program.constant(0)
            low, high = maximum(face, low) + margin, minimum(face + side, high) - margin
            bounds[axis] = shift + low, shift + high
        elif not plan.periodic[axis]:
            bounds[axis] = low, high
    return bounds


def _along_path(plan: Plan, gap: Vector, share: Vector) -> Vector:
    """The length of path that closes a gap, in a direction in which the heading has this share."""
    if plan.dimensions == 1:
        return maximum(gap, 0)
    return where(share.equals(0), math.inf, maximum(gap / abs(share), 0))


def distances_to_bounds(
    plan: Plan, bounds: Bounds, place: list[Vector], heading: list[Vector]
) -> dict[int, Vector]:
    """For each axis with bounds, how far each agent goes before it meets them."""
    return {
        k: _along_path(plan, where(heading[k] > 0, high - place[k], place[k] - low), heading[k])
        for k, (low, high) in bounds.items()
    }


def distance_past_lines(
    program: Program, plan: Plan, number: int, position: list[Vector], heading: list[Vector]
) -> Vector:
    """How far each agent goes until it is just past the next of one set of breakpoints."""
    along, share = position[0], heading[0]
    if plan.dimensions == 2:
        normal = [program.setting(name, number) for name in ("normal_x", "normal_y")]
        along, share = (
            dot(normal, position) - program.setting("start", number),
            dot(normal, heading),
        )
    within, margin = (
        remainder(along, program.setting("cycle", number)),
        program.setting("margin", number),
    )
    passed, behind = within - where(share > 0, margin * 0.5, margin * -0.5), program.constant(0)
    for halving in reversed(range(plan.lines[number])):
        tried = behind + 2**halving
        behind = where(program.look_up(LINES + number, tried)[0] <= passed, tried, behind)
    before, after = program.look_up(LINES + number, behind, 2)
    return _along_path(plan, where(share > 0, after - within, within - before) + margin, share)


def distance_past_curve(
    program: Program, level_after: Callable[[Vector], Vector], repeats: bool, reach: Vector
) -> Vector:
    """How far each agent goes until it is just past a curve, if it meets that within `reach`."""
    third = minimum(reach, program.setting("stride")) * (1 / 3)
    here, middle, far = (level_after(third * k) for k in range(3))
    bend = (far - 2 * middle + here) * 0.5
    slope, thirds = middle - here - bend, program.constant(3)
    for value in (here - here.floor(), here - here.floor() - 1) if repeats else (here,):
        square = slope * slope - 4 * bend * value
        half = -0.5 * (slope + where(slope < 0, -square.sqrt(), square.sqrt()))
        for root in value / half, half / bend:
            thirds = minimum(thirds, where((square > 0) & (root >= 0), root, 3))
    return thirds * third + program.setting("past_curve")


def meet_bounds(program: Program, plan: Plan, bounds: Bounds) -> None:
    """Reflect the agents that have met their bounds, lose them, or let them into the next cell."""
    for axis, (low, high) in bounds.items():
        met, x, share = (
            program[WHAT].equals(WALL + axis),
            program[PLACES[axis]],
            program[HEADINGS[axis]],
        )
        rising, ends = share > 0, [program.setting(name, axis) for name in ("low", "high")]
        face = beyond = where(rising, high, low)
        outside = blocked = met
        if plan.tiled:
            hop = 2 * MARGIN * program.setting("tile", axis)
            beyond = face + where(rising, hop, -hop)
            inside = (beyond > ends[0]) & (beyond < ends[1])
            outside = blocked = met & (False if plan.periodic[axis] else ~inside)
        if plan.masked:
            place = [beyond if k == axis else program[row] for k, row in enumerate(PLACES)]
            cell = map_cell(program, wrapped(program, plan, place))
            blocked |= met & program.look_up(MASK, cell)[0].equals(0)
        absorbs = where(
            rising, *(program.setting(f"{end}_absorbs", axis) for end in ("high", "low"))
        )
        lost = outside & (absorbs > 0)
        onward = where(blocked, face, where(met, beyond, x))
        program[PLACES[axis]] = where(lost, where(rising, ends[1], ends[0]), onward)
        program[HEADINGS[axis]] = where(blocked, -share, share)
        program[WHAT] = where(lost, EXIT, program[WHAT])
