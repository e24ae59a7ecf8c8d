"""Rates that change with the time t: when they jump, and whether they repeat."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.formula import Array, Formula, Rate, require_positive
from ..core.formula_composition import substitute
from ..core.formula_functions import Modulo, Step
from ..core.formula_parsing import symbol
from ..core.tables import Interpolated
from .features import Features, find_features
from .plane import thinned

#: A period is taken to hold if the rates are the same in this many periods.
_PERIODS = 50
#: Other variables are held at each of these values while a period is checked. They span many
#: powers of ten, so that one of them suits whatever the units are.
_TRIALS = 0.6180339887 * 10.0 ** np.arange(-6, 7, 2)


@dataclass(frozen=True)
class TimeSpan:
    """The times over which rates that depend on t are used.

    Args:
        length: the time after which all rates repeat, or else the end of the longest run (time).
        repeats: whether `length` is a period.
    """

    length: float
    repeats: bool = True

    def __post_init__(self) -> None:
        require_positive("the period" if self.repeats else "the duration", self.length)

    def samples(self, rates: Iterable[Rate], most: int = 33) -> Array:
        """Rising times, evenly spread and on both sides of jumps, that show what the rates do."""
        found = changes_in_time(rates, self.length)
        ends = np.concatenate([[0], found.jumps, [self.length]])
        even = (np.arange(most // 2) + 0.5) * self.length / (most // 2)
        return np.union1d(thinned((ends[:-1] + ends[1:]) / 2, most - even.size), even)

    def require_fit(self, rates: Mapping[str, Rate]) -> None:
        """Refuse, by its name, a rate that does not repeat, or whose series ends too soon."""
        for name, rate in rates.items():
            if "t" in rate.variables:
                _require_fixed_jumps(name, rate)
                if self.repeats:
                    _require_period(name, rate, self.length)
                else:
                    _require_cover(name, rate, self.length)


def at_time(rate: Rate, time: float) -> Rate:
    """The rate as it is at one time."""
    return substitute(rate, t=Formula("time", {"time": time})) if "t" in rate.variables else rate


def _along_time(rate: Rate) -> Rate:
    """The rate with time called x, which is the variable that `find_features` follows."""
    return substitute(rate, t=Formula("x"), x=Formula("place"))


def changes_in_time(rates: Iterable[Rate], end: float) -> Features:
    """The `Features` of these rates from t = 0 to `end`. Solvers step onto its `breaks`."""
    return find_features([_along_time(rate) for rate in rates if "t" in rate.variables], 0, end)


def _require_fixed_jumps(name: str, rate: Rate) -> None:
    if not isinstance(rate, Formula):
        return
    for jump in rate.expression.atoms(Step, Modulo):
        variables = rate.with_expression(jump).variables
        if "t" in variables and len(variables) > 1:
            raise InputError(
                f"{name} = {str(rate)!r} jumps at a time that depends on "
                f"{min(variables - {'t'})}, so no solver can step onto the jump. Smooth it with "
                "tanh, or write it as a product of a step in t and a step in the other variable."
            )


def _require_cover(name: str, rate: Rate, end: float) -> None:
    for series in rate.expression.atoms(Interpolated) if isinstance(rate, Formula) else ():
        ((argument, times),) = series.breaks()
        if argument == symbol("t") and (times[0] > 0 or times[-1] < end * (1 - 1e-12)):
            raise InputError(
                f"{name} uses a series that runs from t = {times[0]:g} to {times[-1]:g}, but the "
                f"run lasts from 0 to {end:g}. Give a longer series, or a shorter run."
            )


def _require_period(name: str, rate: Rate, period: float) -> None:
    edges = changes_in_time([rate], 2 * period).edges
    wide = np.diff(edges) > 1e-6 * period  # In the others, rounding at late times would show.
    times = (edges[:-1] + 0.5**0.5 * np.diff(edges))[wide] % period
    others = dict.fromkeys(rate.variables - {"t"}, _TRIALS[:, None]) | {"S": 0.6180339887}
    first = rate(**others, t=times)
    slack = 1e-6 * np.abs(first).max(-1, keepdims=True, where=np.isfinite(first), initial=0)
    for periods in (1, 2, _PERIODS - 1):
        later = rate(**others, t=times + periods * period)
        with np.errstate(invalid="ignore"):
            if ((np.abs(later - first) > slack) | (np.isnan(later) != np.isnan(first))).any():
                raise InputError(
                    f"{name} = {str(rate)!r} does not repeat every {period:g} in time. Correct "
                    "time.period, or leave it out."
                )
