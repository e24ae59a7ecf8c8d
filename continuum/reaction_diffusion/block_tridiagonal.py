"""Solves the linear systems of an implicit step: tridiagonal in 2 × 2 blocks, on a line or a ring.

LAPACK's banded solver is several times slower at this width. Its pivoting would also mix the rows
of the two species, so that rounding errors of the common one would seed the rare one.
"""

import numpy as np
from numpy import uint64

from ...core.formula import Array
from .compiling import loop
from .fluxes import PREDATOR

#: Values below this count as underflow. Processors are slow on the still smaller denormal numbers.
UNDERFLOW = 1e-250
#: Adding and removing this drops what has underflowed, so that no tail of such numbers lingers.
_FLUSH = 1e-270


class ShiftedSolver:
    """Solves (shift − J) u = b, for u and b with a row for each species and a column for each cell.

    `J[side, s, k, i]` is the effect on species s in cell i of species k in the cell to the left
    (side 0), the same cell (1) or the cell to the right (2).

    Args:
        cells: those of all lanes together, laid out as in `fluxes.py`.
        ring: whether the ends of each lane are joined.
        lanes: the number of parallel lines.
        first: the first species that is solved for. The row of one before it is left alone.
    """

    def __init__(self, cells: int, ring: bool, lanes: int, first: int) -> None:
        self._ring, self._lanes, self._first = ring, lanes, first
        self._factors = np.zeros((cells - ring * lanes, 3 * (2 - first) ** 2))
        # On a ring the last cell is taken out, which leaves a line, and solved for afterwards.
        self._response = np.zeros((2, 2, cells if ring else 0))
        self._last = np.zeros((3, 2, 2, lanes))

    def factorise(self, jacobian: Array, shift: float) -> None:
        lanes, first = self._lanes, self._first
        (_factorise_one if first else _factorise)(jacobian, shift, self._factors, lanes)
        if not self._ring:
            return
        response, cells, own = self._response, len(self._factors), slice(first, None)
        start, end = slice(lanes), slice(cells - lanes, cells)
        response[own, own] = 0
        response[own, own, start] += jacobian[0, own, own, start].swapaxes(0, 1)
        response[own, own, end] += jacobian[2, own, own, end].swapaxes(0, 1)
        for column in response[own]:
            self._substitute(column)
        _factorise_ring(jacobian, shift, response, self._last)

    def _substitute(self, values: Array) -> None:
        (_substitute_one if self._first else _substitute)(self._factors, values, self._lanes)

    def solve(self, values: Array) -> None:
        """Overwrite b with u."""
        self._substitute(values)
        if self._ring:
            _close_ring(self._last, self._response, values, self._first)


@loop
def _factorise(jacobian: Array, shift: float, factors: Array, lanes: int) -> None:
    """Block elimination. A row of `factors` holds P⁻¹, P⁻¹ × left and P⁻¹ × right, P the pivot."""
    r00 = r01 = r10 = r11 = 0.0
    gap = uint64(lanes)
    for i in range(uint64(factors.shape[0])):
        if i < gap:
            r00 = r01 = r10 = r11 = 0.0
        elif lanes > 1:
            j = i - gap
            r00, r01, r10, r11 = factors[j, 8], factors[j, 9], factors[j, 10], factors[j, 11]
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


@loop
def _substitute(factors: Array, values: Array, lanes: int) -> None:
    """Sweep right, then left. One lane carries its last values along, and flushes now and then."""
    count, gap = uint64(factors.shape[0]), uint64(lanes)
    prey = predators = 0.0
    for i in range(count):
        if i < gap:
            prey = predators = 0.0
        elif lanes > 1 or i % uint64(32) == 0:
            prey = values[0, i - gap] + _FLUSH - _FLUSH
            predators = values[1, i - gap] + _FLUSH - _FLUSH
        p = factors[i, 0] * values[0, i] + factors[i, 1] * values[1, i]
        q = factors[i, 2] * values[0, i] + factors[i, 3] * values[1, i]
        prey, predators = (
            p + factors[i, 4] * prey + factors[i, 5] * predators,
            q + factors[i, 6] * prey + factors[i, 7] * predators,
        )
        values[0, i], values[1, i] = prey, predators
    for back in range(gap, count):
        j = count - uint64(1) - back
        if lanes > 1 or j % uint64(32) == 0:
            prey = values[0, j + gap] + _FLUSH - _FLUSH
            predators = values[1, j + gap] + _FLUSH - _FLUSH
        prey, predators = (
            values[0, j] + factors[j, 8] * prey + factors[j, 9] * predators,
            values[1, j] + factors[j, 10] * prey + factors[j, 11] * predators,
        )
        values[0, j], values[1, j] = prey, predators


@loop
def _factorise_one(jacobian: Array, shift: float, factors: Array, lanes: int) -> None:
    """`_factorise` for the predators alone."""
    s, gap = PREDATOR, uint64(lanes)
    for i in range(uint64(factors.shape[0])):
        left, before = jacobian[0, s, s, i], 0.0 if i < gap else factors[i - gap, 2]
        scale = 1.0 / (shift - jacobian[1, s, s, i] - left * before)
        factors[i, 0], factors[i, 1] = scale, scale * left
        factors[i, 2] = scale * jacobian[2, s, s, i]


@loop
def _substitute_one(factors: Array, values: Array, lanes: int) -> None:
    """`_substitute` for the predators alone."""
    count, gap, w = uint64(factors.shape[0]), uint64(lanes), values[PREDATOR]
    last = 0.0
    for i in range(count):
        if i < gap:
            last = 0.0
        elif lanes > 1 or i % uint64(32) == 0:
            last = w[i - gap] + _FLUSH - _FLUSH
        w[i] = last = factors[i, 0] * w[i] + factors[i, 1] * last
    for back in range(gap, count):
        j = count - uint64(1) - back
        if lanes > 1 or j % uint64(32) == 0:
            last = w[j + gap] + _FLUSH - _FLUSH
        w[j] = last = w[j] + factors[j, 2] * last


@loop
def _factorise_ring(jacobian: Array, shift: float, response: Array, last: Array) -> None:
    """`last` gets the left block, inverse pivot and right block of each lane's last cell."""
    lanes = last.shape[3]
    end = response.shape[2] - lanes
    for j in range(lanes):
        for s in range(2):
            for k in range(2):
                pivot = shift * (s == k) - jacobian[1, s, k, end + j]
                for m in range(2):
                    pivot -= jacobian[0, s, m, end + j] * response[k, m, end - lanes + j]
                    pivot -= jacobian[2, s, m, end + j] * response[k, m, j]
                last[0, s, k, j], last[1, s, k, j] = jacobian[0, s, k, end + j], pivot
                last[2, s, k, j] = jacobian[2, s, k, end + j]
        a, b, c, d = last[1, 0, 0, j], last[1, 0, 1, j], last[1, 1, 0, j], last[1, 1, 1, j]
        scale = 1.0 / (a * d - b * c)
        last[1, 0, 0, j], last[1, 0, 1, j] = d * scale, -b * scale
        last[1, 1, 0, j], last[1, 1, 1, j] = -c * scale, a * scale


@loop
def _close_ring(last: Array, response: Array, values: Array, first: int) -> None:
    """Solve for the last cell of each lane, and add its effect on all the others."""
    gap = uint64(last.shape[3])
    end = uint64(values.shape[1]) - gap
    for j in range(gap):
        p, q = 0.0 if first else values[0, end + j], values[1, end + j]
        for k in range(first, 2):
            before, after = values[k, end - gap + j], values[k, j]
            p += last[0, 0, k, j] * before + last[2, 0, k, j] * after
            q += last[0, 1, k, j] * before + last[2, 1, k, j] * after
        for s in range(first, 2):
            values[s, end + j] = last[1, s, 0, j] * p + last[1, s, 1, j] * q
    for s in range(first, 2):
        for k in range(first, 2):
            w, effect, closing = values[s], response[k, s], values[k]
            if gap == 1:
                density = closing[end]
                for i in range(end):
                    w[i] += effect[i] * density
                continue
            for start in range(uint64(0), end, gap):
                for j in range(gap):
                    w[start + j] += effect[start + j] * closing[end + j]
