"""The `release` experiment: how does a group let go at one point disperse?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...biology.local_state import LocalState
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.formula import require_positive
from ...core.simulation import Frame
from ...space.grid import Grid
from ..levels import level_called
from ..measurement import Measurement, no_value
from ..planning.model_scales import ModelScales
from ..planning.plan import round_down
from ..settings import Settings
from .dispersal import Dispersal, FreeWalk, kernel_curves, measured_beyond
from .experiment import Experiment, bell, mean_satiation
from .schedule import Schedule, Series
from .spreading import release_site
from .spreading.release_site import Site

_SATIATION_BINS = np.linspace(0, 1, 51)
#: The default duration, in the time that a forager takes to forget its start.
_SETTLING_TIMES = 20
#: On a line and in the plane: the default domain reaches this many standard deviations of the
#: displacement from the release, the bell is this share of one, and these cells cover its width.
_REACH, _BELL, _CELLS_PER_BELL = {1: 7, 2: 5.5}, {1: 1 / 12, 2: 1 / 8}, {1: 3, 2: 1.2}
#: The user is told if more than this share of the animals comes within this share of the domain's
#: length of an end.
_AT_THE_ENDS, _END_ZONE = 1e-3, 0.05
#: The share of the displacement by theory that rounding may spoil, where turns are very fast.
_EXACT = 1e-8
#: The distances at which the dispersal kernel is given.
_DISTANCES = 201


class PointRelease(Experiment):
    """Foragers are let go in the middle. Their mean squared displacement is measured at the end.

    The curves hold it over time, with the share that is moving, the mean satiation and, for agents
    and the kinetic level, the final distribution of satiation. So that a grid can hold it, the
    point is a narrow bell, whose own variance is taken off. In the plane the displacement is the
    distance from the point.

    The data also hold the dispersal kernel at the end: the density of the distance from the point
    as `kernel`, and the share of the animals `beyond` each distance. The detail `dispersal` has its
    quantiles.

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
        mode: the mode in which all are released; by default the settled shares.
        distance: the share of the animals beyond this distance is reported (length).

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
        mode: str | None = None,
        distance: float | None = None,
    ) -> None:
        settings, prey = settings or Settings(), prey or Prey()
        self.distance = None if distance is None else require_positive("distance", distance)
        if prey.map and not prey.map.periodic:
            length, width = length or prey.map.length, width or prey.map.width
        if at and length is None:
            raise InputError("a point of release needs a domain to lie in: give its length.")
        scales, dimensions = (
            ModelScales(forager, prey, prey.span(length), width),
            forager.dimensions,
        )
        if duration is None:
            duration = round_down(_SETTLING_TIMES * scales.settling_time or 1.0)
        schedule, flight = (
            Schedule.even(duration, frames, settings, 100),
            scales.top_speed * duration,
        )
        # Animals that all end up still have moved before, so the bell need not shrink with them.
        typical = max(scales.diffusion, scales.top_diffusion / 16)
        spread = min(math.sqrt(2 * typical * duration), flight)
        widest = min(math.sqrt(2 * scales.top_diffusion * duration), 5 * flight)
        head_start = 0 if satiation is None else scales.top_speed * scales.settling_time
        reach = _REACH[dimensions] * widest + 3 * head_start
        along, across = (
            given or _ample_length(period, reach)
            for given, period in zip((length, width or length), prey.periods, strict=True)
        )
        if dimensions == 1:
            site = Site(Habitat(along, boundary, prey, width, sides), (along / 2, 0.0))
            self._bell = _BELL[1] * min(spread, along / 2)
        else:
            whole = Habitat(along, boundary, prey, across, sides)
            at = release_site.require_open(whole, at) if at else release_site.central_place(whole)
            site = release_site.within_reach(whole, at, _ample_length(None, reach))
            self._bell = release_site.clear_radius(site.habitat, site.at, 3 * _BELL[2] * spread) / 3
        self.at = site.at
        self._distances = np.linspace(0, min(reach, flight + 4 * self._bell), _DISTANCES)
        start = bell(self.at[0], self._bell, self.at[1] if dimensions == 2 else None)
        super().__init__(
            forager,
            site.habitat,
            Release(start, satiation=satiation, moving=moving, mode=mode),
            schedule,
            settings,
            scales,
            f"{_SETTLING_TIMES} times as long as a forager takes to forget its start",
            corner=site.corner,
            widest_cell=self._bell / _CELLS_PER_BELL[dimensions],
        )

    def resolution(self, level: str) -> float:
        """Counting agents in cells adds to their spread at the start as much as at the end."""
        return 1.0

    @property
    def typical_value(self) -> float:
        return 2 * self.forager.dimensions * self.scales.diffusion * self.duration

    def theory_of(self, forager: Forager, level: str) -> float | None:
        """The exact kinetic value on boundless, even ground, where that level has no run."""
        walk = self._free_walk(forager, level)
        return walk.mean_squared_displacement() if walk else None

    def _free_walk(self, forager: Forager, level: str) -> FreeWalk | None:
        prey, given = self.habitat.prey, ("length", "width", "satiation")
        free = all(self.arguments.get(name) is None for name in given)
        even = prey.uniform and not prey.live
        if not (free and even and level_called(level).exact) or self.has_run(level):
            return None
        if forager.breeds_or_dies or any(r.variables & {"x", "y"} for r in forager.movement_rates):
            return None
        shares = self.release.shares(forager, prey.at(0.0))[1]
        return FreeWalk(LocalState(forager, prey.at(0.0)), shares, self.duration)

    def _grid_of(self, frame: Frame) -> Grid:
        shape = frame["density"].shape
        return self.habitat.grid(shape[0] if len(shape) == 1 else (shape[1], shape[0]))

    def gauge(self, frame: Frame) -> dict[str, Any]:
        density = frame["density"]
        total = density.sum()
        if total <= 0:
            return dict.fromkeys(("msd", "moving", "mean_satiation", "edge"), math.nan)
        habitat, places = self.habitat, self._grid_of(frame).places
        x, y = places["x"], places.get("y", 0.0)
        outer = np.abs(x / habitat.length - 0.5) > 0.5 - _END_ZONE
        if habitat.width:
            outer = outer | (np.abs(y / habitat.width - 0.5) > 0.5 - _END_ZONE)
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
            return replace(
                no_value(level, "died-out", "Nobody was left.", self.quantity), data=data
            )
        frame, start = simulation.observe(), series["msd"][0]
        grid = self._grid_of(frame)
        beyond = measured_beyond(frame["density"], grid, self.at, start, self._distances)
        data = data.assign(kernel_curves(self._distances, beyond))
        details = {
            "moving_share": float(np.trapezoid(series["moving"], self.times) / self.duration)
        }
        if self.forager.has_satiation:
            details["payoff"] = float(series["mean_satiation"][-1])
            if level_called(level).resolves_satiation:
                data["satiation_share"] = _satiation_shares(level, simulation)
        measured = Measurement(level, float(msd[-1]), details=details, data=data)
        if (share := series["edge"].max()) > _AT_THE_ENDS:
            text = (
                f"Foragers reached the ends, which limit their displacement: {share:.1%} were near."
            )
            return measured.adding(Diagnostic("reached-ends", text, "info", self.quantity))
        return measured

    def without_run(self, level: str) -> Measurement:
        measured = super().without_run(level)
        if (walk := self._free_walk(self.forager, level)) is None:
            return measured
        curves = kernel_curves(self._distances, walk.beyond(self._distances, self._bell))
        error = _EXACT * measured.value
        return self._with_dispersal(replace(measured, data=xr.Dataset(curves), solver_error=error))

    def annotate(self, measured: Measurement) -> Measurement:
        return self._with_dispersal(super().annotate(measured))

    def combine(self, level: str, runs: Sequence[Any]) -> Measurement:
        measured = super().combine(level, runs)
        if measured.stochastic and (found := measured.find(Dispersal)):
            return measured.with_records(found.with_intervals([run.data["beyond"] for run in runs]))
        return measured

    def _with_dispersal(self, measured: Measurement) -> Measurement:
        if not (measured.has_value and "beyond" in measured.data):
            return measured
        return measured.with_records(Dispersal.of(measured.data["beyond"], self.distance))


def _ample_length(period: float | None, reach: float) -> float:
    """A whole number of patches on either side, so that the release is at the start of one."""
    unit = period or round_down(reach) / 10
    return 2 * unit * math.ceil(reach / unit)


def _satiation_shares(level: str, simulation: Any) -> xr.DataArray:
    """The share of the population in each fiftieth of the range of satiation."""
    if level_called(level).stochastic:
        values, weights = simulation.satiations, None
    else:
        values, weights = simulation.satiation_distribution()
    counts = np.histogram(values, _SATIATION_BINS, weights=weights)[0]
    centres = (_SATIATION_BINS[1:] + _SATIATION_BINS[:-1]) / 2
    return xr.DataArray(counts / counts.sum(), {"S": centres})
