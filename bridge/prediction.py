"""Carries the uncertainty of a fit to D(V), χ(V) and the predicted speed."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..biology.forager import Forager
from ..biology.habitat import Prey
from ..continuum import coefficients, spread_speed
from ..continuum.spreading.leading_edge import ground_ahead
from ..continuum.spreading.linear_transport import LinearKinetic
from ..continuum.spreading.refinement import satiation_matters
from ..core.errors import InputError, NumericalError
from ..core.formula import Array, Rate
from ..core.simulation import Progress
from .experiments.experiment import Experiment
from .jobs import Job, Report, run_all

#: Past this share of unusable resamples, the rest no longer make a 95% interval.
_MOST_LOST = 0.1
_BATCH = 20
#: The resamples whose kinetic speed is worked out in full, to correct the guesses of all.
_SAMPLED = 10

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


class _Lost(NamedTuple):
    reason: str


def prey_grid(experiment: Experiment) -> Array:
    """Prey densities across the range that the experiment holds, or about its one value."""
    values = experiment.habitat.prey_values()
    low, high = float(values.min()), float(values.max())
    return np.linspace(low, high, 101) if high > low else np.linspace(low / 2, 1.5 * low or 1, 101)


def rough_speed(forager: Forager, prey: Prey, level: str) -> float:
    """The speed from linear theory, to the 0.1% that an interval or an elasticity needs."""
    return spread_speed(forager, prey, level, tolerance=1e-3).speed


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

    def each(work: Callable[[Forager], Array], chosen: Sequence[Resample]) -> list[Array | _Lost]:
        size = min(_BATCH, -(-len(chosen) // 2))
        jobs = [
            Job("uncertainty", partial(_batch, work, experiment.forager, chosen[i : i + size]))
            for i in range(0, len(chosen), size)
        ]
        return [result for batch in run_all(jobs, executor, progress) for result in batch]

    def band(results: Sequence[Array | _Lost], what: str) -> Array | None:
        usable = [result for result in results if not isinstance(result, _Lost)]
        too_many = len(usable) < (1 - _MOST_LOST) * len(results)
        if lost := [result.reason for result in results if isinstance(result, _Lost)]:
            outcome = (
                "so there are no bands on them" if too_many else "and the bands leave those out"
            )
            notes.append(
                f"{len(lost)} of {len(results)} resamples give no {what}, {outcome}. "
                f"For example: {Counter(lost).most_common(1)[0][0]}"
            )
        return None if too_many else np.array(interval(np.array(usable)))

    ahead = experiment.habitat.prey
    parabolic = each(partial(_parabolic, prey, ahead if pulled else None), resamples)
    bands = band(parabolic, "D, χ or speed")
    usable = sum(not isinstance(result, _Lost) for result in parabolic)
    speeds = {}
    if pulled:
        guide = each(partial(_kinetic_guess, ahead), resamples)
        kinetic = _kinetic(partial(each, partial(_speed, ahead, "kinetic")), resamples, guide)
        if (ends := band(kinetic, "kinetic speed")) is not None:
            speeds["kinetic"] = ends
    if bands is None:
        return Prediction(prey, None, None, None, usable, tuple(notes), speeds)
    if pulled:
        speeds["parabolic"] = bands[:, -1]
    diffusion, taxis = bands[:, : len(prey)], bands[:, len(prey) : 2 * len(prey)]
    return Prediction(prey, diffusion, taxis, speeds.get("parabolic"), usable, tuple(notes), speeds)


def _kinetic(
    solve: Callable[[Sequence[Resample]], list[Array | _Lost]],
    resamples: Sequence[Resample],
    guesses: Sequence[Array | _Lost],
) -> list[Array | _Lost]:
    """Every resample's kinetic speed, which costs twenty times as much as a guess at it.

    It is worked out for a few, from the slowest to the fastest. If their logarithms lie on a
    parabola in those of the guesses, to 0.5% or a tenth of their scatter, it gives the rest.
    """
    known = {i: float(np.log(c)) for i, c in enumerate(guesses) if not isinstance(c, _Lost)}
    results: dict[int, Array | _Lost] = {}
    if len(known) > 2 * _SAMPLED and (scatter := np.std(list(known.values()))) > 0:
        ranked = sorted(known, key=known.__getitem__)
        shares = (1 - np.cos(np.linspace(0.05, np.pi - 0.05, _SAMPLED))) / 2
        chosen = sorted({ranked[round(share * (len(ranked) - 1))] for share in shares})
        results = dict(zip(chosen, solve([resamples[i] for i in chosen]), strict=True))
        logs = [np.log(c) for c in results.values() if not isinstance(c, _Lost)]
        if len(logs) == len(chosen):
            x = (
                np.array([known[i] for i in chosen]) - (middle := known[ranked[len(ranked) // 2]])
            ) / scatter
            curve = np.linalg.lstsq(np.vander(x, 3), np.array(logs))[0]
            misfit = np.sqrt(np.sum((logs - np.polyval(curve, x)) ** 2) / (len(x) - 3))
            if misfit < max(0.1 * abs(curve[1]), 0.005):
                read = {
                    i: np.exp(np.polyval(curve, (y - middle) / scatter)) for i, y in known.items()
                }
                results = {**read, **results}
    if rest := [i for i in range(len(resamples)) if i not in results]:
        results |= zip(rest, solve([resamples[i] for i in rest]), strict=True)
    return [results[i] for i in range(len(resamples))]


def _batch(
    work: Callable[[Forager], Array],
    forager: Forager,
    resamples: Sequence[Resample],
    progress: Progress,
) -> list[Array | _Lost]:
    results: list[Array | _Lost] = []
    for changes in resamples:
        try:
            results.append(work(forager.replace(**changes)))
        except (InputError, NumericalError) as error:
            results.append(_Lost(str(error)))
        progress(len(results) / len(resamples))
    return results


def _speed(ahead: Prey, level: str, forager: Forager) -> Array:
    return np.array(rough_speed(forager, ahead, level))


def _kinetic_guess(ahead: Prey, forager: Forager) -> Array:
    """σ(λ)/λ on one coarse grid, at about the λ where it is least, and so changes little."""
    ground = ground_ahead(forager, ahead)
    if ground.uniform:
        return _speed(ahead, "kinetic", forager)
    model = LinearKinetic(ground, ground.faces(math.inf), 5 if satiation_matters(ground) else 1)
    if (growth := model.growth(0.0)) <= 0:
        raise NumericalError("a rare population does not grow.")
    decay = math.sqrt(growth / model.diffusion)
    return np.array(model.growth(decay) / decay)


def _parabolic(prey: Array, ahead: Prey | None, forager: Forager) -> Array:
    """D and χ at these prey densities, and then the speed into the prey `ahead`, if any."""
    found = coefficients(forager, prey)
    speed = [] if ahead is None else [rough_speed(forager, ahead, "parabolic")]
    return np.concatenate([found.diffusion, found.taxis, speed])
