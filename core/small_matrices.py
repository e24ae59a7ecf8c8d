"""Linear algebra on many small matrices at once, whose rows and columns are the first two axes."""

import numpy as np

from .formula import Array

#: A rate this small beside the others changes no digit of a result.
_NEGLIGIBLE = 1e-100
#: Squaring this often raises a matrix to the power 10¹⁵.
_SQUARINGS = 50


def _ratio(above: Array, below: Array) -> Array:
    """above/below, where 0/0 is 0."""
    with np.errstate(all="ignore"):
        return np.where(above == 0, 0.0, above / below)


def times(matrix: Array, vector: Array) -> Array:
    """The product of each matrix and its vector."""
    return np.asarray(np.einsum("ij...,j...->i...", matrix, vector))


def solve(matrix: Array, vector: Array) -> Array:
    """The x in matrix · x = vector, for matrices whose diagonals dominate their rows or columns.

    Where a matrix is singular, x is 0 if the equation allows that, and otherwise not finite.
    """
    matrix, vector = matrix.copy(), vector.copy()
    with np.errstate(invalid="ignore"):
        for pivot in range(len(vector)):
            for row in range(pivot + 1, len(vector)):
                factor = _ratio(matrix[row, pivot], matrix[pivot, pivot])
                matrix[row] -= factor * matrix[pivot]
                vector[row] -= factor * vector[pivot]
        for row in reversed(range(len(vector))):
            ahead = matrix[row, row + 1 :]
            known = np.where(ahead == 0, 0.0, ahead * vector[row + 1 :]).sum(axis=0)
            vector[row] = _ratio(vector[row] - known, matrix[row, row])
    return vector


def stationary_shares(rates: Array) -> Array:
    """The long-run share of time in each state, where `rates[i, j]` leads from state i to j.

    Where some states cannot be left, the shares are those of a chain that starts in state 0. The
    method is that of Grassmann, Taksar & Heyman 1985, which keeps all digits by never
    subtracting.
    """
    count, largest = len(rates), rates.max(axis=(0, 1))
    rates = rates / np.where(largest > 0, largest, 1.0)
    rates[1:, 0] += _NEGLIGIBLE
    leaving = np.ones(rates.shape[1:])
    for last in reversed(range(1, count)):
        leaving[last] = rates[last, :last].sum(axis=0)
        rates[:last, :last] += rates[:last, last, None] * (rates[last, :last] / leaving[last])
    shares = np.zeros(leaving.shape)
    shares[0] = 1
    for state in range(1, count):
        shares[state] = (shares[:state] * rates[:state, state]).sum(axis=0) / leaving[state]
        shares /= shares.sum(axis=0)
    return np.where(shares < _NEGLIGIBLE**0.5, 0.0, shares)


def stable_composition(growth: Array, start: Array) -> Array:
    """The shares at which a population from `start` ends up, if it follows da/dt = growth · a."""
    count = len(growth)
    if count == 1:
        return np.ones(growth.shape[1:])
    matrices = np.moveaxis(growth, (0, 1), (-2, -1))
    largest = np.abs(matrices).max(axis=(-2, -1), keepdims=True)
    power = np.eye(count) + _ratio(matrices, 2 * largest)
    with np.errstate(invalid="ignore"):
        for _ in range(_SQUARINGS):
            power = power @ power
            power /= power.max(axis=(-2, -1), keepdims=True)
        ended = times(np.moveaxis(power, (-2, -1), (0, 1)), start)
        return np.asarray(ended / ended.sum(axis=0))
