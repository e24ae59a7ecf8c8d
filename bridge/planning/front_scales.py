"""How wide and fast a forager's front will be, and so how much time and room its run needs."""

import math
from contextlib import suppress
from dataclasses import replace

from ...continuum import Wave
from ...core.errors import InputError
from ...space.time import TimeSpan
from ..linear_theory import LinearFront
from .model_scales import ModelScales
from .plan import round_down
from .time_average import time_span

#: The default duration in growth times. A pulled front's speed is then fitted to about 0.1%.
GROWTH_TIMES = 80
#: The same for a population that dies out, which by then has fallen by e¹⁰.
_DYING_TIMES = 10
#: Where the rates do not show whether a front is pulled, a short trial shows if it is pushed. Only
#: if it is not does a long run follow, since a pulled front nears its speed slowly.
TRIAL_TIMES, DECIDING_TIMES = 45, 125
#: A front crosses this many patches, or fewer if each is over `_WIDE_PATCH` front widths wide,
#: since it then forgets its start within one.
_PATCHES, _WIDE_PATCHES, _WIDE_PATCH = 20, 12, 20


class FrontScales:
    """A front's scales, from linear theory if there is any, and else from the local rates.

    Args:
        scales: those of the model.
        detailed, parabolic: the linear theory of the agents and of the parabolic level.
        prey_wave: the front of prey that spread ahead of the predators, if they have one.
        period: the distance over which the front pulses, if the ground varies at all (length).

    Attributes:
        model: the scales of the model.
        growth: the rate (1/time) at which the front grows, and forgets its start.
        width: its width (length).
        fastest: its greatest likely speed (length/time).
        period: that period, or None.
        undecided: whether there is a linear speed, which the front may or may not outrun.
    """

    def __init__(
        self,
        scales: ModelScales,
        detailed: LinearFront,
        parabolic: LinearFront,
        prey_wave: Wave | None,
        period: float | None = None,
    ) -> None:
        _require_front(scales)
        self.model, prey = scales, scales.prey
        self.period = None if prey.uniform and scales.ground.uniform else period
        waves = [each.wave for each in (detailed, parabolic) if each.wave]
        self.undecided = any(not wave.pulled for wave in waves)
        stalled = not waves and scales.growth_when_rare <= 0
        self._dying = stalled and not scales.grows_in_company
        self._may_retreat = stalled and not (self._dying or prey.live)
        if waves:
            self.growth, self.fastest = waves[0].growth, max(wave.speed for wave in waves)
            self.width = max(1 / waves[0].decay, (waves[0].speed - scales.drift) / self.growth / 8)
            self._blown_back = max(-min(wave.speed for wave in waves), 0.0)
            if scales.drift:  # A front that the wind holds still needs as long as any other.
                self.fastest = max(self.fastest, self.width * self.growth / 4)
        else:
            self.growth = max(scales.growth, 0.01 * scales.turnover) or 1 / scales.settling_time
            self.width = math.sqrt(scales.diffusion / self.growth)
            self.fastest, self._blown_back = 2 * self.width * self.growth, scales.drift
            if span := time_span(scales.forager, prey):
                self.fastest = max(self.fastest, _fastest_season(scales, span))
            self.fastest += scales.drift
        if self.undecided and scales.growth > 2 * self.growth:
            # A weak Allee effect makes the front steeper and faster than its leading edge.
            self.width *= math.sqrt(2 * self.growth / scales.growth)
            self.growth = scales.growth / 2
            self.fastest = max(self.fastest, 2 * math.sqrt(scales.diffusion * self.growth))
        if prey_wave:
            self.fastest = max(self.fastest, prey_wave.speed)

    def time_to_settle(self, trial: bool = False) -> float:
        """The time that a front needs to show its speed, or in a `trial` that it is pushed."""
        times = _DYING_TIMES if self._dying else TRIAL_TIMES if trial else GROWTH_TIMES
        duration = times / self.growth + 10 * self.model.settling_time
        if self.period is None or self._dying:
            return duration
        patches = _PATCHES if self.period < _WIDE_PATCH * self.width else _WIDE_PATCHES
        return max(duration, patches * self.period / self.fastest)

    def time_to_cross(self, length: float) -> float:
        """Ample time for a front to cross this much uneven ground."""
        if self._dying:
            return self.time_to_settle()
        return 1.5 * length / self.fastest + 5 / self.growth

    def release_width(self, duration: float) -> float:
        """The default release reaches a source, and leaves room to retreat or be blown back."""
        width = 3 * self.width + (self.fastest * duration / 3 if self._may_retreat else 0)
        if self.model.drift:
            width += 1.1 * self._blown_back * duration + 20 * self.width
        return max(width, self.period) if self.period and self.model.sinks else width

    def length(self, duration: float, room: float, fronts: int = 1) -> float:
        """The length in which this many fronts can go `room` times as far as is likely."""
        distance = room * self.fastest * duration
        needed = fronts * (self.release_width(duration) + distance + 10 * self.width)
        unit = self.period or round_down(self.width)
        return unit * math.ceil(needed / unit)


def _fastest_season(scales: ModelScales, span: TimeSpan) -> float:
    """The highest local speed 2√(D r) at any of some times."""
    forager, prey = scales.forager, scales.prey
    times = span.samples([*forager.terms.values(), *prey.terms.values()], 8)
    speeds = [scales.local_speed]
    for time in times:
        with suppress(InputError):  # Nobody moves at that time.
            frozen = replace(scales, forager=forager.at_time(time), prey=prey.at_time(time))
            speeds.append(frozen.local_speed)
    return max(speeds)


def _require_front(scales: ModelScales) -> None:
    if all(mode.birth.is_zero for mode in scales.forager.modes.values()):
        raise InputError(
            "a front needs a population that grows. Give birth and death under "
            "[predator.moving] or [predator.resting], or under one of [predator.modes]."
        )
    declines = scales.growth_when_rare <= 0 or scales.growth_at(1e24) < 0
    if scales.capacity is None and not (declines or scales.prey.live):
        raise InputError(
            "this population has no density at which births balance deaths, so it forms no "
            "front. Let deaths rise, or births fall, with N or Q."
        )
