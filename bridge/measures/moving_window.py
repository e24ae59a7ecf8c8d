"""Agents' fronts followed in a moving window, at several population sizes.

A pulled front is steered by its leading edge, so the agents far behind it can be left out. A run
then costs the same however far the front has come.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ...biology.habitat import Habitat
from ...continuum import Wave
from ...core.simulation import Progress
from ..experiments.experiment import round_down
from ..jobs import Job, stream
from ..measurement import Measurement, pool
from .finite_size import SMALLEST, extrapolate

if TYPE_CHECKING:
    from ..experiments.spread import Spread

#: Growth times before a finite population's front has its own shape and speed.
BURN_IN = 25
#: The window holds this many front widths of population at capacity, and at least one patch.
_WIDTHS = 3
#: The window moves this many times in the duration, whatever is recorded.
_MOVES = 240
#: The steps and events of single agents that the largest default population may take.
_EFFORT = 1e9


class WindowRuns:
    """The replicates of a spread experiment, at its own scale and at those of the limit."""

    def __init__(self, spread: "Spread", lengthening: int) -> None:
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
        return measured.adding(*notes, limit=limit)


def _bits(value: float) -> int:
    return int(np.float64(value).view(np.uint64))
