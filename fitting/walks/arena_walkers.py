"""Walkers between straight walls, simulated exactly from one event to the next.

At a wall they either bounce, or follow it until a turn takes them off. Each has a twin that makes
the same turns in the open. Places and headings are complex numbers.
"""

import math

import numpy as np

from ...core.formula import Array
from ...core.kernels import jit

#: What `leaving` is for walkers that bounce.
BOUNCE = -1.0


@jit()
def simulate(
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
    """The mean squared displacement of the walkers and of their twins."""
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
