"""The functions that a formula may call, with derivatives that stay finite at corners and zeros."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
import sympy

from .tables import cell_values, interpolated_values


class Gate(sympy.Function):
    """Gate(z, a) is a where z > 0 and 0 elsewhere, even if a is not finite there."""

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        switch, value = self.args
        slope = value.diff(symbol)
        return slope if slope.is_zero else Gate(switch, slope)


class Step(sympy.Function):
    """Step(z) is 1 where z > 0 and 0 elsewhere: the one way to write a jump."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.Zero


class Larger(sympy.Function):
    """The larger of two values. At a tie its slope is that of the second."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        first_wins = Gate(self.args[0] - self.args[1], 1)
        return first_wins if argindex == 1 else 1 - first_wins


class Power(sympy.Function):
    """A power whose exponent may be any number. SymPy's own has the slope 0/0 at zero."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        base, exponent = self.args
        if argindex == 1:
            return exponent * Power(base, exponent - 1)
        return Gate(base, self * sympy.log(base))


class Modulo(sympy.Function):
    """The remainder of a division, with the sign of the divisor."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        value, divisor = self.args
        return sympy.S.One if argindex == 1 else (self - value) / divisor


def _larger(*values: sympy.Expr) -> sympy.Expr:
    return reduce(Larger, values)


def _smaller(*values: sympy.Expr) -> sympy.Expr:
    return -_larger(*(-value for value in values))


def _gate(switch: float, value: float) -> float:
    return value if switch > 0 else 0.0


def _step(switch: float) -> float:
    return 1.0 if switch > 0 else 0.0


def _erf(values: Any) -> Any:
    from scipy.special import erf  # Few formulas need it, and it is slow to load.

    return erf(values)


def _modulo(value: float, divisor: float) -> float:
    return value % divisor


# Name: (number of arguments, or None for two or more; symbolic form; form for plain numbers).
CALLABLE: dict[str, tuple[int | None, Callable[..., sympy.Expr], Callable[..., float]]] = {
    **{
        name: (1, getattr(sympy, name), getattr(math, name))
        for name in ("exp", "log", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf")
    },
    "ln": (1, sympy.log, math.log),
    "log10": (1, lambda value: sympy.log(value) / math.log(10), math.log10),
    "sqrt": (1, lambda value: Power(value, sympy.S.Half), math.sqrt),
    "abs": (1, lambda value: Larger(-value, value), abs),
    "max": (None, _larger, max),
    "min": (None, _smaller, min),
    "step": (1, Step, _step),
    "mod": (2, Modulo, _modulo),
}

ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "Gate": lambda switch, value: np.where(switch > 0, value, 0.0),
    "Step": lambda switch: np.where(switch > 0, 1.0, 0.0),
    "Larger": np.maximum,
    "Power": np.float_power,
    "Modulo": np.mod,
    "erf": _erf,
    "CellValue": cell_values,
    "Interpolated": interpolated_values,
}

ON_NUMBERS: dict[str, Callable[..., float]] = {
    "Gate": _gate,
    "Step": _step,
    "Larger": max,
    "Power": math.pow,
    "Modulo": _modulo,
    "CellValue": lambda *arguments: float(cell_values(*arguments)),
    "Interpolated": lambda *arguments: float(interpolated_values(*arguments)),
}


def differentiate(expression: sympy.Expr, symbol: sympy.Symbol) -> sympy.Expr:
    """The exact derivative. A product with a closed gate is zero, not infinity times zero."""

    def move_inside(product: sympy.Expr) -> sympy.Expr:
        gate = next(factor for factor in product.args if isinstance(factor, Gate))
        others = [factor for factor in product.args if factor is not gate]
        return Gate(gate.args[0], sympy.Mul(gate.args[1], *others))

    return expression.diff(symbol).replace(
        lambda term: term.is_Mul and any(isinstance(factor, Gate) for factor in term.args),
        move_inside,
    )


def quickened(expression: sympy.Expr) -> sympy.Expr:
    """The same value with less work: polynomials nested by Horner's rule, and sums of floats."""

    def nested(total: sympy.Expr) -> sympy.Expr:
        terms = [sympy.Float(term, 17) if term.is_Integer else term for term in total.args]
        for variable in sorted({power.base for power in total.atoms(sympy.Pow)}, key=str):
            split = [term.as_coeff_exponent(variable) for term in terms]
            degrees = [degree for _, degree in split]
            plain = variable.is_Symbol and not any(factor.has(variable) for factor, _ in split)
            if plain and set(degrees) == set(range(len(degrees))):
                highest_first = [factor for factor, _ in sorted(split, key=lambda t: -t[1])]
                return reduce(lambda inner, factor: inner * variable + factor, highest_first)
        return sympy.Add(*terms)

    return expression.replace(lambda part: part.is_Add, nested)
