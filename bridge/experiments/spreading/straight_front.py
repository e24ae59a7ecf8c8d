"""What is known of a straight front before any run: its ground, its theory and its scales."""

from ....biology.forager import Forager
from ....biology.habitat import Boundary, Habitat, Prey
from ....biology.rotation import turned
from ....continuum import NoTheory
from ....continuum.spreading.leading_edge import Channel, settled_prey
from ....core.diagnostics import Diagnostic
from ....core.errors import InputError
from ...levels import AGENTS, PARABOLIC, Level, level_called
from ...linear_theory import LinearFront, Theories, fate, has_front, linear_front, prey_wave
from ...measurement import Measurement
from ...planning.front_scales import FrontScales
from ...planning.model_scales import ModelScales
from ...planning.plan import round_down
from ...planning.time_average import time_span
from .strip import Strip

#: A default strip is at least about this many front widths wide.
_STRIP_WIDTHS = 4
#: The share to which theory is refined to test a stand-in: a 25th of the error that it aims at.
_TOLERANCE = 1e-4
#: The user is told of a strip whose direction is farther than this from theirs (degrees).
_SAME_DIRECTION = 0.05


class StraightFront:
    """A forager's front among its prey.

    Args:
        forager, prey: the model.
        direction: that of the front's normal (degrees).
        length, width: those of the domain, if the user gave them (length).
        sides: the boundary at the sides of the strip, if the user gave it.

    Attributes:
        strip: the model in the axes of the front.
        chased: whether live prey start with a front of their own.
        prey_wave: that front, if it is pulled.
        span: the period of the rates in time, or the time for which they hold, if they change.
        even: whether all is uniform or periodic in place and time, so that a front has one speed.
        channel: the strip's width and sides, if those make a difference to the front.
        scales: the front's width, growth rate and speed.
    """

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        direction: float,
        length: float | None,
        width: float | None,
        sides: Boundary | None,
    ) -> None:
        self._forager, self._prey, self._direction = forager, prey, direction
        self.strip = Strip.towards(forager, prey, direction)
        span = prey.span(max(length or 0, width or 0) or None)
        span = max(span, *(period or 0 for period in prey.periods))
        forager.check(prey.values(span))
        self.span, self.channel = time_span(forager, prey), self._channel(width, sides)
        self.chased = has_front(self.strip.prey, length, width)
        self.prey_wave = prey_wave(self.strip.prey) if self.chased else None
        self.theories = Theories(forager, prey, self.chased, None, direction, self.channel)
        self.even = prey.repeats_for(forager) and (self.chased or _settle_evenly(prey, span))
        along = self.strip.prey
        if self.channel and not along.live:  # Between its sides the ground need only repeat ahead.
            repeats = "x" not in along.axes or along.period
            self.even = bool(repeats and along.repeats_for(self.strip.forager, "x"))
        self.even &= self.span is None or self.span.repeats
        self.scales = self._scales_over(span if self.even else length or span, width)
        if not (self.even or length):  # The ground that matters is as far as a front would get.
            reach = self.scales.length(self.scales.time_to_settle(), room=1)
            self.scales = self._scales_over(reach, width)

    def _channel(self, width: float | None, sides: Boundary | None) -> Channel | None:
        strip = self.strip
        if sides and strip.forager.dimensions == 1:
            raise InputError("a line has no sides. Leave them out.")
        if sides not in (None, "periodic") and width is None:
            raise InputError(
                f"the sides are {sides}, but there is no width between them. Give one."
            )
        sides = sides or ("reflecting" if strip.varies_across and not strip.across else "periodic")
        felt = sides == "absorbing" or strip.varies_across or strip.forager.drifts
        joined = sides == "periodic" and (strip.across or not strip.varies_across)
        return Channel(width, sides) if width and felt and not joined else None

    def _scales_over(self, stretch: float, width: float | None) -> FrontScales:
        theories, strip = (self.theory(AGENTS.name), self.theory(PARABOLIC.name)), self.strip
        if self.even and not self.channel:
            model = ModelScales(self._forager, self._prey, stretch)
        else:
            model = ModelScales(strip.forager, strip.prey, stretch, strip.across or width)
        return FrontScales(model, *theories, self.prey_wave, strip.period)

    def habitat(self, length: float, boundary: Boundary, width: float | None) -> Habitat:
        """The line or the strip of this length. A strip's sides are joined if its ground allows."""
        if self.channel:
            return Habitat(length, boundary, self.strip.prey, *self.channel)
        width = self.strip.width(width, round_down(_STRIP_WIDTHS * self.scales.width))
        return Habitat(length, boundary, self.strip.prey, width, "periodic" if width else None)

    def placed(self, forager: Forager) -> Forager:
        """A forager in the axes of the strip."""
        if forager is self._forager:
            return self.strip.forager
        return turned(forager, self._prey, self.strip.direction)[0]

    def theory(self, level: str) -> LinearFront:
        """The level's linear theory. The agents take that of the nearest level that has one."""
        return self.theories.front(level)

    def theory_for(self, other: Forager, level: str, tolerance: float | None = None) -> LinearFront:
        """The level's linear theory for another forager in this one's place."""
        options = self.chased, tolerance, self._direction, self.channel
        return linear_front(other, self._prey, level, *options)

    def pulled_speed(self, forager: Forager, level: str) -> float | None:
        """This or another forager's speed by theory, if its front is shown to be pulled."""
        if forager is self._forager and level_called(level).obstacle(forager, self._prey):
            front = self.theory(level)
        else:
            front = self.theory_for(forager, level, _TOLERANCE)
        return front.wave.speed if front.wave and front.pulled else None

    def decline(self, level: Level, habitat: Habitat) -> float | None:
        """The growth rate (1/time) of a population that is shown to die out."""
        if self.even or self.span or self.scales.model.capacity:
            declines = (
                self.theory((level.theory if level.cut_off else level).name).decline is not None
            )
            return self.theory(level.theory.name).decline if declines else None
        found = fate(self.strip.forager, habitat, level.theory.name)
        return found.growth if found.persists is False else None

    def annotate(self, measured: Measurement) -> Measurement:
        """Add the prey's own speed by theory, and say if the strip had to be turned."""
        if abs(self.strip.direction - self._direction) > _SAME_DIRECTION:
            text = (
                f"The runs were made towards {self.strip.direction:.1f}°, the nearest direction "
                "across which the ground repeats within a few periods. Theory and the infinite "
                f"population are for {self._direction:g}°."
            )
            measured = measured.adding(Diagnostic("strip-turned", text, "info", "speed"))
        if self.chased:
            return measured.adding(prey_theory=self.prey_wave and self.prey_wave.speed)
        return measured


def _settle_evenly(prey: Prey, span: float) -> bool:
    """Whether prey are periodic or uniform, or will become uniform if they are live."""
    if all(map(prey.period_along, prey.axes)):
        return True
    try:
        settled = settled_prey(prey)
        return all(settled.features(span, axis=axis).uniform for axis in settled.axes)
    except NoTheory:
        return False
