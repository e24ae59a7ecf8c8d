"""The cells on which the cut-off is solved and recorded, and what that costs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.simulation import Cells
from ...space.grid import AXES, Grid
from .places import Places, follows_map, on_grid, on_map

#: A cell's side in front widths, where one axis varies and where two do. With the steps of
#: `solver.py`, a pulled front's speed is then off by under 0.1% and by under 1%.
_SIDE = {1: 0.25, 2: 0.9}
#: The width that counts is that which this share of the habitable ground falls below. The very
#: narrowest front may be this many times narrower than a cell, since its growth is corrected.
_NARROW_SHARE, _MOST_UNRESOLVED = 0.1, 2.5
#: The fewest cells in a period of the ground, or along a habitat that does not repeat.
_PER_PERIOD, _PER_HABITAT = {1: 32, 2: 12}, 64
#: The cells along an axis in the first look at ground that is no map.
_SAMPLE = {1: 1024, 2: 32}
#: In the plane all cells are recorded up to the first number along an axis, and else the second.
_ALL_RECORDED, _RECORDED = 520, 200
#: A cell is stepped for about this many growth times, and while the front crosses this many cells.
_BUSY_TIMES, _BUSY_CELLS = 20, 48


@dataclass(frozen=True)
class Layout:
    """The cells of one run.

    Attributes:
        fine, recorded: the cells that are stepped, and those over which a frame holds their means.
        sample: the coefficients on a map's cells, or on a coarse grid over one period.
    """

    fine: Cells
    recorded: Cells
    sample: Places

    @property
    def count(self) -> int:
        """The number of fine cells."""
        return math.prod(np.ravel(self.fine).tolist())

    def updates(self, habitat: Habitat, duration: float) -> float:
        """About how many times a cell is stepped, summed over the cells."""
        sample, side = self.sample, habitat.length / np.ravel(self.fine)[0]
        rate = np.abs(sample.best_growth) + 1 / duration
        busy = _BUSY_TIMES / rate + _BUSY_CELLS * side / (2 * np.sqrt(sample.diffusion * rate))
        steps = 8 * sample.diffusion.max() / side**2 * (sample.shares @ np.minimum(busy, duration))
        return float(self.count * sample.inside.mean() * steps)


def lay_out(
    forager: Forager,
    habitat: Habitat,
    release: Release,
    cells: Cells | None = None,
    resolution: float = 1.0,
    sample: Places | None = None,
) -> Layout:
    """The default cells times `resolution` along each axis, or else the given `cells`."""
    varying = {"x", *habitat.prey.axes_for(forager), *release.density.variables}
    if habitat.dimensions == 2 and (habitat.sides or habitat.boundary) == "absorbing":
        varying.add("y")
    count = min(len(varying), habitat.dimensions)
    sample = sample or _sample(forager, habitat)
    side = min(
        _SIDE[count] * sample.quantile(sample.widths, _NARROW_SHARE),
        _MOST_UNRESOLVED * sample.quantile(sample.widths, 0),
    )
    mixed, mapped = _SIDE[count] * _mixed_width(sample), habitat.prey.map
    own = mapped.density.shape[::-1] if mapped and not mapped.periodic else (1, 1)
    given = habitat.shape(cells)[::-1] if cells else None
    fine, recorded = [], []
    for index, extent in enumerate((habitat.length, habitat.width or 0.0)[: habitat.dimensions]):
        period, unit = habitat.prey.periods[index], own[index]
        wanted = min(side, extent / _PER_HABITAT) / resolution
        if period and period < mixed < math.inf:  # The front meets only the mean of the patches.
            wanted = period * max(min(mixed, extent / _PER_HABITAT) / resolution // period, 1)
        elif period and AXES[index] in habitat.prey.axes_for(forager):
            wanted = min(side, period / _PER_PERIOD[count]) / resolution
            wanted = period / (2 * math.ceil(period / wanted / 2))
        parts = math.ceil(extent / unit / wanted - 1e-6) if AXES[index] in varying else 1
        parts = math.ceil(given[index] * resolution / unit) if given else parts
        shown = parts
        if count == 2 and unit * parts > _ALL_RECORDED:
            shown = math.ceil(_RECORDED / unit)
        fine.append(unit * shown * math.ceil(parts / shown))
        recorded.append(unit * shown)
    if habitat.dimensions == 1:
        return Layout(fine[0], recorded[0], sample)
    return Layout((fine[0], fine[1]), (recorded[0], recorded[1]), sample)


def _sample(forager: Forager, habitat: Habitat) -> Places:
    if follows_map(forager, habitat):
        return on_map(forager, habitat)
    if habitat.prey.map and not habitat.prey.map.periodic:
        return on_grid(
            forager, habitat, habitat.grid(habitat.cells_for(habitat.length / _SAMPLE[2]))
        )
    axes, varying = [], habitat.prey.axes_for(forager)
    for name, axis, period in zip(AXES, habitat.grid(2).axes, habitat.prey.periods, strict=False):
        cells = _SAMPLE[len(varying)] if name in varying else 2
        if period and period <= axis.length and habitat.prey.repeats_for(forager, name):
            axis = replace(axis, length=period, boundary="periodic")
        axes.append(replace(axis, cells=cells))
    grid = Grid(tuple(axes))
    width, sides = (grid.y.length, grid.y.boundary) if grid.dimensions == 2 else (None, None)
    return on_grid(
        forager, Habitat(grid.x.length, grid.x.boundary, habitat.prey, width, sides), grid
    )


def _mixed_width(sample: Places) -> float:
    """The width of a front that spans many patches; zero if their mixture does not grow."""
    weight, diffusion = sample.weight, sample.diffusion[sample.kind]
    growth = np.average(sample.best_growth[sample.kind], weights=weight)
    mixed = 1 / (weight.mean() * np.mean(1 / (diffusion * weight)))
    return math.sqrt(mixed / growth) if growth > 0 else 0.0
