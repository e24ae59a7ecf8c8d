"""The cells on which each level runs, and what one run on them costs."""

import math

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...continuum.transport.active_cells import DEPTH
from ...core.errors import InputError
from ...core.simulation import Cells
from ...space.plane import AXES
from .. import cost
from ..levels import Level
from .setup import Setup

#: A map of more cells than this is not cut finer just so that its grid can be halved.
_SMALL_MAP = 40_000
#: The cells along an axis on which nothing varies.
_EVEN_CELLS = 8
#: Where no solver gives the agents a grid, it has these cells to the habitat, a front and a patch.
_PER_HABITAT, _PER_FRONT, _PER_PATCH = 64, 4, 16
#: About how many front widths behind a front still change, and the most of the habitat that they
#: and the leading edge cover on average over a run.
_WIDTHS_BEHIND, _LARGEST_FOLLOWED_SHARE = 20, 0.6


class Grids:
    """Counts the cells of each level for one `Setup`.

    A `resolution` multiplies the number of cells that a level's solver would choose.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._spacings: dict[tuple[str, str], float] = {}

    def spacing(self, level: Level, axis: str = "x") -> float:
        """The cell width (length) that a level needs along an axis."""
        if (key := (level.name, axis)) not in self._spacings:
            self._spacings[key] = min(self._needed_spacing(level, axis), self._setup.widest_cell)
        return self._spacings[key]

    def _needed_spacing(self, level: Level, axis: str) -> float:
        setup = self._setup
        habitat = setup.habitat_at(level.name)
        try:
            return level.spacing(setup.placed(setup.forager), habitat, axis)
        except InputError:  # Agents can run where the solver that lends them a grid cannot.
            if not level.stochastic:
                raise
            patch = setup.scales.patch_size or math.inf
            return min(
                habitat.length / _PER_HABITAT, setup.front_width / _PER_FRONT, patch / _PER_PATCH
            )

    def cells(self, level: Level, resolution: float) -> Cells:
        """The number of cells, or in the plane those along x and along y."""
        setup = self._setup
        habitat, given = setup.habitat_at(level.name), setup.settings.cells
        if given:
            along = float(habitat.shape(given)[-1])
        else:
            along = habitat.length / setup.spacing(level.name) * resolution
        if habitat.width is None:
            return _multiple_above(along, setup.multiples[0])
        if given and (habitat.mask is not None or not isinstance(given, int)):
            return habitat.grid(given).cells
        # Agents graze unevenly along any axis.
        varying = AXES if level.stochastic and habitat.prey.live else setup.varying
        rows_per_length = along / habitat.length
        if "y" in varying and not given:
            rows_per_length = resolution / self.spacing(level, "y")
        if "y" not in setup.varying and not given:  # Only chance makes a difference across.
            rows_per_length = min(rows_per_length, 1 / setup.front_width) or rows_per_length
        wanted = (
            along if given or "x" in varying else _EVEN_CELLS,
            habitat.width * rows_per_length if "y" in varying else 1,
        )
        least = multiples = setup.multiples[0], setup.multiples[1] if "y" in varying else 1
        if tiles := _map_cells(habitat):
            parts = 2 if math.prod(tiles) <= _SMALL_MAP else 1
            least, multiples = (parts * tiles[0], parts * tiles[1]), tiles
        columns, rows = map(max, least, map(_multiple_above, wanted, multiples))
        return columns, rows

    def coarser(self, cells: Cells) -> Cells:
        """About half the cells along each axis. A grid that is the map's own stays as it is."""
        if isinstance(cells, int):
            return cells // 2
        columns, rows = (
            max(each // 2, 1) if each % unit else unit * math.ceil(each / unit / 2)
            for each, unit in zip(cells, _map_cells(self._setup.habitat) or (1, 1), strict=True)
        )
        return columns, rows

    def count(self, level: Level, resolution: float) -> int:
        """The number of cells in all."""
        return math.prod(np.ravel(self.cells(level, resolution)).tolist())

    def work(self, level: Level, forager: Forager, resolution: float) -> float:
        """The cost of one run of a PDE level."""
        setup, work = self._setup, self._whole_work(level, forager, resolution)
        if depth := self.front_depth(level, forager, resolution):
            followed = (depth + _WIDTHS_BEHIND) * setup.front_width / setup.habitat.length
            work *= min(followed, _LARGEST_FOLLOWED_SHARE)
        return work

    def _whole_work(self, level: Level, forager: Forager, resolution: float) -> float:
        setup, cells = self._setup, self.count(level, resolution)
        duration = setup.duration.value
        return level.work(forager, setup.habitat, cells, duration, resolution, setup.growth)

    def front_depth(self, level: Level, forager: Forager, resolution: float) -> float | None:
        """If a long run steps only the cells about its front, the e-folds that it keeps."""
        setup, habitat = self._setup, self._setup.habitat
        possible = setup.growth > 0 and not habitat.prey.live and habitat.boundary != "periodic"
        budget = cost.FOLLOWED_RUN if setup.front_depth else cost.UNSURE_FOLLOWED_RUN
        if possible and level.transport and self._whole_work(level, forager, resolution) > budget:
            return setup.front_depth or DEPTH
        return None


def _multiple_above(cells: float, unit: int) -> int:
    return unit * math.ceil(cells / unit - 1e-9)


def _map_cells(habitat: Habitat) -> tuple[int, int] | None:
    """The columns and rows of the habitat's map, if a grid must or can divide them."""
    mapped = habitat.prey.map
    if mapped is None or mapped.periodic:
        return None
    rows, columns = mapped.density.shape
    return (columns, rows) if mapped.mask is not None or rows * columns <= _SMALL_MAP else None
