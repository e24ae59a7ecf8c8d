"""What compiled agents sense where they stand, the prey and the crowd, and their rates there."""

import numpy as np

from ..biology.formula import Array
from ..biology.native import evaluate, jit
from .layout import PREY, N, Q, Record, Records, V, World, X, inner


@inner
def sense_prey(lanes: Record, count: int, world: World) -> None:
    """Find x and V at each lane's probe."""
    settings = world.settings[0]
    ring = settings.ring
    if ring > 0:
        turns = 1 / ring
        for i in range(count):
            lanes.sensed[X, i] = _wrapped(lanes.probe[i], ring, turns)
    else:
        for i in range(count):
            lanes.sensed[X, i] = lanes.probe[i]
    if settings.table_density > 0:
        _look_up(lanes, count, world.prey, settings.table_density, settings.table_offset)
    elif settings.kernels[PREY]:
        update_rate(lanes, count, world, PREY)
        for i in range(count):
            lanes.sensed[V, i] = lanes.rates[PREY, i]


@inner
def _wrapped(position: float, ring: float, turns: float) -> float:
    return min(max(position - ring * np.floor(position * turns), 0.0), ring)


@inner
def _look_up(lanes: Record, count: int, table: Array, density: float, offset: float) -> None:
    """Interpolate in a table that repeats. Its last value is a spare, against rounding."""
    intervals = len(table) - 2.0
    turns = 1 / intervals
    for i in range(count):
        place = _wrapped(lanes.sensed[X, i] * density + offset, intervals, turns)
        place = place if place > 0 else 0.0  # Not even a NaN may lead outside the table.
        node = np.floor(place)
        lanes.unfinished[i] = np.int32(node)
        lanes.sensed[V, i] = place - node
    for i in range(count):
        at = np.uint64(lanes.unfinished[i])
        below, above = table[at], table[at + np.uint64(1)]
        lanes.sensed[V, i] = below + lanes.sensed[V, i] * (above - below)


@inner
def crowding_cell(place: float, per_length: float, cells: int) -> int:
    return min(int(place * per_length), cells - 1)


@inner
def sense_crowd(lanes: Record, count: int, world: World) -> None:
    """Find N and Q at each lane's x: the last census, less the agent itself."""
    settings, census = world.settings[0], world.census
    per_length, cells = 1 / settings.crowding_length, settings.crowding_cells
    first, beyond = settings.first_cell, np.uint64(settings.counted_cells)
    for i in range(count):
        cell = crowding_cell(lanes.sensed[X, i], per_length, cells)
        row = min(np.uint64(cell - first), beyond)  # The row beyond the census is empty.
        lanes.sensed[N, i] = (census[row, 0] - (lanes.home[i] >> 1 == cell)) * census[row, 2]
        lanes.sensed[Q, i] = (census[row, 1] - (lanes.home[i] == 2 * cell + 1)) * census[row, 2]


@inner
def find_homes(lanes: Record, start: int, stop: int, world: World) -> None:
    """Note where the census counted these agents: twice the cell, plus one for a rester."""
    settings = world.settings[0]
    per_length, cells, ring = 1 / settings.crowding_length, settings.crowding_cells, settings.ring
    for i in range(np.uint64(start), np.uint64(stop)):
        cell = crowding_cell(_place(lanes.position[i], ring), per_length, cells)
        lanes.home[i] = 2 * cell + (lanes.heading[i] == 0)


@inner
def _place(position: float, ring: float) -> float:
    return _wrapped(position, ring, 1 / ring) if ring > 0 else position


@inner
def update_rate(lanes: Record, count: int, world: World, row: int) -> None:
    """Evaluate one rate from what the lanes sense. Constant rates were filled in at the start."""
    address = world.settings[0].kernels[row]
    if address:
        evaluate(address, world.constants[row], lanes.sensed[:], lanes.rates[row:], count)


@jit(fastmath={"contract"})
def take_census(agents: Records, count: int, all_settings: Records, census: Array) -> Array:
    """Count the agents in the crowding cells of the span that they occupy."""
    settings = all_settings[0]
    width, cells, ring = settings.crowding_length, settings.crowding_cells, settings.ring
    per_length = 1 / width
    low, high = np.inf, 0.0
    for i in range(count):
        place = _place(agents[i].position, ring)
        low, high = min(low, place), max(high, place)
    first = crowding_cell(min(low, high), per_length, cells)
    counted = crowding_cell(high, per_length, cells) - first + 1
    if counted >= len(census):
        census = np.empty((2 * counted, 3))
    for row in range(counted + 1):
        census[row, 0], census[row, 1], census[row, 2] = 0.0, 0.0, per_length / settings.scale
    uncut = (first + 1) * width - settings.low
    if 0 < uncut < width:  # The wall of a moving window stands in the first cell.
        census[0, 2] = 1 / (uncut * settings.scale)
    for i in range(count):
        at = np.uint64(crowding_cell(_place(agents[i].position, ring), per_length, cells) - first)
        census[at, 0] += 1.0
        census[at, 1] += agents[i].heading == 0
    settings.first_cell, settings.counted_cells = first, counted
    return census
