"""The `spread` experiment: how fast does an invasion move?"""

import math
from dataclasses import replace
from typing import Any, Self

from ...agents.mesa_engine.plane import Footprint
from ...biology.forager import Forager
from ...biology.habitat import Boundary, Habitat, Prey, Release
from ...biology.landscape import Landscape
from ...biology.rotation import turned
from ...continuum import NoTheory
from ...continuum.spreading.leading_edge import settled_prey
from ...continuum.spreading.shape import Shape
from ...continuum.transport.active_cells import DEPTH
from ...core.formula import Formula, require_positive
from .. import cost
from ..linear_theory import (
    Theories,
    has_front,
    prey_wave,
)
from ..measurement import Status
from ..model_scales import ModelScales
from ..settings import Settings
from .experiment import round_down
from .spreading.front_scales import DECIDING_TIMES, TRIAL_TIMES, FrontScales
from .spreading.reading import Drift as Drift
from .spreading.reading import SpreadReading
from .spreading.strip import Strip

#: The most by which a default length or duration is multiplied when it proves too short.
_MOST_LENGTHENING = 8
#: A default strip is at least about this many front widths wide.
_STRIP = 4


class Spread(SpreadReading):
    """Predators are released at one end and invade. The speed of their front is measured.

    Along ground that has no period a front has no single speed. Its mean over a stated stretch is
    given then, with the status "averaged". If live prey start with a front of their own, its speed
    is given as `prey_speed`.

    In the plane the front is straight. It runs along the x axis of a strip with periodic sides, in
    which the prey are turned to suit. A `release` and the saved fields are in the strip's axes.

    Args:
        forager, prey: the model.
        length: the domain's length; by default as far as the front will get, or as far as a table
            of prey goes. Without `length` and `release`, agents are followed in a moving window.
        boundary: with ends that do not reflect, the default release is in the middle.
        release: the start; by default a block at capacity.
        duration: the run's length (time); by default 80 growth times, or the time to cross 20
            patches if that is longer, or the time to cross ground that has no period.
        frames: how many times the fields are saved.
        settings: the numerical choices.
        length_factor, duration_factor: multiples of the default length and duration. A run that
            meets its default wall, or has not settled, is repeated with larger ones.
        direction: in the plane, that of the front's normal (degrees from the prey's x axis).
        width: the strip's width (length); by default about four front widths, in whole periods.
            If the ground varies across the strip and does not repeat, its sides reflect.

    Example:
        >>> forager = Forager(1, 1, moving_birth=0.5, moving_death="0.5 * N")
        >>> measured = Spread(forager).run("parabolic")
        >>> round(measured.value, 2), measured.details["pulled"]
        (1.0, True)
    """

    kind = "spread"
    quantity = "speed"

    def __init__(
        self,
        forager: Forager,
        prey: Prey | None = None,
        *,
        length: float | None = None,
        boundary: Boundary = "reflecting",
        release: Release | None = None,
        duration: float | None = None,
        frames: int = 21,
        settings: Settings | None = None,
        length_factor: float = 1.0,
        duration_factor: float = 1.0,
        direction: float = 0.0,
        width: float | None = None,
    ) -> None:
        self.forager, self.settings = forager, settings or Settings()
        self.prey, self.direction = prey or Prey(), direction
        self._strip = strip = Strip.towards(forager, self.prey, direction)
        prey = strip.prey
        if length is None and prey.period is None and isinstance(prey.density, Landscape):
            length = float(prey.density.x[-1])
        self._given_length = length
        self._length_factor = require_positive("length_factor", length_factor)
        self._duration_factor = require_positive("duration_factor", duration_factor)
        span = self.prey.span(max(length or 0, width or 0) or None)
        span = max(span, *(period or 0 for period in self.prey.periods))
        forager.check(self.prey.values(span))
        self._chased = has_front(prey, length)
        self._theories = Theories(forager, self.prey, self._chased, direction=direction)
        self._prey_wave = prey_wave(prey) if self._chased else None
        #: Whether the ground is uniform or periodic, so that a front can have one speed.
        self.even = self.prey.repeats_for(forager) and (
            self._chased or _settle_evenly(self.prey, span)
        )
        self._outlook = outlook = self._front_scales(span, length, width)
        self.scales, self.period = outlook.scales, outlook.period
        self.growth, self.width = outlook.growth, outlook.width
        self.pulled = self.theory("agents").pulled
        staged = outlook.undecided and length is None and duration is None
        self._trial_run = staged and duration_factor == 1
        if duration is None:
            usual = outlook.time_to_settle(staged)
            if length and not self.even:
                usual = outlook.time_to_cross(length)
            duration = round_down(usual * duration_factor)
        room = length_factor * (1.5 if self._trial_run else 1.05)
        needed = outlook.length(duration, room, 1 if boundary == "reflecting" else 2)
        width = strip.width(width, round_down(_STRIP * self.width))
        sides: Boundary = "reflecting" if strip.varies_across and not strip.across else "periodic"
        self.habitat = Habitat(
            needed if length is None else length, boundary, prey, width, sides if width else None
        )
        start = min(outlook.release_width(duration), self.habitat.length / 3)
        self.release = release or self._block(start)
        if self.period and length is None:
            self.cell_multiple = 2 * round(needed / self.period)
        across = strip.varies_across or "y" in self.release.density.variables
        self.varying = frozenset("xy" if across else "x")
        self._schedule(duration, frames)

    def placed(self, forager: Forager) -> Forager:
        if forager is self.forager:
            return self._strip.forager
        return turned(forager, self.prey, self._strip.direction)[0]

    @property
    def footprint(self) -> Footprint:
        return Footprint(self._strip.direction)

    def habitat_at(self, level: str) -> Habitat:
        """A PDE's solution repeats across the strip as the ground does, so one period is run."""
        chosen = self.arguments.get("width") or "y" in self.release.density.variables
        if level == "agents" or chosen or not self._strip.across:
            return self.habitat
        return replace(self.habitat, width=self._strip.across)

    def summary(self) -> dict[str, Any]:
        directions = {"direction": self.direction, "strip_direction": self._strip.direction}
        return super().summary() | (directions if self.habitat.dimensions == 2 else {})

    # Theory.

    def shape(self, level: str) -> Shape | None:
        """The level's speeds against direction, if it has theory for these prey in the plane."""
        return self._theories.shape(level)

    def theory_of(self, forager: Forager, level: str) -> float | None:
        if forager is self.forager and forager.dimensions == 2:
            front = self.theory(level)
        else:
            front = self._linear(forager, level, 1e-4)
        return front.wave.speed if front.wave and front.pulled else None

    # Defaults.

    @property
    def typical_value(self) -> float:
        return self._outlook.fastest

    def _front_scales(self, span: float, length: float | None, width: float | None) -> FrontScales:
        def over(stretch: float) -> FrontScales:
            theories, strip = (self.theory("agents"), self.theory("parabolic")), self._strip
            if self.even:
                scales = ModelScales(self.forager, self.prey, stretch)
            else:
                scales = ModelScales(strip.forager, strip.prey, stretch, strip.across or width)
            return FrontScales(scales, *theories, self._prey_wave, strip.period)

        if self.even or length:
            return over(span if self.even else length or span)
        first = over(span)  # The ground that matters is as far as a front would get over this.
        return over(first.length(first.time_to_settle(), room=1))

    def _block(self, width: float) -> Release:
        centre = 0 if self.habitat.boundary == "reflecting" else self.habitat.length / 2
        values = {"density": self.scales.density, "width": width, "centre": centre}
        return Release(Formula("density * step(width - abs(x - centre))", values))

    def resolution(self, level: str) -> float:
        """A speed needs less detail in satiation than a profile, so long kinetic runs use half."""
        if self.habitat.dimensions == 2 and "y" in self.varying and self.checked_by_theory(level):
            return 0.7  # It costs a third, and the speed is still good to about 0.2%.
        if level != "kinetic" or not self.forager.has_satiation or self.settings.cells:
            return super().resolution(level)
        if not self.pulled:  # A pushed front is steeper, and no theory checks it.
            return 1.0
        updates = (
            self.habitat.length * self.duration * self.forager.speed / self.spacing(level) ** 2
        )
        return 0.5 if updates > 1e7 else 1.0

    @property
    def front_depth(self) -> float | None:
        """A cut at the depth L is felt by a pulled front as e^(−L²/rt) after a time t."""
        if not (self.even and self.pulled):
            return None
        depth = math.sqrt(10 * self.growth * self.duration) + 3 + (self.period or 0) / self.width
        return depth if depth < DEPTH else None

    def checked_by_theory(self, level: str) -> bool:
        if level == "agents" or not self.even:
            return False
        theory = self.theory(level)
        return bool(theory.pulled and theory.wave and not theory.keeps_up and not self._chased)

    def prolonged(self, level: str, status: Status) -> Self | None:
        if self._length_factor * self._duration_factor >= _MOST_LENGTHENING:
            return None
        if status == "hit-wall" and self._given_length is None:
            return self.replace(length_factor=2 * self._length_factor)
        if status != "unsettled" or self.arguments.get("duration") is not None:
            return None
        if self._trial_run:
            return self.replace(duration_factor=DECIDING_TIMES / TRIAL_TIMES)
        if 2 * self._outlook.fastest * self.duration > (self._given_length or math.inf):
            return None
        longer = self.replace(duration_factor=2 * self._duration_factor)
        return longer if longer.seconds(level) < cost.LONG * 4 else None


def _settle_evenly(prey: Prey, span: float) -> bool:
    """Whether prey are periodic or uniform, or will become uniform if they are live."""
    if all(map(prey.period_along, prey.axes)):
        return True
    try:
        settled = settled_prey(prey)
        return all(settled.features(span, axis=axis).uniform for axis in settled.axes)
    except NoTheory:
        return False
