"""The displacement of a walk in an arena, by simulation.

The walkers start where the animals were found. At a wall they either bounce, or follow it until a
turn takes them off. Each has a twin that makes the same turns in the open, which cancels most of
the chance in the comparison of the two.
"""

import math
from dataclasses import replace

import numpy as np

from ...core.formula import Array
from ...core.kernels import jit
from ..trajectories.walls import Arena
from .calibration import Calibrated, Target

#: What `leaving` is for walkers that bounce.
BOUNCE = -1.0
_EVENTS = 600_000
_FEWEST_WALKERS, _MOST_WALKERS = 400, 6000
#: Once a free walker would have gone this many times the plateau, nothing changes any more.
_SATURATED = 25.0
#: The zone beside the wall, as a share of the greatest distance from it.
_WALL_ZONE = 0.25


def share_beside_wall(arena: Arena) -> tuple[float, float]:
    """The share of the positions in the zone beside the wall, and that zone's share of the area."""
    random = np.random.default_rng(0)
    box = arena.places.min(axis=0), arena.places.max(axis=0)
    even = replace(arena, places=random.uniform(*box, (4000, len(box[0])))).depths
    zone = _WALL_ZONE * even.max()
    return float(np.mean(arena.depths < zone)), float(np.mean(even[even > 0] < zone))


def with_walls(target: Target, fitted: Calibrated, arena: Arena, leaving: float) -> Target:
    """The target, with the correction that makes it predict this walk's displacement in the arena.

    `leaving` is the chance that a turn takes a walker off a wall that it follows, or `BOUNCE`.
    """
    walk = fitted.family.rates(fitted.ensemble, fitted.values)
    speed, turning, switching, keeps, shares = (each[0] for each in walk)
    chances = fitted.ensemble.satiation_shares[0][:, None] * shares
    free = fitted.correlation.displacement(target.data.lag)[0]
    simulated = max(int(np.sum(free < _SATURATED * target.plateau)), 1)
    lags = target.data.lag[:simulated]
    bounces = np.sum(chances * speed) / np.sqrt(target.plateau) * (10 if leaving != BOUNCE else 1)
    events = (np.sum(chances * (turning + switching.sum(axis=-1))) + bounces) * lags[-1] + len(lags)
    count = int(np.clip(_EVENTS / events, _FEWEST_WALKERS, _MOST_WALKERS))

    random = np.random.default_rng(0)
    evenly = (np.arange(count) + 0.5) / count
    band, mode = np.divmod(np.searchsorted(np.cumsum(chances)[:-1], evenly), chances.shape[1])
    kind = np.searchsorted(np.cumsum(fitted.ensemble.type_shares[0])[:-1], evenly)
    pace = random.permutation(fitted.family.outline.pace[kind])
    places = arena.places[random.integers(len(arena.places), size=count)]
    offsets = arena.offsets
    if leaving != BOUNCE:  # Followers keep the distance from the wall that the animals kept.
        depths = arena.depths
        offsets = offsets - np.quantile(depths, share_beside_wall(arena)[0] / 2)
    line = arena.places.shape[1] == 1
    normals, places = (np.pad(each, [(0, 0), (0, int(line))]) for each in (arena.normals, places))
    inside, twin = _simulate(
        *(normals[:, 0] + 1j * normals[:, 1], offsets, leaving, line),
        *(places[:, 0] + 1j * places[:, 1], band, mode, pace),
        *(speed, turning, switching, keeps, lags),
    )
    # The twins' chance excess matters as far as the walkers have not yet met the walls.
    inside *= (free[:simulated] / np.maximum(twin, 1e-300)) ** np.minimum(inside / twin, 1)
    inside = np.pad(inside, (0, len(free) - simulated), mode="edge")
    correction = np.nan_to_num(inside / target.bounded(free), nan=1.0)
    return replace(target, correction=correction, lost=np.clip(1 - inside / free, 0, 1))


@jit()
def _simulate(
    normals: Array,
    offsets: Array,
    leaving: float,
    line: bool,
    starts: Array,
    bands: Array,
    modes: Array,
    paces: Array,
    speed: Array,
    turning: Array,
    switching: Array,
    keeps: Array,
    lags: Array,
) -> tuple[Array, Array]:
    """The mean squared displacement of the walkers and of their twins. Places are complex."""
    inside, twin = np.zeros(len(lags)), np.zeros(len(lags))
    for walker in range(len(starts)):
        np.random.seed(walker)  # noqa: NPY002 (Numba's own generator)
        band, mode, start = bands[walker], modes[walker], starts[walker]
        heading = open_heading = _any_heading(line)
        following = -1  # The wall that it follows, if any.
        for wall in range(len(offsets)):
            normal = normals[wall]
            beyond = start.real * normal.real + start.imag * normal.imag - offsets[wall]
            if beyond > 0:
                start -= beyond * normal
                following = wall if leaving != BOUNCE else -1
        if following >= 0:
            heading = _along(normals[following], heading)
        place, in_open, time, frame = start, 0j, 0.0, 0
        while frame < len(lags):
            total = turning[band, mode] + switching[band, mode].sum()
            event, pace = time - math.log(1 - _random()) / total, speed[band, mode] * paces[walker]
            while frame < len(lags) and time < event:
                until = min(event, lags[frame])
                length, time = pace * (until - time), until
                in_open += length * open_heading
                place, heading, following = _moved(
                    place, heading, following, length, normals, offsets, leaving
                )
                if time == lags[frame]:
                    inside[frame] += abs(place - start) ** 2
                    twin[frame] += abs(in_open) ** 2
                    frame += 1
            draw, kept = _random() * total - turning[band, mode], False
            if draw > 0:
                kept = _random() < keeps[band, mode]
                rates = np.cumsum(switching[band, mode])
                mode = min(np.searchsorted(rates, draw), len(rates) - 1)
            if not kept:
                heading = open_heading = _any_heading(line)
                if following >= 0 and _random() >= leaving:
                    heading = _along(normals[following], heading)
                elif following >= 0:
                    heading *= -1 if (heading / normals[following]).real > 0 else 1
                    following = -1
    return inside / len(starts), twin / len(starts)


@jit()
def _moved(
    place: complex,
    heading: complex,
    following: int,
    length: float,
    normals: Array,
    offsets: Array,
    leaving: float,
) -> tuple[complex, complex, int]:
    """The place, the heading and the wall that is followed, after a path of this length."""
    for _ in range(100_000):
        reach, met = length, -1
        for wall in range(len(offsets) if length > 0 else 0):
            normal = normals[wall]
            approach = heading.real * normal.real + heading.imag * normal.imag
            gap = offsets[wall] - place.real * normal.real - place.imag * normal.imag
            if approach > 1e-9 and gap < reach * approach:
                reach, met = max(gap, 0.0) / approach, wall
        place, length = place + reach * heading, length - reach
        if met < 0:
            break
        if leaving == BOUNCE:
            heading = -(normals[met] ** 2) * heading.conjugate()
        elif following >= 0:  # It goes on round the corner in the same sense.
            heading, following = heading * normals[met] / normals[following], met
        else:
            heading, following = _along(normals[met], heading), met
    return place, heading, following


@jit()
def _along(normal: complex, heading: complex) -> complex:
    """The direction along a wall that is nearer to this heading."""
    return normal * (1j if (heading / normal).imag > 0 else -1j)


@jit()
def _any_heading(line: bool) -> complex:
    angle = 2 * math.pi * _random()
    return complex(1 if angle < math.pi else -1) if line else np.exp(1j * angle)


@jit()
def _random() -> float:
    return float(np.random.random())  # noqa: NPY002 (Numba's own generator)
