"""What a front feels of terms that repeat in time: their means, and the cycle that it runs into."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import OdeSolution, solve_ivp

from ...biology.system import System
from ...core.errors import InputError
from ...core.formula import Array, Rate
from ...core.interruption import check_interrupt
from ...space.plane import thinned
from ...space.quadrature import Quadrature
from ...space.time import changes_in_time
from ..patterns.equilibria import Densities, at_trace
from ..reaction_diffusion.timetable import landmarks_in_time

#: A cycle has settled once a period changes no density by more than this share, which it must do
#: within this many periods.
_SETTLED, _MOST_PERIODS = 1e-7, 2000


def over_a_period(system: System, order: int = 8) -> Quadrature:
    """A rule for means over the system's period, which is exact at jumps."""
    assert system.period
    marks = landmarks_in_time(system.terms, system.period)
    # A plain function has no landmarks but its jumps, so its smooth parts get pieces too.
    edges = thinned(changes_in_time(system.terms, system.period).edges, 2 * order)
    return Quadrature.over(np.array([0, system.period]), np.union1d(marks, edges), order)


def averaged(system: System) -> System:
    """The system with each term replaced by its mean over a period. It gives a front's scales."""
    if not system.varies_in_time:
        return system
    rule = over_a_period(system, order=3)
    means = system.map_terms(lambda term: _Mean(term, rule) if "t" in term.variables else term)
    return replace(means, period=None)


class _Mean(Rate):
    def __init__(self, rate: Rate, rule: Quadrature) -> None:
        self._rate, self._rule, self.variables = rate, rule, rate.variables - {"t"}

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        at = {name: values[name][..., None] for name in self.variables}
        return self._rate(**at, t=self._rule.points) @ self._rule.weights

    def derivative(self, name: str) -> Rate:
        return _Mean(self._rate.derivative(name), self._rule)

    def __str__(self) -> str:
        return f"the mean of {self._rate}"


def cycle(system: System, start: Densities, times: Array) -> Array:
    """By species, the densities at these times of the cycle that a uniform state settles into.

    Species that are absent from `start` stay so.
    """
    present, found = np.flatnonzero(start), np.array(start)
    if not any("t" in system.equations[s].reaction.variables for s in present):
        return np.repeat(found[:, None], times.size, axis=1)
    if any(system.equations[s].balanced for s in present):
        raise InputError("a balanced species that changes with the seasons has no theory here.")
    assert system.period
    marks = landmarks_in_time(system.terms, system.period)

    def change(time: float, logs: Array, low: float, high: float) -> Array:
        found[present], inset = np.exp(logs), 1e-9 * (high - low)
        inside = min(max(time, low + inset), high - inset)
        rates = [at_trace(system.equations[s].reaction, system, found, t=inside) for s in present]
        return np.array(rates) / found[present]

    logs = np.log(found[present])
    for _ in range(_MOST_PERIODS):
        check_interrupt()
        before, pieces = logs, list[OdeSolution]()
        for ends in pairwise(marks):
            run = solve_ivp(
                change, ends, logs, "LSODA", args=ends, rtol=1e-9, atol=1e-10, dense_output=True
            )
            logs, pieces = run.y[:, -1], [*pieces, run.sol]
        if np.abs(logs - before).max() < _SETTLED:
            densities = np.zeros((found.size, times.size))
            which = np.clip(marks.searchsorted(times) - 1, 0, len(pieces) - 1)
            densities[present] = np.exp([pieces[i](t) for i, t in zip(which, times, strict=True)]).T
            return densities
    raise InputError("the species ahead of the front do not settle into a cycle with this period.")
