"""Rates: formulas with exact derivatives, and plain Python functions that stand in for them."""

import copy
import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray
from sympy.printing.numpy import NumPyPrinter

from .errors import InputError, listed, suggest
from .formula_functions import ON_ARRAYS, ON_NUMBERS, Modulo, Step, differentiate, quickened
from .formula_parsing import parse, symbol
from .tables import CellValue, tables_in

Array = NDArray[np.float64]

VARIABLES = {
    "S": "satiation",
    "V": "prey density",
    "N": "predator density",
    "Q": "density of resters",
    "x": "position",
}
#: y and t are variables only where nothing gives them a value, so they can still name parameters.
_MEANINGS = {**VARIABLES, "y": "position in the plane", "t": "time"}


class Rate(ABC):
    """A quantity that depends on named variables, such as R(S) or α(V, S)."""

    #: The variables that it really depends on.
    variables: frozenset[str]

    def __call__(self, **values: ArrayLike) -> Array:
        """Its value, in the shape of all `values` broadcast together. Unused names are fine.

        Where it is undefined the value is NaN or infinite, without a warning: the caller checks.
        """
        if missing := self.variables - values.keys():
            raise InputError(f"{self} needs a value for {', '.join(sorted(missing))}.")
        arrays = {name: np.asarray(value, dtype=float) for name, value in values.items()}
        result = np.empty(np.broadcast_shapes(*(array.shape for array in arrays.values())))
        with np.errstate(all="ignore"):
            result[...] = self._evaluate(arrays)
        return result

    @abstractmethod
    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike: ...

    def derivative(self, name: str) -> "Rate":
        """The partial derivative. It is exact for a formula, and a finite difference otherwise."""
        return _Difference(self, name) if name in self.variables else Formula(0)

    def scalar(self, *names: str) -> Callable[..., float]:
        """A quick function of plain numbers, which takes the variables in the order of `names`."""
        return lambda *values: float(self(**dict(zip(names, values, strict=True))))

    def jumps_in(self, name: str) -> bool:
        """Whether it is written with a jump in this variable, which its derivative misses."""
        return False

    def knots(self, low: float, high: float) -> Array | None:
        """For a table, the values of x in this range at which it bends. None for other rates."""
        return None

    @property
    def is_zero(self) -> bool:
        """Whether it is known to vanish everywhere."""
        return not self.variables and float(self()) == 0


RateLike = Rate | float | str | Callable[..., Any]


class Formula(Rate):
    """A rate written as text. It is called with its variables by name, as numbers or arrays.

    Args:
        text: the formula, or a number.
        parameters: values for some of its names, which makes those constants. The others are
            variables. The values stay out of the expression, so a change compiles nothing.

    Example:
        >>> turning = Formula("a + b * S^2", {"a": 1, "b": 8})
        >>> float(turning(S=0.5)), float(turning.derivative("S")(S=0.5))
        (3.0, 8.0)
    """

    def __init__(self, text: str | float, parameters: Mapping[str, float] | None = None) -> None:
        self.text = text if isinstance(text, str) else repr(float(text))
        if not isinstance(text, str) and not math.isfinite(text):
            raise InputError(f"{text} is not a finite number.")
        self.expression, self.names = parse(self.text)
        self._bind(parameters or {})

    @classmethod
    def from_expression(cls, expression: sympy.Expr, text: str) -> "Formula":
        """The formula of an expression that has no parameters. `text` stands for it in messages."""
        formula = cls(0).with_expression(expression)
        formula.text = text
        return formula

    def _bind(self, parameters: Mapping[str, float]) -> None:
        used = {each.name for each in self.expression.free_symbols}
        self.parameters = {n: float(parameters[n]) for n in self.names if n in parameters}
        self.variables = frozenset(used - self.parameters.keys())

    def with_parameters(self, values: Mapping[str, float]) -> "Formula":
        """A copy in which these names have these values."""
        changed = copy.copy(self)
        changed._bind({**self.parameters, **values})
        return changed

    def with_expression(self, expression: sympy.Expr) -> "Formula":
        """A copy that has this expression, such as a part of its own, and the same parameters."""
        changed = copy.copy(self)
        changed.expression = expression
        changed._bind(self.parameters)
        return changed

    def derivative(self, name: str) -> "Formula":
        """The exact derivative by a variable or a parameter."""
        slope = self.with_expression(_derivative(self.expression, name))
        slope.text = f"d({self.text})/d{name}"
        return slope

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        names = sorted(self.variables)
        function = _lambdify(self.expression, (*self.parameters, *names), on_arrays=True)
        return function(*map(np.float64, self.parameters.values()), *(values[n] for n in names))

    def scalar(self, *names: str) -> Callable[..., float]:
        function = _lambdify(self.expression, (*names, *self.parameters), on_arrays=False)
        # As default arguments the parameters cost nothing, and a Mesa run calls this very often.
        values = tuple(self.parameters.values())
        return FunctionType(function.__code__, function.__globals__, argdefs=values)

    def jumps_in(self, name: str) -> bool:
        return any(
            jump.has(symbol(name)) for jump in self.expression.atoms(Step, Modulo, CellValue)
        )

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        return f"Formula({self.text!r}{f', {self.parameters}' if self.parameters else ''})"


@lru_cache(maxsize=1024)
def _derivative(expression: sympy.Expr, name: str) -> sympy.Expr:
    return differentiate(expression, symbol(name))


def anonymous(expression: sympy.Expr, names: Mapping[str, str]) -> sympy.Expr:
    """The expression with its symbols renamed, so that no user's word reaches generated code."""
    return expression.xreplace({symbol(old): sympy.Symbol(new) for old, new in names.items()})


@lru_cache(maxsize=1024)
def _lambdify(expression: sympy.Expr, names: tuple[str, ...], on_arrays: bool) -> Any:
    renamed = {name: f"_{index}" for index, name in enumerate(names)}
    # Given "numpy" as a module, SymPy would import all of it. This printer imports what it uses.
    settings = {"fully_qualified_modules": False, "inline": True, "allow_unknown_functions": True}
    printer = NumPyPrinter({**settings, "user_functions": {name: name for name in ON_ARRAYS}})
    tables = {table: sympy.Symbol(f"_table{i}") for i, table in enumerate(tables_in(expression))}
    expression = expression.xreplace(tables)
    function = sympy.lambdify(
        [sympy.Symbol(name) for name in renamed.values()],
        anonymous(expression if on_arrays else quickened(expression), renamed),
        [ON_ARRAYS] if on_arrays else [ON_NUMBERS, "math"],
        printer if on_arrays else None,
        docstring_limit=0,
    )
    function.__globals__.update({str(name): table.numbers for table, name in tables.items()})
    return function


class PlainFunction(Rate):
    """A Python function whose arguments are named after the variables: ``lambda S: 1 + S``."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self.variables = frozenset(
            name
            for name, argument in inspect.signature(function).parameters.items()
            if name in VARIABLES or argument.default is argument.empty
        )

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        arguments = {name: values[name] for name in self.variables}
        try:
            return self.function(**arguments)
        except (TypeError, ValueError):  # It was written for one number at a time.
            return np.vectorize(self.function, otypes=[float])(**arguments)

    def scalar(self, *names: str) -> Callable[..., float]:
        places = {name: names.index(name) for name in self.variables}
        return lambda *values: self.function(**{n: values[i] for n, i in places.items()})

    def __str__(self) -> str:
        name = getattr(self.function, "__name__", "function")
        return f"{name}({', '.join(sorted(self.variables))})"


class _Difference(Rate):
    """A second-order difference, one-sided where the rate is undefined on the other side."""

    def __init__(self, rate: Rate, name: str) -> None:
        self.rate, self.name, self.variables = rate, name, rate.variables

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        centre = values[self.name]
        step = 1e-5 * np.maximum(np.abs(centre), 1e-2)
        at = [self.rate(**{**values, self.name: centre + k * step}) for k in range(-2, 3)]
        slope = at[3] - at[1]
        for one_sided in (4 * at[3] - 3 * at[2] - at[4], 3 * at[2] - 4 * at[1] + at[0]):
            slope = np.where(np.isfinite(slope), slope, one_sided)
        return slope / (2 * step)

    def __str__(self) -> str:
        return f"d({self.rate})/d{self.name}"


def as_rate(
    value: RateLike,
    variables: Collection[str] | None,
    parameters: Mapping[str, float] | None = None,
) -> Rate:
    """A rate from a number, a formula or a function, which may depend on `variables` alone.

    With None for `variables` it may depend on any, and the caller checks them later.
    """
    rate: Rate
    if isinstance(value, Rate):
        rate = value
    elif isinstance(value, str | Real) and not isinstance(value, bool):
        rate = Formula(value, parameters)
    elif callable(value):
        rate = PlainFunction(value)
    else:
        raise InputError(f"expected a number, a formula or a function, not {value!r}.")
    if variables is None:
        return rate
    for name in sorted(rate.variables - set(variables)):
        if name in _MEANINGS:
            allowed = listed(variables) or "parameters"
            on_line = " This model is on a line." if name == "y" and "x" in variables else ""
            raise InputError(
                f"{str(rate)!r} uses {name} ({_MEANINGS[name]}), but it may depend on "
                f"{allowed} only.{on_line}"
            )
        hint = suggest(name, [*variables, *(parameters or {})])
        raise InputError(f"unknown name {name!r} in {str(rate)!r}. {hint}")
    return rate


def as_number(value: float | str, parameters: Mapping[str, float] | None = None) -> float:
    """A finite number, given as such or as a formula of parameters."""
    number = float(as_rate(value, (), parameters)())
    if not math.isfinite(number):
        raise InputError(f"{value!r} comes to {number}; it must be a finite number.")
    return number


def require_positive(name: str, value: float) -> float:
    """The value, which must be finite and above zero."""
    if not (math.isfinite(value) and value > 0):
        raise InputError(f"{name} is {value:g}; it must be above zero.")
    return float(value)


def require_rate(name: str, rate: Rate, **values: ArrayLike) -> Array:
    """The rate at these values, where it must be finite and not negative."""
    result = rate(**values)
    if np.all(np.isfinite(result) & (result >= 0)):
        return result
    worst = np.argmin(np.where(np.isfinite(result), result, -np.inf))
    place = ", ".join(
        f"{variable} = {np.broadcast_to(values[variable], result.shape).flat[worst]:.4g}"
        for variable in sorted(rate.variables)
    )
    found = result.flat[worst]
    raise InputError(
        f"{name} = {str(rate)!r} is {f'negative ({found:.4g})' if found < 0 else 'not finite'}"
        f"{f' at {place}' if place else ''}. Change it so that it is zero or more wherever it "
        "is used."
    )
