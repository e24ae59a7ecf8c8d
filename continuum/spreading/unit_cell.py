"""The stretch of landscape on which an eigenproblem is solved, and a grid that fits it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...core.formula import Array
from ...space.features import distance_to
from ..coefficients import growth_by_state

#: The coarsest grid has at least this many cells.
_FEWEST_CELLS = 32
#: Corners are made faces up to this number. More of them trace what is really a smooth curve.
_MOST_CORNERS = 256
#: A `mesh` along one axis has about this many cells.
_MESH_CELLS = 512


@dataclass(frozen=True)
class Mesh:
    """Cells that cover some ground, for rough means and a rough model of diffusion.

    Attributes:
        places: the x of each cell's centre, and its y if the ground varies along both axes.
        sizes: the length or area of each.
        links: a column for each pair of neighbours.
        lengths: for both cells of each link, the distance to the face between them over its size.
    """

    places: dict[str, Array]
    sizes: Array
    links: NDArray[np.intp]
    lengths: Array


class Ground(ABC):
    """A piece of fixed prey that stands for a whole landscape, and a sample of its places.

    Args:
        forager, prey: the animal and its prey.
        length: its longest extent (length).
        places: the x, and if it matters the y, of places that meet every feature.
        absorbing: whether foragers are lost at any of its ends.
    """

    #: The direction of its x axis on the landscape that it was taken from, in degrees.
    angle = 0.0

    def __init__(
        self, forager: Forager, prey: Prey, length: float, places: dict[str, Array], absorbing: bool
    ) -> None:
        self.forager, self.prey, self.length, self.absorbing = forager, prey, length, absorbing
        self.sampled_prey = densities = prey.at(*places.values())
        if np.ptp(densities) < 1e-9 * densities.max():  # It is uniform but for rounding.
            densities[:] = densities.max()
        self.sampled_satiation = forager.settled_satiation(densities)
        #: What the rates of a lone, settled forager depend on, at each of the places.
        self.sampled = {**places, "V": densities, "S": self.sampled_satiation}
        #: Prey densities from the lowest to the highest.
        self.prey_range = np.linspace(densities.min(), densities.max(), 65)

    @property
    @abstractmethod
    def uniform(self) -> bool:
        """Whether every place in it is alike."""

    @property
    @abstractmethod
    def telling(self) -> NDArray[np.intp]:
        """Some hundreds of the sampled places, which show how a rate depends on position."""

    @property
    @abstractmethod
    def mesh(self) -> Mesh:
        """A grid for rough answers."""

    @property
    def sampled_satiation_range(self) -> tuple[float, float]:
        """The lowest and highest satiation that occur."""
        return float(self.sampled_satiation.min()), float(self.sampled_satiation.max())

    @property
    def favourable(self) -> bool:
        """Whether a rare population gains somewhere, and loses nowhere and in no state."""
        satiation = np.linspace(*self.sampled_satiation_range, 9)[:, None]
        share = self.forager.moving_share(satiation, self.sampled_prey)
        at = {**self.sampled, "S": satiation}
        gains = np.array(growth_by_state(self.forager, share, **at, N=0, Q=0))
        return bool(not self.absorbing and gains.min() >= 0 and gains.max(axis=(0, 2)).all())


class UnitCell(Ground):
    """One period of fixed prey from x = 0 to `length`, whose two ends are joined.

    In the plane it is a section across rows, along which nothing varies.

    Args:
        forager: the animal, whose rates have features of their own.
        prey: fixed prey.
        length: the period (length).
        mirrored: put the stretch's mirror image before it. Foragers on that ring behave as they do
            between two walls.
        absorbing: leave the ends apart, so that whoever reaches one is lost.
        angle: the direction of its x axis on the landscape that it was taken from (degrees).
    """

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        length: float,
        *,
        mirrored: bool = False,
        absorbing: bool = False,
        angle: float = 0.0,
    ) -> None:
        self.mirrored, self.angle, self._span = mirrored, angle, length
        self.features = prey.features(length, forager)
        #: Positions that meet every feature.
        self.samples = self.features.samples(even=512)
        whole = 2 * length if mirrored else length
        super().__init__(forager, prey, whole, {"x": self.samples}, absorbing)

    @classmethod
    def of(cls, forager: Forager, habitat: Habitat) -> "UnitCell":
        """The shortest one on which foragers do as they do in this habitat of fixed prey."""
        length, prey = habitat.length, habitat.prey
        if habitat.boundary != "periodic":
            walled = habitat.boundary == "reflecting"
            return cls(forager, prey, length, mirrored=walled, absorbing=not walled)
        return cls(forager, prey, repeating_length(forager, prey, "x", length))

    @property
    def uniform(self) -> bool:
        return self.features.uniform and not self.absorbing

    @property
    def telling(self) -> NDArray[np.intp]:
        edges = self.features.edges
        middles = np.searchsorted(self.samples, (edges[:-1] + edges[1:]) / 2)
        return middles[:: 1 + middles.size // 512]

    @cached_property
    def mesh(self) -> Mesh:
        faces = self.faces()
        faces = subdivide(faces, np.ceil(np.diff(faces) / faces[-1] * _MESH_CELLS - 1e-9))
        widths, cell = np.diff(faces), np.arange(faces.size - 1)
        links = np.stack([cell, np.roll(cell, -1)])
        return Mesh({"x": self.place(faces[:-1] + widths / 2)}, widths, links, widths[links] / 2)

    def place(self, position: Array) -> Array:
        """The x in the landscape of each position from 0 to `length`."""
        return np.abs(position - self._span) if self.mirrored else position

    def faces(self, layer: float = math.inf) -> Array:
        """The coarsest grid that shows every feature, with a face on each jump.

        Towards a jump its cells shrink to the width `layer` (length).
        """
        faces, jumps = self._shaped, self.features.jumps
        first, last = self.sampled_prey[[0, -1]]
        if not self.mirrored and not math.isclose(first, last, rel_tol=1e-6):
            jumps = np.concatenate([[0], jumps, [self._span]])
        layer = max(layer, 1e-7 * self._span)
        while True:
            middles = (faces[:-1] + faces[1:]) / 2
            wide = np.diff(faces) > np.maximum(layer, distance_to(jumps, middles))
            if not wide.any():
                break
            faces = np.union1d(faces, middles[wide])
        return self._span + np.append(-faces[:0:-1], faces) if self.mirrored else faces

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
        """Rows of the prey, the settled satiation and each rate of a lone forager."""
        prey = self.prey.at(x)
        satiation = self.forager.settled_satiation(prey)
        rates = [rate for rate in self.forager.rates.values() if rate.variables]
        values = [rate(S=satiation, V=prey, x=x, N=0, Q=0) for rate in rates]
        return np.array([prey, satiation, *values])


def repeating_length(forager: Forager, prey: Prey, axis: str, length: float) -> float:
    """The period along an axis if a ring of this length holds a whole number, and else `length`."""
    repeats = length / (prey.period_along(axis) or length)
    whole = abs(repeats - round(repeats)) < 1e-9 * repeats
    return length / round(repeats) if whole and prey.repeats_for(forager) else length


def subdivide(faces: Array, parts: Array | int) -> Array:
    """The faces after each cell is cut into this many equal parts, and at least one."""
    counts = np.maximum(np.broadcast_to(parts, faces.size - 1), 1)
    ranks = np.append(0, counts.cumsum())
    return np.interp(np.arange(ranks[-1] + 1), ranks, faces)
