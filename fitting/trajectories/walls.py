"""Walls, where turns are forced: straight ones at any angle, and those of round dishes.

A wall shows as an outermost line that is reached again and again. Steps are left out by where they
begin, not by what happens in them, so that the rates stay unbiased.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize
from scipy.spatial import ConvexHull, QhullError

from ...core.formula import Array
from ..io.table import Indices
from .step_lengths import StepLengthMixture
from .steps import Steps

#: For each dimension: in the plane there are more outermost lines to be reached by chance.
_FEWEST_VISITS = 6
#: Real animals keep a little way off a wall: within this share of the arena's width.
_MARGIN = 0.02
_MOST_DISHES = 400
_SAMPLE = 200_000


def away_from_walls(
    steps: Steps, place: Array, mixture: StepLengthMixture, notes: list[str]
) -> Steps:
    """Without the steps within reach of a wall. `place` has the positions that the steps join."""
    longest = mixture.stride + 3 * min(mixture.scatter, mixture.stride / 4)
    outline = _outline(place)
    dish = _round_wall(place, outline, longest) or _own_dishes(place, steps, longest)
    walls = [dish] if dish else list(_straight_walls(place, outline, longest))
    if not walls:
        return steps
    reach = (3 if steps.on_line else 5) * longest
    usable, clear = steps.usable.copy(), np.ones_like(steps.usable)
    clearance = np.full(len(usable), np.inf)
    for distance, margin, width in walls:
        clearance = np.minimum(clearance, distance[:-1])
        usable &= distance[:-1] > margin
        clear &= distance[:-1] > min(margin - longest + reach, width / 3)
    rest = replace(steps, usable=usable, clear=clear, clearance=clearance)
    moving = steps.usable & (steps.length >= mixture.threshold)
    beside = float(np.mean(~clear[moving]))
    if len(rest.runs(3, moving)) < max(len(steps.runs(3, moving)) / 10, 1):
        notes.append(
            f"{beside:.0%} of the moves are beside a wall, too many to leave out. The rates and u "
            "describe animals at a wall, and R includes the turns that it forces."
        )
        return replace(steps, clearance=clearance)
    notes.append(f"{np.sum(steps.usable & ~clear):,} steps beside a wall or an edge were not used.")
    if beside > 1 / 3:
        near, away = (steps.length[moving & where].mean() for where in (~clear, clear))
        notes.append(
            f"They hold {beside:.0%} of the moves, so u and the rates describe the animals only "
            f"away from walls. Beside a wall, moves are {near / away:.2g} times as fast."
        )
    return rest


#: Each position's distance from a wall, how near counts as reaching it, and the arena's width.
_Wall = tuple[Array, float, float]


def _straight_walls(place: Array, outline: Array, longest: float) -> Iterator[_Wall]:
    for normal in _normals(place.shape[1], outline):
        along = place @ normal
        width = float(np.ptp(along))
        distance, margin = along.max() - along, max(longest, _MARGIN * width)
        visits = len(_arrivals(distance, margin))
        if width > 5 * longest and visits >= _FEWEST_VISITS * place.shape[1]:
            yield distance, margin, width


def _own_dishes(place: Array, steps: Steps, longest: float) -> _Wall | None:
    """A round dish for each animal, as in a plate of wells. One that shows stands for all."""
    tracks = np.split(place, np.flatnonzero(steps.animal < 0) + 1)
    if place.shape[1] < 2 or not 1 < len(tracks) <= _MOST_DISHES:
        return None
    widest = sorted(tracks, key=lambda track: -np.ptp(track, axis=0).min())[:8]
    if not (dishes := [d for each in widest if (d := _round_wall(each, _outline(each), longest))]):
        return None
    _, margin, width = dishes[0]
    distances = []
    for track in tracks:  # An animal that has not crossed its dish does not show where it is.
        centre, radius = _enclosing_circle(_outline(track))
        distance = radius - np.linalg.norm(track - centre, axis=1)
        distances.append(distance if 2 * radius > 0.8 * width else distance + np.inf)
    return np.concatenate(distances), margin, width


def _enclosing_circle(outline: Array) -> tuple[Array, float]:
    """The centre and radius of the smallest circle round these points."""
    if not len(outline):
        return np.zeros(2), 0.0
    middle, size = outline.mean(axis=0), np.ptp(outline, axis=0).max()
    points = (outline - middle) / size
    found = minimize(
        lambda centre: np.linalg.norm(points - centre, axis=1).max(),
        np.zeros(2),
        method="Nelder-Mead",
        options={"initial_simplex": [[0, 0], [0.1, 0], [0, 0.1]], "xatol": 1e-3},
    )
    return middle + size * found.x, float(size * found.fun)


def _outline(place: Array) -> Array:
    """The corners of the convex hull, anticlockwise; none for positions along a line."""
    if place.shape[1] < 2 or len(place) < 3:
        return place[:0]
    sample = place[:: len(place) // _SAMPLE + 1]
    try:
        return sample[ConvexHull(sample).vertices]
    except QhullError:
        return place[:0]


def _normals(dimensions: int, outline: Array) -> list[Array]:
    """The outward directions of the axes, and of the outline's long sides."""
    normals = [sign * axis for axis in np.eye(dimensions) for sign in (1, -1)]
    sides = np.roll(outline, -1, axis=0) - outline
    lengths = np.linalg.norm(sides, axis=1)
    for side in sides[lengths > lengths.sum() / 16]:
        normals.append(np.array([side[1], -side[0]]) / np.linalg.norm(side))
    return normals


def _round_wall(place: Array, outline: Array, longest: float) -> _Wall | None:
    """The outline as a circle, if it is one and the animals reach it on all sides."""
    if len(outline) < 8:
        return None
    points = np.vstack([outline, (outline + np.roll(outline, 1, axis=0)) / 2])
    middle = points.mean(axis=0)
    design = np.column_stack([2 * (points - middle), np.ones(len(points))])
    centre = middle + np.linalg.lstsq(design, np.sum((points - middle) ** 2, axis=1))[0][:2]
    radii = np.linalg.norm(points - centre, axis=1)
    radius = float(np.quantile(radii, 0.75))
    if radius < 2.5 * longest or radii.std() > 0.04 * radius:
        return None
    offset = place - centre
    distance = radius - np.linalg.norm(offset, axis=1)
    margin = max(longest, 2 * _MARGIN * radius)
    east, north = offset[_arrivals(distance, margin)].T
    octants = np.unique(np.floor(4 * np.arctan2(north, east) / np.pi))
    reached = len(east) >= 2 * _FEWEST_VISITS and len(octants) >= 6
    return (distance, margin, 2 * radius) if reached else None


def _arrivals(distance: Array, margin: float) -> Indices:
    """The rows at which a wall is reached after a time well away from it."""
    rows = np.flatnonzero((distance < margin) | (distance > 2 * margin))
    close = distance[rows] < margin
    return rows[1:][close[1:] & ~close[:-1]]
