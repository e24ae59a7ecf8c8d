"""The compiled loops of the finite volumes: rates of change, and their exact Jacobian.

A density w crosses a face with the flux −D w_x + (Σ χ z_x + D Φ_x + u) w, where each z is a density
that it follows, Φ a potential and u a drift. The flux is that of Scharfetter & Gummel (1969), which
is exact for constant coefficients in a steady state:

    flux / h = rightward · w_left − leftward · w_right
    leftward = d B(v/d),  rightward = leftward + v,  B(P) = P / (e^P − 1)

with d = D/h² and v = (Σ χ Δz + D ΔΦ + u h)/h². Both rates are positive on any grid, so a density
cannot be drawn below zero. The flux is second order where D > 0, and the upwind flux where D = 0.

The loops work on several parallel lines at once, called lanes. Cell i of lane j has the index
i × lanes + j, so its neighbours lie `lanes` before and after it. The line is a single lane.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from ...core.formula import Array
from ...core.kernels import evaluate
from .compiling import loop

Indices = NDArray[np.int64]
Flags = NDArray[np.bool_]

#: A term that is undefined at zero density, such as b/V or V/(V + N), takes its value here.
TRACE = 1e-60
#: Stands in a `Layout` for a row that does not exist.
NONE = -1
#: The rows of one density's `rates`: v, and the two rates of crossing.
DRIFT, RIGHTWARD, LEFTWARD = range(3)
#: Up to this |v/d|, five terms of the series for B are exact to 1e-15.
_SERIES_RANGE = 0.5
#: A drift this many times d lets nobody back across a face, since B is then e^−1000.
_ONE_WAY = 1000


class Layout(NamedTuple):
    """Where the loops find the terms of n densities."""

    #: For each row of `movement` from n on: the density that moves, and the one that it follows.
    #: The second is NONE for a drift.
    pulls: Indices
    #: For each density, the row of its potential in `cells`, or NONE.
    potentials: Indices
    #: Whether that potential follows the first density. Its slope is then in the next row.
    tabulated: Flags
    #: Whether each density has any taxis, drift or potential.
    drifts: Flags
    #: At [term, k], the row of `movement_slopes` for that term's slope by density k, or NONE.
    slope_rows: Indices
    #: At [s, k], whether the flux of density s changes with density k.
    moved: Flags


class Arrays(NamedTuple):
    """What the loops work on, for n densities in m cells."""

    #: The variables in each cell, and in a ghost cell beyond each end: (variables, m + 2 lanes).
    cells: Array
    #: The variables on each face: (variables, m + lanes).
    faces: Array
    #: 1 / (cell width × distance between the values on each side of a face); 0 at a wall.
    face_weights: Array
    #: That distance.
    distances: Array
    #: The reactions, in the columns of `cells`. Row s n + k holds the slope of reaction s by k.
    reactions: Array
    reaction_slopes: Array
    #: The terms of movement on the faces, and their slopes.
    movement: Array
    movement_slopes: Array
    #: d for each density on the faces.
    spread: Array
    #: v, rightward and leftward for each density that drifts: (n, 3, m + lanes).
    rates: Array
    #: Four rows that any loop may overwrite.
    work: Array
    #: A ghost holds this multiple of the cell next to it, by density. Empty on a ring.
    ghost: Array


@loop
def gather(
    state: Array, cells: Array, faces: Array, ghost: Array, lanes: int, on_faces: bool
) -> None:
    """Fill in the densities of the cells, and if asked of the faces. None of them is negative."""
    count, gap = uint64(state.shape[1]), uint64(lanes)
    for s in range(state.shape[0]):
        w, padded, between = state[s], cells[s], faces[s]
        for i in range(count):
            padded[i + gap] = 0.0 if w[i] < 0 else w[i]
        for i in range(gap):
            start, end = padded[gap + i], padded[count + i]
            start, end = (ghost[s] * start, ghost[s] * end) if ghost.size else (end, start)
            padded[i], padded[count + gap + i] = start, end
        for i in range(count + gap if on_faces else uint64(0)):
            between[i] = 0.5 * (padded[i] + padded[i + gap]) + TRACE


@loop
def look_up(cubics: Array, unit: float, kinds: Indices, points: Array, first_row: int) -> None:
    """Fill the rows from `first_row` on with the variables of a `Table`, each before its slope."""
    pieces = cubics.shape[1]
    for i in range(points.shape[1]):
        place, kind = math.sqrt(points[0, i] / unit), uint64(kinds[i])
        piece = uint64(place) if place < pieces else uint64(pieces - 1)
        z = points[0, i] - unit * piece * piece
        for q in range(cubics.shape[2]):
            a, b, c = (
                cubics[kind, piece, q, 0],
                cubics[kind, piece, q, 1],
                cubics[kind, piece, q, 2],
            )
            row = uint64(first_row + 2 * q)
            points[row, i] = ((a * z + b) * z + c) * z + cubics[kind, piece, q, 3]
            points[row + uint64(1), i] = (3 * a * z + 2 * b) * z + c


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
def find_spread(movement: Array, face_weights: Array, spread: Array) -> None:
    """Work out d on the faces. A negative diffusion gives NaN, which stops the run."""
    for s in range(spread.shape[0]):
        diffusion, own = movement[s], spread[s]
        for i in range(uint64(face_weights.size)):
            d = diffusion[i] * face_weights[i]
            own[i] = d if d >= 0 else math.nan


@loop
def scharfetter_gummel(
    cells: Array,
    face_weights: Array,
    movement: Array,
    spreads: Array,
    rates: Array,
    pulls: Indices,
    potentials: Indices,
    drifts: Flags,
    distances: Array,
    instant: float,
) -> None:
    """Work out the `rates` across the faces, from terms that have been evaluated.

    A drift is not taken beyond the rate `instant` plus `_ONE_WAY` times d, at which it already
    empties a cell at once and lets nobody back. χ = b/V² reaches 1e60 ahead of a prey front.
    """
    faces, gap = uint64(face_weights.size), uint64(cells.shape[1] - face_weights.size)
    for s in range(drifts.size):
        if not drifts[s]:
            continue
        spread, drift = spreads[s], rates[s, DRIFT]
        rightward, leftward = rates[s, RIGHTWARD], rates[s, LEFTWARD]
        if potentials[s] == NONE:
            for i in range(faces):
                drift[i] = 0.0
        else:
            potential = cells[potentials[s]]
            for i in range(faces):
                drift[i] = spread[i] * (potential[i + gap] - potential[i])
        for pull in range(pulls.shape[0]):
            term, followed = movement[drifts.size + pull], cells[pulls[pull, 1]]
            if pulls[pull, 0] == s and pulls[pull, 1] == NONE:
                for i in range(faces):
                    drift[i] += term[i] * face_weights[i] * distances[i]
            elif pulls[pull, 0] == s:
                for i in range(faces):
                    drift[i] += term[i] * face_weights[i] * (followed[i + gap] - followed[i])
        steep = 0
        for i in range(faces):  # B as a series, which can be vectorised.
            d, v = spread[i], drift[i]
            z = v / d if v != 0 else 0.0
            z *= z
            even = -1 / 1209600 + z * (1 / 47900160 - z * (691 / 1307674368000))
            even = d + d * z * (1 / 12 + z * (-1 / 720 + z * (1 / 30240 + z * even)))
            rightward[i], leftward[i] = even + 0.5 * v, even - 0.5 * v
            steep += z > _SERIES_RANGE**2
        for i in range(faces if steep else uint64(0)):
            d, v = spread[i], abs(drift[i])
            if _SERIES_RANGE * d < v < math.inf:
                v = v if v < instant + _ONE_WAY * d else instant + _ONE_WAY * d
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
    spread: Array,
    rates: Array,
    work: Array,
    drifts: Flags,
    ring: bool,
    reacts: bool,
) -> None:
    """Add the rate of change of each cell's mean, from the rates of crossing and the reactions."""
    densities, count, flux = state.shape[0], uint64(state.shape[1]), work[0]
    gap = uint64(flux.size) - count
    for s in range(densities):
        rightward, w = rates[s, RIGHTWARD] if drifts[s] else spread[s], state[s]
        leftward = rates[s, LEFTWARD] if drifts[s] else spread[s]
        for i in range(count - gap):
            flux[i + gap] = rightward[i + gap] * w[i] - leftward[i + gap] * w[i + gap]
        for i in range(gap):
            start, end = -leftward[i] * w[i], rightward[count + i] * w[count - gap + i]
            flux[i], flux[count + i] = (start + end, start + end) if ring else (start, end)
        if reacts:
            for i in range(count):
                change[s, i] += reactions[s, i + gap] + (flux[i] - flux[i + gap])
        else:
            for i in range(count):
                change[s, i] += flux[i] - flux[i + gap]
    # Within a step a density may dip below zero. There the reactions go on along their tangent.
    for k in range(densities if reacts else 0):
        dips = 0
        for i in range(count):
            dips += state[k, i] < 0
        for s in range(densities if dips else 0):
            slope = reaction_slopes[s * densities + k]
            for i in range(count):
                change[s, i] += slope[i + gap] * (state[k, i] if state[k, i] < 0 else 0.0)


@loop
def flux_slopes(
    state: Array, s: int, spread: Array, rates: Array, work: Array, ring: bool, instant: float
) -> None:
    """Put the slopes of the flux of density s by d and by v into the first two rows of `work`."""
    by_spread, by_drift, left, right = work[0], work[1], work[2], work[3]
    count, gap = uint64(state.shape[1]), uint64(work.shape[1] - state.shape[1])
    drift, rightward, leftward = rates[s, DRIFT], rates[s, RIGHTWARD], rates[s, LEFTWARD]
    for i in range(count):
        left[i + gap] = right[i] = state[s, i]
    for i in range(gap):
        left[i], right[count + i] = ring * state[s, count - gap + i], ring * state[s, i]
    for i in range(count + gap):
        d, v = spread[s, i], abs(drift[i])
        against = rightward[i] if rightward[i] < leftward[i] else leftward[i]
        slow, peclet = against / d, v / d  # B(P) and P, neither of them finite where d = 0.
        both = slow * (slow + peclet) if d > 0 and v != 0 else 1.0 * (v == 0)
        lean = (both - slow) / peclet if peclet > 1e-4 else 0.5 - peclet / 6  # −B′(P)
        by_spread[i], by_drift[i] = both, lean if d > 0 else 0.5 * both
    for i in range(count + gap):
        v, fall = drift[i], left[i] - right[i]
        carried = left[i] - by_drift[i] * fall if v >= 0 else right[i] + by_drift[i] * fall
        by_drift[i] = carried if abs(v) < 0.999 * (instant + _ONE_WAY * spread[s, i]) else 0.0
        by_spread[i] *= fall


@loop
def find_jacobian(
    state: Array,
    cells: Array,
    face_weights: Array,
    movement: Array,
    slopes: Array,
    spread: Array,
    rates: Array,
    work: Array,
    ghost: Array,
    pulls: Indices,
    potentials: Indices,
    tabulated: Flags,
    drifts: Flags,
    slope_rows: Indices,
    moved: Flags,
    distances: Array,
    instant: float,
    jacobian: Array,
) -> None:
    """The slopes of the movement that was last found, laid out as `ShiftedSolver` takes them."""
    densities, count, ring = state.shape[0], uint64(state.shape[1]), ghost.size == 0
    faces, gap = uint64(face_weights.size), uint64(face_weights.size) - count
    # `left` and `right` get the slopes of a flux by density k on each side of its face.
    by_spread, by_drift, left, right = work[0], work[1], work[2], work[3]
    for s in range(densities):
        rightward = rates[s, RIGHTWARD] if drifts[s] else spread[s]
        leftward = rates[s, LEFTWARD] if drifts[s] else spread[s]
        needed = drifts[s]
        for k in range(densities):
            needed |= slope_rows[s, k] != NONE
        if needed:
            flux_slopes(state, s, spread, rates, work, ring, instant)
        for k in range(densities):
            if not moved[s, k]:
                continue
            for i in range(faces):
                left[i] = 0.0
            if slope_rows[s, k] != NONE:
                slope, potential = slopes[slope_rows[s, k]], cells[potentials[s]]
                climbs = potentials[s] != NONE
                for i in range(faces):
                    climb = potential[i + gap] - potential[i] if climbs else 0.0
                    left[i] = slope[i] * (by_spread[i] + by_drift[i] * climb)
            for pull in range(pulls.shape[0]):
                row, followed = slope_rows[densities + pull, k], cells[pulls[pull, 1]]
                if pulls[pull, 0] == s and row != NONE:
                    slope, follows = slopes[row], pulls[pull, 1] != NONE
                    for i in range(faces):
                        rise = followed[i + gap] - followed[i] if follows else distances[i]
                        left[i] += slope[i] * by_drift[i] * rise
            for i in range(faces):
                left[i] = right[i] = 0.5 * face_weights[i] * left[i]
            for pull in range(pulls.shape[0]):
                if pulls[pull, 0] == s and pulls[pull, 1] == k:
                    taxis = movement[densities + pull]
                    for i in range(faces):
                        drawn = by_drift[i] * taxis[i] * face_weights[i]
                        left[i], right[i] = left[i] - drawn, right[i] + drawn
            if k == 0 and tabulated[s]:
                gradient = cells[potentials[s] + 1]
                for i in range(faces):
                    drawn = by_drift[i] * spread[s, i]
                    left[i] -= drawn * gradient[i]
                    right[i] += drawn * gradient[i + gap]
            own = 1.0 * (k == s)
            for i in range(count):
                jacobian[0, s, k, i] = left[i] + own * rightward[i]
                jacobian[2, s, k, i] = own * leftward[i + gap] - right[i + gap]
            for i in range(count):
                leaving = own * (leftward[i] + rightward[i + gap])
                jacobian[1, s, k, i] = right[i] - left[i + gap] - leaving
            # A ghost changes the rates at an end, but nobody comes in from it.
            for i in range(uint64(0) if ring else gap):
                jacobian[1, s, k, i] += ghost[k] * left[i]
                jacobian[1, s, k, count - gap + i] -= ghost[k] * right[count + i]


@loop
def add_reaction_slopes(
    moving: Array, moved: Flags, slopes: Array, reacts_to: Flags, total: Array, lanes: int
) -> None:
    """Put into `total` the Jacobian's diagonal blocks: those of movement plus the reactions'."""
    densities, gap = moved.shape[0], uint64(lanes)
    for s in range(densities):
        for k in range(densities):
            slope, cells = slopes[s * densities + k], range(uint64(slopes.shape[1] - 2 * lanes))
            if moved[s, k]:
                for i in cells:
                    total[s, k, i] = moving[s, k, i] + slope[i + gap]
            elif reacts_to[s, k]:
                for i in cells:
                    total[s, k, i] = slope[i + gap]


@loop
def rare_growth(state: Array, rare: Array, reactions: Array, slopes: Array) -> float:
    """The fastest rate at which a density grows exponentially where it is below `rare`.

    It counts where its own slope accounts for its growth, and not a supply from elsewhere.
    """
    densities, fastest = state.shape[0], 0.0
    gap = uint64((reactions.shape[1] - state.shape[1]) // 2)
    for s in range(densities):
        own_slope = slopes[s * densities + s]
        for i in range(uint64(state.shape[1])):
            rate, w = own_slope[i + gap], state[s, i]
            if rate > fastest and 0 < w < rare[s] and reactions[s, i + gap] < 1.1 * rate * w:
                fastest = rate
    return fastest
