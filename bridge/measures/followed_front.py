"""The speed of a system's front from its full equations, in a window that moves with the front.

The wake is dropped as the front moves on, so the cost grows only in proportion to the time. The run
is doubled until the speed has settled, and the cells are halved until the grid's error is small.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...biology.habitat import Habitat, Prey, Release
from ...continuum import General
from ...continuum.reaction_diffusion.solver import TOLERANCE
from ...core.formula import Array
from ..measurement import Status
from .front_problem import FrontProblem
from .fronts import Front, FrontSpeed, front_position

#: The share of the speed below which the errors of the run's length and of its grid are left be.
_GOAL = 0.002
#: The longest run: growth times of a rare invader, or else times of the slowest reaction.
_GROWTH_TIMES, _REACTION_TIMES = 200, 1600
#: The cells × steps after which a run is not doubled again, nor its grid refined.
_MOST_WORK = 4e7
#: With seasons a front is timed after whole periods only, and a speed needs at least this many.
FEWEST_PERIODS = 32


@dataclass(frozen=True)
class FollowedFront:
    """A front that was followed from a sharp step.

    Attributes:
        status: "ok", "unsettled" or "died-out".
        speed, error: its speed and the error of that (length/time).
        pulled: True if it has the linear speed, False if it outruns that, and else None.
        duration: the time that the speed took to settle.
        spacing: the width of the cells that it needed.
        path: its lowest and highest position, from the step.
        margins: the lengths that it needed behind it and ahead of it.
    """

    status: Status
    speed: float
    error: float
    pulled: bool | None
    duration: float
    spacing: float
    path: tuple[float, float]
    margins: tuple[float, float]


def follow_front(problem: FrontProblem) -> FollowedFront:
    """The nonlinear speed, extrapolated from the last two grids."""
    window = _Window(problem, 0.6 * problem.shortest_length)
    found = window.settle()
    for _ in range(4):
        coarse, window = found, _Window(problem, window.spacing / 2)
        found = window.settle()
        if "died-out" in (found.status, coarse.status):
            return found
        change = found.speed - coarse.speed
        if abs(change) / 3 <= _GOAL * window.scale(found.speed) or window.work > _MOST_WORK:
            break
    # The error allows for a method of first order, as at a sharp edge or under strong taxis.
    speed, error = found.speed + change / 3, found.error + 2 * abs(change) / 3
    error += 3 * TOLERANCE * abs(speed)
    if found.pulled and problem.wave:
        error = max(error, abs(speed - problem.wave.speed))
    return replace(found, speed=speed, error=error)


class _Window:
    """A stretch of equal cells around the front. `offset` cells have been dropped on its left."""

    def __init__(self, problem: FrontProblem, spacing: float) -> None:
        self.problem, self.spacing = problem, spacing
        self.state = np.array([problem.behind, problem.edge.ahead]).T
        self.offset, self.work = -1, 0
        self.times, self.positions = [0.0], [0.0]
        self.peaks = [problem.behind[problem.species]]
        self.wave = wave = problem.wave
        if wave:  # Central differences make a pulled front this much faster.
            self.wave = replace(wave, speed=wave.speed * (1 + (wave.decay * spacing) ** 2 / 24))

    def scale(self, speed: float) -> float:
        """What an error is a share of, even for a front that stands still."""
        return max(abs(speed), 0.02 * self.problem.shortest_length * self.problem.rates[1])

    def settle(self) -> FollowedFront:
        slowest, fastest = self.problem.rates
        longest = _GROWTH_TIMES / self.wave.growth if self.wave else _REACTION_TIMES / slowest
        shortest = FEWEST_PERIODS * (period := self.problem.period or 0.0)
        longest = max(longest, 25 / slowest, shortest)
        found = FrontSpeed(0.0, math.inf, False, None)
        status: Status = "unsettled"
        for doublings in range(max(math.ceil(math.log2(longest * fastest / 5)), 0), -1, -1):
            if (end := longest / 2**doublings) < shortest:
                continue
            end = period * round(end / period) if period else end
            margins = self._margins(end, found.speed)
            if not self._advance(end, found.speed, margins):
                status = "died-out"
                break
            times, positions, peaks = np.array([self.times, self.positions, self.peaks])
            front = Front(times, positions, peaks, math.inf, self.problem.shortest_length)
            found = front.measure(self.wave, None if self.wave else self.problem.edge.pulled)
            if end * slowest < 24.9:
                continue
            status = "ok" if found.error <= 5 * _GOAL * self.scale(found.speed) else "unsettled"
            decided = found.pulled is not None or not self.wave
            if decided and found.error <= _GOAL / 2 * self.scale(found.speed):
                break
            if self.work > 2 * _MOST_WORK:
                break
        extremes = min(self.positions), max(self.positions)
        return FollowedFront(
            status, found.speed, found.error, found.pulled, end, self.spacing, extremes, margins
        )

    def _margins(self, time: float, speed: float) -> tuple[float, float]:
        """Room behind and ahead. A leading edge reaches a few √(D t) ahead of its front."""
        problem, (slowest, fastest) = self.problem, self.problem.rates
        reach = math.sqrt(max(problem.spreads) * min(1 / slowest, time))
        room = 12 * max(reach, problem.shortest_length) + 4 * abs(speed) / fastest
        if problem.period:  # It is not seen between one period and the next.
            guess = self.wave.speed if self.wave else math.sqrt(max(problem.spreads) * fastest)
            room += 3 * guess * problem.period
        edge = math.sqrt(problem.edge.diffusion * time) if self.wave else 0.0
        return room + edge, room + 5 * edge

    def _advance(self, end: float, speed: float, margins: tuple[float, float]) -> bool:
        """Go on to this time in a window with these margins. Returns whether the invader lives."""
        behind, ahead = (math.ceil(each / self.spacing) for each in margins)
        cells, start = behind + ahead, self.times[-1]
        habitat = Habitat(cells * self.spacing, prey=Prey(self.problem.behind[0]))
        system, (_, predators, *others) = self.problem.system, self.problem.behind
        further = dict(zip(system.species, others, strict=True))
        solver = General(system, habitat, Release(predators), others=further, cells=cells)
        saved = solver.save()
        saved["clock"][0] = start
        stops = 8 * math.ceil(max(5, abs(speed) * (end - start) / margins[0]))
        times = np.linspace(start, end, stops + 1)
        if period := self.problem.period:
            times = period * np.unique(np.rint(times / period))
        for time in times[1:].tolist():
            self._shift(round(self.positions[-1] / self.spacing) - behind, cells)
            solver.restore({**saved, "densities": self.state})
            solver.advance_to(time)
            saved = solver.save()
            self.state = saved["densities"]
            place, peak = front_position(
                self.state[self.problem.species], habitat.length, 0, self.problem.plateau
            )
            if peak <= 1e-6 * max(self.peaks):
                return False
            self.times.append(time)
            self.positions.append(place + self.offset * self.spacing)
            self.peaks.append(peak)
        self.work += cells * solver.steps
        return True

    def _shift(self, offset: int, cells: int) -> None:
        """New cells repeat the first on the left, and hold untouched ground on the right."""
        wanted = np.arange(cells) + offset - self.offset
        untouched: Array = np.array(self.problem.edge.ahead)[:, None]
        if self.problem.period:  # The others have their cycle there.
            untouched = np.where(untouched > 0, self.state[:, -1:], 0)
        known = np.concatenate([self.state, untouched], axis=1)
        self.state, self.offset = known[:, np.clip(wanted, 0, known.shape[1] - 1)], offset
