"""Where a front stands, and how fast it moves."""

import math
from dataclasses import dataclass

import numpy as np

from ..biology.formula import Array
from .measurement import Status

#: The front stands where the density last falls through this share of its peak.
_LEVEL = 0.25
#: A speed has settled if the last two quarters of a run agree on it to this share.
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

    def mean_speed(self, start: float) -> float:
        """The distance covered since `start`, over the time taken."""
        distance = self.positions[-1] - np.interp(start, self.times, self.positions)
        return float(distance / (self.times[-1] - start))

    def final_speed(self, decay: float | None) -> tuple[float, bool]:
        """The speed that a PDE's front tends to, and whether the run was long enough to tell.

        A pulled front whose edge falls as exp(−λx) stands at c t − (3/2λ) ln t + b + d/√t (Bramson
        1983; Ebert & van Saarloos 2000). Without a known `decay` λ the factor of ln t is fitted
        too; for a pushed front it comes out as zero.
        """
        end = self.times[-1]
        speed = self._fit(end / 3, end, decay)
        halves = self._fit(end / 4, 5 * end / 8, decay), self._fit(end / 2, end, decay)
        slack = _SETTLED * max(abs(speed), 5 * self.width / end)
        return speed, abs(halves[1] - halves[0]) <= slack

    def _fit(self, start: float, end: float, decay: float | None) -> float:
        inside = (self.times >= start) & (self.times <= end)
        times, positions = self._in_step(self.times[inside], self.positions[inside])
        scaled = times / end
        if decay is None:
            approach = np.log(scaled)
        else:
            approach, positions = scaled**-0.5, positions + 1.5 / decay * np.log(scaled)
        terms = np.stack([scaled, np.ones_like(scaled), approach], axis=1)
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
