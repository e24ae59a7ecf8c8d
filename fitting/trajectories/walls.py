"""Walls, where turns are forced: straight ones at any angle, and those of round dishes.

A wall shows as an outermost line that animals reach and leave again and again, and up to which
they are found about as often as further in. The edge of a home range fades instead. Steps are left
out by where they begin, not by what happens in them, so that the rates stay unbiased.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from ...core.diagnostics import Diagnostic
from ...core.formula import Array
from ..io.table import Indices, Mask
from .step_lengths import StepLengthMixture
from .steps import Steps

#: For each dimension: in the plane there are more outermost lines to be reached by chance.
_FEWEST_VISITS = 6
#: Real animals keep a little way off a wall: within this share of the widest track's extent.
_MARGIN = 0.02
#: The outermost tenth of a track's extent must be visited this often, as against the next three.
#: The ratio is 1 at a wall, and about 0.1 at the edge of a Gaussian home range.
_SHARP_EDGE = 0.3
#: A track has crossed its enclosure if it spans this share of the widest.
_CROSSED = 0.8
#: A round wall is drawn as a polygon with this many sides.
_SIDES = 48
_ANGLES = 2 * np.pi * np.arange(_SIDES) / _SIDES
_AROUND = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
#: The outline of an arena is found from this many positions at most.
_SAMPLE = 200_000


@dataclass(frozen=True)
class Arena:
    """The convex region in which `normals` · position ≤ `offsets`. The normals point outwards."""

    normals: Array
    offsets: Array
    #: Whether it has walls on all sides.
    closed: bool
    #: Positions from all through the tracks. Separate enclosures are laid on top of each other.
    places: Array

    @property
    def depths(self) -> Array:
        """How far each of its `places` is from the nearest wall."""
        return np.asarray(np.min(self.offsets - self.places @ self.normals.T, axis=1))


@dataclass(frozen=True)
class _Wall:
    """A straight wall, or with a `centre` a round one."""

    offset: float
    margin: float
    width: float
    normal: Array | None = None
    centre: Array | None = None

    def distance(self, place: Array) -> Array:
        if self.centre is None:
            assert self.normal is not None
            return np.asarray(self.offset - place @ self.normal)
        return np.asarray(self.offset - np.hypot(*(place - self.centre).T))


def away_from_walls(
    steps: Steps, place: Array, mixture: StepLengthMixture, notes: list[str]
) -> tuple[Steps, Arena | None]:
    """The steps without those within reach of a wall, and the arena, if there is any wall.

    `place` has the positions that the steps join.
    """
    longest = mixture.stride + 3 * min(mixture.scatter, mixture.stride / 4)
    starts = np.r_[0, np.flatnonzero(steps.animal < 0) + 1]
    low, high = np.minimum.reduceat(place, starts), np.maximum.reduceat(place, starts)
    spans, sizes = high - low, np.diff(starts, append=len(place))
    search = _Search(place, starts, longest, spans, np.ones(len(place), dtype=bool), 0)
    walls = search.walls()
    crossed = np.all(spans >= _CROSSED * np.quantile(spans, 0.9, axis=0), axis=1)
    if np.any(spans.max(axis=0) < 0.6 * (high.max(axis=0) - low.min(axis=0))):
        # Each animal may have its own well or tube. Laying them on top of each other lines up
        # their outermost positions, so each track's first visits to a wall prove nothing.
        middles = (low + high) / 2
        for round_wells in (True, False)[steps.on_line :]:
            centres, scales, whole = middles, np.ones(len(sizes)), crossed
            if round_wells:  # A track that has not been all round its dish has a smaller circle.
                centres, radii = _enclosing_circles(place, sizes, middles)
                radius = np.quantile(radii, 0.9)
                whole = radii > _CROSSED * radius
                scales[whole] = radius / radii[whole]
            if not whole.any():
                continue
            centred = place - np.repeat(centres, sizes, axis=0)
            centred *= np.repeat(scales, sizes)[:, None]
            own = _Search(
                centred, starts, longest, spans, np.repeat(whole, sizes), int(whole.sum())
            )
            if own_walls := own.walls(only_round=round_wells):
                search, walls = own, own_walls
                break
    if not walls:
        return steps, None
    reach = (3 if steps.on_line else 5) * longest
    usable, clear = steps.usable.copy(), np.ones_like(steps.usable)
    for wall in walls:
        distance = np.where(search.known, wall.distance(search.place), np.inf)[:-1]
        usable &= distance > wall.margin
        clear &= distance > min(wall.margin - longest + reach, wall.width / 3)
    kept = _kept_steps(steps, replace(steps, usable=usable, clear=clear), mixture, notes)
    return kept, None if _is_periodic(steps, search.extent) else search.arena(walls)


def _enclosing_circles(place: Array, sizes: Indices, guesses: Array) -> tuple[Array, Array]:
    """The centre and radius of the smallest circle round each track (Bădoiu & Clarkson 2003)."""
    every = len(place) // _SAMPLE + 1
    track = np.searchsorted(np.cumsum(sizes), np.arange(0, len(place), every), side="right")
    reach = np.full((len(sizes), _SIDES), -np.inf)
    seen, first = np.unique(track, return_index=True)
    for side, normal in enumerate(_AROUND):
        reach[seen, side] = np.maximum.reduceat(place[::every] @ normal, first)
    centres, radii = guesses.copy(), np.maximum((reach - guesses @ _AROUND.T).max(axis=1), 0)
    for round_ in range(10, 100):
        furthest = np.argmax(reach - centres @ _AROUND.T, axis=1)
        centres += _AROUND[furthest] * radii[:, None] * 3 / round_**2
    return centres, np.maximum((reach - centres @ _AROUND.T).max(axis=1), 0)


def _is_periodic(steps: Steps, extent: float) -> bool:
    """Whether the edges are joined, so that most jumps go from one to the other."""
    jumps = steps.length[steps.jumps] if steps.jumps is not None else np.zeros(0)
    return bool(len(jumps) and np.median(jumps) > _CROSSED * extent)


def _kept_steps(steps: Steps, inner: Steps, mixture: StepLengthMixture, notes: list[str]) -> Steps:
    """The `inner` steps, unless too few are left."""
    assert inner.clear is not None
    moving = steps.usable & (steps.length >= mixture.threshold)
    beside = float(np.mean(~inner.clear[moving]))
    if len(inner.runs(3, moving)) < max(len(steps.runs(3, moving)) / 10, 1):
        text = (
            f"{beside:.0%} of the moves are beside a wall, too many to leave out. The rates and u "
            "describe animals at a wall, and R includes the turns that it forces."
        )
        notes.append(Diagnostic("all-beside-walls", text, "caution", "thesis"))
        return steps
    text = f"{np.sum(steps.usable & ~inner.clear):,} steps beside a wall or an edge were not used."
    if beside > 1 / 3:
        near, away = (steps.length[moving & each].mean() for each in (~inner.clear, inner.clear))
        text += (
            f" They hold {beside:.0%} of the moves, so u and the rates describe the animals only "
            f"away from walls. Beside a wall, moves are {near / away:.2g} times as fast."
        )
    notes.append(Diagnostic("beside-walls", text, "info", "thesis"))
    return inner


@dataclass(frozen=True)
class _Search:
    """Positions among which walls are looked for."""

    place: Array
    #: The first row of each track.
    starts: Indices
    #: The longest usual step, and at [track, axis] the extent of each track.
    longest: float
    spans: Array
    #: The rows whose place in their enclosure is known.
    known: Mask
    #: The number of tracks that were moved to lie on top of each other.
    superposed: int

    @property
    def extent(self) -> float:
        return float(self.spans.max())

    @cached_property
    def sample(self) -> Array:
        rows = np.flatnonzero(self.known)
        return self.place[rows[:: len(rows) // _SAMPLE + 1]]

    def walls(self, *, only_round: bool = False) -> list[_Wall]:
        outline = _outline(self.sample)
        dish = self._round_wall(outline)
        if dish or only_round:
            return [dish] if dish else []
        # In the plane one straight edge alone is as likely to be a river or the edge of a wood.
        straight = list(self._straight_walls(outline))
        return straight if len(straight) >= self.place.shape[1] else []

    def arena(self, walls: list[_Wall]) -> Arena:
        """If two walls are seen and an animal crossed it, its whole outline is a wall."""
        sample = self.sample
        places = sample[:: len(sample) // 5000 + 1]
        if (centre := walls[0].centre) is not None:
            return Arena(_AROUND, walls[0].offset + _AROUND @ centre, True, places)
        normals = np.array([wall.normal for wall in walls])
        closed = len(walls) > 1 and self.extent > _CROSSED * np.ptp(sample, axis=0).max()
        if closed and sample.shape[1] == 2:
            normals, sample = np.vstack([normals, _AROUND]), _outline(sample)
        return Arena(normals, np.max(sample @ normals.T, axis=0), bool(closed), places)

    def _straight_walls(self, outline: Array) -> Iterator[_Wall]:
        sample, margin = self.sample, max(self.longest, _MARGIN * self.extent)
        for normal in _normals(self.place.shape[1], outline):
            along = sample @ normal
            wall = _Wall(float(along.max()), margin, float(np.ptp(along)), normal)
            fewest = _FEWEST_VISITS * self.place.shape[1] + 3 * self.superposed
            if wall.width > 5 * self.longest and len(visits := self._visits(wall)) >= fewest:
                visitors = np.searchsorted(self.starts, visits, side="right") - 1
                if self._is_sharp(wall, float(np.mean(self.spans[visitors] @ np.abs(normal)))):
                    yield wall

    def _round_wall(self, outline: Array) -> _Wall | None:
        """The outline as a circle, if it is one and the animals reach it on all sides."""
        if len(outline) < 8:
            return None
        points = np.vstack([outline, (outline + np.roll(outline, 1, axis=0)) / 2])
        middle = points.mean(axis=0)
        design = np.column_stack([2 * (points - middle), np.ones(len(points))])
        centre = middle + np.linalg.lstsq(design, np.sum((points - middle) ** 2, axis=1))[0][:2]
        radii = np.linalg.norm(points - centre, axis=1)
        radius = float(np.quantile(radii, 0.75))
        if radius < 2.5 * self.longest or radii.std() > 0.04 * radius:
            return None
        wall = _Wall(radius, max(self.longest, 2 * _MARGIN * radius), 2 * radius, centre=centre)
        east, north = (self.place[self._visits(wall)] - centre).T
        octants = np.unique(np.floor(4 * np.arctan2(north, east) / np.pi))
        reached = len(east) >= 2 * _FEWEST_VISITS + 6 * self.superposed and len(octants) >= 6
        return wall if reached and self._is_sharp(wall, self.extent) else None

    def _is_sharp(self, wall: _Wall, roamed: float) -> bool:
        """`roamed` is the extent of the tracks that reach it."""
        zones = wall.distance(self.sample) / max(0.1 * min(roamed, wall.width), wall.margin / 2)
        return bool(np.sum(zones < 1) > _SHARP_EDGE * np.sum((zones >= 1) & (zones < 4)) / 3)

    def _visits(self, wall: _Wall) -> Indices:
        """The rows at which a track leaves the wall. One that ends there left the camera's view."""
        distance = wall.distance(self.place)
        rows = np.flatnonzero(
            self.known & ((distance < wall.margin) | (distance > 2 * wall.margin))
        )
        close = distance[rows] < wall.margin
        leaves = np.flatnonzero(close[:-1] & ~close[1:])
        last, following = rows[leaves], rows[leaves + 1]
        track, later = np.searchsorted(self.starts, [last, following], side="right")
        return np.asarray(last[(track == later) & (last > self.starts[track - 1] + 2)])


def _outline(place: Array) -> Array:
    """The corners of the convex hull, anticlockwise; none for positions along a line."""
    if place.shape[1] < 2 or len(place) < 3:
        return place[:0]
    try:
        return place[ConvexHull(place).vertices]
    except QhullError:
        return place[:0]


def _normals(dimensions: int, outline: Array) -> list[Array]:
    """The outward directions of the axes, and of the outline's long sides."""
    normals = [sign * axis for axis in np.eye(dimensions) for sign in (1, -1)]
    sides = np.roll(outline, -1, axis=0) - outline
    lengths = np.linalg.norm(sides, axis=1)
    for side in sides[lengths > lengths.sum() / 16]:
        normal = np.array([side[1], -side[0]]) / np.linalg.norm(side)
        if max(normal @ other for other in normals) < 0.999:
            normals.append(normal)
    return normals
