"""The `invasion` experiment: when does a release at one point reach each place in the plane?"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...biology.rotation import shifted_rate
from ...continuum.spreading.shape import Shape
from ...core.diagnostics import LENGTH, RATE, TIME, Diagnostic
from ...core.errors import InputError
from ...core.formula import Array, Formula, require_positive
from ...core.simulation import Frame, Simulation, drive
from .. import cost
from ..details import FrontKind, Population, RareGrowth, Theory
from ..levels import CUTOFF, KINETIC, PARABOLIC, level_called
from ..linear_theory import Fate, Theories, dying, fate
from ..measurement import Measurement, Status, no_value
from ..planning.front_scales import FrontScales
from ..planning.model_scales import ModelScales
from ..planning.plan import Choice, round_down
from ..planning.populations import default_population, invading_population
from ..planning.time_average import time_span
from ..settings import Settings
from .experiment import Experiment
from .schedule import Schedule, Series
from .spreading import release_site
from .spreading.critical_size import critical_size, reaction_curve
from .spreading.release_site import Site, open_size
from .spreading.survey import CUT_OFF, FORMING, CountingError, Range, Survey
from .spreading.survey import Surveyed as Surveyed
from .spreading.terrain import Terrain

#: The growth times of a default run that does not cross its whole habitat.
_GROWTH_TIMES = 20
#: A default run crosses a habitat whose area is up to this many squares of the front's width.
_LARGEST = 120**2
#: The same for a map of up to this many open cells, each of which needs a cell of the run.
_MOST_CELLS = 1_000_000
#: It lasts these multiples of the time that the straight way to the farthest place takes, and of
#: the time by the quickest way, which steps from cell to cell and so is up to 8% too long already.
_STRAIGHT_MARGIN, _QUICKEST_MARGIN = 1.3, 1.15
#: A finite population is given this multiple of that time. Crossed ground costs it little.
_FINITE_MARGIN = 1.3
#: A default run is repeated for twice as long while more than this share of what can be settled is
#: left, or on twice the ground if it meets its edge, up to this multiple in all.
_LEFT, _MOST_LENGTHENING = 0.05, 8
#: Under an Allee effect the default release has at least this multiple of the critical radius.
_CRITICAL_MARGIN = 1.4
#: The share of the capacity that counts as arrival.
_THRESHOLD = 0.1
#: Linear theory only sizes the run and gives its long-run speed, so it is refined to this share.
_TOLERANCE = 1e-2
#: The resolution of a PDE, of one that would pass its budget, and of the agents' recorded fields.
#: A young range's speed is known less well than a straight front's on any grid.
_RESOLUTION, _CHEAP_RESOLUTION, _RECORDED_RESOLUTION = 0.5, 0.38, 0.2
#: On cells this many times as wide as the front, two grids do not show how far the speed is off.
_WIDE_CELLS = 1.5


class Invasion(Experiment):
    """Predators are released at one point in the plane, and the growth of their range is measured.

    A place is reached once the mean density about it has passed a threshold. The speed is the
    least-squares slope of √(area/π) against time while the range advances, as `fit_spread` takes it
    from surveys. It is negative for a range that retreats. It holds for the times that are stated
    with it, so its status is "averaged". A population that persists but gives no speed has the
    status "stopped". The data hold the `area` over time, the map of `arrival` times, and that of
    the places that are `out_of_reach`. A level's `theory` is the speed of the long run in uniform
    or periodic prey, which a young range falls short of.

    Args:
        forager, prey: the model. The forager needs a `turn_angle`.
        at: the point of release (x, y) from the habitat's corner (length); by default its middle.
        length, width: the rectangle (length), if the prey are no map; by default a square that
            holds the range. Its corner then lies whole periods away from the prey's.
        boundary, sides: as for a `Habitat`.
        release: the start; by default a disc at capacity. Without a `length`, `at` is its middle.
        threshold: the density that counts as arrival; by default a tenth of the median
            capacity, or of a place's own where that is less.
        duration: the run's length (time); by default the time to cross the habitat, or 20 growth
            times if that is vast. Only the part of a map that can be reached is run, unless a
            `release` or the cells are given.
        frames: how many times the fields are saved.
        settings: the numerical choices.
        length_factor, duration_factor: multiples of the default reach and duration. A run that
            meets a default edge, or has not crossed its habitat, is repeated with larger ones.
        whole_map: whether a default run crosses even a vast map, which only the level `cutoff`
            can afford. It does so anyway where the population is stated.

    Example:
        >>> from preytaxis.biology import TurnAngle
        >>> forager = Forager(1, 1, turn_angle=TurnAngle(), moving_birth=0.5, moving_death="N")
        >>> round(Invasion(forager).shape("kinetic").area_speed, 4)
        0.7454
    """

    kind = "invasion"
    quantity = "speed"
    has_front = True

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
        length_factor: float = 1.0,
        duration_factor: float = 1.0,
        whole_map: bool = False,
    ) -> None:
        settings = settings or Settings()
        self.prey = prey = prey or Prey()
        if forager.dimensions == 1:
            raise InputError("an invasion from a point is in the plane. Give a turn_angle.")
        if mapped := prey.map if prey.map and not prey.map.periodic else None:
            length, width = length or mapped.length, width or mapped.width
        if length is None and (width or not prey.repeats_for(forager)):
            raise InputError("the ground does not repeat, so it needs a size: give domain.length.")
        if release and not length and at is None:
            raise InputError(
                "a release of your own needs a place: give its middle as experiment.at, or the "
                "size of the domain as domain.length."
            )
        span = length or prey.span(max(filter(None, prey.periods), default=None))
        whole = Habitat(span, boundary, prey, width or span, sides)
        forager.check(whole.prey_values())
        site, may_crop = Site(whole, (0, 0)), bool(mapped and not release and not settings.cells)
        if length:
            at = release_site.require_open(whole, at) if at else release_site.central_place(whole)
            site = release_site.enclosure(whole, at) if may_crop else Site(whole, at)
        self._factors = (
            require_positive("length_factor", length_factor),
            require_positive("duration_factor", duration_factor),
        )
        self._theories, scales = Theories(forager, prey, tolerance=_TOLERANCE), site.scales(forager)
        front, growth, self._fastest = self._front_scales(scales)
        front_width, self._critical = front.width, critical_size(scales)

        usual, reason, terrain = _GROWTH_TIMES / growth, f"{_GROWTH_TIMES} growth times", None
        ground = open_size(site.habitat)
        # The cut-off can cross any map, and is the level that runs for a stated population.
        finite = bool(whole_map or settings.at_capacity) and not CUTOFF.obstacle(forager, prey)
        many_cells = mapped and ground > _MOST_CELLS * math.prod(mapped.cell_size)
        if length and (finite or not many_cells):
            terrain = Terrain(scales, site.habitat, release or site.at)
            ground, speed = terrain.grid.total(terrain.habitable.astype(float)), front.fastest
            typical_growth, diffusion = terrain.typical()
            if 0 < 2 * typical_growth < growth:  # The best place is unlike most of the ground.
                growth, front_width = typical_growth, math.sqrt(diffusion / typical_growth)
                speed = 2 * growth * front_width
        vast = not terrain or bool(mapped and not finite and ground > _LARGEST * front_width**2)
        if terrain and not vast:
            straight = _STRAIGHT_MARGIN * terrain.farthest(site.at) / speed
            usual = (
                max(straight, _QUICKEST_MARGIN * terrain.crossing_time(speed)) + FORMING / growth
            )
            usual *= _FINITE_MARGIN if finite else 1
            reason = "long enough to cross the habitat, by the way round any walls"
        #: Whether the duration is a default that is meant to cross the habitat.
        self._crosses = duration is None and not vast
        duration = round_down(usual * duration_factor) if duration is None else duration
        schedule = Schedule.even(duration, frames, settings, gauges=200 if finite else 100)

        least = _CRITICAL_MARGIN * ((self._critical and self._critical.critical_radius) or 0.0)
        radius = max(front.release_width(duration) * front_width / front.width, least)
        reach = length_factor * (radius + self._fastest * duration + 3 * front_width)
        if not length:
            site, terrain = release_site.whole_periods(whole, at, reach, front_width), None
            self.cell_multiple, self.row_multiple = _per_period(forager, site.habitat)
            release = release and _moved(release, site)
        elif may_crop and (part := site.within_reach(reach)) is not site:
            site, terrain = part, None
        scales = site.scales(forager) if terrain is None else scales
        terrain = terrain or Terrain(scales, site.habitat, release or site.at)

        #: The point of release in the habitat, and the share of a map's open ground that is run.
        self.at, self.share_of_map = site.at, site.share_of_map
        relative = threshold is None
        if threshold is None:
            threshold = _THRESHOLD * scales.density * _kept_by_edges(scales, site)
        require_positive("threshold", threshold)
        reaction = max(growth, reaction_curve(scales)[1]) if self._critical else growth
        self._survey = Survey(site, terrain, front_width, growth, threshold, relative, reaction)
        self.threshold = self._survey.threshold
        #: On the map of arrival times, the places that can be a part of the range.
        self.can_be_reached = self._survey.can_be_reached
        super().__init__(
            forager,
            site.habitat,
            release or _disc(site, terrain, scales.density, radius, least),
            schedule,
            settings,
            scales,
            reason,
            corner=site.corner,
            width=front_width,
            growth=growth,
        )

    def _front_scales(self, scales: ModelScales) -> tuple[FrontScales, float, float]:
        """The front's scales, the rate at which it forms, and its highest possible speed."""
        parabolic = self._theories.front(PARABOLIC.name)
        theory = parabolic if parabolic.wave else self._theories.front(KINETIC.name)
        front = FrontScales(scales, theory, parabolic, None)
        growth, fastest = front.growth, max(front.fastest, scales.local_speed)
        if not theory.wave:
            growth = max(growth / 2, min(growth, scales.growth_at(0.0)))
        elif theory.pulled:
            fastest = 1.1 * front.fastest  # Another direction may be faster than that of x.
        return front, growth, fastest + scales.drift

    def shape(self, level: str) -> Shape | None:
        """The level's speeds against direction, if it has theory for these prey."""
        return self._theories.shape(level)

    # What the measurement needs of a run.

    @property
    def typical_value(self) -> float:
        return self._fastest

    @property
    def largest_mass(self) -> float:
        disc = math.pi * (self._fastest * self.duration + 3 * self.width) ** 2
        return max(self.released, self.scales.density * min(open_size(self.habitat), disc))

    def resolution(self, level: str) -> float:
        if (chosen := level_called(level)).stochastic:
            return super().resolution(level) if self.prey.live else _RECORDED_RESOLUTION
        work = self._planner.grids.work(chosen, self.forager, _RESOLUTION)
        return _RESOLUTION if work < cost.USUAL_RUN else _CHEAP_RESOLUTION

    def _default_step(self) -> Choice:
        usual = super()._default_step()
        return usual if self.prey.live else usual.for_a_front()

    def agent_work(self) -> float:
        return super().agent_work() / 3  # The range grows as a cone does.

    def _default_scale(self) -> Choice:
        events = self.largest_mass * self.duration * self.work_rate * self.settings.replicates / 3
        return invading_population(self.settings, self.scales.density * self.width**2, events)

    def summary(self) -> dict[str, Any]:
        x, y = self.habitat.georeference.to_map(*self.at)
        return {**super().summary(), "at": [float(x), float(y)], "threshold": self.threshold}

    # Measurement.

    def gauge(self, frame: Frame) -> dict[str, Any]:
        return self._survey.gauge(frame["density"])

    def arrival_times(self, run: Simulation, duration: float) -> Array:
        """When another run first occupies each plot; infinite if it does not within `duration`."""
        if (span := time_span(self.forager, self.prey)) and not span.repeats:
            duration = min(duration, span.length)
        first = np.full(self._survey.shape, np.inf)

        def visit(time: float) -> bool:
            first[self._survey.occupied(run.observe()["density"]) & np.isinf(first)] = time
            return bool(np.isfinite(first[self.can_be_reached]).all())

        drive(run, self.times * (duration / self.duration), visit)
        return first

    def read(self, series: Series, simulation: Any) -> Measurement:
        level = simulation.level
        measured = self._survey.read(level, series, self.schedule)
        found = measured.find(Range)
        assert found
        again: Status | None = None
        if any(note.code == CUT_OFF for note in measured.diagnostics):
            again = "hit-wall"
        elif found.outcome == "advancing" and found.share_not_yet > _LEFT * found.share_reached:
            again = "unsettled"
        if again and self.prolonged(level, again):
            return replace(measured, value=None, status=again)
        shrinks = found.outcome == "retreats" or series["mass"][-1] < 0.5 * series["mass"].max()
        if measured.has_value and not shrinks:
            return measured
        return self._with_fate(measured, found, series["mass"])

    def _with_fate(self, measured: Measurement, found: Range, mass: Array) -> Measurement:
        """Whether the population persists: by its eigenvalue, or else by where its numbers go."""
        level, known = level_called(measured.level), Fate()
        if not (level.stochastic and self.settings.agent_class):
            known = fate(self.placed(self.forager), self.habitat, level.theory.name)
            if known.growth is None and level.keeps_headings:
                known = fate(self.placed(self.forager), self.habitat, PARABOLIC.name)
        if known.growth is not None:
            measured = measured.with_records(RareGrowth(known.growth))
        falling = not known.persists and mass[-1] < 0.9 * mass[3 * len(mass) // 4]
        if known.persists is False:
            gone: str = dying(known.growth)
        elif not mass[-1] > 0 or (found.outcome == "absent" and falling):
            gone = f"The population died out, or was dying, by t = {self.duration:g}{TIME}."
        elif known.persists and known.growth:
            text = f"The population persists: when rare it grows at {known.growth:.3g}{RATE}."
            return measured.adding(Diagnostic("persists", text, "info"))
        else:
            return measured
        notes = no_value(level.name, "died-out", gone, self.quantity).notes
        return replace(measured, value=None, status="died-out", notes=notes)

    def prolonged(self, level: str, status: Status) -> Self | None:
        reach, time = self._factors
        if reach * time >= _MOST_LENGTHENING:
            return None
        # Few agents are slower than a PDE, and each replicate has its own pace.
        if status == "unsettled" and self._crosses and not level_called(level).stochastic:
            longer = self._longer
        elif status == "hit-wall":
            longer = self._wider
        else:
            return None
        return longer if longer.work(level) < cost.PROLONGED_PROFILE else None

    @cached_property
    def _longer(self) -> Self:
        return self.replace(duration_factor=2 * self._factors[1])

    @cached_property
    def _wider(self) -> Self:
        return self.replace(length_factor=2 * self._factors[0])

    def without_run(self, level: str) -> Measurement:
        return self._with_theory(super().without_run(level))

    def _with_theory(self, measured: Measurement) -> Measurement:
        if (shape := self.shape(measured.level)) is None:
            return measured.with_records(Theory(None))
        theory = self._theories.front(measured.level)
        text = (
            "The theory is the speed of √(area/π) in the long run and without walls. A young range "
            "is slower, by about 2/λt at the age t for a leading edge that falls off as exp(−λx)."
        )
        note = Diagnostic("long-run-theory", text, "info", "theory")
        measured = measured.adding(note, *theory.notes_given(theory.pulled))
        return measured.with_records(Theory(shape.area_speed), FrontKind(theory.pulled))

    def _with_grid_error(self, measured: Measurement) -> Measurement:
        """Central differences on cells h wide speed up a front w wide by the share (h/w)²/24."""
        cell = max(self.plan(measured.level).grid.spacings)
        if (
            not measured.has_value
            or level_called(measured.level).cut_off
            or cell < _WIDE_CELLS * self.width
        ):
            return measured
        share = min((cell / self.width) ** 2 / 24, 1)
        error = max(3 * (measured.solver_error or 0), share * abs(measured.value))
        text = (
            f"The cells ({cell:.2g}{LENGTH}) are wider than the front ({self.width:.2g}{LENGTH}), "
            f"so it runs too fast, by some {share:.0%} of the measured speed. Raise domain.cells."
        )
        note = Diagnostic("wide-cells", text, "caution", self.quantity)
        return replace(measured, solver_error=error).adding(note)

    def annotate(self, measured: Measurement) -> Measurement:
        measured = super().annotate(measured)
        if self._critical:
            measured = measured.with_records(self._critical).adding(self._critical.note)
        if self.share_of_map < 1:
            text = (
                "Only the part of the map that the range can reach in the run's time is covered, "
                "and the saved maps end at its edge. With population.at_capacity, a default run "
                "crosses the whole map."
            )
            measured = measured.adding(Diagnostic("map-cropped", text, "info"))
        if measured.solver_error is not None and (counted := measured.find(CountingError)):
            # Both grids are surveyed on the same cells, so their difference does not show this.
            error = max(measured.solver_error, counted.counting_error)
            measured = replace(measured, solver_error=error)
        if not measured.stochastic:
            measured = self._with_theory(self._with_grid_error(measured))
        if not level_called(measured.level).finite:
            return measured
        population = self.scale * self.scales.density * self.width**2
        if self.settings.scale is None and measured.has_value:
            number = f"{round_down(population):g} agents to a square as wide as the front"
            measured = measured.adding(default_population(number, 2))
        return measured.with_records(Population(population))


def _disc(site: Site, terrain: Terrain, density: float, radius: float, least: float) -> Release:
    """A disc at the mean `density`, or at its own place's capacity if that is under half of it."""
    radius = release_site.clear_radius(site.habitat, site.at, radius, least)
    own = float(terrain.capacity[terrain.grid.cell_of(*site.at)])
    density = own if 0 < own < density / 2 else density
    values = {"density": density, "r": radius, "a": site.at[0], "b": site.at[1]}
    return Release(Formula("density * step(r^2 - (x - a)^2 - (y - b)^2)", values))


def _moved(release: Release, site: Site) -> Release:
    density = shifted_rate(release.density, *site.corner)
    return Release(density, satiation=release.satiation, moving=release.moving, mode=release.mode)


def _kept_by_edges(scales: ModelScales, site: Site) -> float:
    """About the share of its density that a population keeps between absorbing edges.

    Near the critical size of a habitat, the settled density is in proportion to the growth rate.
    """
    habitat = site.habitat
    if "absorbing" not in (habitat.boundary, habitat.sides) or np.any(site.cut):
        return 1.0
    growth = fate(scales.forager, habitat, PARABOLIC.name).growth or 0.0
    return min(growth / scales.growth_when_rare, 1.0) if growth > 0 < scales.growth_when_rare else 1


def _per_period(forager: Forager, habitat: Habitat) -> list[int]:
    """Along x and y, the fewest cells that put an even number in each period of the ground."""
    varying, extents = habitat.prey.axes_for(forager), (habitat.length, habitat.width or 0.0)
    return [
        2 * round(extent / period) if period and axis in varying else 2
        for extent, period, axis in zip(extents, habitat.prey.periods, "xy", strict=True)
    ]
