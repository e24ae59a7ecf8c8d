"""Carries the uncertainty of a fit to the map of an invasion's arrival times."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..biology.forager import Forager
from ..biology.local_state import LocalState
from ..core.diagnostics import Diagnostic
from ..core.formula import Array
from .experiments.invasion import Invasion
from .levels import CUTOFF, PARABOLIC
from .measurement import Measurement
from .measures.calibration import Lost
from .prediction import Resampler

#: The work of all the resamples that are solved in full, and the fewest that are in any case.
_BUDGET, _FEWEST_SOLVED = 6e8, 6
#: A resample is run this many times as long as its guessed speed suggests, and at most this many
#: times as long as the best fit.
_MARGIN, _LONGEST = 1.1, 4
#: The places at which that guess is made.
_PLACES = 400


@dataclass(frozen=True)
class ArrivalBand:
    """Arrival times over the resamples of a fit. A time is infinite where nobody came.

    Attributes:
        level: the level that was run.
        times: a map for each resample.
        low, high: the maps of the ends of the 95% band.
        lasted: the duration of the run with the best fit (time).
        note: how they were made.
    """

    level: str
    times: Array
    low: Array
    high: Array
    lasted: float
    note: Diagnostic

    @property
    def median(self) -> Array:
        """The map of the median time."""
        return np.asarray(np.quantile(self.times, 0.5, axis=0, method="inverted_cdf"))

    def chance_by(self, time: float) -> Array:
        """The map of the share of the resamples that have arrived by this time."""
        return np.asarray((self.times <= time).mean(axis=0))


def level_for_arrival(levels: Mapping[str, Measurement]) -> Measurement | None:
    """The PDE that maps arrival best: with the cut-off, or else without."""
    found = (levels.get(level.name) for level in (CUTOFF, PARABOLIC))
    return next((each for each in found if each and "arrival" in each.data), None)


def arrival_band(
    invasion: Invasion, levels: Mapping[str, Measurement], resampler: Resampler
) -> ArrivalBand | None:
    """The band, or None if no PDE mapped arrival or too many resamples are unusable.

    As many resamples as the budget allows are solved in full, evenly by the rank of a guessed
    speed. Each other takes the map of the nearest of those, scaled by the ratio of their guesses.
    """
    if (measured := level_for_arrival(levels)) is None:
        return None
    level, foragers = measured.level, resampler.resamples.foragers
    grid = invasion.habitat.grid(invasion.habitat.cells_for(invasion.habitat.length / 32))
    open_ = np.flatnonzero(grid.inside)
    chosen = np.random.default_rng(0).choice(open_, min(_PLACES, open_.size), replace=False)
    x, y = (each.flat[chosen] for each in np.broadcast_arrays(*grid.places.values()))
    guess = partial(_guess, invasion, x, y)
    guesses = resampler.each(guess, foragers)
    speeds = {i: float(each) for i, each in enumerate(guesses) if not isinstance(each, Lost)}
    if not (ranked := sorted(speeds, key=speeds.__getitem__)):
        return None
    count = min(max(int(_BUDGET / invasion.work(level)), _FEWEST_SOLVED), len(ranked))
    picked = [ranked[int((n + 0.5) * len(ranked) / count)] for n in range(count)]
    lasted = float(measured.data["t"][-1])  # The level's own run may have been prolonged.
    solve = partial(_arrival, invasion, level, guess, lasted * float(guess(invasion.forager)))
    solved = dict(zip(picked, resampler.each(solve, [foragers[i] for i in picked]), strict=True))
    maps: list[Array | Lost] = list(guesses)
    for index, own in speeds.items():
        nearest = index if index in solved else min(solved, key=lambda i: abs(speeds[i] - own))
        found = solved[nearest]
        maps[index] = found if isinstance(found, Lost) else found * speeds[nearest] / own
    # The inverse of a time is finite where nobody comes, and grows with diffusion as a speed does.
    soon = 1e-9 * lasted
    paces = [each if isinstance(each, Lost) else 1 / (each + soon) for each in maps]
    if (ends := resampler.band(paces, "arrival times")) is None:
        return None
    with np.errstate(divide="ignore"):
        high, low = np.maximum(1 / np.maximum(ends, 0) - soon, 0)
    text = (
        f"The band of arrival times is from the {level} level, and holds the uncertainty of the "
        f"fit alone. Of {len(ranked)} resamples, {count} were solved in full."
    )
    text += " The others were scaled from the nearest of those in speed." * (count < len(ranked))
    times = np.array([each for each in maps if not isinstance(each, Lost)])
    return ArrivalBand(level, times, low, high, lasted, Diagnostic("arrival-band", text, "info"))


def _guess(invasion: Invasion, x: Array, y: Array, forager: Forager) -> Array:
    """The root mean square of √(D r) over the places, or of √D if a rare population declines."""
    prey = invasion.habitat.prey.at(x, y)
    local = LocalState(invasion.placed(forager), prey, x=x, y=y, t=0.0)
    diffusion = (local.composition() * local.diffusion).sum(axis=0)
    growth = np.maximum(local.growth(), 0) if invasion.scales.growth_when_rare > 0 else 1.0
    return np.asarray(np.sqrt(np.mean(diffusion * growth)) + np.finfo(float).tiny)


def _arrival(
    invasion: Invasion,
    level: str,
    guess: Callable[[Forager], Array],
    reach: float,
    forager: Forager,
) -> Array:
    """One resample's map. It is run until its guessed speed has carried it as far as `reach`."""
    duration = min(
        _MARGIN * reach / float(guess(forager)), _LONGEST * reach / float(guess(invasion.forager))
    )
    run = invasion.plan(level).with_forager(invasion.placed(forager)).solver(threads=1)
    return invasion.arrival_times(run, duration)
