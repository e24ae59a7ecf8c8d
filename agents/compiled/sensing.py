"""What compiled agents sense where they stand, the prey and the crowd, and their rates there."""

import numpy as np

from ...core.formula import Array
from ...core.kernels import evaluate
from .compiling import inner, outer
from .layout import (
    DENSITY_OF_ONE,
    EVERYONE,
    HEADING,
    POSITION,
    PREY,
    RESTERS,
    SELF_IN_ALL,
    SELF_IN_RESTERS,
    N,
    Q,
    Record,
    Records,
    V,
    World,
    X,
)

#: Adding this leaves the nearest whole number in the last bits of the sum.
_ROUNDER = 1.5 * 2.0**52


@inner
def sense_prey(lanes: Record, count: int, world: World) -> None:
    """Find V at each lane's x."""
    settings = world.settings[0]
    if settings.wraps:
        ring = settings.ring
        for i in range(count):
            lanes.sensed[X, i] = _place(lanes.sensed[X, i], ring)
    if settings.table_density > 0:
        _look_up(lanes, count, world.prey, settings.table_density, settings.table_offset)
    elif settings.kernels[PREY]:
        update_rate(lanes, count, world, PREY)
        for i in range(count):
            lanes.sensed[V, i] = lanes.rates[PREY, i]


@inner
def _look_up(lanes: Record, count: int, table: Array, density: float, offset: float) -> None:
    mask = len(table) - 1
    for i in range(count):
        place = lanes.sensed[X, i] * density + (offset - 0.5)
        rounded = np.float64(place + _ROUNDER)
        lanes.picked[i] = 2 * (rounded.view(np.int64) & mask)
        lanes.sensed[V, i] = place - (rounded - _ROUNDER) + 0.5
    numbers = table.flat
    for i in range(count):
        at = np.uint64(lanes.picked[i])
        lanes.sensed[V, i] = numbers[at] + lanes.sensed[V, i] * numbers[at + np.uint64(1)]


@inner
def sense_breakpoints(lanes: Record, count: int, world: World) -> None:
    """Find the time in which each lane's agent would be just past its next breakpoint."""
    settings, places = world.settings[0], world.breakpoints
    cycle, margin, pace = settings.cycle, settings.margin, 1 / settings.speed
    for i in range(count):
        position, heading = lanes.position[i], lanes.heading[i]
        within = position - cycle * np.floor(position / cycle)
        behind, width = np.uint64(0), np.uint64(len(places) - 1)
        while width > 1:
            half = width >> np.uint64(1)
            behind += half * np.uint64(places[behind + half] <= within - heading * margin / 2)
            width -= half
        distance = heading * (places[behind + np.uint64(heading > 0)] - within) + margin
        lanes.to_breakpoint[i] = distance * pace if heading != 0 else np.inf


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
        cell, home = crowding_cell(lanes.sensed[X, i], per_length, cells), lanes.home[i]
        lanes.picked[i] = min(np.uint64(cell - first), beyond)  # The row beyond is empty.
        lanes.spare[SELF_IN_ALL, i] = home >> 1 == cell
        lanes.spare[SELF_IN_RESTERS, i] = home == 2 * cell + 1
    for i in range(count):
        row = np.uint64(lanes.picked[i])
        everyone, resters = census[row, EVERYONE], census[row, RESTERS]
        each = census[row, DENSITY_OF_ONE]
        lanes.sensed[N, i] = (everyone - lanes.spare[SELF_IN_ALL, i]) * each
        lanes.sensed[Q, i] = (resters - lanes.spare[SELF_IN_RESTERS, i]) * each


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
    wrapped = position - ring * np.floor(position * (1 / ring))
    return min(max(wrapped, 0.0), ring) if ring > 0 else position


@inner
def update_rate(lanes: Record, count: int, world: World, row: int) -> None:
    """Evaluate one rate from what the lanes sense. Constant rates were filled in at the start."""
    address = world.settings[0].kernels[row]
    if address:
        evaluate(address, world.constants[row], lanes.sensed[:], lanes.rates[row:], count)


@outer
def take_census(agents: Array, count: int, all_settings: Records, census: Array) -> Array:
    """Count the agents in the crowding cells of the span that they occupy."""
    settings = all_settings[0]
    width, cells, ring = settings.crowding_length, settings.crowding_cells, settings.ring
    per_length = 1 / width
    first, last = cells - 1, 0
    for i in range(count):
        cell = crowding_cell(_place(agents[POSITION, i], ring), per_length, cells)
        first, last = min(first, cell), max(last, cell)
    counted = max(last - first + 1, 1)
    if counted >= len(census):
        census = np.empty((2 * counted, 3))
    for row in range(counted + 1):
        census[row, EVERYONE], census[row, RESTERS] = 0.0, 0.0
        census[row, DENSITY_OF_ONE] = per_length / settings.scale
    uncut = (first + 1) * width - settings.low
    if 0 < uncut < width:  # The wall of a moving window stands in the first cell.
        census[0, DENSITY_OF_ONE] = 1 / (uncut * settings.scale)
    for i in range(count):
        at = np.uint64(crowding_cell(_place(agents[POSITION, i], ring), per_length, cells) - first)
        census[at, np.uint64(agents[HEADING, i] == 0)] += 1.0
    for row in range(counted):  # So far the first column holds the movers alone.
        census[row, EVERYONE] += census[row, RESTERS]
    settings.first_cell, settings.counted_cells = first, counted
    return census
