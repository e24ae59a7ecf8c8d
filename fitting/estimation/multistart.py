"""Starting values for a formula whose likelihood may have many optima.

Many guesses descend at once, by Levenberg–Marquardt with the linear parameters solved at every
step (variable projection, Golub & Pereyra 1973). The best are then varied, a parameter or two at a
time, and descend again, until that finds nothing better. Counts are treated as weighted rates here:
the caller refines the result on the true likelihood.
"""

import numpy as np

from ...core.formula import Array
from ..io.table import Indices
from .curves import Curve
from .observations import Observations

_GUESSES = 800
_DESCENDING = 40
_PARENTS = 4
_STEPS = 30
_MOST_ROUNDS = 8
#: Sums of squares within this share of each other belong to one optimum.
_ALIKE = 1e-4


class WeightedSquares:
    """A curve's weighted residuals, for rows of parameters at once."""

    def __init__(self, curve: Curve, data: Observations) -> None:
        self.curve, self.satiation, self.rate = curve, data.satiation, data.rate
        typical = data.total.sum() / data.weight.sum()
        self.root = np.sqrt(data.precision(np.abs(data.rate) + 0.1 * abs(typical)))

    def residuals(self, parameters: Array) -> Array:
        return (self.rate - self.curve(self.satiation, parameters)) * self.root

    def solved(self, parameters: Array) -> Array:
        """The rows with their linear parameters set by least squares."""
        solved, linear = parameters.copy(), self.curve.linear
        if linear:
            solved[:, linear] = 0
            design = self.curve.slopes(self.satiation, solved, linear) * self.root[:, None]
            solved[:, linear] = _damped_solution(design, self.residuals(solved), 1e-13)
        return solved

    def projected(self, parameters: Array) -> tuple[Array, Array]:
        """The rows so solved, and their sums of squares."""
        solved = self.solved(parameters)
        squares = np.sum(self.residuals(solved) ** 2, axis=-1)
        inside = ((solved >= self.curve.low) & (solved <= self.curve.high)).all(axis=-1)
        return solved, np.where(np.isfinite(squares) & inside, squares, np.inf)

    def descended(self, parameters: Array) -> tuple[Array, Array]:
        parameters, squares = self.projected(parameters)
        damping, active = np.full(len(squares), 1e-3), np.flatnonzero(np.isfinite(squares))
        for _ in range(_STEPS):
            if not len(active):
                break
            now = parameters[active]
            slopes = self.curve.slopes(self.satiation, now) * self.root[:, None]
            ridge = np.repeat(damping[active, None], now.shape[1], axis=1)
            ridge[:, self.curve.linear] = 1e-13
            trial, lower = self.projected(
                now + _damped_solution(slopes, self.residuals(now), ridge)
            )
            better = lower < squares[active]
            settled = better & (lower > squares[active] * (1 - 1e-6))
            parameters[active[better]], squares[active[better]] = trial[better], lower[better]
            damping[active] = np.maximum(damping[active] * np.where(better, 0.1, 10), 1e-12)
            active = active[~settled & (damping[active] < 1e4)]
        return parameters, squares


def promising_starts(curve: Curve, data: Observations, seed: int, count: int) -> list[Array]:
    """The `count` best distinct optima that one search finds, best first."""
    random, squares = np.random.default_rng(seed), WeightedSquares(curve, data)
    free = [index for index in range(len(curve.names)) if index not in curve.linear]
    best, least = np.empty((0, len(curve.names))), np.empty(0)
    idle = 0
    for _ in range(_MOST_ROUNDS):
        guesses = curve.random_guesses(data.satiation, data.rate, _GUESSES, random)
        changed = np.zeros(_GUESSES, dtype=int)
        if len(best) and len(free) > 1:
            rows, varied = np.arange(_GUESSES), best[random.integers(len(best), size=_GUESSES)]
            changed = random.choice(free, _GUESSES)
            for index in (changed, random.choice(free, _GUESSES)):
                varied[rows, index] = guesses[rows, index]
            guesses = varied
        guesses, screened = squares.projected(guesses)
        found, lowest = squares.descended(guesses[_chosen(screened, changed, random)])
        gained = not len(least) or lowest.min(initial=np.inf) < least[0] * (1 - 10 * _ALIKE)
        best, least = _distinct(np.vstack([best, found]), np.r_[least, lowest])
        if (idle := 0 if gained else idle + 1) == min(len(free) - 1, 2):
            break
    return list(best[:count])


def _chosen(squares: Array, group: Indices, random: np.random.Generator) -> Indices:
    """Half are the best of each group, and half are any: a poor guess may lie in the best basin."""
    order = np.argsort(squares)[: np.isfinite(squares).sum()]
    groups = np.unique(group)
    each = max(_DESCENDING // 2 // len(groups), 1)
    leading = np.concatenate([order[group[order] == one][:each] for one in groups])
    return np.union1d(leading, random.permutation(order[: len(order) // 2])[: _DESCENDING // 2])


def _distinct(parameters: Array, squares: Array) -> tuple[Array, Array]:
    order = np.argsort(squares)[: np.isfinite(squares).sum()]
    new = np.diff(squares[order], prepend=-np.inf) > _ALIKE * squares[order]
    return parameters[order[new][:_PARENTS]], squares[order[new][:_PARENTS]]


def _damped_solution(design: Array, target: Array, ridge: Array | float) -> Array:
    """Least squares for a stack of designs, whose columns are scaled to length one."""
    design, target = (np.where(np.abs(each) < 1e150, each, 0.0) for each in (design, target))
    transposed = np.swapaxes(design, -1, -2)
    normal = transposed @ design
    size = np.sqrt(np.diagonal(normal, axis1=-1, axis2=-2))
    size = np.where(size > 1e-140, size, np.inf)
    normal = normal / size[..., None] / size[..., None, :]
    normal += np.eye(size.shape[-1]) * np.broadcast_to(ridge, size.shape)[..., None]
    return np.linalg.solve(normal, transposed @ target[..., None] / size[..., None])[..., 0] / size
