"""The agents' side of the `spread` experiment: their number, their windows and their limit.

A pulled front is steered by its leading edge, so the agents far behind it can be left out. A run
then costs the same however far the front has come.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from ...biology.habitat import Habitat, Prey
from ...continuum import Wave
from ...core.simulation import Progress
from ..details import Population
from ..jobs import Job, stream
from ..measurement import Measurement, pool
from ..measures.finite_size import SMALLEST, extrapolate
from .experiment import Experiment, round_down

#: The fewest and most agents to a front width by default, and the steps and events that set
#: their number in between.
_POPULATION = {"compiled": (50, 200, 4e8), "mesa": (10, 50, 5e6)}
#: Growth times before a finite population's front has its own shape and speed.
BURN_IN = 25
#: The window holds this many front widths of population at capacity, and at least one patch.
_WIDTHS = 3
#: The window moves this many times in the duration, whatever is recorded.
_MOVES = 240
#: The steps and events of single agents that the largest default population may take.
_EFFORT = 1e9


class SpreadAgents(Experiment):
    """How agents are run and measured in a `Spread`, which supplies the attributes here."""

    prey: Prey
    #: The distance after which the habitat repeats, unless it is uniform or never does.
    period: float | None
    #: The front's width (length), and the growth rate of a rare population (1/time).
    width: float
    growth: float
    #: Whether the leading edge is shown to set the speed.
    pulled: bool | None

    @abstractmethod
    def wave(self, level: str) -> object:
        """The level's linear theory as a `Wave`, or else why there is none."""

    @property
    def _windowed(self) -> bool:
        given = any(self.arguments.get(name) is not None for name in ("length", "release"))
        free = not given and self.habitat.boundary == "reflecting"
        return bool(free and not self.prey.live and self.pulled)

    @property
    def _lengthening(self) -> int:
        """Windows are cheap, and a longer run wastes less of itself on the start."""
        default = self.arguments.get("duration") is None
        return 2 if default and self.settings.engine == "compiled" else 1

    @property
    def front_mass(self) -> float:
        """The density at capacity times the front's width: times `scale`, a number of agents."""
        typical = self.scales.capacity or self.release.cell_means(self.habitat, 1024).max()
        return float(typical * self.width)

    @property
    def largest_mass(self) -> float:
        return self.front_mass / self.width * self.habitat.length

    def _default_step(self) -> float:
        """The usual step is set for profiles. A pulled front's speed bears one twice as long."""
        return super()._default_step() * (2 if self._windowed else 1)

    def _default_scale(self) -> float:
        least, most, effort = _POPULATION[self.settings.engine]
        runs = 1 if self._windowed else self.settings.replicates
        widths = self.habitat.length / self.width / 2
        affordable = effort / (runs * widths * self.duration * self.work_rate)
        return round_down(min(max(affordable, least), most) / self.front_mass)

    def settles(self, time: float) -> bool:
        """Whether an agents' front has lost its start by this time, and can hold a speed."""
        even = self.prey.uniform or self.period is not None or self.prey.live
        return even and time * self.growth >= 0.8 * BURN_IN

    def unsettled(self, level: str, mean: float) -> Measurement:
        note = (
            f"The front had not settled to one speed by t = {self.duration:g}; over the last half "
            f"it averaged {mean:.4g}. Raise experiment.duration."
        )
        return Measurement(level, status="unsettled", notes=(note,))

    @cached_property
    def _window(self) -> "WindowRuns":
        return WindowRuns(self, self._lengthening)

    def jobs(self, level: str, seed: int) -> list[Job]:
        whole = super().jobs(level, seed)
        if level == "agents" and self._windowed:
            return [Job(level, whole[0].work, self._window.whole_cost), *self._window.jobs(seed)]
        return whole

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        if level == "agents" and self._windowed:
            return self.annotate(self._window.combine(runs[0], runs[1:]))
        return super().combine(level, runs)

    def annotate(self, measured: Measurement) -> Measurement:
        measured = super().annotate(measured)
        if measured.level != "agents":
            return measured
        return measured.adding(limit=None).with_records(Population(self.scale * self.front_mass))


class WindowRuns:
    """The replicates of a spread experiment, at its own scale and at those of the limit."""

    def __init__(self, spread: SpreadAgents, lengthening: int) -> None:
        self.spread = spread
        self.times = np.linspace(0, lengthening * spread.duration, lengthening * _MOVES + 1)
        self.widths = max(_WIDTHS, (spread.period or 0) / spread.width)
        self.scales = sorted({spread.scale, *self._limit_scales()}, reverse=True)
        most = self.scales[0] * spread.front_mass * self.widths
        spread.settings.require_room(100 * most, f"{most:.3g} agents", "agents.limit_scales")
        #: The cost of a run over the whole habitat, in the units of the windows' costs.
        whole = spread.habitat.length / spread.width / 2
        self.whole_cost = spread.scale * whole / (self.widths * lengthening)

    @property
    def _wanted(self) -> bool:
        settings = self.spread.settings
        if settings.limit is None:
            return settings.engine == "compiled" or settings.limit_scales is not None
        return settings.limit

    def _limit_scales(self) -> Sequence[float]:
        spread, settings = self.spread, self.spread.settings
        if not self._wanted or settings.limit_scales:
            return (settings.limit_scales or ()) if self._wanted else ()
        each = settings.replicates * self.times[-1] * spread.work_rate * self.widths
        largest = float(np.clip(_EFFORT / each, 600, 4000))
        populations = 50, 100, 200, largest
        return [round_down(population / spread.front_mass) for population in populations]

    def jobs(self, seed: int) -> list[Job]:
        """Each run's stream follows from its scale, so adding a size changes no other."""
        numbers = range(self.spread.settings.replicates)
        return [
            Job("agents", partial(self._follow, scale, stream(seed, n, _bits(scale))), scale)
            for scale in self.scales
            for n in numbers
        ]

    def _follow(self, scale: float, rng: int, progress: Progress) -> Measurement:
        spread, times = self.spread, self.times
        roomy = Habitat(4 * spread.habitat.length, prey=spread.prey)
        model = spread.agents(rng, habitat=roomy, scale=scale)
        ahead = math.ceil(scale * spread.front_mass)
        kept = max(math.ceil(self.widths * ahead), 30)
        path = np.empty(len(times))
        for index, time in enumerate(times):
            model.advance_to(float(time))
            if not model.population:
                gone = f"The population died out by t = {time:.4g}. Raise agents.scale."
                return Measurement("agents", status="died-out", notes=(gone,))
            behind = [max(model.population - count, 0) for count in (kept, ahead)]
            rear, path[index] = np.partition(model.positions, behind)[behind]
            if behind[0]:
                model.abandon(float(rear))
            progress(time / times[-1])
        start = spread.duration / 3
        late = times >= start
        speed = float(np.polyfit(times[late], path[late], 1)[0])
        if not spread.settles(start):
            return spread.unsettled("agents", speed)
        return Measurement("agents", speed, notes=tuple(model.notes))

    def combine(self, whole: Measurement, runs: Sequence[Measurement]) -> Measurement:
        """The speed at the experiment's scale, the limit, and the fields of the whole run."""
        spread, count = self.spread, self.spread.settings.replicates
        sizes = {s: pool(runs[i * count : (i + 1) * count]) for i, s in enumerate(self.scales)}
        measured = replace(sizes[spread.scale], data=whole.data)
        wave = spread.wave("two-stream")
        if not self._wanted or measured.status != "ok" or not isinstance(wave, Wave):
            return measured
        usable = {
            scale: size
            for scale, size in sorted(sizes.items())
            if size.status == "ok" and scale * spread.front_mass >= SMALLEST
        }
        strength = math.pi**2 * wave.decay * wave.curvature / 2
        if len(usable) < 3 or not math.isfinite(strength):
            return measured.adding(
                "No infinite-population speed: it needs a front slower than the foragers, and "
                f"three sizes that last, with {SMALLEST} or more agents to a front width."
            )
        limit, notes = extrapolate(usable, spread.front_mass, strength)
        return measured.adding(*notes).with_records(*([limit] if limit else []))


def _bits(value: float) -> int:
    return int(np.float64(value).view(np.uint64))
