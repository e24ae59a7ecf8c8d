"""One step of live prey in machine code. A field has rows and columns, and a line is one row."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.formula import Array
from ..core.kernels import evaluate, jit

#: What lies beyond an edge: the other edge's prey, the mirror image, or minus the mirror image.
WRAPS, MIRRORS, ABSORBS = 0.0, 1.0, -1.0
#: How a step ended.
DONE, OVERGRAZED, BAD_GROWTH, BAD_CONSUMPTION = range(4)
#: Up to this size, eight terms of the exponential's series are right to rounding.
_SMALL = 0.04


class Field(NamedTuple):
    """All about the prey that stays the same. What is listed by axis runs x first."""

    #: A field that is 1 on open ground and 0 in walls, then by axis its number of open neighbours.
    openings: Array
    #: By axis: the length, what lies beyond its edges, and ε over the square of a cell's side.
    axes: Array
    #: Rows of V, x, y and t at the points where growth is worked out, and a row of their weights.
    points: Array
    #: The cell of each point. It is empty if the points are the cells' centres.
    cell_of_point: NDArray[np.intp]
    #: The address of the `Kernel` of growth, or 0 without growth, and its constants.
    growth: int
    growth_constants: Array
    #: The same for the kernel of all laws of consumption, and their number.
    consumption: int
    consumption_constants: Array
    laws: int
    #: The density of predators that one agent in a cell stands for.
    density_of_one: float


@jit()
def pad(field: Array, beyond_x: float, beyond_y: float, padded: Array) -> None:
    """Copy a field into one that has a further cell beyond each edge."""
    rows, columns = field.shape
    for row in range(rows):
        source, target = field[row], padded[row + 1, 1:]
        for column in range(columns):
            target[column] = source[column]
        padded[row + 1, 0] = beyond_x * source[0] if beyond_x else source[-1]
        padded[row + 1, -1] = beyond_x * source[-1] if beyond_x else source[0]
    for column in range(columns + 2):
        padded[0, column] = beyond_y * padded[1, column] if beyond_y else padded[-2, column]
        padded[-1, column] = beyond_y * padded[-2, column] if beyond_y else padded[1, column]


@jit()
def _diffuse(density: Array, field: Field, duration: float) -> None:
    """Heun's rule, in parts so short that each is a weighted mean of neighbours."""
    (rows, columns), spreads = density.shape, field.axes[2]
    parts = math.ceil(4 * duration * (spreads[0] + spreads[1]))
    padded, mixed = np.empty((rows + 2, columns + 2)), np.empty((rows, columns))
    for stage in range(2 * parts):
        along, across, last = (
            spreads[0] * duration / parts,
            spreads[1] * duration / parts,
            stage % 2,
        )
        pad(mixed if last else density, field.axes[1, 0], field.axes[1, 1], padded)
        for row in range(rows):
            inside, open_x = field.openings[0, row], field.openings[1, row]
            open_y, new, old = field.openings[2, row], mixed[row], density[row]
            left, here, right = padded[row + 1], padded[row + 1, 1:], padded[row + 1, 2:]
            below, above = padded[row, 1:], padded[row + 2, 1:]
            for k in range(columns):
                gain = along * (left[k] + right[k] - open_x[k] * here[k])
                gain += across * (below[k] + above[k] - open_y[k] * here[k])
                new[k] = (here[k] + gain) * inside[k]
            for k in range(columns * last):
                old[k] = 0.5 * (old[k] + new[k])


@jit()
def _grow(density: Array, field: Field, middle: float, duration: float) -> bool:
    """The midpoint rule for ln V, on a flat field. Returns whether the prey stayed finite."""
    points, cell, count = field.points, field.cell_of_point, field.points.shape[1]
    rates, grown = np.empty((1, count)), np.empty(len(density))
    for k in range(count):
        points[3, k] = middle
    for stage in range(2):
        source, span, growth = grown if stage else density, duration * 0.5 * (1 + stage), rates[0]
        for k in range(len(cell)):
            points[0, k] = source[cell[k]]
        for k in range(0 if len(cell) else count):
            points[0, k] = source[k]
        evaluate(field.growth, field.growth_constants, points, rates, count)
        if len(cell):
            growth = np.zeros(len(density))
            for k in range(count):
                growth[cell[k]] += points[4, k] * rates[0, k]
        large = 0
        for k in range(len(density)):
            z = span * growth[k]
            tail = 1 / 24 + z * (1 / 120 + z * (1 / 720 + z * (1 / 5040)))
            grown[k] = density[k] * (1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * tail))))
            large += not abs(z) < _SMALL
        for k in range(len(density) if large else 0):
            grown[k] = density[k] * math.exp(span * growth[k]) if density[k] > 0 else 0.0
    faults = 0
    for k in range(len(density)):
        faults += not grown[k] < math.inf
    for k in range(0 if faults else len(density)):
        density[k] = grown[k]
    return not faults


@jit()
def _graze(
    density: Array,
    field: Field,
    cell: NDArray[np.intp],
    law: NDArray[np.intp],
    at: Array,
    bite: float,
) -> tuple[int, float]:
    """The modified Patankar rule, which is of second order and never takes more than there is.

    Each agent eats from its `cell` by its `law`, at the S, V and t of `at`. `bite` turns a
    consumption into a loss of density. Returns how it ended, and the sum of the densities eaten.
    """
    bites, wanted = np.empty((field.laws, len(cell))), np.zeros((2, len(density)))
    guess = density.copy()
    for stage in range(2):
        for k in range(len(cell)):
            at[1, k] = guess[cell[k]]
        evaluate(field.consumption, field.consumption_constants, at, bites, len(cell))
        for k in range(len(cell)):
            if not 0 <= bites[law[k], k] < math.inf:
                return BAD_CONSUMPTION, 0.0
            wanted[stage, cell[k]] += bite * bites[law[k], k]
        for k in range(0 if stage else len(density)):
            guess[k] *= density[k] / (density[k] + wanted[0, k]) if wanted[0, k] > 0 else 1.0
    eaten, hasty, total = 0.0, 0.0, 0.0
    for k in range(len(density)):
        total += density[k]
        demand = 0.5 * (wanted[0, k] + wanted[1, k])
        if demand > 0:
            kept = guess[k] / (guess[k] + demand)
            eaten += density[k] * (1 - kept)
            hasty += density[k] * (1 - kept) ** 2
            density[k] *= kept
    return OVERGRAZED if hasty > 0.2 * eaten > 1e-6 * total else DONE, eaten


@jit()
def advance(
    density: Array,
    field: Field,
    x: Array,
    y: Array,
    law: NDArray[np.intp],
    at: Array,
    time: float,
    duration: float,
) -> tuple[int, float]:
    """Diffuse, grow and graze in a symmetric order, among agents at these unwrapped places.

    The first row of `at` holds their satiation. Returns what `_graze` does.
    """
    (rows, columns), flat, cell = density.shape, density.ravel(), np.zeros(len(x), np.intp)
    for axis in range(1 + (rows > 1)):
        places, count, stride = y if axis else x, rows if axis else columns, columns if axis else 1
        per_length, wraps = count / field.axes[0, axis], field.axes[1, axis] == WRAPS
        for k in range(len(x)):
            index = math.floor(places[k] * per_length)
            cell[k] += stride * (index % count if wraps else min(max(index, 0), count - 1))
            at[2, k] = time + duration / 2
    ending, eaten = DONE, 0.0
    _diffuse(density, field, duration / 2)
    for half in range(2):
        if field.growth and not _grow(
            flat, field, time + duration * (0.25 + half / 2), duration / 2
        ):
            return BAD_GROWTH, eaten
        if not half:
            ending, eaten = _graze(flat, field, cell, law, at, duration * field.density_of_one)
    _diffuse(density, field, duration / 2)
    return ending, eaten
