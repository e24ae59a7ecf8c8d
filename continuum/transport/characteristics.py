"""One time step of a run: every mover crosses one cell, and turns, rests and feeds in it.

A cohort is the right-movers, left-movers or resters of one cell and one band of satiation. It has
a density n and a load nS. Movers are held on the face through which they last left a cell, and the
step is the time Δx/u to reach the next face, so transport is exact. Inside the cell, the rates act
on the mean of what enters and what leaves (the implicit midpoint rule). That gives the true D and
χ however many turns a crossing takes.

The state has a row for each class's density, then one for each class's load. Along a row come the
bands of each cell in turn, with one ghost cell at each end for what enters from outside.
"""

from typing import Any

import numpy as np

from ...core.formula import Array
from ...core.kernels import evaluate, jit
from .rough_cells import RoughCells

Pair = tuple[float, float]
Triple = tuple[float, float, float]

RIGHT, LEFT, RESTING = 0, 1, 2
#: Add this to a class to get the row of its load.
LOAD = 3
#: The inputs and outputs of the kernels. `SWITCH` is stopping for movers and starting for resters.
VARIABLES = ("S", "V", "N", "Q", "x")
SATIATION, PREY, EVERYONE, RESTERS, POSITION = range(5)
TURNING, SWITCH, BIRTH, DEATH, FEEDING, FEEDING_SLOPE = range(6)
#: Densities below this become zero, because the numbers just under it are very slow to compute.
_UNDERFLOW = 1e-250
#: A birth rate that falls to zero at capacity may pass it by the scheme's own error in half a step.
_OVERSHOOT = 1e-7

#: The cohorts of a few cells are worked on together. Fixed offsets let the loops be vectorised.
BATCH = 96
WORKSPACE = np.dtype(
    [
        ("overwritten", float, (2, BATCH)),
        ("entering", float, (6, BATCH)),
        ("middle", float, (6, BATCH)),
        ("satiation", float, (3, BATCH)),
        ("limiter", float, (BATCH,)),
        ("inputs", float, (len(VARIABLES), BATCH)),
        ("rates", float, (3, 6, BATCH)),
        ("point_inputs", float, (len(VARIABLES), BATCH)),
        ("point_rates", float, (6, BATCH)),
    ]
)


@jit()
def cross(
    state: Array,
    prey: Array,
    position: Array,
    rough: RoughCells,
    typical: Array,
    limits: Pair,
    step: float,
    movers: tuple[int, Array],
    resters: tuple[int, Array],
    crowded: bool,
    workspace: Any,
    active: tuple[int, int],
) -> int:
    """Step `state` in place. Returns −1, or the first cell of a batch with an unusable rate.

    `typical` is the satiation at which each band's rates are taken while it is empty, and `limits`
    is the range of satiation that can occur. `movers` and `resters` are kernels, each an address
    and its constants. Only the cells from the first of `active` up to the second are stepped.
    """
    work, bands = workspace[0], typical.size
    inputs, rates = work.inputs[:], work.rates[:]
    for band in range(bands):
        at = active[0] * bands + band
        work.overwritten[0, band], work.overwritten[1, band] = state[RIGHT, at], state[LOAD, at]
    for first in range(active[0], active[1], BATCH // bands):
        cells = min(BATCH // bands, active[1] - first)
        count, start = cells * bands, (first + 1) * bands
        _enter(work, state, start, count, bands)
        for band in range(bands):
            for cell in range(cells):
                j = np.uint64(cell * bands + band)  # Unsigned, so no test for a negative index.
                work.inputs[PREY, j] = prey[first + cell]
                work.inputs[POSITION, j] = position[first + cell]
                work.satiation[0, j] = work.satiation[1, j] = work.satiation[2, j] = typical[band]
        for _ in range(2):  # The rates of those who enter predict the middle; its own correct it.
            if crowded:
                _count_neighbours(work, cells, bands)
            for kind in range(3):
                _find_satiation(work, kind, count, limits)
                address, constants = resters if kind == RESTING else movers
                evaluate(address, constants, inputs, rates[kind], count)
                if rough.starts[first] < rough.starts[first + cells]:
                    _average_rates(work, kind, (first, cells, bands), rough, address, constants)
            if not _solve_middle(work, count, step / 2):
                return first
        _extrapolate(work, cells, bands)
        for row in range(6):
            target = state[row, start:]
            for i in range(count):
                target[i] = work.middle[row, i]
    return -1


@jit(inline="always")
def _enter(work: Any, state: Array, start: int, count: int, bands: int) -> None:
    """Fetch what enters a batch, which is also the first guess at its middle.

    The last batch has overwritten the right-movers that enter this one, so it set them aside.
    """
    for row in range(6):
        source = state[row, start + (-bands, bands, 0)[row % LOAD] :]
        for i in range(count):
            work.entering[row, i] = work.middle[row, i] = source[i]
    for part in range(2):
        row = RIGHT + part * LOAD
        for band in range(bands):
            work.entering[row, band] = work.middle[row, band] = work.overwritten[part, band]
            work.overwritten[part, band] = state[row, start + count - bands + band]


@jit()
def _average_rates(
    work: Any,
    kind: int,
    batch: tuple[int, int, int],
    rough: RoughCells,
    address: int,
    constants: Array,
) -> None:
    """In the rough cells of a batch, replace a class's rates by their means over the cell."""
    first, cells, bands = batch
    inputs, rates = work.point_inputs[:], work.point_rates[:]
    weights = rough.resters if kind == RESTING else rough.movers
    for cell in range(cells):
        low, high = rough.starts[first + cell], rough.starts[first + cell + 1]
        for j in range(cell * bands, (cell + 1) * bands if low < high else 0):
            resters = work.inputs[RESTERS, j]
            for row in range(6):
                work.rates[kind, row, j] = 0.0
            for start in range(low, high, BATCH):
                count = min(BATCH, high - start)
                for i in range(count):
                    prey = rough.prey[start + i]
                    here = resters * rough.resters[start + i] / rough.movers[start + i]
                    inputs[SATIATION, i] = work.inputs[SATIATION, j]
                    inputs[PREY, i] = prey if prey >= 0 else work.inputs[PREY, j]
                    inputs[EVERYONE, i] = work.inputs[EVERYONE, j] - resters + here
                    inputs[RESTERS, i], inputs[POSITION, i] = here, rough.position[start + i]
                evaluate(address, constants, inputs, rates, count)
                for row in range(6):
                    for i in range(count):
                        work.rates[kind, row, j] += weights[start + i] * rates[row, i]


@jit()
def _count_neighbours(work: Any, cells: int, bands: int) -> None:
    """N and Q, which count every band of the cell."""
    for i in range(cells * bands):
        work.inputs[RESTERS, i] = work.middle[RESTING, i]
        work.inputs[EVERYONE, i] = (
            work.middle[RIGHT, i] + work.middle[LEFT, i] + work.inputs[RESTERS, i]
        )
    if bands > 1:
        for cell in range(cells):
            everyone = resting = 0.0
            for band in range(bands):
                everyone += work.inputs[EVERYONE, np.uint64(cell * bands + band)]
                resting += work.inputs[RESTERS, np.uint64(cell * bands + band)]
            for band in range(bands):
                work.inputs[EVERYONE, np.uint64(cell * bands + band)] = everyone
                work.inputs[RESTERS, np.uint64(cell * bands + band)] = resting


@jit()
def _find_satiation(work: Any, kind: int, count: int, limits: Pair) -> None:
    """The satiation at which a class's rates are taken: never one that cannot occur."""
    for i in range(count):
        density, load = work.middle[kind, i], work.middle[LOAD + kind, i]
        mean = load / density if density > 0 else work.satiation[kind, i]
        work.inputs[SATIATION, i] = min(max(mean, limits[0]), limits[1])
    for i in range(count):
        work.satiation[kind, i] = work.inputs[SATIATION, i]


@jit(inline="always")
def _balance(amounts: Triple, factors: Triple, turns: Pair, stops: Pair, starts: float) -> Triple:
    """Solve `factors` × middle + outflow − inflow = `amounts` for the classes.

    It subtracts nothing, so the result is positive and conservative however fast the rates are.
    """
    per_rester = 1 / (factors[2] + starts)
    restarts, stays = starts / 2 * per_rester, factors[2] * per_rester
    to_left, to_right = turns[0] + stops[0] * restarts, turns[1] + stops[1] * restarts
    own_right, own_left = factors[0] + stops[0] * stays, factors[1] + stops[1] * stays
    right, left = amounts[0] + restarts * amounts[2], amounts[1] + restarts * amounts[2]
    scale = 1 / (own_right * own_left + own_right * to_right + own_left * to_left)
    right, left = (
        (own_left * right + to_right * (right + left)) * scale,
        (own_right * left + to_left * (right + left)) * scale,
    )
    return right, left, (amounts[2] + stops[0] * right + stops[1] * left) * per_rester


@jit(inline="always")
def _diagonal(rates: Any, kind: int, i: int, half: float) -> float:
    """One plus the net deaths in half a step, which is the diagonal of the implicit rule."""
    return 1 + half * (rates[kind, DEATH, i] - rates[kind, BIRTH, i])


@jit(inline="always")
def _switches(rates: Any, i: int, half: float) -> tuple[Pair, Pair, float]:
    """Half a step of turning and of stopping for each stream, and of starting.

    Stopping and starting that settle sooner than that would oscillate, and grow. They are slowed
    alike, and the stops left out become fresh choices of direction, so p and η stay as they are.
    """
    right, left = half * rates[RIGHT, SWITCH, i], half * rates[LEFT, SWITCH, i]
    starts = half * rates[RESTING, SWITCH, i]
    kept = 1 / max(1.0, (right + left) / 2 + starts)
    # Newborn movers choose a direction too.
    choose_right = half * max(rates[RIGHT, BIRTH, i], 0.0) + (1 - kept) * right
    choose_left = half * max(rates[LEFT, BIRTH, i], 0.0) + (1 - kept) * left
    turns = (
        half * rates[RIGHT, TURNING, i] + choose_right / 2,
        half * rates[LEFT, TURNING, i] + choose_left / 2,
    )
    return turns, (kept * right, kept * left), kept * starts


@jit(inline="always")
def _feeding(work: Any, kind: int, i: int, half: float) -> Pair:
    """Half a step of dS/dt, written as gain − drain × S around the cohort's satiation."""
    drain = half * max(-work.rates[kind, FEEDING_SLOPE, i], 0.0)
    return half * work.rates[kind, FEEDING, i] + drain * work.satiation[kind, i], drain


@jit(fastmath={"contract"})
def _solve_middle(work: Any, count: int, half: float) -> bool:
    """Half a step of backward Euler, for densities and then loads. False if a rate is unusable."""
    rates, entering, middle = work.rates, work.entering, work.middle
    faults = 0
    for i in range(count):
        factors = (
            _diagonal(rates, 0, i, half),
            _diagonal(rates, 1, i, half),
            _diagonal(rates, 2, i, half),
        )
        turns, stops, starts = _switches(rates, i, half)
        amounts = entering[0, i], entering[1, i], entering[2, i]
        right, left, resting = _balance(amounts, factors, turns, stops, starts)
        gain_right, drain_right = _feeding(work, RIGHT, i, half)
        gain_left, drain_left = _feeding(work, LEFT, i, half)
        gain_resting, drain_resting = _feeding(work, RESTING, i, half)
        amounts = (
            entering[3, i] + gain_right * right,
            entering[4, i] + gain_left * left,
            entering[5, i] + gain_resting * resting,
        )
        drained = (
            factors[0] + drain_right,
            factors[1] + drain_left,
            factors[2] + drain_resting,
        )
        loads = _balance(amounts, drained, turns, stops, starts)
        middle[0, i], middle[1, i], middle[2, i] = right, left, resting
        middle[3, i], middle[4, i], middle[5, i] = loads
        finite = abs(right + left + resting + loads[0] + loads[1] + loads[2]) < np.inf
        faults += not (finite & (factors[0] > 0) & (factors[1] > 0) & (factors[2] > 0))
    for kind in range(3):
        for i in range(count):
            moves = min(rates[kind, TURNING, i], rates[kind, SWITCH, i])
            vital = half * min(rates[kind, BIRTH, i], rates[kind, DEATH, i])
            faults += (moves < 0) | (vital < -_OVERSHOOT)
    return faults == 0


@jit(inline="always")
def _limiter(entering: float, middle: float) -> float:
    """The share of half a step that a density can go on past the middle, and stay above zero."""
    room = middle * (1 - 1e-9)
    return room / (entering - middle) if entering - middle > room else 1.0


@jit()
def _extrapolate(work: Any, cells: int, bands: int) -> None:
    """Carry the middle on to what leaves the cell, in place.

    At a sharp edge the full second half of the step could make a class's density negative. There
    the whole cell goes less far, by one factor, which conserves its total. A single band may still
    go negative: regrouping makes that up from its neighbours, and so leaves the flux as it is.
    """
    entering, middle = work.entering, work.middle
    limited = 0
    for i in range(cells * bands):
        limiter = min(
            _limiter(entering[0, i], middle[0, i]), _limiter(entering[1, i], middle[1, i])
        )
        work.limiter[i] = min(limiter, _limiter(entering[2, i], middle[2, i]))
        limited += work.limiter[i] < 1
    for cell in range(cells if limited and bands > 1 else 0):
        limiter = 1.0
        for kind in range(3):
            before = during = 0.0
            for i in range(cell * bands, (cell + 1) * bands):
                before += entering[kind, i]
                during += middle[kind, i]
            limiter = min(limiter, _limiter(before, during))
        for i in range(cell * bands, (cell + 1) * bands):
            work.limiter[i] = limiter
    for row in range(6):
        for i in range(cells * bands):
            leaving = middle[row, i] + work.limiter[i] * (middle[row, i] - entering[row, i])
            middle[row, i] = 0.0 if abs(leaving) < _UNDERFLOW else leaving


@jit()
def fill_ends(state: Array, bands: int, turned_back: float, wrapped: float) -> None:
    """Fill the ghost cells with these shares of what left by the same end and by the other."""
    end = state.shape[1] - bands
    for part in (0, LOAD):
        for band in range(bands):
            out_left = state[part + LEFT, bands + band]
            out_right = state[part + RIGHT, end - bands + band]
            state[part + RIGHT, band] = turned_back * out_left + wrapped * out_right
            state[part + LEFT, end + band] = turned_back * out_right + wrapped * out_left
