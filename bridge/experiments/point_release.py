"""The `release` experiment: how does a group let go at one point disperse?"""

import math
from typing import Any

import numpy as np
import xarray as xr

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...core.simulation import Frame
from ..measurement import Measurement
from ..model_scales import ModelScales
from ..settings import Settings
from .experiment import Experiment, bell, mean_satiation, round_down
from .procedure import Series

_SATIATION_BINS = np.linspace(0, 1, 51)


class PointRelease(Experiment):
    """Foragers are let go in the middle. Their mean squared displacement is measured at the end.

    The curves hold it over time, with the share that is moving, the mean satiation and, for agents
    and the kinetic level, the final distribution of satiation. So that a grid can hold it, the
    point is a narrow bell, whose own variance is taken off.

    Args:
        forager, prey: the model.
        length: the domain's length; by default wide enough that nobody meets an end.
        boundary: the kind of end.
        satiation, moving: the satiation and the moving share at release; by default settled.
        duration: the run's length (time); by default 20 times as long as a forager takes to forget
            its start.
        frames: how many times the fields are saved.
        settings: the numerical choices.

    Example:
        >>> round(PointRelease(Forager(2, 1), duration=3).run("parabolic").value, 1)  # 2 D t
        12.0
    """

    kind = "release"
    quantity = "msd"

    def __init__(
        self,
        forager: Forager,
        prey: Prey | None = None,
        *,
        length: float | None = None,
        boundary: Boundary = "reflecting",
        satiation: float | None = None,
        moving: float | None = None,
        duration: float | None = None,
        frames: int = 21,
        settings: Settings | None = None,
    ) -> None:
        self.forager, self.settings = forager, settings or Settings()
        prey = prey or Prey()
        self.scales = scales = ModelScales(forager, prey, prey.span(length))
        if duration is None:
            duration = round_down(20 * scales.settling_time or 1.0)
        flight, diffused = forager.speed * duration, math.sqrt(2 * scales.diffusion * duration)
        spread = min(diffused, flight)
        if length is None:
            length = self._ample_length(prey, min(diffused, 5 * flight), satiation)
        self.habitat = Habitat(length, boundary, prey)
        self._bell = min(spread, length / 2) / 12
        self.release = Release(bell(length / 2, self._bell), satiation=satiation, moving=moving)
        self._schedule(duration, frames, gauges=100)

    def _ample_length(self, prey: Prey, spread: float, start: float | None) -> float:
        """A whole number of patches on either side, so that the release is at x = 0 of one."""
        head_start = 0 if start is None else self.forager.speed * self.scales.settling_time
        half = 7 * spread + 3 * head_start
        unit = prey.period or round_down(half) / 10
        return 2 * unit * math.ceil(half / unit)

    def spacing(self, level: str) -> float:
        return min(super().spacing(level), self._bell / 3)

    def gauge(self, frame: Frame) -> dict[str, Any]:
        density = frame["density"]
        total = density.sum()
        if total <= 0:
            return dict.fromkeys(("msd", "moving", "mean_satiation", "edge"), math.nan)
        offsets = self.habitat.centres(len(density)) - self.habitat.length / 2
        return {
            "msd": density @ offsets**2 / total,
            "moving": 1 - np.sum(frame.get("resting", 0.0)) / total,
            "mean_satiation": mean_satiation(frame),
            "edge": density[np.abs(offsets) > 0.45 * self.habitat.length].sum() / total,
        }

    def read(self, series: Series, simulation: Any) -> Measurement:
        level = simulation.level
        msd = series["msd"] - series["msd"][0]
        data = self.curves(
            msd=msd, moving=series["moving"], mean_satiation=series["mean_satiation"]
        )
        if math.isnan(msd[-1]):
            return Measurement(level, status="died-out", notes=("Nobody was left.",), data=data)
        details = {
            "moving_share": float(np.trapezoid(series["moving"], self.times) / self.duration)
        }
        if self.forager.has_satiation:
            details["payoff"] = float(series["mean_satiation"][-1])
            if level in ("agents", "kinetic"):
                data["satiation_share"] = _satiation_shares(level, simulation)
        measured = Measurement(level, float(msd[-1]), details=details, data=data)
        if series["edge"].max() > 1e-3:
            return measured.adding("Foragers reached the ends, which limit their displacement.")
        return measured


def _satiation_shares(level: str, simulation: Any) -> xr.DataArray:
    """The share of the population in each fiftieth of the range of satiation."""
    if level == "agents":
        values, weights = simulation.satiations, None
    else:
        values, weights = simulation.satiation_distribution()
    counts = np.histogram(values, _SATIATION_BINS, weights=weights)[0]
    centres = (_SATIATION_BINS[1:] + _SATIATION_BINS[:-1]) / 2
    return xr.DataArray(counts / counts.sum(), {"S": centres})
