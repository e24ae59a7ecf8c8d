"""The compiled loops of the finite volumes: rates of change, and their exact Jacobian.

A species w with partner z crosses a face with the flux −D w_x + (χ z_x + D Φ_x) w. The flux is
that of Scharfetter & Gummel (1969), which is exact for constant coefficients in a steady state:

    flux / h = rightward · w_left − leftward · w_right
    leftward = d B(v/d),  rightward = leftward + v,  B(P) = P / (e^P − 1)

with d = D/h² and v = (χ Δz + D ΔΦ)/h². Both rates are positive on any grid, so a density cannot
be drawn below zero. The flux is second order where D > 0, and the upwind flux where D = 0.

The loops work on several parallel lines at once, called lanes. Cell i of lane j has the index
i × lanes + j, so its neighbours lie `lanes` before and after it. The line is a single lane.
"""

import math
from typing import NamedTuple

from numpy import uint64

from ...core.formula import Array
from ...core.kernels import evaluate
from .compiling import loop

#: A term that is undefined at zero density, such as b/V or V/(V + N), takes its value here.
TRACE = 1e-60
#: The first rows of `cells` and `faces`: V, N, x, y, the potential Φ and dΦ/dV. The first two are
#: also the rows of a state and of `reactions`.
PREY, PREDATOR, X, Y, POTENTIAL, POTENTIAL_SLOPE = range(6)
#: The rows of `movement`, each for the prey and for the predator.
DIFFUSION, TAXIS = (0, 2), (1, 3)
#: The rows of `work` that hold d, v and the two rates, each for the prey and for the predator.
SPREAD, DRIFT, RIGHTWARD, LEFTWARD = (0, 4), (1, 5), (2, 6), (3, 7)
#: The rows of `work` that a loop may overwrite.
_FLUX = _BY_SPREAD = 8
_BY_DRIFT, _LEFT, _RIGHT = 9, 10, 11
WORK_ROWS = 12
#: The rows of `reaction_slopes` for each species' reaction, by V and by N.
REACTION_SLOPES = (0, 1), (2, 3)
#: The same in `movement_slopes`.
DIFFUSION_SLOPES, TAXIS_SLOPES = ((0, 1), (4, 5)), ((2, 3), (6, 7))


class Arrays(NamedTuple):
    """What the loops work on, for n cells in all. `s` is a species, PREY or PREDATOR."""

    #: The variables in each cell, and in a ghost cell beyond each end: (variables, n + 2 lanes).
    cells: Array
    #: The variables on each face: (variables, n + lanes).
    faces: Array
    #: 1 / (cell width × distance between the values on each side of a face); 0 at a wall.
    face_weights: Array
    #: The two reactions, then their slopes, in the columns of `cells`.
    reactions: Array
    reaction_slopes: Array
    #: D and χ of each species, then the slopes of each of them by V and N, on the faces.
    movement: Array
    movement_slopes: Array
    #: d, v, rightward and leftward of each species on the faces, and four rows to work in.
    work: Array
    #: A ghost holds this multiple of the cell next to it, by species. Empty on a ring.
    ghost: Array
    #: Whether each species has any taxis or potential.
    drifts: tuple[bool, bool]
    lanes: int
    #: The first species that changes at all. It is PREDATOR where the prey are fixed.
    first: int


@loop
def gather(state: Array, cells: Array, faces: Array, ghost: Array, lanes: int, first: int) -> None:
    """Fill in the densities of the cells and faces. Terms never see a negative one."""
    count, gap = uint64(state.shape[1]), uint64(lanes)
    for s in range(first, 2):
        w, padded, between = state[s], cells[s], faces[s]
        for i in range(count):
            padded[i + gap] = 0.0 if w[i] < 0 else w[i]
        for i in range(gap):
            start, end = padded[gap + i], padded[count + i]
            start, end = (ghost[s] * start, ghost[s] * end) if ghost.size else (end, start)
            padded[i], padded[count + gap + i] = start, end
        for i in range(count + gap):
            between[i] = 0.5 * (padded[i] + padded[i + gap]) + TRACE


@loop
def look_up(table: Array, unit: float, points: Array) -> None:
    """Fill the rows from `POTENTIAL` on with cubics in V, each followed by its slope.

    `table` has the shape (pieces, quantities, 4), and piece j starts at V = j² × `unit`.
    """
    pieces = table.shape[0]
    for i in range(points.shape[1]):
        place = math.sqrt(points[PREY, i] / unit)
        piece = uint64(place) if place < pieces else uint64(pieces - 1)
        z = points[PREY, i] - unit * piece * piece
        for q in range(table.shape[1]):
            a, b, c = table[piece, q, 0], table[piece, q, 1], table[piece, q, 2]
            points[POTENTIAL + 2 * q, i] = ((a * z + b) * z + c) * z + table[piece, q, 3]
            points[POTENTIAL_SLOPE + 2 * q, i] = (3 * a * z + 2 * b) * z + c


@loop
def call(address: int, constants: Array, points: Array, values: Array, margin: int) -> int:
    """Evaluate a kernel. Counts the values that are not finite, but for `margin` at each end."""
    evaluate(address, constants, points, values, points.shape[1])
    undefined = 0
    for row in range(values.shape[0]):
        for i in range(uint64(margin), uint64(values.shape[1] - margin)):
            undefined += not abs(values[row, i]) < math.inf
    return undefined


@loop
def scharfetter_gummel(
    cells: Array,
    face_weights: Array,
    movement: Array,
    work: Array,
    drifts: tuple[bool, bool],
    lanes: int,
    first: int,
    instant: float,
) -> None:
    """Put into `work` the rates across the faces, from terms that have been evaluated.

    A drift is not taken beyond the rate `instant` plus a thousand times d, at which it already
    empties a cell at once and lets nobody back. χ = b/V² reaches 1e60 ahead of a prey front.
    """
    faces, gap, potential = uint64(face_weights.size), uint64(lanes), cells[POTENTIAL]
    for s in range(first, 2):
        spread, drift, partner = work[SPREAD[s]], work[DRIFT[s]], cells[1 - s]
        diffusion, taxis, climbs = movement[DIFFUSION[s]], movement[TAXIS[s]], s == PREDATOR
        rightward, leftward = work[RIGHTWARD[s]], work[LEFTWARD[s]]
        for i in range(faces):
            d = diffusion[i] * face_weights[i]
            spread[i] = d if d >= 0 else math.nan
        steep = 0
        if drifts[s]:
            for i in range(faces):
                pull = taxis[i] * face_weights[i] * (partner[i + gap] - partner[i])
                drift[i] = pull + climbs * spread[i] * (potential[i + gap] - potential[i])
            for i in range(faces):  # B as a series, which can be vectorised.
                d, v = spread[i], drift[i]
                z = v / d if v != 0 else 0.0
                z *= z
                even = -1 / 1209600 + z * (1 / 47900160 - z * (691 / 1307674368000))
                even = d + d * z * (1 / 12 + z * (-1 / 720 + z * (1 / 30240 + z * even)))
                rightward[i], leftward[i] = even + 0.5 * v, even - 0.5 * v
                steep += z > 0.25
        for i in range(faces if steep else uint64(0)):
            d, v = spread[i], abs(drift[i])
            if 0.5 * d < v < math.inf:
                v = v if v < instant + 1000 * d else instant + 1000 * d
                against = v / (math.exp(v / d) - 1) if v < 100 * d else 0.0
                if drift[i] > 0:
                    drift[i], rightward[i], leftward[i] = v, against + v, against
                else:
                    drift[i], rightward[i], leftward[i] = -v, against, against + v


@loop
def add_change(
    state: Array,
    change: Array,
    reactions: Array,
    reaction_slopes: Array,
    work: Array,
    ring: bool,
    drifts: tuple[bool, bool],
    lanes: int,
    first: int,
) -> None:
    """Add the rate of change of each cell's mean, from the reactions and the rates in `work`."""
    count, gap, flux = uint64(state.shape[1]), uint64(lanes), work[_FLUX]
    for s in range(first, 2):
        rightward, w = work[RIGHTWARD[s] if drifts[s] else SPREAD[s]], state[s]
        leftward = work[LEFTWARD[s] if drifts[s] else SPREAD[s]]
        for i in range(count - gap):
            flux[i + gap] = rightward[i + gap] * w[i] - leftward[i + gap] * w[i + gap]
        for i in range(gap):
            start, end = -leftward[i] * w[i], rightward[count + i] * w[count - gap + i]
            flux[i], flux[count + i] = (start + end, start + end) if ring else (start, end)
        for i in range(count):
            change[s, i] += reactions[s, i + gap] + (flux[i] - flux[i + gap])
    # Within a step a density may dip below zero. There the reactions go on along their tangent.
    for k in range(first, 2):
        dips = 0
        for i in range(count):
            dips += state[k, i] < 0
        for s in range(first, 2 if dips else 0):
            slope = reaction_slopes[REACTION_SLOPES[s][k]]
            for i in range(count):
                change[s, i] += slope[i + gap] * (state[k, i] if state[k, i] < 0 else 0.0)


@loop
def find_jacobian(state: Array, arrays: Arrays, instant: float, jacobian: Array) -> None:
    """The slopes of the change that was last found, laid out as `ShiftedSolver` takes them."""
    cells, face_weights, work = arrays.cells, arrays.face_weights, arrays.work
    count, gap = uint64(state.shape[1]), uint64(arrays.lanes)
    movement, slopes, local = arrays.movement, arrays.movement_slopes, arrays.reaction_slopes
    by_spread, by_drift, left, right = work[_BY_SPREAD], work[_BY_DRIFT], work[_LEFT], work[_RIGHT]
    potential, gradient, ring = cells[POTENTIAL], cells[POTENTIAL_SLOPE], arrays.ghost.size == 0
    for s in range(arrays.first, 2):
        spread, drift, partner = work[SPREAD[s]], work[DRIFT[s]], cells[1 - s]
        taxis, climbs = movement[TAXIS[s]], s == PREDATOR
        rightward = work[RIGHTWARD[s] if arrays.drifts[s] else SPREAD[s]]
        leftward = work[LEFTWARD[s] if arrays.drifts[s] else SPREAD[s]]
        for i in range(count):
            left[i + gap] = right[i] = state[s, i]
        for i in range(gap):
            left[i], right[count + i] = ring * state[s, count - gap + i], ring * state[s, i]
        for i in range(count + gap):  # The slopes of the flux by d and by v.
            d, v = spread[i], abs(drift[i])
            against = rightward[i] if rightward[i] < leftward[i] else leftward[i]
            slow, peclet = against / d, v / d  # B(P) and P, neither of them finite where d = 0.
            both = slow * (slow + peclet) if d > 0 else 1.0 * (v == 0)
            lean = (both - slow) / peclet if peclet > 1e-4 else 0.5 - peclet / 6  # −B′(P)
            by_spread[i], by_drift[i] = both, lean if d > 0 else 0.5 * both
        for i in range(count + gap):
            v, fall = drift[i], left[i] - right[i]
            carried = left[i] - by_drift[i] * fall if v >= 0 else right[i] + by_drift[i] * fall
            by_drift[i] = carried if abs(v) < 0.999 * (instant + 1000 * spread[i]) else 0.0
            by_spread[i] *= fall
        for k in range(arrays.first, 2):  # The slopes of the flux by species k on each side.
            diffusion_slope = slopes[DIFFUSION_SLOPES[s][k]]
            taxis_slope, reaction_slope = slopes[TAXIS_SLOPES[s][k]], local[REACTION_SLOPES[s][k]]
            for i in range(count + gap):
                climb = climbs * (potential[i + gap] - potential[i])
                wider = diffusion_slope[i] * (by_spread[i] + by_drift[i] * climb)
                faster = taxis_slope[i] * by_drift[i] * (partner[i + gap] - partner[i])
                left[i] = 0.5 * face_weights[i] * (wider + faster)
            if k == s:
                for i in range(count + gap):
                    left[i], right[i] = left[i] + rightward[i], left[i] - leftward[i]
            else:
                for i in range(count + gap):
                    pull, shared, d = taxis[i] * face_weights[i], left[i], climbs * spread[i]
                    left[i] = shared - by_drift[i] * (pull + d * gradient[i])
                    right[i] = shared + by_drift[i] * (pull + d * gradient[i + gap])
            for i in range(count):
                jacobian[0, s, k, i], jacobian[2, s, k, i] = left[i], -right[i + gap]
            for i in range(count):
                jacobian[1, s, k, i] = right[i] - left[i + gap] + reaction_slope[i + gap]
            # A ghost changes the rates at an end, but nobody comes in from it.
            for i in range(uint64(0) if ring else gap):
                start = left[i] - (k == s) * rightward[i]
                end = right[count + i] + (k == s) * leftward[count + i]
                jacobian[1, s, k, i] += arrays.ghost[k] * start
                jacobian[1, s, k, count - gap + i] -= arrays.ghost[k] * end


@loop
def rare_growth(state: Array, rare: Array, reactions: Array, slopes: Array, first: int) -> float:
    """The fastest rate at which a species grows exponentially where its density is below `rare`."""
    fastest, gap = 0.0, uint64((reactions.shape[1] - state.shape[1]) // 2)
    for s in range(first, 2):
        own_slope = slopes[REACTION_SLOPES[s][s]]
        for i in range(uint64(state.shape[1])):
            rate, w = own_slope[i + gap], state[s, i]
            if rate > fastest and 0 < w < rare[s] and reactions[s, i + gap] < 1.1 * rate * w:
                fastest = rate
    return fastest
