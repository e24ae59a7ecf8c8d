"""The ground and the grid on which each level of an experiment runs."""

import math
from functools import cached_property

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...biology.rotation import shifted
from ...core.errors import InputError
from ...core.simulation import Cells
from ...space.plane import AXES
from ..levels import BY_NAME
from ..model_scales import ModelScales
from . import planar_grid
from .procedure import Procedure


class GriddedExperiment(Procedure):
    """Which levels can run in an experiment's habitat, and the cells that each needs there."""

    forager: Forager
    release: Release
    scales: ModelScales
    #: The grid has multiples of these cells along x and y, so that it can be halved and binned.
    cell_multiple = row_multiple = 2
    #: No cell is wider than this (length), whatever the level would do with.
    widest_cell = math.inf
    #: Where the habitat's corner lies on the model's own ground, if it is a part of that.
    corner = (0.0, 0.0)
    #: In the plane, the axes along which a PDE's solution varies.
    varying: frozenset[str] = frozenset(AXES)
    #: If there is a front, its width (length) and the growth rate of a rare population (1/time).
    width = math.inf
    growth = 0.0

    def has_run(self, level: str) -> bool:
        """Whether the level can be run in this habitat."""
        return self.habitat.dimensions == 1 or not BY_NAME[level].line_only

    def placed(self, forager: Forager) -> Forager:
        """A forager in the axes of the habitat, if those are not the model's own."""
        return shifted(forager, *self.corner) if any(self.corner) else forager

    def habitat_at(self, level: str) -> Habitat:
        """The part of the habitat that this level needs to run on."""
        return self.habitat

    def spacing(self, level: str) -> float:
        """The cell width that this level needs along x."""
        return self._spacing_along(level, "x")

    def _spacing_along(self, level: str, axis: str) -> float:
        if (level, axis) not in self._spacings:
            habitat = self.habitat_at(level)
            try:
                spacing = BY_NAME[level].spacing(self.placed(self.forager), habitat, axis)
            except InputError:  # In the plane agents borrow the parabolic grid, if there is one.
                if level != "agents" or habitat.dimensions == 1:
                    raise
                patch = self.scales.patch_size or math.inf
                spacing = min(habitat.length / 64, self.width / 4, patch / 16)
            self._spacings[level, axis] = min(spacing, self.widest_cell)
        return self._spacings[level, axis]

    @cached_property
    def _spacings(self) -> dict[tuple[str, str], float]:
        return {}

    def resolution(self, level: str) -> float:
        """How fine the level's grids are, against those that its solver would choose."""
        if level != "agents" or self.habitat.dimensions == 1:
            return 1.0
        # Live prey that start even take their shape from the few agents in each cell.
        prey = self.habitat.prey
        return 0.25 if prey.live and prey.uniform else 0.5

    def _cells(self, level: str, resolution: float) -> Cells:
        habitat, given = self.habitat_at(level), self.settings.cells
        if given:
            along = float(habitat.shape(given)[-1])
        else:
            along = habitat.length / self.spacing(level) * resolution
        if habitat.width is None:
            return self.cell_multiple * math.ceil(along / self.cell_multiple - 1e-9)
        if given and (habitat.mask is not None or not isinstance(given, int)):
            rows, columns = habitat.inside(given).shape
            return columns, rows
        # Agents graze unevenly along any axis.
        varying = AXES if level == "agents" and habitat.prey.live else self.varying
        rows_per_length = along / habitat.length
        if "y" in varying and not given:
            rows_per_length = resolution / self._spacing_along(level, "y")
        if "y" not in self.varying and not given:  # Only chance makes a difference across.
            rows_per_length = min(rows_per_length, 1 / self.width) or rows_per_length
        across = habitat.width * rows_per_length
        wanted = along if given or "x" in varying else 8, across if "y" in varying else 1
        multiples = self.cell_multiple, self.row_multiple if "y" in varying else 1
        return planar_grid.rounded_up(habitat, wanted, multiples)
