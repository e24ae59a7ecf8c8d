"""Lines through a rectangle, on which the scales and breakpoints of the plane are found."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import sympy

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import Nested, substitute
from ...core.formula_parsing import symbol
from ...space.features import TooManyFeatures
from ...space.plane import AXES, landmarks, thinned

#: The most transects along an axis that pass through landmarks.
_MOST = 12


class Transect(NamedTuple):
    """The model along a line. A point p of the plane lies at `normal` · p − `start` on it."""

    forager: Forager
    habitat: Habitat
    normal: tuple[float, float]
    start: float


def felt_prey(forager: Forager, habitat: Habitat) -> Prey:
    """The prey, or uniform ones if they are fixed and unfelt, or a map, whose cells end legs."""
    prey, rates = habitat.prey, [forager.satiation, *forager.rates.values()]
    if prey.map or not (prey.live or any("V" in rate.variables for rate in rates)):
        return prey.with_density(float(habitat.prey_values().mean()), prey.periods)
    return prey


def find_transects(forager: Forager, habitat: Habitat) -> list[Transect]:
    """One line if all varies along one direction, as rows do. Otherwise a few along each axis."""
    prey, extents = felt_prey(forager, habitat), np.array([habitat.length, habitat.width])
    rates = [prey.density, prey.growth, *forager.rates.values()]
    first, *others = [each for rate in rates for each in _gradients(rate)] or [np.array([1.0, 0])]
    if all(abs(first[0] * other[1] - first[1] * other[0]) < 1e-12 for other in others):
        return [_transect(forager, prey, extents, first, np.zeros(2))]
    found = []
    for along, across in (0, 1), (1, 0):
        span = min(extents[across], prey.periods[across] or math.inf)
        for offset in _offsets(rates, AXES[across], span):
            normal, through = np.eye(2)[along], offset * np.eye(2)[across]
            found.append(_transect(forager, prey, extents, normal, through))
    return found


def _offsets(rates: list[Rate], axis: str, span: float) -> Array:
    """Places on an axis just beside the landmarks of these rates, and between them."""
    marks = np.array([0, span])
    for rate in rates:
        if axis in rate.variables:
            with suppress(TooManyFeatures):
                marks = np.union1d(marks, landmarks(rate, axis, span))
    marks = np.linspace(0, span, 4) if marks.size == 2 else marks
    places = (marks[:-1, None] + np.diff(marks)[:, None] * [1e-9, 0.5]).ravel()
    return thinned(places, _MOST)


def _transect(
    forager: Forager, prey: Prey, extents: Array, normal: Array, through: Array
) -> Transect:
    start, length = float(np.minimum(normal, 0) @ extents), float(np.abs(normal) @ extents)
    parts = {
        axis: Formula("a * x + b" if share else "b", {"a": share, "b": share * start + offset})
        for axis, share, offset in zip(AXES, normal, through, strict=True)
    }

    def along(rate: Rate) -> Rate:
        return substitute(rate, **parts) if rate.variables & parts.keys() else rate

    periods = [p * abs(share) for p, share in zip(prey.periods, normal, strict=True) if p and share]
    line = Prey(
        along(prey.density),
        period=min(periods, default=None),
        growth=along(prey.growth) if prey.live else None,
        diffusion=prey.diffusion,
        time=prey.time,
    )
    walker = forager.map_rates(along)
    return Transect(walker, Habitat(length, prey=line), (float(normal[0]), float(normal[1])), start)


def _gradients(rate: Rate) -> Iterator[Array]:
    """The unit normals of the sums a x + b y through which a rate depends on position."""
    if isinstance(rate, Formula):
        values = {symbol(name): sympy.Float(value) for name, value in rate.parameters.items()}
        yield from _gradients_in(rate.expression.xreplace(values))
        return
    direct = rate.variables
    if isinstance(rate, Nested):
        direct = rate.outer.variables - rate.parts.keys()
        for part in rate.parts.values():
            yield from _gradients(part)
    yield from np.eye(2)[[axis in direct for axis in AXES]]


def _gradients_in(expression: sympy.Expr) -> Iterator[Array]:
    x, y = map(symbol, AXES)
    total = np.zeros(2)
    for term in sympy.Add.make_args(expression):
        if not term.has(x, y):
            continue
        if term.is_polynomial(x, y) and all(term.diff(axis).is_number for axis in (x, y)):
            total += [float(term.diff(axis)) for axis in (x, y)]
        else:
            for argument in term.args:
                yield from _gradients_in(argument)
    if total.any():
        yield total / np.hypot(*total) * np.sign(total[0] or total[1])
