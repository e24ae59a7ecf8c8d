"""Ground that varies along one axis, and a grid that fits its features."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey
from ...core.formula import Array
from ...space.cell_graph import CellGraph, middles, subdivide
from ...space.features import distance_to
from .ground import Ground
from .theories import LinearTheory, NoTheory
from .time_and_drift import drifts_along, features_at_all_times

#: The coarsest grid has at least this many cells.
_FEWEST_CELLS = 32
#: Corners are made faces up to this number. More of them trace what is really a smooth curve.
_MOST_CORNERS = 256
#: A `mesh` along one axis has about this many cells.
_MESH_CELLS = 512


class UnitCell(Ground):
    """One period of fixed prey from x = 0 to `length`, whose ends are by default joined.

    In the plane it is a section across rows, along which nothing varies.

    Args:
        forager: the animal, whose rates have features of their own.
        prey: fixed prey.
        length: the period (length).
        mirrored: put the stretch's mirror image before it. Foragers on that ring behave as they do
            between two walls.
        boundary: what happens at its ends. Only diffusion can be given reflecting ones; other
            levels need the mirror image.
        angle: the direction of its x axis on the landscape that it was taken from (degrees).
    """

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        length: float,
        *,
        mirrored: bool = False,
        boundary: Boundary = "periodic",
        angle: float = 0.0,
    ) -> None:
        self.mirrored, self.boundary, self.angle, self._span = mirrored, boundary, angle, length
        self.features = features_at_all_times(forager, prey, length)
        #: Positions that meet every feature.
        self.samples = self.features.samples(even=512)
        whole = 2 * length if mirrored else length
        super().__init__(forager, prey, whole, {"x": self.samples}, boundary == "absorbing")

    @classmethod
    def of(cls, forager: Forager, habitat: Habitat, angle: float = 0.0) -> "UnitCell":
        """The shortest one on which foragers do as they do in this habitat of fixed prey."""
        length, prey = habitat.length, habitat.prey
        if habitat.boundary == "reflecting" and not drifts_along(forager, 0):
            return cls(forager, prey, length, mirrored=True, angle=angle)
        if habitat.boundary != "periodic":
            return cls(forager, prey, length, boundary=habitat.boundary, angle=angle)
        return cls(forager, prey, repeating_length(forager, prey, "x", length), angle=angle)

    @property
    def uniform(self) -> bool:
        piles_up = self.boundary == "reflecting" and drifts_along(self.forager, 0)
        return self.features.uniform and not (self.absorbing or piles_up)

    def require(self, theory: LinearTheory) -> None:
        super().require(theory)
        if theory.finite_speed and self.boundary == "reflecting":
            raise NoTheory(
                "the kinetic theory does not take a drift against a wall. Use the parabolic "
                "theory, or measure the result from a run."
            )

    @property
    def sample_indices(self) -> NDArray[np.intp]:
        indices = np.searchsorted(self.samples, middles(self.features.edges))
        return indices[:: 1 + indices.size // 512]

    @cached_property
    def mesh(self) -> CellGraph:
        (faces,) = self.faces()
        return self.cells(
            [subdivide(faces, np.ceil(np.diff(faces) / faces[-1] * _MESH_CELLS - 1e-9))]
        )

    def cells(self, faces: Sequence[Array]) -> CellGraph:
        cells = CellGraph(faces, [self.boundary])
        if self.mirrored:
            cells.places["x"] = np.abs(cells.places["x"] - self._span)
        return cells

    def faces(self, layer: float = math.inf) -> list[Array]:
        """The coarsest grid that shows every feature, with a face on each jump.

        Towards a jump its cells shrink to the width `layer` (length).
        """
        faces, jumps = self._shaped, self.features.jumps
        ends = self._profiles(self.samples[[0, -1]])
        sizes = np.abs(self._profiles(self.samples)).max(axis=1)
        seam = (np.abs(ends[:, 0] - ends[:, 1]) > 1e-6 * sizes).any()
        if not self.mirrored and (seam or (self.absorbing and self.forager.dimensions == 2)):
            jumps = np.concatenate([[0], jumps, [self._span]])
        layer = max(layer, 1e-7 * self._span)
        while True:
            centres = middles(faces)
            wide = np.diff(faces) > np.maximum(layer, distance_to(jumps, centres))
            if not wide.any():
                break
            faces = np.union1d(faces, centres[wide])
        return [self._span + np.append(-faces[:0:-1], faces) if self.mirrored else faces]

    @cached_property
    def _shaped(self) -> Array:
        """Faces on the breaks, with cells between them halved until all is nearly straight."""
        features, places = self.features, self.samples
        breaks = features.breaks if features.corners.size <= _MOST_CORNERS else features.jumps
        faces = np.concatenate([[0], breaks, [self._span]])
        fewest = _FEWEST_CELLS // (2 if self.mirrored else 1)
        faces = subdivide(faces, np.ceil(np.diff(faces) / self._span * fewest - 1e-9))
        profiles = self._profiles(places)
        finite = np.asarray(np.isfinite(profiles).all(axis=1))
        heights = np.ptp(np.where(finite[:, None], profiles, 0), axis=1)
        varied = finite & (heights > 1e-9 * np.abs(profiles).max(axis=1))
        profiles, heights = profiles[varied], heights[varied, None]
        for _ in range(24 if varied.any() else 0):
            inset = 1e-6 * np.diff(faces)
            left, right = (
                self._profiles(x)[varied] for x in (faces[:-1] + inset, faces[1:] - inset)
            )
            cell = np.searchsorted(faces[1:-1], places)
            across = (places - faces[cell]) / np.diff(faces)[cell]
            strays = np.abs(profiles - left[:, cell] - across * (right - left)[:, cell])
            # The second bound follows the tail of a bump, which is low but may be long.
            allowed = np.minimum(0.02 * heights, 0.3 * np.abs(right - left) + 1e-6 * heights)
            bent = np.unique(cell[(strays > allowed[:, cell]).any(axis=0)])
            if not bent.size:
                break
            faces = np.union1d(faces, (faces[bent] + faces[bent + 1]) / 2)
        return faces

    def _profiles(self, x: Array) -> Array:
        """Rows of the prey, the settled satiation and each rate of a lone forager, by time."""
        local = self.state({"x": x}, self.times[:, None] if self.changes_in_time else 0.0)
        at = local.at | dict.fromkeys(self.forager.densities, np.zeros(()))
        values = [rate(**at) for rate in self.forager.rates.values() if rate.variables]
        return np.reshape([local.prey, local.satiation, *values], (-1, x.size))


def repeating_length(forager: Forager, prey: Prey, axis: str, length: float) -> float:
    """The period along an axis if a ring of this length holds a whole number, and else `length`."""
    repeats = length / (prey.period_along(axis) or length)
    whole = abs(repeats - round(repeats)) < 1e-9 * repeats
    return length / round(repeats) if whole and prey.repeats_for(forager) else length
