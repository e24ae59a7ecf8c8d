"""Takes agents through the lanes, where their legs are worked out, and logs births and losses.

Agents enter in order. Those that need more legs are gathered in the first lanes, and new agents
fill the lanes behind them, so that every leg is worked out in full vectors.
"""

import numpy as np

from ...core.formula import Array
from .compiling import call_legs, compile_without_unrolling, copy_bytes, inner, prefetch, whole
from .layout import (
    CLOCK,
    FINISHED,
    HEADING_Y,
    HOME,
    INDEX,
    LEFT,
    LEGS,
    LOGGED,
    NEWBORN,
    NOT_YET_KNOWN,
    NOTED,
    NOTHING,
    POSITION,
    SATIATION,
    STEPS,
    UNFINISHED,
    WHAT,
    Wholes,
    Workspace,
    World,
    Y,
)
from .simd.vectors import LENGTH


@inner
def travel(
    space: Workspace,
    agents: Array,
    start: int,
    stop: int,
    births: Array,
    steps: int,
    world: World,
    events: Array,
    entries: int,
) -> tuple[Array, int, int]:
    """Take these agents through steps. If they are newborn, `births` has the event of each.

    Returns the event log, which may have had to grow, its lines in use, and 1 + a failed lane.
    """
    compile_without_unrolling()
    (lanes, lists), settings = space, world.settings[0]
    # So many entries can only be births beyond the limit, and there might be no end to them.
    too_many = entries + (stop - start) + settings.limit
    waiting, carried = start, whole(0)
    arrays = (
        lanes.ctypes.data,
        lists.ctypes.data,
        world.settings.ctypes.data,
        world.tables.ctypes.data,
    )
    while carried or waiting < stop:
        used = min(lanes.shape[1], carried + stop - waiting)
        _fill(lanes, carried, used, agents, waiting, settings.dt, steps, births[waiting - start :])
        padded = (used + LENGTH - 1) & -LENGTH
        failed = call_legs(world.tables[LEGS], *arrays, padded)
        if failed or entries > too_many:
            return events, entries, failed
        if entries + lists[NOTED, 0] > len(events):
            events = larger(events, entries, (entries + used) * 5 // 4, whole(LOGGED))
        for k in range(1, lists[NOTED, 0] + 1):
            for row in range(LOGGED):
                events[entries, row] = lanes[row, lists[NOTED, k]]
            lanes[WHAT, lists[NOTED, k]], entries = NOTHING, entries + 1
        fresh = used - carried
        carried, waiting = _settle(lanes, lists, carried, fresh, agents, waiting), waiting + fresh
    return events, entries, 0


@inner
def _address(matrix: Array, column: int) -> int:
    return int(np.int64(matrix.ctypes.data)) + 8 * column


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
    into, source = _address(lanes, carried), _address(agents, waiting)
    for row in range(1, len(agents) if used > carried else 0):
        first = source + row * agents.strides[0]
        copy_bytes(into + row * lanes.strides[0], first, 8 * (used - carried))
        for ahead in range(0, 8 * (used - carried), 64):
            prefetch(first + lanes.strides[0] + ahead)
    for lane in range(np.uint64(carried), np.uint64(used)):
        lanes[INDEX, lane] = np.int64(waiting - carried + np.int64(lane)).view(np.float64)
        lanes[LEFT, lane], lanes[STEPS, lane] = dt, steps - 1
        lanes[WHAT, lane], lanes[HOME, lane] = NOTHING, NOT_YET_KNOWN
    for line in range(min(len(births), used - carried)):
        lanes[LEFT, carried + line] = births[line, LEFT]
        lanes[STEPS, carried + line] = births[line, STEPS]
        lanes[HOME, carried + line] = NEWBORN
    for spare in range(used, (used + LENGTH - 1) & -LENGTH):  # Copies that take no time.
        _move(lanes, whole(0), spare, len(agents))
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
        into, source = _address(agents, first), _address(lanes, carried)
        for row in (CLOCK, SATIATION, POSITION, Y):
            if row < Y or rows > HEADING_Y:
                copy_bytes(
                    into + row * agents.strides[0], source + row * lanes.strides[0], 8 * fresh
                )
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


@inner
def larger(matrix: Array, used: int, rows: int, columns: int) -> Array:
    """A larger matrix that starts with the `used` rows of this one."""
    made = np.empty((rows, columns))
    for row in range(used):
        into, source = _address(made, row * columns), _address(matrix, row * matrix.shape[1])
        copy_bytes(into, source, 8 * matrix.shape[1])
    return made
