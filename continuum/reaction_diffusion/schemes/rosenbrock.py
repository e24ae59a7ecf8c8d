"""Stiff Rosenbrock methods, with steps that hold the error in bounds and the densities positive.

With the Jacobian J, each stage solves

    (1/(γ dt) − J) k_i = f(t + α_i dt, y + Σ a_ij k_j) + Σ c_ij k_j / dt + γ_i dt ∂f/∂t

The new state is the last stage's argument plus that stage (Hairer & Wanner 1996, IV.7).
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import ClassVar

import numpy as np
from numpy import uint64

from ....core.formula import Array
from ..block_tridiagonal import UNDERFLOW
from ..compiling import loop
from ..volumes import RARE, Volumes
from .base import Scheme, StepError

#: Is called with each state and time before their rate of change is wanted. It may complete the
#: state, or bring the volumes' variables up to date.
Prepare = Callable[[Array, float], None]

#: The stages are combined over this many cells at a time, which stay in the cache meanwhile.
_BLOCK = 1024
#: An undershoot of less than this share of the peak is slight.
_SLIGHT = 1e-9
#: ∂f/∂t is a difference of second order over this share of the step, and so is right to 1e-6.
_NUDGE = 1e-3
#: The usual bounds on the change of the step (Hairer & Wanner 1996, IV.8): the share that is taken
#: of the step that would just meet the tolerance, and the largest factors up and down.
_SAFETY, _MOST_GROWTH, _MOST_SHRINKING = 0.9, 6, 0.1


def lower_triangle(*rows: Sequence[float]) -> Array:
    """The square matrix that has these entries below its diagonal."""
    return np.array([[*row, *[0.0] * (len(rows) + 1 - len(row))] for row in ((), *rows)], float)


class Rosenbrock(Scheme):
    """Chooses each step from three bounds, the last two of which guard unstable states.

    1. The error in every cell is below `tolerance` times the density there.
    2. The error is small beside the change that the step makes. Without this a long step would damp
       a perturbation that is smaller than the tolerance, when it should grow.
    3. Where a species is rare and multiplies, a step is short beside its growth time. A front is
       steered by such places, and the first bound does not see them.

    No method of this order is positive for every step. If one undershoots zero, a positive step of
    first order is taken too. The cells that undershot move towards its result, and so, by the same
    mass in all, do the cells where it is the lower. Every cell ends between two conservative
    solutions, no mass is made, and the whole change counts as error. A slight undershoot, far out
    in a tail, moves towards the old state instead, and all cells make up its mass.
    """

    #: The coefficients γ, a and c, and the weights of the stages in the estimate of the error.
    gamma: ClassVar[float]
    a: ClassVar[Array]
    c: ClassVar[Array]
    error_weights: ClassVar[Sequence[float]]
    #: The longest step of bound 3 in growth times, over the tolerance to the power 1/order.
    growth_times: ClassVar[float]

    def __init__(self, volumes: Volumes, tolerance: float, prepare: Prepare | None = None) -> None:
        super().__init__(volumes, math.inf)
        self.tolerance, self._prepare = tolerance, prepare
        shape = volumes.densities, volumes.cells
        self._stages = np.zeros((len(self.a), *shape))
        self._trial, self._estimate, self._excess = (np.zeros(shape) for _ in range(3))
        gammas = np.linalg.inv(np.eye(len(self.a)) / self.gamma - self.c)
        self._alphas, self._gammas = (self.a @ gammas).sum(axis=1), gammas.sum(axis=1)
        self._growth_times = min(1.0, self.growth_times * tolerance ** (1 / self.order))
        self._error_weights = np.array(self.error_weights, dtype=float)

    def step(self, state: Array, now: float, remaining: float) -> tuple[Array, float]:
        self.volumes.instant = 1e9 / now if now else math.inf
        self._move_to(now + min(self.margin, remaining / 4), state)
        change = self.volumes.linearise(state)
        self._look_ahead(state, change)
        for attempt in range(200):
            if self.dt < 1e-14 * now:
                break
            dt = self.even_step(remaining)
            new = self.attempt(state, change, dt, now)
            if dt < 1e-8 * now:
                self._let_die(state, new, dt)
            excess, negative = self._judge(state, new, self._estimate)
            if negative and excess <= 1:
                new, excess = self._mixed(state, new, dt)
            factor = _SAFETY * max(excess, 1e-8) ** (-1 / self.order)
            if excess <= 1:
                longer = dt * min(factor, 1 if attempt else _MOST_GROWTH)
                # A step that was cut short to land on a saving time says little about the next.
                cut_short = factor > _MOST_GROWTH and self.dt < math.inf
                self.dt = max(longer, self.dt) if cut_short else longer
                return new, dt
            self.dt = dt * max(factor, _MOST_SHRINKING)
        problem = (
            "changes faster than any step can follow. The solution may blow up there, or a term "
            "may be undefined just beyond this density"
        )
        raise StepError(problem, *self.worst_place)

    def _look_ahead(self, state: Array, change: Array) -> None:
        """Shorten the step where it is known beforehand to be too long."""
        growth = self.volumes.rare_growth(state)
        if growth * self.dt > self._growth_times:
            self.dt = self._growth_times / growth
        if self.dt == math.inf and state.any() and (fastest := float(np.abs(change).max())):
            self.dt = 0.01 * float(state.max()) / fastest  # The first step changes things by 1%.

    @property
    def worst_place(self) -> tuple[int, int]:
        """The species and the cell with the largest error in the last attempt."""
        return divmod(int(np.argmax(self._excess)), self.volumes.cells)

    def attempt(self, state: Array, change: Array, dt: float, now: float = 0.0) -> Array:
        """One step from the state at which the volumes were last linearised."""
        volumes, stages, trial = self.volumes, self._stages, self._trial
        volumes.factorise(1 / (self.gamma * dt))
        new, c, margin = np.empty_like(state), self.c / dt, min(self.margin, dt / 4)
        trend = self._trend(state, change, now + margin, dt) if self.margin else None
        stages[0] = change if trend is None else change + self._gammas[0] * trend
        volumes.solve(stages[0])
        for i in range(1, len(stages)):
            volumes.share(partial(_start_stage, state, stages, i, self.a, c, trial))
            if trend is not None:
                stages[i] += self._gammas[i] * trend
            if self.margin or self._prepare:
                self._move_to(now + min(max(self._alphas[i] * dt, margin), dt - margin), trial)
            volumes.solve(stages[i], trial)
        volumes.share(partial(_finish, trial, stages, self._error_weights, new, self._estimate))
        self._move_to(now + dt - margin, new)
        return new

    def _move_to(self, time: float, state: Array) -> None:
        """Get ready for the rate of change of this state at this time."""
        self.volumes.time = time
        if self._prepare:
            self._prepare(state, time)

    def _trend(self, state: Array, change: Array, time: float, dt: float) -> Array:
        """dt × ∂f/∂t, from times that lie within the step."""
        later, state = [], state.copy()
        for nudges in (1, 2):
            self._move_to(time + nudges * _NUDGE * dt, state)
            later.append(self.volumes.change(state) - change)
        with np.errstate(all="ignore"):
            return (4 * later[0] - later[1]) / (2 * _NUDGE)

    def _judge(self, old: Array, new: Array, error: Array) -> tuple[float, bool]:
        """The worst error as a multiple of what is allowed, and whether a density is negative."""
        of_change = self.tolerance ** (1 - 1 / self.order)
        return _excess(old, new, error, self.tolerance, of_change, self._excess)

    def _let_die(self, state: Array, new: Array, dt: float) -> None:
        """Losses such as √V wipe a species out at some moment, which the steps would never pass.

        The last traces take the positive step, which soon leaves none.
        """
        peaks = state.max(axis=1)
        for s in np.flatnonzero((peaks > 0) & (peaks < 1e-12 * peaks.max())):
            traces = self.volumes.positive_step(state, dt)[s]
            new[s], self._estimate[s] = np.where(traces < UNDERFLOW, 0, traces), 0

    def _mixed(self, state: Array, new: Array, dt: float) -> tuple[Array, float]:
        """The step without its negative values, and its error as a multiple of the tolerance."""
        mixed = new.copy()
        slight = (new.min(axis=1) >= -_SLIGHT * new.max(axis=1)).all()
        positive = state if slight else self.volumes.positive_step(state, dt)
        with np.errstate(all="ignore"):
            np.minimum(-new, positive, out=mixed, where=new < 0)
            spare = np.maximum(new if slight else new - positive, 0)
            gained, total = (each.sum(1, keepdims=True) for each in (mixed - new, spare))
            mixed -= spare * np.where(gained < total, gained / total, 1)
            error = np.abs(self._estimate) + np.abs(mixed - new)
        excess, negative = self._judge(state, mixed, error)
        return mixed, math.inf if negative else excess


@loop
def _start_stage(
    state: Array,
    stages: Array,
    stage: int,
    a: Array,
    c: Array,
    trial: Array,
    start: int,
    stop: int,
) -> None:
    """The argument of a stage goes to `trial`, and Σ c_ij k_j to the stage itself."""
    for s in range(len(trial)):
        argument, known = trial[s], stages[stage, s]
        for low in range(start, stop, _BLOCK):
            cells = range(uint64(low), uint64(low + _BLOCK if low + _BLOCK < stop else stop))
            a_j, c_j, earlier = a[stage, 0], c[stage, 0], stages[0, s]
            for i in cells:
                argument[i], known[i] = state[s, i] + a_j * earlier[i], c_j * earlier[i]
            for j in range(1, stage):
                a_j, c_j, earlier = a[stage, j], c[stage, j], stages[j, s]
                for i in cells:
                    k = earlier[i]
                    argument[i], known[i] = argument[i] + a_j * k, known[i] + c_j * k


@loop
def _finish(
    trial: Array,
    stages: Array,
    weights: Array,
    new: Array,
    estimate: Array,
    start: int,
    stop: int,
) -> None:
    """The new state and the estimate of its error."""
    last, cells = weights.size - 1, range(uint64(start), uint64(stop))
    for s in range(len(trial)):
        weight, stage = weights[last], stages[last, s]
        for i in cells:
            value = trial[s, i] + stage[i]
            new[s, i], estimate[s, i] = 0.0 if abs(value) < UNDERFLOW else value, weight * stage[i]
        for j in range(last):
            weight, stage = weights[j], stages[j, s]
            if weight != 0:
                for i in cells:
                    estimate[s, i] += weight * stage[i]


@loop
def _largest(values: Array) -> float:
    """The largest size, or NaN. Sizes are ordered like their bits, which can be vectorised."""
    top = np.int64(0)
    for i in range(values.size):
        bits = np.float64(values[i]).view(np.int64) & 0x7FFFFFFFFFFFFFFF
        top = bits if bits > top else top
    return np.int64(top).view(np.float64)


@loop
def _larger(one: float, other: float) -> float:
    return other if other > one else one


@loop
def _excess(
    old: Array, new: Array, error: Array, tolerance: float, of_change: float, out: Array
) -> tuple[float, bool]:
    """Bounds 1 and 2, and whether a density is negative. `out` gets bound 1 for each cell.

    Where a species is rare, its error counts against its peak and not the local density.
    """
    worst = largest_error = largest_change = 0.0
    negative = 0
    for s in range(len(old)):
        before, after = _largest(old[s]), _largest(new[s])
        # A species that is absent has no scale of its own yet.
        peak = _larger(before, after if after < math.inf else 0.0)
        peak = _larger(peak, 1e-200 if before else 1e-6)
        for i in range(old.shape[1]):
            out[s, i] = new[s, i] - old[s, i]
            negative += new[s, i] < 0
        largest_change = _larger(largest_change, _largest(out[s]) / peak)
        largest_error = _larger(largest_error, _largest(error[s]) / peak)
        for i in range(old.shape[1]):
            scale = _larger(_larger(old[s, i], new[s, i]), RARE * peak)
            ratio = abs(error[s, i]) / (tolerance * scale)
            out[s, i] = ratio if ratio + abs(new[s, i]) < math.inf else math.inf
        worst = _larger(worst, _largest(out[s]))
    if worst < math.inf:
        worst = _larger(worst, largest_error / (of_change * largest_change + 1e-12))
    return worst, negative > 0
