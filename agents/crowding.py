"""Agents on a grid, and the cells in which they are counted for N and Q."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..biology.habitat import Habitat
from ..biology.prey_map import PreyMap
from ..core.formula import Array


def cells_at(places: Sequence[Array], habitat: Habitat, shape: tuple[int, ...]) -> NDArray[np.intp]:
    """The flat index, in a field of this shape, of each wrapped x or x and y."""
    extents = habitat.length, habitat.width or 0.0
    column, *row = (
        np.minimum((place / (extent / count)).astype(np.intp), count - 1)
        for place, extent, count in zip(places, extents, shape[::-1], strict=False)
    )
    return column + row[0] * shape[-1] if row else column


class CrowdingGrid:
    """Equal cells that fill a habitat, with sides of about `length`.

    Cells that are no larger than a map's divide those exactly. Others count their open part alone.

    Attributes:
        counts, sides: the number of cells and their size along x, and in the plane along y.
        open_share: by row and column, the share of each cell that is not wall, if there are walls.
    """

    def __init__(self, habitat: Habitat, length: float) -> None:
        extents = (habitat.length, habitat.width or 1.0)[: habitat.dimensions]
        counts = [max(1, round(extent / length)) for extent in extents]
        grid = habitat.prey.map
        if grid and not grid.periodic and length <= 1.001 * max(grid.cell_size):
            tiles = grid.density.shape[::-1]
            counts = [n * max(1, round(count / n)) for count, n in zip(counts, tiles, strict=True)]
        self.counts = tuple(counts)
        self.sides = tuple(extent / count for extent, count in zip(extents, counts, strict=True))
        self.open_share: Array | None = None
        if grid and habitat.mask is not None:
            openings = PreyMap(habitat.mask, grid.cell_size)
            self.open_share = openings.means(grid.length, grid.width, self.counts[::-1])
        self._size = float(np.prod(self.sides))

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
