"""The replicates of the `spread` experiment that follow the agents' front in a moving window."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....agents import CompiledModel, MesaModel
from ....continuum import Wave
from ....core.diagnostics import TIME, Diagnostic
from ....core.simulation import Progress, Simulation
from ...jobs import Job, stream
from ...levels import AGENTS
from ...measurement import Measurement, no_value, pool
from ...measures.agent_limit import no_limit
from ...measures.finite_size import SMALLEST, extrapolate
from ...measures.moving_window import MovingWindow
from ...planning.plan import RunPlan
from ...planning.populations import FrontPopulation
from ...planning.time_average import time_span
from ..schedule import align
from .reading import SpeedReader

#: The window moves this many times in the duration, whatever is recorded.
_MOVES = 120
#: A window has this many times the habitat's length before it. A user's own class gets more, since
#: it may be much faster than the forager for which the habitat was laid out.
_ROOM, _OWN_CLASS_ROOM = 4, 12
#: The front must end this many of its widths short of the wall.
_CLEARANCE = 10
#: About the memory that one agent in a window needs.
_AGENT_BYTES = 100


@dataclass(frozen=True)
class Windows:
    """Runs the agents of a pulled front, which need not be followed far behind it.

    Attributes:
        plan, population: the agents' plan, and the sizes of their windows.
        reader: what is known of the front.
        agents: makes an agent model from a seed, with any of its arguments changed.
        watch: runs a simulation, and measures it with its fields.
    """

    plan: RunPlan
    population: FrontPopulation
    reader: SpeedReader
    agents: Callable[..., MesaModel | CompiledModel]
    watch: Callable[[Simulation, Progress], Measurement]

    @property
    def _scale(self) -> float:
        return self.plan.scale or 0.0

    def jobs(self, seed: int) -> list[Job]:
        """A run whose fields are kept, and then the replicates at each scale.

        Their costs are steps and events. A window's random stream follows from its scale alone.
        """
        population, settings = self.population, self.population.settings
        most = self.population.window_scales(self._scale)[0] * population.window_mass
        settings.require_room(_AGENT_BYTES * most, f"{most:.3g} agents", "agents.limit_scales")
        each = population.window_mass * population.window_duration(self._scale)
        drawn = population.drawn(self._scale) * population.duration
        return [
            Job(AGENTS.name, partial(self._draw, seed), drawn * population.work_rate),
            *(
                Job(
                    AGENTS.name,
                    partial(self._follow, scale, stream(seed, number, _bits(scale))),
                    scale * each * population.work_rate,
                )
                for scale in self.population.window_scales(self._scale)
                for number in range(settings.replicates)
            ),
        ]

    def _draw(self, seed: int, progress: Progress) -> Measurement:
        """The run whose fields are kept. Where the bulk would cost too much, it is not followed."""
        model, kept = self.agents(stream(seed, 0)), self.population.drawn(self._scale)
        if kept == self._scale * self.population.mean_mass:
            return self.watch(model, progress)
        window = MovingWindow(model, math.ceil(kept))
        measured = self.watch(window, progress)
        return replace(measured, data=window.blanked(measured.data))

    def _follow(self, scale: float, rng: int, progress: Progress) -> Measurement:
        """The speed of one replicate."""
        population, habitat, usual = self.population, self.plan.habitat, self.plan.duration
        duration = population.window_duration(self._scale)
        times = np.linspace(0, duration, round(duration / usual * _MOVES) + 1)
        span = time_span(self.plan.forager, habitat.prey)
        taken = align(times, span.length if span else None)
        length = (_OWN_CLASS_ROOM if population.settings.own_class else _ROOM) * habitat.length
        model = self.agents(rng, habitat=replace(habitat, length=length), scale=scale)
        window = MovingWindow(model, population.in_window(scale))
        path = np.empty(len(times))
        for index, time in enumerate(times):
            window.advance_to(float(time))
            if not model.population:
                gone = f"The population died out by t = {time:.4g}{TIME}. Raise agents.scale."
                return no_value(AGENTS.name, "died-out", gone, "speed")
            path[index] = window.behind(math.ceil(scale * population.front_mass))
            progress(time / duration)
        if path[-1] > length - _CLEARANCE * self.reader.width:
            reached = "The agents reached the end of the habitat. Give a larger domain.length."
            return no_value(AGENTS.name, "hit-wall", reached, "speed")
        late = taken & (times >= usual / 3)
        speed = float(np.polyfit(times[late], path[late], 1)[0])
        if not self.reader.settles(usual / 3):
            return self.reader.unsettled(AGENTS.name, speed)
        return Measurement(AGENTS.name, speed, notes=tuple(model.notes))

    def combine(self, runs: Sequence[Measurement], wave: Wave | None) -> Measurement:
        """The speed at the plan's scale, and any extrapolation by the agents' linear `wave`."""
        count, (drawn, *windows) = self.population.settings.replicates, runs
        sizes = {
            scale: pool(windows[number * count : (number + 1) * count])
            for number, scale in enumerate(self.population.window_scales(self._scale))
        }
        measured = replace(sizes[self._scale], data=drawn.data)
        if drawn.data["density"].isnull().any():
            text = (
                "To save time, agents far behind the front were not followed, and their fields are "
                "blank there. With agents.scale set, all are followed."
            )
            measured = measured.adding(Diagnostic("bulk-not-followed", text, "info"))
        if not (self.population.extrapolates and wave and measured.status == "ok"):
            return measured
        front_mass = self.population.front_mass
        usable = {
            scale: size
            for scale, size in sorted(sizes.items())
            if size.status == "ok" and scale * front_mass >= SMALLEST
        }
        strength = math.pi**2 * wave.decay * wave.curvature / 2
        if len(usable) < 3 or not math.isfinite(strength):
            needs = f"three sizes that last, with {SMALLEST} or more agents to a front width."
            return measured.adding(
                no_limit(f"it needs a front slower than the foragers, and {needs}")
            )
        limit, notes = extrapolate(usable, front_mass, strength)
        return measured.adding(*notes).with_records(*([limit] if limit else []))


def _bits(value: float) -> int:
    return int(np.float64(value).view(np.uint64))
