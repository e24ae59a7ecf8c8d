"""Elementary functions, random numbers and formulas on vectors.

The library's functions take one number at a time, which would cost more than all the rest of a
leg. These are good to 13 digits or more, and are NaN or infinite where NumPy's are.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from itertools import accumulate
from typing import Any

import numpy as np
import sympy

from ....core.formula import Array
from ....core.formula_functions import Gate, Larger, Modulo, Power, Step, quickened
from ....core.tables import CellValue, Interpolated, Table, tables_in
from ...rng import MULTIPLIERS, STRIDE
from .program import Program
from .vectors import BITS, REALS, Vector, clip, maximum, minimum, where

_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1, 0.5**0.5, 2.0**52]).view(np.int64).tolist()
#: What π and ln 2 exceed their nearest numbers by.
_REST_OF_PI, _REST_OF_LOG_TWO = 1.2246467991473532e-16, 2.3190468138462996e-17


def draw(stream: Vector) -> tuple[Vector, Vector]:
    """`rng.draw`, for the bits of streams."""
    bits = stream = stream + STRIDE
    for shift, multiplier in zip((30, 27), MULTIPLIERS, strict=True):
        bits = (bits ^ bits >> shift) * multiplier
    # The top bits become the fraction of a number from 1 to 2.
    return stream, ((bits ^ bits >> 31) >> 12 | _ONE).view(REALS) - (1 - 2.0**-53)


def _series(x: Vector, coefficients: Sequence[float]) -> Vector:
    """Σ cₖ xᵏ. The even and odd terms are summed apart, so that neither waits for the other."""
    square = x * x
    even, odd = (
        reduce(lambda inner, c: inner * square + c, half[-2::-1], x.like(half[-1]))
        for half in (coefficients[::2], coefficients[1::2])
    )
    return even + x * odd


def positive_log(x: Vector) -> Vector:
    """ln x, for a finite x above 1e-300."""
    bits = x.view(BITS)
    power = bits + (_ONE - _ROOT_HALF) >> 52
    fraction = (bits + _ONE - (power << 52)).view(REALS)
    ratio = (fraction - 1) / (fraction + 1)  # ln(fraction) = 2 artanh(ratio)
    whole = (power | _TWO_TO_52).view(REALS) - (2.0**52 + 1023)
    return whole * math.log(2) + ratio * _series(ratio * ratio, [2 / k for k in range(1, 17, 2)])


def log(x: Vector) -> Vector:
    """ln x."""
    tiny = x < 1e-290
    found = positive_log(where(tiny, x * 2.0**200, x)) - where(tiny, 200 * math.log(2), 0)
    return where(x > 0, where(x < math.inf, found, x), where(x.equals(0), -math.inf, math.nan))


def exp(x: Vector) -> Vector:
    """eˣ."""
    x = clip(x, -750, 720)
    power = (x * (1 / math.log(2)) + 0.5).floor()
    rest = x - power * math.log(2) - power * _REST_OF_LOG_TWO
    found, half = _series(rest, [1 / math.factorial(k) for k in range(13)]), (power * 0.5).floor()
    for part in half, power - half:  # Neither factor overflows by itself.
        found *= ((part + (2.0**52 + 1023)).view(BITS) << 52).view(REALS)
    return found


def central_sin(x: Vector) -> Vector:
    """sin x, for x from −π/2 to π/2."""
    return x * _series(x * x, [(-1) ** k / math.factorial(2 * k + 1) for k in range(10)])


def _wave(x: Vector, shift: float) -> Vector:
    """sin(x + shift π)."""
    turns = (x * (1 / math.pi) + (shift + 0.5)).floor()
    rest = x - (turns - shift) * math.pi - (turns - shift) * _REST_OF_PI
    odd = (turns + 1.5 * 2.0**52).view(BITS) << 63
    return clip((central_sin(rest).view(BITS) ^ odd).view(REALS), -1, 1)


def power(base: Vector, exponent: Vector) -> Vector:
    """As `math.pow`."""
    if exponent.known == 0.5:
        return base.sqrt()
    half = exponent * 0.5
    whole, even = exponent.equals(exponent.floor()), half.equals(half.floor())
    sign = where(base < 0, where(even, 1, where(whole, -1, math.nan)), 1)
    return where(exponent.equals(0), 1, sign * exp(exponent * log(abs(base))))


def _whole_power(base: Vector, exponent: int) -> Vector:
    if exponent == 1:
        return base
    root = _whole_power(base, exponent // 2)
    return root * root * base if exponent % 2 else root * root


def _modulo(value: Vector, divisor: Vector) -> Vector:
    rest = value - divisor * (value / divisor).floor()
    return where(rest * divisor < 0, rest + divisor, rest)


_FUNCTIONS: dict[type, Callable[..., Vector]] = {
    sympy.exp: exp,
    sympy.log: log,
    sympy.sin: lambda x: _wave(x, 0),
    sympy.cos: lambda x: _wave(x, 0.5),
    sympy.Pow: power,
    Power: power,
    Modulo: _modulo,
    Step: lambda switch: where(switch > 0, 1, 0),
    Gate: lambda switch, value: where(switch > 0, value, 0),
    Larger: lambda a, b: where(b.equals(b), maximum(a, b), b),
}


def can_evaluate(expression: sympy.Expr) -> bool:
    """Whether `evaluate` knows every function in an expression."""
    return all(
        part.func
        in (sympy.Symbol, sympy.Add, sympy.Mul, Table, CellValue, Interpolated, *_FUNCTIONS)
        or (part.is_Atom and part.is_real)
        for part in sympy.preorder_traversal(expression)
    )


def _cell_value(read: Callable[..., list[Vector]], numbers: Array, x: Vector, y: Vector) -> Vector:
    columns, rows, dx, dy = numbers[:4]
    column, row = (
        minimum(maximum(place.like(0), (place / side).floor()), count - 1)
        for place, side, count in ((x, dx, columns), (y, dy, rows))
    )
    return read(row * columns + column + 4)[0]


def _interpolated(read: Callable[..., list[Vector]], numbers: Array, time: Vector) -> Vector:
    """Before the first measurement and after the last it keeps their values."""
    count, index = int(numbers[0]), time.like(1)
    for halving in reversed(range((count - 2).bit_length())):
        tried = minimum(index + 2**halving, count - 1)
        index = where(read(tried)[0] <= time, tried, index)
    (start, end), (first, last) = read(index, 2), read(index + count, 2)
    return first + clip((time - start) / (end - start), 0, 1) * (last - first)


def evaluate(
    program: Program,
    expression: sympy.Expr,
    names: Mapping[str, Vector],
    tables: tuple[int, int] = (0, 0),
) -> Vector:
    """The value of an expression whose symbols have these values.

    `tables` says in which of the program's tables, and from where on, its own `tables_in` stand.
    """
    found: dict[sympy.Expr, Vector] = {}
    own = tables_in(expression)
    firsts = dict(
        zip(own, accumulate((t.numbers.size for t in own), initial=tables[1]), strict=False)
    )

    def looked_up(call: sympy.Expr) -> Vector:
        table, *arguments = call.args

        def read(index: Vector, columns: int = 1) -> list[Vector]:
            return program.look_up(tables[0], index + firsts[table], columns)

        function: Any = _cell_value if isinstance(call, CellValue) else _interpolated
        return program.constant(function(read, table.numbers, *map(value, arguments)))

    def values(parts: Sequence[sympy.Expr]) -> list[Vector]:
        """What is the same for all agents comes first, and so is combined before the loop."""
        return sorted(map(value, parts), key=lambda each: each.loop is not None)

    def work_out(part: sympy.Expr) -> Vector:
        if part.is_Symbol:
            return names[part.name]
        if part.is_Number or part.is_NumberSymbol:
            return program.constant(float(part))
        if isinstance(part, CellValue | Interpolated):
            return looked_up(part)
        if part.is_Add:
            return reduce(Vector.__add__, values(part.args))
        if part.is_Pow and part.exp.is_Integer and part.exp > 0:
            return _whole_power(value(part.base), int(part.exp))
        if not (part.is_Mul or (part.is_Pow and part.exp.is_Integer)):
            return _FUNCTIONS[part.func](*map(value, part.args))
        factors = sympy.Mul.make_args(part)
        inverse = [f for f in factors if f.is_Pow and f.exp.is_Integer and f.exp < 0]
        product = program.constant(1)
        divisors = [_whole_power(value(f.base), -int(f.exp)) for f in inverse]
        for divisor in (each for each in divisors if each.loop is None):
            product /= divisor
        product = reduce(Vector.__mul__, values([f for f in factors if f not in inverse]), product)
        return reduce(Vector.__truediv__, (d for d in divisors if d.loop is not None), product)

    def value(part: sympy.Expr) -> Vector:
        if part not in found:
            found[part] = work_out(part)
        return found[part]

    return value(quickened(expression))
