"""The stretch of landscape on which an eigenproblem is solved, and a grid that fits it."""

import math
from functools import cached_property

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...core.features import distance_to
from ...core.formula import Array
from ..coefficients import growth_by_state

#: The coarsest grid has at least this many cells.
_FEWEST_CELLS = 32
#: Corners are made faces up to this number. More of them trace what is really a smooth curve.
_MOST_CORNERS = 256


class UnitCell:
    """One period of fixed prey from x = 0 to `length`, whose two ends are joined.

    Args:
        forager: the animal, whose rates have features of their own.
        prey: fixed prey.
        length: the period (length).
        mirrored: put the stretch's mirror image before it. Foragers on that ring behave as they do
            between two walls.
        absorbing: leave the ends apart, so that whoever reaches one is lost.
    """

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        length: float,
        *,
        mirrored: bool = False,
        absorbing: bool = False,
    ) -> None:
        self.forager, self.prey, self.mirrored, self.absorbing = forager, prey, mirrored, absorbing
        self._span, self.length = length, 2 * length if mirrored else length
        self.features = prey.features(length, forager)
        #: Positions that meet every feature, with the prey and the settled satiation there.
        self.samples = self.features.samples(even=512)
        self.sampled_prey = densities = prey.at(self.samples)
        if np.ptp(densities) < 1e-9 * densities.max():  # It is uniform but for rounding.
            densities[:] = densities.max()
        self.sampled_satiation = forager.settled_satiation(densities)
        #: Prey densities from the lowest to the highest.
        self.prey_range = np.linspace(densities.min(), densities.max(), 65)

    @classmethod
    def of(cls, forager: Forager, habitat: Habitat) -> "UnitCell":
        """The shortest one on which foragers do as they do in this habitat of fixed prey."""
        length, prey = habitat.length, habitat.prey
        if habitat.boundary != "periodic":
            walled = habitat.boundary == "reflecting"
            return cls(forager, prey, length, mirrored=walled, absorbing=not walled)
        repeats = length / (prey.period or length)
        if abs(repeats - round(repeats)) < 1e-9 * repeats and prey.repeats_for(forager):
            length /= round(repeats)
        return cls(forager, prey, length)

    @property
    def uniform(self) -> bool:
        """Whether every place in it is alike."""
        return self.features.uniform and not self.absorbing

    @property
    def sampled_satiation_range(self) -> tuple[float, float]:
        """The lowest and highest satiation that occur."""
        return float(self.sampled_satiation.min()), float(self.sampled_satiation.max())

    @property
    def favourable(self) -> bool:
        """Whether a rare population gains somewhere, and loses nowhere and in no state."""
        satiation = np.linspace(*self.sampled_satiation_range, 9)[:, None]
        at = {"S": satiation, "V": self.sampled_prey, "x": self.samples}
        share = self.forager.moving_share(satiation, self.sampled_prey)
        gains = np.array(growth_by_state(self.forager, share, **at, N=0, Q=0))
        return bool(not self.absorbing and gains.min() >= 0 and gains.max(axis=(0, 2)).all())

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


def subdivide(faces: Array, parts: Array | int) -> Array:
    """The faces after each cell is cut into this many equal parts, and at least one."""
    counts = np.maximum(np.broadcast_to(parts, faces.size - 1), 1)
    ranks = np.append(0, counts.cumsum())
    return np.interp(np.arange(ranks[-1] + 1), ranks, faces)
