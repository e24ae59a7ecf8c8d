"""The `spread` experiment: how fast does an invasion move?"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...agents.mesa_engine.plane import Footprint
from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...biology.landscape import Landscape
from ...biology.rotation import turned
from ...continuum import NoTheory, Wave
from ...continuum.spreading.leading_edge import settled_prey
from ...continuum.spreading.shape import Shape
from ...continuum.transport.active_cells import DEPTH
from ...core.formula import Array, Formula, require_positive
from ...core.simulation import Frame
from .. import cost
from ..details import Detail, FrontKind, Stretch, Theory
from ..linear_theory import (
    LinearFront,
    dying,
    fate,
    has_front,
    linear_front,
    point_shape,
    prey_wave,
)
from ..measurement import Measurement, Status
from ..measures.fronts import Front, front_position
from ..model_scales import ModelScales
from ..settings import Settings
from .experiment import round_down
from .procedure import Series
from .spreading.finite_population import SpreadAgents
from .spreading.front_scales import DECIDING_TIMES, TRIAL_TIMES, FrontScales
from .spreading.strip import Strip

#: The most by which a default length or duration is multiplied when it proves too short.
_MOST_LENGTHENING = 8
#: The share by which a level's default grid may move a speed.
_GRID_ERROR = 1e-3
#: The growth times after which a front has formed from its release.
_FORMING = 10
#: A default strip is at least about this many front widths wide.
_STRIP = 4


@dataclass(frozen=True)
class Drift(Detail):
    """How far a PDE's speed may be off because its run was of finite length (length/time)."""

    drift: float


class Spread(SpreadAgents):
    """Predators are released at one end and invade. The speed of their front is measured.

    Along ground that has no period a front has no single speed. Its mean over a stated stretch is
    given then, with the status "averaged". If live prey start with a front of their own, its speed
    is given as `prey_speed`.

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

    Example:
        >>> forager = Forager(1, 1, moving_birth=0.5, moving_death="0.5 * N")
        >>> measured = Spread(forager).run("parabolic")
        >>> round(measured.value, 2), measured.details["pulled"]
        (1.0, True)
    """

    kind = "spread"
    quantity = "speed"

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
    ) -> None:
        self.forager, self.settings = forager, settings or Settings()
        self.prey, self.direction = prey or Prey(), direction
        self._strip = strip = Strip.towards(forager, self.prey, direction)
        prey = strip.prey
        if length is None and prey.period is None and isinstance(prey.density, Landscape):
            length = float(prey.density.x[-1])
        self._given_length = length
        self._length_factor = require_positive("length_factor", length_factor)
        self._duration_factor = require_positive("duration_factor", duration_factor)
        span = self.prey.span(max(length or 0, width or 0) or None)
        span = max(span, *(period or 0 for period in self.prey.periods))
        forager.check(self.prey.values(span))
        self._theories: dict[str, LinearFront] = {}
        self._shapes: dict[str, Shape | None] = {}
        self._chased = has_front(prey, length)
        self._prey_wave = prey_wave(prey) if self._chased else None
        #: Whether the ground is uniform or periodic, so that a front can have one speed.
        self.even = self.prey.repeats_for(forager) and (
            self._chased or _settle_evenly(self.prey, span)
        )
        self._outlook = outlook = self._front_scales(span, length, width)
        self.scales, self.period = outlook.scales, outlook.period
        self.growth, self.width = outlook.growth, outlook.width
        self.pulled = self.theory("agents").pulled
        staged = outlook.undecided and length is None and duration is None
        #: Whether this run is only to see if the front is pushed.
        self._trial_run = staged and duration_factor == 1
        if duration is None:
            usual = outlook.time_to_settle(staged)
            if length and not self.even:
                usual = outlook.time_to_cross(length)
            duration = round_down(usual * duration_factor)
        room = length_factor * (1.5 if self._trial_run else 1.05)
        needed = outlook.length(duration, room, 1 if boundary == "reflecting" else 2)
        width = strip.width(width, round_down(_STRIP * self.width))
        sides: Boundary = "reflecting" if strip.varies_across and not strip.across else "periodic"
        self.habitat = Habitat(
            needed if length is None else length, boundary, prey, width, sides if width else None
        )
        start = min(outlook.release_width(duration), self.habitat.length / 3)
        self.release = release or self._block(start)
        if self.period and length is None:
            self.cell_multiple = 2 * round(needed / self.period)
        across = strip.varies_across or "y" in self.release.density.variables
        self.varying = frozenset("xy" if across else "x")
        self._schedule(duration, frames)

    def placed(self, forager: Forager) -> Forager:
        if forager is self.forager:
            return self._strip.forager
        return turned(forager, self.prey, self._strip.direction)[0]

    @property
    def footprint(self) -> Footprint:
        return Footprint(self._strip.direction)

    def habitat_at(self, level: str) -> Habitat:
        """A PDE's solution repeats across the strip as the ground does, so one period is run."""
        chosen = self.arguments.get("width") or "y" in self.release.density.variables
        if level == "agents" or chosen or not self._strip.across:
            return self.habitat
        return replace(self.habitat, width=self._strip.across)

    def summary(self) -> dict[str, Any]:
        directions = {"direction": self.direction, "strip_direction": self._strip.direction}
        return super().summary() | (directions if self.habitat.dimensions == 2 else {})

    # Theory.

    def theory(self, level: str) -> LinearFront:
        """The level's linear theory. The agents take that of the nearest level that has one."""
        if level not in self._theories:
            own = level == "agents"
            self._theories[level] = (
                self._agents_theory() if own else self._linear(self.forager, level)
            )
        return self._theories[level]

    def _agents_theory(self) -> LinearFront:
        if self.forager.dimensions == 1:
            return self.theory("two-stream")
        kinetic, parabolic = self.theory("kinetic"), self.theory("parabolic")
        if kinetic.wave or kinetic.decline is not None or not (wave := parabolic.wave):
            return kinetic
        # What may push the agents is known from their rates, even without their speed.
        pulled = None if kinetic.push else parabolic.pulled
        return LinearFront(replace(wave, pulled=pulled), pulled=pulled, push=kinetic.push)

    def _linear(self, forager: Forager, level: str, tolerance: float | None = None) -> LinearFront:
        return linear_front(forager, self.prey, level, self._chased, tolerance, self.direction)

    def shape(self, level: str) -> Shape | None:
        """The level's speeds against direction, if it has theory for these prey in the plane."""
        if level not in self._shapes:
            known = level != "agents" and self.theory(level).wave
            self._shapes[level] = point_shape(self.forager, self.prey, level) if known else None
        return self._shapes[level]

    def wave(self, level: str) -> Wave | str:
        """The front of the level's linear theory, or the reason why there is none."""
        return self.theory(level).wave or self.theory(level).reason

    def theory_of(self, forager: Forager, level: str) -> float | None:
        if forager is self.forager and forager.dimensions == 2:
            front = self.theory(level)
        else:
            front = self._linear(forager, level, 1e-4)
        return front.wave.speed if front.wave and front.pulled else None

    # Defaults.

    @property
    def typical_value(self) -> float:
        return self._outlook.fastest

    def _front_scales(self, span: float, length: float | None, width: float | None) -> FrontScales:
        def over(stretch: float) -> FrontScales:
            theories, strip = (self.theory("agents"), self.theory("parabolic")), self._strip
            if self.even:
                scales = ModelScales(self.forager, self.prey, stretch)
            else:
                scales = ModelScales(strip.forager, strip.prey, stretch, strip.across or width)
            return FrontScales(scales, *theories, self._prey_wave, strip.period)

        if self.even or length:
            return over(span if self.even else length or span)
        first = over(span)  # The ground that matters is as far as a front would get over this.
        return over(first.length(first.time_to_settle(), room=1))

    def _block(self, width: float) -> Release:
        centre = 0 if self.habitat.boundary == "reflecting" else self.habitat.length / 2
        values = {"density": self.scales.density, "width": width, "centre": centre}
        return Release(Formula("density * step(width - abs(x - centre))", values))

    def resolution(self, level: str) -> float:
        """A speed needs less detail in satiation than a profile, so long kinetic runs use half."""
        if self.habitat.dimensions == 2 and "y" in self.varying and self.checked_by_theory(level):
            return 0.7  # It costs a third, and the speed is still good to about 0.2%.
        if level != "kinetic" or not self.forager.has_satiation or self.settings.cells:
            return super().resolution(level)
        if not self.pulled:  # A pushed front is steeper, and no theory checks it.
            return 1.0
        updates = (
            self.habitat.length * self.duration * self.forager.speed / self.spacing(level) ** 2
        )
        return 0.5 if updates > 1e7 else 1.0

    @property
    def front_depth(self) -> float | None:
        """A cut at the depth L is felt by a pulled front as e^(−L²/rt) after a time t."""
        if not (self.even and self.pulled):
            return None
        depth = math.sqrt(10 * self.growth * self.duration) + 3 + (self.period or 0) / self.width
        return depth if depth < DEPTH else None

    def checked_by_theory(self, level: str) -> bool:
        if level == "agents" or not self.even:
            return False
        theory = self.theory(level)
        return bool(theory.pulled and theory.wave and not theory.keeps_up and not self._chased)

    def prolonged(self, level: str, status: Status) -> Self | None:
        if self._length_factor * self._duration_factor >= _MOST_LENGTHENING:
            return None
        if status == "hit-wall" and self._given_length is None:
            return self.replace(length_factor=2 * self._length_factor)
        if status != "unsettled" or self.arguments.get("duration") is not None:
            return None
        if self._trial_run:
            return self.replace(duration_factor=DECIDING_TIMES / TRIAL_TIMES)
        if 2 * self._outlook.fastest * self.duration > (self._given_length or math.inf):
            return None
        longer = self.replace(duration_factor=2 * self._duration_factor)
        return longer if longer.seconds(level) < cost.LONG * 4 else None

    # Measurement.

    def gauge(self, frame: Frame) -> dict[str, Any]:
        length, smoothing = self.habitat.length, self.period or self.width
        plateau = self.scales.capacity or math.inf
        gauges = {}
        density, prey = (np.atleast_2d(frame[name]).mean(axis=0) for name in ("density", "prey"))
        gauges["front"], gauges["peak"] = front_position(density, length, smoothing, plateau)
        if self._chased:
            gauges["prey_front"], gauges["prey_peak"] = front_position(prey, length, 0)
        return gauges

    def read(self, series: Series, simulation: Any) -> Measurement:
        level, theory = simulation.level, self.theory(simulation.level)
        coarseness = self.habitat.length / self.spacing(level) / np.ravel(simulation.cells)[0]
        slack = _GRID_ERROR * coarseness**2 * (1 if self.habitat.dimensions == 1 else 3)
        data = self.curves(**{name: series[name] for name in series if name.endswith("front")})
        if (decline := self._decline(level)) is not None:
            return Measurement(level, status="died-out", notes=(dying(decline),), data=data)
        front = self._front(series["front"], series["peak"])
        if theory.keeps_up:  # Then they lag as the prey do.
            measured = self._speed(level, front, self._prey_wave, bool(self._prey_wave), slack)
            measured = measured.with_records(FrontKind(None))
        else:  # A finite population's lag stops growing, and so does not bias its speed.
            wave = None if level == "agents" else self._wave_as_run(level)
            measured = self._speed(level, front, wave, theory.pulled, slack)
        measured = replace(measured, data=data)
        if not self._chased:
            return measured
        front = self._front(series["prey_front"], series["prey_peak"])
        prey = self._speed(level, front, self._prey_wave, bool(self._prey_wave), slack)
        return measured.adding(*(f"Prey: {note}" for note in prey.notes), prey_speed=prey.value)

    def _decline(self, level: str) -> float | None:
        """The growth rate of a population that is shown to die out."""
        if level == "agents" and self.settings.agent_class:  # A subclass may rescue it.
            return None
        if level == "agents" and self.theory(level).decline is not None:
            level = "kinetic"
        if self.even or self.scales.capacity:
            return self.theory(level).decline
        found = fate(self._strip.forager, self.habitat, "kinetic" if level == "agents" else level)
        return found.growth if found.persists is False else None

    def _wave_as_run(self, level: str) -> Wave | None:
        """The linear front of the forager that was run, which may be a stand-in."""
        wave, used = self.theory(level).wave, self.stand_in(level)
        if wave and used and not wave.pulled:
            return self._linear(self.slowed(level), level).wave
        if wave and used and used.signed:
            return replace(wave, speed=wave.speed + (used.error or 0.0))
        return wave

    def _front(self, path: Array, peaks: Array) -> Front:
        return Front(self.times, path, peaks, self.habitat.length, self.width, self.period)

    def _speed(
        self, level: str, front: Front, wave: Wave | None, pulled: bool | None, slack: float
    ) -> Measurement:
        """The speed from a front's path. `slack` is the share by which the grid may move it."""
        whole, front = front.fault(), front.before_the_wall()
        faulted = whole and Measurement(level, status=whole[0], notes=(whole[1],))
        if not self.even and not (faulted and faulted.status == "died-out"):
            return self._averaged(level, front) or faulted or self.unsettled(level, math.nan)
        end = float(front.times[-1])
        # A front that outran its default length may have settled on the way.
        usable = self._given_length is None and end * self.growth >= TRIAL_TIMES / 2
        if faulted and not (faulted.status == "hit-wall" and usable):
            return faulted
        if level == "agents":
            if self.settles(end / 2):
                return Measurement(level, front.mean_speed(end / 2, wave))
        elif (found := front.measure(wave, pulled, slack * (wave.speed if wave else 0))).settled:
            records = Drift(found.error), FrontKind(found.pulled)
            if not (self._trial_run and wave and found.pulled is None):
                return Measurement(level, found.speed, records=records)
        return faulted or self.unsettled(level, front.mean_speed(end / 2))

    def _averaged(self, level: str, front: Front) -> Measurement | None:
        """The mean speed from when the front has left its release, if it gets that far."""
        start = min(_FORMING / self.growth, front.times[-1] / 2)
        if front.times[-1] * self.growth < 2:
            return None
        first, last = np.interp([start, front.times[-1]], front.times, front.positions).tolist()
        note = (
            "The ground has no period, so the front has no single speed. This is its mean over the "
            "stated stretch, and another stretch would give another."
        )
        return Measurement(
            level,
            front.mean_speed(start),
            "averaged",
            notes=(note,),
            records=(Stretch((first, last)),),
        )

    def without_run(self, level: str) -> Measurement:
        measured, theory = super().without_run(level), self.theory(level)
        measured = measured.with_records(Theory(theory.wave.speed if theory.wave else None))
        if level != "kinetic":
            return measured
        if theory.decline is not None:
            return replace(measured, status="died-out", notes=(dying(theory.decline),))
        if theory.wave and measured.has_value:
            measured = replace(measured, solver_error=theory.wave.error)
        notes = theory.notes_given(theory.pulled)
        return measured.adding(*notes).with_records(FrontKind(theory.pulled))

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        if not runs:
            return super().combine(level, runs)
        fine, kinds = runs[0], [run.find(FrontKind) for run in runs if level != "agents"]
        if kinds[:1] == [FrontKind(True)] and FrontKind(True) not in kinds[1:]:
            # No coarser run has a pulled front's lag in its speed, so theory is the check.
            wave = self.theory(level).wave
            return self.annotate(replace(fine, solver_error=wave.error if wave else 0.0))
        return super().combine(level, runs)

    def annotate(self, measured: Measurement) -> Measurement:
        measured = super().annotate(measured)
        level, theory = measured.level, self.theory(measured.level)
        if abs(self._strip.direction - self.direction) > 0.05:
            measured = measured.adding(
                f"The runs were made towards {self._strip.direction:.1f}°, the nearest direction "
                "across which the ground repeats within a few periods. Theory and the infinite "
                f"population are for {self.direction:g}°."
            )
        if self._chased:
            measured = measured.adding(prey_theory=self._prey_wave and self._prey_wave.speed)
        kind = measured.find(FrontKind) or FrontKind(theory.pulled)
        if level == "agents":
            return measured.with_records(kind)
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


def _settle_evenly(prey: Prey, span: float) -> bool:
    """Whether prey are periodic or uniform, or will become uniform if they are live."""
    if all(map(prey.period_along, prey.axes)):
        return True
    try:
        settled = settled_prey(prey)
        return all(settled.features(span, axis=axis).uniform for axis in settled.axes)
    except NoTheory:
        return False
