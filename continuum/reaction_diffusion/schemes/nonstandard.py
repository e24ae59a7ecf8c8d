"""The nonstandard finite differences of Banda, Chapwanya & Dumani (6.14, 6.16), for any system.

    (w′ − w)/φ = movement + gains − w′ × per-capita losses,   φ = (e^(r dt) − 1)/r

Movement is explicit and centred. The gain is r w, where r is the intrinsic growth rate. Crowding
is felt from the mean of three cells, and the predators see the prey's new density. The paper sets
φ = dx²/(2D), which gives each species a time of its own; here both take the same dt.
"""

import numpy as np
from scipy.special import exprel

from ....core.formula import Array
from .base import FixedStep, require_stable


class Nonstandard(FixedStep):
    order = 1

    def advance(self, state: Array, dt: float) -> Array:
        volumes = self.volumes
        spread, drift = volumes.face_rates(state)
        around = volumes.arrays.cells[:2]  # The state with its boundary values.
        flux = drift * (around[:, 1:] + around[:, :-1]) / 2 - spread * np.diff(around)
        if volumes.boundary == "absorbing":
            flux[:, 0] = np.minimum(-spread[:, 0] * state[:, 0] + drift[:, 0] * around[:, 0], 0)
            flux[:, -1] = np.maximum(spread[:, -1] * state[:, -1] + drift[:, -1] * around[:, -1], 0)
        crowd = (around[:, :-2] + state + around[:, 2:]) / 3
        new, steps = state.copy(), np.empty((2, 1))
        for s in range(2):
            intrinsic, gains, losses = self._split(new, s, crowd[s])
            step = steps[s] = dt * exprel(dt * intrinsic.max())
            new[s] = (state[s] + step * (gains - np.diff(flux[s]))) / (1 + step * losses)
        require_stable(steps * (spread[:, 1:] + spread[:, :-1]), dt, "diffusion")
        return new

    def _split(self, state: Array, s: int, crowd: Array) -> tuple[Array, Array, Array]:
        """One species' reaction as its intrinsic rate, all its gains and its per-capita losses."""
        density = state[s]

        def alone(own: Array | float) -> Array:
            """The reaction at another density; for the prey, without predators."""
            other = state * [[1], [0]]
            other[s] = own
            return self.volumes.reactions(other)[s]

        def per_capita(total: Array, number: Array) -> Array:
            return np.where(number > 0, total / number, 0)

        source, trace = alone(0), 1e-9 * crowd
        intrinsic = np.maximum(per_capita(alone(trace) - source, trace), 0)
        crowding = per_capita(alone(crowd) - source, crowd) - intrinsic
        gains, losses = intrinsic * density, np.zeros_like(density)
        predation = self.volumes.reactions(state)[s] - alone(density)
        for part in (source, crowding * density, predation):
            gains += np.maximum(part, 0)
            losses += per_capita(np.maximum(-part, 0), density)
        return intrinsic, gains, losses + np.where(density > 0, 0, np.maximum(-crowding, 0))
