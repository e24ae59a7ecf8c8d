"""How a spread's speed is read from the path of its front."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....continuum import Wave
from ....core.diagnostics import SPEED, TIME, Diagnostic
from ....core.formula import Array
from ...details import Detail, FrontKind, Stretch
from ...levels import is_stochastic, level_called
from ...measurement import Measurement, no_value
from ...measures.fronts import Front
from ...planning.front_scales import TRIAL_TIMES

#: The growth times after which a front has formed from its release.
_FORMING = 10
#: The growth times after which a finite population's front has its own shape and speed.
_BURN_IN = 20
#: A front along uneven ground must last this many growth times to have a mean speed.
_SHORTEST = 2


@dataclass(frozen=True)
class Drift(Detail):
    """How far a PDE's speed may be off because its run was of finite length (length/time)."""

    drift: float


@dataclass(frozen=True, kw_only=True)
class SpeedReader:
    """Turns the path of a front into a speed, or into the reason why there is none.

    Attributes:
        times: when the front was gauged.
        taken: which of those count. Where rates repeat in time, they lie whole periods apart.
        length: that of the habitat (length).
        width, growth, period: the front's width (length), its growth rate (1/time), and the
            distance over which it pulses, if it does.
        even: whether all is uniform or repeats in place and time, so that a front has one speed.
        fixed_length: whether the user chose the length, so that meeting the wall is a fault.
        trial: whether the run is only to see if the front is pushed.
    """

    times: Array
    taken: NDArray[np.bool_]
    length: float
    width: float
    growth: float
    period: float | None
    even: bool
    fixed_length: bool
    trial: bool

    def settles(self, time: float) -> bool:
        """Whether an agents' front has lost its start by this time, and can hold a speed."""
        return self.even and time * self.growth >= _BURN_IN

    def unsettled(self, level: str, mean: float) -> Measurement:
        """The result of a run that was too short, whose last half had this mean speed."""
        text = (
            f"The front had not settled to one speed by t = {self.times[-1]:g}{TIME}; over the "
            f"last half it averaged {mean:.4g}{SPEED}. Raise experiment.duration."
        )
        return no_value(level, "unsettled", text, "speed")

    def speed(
        self,
        level: str,
        path: tuple[Array, Array],
        wave: Wave | None,
        pulled: bool | None,
        slack: float,
    ) -> Measurement:
        """The speed of a front.

        Args:
            level: the level that was run.
            path: the front's position and its peak density at each of `times`.
            wave, pulled: its linear theory, and whether that is known to hold.
            slack: the share by which the grid may move the speed.
        """
        times, positions, peaks = (each[self.taken] for each in (self.times, *path))
        whole = Front(times, positions, peaks, self.length, self.width, self.period)
        fault, front = whole.fault(), whole.before_the_wall()
        faulted = fault and no_value(level, *fault, "speed")
        if not self.even and not (faulted and faulted.status == "died-out"):
            return self._averaged(level, front) or faulted or self.unsettled(level, math.nan)
        end = float(front.times[-1])
        # A front that outran its default length may have settled on the way.
        usable = not self.fixed_length and end * self.growth >= TRIAL_TIMES / 2
        if faulted and not (faulted.status == "hit-wall" and usable):
            return faulted
        if level_called(level).cut_off:
            if abs(front.mean_speed(end / 3)) * end < self.width:
                text = "The population persists, but is too small for its front to advance."
                return no_value(level, "stopped", text, "speed")
            if self.settles(end / 2) and (speed := front.speed_over_periods(end / 3)) is not None:
                return Measurement(level, speed)
        elif is_stochastic(level):
            if self.settles(end / 2):
                return Measurement(level, front.mean_speed(end / 2, wave))
        elif (found := front.measure(wave, pulled, slack * (wave.speed if wave else 0))).settled:
            records = Drift(found.error), FrontKind(found.pulled)
            if not (self.trial and wave and found.pulled is None):
                return Measurement(level, found.speed, records=records)
        return faulted or self.unsettled(level, front.mean_speed(end / 2))

    def _averaged(self, level: str, front: Front) -> Measurement | None:
        """The mean speed from when the front has left its release, if it gets that far."""
        start = min(_FORMING / self.growth, front.times[-1] / 2)
        if front.times[-1] * self.growth < _SHORTEST:
            return None
        if not self.taken.all():  # The mean is over whole periods.
            start = float(front.times[front.times <= start][-1])
        first, last = np.interp([start, front.times[-1]], front.times, front.positions).tolist()
        text = (
            "The ground or the rates do not repeat within this run, so the front has no single "
            f"speed. This is its mean from t = {start:.4g} to {front.times[-1]:.4g}{TIME}, over "
            "the stated stretch. Another would give another."
        )
        notes = (Diagnostic("mean-speed", text, "info", "speed"),)
        records = (Stretch((first, last)),)
        return Measurement(level, front.mean_speed(start), "averaged", notes=notes, records=records)
