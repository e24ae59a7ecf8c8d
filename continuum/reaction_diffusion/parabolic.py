"""The parabolic level: a forager's prey-taxis equations, on the general solver.

Each compartment has a density a, and G is the matrix of births, deaths and switches between them.
w is the mean drift of its modes.

    a_t = ∇·(D(V) ∇a − χ(V) a ∇V − w a) + G a
    V_t = ε ∇²V + V h(V) − Σ a g(S₀(V), V), if the prey are live
"""

import math
from collections.abc import Mapping

import numpy as np

from ...biology.community import Community
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...biology.local_state import LocalState
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, suggest
from ...core.formula import Array, require_positive, require_rate
from ...core.simulation import Cells, Frame, State
from ...space.grid import AXES
from ...space.plane import thinned
from ..grid_scales import require_grid
from ..unequal_drifts import unequal_drift_notes
from .fluxes import TRACE
from .foragers.default_grid import default_grid, spacing_along
from .foragers.equations import Equations
from .foragers.ground import Ground
from .foragers.settled import Limit
from .foragers.stages import crowding_modes
from .foragers.variables import Variables
from .plane import volumes_for
from .solver import TOLERANCES, Solver, adaptive_scheme, default_tolerance, thread_count

#: Vital rates are checked at this share of the densities. A birth rate that falls to zero at
#: capacity must not be refused for the solver's own error, which is smaller.
_CHECKED_SHARE = 1 - 1e-3


class Parabolic(Solver):
    """The limit in which a forager forgets its direction and its satiation at once.

    Args:
        forager, habitat, release: the animal, where it lives, and where it starts. A `Community`
            of several species starts from `Release(0)`, and each is put in by `add`.
        cells: the number of equal cells along x, or in the plane a pair (nx, ny); by default from
            `default_spacing`.
        memory: without it, χ is that of Lee 2006, 3.86, and the level is called `memoryless`.
        taxis: without it χ is zero, which shows what prey-taxis contributes.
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
        forager: Forager | Community,
        habitat: Habitat,
        release: Release,
        *,
        cells: Cells | None = None,
        memory: bool = True,
        taxis: bool = True,
        resolution: float = 1.0,
        threads: int | None = None,
    ) -> None:
        self.level, self.forager = "parabolic" if memory else "memoryless", forager
        self._community = community = _community_in(forager, habitat)
        require_positive("resolution", resolution)
        if cells is None:
            cells = default_grid(community, habitat, memory, resolution)
        self._grid = grid = habitat.grid(require_grid(habitat, cells))
        ground = Ground(community, habitat, grid, Limit(memory, taxis))
        equations, self._stages, self._live = Equations(ground), ground.stages, habitat.prey.live
        volumes = volumes_for(equations.terms, grid, thread_count(threads))
        self._first_prey = habitat.prey_means(grid.cells) * grid.inside
        self._variables = Variables(ground, equations, volumes, self._first_prey.max())
        start = np.zeros((volumes.densities, grid.count))
        if self._live:
            start[0] = self._first_prey.ravel()
        notes: list[str] = []
        if len(community.species) == 1 or not release.density.is_zero:
            start[int(self._live) :], notes = self._released(
                release, None, self._first_prey, habitat, 0.0
            )
        tolerance = float(np.clip(default_tolerance(grid) / resolution**2, *TOLERANCES))
        follow = self._variables.follow if equations.timed else None
        rates = [rate for each in community.species.values() for rate in each.terms.values()]
        rates += habitat.prey.terms.values()
        super().__init__(
            habitat, volumes, adaptive_scheme(volumes, tolerance, follow), start, rates
        )
        self.notes += [*notes, *self._drift_notes()]
        self._check_vital_rates()

    @staticmethod
    def default_spacing(
        forager: Forager | Community,
        habitat: Habitat,
        *,
        memory: bool = True,
        axis: str | None = None,
    ) -> float:
        """The cell width (length) at which profiles and front speeds are good to about 0.1%.

        A whole number of cells fills the prey's period, or else the habitat. In the plane the aim
        is 0.3%, along the `axis` "x" or "y", or by default along both.
        """
        species = _community_in(forager, habitat).species.values()
        axes = [axis] if axis else AXES[: habitat.dimensions]
        return min(spacing_along(each, habitat, a, memory) for each in species for a in axes)

    def _drift_notes(self) -> list[Diagnostic]:
        """The warnings on unequal drifts, from the first prey in a sample of the cells."""
        grid, species, notes = self._grid, self._community.species, list[Diagnostic]()
        cells = thinned(np.flatnonzero(grid.inside), 64)
        place = {a: np.broadcast_to(at, grid.shape).ravel()[cells] for a, at in grid.places.items()}
        for name, forager in species.items():
            if forager.drifts:
                prey, times = self._first_prey.ravel()[cells], forager.sample_times()[:, None]
                found = unequal_drift_notes(LocalState(forager, prey, **place, t=times))
                notes += [note.within(name) if len(species) > 1 else note for note in found]
        return notes

    def add(self, release: Release, species: str | None = None) -> None:
        """Put in more animals now. `species` is their name, where there are several."""
        prey = self._prey().reshape(self._grid.shape)
        added, notes = self._released(release, species, prey, self.habitat, self.elapsed)
        self._state[int(self._live) :] += added
        self.notes += [note for note in notes if note not in self.notes]
        self._scheme.dt, self._disturbed_at = math.inf, self.elapsed

    def _released(
        self, release: Release, species: str | None, prey: Array, habitat: Habitat, time: float
    ) -> tuple[Array, list[str]]:
        """The density that a release gives each compartment, and a note on what it cannot use."""
        names, grid = list(self._community.species), self._grid
        if species is None and len(names) > 1:
            raise InputError(f"say which species is released: {', '.join(names)}. Use `add`.")
        if (species := species or names[0]) not in names:
            raise InputError(f"there is no species {species!r}. {suggest(species, names)}")
        forager, density = self._community.species[species], release.cell_means(habitat, grid.cells)
        stages, modes = [s for s in self._stages if s.species == species], list(forager.modes)
        by_stage = [1.0]
        if release.mode is not None or len(stages) > 1:  # A stage's share is the same everywhere.
            where = np.unravel_index(density.argmax(), grid.shape)
            place = {a: np.broadcast_to(at, grid.shape)[where] for a, at in grid.places.items()}
            shares = release.shares(forager.at_time(time), prey[where], **place)[1]
            if len(stages) > 1:
                by_stage = [sum(shares[modes.index(n)] for n in s.modes.values()) for s in stages]
        added = np.zeros((sum(len(stage.rows) for stage in self._stages), grid.count))
        for stage, share in zip(stages, by_stage, strict=True):
            added[list(stage.rows)] = share * np.outer(forager.types.share, density)
        if release.satiation is not None or release.moving is not None:
            unused = "satiation or moving share: in this limit both settle"
        elif any(release.mode in s.modes.values() and len(s.modes) > 1 for s in stages):
            unused = "mode: in this limit modes that lead to each other settle"
        else:
            return added, []
        text = f"The {self.level} level does not use the release's {unused} at once."
        return added, [Diagnostic("release-state-unused", text, "info")]

    def _step(self, time: float) -> None:
        super()._step(time)
        if self._live:
            self._variables.cover(self._state[0].max(), self._volumes.time)

    def _inspect(self) -> None:
        super()._inspect()
        self._check_vital_rates()

    def _prey(self) -> Array:
        """The mean prey density in each cell."""
        if self._live:
            return np.asarray(self._state[0])
        if "t" in self.habitat.prey.density.variables:
            return self.habitat.prey_means(self.cells, self.elapsed).ravel()
        return self._first_prey.ravel()

    def _by_mode(self, cells: Mapping[str, Array]) -> dict[int, Array]:
        """The density of each mode that anybody enters, given the variables of the `cells`."""
        densities = self._state[int(self._live) :]
        totals = [densities[list(stage.rows)].sum(axis=0) for stage in self._stages]
        pairs = zip(self._stages, totals, strict=True)
        return {i: total * cells[f"share:{i}"] for stage, total in pairs for i in stage.modes}

    def _check_vital_rates(self) -> None:
        cells, inside = self._variables.in_cells(self._state), self._grid.inside.ravel()
        factors = [each for name, each in cells.items() if name.startswith("crowding:")]
        least = (
            _CHECKED_SHARE * np.minimum(np.min(factors, axis=0), 1) if factors else _CHECKED_SHARE
        )
        by_mode = {i: least * each + TRACE for i, each in self._by_mode(cells).items()}
        for b, stage in enumerate(self._stages):
            at = {name: cells[f"{name}:{b}"] for name in ("V", "S", *AXES)}
            for name, modes in crowding_modes(self._community, stage.species).items():
                at[name] = sum((by_mode[i] for i in modes if i in by_mode), np.zeros(inside.size))
            at = {name: values[inside] for name, values in at.items()}
            several = len(self._community.species) > 1
            for i, mode in stage.modes.items():
                for key in ("birth", "death"):
                    name = f"{stage.species}: " * several + stage.forager.rate_name(mode, key)
                    require_rate(name, stage.mode(i).rates[key], **at, t=self._volumes.time)

    def observe(self) -> Frame:
        """The mean densities in each cell, and the settled satiation.

        With several species the `density` is their total, and `density_NAME` that of each.
        """
        cells, densities = self._variables.in_cells(self._state), self._state[int(self._live) :]
        by_mode, grid = self._by_mode(cells), self._grid
        frame = {
            "density": densities.sum(axis=0),
            "prey": np.where(grid.inside.ravel(), self._prey(), np.nan),
        }
        frame |= {name: np.zeros(grid.count) for name in ("resting", "satiation")}
        for b, stage in enumerate(self._stages):
            own = densities[list(stage.rows)].sum(axis=0)
            frame["resting"] += sum(by_mode[i] for i in stage.modes if stage.mode(i).still)
            with np.errstate(invalid="ignore"):
                frame["satiation"] += own / frame["density"] * cells[f"S:{b}"]
            if len(self._community.species) > 1:
                frame[f"density_{stage.species}"] = frame.get(f"density_{stage.species}", 0) + own
        return {name: values.reshape(grid.shape) for name, values in frame.items()}

    def save(self) -> State:
        """The present state. Its `densities` are the prey, and then each compartment."""
        state = {**super().save(), "tabulated_at": np.array([self._variables.tabulated_at])}
        if not self._live:
            state["densities"] = np.concatenate([self._first_prey[None], state["densities"]])
        return state

    def restore(self, state: State) -> None:
        super().restore({**state, "densities": state["densities"][int(not self._live) :]})
        if self._live:
            self._variables.tabulate(float(state["tabulated_at"][0]), self._volumes.time)
        self._variables.follow(self._state, self._volumes.time)


def _community_in(forager: Forager | Community, habitat: Habitat) -> Community:
    """The species, each of which must fit the habitat."""
    community = forager if isinstance(forager, Community) else Community(forager)
    for each in community.species.values():
        habitat.require_fit(each)
    return community
