"""Which rates and parameters matter to a scenario's spread speed, and which to measure better."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..biology.forager import Forager
from ..biology.habitat import Prey
from ..bridge.elasticity import Variation, elasticities, rate_variations, rates_of
from ..bridge.jobs import Report
from ..bridge.levels import KINETIC, PARABOLIC
from ..bridge.prediction import Interval, rough_speed
from ..core.errors import InputError, NumericalError
from ..core.formula import Formula, Rate
from .scenarios.scenario import Scenario

#: By dimension, the gap within which parabolic theory is used in place of kinetic theory. The
#: latter costs so much more in the plane that a wider gap is accepted there.
_CLOSE = {1: 0.015, 2: 0.06}


@dataclass(frozen=True)
class Elasticity:
    """The percentage by which the speed changes when one quantity changes by 1%.

    Attributes:
        name: a rate's key, such as "predator.turning", or a parameter's name.
        elasticity: None if the model cannot be changed in this quantity alone.
        known_to: for a fitted quantity, half its 95% interval as a share of its value.
    """

    name: str
    elasticity: float | None
    known_to: float | None = None

    @property
    def doubt(self) -> float | None:
        """About the share of the speed that the data on this quantity leave open."""
        if self.elasticity is None or self.known_to is None:
            return None
        return abs(self.elasticity) * self.known_to


@dataclass(frozen=True)
class Sensitivity:
    """The elasticities of one level's speed from theory, largest first."""

    level: str
    rows: list[Elasticity]


def sensitivity(
    scenario: Scenario,
    known_to: Mapping[str, float] | None = None,
    *,
    speeds: Mapping[str, float] | None = None,
    executor: Executor | None = None,
    progress: Report | None = None,
) -> Sensitivity:
    """The elasticities at the kinetic level, or at the far cheaper parabolic one if it is as good.

    `known_to` gives the precision of the fitted quantities, by the forager's names for them.
    `speeds` are those of the levels' theories, if they are known already.
    """
    forager, prey = scenario.forager, scenario.prey
    rates = rate_variations(forager, prey)
    keys = {name: _key(name) for name in rates}
    variations: dict[str, Variation] = {keys[name]: each for name, each in rates.items()}
    for name, value in _parameters(scenario).items():
        variations[name] = partial(_with_value, scenario, name, value)
    direction = scenario.direction
    level = _cheapest_level(forager, prey, direction, speeds or {})
    found = elasticities(variations, level, direction, executor=executor, progress=progress)
    precision = {keys[name]: share for name, share in (known_to or {}).items() if name in keys}
    rows = [Elasticity(name, each, precision.get(name)) for name, each in found.items()]
    return Sensitivity(level, sorted(rows, key=lambda row: -abs(row.elasticity or 0)))


def _key(name: str) -> str:
    """The key in a scenario of a forager's rate, or the words for a group of them."""
    if name.startswith("all "):
        return name
    return f"predator.modes.{name}" if "." in name else f"predator.{name.replace('_', '.')}"


def _cheapest_level(
    forager: Forager, prey: Prey, direction: float, speeds: Mapping[str, float]
) -> str:
    found = {}
    for level in (KINETIC, PARABOLIC):
        try:
            known = speeds.get(level.name)
            found[level.name] = known or rough_speed(forager, prey, level.name, direction)
        except (InputError, NumericalError):
            if level.diffusive and not found:
                raise
    if len(found) == 1:
        return next(iter(found))
    gap = abs(found[PARABOLIC.name] / found[KINETIC.name] - 1)
    costly = not (prey.uniform and forager.is_thesis_walker)
    return (PARABOLIC if costly and gap < _CLOSE[forager.dimensions] else KINETIC).name


def _parameters(scenario: Scenario) -> dict[str, float]:
    """`[parameters]`, and those of each law under their dotted keys, unless they are zero."""
    values, rates = dict(scenario.parameters), rates_of(scenario.forager)
    for rate, table in scenario.document["predator"].items():
        if isinstance(table, dict) and "law" in table:
            own = law.parameters if isinstance(law := rates.get(rate), Formula) else {}
            own = own if len(own) > 1 else {}  # A single one is the rate itself.
            values |= {f"predator.{rate}.{name}": own[name] for name in table if name in own}
    return {name: value for name, value in values.items() if value}


def _with_value(scenario: Scenario, name: str, value: float, factor: float) -> tuple[Forager, Prey]:
    changed = scenario.changed({name: value * factor})
    return changed.forager, changed.prey


def precisions(
    scenario: Scenario, resamples: Sequence[Mapping[str, Rate | float]], interval: Interval
) -> dict[str, float]:
    """Half the 95% interval of each fitted quantity, over its value.

    A rate is taken as its mean over the habitat, at the settled satiation.
    """
    forager = scenario.forager
    prey = np.quantile(scenario.prey_values(), np.linspace(0, 1, 65))
    at = {"S": forager.settled_satiation(prey), "V": prey}

    def mean(value: Rate | float) -> float:
        return float(value(**at).mean()) if isinstance(value, Rate) else value

    found = {}
    for name in resamples[0]:
        means = np.array([mean(each[name]) for each in resamples])
        if np.isfinite(means).all() and (value := mean(rates_of(forager)[name])):
            found[name] = float(np.ptp(interval(means))) / 2 / value
    return found
