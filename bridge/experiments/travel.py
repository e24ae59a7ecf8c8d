"""The `travel` experiment: how long does a forager take to reach the prey?"""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey, Release
from ...continuum.spreading.stationary import crossing_time
from ...core.diagnostics import TIME
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, Formula, Rate, require_positive
from ...core.formula_composition import substitute
from ...core.simulation import Frame
from .. import cost
from ..details import Detail, Theory
from ..levels import PARABOLIC, TWO_STREAM, Level, level_called
from ..measurement import Measurement, Status, no_value
from ..planning.model_scales import ModelScales
from ..planning.plan import Choice, round_down
from ..planning.time_average import time_span
from ..settings import Settings
from .experiment import Experiment, bell
from .schedule import Schedule, Series

#: The share of the travel time that may be in doubt, for a PDE and for agents, once those who are
#: still under way at the end have been allowed for.
_DOUBT, _AGENTS_DOUBT = 2e-3, 1e-2
#: The release is a bell of this share of the distance, whose head start is its square.
_BELL = 0.01
#: The default duration in typical travel times, by which nearly all have arrived, and in mean
#: travel times where that would pass the budget. The rest can then be foreseen.
_TYPICAL_TIMES, _MEAN_TIMES = 8, 1.2
#: The run also outlasts this many of the longest rests, up to this many typical travel times.
_RESTS, _MOST_TYPICAL_TIMES = 4, 100
#: The work of a transport level grows as about this power of its resolution, down to this least.
_WORK_POWER, _LEAST_RESOLUTION = 2.5, 0.25


@dataclass(frozen=True)
class Tail(Detail):
    """The part of a PDE's travel time that lies after the end of its run, and its error (time)."""

    tail: float
    tail_error: float


class Travel(Experiment):
    """Grünbaum's travel time (Lee 2006, appendix B), measured at every level.

    Foragers start at x = 0, where they are reflected, and are removed at x = `length`. The mean
    time that this takes is the area under the curve of the share still under way. The run is made
    on the habitat and its mirror image, with the start in the middle, which is the same problem.
    In the plane the start and the goal are lines, and the prey may vary along x alone.

    Those still under way at the end are counted too, as leaving at the rate that has set in. A run
    that is too short to show that rate, or to outlast the longest rests, has not settled.

    Args:
        forager: it may neither breed nor die.
        prey: fixed prey, usually poorest at 0 and richest at `length`.
        length: the distance to travel (length).
        duration: the run's length (time); by default long enough for the rest to be foreseen.
        frames: how many times the fields are saved.
        settings: the numerical choices.
        duration_factor: a multiple of the default duration. A run that has not settled is repeated
            with a larger one.

    Example:
        >>> measured = Travel(Forager(2, 3), Prey(), 4).run("two-stream")
        >>> round(measured.value, 1)  # L²/2D + L/u
        14.0
    """

    kind = "travel"
    quantity = "travel_time"
    varying = frozenset("x")

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        length: float,
        *,
        duration: float | None = None,
        frames: int = 21,
        settings: Settings | None = None,
        duration_factor: float = 1.0,
    ) -> None:
        if forager.breeds_or_dies or prey.live:
            raise InputError("a travel time needs fixed prey, and no births or deaths.")
        if forager.drifts or time_span(forager, prey):
            raise InputError(
                "a travel time is not measured with a drift, or with rates that change with time. "
                "A release gives the share of the animals beyond a distance."
            )
        if "y" in prey.axes_for(forager):
            raise InputError(
                "a travel time is from x = 0 to a line ahead, so it needs ground that varies along "
                "x alone. For other ground, an invasion gives arrival times."
            )
        settings, scales = settings or Settings(), ModelScales(forager, prey, length)
        self._prey, self._distance = prey, require_positive("length", length)
        require_positive("duration_factor", duration_factor)
        habitat = Habitat(2 * length, "absorbing", Prey(self._mirrored(prey.density)))
        if forager.dimensions == 2:
            habitat = replace(habitat, width=length, sides="periodic")
        self._bell = _BELL * length
        self._typical = length**2 / (2 * scales.diffusion) + length / scales.top_speed
        self._typical += scales.settling_time
        if duration is None:
            duration = round_down(duration_factor * self._default_duration(scales, habitat))
        schedule = Schedule.even(duration, frames, settings, gauges=1000)
        if duration > 30 * self._typical:  # Most arrive early, so the first gauges crowd there.
            first, stride = schedule.times[schedule.stride], schedule.stride
            stretch = math.log1p(5 * first / self._typical)
            shares = np.expm1(np.linspace(0, stretch, stride + 1)) / math.expm1(stretch)
            schedule.times[:stride] = first * shares[:-1]
        release, reason = Release(bell(length, self._bell)), "until the rest can be foreseen"
        super().__init__(
            forager,
            habitat,
            release,
            schedule,
            settings,
            scales,
            reason,
            widest_cell=self._bell / 2,
        )

    def _mirrored(self, rate: Rate) -> Rate:
        mirror = Formula("abs(x - middle)", {"middle": self._distance})
        return substitute(rate, x=mirror) if "x" in rate.variables else rate

    def placed(self, forager: Forager) -> Forager:
        by_place = any("x" in rate.variables for rate in forager.rates.values())
        return forager.map_rates(self._mirrored) if by_place else forager

    def _default_duration(self, scales: ModelScales, habitat: Habitat) -> float:
        """Until nearly all have arrived, or if that is costly, until the rest can be foreseen."""
        forager = scales.forager
        usual = _TYPICAL_TIMES * self._typical * scales.diffusion / scales.least_diffusion
        runs = not TWO_STREAM.obstacle(forager)
        if runs and self._work(TWO_STREAM, forager, habitat, usual) > cost.TRAVEL_RUN:
            usual = _MEAN_TIMES * (self.theory_of(forager, PARABOLIC.name) or self._typical)
        return max(usual, min(_RESTS * scales.longest_rest, _MOST_TYPICAL_TIMES * self._typical))

    def _work(self, level: Level, forager: Forager, habitat: Habitat, duration: float) -> float:
        """The cost of a transport level on the two-stream grid."""
        spacing = min(TWO_STREAM.spacing(forager, habitat), self._bell / 2)
        return level.work(forager, habitat, round(habitat.length / spacing), duration)

    @property
    def typical_value(self) -> float:
        return self._typical

    def resolution(self, level: str) -> float:
        """A travel time averages over the landscape, so long runs do with less of its detail."""
        if not (level_called(level).transport and self.has_run(level)) or self.settings.cells:
            return 1.0
        work = self._work(level_called(level), self.forager, self.habitat, self.duration)
        least = max(_LEAST_RESOLUTION, self.spacing(level) / self._bell)
        return float(np.clip((cost.TRAVEL_RUN / work) ** (1 / _WORK_POWER), least, 1))

    def _default_scale(self) -> Choice:
        usual, more = super()._default_scale(), max(self.duration / self._typical * 5 / 8, 1)
        reason = "what the budget of work allows, since agents cost nothing once they arrive"
        return Choice(round_down(more * usual.value), reason)

    def agent_work(self) -> float:
        return super().agent_work() * min(self._typical / self.duration, 1)

    def theory_of(self, forager: Forager, level: str) -> float | None:
        try:
            return crossing_time(forager, self._prey, self._distance, level)
        except (InputError, NumericalError):
            return None

    def prolonged(self, level: str, status: Status) -> Self | None:
        return self._four_times_as_long(level, status, cost.PROLONGED_SPEED)

    def without_run(self, level: str) -> Measurement:
        measured = super().without_run(level)
        return measured.with_records(Theory(measured.value))

    def annotate(self, measured: Measurement) -> Measurement:
        measured = super().annotate(measured)
        if measured.stochastic:
            return measured
        theory = self.theory_of(self.forager, measured.level)
        if measured.solver_error is not None and (tail := measured.find(Tail)):
            # The release has a width, which gives a head start on either grid.
            start = measured.value * _BELL**2
            measured = replace(
                measured, solver_error=measured.solver_error + tail.tail_error + start
            )
        if theory is not None and measured.solver_error is not None:
            used = self.stand_in(measured.level)
            shift = (used.error or 0.0) if used and used.signed else 0.0
            gap = abs(measured.value - shift - theory)
            measured = replace(measured, solver_error=max(measured.solver_error, gap))
        return measured.with_records(Theory(theory))

    def gauge(self, frame: Frame) -> dict[str, Any]:
        return {"left": frame["density"].sum()}

    def read(self, series: Series, simulation: Any) -> Measurement:
        level = level_called(simulation.level)
        left = series["left"] / series["left"][0]
        data = self.curves(under_way=left)
        tail, doubt = self._tail(left, level)
        total = float(np.trapezoid(left, self.times) + tail)
        if not doubt <= (_AGENTS_DOUBT if level.stochastic else _DOUBT) * total < math.inf:
            note = (
                f"{100 * left[-1]:.2g}% had not arrived by t = {self.duration:g}{TIME}, and it is "
                "too early to tell when they will. Raise experiment.duration."
            )
            return replace(no_value(level.name, "unsettled", note, self.quantity), data=data)
        records = () if level.stochastic else (Tail(float(tail), float(doubt)),)
        return Measurement(level.name, total, data=data, records=records)

    def _tail(self, left: Array, level: Level) -> tuple[float, float]:
        """The area under the curve after the run's end, and how far that may be off."""
        if left[-1] <= 0:
            return 0.0, 0.0
        end = self.duration
        resting = self.scales.longest_rest if level.keeps_headings else 0.0
        if level.stochastic:  # The last few are too few to give a rate by themselves.
            since = min(self.times[np.argmax(left <= 3 * left[-1] + 0.002)], 0.6 * end)
            wait = self._wait(left, max(since, end / 3), end)
            wait = wait if wait < math.inf else max(resting, self._typical)
            # Their noise hides any change of the rate, which has set in once half have arrived.
            others = [wait if left[-1] < 0.5 else math.inf]
        else:
            wait = self._wait(left, 0.8 * end, end)
            others = [self._wait(left, 0.6 * end, 0.8 * end)]
        # Any who are left may be in a rest that the run does not show.
        if wait < resting and end < 10 * resting:
            others.append(resting)
        return left[-1] * wait, left[-1] * max(abs(other - wait) for other in others)

    def _wait(self, left: Array, start: float, end: float) -> float:
        """The time spent under way between two times, for each forager that arrived then."""
        within = (self.times >= start) & (self.times <= end)
        arrived = left[within][0] - left[within][-1]
        waited = np.trapezoid(left[within], self.times[within])
        return float(waited / arrived) if arrived > 0 else math.inf
