"""What the solvers share in choosing and checking their cells."""

import math
from collections.abc import Callable

import numpy as np

from ..biology.forager import Forager
from ..biology.habitat import Habitat
from ..core.errors import InputError
from ..core.formula import Array
from ..core.simulation import Cells
from ..space.features import find_features
from ..space.plane import AXES, sample_places, thinned
from ..space.quadrature import Quadrature


def require_cells(cells: int) -> int:
    """The number of cells, which must be a whole number of at least 4."""
    return require_whole("cells", cells, 4)


def require_whole(name: str, value: int, least: int) -> int:
    """The value, which must be a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < least:
        raise InputError(f"{name} is {value!r}; it must be a whole number, {least} or more.")
    return int(value)


def require_grid(habitat: Habitat, cells: Cells) -> Cells:
    """The cells of a line, or those of a rectangle along x and y. One row is enough."""
    if not isinstance(cells, tuple | list):
        require_cells(cells)
    elif len(cells) == 2:
        cells = require_cells(cells[0]), require_whole("cells along y", cells[1], 1)
    shape = habitat.shape(cells)
    return shape[0] if len(shape) == 1 else (shape[1], shape[0])


def reachable_prey(habitat: Habitat) -> Array:
    """The prey densities that a forager can meet, including those that live prey can grow to."""
    values, growth = habitat.prey_values(), habitat.prey.growth
    if not habitat.prey.live:
        return values
    if "y" in growth.variables:
        x, y = (thinned(sample_places(growth, a, extent(habitat, a), 257), 1025) for a in AXES)
    else:
        x, y = find_features([growth], 0, habitat.length).samples(), np.zeros(1)
    x, y = (each.ravel() for each in np.meshgrid(x, y))
    order = np.argsort(growth(V=values.max(), x=x, y=y))
    chosen = order[np.linspace(0, order.size - 1, 64).astype(int)]
    trials = values.max() * np.geomspace(1, 1e9, 1025)
    for _ in range(3):  # Close in on the capacity from below.
        rates = growth(V=trials[:, None], x=x[chosen], y=y[chosen])
        stops = int(np.argmin(np.append((rates > 0).any(axis=1), False)))
        most = trials[max(stops - 1, 0)]
        trials = np.linspace(most, trials[min(stops, trials.size - 1)], 1025)
    return np.linspace(0, most, values.size)


def extent(habitat: Habitat, axis: str) -> float:
    """The habitat's size along "x" or "y". A line counts as one unit wide."""
    return habitat.length if axis == "x" else habitat.width or 1.0


def repeating_span(forager: Forager, habitat: Habitat, axis: str = "x") -> float:
    """The stretch of an axis from 0 that holds all that a forager can meet: a period, or all."""
    period, whole = habitat.prey.period_along(axis), extent(habitat, axis)
    return period if period and period < whole and habitat.prey.repeats_for(forager) else whole


def width_to_resolve(rule: Quadrature, rates: Array, width_for: Callable[[float], float]) -> float:
    """The cell width that the highest of these rates, given at the rule's points, calls for.

    A peak that is narrower than a cell counts by its mean over that cell, since the solvers average
    their rates likewise.
    """
    if not (peak := rates.max()) > 0:
        return math.inf
    widths = rule.weights * np.diff(rule.faces)[rule.cell]
    edges, area = (np.append(0, each.cumsum()) for each in (widths, widths * rates))
    width = width_for(peak)
    while width < edges[-1]:
        ends = [np.interp(rule.points + side * width / 2, edges, area) for side in (-1, 1)]
        wider = width_for((ends[1] - ends[0]).max() / width)
        if wider < 1.1 * width:
            break
        width = wider
    return width
