"""Waves of predators that move by taxis alone through immobile prey (Lee 2006, section 5.4).

In z = x − ct the prey follow V′ = −f/c, and the predators' flux through the moving frame is

    Φ(V, N) = −c N − χ N f/c,    with Φ′ = g,  so that  Φ_N N′ = g + Φ_V f/c.

The wall of singularities is Φ_N = 0 (5.115). A smooth wave can pass it only at a hole, where the
right side vanishes too (5.116). A shock jumps over it, keeping V and Φ (5.135).
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from ...core.errors import InputError, NumericalError
from ...core.formula import Array, require_positive
from ..patterns.dispersion import classify
from ..patterns.equilibria import as_pair
from ..patterns.roots import RAREST, all_roots, lowest_root, narrow
from ..patterns.stability import Stability


class WavePlane:
    """The phase plane of waves with this speed. The predators' diffusion is left out."""

    def __init__(self, stability: Stability, speed: float) -> None:
        prey, predator = as_pair(stability.system, "the conditions for a shock")
        if not (prey.diffusion.is_zero and prey.taxis.is_zero) or predator.taxis.is_zero:
            raise InputError(
                "a wall of singularities needs immobile prey and predators with taxis."
            )
        self.speed, self.state = require_positive("speed", speed), stability.require_coexistence()
        self.capacity = max(stability.reactions.alone(0), default=0.0)
        if self.capacity <= self.state.prey:
            raise InputError("the prey have no carrying capacity above the coexistence state.")
        self._terms = [predator.reaction]
        for term in (prey.reaction, predator.taxis):
            self._terms += [term, term.derivative("V"), term.derivative("N")]

    def _combine(self, n: Any, values: list[Any]) -> tuple[Any, Any, Any, Any]:
        """Φ/N, V′, Φ_N and Φ_N N′."""
        g, f, f_v, f_n, chi, chi_v, chi_n = values
        c = self.speed
        velocity = -c - chi * f / c
        by_prey = -n * (chi_v * f + chi * f_v) / c
        by_predators = velocity - n * (chi_n * f + chi * f_n) / c
        return velocity, -f / c, by_predators, g + by_prey * f / c

    def _parts(self, v: ArrayLike, n: ArrayLike) -> tuple[Array, Array, Array, Array]:
        return self._combine(n, [term(V=v, N=n) for term in self._terms])

    def wall(self, prey: ArrayLike) -> Array:
        """The predator density on the wall at each prey density, or NaN."""
        return lowest_root(lambda v, n: self._parts(v, n)[2], prey)

    def holes(self) -> list[tuple[float, float]]:
        """The holes in the wall, as (V, N), up to twice the prey's capacity."""
        prey = np.linspace(1e-4, 2, 400) * self.capacity
        found = all_roots(lambda v: self._parts(v, self.wall(v))[3], prey)
        return [(v, float(self.wall(v)[0])) for v in found]

    def behind_shock(self, prey: float, ahead: float) -> float:
        """The predator density behind a shock, given the lower one ahead of it, or NaN."""
        flux = ahead * self._parts(prey, ahead)[0]
        above = max(ahead * (1 + 1e-6), RAREST)
        return float(lowest_root(lambda v, n: n * self._parts(v, n)[0] - flux, prey, above)[0])

    @property
    def coexistence_type(self) -> str:
        """The type of the coexistence state as z rises. Above the wall it is a saddle (5.136)."""

        def slopes(v: float, n: float) -> Array:
            _, prey, wall, pull = self._parts(v, n)
            return np.array([prey, pull / wall])

        steady = np.array([self.state.prey, self.state.predator])
        steps = np.diag(1e-6 * steady)
        columns = [(slopes(*steady + h) - slopes(*steady - h)) / (2 * h.sum()) for h in steps]
        return classify(np.transpose(columns))

    def orbit(self) -> tuple[Array, bool]:
        """Rows of z, V and N backwards from a shock into untouched prey, and if it overshoots.

        A wave that is too fast passes over the coexistence state and eats the prey down. One that
        is too slow runs into the wall or the prey's nullcline.
        """
        terms = [term.scalar("V", "N") for term in self._terms]
        start = self.behind_shock(self.capacity, 0.0)
        if math.isnan(start):  # No number of predators makes so fast a shock.
            return np.array([[0.0], [self.capacity], [0.0]]), True

        def parts(y: Array) -> tuple[float, float, float, float]:
            v, n = max(y[1], RAREST), max(y[2], RAREST)
            return self._combine(n, [term(v, n) for term in terms])

        def slopes(_: float, y: Array) -> tuple[float, float, float]:
            prey, wall, pull = parts(y)[1:]  # Time is stretched by Φ_N, which removes the pole.
            return -wall / self.speed, -prey * wall / self.speed, -pull / self.speed

        ends: list[Callable[..., float]] = [
            lambda _, y: y[1] - self.state.prey / 2,
            lambda _, y: parts(y)[1],
            lambda _, y: parts(y)[2] - 1e-9 * self.speed,
        ]
        for end in ends:
            end.terminal = True  # type: ignore[attr-defined]
        patience = 1e4 * self.speed / np.abs(np.linalg.eigvals(self.state.jacobian)).min()
        first = [0, self.capacity, start]
        path = solve_ivp(slopes, (0, patience), first, "LSODA", events=ends, rtol=1e-9, atol=1e-13)
        return path.y, bool(path.t_events[0].size)


def discontinuous_wave(stability: Stability) -> xr.Dataset:
    """The wave in which predators, absent ahead, enter prey at their capacity with a shock.

    Its speed, in `attrs`, is the one at which the orbit from the shock reaches the coexistence
    state, or a hole in the wall on the way there. `prey` and `predator` over z end at that point.
    """
    state = stability.require_coexistence()
    # At this speed the wall passes through the coexistence state.
    guess = math.sqrt(abs(state.movement[1, 0] * state.jacobian[0, 1])) or 1.0

    def too_fast(speed: float) -> bool:
        return WavePlane(stability, speed).orbit()[1]

    fast = next((c for c in guess * 2.0 ** np.arange(8) if too_fast(c)), None)
    slow = next((c for c in guess / 2.0 ** np.arange(8) if not too_fast(c)), None)
    if fast is None or slow is None:
        raise NumericalError(
            f"No wave with a shock was found at speeds from {guess / 128:.3g} to {guess * 128:.3g}."
        )
    plane = WavePlane(stability, narrow(too_fast, fast, slow, 1e-8))
    z, prey, predators = plane.orbit()[0]
    goals = [(state.prey, state.predator)] if plane.coexistence_type == "saddle" else plane.holes()
    distances = [np.hypot(prey / v - 1, predators / n - 1) for v, n in goals]
    if not goals or np.min(distances) > 0.02:
        raise NumericalError(
            f"The orbit from a shock of speed {plane.speed:.4g} reaches no steady state or hole."
        )
    kept = slice(int(np.min(distances, axis=0).argmin()), None, -1)
    return xr.Dataset(
        {"prey": ("z", prey[kept]), "predator": ("z", predators[kept])},
        {"z": z[kept]},
        {"speed": plane.speed, "jump": float(predators[0])},
    )
