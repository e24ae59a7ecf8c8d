"""Where on a rectangle or a map an invasion starts, and how far it has to go."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ....biology.habitat import Habitat
from ....core.errors import InputError
from ....core.formula import Array
from ...planning.plan import round_down

Point = tuple[float, float]


@dataclass(frozen=True)
class Site:
    """The ground on which a release at a point is run.

    Attributes:
        habitat, at: that ground, and the point of release on it.
        corner: where its corner lies on the model's own ground.
        cut: along x and along y, whether the model's ground goes on beyond each of its two ends.
        share_of_map: the share of a map's open ground that it covers.
    """

    habitat: Habitat
    at: Point
    corner: Point = (0.0, 0.0)
    cut: tuple[tuple[bool, bool], tuple[bool, bool]] = ((False, False), (False, False))
    share_of_map: float = 1.0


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


def within_reach(whole: Habitat, at: Point, reach: float) -> Site:
    """The part of a map within `reach` of a point. Any other habitat stays whole."""
    mapped = whole.prey.map
    if mapped is None or mapped.periodic or "periodic" in (whole.boundary, whole.sides):
        return Site(whole, at)
    part = whole.cropped(*((each - reach, each + reach) for each in at))
    dx, dy = map(float, whole.georeference.from_map(*part.origin))
    left_out = dx, whole.length - dx - part.length, dy, (whole.width or 0) - dy - (part.width or 0)
    cut = [each > 1e-9 * whole.length for each in left_out]
    share = open_size(part) / open_size(whole) if any(cut) else 1.0
    ends = (cut[0], cut[1]), (cut[2], cut[3])
    return Site(part, (at[0] - dx, at[1] - dy), (dx, dy), ends, share)


def whole_periods(unit: Habitat, at: Point | None, reach: float, width: float) -> Site:
    """Repeating ground out to `reach` on every side of a release, in whole periods.

    Along an axis that has no period, the unit is the front's `width` (length).
    """
    units = [period or round_down(width) for period in unit.prey.periods]
    halves = [each * math.ceil(reach / each) for each in units]
    x, y = (h + a % u for h, a, u in zip(halves, at or (0, 0), units, strict=True))
    length, across = (2 * h + u * (a != h) for h, u, a in zip(halves, units, (x, y), strict=True))
    corner = (at[0] - x, at[1] - y) if at else (0.0, 0.0)
    habitat = replace(unit, length=length, width=across)
    return Site(habitat, (x, y), corner, cut=((True, True), (True, True)))
