"""Carries the uncertainty of fitted laws to D(V), χ(V) and the predicted speed."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..continuum import Wave, coefficients
from ..core.errors import InputError
from ..core.formula import Array
from ..core.simulation import Progress
from .experiments.experiment import Experiment
from .experiments.spread import Spread
from .jobs import Job, Report, run_all
from .theory import predator_wave

#: Past this share of unusable resamples, the rest no longer make a 95% interval.
_MOST_LOST = 0.1
_BATCH = 20


@dataclass(frozen=True)
class Prediction:
    """95% bands over the resamples of a fit. Each is a pair of a low and a high end.

    `speed` is that of parabolic theory. All are None if too many resamples were unusable.
    """

    prey: Array
    diffusion: Array | None
    taxis: Array | None
    speed: Array | None
    resamples: int
    notes: tuple[str, ...]


def prey_grid(experiment: Experiment) -> Array:
    """Prey densities across the range that the experiment holds, or about its one value."""
    values = experiment.habitat.prey_values()
    low, high = float(values.min()), float(values.max())
    return np.linspace(low, high, 101) if high > low else np.linspace(low / 2, 1.5 * low or 1, 101)


def predict(
    experiment: Experiment,
    resamples: Sequence[Mapping[str, Any]],
    interval: Callable[[Array], tuple[Array, Array]],
    *,
    executor: Executor | None = None,
    progress: Report | None = None,
) -> Prediction:
    """Work out the coefficients and the speed again for each resample.

    A resample maps arguments of the forager, such as "turning", to their fitted values.
    `interval` gives the ends of an interval from the values of all resamples.
    """
    prey = prey_grid(experiment)
    jobs = [
        Job("uncertainty", partial(_batch, experiment, prey, resamples[start : start + _BATCH]))
        for start in range(0, len(resamples), _BATCH)
    ]
    results = [each for batch in run_all(jobs, executor, progress) for each in batch]
    usable = [each for each in results if not isinstance(each, str)]
    notes = []
    if lost := len(results) - len(usable):
        reason = Counter(each for each in results if isinstance(each, str)).most_common(1)[0][0]
        too_many = lost > _MOST_LOST * len(results)
        outcome = "so there are no bands on them" if too_many else "and the bands leave those out"
        notes.append(
            f"{lost} of {len(results)} resamples give no D, χ or speed, {outcome}. "
            f"For example: {reason}"
        )
        if too_many:
            return Prediction(prey, None, None, None, len(usable), tuple(notes))
    diffusion, taxis, speed = (
        None if column[0] is None else np.array(interval(np.array(column)))
        for column in zip(*usable, strict=True)
    )
    return Prediction(prey, diffusion, taxis, speed, len(usable), tuple(notes))


def _batch(
    experiment: Experiment, prey: Array, resamples: Sequence[Mapping[str, Any]], progress: Progress
) -> list[Any]:
    results: list[Any] = []
    for changes in resamples:
        try:
            results.append(_outcome(experiment, prey, changes))
        except InputError as error:
            results.append(str(error))
        progress(len(results) / len(resamples))
    return results


def _outcome(experiment: Experiment, prey: Array, changes: Mapping[str, Any]) -> Any:
    forager = experiment.forager.replace(**changes)
    found = coefficients(forager, prey)
    if not (isinstance(experiment, Spread) and experiment.pulled):
        return found.diffusion, found.taxis, None
    wave = predator_wave(forager, experiment.prey, "parabolic", tolerance=1e-3)
    return (found.diffusion, found.taxis, wave.speed) if isinstance(wave, Wave) else wave
