"""The model's own scales, from which the solvers choose their cells and bands."""

import math
from collections.abc import Callable

import numpy as np

from ..biology.forager import VITAL_NAMES, Forager
from ..biology.habitat import Habitat
from ..biology.local_state import LocalState
from ..core.errors import InputError
from ..core.formula import Array, require_rate
from ..core.simulation import Cells
from ..space.features import find_features
from ..space.plane import AXES, sample_places, thinned
from ..space.quadrature import Quadrature
from .coefficients import memory_length

#: The densities that are tried, whatever their unit. Six go to each power of ten.
DENSITIES = np.append(0, np.geomspace(1e-24, 1e24, 289))
_SAMPLES = 16384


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


class GridScales:
    """A lone forager's settled rates over a fine sample of its habitat, and lengths made of them.

    They serve the solvers that follow two streams of movers, and so only a line has them. Nothing
    here is singular where nobody turns, since the streams do not mind that.
    """

    def __init__(self, forager: Forager, habitat: Habitat) -> None:
        habitat.require_fit(forager)
        if habitat.dimensions == 2:
            raise InputError(
                "the kinetic and two-stream levels run on a line only. In the plane, run the "
                "agents or the parabolic level."
            )
        self.forager, self.habitat = forager, habitat
        self.span = repeating_span(forager, habitat)
        features = habitat.prey.features(self.span, forager) | habitat.prey.features(self.span)
        self._rule = features.quadrature(_SAMPLES, order=1)
        position = self._rule.points
        self.landscape = prey = habitat.prey.at(position)
        if habitat.prey.live:
            prey = np.linspace(0, reachable_prey(habitat)[-1], position.size)
        local = LocalState(forager.as_thesis_walker(), prey, x=position)
        self.satiation, self.share = local.satiation, local.moving_share[0]
        self.decorrelation_rate = local.decorrelation_rates[0]
        at = local.at | local.crowding()
        vital = np.array([require_rate(n, local.forager.rates[n], **at) for n in VITAL_NAMES])
        self.turnover = local.mean(np.maximum(vital[::2], vital[1::2]))[0]
        self.births = vital[::2].max(axis=0)
        self._memory_lengths = memory_length(local)[0]
        prey_growth = np.abs(habitat.prey.growth(V=prey, x=position))
        self.prey_growth = float(prey_growth[np.isfinite(prey_growth)].max(initial=0))

    def _mean(self, values: Array) -> float:
        return float(self._rule.means(values).mean())

    def longest_memory(self) -> float:
        """The largest memory length u/√(k (k + η))."""
        return float(self._memory_lengths.max()) if self.forager.has_satiation else np.inf

    def spacing(self, front_detail: float = 1.0) -> float:
        """The cell width at which profiles and front speeds are good to about 0.1%.

        `front_detail` scales the number of cells that a front is given.
        """
        speed, prey = self.forager.speed, self.habitat.prey
        # A front averages over the landscape, and so needs less of its detail than a profile.
        detail = 5.5 * front_detail if self.forager.breeds_or_dies else 13
        widths = [self.habitat.length / 200, self._landscape_spacing(detail)]
        if self.turnover.max() > 0 and self.share.any():
            mobility, decorrelation = (
                speed**2 * self._mean(self.share),
                self._mean(self.decorrelation_rate),
            )
            widespread = 3 * self._mean(self.turnover)

            def for_front(growth: float) -> float:
                """A front's width is √(D/growth), and less where growth comes near to turning."""
                diffusion = mobility / (decorrelation + 4 * min(growth, widespread))
                return min(math.sqrt(diffusion / growth) / (10 * front_detail), speed / growth / 8)

            widths.append(width_to_resolve(self._rule, self.turnover, for_front))
        widths.append(width_to_resolve(self._rule, self.births, lambda rate: speed / rate / 16))
        if self.prey_growth > 0:
            widths.append(speed / self.prey_growth / 16)
        if prey.diffusion > 0 and self.prey_growth > 0 and not prey.uniform:
            widths.append(np.sqrt(prey.diffusion / self.prey_growth) / 8)
        # A whole number of cells fills a period, so that every period is seen alike.
        return self.span / math.ceil(self.span / min(widths) - 1e-9)

    def _landscape_spacing(self, detail: float) -> float:
        """A small part of the distance over which the prey, or the rates that they set, vary."""
        fields = [self.landscape]
        if not self.habitat.prey.live:
            fields = [self.satiation, self.share, self.decorrelation_rate, self.turnover]
        shortest = np.inf
        for field in map(self._rule.means, fields):
            if (height := np.ptp(field)) <= 1e-9 * field.max():
                continue
            rises = np.diff(field)
            # For a sine wave this is its wavelength over 2π. For jumps it would be next to nothing,
            # so there the width of a patch stands in.
            smooth = np.sqrt(field.var() / np.mean(rises**2))
            patches = max(np.abs(rises).sum() / (2 * height), 1)
            patch = _SAMPLES * field.var() / height**2 / patches
            # Rates are averaged over each cell, so a feature far narrower than the gaps between
            # such features needs no cells of its own, unless satiation changes within it.
            averaged = min(_SAMPLES / patches / 12, self._shortest_memory() * _SAMPLES / self.span)
            shortest = min(shortest, max(smooth, patch / 6, averaged))
        return max(shortest / detail, 1) * self.span / _SAMPLES

    def _shortest_memory(self) -> float:
        if self.habitat.prey.live:
            return 0.0
        felt = any("S" in rate.variables for rate in self.forager.rates.values())
        return float(self._memory_lengths.min() / 2) if felt else np.inf
