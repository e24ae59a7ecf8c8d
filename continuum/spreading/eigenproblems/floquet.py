"""The growth rate where rates repeat in time: ln of the largest Floquet multiplier, over T."""

import math
from collections.abc import Callable

import numpy as np

from ....core.errors import NumericalError
from ....core.formula import Array
from ....core.interruption import check_interrupt
from ....space.cell_graph import middles
from .eigenproblem import Eigenproblem, SteadyEigenproblem

#: With R = 1/(1 − γz), this sum of R, R² and R³ equals e^z to third order and vanishes as z → −∞.
#: So a step needs one factorisation, and damps rates however fast (Alexander 1977).
_GAMMA = 0.43586652150845899942
_WEIGHTS = np.linalg.solve([[1, 1, 1], [1, 2, 3], [1, 3, 6]], [1, 1 / _GAMMA, 0.5 / _GAMMA**2])
#: The multiplier is found to this relative error, which σ″(λ) needs.
_PRECISION = 1e-10
#: If the density has not settled after this many periods, Arnoldi's method is used.
_PERIODS = 4


class Floquet(Eigenproblem):
    """One period, cut into steps in each of which the rates are held at their middle value.

    Args:
        times: the ends of the steps, from 0 to the period (time).
        frozen: gives the problem with the rates of one time. It may give the same one again.
    """

    def __init__(self, times: Array, frozen: Callable[[float], SteadyEigenproblem]) -> None:
        self._steps, self._frozen = np.diff(times), [frozen(time) for time in middles(times)]
        first = self._frozen[0]
        super().__init__(first.ground, first.cells)
        self.faces = [*first.faces, times]
        self.vector = np.mean([model.vector for model in self._frozen], axis=0)
        self.local_growth = self._mean([model.local_growth for model in self._frozen])
        self.best_growth = float(self._mean([model.best_growth for model in self._frozen]))
        self.diffusion = float(self._mean([model.diffusion for model in self._frozen]))

    def _mean(self, by_step: list[Array] | list[float]) -> Array:
        return np.asarray(np.average(by_step, axis=0, weights=self._steps))

    def _search(self, decay: float) -> float:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        solvers, stages = {}, []
        for model, step in zip(self._frozen, self._steps, strict=True):
            shift, model.normal = 1 / (_GAMMA * float(f"{step:.12g}")), self.normal
            if (key := (model, shift)) not in solvers:
                solvers[key] = model.resolvent(decay, shift)
            stages.append((solvers[key], shift))

        def through_period(vector: Array) -> tuple[Array, float]:
            """The vector one period on, as one of length 1 and the logarithm of its length."""
            check_interrupt()
            gain = 0.0
            for solve, shift in stages:
                term, vector = vector, np.zeros(vector.shape)
                for weight in _WEIGHTS:
                    term = shift * solve(term)
                    vector += weight * term
                size = float(np.linalg.norm(vector))
                vector, gain = vector / size, gain + math.log(size)
            return vector, gain

        def monodromy(flat: Array) -> Array:
            after, own_gain = through_period(flat.reshape(vector.shape))
            return after.ravel() * math.exp(own_gain - gain)

        nearest = min(self._solved, key=lambda known: abs(known - decay), default=None)
        vector = self.vector if nearest is None else self._solved[nearest][1]
        for _ in range(_PERIODS):
            before, (vector, gain) = vector, through_period(vector)
            if np.linalg.norm(vector - before) < _PRECISION:
                break
        else:
            operator = LinearOperator((vector.size,) * 2, monodromy, dtype=float)
            try:
                values, vectors = eigs(
                    operator, 1, v0=vector.ravel(), ncv=10, tol=_PRECISION, maxiter=200
                )
            except ArpackError:
                raise NumericalError(
                    "the density over one period did not settle. Measure the result from a run."
                ) from None
            gain, vector = gain + math.log(abs(values[0])), vectors[:, 0].real.reshape(vector.shape)
        growth = gain / self._steps.sum() if abs(gain) > 10 * _PRECISION else 0.0
        self._solved[decay] = growth, vector / vector[:, :, 0].sum()
        return float(growth)


def floquet_exponent(matrices: Array, steps: Array) -> float:
    """The growth rate of da/dt = A a, where A is each of these matrices in turn, for its step."""
    new = np.flatnonzero(np.append(True, np.diff(matrices, axis=0).any(axis=(1, 2))))
    matrices, steps = matrices[new], np.add.reduceat(steps, new)
    sizes = np.abs(matrices).sum(axis=1).max(axis=1)
    if len(matrices) == 1 or matrices.shape[1] == 1:
        growth = np.linalg.eigvals(matrices).real.max(axis=1) @ steps / steps.sum()
    else:
        from scipy.linalg import expm

        # The exponentials are squared and multiplied here, so that their sizes can be kept apart.
        squarings = max(math.ceil(math.log2((sizes * steps).max())), 0)
        factors, gains = expm(matrices * (steps / 2**squarings)[:, None, None]), 0 * steps
        for _ in range(squarings):
            factors = factors @ factors
            largest = np.abs(factors).max(axis=(1, 2))
            factors, gains = factors / largest[:, None, None], 2 * gains + np.log(largest)
        product, gain = np.eye(factors.shape[1]), gains.sum()
        for factor in factors:
            product = factor @ product
            largest = np.abs(product).max()
            product, gain = product / largest, gain + np.log(largest)
        growth = (gain + np.log(np.abs(np.linalg.eigvals(product)).max())) / steps.sum()
    return float(growth) if abs(growth) > 1e-14 * sizes.max() else 0.0
