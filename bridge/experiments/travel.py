"""The `travel` experiment: how long does a forager take to reach the prey?"""

from typing import Any

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey, Release
from ...continuum import travel_time
from ...core.errors import InputError
from ...core.formula import Array
from ...core.simulation import Frame
from ..measurement import Measurement
from ..model_scales import ModelScales
from ..settings import Settings
from .experiment import Experiment, bell, round_down
from .procedure import Series


class Travel(Experiment):
    """Grünbaum's travel time (Lee 2006, appendix B), measured at every level.

    Foragers start at x = 0, where they are reflected, and are removed at x = `length`. The mean
    time that this takes is the area under the curve of the share still under way. The run is made
    on the habitat and its mirror image, with the start in the middle, which is the same problem.

    Args:
        forager: it may neither breed nor die.
        prey: fixed prey, usually poorest at 0 and richest at `length`.
        length: the distance to travel.
        duration: by default long enough for nearly all to arrive.
        frames: how many times the fields are saved.
        settings: the numerical choices.
    """

    kind = "travel"
    quantity = "travel_time"

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        length: float,
        *,
        duration: float | None = None,
        frames: int = 21,
        settings: Settings | None = None,
    ) -> None:
        if forager.breeds_or_dies or prey.live:
            raise InputError("a travel time needs fixed prey, and no births or deaths.")
        self.forager, self.settings = forager, settings or Settings()
        self._prey, self._distance = prey, length
        self.habitat = Habitat(2 * length, "absorbing", Prey(self._mirrored))
        self.scales = ModelScales(forager, prey, length)
        self._bell = length / 100
        self.release = Release(bell(length, self._bell))
        if duration is None:
            typical = length**2 / (2 * self.scales.diffusion) + length / forager.speed
            duration = round_down(8 * (typical + self.scales.settling_time))
        self._schedule(duration, frames, gauges=1000)

    def _mirrored(self, x: Array) -> Array:
        return self._prey.at(np.abs(x - self._distance))

    def spacing(self, level: str) -> float:
        return min(super().spacing(level), self._bell / 2)

    def _default_scale(self) -> float:
        """Most agents arrive early in the run and cost nothing after, so more are released."""
        return round_down(5 * super()._default_scale())

    def annotate(self, measured: Measurement) -> Measurement:
        measured = super().annotate(measured)
        if measured.level != "parabolic":
            return measured
        habitat = Habitat(self._distance, prey=self._prey)
        return measured.adding(theory=travel_time(self.forager, habitat))

    def gauge(self, frame: Frame) -> dict[str, Any]:
        return {"left": frame["density"].sum()}

    def read(self, series: Series, simulation: Any) -> Measurement:
        level = simulation.level
        left = series["left"] / series["left"][0]
        data = self.curves(under_way=left)
        if left[-1] > 0.02:
            note = (
                f"{left[-1]:.0%} had not arrived by t = {self.duration:g}. "
                "Raise experiment.duration."
            )
            return Measurement(level, status="unsettled", notes=(note,), data=data)
        # The few still under way leave at the rate that has held since a tenth were left.
        late = left <= 0.1
        arrived = left[late][0] - left[-1]
        waited = np.trapezoid(left[late], self.times[late])
        tail = left[-1] * waited / arrived if arrived > 0 else 0.0
        return Measurement(level, float(np.trapezoid(left, self.times) + tail), data=data)
