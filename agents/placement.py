"""Turns the density of a release into individuals."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Release
from ..core.errors import InputError
from ..core.formula import Array, Formula, Rate, require_rate
from ..space.features import TooManyFeatures, find_features
from ..space.plane import AXES, landmarks

_BATCH = 2**17
#: A rectangle is quartered while the density's range on it, times its area, is this share of all.
_ROUGH = 3e-5


class Placement:
    """A release in its habitat. `prey_at` gives V at x and y, if live prey have changed.

    Attributes:
        mass: the integral of its density.
        peak: about its highest density.
    """

    def __init__(
        self, release: Release, habitat: Habitat, prey_at: Callable[..., Array] | None = None
    ) -> None:
        self.release, self.habitat, self._prey_at = release, habitat, prey_at
        if habitat.width is None and "y" in release.density.variables:
            raise InputError(
                f"the release density {str(release.density)!r} uses y, but the habitat is a line."
            )
        # Replicates share the work, unless a Python function may have changed meanwhile.
        spread = _spread_out if isinstance(release.density, Formula) else _spread_out.__wrapped__
        self._density = spread(release.density, habitat)
        self.mass, self.peak = self._density.mass, self._density.peak
        if self.mass == 0 and not release.density.is_zero:
            where = f"all along the habitat, from 0 to {habitat.length:g}"
            raise InputError(
                f"the release density {str(release.density)!r} is zero "
                f"{where if habitat.width is None else 'on all open ground'}, or too narrow to "
                "find. Move it or widen it."
            )

    def count(self, scale: float) -> int:
        """The number of agents that stand for this mass."""
        if (count := round(scale * self.mass)) < 1 and self.mass:
            raise InputError(
                f"a release of total mass {self.mass:.4g} at scale = {scale:g} has no agents. "
                f"Raise scale to at least {1 / self.mass:.4g}."
            )
        return count

    def draw(
        self, forager: Forager, count: int, rng: np.random.Generator, time: float = 0.0
    ) -> Iterator[dict[str, NDArray[Any]]]:
        """Independent individuals, in batches so that a large release needs little memory.

        Each has the columns of a `population.Group` but for its id, and a `clock` and a `stream`.
        """
        for first in range(0, count, _BATCH):
            size = min(_BATCH, count - first)
            places = self._density.draw(size, rng)
            satiation, shares = self._settled(forager, places, time)
            # One number chooses the mode, and what is left of it the direction on a line.
            choice, each, ends = rng.random(size), np.arange(size), shares.cumsum(axis=0)
            mode = (choice >= ends[:-1] / ends[-1]).sum(axis=0)
            leftward = choice < ends[mode, each] - shares[mode, each] / 2
            heading = {"heading": np.where(leftward, -1, 1)}
            if len(places) == 2:
                angle = 2 * np.pi * rng.random(size)
                heading = {"heading": np.cos(angle), "heading_y": np.sin(angle)}
            types = forager.types
            yield {
                **dict(zip(("position", "y"), places, strict=False)),
                **heading,
                "satiation": satiation,
                "mode": mode,
                "clock": rng.standard_exponential(size),
                "stream": rng.integers(2**64, size=size, dtype=np.uint64),
                "type": rng.choice(len(types), size, p=types.share) if len(types) > 1 else 0 * mode,
            }

    def _settled(self, forager: Forager, places: Array, time: float) -> tuple[Array, Array]:
        """`Release.shares` at these places."""
        now = np.asarray(time)
        prey = (self._prey_at or partial(self.habitat.prey.at, t=now))(*places)
        if any(rate.variables.intersection(AXES) for rate in forager.movement_rates):
            return self.release.shares(
                forager, prey, t=now, **dict(zip(AXES, places, strict=False))
            )
        # The state is worked out at a few thousand of the densities met, and interpolated between.
        met = np.unique(prey)
        nodes = np.union1d(met[:: len(met) // 4096 + 1], met[-1:])
        satiation, shares = self.release.shares(forager, nodes, t=now)
        rows = np.array([np.interp(prey, nodes, row) for row in (satiation, *shares)])
        return rows[0], rows[1:]


@lru_cache(maxsize=4)
def _spread_out(density: Rate, habitat: Habitat) -> "_Line | _Plane":
    return (_Line if habitat.width is None else _Plane)(density, habitat)


class _Line:
    """The cumulative mass of a release along the habitat, however long that is."""

    def __init__(self, density: Rate, habitat: Habitat) -> None:
        self._density = density
        # Narrow releases are usually made at an end or in the middle, so look closely there.
        near = np.geomspace(1e-9, 0.5, 2048)
        shares = [np.linspace(0, 1, 2**14 + 1), near, 0.5 - near, 0.5 + near, 1 - near]
        edges = np.unique(np.concatenate(shares)) * habitat.length
        if not density.variables:
            edges = edges[[0, -1]]
        self._refine(edges)
        if density.variables:
            with suppress(TooManyFeatures):  # So fine a pattern is met fairly by the sample.
                features = find_features([density], 0, habitat.length)
                rule = features.quadrature(1)
                mass = habitat.length * float(rule.means(density(x=rule.points))[0])
                if abs(mass - self.mass) > 1e-4 * mass:  # The sample passed over something.
                    self._refine(np.union1d(edges, features.edges))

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
        left, middle, right = require_rate("release density", self._density, x=inside)
        self.peak = float(middle.max())
        return widths * (left + 4 * middle + right) / 6, widths * np.abs(left - 2 * middle + right)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """A row of x."""
        masses = np.sort(rng.random(size)) * self.mass
        return np.interp(masses, self._cumulative, self._edges)[None]


class _Plane:
    """Rectangles that cover the open ground, each with a ceiling on the density in it.

    They start from the release's landmarks and a map's faces, so a small patch lies at a corner.
    Places are drawn under the ceilings and kept in proportion to the density.
    """

    def __init__(self, density: Rate, habitat: Habitat) -> None:
        self._density, mask = density, habitat.mask
        x, y = (self._cuts(habitat, axis) for axis in range(2))
        corners = np.broadcast_arrays(x[:-1], y[:-1, None], np.diff(x), np.diff(y)[:, None])
        pieces = np.reshape(corners, (4, -1))
        if mask is not None and (grid := habitat.prey.map):
            column, row = ((pieces[:2] + pieces[2:] / 2).T / grid.cell_size).T.astype(np.intp)
            pieces = pieces[:, mask[row.clip(0, len(mask) - 1), column.clip(0, mask.shape[1] - 1)]]
        settled, self.mass = [], 0.0
        for halvings in range(41):
            (mean, least, most), area = self._sample(pieces), pieces[2] * pieces[3]
            rough = (most - least) * area > _ROUGH * (self.mass + mean @ area)
            rough &= halvings < 40
            self.mass += float(mean[~rough] @ area[~rough])
            settled.append(np.vstack([pieces, most + (most - least) / 4])[:, ~rough & (most > 0)])
            if not rough.any():
                break
            left, low, wide, high = pieces[:, rough]
            halves = [(i, j) for i in (0, 0.5) for j in (0, 0.5)]
            pieces = np.hstack(
                [[left + i * wide, low + j * high, wide / 2, high / 2] for i, j in halves]
            )
        self._pieces = np.hstack(settled)
        self._cumulative = np.cumsum(self._pieces[2:].prod(axis=0))
        self.peak = float(self._sample(self._pieces[:4])[2].max(initial=0))

    def _cuts(self, habitat: Habitat, axis: int) -> Array:
        density, extent = self._density, (habitat.length, habitat.width or 0.0)[axis]
        tiles = 1 if habitat.mask is None else habitat.mask.shape[1 - axis]
        cuts = np.linspace(0, extent, tiles + 1)
        if AXES[axis] in density.variables:
            even = 32 if isinstance(density, Formula) else 512
            cuts = np.linspace(0, extent, tiles * -(-even // tiles) + 1)
            with suppress(TooManyFeatures):  # So fine a pattern is met fairly by the sample.
                marks = landmarks(density, AXES[axis], extent)
                cuts = np.union1d(cuts, marks) if marks.size < 1024 else cuts
        return cuts

    def _sample(self, pieces: Array) -> Array:
        """Rows of the mean, the least and the most density on each rectangle, by Simpson's rule."""
        nodes, weights = np.array([[1e-7], [0.5], [1 - 1e-7]]), np.array([1, 4, 1]) / 6
        found = [np.empty((3, 0))]
        for first in range(0, pieces.shape[1], _BATCH):
            left, low, wide, high = pieces[:, first : first + _BATCH]
            x, y = left + wide * nodes, low + high * nodes[:, None]
            values = require_rate("release density", self._density, x=x, y=y).reshape(9, -1)
            mean = np.outer(weights, weights).ravel() @ values
            found.append(np.array([mean, values.min(axis=0), values.max(axis=0)]))
        return np.hstack(found)

    def draw(self, size: int, rng: np.random.Generator) -> Array:
        """Rows of x and y."""
        places = np.empty((2, 0))
        while missing := size - places.shape[1]:
            masses = np.sort(rng.random(missing)) * self._cumulative[-1]
            pieces = self._pieces[:, self._cumulative[:-1].searchsorted(masses, "right")]
            tried = pieces[:2] + pieces[2:4] * rng.random((2, missing))
            density = require_rate("release density", self._density, x=tried[0], y=tried[1])
            places = np.hstack([places, tried[:, rng.random(missing) * pieces[4] < density]])
        return places
