"""Sorts the cohorts back into fixed bands of satiation, after feeding has moved them for a step.

Within its band, a cohort is taken to be spread along a straight line that has its mean and is
nowhere negative. It is cut where it now straddles two bands. Each part keeps its own mean, so
numbers and total satiation are conserved and the distribution is not smeared.
"""

import numpy as np

from ...core.formula import Array
from ...core.kernels import jit

_BATCH = 192


@jit(inline="always")
def _upper_part(mean: float, cut: float) -> tuple[float, float]:
    """The share of a cohort that lies above the cut, and the first moment of it about the mean.

    Places run from 0 to 1 across the band. A mean in its middle third gives a trapezium, and one
    nearer an edge gives a triangle that stands against that edge.
    """
    mean = min(max(mean, 1e-9), 1 - 1e-9)
    low, high = max(3 * mean - 2, 0.0), min(3 * mean, 1.0)
    slope = min(max(6 * mean - 3, -1.0), 1.0)
    above = min(max((high - cut) / (high - low), 0.0), 1.0)
    share = min(above * (1 + slope * (1 - above)), 1.0)
    depth = above * above * ((1 + slope) / 2 - 2 / 3 * slope * above)
    return share, share * (high - mean) - depth * (high - low)


def spread(means: Array, points: int = 256) -> tuple[Array, Array]:
    """Cohorts with these means across their bands as points: offsets from the mean, and shares."""
    cuts = np.linspace(0, 1, points + 1)
    above = np.array([[_upper_part(mean, cut)[0] for cut in cuts] for mean in means])
    shares, places = np.abs(np.diff(above)), (cuts[:-1] + cuts[1:]) / 2
    return places - (shares @ places)[:, None], shares


@jit()
def _merge_negative(density: Array, load: Array) -> None:
    """Merge each negative band of one class into its neighbour, towards the fullest band."""
    fullest = 0
    for band in range(density.size):
        fullest = band if density[band] > density[fullest] else fullest
    for end, inward in ((0, 1), (density.size - 1, -1)):
        for band in range(end, fullest, inward):
            if density[band] < 0:
                density[band + inward] += density[band]
                load[band + inward] += load[band]
                density[band] = load[band] = 0.0
    if density[fullest] < 0:  # It takes them all, and their sum is below zero only by underflow.
        everyone = all_loads = 0.0
        for band in range(density.size):
            everyone, all_loads = everyone + density[band], all_loads + load[band]
            density[band] = load[band] = 0.0
        density[fullest], load[fullest] = max(everyone, 0.0), all_loads


@jit()
def locate(edges: Array, lowest: float, width: float) -> Array:
    """Where each band has drifted to, from the places of its edges by cell, counted in bands.

    The rows are its lowest satiation, its span, the place across it where it is cut, and the
    index of the cohort that receives the part below the cut.
    """
    cells, bands = edges.shape[0], edges.shape[1] - 1
    places = np.empty((4, cells * bands))
    for cell in range(cells):
        for band in range(bands):
            start = edges[cell, band]
            extent = max(edges[cell, band + 1] - start, 1e-9)
            below = min(max(int(start), 0), bands - 1)
            i = cell * bands + band
            places[0, i], places[1, i] = lowest + start * width, extent * width
            places[2, i] = (below + 1 - start) / extent if below < bands - 1 else 1.0
            places[3, i] = cell * bands + below
    return places


@jit(fastmath={"contract"})
def regroup(state: Array, places: Array, bands: int, active: tuple[int, int]) -> None:
    """Regroup `state`, laid out as in `characteristics`, given the `places` from `locate`."""
    batch = max(_BATCH // bands, 1) * bands
    uppers, upper_loads = np.empty(batch), np.empty(batch)
    densities, loads = np.zeros(batch + 1), np.zeros(batch + 1)
    for first in range(active[0] * bands, active[1] * bands, batch):
        count = min(batch, active[1] * bands - first)
        bottom, span = places[0, first:], places[1, first:]
        cut, receiver = places[2, first:], places[3, first:]
        for kind in range(3):
            density, load = state[kind, bands + first :], state[3 + kind, bands + first :]
            for i in range(count):
                mean = load[i] / density[i] if density[i] != 0 else 0.0
                share, moment = _upper_part((mean - bottom[i]) / span[i], cut[i])
                uppers[i] = density[i] * share
                upper_loads[i] = density[i] * (share * mean + moment * span[i])
                densities[i] = loads[i] = 0.0
            for i in range(count):
                below = np.uint64(np.int64(receiver[i]) - first)
                above = below + np.uint64(1)
                densities[below] += density[i] - uppers[i]
                loads[below] += load[i] - upper_loads[i]
                densities[above] += uppers[i]
                loads[above] += upper_loads[i]
            negative = 0
            for i in range(count):
                density[i], load[i] = densities[i], loads[i]
                negative += densities[i] < 0
            for start in range(0, count if negative else 0, bands):
                _merge_negative(density[start : start + bands], load[start : start + bands])
