"""Counts compiled agents in the crowding cells of a box, which follows them as they spread."""

import numpy as np

from ...core.formula import Array
from .compiling import compile_without_unrolling, inner, outer
from .layout import CENSUS, GAP, POSITION, STATE, Census, Record, Wholes, World, Y


@inner
def count_agents(
    agents: Array, start: int, stop: int, settings: Record, counts: Wholes, spare: Wholes, each: int
) -> None:
    """Add `each` to the counts for every one of these agents."""
    modes, together = float(settings.modes), len(spare) & -8
    for first in range(start, stop, together):  # Their cells are found before any is counted.
        column, size = np.uint64(first), np.uint64(min(together, stop - first))
        for k in range(size):
            state = agents[STATE, column + k]
            spare[k] = np.int32(state - modes * np.floor((state + 0.5) * (1 / modes)))
        for axis in range(settings.dimensions):
            row, stride = (Y, modes * settings.counted_cells[0]) if axis else (POSITION, modes)
            per_length, cells = settings.per_crowding_length[axis], settings.crowding_cells[axis]
            least, most = settings.first_cell[axis], settings.counted_cells[axis] - 1
            per_ring = settings.periodic[axis] / cells
            for k in range(size):
                index = np.floor(agents[row, column + k] * per_length) - least
                if per_ring:
                    index -= cells * np.floor((index + 0.5) * per_ring)
                index = 0.0 if index < 0 else (most if index > most else index)
                spare[k] += np.int32(index * stride)
        for k in range(size):
            counts[np.uint64(spare[k])] += each


@outer
def blank_counts(threads: int, counts: int) -> Wholes:
    """`Census.counts` for so many counts, with a gap before and after each thread's."""
    width = counts + GAP
    return np.zeros(GAP + threads * width, np.int64)[GAP:].reshape(threads, width)


@inner
def _within_reach(settings: Record, axis: int, least: int, most: int) -> tuple[int, int]:
    """The first of the cells that agents in these can reach in one step, and their number."""
    cells, first = settings.crowding_cells[axis], settings.first_cell[axis]
    reach = np.floor(settings.stride * settings.per_crowding_length[axis] + 1.001)
    low, high = first + least - reach, first + most + reach + 1
    if settings.periodic[axis]:  # The box may lie across the seam.
        return (int(low % cells), int(high - low)) if high - low < cells else (0, int(cells))
    low, high = (low if low > 0 else 0.0), (high if high < cells else cells)
    return int(low), int(high - low)


@inner
def close_census(census: Census, world: World) -> Census:
    """Let the agents see the counts, in a box that will hold them a step later, and count anew.

    If that box has more than `most_cells`, it is only noted in the settings.
    """
    compile_without_unrolling()
    settings, (seen, counts, open_share) = world.settings[0], census
    columns, rows = int(settings.counted_cells[0]), int(settings.counted_cells[1])
    modes = settings.modes
    for thread in range(1, len(counts)):
        for k in range(modes * columns * rows):
            counts[0, k] += counts[thread, k]
            counts[thread, k] = 0
    left, right, low, high = columns - 1, 0, rows - 1, 0
    for row in range(rows):
        for column in range(columns):
            everyone = 0
            for mode in range(modes):
                everyone += counts[0, modes * (row * columns + column) + mode]
            if everyone:
                left, right, low, high = min(left, column), max(right, column), min(low, row), row
    first_x, wide = _within_reach(settings, 0, left, max(left, right))
    first_y, tall = _within_reach(settings, 1, low, max(low, high))
    was_x, was_y = int(settings.first_cell[0]), int(settings.first_cell[1])
    settings.first_cell[0], settings.first_cell[1] = first_x, first_y
    settings.counted_cells[0], settings.counted_cells[1] = wide, tall
    if float(wide) * tall > settings.most_cells:
        return census
    if wide * tall > len(seen):
        seen = np.empty((wide * tall * 5 // 4, 1 + len(world.counted_in)))
    per_length = settings.per_crowding_length
    each = per_length[0] * per_length[1] / settings.scale
    along, across = int(settings.crowding_cells[0]), int(settings.crowding_cells[1])
    for row in range(tall):
        y = (first_y + row) % across
        old_y = (y - was_y) % across
        for column in range(wide):
            x = first_x + column - (along if first_x + column >= along else 0)
            old_x, cell = x - was_x + (along if x < was_x else 0), row * wide + column
            inside = left <= old_x <= right and low <= old_y <= high
            k, present = modes * (old_y * columns + old_x), modes if inside else 0
            for density in range(len(world.counted_in)):
                total = 0
                for mode in range(present):
                    total += world.counted_in[density, mode] * counts[0, k + mode]
                seen[cell, 1 + density] = total
            # The wall of a moving window may cut a cell short.
            share = open_share[y, x] if len(open_share) else x + 1 - settings.low[0] * per_length[0]
            seen[cell, 0] = each / share if 0 < share < 1 else each
    for k in range(modes * columns * rows):
        counts[0, k] = 0
    if modes * len(seen) + GAP > counts.shape[1]:
        counts = blank_counts(len(counts), modes * len(seen))
    world.tables[CENSUS] = seen.ctypes.data
    return Census(seen, counts, open_share)
