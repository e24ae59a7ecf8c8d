"""The base of the experiments on a forager: it has each level planned, run and measured."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self, TypedDict, Unpack

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from ...agents import CompiledModel, MesaModel, default_step
from ...agents.mesa_engine.plane import Footprint
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...biology.rotation import shifted
from ...continuum.spreading.stationary import PROFILE_TOLERANCE
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, Formula
from ...core.simulation import Cells, Frame, Progress, Simulation
from ...space.plane import AXES
from .. import cost
from ..details import AgentSetup, Extent, Grid, StandIn
from ..jobs import Job, stream
from ..levels import AGENTS, CUTOFF, LEVELS, cutoff_error, level_called
from ..measurement import Measurement, Status, pool, refine
from ..planning.cutoff_plan import CutoffPlan, cutoff_plan
from ..planning.forecast import announce_wait
from ..planning.model_scales import ModelScales
from ..planning.plan import Choice, RunPlan
from ..planning.plan import round_down as round_down
from ..planning.planner import Planner
from ..planning.populations import whole_population
from ..planning.setup import Setup
from ..planning.time_average import time_span
from ..settings import Settings
from .schedule import Gauges, Schedule, Series, as_series, by_name

#: A default duration that proves too short is multiplied by 4 each time, up to this in all.
_MOST_PROLONGING = 64
#: More agents than this are too costly beside the cut-off, however slowly they turn.
_MOST_AGENTS = 5e6


class Layout(TypedDict, total=False):
    """What an experiment may state about its ground. `Experiment` gives the meanings."""

    cell_multiple: int
    row_multiple: int
    widest_cell: float
    corner: tuple[float, float]
    varying: frozenset[str]
    width: float
    growth: float


class Experiment(ABC):
    """One question about a forager, put to every level in the same way.

    A subclass states its start by calling `__init__`, and its measurement by `gauge` and `read`.
    The sizes of its runs come from `plan`. Levels are given by name.

    Args:
        forager, habitat, release: the model and its start.
        schedule: when a run is gauged and saved.
        settings: the numerical choices.
        scales: the model's scales; by default those over the habitat.
        duration_reason: how the duration was derived, if the user did not give it.
        layout: any of the attributes below that differ from their defaults.
    """

    kind: ClassVar[str]
    #: The name of what is measured.
    quantity: ClassVar[str]
    #: Whether it follows a front, which the level `cutoff` needs.
    has_front: ClassVar[bool] = False
    #: The arguments that it was built with, by name.
    arguments: dict[str, Any]

    #: The grid has multiples of these cells along x and y, so that it can be halved and binned.
    cell_multiple = row_multiple = 2
    #: No cell is wider than this (length).
    widest_cell = math.inf
    #: Where the habitat's corner lies on the model's own ground, if it is a part of that.
    corner = (0.0, 0.0)
    #: In the plane, the axes along which a PDE's solution varies.
    varying: frozenset[str] = frozenset(AXES)
    #: If there is a front, its width (length) and the growth rate of a rare population (1/time).
    width, growth = math.inf, 0.0

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        self = super().__new__(cls)
        self.arguments = by_name(cls, args, kwargs)
        return self

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        release: Release,
        schedule: Schedule,
        settings: Settings,
        scales: ModelScales | None = None,
        duration_reason: str = "the experiment's own",
        **layout: Unpack[Layout],
    ) -> None:
        habitat.require_fit(forager)
        forager.check(habitat.prey_values(), release.satiation)
        span = time_span(forager, habitat.prey)
        if span and not span.repeats and schedule.duration > span.length * (1 + 1e-9):
            raise InputError(
                f"the rates are given up to t = {span.length:g}, but the run would last until "
                f"{schedule.duration:g}. Give a shorter duration, or their period as time.period."
            )
        self.forager, self.habitat, self.release = forager, habitat, release
        self.schedule, self.times, self.stride = schedule, schedule.times, schedule.stride
        self.settings, self.scales = settings, scales or ModelScales.of(forager, habitat)
        given = self.arguments.get("duration") is not None
        self._duration_reason = "set by experiment.duration" if given else duration_reason
        self._plans: dict[str, RunPlan] = {}
        vars(self).update(layout)

    def _schedule(self, duration: float, frames: int, gauges: int = 240) -> None:
        """The released way to start a subclass: set the model's attributes, and call this."""
        model, scales = (self.forager, self.habitat, self.release), vars(self).get("scales")
        schedule = Schedule.even(duration, frames, self.settings, gauges)
        Experiment.__init__(self, *model, schedule, self.settings, scales)

    # The measurement, which each experiment states.

    @abstractmethod
    def gauge(self, frame: Frame) -> dict[str, Any]:
        """The few numbers to keep from this moment."""

    @abstractmethod
    def read(self, series: Series, simulation: Any) -> Measurement:
        """The measurement, from the gauges over `times` and the finished simulation."""

    def theory_of(self, forager: Forager, level: str) -> ArrayLike | None:
        """What theory says this experiment would measure for another forager, or None."""
        return None

    def prolonged(self, level: str, status: Status) -> Self | None:
        """A longer experiment to run after this level ended so, or None if the result stands.

        It may depend on nothing but its arguments, and must return None in the end.
        """
        return None

    # What the measurement needs of a run. The planner asks for these.

    def placed(self, forager: Forager) -> Forager:
        """A forager in the axes of the habitat, if those are not the model's own."""
        return shifted(forager, *self.corner) if any(self.corner) else forager

    @property
    def footprint(self) -> Footprint:
        """How the habitat lies on the model's own ground, where a user's agent reads its place."""
        return Footprint(corner=self.corner)

    def habitat_at(self, level: str) -> Habitat:
        """The part of the habitat that this level needs to run on."""
        return self.habitat

    def resolution(self, level: str) -> float:
        """How fine the level's grids are, against those that its solver would choose."""
        if not level_called(level).stochastic or self.habitat.dimensions == 1:
            return 1.0
        # Live prey that start even take their shape from the few agents in each cell.
        return 0.25 if self.habitat.prey.live and self.habitat.prey.uniform else 0.5

    def checked_by_theory(self, level: str) -> bool:
        """Whether theory gives the error of this level's run, so that no second grid is needed."""
        return False

    @property
    def front_depth(self) -> float | None:
        """How many e-folds of a front's leading edge can affect the run, if that is known."""
        return None

    @property
    def typical_value(self) -> float:
        """About the size of the measured quantity."""
        return 1.0

    @cached_property
    def released(self) -> float:
        """The density at time zero, summed over the habitat."""
        habitat = self.habitat
        cells = 8192 if habitat.width is None else habitat.cells_for(habitat.size**0.5 / 64)
        mass = float(self.release.cell_means(habitat, cells).mean()) * habitat.size
        if mass <= 0:
            raise InputError("release.density is zero all over the domain, so nobody is released.")
        return mass

    @property
    def largest_mass(self) -> float:
        """About the most that the density will sum to."""
        return max(self.released, (self.scales.capacity or 0) * self.habitat.size)

    def agent_work(self) -> float:
        """The agents times the time that they live, over all runs of their level."""
        return self.scale * self.largest_mass * self.duration * self.settings.replicates

    def _default_step(self) -> Choice:
        step = default_step(self.forager_at(AGENTS.name), self.habitat, self.release)
        return Choice(step, "the longest round step that keeps the bias well under 0.2%")

    def _default_scale(self) -> Choice:
        return whole_population(self.settings, self.largest_mass, self.duration, self.work_rate)

    # The plan.

    @cached_property
    def _planner(self) -> Planner:
        return Planner(self._setup)

    @cached_property
    def _cutoff(self) -> CutoffPlan:
        return cutoff_plan(self._setup, Choice(self.scale, self._scale.reason))

    @cached_property
    def _setup(self) -> Setup:
        return Setup(
            forager=self.forager,
            habitat=self.habitat,
            release=self.release,
            settings=self.settings,
            scales=self.scales,
            duration=Choice(self.duration, self._duration_reason),
            largest_mass=self.largest_mass,
            typical_value=self.typical_value,
            multiples=(self.cell_multiple, self.row_multiple),
            varying=self.varying,
            widest_cell=self.widest_cell,
            front_width=self.width,
            growth=self.growth,
            front_depth=self.front_depth,
            placed=self.placed,
            habitat_at=self.habitat_at,
            resolution=self.resolution,
            spacing=self.spacing,
            cells=self.cells,
            checked_by_theory=self.checked_by_theory,
            theory_of=self.theory_of,
            measure=self._value_of,
        )

    def _value_of(self, simulation: Simulation) -> Any:
        return self.watch(simulation, lambda share: None, keep=False).value

    def plan(self, level: str) -> RunPlan:
        """The sizes of a level's runs, each with its reason."""
        chosen = level_called(level)
        if obstacle := self._obstacle(level):
            raise InputError(f"{obstacle} Run the agents or the parabolic level.")
        if chosen.cut_off:
            return self._cutoff
        if level not in self._plans and chosen.stochastic:
            step, scale = (
                Choice(self.step, self._step.reason),
                Choice(self.scale, self._scale.reason),
            )
            self._plans[level] = self._planner.agents(step, scale, self.work(level))
        elif level not in self._plans:
            self._plans[level] = self._planner.pde(chosen)
        return self._plans[level]

    @cached_property
    def _step(self) -> Choice:
        given = self.settings.dt
        return Choice(given, "set by agents.dt") if given else self._default_step()

    @cached_property
    def _scale(self) -> Choice:
        given = self.settings.scale
        key = "population.at_capacity" if self.settings.at_capacity else "agents.scale"
        return Choice(given, f"set by {key}") if given else self._default_scale()

    @cached_property
    def step(self) -> float:
        """The agents' step (time)."""
        return self._step.value

    @cached_property
    def scale(self) -> float:
        """Agents per unit of density × length, or × area."""
        return self._scale.value

    @cached_property
    def work_rate(self) -> float:
        """The steps and events of one agent in unit time."""
        return 1 / self.step + self._planner.event_rate()

    def has_run(self, level: str) -> bool:
        """Whether the level can be run for this forager."""
        return not self._obstacle(level)

    def _obstacle(self, level: str) -> str:
        if level_called(level).cut_off and not self.has_front:
            return f"the {level} level is run only for a spread or an invasion."
        return level_called(level).obstacle(self.forager, self.habitat.prey)

    @property
    def usual_levels(self) -> Sequence[str]:
        """The levels that a scenario compares unless it names them."""
        if not (self.settings.at_capacity and self.has_front):
            return LEVELS
        # Without a run, a level gives only its theory, and there is none where nothing repeats.
        gives = [
            n for n in LEVELS if self.has_run(n) or self.habitat.prey.repeats_for(self.forager)
        ]
        return (*(level for level in gives if level not in self._too_costly), CUTOFF.name)

    @property
    def left_out(self) -> list[Diagnostic]:
        """A note on the levels that `usual_levels` lacks."""
        if not (self.settings.at_capacity and (names := ", ".join(self._too_costly))):
            return []
        text = (
            f"These levels would be costly for this population and ground, and were left out: "
            f"{names}. To run them, name them among the levels."
        )
        return [Diagnostic("levels-left-out", text, "info")]

    @cached_property
    def _too_costly(self) -> list[str]:
        def affordable(level: str) -> bool:
            if level_called(level).stochastic and self.scale * self.largest_mass > _MOST_AGENTS:
                return False
            try:
                self.check(level)
                return self.work(level) <= cost.BESIDE_CUTOFF
            except (InputError, NumericalError):
                return False

        return [n for n in LEVELS if not affordable(n)] if self.has_run(CUTOFF.name) else []

    def spacing(self, level: str) -> float:
        """The cell width that this level needs along x."""
        return self._planner.grids.spacing(level_called(level))

    def cells(self, level: str) -> Cells:
        """The level's grid: its number of cells, or in the plane those along x and along y."""
        if level_called(level).cut_off:
            return self.plan(level).grid.cells
        return self._planner.cells(level_called(level))

    def stand_in(self, level: str) -> StandIn | None:
        """The slowed stand-in that this level runs, or None if it runs the animal itself."""
        return self._planner.stand_in(level_called(level))

    def slowed(self, level: str) -> Forager:
        """The animal itself, or the stand-in that this level runs."""
        slowed = self._planner.slowed(level_called(level))
        return slowed.slowing.of(slowed.walk) if slowed else self.forager

    def forager_at(self, level: str) -> Forager:
        """The forager that this level runs, in the axes of the habitat."""
        return self._planner.forager(level_called(level))

    def work(self, level: str) -> float:
        """The cost of all runs of this level, in units of work."""
        if not self.has_run(level):
            return 0.0
        if not (chosen := level_called(level)).stochastic:
            return self._cutoff.work if chosen.cut_off else self._planner.pde_work(chosen)
        grazing = self.settings.replicates * self._planner.grazing_work(self.step)
        return self.agent_work() * self.work_rate * self._planner.event_work + grazing

    def seconds(self, level: str) -> float:
        """About how long all runs of this level take on one core."""
        return self.work(level) * cost.SECONDS_PER_WORK

    def announce(self, levels: Sequence[str], *, once: bool = False) -> None:
        """Warn of a long wait for these levels, each run `once` or as `compare` runs it."""
        work, grazing = {level: self.work(level) for level in levels}, 0.0
        if AGENTS.name in work:
            grazing = self._planner.grazing_work(self.step)
        if once and AGENTS.name in work:
            events = self.scale * self.largest_mass * self.duration * self.work_rate
            work[AGENTS.name] = events * self._planner.event_work + grazing
        announce_wait(work, grazing, self.settings, once)

    def check(self, level: str) -> None:
        """Refuse a level whose runs could not start, or would not fit in memory."""
        if not self.has_run(level):
            return
        try:
            cells = self.cells(level)
        except InputError as error:
            raise InputError(f"{level} level: {error}") from None
        if level_called(level).stochastic:
            agents = self.scale * self.largest_mass
            size = agents * self._engine.bytes_per_agent
            self.settings.require_room(size, f"{agents:.3g} agents", "agents.scale")
            if self.scale * self.released < 1:
                raise InputError(f"agents.scale = {self.scale:g} releases no agent. Raise it.")
        elif isinstance(plan := self.plan(level), CutoffPlan):
            cells = plan.layouts[0].recorded
        self.require_room_for_fields(cells)

    def require_room_for_fields(self, cells: Cells) -> None:
        self.schedule.require_room(cells, self.settings)

    # The runs.

    @property
    def _engine(self) -> type[MesaModel | CompiledModel]:
        return MesaModel if self.settings.engine == "mesa" else CompiledModel

    def agents(
        self, rng: int, threads: int | None = 1, **changes: Any
    ) -> MesaModel | CompiledModel:
        """An agent model of this experiment, or of one with some arguments changed."""
        settings, plan = self.settings, self.plan(AGENTS.name)
        arguments: dict[str, Any] = {
            "habitat": plan.habitat,
            "release": plan.release,
            "scale": plan.scale,
            "cells": plan.grid.cells,
            "dt": plan.step,
            "crowding_length": settings.crowding_length,
            "max_agents": int(settings.memory_gb * 1e9 / self._engine.bytes_per_agent),
        }
        if settings.engine == "compiled":
            arguments["threads"] = threads
        elif settings.agent_class:
            arguments["agent_class"] = settings.agent_class
            if self.habitat.dimensions == 2:
                arguments["footprint"] = self.footprint
        return self._engine(plan.forager, rng=rng, **{**arguments, **changes})

    def simulation(self, level: str, seed: int = 0) -> Simulation:
        """This level at time zero. Agents are the first replicate that `compare` would run."""
        self.check(level)
        if (plan := self.plan(level)).level.stochastic:
            return self.agents(stream(seed, 0), None)
        return plan.solver(threads=None)

    def run(self, level: str, *, seed: int = 0) -> Measurement:
        """One run of one level, with its fields. `seed` fixes the agents' chance events."""
        measured = self.watch(self.simulation(level, seed), lambda share: None)
        if longer := self.prolonged(level, measured.status):
            return longer.marked(longer.run(level, seed=seed))
        return self.annotate(measured)

    def jobs(self, level: str, seed: int) -> list[Job]:
        """The runs of a level: replicates of agents, or a PDE on one or two grids."""
        if not self.has_run(level):
            return []
        if (plan := self.plan(level)).level.stochastic:
            numbers = range(self.settings.replicates)
            return [Job(level, partial(self._replicate, seed, number)) for number in numbers]
        coarse = [Job(level, partial(self._solve, level, True), cost=0.25)]
        return [Job(level, partial(self._solve, level, False)), *coarse * bool(plan.coarse_grid)]

    def _replicate(self, seed: int, number: int, progress: Progress) -> Measurement:
        return self.watch(self.agents(stream(seed, number)), progress, keep=number == 0)

    def _solve(self, level: str, coarse: bool, progress: Progress) -> Measurement:
        return self.watch(self.plan(level).solver(coarse=coarse), progress, keep=not coarse)

    def watch(self, simulation: Simulation, progress: Progress, keep: bool = True) -> Measurement:
        """Run to the end and measure. With `keep` the fields are part of the result."""
        return self.schedule.watch(simulation, self.gauge, self.conclude, progress, keep)

    # The results.

    def conclude(self, gauges: Sequence[Gauges], simulation: Simulation) -> Measurement:
        return self.read(as_series(gauges), simulation).adding(*simulation.notes)

    def curves(self, **series: Array) -> xr.Dataset:
        return self.schedule.curves(series)

    @cached_property
    def solver_order(self) -> int:
        """The order that a PDE's error is taken to have: 2, or 1 where the ground has corners.

        About the corner of a wall, or of a patch in which movement differs, the flux is not smooth.
        """
        habitat, forager = self.habitat, self.placed(self.forager)
        if habitat.mask is not None:
            return 1
        steered = any(rate.variables - {"t"} for rate in forager.movement_rates)
        if habitat.dimensions == 1 or not steered:
            return 2
        return 1 if all(habitat.features(forager, axis).jumps.size for axis in AXES) else 2

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        """One measurement from the results of `jobs`."""
        if not self.has_run(level):
            return self.without_run(level)
        if level_called(level).stochastic:
            return self.annotate(pool(runs))
        if len(runs) > 1:
            ratio, order = self.plan(level).coarsening, self.solver_order
            return self.annotate(refine(runs[0], runs[1], ratio, self.quantity, order))
        if self.checked_by_theory(level) or (level_called(level).cut_off and self._cutoff.marches):
            return self.annotate(runs[0])
        unknown = "The solver's error is unknown: the map's own cells allow no coarser grid."
        return self.annotate(
            runs[0].adding(Diagnostic("error-unknown", unknown, "caution", self.quantity))
        )

    def without_run(self, level: str) -> Measurement:
        """What is known of a level that cannot be run for this forager: its theory, if any."""
        chosen = level_called(level)
        obstacle = self._obstacle(level)
        why = Diagnostic("no-run", obstacle[0].upper() + obstacle[1:], "info")
        found = Measurement(level, status="no-run", notes=(why,))
        if not chosen.exact:
            return found
        if (value := self.theory_of(self.forager, level)) is None:
            text = "No theory gives its value here, so the agents stand for it."
            return found.adding(Diagnostic("no-theory", text, "info"))
        error = PROFILE_TOLERANCE[self.habitat.dimensions] * float(np.abs(value).max())
        return replace(found, value=value, status="theory", solver_error=error)

    def annotate(self, measured: Measurement) -> Measurement:
        """Add what is known without a run."""
        if used := self.stand_in(measured.level):
            measured = measured.with_records(used).adding(used.note(self.quantity))
        if measured.stochastic:
            return measured.with_records(AgentSetup(self.settings.engine, self.scale, self.step))
        if level_called(measured.level).cut_off and measured.has_value and not self._cutoff.marches:
            share = cutoff_error(self.habitat.dimensions, measured.notes)
            text = (
                f"The cut-off stands in for whole animals to about {share:.0%}, beside the error "
                "of the parabolic limit. Its solver error includes neither."
            )
            measured = measured.adding(Diagnostic("cutoff-accuracy", text, "info", self.quantity))
        return measured.with_records(Grid(self.cells(measured.level)))

    def marked(self, measured: Measurement) -> Measurement:
        """The result of a prolonged experiment, which says how long its run was."""
        return measured if measured.find(Extent) else measured.with_records(self.extent)

    # The experiment as a whole.

    @property
    def duration(self) -> float:
        return self.schedule.duration

    @property
    def extent(self) -> Extent:
        return Extent(self.habitat.length, self.duration)

    def summary(self) -> dict[str, Any]:
        """The set-up, with every default filled in."""
        return {"experiment": self.kind, **self.schedule.summary(self.habitat)}

    def replace(self, **changes: Any) -> Self:
        """The same experiment with some arguments changed, and its defaults derived afresh."""
        return type(self)(**{**self.arguments, **changes})

    def _four_times_as_long(self, level: str, status: Status, budget: float) -> Self | None:
        """For an experiment with a `duration_factor`: the next try, if it is within the budget."""
        factor, given = self.arguments.get("duration_factor", 1.0), self.arguments.get("duration")
        if status != "unsettled" or given is not None or factor >= _MOST_PROLONGING:
            return None
        longer = self.replace(duration_factor=4 * factor)
        return longer if longer.work(level) < budget else None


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
