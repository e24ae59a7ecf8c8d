"""The `invasion` experiment: when does a release at one point reach each place in the plane?"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import ndimage

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...continuum.spreading.shape import Shape
from ...core.errors import InputError
from ...core.formula import Array, Formula, require_positive
from ...core.simulation import Frame
from ..details import Detail, FrontKind, Population, Theory
from ..linear_theory import Theories
from ..measurement import Measurement, Status
from ..measures.binning import Boxes
from ..model_scales import ModelScales
from ..settings import Settings
from .experiment import Experiment, round_down
from .procedure import Series
from .spreading.front_scales import FrontScales
from .spreading.release_site import (
    central_place,
    clear_radius,
    farthest,
    open_size,
    require_open,
    within_reach,
)

#: The growth times of a default run that does not cross its whole habitat.
_GROWTH_TIMES = 20
#: A default run crosses a habitat whose area is up to this many squares of the front's width.
_LARGEST = 120**2
#: The share of the capacity that counts as arrival, in a plot whose side is this many front widths.
_THRESHOLD, _PLOT = 0.1, 3
#: The most plots along a side.
_SURVEY = 200
#: The fit begins after these growth times, and ends once this share of the ground is reached.
_FORMING, _FULL = 6, 0.9
#: The seconds on one core past which a PDE's grid is coarsened.
_AFFORDABLE = 20.0
#: The steps and events of all replicates, and the fewest and most agents to a front width squared.
_AGENTS = {"compiled": (6e8, 2, 200), "mesa": (1e7, 1, 20)}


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


class Invasion(Experiment):
    """Predators are released at one point in the plane, and the growth of their range is measured.

    A place is reached once the mean density about it has passed `threshold`. The speed is the
    least-squares slope of √(area/π) against time, as `fit_spread` takes it from surveys. It holds
    for the times that are stated with it, so its status is "averaged". The data hold the `area`
    over time and the map of `arrival` times. A level's `theory` is the speed of the long run in
    uniform or periodic prey, which a young range falls short of.

    Args:
        forager, prey: the model. The forager needs a `turn_angle`.
        at: the point of release (x, y) from the habitat's corner (length); by default its middle.
        length, width: the rectangle (length), if the prey are no map; by default a square that
            holds the range. Its corner then lies whole periods away from the prey's.
        boundary, sides: as for a `Habitat`.
        release: the start; by default a disc at capacity.
        threshold: the density that counts as arrival; by default a tenth of the mean capacity.
        duration: the run's length (time); by default the time to cross the habitat, or 20 growth
            times if that is vast. Only the part of a map that can be reached is run, unless a
            `release` or the cells are given.
        frames: how many times the fields are saved.
        settings: the numerical choices.

    Example:
        >>> from preytaxis.biology import TurnAngle
        >>> forager = Forager(1, 1, turn_angle=TurnAngle(), moving_birth=0.5, moving_death="N")
        >>> round(Invasion(forager).shape("kinetic").area_speed, 4)
        0.7454
    """

    kind = "invasion"
    quantity = "speed"
    _too_many_cells = "experiment.duration or domain.cells"

    def __init__(
        self,
        forager: Forager,
        prey: Prey | None = None,
        *,
        at: tuple[float, float] | None = None,
        length: float | None = None,
        width: float | None = None,
        boundary: Boundary = "reflecting",
        sides: Boundary | None = None,
        release: Release | None = None,
        threshold: float | None = None,
        duration: float | None = None,
        frames: int = 21,
        settings: Settings | None = None,
    ) -> None:
        self.forager, self.settings = forager, settings or Settings()
        self.prey = prey = prey or Prey()
        if forager.dimensions == 1:
            raise InputError("an invasion from a point is in the plane. Give a turn_angle.")
        if mapped := prey.map if prey.map and not prey.map.periodic else None:
            length, width = length or mapped.length, width or mapped.width
        if length is None and (width or not prey.repeats_for(forager)):
            raise InputError("the ground does not repeat, so it needs a size: give domain.length.")
        span = length or prey.span(max(filter(None, prey.periods), default=None))
        whole = Habitat(span, boundary, prey, width or span, sides)
        forager.check(whole.prey_values())
        if length:
            at = require_open(whole, at) if at else central_place(whole)
        self._theories = Theories(forager, prey, tolerance=1e-2)
        self.scales = ModelScales.of(forager, whole)
        parabolic = self._theories.front("parabolic")
        streams = parabolic if parabolic.wave else self._theories.front("kinetic")
        outlook = FrontScales(self.scales, streams, parabolic, None)
        self.growth, self.width = outlook.growth, outlook.width
        if not streams.wave:
            self.growth = max(self.growth / 2, min(self.growth, self.scales.growth_at(0.0)))
        self._fastest = max(outlook.fastest, self.scales.local_speed)
        self._fastest = outlook.fastest * 1.1 if streams.wave and streams.pulled else self._fastest

        vast = not length or (mapped is not None and open_size(whole) > _LARGEST * self.width**2)
        if duration is None:
            duration = _GROWTH_TIMES / self.growth
            if at and not vast:
                duration = 1.3 * farthest(whole, at) / outlook.fastest + _FORMING / self.growth
            duration = round_down(duration)
        radius = outlook.release_width(duration)
        reach = radius + self._fastest * require_positive("duration", duration) + 3 * self.width
        #: By axis and end, whether the ground goes on beyond the habitat.
        self._cut = np.zeros((2, 2), dtype=bool)
        #: The share of a map's open ground that is run.
        self.share_of_map = 1.0
        if at is None or not length:
            self.habitat, self.at = self._ample(whole, at, reach)
        elif mapped and release is None and self.settings.cells is None:
            self.habitat, self.at = self._within_reach(whole, at, reach)
        else:
            self.habitat, self.at = whole, at
        self.release = release or self._disc(radius)
        capacity = self.scales.capacity or self.scales.density
        self.threshold = require_positive(
            "threshold", _THRESHOLD * capacity if threshold is None else threshold
        )
        self._lay_out_survey()
        self._schedule(duration, frames, gauges=100)

    # The ground.

    def _ample(
        self, unit: Habitat, at: tuple[float, float] | None, reach: float
    ) -> tuple[Habitat, tuple[float, float]]:
        """Whole periods on every side of the release."""
        units = [period or round_down(self.width) for period in self.prey.periods]
        halves = [each * math.ceil(reach / each) for each in units]
        x, y = (h + a % u for h, a, u in zip(halves, at or (0, 0), units, strict=True))
        length, width = (
            2 * h + u * (a != h) for h, u, a in zip(halves, units, (x, y), strict=True)
        )
        self.corner = (at[0] - x, at[1] - y) if at else (0.0, 0.0)
        self._cut[:], varying = True, self.prey.axes_for(self.forager)
        self.cell_multiple, self.row_multiple = (
            2 * round(extent / period) if period and axis in varying else 2
            for extent, period, axis in zip((length, width), self.prey.periods, "xy", strict=True)
        )
        return replace(unit, length=length, width=width), (x, y)

    def _within_reach(
        self, whole: Habitat, at: tuple[float, float], reach: float
    ) -> tuple[Habitat, tuple[float, float]]:
        """The part of a map that the range can get to."""
        part, self.corner = within_reach(whole, at, reach)
        dx, dy = self.corner
        beyond = whole.length - dx - part.length, (whole.width or 0) - dy - (part.width or 0)
        self._cut = np.array([(dx, beyond[0]), (dy, beyond[1])]) > 1e-9 * whole.length
        if self._cut.any():
            self.share_of_map = open_size(part) / open_size(whole)
        self.scales = ModelScales.of(self.placed(self.forager), part)
        return part, (at[0] - dx, at[1] - dy)

    def _disc(self, radius: float) -> Release:
        radius = clear_radius(self.habitat, self.at, radius)
        values = {"density": self.scales.density, "r": radius, "a": self.at[0], "b": self.at[1]}
        return Release(Formula("density * step(r^2 - (x - a)^2 - (y - b)^2)", values))

    def _lay_out_survey(self) -> None:
        habitat, periods = self.habitat, self.prey.periods
        extents = habitat.width or 0.0, habitat.length
        side = max(self.width, max(extents) / _SURVEY)
        shape = tuple(max(round(extent / side), 1) for extent in extents)
        if habitat.mask is not None and max(habitat.mask.shape) <= _SURVEY:
            shape = habitat.shape(habitat.cells_for(side))
        # A plot as wide as the patches is not reached patch by patch.
        patches = [each for each in periods if each and each < 2 * _PLOT * self.width]
        self._plots = Boxes(habitat, shape, max([_PLOT * self.width, *patches]))
        self._cells_surveyed = Boxes(habitat, shape)

    def shape(self, level: str) -> Shape | None:
        """The level's speeds against direction, if it has theory for these prey."""
        return self._theories.shape(level)

    # Sizes.

    @property
    def typical_value(self) -> float:
        return self._fastest

    @property
    def largest_mass(self) -> float:
        disc = math.pi * (self._fastest * self.duration + 3 * self.width) ** 2
        return max(self.released, self.scales.density * min(open_size(self.habitat), disc))

    def resolution(self, level: str) -> float:
        """A young range's speed is known less well than a straight front's, on any grid."""
        if level == "agents":  # Their fields are only recorded, unless they graze on that grid.
            return super().resolution(level) if self.habitat.prey.live else 0.2
        return 0.5 if self._seconds(level, self.forager, 0.5) < _AFFORDABLE else 0.38

    def _default_step(self) -> float:
        return super()._default_step() * (1 if self.prey.live else 2)

    def agent_work(self) -> float:
        return super().agent_work() / 3  # The range grows as a cone does.

    def _default_scale(self) -> float:
        effort, fewest, most = _AGENTS[self.settings.engine]
        work = self.largest_mass * self.duration * self.work_rate * self.settings.replicates / 3
        unit = self.scales.density * self.width**2
        return round_down(float(np.clip(effort / work, fewest / unit, most / unit)))

    def summary(self) -> dict[str, Any]:
        x, y = self.habitat.georeference.to_map(*self.at)
        return {**super().summary(), "at": [float(x), float(y)], "threshold": self.threshold}

    # Measurement.

    def gauge(self, frame: Frame) -> dict[str, Any]:
        density = frame["density"]
        reached = self._plots.means(density) >= self.threshold
        if self.habitat.mask is not None:  # A plot may reach over a wall, to ground that is empty.
            reached &= self._cells_surveyed.means(density) >= self.threshold / 10
        return {
            "reached": np.packbits(reached),
            "area": (reached * self._cells_surveyed.open_share).mean() * self.habitat.size,
            "mass": density.mean() * self.habitat.size,
        }

    def read(self, series: Series, simulation: Any) -> Measurement:
        level, open_share = simulation.level, self._cells_surveyed.open_share
        present = np.unpackbits(series["reached"].astype(np.uint8), axis=1, count=open_share.size)
        reached = np.maximum.accumulate(present).reshape(-1, *open_share.shape)
        area = np.einsum("tyx,yx->t", reached, open_share) * self.habitat.size / open_share.size
        radius = np.sqrt(area / math.pi)
        data = self.curves(area=area, radius=radius, population=series["mass"])
        cells = open_share.shape[1], open_share.shape[0]
        data["arrival"] = xr.DataArray(
            np.where(reached[-1], self.times[reached.argmax(axis=0)], np.nan),
            {"survey_y": self.habitat.centres_y(cells), "survey_x": self.habitat.centres(cells)},
        )
        if not present[-1].any():
            note = (
                f"By t = {self.duration:g} the density was nowhere above the threshold, "
                f"{self.threshold:.3g}."
            )
            gone = series["mass"][-1] <= series["mass"][len(area) // 2]
            status: Status = "died-out" if gone else "unsettled"
            return Measurement(level, status=status, notes=(note,), data=data)
        fitted, notes = self._fitted_times(reached, area)
        if fitted.sum() < 3:
            note = "The range filled its ground at once. Give a larger one, or a smaller release."
            return Measurement(level, status="hit-wall", notes=(note,), data=data)
        times = self.times[fitted]
        records = (
            Surveyed(float(times[0]), float(times[-1])),
            Range(float(area[-1]), float(area[-1] / open_size(self.habitat))),
        )
        speed = float(np.polyfit(times, radius[fitted], 1)[0])
        return Measurement(level, speed, "averaged", notes=notes, data=data, records=records)

    def _fitted_times(
        self, reached: Array, area: Array
    ) -> tuple[NDArray[np.bool_], tuple[str, ...]]:
        """Which times lie between the forming of the front and the end of its free ground."""
        ends = [[reached[:, :, end] for end in (0, -1)], [reached[:, end] for end in (0, -1)]]
        cut_off = np.zeros(len(area), dtype=bool)
        for axis, end in np.argwhere(self._cut):
            cut_off |= ends[axis][end].any(axis=1)
        parts = ndimage.label(self._cells_surveyed.open_share > 1e-9)[0]
        within = np.isin(parts, parts[reached[-1] > 0])
        ground = self._cells_surveyed.open_share[within].sum() * self.habitat.size / parts.size
        free = ~cut_off & (area < _FULL * ground)
        start = min(_FORMING / self.growth, self.times[free].max(initial=0) / 3)
        notes = (
            "The range reached the edge of the ground that was laid out for it, and is measured "
            "only until then. Raise experiment.duration to lay out more.",
        )
        return free & (self.times >= start), notes * bool(cut_off.any())

    def without_run(self, level: str) -> Measurement:
        return self._with_theory(super().without_run(level))

    def _with_theory(self, measured: Measurement) -> Measurement:
        if (shape := self.shape(measured.level)) is None:
            return measured.with_records(Theory(None))
        theory = self._theories.front(measured.level)
        note = (
            "The theory is the speed of √(area/π) in the long run and without walls. A young range "
            "is slower, by about 2/λt at the age t for a leading edge that falls off as exp(−λx)."
        )
        measured = measured.adding(note, *theory.notes_given(theory.pulled))
        return measured.with_records(Theory(shape.area_speed), FrontKind(theory.pulled))

    def _doubted(self, measured: Measurement) -> Measurement:
        """On cells wider than the front, two grids do not show how far the speed is off."""
        rows, columns = self.habitat.shape(self.cells(measured.level))
        cell = max(self.habitat.length / columns, (self.habitat.width or 0) / rows)
        if not measured.has_value or cell < 1.5 * self.width:
            return measured
        share = min((cell / self.width) ** 2 / 24, 1)
        error = max(3 * (measured.solver_error or 0), share * abs(measured.value))
        return replace(measured, solver_error=error).adding(
            f"The cells ({cell:.2g}) are wider than the front ({self.width:.2g}), so it runs too "
            f"fast, by some {share:.0%} of the measured speed. Raise domain.cells."
        )

    def annotate(self, measured: Measurement) -> Measurement:
        measured = super().annotate(measured)
        if self.share_of_map < 1:
            measured = measured.adding(
                "Only the part of the map that the range can reach in the run's time is covered, "
                "and the saved maps end at its edge."
            )
        if measured.level != "agents":
            return self._with_theory(self._doubted(measured))
        population = self.scale * self.scales.density * self.width**2
        if self.settings.scale is None and measured.has_value:
            measured = measured.adding(
                f"The population, {round_down(population):g} agents to a square as wide as the "
                "front, was chosen to keep the run short, and few are slower than many. For your "
                "own, set agents.scale to the animals that one unit of density puts on unit area."
            )
        return measured.with_records(Population(population))
