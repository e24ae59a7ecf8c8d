"""The parabolic level: a forager's prey-taxis equation, on the general solver.

N_t = (D(V) N_x − χ(V) N V_x)_x + N (p × growth when moving + (1 − p) × growth when resting)
V_t = ε V_xx + V h(V) − N g(S₀(V), V), if the prey are live
"""

import math

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import exprel

from ...biology.forager import VITAL_NAMES, Forager
from ...biology.habitat import Habitat, Release
from ...core.errors import InputError
from ...core.formula import Array, Rate, require_positive, require_rate
from ...core.simulation import Frame, State
from ..grid_scales import DENSITIES, reachable_prey, repeating_span, require_cells, width_to_resolve
from .finite_volumes import FiniteVolumes
from .fluxes import POTENTIAL
from .forager_terms import (
    SETTLED,
    VARIABLES,
    CellCoefficients,
    forager_terms,
    settled_growth,
    settled_table,
    settled_values,
)
from .general import TOLERANCE, Solver, first_state
from .resolution import MOST_CELLS
from .schemes.rodas4 import Rodas4


class Parabolic(Solver):
    """The limit in which a forager forgets its direction and its satiation at once.

    Args:
        forager, habitat, release: the animal, where it lives, and where it starts.
        cells: the number of equal cells; by default from `default_spacing`.
        memory: without it, χ is that of Lee 2006, 3.86, and the level is called `memoryless`.
        resolution: 0.5 allows four times the error in time, as half the cells do in space. It also
            multiplies the default number of cells.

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
        cells: int | None = None,
        memory: bool = True,
        resolution: float = 1.0,
    ) -> None:
        self.level = "parabolic" if memory else "memoryless"
        self.forager, self._memory = forager, memory
        require_positive("resolution", resolution)
        if cells is None:
            cells = round(habitat.length / self.default_spacing(forager, habitat, memory=memory))
            cells = max(round(resolution * min(cells, 10 * MOST_CELLS)), 4)
        halves = habitat.features(forager).quadrature(2 * require_cells(cells))
        ground = CellCoefficients(forager, habitat, halves, memory)
        terms = forager_terms(forager, habitat, ground)
        self._volumes = FiniteVolumes(terms, habitat, cells)
        for name, column in ground.columns.items():
            row = POTENTIAL + terms.variables.index(name)
            self._volumes.arrays.cells[row] = self._volumes.padded(column)
        start = first_state(habitat, release, cells)
        self._fixed_prey = None if habitat.prey.live else start[0].copy()
        self._tabulated_at = self._tabulated_to = math.inf
        if habitat.prey.live:
            self._tabulate(start[0].max())
        else:
            start[0] = self._set_fixed_prey(ground)
        tolerance = min(max(TOLERANCE / resolution**2, 1e-12), 0.1)
        super().__init__(habitat, Rodas4(self._volumes, tolerance), start)
        self._check_vital_rates()
        if release.satiation is not None or release.moving is not None:
            self.notes.append(
                f"The {self.level} level does not use the release's satiation or moving share: in "
                "this limit both settle at once."
            )

    @staticmethod
    def default_spacing(forager: Forager, habitat: Habitat, *, memory: bool = True) -> float:
        """The cell width at which profiles and front speeds are good to about 0.1%.

        A whole multiple of 20 cells fills the prey's period, or else the habitat.
        """
        prey = habitat.prey
        span = repeating_span(forager, habitat)
        rule = prey.features(span, forager).quadrature(4096, order=1)
        places = np.linspace(0, span, max(4097, rule.points.size // 4))
        densities = prey.at(rule.points)
        if prey.live:  # They grow to their capacity, if they have one.
            most, reachable = habitat.prey_values().max(), reachable_prey(habitat)[-1]
            densities = np.linspace(
                0, reachable if reachable < 1e8 * most else most, densities.size
            )
        _, diffusion, satiation, share = settled_values(forager, densities, memory)
        at = {"S": satiation, "V": densities, "p": share, "x": rule.points}
        cells = max(40, 200 * span / habitat.length)  # To a period, and to the whole habitat.
        # Φ rises by about a fifth in a cell where it varies. A jump needs no cells of its own.
        rises = np.abs(np.diff(settled_values(forager, prey.at(places), memory)[0]))
        smooth = median_filter(rises, 3, mode="constant")
        if smooth.any():
            cells = max(cells, 5 * len(rises) * (smooth**2).sum() / smooth.sum())
        cells = max(cells, 8 * rises.sum())
        # A front's speed is off by (h/ℓ)²/24, where ℓ = √(D/r) is the length of its leading edge.
        pace = _pace(settled_growth(forager), "N", at)
        cells = max(cells, span / width_to_resolve(rule, pace / diffusion, lambda z: z**-0.5 / 14))
        if prey.diffusion > 0:
            pace = _pace(prey.growth, "V", {"x": rule.points})
            # Prey that start even have no front of their own, and take their shape from grazing.
            detail = 2.5 if prey.uniform and "x" not in prey.growth.variables else 10
            width = width_to_resolve(rule, pace / prey.diffusion, lambda z: z**-0.5 / detail)
            cells = max(cells, span / width)
        return span / (20 * math.ceil(cells / 20 - 1e-9))

    def _set_fixed_prey(self, ground: CellCoefficients) -> Array:
        """Give the solver each face's D, and return the prey that foragers meet in each cell."""
        volumes = self._volumes
        cells = volumes.arrays.cells
        cells[2] = volumes.padded(ground.position)
        # The resistance ∫ e^−Φ/D dx between two centres fixes the flux, and so the D of a face.
        resistance = volumes.padded(ground.resistance).reshape(-1, 2).mean(axis=1)
        left, rise = cells[POTENTIAL, :-1], np.diff(cells[POTENTIAL])
        volumes.arrays.faces[_row("D")] = exprel(-rise) * np.exp(-left) / resistance
        return ground.prey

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
        self._volumes.arrays = self._volumes.arrays._replace(
            table=np.ascontiguousarray(pieces), table_unit=float(table.x[1])
        )
        self._tabulated_at, self._tabulated_to = most_prey, covered

    def _step(self, time: float) -> None:
        super()._step(time)
        if self._fixed_prey is None and self._state[0].max() > self._tabulated_to:
            self._tabulate(self._state[0].max())

    def _inspect(self) -> None:
        super()._inspect()
        self._check_vital_rates()

    def _local(self) -> dict[str, Array]:
        """S, V, p and x in each cell."""
        self._volumes.evaluate(self._state)
        cells = self._volumes.arrays.cells[:, 1:-1]
        return {"V": cells[0], "x": cells[2], "S": cells[_row("S")], "p": cells[_row("p")]}

    def _check_vital_rates(self) -> None:
        at = self._local()
        # A birth rate that falls to zero at capacity must not fail on the solver's own error.
        crowding = self._volumes.arrays.cells[_row("crowding"), 1:-1]
        density = self._state[1] * np.minimum(crowding, 1) * (1 - 1e-3) + 1e-60
        for name in VITAL_NAMES:
            require_rate(name, self.forager.rates[name], **at, N=density, Q=(1 - at["p"]) * density)

    def observe(self) -> Frame:
        """The mean densities in each cell, and the settled satiation."""
        frame, at = super().observe(), self._local()
        if self._fixed_prey is not None:
            frame["prey"] = self._fixed_prey.copy()
        frame["resting"] = np.maximum(1 - at["p"], 0) * frame["density"]
        frame["satiation"] = np.where(frame["density"] > 0, at["S"], np.nan)
        return frame

    def save(self) -> State:
        return {**super().save(), "tabulated_at": np.array([self._tabulated_at])}

    def restore(self, state: State) -> None:
        super().restore(state)
        if self._fixed_prey is None:
            self._tabulate(float(state["tabulated_at"][0]))


def _row(name: str) -> int:
    return POTENTIAL + VARIABLES.index(name)


def _pace(growth: Rate, name: str, at: dict[str, Array]) -> Array:
    """The size of a per-capita growth rate when rare, or at its peak with an Allee effect."""
    rare = growth(**at, **{name: 0.0})
    rare = np.where(np.isfinite(rare), rare, 0)
    few = {key: values[:: 1 + values.size // 256, None] for key, values in at.items()}
    rates = growth(**few, **{name: DENSITIES})
    rates = np.where(np.isnan(rates), -np.inf, rates)
    helped = (rates[:, -1] < 0) & (rates.max(axis=1) > rates[:, 0])
    peaks = rates[helped][np.isfinite(rates[helped])]
    return np.maximum(np.abs(rare), peaks.max(initial=0))
