"""Chooses the grid of the parabolic level, from the forager's and the prey's own scales."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from ....biology.capacity import TRIAL_DENSITIES
from ....biology.community import Community
from ....biology.forager import Forager
from ....biology.habitat import Habitat, Prey
from ....biology.local_state import LocalState
from ....core.formula import Array
from ....core.simulation import Cells
from ....core.small_matrices import times as product
from ....space.plane import AXES, other_axis, thinned, transect_offsets
from ...coefficients import require_finite_diffusion
from ...grid_scales import reachable_prey, repeating_span, width_to_resolve
from ..resolution import (
    FEWEST_ALONG_A_SIDE,
    FEWEST_CELLS,
    FEWEST_IN_A_LENGTH,
    MOST_CELLS,
    MOST_IN_THE_PLANE,
)
from .settled import Limit, Settled, Values

#: A front's speed is off by (h/ℓ)²/24, where ℓ = √(D/r) is the length of its leading edge. So this
#: many cells in ℓ make it right to 0.02% for the foragers, and to 0.04% for the prey.
_IN_A_FRONT, _IN_A_PREY_FRONT = 14, 10
#: A drift w adds (w h/D)²/12 of D to the diffusion, which at this w h/D is 0.1%.
_PECLET = 0.11
#: The points on each transect, and the times, at which the scales are taken.
_SAMPLES, _TIMES = 4096, 8


class _Detail(NamedTuple):
    """How finely an axis is divided, at the least."""

    #: In a period of the prey, and along the longer side of the habitat.
    period: int
    habitat: int
    #: A share of the line's cells in a rise of the potential, and in the edge of a front.
    share: float
    #: The cells in a period, or in the habitat, are a multiple of this.
    multiple: int


#: By the number of dimensions.
_DETAIL = {1: _Detail(40, FEWEST_CELLS, 1.0, 20), 2: _Detail(20, FEWEST_ALONG_A_SIDE, 0.4, 4)}


def default_grid(community: Community, habitat: Habitat, memory: bool, resolution: float) -> Cells:
    """The cells of `spacing_along` each axis for the most demanding species, times `resolution`."""
    spacings = [
        min(spacing_along(each, habitat, axis, memory) for each in community.species.values())
        for axis in AXES[: habitat.dimensions]
    ]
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
    offsets = transect_offsets([prey.density, prey.growth, *forager.rates.values()], other, across)
    rule = prey.features(span, forager, axis, across).quadrature(_SAMPLES, order=1)
    places = {axis: rule.points, other: offsets[:, None]}
    times = _sample_times(forager, prey)
    densities = prey.at(places["x"], places["y"], times[:, None, None])
    if prey.live:  # They grow to their capacity, if they have one.
        most, reachable = habitat.prey_values().max(), reachable_prey(habitat)[-1]
        densities[:] = np.linspace(0, reachable if reachable < 1e8 * most else most, rule.cell.size)
    longest = max(habitat.length, habitat.width or 0)
    cells = detail.habitat * span / longest
    if habitat.width is None or axis in prey.axes_for(forager):
        cells = max(cells, detail.period)
    even = {
        axis: np.linspace(0, span, max(_SAMPLES + 1, rule.cell.size // 4)),
        other: offsets[:, None],
    }
    if prey.map is None:  # A map's own cells are whole numbers of the solver's.
        for time in thinned(times, 4):
            potential = _settled(
                forager, prey.at(even["x"], even["y"], time), even, memory, time
            ).potential
            rows = potential.reshape(-1, potential.shape[-1])
            cells = max(cells, detail.share * max(map(_cells_for_potential, rows)))

    def for_front(rates: Array, per_length: float) -> float:
        """The cells that put this many in the length √(D/r), where `rates` are r/D."""
        per_length = max(detail.share * per_length, FEWEST_IN_A_LENGTH)
        return span / width_to_resolve(rule, rates.max(axis=0), lambda z: z**-0.5 / per_length)

    # A front feels the means over time of its growth, its diffusion and its drift.
    scales = [
        _scales(LocalState(forager.at_time(time), each, **places, t=time), axis)
        for time, each in zip(times, densities, strict=True)
    ]
    growth, diffusion, drift = np.mean(scales, axis=0)
    diffusion = np.where(diffusion > 0, diffusion, np.inf)
    cells = max(cells, for_front(growth / diffusion, _IN_A_FRONT))
    affordable = MOST_CELLS if habitat.width is None else math.sqrt(MOST_IN_THE_PLANE)
    for_drift = detail.share * span * (drift / diffusion).max() / _PECLET
    cells = max(cells, min(for_drift, affordable * span / longest))
    if prey.diffusion > 0:
        # Prey that start even have no front of their own, and take their shape from grazing.
        grazed = prey.uniform and not prey.growth.variables & set(AXES)
        growth = np.mean(
            [
                _growth_scale(lambda at, density: prey.growth(**at, V=density), places | {"t": t})
                for t in times
            ],
            axis=0,
        )
        cells = max(
            cells,
            for_front(growth / prey.diffusion, FEWEST_IN_A_LENGTH if grazed else _IN_A_PREY_FRONT),
        )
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


def _sample_times(forager: Forager, prey: Prey) -> Array:
    """Times that are spread evenly over the period or the run; only 0 if nothing changes."""
    span = forager.time or prey.time
    if span is None or not (forager.changes_in_time or prey.changes_in_time):
        return np.zeros(1)
    return np.asarray(span.length * (np.arange(_TIMES) + 0.5) / _TIMES)


def _settled(
    forager: Forager, prey: Array, places: dict[str, Array], memory: bool, time: float
) -> Values:
    origin = {axis: float(each.flat[0]) for axis, each in places.items()}
    return Settled(forager, prey.min(), prey.max(), Limit(memory), origin, time).at(prey, places)


def _scales(local: LocalState, axis: str) -> Array:
    """The sizes of r, D and the drift along an axis, for a population that is still rare."""

    def growth(at: dict[str, Array], density: Array) -> Array:
        place = {axis: at[axis] for axis in AXES}
        there = LocalState(local.forager, at["V"], satiation=at["S"], **place)
        shares = np.array([at[f"share {c}"] for c in range(len(composition))])
        with np.errstate(all="ignore"):
            return np.asarray(product(there.growth_matrix(shares * density), shares).sum(axis=0))

    # A rate such as 1/N leaves the shares undefined when rare.
    composition = np.nan_to_num(local.composition(), nan=1.0)
    at = local.at | {f"share {c}": each for c, each in enumerate(composition)}
    require_finite_diffusion(local)
    # Where a population dies out, those left last may be of a stage that never moves.
    slowest = np.where(local.diffusion > 0, local.diffusion, local.diffusion.max(axis=0)).min(
        axis=0
    )
    diffusion = np.maximum((composition * local.diffusion).sum(axis=0), slowest)
    modes = local.forager.modes.values()
    drifts = np.array(
        [m.drift[AXES.index(axis)](**local.at) if m.drift else 0 * diffusion for m in modes]
    )
    drift = (composition * np.abs(local.mean(drifts))).sum(axis=0)
    return np.array([_growth_scale(growth, at), diffusion, drift])


def _growth_scale(
    growth: Callable[[dict[str, Array], Array], Array], at: dict[str, Array]
) -> Array:
    """The size of a per-capita growth rate when rare, or at its peak with an Allee effect."""
    rare = growth(at, np.zeros(()))
    rare = np.where(np.isfinite(rare), rare, 0)
    stride = 1 + rare.size // 256
    few = {key: np.broadcast_to(at[key], rare.shape).ravel()[::stride, None] for key in at}
    rates = growth(few, np.append(0, TRIAL_DENSITIES[::8]))
    rates = np.where(np.isnan(rates), -np.inf, rates)
    helped = (rates[:, -1] < 0) & (rates.max(axis=1) > rates[:, 0])
    peaks = rates[helped][np.isfinite(rates[helped])]
    return np.maximum(np.abs(rare), peaks.max(initial=0))
