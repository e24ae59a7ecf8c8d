"""Chooses the grid of the parabolic level, from the forager's and the prey's own scales."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.formula import Array, Rate
from ...core.simulation import Cells
from ...space.plane import AXES, other_axis, transect_offsets
from ..grid_scales import DENSITIES, reachable_prey, repeating_span, width_to_resolve
from .forager_terms import settled_growth, settled_values
from .resolution import FEWEST_ALONG_A_SIDE, FEWEST_CELLS, MOST_CELLS


class _Detail(NamedTuple):
    """The fewest cells along an axis."""

    #: In a period of the prey, and along the longer side of the habitat.
    period: int
    habitat: int
    #: A share of the line's cells in a rise of the potential, and in the edge of a front.
    share: float
    #: The cells in a period, or in the habitat, are a multiple of this.
    multiple: int


#: By the number of dimensions.
_DETAIL = {1: _Detail(40, FEWEST_CELLS, 1.0, 20), 2: _Detail(20, FEWEST_ALONG_A_SIDE, 0.4, 4)}


def default_grid(forager: Forager, habitat: Habitat, memory: bool, resolution: float) -> Cells:
    """The cells of `spacing_along` each axis, times `resolution`."""
    spacings = [spacing_along(forager, habitat, a, memory) for a in AXES[: habitat.dimensions]]
    if habitat.width is None:
        cells = min(round(habitat.length / spacings[0]), 10 * MOST_CELLS)
        return max(round(resolution * cells), 4)
    rows, _ = habitat.shape(habitat.cells_for(spacings[1] / resolution))
    _, columns = habitat.shape(habitat.cells_for(min(spacings[0] / resolution, habitat.length / 4)))
    return columns, rows


def spacing_along(forager: Forager, habitat: Habitat, axis: str, memory: bool) -> float:
    """The cell width that this axis needs. A rectangle is judged on a few transects."""
    prey, detail, other = habitat.prey, _DETAIL[habitat.dimensions], other_axis(axis)
    span, across = (repeating_span(forager, habitat, each) for each in (axis, other))
    offsets = transect_offsets([prey.density, prey.growth, *forager.vital_rates], other, across)
    rule = prey.features(span, forager, axis, across).quadrature(4096, order=1)
    places = {axis: rule.points, other: offsets[:, None]}
    densities = prey.at(places["x"], places["y"])
    if prey.live:  # They grow to their capacity, if they have one.
        most, reachable = habitat.prey_values().max(), reachable_prey(habitat)[-1]
        densities[:] = np.linspace(0, reachable if reachable < 1e8 * most else most, rule.cell.size)
    _, diffusion, satiation, share = settled_values(forager, densities, memory)
    longest = max(habitat.length, habitat.width or 0)
    cells = detail.habitat * span / longest
    if habitat.width is None or axis in prey.axes_for(forager):
        cells = max(cells, detail.period)
    even = {axis: np.linspace(0, span, max(4097, rule.cell.size // 4)), other: offsets[:, None]}
    potential = settled_values(forager, prey.at(even["x"], even["y"]), memory)[0]
    if prey.map is None:  # A map's own cells are whole numbers of the solver's.
        cells = max(cells, detail.share * max(map(_cells_for_potential, potential)))

    def for_front(rates: Array, per_length: float) -> float:
        """The cells that put this many in the length √(D/r), where `rates` are r/D."""
        per_length = max(detail.share * per_length, 2.5)
        return span / width_to_resolve(rule, rates.max(axis=0), lambda z: z**-0.5 / per_length)

    # A front's speed is off by (h/ℓ)²/24, where ℓ = √(D/r) is the length of its leading edge.
    at = {"S": satiation, "V": densities, "p": share, **places}
    cells = max(cells, for_front(_pace(settled_growth(forager), "N", at) / diffusion, 14))
    if prey.diffusion > 0:
        # Prey that start even have no front of their own, and take their shape from grazing.
        grazed = prey.uniform and not prey.growth.variables & set(AXES)
        pace = _pace(prey.growth, "V", places)
        cells = max(cells, for_front(pace / prey.diffusion, 2.5 if grazed else 10))
    if prey.map is not None:
        side = prey.map.cell_size[AXES.index(axis)]
        return side / math.ceil(cells * side / span - 1e-9)
    return span / (detail.multiple * math.ceil(cells / detail.multiple - 1e-9))


def _cells_for_potential(potential: Array) -> float:
    """Φ rises by about a fifth in a cell where it varies. Jumps need no cells of their own."""
    rises = np.abs(np.diff(potential))
    smooth = median_filter(rises, 5, mode="constant")  # A strip one sample wide is two jumps.
    steepest = 5 * len(rises) * (smooth**2).sum() / smooth.sum() if smooth.any() else 0
    return float(max(steepest, 8 * rises.sum()))


def _pace(growth: Rate, name: str, at: dict[str, Array]) -> Array:
    """The size of a per-capita growth rate when rare, or at its peak with an Allee effect."""
    rare = growth(**at, **{name: 0.0})
    rare = np.where(np.isfinite(rare), rare, 0)
    stride = 1 + rare.size // 256
    few = {key: np.broadcast_to(at[key], rare.shape).ravel()[::stride, None] for key in at}
    rates = growth(**few, **{name: DENSITIES})
    rates = np.where(np.isnan(rates), -np.inf, rates)
    helped = (rates[:, -1] < 0) & (rates.max(axis=1) > rates[:, 0])
    peaks = rates[helped][np.isfinite(rates[helped])]
    return np.maximum(np.abs(rare), peaks.max(initial=0))
