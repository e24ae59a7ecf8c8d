"""What all experiments share: how a level is set up, watched, and repeated or refined."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...agents import CompiledModel, MesaModel
from ...agents.mesa_engine.plane import Footprint
from ...core.errors import InputError
from ...core.formula import Formula
from ...core.simulation import Frame, Progress, Simulation
from ..details import AgentSetup, Grid, StandIn
from ..jobs import Job, stream
from ..levels import BY_NAME, require_level
from ..measurement import Measurement, pool, refine
from ..model_scales import ModelScales
from .planar_grid import coarser, count, in_words
from .sizing import SizedExperiment
from .sizing import round_down as round_down

#: About the memory that the parabolic solver needs for each cell of a rectangle.
_PLANAR_BYTES = 1500
#: The share to which kinetic theory in the plane is refined.
_THEORY_ERROR = 3e-4


class Experiment(SizedExperiment):
    """One question about a forager, put to every level in the same way.

    A new experiment sets `forager`, `habitat`, `release` and `settings`, calls `_schedule`,
    and supplies `gauge` and `read`.
    """

    #: What to lower when a grid is too large for the memory.
    _too_many_cells = "domain.cells"

    def _schedule(self, duration: float, frames: int, gauges: int = 240) -> None:
        super()._schedule(duration, frames, gauges)
        self.habitat.require_fit(self.forager)
        if not hasattr(self, "scales"):
            self.scales = ModelScales.of(self.forager, self.habitat)
        self.forager.check(self.habitat.prey_values(), self.release.satiation)

    def check(self, level: str) -> None:
        """Refuse a level that cannot be run, or would not fit in memory."""
        if not self.has_run(require_level(level)):
            return
        try:
            cells = self.cells(level)
        except InputError as error:
            raise InputError(f"{level} level: {error}") from None
        room = self.settings.require_room
        if level == "agents":
            agents = self.scale * self.largest_mass
            room(agents * self._engine.bytes_per_agent, f"{agents:.3g} agents", "agents.scale")
            if self.scale * self.released < 1:
                raise InputError(f"agents.scale = {self.scale:g} releases no agent. Raise it.")
        else:
            size = count(cells) * (
                BY_NAME[level].bytes_per_cell if isinstance(cells, int) else _PLANAR_BYTES
            )
            room(size, f"{in_words(cells)} {level} cells", self._too_many_cells)
        self.require_room_for_fields(cells)

    @property
    def _engine(self) -> type[MesaModel | CompiledModel]:
        return MesaModel if self.settings.engine == "mesa" else CompiledModel

    @property
    def footprint(self) -> Footprint:
        """How the habitat lies on the model's own ground, where a user's agent reads its place."""
        return Footprint(corner=self.corner)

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
            if self.habitat.dimensions == 2:
                arguments["footprint"] = self.footprint
        return self._engine(self.forager_at("agents"), rng=rng, **{**arguments, **changes})

    def simulation(self, level: str, seed: int = 0) -> Simulation:
        """This level at time zero. Agents are the first replicate that `compare` would run."""
        self.check(level)
        if not self.has_run(level):
            raise InputError(f"{BY_NAME[level].line_only} Run the agents or the parabolic level.")
        if level == "agents":
            return self.agents(stream(seed, 0), None)
        return self._solver(level, 1, None)

    def _solver(self, level: str, coarsening: int, threads: int | None = 1) -> Simulation:
        forager = self.forager_at(level)
        return self._pde(level, forager, self._resolution(level), coarsening, threads)

    def jobs(self, level: str, seed: int) -> list[Job]:
        """The runs of a level: replicates of agents, or a PDE on one or two grids."""
        if not self.has_run(level):
            return []
        if level == "agents":
            numbers = range(self.settings.replicates)
            return [Job(level, partial(self._replicate, seed, number)) for number in numbers]
        grids = (1,) if self.checked_by_theory(level) or self._coarsening(level) == 1 else (1, 2)
        return [Job(level, partial(self._solve, level, by), cost=by**-2) for by in grids]

    def _coarsening(self, level: str) -> float:
        """How many times as wide the cells of the second grid are."""
        if isinstance(cells := self.cells(level), int):
            return 2
        return float(np.divide(cells, coarser(self.habitat, cells)).max())

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        """One measurement from the results of `jobs`."""
        if not self.has_run(level):
            return self.without_run(level)
        if level == "agents":
            return self.annotate(pool(runs))
        if len(runs) > 1:
            return self.annotate(refine(runs[0], runs[1], self._coarsening(level)))
        unknown = "The solver's error is unknown: the map's own cells allow no coarser grid."
        return self.annotate(runs[0].adding(*[unknown] * (self._coarsening(level) == 1)))

    def without_run(self, level: str) -> Measurement:
        """What is known of a level that cannot be run in the plane: its theory, if it has any."""
        reason = BY_NAME[level].line_only
        found = Measurement(level, status="no-run", notes=(reason[0].upper() + reason[1:],))
        if level != "kinetic":
            return found
        if (value := self.theory_of(self.forager, level)) is None:
            return found.adding("No theory gives its value here, so the agents stand for it.")
        error = _THEORY_ERROR * float(np.abs(value).max())
        return replace(found, value=value, status="theory", solver_error=error)

    def annotate(self, measured: Measurement) -> Measurement:
        """Add what is known without a run."""
        if used := self.stand_in(measured.level):
            measured = measured.with_records(used).adding(_about(used))
        if measured.level == "agents":
            return measured.with_records(AgentSetup(self.settings.engine, self.scale, self.step))
        return measured.with_records(Grid(self.cells(measured.level)))

    def _replicate(self, seed: int, number: int, progress: Progress) -> Measurement:
        return self.watch(self.agents(stream(seed, number)), progress, keep=number == 0)

    def _solve(self, level: str, coarsening: int, progress: Progress) -> Measurement:
        return self.watch(self._solver(level, coarsening), progress, keep=coarsening == 1)


def _about(used: StandIn) -> str:
    factors = {"turns": used.turning, "rests": used.resting, "digests": used.digesting}
    slowed = " and ".join(f"{what} {by:,.0f} times" for what, by in factors.items() if by >= 1.5)
    error = (
        "could not be measured"
        if used.error is None
        else "is in the error budget (stand_in in the JSON)"
    )
    return (
        f"The animal turns too fast to follow, so a stand-in with the same diffusion was run. It "
        f"{slowed} more slowly. Its error {error}. "
        "experiment.exact = true follows every turn."
    )


def bell(centre: float, width: float, centre_y: float | None = None) -> Formula:
    """A release at one x, or at one point, made just wide enough for a grid to hold it."""
    if centre_y is None:
        return Formula("exp(-((x - centre) / width)^2 / 2)", {"centre": centre, "width": width})
    values = {"a": centre, "b": centre_y, "width": width}
    return Formula("exp(-((x - a)^2 + (y - b)^2) / width^2 / 2)", values)


def mean_satiation(frame: Frame) -> float:
    """The mean satiation of all predators, which is Grünbaum's expected payoff."""
    density = frame["density"]
    if not density.any():
        return math.nan
    return float(np.nansum(density * frame.get("satiation", 0.0)) / density.sum())
