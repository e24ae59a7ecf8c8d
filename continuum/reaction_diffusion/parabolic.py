"""The parabolic level: a forager's prey-taxis equation, on the general solver.

N_t = ∇·(D(V) ∇N − χ(V) N ∇V) + N (p × growth when moving + (1 − p) × growth when resting)
V_t = ε ∇²V + V h(V) − N g(S₀(V), V), if the prey are live
"""

import math

import numpy as np

from ...biology.forager import VITAL_NAMES, Forager
from ...biology.habitat import Habitat, Release
from ...core.errors import InputError
from ...core.formula import Array, require_positive, require_rate
from ...core.simulation import Cells, Frame, State
from ...space.plane import AXES
from ..grid_scales import require_grid
from .finite_volumes import FiniteVolumes
from .forager_grid import default_grid, spacing_along
from .forager_terms import SETTLED, CellCoefficients, forager_terms, settled_table
from .general import Solver, adaptive_scheme, default_tolerance, first_state, thread_count
from .plane import volumes_for

#: What the vital rates need to know of a cell, besides the density.
_LOCAL = ("V", "S", "p", "crowding", *AXES)


class Parabolic(Solver):
    """The limit in which a forager forgets its direction and its satiation at once.

    Args:
        forager, habitat, release: the animal, where it lives, and where it starts.
        cells: the number of equal cells along x, or in the plane a pair (nx, ny); by default from
            `default_spacing`.
        memory: without it, χ is that of Lee 2006, 3.86, and the level is called `memoryless`.
        resolution: 0.5 allows four times the error in time, as half the cells do in space. It also
            multiplies the default number of cells along each axis.
        threads: in the plane, by default one for each core, or one alone in a pool of workers. They
            never change the result.

    Example:
        >>> run = Parabolic(Forager(1, 1, moving_death=0.5), Habitat(4), Release(2))
        >>> run.advance_to(2)
        >>> round(float(run.observe()["density"].mean()), 3)  # 2/e
        0.736
    """

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        release: Release,
        *,
        cells: Cells | None = None,
        memory: bool = True,
        resolution: float = 1.0,
        threads: int | None = None,
    ) -> None:
        self.level = "parabolic" if memory else "memoryless"
        self.forager, self._memory = forager, memory
        require_positive("resolution", resolution)
        habitat.require_fit(forager)
        if cells is None:
            cells = default_grid(forager, habitat, memory, resolution)
        cells = require_grid(habitat, cells)
        start = first_state(habitat, release, cells)
        ground = CellCoefficients(forager, habitat, cells, memory)
        terms = forager_terms(forager, habitat, ground)
        self._volumes = volumes = volumes_for(terms, habitat, cells, thread_count(threads))
        self._tabulated_at = self._tabulated_to = math.inf
        #: In fixed prey, their mean in each cell, and the variables of `_LOCAL`.
        self._fixed: tuple[Array, dict[str, Array]] | None = None
        if habitat.prey.live:
            self._tabulate(start[0].max())
        else:
            shown = np.where(habitat.inside(cells), start[0], np.nan)
            self._fixed = shown, {name: ground.columns[name].ravel() for name in _LOCAL}
            start[0] = ground.columns["V"]  # What the foragers there meet.
        tolerance = min(max(default_tolerance(habitat, cells) / resolution**2, 1e-12), 0.1)
        super().__init__(volumes, adaptive_scheme(volumes, tolerance), start)
        self._check_vital_rates()
        if release.satiation is not None or release.moving is not None:
            self.notes.append(
                f"The {self.level} level does not use the release's satiation or moving share: in "
                "this limit both settle at once."
            )

    @staticmethod
    def default_spacing(
        forager: Forager, habitat: Habitat, *, memory: bool = True, axis: str | None = None
    ) -> float:
        """The cell width (length) at which profiles and front speeds are good to about 0.1%.

        A whole number of cells fills the prey's period, or else the habitat. In the plane the aim
        is 0.3%, along the `axis` "x" or "y", or by default along both.
        """
        habitat.require_fit(forager)
        axes = [axis] if axis else AXES[: habitat.dimensions]
        return min(spacing_along(forager, habitat, each, memory) for each in axes)

    def _tabulate(self, most_prey: float) -> None:
        """Give the solver the coefficients as cubics in V, with room for live prey to grow."""
        top = 2 * most_prey or 1.0
        try:
            table, covered = settled_table(self.forager, 0, top, self._memory), 0.8 * top
        except InputError:  # The forager's rates need not hold among more prey than there are.
            table, covered = settled_table(self.forager, 0, most_prey, self._memory), most_prey
        top = table.x[-1]
        tangent = np.array([*np.zeros((2, len(SETTLED))), table(top, 1), table(top)])
        pieces = np.concatenate([table.c, tangent[:, None]], axis=1).transpose(1, 2, 0)
        self._volumes.set_table(np.ascontiguousarray(pieces), float(table.x[1]))
        self._tabulated_at, self._tabulated_to = most_prey, covered

    def _step(self, time: float) -> None:
        super()._step(time)
        if self._fixed is None and self._state[0].max() > self._tabulated_to:
            self._tabulate(self._state[0].max())

    def _inspect(self) -> None:
        super()._inspect()
        self._check_vital_rates()

    def _local(self) -> dict[str, Array]:
        """The variables of `_LOCAL` in each cell."""
        if self._fixed:
            return self._fixed[1]
        return dict(zip(_LOCAL, self._volumes.collect(self._state, "x", _pick_local), strict=True))

    def _check_vital_rates(self) -> None:
        inside = self._inside.ravel()
        at = {name: values[inside] for name, values in self._local().items()}
        # A birth rate that falls to zero at capacity must not fail on the solver's own error.
        density = self._state[1, inside] * np.minimum(at["crowding"], 1) * (1 - 1e-3) + 1e-60
        for name in VITAL_NAMES:
            require_rate(name, self.forager.rates[name], **at, N=density, Q=(1 - at["p"]) * density)

    def observe(self) -> Frame:
        """The mean densities in each cell, and the settled satiation."""
        frame, at = super().observe(), self._local()
        share, satiation = (at[name].reshape(self._inside.shape) for name in "pS")
        if self._fixed:
            frame["prey"] = self._fixed[0].copy()
        frame["resting"] = np.maximum(1 - share, 0) * frame["density"]
        frame["satiation"] = np.where(frame["density"] > 0, satiation, np.nan)
        return frame

    def save(self) -> State:
        return {**super().save(), "tabulated_at": np.array([self._tabulated_at])}

    def restore(self, state: State) -> None:
        super().restore(state)
        if self._fixed is None:
            self._tabulate(float(state["tabulated_at"][0]))


def _pick_local(lines: FiniteVolumes, state: Array) -> Array:
    lines.evaluate(state)
    return lines.unpadded(lines.arrays.cells)[[lines.terms.rows.index(name) for name in _LOCAL]]
