"""Whole steps of the compiled engine: everyone travels, the young join in, and the dead leave.

A block of agents is finished while it is in the cache, and its young take the places of its dead.
Only what is left over waits for the end of the step, which one thread does alone.
"""

import math

import numpy as np

from ...core.formula import Array
from ..rng import BORN, BRANCH, MULTIPLIERS, STRIDE
from .census import close_census, count_agents
from .compiling import (
    claim,
    compile_without_unrolling,
    inner,
    outer,
    whole,
)
from .lanes import larger, travel
from .layout import (
    BIRTH,
    BLOCK,
    CHOSEN,
    CLOCK,
    DEATH,
    EXIT,
    HEADING,
    HEADING_Y,
    HOME,
    ID,
    INDEX,
    LOGGED,
    STATE,
    STEPS,
    STREAM,
    WHAT,
    WIDTH,
    Census,
    Wholes,
    Workspace,
    World,
)

_FIRST, _SECOND = MULTIPLIERS
#: The clock of an agent that has died or left, until its place is filled.
_GONE = -1.0
#: Stands in for 1 + a failed lane, when the population has passed its limit.
TOO_MANY = -1


@outer
def sweep(
    space: Workspace,
    agents: Array,
    size: int,
    queue: Wholes,
    steps: int,
    world: World,
    counts: Wholes,
    changes: Array,
) -> tuple[Array, int, int]:
    """Take the blocks that no other thread has through steps, and add the living to the `counts`.

    `queue` holds the next agent to be claimed, and how many are claimed at once. More than one
    step is only for agents that do not meet.

    Returns the changes that are left over, their number, and 1 + a failed lane. Each is a line as
    in the event log, with its block as HOME: the BIRTH of an agent that has no place yet, the DEATH
    that left a place empty, or an EXIT. A birth and an exit have the agent's id as INDEX.
    """
    compile_without_unrolling()
    settings, made, spare = world.settings[0], whole(0), space.lists[CHOSEN]
    zero, one = whole(0), whole(1)
    counting = settings.crowded and settings.early == 0
    events, births = np.empty((WIDTH, LOGGED)), np.empty((WIDTH, LOGGED))
    nursery, first, claimed = np.empty((len(agents), WIDTH)), zero, zero
    while True:
        if first >= claimed:
            first = claim(queue.ctypes.data, queue[1])
            claimed = first + queue[1]
        if first >= size:
            return changes, made, 0
        last = min(first + BLOCK, size)
        # The block travels, and then each generation of its young.
        group, start, stop, born = agents, first, last, zero
        entries, of_block, young, alive = zero, -one, zero, last - first
        while start < stop:
            read = entries
            events, entries, failed = travel(
                space, group, start, stop, births[:born], steps, world, events, entries
            )
            of_block = entries if of_block < 0 else of_block
            if len(births) < entries - read:
                births = np.empty((2 * (entries - read), LOGGED))
            born = _gather(events[read:entries], whole(BIRTH), births)
            alive += 2 * born - (entries - read)
            if failed or alive > settings.limit or made > 2 * size + settings.limit:
                return changes, made, failed if failed else TOO_MANY
            if young + born > nursery.shape[1]:
                nursery = larger(nursery, len(nursery), len(nursery), 2 * (young + born))
            _add_offspring(nursery, young, births, born, world.offspring)
            group, start, stop, young = nursery, young, young + born, young + born
        if made + 2 * entries > len(changes):
            changes = larger(changes, made, (made + 2 * entries) * 5 // 4, whole(LOGGED))
        before = made
        made += _mark_losses(agents, events[:of_block], changes[made:])
        made += _mark_losses(nursery, events[of_block:entries], changes[made:])
        young = _remove_dead(nursery, young, events[of_block:entries])
        young, empty = _fill_places(agents, nursery, young, events[:of_block], changes[made:])
        if counting:
            count_agents(agents, first, last, settings, counts, spare, one)
            count_agents(nursery, zero, young, settings, counts, spare, one)
            for line in range(made, made + empty):
                gone = _column(changes, line)
                count_agents(agents, gone, gone + 1, settings, counts, spare, -one)
        made += empty
        for child in range(young):
            for row in range(len(nursery)):
                changes[made, row] = nursery[row, child]
            changes[made, WHAT], made = BIRTH, made + 1
        for line in range(before, made):
            changes[line, HOME] = first
        first = last


@outer
def run(
    space: Workspace,
    agents: Array,
    count: int,
    steps: int,
    stretch: int,
    effort: int,
    world: World,
    census: Census,
    changes: Array,
    swept: bool,
) -> tuple[int, Array, int, Census, Array, int]:
    """Take up to `steps` steps, `stretch` at a time, until about `effort` agent-steps are spent.

    If the agents were `swept` for the first step already, these are its `changes`. Returns the
    steps taken, the agents and their count, the census, the exits, and 1 + a failed lane. An exit
    has its step's number as STEPS.
    """
    compile_without_unrolling()
    settings, taken, departed, made = world.settings[0], 0, whole(0), len(changes)
    exits, queue = np.empty((0, LOGGED)), np.empty(2, np.int64)
    if steps == 0:  # A census alone.
        first, each = whole(0), whole(1)
        count_agents(agents, first, count, settings, census.counts[0], space.lists[CHOSEN], each)
        census = close_census(census, world)
    while taken < steps and effort > 0:
        if taken or not swept:
            queue[0], queue[1] = 0, count + 1
            settings.last_step += stretch
            changes, made, failed = sweep(
                space, agents, count, queue, stretch, world, census.counts[0], changes
            )
            if failed:
                return taken, agents, count, census, exits[:departed], failed
        born, died = 0, 0
        for line in range(made):
            born += changes[line, WHAT] == BIRTH
            died += changes[line, WHAT] == DEATH
        if count + born - died > settings.limit:
            return taken, agents, count, census, exits[:departed], TOO_MANY
        if count + born > agents.shape[1]:
            agents = larger(agents, len(agents), len(agents), (count + born) * 5 // 4 + WIDTH)
        for line in range(made):
            if changes[line, WHAT] == BIRTH:
                for row in range(len(agents)):
                    agents[row, count] = changes[line, row]
                count += 1
        count, taken = _remove_dead(agents, count, changes[:made]), taken + stretch
        needed = departed + made - born - died
        if needed > len(exits):
            exits = larger(exits, departed, 2 * needed, whole(LOGGED))
        _gather(changes[:made], whole(EXIT), exits[departed:])
        for line in range(departed, needed):
            exits[line, STEPS] = taken
        departed, effort = needed, effort - (count + WIDTH) * stretch
        if settings.crowded and settings.early == 0:
            census = close_census(census, world)
            box = settings.counted_cells[0] * settings.counted_cells[1]
            effort = 0 if box > settings.most_cells else effort - int(box) // 4
    return taken, agents, count, census, exits[:departed], 0


@inner
def _gather(log: Array, what: int, into: Array) -> int:
    """Copy the lines of one kind, and return their number."""
    compile_without_unrolling()
    found = 0
    for line in range(len(log)):
        if log[line, WHAT] == what:
            for row in range(LOGGED):
                into[found, row] = log[line, row]
            found += 1
    return found


@inner
def _mark_losses(agents: Array, events: Array, exits: Array) -> int:
    """Mark who has died or left, copy the exits, and make each a DEATH. Returns the exits."""
    compile_without_unrolling()
    found = _gather(events, whole(EXIT), exits)
    for line in range(found):
        exits[line, INDEX] = agents[ID, _column(exits, line)]
    for line in range(len(events)):
        if events[line, WHAT] != BIRTH:
            agents[CLOCK, _column(events, line)], events[line, WHAT] = _GONE, DEATH
    return found


@inner
def _fill_places(
    agents: Array, nursery: Array, young: int, events: Array, empty: Array
) -> tuple[int, int]:
    """Put the last young in the places of the dead, and copy the deaths that are left to `empty`.

    Returns how many young and how many places are left over.
    """
    compile_without_unrolling()
    line = 0
    while young and line < len(events):
        if events[line, WHAT] == DEATH:
            young -= 1
            for row in range(len(agents)):
                agents[row, _column(events, line)] = nursery[row, young]
        line += 1
    return young, _gather(events[line:], whole(DEATH), empty)


@inner
def _column(log: Array, line: int) -> int:
    return int(np.float64(log[line, INDEX]).view(np.int64))


@inner
def _scramble(bits: np.uint64) -> np.uint64:
    bits = (bits ^ bits >> np.uint64(30)) * np.uint64(_FIRST)
    bits = (bits ^ bits >> np.uint64(27)) * np.uint64(_SECOND)
    return bits ^ bits >> np.uint64(31)


@inner
def _uniform(stream: np.uint64) -> float:
    return float(((_scramble(stream) >> np.uint64(12)) + 0.5) * 2.0**-52)


@inner
def _add_offspring(agents: Array, first: int, births: Array, born: int, offspring: Array) -> None:
    """Each starts as a copy of its parent, and then draws as `Individual._offspring` does."""
    compile_without_unrolling()
    planar, stride = len(agents) > HEADING_Y, np.uint64(STRIDE)
    for line in range(born):
        child = first + line
        for row in range(len(agents)):
            agents[row, child] = births[line, row]
        stream = _scramble(np.float64(births[line, STREAM]).view(np.uint64) ^ np.uint64(BRANCH))
        agents[ID, child] = np.uint64(stream >> np.uint64(2) | np.uint64(BORN)).view(np.float64)
        side, stream = _uniform(stream + stride), stream + stride + stride
        agents[CLOCK, child], kind = -math.log(_uniform(stream)), 0.5
        parent, state = int(births[line, STATE]), 0
        while offspring[parent, state] == 0:
            state += 1
        if offspring[parent, state] < 1:  # Its type is a matter of chance.
            stream += stride
            kind = _uniform(stream)
        agents[STREAM, child] = np.uint64(stream).view(np.float64)
        while offspring[parent, state] <= kind:
            state += 1
        agents[STATE, child] = state
        if planar:
            angle = math.pi * (2 * side - 1)
            agents[HEADING, child], agents[HEADING_Y, child] = math.cos(angle), math.sin(angle)
        else:
            agents[HEADING, child] = -1.0 if side < 0.5 else 1.0


@inner
def _remove_dead(agents: Array, count: int, log: Array) -> int:
    """Fill the place of each DEATH in the log with the last of the living."""
    compile_without_unrolling()
    for line in range(len(log)):
        while count and agents[CLOCK, count - 1] == _GONE:
            count -= 1
        if log[line, WHAT] == DEATH and _column(log, line) < count:
            count -= 1
            for row in range(len(agents)):
                agents[row, _column(log, line)] = agents[row, count]
    return count
