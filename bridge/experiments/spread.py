"""The `spread` experiment: how fast does an invasion move?"""

import math
from dataclasses import replace
from typing import Any

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...continuum import Wave
from ...core.errors import InputError
from ...core.formula import Array, Formula
from ...core.simulation import Frame
from ..details import Theory
from ..measurement import Measurement
from ..measures.fronts import Front, front_position
from ..model_scales import ModelScales
from ..settings import Settings
from ..theory import KEEPING_UP, has_front, predator_wave, prey_wave
from .experiment import round_down
from .procedure import Series
from .spread_agents import SpreadAgents

#: The default duration, in growth times.
_GROWTH_TIMES = 80


class Spread(SpreadAgents):
    """Predators are released at one end and invade. The speed of their front is measured.

    If live prey start with a front of their own, its speed is given as `prey_speed`.

    Args:
        forager, prey: the model.
        length: by default as far as the front will get. Without `length` and `release`, agents
            are followed in a moving window.
        boundary: with ends that do not reflect, the default release is in the middle.
        release: the start; by default a block at capacity.
        duration: by default 80 growth times, or the time to cross 20 patches if that is longer.
        frames: how many times the fields are saved.
        settings: the numerical choices.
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
    ) -> None:
        self.forager, self.settings = forager, settings or Settings()
        self.prey = prey = prey or Prey()
        self.period = None if prey.uniform else prey.period
        self.scales = ModelScales(
            forager, prey, (length or 1.0) if prey.uniform else prey.span(length)
        )
        forager.check(Habitat(self.scales.span, prey=prey).prey_values())
        self._waves: dict[str, Wave | str] = {}
        self._chased = has_front(prey, length)
        self._prey_wave = prey_wave(prey) if self._chased else None
        self._set_scales()
        duration = self._default_duration() if duration is None else duration
        start, needed = self._layout(duration, boundary)
        self.habitat = Habitat(needed if length is None else length, boundary, prey)
        self.release = release or self._block(min(start, self.habitat.length / 3))
        if self.period and length is None:
            self.cell_multiple = 2 * round(needed / self.period)
        self._schedule(duration, frames)

    def wave(self, level: str) -> Wave | str:
        """The level's linear theory, or the reason why there is none."""
        if level not in self._waves:
            self._waves[level] = predator_wave(self.forager, self.prey, level, self._chased)
        return self._waves[level]

    def _set_scales(self) -> None:
        """The front's growth rate, width and greatest likely speed, from theory if there is any."""
        forager, scales = self.forager, self.scales
        if not forager.breeds_or_dies or not scales.growth:
            raise InputError(
                "a front needs a population that grows. Give birth and death under "
                "[predator.moving] or [predator.resting]."
            )
        if scales.capacity is None and not self.prey.live:
            raise InputError(
                "this population has no density at which births balance deaths, so it forms no "
                "front. Births must exceed deaths at some density, and deaths rise with N or Q."
            )
        wave = self.wave("two-stream")
        self.pulled = isinstance(wave, Wave)
        if isinstance(wave, Wave):
            self.growth, self._fastest = wave.growth, wave.speed
            self.width = max(1 / wave.decay, wave.speed / wave.growth / 8)
            parabolic = self.wave("parabolic") if math.isfinite(scales.run_length) else None
            if isinstance(parabolic, Wave):
                self._fastest = max(wave.speed, parabolic.speed)
        else:
            self.growth = scales.growth
            self.width = math.sqrt(scales.diffusion / scales.growth)
            self._fastest = 2 * self.width * self.growth
        if self._prey_wave:
            self._fastest = max(self._fastest, self._prey_wave.speed)

    def _default_duration(self) -> float:
        duration = _GROWTH_TIMES / self.growth + 10 * self.scales.settling_time
        return round_down(max(duration, 20 * (self.period or 0) / self._fastest))

    def _layout(self, duration: float, boundary: Boundary) -> tuple[float, float]:
        """The width of the release and the length needed. A pushed front has room to retreat."""
        distance = self._fastest * duration
        start = 3 * self.width + (0 if self.pulled or self.prey.live else distance / 3)
        needed = (start + 1.05 * distance + 10 * self.width) * (
            1 if boundary == "reflecting" else 2
        )
        unit = self.period or round_down(self.width)
        return start, unit * math.ceil(needed / unit)

    def _block(self, width: float) -> Release:
        centre = 0 if self.habitat.boundary == "reflecting" else self.habitat.length / 2
        values = {"density": self.scales.capacity or 1.0, "width": width, "centre": centre}
        return Release(Formula("density * step(width - abs(x - centre))", values))

    def resolution(self, level: str) -> float:
        """A speed needs less detail in satiation than a profile, so long kinetic runs use half."""
        if level != "kinetic" or not self.forager.has_satiation or self.settings.cells:
            return 1.0
        updates = (
            self.habitat.length * self.duration * self.forager.speed / self.spacing(level) ** 2
        )
        return 0.5 if updates > 1e7 else 1.0

    def gauge(self, frame: Frame) -> dict[str, Any]:
        length, smoothing = self.habitat.length, self.period or self.width
        gauges = {}
        gauges["front"], gauges["peak"] = front_position(frame["density"], length, smoothing)
        if self._chased:
            gauges["prey_front"], gauges["prey_peak"] = front_position(frame["prey"], length, 0)
        return gauges

    def read(self, series: Series, simulation: Any) -> Measurement:
        level = simulation.level
        wave = self.wave("two-stream" if level == "agents" else level)
        if wave == KEEPING_UP:  # Then they lag as the prey do.
            lagging = self._prey_wave
        else:  # A finite population's lag stops growing, and so does not bias its speed.
            lagging = wave if isinstance(wave, Wave) and level != "agents" else None
        measured = self._speed(level, series["front"], series["peak"], lagging)
        data = self.curves(**{name: series[name] for name in series if name.endswith("front")})
        measured = replace(measured, data=data)
        if not self._chased:
            return measured
        prey = self._speed(level, series["prey_front"], series["prey_peak"], self._prey_wave)
        return measured.adding(*(f"Prey: {note}" for note in prey.notes), prey_speed=prey.value)

    def _speed(self, level: str, path: Array, peaks: Array, wave: Wave | None) -> Measurement:
        front = Front(self.times, path, peaks, self.habitat.length, self.width, self.period)
        if fault := front.fault():
            return Measurement(level, status=fault[0], notes=(fault[1],))
        half = self.duration / 2
        if level == "agents" and self.settles(half):
            return Measurement(level, front.mean_speed(half, wave))
        if level != "agents" and (fitted := front.final_speed(wave))[1]:
            return Measurement(level, fitted[0], details={"drift": front.drift(wave)})
        return self.unsettled(level, front.mean_speed(half))

    def annotate(self, measured: Measurement) -> Measurement:
        measured = super().annotate(measured)
        if self._chased:
            measured = measured.adding(prey_theory=self._prey_wave and self._prey_wave.speed)
        if measured.level == "agents":
            return measured
        wave = self.wave(measured.level)
        if measured.solver_error is not None:
            # Refinement misses errors that cancel, and those of a run that is still settling.
            exact = isinstance(wave, Wave) and abs(measured.value - wave.speed)
            error = max(measured.solver_error, exact or measured.details["drift"])
            measured = replace(measured, solver_error=error)
        if isinstance(wave, Wave):
            return measured.adding(*wave.notes).with_records(Theory(wave.speed))
        return measured.adding(f"No theoretical speed: {wave}").with_records(Theory(None))
