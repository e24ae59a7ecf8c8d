"""Six advection schemes on a shock of Burgers' equation, u_t + (u²/2)_x = 0 (Lee 2006, figure 4.1).

The two central schemes are the ones that the splitting schemes use. The other four are here only
for this comparison.
"""

from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ....core.formula import Array, require_positive
from .advection import (
    GHOSTS,
    Advection,
    Flux,
    ahead,
    behind,
    kurganov_tadmor,
    limited_rise,
    minmod,
    nessyahu_tadmor,
)


class BurgersFlux:
    """f = u²/2."""

    def __call__(self, u: Array, *, staggered: bool = False) -> Array:
        return u * u / 2

    def speed(self, u: Array) -> Array:
        return np.abs(u)


def upwind(u: Array, flux: Flux, ratio: float) -> Array:
    """Lee 2006, 4.15, for a flow to the right."""
    f = flux(u, staggered=False)
    return u - ratio * (f - behind(f))


def lax_friedrichs(u: Array, flux: Flux, ratio: float) -> Array:
    """The staggered form (4.21), onto the faces and back."""
    for staggered in (False, True):
        f = flux(u, staggered=staggered)
        u = (u + ahead(u)) / 2 - ratio / 2 * (ahead(f) - f)
    return behind(u)


def lax_wendroff(u: Array, flux: Flux, ratio: float) -> Array:
    """Richtmyer's two-stage form, which is 4.8 for a linear flux."""
    f = flux(u, staggered=False)
    through = flux((u + ahead(u)) / 2 - ratio / 2 * (ahead(f) - f), staggered=True)
    return u - ratio * (through - behind(through))


def discrete_kurganov_tadmor(u: Array, flux: Flux, ratio: float) -> Array:
    """The fully discrete scheme (4.22 to 4.30), with f_x where 4.26 and 4.27 print f.

    The solution is averaged over the fan of waves from each face and over the calm between the
    fans, and those averages are shared out among the cells again. For a flow to the right.
    """
    rise = limited_rise(u)
    speed = np.maximum(flux.speed(u + rise / 2), flux.speed(ahead(u - rise / 2)))
    fan = ratio * speed  # Half its width, in cells.
    left, right = u + rise * (0.5 - fan), ahead(u) - ahead(rise) * (0.5 - fan)
    into = flux(left - ratio / 2 * flux.speed(left) * rise, staggered=True)
    out = flux(right - ratio / 2 * flux.speed(right) * ahead(rise), staggered=True)
    lost = np.divide(out - into, 2 * speed, out=np.zeros_like(u), where=speed > 0)
    in_fan = (u + ahead(u)) / 2 + (1 - fan) / 4 * (rise - ahead(rise)) - lost
    calm = 1 - fan - behind(fan)
    in_calm = u + (behind(fan) - fan) / 2 * rise
    in_calm -= np.divide(ratio * (into - behind(out)), calm, out=np.zeros_like(u), where=calm > 0)
    tilt = (
        2
        * fan**2
        * minmod(
            (ahead(in_calm) - in_fan) / (1 + fan - ahead(fan)),
            (in_fan - in_calm) / (1 + fan - behind(fan)),
        )
    )
    return behind(fan * in_fan + tilt / 2) + calm * in_calm + fan * in_fan - tilt / 2


#: Each method with its order for smooth solutions.
METHODS: dict[str, tuple[Advection, int]] = {
    "upwind": (upwind, 1),
    "Lax–Friedrichs": (lax_friedrichs, 1),
    "Lax–Wendroff": (lax_wendroff, 2),
    "Nessyahu–Tadmor": (nessyahu_tadmor, 2),
    "Kurganov–Tadmor, semi-discrete": (kurganov_tadmor, 2),
    "Kurganov–Tadmor, fully discrete": (discrete_kurganov_tadmor, 2),
}


@dataclass(frozen=True)
class ShockComparison:
    """The cell means at t = 1, exact and by each method."""

    x: Array
    exact: Array
    solutions: dict[str, Array]

    @property
    def errors(self) -> dict[str, float]:
        """∫ |u − exact| dx."""
        dx = self.x[1] - self.x[0]
        return {
            name: float(np.abs(u - self.exact).sum() * dx) for name, u in self.solutions.items()
        }

    @property
    def overshoots(self) -> dict[str, float]:
        """How far each solution strays outside the range of the exact one."""
        return {name: float(max(u.max() - 1, -u.min(), 0)) for name, u in self.solutions.items()}


def compare_on_shock(*, dx: float = 0.0025, dt: float = 0.00125) -> ShockComparison:
    """Each method on a drop from 1 to 0 that starts at x = 0 and travels at 1/2.

    The grid and the time are the thesis's, which does not state its first state. A staggered step
    takes dt, so those methods take two at a time.
    """
    cells, pairs = round(1 / require_positive("dx", dx)), round(0.5 / require_positive("dt", dt))
    ratio = cells / (2 * max(pairs, 1))
    if ratio > 0.5 or cells < 8:
        raise InputError("the central schemes need dt ≤ dx/2, and dx may be 1/8 at most.")
    x = (np.arange(-(cells // 4), cells) + 0.5) / cells
    solutions = {}
    for name, (method, _) in METHODS.items():
        at_once = 2 if method in (lax_friedrichs, nessyahu_tadmor) else 1
        u = np.where(x < 0, 1.0, 0.0)
        for _ in range(2 * pairs // at_once):
            padded = np.concatenate((np.ones(GHOSTS), u, np.zeros(GHOSTS)))
            u = method(padded, BurgersFlux(), ratio * at_once)[GHOSTS:-GHOSTS]
        solutions[name] = u
    return ShockComparison(x, np.clip((0.5 - x) * cells + 0.5, 0, 1), solutions)
