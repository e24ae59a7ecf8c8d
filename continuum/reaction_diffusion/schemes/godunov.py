"""Godunov splitting (Lee 2006, 4.5), the thesis's own choice: taxis, diffusion, then reaction."""

from ....core.formula import Array
from .splitting import Splitting


class Godunov(Splitting):
    order = 1

    def advance(self, state: Array, dt: float) -> Array:
        return self.reaction(self.diffusion(self.taxis(state, dt), dt), dt)
