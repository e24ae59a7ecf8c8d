"""Chooses among the fitted walks by animals left out, and resamples the whole choice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtrit

from ...core.formula import Array
from .calibration import WALL_DOUBT, Calibrated, calibrate
from .records import Walk

_FOLDS = 10
RESAMPLES = 200
#: A richer walk must lower the χ² of the animals left out by this much, and by a standard error.
_LEAST_GAIN = 4.0
#: In a resample, what each further free number must take off χ². It is twice Akaike's 2, because a
#: resample holds the sampling error of the data as well as its own. It grows with the square of the
#: widening, as χ² does.
_PENALTY = 4.0
#: A walk whose χ² exceeds that of the chosen one by this much would hardly ever win a resample.
_HOPELESS = 30.0
#: The doubt in the speeds that no scatter between animals shows, such as that of the corrections
#: for what happens within a step.
_SPEED_DOUBT = 0.01


def loss_left_out(fitted: Calibrated) -> Array:
    """The χ² of the displacement of each fold of animals, under a fit to all the others.

    A fold's own displacement is taken as its jackknife pseudo-value, which exists at every lag and
    is not biased by the logarithm.
    """
    target = fitted.target
    folds = target.data.folds(_FOLDS)
    if len(folds) < 2:
        return fitted.misfit
    whole, others = target.logarithms(fitted.ensemble.weights), target.logarithms(folds)
    ensemble = replace(fitted.ensemble, weights=folds)
    predicted = calibrate(fitted.family, ensemble, target, others, fitted).predicted
    errors = len(folds) * whole - (len(folds) - 1) * others - np.log(predicted)
    return np.asarray(np.sum((errors @ target.whitening) ** 2, axis=1))


def choose(losses: Array) -> int:
    """The first walk that is not clearly worse than the best, from their losses [walk, fold]."""
    excess = losses - losses[losses.mean(axis=1).argmin()]
    error = excess.std(axis=1) / np.sqrt(max(excess.shape[1] - 1, 1))
    return int(np.argmax(excess.mean(axis=1) <= np.maximum(error, _LEAST_GAIN)))


@dataclass(frozen=True)
class Resamples:
    """The winning walk of each resample of the animals."""

    walks: list[Walk]
    diffusion: Array
    #: At [resample, lag], log(observed / predicted) for the walk that was chosen on all the data.
    errors: Array


def resample(rivals: Sequence[Calibrated], chosen: Calibrated, seed: int) -> Resamples:
    """Fit the walks again and choose again, with random weights on the units (Rubin 1981).

    Every change is widened as Student's t would widen the interval of a mean of so few units.
    """
    target = chosen.target
    data, random = target.data, np.random.default_rng(seed)
    units = max(len(data.units), 2)
    widening = float(np.sqrt((units + 1) / (units - 1)) * stdtrit(units - 1, 0.975) / ndtri(0.975))
    widening = min(widening, 4.0)
    weights = random.exponential(size=(RESAMPLES, len(data.weight)))
    whole = target.logarithms(np.ones((1, len(data.weight))))
    logarithms = whole + widening * (target.logarithms(weights) - whole)
    logarithms += WALL_DOUBT * target.lost * random.normal(size=(RESAMPLES, 1))

    def penalised(each: Calibrated) -> Array:
        return each.cost + _PENALTY * widening**2 * len(each.family.free)

    rivals = [each for each in rivals if penalised(each) < penalised(chosen) + _HOPELESS]
    refits = []
    for each in rivals:
        ensemble = replace(each.ensemble, weights=weights, widening=widening)
        refits.append(calibrate(each.family, ensemble, each.target, logarithms, each))
    winners = np.argmin([penalised(each) for each in refits], axis=0)
    faster = _SPEED_DOUBT * random.normal(size=RESAMPLES)
    walks: dict[int, Walk] = {}
    diffusion = np.zeros(RESAMPLES)
    for index, each in enumerate(refits):
        if (won := np.flatnonzero(winners == index)).size:
            values = each.values | {"speed": each.values.get("speed", 0) + faster}
            part = replace(each.ensemble, weights=weights[won])
            own = each.family.walks(part, {k: v[won] for k, v in values.items()}, data.dimensions)
            walks.update(zip(won.tolist(), own, strict=True))
            diffusion[won] = each.correlation.diffusion(data.dimensions)[won]
    same = next(refit for refit, each in zip(refits, rivals, strict=True) if each is chosen)
    errors = logarithms - np.log(same.predicted)
    return Resamples([walks[i] for i in range(RESAMPLES)], diffusion * np.exp(2 * faster), errors)
