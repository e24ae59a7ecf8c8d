"""Tracks: a mover's speed u and the rates R, α and β, from positions at regular times."""

import numpy as np

from ...core.errors import InputError
from ...core.formula import Array
from ..estimation.observations import Observations
from ..results import PROCESSES
from ..trajectories.persistence import persistence_rate, turns_seen
from ..trajectories.speed import lengths_moved, mean_speed
from ..trajectories.step_lengths import StepLengthMixture, fit_step_lengths, noise_share
from ..trajectories.steps import Steps
from ..trajectories.telegraph import step_rates
from .columns import Columns, Dataset
from .positions import away_from_walls, in_degrees, make_steps, read_positions, thinned
from .scans import switching_rates

#: Above this number of events in a frame, the result leans on the correction for missed ones.
_COARSE = 0.25
_UNRESOLVED = 1.5
#: Above this noise, as a share of a step, rests and reversals begin to be mistaken.
_NOISY = 0.17
_THINNINGS = (1, 2, 3, 5, 8, 13, 20, 32)


def read_tracks(columns: Columns) -> Dataset:
    notes = columns.table.notes
    values, time_unit = read_positions(columns)
    unit, units = columns.units(values["id"], in_sequence=True)
    steps, mixture = _measure(columns, values | {"unit": unit.astype(float)})
    rates: dict[str, Observations] = {}
    rates |= step_rates(steps, mixture)[0] if steps.on_line else _plane_rates(steps, mixture, notes)
    unresolved = {"turning"} - rates.keys()
    rates = {"turning": rates.get("turning") or turns_seen(steps)} | rates
    if "state" in values:
        rates = {"turning": rates["turning"], **switching_rates(values, unit, notes)}
        if len(rates) > 1:
            notes.append(f"Stopping and starting come from the column {columns.used['state']!r}.")
    means = {name: max(data.total.sum(), 0) / data.weight.sum() for name, data in rates.items()}
    for name, mean in means.items():
        if name in unresolved or mean * steps.interval > _UNRESOLVED:
            unresolved.add(name)
            notes.append(
                f"The sampling is too coarse to measure {name}: one step says next to nothing of "
                "the next. The true rate may be far higher than the one shown, which cannot be "
                "used as a law."
            )
        elif rates[name].total.sum() < 0.5:
            notes.append(f"No {name} could be told from the tracks, so that rate is not given.")
            del rates[name]
        elif mean * steps.interval > _COARSE:
            notes.append(
                f"The sampling is too coarse for {name}: {PROCESSES[name]}·Δt = "
                f"{mean * steps.interval:.2g}, where 0.1 or less is safe. Many events fall between "
                "frames, and the estimate rests on the correction for them. Sample more often."
            )
    if not rates:
        raise InputError("no animal in it turns, stops or starts, so there is no rate to fit.")
    moved = lengths_moved(steps, mixture)
    speed = mean_speed(moved, steps, mixture, means) if moved else None
    return Dataset(rates, units, time_unit, frozenset(unresolved), speed, moved)


def _measure(columns: Columns, values: dict[str, Array]) -> tuple[Steps, StepLengthMixture]:
    """The steps, over as many frames each as it takes to lift them out of the tracker's noise."""
    options, degrees = columns.options, in_degrees(columns)
    tried: list[tuple[Steps, StepLengthMixture, list[str]]] = []
    for every in [options.every] if options.every else _THINNINGS:
        if tried and len(tried[0][0].runs(4 * every)) < 100 * every:
            break
        notes = [f"Because of noise, only one position in {every} was used."] if tried else []
        kept = thinned(values, every)
        steps = make_steps(kept, notes, degrees=degrees)
        mixture = fit_step_lengths(steps, options.rest_speed)
        notes += _gait_notes(steps, mixture, noise := noise_share(steps, mixture))
        tried.append(
            (steps if degrees else away_from_walls(steps, kept, mixture, notes), mixture, notes)
        )
        if noise <= _NOISY:
            tried = tried[-1:]
            break
    steps, mixture, notes = tried[0]
    columns.table.notes += notes
    return steps, mixture


def _plane_rates(
    steps: Steps, mixture: StepLengthMixture, notes: list[str]
) -> dict[str, Observations]:
    switching: dict[str, Observations] = {}
    smoothed = None
    if mixture.rests:
        counts, bands, rates = step_rates(steps, mixture)
        switching, smoothed = dict(counts), np.vstack([bands.satiation, rates.T])
    turning = persistence_rate(steps, mixture, smoothed, notes)
    return switching if turning is None else {"turning": turning, **switching}


def _gait_notes(steps: Steps, mixture: StepLengthMixture, noise: float) -> list[str]:
    notes = []
    if mixture.rests:
        relative = steps.length[steps.usable] / mixture.threshold
        notes.append(
            f"Steps slower than {mixture.threshold / steps.interval:.3g} count as still "
            f"({np.mean(relative < 1):.0%} of all). Change that speed with --rest-speed."
        )
        if np.mean((relative > 0.7) & (relative < 1.4)) > 0.15:
            notes.append("Many steps are near that speed, so all the rates depend on its choice.")
    else:
        notes.append("No rests were found in the positions. --rest-speed makes slow steps rests.")
    if noise > _NOISY:
        notes.append(
            f"The noise in the positions is {noise:.0%} of a step, so rests and turns may be "
            "mistaken and the rates far too high. Compare the results of --every 2 and --every 4."
        )
    if mixture.scatter > 0.3 * mixture.stride:
        notes.append("Movers' speeds vary widely. The model has one speed, and u is their mean.")
    return notes
