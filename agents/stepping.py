"""Whole steps of the compiled engine: everyone travels, the young join in, and the dead leave."""

import numpy as np

from ..biology.formula import Array
from ..biology.native import jit
from .layout import BIRTH, EXIT, WIDTH, Record, Records, World
from .legs import travel
from .sensing import take_census
from .streams import exponential, native_branch, native_draw


@jit()
def sweep(
    workspace: Records,
    agents: Records,
    start: int,
    stop: int,
    ages: Array,
    world: World,
    ledger: Records,
) -> Records:
    """Take these agents through a step. Returns the ledger, which may have had to grow."""
    lanes = workspace[0]
    lanes.waiting, lanes.carried = start, 0
    while (lanes.carried or lanes.waiting < stop) and lanes.failed < 0:
        ledger = _with_room(ledger, lanes.entries, WIDTH)
        travel(lanes, agents, stop, ages, world, ledger)
    return ledger


@jit()
def run(
    workspace: Records,
    agents: Records,
    count: int,
    world: World,
    ledger: Records,
    departures: Records,
    steps: int,
    swept: int,
    limit: int,
    effort: int,
) -> tuple[int, Records, int, Array, Records, Records, int]:
    """Take up to `steps` steps, until about `effort` agent-steps are spent or something fails.

    The first `swept` agents have already travelled in the first step. Returns the steps taken,
    the agents and their count, the census, the ledger, and the departures and their count.
    """
    lanes, settings, census = workspace[0], world.settings[0], world.census
    ages, taken, departed = np.empty(WIDTH), 0, 0
    while taken < steps and effort > 0:
        read, born, population = 0, 0, count
        while True:  # One generation at a time.
            ledger = sweep(workspace, agents, swept, count, ages[:born], world, ledger)
            born = 0
            for line in range(read, lanes.entries):
                born += ledger[line].what == BIRTH
            population += 2 * born - (lanes.entries - read)
            if lanes.failed >= 0 or population > limit:
                return taken, agents, population, census, ledger, departures, departed
            if not born:
                break
            agents, swept = _with_room(agents, count, born), count
            ages = ages if born <= len(ages) else np.empty(2 * born)
            for line in range(read, lanes.entries):
                if ledger[line].what == BIRTH:
                    _bear(agents[count], ledger[line])
                    ages[count - swept] = ledger[line].time
                    count += 1
            read = lanes.entries
        taken += 1
        for line in range(lanes.entries):
            entry = ledger[line]
            if entry.what == EXIT:
                departures = _with_room(departures, departed, 1)
                gone = departures[departed]
                gone.id, gone.position = agents[entry.index].id, entry.position
                gone.step, gone.time = taken, entry.time
                departed += 1
        count = _bury(agents, count, ledger, lanes.entries)
        lanes.entries, swept = 0, 0
        effort -= count + WIDTH
        if settings.crowded and settings.early == 0:
            census = take_census(agents, count, world.settings, census)
            world = World(world.settings, world.constants, world.prey, census)
    return taken, agents, count, census, ledger, departures, departed


@jit(no_cpython_wrapper=True)
def _bear(child: Record, birth: Record) -> None:
    stream, child.id = native_branch(birth.stream)
    stream, side = native_draw(stream)
    child.stream, chance = native_draw(stream)
    child.position, child.satiation = birth.position, birth.satiation
    child.heading = 0.0 if birth.heading == 0 else (-1.0 if side < 0.5 else 1.0)
    child.clock = exponential(chance)


@jit(no_cpython_wrapper=True)
def _bury(agents: Records, count: int, ledger: Records, entries: int) -> int:
    """Fill the place of each agent that has gone with the last of the living."""
    for line in range(entries):
        if ledger[line].what != BIRTH:
            agents[ledger[line].index].id = -1
    for line in range(entries):
        while count and agents[count - 1].id < 0:
            count -= 1
        if ledger[line].what != BIRTH and ledger[line].index < count:
            count -= 1
            agents[ledger[line].index] = agents[count]
    return count


@jit(no_cpython_wrapper=True)
def _with_room(records: Records, used: int, more: int) -> Records:
    if used + more <= len(records):
        return records
    larger = np.empty((used + more) * 5 // 4 + WIDTH, records.dtype)
    for i in range(used):
        larger[i] = records[i]
    return larger
