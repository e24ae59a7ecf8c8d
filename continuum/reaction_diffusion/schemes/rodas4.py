"""The default scheme: RODAS (Hairer & Wanner 1996), a stiff Rosenbrock method of fourth order.

Each of its six stages solves (1/(γ dt) − J) k_i = f(y + Σ a_ij k_j) + Σ c_ij k_j / dt with the
exact Jacobian J. The new state is the last stage's argument plus k_6, which estimates the error.
"""

import math

import numpy as np

from ....core.formula import Array
from ....core.kernels import jit
from ..block_tridiagonal import UNDERFLOW
from ..finite_volumes import FiniteVolumes
from ..fluxes import slope_row
from .base import Scheme, StepError

_GAMMA = 0.25
_A = np.zeros((6, 5))
_A[1, :1] = 1.544
_A[2, :2] = 0.9466785280815826, 0.2557011698983284
_A[3, :3] = 3.314825187068521, 2.896124015972201, 0.9986419139977817
_A[4:, :4] = 1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950
_A[5, 4] = 1
_C = np.zeros((6, 5))
_C[1, :1] = -5.6688
_C[2, :2] = -2.430093356833875, -0.2063599157091915
_C[3, :3] = -0.1073529058151375, -9.594562251023355, -20.47028614809616
_C[4, :4] = 7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160
_C[5, :4] = 8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136
_C[5, 4] = -6.058818238834054

#: Below this share of its peak, a species' error counts against the peak and not the local density.
_RARE = 0.01


class Rodas4(Scheme):
    """Chooses each step from three bounds, the last two of which guard unstable states.

    1. The error in every cell is below `tolerance` times the density there.
    2. The error is small beside the change that the step makes. Without this a long step would damp
       a perturbation that is smaller than the tolerance, when it should grow.
    3. Where a species is rare and multiplies, a step is short beside its growth time. A front is
       steered by such places, and the first bound does not see them.

    No method of this order is positive for every step. If one undershoots zero, a positive step of
    first order is taken too. The cells that undershot move towards its result, and so, by the same
    mass in all, do the cells where it is the lower. Every cell ends between two conservative
    solutions, no mass is made, and the whole change counts as error.
    """

    order = 4

    def __init__(self, volumes: FiniteVolumes, tolerance: float) -> None:
        super().__init__(volumes, math.inf)
        self.tolerance = tolerance
        self._stages = np.zeros((6, 2, volumes.cells))
        self._stage_list = list(self._stages)
        self._trial, self._error = np.zeros((2, 2, volumes.cells))
        self._growth_times = min(1.0, 3 * tolerance**0.25)

    def step(self, state: Array, now: float, remaining: float) -> tuple[Array, float]:
        self.volumes.instant = 1e9 / now if now else math.inf
        change = self.volumes.linearise(state)
        self._look_ahead(state, change)
        for attempt in range(200):
            if self.dt < 1e-14 * now:
                break
            dt = self.even_step(remaining)
            new = self.attempt(state, change, dt)
            if dt < 1e-8 * now:
                self._let_die(state, new, dt)
            excess, negative = self._judge(state, new, self._stage_list[5])
            if negative and excess <= 1:
                new, excess = self._mixed(state, new, dt)
            factor = 0.9 * max(excess, 1e-8) ** -0.25
            if excess <= 1:
                longer = dt * min(factor, 1 if attempt else 6)
                # A step that was cut short to land on a saving time says little about the next.
                self.dt = max(longer, self.dt) if factor > 6 and self.dt < math.inf else longer
                return new, dt
            self.dt = dt * max(factor, 0.1)
        problem = (
            "changes faster than any step can follow. The solution may blow up there, or a term "
            "may be undefined just beyond this density"
        )
        raise StepError(problem, *self.worst_place)

    def _look_ahead(self, state: Array, change: Array) -> None:
        """Shorten the step where it is known beforehand to be too long."""
        arrays = self.volumes.arrays
        growth = _rare_growth(state, arrays.reactions, arrays.reaction_slopes, self._error)
        if growth * self.dt > self._growth_times:
            self.dt = self._growth_times / growth
        if self.dt == math.inf and state.any() and (fastest := float(np.abs(change).max())):
            self.dt = 0.01 * float(state.max()) / fastest  # The first step changes things by 1%.

    @property
    def worst_place(self) -> tuple[int, int]:
        """The species and the cell with the largest error in the last attempt."""
        return divmod(int(np.argmax(self._error)), self.volumes.cells)

    def attempt(self, state: Array, change: Array, dt: float) -> Array:
        """One step of RODAS from the state at which the volumes were last linearised."""
        volumes, stages, trial = self.volumes, self._stage_list, self._trial
        volumes.solver.factorise(volumes.jacobian, 1 / (_GAMMA * dt))
        stages[0][:] = change
        volumes.solver.solve(stages[0])
        for i in range(1, 6):
            _prepare(state, self._stages, i, dt, trial)
            volumes.add_change(trial, stages[i])
            volumes.solver.solve(stages[i])
        return _finish(trial, stages[5])

    def _judge(self, old: Array, new: Array, error: Array) -> tuple[float, bool]:
        return _excess(old, new, error, self.tolerance, self._error)

    def _let_die(self, state: Array, new: Array, dt: float) -> None:
        """Losses such as √V wipe a species out at some moment, which the steps would never pass.

        The last traces take the positive step, which soon leaves none.
        """
        peaks = state.max(axis=1)
        for s in np.flatnonzero((peaks > 0) & (peaks < 1e-12 * peaks.max())):
            traces = self.volumes.positive_step(state, dt)[s]
            new[s], self._stages[5, s] = np.where(traces < UNDERFLOW, 0, traces), 0

    def _mixed(self, state: Array, new: Array, dt: float) -> tuple[Array, float]:
        """The step without its negative values, and its error as a multiple of the tolerance."""
        positive = self.volumes.positive_step(state, dt)
        with np.errstate(all="ignore"):
            mixed = np.where(new < 0, np.minimum(-new, positive), new)
            spare = np.maximum(new - positive, 0)
            gained, total = (each.sum(axis=1, keepdims=True) for each in (mixed - new, spare))
            mixed -= spare * np.where(gained < total, gained / total, 1)
            error = np.abs(self._stage_list[5]) + np.abs(mixed - new)
        excess, negative = self._judge(state, mixed, error)
        return mixed, math.inf if negative else excess


@jit(fastmath={"contract"})
def _prepare(state: Array, stages: Array, stage: int, dt: float, trial: Array) -> None:
    """The argument of a stage goes to `trial`, and Σ c_ij k_j / dt to the stage itself."""
    for s in range(2):
        argument, known = trial[s], stages[stage, s]
        a, c, earlier = _A[stage, 0], _C[stage, 0] / dt, stages[0, s]
        for i in range(len(known)):
            argument[i], known[i] = state[s, i] + a * earlier[i], c * earlier[i]
        for j in range(1, stage):
            a, c, earlier = _A[stage, j], _C[stage, j] / dt, stages[j, s]
            for i in range(len(known)):
                argument[i], known[i] = argument[i] + a * earlier[i], known[i] + c * earlier[i]


@jit()
def _finish(trial: Array, last: Array) -> Array:
    new = np.empty_like(trial)
    for s in range(2):
        for i in range(new.shape[1]):
            value = trial[s, i] + last[s, i]
            new[s, i] = 0.0 if abs(value) < UNDERFLOW else value
    return new


@jit()
def _largest(values: Array) -> float:
    """The largest size, or NaN. Sizes are ordered like their bits, which can be vectorised."""
    bits, top = values.view(np.int64), 0
    for i in range(len(bits)):
        top = max(top, bits[i] & 0x7FFFFFFFFFFFFFFF)
    return np.int64(top).view(np.float64)


@jit()
def _excess(
    old: Array, new: Array, error: Array, tolerance: float, out: Array
) -> tuple[float, bool]:
    """The worst error as a multiple of what is allowed, and whether a density is negative.

    `out` gets the multiple for each cell.
    """
    worst = largest_error = largest_change = 0.0
    negative = 0
    for s in range(2):
        before, after = _largest(old[s]), _largest(new[s])
        # A species that is absent has no scale of its own yet.
        peak = max(before, after if after < math.inf else 0.0, 1e-200 if before else 1e-6)
        for i in range(old.shape[1]):
            out[s, i] = new[s, i] - old[s, i]
            negative += new[s, i] < 0
        largest_change = max(largest_change, _largest(out[s]) / peak)
        largest_error = max(largest_error, _largest(error[s]) / peak)
        for i in range(old.shape[1]):
            ratio = abs(error[s, i]) / (tolerance * max(old[s, i], new[s, i], _RARE * peak))
            out[s, i] = ratio if ratio + abs(new[s, i]) < math.inf else math.inf
        worst = max(worst, _largest(out[s]))
    if worst < math.inf:
        worst = max(worst, largest_error / (tolerance**0.75 * largest_change + 1e-12))
    return worst, negative > 0


@jit()
def _rare_growth(state: Array, reactions: Array, slopes: Array, out: Array) -> float:
    """The fastest rate at which a species grows exponentially in a place where it is rare."""
    fastest = 0.0
    for s in range(2):
        rare, own_slope = _RARE * _largest(state[s]), slopes[slope_row(s, s)]
        for i in range(state.shape[1]):
            rate, density = own_slope[i + 1], state[s, i]
            grows = (rate > 0) & (reactions[s, i + 1] < 1.1 * rate * density)
            out[s, i] = rate if grows & (density > 0) & (density < rare) else 0.0
        fastest = max(fastest, _largest(out[s]))
    return fastest
