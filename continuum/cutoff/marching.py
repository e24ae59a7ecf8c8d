"""Travel times by fast marching (Sethian 1996), for a map that is too large to step."""

import numpy as np
from scipy import ndimage

from ...biology.habitat import Habitat, Release
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.simulation import Frame, State
from .layout import Layout
from .solver import recorded_prey
from .threshold import slowing, threshold, too_few


class Marching:
    """A front that moves at each place as it would if all ground were like that place.

    A real front is faster, because a rich patch seeds the poor ground beyond it. Each place jumps
    to its capacity when it is reached. The arguments are those of `Cutoff`.
    """

    level = "cutoff"

    def __init__(self, habitat: Habitat, release: Release, *, scale: float, layout: Layout) -> None:
        try:
            import skfmm
        except ImportError:
            raise InputError(
                f"stepping {layout.count:.2g} cells would take very long, and fast marching needs "
                'scikit-fmm: pip install ".[marching]". experiment.exact = true steps the cells.'
            ) from None

        self.habitat, self.scale, self.cells, self.elapsed = habitat, scale, layout.recorded, 0.0
        grid, places = habitat.grid(self.cells), layout.sample
        self._prey = recorded_prey(habitat, self.cells)
        kind = places.kind[places.grid.cell_of(*grid.places.values())]
        least = threshold(places, scale)
        speeds = 2 * np.sqrt(places.diffusion * np.maximum(places.growth[:, 0], 0))
        speed = (speeds * slowing(places.capacity, least))[kind] * grid.inside
        released = release.cell_means(habitat, self.cells)
        start = (released > 1e-3 * released.max()) & (speed > 0)
        if not start.any():
            raise InputError("fast marching needs a release where a rare population grows.")
        edge = np.ma.array(np.where(start, -1.0, 1.0), mask=speed <= 0)
        self._arrival = np.where(start, 0.0, np.inf)
        if (ndimage.binary_dilation(start) & ~start & (speed > 0)).any():
            rings = [axis.periodic for axis in reversed(grid.axes)]
            times = skfmm.travel_time(edge, speed, grid.spacings[::-1], order=1, periodic=rings)
            self._arrival = np.where(start, 0.0, np.ma.filled(times, np.inf))
        self._capacity = places.capacity[kind]
        text = (
            f"Stepping {layout.count:.2g} cells would take too long, so these are travel times by "
            "fast marching. They are a slow bound: about 30% too slow where patches are only tens "
            "of fronts wide, and stopped by thin hostile strips that a real front crosses. "
            "experiment.exact = true steps the cells."
        )
        self.notes: list[str] = [
            Diagnostic("slow-bound", text, "caution", "speed"),
            *too_few(places, scale),
        ]

    def advance_to(self, time: float) -> None:
        """Go on to this time."""
        self.elapsed = time

    def observe(self) -> Frame:
        """The capacity of each place that has been reached, and the prey."""
        density = np.where(self._arrival <= self.elapsed, self._capacity, 0.0)
        return {"density": density, "prey": self._prey.copy()}

    def save(self) -> State:
        """The present state."""
        return {"elapsed": np.array(self.elapsed)}

    def restore(self, state: State) -> None:
        """Take up a saved state."""
        self.elapsed = float(state["elapsed"])
