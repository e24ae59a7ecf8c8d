"""Strang splitting (Lee 2006, 4.6): half steps of taxis and diffusion around the reaction."""

from ....core.formula import Array
from .splitting import Splitting


class Strang(Splitting):
    order = 2

    def advance(self, state: Array, dt: float) -> Array:
        state = self.diffusion(self.taxis(state, dt / 2), dt / 2)
        state = self.reaction(state, dt)
        return self.taxis(self.diffusion(state, dt / 2), dt / 2)
