"""The compiled loops of the finite volumes: rates of change, and their exact Jacobian.

A species w with partner z crosses a face with the flux −D w_x + (χ z_x + D Φ_x) w. The flux is
that of Scharfetter & Gummel (1969), which is exact for constant coefficients in a steady state:

    flux / h = rightward · w_left − leftward · w_right
    leftward = d B(v/d),  rightward = leftward + v,  B(P) = P / (e^P − 1)

with d = D/h² and v = (χ Δz + D ΔΦ)/h². Both rates are positive on any grid, so a density cannot
be drawn below zero. The flux is second order where D > 0, and the upwind flux where D = 0.

Functions that call one another stay in this file, because Numba's cache tracks one file only.
"""

import math
from typing import NamedTuple

from ..biology.formula import Array
from ..biology.native import evaluate, jit

#: A term that is undefined at zero density, such as b/V or V/(V + N), takes its value here.
TRACE = 1e-60
#: The rows of `cells` and `faces` after V, N and x: the potential Φ, then dΦ/dV.
POTENTIAL = 3


class Arrays(NamedTuple):
    """What the loops work on, for n cells. Species 0 is the prey and 1 the predator."""

    #: The variables in each cell, and in a ghost cell beyond each end: (variables, n + 2).
    cells: Array
    #: The variables on each face: (variables, n + 1).
    faces: Array
    #: 1 / (cell width × distance between the values on each side of a face); 0 at a closed end.
    reach: Array
    #: The two reactions, then their slopes (species, by V or N), in the columns of `cells`.
    reactions: Array
    reaction_slopes: Array
    #: D and χ of each species, then the slopes of each of them by V and N, on the faces.
    movement: Array
    movement_slopes: Array
    #: d, v and the rates at which each species crosses each face: (species, n + 1).
    spread: Array
    drift: Array
    rightward: Array
    leftward: Array
    #: Room for four values on each face.
    scratch: Array
    #: A ghost holds this multiple of the cell next to it, by species. Empty on a ring.
    ghost: Array
    #: Cubics in V that fill the rows from `POTENTIAL` on: (pieces, quantities, 4). May be empty.
    table: Array
    #: Piece j of the table starts at V = j² × this one value.
    table_unit: Array


@jit(fastmath={"contract"})
def gather(state: Array, arrays: Arrays) -> None:
    """Fill in the variables of the cells and faces. Terms never see a negative density."""
    cells, faces, count = arrays.cells, arrays.faces, state.shape[1]
    for s in range(2):
        for i in range(count):
            cells[s, i + 1] = max(state[s, i], 0.0)
        if len(arrays.ghost):
            cells[s, 0] = arrays.ghost[s] * cells[s, 1]
            cells[s, count + 1] = arrays.ghost[s] * cells[s, count]
        else:
            cells[s, 0], cells[s, count + 1] = cells[s, count], cells[s, 1]
        for i in range(count + 1):
            faces[s, i] = 0.5 * (cells[s, i] + cells[s, i + 1]) + TRACE
    table, unit = arrays.table, arrays.table_unit[0]
    if len(table):
        for points in (cells, faces):
            for i in range(points.shape[1]):
                place = math.sqrt(points[0, i] / unit)
                piece = int(place) if place < len(table) else len(table) - 1
                z = points[0, i] - unit * piece * piece
                for q in range(table.shape[1]):
                    a, b, c = table[piece, q, 0], table[piece, q, 1], table[piece, q, 2]
                    points[POTENTIAL + 2 * q, i] = ((a * z + b) * z + c) * z + table[piece, q, 3]
                    points[POTENTIAL + 2 * q + 1, i] = (3 * a * z + 2 * b) * z + c


@jit()
def call(address: int, constants: Array, points: Array, values: Array, margin: int) -> int:
    """Evaluate a kernel. Counts the values that are not finite, but for `margin` at each end."""
    evaluate(address, constants, points, values, points.shape[1])
    undefined = 0
    for row in range(len(values)):
        for i in range(values.shape[1]):
            undefined += not abs(values[row, i]) < math.inf
        for i in range(margin):
            undefined -= not abs(values[row, i]) < math.inf
            undefined -= not abs(values[row, -1 - i]) < math.inf
    return undefined


@jit(fastmath={"contract"})
def find_change(state: Array, arrays: Arrays, change: Array) -> None:
    """The rate of change of each cell's mean, from the terms that are in `arrays`."""
    cells, reach, movement, count = arrays.cells, arrays.reach, arrays.movement, state.shape[1]
    spread, drift = arrays.spread, arrays.drift
    rightward, leftward = arrays.rightward, arrays.leftward
    for s in range(2):
        for i in range(count + 1):
            d = movement[2 * s, i] * reach[i]
            spread[s, i] = d if d >= 0 else math.nan
        for i in range(count + 1):
            rise = cells[1 - s, i + 1] - cells[1 - s, i]
            climb = s * (cells[POTENTIAL, i + 1] - cells[POTENTIAL, i])
            drift[s, i] = movement[2 * s + 1, i] * reach[i] * rise + spread[s, i] * climb
        steep = 0
        for i in range(count + 1):  # The series of B, free of branches so that it is vectorised.
            d, v = spread[s, i], drift[s, i]
            z = (v / d) ** 2 if v != 0 else 0.0
            even = 1 / 30240 + z * (-1 / 1209600 + z * (1 / 47900160 - z * (691 / 1307674368000)))
            even = d + d * z * (1 / 12 + z * (-1 / 720 + z * even))
            rightward[s, i], leftward[s, i] = even + 0.5 * v, even - 0.5 * v
            steep += z > 0.25
        for i in range(count + 1 if steep else 0):
            d, v = spread[s, i], abs(drift[s, i])
            if v > 0.5 * d:
                against = v / (math.exp(v / d) - 1) if v < 100 * d else 0.0
                rightward[s, i] = against + max(drift[s, i], 0.0)
                leftward[s, i] = against + max(-drift[s, i], 0.0)

        # Within a step a density may dip below zero, where the reactions go on along their tangent.
        slopes = arrays.reaction_slopes
        for i in range(count):
            below = slopes[2 * s, i + 1] * min(state[0, i], 0.0)
            below += slopes[2 * s + 1, i + 1] * min(state[1, i], 0.0)
            change[s, i] = arrays.reactions[s, i + 1] + below
        flux = arrays.scratch[0]
        for i in range(count - 1):
            flux[i + 1] = rightward[s, i + 1] * state[s, i] - leftward[s, i + 1] * state[s, i + 1]
        flux[0] = -leftward[s, 0] * state[s, 0]
        flux[count] = rightward[s, count] * state[s, count - 1]
        if not len(arrays.ghost):
            flux[0] = flux[count] = flux[0] + flux[count]
        for i in range(count):
            change[s, i] += flux[i] - flux[i + 1]


@jit(fastmath={"contract"})
def find_jacobian(state: Array, arrays: Arrays, jacobian: Array) -> None:
    """The slopes of the change that was last found, laid out as `ShiftedSolver` takes them."""
    cells, reach, work, count = arrays.cells, arrays.reach, arrays.scratch, state.shape[1]
    slopes, ring = arrays.movement_slopes, len(arrays.ghost) == 0
    for s in range(2):
        for i in range(count):
            work[2, i + 1] = work[3, i] = state[s, i]
        work[2, 0], work[3, count] = ring * state[s, count - 1], ring * state[s, 0]
        for i in range(count + 1):  # The slopes of the flux by d and by v.
            d, v, left, right = arrays.spread[s, i], arrays.drift[s, i], work[2, i], work[3, i]
            against = min(arrays.rightward[s, i], arrays.leftward[s, i])
            if abs(v) > 1e-4 * d:
                slow, fast = (against / d, (against + abs(v)) / d) if against > 0 else (0.0, 0.0)
                both, downstream = slow * fast, against / abs(v) * (fast - 1)
            else:
                both, downstream = 1.0, 0.5 - (abs(v) / (6 * d) if d > 0 else 0.0)
            work[0, i] = both * (left - right)
            work[1, i] = left + downstream * (right - left)
            if v < 0:
                work[1, i] = right + downstream * (left - right)
        for k in range(2):
            own, partner, climbs = 1.0 * (k == s), 1.0 * (k != s), 1.0 * (s == 1 and k == 0)
            for i in range(count + 1):  # The slopes of the flux by the density on each side.
                rise = cells[1 - s, i + 1] - cells[1 - s, i]
                climb = s * (cells[POTENTIAL, i + 1] - cells[POTENTIAL, i])
                wider = 0.5 * reach[i] * slopes[4 * s + k, i]
                faster = 0.5 * reach[i] * slopes[4 * s + 2 + k, i] * rise + wider * climb
                pull = partner * arrays.movement[2 * s + 1, i] * reach[i]
                behind = pull + climbs * arrays.spread[s, i] * cells[POTENTIAL + 1, i]
                ahead = pull + climbs * arrays.spread[s, i] * cells[POTENTIAL + 1, i + 1]
                shared = work[0, i] * wider + work[1, i] * faster
                work[2, i] = shared - work[1, i] * behind + own * arrays.rightward[s, i]
                work[3, i] = shared + work[1, i] * ahead - own * arrays.leftward[s, i]
            for i in range(count):
                jacobian[0, s, k, i], jacobian[2, s, k, i] = work[2, i], -work[3, i + 1]
            for i in range(count):
                local = arrays.reaction_slopes[2 * s + k, i + 1]
                jacobian[1, s, k, i] = work[3, i] - work[2, i + 1] + local
            if not ring:  # A ghost changes the rates at an end, but nobody comes in from it.
                first = work[2, 0] - own * arrays.rightward[s, 0]
                last = work[3, count] + own * arrays.leftward[s, count]
                jacobian[1, s, k, 0] += arrays.ghost[k] * first
                jacobian[1, s, k, count - 1] -= arrays.ghost[k] * last
