"""Surveys the range of an invasion from a point, and fits the speed at which it changes."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from ....core.diagnostics import AREA, TIME, Diagnostic
from ....core.formula import Array
from ...details import Detail
from ...measurement import Measurement, no_value
from ...measures.binning import Boxes
from ..schedule import Schedule, Series
from .release_site import Site, open_size
from .terrain import Terrain

#: The side of a plot, in front widths. It holds enough agents that one alone is no arrival.
_PLOT = 3
#: The most plots along a side.
_MOST_PLOTS = 200
#: On even ground, the area is counted at up to this many points along each side of a cell.
_MOST_PARTS = 4
#: The fit begins after these growth times, and ends once this share of the final range is reached.
FORMING, _FULL = 6, 0.9
#: Beside a wall, a plot is reached only if its own middle has this share of the threshold.
_IN_THE_MIDDLE = 0.1
#: A range has stopped if it grew by less than this share in the last quarter of the run, and it has
#: filled its ground if less than this share of that is left.
_STILL = 0.01
#: The code of the note on a range that met the edge of a default domain, or of a cropped map.
CUT_OFF = "range-cut-off"

Outcome = Literal["advancing", "filled", "stopped", "retreats", "absent"]


@dataclass(frozen=True)
class Surveyed(Detail):
    """The first and last time between which the slope of √(area/π) was fitted."""

    since: float
    until: float


@dataclass(frozen=True)
class CountingError(Detail):
    """How far the speed may be off because the area is counted in whole cells (length/time).

    The cells of side h in a circle of radius R give that radius to about (h/4) √(h/R), which is
    the root mean square of Gauss's circle problem. This is divided by the time that was fitted.
    """

    counting_error: float


@dataclass(frozen=True)
class Range(Detail):
    """The range at the end of the run. The three shares are of the open ground, and sum to 1.

    Attributes:
        area, share_reached: what has been reached at any time (length²).
        share_not_yet: what could be settled, but has not been reached.
        share_out_of_reach: what is cut off by walls, or is too hostile to be settled.
        outcome: "advancing"; "filled" its ground; "stopped" short of that; "retreats"; or "absent"
            if no plot is occupied.
    """

    area: float
    share_reached: float
    share_not_yet: float
    share_out_of_reach: float
    outcome: Outcome


class Survey:
    """A grid of square plots, each of which is reached once its mean density passes a threshold.

    A hostile place within the range counts as reached with the nearest habitable one.

    Args:
        site, terrain: the ground that is run, and what can be settled on it.
        width, growth: the front's width (length) and growth rate (1/time).
        threshold: the density that counts as arrival.
        relative: whether that is a share of the mean capacity. It then becomes that share of the
            median capacity, or of a plot's own if that is less.
        reaction: the fastest rate at which births and deaths change the density (1/time).

    Attributes:
        threshold: the density that counts as arrival, in a plot that is not poorer than the median.
    """

    def __init__(
        self,
        site: Site,
        terrain: Terrain,
        width: float,
        growth: float,
        threshold: float,
        relative: bool,
        reaction: float,
    ) -> None:
        self._site, self._forming, habitat = site, FORMING / growth, site.habitat
        #: Until this time, an edge moves only because the release blurs.
        self._blurring = 1 / reaction
        extents = habitat.width or 0.0, habitat.length
        side = max(width, max(extents) / _MOST_PLOTS)
        shape = tuple(max(round(extent / side), 1) for extent in extents)
        if habitat.mask is not None and max(habitat.mask.shape) <= _MOST_PLOTS:
            shape = habitat.shape(habitat.cells_for(side))
        # A plot as wide as the patches is not reached patch by patch.
        patches = [each for each in habitat.prey.periods if each and each < 2 * _PLOT * width]
        plot = max([_PLOT * width, *patches])
        self._plots, self._cells = Boxes(habitat, shape, plot), Boxes(habitat, shape)
        capacity = terrain.capacity * terrain.grid.inside
        self.threshold, self._thresholds = threshold, np.full(shape, threshold)
        counted, self._nearest = terrain.connected, tuple(np.indices(shape))
        if relative and not patches and np.ptp(capacity[terrain.connected]) > 0:
            own = self._plots.means(capacity * terrain.connected)
            median = float(np.median(capacity[terrain.habitable]))
            self.threshold *= median / float(capacity[terrain.grid.inside].mean())
            self._thresholds = self.threshold * np.minimum(own / median, 1)
            counted = counted if any(habitat.prey.periods) else terrain.range_ground(plot)
            hostile = ~(self._cells.means(terrain.habitable.astype(float)) > 1e-9)
            self._nearest = tuple(ndimage.distance_transform_edt(hostile, return_indices=True)[1])
        shares = np.nan_to_num(self._cells.means(counted.astype(float))) * self._cells.open_share
        #: The area of each cell that can be a part of the range.
        self._areas = np.where(shares > 1e-9, shares, 0.0) * habitat.size / shares.size
        #: The numbers of plots along y and x, and which of them can be a part of the range.
        self.shape, self.can_be_reached = shape, self._areas > 0
        # On even ground the range is round, so it passes many cells at once and its area jumps.
        even = habitat.mask is None and not np.ptp(capacity) > 0
        self._parts = parts = min(_MOST_PARTS, _MOST_PLOTS // max(shape)) if even else 1
        self._finer = Boxes(habitat, tuple(parts * n for n in shape), plot) if parts > 1 else None

    def occupied(self, density: Array) -> NDArray[np.bool_]:
        """Which plots are occupied at this moment."""
        occupied = self._plots.means(density) >= self._thresholds
        if self._site.habitat.mask is not None:  # A plot may reach over a wall.
            occupied &= self._cells.means(density) >= _IN_THE_MIDDLE * self._thresholds
        return np.asarray(occupied[self._nearest] & self.can_be_reached)

    def gauge(self, density: Array) -> dict[str, Any]:
        """Which plots are occupied at this moment, their area, and the whole population."""
        occupied = self.occupied(density)
        size = self._site.habitat.size
        gauges = {
            "reached": np.packbits(occupied),
            "area": (occupied * self._areas).sum(),
            "mass": density.mean() * size,
        }
        if self._finer:
            finer = self._finer.means(density) >= self.threshold
            gauges |= {"reached_finer": np.packbits(finer), "area": finer.mean() * size}
        return gauges

    def read(self, level: str, series: Series, schedule: Schedule) -> Measurement:
        """The speed of √(area/π), with the `Range`, its area over time and the map of arrivals.

        A range that gives no speed has the status "stopped", whether or not its animals persist.
        If it is still advancing, the run was too short, and its status is "unsettled".
        """
        times, areas = schedule.times, self._areas
        present = np.unpackbits(series["reached"].astype(np.uint8), axis=1, count=areas.size)
        reached = np.maximum.accumulate(present).reshape(-1, *areas.shape)
        area, occupied = np.einsum("tyx,yx->t", reached, areas), present @ areas.ravel()
        cell = self._site.habitat.size / areas.size
        if "reached_finer" in series:  # Older checkpoints lack it.
            count, cell = areas.size * self._parts**2, cell / self._parts**2
            finer = np.unpackbits(series["reached_finer"].astype(np.uint8), axis=1, count=count)
            area, occupied = (cell * x.sum(axis=1) for x in (np.maximum.accumulate(finer), finer))
        found = self._range(times, area, occupied)
        measured = self._speed(level, found, times, area, occupied, self._cut_off(reached), cell)
        curves = {"area": area, "radius": np.sqrt(area / math.pi), "occupied": occupied}
        data = schedule.curves({**curves, "population": series["mass"]})
        habitat, cells = self._site.habitat, (areas.shape[1], areas.shape[0])
        centres = {"survey_y": habitat.centres_y(cells), "survey_x": habitat.centres(cells)}
        arrival = np.where(reached[-1], times[reached.argmax(axis=0)], np.nan)
        data["arrival"] = xr.DataArray(arrival, centres)
        out_of_reach = (areas == 0) & (self._cells.open_share > 1e-9)
        data["out_of_reach"] = xr.DataArray(out_of_reach.astype(float), centres)
        no_fit = {"since": None, "until": None}  # A range without a speed has the keys too.
        details = no_fit | measured.details
        return replace(measured, data=data, details=details).with_records(found)

    def _range(self, times: Array, area: Array, occupied: Array) -> Range:
        ground, whole = float(self._areas.sum()), open_size(self._site.habitat)
        formed, late = np.interp([min(self._forming, times[-1] / 3), 0.75 * times[-1]], times, area)
        outcome: Outcome = "advancing" if area[-1] > (1 + _STILL) * late else "stopped"
        if area[-1] > (1 - _STILL) * ground:
            outcome = "filled"
        if area[-1] <= (1 + 2 * _STILL) * formed and occupied[-1] < _FULL * area[-1]:
            outcome = "retreats"
        shares = np.maximum([area[-1], ground - area[-1], whole - ground], 0) / whole
        reached, not_yet, never = shares.round(12).tolist()
        return Range(
            float(area[-1]), reached, not_yet, never, outcome if occupied[-1] else "absent"
        )

    def _cut_off(self, reached: Array) -> NDArray[np.bool_]:
        """At each time, whether the range has met an edge beyond which the ground goes on."""
        ends = [[reached[:, :, end] for end in (0, -1)], [reached[:, end] for end in (0, -1)]]
        cut_off = np.zeros(len(reached), dtype=bool)
        for axis, end in np.argwhere(self._site.cut):
            cut_off |= ends[axis][end].any(axis=1)
        return cut_off

    def _speed(
        self,
        level: str,
        found: Range,
        times: Array,
        area: Array,
        occupied: Array,
        cut_off: NDArray[np.bool_],
        cell: float,
    ) -> Measurement:
        """The slope from when the front has formed, for as long as it moves freely.

        The areas were counted in cells whose own area is `cell`.
        """
        if found.outcome == "absent":
            text = f"By t = {times[-1]:g}{TIME} the density was nowhere above the threshold."
            return no_value(level, "stopped", text, "speed")
        if found.outcome == "retreats":
            area, free = occupied, occupied > (1 - _FULL) * occupied.max()
        else:
            final = self._areas.sum() if found.outcome == "advancing" else area[-1]
            free = ~cut_off & (area < _FULL * final)
        end = times[free].max(initial=0)
        fitted = free & (times >= min(self._forming, end / 3))
        size = f"{found.area:.4g}{AREA}"
        least = self._forming if found.outcome == "stopped" else self._blurring
        # Small ground may be filled at once. That is measured, with a caution, if the run goes on.
        lasted = times[-1] if found.outcome == "filled" else end
        if fitted.sum() < 3 or lasted < least:
            text = (
                f"The range did not grow as a front, so it has no speed. At t = "
                f"{times[-1]:g}{TIME} it covers {size}, and a front takes about "
                f"{self._forming:.3g}{TIME} to form."
            )
            if found.outcome == "filled":
                text += " The release fills its ground sooner than that."
            if found.outcome == "advancing":
                text += " It has not stopped, so raise experiment.duration."
                return no_value(level, "unsettled", text, "speed")
            return no_value(level, "stopped", text, "speed")
        radii, side = np.sqrt(area[fitted] / math.pi), math.sqrt(cell)
        speed = float(np.polyfit(times[fitted], radii, 1)[0])
        surveyed = Surveyed(*times[fitted][[0, -1]].tolist())
        scatter = side / 4 * math.sqrt(side / max(radii.mean(), side))
        records = surveyed, CountingError(scatter / (surveyed.until - surveyed.since))
        notes = self._notes(found, end, bool(cut_off.any()))
        return Measurement(level, speed, "averaged", notes=notes, records=records)

    def _notes(self, found: Range, end: float, cut_off: bool) -> tuple[Diagnostic, ...]:
        texts = {
            "retreats": "The range retreats. Its speed is that of the area still occupied.",
            "stopped": f"The range stopped at an area of {found.area:.4g}{AREA}. Its speed is "
            "taken while it advanced.",
        }
        notes = []
        if found.outcome in texts:
            notes.append(
                Diagnostic(f"range-{found.outcome}", texts[found.outcome], "info", "speed")
            )
        if found.outcome == "advancing" and not np.any(self._site.cut):
            text = (
                f"The range was still advancing at the end: {found.share_not_yet:.0%} of the "
                "ground can be settled but was not yet reached. Raise experiment.duration."
            )
            notes.append(Diagnostic("not-yet-reached", text, "info"))
        if end < self._forming:
            text = (
                f"The speed was taken by t = {end:.3g}{TIME}, but a front takes about "
                f"{self._forming:.3g}{TIME} to form. It describes this release, not a front."
            )
            notes.append(Diagnostic("front-not-formed", text, "caution", "speed"))
        if cut_off:
            text = (
                "The range reached the edge of the ground that was laid out for it, and is "
                "measured only until then. Give domain.length to lay out more."
            )
            notes.append(Diagnostic(CUT_OFF, text, "caution", "speed"))
        return tuple(notes)
