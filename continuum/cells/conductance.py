"""How well the faces of cells conduct, where features slant, curve or meet at corners.

For layers along an axis, resistances add along the flux and conductances across it. On slanting
features that rule lets a thin fence leak and breaks a thin road. Two others are exact for them.

- Every way across a fence cuts a link between two centres. A fence of resistance R at the angle θ
  cuts cos θ/h links along x in unit length, each with the resistance R/cos θ, and likewise along y.
  Together they conduct (cos² θ + sin² θ)/R. So a barrier counts by its resistance along the link.
- A road passes from cell to cell through faces. By the same sum it keeps its conductance if each
  face takes the mean conductivity along itself.

So whatever conducts less than the ground around it counts along the link, and whatever conducts
more counts along the face.

Where two good conductors touch at a corner between two poor ones, the flux squeezes through the
corner, and no grid resolves it. The corner conducts as the geometric mean of the two (Keller 1987),
which is what gives a checkerboard its exact conductivity (Dykhne 1971).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute, variable
from ...space.features import find_features
from ...space.grid import AXES
from ...space.plane import features_along
from .means import slants

#: Gives the conductivity at arrays of x and y. It may add leading axes of its own.
Conductivity = Callable[[Array, Array], Array]
_Numbering = Callable[[NDArray[np.intp], NDArray[np.intp]], NDArray[np.intp]]

#: The ground around a cell is judged in a square this many cells wide. A straight feature up to two
#: cells wide covers less than half of it.
_WINDOW = 5
#: Where two kinds of ground each fill at least this share of the square, the one that prevails in a
#: square five times as wide is taken. In a feature that is wider still, the wrong rule costs 1%.
_DISPUTED = 0.33
#: Two conductivities count as unlike if they differ by more than this share. A smaller difference
#: changes no result by as much.
_UNLIKE = 0.01
#: Lines and points keep this share of a cell clear of a face, on which a jump may lie.
_CLEAR = 1e-6
#: A jump slants if it moves by the first share of a cell along a line, on a line that lies the
#: second share beside it. That finds any slant above 0.06°.
_ALONG, _BESIDE = 1e-5, 1e-2


def face_conductivities(
    faces: Sequence[Array],
    periodic: Sequence[bool],
    layered: Sequence[Array],
    conductivity: Conductivity,
    shapes: Sequence[Rate],
) -> list[Array]:
    """For each axis, the conductivity between the two centres on either side of each face.

    Args:
        faces: the faces along x and along y, from 0. They may be uneven.
        periodic: whether each axis is a ring. Its first and last faces are then the same.
        layered: for each axis, the conductivities by the rule for layers, with the axes
            (..., ny, nx + 1) and (..., ny + 1, nx). They are kept wherever that rule holds.
        conductivity: its value at any points, such as D e^Φ.
        shapes: rates of x and y whose jumps and narrow features are those of the conductivity.
    """
    return FaceGeometry(faces, periodic, shapes).conductivities(layered, conductivity)


@dataclass(frozen=True)
class _Segments:
    """Points and weights for means along the links, or the faces, that cross one axis.

    A segment's number indexes a flat array whose axes are (line of cells, face on that line).

    Attributes:
        points, weights, segment: the x and y of each point, its weight and its segment.
        probes, jumping: the x and y of four points round each jump, and the jump's segment. The
            probes' axes are (x or y, on the line or beside it, before or after the jump, jump).
    """

    points: Array
    weights: Array
    segment: NDArray[np.intp]
    probes: Array
    jumping: NDArray[np.intp]

    def means(self, values: Array) -> Array:
        """The mean over each segment of values at the points."""
        totals = np.bincount(self.segment, self.weights * values)
        return np.asarray(totals / np.bincount(self.segment, self.weights))

    def slants(self, at_points: Array, at_probes: Array) -> NDArray[np.bool_]:
        """Whether a jump that slants cuts each segment, or else a smooth but narrow feature."""
        found = self.means(at_points) * self.means(1 / at_points) > 1 + _UNLIKE
        moved = ~np.isclose(at_probes[0], at_probes[1], rtol=5 * _UNLIKE, atol=0).all(axis=0)
        found[self.jumping] = False
        found[self.jumping[moved]] = True
        return found


class FaceGeometry:
    """Where the features of some ground cut the links and faces of a grid.

    The arguments are those of `face_conductivities`. One geometry serves any number of
    conductivities.
    """

    def __init__(
        self, faces: Sequence[Array], periodic: Sequence[bool], shapes: Sequence[Rate]
    ) -> None:
        self._faces, self._periodic = faces, periodic
        self._centres = [(each[:-1] + each[1:]) / 2 for each in faces]
        self._shapes = [rate for rate in shapes if rate.variables & set(AXES)]
        self._two_axes = all(any(a in rate.variables for rate in self._shapes) for a in AXES)
        slanting = [rate for rate in self._shapes if slants(rate)]
        self._segments: list[tuple[_Segments, _Segments]] = []
        if slanting and any(self._unresolved(slanting, axis) for axis in range(2)):
            self._segments = [(self._links(axis), self._face_lines(axis)) for axis in range(2)]

    def _unresolved(self, rates: list[Rate], axis: int) -> bool:
        found = features_along(rates, AXES[axis], self._faces[axis][-1], self._faces[1 - axis][-1])
        return bool(found.jumps.size) or found.narrowest < 2 * np.diff(self._faces[axis]).max()

    def _face_places(self, axis: int) -> Array:
        """The faces of an axis, moved just clear of any jump. A ring has no last one."""
        faces = self._faces[axis]
        places = faces + _CLEAR * np.diff(faces).min()
        return (
            places[:-1]
            if self._periodic[axis]
            else np.append(places[:-1], 2 * faces[-1] - places[-1])
        )

    def _lines(self, axis: int, cuts: Array, offsets: Array, number: _Numbering) -> _Segments:
        """Segments of parallel lines along an axis. `number` counts them by line and by piece.

        The lines are laid end to end, so that one search finds the features of all.
        """
        length, pieces = cuts[-1], cuts.size - 1
        fields = {"along": Formula("mod(x, L)", {"L": length}), "across": _Offsets(offsets, length)}
        names = dict(zip((AXES[axis], AXES[1 - axis]), map(variable, fields), strict=True))
        rates = [substitute(rate, **names) for rate in self._shapes if _is_searchable(rate)]
        found = find_features(rates, 0, offsets.size * length, **fields)
        starts = (length * np.arange(offsets.size)[:, None] + cuts[:-1]).ravel()
        rule = found.quadrature(np.append(starts, offsets.size * length), order=2)
        line, piece = np.divmod(rule.cell, pieces)
        points = np.array([rule.points - line * length, offsets[line]])
        weights, segment = rule.weights * np.diff(cuts)[piece], number(line, piece)
        line, along = np.divmod(found.jumps, length)
        near, apart = _ALONG * np.diff(cuts).min(), _BESIDE * np.diff(self._faces[1 - axis]).min()
        inner = (along > near) & (along < length - near)
        line, along = line[inner].astype(np.intp), along[inner]
        if self._periodic[axis]:  # There may be one where the ends are joined.
            line, along = np.append(line, np.arange(offsets.size)), np.pad(along, (0, offsets.size))
        beside = np.where(offsets[line] + apart < self._faces[1 - axis][-1], apart, -apart)
        sides = (
            np.add(along, [[-near], [near]]) % length,
            offsets[line] + np.array([[[0]], [[1]]]) * beside,
        )
        # A jump at the very end of a piece is listed for the next one too.
        pieces_cut = [number(line, cuts.searchsorted(each) - 1) for each in sides[0]]
        probes, order = np.tile(np.broadcast_arrays(*sides), 2), [axis, 1 - axis]
        return _Segments(points[order], weights, segment, probes[order], np.concatenate(pieces_cut))

    def _links(self, axis: int) -> _Segments:
        cuts = np.concatenate([[0], self._centres[axis], self._faces[axis][-1:]])
        count, offsets = self._face_places(axis).size, self._centres[1 - axis]
        return self._lines(axis, cuts, offsets, lambda line, piece: line * count + piece % count)

    def _face_lines(self, axis: int) -> _Segments:
        places, cuts = self._face_places(axis), self._faces[1 - axis]
        return self._lines(1 - axis, cuts, places, lambda line, piece: piece * places.size + line)

    def conductivities(self, layered: Sequence[Array], conductivity: Conductivity) -> list[Array]:
        """`layered`, corrected wherever the rule for layers fails."""
        found = [np.array(each, dtype=float) for each in layered]
        if not self._two_axes:
            return found
        # Views whose axes are (compartment, line of cells, face on that line).
        views = [each.reshape(-1, *each.shape[-2:]) for each in found]
        views[1] = views[1].swapaxes(1, 2)

        def at(x: ArrayLike, y: ArrayLike) -> Array:
            x, y = np.broadcast_arrays(x, y)
            if not x.size:
                return np.empty((len(views[0]), *x.shape))
            return np.reshape(conductivity(x.ravel(), y.ravel()), (-1, *x.shape))

        with np.errstate(all="ignore"):  # A conductivity may be zero.
            if self._segments:
                self._correct_slants(views, at)
            factors = self._corner_factors(at)
        for view, factor in zip(views, (factors, factors.swapaxes(1, 2)), strict=True):
            view *= np.maximum(factor[:, :-1], factor[:, 1:])
        return found

    def _surroundings(self, centres: Array) -> Array:
        """The conductivity of the ground around each cell, and around one more beyond each end."""
        from scipy.ndimage import median_filter, percentile_filter

        margin, square = _WINDOW**2 // 2 + 1, (1, _WINDOW, _WINDOW)
        for index, ring in zip((2, 1), self._periodic, strict=True):
            widths = [(margin, margin) if i == index else (0, 0) for i in range(3)]
            centres = np.pad(centres, widths, "wrap" if ring else "symmetric")
        spaced = np.arange(_WINDOW * (_WINDOW - 1) + 1) % _WINDOW == 0
        wide = median_filter(
            median_filter(centres, square), footprint=np.outer(spaced, spaced)[None]
        )
        low, high = (
            percentile_filter(centres, 100 * p, square) for p in (_DISPUTED, 1 - _DISPUTED)
        )
        return np.asarray(
            np.clip(wide, low, high)[:, margin - 1 : 1 - margin, margin - 1 : 1 - margin]
        )

    def _correct_slants(self, views: list[Array], at: Conductivity) -> None:
        ground = self._surroundings(at(self._centres[0], self._centres[1][:, None]))
        for axis, (view, (link, face)) in enumerate(zip(views, self._segments, strict=True)):
            around = (ground if axis == 0 else ground.swapaxes(1, 2))[:, 1:-1]
            around = np.sqrt(around[..., :-1] * around[..., 1:])
            place = self._face_places(axis), self._centres[1 - axis][:, None]
            count, crossing = place[0].size, at(place[axis], place[1 - axis])
            on_links, on_faces = at(*link.points), at(*face.points)
            round_links, round_faces = at(*link.probes), at(*face.probes)
            for c, own in enumerate(view):
                usual, found = around[c, :, :count].ravel(), own[:, :count].ravel()
                # In layers this is the same as `found`, unless a slant clips a corner of the cells.
                crossed = face.means(on_faces[c]) / link.means(
                    crossing[c].ravel()[link.segment] / on_links[c]
                )
                found = np.where(np.abs(crossed / found - 1) > _UNLIKE, crossed, found)
                barriers = link.means(1 / np.minimum(on_links[c], usual[link.segment]))
                roads = face.means(np.maximum(on_faces[c], usual[face.segment]))
                slanted = link.slants(on_links[c], round_links[c])
                slanted |= face.slants(on_faces[c], round_faces[c])
                found = np.where(slanted & (usual > 0), roads / usual / barriers, found)
                own[:, :count] = found.reshape(-1, count)
                own[:, count:] = own[:, : own.shape[1] - count]

    def _corner_factors(self, at: Conductivity) -> NDArray:
        """At each vertex, the geometric over the harmonic mean for the contrast of its corner."""
        sides = []
        # Unequal distances keep the four points off a diagonal jump.
        for faces, ring, share in zip(self._faces, self._periodic, (1, 0.7), strict=True):
            clear = share * _CLEAR * np.diff(faces).min()
            near = np.array([faces - clear, faces + clear])
            sides.append(near % faces[-1] if ring else np.clip(near, clear, faces[-1] - clear))
        (a, b), (d, c) = ([at(x, y[:, None]) for x in sides[0]] for y in sides[1])
        contrast = np.fmax(np.minimum(a, c) / np.maximum(b, d), np.minimum(b, d) / np.maximum(a, c))
        corner = (contrast > 1) & (contrast < np.inf)
        return np.asarray(np.where(corner, (1 + contrast) / (2 * np.sqrt(contrast)), 1.0))


def _is_searchable(rate: Rate) -> bool:
    """Whether its jumps can lie within a cell. Those of a map lie on the faces."""
    return isinstance(rate, Formula) or slants(rate)


class _Offsets(Rate):
    """The position across parallel lines, as a function of the distance x along all in turn."""

    variables = frozenset("x")

    def __init__(self, offsets: Array, length: float) -> None:
        self._offsets, self._length = offsets, length

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        line = np.floor_divide(values["x"], self._length).astype(np.intp)
        return self._offsets[np.minimum(line, self._offsets.size - 1)]

    def knots(self, low: float, high: float) -> Array:
        return self._length * np.arange(self._offsets.size, dtype=np.float64)
