"""Where a front stands, and how fast it moves."""

import math
from dataclasses import dataclass

import numpy as np

from ...continuum import Wave
from ...core.formula import Array
from ..measurement import Status

#: The front stands where the density last falls through this share of its peak.
_LEVEL = 0.25
#: A speed has settled if an earlier and a later part of the run agree on it to this share.
_SETTLED = 0.01


def front_position(density: Array, length: float, smoothing: float) -> tuple[float, float]:
    """The rightmost front and the peak of the density, once averaged over `smoothing`.

    The position is NaN if nobody is left.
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
    last = np.flatnonzero(density >= _LEVEL * peak)[-1]
    if last == len(density) - 1:
        return length, peak
    share = (density[last] - _LEVEL * peak) / (density[last] - density[last + 1])
    return float(centres[last] + share * edges[1]), peak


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
            return "died-out", f"The population died out by t = {self.times[gone.argmax()]:.4g}."
        arrived = self.positions > self.length - 3 * self.width
        if arrived.any():
            return "hit-wall", (
                f"The front reached the wall at t = {self.times[arrived.argmax()]:.4g}. "
                "Raise domain.length or lower experiment.duration."
            )
        if self.peaks[-1] < 0.1 * self.peaks[len(self.peaks) // 2]:
            return "died-out", f"The population was dying out at t = {self.times[-1]:.4g}."
        return None

    def mean_speed(self, start: float, wave: Wave | None = None) -> float:
        """The distance covered since `start`, and any lag of `wave`, over the time taken."""
        ends = np.array([start, self.times[-1]])
        places = np.interp(ends, self.times, self.positions) + _lag(ends, wave)
        return float(np.diff(places)[0] / np.diff(ends)[0])

    def final_speed(self, wave: Wave | None) -> tuple[float, bool]:
        """The speed that a PDE's front tends to, and whether the run was long enough to tell.

        A pulled front whose edge falls as exp(−λx), with D = σ″(λ)/2, stands at

            c t + b − (3/2λ) ln t − 3 √π / (λ² √(D t)) + d/t

        (Bramson 1983; Ebert & van Saarloos 2000). The `wave` gives λ and D, and c, b and d are
        fitted. Without one the factor of ln t is fitted, and for a pushed front comes out as zero.
        """
        end = self.times[-1]
        speed = self._fit(end / 3, end, wave)
        return speed, self.drift(wave) <= _SETTLED * max(abs(speed), 5 * self.width / end)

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


def _lag(times: Array, wave: Wave | None) -> Array:
    if wave is None or math.isinf(wave.decay):
        return np.zeros_like(times)
    settling = 3 * np.sqrt(2 * math.pi / (wave.curvature * times)) / wave.decay**2
    return 1.5 / wave.decay * np.log(times) + settling
