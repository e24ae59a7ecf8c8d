"""The compiled form of `Predator`: many agents travel one leg each, side by side.

A leg is a straight stretch that ends at an event, a wall or a breakpoint, or with the step. The
first pass has no branches and finishes every agent that meets nothing. The rest move to the first
lanes, where a second pass finds their events, and new agents fill the lanes behind them.
"""

import numpy as np

from ...core.formula import Array
from ..rng import LAST_TICK, exponential, native_draw
from .compiling import inner
from .layout import (
    BIRTH,
    CLOCK,
    DEATH,
    DIGESTING,
    END_CLOCK,
    END_POSITION,
    END_SATIATION,
    EVENT,
    EXIT,
    HEADING,
    MOVING_BIRTH,
    MOVING_DEATH,
    NOTHING,
    OTHER_PREY,
    POSITION,
    PREY,
    RESTING_BIRTH,
    RESTING_DEATH,
    SATIATION,
    STARTING,
    STOPPING,
    STREAM,
    TURNING,
    WALL,
    WIDTH,
    Record,
    Records,
    S,
    V,
    World,
    X,
    padded,
)
from .sensing import find_homes, sense_breakpoints, sense_crowd, sense_prey, update_rate
from .tally import tally_controls


@inner
def travel(
    lanes: Record, agents: Array, stop: int, ages: Array, world: World, event_log: Records
) -> None:
    """Take the agents from `lanes.waiting` to `stop` through a step, or until the log is full.

    If they are newborn, `ages` holds the age that each will have at the end of the step.
    """
    settings = world.settings[0]
    while (lanes.carried or lanes.waiting < stop) and lanes.entries + WIDTH <= len(event_log):
        used = _fill(lanes, agents, stop, ages, world)
        count = padded(used)
        sense_prey(lanes, count, world)
        if settings.crowded:
            sense_crowd(lanes, count, world)
        for row in range(PREY):
            update_rate(lanes, count, world, row)
        if not _choose_events(lanes, padded(lanes.carried), settings.only_turns):
            return
        if settings.decay:
            tally_controls(lanes, agents, settings)
        _log_events(lanes, agents, settings, event_log)
        if len(world.breakpoints):
            sense_breakpoints(lanes, count, world)
        if not _plan(lanes, count, settings):
            return
        if not settings.steady and not _probe(lanes, count, world):
            return
        _finish(lanes, count, settings)
        _store(lanes, used, agents)
        _carry(lanes, used, agents)
        _arrive(lanes, padded(lanes.carried), settings)


@inner
def _fill(lanes: Record, agents: Array, stop: int, ages: Array, world: World) -> int:
    """Give the free lanes to waiting agents. Returns the lanes in use."""
    first, carried, dt = lanes.waiting, lanes.carried, world.settings[0].dt
    taken = min(WIDTH - carried, stop - first)
    lane, column = np.uint64(carried), np.uint64(first)
    for k in range(np.uint64(taken)):
        lanes.position[lane + k] = agents[POSITION, column + k]
        lanes.satiation[lane + k] = agents[SATIATION, column + k]
        lanes.clock[lane + k] = agents[CLOCK, column + k]
        lanes.heading[lane + k] = agents[HEADING, column + k]
        lanes.index[lane + k], lanes.left[lane + k], lanes.what[lane + k] = column + k, dt, NOTHING
    used: int = carried + taken
    if len(ages):
        for j in range(taken):
            lanes.left[carried + j], lanes.home[carried + j] = ages[first + j - stop], -2
    elif world.settings[0].crowded:
        find_homes(lanes, carried, used, world)
    for i in range(used, padded(used)):  # Copies of the first lane, which take no time.
        lanes.position[i], lanes.satiation[i] = lanes.position[0], lanes.satiation[0]
        lanes.heading[i], lanes.home[i] = lanes.heading[0], lanes.home[0]
        lanes.clock[i], lanes.left[i], lanes.what[i] = 1.0, 0.0, NOTHING
    for i in range(padded(used)):
        lanes.sensed[X, i], lanes.sensed[S, i] = lanes.position[i], lanes.satiation[i]
    lanes.waiting += taken
    return used


@inner
def _cumulative_rates(
    lanes: Record, i: int, only_turns: bool
) -> tuple[float, float, float, float, bool]:
    """The running sums of the rates of four events, and whether no rate is negative.

    A mover turns, stops, breeds or dies. A rester starts left, starts right, breeds or dies.
    """
    rates = lanes.rates
    if only_turns:
        rate = rates[TURNING, i]
        return rate, rate, rate, rate, rate >= 0
    starting = rates[STARTING, i] / 2
    moving = _sums(
        rates[TURNING, i], rates[STOPPING, i], rates[MOVING_BIRTH, i], rates[MOVING_DEATH, i]
    )
    resting = _sums(starting, starting, rates[RESTING_BIRTH, i], rates[RESTING_DEATH, i])
    return moving if lanes.heading[i] != 0 else resting


@inner
def _sums(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float, bool]:
    return a, a + b, a + b + c, a + b + c + d, min(min(a, b), min(c, d)) >= 0


@inner
def _hazard(lanes: Record, i: int, only_turns: bool) -> tuple[float, bool]:
    """The total rate of events, and whether all that it rests on is finite and not negative."""
    (_, _, _, total, signs), prey = _cumulative_rates(lanes, i, only_turns), lanes.sensed[V, i]
    return total, signs & (prey >= 0) & (total + prey + abs(lanes.rates[DIGESTING, i]) < np.inf)


@inner
def _passes(lanes: Record, count: int, faults: int) -> bool:
    """Whether there were no faults. If there were, the lane of one is noted."""
    if faults:
        lanes.failed = 0
        for i in range(count):
            if not _hazard(lanes, i, False)[1]:
                lanes.failed = i
    return faults == 0


@inner
def _choose_events(lanes: Record, count: int, only_turns: bool) -> bool:
    """Where a clock has run out, pick an event in proportion to its rate and wind the clock."""
    faults = 0
    for i in range(count):
        faults += not _hazard(lanes, i, only_turns)[1]
    if not _passes(lanes, count, faults):
        return False
    for i in range(count):
        first, second, third, total, _ = _cumulative_rates(lanes, i, only_turns)
        heading, what, clock = lanes.heading[i], lanes.what[i], lanes.clock[i]
        old_stream = np.float64(lanes.stream[i]).view(np.uint64)
        stream, choice = native_draw(old_stream)
        stream, chance = native_draw(stream)
        choice *= total
        moving, due = heading != 0, what == EVENT
        after = (0.0 if moving else 1.0) if choice < second else heading
        after = (-heading if moving else -1.0) if choice < first else after
        vital = BIRTH if choice < third else (DEATH if choice < total else NOTHING)
        wound = exponential(chance)
        lanes.what[i] = vital if due & (choice >= second) else what
        lanes.heading[i] = after if due else (-heading if what == WALL else heading)
        lanes.clock[i] = wound if due else clock
        lanes.stream[i] = np.uint64(stream if due else old_stream).view(np.float64)
    return True


@inner
def _log_events(lanes: Record, agents: Array, settings: Record, event_log: Records) -> None:
    """Keep the new headings and streams, and enter births, deaths and exits in the event log."""
    for i in range(lanes.carried):
        column, heading, what = np.uint64(lanes.index[i]), lanes.heading[i], lanes.what[i]
        agents[HEADING, column], agents[STREAM, column] = heading, lanes.stream[i]
        if what < WALL:
            continue
        if what == WALL:
            if not (settings.low_absorbs if heading > 0 else settings.high_absorbs):
                continue
            what = EXIT
        entry = event_log[lanes.entries]
        entry.what, entry.index, entry.time = what, lanes.index[i], lanes.left[i]
        entry.position, entry.satiation = lanes.position[i], lanes.satiation[i]
        entry.heading, entry.stream = heading, lanes.stream[i]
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
    pace, only_turns, faults = 1 / speed, settings.only_turns, 0
    for i in range(count):
        hazard, sound = _hazard(lanes, i, only_turns)
        faults += not sound
        position, heading = lanes.position[i], lanes.heading[i]
        room = min(lanes.left[i], _to_wall(position, heading, low, high, pace))
        span = min(room, lanes.to_breakpoint[i], lanes.clock[i] / abs(hazard))
        lanes.span[i], lanes.hazard[i], lanes.change[i] = span, hazard, lanes.rates[DIGESTING, i]
        lanes.sensed[X, i] = position + heading * speed * span * (2 / 3)
        lanes.spare[OTHER_PREY, i] = lanes.sensed[V, i]
    return _passes(lanes, count, faults)


@inner
def _probe(lanes: Record, count: int, world: World) -> bool:
    """Find how dS/dt and the hazard change along each leg, by Heun's third-order rule."""
    sense_prey(lanes, count, world)
    if world.settings[0].movers_crowded:
        sense_crowd(lanes, count, world)
    for i in range(count):
        here, ahead = lanes.spare[OTHER_PREY, i], lanes.sensed[V, i]
        lanes.sensed[V, i], lanes.spare[OTHER_PREY, i] = (here + ahead) / 2, ahead
        lanes.sensed[S, i] = lanes.satiation[i] + lanes.span[i] * (1 / 3) * lanes.change[i]
    update_rate(lanes, count, world, DIGESTING)
    for i in range(count):
        rise = lanes.span[i] * (2 / 3) * lanes.rates[DIGESTING, i]
        lanes.sensed[S, i] = lanes.satiation[i] + rise
        lanes.sensed[V, i] = lanes.spare[OTHER_PREY, i]
    for row in range(PREY):
        update_rate(lanes, count, world, row)
    only_turns, faults = world.settings[0].only_turns, 0
    for i in range(count):
        hazard, sound = _hazard(lanes, i, only_turns)
        faults += not sound
        lanes.hazard_bend[i] = 0.75 * (hazard - lanes.hazard[i])
        lanes.change_bend[i] = 0.75 * (lanes.rates[DIGESTING, i] - lanes.change[i])
    return _passes(lanes, count, faults)


@inner
def _finish(lanes: Record, count: int, settings: Record) -> None:
    """Find who reaches the end of the step with no event, and in what state."""
    speed, whole_step = settings.speed, settings.early == 0
    for i in range(count):
        span, left = lanes.span[i], lanes.left[i]
        clock = lanes.clock[i] - span * (lanes.hazard[i] + lanes.hazard_bend[i])
        rise = span * (lanes.change[i] + lanes.change_bend[i])
        lanes.spare[END_POSITION, i] = lanes.position[i] + lanes.heading[i] * speed * span
        lanes.spare[END_SATIATION, i] = lanes.satiation[i] + rise
        lanes.spare[END_CLOCK, i] = clock
        lanes.what[i] = not ((span == left) & (clock > 0) & (whole_step | (left == 0)))


@inner
def _store(lanes: Record, count: int, agents: Array) -> None:
    """Store all as if they had finished, which is quicker than asking who has."""
    for i in range(lanes.carried):
        at = np.uint64(lanes.index[i])
        agents[POSITION, at] = lanes.spare[END_POSITION, i]
        agents[SATIATION, at] = lanes.spare[END_SATIATION, i]
        agents[CLOCK, at] = lanes.spare[END_CLOCK, i]
    taken = count - lanes.carried
    lane, column = np.uint64(lanes.carried), np.uint64(lanes.waiting - taken)
    for row in range(END_CLOCK + 1):  # The population has these rows in the same order.
        for k in range(np.uint64(taken)):
            agents[row, column + k] = lanes.spare[row, lane + k]


@inner
def _carry(lanes: Record, count: int, agents: Array) -> None:
    """Move the agents that have not finished to the first lanes."""
    carried = np.uint64(0)
    for i in range(count):
        lanes.picked[carried] = i
        carried += np.uint64(lanes.what[i])
    lanes.carried = carried
    for j in range(lanes.carried):
        k = np.uint64(lanes.picked[j])
        lanes.stream[j] = agents[STREAM, np.uint64(lanes.index[k])]
        lanes.index[j], lanes.home[j] = lanes.index[k], lanes.home[k]
        lanes.position[j], lanes.satiation[j] = lanes.position[k], lanes.satiation[k]
        lanes.heading[j], lanes.clock[j] = lanes.heading[k], lanes.clock[k]
        lanes.left[j], lanes.span[j] = lanes.left[k], lanes.span[k]
        lanes.to_breakpoint[j] = lanes.to_breakpoint[k]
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
        time = min(left, to_wall, lanes.to_breakpoint[i], span * (4 / 3))
        due = time * (hazard + bend * time) >= clock
        root = 2 * clock / (hazard + np.sqrt(abs(hazard * hazard + 4 * bend * clock)))
        time = min(root, time) if due else time
        what = EVENT if due else (WALL if time == to_wall else NOTHING)
        halts = left - time < early
        time, what = (max(left - early, 0.0), NOTHING) if halts else (time, what)
        distance = np.inf if what == WALL else speed * time
        lanes.position[i] = min(max(position + heading * distance, low), high)
        lanes.satiation[i] += time * (lanes.change[i] + lanes.change_bend[i] * per_span * time)
        lanes.clock[i] = max(clock - time * (hazard + bend * time), LAST_TICK)
        lanes.left[i], lanes.what[i] = 0.0 if halts else left - time, what
