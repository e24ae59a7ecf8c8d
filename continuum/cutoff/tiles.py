"""The compiled loops, which step only the tiles of cells in which the density still changes.

The state u is the density over e^Φ. It has one more row and column than the grid, which stay zero
and stand for what lies beyond an edge. Indices are unsigned, which spares Numba a test of each.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.formula import Array
from ...core.kernels import jit
from .places import PIECE_BITS

#: The side of a tile in cells. Nothing moves further than this in as many steps.
TILE = 16
#: A density's bits, shifted by this, count the pieces of a table.
_SHIFT = 52 - PIECE_BITS
#: Growth is integrated in parts that change the density by at most this share.
_LARGEST_CHANGE = 0.03

Indices = NDArray[np.uint32]


class Stencil(NamedTuple):
    """What one step needs.

    Attributes:
        columns, rows: for each fine cell along the axis, the cell of the ground that it lies in,
            its neighbours before and after, the entries of `along_x` or `along_y` between, and
            the first fine cell of the next cell of the ground.
        along_x, along_y: conductivities times the step over the square of a cell's side.
        weight, lightness, kind: on the ground's cells, e^Φ, its inverse and the kind.
        least: by kind, the density below which nothing grows.
        table: by kind and piece, a and b such that a step multiplies the density N by a + b N.
        first: the shifted bits of the density at which the table's first piece ends, less one.
    """

    columns: Indices
    rows: Indices
    along_x: Array
    along_y: Array
    weight: Array
    lightness: Array
    kind: Indices
    least: Array
    table: Array
    first: int


def first_piece(densities: Array) -> int:
    """`Stencil.first` for a table at these densities."""
    return int(densities[1].view(np.int64) >> _SHIFT) - 1


@jit(fastmath={"contract", "nnan"})
def step(old: Array, new: Array, tiles: Indices, stencil: Stencil) -> None:
    """Diffusion and then growth, in the tiles whose first rows and columns are listed."""
    columns, rows, along_x, along_y, weights, lightnesses, kinds, leasts, table, first = stencil
    last, one = table.shape[1] - 1, np.uint64(1)
    for tile in range(len(tiles)):
        top, left = np.uint64(tiles[tile, 0]), np.uint64(tiles[tile, 1])
        right = np.uint64(min(tiles[tile, 1] + TILE, len(columns)))
        for y in range(top, np.uint64(min(tiles[tile, 0] + TILE, len(rows)))):
            row, below, above = rows[y, 0], rows[y, 1], rows[y, 2]
            south, north, x, here = rows[y, 3], rows[y, 4], left, old[y, left]
            inflow = along_x[row, columns[x, 3]] * (old[y, columns[x, 1]] - here)
            while x < right:  # Each pass takes the cells that lie in one cell of the ground.
                column, end = columns[x, 0], min(np.uint64(columns[x, 5]), right)
                weight, lightness = weights[row, column], lightnesses[row, column]
                downward, upward = along_y[south, column], along_y[north, column]
                kind = kinds[row, column]
                least = leasts[kind]
                while x < end:
                    ahead = old[y, columns[x, 2]]
                    outflow = along_x[row, columns[x, 4]] * (here - ahead)
                    gain = downward * (old[below, x] - here) + upward * (old[above, x] - here)
                    here += (gain + inflow - outflow) * lightness
                    density = here * weight
                    bits = int(np.float64(density).view(np.int64)) >> _SHIFT
                    piece = np.uint64(min(max(bits - first, 0), last))
                    factor = table[kind, piece, 0] + table[kind, piece, 1] * density
                    new[y, x] = here * (min(factor, 1.0) if density < least else factor)
                    x, here, inflow = x + one, ahead, outflow


@jit()
def steps(first: Array, second: Array, tiles: Indices, s: Stencil, count: int) -> None:
    """Several steps, from the first array to the second and back."""
    for _ in range(count):
        step(first, second, tiles, s)
        first, second = second, first


@jit()
def review(
    old: Array, new: Array, tiles: Indices, floor: float, share: float, changing: NDArray[np.bool_]
) -> None:
    """Mark the tiles in which a cell changed by this share of itself plus `floor`, and copy all."""
    changing[:] = False
    for tile in range(len(tiles)):
        top, left, found = tiles[tile, 0], tiles[tile, 1], False
        for y in range(np.uint64(top), np.uint64(min(top + TILE, old.shape[0] - 1))):
            for x in range(np.uint64(left), np.uint64(min(left + TILE, old.shape[1] - 1))):
                found |= abs(new[y, x] - old[y, x]) > share * (new[y, x] + floor)
                old[y, x] = new[y, x]
        changing[top // TILE, left // TILE] = found


@jit()
def about(changing: NDArray[np.bool_], ring_x: bool, ring_y: bool) -> Indices:
    """The first row and column of each tile that is changing, or lies beside one that is."""
    rows, columns = changing.shape
    marked = np.zeros(changing.shape, dtype=np.bool_)
    found, count = np.empty((changing.size, 2), dtype=np.uint32), 0
    for row in range(rows):
        for column in range(columns):
            if not changing[row, column]:
                continue
            for y in range(row - 1, row + 2):
                for x in range(column - 1, column + 2):
                    there = (ring_y or 0 <= y < rows) and (ring_x or 0 <= x < columns)
                    if there and not marked[y % rows, x % columns]:
                        marked[y % rows, x % columns] = True
                        found[count, 0], found[count, 1] = y % rows * TILE, x % columns * TILE
                        count += 1
    return found[:count]


@jit()
def take_means(state: Array, tiles: Indices, s: Stencil, sums: Array) -> None:
    """Set each cell of a coarser grid that meets these tiles to its mean density."""
    high, wide = len(s.rows) // sums.shape[0], len(s.columns) // sums.shape[1]
    for tile in range(len(tiles)):
        top, left = np.int64(tiles[tile, 0]), np.int64(tiles[tile, 1])
        for row in range(top // high, min((top + TILE - 1) // high + 1, sums.shape[0])):
            for column in range(left // wide, min((left + TILE - 1) // wide + 1, sums.shape[1])):
                total = 0.0
                for y in range(row * high, (row + 1) * high):
                    for x in range(column * wide, (column + 1) * wide):
                        total += state[y, x] * s.weight[s.rows[y, 0], s.columns[x, 0]]
                sums[row, column] = total / (high * wide)


@jit()
def multipliers(densities: Array, growth: Array, duration: float) -> Array:
    """By kind, the factor by which each density grows in this time, by the midpoint rule."""
    found = np.empty(growth.shape)
    for kind in range(len(growth)):
        for index in range(len(densities)):
            left, log = duration, 0.0
            while left > 0 and log > -50:
                rate = _rate(densities, growth[kind], densities[index] * math.exp(log))
                part = left if abs(rate) * left < _LARGEST_CHANGE else _LARGEST_CHANGE / abs(rate)
                middle = densities[index] * math.exp(log + rate * part / 2)
                log += part * _rate(densities, growth[kind], middle)
                left -= part
            found[kind, index] = math.exp(log)
    return found


@jit()
def _rate(densities: Array, growth: Array, density: float) -> float:
    first = (int(np.float64(densities[1]).view(np.int64)) >> _SHIFT) - 1
    bits = int(np.float64(density).view(np.int64)) >> _SHIFT
    piece = min(max(bits - first, 0), len(growth) - 2)
    share = (density - densities[piece]) / (densities[piece + 1] - densities[piece])
    return float(growth[piece] + share * (growth[piece + 1] - growth[piece]))
