"""Where a front stands, and how fast it moves."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...continuum import Wave
from ...core.diagnostics import TIME, Diagnostic
from ...core.formula import Array
from ..measurement import Status

#: The front stands where the density last falls through this share of its peak.
_LEVEL = 0.25
#: A speed has settled if an earlier and a later part of the run agree on it to this share.
_SETTLED = 0.01
#: A front feels a wall from this many of its widths away.
_WALL = 3
#: A run shows that a front is pulled if it meets the linear speed to this share, over at least this
#: many growth times. A front on the verge of being pushed then misses it by twice as much.
_PULLED, _GROWTH_TIMES = 0.0017, 100


def front_position(
    density: Array, length: float, smoothing: float, plateau: float = math.inf
) -> tuple[float, float]:
    """The rightmost front and the peak of the density, once averaged over `smoothing`.

    The position is NaN if nobody is left. Where a `plateau` density is lower than the peak it sets
    the front's level instead, so that outbreaks in the wake do not move the front.
    """
    edges = np.linspace(0, length, len(density) + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    if smoothing > edges[1]:
        mass = np.concatenate([[0], np.cumsum(density)]) * edges[1]
        left = np.maximum(centres - smoothing / 2, 0)
        right = np.minimum(centres + smoothing / 2, length)
        density = (np.interp(right, edges, mass) - np.interp(left, edges, mass)) / (right - left)
    peak = float(density.max())
    if peak <= 0:
        return math.nan, 0.0
    level = _LEVEL * min(peak, plateau)
    last = np.flatnonzero(density >= level)[-1]
    if last == len(density) - 1:
        return length, peak
    share = (density[last] - level) / (density[last] - density[last + 1])
    return float(centres[last] + share * edges[1]), peak


@dataclass(frozen=True)
class FrontSpeed:
    """What the path of a PDE's front says of its speed.

    Attributes:
        speed: the speed that it tends to (length/time).
        error: how far that may be off because the run was of finite length (length/time).
        settled: whether the run was long enough to tell.
        pulled: True if it has the linear speed, False if it outruns that, and else None.
    """

    speed: float
    error: float
    settled: bool
    pulled: bool | None


@dataclass(frozen=True)
class Front:
    """The path of a front in a habitat of this `length`. It is about `width` wide."""

    times: Array
    positions: Array
    peaks: Array
    length: float
    width: float
    period: float | None = None

    def fault(self) -> tuple[Status, str] | None:
        """Why the path gives no speed, if it ended at a wall or in extinction."""
        gone = self.peaks <= 1e-6 * self.peaks.max()
        if gone[-1]:
            return _gone(f"died out by t = {self.times[gone.argmax()]:.4g}")
        arrived = self.positions > self.length - _WALL * self.width
        if arrived.any():
            text = (
                f"The front reached the wall at t = {self.times[arrived.argmax()]:.4g}{TIME}. "
                "Raise domain.length or lower experiment.duration."
            )
            return "hit-wall", Diagnostic("hit-wall", text, "invalid", "speed")
        if self.peaks[-1] < 0.1 * self.peaks[len(self.peaks) // 2]:
            return _gone(f"was dying out at t = {self.times[-1]:.4g}")
        return None

    def before_the_wall(self) -> "Front":
        """The path up to where it first comes near the wall."""
        arrived = self.positions > self.length - _WALL * self.width
        end = max(int(arrived.argmax()), 1) if arrived.any() else len(arrived)
        return replace(
            self, times=self.times[:end], positions=self.positions[:end], peaks=self.peaks[:end]
        )

    def mean_speed(self, start: float, wave: Wave | None = None) -> float:
        """The distance covered since `start`, and any lag of `wave`, over the time taken."""
        ends = np.array([start, self.times[-1]])
        places = np.interp(ends, self.times, self.positions) + _lag(ends, wave)
        return float(np.diff(places)[0] / np.diff(ends)[0])

    def speed_over_periods(self, start: float) -> float | None:
        """The mean speed over the most whole periods crossed since `start`; None without one."""
        positions = np.maximum.accumulate(self.positions)
        gone = positions[-1] - np.interp(start, self.times, positions)
        if not self.period or self.positions[-1] < positions[-1] - self.width:
            return self.mean_speed(start)
        if not (distance := gone // self.period * self.period):
            return None
        since = np.interp(positions[-1] - distance, positions, self.times)
        return float(distance / (self.times[-1] - since))

    def measure(self, wave: Wave | None, pulled: bool | None, slack: float = 0.0) -> FrontSpeed:
        """The speed of a PDE's front, with a pulled front's lag only if it is one.

        Args:
            wave: the linear theory, if there is any.
            pulled: what is known beforehand. With None, the path decides if it can.
            slack: how far the grid may have moved the speed (length/time).
        """
        end = self.times[-1]
        if wave and pulled:
            speed, settled = self.final_speed(wave)
            return FrontSpeed(speed, self.drift(wave), settled, True)
        earlier, last = self._slope(end / 2, 3 * end / 4), self._slope(3 * end / 4, end)
        error = 2.5 * abs(last - earlier)  # All that is left of an approach as slow as 1/t.
        if wave and pulled is None:
            lagging, margin = self._slope(end / 2, end, wave), _PULLED * wave.speed + slack
            if last - wave.speed > error + margin:
                pulled = False
            elif (
                abs(lagging - wave.speed) <= margin <= 3 * _PULLED * wave.speed
                and wave.growth * end >= _GROWTH_TIMES
            ):
                return self.measure(wave, True)
            else:
                error = max(error, abs(lagging - last))
        return FrontSpeed(last, error, error <= _SETTLED * self._scale(last), pulled)

    def _scale(self, speed: float) -> float:
        """The speed against which errors are judged. It stays above zero if the front stands."""
        return max(abs(speed), 5 * self.width / self.times[-1])

    def _slope(self, start: float, end: float, wave: Wave | None = None) -> float:
        inside = (self.times >= start * (1 - 1e-9)) & (self.times <= end * (1 + 1e-9))
        times, positions = self._in_step(self.times[inside], self.positions[inside])
        return float(np.polyfit(times / end, positions + _lag(times, wave), 1)[0] / end)

    def final_speed(self, wave: Wave | None) -> tuple[float, bool]:
        """The speed that a PDE's front tends to, and whether the run was long enough to tell.

        A pulled front whose edge falls as exp(−λx), with D = σ″(λ)/2, stands at

            c t + b − (3/2λ) ln t − 3 √π / (λ² √(D t)) + d/t

        (Bramson 1983; Ebert & van Saarloos 2000). The `wave` gives λ and D, and c, b and d are
        fitted. Without one the factor of ln t is fitted, and for a pushed front comes out as zero.
        """
        end = self.times[-1]
        speed = self._fit(end / 3, end, wave)
        return speed, self.drift(wave) <= _SETTLED * self._scale(speed)

    def drift(self, wave: Wave | None) -> float:
        """How far the fitted speed moves from an earlier part of the run to a later one."""
        end = self.times[-1]
        return abs(self._fit(end / 2, end, wave) - self._fit(end / 4, 5 * end / 8, wave))

    def _fit(self, start: float, end: float, wave: Wave | None) -> float:
        inside = (self.times >= start) & (self.times <= end)
        times, positions = self._in_step(self.times[inside], self.positions[inside])
        scaled = times / end
        approach = 1 / scaled if wave and math.isfinite(wave.decay) else np.log(scaled)
        terms = np.stack([scaled, np.ones_like(scaled), approach], axis=1)
        positions = positions + _lag(times, wave)
        return float(np.linalg.lstsq(terms, positions)[0][0] / end)

    def _in_step(self, times: Array, positions: Array) -> tuple[Array, Array]:
        """Among patches a front pulses. Its arrivals at one point of each patch do not."""
        if not self.period or (np.diff(positions) <= 0).any():
            return times, positions
        first, last = np.ceil(positions[0] / self.period), positions[-1] // self.period
        if not 3 <= last - first < len(times):
            return times, positions
        marks = np.arange(first, last + 1) * self.period
        return np.interp(marks, positions, times), marks


def _gone(when: str) -> tuple[Status, str]:
    return "died-out", Diagnostic("died-out", f"The population {when}{TIME}.", "info", "speed")


def _lag(times: Array, wave: Wave | None) -> Array:
    if wave is None or math.isinf(wave.decay):
        return np.zeros_like(times)
    settling = 3 * np.sqrt(2 * math.pi / (wave.curvature * times)) / wave.decay**2
    return 1.5 / wave.decay * np.log(times) + settling
