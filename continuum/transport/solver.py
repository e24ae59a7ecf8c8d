"""What the two-stream and kinetic levels share: right-movers, left-movers and resters in time."""

import json
import math

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...biology.local_state import LocalState
from ...core.diagnostics import TIME, Diagnostic, as_diagnostic
from ...core.errors import InputError, NumericalError, error_context
from ...core.formula import Array, Formula, require_positive, require_rate
from ...core.interruption import check_interrupt, deferring_signals
from ...core.kernels import Kernel
from ...core.simulation import Frame, State
from ..grid_scales import reachable_prey, require_cells
from . import characteristics
from .active_cells import DEPTH, STEPS, ActiveCells
from .characteristics import LEFT, LOAD, RESTING, RIGHT
from .default_grid import GridScales, require_streams
from .grazing import Grazing
from .rough_cells import find_rough_cells

#: The most cells × bands that a run may have: about 1 GB.
MOST_COHORTS = 4_000_000
#: If the prey change by this share in a step, the step's own error nears 0.1%.
_LARGEST_CHANGE = 0.1
#: Of those who reach an end, the shares that turn back and that come in at the other end.
_ENDS = {"reflecting": (1.0, 0.0), "periodic": (0.0, 1.0), "absorbing": (0.0, 0.0)}
#: The keys of a checkpoint, which never change, and the attribute that each holds.
_SAVED = {
    "state": "_state",
    "cohorts_before": "_cohorts_before",
    "prey_before": "_prey_before",
    "prey_behind": "_prey_behind",
    "prey_ahead": "_prey_ahead",
}


class TransportSolver:
    """Three classes of forager over equal cells and bands of satiation, stepped in time.

    The step is always Δx/u. Times between two steps are interpolated, which keeps the order, the
    sign and the total, so the times that are saved have no effect on the run. Live prey are held
    half a step behind and half a step ahead of the foragers.
    """

    level: str

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        release: Release,
        *,
        cells: int | None = None,
        resolution: float = 1.0,
    ) -> None:
        self.forager = forager = require_streams(forager, habitat)
        self.habitat = habitat
        self.elapsed, self._steps = 0.0, 0
        self.notes: list[str] = []
        require_positive("resolution", resolution)
        if release.satiation and not forager.has_satiation:
            raise InputError("the release gives a satiation, but the forager has none (dS/dt).")
        reachable = reachable_prey(habitat)
        forager.check(reachable, release.satiation)
        if cells is None:
            cells = round(resolution * habitat.length / self.default_spacing(forager, habitat))
        self.cells = require_cells(cells)
        self.grid = habitat.grid(self.cells)
        self._limits = forager.satiation_range(reachable, release.satiation)
        self.bands = self._count_bands(resolution)
        if self.cells * self.bands > MOST_COHORTS:
            raise InputError(
                f"{self.cells:,} cells are too many for the {self.level} level, which can hold "
                f"{MOST_COHORTS // self.bands:,}. Shorten the domain, or set fewer cells."
            )
        self._step = self.grid.x.spacing / forager.speed
        self._position = self.grid.x.centres
        self._edges = np.linspace(*self._limits, self.bands + 1)
        self._typical = (self._edges[:-1] + self._edges[1:]) / 2
        feeding = forager.satiation, forager.satiation.derivative("S")
        moving = forager.turning, forager.stopping, *forager.vital_rates[:2], *feeding
        resting = Formula(0), forager.starting, *forager.vital_rates[2:], *feeding
        self._kernels = [Kernel(rates, characteristics.VARIABLES) for rates in (moving, resting)]
        self._crowded = forager.feels_crowding
        self._workspace = np.zeros(1, characteristics.WORKSPACE)
        self._grazing = Grazing(forager, habitat, self.grid.x) if habitat.prey.live else None
        self._active: ActiveCells | None = None
        self._start(release)

    @staticmethod
    def default_spacing(forager: Forager, habitat: Habitat) -> float:
        """The cell width at which profiles and front speeds are good to about 0.1%."""
        return GridScales(forager, habitat).spacing()

    def _count_bands(self, resolution: float) -> int:
        return 1

    def _start(self, release: Release) -> None:
        """Put the release on the faces between cells, and the prey half a step ahead."""
        prey = self.habitat.prey_means(self.cells)
        self._prey_before = np.stack([prey, np.zeros(self.cells)])
        self._prey_behind, self._prey_ahead = self._prey_before.copy(), self._prey_before.copy()
        density = release.cell_means(self.habitat, self.cells)
        self._rough = find_rough_cells(self.forager, self.habitat, prey, density.max())
        satiation, share = release.state(self.forager, prey)
        self._cohorts_before = self._sort(density, satiation, share)
        cohorts = self._sort(density, self._settle_if_quick(satiation, prey), share)
        ring, lossy = (self.habitat.boundary == kind for kind in ("periodic", "absorbing"))
        padded = np.pad(cohorts, ((0, 0), (1, 1), (0, 0)), "wrap" if ring else "edge")
        state, faces = padded.copy(), (padded[:, :-1] + padded[:, 1:]) / 2
        state[RIGHT::LOAD, :-1], state[LEFT::LOAD, 1:] = faces[RIGHT::LOAD], faces[LEFT::LOAD]
        if lossy:  # The stream that enters starts with a jump to nothing.
            state[RIGHT::LOAD, 0] /= 2
            state[LEFT::LOAD, -1] /= 2
        self._state = state.reshape(6, -1)
        if self._grazing:
            self._graze(self._grazing, self._step / 2)

    def _sort(self, density: Array, satiation: Array, share: Array) -> Array:
        """Cohorts by row, cell and band, for foragers with one satiation in each cell."""
        classes = density * np.stack([share / 2, share / 2, 1 - share])
        cohorts = np.zeros((6, self.cells, self.bands))
        band = np.searchsorted(self._edges[1:-1], satiation)
        cohorts[:, np.arange(self.cells), band] = np.concatenate([classes, classes * satiation])
        return cohorts

    def _settle_if_quick(self, satiation: Array, prey: Array) -> Array:
        """Start at S₀ where satiation settles within half a step, or the scheme would oscillate."""
        local = LocalState(self.forager, prey)
        start = np.where(local.digestion_rate * self._step > 2, local.satiation, satiation)
        if not np.allclose(start, satiation):
            text = (
                f"The released satiation is forgotten within one {self.level} time step "
                f"({self._step:.3g}{TIME}), so the run starts from its settled value. Use more "
                "cells to follow those first moments."
            )
            self._note(Diagnostic("starts-settled", text, "info"))
        return start

    def advance_to(self, time: float) -> None:
        """Go on to exactly this time."""
        if not self.elapsed <= time < math.inf:
            raise InputError(f"the run is at t = {self.elapsed:g}, and cannot go to {time:g}.")
        last = math.ceil(time / self._step)
        with deferring_signals():
            while self._steps < last:
                check_interrupt()
                if self._steps == last - 1:
                    self._cohorts_before, self._prey_before = self._at_last_step()
                self._take_step()
        self.elapsed = time

    def follow_front(self, growth: float, depth: float = DEPTH) -> None:
        """From now on, step only the cells about a front that grows at this rate (1/time).

        It is for long invasions of fixed prey between two ends. Ground counts as empty where the
        density is `depth` e-folds below its peak.
        """
        self._active = ActiveCells(self.cells, 1 / (growth * self._step), depth)

    @property
    def _active_cells(self) -> tuple[int, int]:
        return (self._active.first, self._active.stop) if self._active else (0, self.cells)

    def _take_step(self) -> None:
        if self._active and self._steps % STEPS == 0:
            density = self._state[:LOAD].sum(axis=0).reshape(-1, self.bands).sum(axis=1)
            self._active.update(density[1:-1], self._steps)
        movers, resters = ((kernel.address, kernel.constants) for kernel in self._kernels)
        failed = characteristics.cross(
            self._state,
            self._prey_ahead[0],
            self._position,
            self._rough,
            self._typical,
            self._limits,
            self._step,
            movers,
            resters,
            self._crowded,
            self._workspace,
            self._active_cells,
        )
        if failed >= 0:
            self._explain(failed)
        self._regroup()
        characteristics.fill_ends(self._state, self.bands, *_ENDS[self.habitat.boundary])
        self._steps += 1
        if self._grazing:
            self._prey_behind[:] = self._prey_ahead
            self._graze(self._grazing, self._step)

    def _regroup(self) -> None:
        """Sort the cohorts that have just crossed back into their bands, if there are several."""

    def _graze(self, grazing: Grazing, step: float) -> None:
        cohorts = self._cell_means()
        if "S" in self.forager.consumption.variables:
            densities, loads = cohorts.transpose(0, 2, 1).reshape(2, -1, self.cells)
            densities, satiations = densities.copy(), self._satiation(densities, loads, 0.0)
            satiations = np.ascontiguousarray(np.maximum(satiations, self._limits[0]))
        else:
            densities, satiations = cohorts[:LOAD].sum(axis=(0, 2))[None], np.zeros((1, self.cells))
        time = self._steps * self._step
        with error_context(f"at t = {time:.4g}"):
            change = grazing.advance(self._prey_ahead, densities, satiations, step)
        if math.isnan(change):
            place = self._position[np.argmax(self._prey_ahead[0])]
            raise NumericalError(
                f"the prey grew without bound at t = {time:.4g}, near x = {place:.4g}. Give their "
                "growth a capacity, or end the run sooner."
            )
        if change > _LARGEST_CHANGE:
            text = (
                f"The prey change by more than a tenth in one {self.level} time step "
                f"({self._step:.3g}{TIME}). Use more cells, which shortens it."
            )
            self._note(Diagnostic("fast-prey", text))

    def _explain(self, cell: int) -> None:
        """Raise the error behind a failed step, from the batch that is still in the workspace."""
        for kernel in self._kernels:
            if kernel.failure:
                raise kernel.failure
        time, work = self._steps * self._step, self._workspace[0]
        count = min(characteristics.BATCH // self.bands, self.cells - cell) * self.bands
        at = dict(zip(characteristics.VARIABLES, work["inputs"][:, :count], strict=True))
        density = work["entering"][:LOAD, :count].max(axis=0)
        if density.max() > 1e100:
            raise NumericalError(
                f"the {self.level} density grew without bound at t = {time:.4g}, near x = "
                f"{at['x'][density.argmax()]:.4g}. Let deaths rise with crowding, or end sooner."
            )
        with error_context(f"at t = {time:.4g}"):
            for name, rate in self.forager.rates.items():
                require_rate(name, rate, **{**at, "S": work["satiation"][:, :count]})
        rates = work["rates"][:, :, :count]
        growth = (rates[:, characteristics.BIRTH] - rates[:, characteristics.DEATH]).max(axis=0)
        if growth.max() * self._step >= 2:
            raise NumericalError(
                f"at t = {time:.4g}, near x = {at['x'][growth.argmax()]:.4g}, growth at the rate "
                f"{growth.max():.4g} is too fast for the {self.level} time step "
                f"({self._step:.3g}). Use more cells, which shortens it."
            )
        place = at["x"][np.argmin(np.isfinite(rates).all(axis=(0, 1)))]
        raise NumericalError(
            f"satiation = {str(self.forager.satiation)!r} or its slope in S is not finite at t = "
            f"{time:.4g}, near x = {place:.4g}. Change it so that both are finite from 0 to 1."
        )

    def _note(self, note: Diagnostic) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def _cell_means(self) -> Array:
        """Cohorts by row, cell and band. A cell's movers are the mean of its two faces."""
        state = self._state.reshape(6, self.cells + 2, self.bands)
        means = state[:, 1:-1].copy()
        means[RIGHT::LOAD] = (means[RIGHT::LOAD] + state[RIGHT::LOAD, :-2]) / 2
        means[LEFT::LOAD] = (means[LEFT::LOAD] + state[LEFT::LOAD, 2:]) / 2
        return means

    def _at_last_step(self) -> tuple[Array, Array]:
        if self._steps == 0:
            return self._cohorts_before, self._prey_before
        return self._cell_means(), (self._prey_behind + self._prey_ahead) / 2

    def _present(self) -> tuple[Array, Array]:
        """The cohorts and the prey at `elapsed`."""
        early = min(max(self._steps - self.elapsed / self._step, 0.0), 1.0)
        cohorts, prey = self._at_last_step()
        prey = prey + early * (self._prey_before - prey)
        return early * self._cohorts_before + (1 - early) * cohorts, prey

    def _satiation(self, density: Array, load: Array, empty: float = np.nan) -> Array:
        """The mean satiation, within the range that can occur, as the rates see it."""
        mean = np.divide(load, density, out=np.zeros(density.shape), where=density > 0)
        return np.where(density > 0, np.clip(mean, *self._limits), empty)

    def observe(self) -> Frame:
        """The present cell means. Live prey add `eaten`, the prey eaten so far in unit length."""
        cohorts, prey = self._present()
        classes = cohorts.sum(axis=2)
        density = classes[:LOAD].sum(axis=0)
        frame = {
            "density": density,
            "resting": classes[RESTING],
            "satiation": self._satiation(density, classes[LOAD:].sum(axis=0)),
            "prey": prey[0],
        }
        return {**frame, "eaten": prey[1]} if self._grazing else frame

    def save(self) -> State:
        """The present state."""
        clock = {"elapsed": self.elapsed, "steps": self._steps, "notes": "\n".join(self.notes)}
        clock["diagnostics"] = json.dumps([as_diagnostic(note).saved() for note in self.notes])
        arrays = {key: getattr(self, name) for key, name in _SAVED.items()}
        arrays |= self._active.save() if self._active else {}
        return {name: np.array(value) for name, value in {**clock, **arrays}.items()}

    def restore(self, state: State) -> None:
        """Take up a state saved by a simulation built alike."""
        if np.shape(state.get("state", ())) != self._state.shape:
            raise InputError(f"the saved state is not from a {self.level} run with this grid.")
        for key, name in _SAVED.items():
            setattr(self, name, np.array(state[key], dtype=float))
        if self._active:
            self._active.restore(state)
        self.elapsed, self._steps = float(state["elapsed"]), int(state["steps"])
        notes = str(state["notes"]).splitlines()  # The first releases saved only these.
        saved = json.loads(str(state["diagnostics"])) if "diagnostics" in state else notes
        self.notes = list(map(as_diagnostic, saved))
