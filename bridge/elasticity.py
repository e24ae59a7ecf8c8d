"""By how many percent the spread speed changes when a rate or a parameter changes by one."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import partial

from ..biology.forager import Forager
from ..biology.habitat import Prey
from ..core.errors import InputError, NumericalError
from ..core.formula import Formula, Rate
from ..core.formula_composition import substitute
from ..core.simulation import Progress
from .jobs import Job, Report, run_all
from .prediction import rough_speed

#: The model with one quantity multiplied by the given factor.
Variation = Callable[[float], tuple[Forager, Prey]]

#: Each quantity is multiplied and divided by this.
_STEP = 1.02


def rate_variations(forager: Forager, prey: Prey) -> dict[str, Variation]:
    """Each speed and rate that is not zero, multiplied as a whole, by its name in `rates_of`.

    Where several modes have a speed, a birth rate or a death rate, "all speeds", "all births" and
    "all deaths" multiply them together. "all drifts" multiplies the drift of every mode.
    """
    rates = {name: rate for name, rate in rates_of(forager).items() if not rate.is_zero}
    groups = {name: [name] for name in rates}
    for key in ("speed", "birth", "death"):
        if len(names := [name for name in rates if name.partition(".")[2] == key]) > 1:
            groups[f"all {key}s"] = names
    found: dict[str, Variation] = {
        name: partial(_multiplied, forager, prey, names) for name, names in groups.items()
    }
    if forager.drifts:
        found["all drifts"] = partial(_with_drifts_multiplied, forager, prey)
    return found


def rates_of(forager: Forager) -> dict[str, Rate]:
    """Its speeds, its dS/dt and its other rates, by the names that `Forager.replace` takes."""
    speeds = {forager.rate_name(name, "speed"): mode.speed for name, mode in forager.modes.items()}
    return {**speeds, "satiation": forager.satiation, **forager.rates}


def _multiplied(
    forager: Forager, prey: Prey, names: Sequence[str], factor: float
) -> tuple[Forager, Prey]:
    rates = rates_of(forager)
    return forager.replace(**{name: _times(factor, rates[name]) for name in names}), prey


def _with_drifts_multiplied(forager: Forager, prey: Prey, factor: float) -> tuple[Forager, Prey]:
    drifts = {
        f"{name}.drift": [_times(factor, each) for each in mode.drift]
        for name, mode in forager.modes.items()
    }
    return forager.replace(**drifts), prey


def _times(factor: float, rate: Rate) -> Rate:
    return substitute(Formula("factor * rate", {"factor": factor}), rate=rate)


def elasticities(
    variations: Mapping[str, Variation],
    level: str,
    direction: float = 0.0,
    *,
    executor: Executor | None = None,
    progress: Report | None = None,
) -> dict[str, float | None]:
    """d ln c / d ln θ for each quantity θ, by a central difference of the level's linear theory.

    It is None where the model cannot be changed so, as for a period that a formula must keep,
    and where the speed changes its sign.
    """
    slopes = (partial(_slope, each, level, direction) for each in variations.values())
    jobs = [Job("elasticities", slope) for slope in slopes]
    return dict(zip(variations, run_all(jobs, executor, progress), strict=True))


def _slope(variation: Variation, level: str, direction: float, _: Progress) -> float | None:
    try:
        low, high = (rough_speed(*variation(by), level, direction) for by in (1 / _STEP, _STEP))
    except (InputError, NumericalError):
        return None
    return math.log(high / low) / (2 * math.log(_STEP)) if high * low > 0 else None
