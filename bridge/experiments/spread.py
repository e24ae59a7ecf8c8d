"""The `spread` experiment: how fast does an invasion move?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...agents.mesa_engine.plane import Footprint
from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...biology.landscape import Landscape
from ...continuum import Wave
from ...continuum.spreading.shape import Shape
from ...continuum.transport.active_cells import DEPTH
from ...core.diagnostics import Diagnostic
from ...core.formula import Formula, require_positive
from ...core.simulation import Frame
from .. import cost
from ..details import FrontKind, Limit, Population, Theory
from ..jobs import Job
from ..levels import AGENTS, level_called
from ..linear_theory import LinearFront, dying
from ..measurement import Measurement, Status, no_value, pool
from ..measures.agent_limit import WeightedLimit
from ..measures.finite_size import size_row
from ..measures.fronts import front_position
from ..planning.front_scales import DECIDING_TIMES, TRIAL_TIMES
from ..planning.plan import Choice, round_down
from ..planning.populations import FrontPopulation, default_population
from ..settings import Settings
from .experiment import Experiment
from .schedule import FEWEST_PERIODS, Schedule, Series, align, whole_periods
from .spreading.finite_population import Windows
from .spreading.infinite_population import InfinitePopulation
from .spreading.reading import Drift, SpeedReader
from .spreading.straight_front import StraightFront

#: The most by which a default length or duration is multiplied when it proves too short.
_MOST_LENGTHENING = 8
#: A default length lets the front go this many times as far as is likely: usually, and in a trial.
_ROOM, _TRIAL_ROOM = 1.05, 1.5
#: The share by which a level's default grid may move a speed, on a line and in the plane.
_GRID_ERROR = {1: 1e-3, 2: 3e-3}
#: Ground that varies across a planar strip has this resolution if theory checks the run. It costs a
#: third, and the speed is still good to about 0.2%.
_CHECKED_STRIP = 0.7
#: A kinetic run of more cell updates than this has half the resolution, if theory checks it.
_MANY_UPDATES = 1e7


class Spread(Experiment):
    """Predators are released at one end and invade. The speed of their front is measured.

    Along ground that has no period a front has no single speed. Its mean over a stated stretch is
    given then, with the status "averaged". If live prey start with a front of their own, its speed
    is given as `prey_speed`. Where rates repeat in time, the speed is taken over whole periods. It
    is negative for a front that retreats, or that a drift blows back.

    In the plane the front is straight. It runs along the x axis of a strip with periodic sides, in
    which the prey are turned to suit. A `release` and the saved fields are in the strip's axes.

    Args:
        forager, prey: the model.
        length: the domain's length; by default as far as the front will get, or as far as a table
            of prey goes. Without `length` and `release`, agents are followed in a moving window.
        boundary: with ends that do not reflect, the default release is in the middle.
        release: the start; by default a block at capacity.
        duration: the run's length (time); by default 80 growth times, or the time to cross 20
            patches if that is longer, or the time to cross ground that has no period.
        frames: how many times the fields are saved.
        settings: the numerical choices.
        length_factor, duration_factor: multiples of the default length and duration. A run that
            meets its default wall, or has not settled, is repeated with larger ones.
        direction: in the plane, that of the front's normal (degrees from the prey's x axis).
        width: the strip's width (length); by default about four front widths, in whole periods.
            If the ground varies across the strip and does not repeat, its sides reflect.
        sides: the boundary at the sides of a strip of a given `width`, in place of that default.

    Example:
        >>> forager = Forager(1, 1, moving_birth=0.5, moving_death="0.5 * N")
        >>> measured = Spread(forager).run("parabolic")
        >>> round(measured.value, 2), measured.details["pulled"]
        (1.0, True)
    """

    kind = "spread"
    quantity = "speed"
    has_front = True
    #: The front's normal, in degrees from the x axis. On a line it is 0.
    direction = 0.0

    def __init__(
        self,
        forager: Forager,
        prey: Prey | None = None,
        *,
        length: float | None = None,
        boundary: Boundary = "reflecting",
        release: Release | None = None,
        duration: float | None = None,
        frames: int = 21,
        settings: Settings | None = None,
        length_factor: float = 1.0,
        duration_factor: float = 1.0,
        direction: float = 0.0,
        width: float | None = None,
        sides: Boundary | None = None,
    ) -> None:
        settings = settings or Settings()
        self.prey, self.direction = prey or Prey(), direction
        if length is None and self.prey.period is None and isinstance(self.prey.density, Landscape):
            length = float(self.prey.density.x[-1])
        self._given_length = length
        self._length_factor = require_positive("length_factor", length_factor)
        self._duration_factor = require_positive("duration_factor", duration_factor)
        self._front = front = StraightFront(forager, self.prey, direction, length, width, sides)
        scales, self.period = front.scales, front.scales.period
        #: Whether the ground is uniform or periodic, and whether the leading edge sets the speed.
        self.even, self.pulled = front.even, self.theory(AGENTS.name).pulled

        staged = scales.undecided and length is None and duration is None
        trial = staged and duration_factor == 1
        usual, reason = scales.time_to_settle(staged), "long enough for the speed to settle"
        if length and not self.even:
            usual, reason = scales.time_to_cross(length), "long enough to cross the ground"
        if duration is None:
            duration = whole_periods(round_down(usual * duration_factor), front.span)
        schedule = Schedule.even(duration, frames, settings)
        repeats = front.span and front.span.repeats and 2 * front.span.length <= duration
        taken = align(schedule.times, front.span.length if front.span and repeats else None)
        self.even &= front.span is None or bool(repeats and taken.sum() >= FEWEST_PERIODS)
        room = length_factor * (_TRIAL_ROOM if trial else _ROOM)
        needed = scales.length(duration, room, 1 if boundary == "reflecting" else 2)
        habitat = front.habitat(needed if length is None else length, boundary, width)
        widest = habitat.length / 3 if length or not forager.drifts else math.inf
        start = min(scales.release_width(duration), widest)
        release = release or _block(habitat, scales.model.density, start)
        across = front.strip.varies_across or front.channel or "y" in release.density.variables
        super().__init__(
            forager,
            habitat,
            release,
            schedule,
            settings,
            scales.model,
            reason,
            width=scales.width,
            growth=scales.growth,
            varying=frozenset("xy" if across else "x"),
        )
        if self.period and length is None:
            self.cell_multiple = 2 * round(needed / self.period)
        self._reader = SpeedReader(
            times=self.times,
            taken=taken,
            length=habitat.length,
            width=self.width,
            growth=self.growth,
            period=self.period,
            even=self.even,
            fixed_length=length is not None,
            trial=trial,
        )

    def summary(self) -> dict[str, Any]:
        directions = {"direction": self.direction, "strip_direction": self._front.strip.direction}
        return super().summary() | (directions if self.habitat.dimensions == 2 else {})

    # Theory.

    def theory(self, level: str) -> LinearFront:
        """The level's linear theory. The agents take that of the nearest level that has one."""
        return self._front.theory(level)

    def wave(self, level: str) -> Wave | str:
        """The front of the level's linear theory, or the reason why there is none."""
        return self.theory(level).wave or self.theory(level).reason

    def shape(self, level: str) -> Shape | None:
        """The level's speeds against direction, if it has theory for these prey in the plane."""
        return self._front.theories.shape(level)

    def theory_of(self, forager: Forager, level: str) -> float | None:
        return self._front.pulled_speed(forager, level)

    def _wave_as_run(self, level: str) -> Wave | None:
        """The linear front of the forager that was run, which may be a stand-in."""
        wave, used = self.theory(level).wave, self.stand_in(level)
        if wave and used and not wave.pulled:
            return self._front.theory_for(self.slowed(level), level).wave
        if wave and used and used.signed:
            return replace(wave, speed=wave.speed + (used.error or 0.0))
        return wave

    # What the measurement needs of a run.

    def placed(self, forager: Forager) -> Forager:
        return self._front.placed(forager)

    @property
    def footprint(self) -> Footprint:
        return Footprint(self._front.strip.direction)

    def habitat_at(self, level: str) -> Habitat:
        """A PDE's solution repeats across the strip as the ground does, so one period is run."""
        chosen = self.arguments.get("width") or "y" in self.release.density.variables
        if level_called(level).stochastic or chosen or not self._front.strip.across:
            return self.habitat
        return replace(self.habitat, width=self._front.strip.across)

    def resolution(self, level: str) -> float:
        """A speed needs less detail in satiation than a profile, so long kinetic runs use half."""
        if self.habitat.dimensions == 2 and "y" in self.varying and self.checked_by_theory(level):
            return _CHECKED_STRIP
        banded = level_called(level).exact and self.has_run(level) and self.forager.has_satiation
        if not (banded and self.pulled) or self.settings.cells:  # A pushed front is steeper.
            return super().resolution(level)
        flight = self.duration * self.scales.top_speed
        return 0.5 if self.habitat.length * flight / self.spacing(level) ** 2 > _MANY_UPDATES else 1

    @property
    def front_depth(self) -> float | None:
        """A cut at the depth L is felt by a pulled front as e^(−L²/rt) after a time t."""
        if not (self.even and self.pulled):
            return None
        depth = math.sqrt(10 * self.growth * self.duration) + 3 + (self.period or 0) / self.width
        return depth if depth < DEPTH else None

    def checked_by_theory(self, level: str) -> bool:
        if level_called(level).stochastic or not self.even or self._front.chased:
            return False
        return bool(self.theory(level).pulled and self.theory(level).wave)

    @property
    def typical_value(self) -> float:
        return self._front.scales.fastest

    @cached_property
    def front_mass(self) -> float:
        """The mass at capacity in one front width. Times `scale` it is a number of agents."""
        habitat = self.habitat
        cells = 1024 if habitat.width is None else (1024, 4)
        typical = self.scales.capacity or self.release.cell_means(habitat, cells).max()
        return float(typical * self.width * (habitat.width or 1.0))

    @property
    def largest_mass(self) -> float:
        return self.front_mass / self.width * self.habitat.length

    def prolonged(self, level: str, status: Status) -> Self | None:
        if self._length_factor * self._duration_factor >= _MOST_LENGTHENING:
            return None
        if status == "hit-wall" and self._given_length is None:
            return self.replace(length_factor=2 * self._length_factor)
        if status != "unsettled" or self.arguments.get("duration") is not None:
            return None
        if self._reader.trial:
            return self.replace(duration_factor=DECIDING_TIMES / TRIAL_TIMES)
        if 2 * self.typical_value * self.duration > (self._given_length or math.inf):
            return None
        longer = self.replace(duration_factor=2 * self._duration_factor)
        return longer if longer.work(level) < cost.PROLONGED_SPEED else None

    # The agents: a finite population, and an infinite one.

    @cached_property
    def _infinite(self) -> InfinitePopulation:
        return InfinitePopulation(
            forager=self.forager,
            prey=self.prey,
            settings=self.settings,
            direction=self.direction,
            length=self.habitat.length,
            speed=2 * self.growth * self.width,
            density=self.front_mass / self.width,
            theory_pulled=self.pulled,
            between_sides=bool(self._front.channel),
            slowed=self._planner.slowed(AGENTS),
        )

    @property
    def _windowed(self) -> bool:
        """Whether the replicates follow the front alone."""
        given = any(self.arguments.get(name) is not None for name in ("length", "release"))
        # The wall behind a window would hold up a front that a drift blows back.
        free = not (given or self.forager.drifts) and self.habitat.boundary == "reflecting"
        return bool(free and not self.prey.live and self.even and self._infinite.pulled)

    @cached_property
    def _population(self) -> FrontPopulation:
        return FrontPopulation(
            settings=self.settings,
            duration=self.duration,
            work_rate=self.work_rate,
            fixed_duration=self.arguments.get("duration") is not None,
            front_mass=self.front_mass,
            length=self.habitat.length / self.width,
            breadth=(self.habitat.width or 0) / self.width,
            period=(self.period or 0) / self.width,
            windowed=self._windowed,
        )

    @property
    def _windows(self) -> Windows:
        plan = self.plan(AGENTS.name)
        return Windows(plan, self._population, self._reader, self.agents, self.watch)

    @property
    def window_time(self) -> float | None:
        """For how long the replicates are followed, if that is in moving windows."""
        return self._population.window_duration(self.scale) if self._windowed else None

    def _default_step(self) -> Choice:
        usual = super()._default_step()
        return usual.for_a_front() if self._windowed else usual

    def _default_scale(self) -> Choice:
        return self._population.default_scale()

    def agent_work(self) -> float:
        return self._population.agent_time(self.scale)

    def limit_jobs(self, seed: int) -> list[Job]:
        """The runs of weighted agents, or one job that only says why there are none."""
        return self._infinite.jobs(seed)

    def limit_of(self, runs: Sequence[Any]) -> tuple[WeightedLimit | None, list[str]]:
        """The infinite-population speed and any warnings, from the results of `limit_jobs`."""
        return self._infinite.combine(runs)

    def jobs(self, level: str, seed: int) -> list[Job]:
        if not level_called(level).stochastic:
            return super().jobs(level, seed)
        if self._windowed:
            finite = self._windows.jobs(seed)
        else:
            events = self.scale * self._population.mean_mass * self.duration * self.work_rate
            finite = [replace(job, cost=events) for job in super().jobs(level, seed)]
        return [*finite, *(self.limit_jobs(seed) if self._population.clones else ())]

    # The measurement.

    def gauge(self, frame: Frame) -> dict[str, Any]:
        length, smoothing = self.habitat.length, self.period or self.width
        plateau = self.scales.capacity or math.inf
        gauges = {}
        density, prey = (np.atleast_2d(frame[name]).mean(axis=0) for name in ("density", "prey"))
        gauges["front"], gauges["peak"] = front_position(density, length, smoothing, plateau)
        if self._front.chased:
            gauges["prey_front"], gauges["prey_peak"] = front_position(prey, length, 0)
        return gauges

    def read(self, series: Series, simulation: Any) -> Measurement:
        level, theory = level_called(simulation.level), self.theory(simulation.level)
        coarseness = self.habitat.length / self.spacing(level.name) / np.ravel(simulation.cells)[0]
        slack = _GRID_ERROR[self.habitat.dimensions] * coarseness**2
        data = self.curves(**{name: series[name] for name in series if name.endswith("front")})
        rescuable = level.stochastic and self.settings.agent_class
        if not rescuable and (decline := self._front.decline(level, self.habitat)) is not None:
            return replace(no_value(level.name, "died-out", dying(decline), "speed"), data=data)
        path, prey_wave = (series["front"], series["peak"]), self._front.prey_wave
        if theory.keeps_up:  # Then they lag as the prey do.
            measured = self._reader.speed(level.name, path, prey_wave, bool(prey_wave), slack)
            measured = measured.with_records(FrontKind(None))
        else:  # A finite population's lag stops growing, and so does not bias its speed.
            wave = None if level.stochastic else self._wave_as_run(level.name)
            measured = self._reader.speed(level.name, path, wave, theory.pulled, slack)
        measured = replace(measured, data=data)
        if not self._front.chased:
            return measured
        path = series["prey_front"], series["prey_peak"]
        prey = self._reader.speed(level.name, path, prey_wave, bool(prey_wave), slack)
        notes = (
            Diagnostic(each.code, f"Prey: {each.template}", "info", "prey_speed")
            for each in prey.diagnostics
        )
        return measured.adding(*notes, prey_speed=prey.value)

    def settles(self, time: float) -> bool:
        """Whether an agents' front has lost its start by this time, and can hold a speed."""
        return self._reader.settles(time)

    def unsettled(self, level: str, mean: float) -> Measurement:
        """The result of a run that was too short, whose last half had this mean speed."""
        return self._reader.unsettled(level, mean)

    def without_run(self, level: str) -> Measurement:
        measured = super().without_run(level)
        if not level_called(level).exact:
            return measured.with_records(Theory(None))
        theory = self.theory(level)
        measured = measured.with_records(Theory(theory.wave.speed if theory.wave else None))
        if theory.decline is not None:
            return replace(measured, status="died-out", notes=(dying(theory.decline),))
        if theory.wave and measured.has_value:
            measured = replace(measured, solver_error=theory.wave.error)
        notes = theory.notes_given(theory.pulled)
        return measured.adding(*notes).with_records(FrontKind(theory.pulled))

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        if level_called(level).stochastic:
            return self.annotate(self._combine_agents(runs))
        kinds = [run.find(FrontKind) for run in runs]
        if kinds[:1] == [FrontKind(True)] and FrontKind(True) not in kinds[1:]:
            # No coarser run has a pulled front's lag in its speed, so theory is the check.
            wave = self.theory(level).wave
            return self.annotate(replace(runs[0], solver_error=wave.error if wave else 0.0))
        return super().combine(level, runs)

    def _combine_agents(self, runs: Sequence[Any]) -> Measurement:
        finite, wave = (
            [r for r in runs if isinstance(r, Measurement)],
            self.theory(AGENTS.name).wave,
        )
        measured = self._windows.combine(finite, wave) if self._windowed else pool(finite)
        if not self._population.clones:
            return measured
        limit, notes = self.limit_of(runs[len(finite) :])
        rows = [size_row(self.scale, self.front_mass, measured)] * measured.has_value
        return measured.adding(*notes).with_records(
            *([replace(limit, sizes=rows)] if limit else [])
        )

    def annotate(self, measured: Measurement) -> Measurement:
        measured = self._front.annotate(super().annotate(measured))
        level, theory = measured.level, self.theory(measured.level)
        kind = measured.find(FrontKind) or FrontKind(theory.pulled)
        if self.forager.drifts and measured.has_value and measured.value < 0:
            text = "The front is blown back: the drift carries the animals faster than they spread."
            measured = measured.adding(Diagnostic("blown-away", text, "info", self.quantity))
        if measured.stochastic:
            number = self.scale * self.front_mass
            if self.settings.scale is None and measured.has_value:
                where = f"{number:.0f} agents to a front width"
                measured = measured.adding(default_population(where, self.habitat.dimensions))
            measured = measured if measured.find(Limit) else measured.adding(limit=None)
            kind = FrontKind(self._infinite.pulled) if self.settings.own_class else kind
            return measured.with_records(Population(number), kind)
        if level_called(level).cut_off:
            if self.habitat.dimensions == 2 and not self._front.channel:
                text = "The cut-off is for a wide front. Agents in a narrow strip are slower."
                measured = measured.adding(Diagnostic("wide-front", text, "info", "speed"))
            return measured.with_records(Population(self.scale * self.front_mass), Theory(None))
        wave, drift = self._wave_as_run(level), measured.find(Drift)
        if measured.solver_error is not None and drift:
            # Refinement misses errors that cancel, and those of a run that is still settling.
            gap = abs(measured.value - wave.speed) if wave else 0.0
            error = max(measured.solver_error, gap if wave and kind.pulled else drift.drift)
            measured = replace(measured, solver_error=error)
            if wave and kind.pulled is False and gap < 2 * error:
                kind = FrontKind(None)
        speed = theory.wave.speed if theory.wave else None
        return measured.adding(*theory.notes_given(kind.pulled)).with_records(Theory(speed), kind)


def _block(habitat: Habitat, density: float, half_width: float) -> Release:
    """The default release: at the near end if that reflects, and else in the middle."""
    centre = 0 if habitat.boundary == "reflecting" else habitat.length / 2
    values = {"density": density, "width": half_width, "centre": centre}
    return Release(Formula("density * step(width - abs(x - centre))", values))
