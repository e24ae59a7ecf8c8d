"""`--least`: the smallest value of a parameter at which a pest stays under its threshold."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from ..bridge.experiments.control import Control
from ..bridge.jobs import Job, Report, run_all
from ..bridge.levels import PARABOLIC
from ..core.errors import InputError, error_context, option
from ..core.simulation import Progress
from .scenarios.scenario import Scenario

#: The values that are tried across the range, of which the first that suffices is then refined.
_SCANNED = 6
#: The answer is rounded up to this many significant digits.
_DIGITS = 3


@dataclass(frozen=True)
class Least:
    """The smallest value that holds the mean prey under the threshold, by the prey-taxis PDE.

    Attributes:
        name, range: the parameter or dotted key, and the values that were searched.
        value: that value; None if none in the range suffices.
        status: "found"; "low-end" if the lowest in the range suffices; or "not-enough".
        error: how far the grid may have put it off.
    """

    name: str
    range: tuple[float, float]
    value: float | None
    status: Literal["found", "low-end", "not-enough"]
    error: float | None = None

    @property
    def shown(self) -> float:
        """The value at which the comparison is run."""
        return self.range[1] if self.value is None else self.value

    def applied_to(self, scenario: Scenario) -> Scenario:
        """The scenario at that value, and at the parabolic level unless it names its levels."""
        levels = scenario.document["experiment"].get("levels", [PARABOLIC.name])
        return scenario.changed({self.name: self.shown, "experiment.levels": levels})


def find_least(
    scenario: Scenario, text: str, executor: Executor | None, progress: Report | None
) -> Least:
    """Search the range of `text`, which is "NAME=LO:HI".

    The search is on the coarse grid. One run on the fine grid corrects it, and another checks it.
    """
    name, low, high = _parsed(text)
    with error_context(option("least", text)):
        if not isinstance(scenario.changed({name: low}).experiment(), Control):
            raise InputError('it is for experiment.kind = "control".')
    known: dict[tuple[float, bool], float] = {}

    def excesses(values: list[float], coarse: bool) -> list[float]:
        """By how much the peak of the mean prey passes the threshold, at each of these values."""
        new = [value for value in values if (value, coarse) not in known]
        jobs = [Job("least", partial(_excess, scenario, name, each, coarse)) for each in new]
        found = run_all(jobs, executor, progress)
        known.update({(value, coarse): each for value, each in zip(new, found, strict=True)})
        return [known[value, coarse] for value in values]

    def root(correction: float) -> float:
        """The first value that suffices on the coarse grid, or else the highest."""
        excesses(np.linspace(low, high, _SCANNED).tolist(), True)
        tried = sorted(value for value, coarse in known if coarse)
        first = next((i for i, v in enumerate(tried) if known[v, True] + correction <= 0), None)
        if not first:
            return high if first is None else low
        return float(
            brentq(
                lambda value: excesses([value], True)[0] + correction,
                *tried[first - 1 : first + 1],
                xtol=1e-6 * (high - low),
                rtol=10.0**-_DIGITS,
            )
        )

    rough = root(0.0)
    value = root(excesses([rough], False)[0] - excesses([rough], True)[0])
    error = abs(value - rough) / 3  # The solver is of second order, and the cells are halved.
    unit = 10.0 ** (math.floor(math.log10(abs(value) or high - low)) + 1 - _DIGITS)
    value = low if value == low else min(float(f"{math.ceil(value / unit) * unit:.12g}"), high)
    while excesses([value], False)[0] > 0:
        if value == high:
            return Least(name, (low, high), None, "not-enough")
        value, unit = min(float(f"{value + unit:.12g}"), high), 2 * unit
    if value == low:
        return Least(name, (low, high), low, "low-end")
    return Least(name, (low, high), value, "found", error + unit)


def _parsed(text: str) -> tuple[str, float, float]:
    name, _, ends = text.partition("=")
    try:
        low, high = map(float, ends.split(":"))
    except ValueError:
        low = high = math.nan
    if not (name.strip() and low < high and math.isfinite(high - low)):
        raise InputError(
            f"{option('least', text)}: write NAME=LO:HI with LO below HI, as n=1000:8000."
        )
    return name.strip(), low, high


def _excess(scenario: Scenario, name: str, value: float, coarse: bool, _: Progress) -> float:
    experiment = scenario.changed({name: value}).experiment()
    assert isinstance(experiment, Control)
    return float(experiment.solve(coarse=coarse).details["peak_prey"]) - experiment.threshold
