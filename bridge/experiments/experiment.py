"""What all experiments share: how a level is set up, watched, and repeated or refined."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...agents import CompiledModel, MesaModel, default_step
from ...biology.forager import Forager
from ...biology.habitat import Release
from ...continuum import TwoStream
from ...core.errors import InputError, NumericalError, option
from ...core.formula import Formula
from ...core.simulation import Frame, Progress, Simulation
from .. import cost
from ..details import AgentSetup, Grid, StandIn
from ..jobs import Job, stream
from ..levels import BY_NAME, require_level
from ..measurement import Measurement, pool, refine
from ..model_scales import ModelScales
from ..stand_in import Separation, Slowing, event_rate
from .procedure import Procedure

#: The steps and events of single agents that the default sizes allow for one set of replicates.
_EFFORT = {"compiled": 2e8, "mesa": 1.5e7}
#: A number of agents that gives a useful answer.
_FAIR = {"compiled": 5000, "mesa": 400}
#: The seconds on one core up to which a level follows every turn of the animal itself.
_AFFORDABLE = 20.0
#: The least resolution to which a stand-in's long run is coarsened.
_COARSEST = 0.35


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
        return default_step(self.forager_at("agents"), self.habitat, self.release)

    @property
    def work_rate(self) -> float:
        """The steps and events of one agent in unit time."""
        events = self.scales.event_rate
        if self.stand_in("agents"):
            events = event_rate(self.forager_at("agents"), self.habitat)
        return 1 / self.step + events + self.scales.turnover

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
        return self._cells(level, self._resolution(level))

    def _cells(self, level: str, resolution: float) -> int:
        cells = self.settings.cells or self.habitat.length / self.spacing(level) * resolution
        return self.cell_multiple * math.ceil(cells / self.cell_multiple - 1e-9)

    def _resolution(self, level: str) -> float:
        """A stand-in still takes many short steps, so its longest runs get coarser grids."""
        resolution = self.resolution(level)
        if level == "agents" or self.settings.cells or not self.stand_in(level):
            return resolution
        forager = self.forager_at(level)
        while resolution > _COARSEST and self._seconds(level, forager, resolution) > _AFFORDABLE:
            resolution = max(resolution * 0.7, _COARSEST)
        return resolution

    # Animals that turn too fast to follow.

    def theory_of(self, forager: Forager, level: str) -> ArrayLike | None:
        """The measured quantity for this forager in its place, if theory gives it without a run."""
        return None

    def stand_in(self, level: str) -> StandIn | None:
        """The slowed stand-in that this level runs, or None if it runs the animal itself."""
        if level not in self._stand_ins:
            self._stand_ins[level] = self._choose_stand_in(level)
        return self._stand_ins[level]

    def forager_at(self, level: str) -> Forager:
        """The forager that this level runs: the animal itself, or its stand-in."""
        used = self.stand_in(level)
        return Slowing(used.turning, used.resting).of(self.forager) if used else self.forager

    @cached_property
    def _stand_ins(self) -> dict[str, StandIn | None]:
        return {}

    def _choose_stand_in(self, level: str) -> StandIn | None:
        if self.settings.exact or (level == "agents" and self.settings.agent_class):
            return None
        exact = self._seconds(level, self.forager, self.resolution(level))
        if exact <= _AFFORDABLE:
            return None

        def repays(slowing: Slowing | None) -> bool:
            slowed = slowing.of(self.forager) if slowing else self.forager
            return 1.5 * self._seconds(level, slowed, self.resolution(level)) < exact

        if not repays(self._separation.slowing(self._separation.least_pace)):
            return None
        if self._calibration is None or not repays(self._calibration[0]):
            return None
        slowing, record = self._calibration
        if record.signed and level not in ("agents", "kinetic"):
            values = [self.theory_of(f, level) for f in (slowing.of(self.forager), self.forager)]
            if values[0] is None or values[1] is None:
                return replace(record, error=abs(record.error or 0.0), signed=False)
            return replace(record, error=float(np.subtract(values[0], values[1])))
        return record

    @cached_property
    def _separation(self) -> Separation:
        spacing = self.spacing("two-stream")
        return Separation(self.forager, self.habitat, self.release, spacing, self.duration)

    @cached_property
    def _calibration(self) -> tuple[Slowing, StandIn] | None:
        """The slowest stand-in that holds: by kinetic theory, or else by coarse runs."""
        if (true := self.theory_of(self.forager, "kinetic")) is None:
            return self._separation.by_runs(self._trial)
        return self._separation.by_theory(partial(self.theory_of, level="kinetic"), true)

    def _trial(self, forager: Forager) -> ArrayLike | None:
        """The value from one coarse two-stream run of this forager."""
        level, resolution = "two-stream", _COARSEST
        seconds = self._seconds(level, forager, resolution)
        cost.announce(
            {level: seconds}, "It is a trial of how far the turns can be slowed.", longest=seconds
        )
        cells = self._cells(level, resolution)
        try:
            run = TwoStream(forager, self.habitat, self.release, cells=cells)
            value: ArrayLike | None = self.watch(run, lambda share: None, keep=False).value
        except NumericalError:
            return None
        return value

    # The cost.

    def agent_work(self) -> float:
        """The agents times the time that they live, over all runs of their level."""
        return self.scale * self.largest_mass * self.duration * self.settings.replicates

    def seconds(self, level: str) -> float:
        """About how long all runs of this level take on one core."""
        if level == "agents":
            return self.agent_work() * self.work_rate * cost.AGENT_SECONDS[self.settings.engine]
        return 1.2 * self._seconds(level, self.forager_at(level), self._resolution(level))

    def _seconds(self, level: str, forager: Forager, resolution: float) -> float:
        """One run of a PDE; or the events of the agents asked for, or else of a fair number."""
        if level != "agents":
            cells = self._cells(level, resolution)
            return BY_NAME[level].seconds(forager, self.habitat, cells, self.duration, resolution)
        settings = self.settings
        agents = settings.scale * self.largest_mass if settings.scale else _FAIR[settings.engine]
        events = agents * settings.replicates * self.duration * event_rate(forager, self.habitat)
        return events * cost.AGENT_SECONDS[settings.engine]

    def announce(self, levels: Sequence[str], *, once: bool = False) -> None:
        """Warn of a long wait for these levels, each run `once` or as `compare` runs it."""
        seconds = {level: self.seconds(level) for level in levels}
        if once and "agents" in seconds:
            seconds["agents"] *= self.scale * self.largest_mass * self.duration / self.agent_work()
        slowest = max(seconds, key=seconds.__getitem__)
        keys = ["agents.scale", "agents.replicates"] if slowest == "agents" else ["domain.cells"]
        remedy = f"To shorten it, lower {', '.join(keys)} or experiment.duration"
        if self.settings.exact:
            remedy += ", or drop experiment.exact"
        if len(levels) > 1:
            remedy += f", or leave that level out of {option('levels')}"
        single = [each for level, each in seconds.items() if once or level != "agents"]
        cost.announce(seconds, f"{remedy}.", longest=max(single, default=0.0))

    # The runs.

    def check(self, level: str) -> None:
        """Refuse a level that cannot be run, or would not fit in memory."""
        require_level(level)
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
        return self._engine(self.forager_at("agents"), rng=rng, **{**arguments, **changes})

    def simulation(self, level: str, seed: int = 0) -> Simulation:
        """This level at time zero. Agents are the first replicate that `compare` would run."""
        self.check(level)
        return self.agents(stream(seed, 0), None) if level == "agents" else self._solver(level, 1)

    def _solver(self, level: str, coarsening: int) -> Simulation:
        solver = BY_NAME[level].solver
        assert solver
        grid = {
            "cells": self.cells(level) // coarsening,
            "resolution": self._resolution(level) / coarsening,
        }
        return solver(self.forager_at(level), self.habitat, self.release, **grid)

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
    rests = f" and rests {used.resting:.3g} times" if used.resting > 1 else ""
    error = "could not be measured" if used.error is None else "is given as stand_in.error"
    return (
        f"The animal turns too fast to follow, so a stand-in with the same diffusion was run. It "
        f"turns {used.turning:.3g} times{rests} more slowly. Its error {error}. "
        "experiment.exact = true follows every turn."
    )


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
