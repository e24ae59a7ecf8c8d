"""The `front` experiment: how fast does one species of a system invade?"""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ...biology.habitat import Boundary, Habitat
from ...biology.system import System
from ...continuum import General
from ...continuum.patterns.equilibria import require_uniform_terms
from ...continuum.reaction_diffusion.resolution import MOST_CELLS
from ...continuum.waves.invasion import Invader
from ...core.diagnostics import LENGTH, SPEED, TIME, Diagnostic
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, Formula, Rate, RateLike, require_positive
from ...core.simulation import Frame, drive
from ..details import FrontKind, Grid, Stretch
from ..measurement import Measurement, Status
from ..measures.followed_front import FEWEST_PERIODS, FollowedFront, follow_front
from ..measures.front_problem import FrontProblem, bound_notes
from ..measures.fronts import Front, front_position
from ..planning.plan import round_down
from ..settings import Settings
from .schedule import Schedule, Series
from .system_experiment import LEVEL, SystemExperiment
from .system_run import SystemRun, field_names

#: How often a run with default settings is laid out anew before its status stands.
_MOST_ATTEMPTS = 3


def front_theory(
    system: System,
    *,
    invader: Invader = "prey",
    resident: float | None = None,
    nonlinear: bool = False,
) -> dict[str, Any]:
    """What theory says of the front with which one species of a system invades.

    Args:
        system: the equations, which may not depend on x. If they depend on t they need a period.
        invader: the species that is absent ahead: "prey", "predator" or a further one.
        resident: of two species, the other's density ahead; by default the highest that is steady.
        nonlinear: whether to find the speed of the full equations too. Unless the front is shown
            to be pulled, that takes a run of a few seconds.

    Returns:
        `theory`, the speed (length/time) of the leading edge, or None. `pulled` is True if that is
        shown to be the front's speed, False if the front is pushed, and else None; unless it is
        True, `theory` is a lower bound. `notes` are warnings. With `nonlinear` there are also
        `speed`, its `solver_error` and its `status`. Prey with an Allee effect get the `direction`
        of their front in the limit of slow prey. Predators that enter immobile prey by taxis alone
        get their `shock`, whose speed is `theory`.

    Example:
        >>> from preytaxis.biology import Species, System
        >>> prey = Species(diffusion=1, reaction="V * (1 - V) * (1 + 8 * V)")
        >>> found = front_theory(System(prey, Species(reaction="-N")), nonlinear=True)
        >>> found["theory"], found["pulled"], round(found["speed"], 2)
        (2.0, False, 2.5)
    """
    require_uniform_terms(system, "diffusion", "taxis", "reaction", of="xy")
    return front_summary(FrontProblem(system, invader, resident=resident), nonlinear)


def front_summary(problem: FrontProblem, nonlinear: bool) -> dict[str, Any]:
    """What `front_theory` returns, for a problem that may have first densities."""
    theory = problem.theory
    if problem.uneven:
        raise InputError(
            "the ground differs from place to place, so only a run gives a speed."
            if problem.system.axes or not problem.system.varies_in_time
            else "terms depend on t, so theory needs time.period. A run gives a mean speed."
        )
    if not nonlinear:
        return theory.summary()
    if theory.pulled:
        return {**theory.summary(), "status": "ok", "speed": theory.speed, "solver_error": 0.0}
    followed = follow_front(problem)
    found = replace(theory, pulled=followed.pulled).summary()
    found["status"] = followed.status
    if followed.status == "ok":
        return {**found, "speed": followed.speed, "solver_error": followed.error}
    ending = (
        "The invader died out" if followed.status == "died-out" else "The speed had not settled"
    )
    text, died = f"{ending} by t = {followed.duration:.4g}{TIME}.", followed.status == "died-out"
    found["notes"].append(Diagnostic(followed.status, text, "info" if died else "invalid", "speed"))
    return {**found, "speed": None, "solver_error": None}


class _Layout(NamedTuple):
    duration: float
    length: float
    #: Where the front starts, about how wide it is, and the widest cells that resolve it.
    place: float
    width: float
    spacing: float


class PreyFront(SystemExperiment):
    """The coexistence state fills the left of the line. The speed of its edge is measured.

    The result has the speed (length/time) as `value`, with a `solver_error` that allows for the
    grid and for the run's length. Its details `theory` and `pulled` are those of `front_theory`,
    with what the run adds. Where terms depend on x, the speed is a mean over a `stretch`. So it is
    where they depend on t without a period. With one, the front is timed after whole periods.

    Args:
        system: the equations.
        invader: the species that is absent ahead. The others are at their steady densities there.
        length: by default, room for the front (length).
        boundary: "reflecting" or "absorbing".
        prey, predators: first densities, as formulas of x and of the steady densities V and N.
        others: the same for further species, by name.
        duration: by default long enough for the speed to settle (time).
        frames: how many times the fields are saved.
        scheme, dt, tolerance: as for `General`.
        settings: its `cells` and `memory_gb` are used.

    Example:
        >>> from preytaxis.biology import Species, System
        >>> prey = Species(diffusion=1, reaction="V * (1 - V) * (V - 0.25)")
        >>> measured = PreyFront(System(prey, Species(reaction="-N"))).run()
        >>> round(measured.value, 2), measured.details["pulled"]
        (0.35, False)
    """

    kind = "front"
    quantity = "speed"

    def __init__(
        self,
        system: System,
        *,
        invader: Invader = "prey",
        length: float | None = None,
        boundary: Boundary = "reflecting",
        prey: RateLike | None = None,
        predators: RateLike | None = None,
        others: Mapping[str, RateLike | None] | None = None,
        duration: float | None = None,
        frames: int = 121,
        scheme: str | None = None,
        dt: float | None = None,
        tolerance: float | None = None,
        settings: Settings | None = None,
    ) -> None:
        if boundary == "periodic":
            raise InputError("a front needs two ends. Make the boundary reflecting or absorbing.")
        for name, value in (("length", length), ("duration", duration)):
            if value is not None:
                require_positive(name, value)
        self._run = SystemRun(system, prey, predators, others, "x", scheme, dt, tolerance)
        self.system, self.invader, self.initial = system, invader, self._run.initial
        self.problem = FrontProblem(system, invader, initial=self.initial, length=length)
        #: What `front_theory` says of it.
        self.theory = self.problem.theory.summary()
        self._length, self._duration = length, duration
        self._boundary, self._frames = boundary, frames
        self._pulled = self.problem.theory.pulled
        self._set_up(0, settings or Settings())

    @cached_property
    def _followed(self) -> FollowedFront:
        return follow_front(self.problem)

    def _set_up(self, attempt: int, settings: Settings) -> None:
        problem, self._attempt = self.problem, attempt
        self._layout = layout = self._lay_out()
        habitat = Habitat(layout.length, self._boundary)
        super().__init__(habitat, self._schedule(layout.duration, settings), settings)
        sides = () if problem.uneven else zip(problem.behind, problem.edge.ahead, strict=True)
        steps: list[Rate | None] = [_step(layout.place, *ends) for ends in sides]
        self._first = self._run.start(habitat, problem.steady, steps or [None] * len(self.initial))
        cells = 20 * math.ceil(layout.length / layout.spacing / 20)
        self.cells = self._run.cells(self._first, min(cells, MOST_CELLS), self.schedule, settings)
        self.stepping = self._run.stepping(habitat, self.cells)

    def _schedule(self, duration: float, settings: Settings) -> Schedule:
        """With seasons, a front is gauged after whole periods, if the run holds enough of them."""
        even, period = Schedule.even(duration, self._frames, settings), self.problem.period
        if not period or (periods := int(duration / period + 1e-9)) < FEWEST_PERIODS:
            return even
        count = min(periods, even.times.size - 1)
        stride = even.stride if count == even.times.size - 1 else 1
        return Schedule(period * np.rint(np.linspace(0, periods, count + 1)), stride)

    def _long_enough(self, duration: float) -> float:
        """A default duration, which with seasons is a sufficient whole number of periods."""
        if period := self.problem.period:
            return period * max(math.ceil(duration / period), FEWEST_PERIODS * 2**self._attempt)
        return round_down(duration)

    def _lay_out(self) -> _Layout:
        """The run's extent. Where theory gives no speed to plan by, the front is followed first."""
        problem, length, duration = self.problem, self._length, self._duration
        if problem.uneven:
            if length is None or duration is None:
                raise InputError(
                    f"{self._unevenness}, so give domain.length and experiment.duration."
                )
            return _Layout(duration, length, 0.0, length / 200, length / 1000)
        if problem.theory.shock:
            return self._for_a_shock()
        if problem.wave is None:
            lives = self._attempt and self._followed.status != "died-out"
            return self._as_followed() if lives else self._for_either_direction()
        if problem.edge.pulled or (length and duration):
            return self._for_a_pulled_front()
        followed = self._followed
        if not any(self.initial):  # Then it is the very front that this run will make.
            self._pulled = followed.pulled
        pushed = followed.pulled is False or followed.speed > 1.1 * problem.wave.speed
        return self._as_followed() if pushed else self._for_a_pulled_front()

    @property
    def _unevenness(self) -> str:
        """Why the front has no one speed."""
        if "x" in self.system.axes or not self.system.varies_in_time:
            return "the ground depends on x"
        few = f"the run holds fewer than {FEWEST_PERIODS} periods"
        return few if self.problem.period else "terms depend on t without a period"

    def _for_a_pulled_front(self) -> _Layout:
        wave, problem = self.problem.wave, self.problem
        assert wave
        # Waves in the wake must be followed at their own rate, however slow the invader is.
        busy = problem.wake_is_unstable and problem.rates[1] > 4 * wave.growth
        growth_times = (60 if busy else 200) * 2**self._attempt
        width, speed = 1 / wave.decay, 1.3 * wave.speed
        duration = self._duration or self._long_enough(growth_times / wave.growth)
        if not self._pulled:
            speed *= 2**self._attempt
        length = self._length or round_down(speed * duration + 60 * width)
        if self._attempt and self._length and not self._duration:
            duration = min(duration, round_down(0.85 * length / wave.speed))
        return _Layout(duration, length, min(20 * width, length / 10), width, width / 5)

    def _for_a_shock(self) -> _Layout:
        speed, slowest = self.problem.theory.speed, self.problem.rates[0]
        assert speed
        width = speed / slowest
        duration = self._duration or round_down(20 * 2**self._attempt / slowest)
        length = self._length or round_down(1.3 * speed * duration + 10 * width)
        return _Layout(duration, length, min(3 * width, length / 5), width, width / 25)

    def _for_either_direction(self) -> _Layout:
        (slowest, fastest), spreads = self.problem.rates, self.problem.spreads
        if not max(spreads) > 0:
            raise InputError("no species diffuses, and there is no shock, so no front moves.")
        width = math.sqrt((spreads[self.problem.species] or max(spreads)) / fastest)
        duration = self._duration or self._long_enough(50 * 2**self._attempt / slowest)
        travel = 0.2 * width * fastest * duration
        length = self._length or round_down(2 * travel + 10 * math.sqrt(max(spreads) / slowest))
        return _Layout(duration, length, length / 2, width, width / 5)

    def _as_followed(self) -> _Layout:
        followed, longer = self._followed, 2 ** max(self._attempt - (not self.problem.wave), 0)
        duration = self._duration or self._long_enough(1.1 * longer * followed.duration)
        back, on = 1.1 * np.abs(followed.path) * max(duration / followed.duration, 1)
        behind, ahead = followed.margins
        length = self._length or round_down(1.1 * longer * (behind + back + on + ahead))
        place = length * (behind + back) / (behind + back + on + ahead)
        if any(self.initial) and not self._length:  # They say where the front starts.
            length *= 2
        if self._length and not self._duration:
            duration = min(duration, round_down(duration * 0.7 * length / (back + on)))
        width = self.problem.shortest_length
        return _Layout(duration, length, place, width, followed.spacing)

    def prolonged(self, level: str, status: Status) -> Self | None:
        """A run laid out anew, if one with a default length or duration proved too short."""
        too_short = status == "hit-wall" or (status == "unsettled" and not self._duration)
        if not too_short or (self._length and self._duration) or self._attempt == _MOST_ATTEMPTS:
            return None
        longer = copy.copy(self)
        longer._set_up(self._attempt + 1, self.settings)
        return None if longer.extent == self.extent else longer

    def simulation(self, level: str = LEVEL, seed: int = 0) -> General:
        return self._run.solver(level, self._first, self.cells)

    def gauge(self, frame: Frame) -> dict[str, Any]:
        invaders = frame[field_names(self.system)[self.problem.species]]
        position, peak = front_position(invaders, self.habitat.length, 0, self.problem.plateau)
        return {"front": position, "peak": peak}

    def _front(self, positions: Array, peaks: Array) -> Front:
        return Front(self.times, positions, peaks, self.habitat.length, self._layout.width)

    def read(self, series: Series, simulation: Any) -> Measurement:
        front = self._front(series["front"], series["peak"])
        measured = Measurement(LEVEL, data=self.curves(front=front.positions))
        if fault := self._retreat_fault(front) or front.fault():
            return replace(measured, status=fault[0], notes=fault[1:])
        if self.problem.uneven or self.duration < FEWEST_PERIODS * (self.problem.period or 0):
            return self._averaged(front, measured)
        wave, exact = self.problem.wave, self.problem.theory.speed
        found = front.measure(wave, self._pulled)
        if not found.settled:
            text = (
                f"The front's speed, about {front.mean_speed(0.75 * self.duration):.3g}{SPEED}, "
                f"had not settled by t = {self.duration:g}{TIME}. Raise experiment.duration."
            )
            note = Diagnostic("unsettled", text, "invalid", "speed")
            return replace(measured, status="unsettled", notes=(note,))
        if exact and self._pulled:
            error = max(abs(found.speed - exact), found.error)
            return replace(measured, value=found.speed, solver_error=error)
        if (coarse := self._on_a_coarser_grid()) is None:
            return replace(measured, value=found.speed).adding(_NO_ERROR)
        change = abs(coarse.measure(wave, found.pulled).speed - found.speed)
        # A verdict of this run's own must allow for its grid.
        found = front.measure(wave, self._pulled, slack=change / 3)
        error = found.error + self._grid_error(found.speed, change)
        if exact and found.pulled:
            error = max(error, abs(found.speed - exact))
        measured = replace(measured, value=found.speed, solver_error=error)
        return measured.with_records(FrontKind(found.pulled))

    def _retreat_fault(self, front: Front) -> tuple[Status, str] | None:
        """A front that retreats from the default start to the left wall needed more room."""
        near = min(6 * self._layout.width, self._layout.place / 2)
        arrived = (front.positions < near) & (front.peaks > front.peaks[0] / 10)
        arrived &= not front.positions[-1] > near or front.peaks[-1] < front.peaks[0] / 10
        if self.initial[self.problem.species] is not None or not arrived.any():
            return None
        text = (
            f"The front retreated to the wall at t = {self.times[arrived.argmax()]:.4g}{TIME}. "
            "Raise domain.length or lower experiment.duration."
        )
        return "hit-wall", Diagnostic("hit-wall", text, "invalid", "speed")

    def _averaged(self, front: Front, measured: Measurement) -> Measurement:
        half, period = self.duration / 2, self.problem.period
        if period and period <= half:  # The mean is over whole periods.
            half = self.duration - period * (half // period)
        start, end = np.interp([half, self.duration], self.times, front.positions).tolist()
        text = (
            f"T{self._unevenness[1:]}, so there is no one speed. This is the mean from "
            f"x = {start:.4g} to {end:.4g}{LENGTH}, and from t = {half:g} to "
            f"{self.duration:g}{TIME}."
        )
        note = Diagnostic("averaged", text, "info", "speed")
        speed = front.mean_speed(half)
        measured = replace(measured, value=speed, status="averaged", notes=(note,))
        if (coarse := self._on_a_coarser_grid()) is None:
            return measured.with_records(Stretch((start, end))).adding(_NO_ERROR)
        error = self._grid_error(speed, abs(coarse.mean_speed(half) - speed))
        return replace(measured, solver_error=error).with_records(Stretch((start, end)))

    def _on_a_coarser_grid(self) -> Front | None:
        """The front's path with half the cells, and twice any fixed step, if it has one."""
        gauges: list[dict[str, Any]] = []
        try:
            solver = self._run.solver(
                LEVEL, self._first, int(np.prod(self.cells)) // 2, dt_factor=2
            )
            drive(solver, self.times, lambda _: gauges.append(self.gauge(solver.observe())))
        except (InputError, NumericalError):
            return None
        front = self._front(*(np.array([g[name] for g in gauges]) for name in ("front", "peak")))
        return None if front.fault() else front

    def _grid_error(self, speed: float, change: float) -> float:
        """The whole change from the coarser grid, as the order may be 1, and the steps' share."""
        return change + abs(speed) * self.stepping.step_error

    def annotate(self, measured: Measurement) -> Measurement:
        theory, seen = self.problem.theory, measured.find(FrontKind)
        pulled = seen.pulled if seen else self._pulled
        if pulled is False and self.problem.edge.pulled:  # Only its first state drew it on.
            pulled = None
        notes = [*theory.notes, *bound_notes(theory.speed, pulled)]
        measured = measured.with_records(Grid(self.cells), self.stepping).adding(*notes)
        return measured.with_records(*replace(theory, pulled=pulled).records())

    def summary(self) -> dict[str, Any]:
        return {**super().summary(), "invader": self.invader}


_NO_ERROR = Diagnostic(
    "no-error", "The solver's error is unknown: a coarser grid gave no value.", quantity="speed"
)


def _step(place: float, behind: float, ahead: float) -> Formula:
    values = {"place": place, "behind": behind, "ahead": ahead}
    return Formula("behind * step(place - x) + ahead * (1 - step(place - x))", values)
