"""Carries the uncertainty of a fit to D(V), χ(V), the spread speed and the dispersal."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..biology.forager import Forager
from ..biology.habitat import Prey
from ..continuum import spread_speed
from ..continuum.coefficients import coefficients, potential
from ..continuum.spreading.speeds import rough_wave_speed
from ..core.diagnostics import Diagnostic
from ..core.errors import InputError, NumericalError, option
from ..core.formula import Array
from ..core.simulation import Progress
from .experiments.experiment import Experiment
from .experiments.spread import Spread
from .jobs import Job, Report, run_all
from .levels import KINETIC, PARABOLIC
from .measures.calibration import Calibrated, Lost

#: Past this share of unusable resamples, the rest no longer make a 95% interval.
_MOST_LOST = 0.1
#: The resamples in one job.
_BATCH = 20
#: The weights of the rows of `_coefficients` that speeds are regressed on. The last is the guess
#: at the speed, and is weighted so that it becomes the first principal component.
_TRAIT_WEIGHTS = np.array([[1], [1], [1], [100]])

Interval = Callable[[Array], tuple[Array, Array]]
#: A result for each resample, or why it has none.
Results = Sequence[Array | Lost]


def central_interval(values: Array) -> tuple[Array, Array]:
    """The 2.5% and 97.5% points along the first axis."""
    low, high = np.quantile(values, [0.025, 0.975], axis=0)
    return low, high


class Resamples(NamedTuple):
    """The animal of each resample of a fit, and how their results make a 95% interval."""

    foragers: Sequence[Forager | Lost]
    interval: Interval


class Estimate(NamedTuple):
    """A speed from theory, and its 95% interval from the data if there is one."""

    speed: float
    interval: Array | None


@dataclass(frozen=True)
class Prediction:
    """95% intervals over the resamples of a fit. Each is a pair of a low and a high end.

    One is missing if too many resamples were unusable, or if the experiment does not measure it.

    Attributes:
        prey, diffusion, taxis: prey densities, and the bands on D and χ at them. With lifelong
            types these are of the mean over the animals.
        speed: that of parabolic theory.
        resamples: how many were usable.
        notes: warnings about those that were not.
        speeds: that of kinetic and of parabolic theory, by level.
        inheritance: for animals that differ in pace, the speed if that is "not_inherited" and if
            it is "inherited".
        dispersal: for a release, those of the "msd", the "quantiles" and the "share_beyond", and
            the band on the share "beyond" each of some "distances".
        lower_bound: whether D is only a lower bound. The high ends of the speeds and distances
            are then infinite.
    """

    prey: Array
    diffusion: Array | None
    taxis: Array | None
    speed: Array | None
    resamples: int
    notes: tuple[str, ...]
    speeds: dict[str, Array]
    inheritance: dict[str, Estimate] = field(default_factory=dict)
    dispersal: dict[str, Any] = field(default_factory=dict)
    lower_bound: bool = False

    def summary(self) -> dict[str, Any]:
        """Its keys in JSON."""
        inheritance = {name: each._asdict() for name, each in self.inheritance.items()}
        return {**vars(self), "inheritance": inheritance}


@dataclass
class Resampler:
    """Works something out for each resample, and makes intervals of the results."""

    resamples: Resamples
    lower_bound: bool = False
    executor: Executor | None = None
    progress: Report | None = None
    notes: list[str] = field(default_factory=list)
    #: For each note, which resamples it is about.
    _reported: list[list[bool]] = field(default_factory=list)

    def each(
        self, work: Callable[[Forager], Array], foragers: Sequence[Forager | Lost]
    ) -> list[Array | Lost]:
        """The result for each of these foragers."""
        size = min(_BATCH, -(-len(foragers) // 2))
        jobs = [
            Job("uncertainty", partial(_batch, work, foragers[i : i + size]))
            for i in range(0, len(foragers), size)
        ]
        return [result for batch in run_all(jobs, self.executor, self.progress) for result in batch]

    def band(self, results: Results, what: str, grows_with_diffusion: bool = True) -> Array | None:
        """The low and the high end. It is None, with a note, if too many results are lost."""
        usable = [result for result in results if not isinstance(result, Lost)]
        too_many = len(usable) < (1 - _MOST_LOST) * len(results)
        lost = [result.reason for result in results if isinstance(result, Lost)]
        which = [isinstance(result, Lost) for result in results]
        if lost and which not in self._reported:
            self._reported.append(which)
            outcome = "so there is no interval" if too_many else "and the interval leaves those out"
            cause = Counter(lost).most_common(1)[0][0].partition(" Change it")[0]
            text = (
                f"{len(lost)} of {len(results)} resamples give no {what}, {outcome}. For example: "
                f"{cause} A simpler law, named with {option('laws')}, may avoid this."
            )
            self.notes.append(Diagnostic("lost-resamples", text))
        if too_many:
            return None
        ends = np.array(self.resamples.interval(np.array(usable)))
        if self.lower_bound and grows_with_diffusion:
            ends[1] = np.inf
        return ends


def prey_grid(experiment: Experiment) -> Array:
    """Prey densities across the range that the experiment holds, or about its one value."""
    values = experiment.habitat.prey_values()
    low, high = float(values.min()), float(values.max())
    return np.linspace(low, high, 101) if high > low else np.linspace(low / 2, 1.5 * low or 1, 101)


def rough_speed(forager: Forager, prey: Prey, level: str, direction: float = 0.0) -> float:
    """The speed from linear theory, to the 0.1% that an interval or an elasticity needs."""
    return spread_speed(forager, prey, level, direction=direction, tolerance=1e-3).speed


def levels_with_theory(experiment: Experiment) -> list[str]:
    """Of the kinetic and the parabolic level, those whose linear theory gives a speed."""
    if not isinstance(experiment, Spread):
        return []
    return [level.name for level in (KINETIC, PARABOLIC) if experiment.theory(level.name).wave]


def predict(
    experiment: Experiment, resampler: Resampler, *, pulled: bool, inheritance: bool = False
) -> Prediction:
    """Work out the coefficients again for each resample, and the speed if the front is `pulled`.

    With `inheritance`, the speed is also found with pace never inherited and always inherited.
    """
    prey, foragers = prey_grid(experiment), resampler.resamples.foragers
    levels = levels_with_theory(experiment) if pulled else []
    found = coefficient_rows(experiment, resampler)
    diffusion = taxis = None
    # Where movement depends on the place or the time, D and χ are no functions of the prey alone.
    rates = *experiment.forager.movement_rates, experiment.forager.satiation
    if by_prey_alone := not any(rate.variables & {"x", "y", "t"} for rate in rates):
        both = [row if isinstance(row, Lost) else row[:2] for row in found]
        if (bands := resampler.band(both, "D, χ or speed", False)) is not None:
            diffusion, taxis = bands.swapaxes(0, 1)

    def speed_band(level: str, foragers: Sequence[Forager | Lost]) -> Array | None:
        assert isinstance(experiment, Spread)
        speeds = _speeds(experiment, level, resampler, foragers, found)
        return resampler.band(speeds, f"{level} speed")

    speeds = {n: ends for n in levels if (ends := speed_band(n, foragers)) is not None}
    either = {}
    for name, chance in {"not_inherited": 0, "inherited": 1}.items() if inheritance else ():
        if isinstance(experiment, Spread) and levels:
            ends, best = speeds.get(levels[0]), _inheriting(chance, experiment.forager)
            if chance != experiment.forager.types.inherited:
                others = [f if isinstance(f, Lost) else _inheriting(chance, f) for f in foragers]
                ends = speed_band(levels[0], others)
            speed = rough_speed(best, experiment.prey, levels[0], experiment.direction)
            either[name] = Estimate(speed, ends)
    return Prediction(
        prey,
        diffusion,
        taxis,
        speeds.get(PARABOLIC.name),
        sum(not isinstance(each, Lost) for each in (found if by_prey_alone else foragers)),
        tuple(resampler.notes),
        speeds,
        either,
        lower_bound=resampler.lower_bound,
    )


def coefficient_rows(experiment: Experiment, resampler: Resampler) -> Results:
    """The rows of `_coefficients` for each resample, over the prey that the experiment holds."""
    prey = prey_grid(experiment)
    occurs = np.histogram(experiment.habitat.prey_values(), len(prey), (prey[0], prey[-1]))[0]
    work = partial(_coefficients, prey, occurs / occurs.sum())
    return resampler.each(work, resampler.resamples.foragers)


def _inheriting(chance: float, forager: Forager) -> Forager:
    return forager.replace(types=replace(forager.types, inherited=chance))


def _speeds(
    spread: Spread,
    level: str,
    resampler: Resampler,
    foragers: Sequence[Forager | Lost],
    rows: Results,
) -> Results:
    """Each forager's speed. A few are solved in full, and the rest interpolated if that fits.

    The interpolation follows the cheapest guess that serves: that in the `rows` of `_coefficients`,
    or else the level's theory on a coarse grid.
    """
    front = spread.prey, level, spread.direction
    speeds = Calibrated(partial(resampler.each, partial(_speed, *front)), foragers)
    homogenised = [
        row if isinstance(row, Lost) else np.exp(row[-1, 0]) * _lead_of_fastest(forager)
        for row, forager in zip(rows, foragers, strict=True)
    ]
    if read := speeds.following(homogenised):
        return read
    guesses = Calibrated(partial(resampler.each, partial(_guess, *front)), foragers)
    traits = [row if isinstance(row, Lost) else (row[2:] * _TRAIT_WEIGHTS).ravel() for row in rows]
    return speeds.following(guesses.regressed(traits) or guesses.in_full()) or speeds.in_full()


def _lead_of_fastest(forager: Forager | Lost) -> float:
    """If pace is always inherited, the fastest type sets the speed: its pace over the mean one."""
    if isinstance(forager, Lost) or forager.types.inherited < 1:
        return 1.0
    types = forager.types
    return max(types.pace) / float(np.sqrt(np.square(types.pace) @ types.share))


def _batch(
    work: Callable[[Forager], Array], foragers: Sequence[Forager | Lost], progress: Progress
) -> list[Array | Lost]:
    results: list[Array | Lost] = []
    for forager in foragers:
        try:
            results.append(forager if isinstance(forager, Lost) else work(forager))
        except (InputError, NumericalError) as error:
            results.append(Lost(str(error)))
        progress(len(results) / len(foragers))
    return results


def _speed(ahead: Prey, level: str, direction: float, forager: Forager) -> Array:
    return np.array(rough_speed(forager, ahead, level, direction))


def _guess(ahead: Prey, level: str, direction: float, forager: Forager) -> Array:
    return np.array(rough_wave_speed(forager, ahead, level, direction))


def _coefficients(prey: Array, shares: Array, forager: Forager) -> Array:
    """Rows over these prey densities: the animals' mean D and χ, and four traits of the speed.

    The traits are ln D, ln w, ln p, and the logarithm of a guess at the speed, up to a factor. The
    guess is 2√(D r) for a fine mixture of the densities in these shares: foragers settle as
    w = exp ∫ χ/D dV, which weights r, and the mixture's D is 1/(⟨w⟩⟨1/(D w)⟩).
    """
    found, types = coefficients(forager, prey), forager.types
    first, paces = found.of(0), np.square(types.pace) / types.pace[0] ** 2
    mean = float(paces @ types.share)
    drawn = np.reshape(potential(forager, prey), (-1, len(prey)))[0]
    with np.errstate(all="ignore"):  # Traits that are not finite are not used.
        settled = np.exp(drawn - drawn.max())
        settled /= shares @ settled
        growth = np.nan_to_num(shares @ (settled * found.growth), nan=1.0)
        guess = np.sqrt(mean * growth / (shares @ (1 / (settled * first.diffusion))))
        traits = mean * first.diffusion, settled, first.moving_share, np.full(len(prey), guess)
        return np.vstack([mean * first.diffusion, mean * first.taxis, np.log(traits)])
