"""Means over the cells of a grid, which count every feature within a cell at its true width."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
import sympy
from numpy.typing import ArrayLike, NDArray

from ..core.formula import Array, Formula, Rate
from ..core.formula_parsing import symbol


@dataclass(frozen=True)
class Quadrature:
    """Gauss's rule on each smooth piece of each cell. `Features.quadrature` makes one.

    Attributes:
        faces: the faces of the cells (length).
        points: rising positions (length).
        weights: the share of its cell that each point stands for. They sum to 1 in each cell.
        cell: the cell of each point.
    """

    faces: Array
    points: Array
    weights: Array
    cell: NDArray[np.intp]

    @classmethod
    def over(cls, faces: Array, edges: Array, order: int) -> "Quadrature":
        """`order` points in each piece into which these edges cut the cells."""
        inner = edges[(edges > faces[0]) & (edges < faces[-1])]
        after = np.searchsorted(faces, inner)
        # An edge within rounding of a face would make a piece that lies on either side of it.
        apart = np.minimum(faces[after] - inner, inner - faces[after - 1])
        cuts = np.union1d(faces, inner[apart > 1e-13 * np.abs(faces).max()])
        nodes, shares = np.polynomial.legendre.leggauss(order)
        widths = np.diff(cuts)[:, None]
        cell = np.repeat(np.searchsorted(faces, cuts[:-1], side="right") - 1, order)
        points = (cuts[:-1, None] + widths * (nodes + 1) / 2).ravel()
        return cls(faces, points, (widths * shares / 2).ravel() / np.diff(faces)[cell], cell)

    @property
    def starts(self) -> NDArray[np.intp]:
        """The index of the first point of each cell."""
        return np.flatnonzero(np.diff(self.cell, prepend=-1))

    def means(self, values: Array) -> Array:
        """The mean in each cell of values at the `points`, which run along the last axis."""
        return np.add.reduceat(self.weights * values, self.starts, axis=-1)

    def weighted(self, density: Array) -> "Quadrature":
        """The rule for means over things that have this density at the `points`.

        A cell that holds none of them keeps its weights.
        """
        total = self.means(density)[self.cell]
        ratio = np.divide(density, total, out=np.ones(total.shape), where=total > 0)
        return Quadrature(self.faces, self.points, self.weights * ratio, self.cell)


def cell_averaged(rate: Rate, rule: Quadrature, prefix: str) -> tuple[Rate, dict[str, Array]]:
    """A rate of x and other variables, as its mean over each cell with the others held fixed.

    A formula that is a sum of terms a(x) b(others) stays a formula, and so can be compiled: each
    a(x) becomes a new variable, whose name starts with `prefix`. Any other rate is averaged in
    Python at each call, over the cell that holds the x that it is given.

    Returns:
        The new rate, and the value in each cell of each new variable.
    """
    if "x" not in rate.variables:
        return rate, {}
    others = rate.variables - {"x"}
    terms = separate(rate.expression, others) if isinstance(rate, Formula) else None
    if terms is None or not isinstance(rate, Formula):
        return _CellMean(rate, rule), {}
    total = sympy.S.Zero
    columns: dict[str, Array] = {}
    for factor, profile in terms.items():
        if profile.has(symbol("x")):
            name = f"{prefix}{len(columns)}"
            columns[name] = rule.means(rate.with_expression(profile)(x=rule.points))
            total += symbol(name) * factor
        else:
            total += profile * factor
    return rate.with_expression(total), columns


_Terms = dict[sympy.Expr, sympy.Expr]


def separate(expression: sympy.Expr, others: Collection[str]) -> _Terms | None:
    """The expression as a sum of b(others) a(x, y), with each b as the key of its a, if any."""
    if not expression.has(*map(symbol, others)):
        return {sympy.S.One: expression}
    if not expression.has(*(symbol(axis) for axis in "xy" if axis not in others)):
        return {expression: sympy.S.One}
    parts = expression.args
    if expression.is_Pow and expression.exp in (2, 3):
        parts = (expression.base,) * int(expression.exp)
    elif not (expression.is_Add or expression.is_Mul):
        return None
    separated = [terms for part in parts if (terms := separate(part, others)) is not None]
    if len(separated) < len(parts):
        return None
    if expression.is_Add:
        return _collect([pair for terms in separated for pair in terms.items()])
    return reduce(
        lambda one, two: _collect([(b * d, a * c) for b, a in one.items() for d, c in two.items()]),
        separated,
    )


def _collect(pairs: list[tuple[sympy.Expr, sympy.Expr]]) -> _Terms:
    terms: _Terms = {}
    for factor, profile in pairs:
        terms[factor] = terms.get(factor, sympy.S.Zero) + profile
    return terms


class _CellMean(Rate):
    def __init__(self, rate: Rate, rule: Quadrature) -> None:
        self.rate, self.rule, self.variables = rate, rule, rate.variables
        self._starts = np.append(rule.starts, rule.cell.size)

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        names, rule = sorted(self.variables), self.rule
        arrays = np.broadcast_arrays(*(values[name] for name in names))
        flat = {name: array.ravel() for name, array in zip(names, arrays, strict=True)}
        cell = np.searchsorted(rule.faces[1:-1], flat["x"])
        counts = np.diff(self._starts)[cell]
        firsts = counts.cumsum() - counts
        point = np.arange(counts.sum()) + np.repeat(self._starts[cell] - firsts, counts)
        spread = {name: np.repeat(array, counts) for name, array in flat.items()}
        found = self.rate(**{**spread, "x": rule.points[point]}) * rule.weights[point]
        return np.add.reduceat(found, firsts).reshape(arrays[0].shape)

    def derivative(self, name: str) -> Rate:
        slope = self.rate.derivative(name)
        return _CellMean(slope, self.rule) if "x" in slope.variables else slope

    def __str__(self) -> str:
        return str(self.rate)
