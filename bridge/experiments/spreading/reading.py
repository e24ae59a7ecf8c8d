"""How a spread's speed is read from the path of its front, and held against theory."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ....biology.forager import Forager
from ....continuum import Wave
from ....core.formula import Array
from ....core.simulation import Frame
from ...details import Detail, FrontKind, Stretch, Theory
from ...linear_theory import (
    LinearFront,
    Theories,
    dying,
    fate,
    linear_front,
)
from ...measurement import Measurement
from ...measures.fronts import Front, front_position
from ..procedure import Series
from .finite_population import SpreadAgents
from .front_scales import TRIAL_TIMES
from .strip import Strip

#: The share by which a level's default grid may move a speed.
_GRID_ERROR = 1e-3
#: The growth times after which a front has formed from its release.
_FORMING = 10


@dataclass(frozen=True)
class Drift(Detail):
    """How far a PDE's speed may be off because its run was of finite length (length/time)."""

    drift: float


class SpreadReading(SpreadAgents):
    """The measurement of a `Spread`, which supplies the attributes here."""

    _strip: Strip
    _theories: Theories
    _given_length: float | None
    #: Whether live prey start with a front of their own, and that front if it is pulled.
    _chased: bool
    _prey_wave: Wave | None
    #: Whether this run is only to see if the front is pushed.
    _trial_run: bool

    def theory(self, level: str) -> LinearFront:
        """The level's linear theory. The agents take that of the nearest level that has one."""
        return self._theories.front(level)

    def _linear(self, forager: Forager, level: str, tolerance: float | None = None) -> LinearFront:
        return linear_front(forager, self.prey, level, self._chased, tolerance, self.direction)

    def wave(self, level: str) -> Wave | str:
        """The front of the level's linear theory, or the reason why there is none."""
        return self.theory(level).wave or self.theory(level).reason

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
