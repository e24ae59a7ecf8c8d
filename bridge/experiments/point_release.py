"""The `release` experiment: how does a group let go at one point disperse?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import xarray as xr

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Prey, Release
from ...biology.local_state import LocalState
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ...core.formula import Array, Rate, require_positive
from ...core.simulation import Frame
from ...space.grid import Grid
from .. import cost
from ..levels import level_called
from ..measurement import Measurement, Status, no_value
from ..planning.model_scales import ModelScales
from ..planning.plan import round_down
from ..planning.time_average import time_span
from ..settings import Settings
from .dispersal import Dispersal, FreeWalk, kernel_curves, measured_beyond, offsets
from .experiment import Experiment, bell, mean_satiation
from .schedule import Schedule, Series
from .spreading.release_layout import lay_out, on_rings, tiled

_SATIATION_BINS = np.linspace(0, 1, 51)
#: The default duration, in the time that a forager takes to forget its start.
_SETTLING_TIMES = 20
#: The cells that cover the width of the released bell, on a line and in the plane.
_CELLS_PER_BELL = {1: 3, 2: 1.2}
#: A default domain is doubled until its edges are not felt, up to this multiple.
_MOST_LENGTHENING = 16
#: An edge is felt if more than this share of the animals is within this share of the domain's size
#: of it. In a Gaussian kernel, fewer than that change the displacement by about 0.1%.
_AT_THE_ENDS, _END_ZONE = 1e-3, 0.05
#: The share of the displacement by theory that rounding may spoil, where turns are very fast.
_EXACT = 1e-8
#: The dispersal kernel is given at these even distances within the likely reach, and these beyond.
_NEAR, _FAR = 240, 40


class PointRelease(Experiment):
    """Foragers are let go in the middle. Their mean squared displacement is measured at the end.

    The curves hold it over time, with the share that is moving, the mean satiation and, for agents
    and the kinetic level, the final distribution of satiation. So that a grid can hold it, the
    point is a narrow bell, whose own variance is taken off. In the plane the displacement is the
    distance from the point. It goes on growing across a periodic edge.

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
        length_factor: a multiple of the default size of the domain, or the number of copies of a
            periodic one. A run that feels the edge of either is repeated with a larger one.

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
        length_factor: int = 1,
    ) -> None:
        settings, prey = settings or Settings(), prey or Prey()
        self.distance = None if distance is None else require_positive("distance", distance)
        if prey.map and not prey.map.periodic:
            length, width = length or prey.map.length, width or prey.map.width
        if at and length is None:
            raise InputError("a point of release needs a domain to lie in: give its length.")
        if width and forager.dimensions == 1:
            raise InputError("a line has no width. Leave it out, or give the forager a turn_angle.")
        scales = ModelScales(forager, prey, prey.span(length), width)
        if duration is None:
            duration = round_down(_SETTLING_TIMES * scales.settling_time or 1.0)
        schedule = Schedule.even(duration, frames, settings, gauges=100)
        head_start = 0 if satiation is None else 3 * scales.top_speed * scales.settling_time
        self._factor = factor = int(require_positive("length_factor", length_factor))
        sizes, ends = (length, width or length), (boundary, sides)
        site, self._bell, reach = lay_out(scales, duration, head_start, sizes, ends, at, factor)
        #: The user's own domain, of which the habitat is several copies if it is periodic.
        self._tile, self._cut, self.at = site.habitat, site.cut, site.at
        habitat = tiled(site.habitat, factor) if length else site.habitat
        extents = np.array([habitat.length, habitat.width or 0.0])
        self._rings = np.array([habitat.boundary, habitat.sides]) == "periodic"
        halves = np.where(self._rings, extents / 2, np.maximum(self.at, extents - self.at))
        farthest = float(np.hypot(*halves))
        near = np.linspace(0, min(reach, 0.9 * farthest), _NEAR)
        self._distances = np.append(near, np.geomspace(near[-1], farthest, _FAR + 1)[1:])
        start: Rate = bell(self.at[0], self._bell, self.at[1] if forager.dimensions == 2 else None)
        if at:  # Near a periodic edge, a part of it lies across that.
            start = on_rings(start, habitat, (self.at - extents / 2).tolist())
        super().__init__(
            forager,
            habitat,
            Release(start, satiation=satiation, moving=moving, mode=mode),
            schedule,
            settings,
            scales,
            f"{_SETTLING_TIMES} times as long as a forager takes to forget its start",
            corner=site.corner,
            widest_cell=self._bell / _CELLS_PER_BELL[forager.dimensions],
        )

    def placed(self, forager: Forager) -> Forager:
        if self.habitat is self._tile:
            return super().placed(forager)
        return forager.map_rates(lambda rate: on_rings(rate, self._tile))

    def prolonged(self, level: str, status: Status) -> Self | None:
        # Animals that meet each other or graze would do so less often on copies of a ring.
        interact = self.forager.feels_crowding or self.habitat.prey.live
        ring = self._rings.any() and not np.any(self._cut)
        if status != "hit-wall" or self._factor >= _MOST_LENGTHENING or (ring and interact):
            return None
        wider = self.replace(length_factor=2 * self._factor)
        return wider if wider.work(level) < cost.PROLONGED_SPEED else None

    def resolution(self, level: str) -> float:
        """Counting agents in cells adds to their spread at the start as much as at the end."""
        return 1.0

    @property
    def largest_mass(self) -> float:
        """A release that breeds multiplies during the run, but need not fill the ground."""
        growth = max(self.scales.growth_at(0.0), self.scales.growth_when_rare, self.scales.growth)
        return min(super().largest_mass, self.released * math.exp(min(growth * self.duration, 100)))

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
        if forager.breeds_or_dies or forager.drifts:
            return None
        if prey.axes_for(forager) or time_span(forager, prey):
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
        grid = self._grid_of(frame)
        return {
            "msd": np.sum(density * sum(each**2 for each in offsets(grid, self.at))) / total,
            "moving": 1 - np.sum(frame.get("resting", 0.0)) / total,
            "mean_satiation": mean_satiation(frame),
            "edge": self._share_at_edges(density, grid, real=False),
        }

    def _share_at_edges(self, density: Array, grid: Grid, real: bool) -> float:
        """The share near the user's own edges; or else near default ones, or half round a ring."""
        near, ways = np.zeros(grid.shape, dtype=bool), offsets(grid, self.at)
        for axis, place, way, cut in zip(
            grid.axes, grid.places.values(), ways, self._cut, strict=False
        ):
            zone = _END_ZONE * axis.length
            if axis.periodic:
                near |= (np.abs(way) > axis.length / 2 - zone) & (not real)
            else:
                near |= (place < zone) & (cut[0] != real)
                near |= (place > axis.length - zone) & (cut[1] != real)
        return float(density[near].sum() / density.sum())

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
        if (share := series["edge"].max()) > _AT_THE_ENDS:
            text = (
                f"{share:.1%} of the foragers reached the edge of the ground that could be run, or "
                "went half way round it. Give a larger domain.length, or a shorter duration."
            )
            return replace(no_value(level, "hit-wall", text, self.quantity), data=data)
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
        if (share := self._share_at_edges(frame["density"], grid, real=True)) > _AT_THE_ENDS:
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
            curves, agents = [run.data["beyond"] for run in runs], self.scale * self.released
            return measured.with_records(found.with_intervals(curves, agents))
        return measured

    def _with_dispersal(self, measured: Measurement) -> Measurement:
        if not (measured.has_value and "beyond" in measured.data):
            return measured
        return measured.with_records(Dispersal.of(measured.data["beyond"], self.distance))


def _satiation_shares(level: str, simulation: Any) -> xr.DataArray:
    """The share of the population in each fiftieth of the range of satiation."""
    if level_called(level).stochastic:
        values, weights = simulation.satiations, None
    else:
        values, weights = simulation.satiation_distribution()
    counts = np.histogram(values, _SATIATION_BINS, weights=weights)[0]
    centres = (_SATIATION_BINS[1:] + _SATIATION_BINS[:-1]) / 2
    return xr.DataArray(counts / counts.sum(), {"S": centres})
