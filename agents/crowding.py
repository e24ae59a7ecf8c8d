"""The cells in which agents are counted for the densities that they feel."""

from ..biology.habitat import Habitat
from ..biology.prey_map import PreyMap
from ..core.formula import Array
from ..space.grid import Axis, Grid


class CrowdingGrid:
    """Equal cells that fill a habitat, with sides of about `length`.

    Cells that are no larger than a map's divide those exactly. Others count their open part alone.

    Attributes:
        grid: the cells. They may cut across a map's walls, so it has no mask.
        open_share: by row and column, the share of each cell that is not wall, if there are walls.
    """

    def __init__(self, habitat: Habitat, length: float) -> None:
        extents = (habitat.length, habitat.width or 1.0)[: habitat.dimensions]
        counts = [max(1, round(extent / length)) for extent in extents]
        ground = habitat.prey.map
        if ground and not ground.periodic and length <= 1.001 * max(ground.cell_size):
            tiles = ground.density.shape[::-1]
            counts = [n * max(1, round(count / n)) for count, n in zip(counts, tiles, strict=True)]
        self.grid = Grid(tuple(map(Axis, counts, extents)))
        self.open_share: Array | None = None
        if ground and habitat.mask is not None:
            openings = PreyMap(habitat.mask, ground.cell_size)
            self.open_share = openings.means(ground.length, ground.width, self.grid.shape)
        # Mesa agents ask for their cell very often, and plain numbers are quicker to reach.
        self.counts, self.sides, self._size = tuple(counts), self.grid.spacings, self.grid.cell_size

    def cell(self, x: float, y: float = 0.0) -> int:
        """The number of the cell at this place in the habitat. Numbers run along x first."""
        column = min(int(x / self.sides[0]), self.counts[0] - 1)
        return column + self.counts[0] * min(int(y / self.sides[-1]), self.counts[-1] - 1)

    def area(self, cell: int, wall: float) -> float:
        """The open length or area of a cell, to the right of a moving `wall`."""
        if self.open_share is not None:
            return self._size * float(self.open_share.flat[cell]) or self._size
        side = self.sides[0]
        uncut = (cell % self.counts[0] + 1) * side - wall
        return uncut * (self._size / side) if 0 < uncut < side else self._size
