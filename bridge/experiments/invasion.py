"""The `invasion` experiment: when does a release at one point reach each place in the plane?"""

import math
from dataclasses import replace
from typing import Any

from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...biology.rotation import shifted
from ...continuum.spreading.shape import Shape
from ...core.diagnostics import LENGTH, Diagnostic
from ...core.errors import InputError
from ...core.formula import Formula, require_positive
from ...core.simulation import Frame
from .. import cost
from ..details import FrontKind, Population, Theory
from ..levels import KINETIC, PARABOLIC, level_called
from ..linear_theory import Theories
from ..measurement import Measurement
from ..planning.front_scales import FrontScales
from ..planning.model_scales import ModelScales
from ..planning.plan import Choice, round_down
from ..planning.populations import default_population, invading_population
from ..settings import Settings
from .experiment import Experiment
from .schedule import Schedule, Series
from .spreading import release_site
from .spreading.release_site import Site, open_size
from .spreading.survey import FORMING, Survey
from .spreading.survey import Surveyed as Surveyed

#: The growth times of a default run that does not cross its whole habitat.
_GROWTH_TIMES = 20
#: A default run crosses a habitat whose area is up to this many squares of the front's width.
_LARGEST = 120**2
#: It lasts this many times as long as the straight way to the farthest place takes.
_DETOUR = 1.3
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
        settings = settings or Settings()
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
            at = release_site.require_open(whole, at) if at else release_site.central_place(whole)
        self._theories = Theories(forager, prey, tolerance=_TOLERANCE)
        scales, parabolic = ModelScales.of(forager, whole), self._theories.front(PARABOLIC.name)
        theory = parabolic if parabolic.wave else self._theories.front(KINETIC.name)
        front = FrontScales(scales, theory, parabolic, None)
        growth = front.growth
        if not theory.wave:
            growth = max(growth / 2, min(growth, scales.growth_at(0.0)))
        self._fastest = max(front.fastest, scales.local_speed)
        self._fastest = front.fastest * 1.1 if theory.wave and theory.pulled else self._fastest

        vast = not length or (mapped is not None and open_size(whole) > _LARGEST * front.width**2)
        usual, reason = _GROWTH_TIMES / growth, f"{_GROWTH_TIMES} growth times"
        if at and not vast:
            usual = _DETOUR * release_site.farthest(whole, at) / front.fastest + FORMING / growth
            reason = "long enough to cross the habitat"
        duration = round_down(usual) if duration is None else duration
        schedule = Schedule.even(duration, frames, settings, gauges=100)

        radius = front.release_width(duration)
        reach = radius + self._fastest * duration + 3 * front.width
        if at is None or not length:
            site = release_site.whole_periods(whole, at, reach, front.width)
            self.cell_multiple, self.row_multiple = _per_period(forager, site.habitat)
        elif mapped and release is None and settings.cells is None:
            site = release_site.within_reach(whole, at, reach)
            moved = shifted(forager, *site.corner) if any(site.corner) else forager
            scales = ModelScales.of(moved, site.habitat)
        else:
            site = Site(whole, at)
        #: The point of release in the habitat, and the share of a map's open ground that is run.
        self.at, self.share_of_map = site.at, site.share_of_map
        usual_threshold = _THRESHOLD * scales.density
        self.threshold = usual_threshold if threshold is None else threshold
        require_positive("threshold", self.threshold)
        self._survey = Survey(site, self.threshold, front.width, growth)
        super().__init__(
            forager,
            site.habitat,
            release or _disc(site, scales.density, radius),
            schedule,
            settings,
            scales,
            reason,
            corner=site.corner,
            width=front.width,
            growth=growth,
        )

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

    def read(self, series: Series, simulation: Any) -> Measurement:
        return self._survey.read(simulation.level, series, self.schedule)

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
        if not measured.has_value or cell < _WIDE_CELLS * self.width:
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
        if self.share_of_map < 1:
            text = (
                "Only the part of the map that the range can reach in the run's time is covered, "
                "and the saved maps end at its edge."
            )
            measured = measured.adding(Diagnostic("map-cropped", text, "info"))
        if not measured.stochastic:
            return self._with_theory(self._with_grid_error(measured))
        population = self.scale * self.scales.density * self.width**2
        if self.settings.scale is None and measured.has_value:
            number = f"{round_down(population):g} agents to a square as wide as the front"
            measured = measured.adding(default_population(number, 2))
        return measured.with_records(Population(population))


def _disc(site: Site, density: float, radius: float) -> Release:
    radius = release_site.clear_radius(site.habitat, site.at, radius)
    values = {"density": density, "r": radius, "a": site.at[0], "b": site.at[1]}
    return Release(Formula("density * step(r^2 - (x - a)^2 - (y - b)^2)", values))


def _per_period(forager: Forager, habitat: Habitat) -> list[int]:
    """Along x and y, the fewest cells that put an even number in each period of the ground."""
    varying, extents = habitat.prey.axes_for(forager), (habitat.length, habitat.width or 0.0)
    return [
        2 * round(extent / period) if period and axis in varying else 2
        for extent, period, axis in zip(extents, habitat.prey.periods, "xy", strict=True)
    ]
