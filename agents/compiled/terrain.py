"""Walls, a map's cells and breakpoints: `arena.py` for compiled agents."""

import math
from collections.abc import Callable

from ..arena import MARGIN, TOUCHING
from .layout import EXIT, HEADINGS, LINES, MASK, PLACES, WALL, WHAT
from .plan import Plan
from .simd.program import Program
from .simd.vectors import TRUTHS, Vector, clip, constant, dot, maximum, minimum, where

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
    """The length of path that closes a gap, in a direction in which the heading has this share.

    With a drift the velocity stands for the heading, and then this is a time.
    """
    if plan.dimensions == 1 and not plan.drifts:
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
    return _along_path(
        plan, gap_past_next(program, number, plan.lines[number], along, share > 0), share
    )


def gap_past_next(
    program: Program, number: int, halvings: int, along: Vector, rising: Vector
) -> Vector:
    """How far it is along an axis, or in time, to just past the next breakpoint of one set."""
    within, margin = (
        remainder(along, program.setting("cycle", number)),
        program.setting("margin", number),
    )
    passed, behind = within - where(rising, margin * 0.5, margin * -0.5), program.constant(0)
    for halving in reversed(range(halvings)):
        tried = behind + 2**halving
        behind = where(program.look_up(LINES + number, tried)[0] <= passed, tried, behind)
    before, after = program.look_up(LINES + number, behind, 2)
    return where(rising, after - within, within - before) + margin


def distance_past_curve(
    program: Program, level_after: Callable[[Vector], Vector], repeats: bool, reach: Vector
) -> Vector:
    """How far each agent goes until it is just past a curve, if it meets that within `reach`."""
    third = reach * (1 / 3)
    here, middle, far = (level_after(third * k) for k in range(3))
    bend = (far - 2 * middle + here) * 0.5
    slope, thirds = middle - here - bend, program.constant(3)
    for value in (here - here.floor(), here - here.floor() - 1) if repeats else (here,):
        square = slope * slope - 4 * bend * value
        half = -0.5 * (slope + where(slope < 0, -square.sqrt(), square.sqrt()))
        for root in value / half, half / bend:
            thirds = minimum(thirds, where((square > 0) & (root >= 0), root, 3))
    return thirds * third + program.setting("past_curve")


def _beyond(
    program: Program, plan: Plan, axis: int, bounds: Bounds, rising: Vector
) -> tuple[Vector, Vector, Vector, Vector]:
    """The bound ahead on one axis, the place just beyond it, and whether it blocks and absorbs."""
    ends = [program.setting(name, axis) for name in ("low", "high")]
    face = beyond = where(rising, bounds[axis][1], bounds[axis][0])
    outside = blocked = constant(program, not plan.periodic[axis], TRUTHS)
    if plan.tiled:
        hop = 2 * MARGIN * program.setting("tile", axis)
        beyond = face + where(rising, hop, -hop)
        outside = blocked = outside & ~((beyond > ends[0]) & (beyond < ends[1]))
    if plan.masked:
        place = [beyond if k == axis else program[row] for k, row in enumerate(PLACES)]
        blocked |= program.look_up(MASK, map_cell(program, wrapped(program, plan, place)))[
            0
        ].equals(0)
    absorbs = where(rising, *(program.setting(f"{end}_absorbs", axis) for end in ("high", "low")))
    return face, beyond, blocked, outside & (absorbs > 0)


def sliding(program: Program, plan: Plan, bounds: Bounds, velocity: list[Vector]) -> list[Vector]:
    """The velocity, less its part into a wall that the drift presses an agent against.

    An agent whose own heading points into the wall must first meet it, and be reflected.
    """
    velocity = [*velocity]
    for axis in bounds:
        x, part = program[PLACES[axis]], velocity[axis]
        face, _, blocked, lost = _beyond(program, plan, axis, bounds, part > 0)
        touching = abs(face - x) <= TOUCHING * program.setting("tile", axis)
        pressed = touching & (program[HEADINGS[axis]] * part <= 0) & blocked & ~lost
        velocity[axis] = where(pressed, 0, part)
    return velocity


def meet_bounds(program: Program, plan: Plan, bounds: Bounds, way: list[Vector]) -> None:
    """Reflect the agents that have met their bounds, lose them, or let them into the next cell."""
    for axis in bounds:
        met, rising = program[WHAT].equals(WALL + axis), way[axis] > 0
        x, share = program[PLACES[axis]], program[HEADINGS[axis]]
        face, beyond, blocked, lost = _beyond(program, plan, axis, bounds, rising)
        end = where(rising, *(program.setting(name, axis) for name in ("high", "low")))
        program[PLACES[axis]] = where(met, where(lost, end, where(blocked, face, beyond)), x)
        program[HEADINGS[axis]] = where(met & blocked & (share * way[axis] > 0), -share, share)
        program[WHAT] = where(met & lost, EXIT, program[WHAT])
