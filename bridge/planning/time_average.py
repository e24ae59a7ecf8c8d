"""A model without its drift and its changes in time, from which rough scales can be taken.

It only sizes runs. No result is ever taken from it, since averaged rates give wrong speeds.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...core.formula import Array, Formula, Rate
from ...space.time import TimeSpan

#: The even times over which a rate is averaged.
_TIMES = 24


class _Mean(Rate):
    """The mean of a rate over some times."""

    def __init__(self, rate: Rate, times: Array) -> None:
        self._rate, self._times, self.variables = rate, times, rate.variables - {"t"}

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        used = {name: values[name][..., None] for name in self.variables}
        return np.asarray(self._rate(**used, t=self._times).mean(axis=-1))

    def __str__(self) -> str:
        return str(self._rate)


def _averaged(rate: Rate, span: TimeSpan | None) -> Rate:
    if span is None or "t" not in rate.variables:
        return rate
    mean = _Mean(rate, (np.arange(_TIMES) + 0.5) / _TIMES * span.length)
    if not mean.variables and not mean():  # It acts in a pulse that the even times miss.
        mean = _Mean(rate, span.samples([rate]))
    return mean if mean.variables else Formula(float(mean()))


def time_average(forager: Forager, prey: Prey) -> tuple[Forager, Prey]:
    """The forager and its prey with each rate averaged over time, and with no drift."""
    if forager.changes_in_time or forager.drifts:
        rates = {"satiation": forager.satiation, **forager.rates}
        means = {name: _averaged(rate, forager.time) for name, rate in rates.items()}
        forager = forager.replace(**means, **{f"{name}.drift": () for name in forager.modes})
    if prey.changes_in_time:
        density, growth = (_averaged(rate, prey.time) for rate in (prey.density, prey.growth))
        live = growth if prey.live else None
        prey = Prey(density, period=prey.periods, growth=live, diffusion=prey.diffusion)
    return forager, prey


def time_span(forager: Forager, prey: Prey) -> TimeSpan | None:
    """The period of the model's rates, or the time for which they hold; None if none changes."""
    return forager.time if forager.changes_in_time else prey.time if prey.changes_in_time else None


def top_drift(forager: Forager) -> float:
    """The highest speed of any mode's drift at any time (length/time)."""
    times = forager.sample_times()
    drifts = ([each(t=times) for each in mode.drift] for mode in forager.modes.values())
    return max((float(np.linalg.norm(each, axis=0).max()) for each in drifts if each), default=0.0)
