"""Grids on a rectangle, which can be halved and which keep to the cells of any map."""

import math

from ...biology.habitat import Habitat
from ...core.simulation import Cells

#: A map of more cells than this is not cut finer just so that its grid can be halved.
_SMALL_MAP = 40_000


def count(cells: Cells) -> int:
    """The number of cells in all."""
    return cells if isinstance(cells, int) else math.prod(cells)


def in_words(cells: Cells) -> str:
    """Such as "400 × 20"."""
    return str(cells) if isinstance(cells, int) else f"{cells[0]} × {cells[1]}"


def _tiles(habitat: Habitat) -> tuple[int, int] | None:
    """The columns and rows of the habitat's map, if a grid must or can divide them."""
    grid = habitat.prey.map
    if grid is None or grid.periodic:
        return None
    rows, columns = grid.density.shape
    return (columns, rows) if grid.mask is not None or grid.density.size <= _SMALL_MAP else None


def rounded_up(
    habitat: Habitat, wanted: tuple[float, float], multiples: tuple[int, int]
) -> tuple[int, int]:
    """At least the `wanted` cells along x and y, in these `multiples` or in those of a map."""
    least = multiples
    if tiles := _tiles(habitat):
        parts = 2 if math.prod(tiles) <= _SMALL_MAP else 1
        least, multiples = (parts * tiles[0], parts * tiles[1]), tiles
    along, across = (
        max(fewest, unit * math.ceil(cells / unit - 1e-9))
        for cells, unit, fewest in zip(wanted, multiples, least, strict=True)
    )
    return along, across


def coarser(habitat: Habitat, cells: Cells) -> Cells:
    """About half the cells along each axis. A grid that is the map's own stays as it is."""
    if isinstance(cells, int):
        return cells // 2
    tiles = _tiles(habitat) or (1, 1)
    along, across = (
        max(each // 2, 1) if each % unit else unit * math.ceil(each / unit / 2)
        for each, unit in zip(cells, tiles, strict=True)
    )
    return along, across
