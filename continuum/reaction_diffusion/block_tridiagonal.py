"""Solves the linear systems of an implicit step: tridiagonal in blocks, on a line or a ring.

A block has a row for each density. The loops are compiled for each size of block and pattern of
zeros in it, so that small blocks stay in registers. LAPACK's banded solver is several times slower
at this width. Its pivoting would also mix the rows of different species, so that rounding errors
of a common one would seed a rare one.
"""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy import uint64

from ...core.formula import Array
from .compiling import inlined, loop, on_stack, variant
from .fluxes import Flags

#: Values below this count as underflow. Processors are slow on the still smaller denormal numbers.
UNDERFLOW = 1e-250
#: Adding and removing this drops what has underflowed, so that no tail of such numbers lingers.
_FLUSH = 1e-270
#: A single lane is flushed once in this many cells, which costs next to nothing.
_FLUSH_EVERY = 32


class ShiftedSolver:
    """Solves (shift − J) u = b, for u and b with a row for each density and a column for each cell.

    `J[side, s, k, i]` is the effect on density s in cell i of density k in the cell to the left
    (side 0), the same cell (1) or the cell to the right (2).

    Args:
        cells: those of all lanes together, laid out as in `fluxes.py`.
        ring: whether the ends of each lane are joined.
        lanes: the number of parallel lines.
        beside, within: at [s, k], whether J can be other than zero on sides 0 and 2, and on side 1.
    """

    def __init__(self, cells: int, ring: bool, lanes: int, beside: Flags, within: Flags) -> None:
        size = len(beside)
        if size <= 2:  # Zeros would save less time than more variants take to compile.
            beside = within = np.ones((size, size), dtype=bool)
        # Elimination fills in wherever one density affects another by way of a third.
        filled = np.linalg.matrix_power(beside | within, size)
        self._pattern = size, beside.tobytes(), filled.tobytes()
        self._ring, self._lanes = ring, lanes
        self._factors = np.zeros((cells - ring * lanes, 3 * filled.sum()))
        # On a ring the last cell is taken out, which leaves a line, and solved for afterwards.
        self._response = np.zeros((size, size, cells if ring else 0))
        self._last = np.zeros((lanes, 4, size * size))

    def factorise(self, jacobian: Array, shift: float) -> None:
        """Prepare to solve with this J and this shift."""
        lanes, (factorise, substitute) = self._lanes, _elimination(*self._pattern)
        factorise(jacobian, shift, self._factors, lanes)
        if not self._ring:
            return
        response, cells = self._response, len(self._factors)
        start, end = slice(lanes), slice(cells - lanes, cells)
        response[:] = 0
        response[..., start] += jacobian[0, ..., start].swapaxes(0, 1)
        response[..., end] += jacobian[2, ..., end].swapaxes(0, 1)
        for column in response:
            substitute(self._factors, column, lanes)
        _factorise_ring(jacobian, shift, response, self._last)

    def solve(self, values: Array) -> None:
        """Overwrite b with u."""
        _elimination(*self._pattern)[1](self._factors, values, self._lanes)
        if self._ring:
            _close_ring(self._last, self._response, values)


@inlined
def _invert(block: Any, n: int) -> float:
    """Invert a flat n × n matrix in place, but for the factor that is returned.

    It is Gauss–Jordan elimination without pivoting. Two rows need only one division, and the
    caller can work on while that is under way.
    """
    factor = 1.0
    if n == 2:
        a, b, c, d = block[0], block[1], block[2], block[3]
        block[0], block[1], block[2], block[3], factor = d, -b, -c, a, 1.0 / (a * d - b * c)
    else:
        for p in range(n):
            scale, block[p * n + p] = 1.0 / block[p * n + p], 1.0
            for k in range(n):
                block[p * n + k] *= scale
            for s in range(n):
                if s != p:
                    multiple, block[s * n + p] = block[s * n + p], 0.0
                    for k in range(n):
                        block[s * n + k] -= multiple * block[p * n + k]
    return factor


@cache
def _elimination(
    n: int, beside_bytes: bytes, filled_bytes: bytes
) -> tuple[Callable[..., None], ...]:
    """The loops that factorise and substitute, for n × n blocks with these patterns.

    A row of `factors` holds P⁻¹, P⁻¹ × left and P⁻¹ × right without their zeros, P the pivot.
    """
    beside, filled = (
        np.frombuffer(each, dtype=bool).copy() for each in (beside_bytes, filled_bytes)
    )
    place, stored, square = filled.cumsum() - 1, int(filled.sum()), n * n
    compiled = variant(f"{n}_{hashlib.sha256(beside_bytes + filled_bytes).hexdigest()[:12]}")

    @compiled
    def factorise(jacobian: Array, shift: float, factors: Array, lanes: int) -> None:
        pivot, onward = on_stack(square), on_stack(square)
        left, right, gap = on_stack(square), on_stack(square), uint64(lanes)
        for i in range(uint64(factors.shape[0])):
            if i < gap:
                for e in range(square):
                    onward[e] = 0.0
            elif lanes > 1:
                for e in range(square):
                    onward[e] = factors[i - gap, 2 * stored + place[e]] if filled[e] else 0.0
            for s in range(n):
                for k in range(n):
                    left[s * n + k] = jacobian[0, s, k, i] if beside[s * n + k] else 0.0
                    right[s * n + k] = jacobian[2, s, k, i] if beside[s * n + k] else 0.0
            for s in range(n):
                for k in range(n):
                    total = shift if s == k else 0.0
                    if filled[s * n + k]:
                        total -= jacobian[1, s, k, i]
                    for m in range(n):
                        if beside[s * n + m] and filled[m * n + k]:
                            total -= left[s * n + m] * onward[m * n + k]
                    pivot[s * n + k] = total
            scale = _invert(pivot, n)
            for s in range(n):
                for k in range(n):
                    back = forth = -0.0  # The compiler can drop the addition of −0, but not of 0.
                    for m in range(n):
                        if filled[s * n + m] and beside[m * n + k]:
                            back += pivot[s * n + m] * left[m * n + k]
                            forth += pivot[s * n + m] * right[m * n + k]
                    onward[s * n + k], e = forth * scale, place[s * n + k]
                    if filled[s * n + k]:
                        factors[i, e], factors[i, stored + e] = (
                            pivot[s * n + k] * scale,
                            back * scale,
                        )
                        factors[i, 2 * stored + e] = forth * scale

    @compiled
    def substitute(factors: Array, values: Array, lanes: int) -> None:
        """Sweep right, then left. A single lane carries its last values along in registers."""
        count, gap = uint64(factors.shape[0]), uint64(lanes)
        last, new = on_stack(n), on_stack(n)
        for i in range(count):
            if i < gap:
                for s in range(n):
                    last[s] = 0.0
            elif lanes > 1 or i % uint64(_FLUSH_EVERY) == 0:
                for s in range(n):
                    last[s] = values[s, i - gap] + _FLUSH - _FLUSH
            for s in range(n):
                total = -0.0
                for k in range(n):
                    if filled[s * n + k]:
                        total += factors[i, place[s * n + k]] * values[k, i]
                for k in range(n):
                    if filled[s * n + k]:
                        total += factors[i, stored + place[s * n + k]] * last[k]
                new[s] = total
            for s in range(n):
                values[s, i] = last[s] = new[s]
        for back in range(gap, count):
            i = count - uint64(1) - back  # type: ignore[assignment]
            if lanes > 1 or i % uint64(_FLUSH_EVERY) == 0:
                for s in range(n):
                    last[s] = values[s, i + gap] + _FLUSH - _FLUSH
            for s in range(n):
                total = values[s, i]
                for k in range(n):
                    if filled[s * n + k]:
                        total += factors[i, 2 * stored + place[s * n + k]] * last[k]
                new[s] = total
            for s in range(n):
                values[s, i] = last[s] = new[s]

    return factorise, substitute


@loop
def _factorise_ring(jacobian: Array, shift: float, response: Array, last: Array) -> None:
    """`last` gets the left block, inverse pivot and right block of each lane's last cell."""
    lanes, n = last.shape[0], response.shape[0]
    end = response.shape[2] - lanes
    for j in range(lanes):
        left, pivot, right = last[j, 0], last[j, 1], last[j, 2]
        for s in range(n):
            for k in range(n):
                total = shift * (s == k) - jacobian[1, s, k, end + j]
                for m in range(n):
                    total -= jacobian[0, s, m, end + j] * response[k, m, end - lanes + j]
                    total -= jacobian[2, s, m, end + j] * response[k, m, j]
                left[s * n + k], pivot[s * n + k] = jacobian[0, s, k, end + j], total
                right[s * n + k] = jacobian[2, s, k, end + j]
        scale = _invert(pivot, n)
        for e in range(n * n):
            pivot[e] *= scale


@loop
def _close_ring(last: Array, response: Array, values: Array) -> None:
    """Solve for the last cell of each lane, and add its effect on all the others."""
    gap, n = uint64(last.shape[0]), values.shape[0]
    end = uint64(values.shape[1]) - gap
    for j in range(gap):
        left, inverse, right, known = last[j, 0], last[j, 1], last[j, 2], last[j, 3]
        for s in range(n):
            known[s] = values[s, end + j]
            for k in range(n):
                known[s] += left[s * n + k] * values[k, end - gap + j]
                known[s] += right[s * n + k] * values[k, j]
        for s in range(n):
            values[s, end + j] = 0.0
            for k in range(n):
                values[s, end + j] += inverse[s * n + k] * known[k]
    for s in range(n):
        for k in range(n):
            w, effect, closing = values[s], response[k, s], values[k]
            if gap == 1:
                density = closing[end]
                for i in range(end):
                    w[i] += effect[i] * density
                continue
            for start in range(uint64(0), end, gap):
                for j in range(gap):
                    w[start + j] += effect[start + j] * closing[end + j]
