"""Tracks: a mover's speed u and the rates R, α and β, from positions at regular times."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.errors import InputError, option
from ..estimation.observations import Observations, sums
from ..io.table import Indices, Mask
from ..options import PROCESSES, FitOptions
from ..trajectories.persistence import angles_of_turns, persistence_rate, turns_seen
from ..trajectories.previews import previews
from ..trajectories.records import TrackSummary, WalkCheck
from ..trajectories.speed import mover_speed
from ..trajectories.step_lengths import (
    StepLengthMixture,
    fit_step_lengths,
    noise_multiple,
    tracker_noise,
)
from ..trajectories.steps import Steps
from ..trajectories.telegraph import step_rates
from ..trajectories.walk_check import check_walk
from ..trajectories.walls import away_from_walls
from .columns import Columns, Dataset
from .positions import Positions, make_steps, read_positions
from .scans import switching_rates

#: Above this number of events in a frame, the result leans on the correction for missed ones.
_COARSE = 0.25
_UNRESOLVED = 1.5
#: Above this noise, as a share of a step, rests and reversals begin to be mistaken.
_NOISY = 0.17
#: Above this, the steps are mostly noise: that of an animal that never moves is a half.
_DROWNED = 0.4
#: Noise may pass for a start this often, for each true one.
_FALSE_STARTS = 0.03
_THINNINGS = (1, 2, 3, 5, 8, 13, 20, 32, 50, 80, 128)
_FEWEST_STEPS = 60


@dataclass(frozen=True)
class _Sampling:
    """The steps between every so many positions, and what is to be said of them."""

    every: int
    positions: Positions
    steps: Steps
    mixture: StepLengthMixture
    #: The tracker's noise in each coordinate of a step (length).
    noise: float
    notes: list[str]

    @property
    def noise_share(self) -> float:
        return self.noise / self.mixture.stride

    @property
    def is_noisy(self) -> bool:
        """Whether noise blurs the steps, or often passes for a start in the course of a rest."""
        if self.noise_share > _NOISY or not self.mixture.rests:
            return self.noise_share > _NOISY
        return (
            self.noise_share * noise_multiple(self.steps, self.mixture.stride, _FALSE_STARTS) > 0.5
        )


def read_tracks(columns: Columns) -> Dataset:
    """u and the rates, in the units of the table's time and length."""
    positions = read_positions(columns)
    unit, units = columns.units(positions.series, in_sequence=True)
    sampling = _clear_of_noise(positions, unit, columns.options)
    steps, mixture, notes = sampling.steps, sampling.mixture, columns.table.notes
    notes += sampling.notes + _step_notes(sampling)
    if not positions.degrees:
        steps = away_from_walls(steps, sampling.positions.place, mixture, notes)
    rates: dict[str, Observations] = {}
    rates |= step_rates(steps, mixture)[0] if steps.on_line else _plane_rates(steps, mixture, notes)
    unresolved = {"turning"} - rates.keys()
    rates = {"turning": rates.get("turning") or turns_seen(steps)} | rates
    if (from_states := _rates_from_states(columns, positions, unit)) is not None:
        rates = {"turning": rates["turning"]} | from_states
    rates, unresolved = _measurable(rates, unresolved, steps.interval, notes)
    speed, moved = mover_speed(steps, mixture, sampling.noise, None if unresolved else rates)
    if speed and unresolved:
        notes.append("The animals turn or pause between frames, so u is only a lower bound.")
    walk = None
    if moved and not unresolved:
        walk = check_walk(steps, mixture, sampling.noise, rates, moved, notes)
    angles = None
    if not steps.on_line and "turning" in rates.keys() - unresolved:
        angles = angles_of_turns(steps, mixture, rates, notes)
    return Dataset(
        rates,
        units,
        positions.time_unit,
        frozenset(unresolved),
        speed,
        moved,
        length_unit=positions.length_unit,
        dimensions=steps.move.shape[1],
        tracks=_summary(positions, sampling, steps, walk),
        turn_angle=angles,
    )


def _clear_of_noise(positions: Positions, unit: Indices, options: FitOptions) -> _Sampling:
    """The steps, over as many frames each as it takes to lift them out of the tracker's noise."""

    def sampled(every: int, least_noise: float) -> _Sampling:
        notes: list[str] = []
        rows = positions.every(every)
        kept = positions if every == 1 else positions.taking(rows)
        steps = make_steps(kept, unit[rows], notes)
        mixture = fit_step_lengths(steps, options.rest_speed)
        noise = max(tracker_noise(steps, mixture), least_noise)
        return _Sampling(every, kept, steps, mixture, noise, notes)

    best = finest = sampled(options.every or 1, 0.0)
    for every in () if options.every else _THINNINGS[1:]:
        if not best.is_noisy or len(finest.steps.runs(4 * every)) < _FEWEST_STEPS * every:
            break
        # Fewer steps show the noise less clearly, but it is no smaller in them.
        thinned = sampled(every, tracker_noise(finest.steps, None))
        if not thinned.is_noisy or thinned.noise_share < 0.6 * finest.noise_share:
            note = f"Because of noise, only one position in {every} was used."
            best = replace(thinned, notes=[note, *thinned.notes])
    if best.noise_share > _DROWNED and not options.every:
        raise InputError(
            f"the tracker's noise is {best.noise_share:.0%} of a step, and the tracks are too "
            "short to thin until movement shows. Track for longer, or force a fit with "
            f"{option('every')}."
        )
    return best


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


def _rates_from_states(
    columns: Columns, positions: Positions, unit: Indices
) -> dict[str, Observations] | None:
    """α and β from the column of states, if there is one."""
    if positions.state is None:
        return None
    notes, name = columns.table.notes, columns.used["state"]
    values = {"id": positions.series, "time": positions.time, "satiation": positions.satiation}
    try:
        rates = switching_rates(values | {"state": positions.state}, unit, notes)
    except InputError as fault:
        notes.append(f"The column {name!r} gives no stopping or starting rate: {fault}")
        return {}
    notes.append(f"Stopping and starting come from the column {name!r}.")
    return rates


def _measurable(
    rates: dict[str, Observations], unresolved: set[str], interval: float, notes: list[str]
) -> tuple[dict[str, Observations], set[str]]:
    """The rates of which any event was seen, and the names of those too fast for the frames."""
    kept, unresolved = {}, set(unresolved)
    for name, data in rates.items():
        per_frame = max(data.total.sum(), 0) / data.weight.sum() * interval
        if name in unresolved or per_frame > _UNRESOLVED:
            unresolved.add(name)
            notes.append(
                f"The sampling is too coarse to measure {name}: one step says next to nothing of "
                "the next. The true rate may be far higher than the one shown, which cannot be "
                "used as a law."
            )
        elif data.total.sum() < 0.5:
            continue
        elif per_frame > _COARSE:
            notes.append(
                f"The sampling is too coarse for {name}: {PROCESSES[name]}·Δt = {per_frame:.2g}, "
                "where 0.1 or less is safe. Many events fall between frames, and the estimate "
                "rests on the correction for them. Sample more often."
            )
        kept[name] = data
    if kept:
        notes += [
            f"No {name} could be told from the tracks, so that rate is not given."
            for name in rates
            if name not in kept
        ]
        return kept, unresolved
    watched = rates["turning"].pooled()
    time = watched.weight.sum()
    notes.append(
        f"No turning could be told from the tracks. R is below {3 / time:.2g}, with 95% "
        "confidence; the value shown is that of half a turn, and only marks its order."
    )
    half = replace(watched, total=watched.weight / time / 2, unit=0 * watched.unit)
    return {"turning": half}, unresolved


def _step_notes(sampling: _Sampling) -> list[str]:
    steps, mixture, notes = sampling.steps, sampling.mixture, []
    if mixture.rests:
        relative = steps.length[steps.usable] / mixture.threshold
        notes.append(
            f"Steps slower than {mixture.threshold / steps.interval:.3g} count as still "
            f"({np.mean(relative < 1):.0%} of all). Change that speed with {option('rest_speed')}."
        )
        if np.mean((relative > 0.7) & (relative < 1.4)) > 0.15:
            notes.append("Many steps are near that speed, so all the rates depend on its choice.")
        notes += _idle_note(steps.animal[steps.usable], relative >= 1)
    else:
        notes.append(
            f"No rests were found in the positions. {option('rest_speed')} makes slow steps rests."
        )
    if sampling.is_noisy:
        notes.append(
            f"The noise in the positions is {sampling.noise_share:.0%} of a step, so rests and "
            "turns may be mistaken and the rates far too high. Compare the results of "
            f"{option('every', 2 * sampling.every)} and {option('every', 4 * sampling.every)}."
        )
    if mixture.scatter > 0.3 * mixture.stride:
        notes.append(
            "Movers' speeds vary widely. The model has one speed, and u is the mean over the "
            "moves that were used."
        )
    return notes


def _idle_note(animal: Indices, moving: Mask) -> list[str]:
    """Tracks that lie still for far longer than any rest of the others may be of specks."""
    frames, moves = np.bincount(animal), sums(animal, moving.astype(float))
    starts = np.sum(np.diff(moving.astype(int)) > 0)
    usual_rest = (frames - moves)[moves > 0].sum() / max(starts, 1)
    if not (idle := np.sum((moves == 0) & (frames > 20 * max(usual_rest, 1)))):
        return []
    return [
        f"{idle:,} of {np.count_nonzero(frames):,} tracks never move. They count as resting "
        "animals and lower β; if they are specks or dead, remove them."
    ]


def _summary(
    positions: Positions, sampling: _Sampling, steps: Steps, walk: WalkCheck | None
) -> TrackSummary:
    """`steps` are those of the sampling, less any beside walls."""
    every, place = sampling.steps, sampling.positions.place
    if positions.degrees:  # Metres from each track's start.
        place = np.cumsum(np.pad(every.move, [(1, 0), (0, 0)]), axis=0)
        animal = sampling.positions.animal
        place -= place[np.searchsorted(animal, animal)]
    elif steps.on_line:
        place = place[:, [np.argmax(np.ptp(place, axis=0))]]
    return TrackSummary(
        animals=len(np.unique(positions.animal)),
        positions=len(positions.time),
        duration=float(every.duration[every.usable].sum()),
        interval=every.interval,
        moving=float(np.mean(every.length[every.usable] >= sampling.mixture.threshold)),
        previews=previews(steps, sampling.mixture, sampling.positions.time, place),
        walk=walk,
        satiation_doubt=positions.satiation_doubt,
    )
