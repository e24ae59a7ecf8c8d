"""Whole steps of the compiled engine: everyone travels, the young join in, and the dead leave."""

import numpy as np

from ...core.formula import Array
from ..rng import exponential, native_branch, native_draw
from .compiling import allocating, inner, outer
from .layout import (
    BIRTH,
    BLOCK,
    CLOCK,
    DEPARTURE,
    EXIT,
    HEADING,
    ID,
    ORIGIN,
    POSITION,
    SATIATION,
    STREAM,
    WIDTH,
    Record,
    Records,
    World,
)
from .legs import travel
from .sensing import take_census


@outer
def sweep(
    workspace: Records,
    agents: Array,
    start: int,
    stop: int,
    ages: Array,
    world: World,
    event_log: Records,
    steps: int,
) -> Records:
    """Take these agents through steps. Returns the event log, which may have had to grow.

    Each block takes all the steps while it is in the cache, so more than one step is only for
    agents that neither meet, breed nor die.
    """
    lanes = workspace[0]
    # So many entries can only be births beyond the limit, and there might be no end to them.
    too_many = lanes.entries + (stop - start) + world.settings[0].limit
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        for step in range(steps):
            lanes.waiting, lanes.carried, lanes.step = first, 0, step
            while lanes.carried or lanes.waiting < last:
                event_log = _with_room(event_log, lanes.entries, WIDTH)
                travel(lanes, agents, last, ages[: last - start], world, event_log)
                if lanes.failed >= 0 or lanes.entries > too_many:
                    return event_log
    return event_log


@outer
def run(
    workspace: Records,
    agents: Array,
    count: int,
    world: World,
    event_log: Records,
    steps: int,
    swept: int,
    effort: int,
) -> tuple[int, Array, int, Array, Records, Records]:
    """Take up to `steps` steps, until about `effort` agent-steps are spent or something fails.

    The first `swept` agents have already travelled in the first step. Returns the steps taken,
    the agents and their count, the census, the event log, and the departures.
    """
    lanes, settings, census = workspace[0], world.settings[0], world.census
    ages, departures, taken, departed = np.empty(WIDTH), np.empty(0, DEPARTURE), 0, 0
    once = min(steps, 1)  # For a literal 1, Numba would compile `sweep` again.
    while taken < steps and effort > 0:
        read, born, population = 0, 0, count
        while True:  # One generation at a time.
            event_log = sweep(workspace, agents, swept, count, ages[:born], world, event_log, once)
            born = 0
            for line in range(read, lanes.entries):
                born += event_log[line].what == BIRTH
            population += 2 * born - (lanes.entries - read)
            if lanes.failed >= 0 or population > settings.limit:
                return taken, agents, population, census, event_log, departures[:departed]
            if not born:
                break
            agents, swept = _widened(agents, count, born), count
            ages = ages if born <= len(ages) else np.empty(2 * born)
            for line in range(read, lanes.entries):
                if event_log[line].what == BIRTH:
                    _add_offspring(agents, count, event_log[line])
                    ages[count - swept] = event_log[line].time
                    count += 1
            read = lanes.entries
        taken += 1
        for line in range(lanes.entries):
            entry = event_log[line]
            if entry.what == EXIT:
                departures = _with_room(departures, departed, 1)
                gone = departures[departed]
                gone.id, gone.position = _id(agents, entry.index), entry.position
                gone.step, gone.time = taken, entry.time
                departed += 1
        count = _remove_dead(agents, count, event_log, lanes.entries)
        lanes.entries, swept = 0, 0
        effort -= count + WIDTH
        if settings.crowded and settings.early == 0:
            census = take_census(agents, count, world.settings, census)
            world = World(world.settings, world.constants, world.prey, census, world.breakpoints)
    return taken, agents, count, census, event_log, departures[:departed]


@inner
def _add_offspring(agents: Array, child: int, birth: Record) -> None:
    stream, name = native_branch(np.float64(birth.stream).view(np.uint64))
    stream, side = native_draw(stream)
    stream, chance = native_draw(stream)
    agents[POSITION, child], agents[SATIATION, child] = birth.position, birth.satiation
    agents[HEADING, child] = 0.0 if birth.heading == 0 else (-1.0 if side < 0.5 else 1.0)
    agents[CLOCK, child] = exponential(chance)
    agents[STREAM, child] = np.uint64(stream).view(np.float64)
    agents[ID, child] = np.int64(name).view(np.float64)
    if len(agents) > ORIGIN:
        agents[ORIGIN, child] = agents[ORIGIN, birth.index]


@inner
def _id(agents: Array, column: int) -> np.int64:
    return np.float64(agents[ID, column]).view(np.int64)


@inner
def _remove_dead(agents: Array, count: int, event_log: Records, entries: int) -> int:
    """Fill the place of each agent that has gone with the last of the living."""
    for line in range(entries):
        if event_log[line].what != BIRTH:
            agents[ID, event_log[line].index] = 0.0
    for line in range(entries):
        while count and _id(agents, count - 1) == 0:
            count -= 1
        if event_log[line].what != BIRTH and event_log[line].index < count:
            count -= 1
            for row in range(len(agents)):
                agents[row, event_log[line].index] = agents[row, count]
    return count


@allocating
def _widened(agents: Array, used: int, more: int) -> Array:
    if used + more <= agents.shape[1]:
        return agents
    wider = np.empty((len(agents), (used + more) * 5 // 4 + WIDTH))
    for row in range(len(agents)):
        for column in range(used):
            wider[row, column] = agents[row, column]
    return wider


@allocating
def _with_room(records: Records, used: int, more: int) -> Records:
    if used + more <= len(records):
        return records
    larger = np.empty((used + more) * 5 // 4 + WIDTH, records.dtype)
    for i in range(used):
        larger[i] = records[i]
    return larger
