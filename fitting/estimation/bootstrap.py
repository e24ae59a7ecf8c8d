"""Resamples individuals, or rows, and makes the whole choice of a law again in each resample."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, stdtrit

from ...core.formula import Array
from ..io.table import Indices
from ..results import Choice
from .criteria import Problems
from .digestion import fit_rates
from .observations import Counts, Observations

_BATCH = 10

#: The winning law for each rate, and the speed if there is one.
Resample = tuple[dict[str, Choice], float | None]


def resample(
    problems: Problems,
    speeds: Observations | None,
    *,
    count: int,
    seed: int,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Resample]:
    """The resamples in which every rate could be fitted, the same on any executor."""
    streams = np.random.SeedSequence(seed).spawn(count)
    batches = [streams[first : first + _BATCH] for first in range(0, count, _BATCH)]
    work = partial(_batch, problems, speeds)
    results: list[Resample] = []
    for done, batch in enumerate((executor.map if executor else map)(work, batches), start=1):
        results += batch
        if progress:
            progress(done / len(batches))
    return results


def units_of(problems: Problems) -> Array:
    return np.unique(np.concatenate([data.unit for _, data in problems.values()]))


def _batch(
    problems: Problems, speeds: Observations | None, streams: list[np.random.SeedSequence]
) -> list[Resample]:
    units = units_of(problems)
    size = 1 + max(units.max(), speeds.unit.max() if speeds else 0)
    results = []
    for stream in streams:
        draws = np.bincount(np.random.default_rng(stream).choice(units, len(units)), minlength=size)
        winners = _winners(problems, draws)
        speed = None
        if speeds and (drawn := draws[speeds.unit]).any():
            speed = float(drawn @ speeds.total / (drawn @ speeds.weight))
        if len(winners) == len(problems) and (speed or not speeds):
            results.append((winners, speed))
    return results


def _winners(problems: Problems, draws: Indices) -> dict[str, Choice]:
    """The best law of each rate that has one in this resample. Without events the rate is zero."""
    winners, drawn = {}, {}
    for process, (candidates, data) in problems.items():
        if draws[data.unit].any():
            data = data.resampled(draws)
            if isinstance(data, Counts) and data.total.sum() <= 0:
                winners[process] = Choice("constant", "A", {"A": 0.0}, {})
            else:
                drawn[process] = candidates, data
    for process, outcome in fit_rates(drawn, thorough=False).outcomes.items():
        if outcome.optima and np.isfinite(outcome.scores[outcome.best]):
            winners[process] = outcome.choice(outcome.best)
    return winners


def percentile_interval(values: ArrayLike, units: int) -> tuple[Array, Array]:
    """The 95% interval of resampled values, along their first axis.

    Plain percentiles are too narrow with few units, so they are moved outwards by as much as
    Student's t would widen the interval of a mean (the expanded percentile interval).
    """
    tail = ndtr(np.sqrt(units / (units - 1)) * stdtrit(units - 1, 0.025))
    low, high = np.quantile(np.asarray(values), [tail, 1 - tail], axis=0, method="weibull")
    return low, high
