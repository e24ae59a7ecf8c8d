"""The cells of a long invasion in which anything still happens."""

import math

import numpy as np

from ...core.formula import Array
from ...core.simulation import State

#: The steps between two looks. Nobody goes further than this many cells in that time.
STEPS = 32
#: Ground is empty where the density is this many e-folds below the peak. Cutting a front off at
#: the depth L slows it by π²/(2 L²) = 0.1% (Brunet & Derrida 1997), after L²/π² growth times.
DEPTH = 69.0
#: A cell has settled if its density changes by less than this share in one growth time.
_SETTLED = 3e-4


class ActiveCells:
    """From the last cells that still change behind a front, to the empty ground ahead of it.

    The others keep their densities, so a run costs the same however far its front has come.

    Args:
        cells: the number of cells in all.
        growth_steps: the steps in which a rare population grows e-fold.
        depth: the e-folds below the peak at which the ground counts as empty.
    """

    def __init__(self, cells: int, growth_steps: float, depth: float = DEPTH) -> None:
        self.first, self.stop, self._empty = 0, cells, math.exp(-depth)
        self._every = STEPS * math.ceil(growth_steps / STEPS)
        self._before = np.zeros(cells)

    def update(self, density: Array, steps: int) -> None:
        """Look at the density in each cell, after a multiple of `STEPS` steps."""
        occupied = np.flatnonzero(density > self._empty * density.max())
        if not occupied.size:
            return
        self.stop = min(int(occupied[-1]) + 1 + STEPS, len(density))
        if steps % self._every == 0:
            changing = np.flatnonzero(np.abs(density - self._before) > _SETTLED * density)
            self.first = max(int(changing[0]) - STEPS, 0) if changing.size else self.first
            self._before = density
        self.first = min(self.first, self.stop - 1)

    def save(self) -> State:
        return {"active": np.array([self.first, self.stop]), "active_before": self._before.copy()}

    def restore(self, state: State) -> None:
        """A run that was saved with every cell active goes on from there."""
        if "active" in state:
            self.first, self.stop = map(int, state["active"])
            self._before = np.array(state["active_before"], dtype=float)
