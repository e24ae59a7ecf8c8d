"""Builds one rate out of others, so that the solver can compile and differentiate it whole."""

import copy
from collections.abc import Iterable, Mapping

import sympy
from numpy.typing import ArrayLike

from .formula import Array, Formula, Rate
from .formula_parsing import symbol


def substitute(outer: Rate | str, **parts: Rate) -> Rate:
    """`outer` with other rates in place of some variables. It is a formula if they all are."""
    outer = Formula(outer) if isinstance(outer, str) else outer
    parts = {name: part for name, part in parts.items() if name in outer.variables}
    formulas = {name: part for name, part in parts.items() if isinstance(part, Formula)}
    if not isinstance(outer, Formula) or len(formulas) < len(parts):
        return Nested(outer, parts)
    values: dict[str, float] = {}

    def apart(formula: Formula, owner: str) -> sympy.Expr:
        """The expression, with parameters renamed so that they clash with nobody else's names."""
        values.update({f"{owner}.{name}": value for name, value in formula.parameters.items()})
        renamed = {symbol(name): symbol(f"{owner}.{name}") for name in formula.parameters}
        return formula.expression.xreplace(renamed)

    result = copy.copy(outer)
    inner = {symbol(name): apart(part, name) for name, part in formulas.items()}
    result.expression = apart(outer, "").xreplace(inner)
    result.names, result.parameters = tuple(values), {}
    return result.with_parameters(values)


class Nested(Rate):
    """A rate with others in place of some variables, where they are not all formulas."""

    def __init__(self, outer: Rate, parts: Mapping[str, Rate]) -> None:
        self.outer, self.parts = outer, parts
        inner = (part.variables for part in parts.values())
        self.variables = (outer.variables - parts.keys()).union(*inner)

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        inner = {name: part(**values) for name, part in self.parts.items()}
        return self.outer(**{**values, **inner})

    def __str__(self) -> str:
        return str(self.outer)


def sum_of(rates: Iterable[Rate]) -> Rate:
    """The sum of some rates. One alone is returned as it is."""
    parts = {f"part{i}": rate for i, rate in enumerate(rates) if not rate.is_zero}
    if len(parts) < 2:
        return next(iter(parts.values()), Formula(0))
    return substitute(" + ".join(parts), **parts)


def variable(name: str) -> Formula:
    """The rate that is just this variable. Its name may be one that no user can write."""
    return Formula(0).with_expression(symbol(name))
