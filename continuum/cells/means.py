"""Means over the cells of a line or a rectangle, which count each feature at its true size."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy

from ...biology.prey_map import PreyMap
from ...core.formula import Array, Formula, Rate
from ...core.formula_parsing import symbol
from ...space.features import Features
from ...space.plane import AXES
from ...space.quadrature import Quadrature, cell_averaged, separate

#: In the plane a rule takes about this many points at most, unless the grid alone needs more.
_MOST_POINTS = 2**21
#: The points along one axis of a piece: where all is smooth, and where a jump may cross it.
_SMOOTH_ORDER, _ROUGH_ORDER = 3, 12
#: Multiples of this fill the unit interval more evenly than those of any other number.
_GOLDEN = (5**0.5 - 1) / 2
#: The rule across a line.
_SINGLE = Quadrature(np.array([0.0, 1.0]), np.zeros(1), np.ones(1), np.zeros(1, np.intp))


@dataclass(frozen=True)
class CellRule:
    """The product of a rule along x and one along y. Values and means have the axes (y, x).

    Attributes:
        x, y: the two rules. A line has a single point along y.
        emphasis: a factor on the weight of each point, with the mean 1 in each cell.
        shifts: what is added to the x of each point, if the points do not stand in columns.
    """

    x: Quadrature
    y: Quadrature = _SINGLE
    emphasis: Array | None = None
    shifts: Array | None = None

    @classmethod
    def over(
        cls,
        features: Sequence[Features | None],
        faces: Sequence[Array],
        shapes: Iterable[Rate] = (),
    ) -> "CellRule":
        """A rule for the cells between these faces, from what varies along each axis, if anything.

        A jump along an axis is exact. If any of the rates in `shapes` has one that slants or
        curves, each row of points is shifted by another share of their spacing. Then no feature
        can line up with them, and even one far thinner than their spacing keeps its area.
        """
        if len(faces) == 1:
            return cls(Quadrature.over(faces[0], _edges(features[0], 0.0), _SMOOTH_ORDER))
        edges = [_edges(each, np.diff(f).max()) for each, f in zip(features, faces, strict=True)]
        pieces = math.prod(np.union1d(*pair).size for pair in zip(faces, edges, strict=True))
        varying = [each for each in features if each is not None]
        rough = len(varying) == 2 and any(each.jumps.size for each in varying)
        room = int((_MOST_POINTS / pieces) ** (1 / max(len(varying), 1)))
        order = min(max(room, 1), _ROUGH_ORDER if rough else _SMOOTH_ORDER)
        x, y = (
            Quadrature.over(faces[i], edges[i], 1 if features[i] is None else order)
            for i in range(2)
        )
        if not (rough and any(map(slants, shapes))):
            return cls(x, y)
        x, y = (_evenly(faces[i], edges[i], order) for i in range(2))
        shares = np.arange(y.points.size)[:, None] * _GOLDEN % 1 - 0.5
        return cls(x, y, shifts=(1 - 1e-6) * shares * x.weights * np.diff(x.faces)[x.cell])

    @property
    def at(self) -> dict[str, Array]:
        """The x and y of the points."""
        x = self.x.points[None, :]
        return {"x": x if self.shifts is None else x + self.shifts, "y": self.y.points[:, None]}

    def along(self, axis: str) -> "CellRule":
        """The rule for means along this axis alone, with a cell for each point of the other."""
        other = self.y if axis == "x" else self.x
        apart = replace(other, weights=np.ones(other.cell.size), cell=np.arange(other.cell.size))
        return CellRule(self.x, apart) if axis == "x" else CellRule(apart, self.y)

    def paired(self, *axes: str) -> "CellRule":
        """The rule for cells that are each made of two equal ones along these axes."""
        x, y = (
            Quadrature(rule.faces[::2], rule.points, rule.weights / 2, rule.cell // 2)
            if axis in axes and rule is not _SINGLE
            else rule
            for axis, rule in zip(AXES, (self.x, self.y), strict=True)
        )
        return CellRule(x, y, shifts=self.shifts)

    def means(self, values: Array) -> Array:
        """The mean in each cell of values at the points."""
        values = np.broadcast_to(values, (self.y.points.size, self.x.points.size))
        if self.emphasis is not None:
            values = np.where(self.emphasis > 0, values, 0) * self.emphasis
        return self.y.means(self.x.means(values).T).T

    def spread(self, means: Array) -> Array:
        """At each point, the value of its cell."""
        return means[self.y.cell[:, None], self.x.cell]

    def weighted(self, density: Array) -> "CellRule":
        """The rule for means over things that have this density. An empty cell stays as it is."""
        total = self.spread(self.means(density))
        ratio = np.divide(density, total, out=np.ones(total.shape), where=total > 0)
        return replace(self, emphasis=ratio)

    def conducting(self, axis: str, resistivity: Array) -> "CellRule":
        """The rule that weighs each thin strip along this axis by the flux that it carries.

        Its mean of the `resistivity` adds resistances along the axis and conductances across it.
        That is exact for layers that lie either way.
        """
        if self.y is _SINGLE:
            return self
        strips = self.along(axis)
        with np.errstate(divide="ignore"):
            return self.weighted(strips.spread(1 / strips.means(resistivity)))

    def averaged(self, rate: Rate, prefix: str) -> tuple[Rate, dict[str, Array]]:
        """A rate as its mean over each cell, with all but position held fixed.

        It is exact for a sum of terms a(x, y) b(others), and on a line for any rate. In the plane
        another formula takes the mean of each part that depends on position alone, and a Python
        function its value at one point.

        Returns:
            The new rate, and the value in each cell of each new variable in it, whose name starts
            with `prefix`.
        """
        if self.y is _SINGLE:
            emphasis = 1 if self.emphasis is None else self.emphasis[0]
            rule = replace(self.x, weights=self.x.weights * emphasis)
            mean, rows = cell_averaged(rate, rule, prefix)
            return mean, {name: row[None, :] for name, row in rows.items()}
        if not (isinstance(rate, Formula) and rate.variables & set(AXES)):
            return rate, {}
        formula, others = rate, rate.variables - set(AXES)
        columns: dict[str, Array] = {}

        def with_means(part: sympy.Expr) -> sympy.Expr:
            if not part.has(*map(symbol, rate.variables - others)):
                return part
            if part.has(*map(symbol, others)):
                return part.func(*map(with_means, part.args))
            name = f"{prefix}{len(columns)}"
            columns[name] = self.means(formula.with_expression(part)(**self.at))
            return symbol(name)

        terms = separate(rate.expression, others) or {sympy.S.One: rate.expression}
        total = sympy.Add(*(factor * with_means(profile) for factor, profile in terms.items()))
        return rate.with_expression(total), columns


def slants(rate: Rate) -> bool:
    """Whether a rate may have features that follow neither axis."""
    if isinstance(rate, PreyMap) or not rate.variables >= set(AXES):
        return False
    if not isinstance(rate, Formula):
        return True
    calls = rate.expression.atoms(sympy.Function, sympy.Pow)
    return any(call.has(symbol("x")) and call.has(symbol("y")) for call in calls)


def _evenly(faces: Array, edges: Array, count: int) -> Quadrature:
    """The midpoint rule on this many equal parts of each piece."""
    cuts = np.union1d(faces, edges[(edges > faces[0]) & (edges < faces[-1])])
    parts = cuts[:-1, None] + np.diff(cuts)[:, None] * np.arange(count) / count
    return Quadrature.over(faces, parts.ravel(), 1)


def averages_exactly(rate: Rate) -> bool:
    """Whether `CellRule.averaged` gives the true mean of this rate in the plane."""
    others = rate.variables - set(AXES)
    if others == rate.variables:
        return True
    return isinstance(rate, Formula) and separate(rate.expression, others) is not None


def _edges(features: Features | None, cell: float) -> Array:
    """Where to cut cells of this width. What changes over many cells is cut at its breaks only."""
    if features is None:
        return np.empty(0)
    return features.breaks if features.narrowest > 2 * cell > 0 else features.edges
