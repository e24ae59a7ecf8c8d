"""Cells of any widths on a line or a rectangle, the faces between them, and diffusion."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.formula import Array
from .grid import AXES, Boundary


class Hops(NamedTuple):
    """The entries of the matrix L with which densities change as da/dt = L a. Repeats add up."""

    #: The row and the column of each entry.
    targets: NDArray[np.intp]
    origins: NDArray[np.intp]
    rates: Array
    #: The way from the origin's centre to the target's (length), as a row of x and y.
    steps: Array


class CellGraph:
    """The open cells, numbered along x first, and the faces that animals can cross.

    Args:
        faces: rising positions from one end to the other, along x and in the plane along y.
        boundaries: what happens at the ends of each axis.
        inside: a field that is False in the walls, if there are any.

    Attributes:
        places: the cells' centres by the names "x" and "y".
        sizes: the length or the area of each cell.
        links: for each face, a column of the cell before it and the cell after it. On an absorbing
            edge both are the one cell that touches it.
        distances: from each of those two centres to the face (length). It is 0 beyond an edge.
        areas: the size of each face, which is 1 on a line.
    """

    def __init__(
        self,
        faces: Sequence[Array],
        boundaries: Sequence[Boundary],
        inside: NDArray[np.bool_] | None = None,
    ) -> None:
        self.faces, self.boundaries = list(faces), tuple(boundaries)
        widths = np.meshgrid(*map(np.diff, faces))
        self.inside = inside = np.ones(widths[0].shape, dtype=bool) if inside is None else inside
        centres = np.meshgrid(*map(middles, faces))
        self.places = {axis: at[inside] for axis, at in zip(AXES, centres, strict=False)}
        self.sizes: Array = reduce(np.multiply, widths)[inside]
        number = np.where(inside, inside.cumsum().reshape(inside.shape) - 1, -1)
        #: By axis, which of all the faces across it are links.
        self._open: list[NDArray[np.bool_]] = []
        links, distances, areas, steps = [], [], [], []
        for axis, (boundary, width) in enumerate(zip(boundaries, widths, strict=True)):
            count, along = len(faces[axis]) - 1, -1 - axis
            sides = np.arange(count + 1) + np.array([[-1], [0]])
            cells = sides % count if boundary == "periodic" else sides.clip(0, count - 1)
            pairs = np.array([number.take(each, along) for each in cells])
            shape = (2, *(-1 if each == axis else 1 for each in reversed(range(len(faces)))))
            outside = (cells != sides).reshape(shape)
            # A ring's last face is its first one again.
            closed = {"reflecting": outside.any(0), "periodic": outside[1], "absorbing": False}
            self._open.append(kept := (pairs >= 0).all(axis=0) & ~np.asarray(closed[boundary]))
            halves = np.array([width.take(each, along) for each in cells]) / 2
            halves *= ~outside | (boundary == "periodic")
            links.append(pairs[:, kept])
            distances.append(halves[:, kept])
            areas.append((self.sizes / width[inside])[pairs[0, kept]])
            steps.append(np.outer(distances[-1].sum(axis=0), np.eye(2)[axis]))
        self.links, self.distances = np.hstack(links), np.hstack(distances)
        self.areas, self._steps = np.concatenate(areas), np.vstack(steps)

    def on_links(self, by_axis: Sequence[Array]) -> Array:
        """Values for the links, from those on the faces across x (ny, nx + 1) and y likewise."""
        pairs = zip(by_axis, self._open, strict=True)
        return np.concatenate([values[..., kept] for values, kept in pairs], axis=-1)

    def along_links(self, field: Array) -> Array:
        """The integral along each link of a vector field, which has a row for x and one for y."""
        axis = self._steps.argmax(axis=1)
        return np.asarray((field[axis, self.links] * self.distances).sum(axis=0))

    def diffusion(
        self,
        conductivity: Array,
        preference: Array,
        rise: Array | float = 0.0,
        peclet: Array | float = 0.0,
    ) -> Hops:
        """Diffusion with the flux −K ∇(a/ρ), at rates that are exact for a steady flux on a link.

        Args:
            conductivity: K = D ρ on both sides of each link, or one value for both.
            preference: ρ in each cell, in proportion to which the animals would settle.
            rise: for each link, a further rise of ln ρ across its face, which need not add up to
                zero round a loop.
            peclet: for each link, the integral of a drift over D. In even ground it gives the
                flux of Scharfetter & Gummel 1969, which stays positive in any drift.
        """
        (before, after), downhill = self.links, np.exp(np.minimum(-np.add(rise, peclet), 600))
        resistances, half = self.distances / conductivity, np.abs(peclet) / 2 + 1e-100
        conductance = self.areas / (resistances[0] + resistances[1] * downhill)
        conductance *= half / np.tanh(half)
        within = self.distances > 0
        forward = conductance / preference[before] * within[0]
        backward = conductance * downhill / preference[after] * within[1]
        both, cells = within.all(axis=0), np.arange(self.sizes.size)
        leaving = np.bincount(self.links.ravel(), np.append(forward, backward), cells.size)
        targets = np.concatenate([cells, after[both], before[both]])
        return Hops(
            targets,
            np.concatenate([cells, before[both], after[both]]),
            np.concatenate([-leaving, forward[both], backward[both]]) / self.sizes[targets],
            np.vstack([np.zeros((cells.size, 2)), self._steps[both], -self._steps[both]]),
        )


def middles(faces: Array) -> Array:
    """The centres of the cells between these faces."""
    return (faces[:-1] + faces[1:]) / 2


def subdivide(faces: Array, parts: Array | int) -> Array:
    """The faces after each cell is cut into this many equal parts, and at least one."""
    counts = np.maximum(np.broadcast_to(parts, faces.size - 1), 1)
    ranks = np.append(0, counts.cumsum())
    return np.interp(np.arange(ranks[-1] + 1), ranks, faces)
