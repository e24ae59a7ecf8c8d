"""Taxis, diffusion and reaction as steps of their own, each of second order (Lee 2006, chapter 4).

Coefficients that depend on the densities are taken at a first guess of the middle of the step.
"""

from dataclasses import dataclass

import numpy as np

from ....core.errors import InputError
from ....core.formula import Array
from ..finite_volumes import FiniteVolumes
from .advection import GHOSTS, Advection, behind
from .base import FixedStep, require_sound, require_stable


@dataclass(frozen=True)
class _Drift:
    """The flux of a density that is carried at a given velocity on each face."""

    velocity: Array

    def __call__(self, u: Array, *, staggered: bool) -> Array:
        return u * (self.velocity if staggered else (self.velocity + behind(self.velocity)) / 2)

    def speed(self, u: Array) -> Array:
        return np.abs(self.velocity)


class Splitting(FixedStep):
    """The three steps, which a subclass puts in order."""

    def __init__(self, volumes: FiniteVolumes, dt: float, advection: Advection) -> None:
        super().__init__(volumes, dt)
        self._advection = advection
        self._followers = np.flatnonzero(volumes.layout.drifts)
        if len(self._followers) == 2:
            raise InputError(
                "splitting needs one species to stand still during the other's taxis, and here "
                "both have taxis. Use the adaptive scheme."
            )

    def taxis(self, state: Array, dt: float) -> Array:
        """w_t + (χ z_x w)_x = 0, by the chosen central scheme."""
        if not self._followers.size:
            return state
        velocities = self.volumes.face_rates(state)[1]
        follower = self.volumes.terms.equations[self._followers[0]]
        if any(follower.density in term.variables for term in follower.movement[1:]):
            velocities = self.volumes.face_rates(self._carried(state, velocities, dt / 2))[1]
        return self._carried(state, velocities, dt)

    def _carried(self, state: Array, velocities: Array, dt: float) -> Array:
        """`velocities` are in cells per unit time."""
        speeds = np.abs(velocities)
        require_stable(dt * np.maximum(speeds[:, 1:], speeds[:, :-1]), dt, "taxis")
        new, boundary = state.copy(), self.volumes.boundary
        for s in self._followers:
            u, v = state[s], velocities[s]
            if boundary == "periodic":
                u, v = _wrapped(u), _wrapped(v[1:])
            elif boundary == "reflecting":
                u = np.concatenate((u[GHOSTS - 1 :: -1], u, u[: -GHOSTS - 1 : -1]))
                v = np.concatenate((-v[GHOSTS - 1 : 0 : -1], v, -v[-2 : -GHOSTS - 2 : -1]))
            else:
                u, v = np.pad(u, GHOSTS), np.pad(v, (GHOSTS - 1, GHOSTS), "edge")
            new[s] = self._advection(u, _Drift(v), dt)[GHOSTS:-GHOSTS]
        require_sound(new)
        return new

    def diffusion(self, state: Array, dt: float) -> Array:
        """w_t = (D w_x)_x, by Crank–Nicolson (4.36): half a step implicitly, then as far again."""
        volumes, midway = self.volumes, state
        densities = set(volumes.terms.densities)
        varies = any(each.diffusion.variables & densities for each in volumes.terms.equations)
        for _ in range(1 + varies):
            rates = volumes.face_rates(midway)[0]
            midway = volumes.solve_transport(rates, rates, 2 / dt, 2 / dt * state)
        # A species that does not diffuse is spared the rounding errors.
        new = np.where(rates.any(axis=1, keepdims=True), 2 * midway - state, state)
        require_sound(new)
        return new

    def reaction(self, state: Array, dt: float) -> Array:
        """w_t = f, by Heun's Runge–Kutta method (4.42 to 4.44), whose last mean is misprinted."""
        first = state + dt * self.volumes.reactions(state)
        new = (state + first + dt * self.volumes.reactions(first)) / 2
        require_sound(new)
        return new


def _wrapped(values: Array) -> Array:
    return np.concatenate((values[-GHOSTS:], values, values[:GHOSTS]))
