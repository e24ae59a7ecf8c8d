"""By how many percent the spread speed changes when a rate or a parameter changes by one."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from functools import partial

from ..biology.forager import Forager
from ..biology.habitat import Prey
from ..core.errors import InputError, NumericalError
from ..core.formula import Formula
from ..core.formula_composition import substitute
from ..core.simulation import Progress
from .jobs import Job, Report, run_all
from .prediction import rough_speed

#: The model with one quantity multiplied by the given factor.
Variation = Callable[[float], tuple[Forager, Prey]]

#: Each quantity is multiplied and divided by this.
_STEP = 1.02


def rate_variations(forager: Forager, prey: Prey) -> dict[str, Variation]:
    """The speed u and each rate that is not zero, each multiplied as a whole."""
    rates = {"satiation": forager.satiation, **forager.rates}
    names = ["speed", *(name for name, rate in rates.items() if not rate.is_zero)]
    return {name: partial(_multiplied, forager, prey, name) for name in names}


def _multiplied(forager: Forager, prey: Prey, name: str, factor: float) -> tuple[Forager, Prey]:
    if name == "speed":
        return forager.replace(speed=factor * forager.speed), prey
    rate = substitute(Formula("factor * rate", {"factor": factor}), rate=getattr(forager, name))
    return forager.replace(**{name: rate}), prey


def elasticities(
    variations: Mapping[str, Variation],
    level: str,
    direction: float = 0.0,
    *,
    executor: Executor | None = None,
    progress: Report | None = None,
) -> dict[str, float | None]:
    """d ln c / d ln θ for each quantity θ, by a central difference of the level's linear theory.

    It is None where the model cannot be changed so, as for a period that a formula must keep.
    """
    slopes = (partial(_slope, each, level, direction) for each in variations.values())
    jobs = [Job("elasticities", slope) for slope in slopes]
    return dict(zip(variations, run_all(jobs, executor, progress), strict=True))


def _slope(variation: Variation, level: str, direction: float, _: Progress) -> float | None:
    try:
        low, high = (rough_speed(*variation(by), level, direction) for by in (1 / _STEP, _STEP))
    except (InputError, NumericalError):
        return None
    return math.log(high / low) / (2 * math.log(_STEP))
