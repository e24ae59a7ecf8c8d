"""The `distribution` experiment: where do the foragers end up?"""

from typing import Any

import numpy as np
import xarray as xr

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...core.errors import InputError
from ...core.simulation import Frame
from ..measurement import Measurement
from ..model_scales import ModelScales
from ..settings import Settings
from .experiment import Experiment, mean_satiation, round_down
from .procedure import Series

#: A PDE's profile has settled if no bin moves by more than this in the last half of the run.
_SETTLED = 2e-3


class Distribution(Experiment):
    """Foragers are released and left to settle. Their density in `bins` is measured, with mean 1.

    Agents are averaged over the last half of the run. The mean satiation is given as `payoff`.

    Args:
        forager, habitat: the model.
        release: the start; by default an even density.
        bins: the number of equal bins.
        duration: by default 16 times the slowest time scale of the model.
        frames: how many times the fields are saved.
        settings: the numerical choices.
    """

    kind = "distribution"
    quantity = "profile"

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        *,
        release: Release | None = None,
        bins: int = 20,
        duration: float | None = None,
        frames: int = 41,
        settings: Settings | None = None,
    ) -> None:
        if bins < 1:
            raise InputError(f"bins is {bins}; it must be 1 or more.")
        self.forager, self.habitat, self.settings = forager, habitat, settings or Settings()
        self.scales = ModelScales(forager, habitat.prey, habitat.length)
        self.release = release or Release(self.scales.capacity or 1.0)
        self.bins, self.cell_multiple = bins, 2 * bins
        if duration is None:
            duration = round_down(16 * self._slowest_time())
        self._schedule(duration, frames)

    def _slowest_time(self) -> float:
        length, scales = self.habitat.length, self.scales
        wavenumber = (2 if self.habitat.boundary == "periodic" else 1) * np.pi / length
        mixing = 1 / (scales.diffusion * wavenumber**2) + 1 / (self.forager.speed * wavenumber)
        growing = 1 / scales.growth if scales.capacity and scales.growth else 0.0
        return mixing + scales.settling_time + growing

    def gauge(self, frame: Frame) -> dict[str, Any]:
        binned = frame["density"].reshape(self.bins, -1).mean(axis=1)
        return {"binned": binned, "payoff": mean_satiation(frame)}

    def read(self, series: Series, simulation: Any) -> Measurement:
        level = simulation.level
        binned = series["binned"]
        totals = binned.mean(axis=1)
        data = self.curves(mean_density=totals, payoff=series["payoff"])
        if totals[-1] <= 1e-9 * totals[0]:
            gone = f"The population died out before t = {self.duration:g}."
            return Measurement(level, status="died-out", notes=(gone,), data=data)
        late = slice(len(totals) // 2, None)
        if level == "agents":
            profile = binned[late].mean(axis=0) / totals[late].mean()
            payoff = series["payoff"][late].mean()
            settled = self.duration >= 10 * self._slowest_time()
        else:
            profile, payoff = binned[-1] / totals[-1], series["payoff"][-1]
            settled = np.abs(binned[late] / totals[late, None] - profile).max() <= _SETTLED
        if not settled:
            early = f"The profile had not settled by t = {self.duration:g}."
            advice = "Raise experiment.duration; with live prey it may never settle."
            return Measurement(level, status="unsettled", notes=(f"{early} {advice}",), data=data)
        data["profile"] = xr.DataArray(profile, {"bin": self.habitat.centres(self.bins)})
        details = {"payoff": float(payoff)} if self.forager.has_satiation else {}
        return Measurement(level, profile, details=details, data=data)
