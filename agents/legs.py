"""The compiled form of `Predator`: many agents travel one leg each, side by side.

A leg is a straight stretch that ends at an event, at a wall or with the step. The first pass has
no branches and finishes every agent that meets nothing. The rest move to the first lanes, where a
second pass finds their events, and new agents fill the lanes behind them.
"""

import numpy as np

from ..biology.formula import Array
from .layout import (
    BIRTH,
    BLOCK,
    DEATH,
    DIGESTING,
    EVENT,
    EXIT,
    MOVING_BIRTH,
    MOVING_DEATH,
    NOTHING,
    PREY,
    RESTING_BIRTH,
    RESTING_DEATH,
    STARTING,
    STOPPING,
    TURNING,
    WALL,
    WIDTH,
    Record,
    Records,
    S,
    V,
    World,
    inner,
)
from .sensing import find_homes, sense_crowd, sense_prey, update_rate
from .streams import exponential, native_draw


@inner
def travel(
    lanes: Record, agents: Records, stop: int, ages: Array, world: World, ledger: Records
) -> None:
    """Take the agents from `lanes.waiting` to `stop` through a step, or until the ledger is full.

    If they are newborn, `ages` holds the age that each will have at the end of the step.
    """
    settings = world.settings[0]
    while (lanes.carried or lanes.waiting < stop) and lanes.entries + WIDTH <= len(ledger):
        count = _fill(lanes, agents, stop, ages, world)
        sense_prey(lanes, count, world)
        if settings.crowded:
            sense_crowd(lanes, count, world)
        for row in range(PREY):
            update_rate(lanes, count, world, row)
        if not _choose_events(lanes, lanes.carried):
            return
        _write_down(lanes, agents, settings, ledger)
        if not _plan(lanes, count, settings):
            return
        if not settings.steady and not _probe(lanes, count, world):
            return
        _finish(lanes, count, agents, settings)
        _arrive(lanes, lanes.carried, settings)


@inner
def _fill(lanes: Record, agents: Records, stop: int, ages: Array, world: World) -> int:
    """Give the free lanes to waiting agents, of one block at a time. Returns the lanes in use."""
    first, carried, dt = lanes.waiting, lanes.carried, world.settings[0].dt
    to_boundary = -first % BLOCK if carried else BLOCK - first % BLOCK
    taken = min(WIDTH - carried, stop - first, to_boundary)
    for k in range(taken):
        i, agent = np.uint64(carried + k), agents[np.uint64(first + k)]
        lanes.position[i], lanes.satiation[i] = agent.position, agent.satiation
        lanes.clock[i], lanes.heading[i] = agent.clock, agent.heading
    for k in range(taken):
        i = np.uint64(carried + k)
        lanes.index[i], lanes.left[i] = first + k, dt
    count: int = carried + taken
    if len(ages):
        for k in range(taken):
            lanes.left[carried + k], lanes.home[carried + k] = ages[first + k - stop], -2
    elif world.settings[0].crowded:
        find_homes(lanes, carried, count, world)
    for k in range(count):
        lanes.probe[k], lanes.sensed[S, k] = lanes.position[k], lanes.satiation[k]
    lanes.waiting += taken
    return count


@inner
def _rates(lanes: Record, i: int) -> tuple[float, float, float, float]:
    """The rates of four events. A mover turns or stops; a rester starts to the left or right."""
    moving, rates = lanes.heading[i] != 0, lanes.rates
    turning, stopping, starting = rates[TURNING, i], rates[STOPPING, i], rates[STARTING, i] / 2
    moving_birth, moving_death = rates[MOVING_BIRTH, i], rates[MOVING_DEATH, i]
    resting_birth, resting_death = rates[RESTING_BIRTH, i], rates[RESTING_DEATH, i]
    return (
        turning if moving else starting,
        stopping if moving else starting,
        moving_birth if moving else resting_birth,
        moving_death if moving else resting_death,
    )


@inner
def _hazard(lanes: Record, i: int) -> tuple[float, bool]:
    """The total rate of events, and whether all that it rests on is finite and not negative."""
    first, second, birth, death = _rates(lanes, i)
    total, prey = first + second + birth + death, lanes.sensed[V, i]
    signs = (first >= 0) & (second >= 0) & (birth >= 0) & (death >= 0) & (prey >= 0)
    return total, signs & (total + prey + abs(lanes.rates[DIGESTING, i]) < np.inf)


@inner
def _passes(lanes: Record, count: int, faults: int) -> bool:
    """Whether there were no faults. If there were, the lane of one is noted."""
    if faults:
        lanes.failed = 0
        for i in range(count):
            if not _hazard(lanes, i)[1]:
                lanes.failed = i
    return faults == 0


@inner
def _choose_events(lanes: Record, count: int) -> bool:
    """Where a clock has run out, pick an event in proportion to its rate and wind the clock."""
    faults = 0
    for i in range(count):
        faults += not _hazard(lanes, i)[1]
    if not _passes(lanes, count, faults):
        return False
    for i in range(count):
        first, second, birth, death = _rates(lanes, i)
        heading, what, clock = lanes.heading[i], lanes.what[i], lanes.clock[i]
        old_stream = lanes.stream[i]
        stream, choice = native_draw(old_stream)
        stream, chance = native_draw(stream)
        choice *= first + second + birth + death
        moving, due = heading != 0, what == EVENT
        after = (0.0 if moving else 1.0) if choice < first + second else heading
        after = (-heading if moving else -1.0) if choice < first else after
        vital = BIRTH if choice < first + second + birth else (DEATH if death > 0 else NOTHING)
        wound = exponential(chance)
        lanes.what[i] = vital if due & (choice >= first + second) else what
        lanes.heading[i] = after if due else (-heading if what == WALL else heading)
        lanes.clock[i] = wound if due else clock
        lanes.stream[i] = stream if due else old_stream
    return True


@inner
def _write_down(lanes: Record, agents: Records, settings: Record, ledger: Records) -> None:
    """Keep the new headings and streams, and enter births, deaths and exits in the ledger."""
    for i in range(lanes.carried):
        agent, what = agents[np.uint64(lanes.index[i])], lanes.what[i]
        agent.heading, agent.stream = lanes.heading[i], lanes.stream[i]
        if what < WALL:
            continue
        if what == WALL:
            if not (settings.low_absorbs if agent.heading > 0 else settings.high_absorbs):
                continue
            what = EXIT
        entry = ledger[lanes.entries]
        entry.what, entry.index, entry.time = what, lanes.index[i], lanes.left[i]
        entry.position, entry.satiation = lanes.position[i], lanes.satiation[i]
        entry.heading, entry.stream = agent.heading, agent.stream
        lanes.entries += 1
        if what != BIRTH:
            lanes.left[i] = 0.0


@inner
def _to_wall(position: float, heading: float, low: float, high: float, pace: float) -> float:
    distance = high - position if heading > 0 else position - low
    return max(distance, 0.0) * pace if heading != 0 else np.inf


@inner
def _plan(lanes: Record, count: int, settings: Record) -> bool:
    """Expect each leg to last until its clock would run out at the present hazard."""
    speed, low, high = settings.speed, settings.low, settings.high
    pace, faults = 1 / speed, 0
    for i in range(count):
        hazard, sound = _hazard(lanes, i)
        faults += not sound
        position, heading = lanes.position[i], lanes.heading[i]
        room = min(lanes.left[i], _to_wall(position, heading, low, high, pace))
        span = min(room, lanes.clock[i] / abs(hazard))
        lanes.span[i], lanes.hazard[i], lanes.change[i] = span, hazard, lanes.rates[DIGESTING, i]
        lanes.probe[i] = position + heading * speed * span * (2 / 3)
        lanes.spare[0, i] = lanes.sensed[V, i]
    return _passes(lanes, count, faults)


@inner
def _probe(lanes: Record, count: int, world: World) -> bool:
    """Find how dS/dt and the hazard change along each leg, by Heun's third-order rule."""
    sense_prey(lanes, count, world)
    if world.settings[0].movers_crowded:
        sense_crowd(lanes, count, world)
    for i in range(count):
        here, ahead = lanes.spare[0, i], lanes.sensed[V, i]
        lanes.sensed[V, i], lanes.spare[0, i] = (here + ahead) / 2, ahead
        lanes.sensed[S, i] = lanes.satiation[i] + lanes.span[i] * (1 / 3) * lanes.change[i]
    update_rate(lanes, count, world, DIGESTING)
    for i in range(count):
        rise = lanes.span[i] * (2 / 3) * lanes.rates[DIGESTING, i]
        lanes.sensed[S, i], lanes.sensed[V, i] = lanes.satiation[i] + rise, lanes.spare[0, i]
    for row in range(PREY):
        update_rate(lanes, count, world, row)
    faults = 0
    for i in range(count):
        hazard, sound = _hazard(lanes, i)
        faults += not sound
        lanes.hazard_bend[i] = 0.75 * (hazard - lanes.hazard[i])
        lanes.change_bend[i] = 0.75 * (lanes.rates[DIGESTING, i] - lanes.change[i])
    return _passes(lanes, count, faults)


@inner
def _finish(lanes: Record, count: int, agents: Records, settings: Record) -> None:
    """Store the agents that reach the end of the step, and move the rest to the first lanes."""
    speed, whole_step = settings.speed, settings.early == 0
    for i in range(count):
        span, left = lanes.span[i], lanes.left[i]
        clock = lanes.clock[i] - span * (lanes.hazard[i] + lanes.hazard_bend[i])
        lanes.spare[0, i] = lanes.position[i] + lanes.heading[i] * speed * span
        lanes.spare[1, i] = lanes.satiation[i] + span * (lanes.change[i] + lanes.change_bend[i])
        lanes.spare[2, i] = clock
        lanes.what[i] = not ((span == left) & (clock > 0) & (whole_step | (left == 0)))
    carried = np.uint64(0)
    for i in range(count):  # Storing all is quicker than asking which.
        agent = agents[np.uint64(lanes.index[i])]
        agent.position, agent.satiation = lanes.spare[0, i], lanes.spare[1, i]
        agent.clock = lanes.spare[2, i]
        lanes.unfinished[carried] = i
        carried += np.uint64(lanes.what[i])
    lanes.carried = carried
    for j in range(lanes.carried):
        k = np.uint64(lanes.unfinished[j])
        lanes.stream[j] = agents[np.uint64(lanes.index[k])].stream
        lanes.index[j], lanes.home[j] = lanes.index[k], lanes.home[k]
        lanes.position[j], lanes.satiation[j] = lanes.position[k], lanes.satiation[k]
        lanes.heading[j], lanes.clock[j] = lanes.heading[k], lanes.clock[k]
        lanes.left[j], lanes.span[j] = lanes.left[k], lanes.span[k]
        lanes.hazard[j], lanes.hazard_bend[j] = lanes.hazard[k], lanes.hazard_bend[k]
        lanes.change[j], lanes.change_bend[j] = lanes.change[k], lanes.change_bend[k]


@inner
def _arrive(lanes: Record, count: int, settings: Record) -> None:
    """Move to the end of each leg: where the integrated hazard meets the clock, if it does."""
    speed, low, high, early = settings.speed, settings.low, settings.high, settings.early
    pace = 1 / speed
    for i in range(count):
        position, heading, clock = lanes.position[i], lanes.heading[i], lanes.clock[i]
        left, span, hazard = lanes.left[i], lanes.span[i], lanes.hazard[i]
        per_span = 1 / max(span, 1e-300)
        bend = lanes.hazard_bend[i] * per_span
        to_wall = _to_wall(position, heading, low, high, pace)
        time = min(left, to_wall, span * (4 / 3))
        due = time * (hazard + bend * time) >= clock
        root = 2 * clock / (hazard + np.sqrt(abs(hazard * hazard + 4 * bend * clock)))
        time = min(root, time) if due else time
        what = EVENT if due else (WALL if time == to_wall else NOTHING)
        halts = left - time < early
        time, what = (max(left - early, 0.0), NOTHING) if halts else (time, what)
        lanes.position[i] = min(max(position + heading * speed * time, low), high)
        lanes.satiation[i] += time * (lanes.change[i] + lanes.change_bend[i] * per_span * time)
        lanes.clock[i] = clock - time * (hazard + bend * time)
        lanes.left[i], lanes.what[i] = 0.0 if halts else left - time, what
