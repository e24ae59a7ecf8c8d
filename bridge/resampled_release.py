"""Carries the uncertainty of a fit to the displacement and the dispersal kernel of a release.

No resample is run in even prey. Its mean squared displacement is known exactly for each type, and
the types' Gaussians make a mixture. The measured kernel is stretched, quantile by quantile, by the
ratio of the resample's mixture to that of the best fit.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy.special import erfc

from ..biology.forager import Forager
from ..biology.local_state import LocalState
from ..core.errors import NumericalError
from ..core.formula import Array
from .experiments.dispersal import Dispersal
from .experiments.experiment import Experiment
from .levels import PARABOLIC
from .measurement import Measurement
from .measures.calibration import Calibrated, Lost
from .prediction import Resampler, Results, coefficient_rows

#: The prey's quantiles over which a displacement is averaged, as a guess at that in uneven prey.
_PREY_QUANTILES = np.linspace(0.05, 0.95, 10)


def predict_release(
    experiment: Experiment, measured: Measurement, kernel: Measurement | None, resampler: Resampler
) -> dict[str, Any]:
    """`Prediction.dispersal`, about the `measured` displacement and the `kernel` of some level."""
    ratios = _displacement_ratios(experiment, resampler)
    ends = resampler.band(ratios, "displacement")
    if ends is None:
        return {}
    found: dict[str, Any] = {"msd": measured.value * ends}
    # A drift shifts the kernel, which stretching cannot follow.
    if kernel is None or experiment.forager.drifts or not (record := kernel.find(Dispersal)):
        return found
    distances, beyond = (kernel.data[name].to_numpy() for name in ("distance", "beyond"))
    shares = np.append(beyond, [1 - each for each in record.quantiles])
    unstretched = np.append(distances, list(record.quantiles.values()))
    unstretched = unstretched / _mixture_distances(experiment.forager, shares)
    at = np.append(distances, record.distance or 0.0)
    quantiles, curves = [], []
    for forager, ratio in zip(resampler.resamples.foragers, ratios, strict=True):
        if not (isinstance(forager, Lost) or isinstance(ratio, Lost)):
            stretched = unstretched * np.sqrt(ratio) * _mixture_distances(forager, shares)
            quantiles.append(stretched[len(distances) :])
            curve = np.maximum.accumulate(stretched[: len(distances)])
            curves.append(np.interp(at, curve, beyond, left=1, right=0))
    lengths, further = resampler.band(quantiles, "kernel"), resampler.band(curves, "kernel", False)
    if lengths is None or further is None:
        return found
    if resampler.lower_bound:
        further[1] = 1
    return found | {
        "level": kernel.level,
        "quantiles": {f"{p:g}": each for p, each in zip(record.quantiles, lengths.T, strict=True)},
        "share_beyond": None if record.distance is None else further[:, -1],
        "distances": distances,
        "beyond": further[:, :-1],
    }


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
        rows = coefficient_rows(experiment, resampler)
        traits = [row if isinstance(row, Lost) else row[2:-1].ravel() for row in rows]
        found = runs.following(guesses) or runs.regressed(traits) or runs.in_full()
    best = displacement(experiment, experiment.forager)
    return [each if isinstance(each, Lost) else each / best for each in found]


def _mixture_distances(forager: Forager, beyond: Array) -> Array:
    """The distances that these shares pass, for the types' Gaussians with a mean square of 1."""
    shares, squares = np.array(forager.types.share), np.square(forager.types.pace)
    distances = np.geomspace(1e-4, 1e2, 2000)
    scaled = distances[:, None] ** 2 * (shares @ squares) / squares
    further = (np.exp(-scaled) if forager.dimensions == 2 else erfc(np.sqrt(scaled / 2))) @ shares
    return np.interp(-np.clip(beyond, 1e-12, 1), -further, distances)
