"""Solves the linear systems of an implicit step: tridiagonal in 2 × 2 blocks, on a line or a ring.

LAPACK's banded solver is several times slower at this width. Its pivoting would also mix the rows
of the two species, so that rounding errors of the common one would seed the rare one.
"""

import numpy as np

from ...core.formula import Array
from ...core.kernels import jit

#: Values below this count as underflow. Processors are slow on the still smaller denormal numbers.
UNDERFLOW = 1e-250


class ShiftedSolver:
    """Solves (shift − J) u = b, for u and b with a row for each species and a column for each cell.

    `J[side, s, k, i]` is the effect on species s in cell i of species k in the cell to the left
    (side 0), the same cell (1) or the cell to the right (2).
    """

    def __init__(self, cells: int, ring: bool) -> None:
        self._ring = ring
        self._factors = np.zeros((cells - ring, 12))
        # On a ring the last cell is taken out, which leaves a line, and solved for afterwards.
        self._response = np.zeros((2, 2, cells if ring else 0))
        self._last = np.zeros((3, 2, 2))

    def factorise(self, jacobian: Array, shift: float) -> None:
        _factorise(jacobian, shift, self._factors)
        if not self._ring:
            return
        response, (left, centre, right) = self._response, jacobian[..., -1]
        response[:] = 0
        response[..., 0] += jacobian[0, ..., 0].T
        response[..., -2] += jacobian[2, ..., -2].T
        for column in response:
            _substitute(self._factors, column)
        with np.errstate(all="ignore"):  # A singular matrix shows in the result of the step.
            around = left @ response[..., -2].T + right @ response[..., 0].T
            (a, b), (c, d) = shift * np.eye(2) - centre - around
            self._last[:] = left, np.array([[d, -b], [-c, a]]) / (a * d - b * c), right

    def solve(self, values: Array) -> None:
        """Overwrite b with u."""
        _substitute(self._factors, values)
        if self._ring:
            _close_ring(self._last, self._response, values)


@jit(fastmath={"contract"})
def _factorise(jacobian: Array, shift: float, factors: Array) -> None:
    """Block elimination. A row of `factors` holds P⁻¹, P⁻¹ × left and P⁻¹ × right, P the pivot."""
    r00 = r01 = r10 = r11 = 0.0
    for i in range(len(factors)):
        l00, l01 = jacobian[0, 0, 0, i], jacobian[0, 0, 1, i]
        l10, l11 = jacobian[0, 1, 0, i], jacobian[0, 1, 1, i]
        u00, u01 = jacobian[2, 0, 0, i], jacobian[2, 0, 1, i]
        u10, u11 = jacobian[2, 1, 0, i], jacobian[2, 1, 1, i]
        a = shift - jacobian[1, 0, 0, i] - l00 * r00 - l01 * r10
        b = -jacobian[1, 0, 1, i] - l00 * r01 - l01 * r11
        c = -jacobian[1, 1, 0, i] - l10 * r00 - l11 * r10
        d = shift - jacobian[1, 1, 1, i] - l10 * r01 - l11 * r11
        scale = 1.0 / (a * d - b * c)
        r00, r01 = (d * u00 - b * u10) * scale, (d * u01 - b * u11) * scale
        r10, r11 = (a * u10 - c * u00) * scale, (a * u11 - c * u01) * scale
        a, b, c, d = d * scale, -b * scale, -c * scale, a * scale
        factors[i, 0], factors[i, 1], factors[i, 2], factors[i, 3] = a, b, c, d
        factors[i, 4], factors[i, 5] = a * l00 + b * l10, a * l01 + b * l11
        factors[i, 6], factors[i, 7] = c * l00 + d * l10, c * l01 + d * l11
        factors[i, 8], factors[i, 9], factors[i, 10], factors[i, 11] = r00, r01, r10, r11


@jit(fastmath={"contract"})
def _substitute(factors: Array, values: Array) -> None:
    """Sweep right, then left. Now and then what has underflowed is dropped, so no tail lingers."""
    count = len(factors)
    first = second = 0.0
    for start in range(0, count, 32):
        first, second = first + 1e-270 - 1e-270, second + 1e-270 - 1e-270
        for offset in range(min(32, count - start)):
            i = np.uint64(start + offset)
            p = factors[i, 0] * values[0, i] + factors[i, 1] * values[1, i]
            q = factors[i, 2] * values[0, i] + factors[i, 3] * values[1, i]
            first, second = (
                p + factors[i, 4] * first + factors[i, 5] * second,
                q + factors[i, 6] * first + factors[i, 7] * second,
            )
            values[0, i], values[1, i] = first, second
    first = second = 0.0
    for start in range(count, 0, -32):
        first, second = first + 1e-270 - 1e-270, second + 1e-270 - 1e-270
        for offset in range(min(32, start)):
            i = np.uint64(start - 1 - offset)
            first, second = (
                values[0, i] + factors[i, 8] * first + factors[i, 9] * second,
                values[1, i] + factors[i, 10] * first + factors[i, 11] * second,
            )
            values[0, i], values[1, i] = first, second


@jit()
def _close_ring(last: Array, response: Array, values: Array) -> None:
    """Solve for the last cell, and add its effect on all the others."""
    end = values.shape[1] - 1
    p, q = values[0, end], values[1, end]
    for k in range(2):
        p += last[0, 0, k] * values[k, end - 1] + last[2, 0, k] * values[k, 0]
        q += last[0, 1, k] * values[k, end - 1] + last[2, 1, k] * values[k, 0]
    for s in range(2):
        values[s, end] = last[1, s, 0] * p + last[1, s, 1] * q
    first, second = values[0, end], values[1, end]
    for s in range(2):
        for i in range(end):
            values[s, i] += response[0, s, i] * first + response[1, s, i] * second
