"""Carries the uncertainty of a fit to the displacement and the dispersal kernel of a release.

No resample is run in even prey. Its mean squared displacement is known exactly for each type, and
the types' Gaussians make a mixture. The measured kernel is stretched, quantile by quantile, by the
ratio of the resample's mixture to that of the best fit.
"""

from functools import partial
from typing import Any

import numpy as np

from ..biology.forager import Forager
from ..biology.local_state import LocalState
from ..core.errors import NumericalError
from ..core.formula import Array
from .experiments.experiment import Experiment
from .levels import PARABOLIC
from .measurement import Measurement
from .measures.calibration import Calibrated, Lost
from .prediction import Resampler, Results

#: The prey's quantiles over which a displacement is averaged, as a guess at that in uneven prey.
_PREY_QUANTILES = np.linspace(0.05, 0.95, 10)


def predict_release(
    experiment: Experiment, measured: Measurement, resampler: Resampler
) -> dict[str, Any]:
    """`Prediction.dispersal`, about the `measured` displacement and the `kernel` of some level."""
    ratios = _displacement_ratios(experiment, resampler)
    ends = resampler.band(ratios, "displacement")
    if ends is None:
        return {}
    found: dict[str, Any] = {"msd": measured.value * ends}
    return found


def displacement(experiment: Experiment, forager: Forager) -> Array:
    """The mean squared displacement of this forager in the experiment, by the cheapest means."""
    if _is_even(experiment):
        return _local_displacement(experiment, forager)
    changed = experiment.replace(forager=forager, duration=experiment.duration)
    measured = changed.run(PARABOLIC.name)
    if not measured.has_value:
        raise NumericalError(f"its run ended as {measured.status}.")
    return np.asarray(measured.value)


def _is_even(experiment: Experiment) -> bool:
    """Whether all animals move alike at all times, and meet no wall."""
    prey, forager = experiment.habitat.prey, experiment.forager
    free = all(experiment.arguments.get(name) is None for name in ("length", "width"))
    steering = {name for rate in forager.movement_rates for name in rate.variables}
    return free and prey.uniform and not prey.live and steering <= {"S", "V"} and not forager.drifts


def _local_displacement(experiment: Experiment, forager: Forager) -> Array:
    """The mean squared displacement of settled animals, averaged over the prey and the types."""
    prey = np.unique(np.quantile(experiment.habitat.prey_values(), _PREY_QUANTILES))
    by_type = LocalState(forager, prey).mean_squared_displacement(experiment.duration)
    return np.asarray(np.dot(forager.types.share, by_type.mean(axis=1)))


def _displacement_ratios(experiment: Experiment, resampler: Resampler) -> Results:
    """Each resample's mean squared displacement, over that of the best fit."""
    foragers = resampler.resamples.foragers
    found = guesses = resampler.each(partial(_local_displacement, experiment), foragers)
    if not _is_even(experiment):
        runs = Calibrated(partial(resampler.each, partial(displacement, experiment)), foragers)
        found = runs.following(guesses) or runs.in_full()
    best = displacement(experiment, experiment.forager)
    return [each if isinstance(each, Lost) else each / best for each in found]
