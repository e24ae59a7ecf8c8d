"""Biological control: do these releases of predators keep a pest under a threshold?"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from ...biology.community import Community, TimedRelease
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.diagnostics import PREY, Diagnostic
from ...core.errors import InputError, error_context, option
from ...core.formula import Array, require_positive
from ...core.simulation import Cells, Frame, Progress, Simulation
from ...space.grid import Grid
from .. import cost
from ..details import AgentSetup, Detail, StandIn
from ..details import Grid as GridRecord
from ..levels import AGENTS, PARABOLIC, Level, level_called
from ..measurement import Measurement, refine
from ..planning.control_sizes import agents_per_animal, coarser_grid, field_grid, grazing_step
from ..planning.plan import Choice, RunPlan
from ..planning.stand_in import event_rate
from ..settings import Settings
from .control_runs import Addition, WithReleases
from .experiment import Experiment
from .schedule import Schedule, Series

#: The numbers that describe the pest's outcome, as they are called in JSON.
OUTCOMES = ("mean_prey", "share_over", "peak_prey", "first_over", "prey_days")
#: The fewest times at which the prey are measured. Each one ends a step of the solver.
_GAUGES = 120
#: A grid's error is warned of past this share of the peak, or of the threshold if that is more.
_NOTABLE_ERROR = 0.01


@dataclass(frozen=True)
class NoRelease(Detail):
    """The `OUTCOMES` in the same field if nothing is released."""

    no_release: dict[str, float | None]


class Control(Experiment):
    """Predators are released on given dates into a field of growing prey, which are the pest.

    The measured value is `mean_prey`, the mean density of prey at the end. The details are
    `share_over`, the share of the field that is then over the threshold; `peak_prey`, the highest
    mean; `first_over`, when the mean first passes the threshold, or None; and `prey_days`, the
    integral of the mean over time.

    Args:
        forager: the predator, or a `Community` of several.
        habitat: the field, whose prey must be live.
        releases: a `TimedRelease` for each date and species.
        threshold: the prey density that the field's mean should stay under.
        duration: the length of the season (time).
        release: predators that are there from the start, also if nothing is released.
        frames: how many times the fields are saved.
        settings: the numerical choices. Its `scale` is the number of animals to unit density ×
            length or area, by default 1. With `exact` every animal is an agent, at any cost.
    """

    kind, quantity = "control", "mean_prey"

    def __init__(
        self,
        forager: Forager | Community,
        habitat: Habitat,
        releases: Sequence[TimedRelease],
        *,
        threshold: float,
        duration: float,
        release: Release | None = None,
        frames: int = 43,
        settings: Settings | None = None,
    ) -> None:
        settings = settings or Settings()
        self.community = forager if isinstance(forager, Community) else Community(forager)
        first, *others = self._species = list(self.community.species.values())
        if not habitat.prey.live:
            raise InputError("the pest must be live prey. Give prey.growth (0 will do).")
        if release and others:
            raise InputError(
                "[release] does not say which of the predators it is about. Give those that are "
                "there from the start as [[releases]] at time 0."
            )
        schedule = Schedule.even(duration, frames, settings, _GAUGES)
        schedule = _onto_dates(schedule, [each.time for each in releases])
        super().__init__(first, habitat, release or Release(0), schedule, settings)
        for other in others:
            habitat.require_fit(other)
            other.check(habitat.prey_values(), None)
        self.releases, self.threshold = tuple(releases), require_positive("threshold", threshold)
        self.scale = settings.scale or 1.0
        self._grid, self._grid_reason = field_grid(habitat, self.releases, settings.cells)
        self._additions: dict[Cells, list[Addition]] = {}
        for number, each in enumerate(self.releases, start=1):
            with error_context(f"release {number}"):
                each.species(self.community)
                if each.time > duration:
                    raise InputError(
                        f"its time, {each.time:g}, is after the end of the run at {duration:g}. "
                        "Change it, or experiment.duration."
                    )

    def _additions_on(self, grid: Grid) -> list[Addition]:
        """The releases as densities, each of which holds exactly its number on this grid."""
        if grid.cells not in self._additions:
            found = []
            for number, each in enumerate(self.releases, start=1):
                with error_context(f"release {number}"):
                    density = each.release(self.habitat, grid.cells, self.scale)
                if each.number:
                    found.append(Addition(each.time, density, each.species(self.community)))
            self._additions[grid.cells] = found
        return self._additions[grid.cells]

    # The measurement.

    def gauge(self, frame: Frame) -> dict[str, Any]:
        inside = ~np.isnan(prey := frame["prey"])
        animals = self.scale * self.habitat.size
        counted = {name: each for name, each in frame.items() if name.startswith("density")}
        return {
            "mean_prey": prey[inside].mean(),
            "share_over": np.mean(prey[inside] > self.threshold),
            **{
                n.replace("density", "predators", 1): animals * f.mean() for n, f in counted.items()
            },
        }

    def read(self, series: Series, simulation: Any) -> Measurement:
        mean = series["mean_prey"]
        details = {
            "share_over": float(series["share_over"][-1]),
            "peak_prey": float(mean.max()),
            "prey_days": float(np.trapezoid(mean, self.times)),
        }
        measured = Measurement(
            simulation.level, float(mean[-1]), details=details, data=self.curves(**series)
        )
        # Midway between two times, a smooth curve strays from their line a quarter as far as it
        # does from the line between every second time. A bend on the date of a release is measured.
        times = self.times
        line = mean[:-2] + (mean[2:] - mean[:-2]) * np.diff(times)[:-1] / (times[2:] - times[:-2])
        smooth = ~np.isin(times[1:-1], [each.time for each in self.releases])
        stray = float(np.abs(mean[1:-1] - line).max(where=smooth, initial=0)) / 4
        if stray <= _NOTABLE_ERROR * max(mean.max(), self.threshold):
            return measured
        text = (
            "The prey change too fast for the times at which they are measured, so a peak may be "
            f"missed. Raise experiment.frames above {4 * len(mean)}."
        )
        return measured.adding(Diagnostic("few-gauges", text, "caution", self.quantity))

    def first_over(self, mean: Array) -> float | None:
        """When this curve of the mean prey first passes the threshold; None if it never does."""
        if not (over := mean > self.threshold).any():
            return None
        around = slice(max(int(over.argmax()) - 1, 0), int(over.argmax()) + 1)
        return float(np.interp(self.threshold, mean[around], self.times[around]))

    def outcomes(self, measured: Measurement) -> dict[str, float | None]:
        """The `OUTCOMES` of a run, or of the mean of replicates."""
        first_over = self.first_over(measured.data["mean_prey"].to_numpy())
        found = {**measured.details, "mean_prey": measured.value, "first_over": first_over}
        return {name: found[name] for name in OUTCOMES}

    @cached_property
    def untreated(self) -> Measurement:
        """The same field with no release, by the prey-taxis PDE."""
        # Releases of no animals keep their dates among the times at which the prey are measured.
        empty = [TimedRelease(each.time, 0, predator=each.predator) for each in self.releases]
        return self.replace(releases=empty).solve()

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        if len(runs) == 2 and not runs[0].stochastic:
            return self.annotate(self._with_error(*runs))
        measured = super().combine(level, runs)
        if measured.stochastic:
            held = np.mean([run.details["peak_prey"] <= self.threshold for run in runs])
            return measured.adding(share_of_runs_held=float(held))
        return measured

    def _with_error(self, fine: Measurement, coarse: Measurement) -> Measurement:
        """The errors of the mean prey, which replace the solver's remarks on a front's speed."""
        ratio, peak = self.plan(fine.level).coarsening, fine.details["peak_prey"]
        peak_error = abs(peak - coarse.details["peak_prey"]) / (ratio**2 - 1)
        notes = tuple(note for note in fine.diagnostics if note.quantity != "speed")
        measured = refine(replace(fine, notes=notes), coarse, ratio)
        measured = measured.adding(peak_prey_error=peak_error)
        error = max(peak_error, measured.solver_error or 0)
        if error <= _NOTABLE_ERROR * max(peak, self.threshold):
            return measured
        text = f"The grid leaves the mean prey off by about {error:.2g}{PREY}. Raise domain.cells."
        return measured.adding(Diagnostic("coarse-grid", text, "caution", self.quantity))

    def annotate(self, measured: Measurement) -> Measurement:
        if not measured.has_value:
            return measured
        if measured.solver_error is None and self.plan(measured.level).coarse_grid:
            rough = self.solve(level_called(measured.level), coarse=True)
            measured = self._with_error(measured, rough)
        first_over = self.outcomes(measured)["first_over"]
        curve = self.untreated.data["mean_prey"]
        measured = replace(measured, data=measured.data.assign(mean_prey_no_release=curve))
        measured = measured.adding(first_over=first_over, held=first_over is None)
        measured = measured.with_records(NoRelease(self.outcomes(self.untreated)))
        if not measured.stochastic:
            return measured.with_records(GridRecord(self.cells(measured.level)))
        if self._share.value < 1:
            text = (
                f"Each agent stands for {1 / self._share.value:.3g} animals, so chance counts for "
                "more than it would. experiment.exact = true follows every animal."
            )
            measured = measured.adding(Diagnostic("fewer-agents", text, "info", self.quantity))
        scale = self.scale * self._share.value
        return measured.with_records(AgentSetup(self.settings.engine, scale, self.step))

    def summary(self) -> dict[str, Any]:
        releases = [
            {"time": each.time, "number": each.number, "predator": each.species(self.community)}
            for each in self.releases
        ]
        return {**super().summary(), "threshold": self.threshold, "releases": releases}

    # The plan.

    @property
    def usual_levels(self) -> Sequence[str]:
        return AGENTS.name, PARABOLIC.name

    @property
    def left_out(self) -> list[Diagnostic]:
        return []

    def has_run(self, level: str) -> bool:
        return level_called(level).solver in (AGENTS.solver, PARABOLIC.solver)

    def without_run(self, level: str) -> Measurement:
        why = Diagnostic("no-run", f"The {level} level cannot take releases on dates.", "info")
        return Measurement(level, status="no-run", notes=(why,))

    def stand_in(self, level: str) -> StandIn | None:
        return None

    def cells(self, level: str) -> Cells:
        return self._grid.cells

    @cached_property
    def released(self) -> float:
        """All predators that are there at the start or are released, as density × size."""
        start = self._grid.total(self.release.cell_means(self.habitat, self._grid.cells))
        return start + sum(each.number for each in self.releases) / self.scale

    @property
    def largest_mass(self) -> float:
        """Births and deaths are left out, since the prey that they depend on are not yet known."""
        return self.released

    def _default_step(self) -> Choice:
        starts = [self.release, *(each.release for each in self._additions_on(self._grid))]
        densest = max(each.cell_means(self.habitat, self._grid.cells).max() for each in starts)
        return grazing_step(self._predators, self.habitat, self.released, densest)

    @cached_property
    def work_rate(self) -> float:
        return 1 / self.step + max(event_rate(each, self.habitat) for each in self._species)

    @cached_property
    def _share(self) -> Choice:
        animals = self.released * self.scale
        return agents_per_animal(self.settings, animals, self.duration * self.work_rate)

    def work(self, level: str) -> float:
        if not self.has_run(level):
            return 0.0
        if level_called(level).stochastic:
            each = cost.AGENT_BUDGETS[self.settings.engine].event_work * self.habitat.dimensions
            return self._share.value * self.agent_work() * self.work_rate * each
        cells = self._grid.count
        one = sum(cost.parabolic_work(each, self.habitat, cells, 0) for each in self._species)
        return cost.TWO_GRIDS * one

    def announce(self, levels: Sequence[str], *, once: bool = False) -> None:
        seconds = {level: self.seconds(level) for level in levels}
        if once and AGENTS.name in seconds:
            seconds[AGENTS.name] /= self.settings.replicates
        remedy = f"{option('level' if once else 'levels', PARABOLIC.name)} leaves out the agents."
        remedy = remedy if AGENTS.name in seconds else "To shorten it, lower domain.cells."
        cost.announce(seconds, remedy, longest=max(seconds.values()) * once)

    def plan(self, level: str) -> RunPlan:
        if not self.has_run(level):
            raise InputError(f"{self.without_run(level).notes[0]} Run the agents or the parabolic.")
        chosen = level_called(level)
        reasons = {"duration": "set by experiment.duration", "cells": self._grid_reason}
        sizes: dict[str, Any] = {"coarse_grid": coarser_grid(self.habitat, self._grid)}
        if chosen.stochastic:
            sizes = {"step": self.step, "scale": self.scale * self._share.value}
            reasons |= {"step": self._step.reason, "scale": self._share.reason}
        model = {"forager": self._predators, "habitat": self.habitat, "release": self.release}
        sizes |= {"grid": self._grid, "duration": self.duration, "work": self.work(level)}
        return RunPlan(level=chosen, stand_in=None, reasons=reasons, **model, **sizes)

    def check(self, level: str) -> None:
        self._additions_on(self._grid)
        if self.has_run(level) and level_called(level).stochastic:
            agents = self.scale * self._share.value * self.released
            size = agents * self._engine.bytes_per_agent
            self.settings.require_room(size, f"{agents:.3g} agents", "the number released")
        self.require_room_for_fields(self._grid.cells)

    # The runs.

    def agents(self, rng: int, threads: int | None = 1, **changes: Any) -> Any:
        model = super().agents(rng, threads, **changes)
        return WithReleases(model, self._additions_on(self._grid))

    @property
    def _predators(self) -> Any:
        return self.community if len(self._species) > 1 else self.forager

    def _solver(self, level: Level, coarse: bool = False, threads: int | None = 1) -> Simulation:
        grid = (coarse and coarser_grid(self.habitat, self._grid)) or self._grid
        resolution = grid.x.cells / self._grid.x.cells
        run = level.start(
            self._predators, self.habitat, self.release, grid.cells, resolution, threads
        )
        return cast(Simulation, WithReleases(run, self._additions_on(grid)))

    def simulation(self, level: str, seed: int = 0) -> Simulation:
        if self.plan(level).level.stochastic:
            return super().simulation(level, seed)
        self.check(level)
        return self._solver(level_called(level), threads=None)

    def _solve(self, level: str, coarse: bool, progress: Progress) -> Measurement:
        return self.watch(self._solver(level_called(level), coarse), progress, keep=not coarse)

    def with_forager(self, forager: Forager) -> "Control":
        """The same field, grid and releases with another animal as its one species."""
        other = copy(self)
        other.forager, other._species = forager, [forager]
        return other

    def solve(self, level: Level = PARABOLIC, *, coarse: bool = False) -> Measurement:
        """One run of a PDE level, with its curves but without its fields."""
        return self.watch(self._solver(level, coarse), lambda share: None, keep=False)


def _onto_dates(schedule: Schedule, dates: Sequence[float]) -> Schedule:
    """The nearest time moves onto each date of release, on which the prey may peak."""
    times = schedule.times.copy()
    for date in dates:
        if 0 < date < schedule.duration:
            times[1 + np.abs(schedule.times[1:-1] - date).argmin()] = date
    return replace(schedule, times=times)
