"""The dispersal kernel of a release at a point: how far from it the animals are at the end.

A grid cannot hold a point, so runs start from a narrow bell. Its blur is taken off again to first
order in its variance, by one step of diffusion backwards in time.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy import ndimage, special
from scipy.linalg import expm

from ...biology.local_state import LocalState
from ...core.formula import Array
from ...space.grid import Grid
from ..details import Detail
from ..measurement import margin, mean_and_error

#: The shares of the animals within the distances that are reported.
QUANTILES = (0.5, 0.9, 0.95, 0.99)
#: A cell's animals are spread over this many points in all, evenly along each axis.
_POINTS_PER_CELL = 16
#: Theory keeps wavenumbers up to this over the bell's width, where the bell's transform is 4e-6.
_HIGHEST_WAVENUMBER = 5
#: The Fourier modes of the heading in the plane. Even a flight without turns is then exact up to
#: that wavenumber, since the bell is an eighth as wide as the flight is long.
_HARMONICS = 24


@dataclass(frozen=True)
class Dispersal(Detail):
    """A summary of the distances from the point of release at the end of a run (length).

    Attributes:
        quantiles: for some shares of the animals, the distance within which they are.
        distance, share_beyond: the distance that the user asked about, if any, and the share of the
            animals that are farther than that.
        intervals: for agents, the 95% interval of each quantile, and of `share_beyond`.
    """

    quantiles: dict[float, float]
    distance: float | None
    share_beyond: float | None
    intervals: dict[float | str, tuple[float, float]] | None = None

    @classmethod
    def of(cls, beyond: xr.DataArray, distance: float | None) -> Self:
        """From the share of the animals beyond each distance."""
        distances, shares = beyond["distance"].to_numpy(), beyond.to_numpy()
        quantiles = {q: float(np.interp(q, 1 - shares, distances)) for q in QUANTILES}
        share = None if distance is None else float(np.interp(distance, distances, shares))
        return cls(quantiles, distance, share)

    def with_intervals(self, replicates: Sequence[xr.DataArray], agents: float) -> Self:
        """A copy with intervals, from the scatter between replicates of this many `agents`."""
        each = [self.of(beyond, self.distance)._numbers() for beyond in replicates]
        intervals = {}
        for key, value in self._numbers().items():
            half = margin(mean_and_error([numbers[key] for numbers in each])[1], len(each))
            if isinstance(key, float):
                half = max(half, _order_margin(replicates, key, agents, value))
            intervals[key] = max(float(value - half), 0.0), float(value + half)
        return replace(self, intervals=intervals)

    def _numbers(self) -> dict[float | str, float]:
        asked = {} if self.share_beyond is None else {"share_beyond": self.share_beyond}
        return dict([*self.quantiles.items(), *asked.items()])

    def summary(self) -> dict[str, Any]:
        def named(value: Any) -> Any:
            return {str(k): v for k, v in value.items()} if isinstance(value, dict) else value

        return {"dispersal": {key: named(value) for key, value in asdict(self).items()}}


def kernel_curves(distances: Array, beyond: Array) -> dict[str, xr.DataArray]:
    """The share `beyond` each distance, and the density of the distance, `kernel` (1/length)."""
    # Taking off the blur leaves ripples beside a sharp edge, and a share cannot rise with distance.
    beyond = np.minimum.accumulate(np.clip(beyond, 0, 1))
    curves = {"beyond": beyond, "kernel": 0.0 - np.gradient(beyond, distances)}
    return {name: xr.DataArray(each, {"distance": distances}) for name, each in curves.items()}


def _order_margin(
    replicates: Sequence[xr.DataArray], share: float, agents: float, quantile: float
) -> float:
    """Half a quantile's 95% interval, from the binomial scatter of the number of agents beyond it.

    Where few are beyond it, the scatter between replicates is too small.
    """
    within, distances = 1 - np.mean(replicates, axis=0), replicates[0]["distance"].to_numpy()
    scatter = 1.96 * math.sqrt(share * (1 - share) / (agents * len(replicates)))
    ends = np.minimum([share - scatter, share + scatter], 1 - 1e-6)
    return float(np.abs(np.interp(ends, within, distances) - quantile).max())


def offsets(grid: Grid, at: Sequence[float]) -> list[Array]:
    """By axis, the way from a point to the cells' centres. On a ring it is the shorter way."""
    found = []
    for axis, place, centre in zip(grid.axes, grid.places.values(), at, strict=False):
        turns = np.round((place - centre) / axis.length) * axis.periodic
        found.append(place - centre - turns * axis.length)
    return found


def measured_beyond(
    density: Array, grid: Grid, at: Sequence[float], start: float, distances: Array
) -> Array:
    """The share of a density beyond each distance from `at`.

    `start` is the mean squared distance that the release itself had on this grid (length²).
    """
    sharp = density.copy()
    for index, axis in enumerate(grid.axes):
        variance = start / grid.dimensions + axis.spacing**2 / 12
        ends: Any = "wrap" if axis.periodic else "nearest"
        bend = ndimage.correlate1d(density, [1, -2, 1], axis=-1 - index, mode=ends)
        sharp -= variance / 2 * bend / axis.spacing**2
    parts = round(_POINTS_PER_CELL ** (1 / grid.dimensions))
    steps, within = (np.arange(parts) + 0.5) / parts - 0.5, np.zeros(len(distances) - 1)
    for shifts in product(steps, repeat=grid.dimensions):
        by_axis = zip(offsets(grid, at), grid.spacings, shifts, strict=True)
        radii = np.sqrt(sum((x + shift * dx) ** 2 for x, dx, shift in by_axis))
        within += np.histogram(radii, distances, weights=sharp)[0]
    return np.asarray(1 - np.append(0, within.cumsum()) / (_POINTS_PER_CELL * density.sum()))


class FreeWalk:
    """The kinetic level's exact displacement on boundless, even ground, without births or deaths.

    Args:
        local: the forager's state there.
        shares: the share of the animals that start in each mode.
        duration: the time since their release.
    """

    def __init__(self, local: LocalState, shares: Array, duration: float) -> None:
        self._local, self._shares, self._duration = local, shares, duration
        self._mixing = local.switching.T - np.diag(local.switching.sum(axis=1))

    def mean_squared_displacement(self) -> float:
        """From the equations for the modes' shares, the distance made good, and its square."""
        local, count, types = self._local, len(self._shares), self._local.forager.types
        speeds, time = local.speeds / local.speeds.max(), self._duration
        rates = np.zeros((2 * count + 1, 2 * count + 1))
        rates[:count, :count] = self._mixing * time
        rates[count:-1, :-1] = np.hstack([np.diag(speeds), -local.damping * time])
        rates[-1, count:-1] = 2 * speeds
        mean_square_pace = np.dot(types.share, np.square(types.pace))
        unit = mean_square_pace * (local.speeds.max() * time) ** 2
        return float(expm(rates)[-1, :count] @ self._shares * unit)

    def beyond(self, distances: Array, blur: float) -> Array:
        """The share beyond each distance, blurred over the length `blur` just as a run's is.

        It is a series of cosines, or in the plane of Bessel functions, out to the last distance.
        """
        reach, types = distances[-1], self._local.forager.types
        count = math.ceil(_HIGHEST_WAVENUMBER * reach / (math.pi * blur))
        if self._local.forager.dimensions == 1:
            k = (np.arange(count) + 0.5) * math.pi / reach
            terms = 2 * np.sin(np.outer(distances, k)) / (k * reach)
        else:
            k = special.jn_zeros(0, count) / reach
            terms = 2 * distances[:, None] * special.j1(np.outer(distances, k))
            terms /= k * (reach * special.j1(k * reach)) ** 2
        pairs = zip(types.share, types.pace, strict=True)
        transform = sum(share * self._characteristic(pace * k) for share, pace in pairs)
        exponent = (k * blur) ** 2 / 2
        return np.asarray(1 - terms @ (transform * np.exp(-exponent) * (1 + exponent)))

    def _characteristic(self, wavenumbers: Array) -> Array:
        """The mean of cos(k x) over animals of pace 1, from the Fourier modes of their heading."""
        local, modes = self._local, list(self._local.forager.modes.values())
        planar = local.forager.dimensions == 2
        orders = np.arange(_HARMONICS if planar else 2)
        flow: Array = (np.eye(orders.size, k=-1) - np.eye(orders.size, k=1)) / (2 if planar else 1)
        flow[0, 1] = -1
        rates = np.kron(np.diag(orders == 0), self._mixing)
        rates -= np.kron(np.diag(orders > 0), local.damping)
        for index, mode in enumerate(modes):
            if mode.turn_angle:  # The damping is that of the first harmonic.
                gaps = (orders > 0) * (mode.turn_angle.moments(orders) - mode.mean_cosine)
                rates[index :: len(modes), index :: len(modes)] += (
                    np.diag(gaps) * local.turning[index]
                )
        moving, found = np.kron(flow, np.diag(local.speeds)), np.zeros(wavenumbers.size)
        for index, k in enumerate(wavenumbers):
            ended = expm((rates + k * moving) * self._duration)[: len(modes), : len(modes)]
            found[index] = (ended @ self._shares).sum()
            if index and np.abs(found[index - 1 : index + 1]).max() < 1e-9:
                break
        return found
