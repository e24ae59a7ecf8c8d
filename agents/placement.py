"""Turns the density of a release into individuals."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Release
from ..core.errors import InputError
from ..core.features import TooManyFeatures, find_features
from ..core.formula import Array, require_rate

_BATCH = 2**17


class Placement:
    """The cumulative mass of a release along the habitat, however long that is."""

    def __init__(self, release: Release, habitat: Habitat) -> None:
        self.release, self.habitat = release, habitat
        # Narrow releases are usually made at an end or in the middle, so look closely there.
        near = np.geomspace(1e-9, 0.5, 2048)
        shares = [np.linspace(0, 1, 2**14 + 1), near, 0.5 - near, 0.5 + near, 1 - near]
        edges = np.unique(np.concatenate(shares)) * habitat.length
        if not release.density.variables:
            edges = edges[[0, -1]]
        self._refine(edges)
        if release.density.variables:
            with suppress(TooManyFeatures):  # So fine a pattern is met fairly by the sample.
                features = find_features([release.density], 0, habitat.length)
                rule = features.quadrature(1)
                mass = habitat.length * float(rule.means(release.density(x=rule.points))[0])
                if abs(mass - self.mass) > 1e-4 * mass:  # The sample passed over something.
                    self._refine(np.union1d(edges, features.edges))
        if self.mass == 0:
            raise InputError(
                f"the release density {str(release.density)!r} is zero all along the habitat, from "
                f"0 to {habitat.length:g}, or too narrow to find. Move it or widen it."
            )

    def _refine(self, edges: Array) -> None:
        masses, errors = self._integrate(edges)
        while (rough := errors > 1e-8 * masses.sum()).any() and len(edges) < 2**18:
            cuts = np.linspace(edges[:-1][rough], edges[1:][rough], 17)[1:-1]
            finer = np.union1d(edges, cuts)
            if len(finer) == len(edges):
                break
            edges = finer
            masses, errors = self._integrate(edges)
        self._edges, self._cumulative = edges, np.append(0, np.cumsum(masses))
        self.mass = float(self._cumulative[-1])

    def _integrate(self, edges: Array) -> tuple[Array, Array]:
        """The mass between each two edges, and how far from straight the density is there."""
        widths = np.diff(edges)
        inside = edges[:-1] + np.array([[1e-3], [0.5], [1 - 1e-3]]) * widths
        left, middle, right = require_rate("release density", self.release.density, x=inside)
        return widths * (left + 4 * middle + right) / 6, widths * np.abs(left - 2 * middle + right)

    def count(self, scale: float) -> int:
        """The number of agents that stand for this mass."""
        if (count := round(scale * self.mass)) < 1:
            raise InputError(
                f"a release of total mass {self.mass:.4g} at scale = {scale:g} has no agents. "
                f"Raise scale to at least {1 / self.mass:.4g}."
            )
        return count

    def draw(
        self, forager: Forager, count: int, rng: np.random.Generator
    ) -> Iterator[dict[str, NDArray[Any]]]:
        """Independent individuals, in batches so that a large release needs little memory."""
        for first in range(0, count, _BATCH):
            size = min(_BATCH, count - first)
            position = np.interp(
                np.sort(rng.random(size)) * self.mass, self._cumulative, self._edges
            )
            prey = self.habitat.prey.at(position)
            # The settled state is exact at a few thousand of the densities met, and smooth between.
            met = np.unique(prey)
            nodes = np.union1d(met[:: len(met) // 4096 + 1], met[-1:])
            satiation, moving = (
                np.interp(prey, nodes, values) for values in self.release.state(forager, nodes)
            )
            choice = rng.random(size)
            yield {
                "position": position,
                "satiation": satiation,
                "heading": np.where(choice < moving, np.where(choice < moving / 2, -1, 1), 0),
                "clock": rng.standard_exponential(size),
                "stream": rng.integers(2**64, size=size, dtype=np.uint64),
            }
