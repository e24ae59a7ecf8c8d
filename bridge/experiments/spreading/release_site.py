"""Where on a rectangle or a map an invasion starts, and how far it has to go."""

import math

import numpy as np
from scipy import ndimage

from ....biology.habitat import Habitat
from ....core.errors import InputError
from ....core.formula import Array

Point = tuple[float, float]


def open_size(habitat: Habitat) -> float:
    """The length or area that is not wall."""
    return habitat.size * (1.0 if habitat.mask is None else float(habitat.mask.mean()))


def _centres(habitat: Habitat) -> tuple[Array, Array]:
    """The x and y of each cell of the habitat's mask."""
    assert habitat.mask is not None
    rows, columns = habitat.mask.shape
    x, y = np.meshgrid(habitat.centres((columns, rows)), habitat.centres_y((columns, rows)))
    return x, y


def _cell(habitat: Habitat, at: Point) -> tuple[int, int]:
    """The row and column of a point in the habitat's mask."""
    assert habitat.mask is not None
    rows, columns = habitat.mask.shape
    row, column = at[1] / (habitat.width or 1) * rows, at[0] / habitat.length * columns
    return min(int(row), rows - 1), min(int(column), columns - 1)


def require_open(habitat: Habitat, at: Point) -> Point:
    """The point, which must lie in the habitat and not in a wall."""
    named, width = f"the release at ({at[0]:g}, {at[1]:g})", habitat.width or 0
    if not (0 <= at[0] <= habitat.length and 0 <= at[1] <= width):
        raise InputError(
            f"{named} is outside the domain, which measures {habitat.length:g} × {width:g}."
        )
    if habitat.mask is not None and not habitat.mask[_cell(habitat, at)]:
        raise InputError(f"{named} is in a cell without data. Choose a point that has prey.")
    return float(at[0]), float(at[1])


def central_place(habitat: Habitat) -> Point:
    """The middle, or on a map the open cell nearest the middle of its largest open part."""
    if habitat.mask is None:
        return habitat.length / 2, (habitat.width or 0) / 2
    parts = ndimage.label(habitat.mask)[0]
    largest = parts == np.bincount(parts[habitat.mask]).argmax()
    x, y = (each[largest] for each in _centres(habitat))
    nearest = np.hypot(x - x.mean(), y - y.mean()).argmin()
    return float(x[nearest]), float(y[nearest])


def farthest(habitat: Habitat, at: Point) -> float:
    """The straight distance from a point to the farthest open place."""
    if habitat.mask is None:
        extents = habitat.length, habitat.width or 0
        return math.hypot(*(max(each, end - each) for each, end in zip(at, extents, strict=True)))
    x, y = _centres(habitat)
    return float(np.hypot(x - at[0], y - at[1])[habitat.mask].max())


def clear_radius(habitat: Habitat, at: Point, radius: float) -> float:
    """The largest radius up to this one whose disc fits the habitat and reaches over no wall."""
    radius = min(radius, max(habitat.length, habitat.width or 0) / 6)
    if habitat.mask is None or habitat.prey.map is None:
        return radius
    gaps = (
        np.maximum(np.abs(centres - place) - side / 2, 0)
        for centres, place, side in zip(
            _centres(habitat), at, habitat.prey.map.cell_size, strict=True
        )
    )
    distance = np.hypot(*gaps)
    for _ in range(200):
        if ndimage.label(habitat.mask & (distance < radius))[1] <= 1:
            break
        radius *= 0.9
    return radius


def within_reach(habitat: Habitat, at: Point, reach: float) -> tuple[Habitat, Point]:
    """The part of a map within `reach` of a point, and where its corner lies on the whole.

    Any other habitat stays whole.
    """
    grid = habitat.prey.map
    if grid is None or grid.periodic or "periodic" in (habitat.boundary, habitat.sides):
        return habitat, (0.0, 0.0)
    part = habitat.cropped(*((each - reach, each + reach) for each in at))
    x, y = habitat.georeference.from_map(*part.origin)
    return part, (float(x), float(y))
