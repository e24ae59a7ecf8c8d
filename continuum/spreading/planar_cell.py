"""The rectangle on which an eigenproblem is solved where the ground varies along both axes."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...biology.rotation import turned
from ...core.formula import Array
from ...space.cell_graph import CellGraph, middles, subdivide
from ...space.features import Features
from ...space.plane import AXES
from .ground import Ground
from .theories import LinearTheory, NoTheory
from .time_and_drift import drifts_along, features_at_all_times
from .unit_cell import UnitCell, repeating_length

#: The coarsest grid has at least this many cells on each axis.
_FEWEST_CELLS = 16
#: Cells are halved towards narrow features until there are this many on an axis.
_ADAPTED_CELLS = 48
#: The places on each axis that stand for the ground, and the cells of its `mesh`.
_SAMPLES, _MESH_CELLS = 129, 40


class PlanarCell(Ground):
    """A rectangle of fixed prey with its boundaries. With periodic ones it is one period."""

    def __init__(self, forager: Forager, habitat: Habitat) -> None:
        self.habitat = habitat
        self.extents = habitat.length, habitat.width or 0.0
        self.boundaries = habitat.boundary, habitat.sides or habitat.boundary
        self.features = [
            features_at_all_times(forager, habitat.prey, along, axis, across)
            for axis, along, across in zip(AXES, self.extents, self.extents[::-1], strict=True)
        ]
        self.has_corners = any(features.jumps.size for features in self.features)
        x, y = np.meshgrid(*(_samples(features) for features in self.features))
        inside = self.inside(x, y)
        places = {"x": x[inside], "y": y[inside]}
        absorbing = "absorbing" in self.boundaries
        super().__init__(forager, habitat.prey, max(self.extents), places, absorbing)

    def inside(self, x: Array, y: Array) -> NDArray[np.bool_]:
        """Whether each of these places is clear of a map's walls."""
        if (mask := self.habitat.mask) is None:
            return np.ones(np.broadcast(x, y).shape, dtype=bool)
        rows, columns = (
            np.minimum((place / extent * count).astype(int), count - 1)
            for place, extent, count in zip((y, x), self.extents[::-1], mask.shape, strict=True)
        )
        return mask[rows, columns]

    @property
    def uniform(self) -> bool:
        edges = _edge_axes(self.forager, self.habitat)
        return not edges and all(features.uniform for features in self.features)

    @property
    def sample_indices(self) -> NDArray[np.intp]:
        return np.arange(0, self._places, (self._places // 1024) | 1)

    def faces(self) -> list[Array]:
        return [_faces(features) for features in self.features]

    @cached_property
    def mesh(self) -> CellGraph:
        for count in _MESH_CELLS * 2 ** np.arange(8):  # A map may be mostly walls.
            cells = self.cells([np.linspace(0, size, count + 1) for size in self.extents])
            if cells.sizes.size >= _MESH_CELLS**2 / 4:
                break
        return cells

    def cells(self, faces: Sequence[Array]) -> CellGraph:
        return CellGraph(faces, self.boundaries, self.inside(*np.meshgrid(*map(middles, faces))))

    def require(self, theory: LinearTheory) -> None:
        super().require(theory)
        if theory.finite_speed:
            raise NoTheory(
                "the kinetic level has theory for uniform prey and for rows along x or y, but this "
                "ground varies along both axes."
            )


def ground_of(forager: Forager, habitat: Habitat) -> Ground:
    """The smallest ground on which foragers do as they do in this habitat of fixed prey."""
    axes = varying_axes(forager, habitat)
    if "y" not in axes:
        return UnitCell.of(forager, habitat)
    across, sides = habitat.width or 0.0, habitat.sides or habitat.boundary
    if "x" not in axes:
        forager, prey = turned(forager, habitat.prey, 90)
        return UnitCell.of(forager, Habitat(across, sides, prey), angle=90)
    length, width = (
        repeating_length(forager, habitat.prey, axis, extent) if ends == "periodic" else extent
        for axis, extent, ends in (
            ("x", habitat.length, habitat.boundary),
            ("y", across, sides),
        )
    )
    smallest = Habitat(length, habitat.boundary, habitat.prey, width, sides)
    return PlanarCell(forager, smallest)


def varying_axes(forager: Forager, habitat: Habitat) -> frozenset[str]:
    """The axes along which a settled population's density can vary."""
    return habitat.prey.axes_for(forager) | _edge_axes(forager, habitat)


def _edge_axes(forager: Forager, habitat: Habitat) -> set[str]:
    """The axes whose ends lose animals, or pile up those who drift. A map's walls count on both."""
    ends = habitat.boundary, habitat.sides
    return {
        AXES[i]
        for i, end in enumerate(ends)
        if end == "absorbing"
        or habitat.mask is not None
        or (end == "reflecting" and drifts_along(forager, i))
    }


def _samples(features: Features) -> Array:
    places = features.samples(even=32)
    return places[np.unique(np.linspace(0, places.size - 1, _SAMPLES).round().astype(int))]


def _faces(features: Features) -> Array:
    """Faces on the jumps, with the cells between them halved where the features lie densest."""
    span = features.edges[-1]
    faces = np.concatenate([[0], features.jumps, [span]])
    faces = subdivide(faces, np.ceil(np.diff(faces) / span * _FEWEST_CELLS - 1e-9))
    while faces.size <= _ADAPTED_CELLS:
        held = np.diff(np.searchsorted(features.edges, faces + 1e-9 * span))
        if not (crowded := held > max(16, held.max() / 2)).any():
            break
        faces = subdivide(faces, 1 + crowded)
    return faces
