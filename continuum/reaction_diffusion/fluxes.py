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

from ...core.formula import Array
from ...core.kernels import evaluate, jit

#: A term that is undefined at zero density, such as b/V or V/(V + N), takes its value here.
TRACE = 1e-60
#: The first rows of `cells` and `faces`: V, N, x, the potential Φ and dΦ/dV. The first two are also
#: the rows of a state and of `reactions`.
PREY, PREDATOR, POSITION, POTENTIAL, POTENTIAL_SLOPE = range(5)
#: The rows of `movement`, each for the prey and for the predator.
DIFFUSION, TAXIS = (0, 2), (1, 3)
#: The rows of `work` that hold d, v and the two rates, each for the prey and for the predator.
SPREAD, DRIFT, RIGHTWARD, LEFTWARD = (0, 4), (1, 5), (2, 6), (3, 7)
#: The rows of `work` that a loop may overwrite.
_FLUX = _BY_SPREAD = 8
_BY_DRIFT, _LEFT, _RIGHT = 9, 10, 11
WORK_ROWS = 12


@jit()
def slope_row(term: int, by: int) -> int:
    """The row that holds the slope of the term in this row, by the density of this species."""
    return 2 * term + by


class Arrays(NamedTuple):
    """What the loops work on, for n cells. `s` is a species, PREY or PREDATOR."""

    #: The variables in each cell, and in a ghost cell beyond each end: (variables, n + 2).
    cells: Array
    #: The variables on each face: (variables, n + 1).
    faces: Array
    #: 1 / (cell width × distance between the values on each side of a face); 0 at a closed end.
    face_weights: Array
    #: The two reactions, then their slopes (see `slope_row`), in the columns of `cells`.
    reactions: Array
    reaction_slopes: Array
    #: D and χ of each species, then the slopes of each of them by V and N, on the faces.
    movement: Array
    movement_slopes: Array
    #: d, v, rightward and leftward of each species on the faces, and four rows to work in.
    work: Array
    #: A ghost holds this multiple of the cell next to it, by species. Empty on a ring.
    ghost: Array
    #: Cubics in V that fill the rows from `POTENTIAL` on: (pieces, quantities, 4). May be empty.
    table: Array
    #: Piece j of the table starts at V = j² × this.
    table_unit: float
    #: Whether each species has any taxis or potential.
    drifts: tuple[bool, bool]


@jit(fastmath={"contract"})
def gather(
    state: Array, cells: Array, faces: Array, ghost: Array, table: Array, table_unit: float
) -> None:
    """Fill in the variables of the cells and faces. Terms never see a negative density."""
    count = state.shape[1]
    for s in range(2):
        for i in range(count):
            cells[s, i + 1] = max(state[s, i], 0.0)
        if len(ghost):
            cells[s, 0], cells[s, count + 1] = ghost[s] * cells[s, 1], ghost[s] * cells[s, count]
        else:
            cells[s, 0], cells[s, count + 1] = cells[s, count], cells[s, 1]
        for i in range(count + 1):
            faces[s, i] = 0.5 * (cells[s, i] + cells[s, i + 1]) + TRACE
    if len(table):
        for points in (cells, faces):
            for i in range(points.shape[1]):
                place = math.sqrt(points[PREY, i] / table_unit)
                piece = int(place) if place < len(table) else len(table) - 1
                z = points[PREY, i] - table_unit * piece * piece
                for q in range(table.shape[1]):
                    a, b, c = table[piece, q, 0], table[piece, q, 1], table[piece, q, 2]
                    points[POTENTIAL + 2 * q, i] = ((a * z + b) * z + c) * z + table[piece, q, 3]
                    points[POTENTIAL_SLOPE + 2 * q, i] = (3 * a * z + 2 * b) * z + c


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
def scharfetter_gummel(
    state: Array,
    change: Array,
    cells: Array,
    face_weights: Array,
    reactions: Array,
    reaction_slopes: Array,
    movement: Array,
    work: Array,
    ring: bool,
    drifts: tuple[bool, bool],
    instant: float,
) -> None:
    """Add the rate of change of each cell's mean, from terms that have been evaluated.

    A drift is not taken beyond the rate `instant` plus a thousand times d, at which it already
    empties a cell at once and lets nobody back. χ = b/V² reaches 1e60 ahead of a prey front.
    """
    count, flux, potential = state.shape[1], work[_FLUX], cells[POTENTIAL]
    for s in range(2):
        spread, drift, w, partner = work[SPREAD[s]], work[DRIFT[s]], state[s], cells[1 - s]
        diffusion, taxis, climbs = movement[DIFFUSION[s]], movement[TAXIS[s]], s == PREDATOR
        rightward, leftward = spread, spread
        if drifts[s]:
            rightward, leftward = work[RIGHTWARD[s]], work[LEFTWARD[s]]
        for i in range(count + 1):
            d = diffusion[i] * face_weights[i]
            spread[i] = d if d >= 0 else math.nan
        steep = 0
        for i in range(count + 1 if drifts[s] else 0):
            pull = taxis[i] * face_weights[i] * (partner[i + 1] - partner[i])
            drift[i] = pull + climbs * spread[i] * (potential[i + 1] - potential[i])
        for i in range(count + 1 if drifts[s] else 0):  # B as a series, which can be vectorised.
            d, v = spread[i], drift[i]
            z = (v / d) ** 2 if v != 0 else 0.0
            even = 1 / 30240 + z * (-1 / 1209600 + z * (1 / 47900160 - z * (691 / 1307674368000)))
            even = d + d * z * (1 / 12 + z * (-1 / 720 + z * even))
            rightward[i], leftward[i] = even + 0.5 * v, even - 0.5 * v
            steep += z > 0.25
        for i in range(count + 1 if steep else 0):
            d, v = spread[i], abs(drift[i])
            if 0.5 * d < v < math.inf:
                v = min(v, instant + 1000 * d)
                drift[i] = math.copysign(v, drift[i])
                against = v / (math.exp(v / d) - 1) if v < 100 * d else 0.0
                rightward[i] = against + max(drift[i], 0.0)
                leftward[i] = against + max(-drift[i], 0.0)
        for i in range(count - 1):
            flux[i + 1] = rightward[i + 1] * w[i] - leftward[i + 1] * w[i + 1]
        flux[0], flux[count] = -leftward[0] * w[0], rightward[count] * w[count - 1]
        if ring:
            flux[0] = flux[count] = flux[0] + flux[count]
        for i in range(count):
            change[s, i] += reactions[s, i + 1] + (flux[i] - flux[i + 1])
    # Within a step a density may dip below zero. There the reactions go on along their tangent.
    for k in range(2):
        dips = 0
        for i in range(count):
            dips += state[k, i] < 0
        for s in range(2 if dips else 0):
            for i in range(count):
                change[s, i] += reaction_slopes[slope_row(s, k), i + 1] * min(state[k, i], 0.0)


@jit(fastmath={"contract"})
def find_jacobian(state: Array, arrays: Arrays, instant: float, jacobian: Array) -> None:
    """The slopes of the change that was last found, laid out as `ShiftedSolver` takes them."""
    cells, face_weights, work = arrays.cells, arrays.face_weights, arrays.work
    count = state.shape[1]
    movement, slopes, local = arrays.movement, arrays.movement_slopes, arrays.reaction_slopes
    by_spread, by_drift, left, right = work[_BY_SPREAD], work[_BY_DRIFT], work[_LEFT], work[_RIGHT]
    potential, gradient, ring = cells[POTENTIAL], cells[POTENTIAL_SLOPE], len(arrays.ghost) == 0
    for s in range(2):
        spread, drift, partner = work[SPREAD[s]], work[DRIFT[s]], cells[1 - s]
        taxis, climbs = movement[TAXIS[s]], s == PREDATOR
        rightward, leftward = spread, spread
        if arrays.drifts[s]:
            rightward, leftward = work[RIGHTWARD[s]], work[LEFTWARD[s]]
        for i in range(count):
            left[i + 1] = right[i] = state[s, i]
        left[0], right[count] = ring * state[s, count - 1], ring * state[s, 0]
        for i in range(count + 1):  # The slopes of the flux by d and by v.
            d, v, against = spread[i], abs(drift[i]), min(rightward[i], leftward[i])
            slow, peclet = against / d, v / d  # B(P) and P, neither of them finite where d = 0.
            both = slow * (slow + peclet) if d > 0 else 1.0 * (v == 0)
            lean = (both - slow) / peclet if peclet > 1e-4 else 0.5 - peclet / 6  # −B′(P)
            by_spread[i], by_drift[i] = both, lean if d > 0 else 0.5 * both
        for i in range(count + 1):
            v, fall = drift[i], left[i] - right[i]
            carried = left[i] - by_drift[i] * fall if v >= 0 else right[i] + by_drift[i] * fall
            by_drift[i] = carried if abs(v) < 0.999 * (instant + 1000 * spread[i]) else 0.0
            by_spread[i] *= fall
        for k in range(2):  # The slopes of the flux by the density of species k on each side.
            diffusion_slope = slopes[slope_row(DIFFUSION[s], k)]
            taxis_slope, reaction_slope = slopes[slope_row(TAXIS[s], k)], local[slope_row(s, k)]
            for i in range(count + 1):
                climb = climbs * (potential[i + 1] - potential[i])
                wider = diffusion_slope[i] * (by_spread[i] + by_drift[i] * climb)
                faster = taxis_slope[i] * by_drift[i] * (partner[i + 1] - partner[i])
                left[i] = 0.5 * face_weights[i] * (wider + faster)
            if k == s:
                for i in range(count + 1):
                    left[i], right[i] = left[i] + rightward[i], left[i] - leftward[i]
            else:
                for i in range(count + 1):
                    pull, shared = taxis[i] * face_weights[i], left[i]
                    left[i] = shared - by_drift[i] * (pull + climbs * spread[i] * gradient[i])
                    right[i] = shared + by_drift[i] * (pull + climbs * spread[i] * gradient[i + 1])
            for i in range(count):
                jacobian[0, s, k, i], jacobian[2, s, k, i] = left[i], -right[i + 1]
            for i in range(count):
                jacobian[1, s, k, i] = right[i] - left[i + 1] + reaction_slope[i + 1]
            if not ring:  # A ghost changes the rates at an end, but nobody comes in from it.
                first = left[0] - (k == s) * rightward[0]
                last = right[count] + (k == s) * leftward[count]
                jacobian[1, s, k, 0] += arrays.ghost[k] * first
                jacobian[1, s, k, count - 1] -= arrays.ghost[k] * last
