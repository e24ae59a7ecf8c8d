"""Surveys the range of an invasion from a point, and fits the speed at which it grows."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from ....core.diagnostics import TIME, Diagnostic
from ....core.formula import Array
from ...details import Detail
from ...measurement import Measurement, Status, no_value
from ...measures.binning import Boxes
from ..schedule import Schedule, Series
from .release_site import Site, open_size

#: The side of a plot, in front widths. It holds enough agents that one alone is no arrival.
_PLOT = 3
#: The most plots along a side.
_MOST_PLOTS = 200
#: The fit begins after these growth times, and ends once this share of the ground is reached.
FORMING, _FULL = 6, 0.9
#: Beside a wall, a plot is reached only if its own middle has this share of the threshold.
_IN_THE_MIDDLE = 0.1


@dataclass(frozen=True)
class Surveyed(Detail):
    """The first and last time between which the slope of √(area/π) was fitted."""

    since: float
    until: float


@dataclass(frozen=True)
class Range(Detail):
    """The area reached by the end of the run (length²), and its share of the open ground."""

    area: float
    share_reached: float


class Survey:
    """A grid of square plots, each of which is reached once its mean density passes a threshold.

    Args:
        site: the ground that is run.
        threshold: that density.
        width, growth: the front's width (length) and growth rate (1/time).
    """

    def __init__(self, site: Site, threshold: float, width: float, growth: float) -> None:
        self._site, self._threshold, self._growth = site, threshold, growth
        habitat = site.habitat
        extents = habitat.width or 0.0, habitat.length
        side = max(width, max(extents) / _MOST_PLOTS)
        shape = tuple(max(round(extent / side), 1) for extent in extents)
        if habitat.mask is not None and max(habitat.mask.shape) <= _MOST_PLOTS:
            shape = habitat.shape(habitat.cells_for(side))
        # A plot as wide as the patches is not reached patch by patch.
        patches = [each for each in habitat.prey.periods if each and each < 2 * _PLOT * width]
        self._plots = Boxes(habitat, shape, max([_PLOT * width, *patches]))
        self._cells = Boxes(habitat, shape)

    def gauge(self, density: Array) -> dict[str, Any]:
        """Which plots are occupied at this moment, their area, and the whole population."""
        habitat = self._site.habitat
        reached = self._plots.means(density) >= self._threshold
        if habitat.mask is not None:  # A plot may reach over a wall, to ground that is empty.
            reached &= self._cells.means(density) >= _IN_THE_MIDDLE * self._threshold
        return {
            "reached": np.packbits(reached),
            "area": (reached * self._cells.open_share).mean() * habitat.size,
            "mass": density.mean() * habitat.size,
        }

    def read(self, level: str, series: Series, schedule: Schedule) -> Measurement:
        """The speed of √(area/π), with the area over time and the map of arrival times."""
        habitat, open_share, times = self._site.habitat, self._cells.open_share, schedule.times
        present = np.unpackbits(series["reached"].astype(np.uint8), axis=1, count=open_share.size)
        reached = np.maximum.accumulate(present).reshape(-1, *open_share.shape)
        area = np.einsum("tyx,yx->t", reached, open_share) * habitat.size / open_share.size
        radius = np.sqrt(area / math.pi)
        data = schedule.curves({"area": area, "radius": radius, "population": series["mass"]})
        cells = open_share.shape[1], open_share.shape[0]
        data["arrival"] = xr.DataArray(
            np.where(reached[-1], times[reached.argmax(axis=0)], np.nan),
            {"survey_y": habitat.centres_y(cells), "survey_x": habitat.centres(cells)},
        )
        if not present[-1].any():
            text = (
                f"By t = {times[-1]:g}{TIME} the density was nowhere above the threshold, "
                f"{self._threshold:.3g}."
            )
            gone = series["mass"][-1] <= series["mass"][len(area) // 2]
            status: Status = "died-out" if gone else "unsettled"
            return replace(no_value(level, status, text, "speed"), data=data)
        fitted, notes = self._fitted_times(times, reached, area)
        if fitted.sum() < 3:
            text = "The range filled its ground at once. Give a larger one, or a smaller release."
            return replace(no_value(level, "hit-wall", text, "speed"), data=data)
        records = (
            Surveyed(*times[fitted][[0, -1]].tolist()),
            Range(float(area[-1]), float(area[-1] / open_size(habitat))),
        )
        speed = float(np.polyfit(times[fitted], radius[fitted], 1)[0])
        return Measurement(level, speed, "averaged", notes=notes, data=data, records=records)

    def _fitted_times(
        self, times: Array, reached: Array, area: Array
    ) -> tuple[NDArray[np.bool_], tuple[str, ...]]:
        """Which times lie between the forming of the front and the end of its free ground."""
        ends = [[reached[:, :, end] for end in (0, -1)], [reached[:, end] for end in (0, -1)]]
        cut_off = np.zeros(len(area), dtype=bool)
        for axis, end in np.argwhere(self._site.cut):
            cut_off |= ends[axis][end].any(axis=1)
        parts = ndimage.label(self._cells.open_share > 1e-9)[0]
        within = np.isin(parts, parts[reached[-1] > 0])
        ground = self._cells.open_share[within].sum() * self._site.habitat.size / parts.size
        free = ~cut_off & (area < _FULL * ground)
        start = min(FORMING / self._growth, times[free].max(initial=0) / 3)
        text = (
            "The range reached the edge of the ground that was laid out for it, and is measured "
            "only until then. Raise experiment.duration to lay out more."
        )
        notes = (Diagnostic("range-cut-off", text, "info", "speed"),)
        return free & (times >= start), notes * bool(cut_off.any())
