"""Two second-order central schemes for u_t + f_x = 0, which need no Riemann solver.

They work on a ring of cells. Give a line `GHOSTS` further cells at each end, and drop them again.
`ratio` is dt/dx. Index i of a staggered array belongs to the face on the right of cell i.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from ....core.formula import Array

#: How many cells a disturbance can cross in one step of either scheme.
GHOSTS = 4


class Flux(Protocol):
    """The flux f of a conservation law."""

    def __call__(self, u: Array, *, staggered: bool) -> Array:
        """f for values at the cells' centres, or on the faces."""

    def speed(self, u: Array) -> Array:
        """|∂f/∂u| for values on the faces."""


Advection = Callable[[Array, Flux, float], Array]


def ahead(u: Array) -> Array:
    """The values one place to the right."""
    return np.concatenate((u[1:], u[:1]))


def behind(u: Array) -> Array:
    """The values one place to the left."""
    return np.concatenate((u[-1:], u[:-1]))


def minmod(a: Array, b: Array) -> Array:
    """The one nearer zero if both have the same sign, and otherwise zero."""
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), 0))


def limited_rise(u: Array) -> Array:
    """dx × u_x, limited so that it makes no new extremum (Lee 2006, 4.20)."""
    return minmod(u - behind(u), ahead(u) - u)


def staggered_step(u: Array, flux: Flux, ratio: float, *, staggered: bool) -> Array:
    """One step of Nessyahu & Tadmor, to the means between each value and the next (4.18, 4.19)."""
    rise = limited_rise(u)
    midway = flux(u - ratio / 2 * limited_rise(flux(u, staggered=staggered)), staggered=staggered)
    return (u + ahead(u)) / 2 + (rise - ahead(rise)) / 8 - ratio * (ahead(midway) - midway)


def nessyahu_tadmor(u: Array, flux: Flux, ratio: float) -> Array:
    """Nessyahu & Tadmor (1990): half the step onto the faces, and half of it back."""
    on_faces = staggered_step(u, flux, ratio / 2, staggered=False)
    return behind(staggered_step(on_faces, flux, ratio / 2, staggered=True))


def kurganov_tadmor(u: Array, flux: Flux, ratio: float) -> Array:
    """Kurganov & Tadmor (2000), semi-discrete (4.32, 4.33), with two Runge–Kutta stages.

    The flux through a face is the mean of those on its two sides; 4.33 prints their difference.
    """

    def euler(u: Array) -> Array:
        rise = limited_rise(u)
        left, right = u + rise / 2, ahead(u - rise / 2)
        speed = np.maximum(flux.speed(left), flux.speed(right))
        rightward = flux(left, staggered=True) + speed * left
        through = (rightward + (flux(right, staggered=True) - speed * right)) / 2
        return u - ratio * (through - behind(through))

    return (u + euler(euler(u))) / 2
