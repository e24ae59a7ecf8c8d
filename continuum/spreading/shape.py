"""The shape that a point release grows into, from the speeds of straight fronts.

Every straight front bounds the range, so along the unit vector e the range grows at the least of
c*(e′)/(e·e′) over the normals e′ (Freidlin & Gärtner 1979).
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.errors import InputError
from ...core.formula import Array
from .eigenproblems.settled_fields import moves_by_position
from .ground import Ground
from .planar_cell import PlanarCell
from .speeds import linear_waves
from .theories import LinearTheory, theory_of

#: The relative error at which no more directions are added, and the most that are solved.
_TOLERANCE, _MOST_DIRECTIONS = 1e-3, 64
#: The directions that are listed, and those over which the least is taken.
_LISTED, _NORMALS = 72, 2880


@dataclass(frozen=True)
class Shape:
    """Speeds (length/time) against direction, by linear theory.

    Attributes:
        directions: every fifth degree from the x axis, anticlockwise.
        front_speeds: c* of the straight front that has each direction as its normal.
        reaches: the speed at which the range of a point release grows along each, in the long run.
            Times the time since release, they outline the range. Where a drift blows the
            range away from the release, they give its far side, and are 0 where they miss it.
        area_speed: the speed at which √(area/π) of that range grows.
        error: that of any of these speeds.
    """

    directions: Array
    front_speeds: Array
    reaches: Array
    area_speed: float
    error: float


def linear_shape(ground: Ground, level: str | LinearTheory) -> Shape:
    """The level's shape on this ground, whether or not its fronts are pulled."""
    if ground.forager.dimensions == 1:
        raise InputError("a range has a shape only in the plane.")
    solved: dict[float, tuple[float, float]] = {}
    theory, forager, count = theory_of(level), ground.forager, 8
    # One diffusing compartment with a potential spreads as fast backwards as forwards.
    self_adjoint = len(forager.compartments) == 1 and not moves_by_position(forager)
    self_adjoint &= not (forager.drifts or ground.changes_in_time)
    reversible = (self_adjoint and not theory.finite_speed) or _symmetric(ground)
    while True:
        directions = [_alike(ground, reversible, 360 * step / count) for step in range(count)]
        new = sorted(set(directions) - solved.keys())
        waves = linear_waves(ground, theory, _TOLERANCE, new)
        solved |= {at: (wave.speed, wave.error) for at, wave in zip(new, waves, strict=True)}
        speeds, errors = np.transpose([solved[direction] for direction in directions])
        # A velocity that carries the whole range along is taken out, and put back at the end.
        centre = (
            2 * forager.drifts * np.mean(speeds * np.exp(1j * math.tau * np.arange(count) / count))
        )
        speeds = speeds - _component(centre, count)
        # The square is the smoother, and that of an ellipse has three terms only.
        terms = np.fft.rfft(speeds**2) / count
        terms[-1] /= 2
        missed = np.abs(terms[-2:]).sum() / speeds.min()
        if missed < max(_TOLERANCE * speeds.min(), errors.max()) or count >= _MOST_DIRECTIONS:
            break
        count *= 2
    fronts = np.sqrt(np.maximum(np.fft.irfft(terms * _NORMALS, _NORMALS), speeds.min() ** 2 / 4))
    area_speed = math.sqrt(np.mean(_reaches(fronts) ** 2))
    fronts += _component(centre, _NORMALS)
    return Shape(
        directions=np.linspace(0.0, 360.0, _LISTED, endpoint=False),
        front_speeds=fronts[:: _NORMALS // _LISTED],
        reaches=_reaches(fronts)[::5],
        area_speed=area_speed,
        error=float(errors.max() + missed),
    )


def _component(velocity: complex, count: int) -> Array:
    """The component of a velocity x + iy along each of this many evenly spread directions."""
    return np.asarray((velocity * np.exp(-1j * math.tau * np.arange(count) / count)).real)


def _reaches(fronts: Array) -> Array:
    """Along each whole degree, the furthest point that lies behind all these fronts, or else 0."""
    turns = np.arange(1 - _NORMALS // 4, _NORMALS // 4)
    normals = np.arange(0, _NORMALS, _NORMALS // (5 * _LISTED))[:, None] + turns
    cosines = np.cos(turns * math.tau / _NORMALS)
    far = (fronts[normals % _NORMALS] / cosines).min(axis=1)
    near = -np.roll(far, far.size // 2)
    return np.where(far >= np.maximum(near, 0), far, 0.0)


def _symmetric(ground: Ground) -> bool:
    """Whether rows look the same from either side."""
    if ground.forager.drifts or ground.changes_in_time:
        return ground.uniform and not ground.forager.drifts
    if isinstance(ground, PlanarCell) or any(
        "x" in r.variables for r in ground.forager.rates.values()
    ):
        return False
    x, prey, period = ground.local.at["x"], ground.local.prey, ground.length
    even = np.arange(4096) * (period / 4096) + period / 8192
    centre = (
        np.angle(ground.prey.at(even) @ np.exp(1j * math.tau * even / period)) / math.tau * period
    )
    mirrored = ground.prey.at((2 * centre - x) % period)
    return bool(np.abs(mirrored - prey).max() <= 1e-6 * prey.max())


def _alike(ground: Ground, reversible: bool, direction: float) -> float:
    """The first direction in which symmetry gives a front the same speed as in this one."""
    turn = 180 if reversible else 360
    if isinstance(ground, PlanarCell) or ground.forager.drifts:
        return direction % turn
    return min(direction % turn, (2 * ground.angle - direction) % turn)  # Mirrored along the rows.
