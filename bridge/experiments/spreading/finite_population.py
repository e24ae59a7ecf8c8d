"""The agents' side of the `spread` experiment: a finite population, and its windows."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....continuum import Wave
from ....core.simulation import Progress
from ...details import FrontKind, Limit, Population
from ...jobs import Job, stream
from ...measurement import Measurement, pool
from ...measures.agent_limit import EFFORT
from ...measures.finite_size import SMALLEST, extrapolate, size_row
from ...measures.moving_window import MovingWindow
from ..experiment import round_down
from .infinite_population import USUAL_REPLICATES, SpreadLimit


class _Sizes(NamedTuple):
    """The default population of an engine."""

    #: The fewest and the most agents to a front width.
    fewest: int
    most: int
    #: The steps and events that set their number in between.
    effort: float
    #: The fewest and the most times the default duration for which a window is followed.
    lengthening: tuple[float, float]


_SIZES = {"compiled": _Sizes(50, 200, 1e8, (1.5, 3)), "mesa": _Sizes(10, 50, 5e5, (1, 1))}
#: Growth times before a finite population's front has its own shape and speed.
BURN_IN = 25
#: The window holds this many front widths of population at capacity, and at least one patch.
_WIDTHS = 3
#: The window moves this many times in the duration, whatever is recorded.
_MOVES = 120


class SpreadAgents(SpreadLimit):
    """How agents are run and measured in a `Spread`, which supplies the attributes here."""

    #: The distance after which the habitat repeats, unless it is uniform or never does.
    period: float | None
    #: Whether the ground is uniform or repeats, so that a front can hold one speed.
    even: bool

    @abstractmethod
    def wave(self, level: str) -> object:
        """The level's linear theory as a `Wave`, or else why there is none."""

    # The finite population.

    @property
    def _windowed(self) -> bool:
        given = any(self.arguments.get(name) is not None for name in ("length", "release"))
        free = not given and self.habitat.boundary == "reflecting"
        return bool(free and not self.prey.live and self.even and self._agents_pulled)

    @property
    def largest_mass(self) -> float:
        return self.front_mass / self.width * self.habitat.length

    def _default_step(self) -> float:
        """The usual step is set for profiles. A pulled front's speed bears one twice as long."""
        return super()._default_step() * (2 if self._windowed else 1)

    def _default_scale(self) -> float:
        sizes = _SIZES[self.settings.engine]
        # Without a window the agents are the only measure of the speed, and get more work.
        runs = 1 if self._windowed else self.settings.replicates / 4
        widths = self.habitat.length / self.width / 2
        affordable = sizes.effort / (runs * widths * self.duration * self.work_rate)
        # A wide strip needs more to fill it.
        fewest = sizes.fewest * max((self.habitat.width or 0) / self.width / 6, 1)
        count = max(min(affordable, sizes.most), fewest)
        if self._windowed:
            count = min(count, max(3 * sizes.effort / self._window_work, fewest / 2, 10))
        return round_down(count / self.front_mass)

    def settles(self, time: float) -> bool:
        """Whether an agents' front has lost its start by this time, and can hold a speed."""
        return self.even and time * self.growth >= 0.8 * BURN_IN

    def unsettled(self, level: str, mean: float) -> Measurement:
        note = (
            f"The front had not settled to one speed by t = {self.duration:g}; over the last half "
            f"it averaged {mean:.4g}. Raise experiment.duration."
        )
        return Measurement(level, status="unsettled", notes=(note,))

    @property
    def _window_widths(self) -> float:
        return max(_WIDTHS, (self.period or 0) / self.width)

    @property
    def _window_work(self) -> float:
        """The usual replicates' steps and events in the duration, for one agent to a width."""
        return USUAL_REPLICATES * self._window_widths * self.duration * self.work_rate

    @property
    def _window_duration(self) -> float:
        """A longer run wastes less of itself on the start, so cheap windows go on for longer."""
        if self.arguments.get("duration") is not None:
            return self.duration
        sizes = _SIZES[self.settings.engine]
        affordable = 1.25 * sizes.effort / (self._window_work * self.scale * self.front_mass)
        times = np.clip(int(affordable), *sizes.lengthening) if affordable > 0.6 else 1
        return self.duration * float(times)

    @property
    def window_time(self) -> float | None:
        """For how long the replicates are followed, if that is in moving windows."""
        return self._window_duration if self._windowed else None

    @property
    def _window_scales(self) -> list[float]:
        more = self.settings.limit_scales if self._extrapolates else None
        return sorted({self.scale, *(more or ())}, reverse=True)

    def _follow(self, scale: float, rng: int, progress: Progress) -> Measurement:
        """The speed of one replicate in a moving window."""
        duration = self._window_duration
        times = np.linspace(0, duration, round(duration / self.duration * _MOVES) + 1)
        # A subclass may be much faster than the forager for which the habitat was laid out.
        length = (12 if self._own_class else 4) * self.habitat.length
        model = self.agents(rng, habitat=replace(self.habitat, length=length), scale=scale)
        ahead = math.ceil(scale * self.front_mass)
        window = MovingWindow(model, max(math.ceil(self._window_widths * ahead), 30))
        path = np.empty(len(times))
        for index, time in enumerate(times):
            window.advance_to(float(time))
            if not model.population:
                gone = f"The population died out by t = {time:.4g}. Raise agents.scale."
                return Measurement("agents", status="died-out", notes=(gone,))
            path[index] = window.behind(ahead)
            progress(time / duration)
        if path[-1] > length - 10 * self.width:
            reached = "The agents reached the end of the habitat. Give a larger domain.length."
            return Measurement("agents", status="hit-wall", notes=(reached,))
        late = times >= self.duration / 3
        speed = float(np.polyfit(times[late], path[late], 1)[0])
        if not self.settles(self.duration / 3):
            return self.unsettled("agents", speed)
        return Measurement("agents", speed, notes=tuple(model.notes))

    @property
    def _pictured(self) -> float:
        """The mean number of agents in the run whose fields are kept."""
        whole = self.scale * self.largest_mass / 2
        effort = _SIZES[self.settings.engine].effort / self.habitat.dimensions
        affordable = effort / (self.duration * self.work_rate)
        affordable = max(affordable, 2 * self._window_widths * self.scale * self.front_mass, 60)
        return whole if self.settings.scale or whole < 3 * affordable else affordable

    def _picture(self, seed: int, progress: Progress) -> Measurement:
        """The run whose fields are kept. Where the bulk would cost too much, it is not followed."""
        if self._pictured == self.scale * self.largest_mass / 2:
            return self._replicate(seed, 0, progress)
        window = MovingWindow(self.agents(stream(seed, 0)), math.ceil(self._pictured))
        measured = self.watch(window, progress)
        return replace(measured, data=window.blanked(measured.data))

    # The jobs, and what comes of them.

    @property
    def _extrapolates(self) -> bool:
        settings = self.settings  # The law borrows a coefficient from a PDE of the plain forager.
        wanted = settings.limit is not False and settings.limit_scales and not self._own_class
        return bool(wanted and self._windowed)

    @property
    def _weighs(self) -> bool:
        return self.settings.limit is not False and not self._extrapolates

    def agent_work(self) -> float:
        settings = self.settings
        work = self._weighs * EFFORT[settings.engine].work / self.work_rate
        if not self._windowed:
            return work + super().agent_work() / 2
        agents = sum(self._window_scales) * self.front_mass * self._window_widths
        windows = settings.replicates * agents * self._window_duration
        return work + windows + self._pictured * self.duration

    def jobs(self, level: str, seed: int) -> list[Job]:
        if level != "agents":
            return super().jobs(level, seed)
        return [*self._finite_jobs(seed), *(self.limit_jobs(seed) if self._weighs else ())]

    def _finite_jobs(self, seed: int) -> list[Job]:
        """Their costs are steps and events. A window's stream follows from its scale alone."""
        if not self._windowed:
            cost = self.scale * self.largest_mass / 2 * self.duration * self.work_rate
            return [replace(job, cost=cost) for job in super().jobs("agents", seed)]
        agents = self.front_mass * self._window_widths
        most = self._window_scales[0] * agents
        self.settings.require_room(100 * most, f"{most:.3g} agents", "agents.limit_scales")
        cost = agents * self._window_duration * self.work_rate
        picture = self._pictured * self.duration * self.work_rate
        return [
            Job("agents", partial(self._picture, seed), picture),
            *(
                Job("agents", partial(self._follow, s, stream(seed, n, _bits(s))), s * cost)
                for s in self._window_scales
                for n in range(self.settings.replicates)
            ),
        ]

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        if level != "agents":
            return super().combine(level, runs)
        finite = [run for run in runs if isinstance(run, Measurement)]
        measured = self._combine_windows(finite) if self._windowed else pool(finite)
        if self._weighs:
            limit, notes = self.limit_of(runs[len(finite) :])
            measured = measured.adding(*notes)
            if limit:
                rows = [size_row(self.scale, self.front_mass, measured)] * measured.has_value
                measured = measured.with_records(replace(limit, sizes=rows))
        return self.annotate(measured)

    def _combine_windows(self, runs: Sequence[Measurement]) -> Measurement:
        """The speed at the experiment's scale, with the fields of the first run."""
        count, (picture, *windows) = self.settings.replicates, runs
        sizes = {
            scale: pool(windows[number * count : (number + 1) * count])
            for number, scale in enumerate(self._window_scales)
        }
        measured = replace(sizes[self.scale], data=picture.data)
        if picture.data["density"].isnull().any():
            measured = measured.adding(
                "To save time, agents far behind the front were not followed, and their fields are "
                "blank there. With agents.scale set, all are followed."
            )
        wave = self.wave("agents")
        if not (self._extrapolates and measured.status == "ok" and isinstance(wave, Wave)):
            return measured
        usable = {
            scale: size
            for scale, size in sorted(sizes.items())
            if size.status == "ok" and scale * self.front_mass >= SMALLEST
        }
        strength = math.pi**2 * wave.decay * wave.curvature / 2
        if len(usable) < 3 or not math.isfinite(strength):
            return measured.adding(
                "No infinite-population speed: it needs a front slower than the foragers, and "
                f"three sizes that last, with {SMALLEST} or more agents to a front width."
            )
        limit, notes = extrapolate(usable, self.front_mass, strength)
        return measured.adding(*notes).with_records(*([limit] if limit else []))

    def annotate(self, measured: Measurement) -> Measurement:
        measured = super().annotate(measured)
        if measured.level != "agents":
            return measured
        population = self.scale * self.front_mass
        if not measured.find(Limit):
            measured = measured.adding(limit=None)
        if self._own_class:
            measured = measured.with_records(FrontKind(self._agents_pulled))
        if self.settings.scale is None and measured.has_value:
            measured = measured.adding(
                f"The population, {population:.0f} agents to a front width, was chosen to keep the "
                "run short. For your own, set agents.scale to the animals that one unit of density "
                f"puts on one unit of {'area' if self.habitat.width else 'length'}."
            )
        return measured.with_records(Population(population))


def _bits(value: float) -> int:
    return int(np.float64(value).view(np.uint64))
