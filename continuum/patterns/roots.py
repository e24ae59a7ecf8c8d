"""Root finding over densities whose scale is not known beforehand."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.optimize.elementwise import find_root

from ...core.formula import Array

#: The range in which a density above zero is looked for. Round numbers fall between its samples.
RAREST, DENSEST = 1.1e-10, 1.3e12


def sample_densities(count: int) -> Array:
    return np.geomspace(RAREST, DENSEST, count)


def all_roots(function: Callable[[Array], Array], points: Array) -> list[float]:
    """Where the function changes sign between neighbouring points, poles and jumps aside."""

    def at(point: float) -> float:
        return float(function(np.array([point]))[0])

    with np.errstate(all="ignore"):
        values, roots = function(points), []
        for i in np.flatnonzero(np.sign(values[:-1]) * np.sign(values[1:]) < 0):
            root = brentq(at, points[i], points[i + 1], xtol=1e-300, rtol=1e-15, disp=False)
            if abs(at(root)) <= 1e-6 * np.abs(values[i : i + 2]).max():
                roots.append(float(root))
    crossed = (values[1:-1] == 0) & (values[:-2] != 0) & (values[2:] != 0)
    return sorted([*roots, *map(float, points[1:-1][crossed])])


def lowest_root(
    function: Callable[[Array, Array], Array], prey: ArrayLike, above: float = RAREST
) -> Array:
    """For each prey density V, the lowest N at which function(V, N) changes sign, or NaN."""
    prey, grid = np.atleast_1d(np.asarray(prey, dtype=float)), np.geomspace(above, DENSEST, 100)
    with np.errstate(all="ignore"):
        values = function(prey, grid[:, None])
        crossed = np.sign(values[:-1]) * np.sign(values[1:]) < 0
        first = crossed.argmax(axis=0)
        found = find_root(lambda n, v: function(v, n), (grid[first], grid[first + 1]), args=(prey,))
    return np.where(crossed.any(axis=0), found.x, np.nan)


def narrow(
    holds: Callable[[float], bool], inside: float, outside: float, precision: float = 1e-11
) -> float:
    """By halving, the last value on the way from `inside` to `outside` at which `holds` is true."""
    floor = 1e-6 * abs(outside - inside)
    while abs(outside - inside) > precision * max(abs(inside), floor):
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if holds(middle) else (inside, middle)
    return float(inside)
