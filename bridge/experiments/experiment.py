"""What all experiments share: how a level is set up, watched, and repeated or refined."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...agents import CompiledModel, MesaModel, default_step
from ...biology.forager import Forager
from ...biology.habitat import Release
from ...core.errors import InputError
from ...core.formula import Formula
from ...core.simulation import Frame, Progress, Simulation
from ..details import AgentSetup, Grid
from ..jobs import Job, stream
from ..levels import BY_NAME, require_level
from ..measurement import Measurement, pool, refine
from ..model_scales import ModelScales
from ..theory import refusal
from .procedure import Procedure

#: The steps and events of single agents that the default sizes allow for one set of replicates.
_EFFORT = {"compiled": 2e8, "mesa": 1.5e7}


class Experiment(Procedure):
    """One question about a forager, put to every level in the same way."""

    forager: Forager
    release: Release
    scales: ModelScales
    #: The grid has a multiple of this many cells, so that it can be halved and binned.
    cell_multiple = 2

    def _schedule(self, duration: float, frames: int, gauges: int = 240) -> None:
        super()._schedule(duration, frames, gauges)
        self.forager.check(self.habitat.prey_values(), self.release.satiation)

    @cached_property
    def released(self) -> float:
        """The density at time zero, summed over the habitat."""
        mass = float(self.release.cell_means(self.habitat, 8192).mean()) * self.habitat.length
        if mass <= 0:
            raise InputError("release.density is zero all over the domain, so nobody is released.")
        return mass

    @property
    def largest_mass(self) -> float:
        """About the most that the density will sum to."""
        return max(self.released, (self.scales.capacity or 0) * self.habitat.length)

    @cached_property
    def step(self) -> float:
        """The agents' step."""
        return self.settings.dt or self._default_step()

    def _default_step(self) -> float:
        return default_step(self.forager, self.habitat, self.release)

    @property
    def work_rate(self) -> float:
        """The steps and events of one agent in unit time."""
        return 1 / self.step + self.scales.event_rate + self.scales.turnover

    @cached_property
    def scale(self) -> float:
        """Agents per unit of density × length."""
        return self.settings.scale or self._default_scale()

    def _default_scale(self) -> float:
        work = self.settings.replicates * self.duration * self.work_rate
        population = np.clip(_EFFORT[self.settings.engine] / work, 50, 50_000)
        return round_down(float(population) / self.largest_mass)

    def spacing(self, level: str) -> float:
        """The cell width that this level needs."""
        if level not in self._spacings:
            self._spacings[level] = BY_NAME[level].spacing(self.forager, self.habitat)
        return self._spacings[level]

    @cached_property
    def _spacings(self) -> dict[str, float]:
        return {}

    def resolution(self, level: str) -> float:
        """How fine the level's grids are, against those that its solver would choose."""
        return 1.0

    def cells(self, level: str) -> int:
        usual = self.habitat.length / self.spacing(level)
        cells = self.settings.cells or usual * self.resolution(level)
        return self.cell_multiple * math.ceil(cells / self.cell_multiple - 1e-9)

    def check(self, level: str) -> None:
        """Refuse a level that cannot be run, or would not fit in memory."""
        require_level(level)
        try:
            cells = self.cells(level)
        except InputError as error:
            raise refusal(level, error) from None
        room = self.settings.require_room
        if level == "agents":
            agents = self.scale * self.largest_mass
            room(agents * self._engine.bytes_per_agent, f"{agents:.3g} agents", "agents.scale")
            if self.scale * self.released < 1:
                raise InputError(f"agents.scale = {self.scale:g} releases no agent. Raise it.")
        else:
            room(cells * BY_NAME[level].bytes_per_cell, f"{cells} {level} cells", "domain.cells")
        self.require_room_for_fields(cells)

    @property
    def _engine(self) -> type[MesaModel | CompiledModel]:
        return MesaModel if self.settings.engine == "mesa" else CompiledModel

    def agents(
        self, rng: int, threads: int | None = 1, **changes: Any
    ) -> MesaModel | CompiledModel:
        """An agent model of this experiment, or of one with some arguments changed."""
        settings = self.settings
        arguments: dict[str, Any] = {
            "habitat": self.habitat,
            "release": self.release,
            "scale": self.scale,
            "cells": self.cells("agents"),
            "dt": self.step,
            "crowding_length": settings.crowding_length,
            "max_agents": int(settings.memory_gb * 1e9 / self._engine.bytes_per_agent),
        }
        if settings.engine == "compiled":
            arguments["threads"] = threads
        elif settings.agent_class:
            arguments["agent_class"] = settings.agent_class
        return self._engine(self.forager, rng=rng, **{**arguments, **changes})

    def simulation(self, level: str, seed: int = 0) -> Simulation:
        """This level at time zero. Agents are the first replicate that `compare` would run."""
        self.check(level)
        return self.agents(stream(seed, 0), None) if level == "agents" else self._solver(level, 1)

    def _solver(self, level: str, coarsening: int) -> Simulation:
        solver = BY_NAME[level].solver
        assert solver
        grid = {
            "cells": self.cells(level) // coarsening,
            "resolution": self.resolution(level) / coarsening,
        }
        return solver(self.forager, self.habitat, self.release, **grid)

    def jobs(self, level: str, seed: int) -> list[Job]:
        """The runs of a level: replicates of agents, or a PDE on its grid and on a coarser one."""
        if level == "agents":
            numbers = range(self.settings.replicates)
            return [Job(level, partial(self._replicate, seed, number)) for number in numbers]
        return [Job(level, partial(self._solve, level, by), cost=by**-2) for by in (1, 2)]

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        """One measurement from the results of `jobs`."""
        return self.annotate(pool(runs) if level == "agents" else refine(*runs))

    def annotate(self, measured: Measurement) -> Measurement:
        """Add what is known without a run."""
        if measured.level == "agents":
            return measured.with_records(AgentSetup(self.settings.engine, self.scale, self.step))
        return measured.with_records(Grid(self.cells(measured.level)))

    def _replicate(self, seed: int, number: int, progress: Progress) -> Measurement:
        return self.watch(self.agents(stream(seed, number)), progress, keep=number == 0)

    def _solve(self, level: str, coarsening: int, progress: Progress) -> Measurement:
        return self.watch(self._solver(level, coarsening), progress, keep=coarsening == 1)


def bell(centre: float, width: float) -> Formula:
    """A release at one point, made just wide enough for a grid to hold it."""
    return Formula("exp(-((x - centre) / width)^2 / 2)", {"centre": centre, "width": width})


def mean_satiation(frame: Frame) -> float:
    """The mean satiation of all predators, which is Grünbaum's expected payoff."""
    density = frame["density"]
    if not density.any():
        return math.nan
    return float(np.nansum(density * frame.get("satiation", 0.0)) / density.sum())


def round_down(value: float) -> float:
    """The value cut to two significant digits, so that a derived default reads well."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")
