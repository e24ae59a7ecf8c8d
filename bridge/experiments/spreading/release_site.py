"""Where on a rectangle or a map an invasion starts, and how far it has to go."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from ....biology.forager import Forager
from ....biology.habitat import Habitat
from ....biology.rotation import shifted
from ....core.errors import InputError
from ....core.formula import Array
from ...planning.model_scales import ModelScales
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

    def scales(self, forager: Forager) -> ModelScales:
        """The scales of a forager on this ground."""
        moved = shifted(forager, *self.corner) if any(self.corner) else forager
        return ModelScales.of(moved, self.habitat)

    def within_reach(self, reach: float) -> "Site":
        """The part of a map within `reach` of the release. Any other habitat stays whole."""
        whole, mapped = self.habitat, self.habitat.prey.map
        if mapped is None or mapped.periodic or "periodic" in (whole.boundary, whole.sides):
            return self
        part = whole.cropped(*((each - reach, each + reach) for each in self.at))
        dx, dy = map(float, whole.georeference.from_map(*part.origin))
        beyond = whole.length - dx - part.length, (whole.width or 0) - dy - (part.width or 0)
        west, south, east, north = (each > 1e-9 * whole.length for each in (dx, dy, *beyond))
        if not (west or east or south or north):
            return self
        at, corner = (self.at[0] - dx, self.at[1] - dy), (self.corner[0] + dx, self.corner[1] + dy)
        share = open_size(part) / open_size(whole)
        return Site(part, at, corner, ((west, east), (south, north)), share)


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


def clear_radius(habitat: Habitat, at: Point, radius: float, least: float = 0.0) -> float:
    """The largest radius up to this one whose disc fits the habitat and reaches over no wall.

    Only a wall makes it less than `least`.
    """
    radius = max(min(radius, max(habitat.length, habitat.width or 0) / 6), least)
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


def enclosure(whole: Habitat, at: Point) -> Site:
    """The part of a map about the walls that enclose a point, if that is under half of the map."""
    if whole.mask is None or "periodic" in (whole.boundary, whole.sides):
        return Site(whole, at)
    parts = ndimage.label(whole.mask)[0]
    x, y = (each[parts == parts[_cell(whole, at)]] for each in _centres(whole))
    dx, dy = whole.length / parts.shape[1], (whole.width or 0) / parts.shape[0]
    part = whole.cropped((x.min() - dx, x.max() + dx), (y.min() - dy, y.max() + dy))
    if 2 * part.size > whole.size:
        return Site(whole, at)
    dx, dy = map(float, whole.georeference.from_map(*part.origin))
    return Site(part, (at[0] - dx, at[1] - dy), (dx, dy))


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
