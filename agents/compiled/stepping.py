"""Whole steps of the compiled engine: everyone travels, the young join in, and the dead leave.

Agents pass through the lanes in order. Those that need more legs are gathered in the first lanes,
and new agents fill the lanes behind them, so that every leg is worked out in full vectors.
"""

import math

import numpy as np

from ...core.formula import Array
from ..rng import BORN, BRANCH, MULTIPLIERS, STRIDE
from .census import close_census, count_agents
from .compiling import allocating, call_legs, compile_briefly, copy_row, inner, outer, prefetch
from .layout import (
    BIRTH,
    BLOCK,
    CHOSEN,
    CLOCK,
    EXIT,
    FINISHED,
    HEADING,
    HEADING_Y,
    HOME,
    ID,
    INDEX,
    LEFT,
    LEGS,
    LOGGED,
    NEWBORN,
    NOT_YET_KNOWN,
    NOTED,
    NOTHING,
    POSITION,
    STEPS,
    STREAM,
    UNFINISHED,
    WHAT,
    WIDTH,
    Census,
    Wholes,
    Workspace,
    World,
    Y,
)
from .simd.vectors import LENGTH

_FIRST, _SECOND = MULTIPLIERS
#: The clock of an agent that has died or left, until its place is filled.
_GONE = -1.0


@outer
def sweep(
    space: Workspace,
    agents: Array,
    start: int,
    stop: int,
    births: Array,
    steps: int,
    world: World,
    counts: Wholes,
    log: Array,
    entries: int,
) -> tuple[Array, int, int]:
    """Take these agents through steps, and add those that live to the `counts`.

    More than one step is only for agents that do not meet. If they are newborn, `births` has the
    line of the log for each.

    Returns the event log, which may have had to grow, its lines in use, and 1 + a failed lane.
    """
    compile_briefly()
    (lanes, lists), settings = space, world.settings[0]
    counting = settings.crowded and settings.early == 0
    # So many entries can only be births beyond the limit, and there might be no end to them.
    too_many = entries + (stop - start) + settings.limit
    for first in range(start, stop, BLOCK):
        waiting, carried, read, last = first, 0, entries, min(first + BLOCK, stop)
        while carried or waiting < last:
            used = min(lanes.shape[1], carried + last - waiting)
            _fill(
                lanes, carried, used, agents, waiting, settings.dt, steps, births[waiting - start :]
            )
            padded = (used + LENGTH - 1) & -LENGTH
            failed = call_legs(
                world.tables[LEGS], lanes, lists, world.settings, world.tables, padded
            )
            if failed or entries > too_many:
                return log, entries, failed
            if entries + lists[NOTED, 0] > len(log):
                log = _larger(log, entries, (entries + used) * 5 // 4, LOGGED)
            for k in range(1, lists[NOTED, 0] + 1):
                for row in range(LOGGED):
                    log[entries, row] = lanes[row, lists[NOTED, k]]
                lanes[WHAT, lists[NOTED, k]], entries = NOTHING, entries + 1
            fresh = used - carried
            carried, waiting = (
                _settle(lanes, lists, carried, fresh, agents, waiting),
                waiting + fresh,
            )
        if counting:
            count_agents(agents, first, last, settings, counts, lists[CHOSEN], 1)
        for line in range(read, entries):
            if log[line, WHAT] != BIRTH:
                gone = _column(log, line)
                agents[CLOCK, gone] = _GONE
                if counting:
                    count_agents(agents, gone, gone + 1, settings, counts, lists[CHOSEN], -1)
    return log, entries, 0


@inner
def _fill(
    lanes: Array,
    carried: int,
    used: int,
    agents: Array,
    waiting: int,
    dt: float,
    steps: int,
    births: Array,
) -> None:
    """Give the lanes from `carried` to `used` to the agents from `waiting` on."""
    following = waiting + lanes.shape[1]
    for row in range(1, len(agents) if used > carried else 0):
        copy_row(lanes, carried, agents, waiting, row, used - carried)
        for ahead in range(following, following + used - carried, 8):
            prefetch(agents, row, ahead)
    for lane in range(np.uint64(carried), np.uint64(used)):
        lanes[INDEX, lane] = np.int64(waiting - carried + np.int64(lane)).view(np.float64)
        lanes[LEFT, lane], lanes[STEPS, lane] = dt, steps - 1
        lanes[WHAT, lane], lanes[HOME, lane] = NOTHING, NOT_YET_KNOWN
    for line in range(min(len(births), used - carried)):
        lanes[LEFT, carried + line], lanes[STEPS, carried + line] = (
            births[line, LEFT],
            births[line, STEPS],
        )
        lanes[HOME, carried + line] = NEWBORN
    for spare in range(used, (used + LENGTH - 1) & -LENGTH):  # Copies that take no time.
        _move(lanes, 0, spare, len(agents))
        lanes[LEFT, spare], lanes[STEPS, spare], lanes[WHAT, spare] = 0.0, 0.0, NOTHING


@inner
def _move(lanes: Array, source: int, target: int, rows: int) -> None:
    old, new = np.uint64(source), np.uint64(target)
    for row in range(Y):
        lanes[row, new] = lanes[row, old]
    for row in range(Y, LEFT):
        if row < rows:
            lanes[row, new] = lanes[row, old]
    for row in range(LEFT, LOGGED):
        lanes[row, new] = lanes[row, old]


@inner
def _settle(
    lanes: Array, lists: Wholes, carried: int, fresh: int, agents: Array, first: int
) -> int:
    """Store the agents that have finished, and gather the others. Returns how many those are."""
    rows = len(agents)
    if fresh:  # All are stored, which is quicker than asking. One leg changes these rows alone.
        for row in range(CLOCK, POSITION + 1):
            copy_row(agents, first, lanes, carried, row, fresh)
        if rows > HEADING_Y:
            copy_row(agents, first, lanes, carried, Y, fresh)
    holes = 0
    while holes < lists[FINISHED, 0] and lists[FINISHED, holes + 1] < carried:
        holes += 1
        done = np.uint64(lists[FINISHED, holes])
        column = np.float64(lanes[INDEX, done]).view(np.uint64)
        for row in range(CLOCK, Y):
            agents[row, column] = lanes[row, done]
        if rows > HEADING_Y:
            agents[Y, column], agents[HEADING_Y, column] = lanes[Y, done], lanes[HEADING_Y, done]
    # The last unfinished agents fill the holes, and the other fresh ones close up behind.
    unfinished, filled = lists[UNFINISHED, 0], 0
    while filled < holes and lists[FINISHED, filled + 1] < unfinished:
        _move(lanes, lists[UNFINISHED, unfinished - filled], lists[FINISHED, filled + 1], rows)
        filled += 1
    for lane in range(carried, unfinished):
        _move(lanes, lists[UNFINISHED, lane - holes + 1], lane, rows)
    return int(unfinished)


@outer
def run(
    space: Workspace,
    agents: Array,
    count: int,
    swept: int,
    steps: int,
    stretch: int,
    effort: int,
    world: World,
    census: Census,
    log: Array,
    entries: int,
) -> tuple[int, Array, int, Census, Array, Array, int]:
    """Take up to `steps` steps, `stretch` at a time, until about `effort` agent-steps are spent.

    The first `swept` agents have already travelled in the first step, and made these `entries`.
    Returns the steps taken, the agents and their count, the census, the event log, its lines for
    the exits, and 1 + a failed lane. An exit has its id as INDEX, and as STEPS its step's number.
    """
    compile_briefly()
    settings, taken, departed, failed = world.settings[0], 0, 0, 0
    exits, births = np.empty((0, LOGGED)), np.empty((0, LOGGED))
    if steps == 0:  # A census alone.
        count_agents(agents, 0, count, settings, census.counts[0], space.lists[CHOSEN], 1)
        census = close_census(census, world)
    while taken < steps and effort > 0:
        read, born, population, counts = 0, 0, count, census.counts[0]
        while True:  # One generation at a time.
            log, entries, failed = sweep(
                space, agents, swept, count, births[:born], stretch, world, counts, log, entries
            )
            if len(births) < entries - read:
                births = np.empty((2 * (entries - read), LOGGED))
            born = 0
            for line in range(read, entries):
                if log[line, WHAT] == BIRTH:
                    for row in range(LOGGED):
                        births[born, row] = log[line, row]
                    born += 1
            population += 2 * born - (entries - read)
            if failed or population > settings.limit:
                return taken, agents, population, census, log, exits[:departed], failed
            if not born:
                break
            if count + born > agents.shape[1]:
                agents = _larger(agents, len(agents), len(agents), (count + born) * 5 // 4 + WIDTH)
            _add_offspring(agents, count, births, born)
            swept, count, read = count, count + born, entries
        taken += stretch
        for line in range(entries):
            if log[line, WHAT] == EXIT:
                if departed == len(exits):
                    exits = _larger(exits, departed, 2 * departed + WIDTH, LOGGED)
                for row in range(LOGGED):
                    exits[departed, row] = log[line, row]
                exits[departed, INDEX] = agents[ID, _column(log, line)]
                exits[departed, STEPS] = taken
                departed += 1
        count = _remove_dead(agents, count, log, entries)
        entries, swept, effort = 0, 0, effort - (count + WIDTH) * stretch
        if settings.crowded and settings.early == 0:
            census = close_census(census, world)
            box = settings.counted_cells[0] * settings.counted_cells[1]
            effort = 0 if box > settings.most_cells else effort - int(box) // 4
    return taken, agents, count, census, log, exits[:departed], failed


@inner
def _column(log: Array, line: int) -> int:
    return int(np.float64(log[line, INDEX]).view(np.int64))


@inner
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(_FIRST)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(_SECOND)
    return bits ^ bits >> np.uint64(31)


@inner
def _add_offspring(agents: Array, first: int, births: Array, born: int) -> None:
    """Each takes its parent's state, and then draws as `rng.branch` and `rng.draw` do."""
    compile_briefly()
    planar, stride = len(agents) > HEADING_Y, np.uint64(STRIDE)
    for line in range(born):
        child = first + line
        for row in range(len(agents)):
            agents[row, child] = births[line, row]
        stream = _scramble(np.float64(births[line, STREAM]).view(np.uint64) ^ np.uint64(BRANCH))
        side = ((_scramble(stream + stride) >> np.uint64(12)) + 0.5) * 2.0**-52
        chance = ((_scramble(stream + stride + stride) >> np.uint64(12)) + 0.5) * 2.0**-52
        agents[ID, child] = np.uint64(stream >> np.uint64(2) | np.uint64(BORN)).view(np.float64)
        agents[STREAM, child] = np.uint64(stream + stride + stride).view(np.float64)
        agents[CLOCK, child] = -math.log(chance)
        if planar and (agents[HEADING, child] or agents[HEADING_Y, child]):
            angle = math.pi * (2 * side - 1)
            agents[HEADING, child], agents[HEADING_Y, child] = math.cos(angle), math.sin(angle)
        elif agents[HEADING, child]:
            agents[HEADING, child] = -1.0 if side < 0.5 else 1.0


@inner
def _remove_dead(agents: Array, count: int, log: Array, entries: int) -> int:
    """Fill the place of each agent that has gone with the last of the living."""
    compile_briefly()
    for line in range(entries):
        while count and agents[CLOCK, count - 1] == _GONE:
            count -= 1
        if log[line, WHAT] != BIRTH and _column(log, line) < count:
            count -= 1
            for row in range(len(agents)):
                agents[row, _column(log, line)] = agents[row, count]
    return count


@allocating
def _larger(matrix: Array, used: int, rows: int, columns: int) -> Array:
    """A larger matrix that starts with the `used` rows of this one."""
    larger = np.empty((rows, columns))
    for row in range(used):
        copy_row(larger, 0, matrix, 0, row, matrix.shape[1])
    return larger
