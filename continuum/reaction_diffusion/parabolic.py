"""The parabolic level: a forager's prey-taxis equations, on the general solver.

Each compartment has a density a, and G is the matrix of births, deaths and switches between them.

    a_t = ∇·(D(V) ∇a − χ(V) a ∇V) + G a
    V_t = ε ∇²V + V h(V) − Σ a g(S₀(V), V), if the prey are live
"""

import math

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.formula import Array, require_positive, require_rate
from ...core.simulation import Cells, Frame, State
from ...space.grid import AXES
from ..grid_scales import require_grid
from .finite_volumes import FiniteVolumes
from .fluxes import TRACE
from .foragers.default_grid import default_grid, spacing_along
from .foragers.equations import Equations
from .foragers.ground import Ground
from .plane import volumes_for
from .solver import TOLERANCES, Solver, adaptive_scheme, default_tolerance, thread_count

#: Vital rates are checked at this share of the densities. A birth rate that falls to zero at
#: capacity must not be refused for the solver's own error, which is smaller.
_CHECKED_SHARE = 1 - 1e-3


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
        if forager.drifts or forager.changes_in_time or habitat.prey.changes_in_time:
            raise InputError("the parabolic level does not yet take a drift, or rates that use t.")
        if cells is None:
            cells = default_grid(forager, habitat, memory, resolution)
        grid = habitat.grid(require_grid(habitat, cells))
        self._ground = Ground(forager, habitat, grid, memory)
        equations = Equations(self._ground)
        self._stages = equations.stages
        self._columns = {name: values.ravel() for name, values in equations.columns.items()}
        self._volumes = volumes = volumes_for(equations.terms, grid, thread_count(threads))
        self._tabulated_at = self._tabulated_to = math.inf
        self._live, self._first_prey = (
            habitat.prey.live,
            habitat.prey_means(grid.cells) * grid.inside,
        )
        density = release.cell_means(habitat, grid.cells)
        start = [share * density for share in self._first_shares(release, density)]
        if self._live:
            self._tabulate(self._first_prey.max())
            start.insert(0, self._first_prey)
        tolerance = float(np.clip(default_tolerance(grid) / resolution**2, *TOLERANCES))
        super().__init__(habitat, volumes, adaptive_scheme(volumes, tolerance), np.array(start))
        self._check_vital_rates()
        self._note_forgotten(release)

    def _first_shares(self, release: Release, density: Array) -> list[float]:
        """Each compartment's share of those released. It is the same everywhere."""
        forager, grid, by_stage = self.forager, self._ground.grid, np.ones(1)
        if release.mode is not None or len(self._stages) > 1:
            where = np.unravel_index(density.argmax(), grid.shape)
            place = {a: np.broadcast_to(at, grid.shape)[where] for a, at in grid.places.items()}
            shares = release.shares(forager, self._first_prey[where], **place)[1]
            if len(self._stages) > 1:
                by_stage = np.array([shares[list(modes)].sum() for modes in self._stages])
        return [share * stage for share in forager.types.share for stage in by_stage]

    def _note_forgotten(self, release: Release) -> None:
        names = list(self.forager.modes)
        switching = [names[i] for modes in self._stages if len(modes) > 1 for i in modes]
        if release.satiation is not None or release.moving is not None:
            given = "satiation or moving share: in this limit both settle"
        elif release.mode in switching:
            given = "mode: in this limit modes that lead to each other settle"
        else:
            return
        text = f"The {self.level} level does not use the release's {given} at once."
        self.notes.append(Diagnostic("release-state-unused", text, "info"))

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
            tables, covered = self._ground.in_live_prey(top), 0.8 * top
        except InputError:  # The forager's rates need not hold among more prey than there are.
            tables, covered = self._ground.in_live_prey(most_prey), most_prey
        self._volumes.set_tables(*tables)
        self._tabulated_at, self._tabulated_to = most_prey, covered

    def _step(self, time: float) -> None:
        super()._step(time)
        if self._live and self._state[0].max() > self._tabulated_to:
            self._tabulate(self._state[0].max())

    def _inspect(self) -> None:
        super()._inspect()
        self._check_vital_rates()

    def _local(self) -> tuple[list[dict[str, Array]], Array, Array]:
        """In each cell: by stage its V, S, x and y, by stage its density, and by mode its share."""
        stages, shares = len(self._stages), [f"share:{i}" for i in range(len(self.forager.modes))]
        totals = (
            self._state[int(self._live) :].reshape(-1, stages, self._state.shape[1]).sum(axis=0)
        )
        names = ["V", "S", *AXES]
        if not self._live:
            places = [{name: self._columns[f"{name}:{b}"] for name in names} for b in range(stages)]
            return places, totals, np.array([self._columns[name] for name in shares])

        def pick(lines: FiniteVolumes, state: Array) -> Array:
            lines.evaluate(state)
            rows = [lines.terms.rows.index(name) for name in (*names, *shares)]
            return lines.unpadded(lines.arrays.cells)[rows]

        # None of these can be negative, but a table that reaches zero can be by rounding.
        found = np.maximum(self._volumes.collect(self._state, "x", pick), 0)
        return [dict(zip(names, found, strict=False))] * stages, totals, found[len(names) :]

    def _by_mode(self, totals: Array, shares: Array) -> dict[str, Array]:
        """N, Q and the density of each mode."""
        found = np.zeros(shares.shape)
        for total, modes in zip(totals, self._stages, strict=True):
            found[list(modes)] = total * shares[list(modes)]
        still = [mode.still for mode in self.forager.modes.values()]
        named = dict(zip(self.forager.modes, found, strict=True))
        return {"N": totals.sum(axis=0), "Q": found[still].sum(axis=0), **named}

    def _check_vital_rates(self) -> None:
        places, totals, shares = self._local()
        factors = [each for name, each in self._columns.items() if name.startswith("crowding:")]
        least = np.minimum(np.min(factors, axis=0), 1) if factors else 1
        crowding = self._by_mode(_CHECKED_SHARE * least * totals + TRACE, shares)
        inside, modes = self._volumes.grid.inside.ravel(), list(self.forager.modes.items())
        for place, own in zip(places, self._stages, strict=True):
            at = {name: values[inside] for name, values in (place | crowding).items()}
            for name, mode in (modes[i] for i in own):
                for key in ("birth", "death"):
                    require_rate(self.forager.rate_name(name, key), mode.rates[key], **at)

    def observe(self) -> Frame:
        """The mean densities in each cell, and the settled satiation."""
        grid, (places, totals, shares) = self._volumes.grid, self._local()
        densities = self._by_mode(totals, shares)
        with np.errstate(invalid="ignore"):
            satiation = (totals / densities["N"] * [place["S"] for place in places]).sum(axis=0)
        prey = self._state[0] if self._live else self._first_prey
        return {
            "density": densities["N"].reshape(grid.shape),
            "prey": np.where(grid.inside, prey.reshape(grid.shape), np.nan),
            "resting": densities["Q"].reshape(grid.shape),
            "satiation": satiation.reshape(grid.shape),
        }

    def save(self) -> State:
        """The present state. Its `densities` are the prey, and then each compartment."""
        state = {**super().save(), "tabulated_at": np.array([self._tabulated_at])}
        if not self._live:
            state["densities"] = np.concatenate([self._first_prey[None], state["densities"]])
        return state

    def restore(self, state: State) -> None:
        super().restore({**state, "densities": state["densities"][int(not self._live) :]})
        if self._live:
            self._tabulate(float(state["tabulated_at"][0]))
