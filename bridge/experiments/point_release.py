"""The `release` experiment: how does a group let go at one point disperse?"""

import math
from typing import Any

import numpy as np
import xarray as xr

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...core.errors import InputError
from ...core.simulation import Frame
from ..measurement import Measurement
from ..model_scales import ModelScales
from ..settings import Settings
from .experiment import Experiment, bell, mean_satiation, round_down
from .procedure import Series
from .spreading.release_site import central_place, clear_radius, require_open, within_reach

_SATIATION_BINS = np.linspace(0, 1, 51)


class PointRelease(Experiment):
    """Foragers are let go in the middle. Their mean squared displacement is measured at the end.

    The curves hold it over time, with the share that is moving, the mean satiation and, for agents
    and the kinetic level, the final distribution of satiation. So that a grid can hold it, the
    point is a narrow bell, whose own variance is taken off. In the plane the displacement is the
    distance from the point.

    Args:
        forager, prey: the model.
        length: the domain's length; by default wide enough that nobody meets an end.
        boundary: the kind of end.
        satiation, moving: the satiation and the moving share at release; by default settled.
        duration: the run's length (time); by default 20 times as long as a forager takes to forget
            its start.
        frames: how many times the fields are saved.
        settings: the numerical choices.
        width: in the plane, the domain's width (length); by default its length, or as ample.
        sides: the boundary at y = 0 and `width`; by default the same as `boundary`.
        at: in the plane, the point of release (x, y) in a domain of a given size or on a map.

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
        width: float | None = None,
        sides: Boundary | None = None,
        at: tuple[float, float] | None = None,
    ) -> None:
        self.forager, self.settings = forager, settings or Settings()
        prey = prey or Prey()
        if prey.map and not prey.map.periodic:
            length, width = length or prey.map.length, width or prey.map.width
        if at and length is None:
            raise InputError("a point of release needs a domain to lie in: give its length.")
        self.scales = scales = ModelScales(forager, prey, prey.span(length), width)
        if duration is None:
            duration = round_down(20 * scales.settling_time or 1.0)
        flight, diffused = forager.speed * duration, math.sqrt(2 * scales.diffusion * duration)
        spread = min(diffused, flight)
        extents = [length, width or length]
        for axis, period in enumerate(prey.periods):
            if extents[axis] is None:
                extents[axis] = self._ample_length(period, min(diffused, 5 * flight), satiation)
        if forager.dimensions == 1:
            self.habitat = Habitat(extents[0] or 0.0, boundary, prey, width, sides)
            self.at = self.habitat.length / 2, 0.0
            self._bell = min(spread, self.at[0]) / 12
            self.widest_cell, start = self._bell / 3, bell(self.at[0], self._bell)
        else:
            self.habitat = whole = Habitat(extents[0] or 0.0, boundary, prey, extents[1], sides)
            self.at = require_open(whole, at) if at else central_place(whole)
            reach = self._ample_length(None, min(diffused, 5 * flight), satiation)
            self.habitat, self.corner = within_reach(whole, self.at, reach)
            self.at = self.at[0] - self.corner[0], self.at[1] - self.corner[1]
            self._bell = clear_radius(self.habitat, self.at, 3 * spread / 8) / 3
            self.widest_cell, start = self._bell / 1.2, bell(self.at[0], self._bell, self.at[1])
        self.release = Release(start, satiation=satiation, moving=moving)
        self._schedule(duration, frames, gauges=100)

    def _ample_length(self, period: float | None, spread: float, start: float | None) -> float:
        """A whole number of patches on either side, so that the release is at the start of one."""
        head_start = 0 if start is None else self.forager.speed * self.scales.settling_time
        half = (7 if self.forager.dimensions == 1 else 5.5) * spread + 3 * head_start
        unit = period or round_down(half) / 10
        return 2 * unit * math.ceil(half / unit)

    def resolution(self, level: str) -> float:
        """Counting agents in cells adds to their spread at the start as much as at the end."""
        return 1.0

    @property
    def typical_value(self) -> float:
        return 2 * self.forager.dimensions * self.scales.diffusion * self.duration

    def theory_of(self, forager: Forager, level: str) -> float | None:
        """In the plane, 2u²p (ηt − 1 + e^(−ηt))/η² for settled foragers in boundless, even prey."""
        given = ("length", "width", "satiation", "moving")
        prey, free = self.habitat.prey, all(self.arguments.get(name) is None for name in given)
        plain = free and prey.uniform and not (prey.live or forager.breeds_or_dies)
        if not (plain and forager.dimensions == 2 and level == "kinetic"):
            return None
        at = {"V": prey.at(0.0), "S": forager.settled_satiation(prey.at(0.0))}
        relaxation = forager.stopping(**at) + (1 - forager.mean_cosine) * forager.turning(**at)
        turns = float(relaxation) * self.duration
        kept = 2 * (turns + math.expm1(-turns)) / turns**2 if turns > 1e-5 else 1.0
        return (
            float(forager.moving_share(at["S"], at["V"]))
            * kept
            * (forager.speed * self.duration) ** 2
        )

    def gauge(self, frame: Frame) -> dict[str, Any]:
        density = frame["density"]
        total = density.sum()
        if total <= 0:
            return dict.fromkeys(("msd", "moving", "mean_satiation", "edge"), math.nan)
        habitat, cells = self.habitat, density.shape[::-1] if density.ndim == 2 else len(density)
        x, y = habitat.centres(cells), habitat.centres_y(cells)[:, None]
        outer = np.abs(x / habitat.length - 0.5) > 0.45
        if habitat.width:
            outer = outer | (np.abs(y / habitat.width - 0.5) > 0.45)
        return {
            "msd": np.sum(density * ((x - self.at[0]) ** 2 + (y - self.at[1]) ** 2)) / total,
            "moving": 1 - np.sum(frame.get("resting", 0.0)) / total,
            "mean_satiation": mean_satiation(frame),
            "edge": density[outer].sum() / total,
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
