"""Tracks: a mover's speed u and the rates R, α and β, from positions at regular times."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.diagnostics import RATE, SPEED, Diagnostic, Severity
from ...core.errors import InputError, option
from ..estimation.observations import Observations, sums
from ..io.table import Indices, Mask
from ..options import PROCESSES
from ..trajectories.paths import Paths
from ..trajectories.persistence import angles_of_turns, persistence_rate, turns_seen
from ..trajectories.records import TrackSummary
from ..trajectories.speed import mover_speed
from ..trajectories.step_lengths import StepLengthMixture
from ..trajectories.steps import Steps
from ..trajectories.telegraph import step_rates
from ..trajectories.walls import away_from_walls
from .columns import Columns, Dataset
from .positions import Positions, read_positions
from .sampling import Sampling, choose_sampling
from .scans import switching_rates

#: Above this number of events in a frame, the result leans on the correction for missed ones.
_COARSE = 0.25
_UNRESOLVED = 1.5


@dataclass(frozen=True)
class TrackData(Dataset):
    """What tracks say of chapter 2's walk, and the paths to which richer walks are fitted."""

    paths: Paths | None = None


def read_tracks(columns: Columns) -> TrackData:
    """u and the rates, in the units of the table's time and length."""
    positions = read_positions(columns)
    unit, units = columns.units(positions.series, in_sequence=True)
    from_states = _rates_from_states(columns, positions, unit)  # First, while memory is free.
    sampling, own = choose_sampling(positions, unit, columns.options)
    mixture, notes = sampling.mixture, columns.table.notes
    notes += sampling.notes + _step_notes(sampling)
    paths = _paths(sampling, units, columns, notes)
    steps = paths.inner
    if own is not sampling:
        paths = _paths(own, units, columns, [])
    rates: dict[str, Observations] = {}
    rates |= step_rates(steps, mixture)[0] if steps.on_line else _plane_rates(steps, mixture, notes)
    if "turning" in rates and not rates["turning"].weight.sum() > steps.interval:
        del rates["turning"]  # All the steps together tell less of it than one clear step would.
    unresolved = {"turning"} - rates.keys()
    rates = {"turning": rates.get("turning") or turns_seen(steps)} | rates
    if from_states is not None:
        rates = {"turning": rates["turning"]} | from_states
    rates, unresolved = _measurable(rates, unresolved, steps.interval, notes)
    speed, moved = mover_speed(steps, mixture, sampling.noise, None if unresolved else rates)
    if speed and unresolved:
        text = "The animals turn or pause between frames, so u is only a lower bound."
        notes.append(_of_thesis("speed-is-a-bound", text))
    angles = None
    if not steps.on_line and "turning" in rates.keys() - unresolved:
        angles = angles_of_turns(steps, mixture, rates, notes)
    return TrackData(
        rates,
        units,
        positions.time_unit,
        frozenset(unresolved),
        speed,
        moved,
        length_unit=positions.length_unit,
        dimensions=steps.move.shape[1],
        tracks=_summary(positions, sampling),
        turn_angle=angles,
        paths=paths,
    )


def _of_thesis(code: str, text: str, severity: Severity = "caution") -> Diagnostic:
    """A note that touches only the speed and the rates of chapter 2's walk."""
    return Diagnostic(code, text, severity, "thesis")


def _paths(sampling: Sampling, units: str, columns: Columns, notes: list[str]) -> Paths:
    positions, steps = sampling.positions, sampling.steps
    inner, arena, place = steps, None, positions.lengths
    if steps.on_line:
        place = place[:, [np.argmax(np.ptp(place, axis=0))]]
        along = np.abs(np.diff(place[:, 0])[steps.usable]).sum() / steps.length[steps.usable].sum()
        place = place / along  # The line may be slanted.
    if not (positions.degrees or positions.relative):
        inner, arena = away_from_walls(steps, place, sampling.mixture, notes)
    rest_speed = columns.options.rest_speed
    rest_length = None if rest_speed is None else rest_speed * steps.interval
    return Paths(
        *(steps, inner, positions.time, place, arena, sampling.noise, rest_length),
        units_are_animals=units == "individuals",
        oriented=not positions.relative,
    )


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
        notes.append(
            _of_thesis(
                "states-not-used",
                f"The column {name!r} gives no stopping or starting rate: {fault}",
            )
        )
        return {}
    notes.append(
        _of_thesis(
            "rates-from-states", f"Stopping and starting come from the column {name!r}.", "info"
        )
    )
    return rates


def _measurable(
    rates: dict[str, Observations], unresolved: set[str], interval: float, notes: list[str]
) -> tuple[dict[str, Observations], set[str]]:
    """The rates of which any event was seen, and the names of those too fast for the frames."""
    kept, unresolved = {}, set(unresolved)
    for name, data in rates.items():
        if not data.weight.sum() > 0:
            continue
        per_frame = max(data.total.sum(), 0) / data.weight.sum() * interval
        if name in unresolved or per_frame > _UNRESOLVED:
            unresolved.add(name)
            notes.append(
                _of_thesis(
                    "rate-not-resolved",
                    f"The sampling is too coarse to measure {name}: one step says next to nothing "
                    "of the next. The true rate may be far higher than the one shown, which "
                    "cannot be used as a law.",
                )
            )
        elif data.total.sum() < 0.5:
            continue
        elif per_frame > _COARSE:
            notes.append(
                _of_thesis(
                    "coarse-sampling",
                    f"The sampling is too coarse for {name}: {PROCESSES[name]}·Δt = "
                    f"{per_frame:.2g}, where 0.1 or less is safe. Many events fall between "
                    "frames, and the estimate rests on the correction for them. Sample more "
                    "often.",
                )
            )
        kept[name] = data
    if kept:
        notes += [
            _of_thesis(
                "rate-not-seen",
                f"No {name} could be told from the tracks, so that rate is not given.",
            )
            for name in rates
            if name not in kept
        ]
        return kept, unresolved
    watched = rates["turning"].pooled()
    time = watched.weight.sum()
    notes.append(
        _of_thesis(
            "no-turns",
            f"No turning could be told from the tracks. R is below {3 / time:.2g}{RATE}, with 95% "
            "confidence; the value shown is that of half a turn, and only marks its order.",
        )
    )
    half = replace(watched, total=watched.weight / time / 2, unit=0 * watched.unit)
    return {"turning": half}, unresolved


def _step_notes(sampling: Sampling) -> list[str]:
    steps, mixture = sampling.steps, sampling.mixture
    notes: list[str] = []
    if mixture.rests:
        relative = steps.length[steps.usable] / mixture.threshold
        notes.append(
            _of_thesis(
                "rest-speed",
                f"Steps slower than {mixture.threshold / steps.interval:.3g}{SPEED} count as "
                f"still ({np.mean(relative < 1):.0%} of all). Change that speed with "
                f"{option('rest_speed')}.",
                "info",
            )
        )
        if np.mean((relative > 0.7) & (relative < 1.4)) > 0.15:
            notes.append(
                _of_thesis(
                    "near-rest-speed",
                    "Many steps are near that speed, so all the rates depend on its choice.",
                )
            )
        notes += _idle_note(steps.animal[steps.usable], relative >= 1)
    else:
        notes.append(
            _of_thesis(
                "no-rests",
                f"No rests were found in the positions. {option('rest_speed')} makes slow steps "
                "rests.",
                "info",
            )
        )
    if sampling.is_noisy:
        notes.append(
            _of_thesis(
                "noisy-positions",
                f"The noise in the positions is {sampling.noise_share:.0%} of a step, so rests and "
                "turns may be mistaken and the rates far too high. Compare the results of "
                f"{option('every', 2 * sampling.every)} and {option('every', 4 * sampling.every)}.",
            )
        )
    if mixture.scatter > 0.3 * mixture.stride:
        notes.append(
            _of_thesis(
                "speeds-vary",
                "Movers' speeds vary widely. The model has one speed, and u is the mean over the "
                "moves that were used.",
            )
        )
    return notes


def _idle_note(animal: Indices, moving: Mask) -> list[str]:
    """Tracks that lie still for far longer than any rest of the others may be of specks."""
    frames, moves = np.bincount(animal), sums(animal, moving.astype(float))
    starts = np.sum(np.diff(moving.astype(int)) > 0)
    usual_rest = (frames - moves)[moves > 0].sum() / max(starts, 1)
    if not (idle := np.sum((moves == 0) & (frames > 20 * max(usual_rest, 1)))):
        return []
    text = (
        f"{idle:,} of {np.count_nonzero(frames):,} tracks never move. They count as resting "
        "animals and lower β; if they are specks or dead, remove them."
    )
    return [Diagnostic("idle-tracks", text, "caution", "diffusion")]


def _summary(positions: Positions, sampling: Sampling) -> TrackSummary:
    """Its previews and its check are added once the walk has been chosen."""
    steps = sampling.steps
    return TrackSummary(
        animals=int(np.count_nonzero(np.bincount(steps.animal[steps.usable]))),
        positions=len(positions.time),
        duration=float(steps.duration[steps.usable].sum()),
        interval=steps.interval,
        moving=float(np.mean(steps.length[steps.usable] >= sampling.mixture.threshold)),
        previews=[],
        walk=None,
        satiation_doubt=positions.satiation_doubt,
    )
