"""Carries the uncertainty of a fit to D(V), χ(V) and the predicted speed."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..biology.forager import Forager
from ..biology.habitat import Prey
from ..continuum import spread_speed
from ..continuum.coefficients import coefficients, potential
from ..continuum.spreading.speeds import rough_wave_speed
from ..core.errors import InputError, NumericalError, option
from ..core.formula import Array, Rate
from ..core.simulation import Progress
from .experiments.experiment import Experiment
from .experiments.spread import Spread
from .jobs import Job, Report, run_all
from .measures.calibration import Calibrated, Lost

#: Past this share of unusable resamples, the rest no longer make a 95% interval.
_MOST_LOST = 0.1
_BATCH = 20

#: Arguments of the forager, such as "turning" and "speed", with their values in one resample.
Resample = Mapping[str, Rate | float]
Interval = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Prediction:
    """95% bands over the resamples of a fit. Each is a pair of a low and a high end.

    `speed` is that of parabolic theory, and `speeds` has that and the kinetic level's. A band is
    missing if too many resamples were unusable, or if linear theory does not give the speed.
    """

    prey: Array
    diffusion: Array | None
    taxis: Array | None
    speed: Array | None
    resamples: int
    notes: tuple[str, ...]
    speeds: dict[str, Array]

    def summary(self) -> dict[str, Any]:
        """Its keys in JSON."""
        return dict(vars(self))


def prey_grid(experiment: Experiment) -> Array:
    """Prey densities across the range that the experiment holds, or about its one value."""
    values = experiment.habitat.prey_values()
    low, high = float(values.min()), float(values.max())
    return np.linspace(low, high, 101) if high > low else np.linspace(low / 2, 1.5 * low or 1, 101)


def rough_speed(forager: Forager, prey: Prey, level: str, direction: float = 0.0) -> float:
    """The speed from linear theory, to the 0.1% that an interval or an elasticity needs."""
    return spread_speed(forager, prey, level, direction=direction, tolerance=1e-3).speed


def predict(
    experiment: Experiment,
    resamples: Sequence[Resample],
    interval: Interval,
    *,
    pulled: bool,
    executor: Executor | None = None,
    progress: Report | None = None,
) -> Prediction:
    """Work out the coefficients again for each resample, and the speed if the front is `pulled`.

    `interval` gives the ends of an interval from the values of all resamples.
    """
    prey, notes = prey_grid(experiment), list[str]()
    reported: list[list[bool]] = []
    levels = _levels_with_theory(experiment) if pulled else []

    def each(work: Callable[[Forager], Array], chosen: Sequence[Resample]) -> list[Array | Lost]:
        size = min(_BATCH, -(-len(chosen) // 2))
        jobs = [
            Job("uncertainty", partial(_batch, work, experiment.forager, chosen[i : i + size]))
            for i in range(0, len(chosen), size)
        ]
        return [result for batch in run_all(jobs, executor, progress) for result in batch]

    def band(results: Sequence[Array | Lost], what: str) -> Array | None:
        usable = [result for result in results if not isinstance(result, Lost)]
        too_many = len(usable) < (1 - _MOST_LOST) * len(results)
        lost = [result.reason for result in results if isinstance(result, Lost)]
        which = [isinstance(result, Lost) for result in results]
        if lost and which not in reported:
            reported.append(which)
            outcome = "so there is no interval" if too_many else "and the interval leaves those out"
            cause = Counter(lost).most_common(1)[0][0].partition(" Change it")[0]
            notes.append(
                f"{len(lost)} of {len(results)} resamples give no {what}, {outcome}. For example: "
                f"{cause} A simpler law, named with {option('laws')}, may avoid this."
            )
        return None if too_many else np.array(interval(np.array(usable)))

    occurs = np.histogram(experiment.habitat.prey_values(), len(prey), (prey[0], prey[-1]))[0]
    found = each(partial(_coefficients, prey, occurs / occurs.sum()), resamples)
    bands = band([row if isinstance(row, Lost) else row[:2] for row in found], "D, χ or speed")
    usable = sum(not isinstance(row, Lost) for row in found)
    weights = [[1], [1], [1], [100]]  # The guess is to be the first principal component.
    traits = [row if isinstance(row, Lost) else (row[2:] * weights).ravel() for row in found]

    def speeds_at(level: str) -> list[Array | Lost]:
        assert isinstance(experiment, Spread)
        front = experiment.prey, level, experiment.direction
        speeds = Calibrated(partial(each, partial(_speed, *front)), resamples)
        homogenised = [row if isinstance(row, Lost) else np.exp(row[-1, 0]) for row in found]
        if level == "parabolic" and (read := speeds.following(homogenised)):
            return read
        guesses = Calibrated(partial(each, partial(_guess, *front)), resamples)
        return speeds.following(guesses.regressed(traits) or guesses.in_full()) or speeds.in_full()

    speeds = {
        level: ends
        for level in levels
        if (ends := band(speeds_at(level), f"{level} speed")) is not None
    }
    diffusion, taxis = (None, None) if bands is None else bands.swapaxes(0, 1)
    return Prediction(prey, diffusion, taxis, speeds.get("parabolic"), usable, tuple(notes), speeds)


def _batch(
    work: Callable[[Forager], Array],
    forager: Forager,
    resamples: Sequence[Resample],
    progress: Progress,
) -> list[Array | Lost]:
    results: list[Array | Lost] = []
    for changes in resamples:
        try:
            results.append(work(forager.replace(**changes)))
        except (InputError, NumericalError) as error:
            results.append(Lost(str(error)))
        progress(len(results) / len(resamples))
    return results


def _levels_with_theory(experiment: Experiment) -> list[str]:
    if not isinstance(experiment, Spread):
        return []
    return [level for level in ("kinetic", "parabolic") if experiment.theory(level).wave]


def _speed(ahead: Prey, level: str, direction: float, forager: Forager) -> Array:
    return np.array(rough_speed(forager, ahead, level, direction))


def _guess(ahead: Prey, level: str, direction: float, forager: Forager) -> Array:
    return np.array(rough_wave_speed(forager, ahead, level, direction))


def _coefficients(prey: Array, shares: Array, forager: Forager) -> Array:
    """Rows over these prey densities: D, χ, and then the traits that the speed may follow.

    Those are ln D, ln w, ln p, and last the logarithm of a guess at the speed, up to a
    factor. The guess is 2√(D r) for a fine mixture of the densities in these shares: foragers
    settle as w = exp ∫ χ/D dV, which weights r, and the mixture's D is 1/(⟨w⟩⟨1/(D w)⟩).
    """
    found, drawn = coefficients(forager, prey), potential(forager, prey)
    with np.errstate(all="ignore"):  # Traits that are not finite are not used.
        settled = np.exp(drawn - drawn.max())
        settled /= shares @ settled
        growth = np.nan_to_num(shares @ (settled * found.growth), nan=1.0)
        guess = np.full(len(prey), np.sqrt(growth / (shares @ (1 / (settled * found.diffusion)))))
        traits = np.log([found.diffusion, settled, found.moving_share, guess])
    return np.vstack([found.diffusion, found.taxis, traits])
