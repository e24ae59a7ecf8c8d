"""From steps to the chosen walk, its diffusivity, and what the tracks cannot tell."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.diagnostics import DIFFUSIVITY, TIME, Diagnostic
from ...core.formula import Array
from ..estimation.criteria import CandidateSet
from ..estimation.observations import sums
from ..io.table import Indices
from ..trajectories.paths import Paths
from ..trajectories.previews import PREVIEWED_STEPS, previewed_tracks
from ..trajectories.records import WalkCheck
from ..trajectories.steps import Steps
from ..trajectories.walls import Arena
from .arena import BOUNCE, share_beside_wall, with_walls
from .calibration import Calibrated, Target, calibrate
from .choice import choose, errors_left_out, resample
from .displacement import Displacements, measure_displacements, step_weights
from .ensemble import Ensemble, Satiations
from .families import Family
from .findings import check_walk, home_range, lower_bound
from .modes import find_modes, satiation_bands, thesis_modes
from .outline import Outline, outline_walk
from .records import THESIS, Candidate, Diffusion, Movement

#: Modes are found from this many steps at most, taken in stretches from all through the tracks.
_MOST_STEPS, _STRETCH = 120_000, 400
_SATIATIONS = 5
#: Displacement counts as linear in time once it grows at this share of its final slope. For one
#: mode that is after 1.4 times the time for which a heading lasts.
_SETTLED = 0.75
#: Tracks should last this many times as long as a heading, for D to be measured well.
_HEADINGS_PER_TRACK = 10
#: In an arena, lags tell of D until the displacement reaches this share of its plateau.
_NEAR_PLATEAU = 0.7
#: Animals follow a wall if they are found beside it this many times as often as by chance. These
#: chances that a turn takes them off it are then tried.
_DRAWN_TO_WALL, _LEAVING = 1.4, (1.0, 0.3, 0.0)
_FEWEST_LAGS = 6


@dataclass(frozen=True)
class FittedMovement:
    movement: Movement
    check: WalkCheck | None
    #: For each step, the index of its mode among those of the walk, or −1 if it is not known.
    mode: Indices


def fit_movement(
    paths: Paths,
    thesis: Outline | None,
    laws: CandidateSet,
    notes: list[str],
    *,
    insist: bool,
    seed: int,
) -> FittedMovement:
    """Fit the candidate walks, and choose one.

    Args:
        thesis: chapter 2's walk, if its rates could be measured.
        laws: the laws of satiation that compete.
        insist: whether to choose chapter 2's walk, however it fares.
    """
    steps, rows = paths.steps, _sample(paths.inner)
    sample = paths.inner.taking(rows)
    if insist and thesis:
        modes, outline = thesis_modes(sample, paths.noise, paths.rest_length, thesis.still), thesis
    else:
        modes = find_modes(sample, paths.noise, paths.rest_length)
        individual = sample.unit if paths.units_are_animals else sample.animal
        outline = outline_walk(modes, paths.noise, individual, laws)
    data = measure_displacements(steps, confined=paths.arena is not None)
    home = None if paths.arena and paths.arena.closed else home_range(data)
    satiations = _satiations(steps, any(each.uses_satiation for each in laws.curves))
    whole = Target(data, paths.noise**2 * data.dimensions, data.lag[-1])

    def ensemble(of: Outline) -> Ensemble:
        return Ensemble(of, satiations, np.ones((1, len(data.weight))))

    families = _families(ensemble(outline), thesis, data)[: 1 if insist else None]
    ensembles = [ensemble(family.outline) for family in families]
    if home:
        early = data.observed < max(data.observed.max() / 4, data.observed[1] * 1.001)
        target = replace(whole, data=data.at(np.logical_and.accumulate(early)))
    elif paths.arena:
        target = _in_arena(families[-1], ensembles[-1], whole, paths.arena, notes)
    else:
        target = (
            whole if insist else _from_first_good_lag(families[-1], ensembles[-1], whole, notes)
        )

    fitted = [_fit(*each, target) for each in zip(families, ensembles, strict=True)]
    errors = [errors_left_out(each, target) for each in fitted]
    allowed = [i for i, family in enumerate(families) if _is_allowed(family, outline)]
    allowed = [0] if insist else allowed
    index = allowed[choose([errors[i] for i in allowed], target)]
    unbounded = fitted[index].correlation
    is_bound = not home and bool(unbounded.settled(target.horizon)[0] < _SETTLED)
    if is_bound and not insist:
        # No heading is taken to last longer than was seen, so that D errs on the low side.
        target = replace(target, least_settled=_SETTLED)
        index += families[index].name == THESIS
        allowed = [i for i in allowed if families[i].name != THESIS] or [index]
        fitted = [
            _fit(each.family, each.ensemble, target, each) if i in allowed else each
            for i, each in enumerate(fitted)
        ]
    chosen = fitted[index]
    drawn = resample([fitted[i] for i in allowed], chosen, target, seed)

    dimensions = data.dimensions
    value = float(chosen.correlation.diffusion(dimensions)[0])
    low, high = np.quantile(drawn.diffusion, [0.025, 0.975], method="weibull").tolist()
    diffusion = Diffusion(
        value, (min(low, value), None if is_bound else max(high, value)), is_bound
    )
    needed = None
    if is_bound:
        memory = np.sum(unbounded.size / unbounded.rate**2).real / unbounded.diffusion(1)[0]
        needed = _HEADINGS_PER_TRACK * float(min(memory, 5 * target.horizon))
        notes.append(lower_bound(diffusion, target.horizon, needed, paths.arena is not None))
    if home:
        notes.append(home)
        predicted = whole.predicted(chosen.correlation, chosen.values)
        scatter = np.zeros_like(predicted)
        check = check_walk(replace(chosen, predicted=predicted), whole, scatter, [])
    else:
        check = check_walk(chosen, target, drawn.errors, notes)
    walks = [each.family.walks(each.ensemble, each.values, dimensions)[0] for each in fitted]
    movement = Movement(
        walk=walks[index],
        thesis=walks[0] if thesis else None,
        diffusion=diffusion,
        spreads=insist or not home,
        time_needed=needed,
        satiation_range=None,
        interval=steps.interval,
        lag=target.data.lag.tolist(),
        observed=target.data.observed.tolist(),
        candidates=_candidates(fitted, errors, [walk.name for walk in drawn.walks], target),
        resampled=drawn.walks,
    )
    notes += _thesis_notes(movement)
    mode = np.full(len(steps.usable), -1, dtype=np.int8)
    names = list(movement.walk.modes)
    fallback = [len(names) - 1 if i < modes.still else 0 for i in range(modes.count)]
    codes = [names.index(n) if n in names else fallback[i] for i, n in enumerate(modes.names)]
    mode[rows] = np.array([*codes, -1])[modes.likeliest]
    return FittedMovement(movement, check, mode)


def _sample(steps: Steps) -> Indices:
    """Stretches from all through the tracks, and the starts of the tracks that are drawn."""
    every = int(steps.usable.sum()) // _MOST_STEPS + 1
    stretches = -(-len(steps.usable) // _STRETCH)
    taken = np.random.default_rng(0).permutation(stretches) % every == 0
    taken = np.repeat(taken, _STRETCH)[: len(steps.usable)]
    for first, last in previewed_tracks(steps):
        taken[first : min(last, first + PREVIEWED_STEPS)] = True
    return np.flatnonzero(taken)


def _satiations(steps: Steps, matter: bool) -> Satiations:
    rows = np.flatnonzero(steps.usable)[:: int(steps.usable.sum()) // _MOST_STEPS + 1]
    weight, satiation = step_weights(steps, rows), steps.satiation[rows]
    band = satiation_bands(satiation, _SATIATIONS if matter else 1)
    table = np.zeros((steps.unit.max() + 1, band.max() + 1))
    np.add.at(table, (steps.unit[rows], band), weight)
    return Satiations(sums(band, weight * satiation) / table.sum(axis=0), table)


def _families(ensemble: Ensemble, thesis: Outline | None, data: Displacements) -> list[Family]:
    """The candidates, from the simplest to the richest."""
    outline, lags = ensemble.outline, (float(data.lag[0]), float(data.lag[-1]))
    main = int(np.argmax(np.sum(ensemble.shares * ensemble.speed**2, axis=(0, 1))))
    families = [Family(THESIS, thesis, lags)] if thesis else []
    families.append(Family("modes", outline, lags))
    if len(outline.names) > 1:
        families.append(Family("kept-headings", outline, lags, keeps=True))
    return [*families, Family("straight-bouts", outline, lags, keeps=True, straight=main)]


def _is_allowed(family: Family, seen: Outline) -> bool:
    """Whether a walk has all that neighbouring steps clearly show.

    Many walks have the same mean displacement, and yet spread or gather differently.
    """
    if any(seen.kept) and not family.keeps:
        return False
    if family.name != THESIS:
        return True
    one_speed = len(seen.speed) == len(seen.pace) == 1 and seen.speed[0].law.formula == "A"
    return one_speed and seen.still <= family.outline.still


def _fit(
    family: Family, ensemble: Ensemble, target: Target, near: Calibrated | None = None
) -> Calibrated:
    return calibrate(family, ensemble, target, target.logarithms(ensemble.weights), near)


def _from_first_good_lag(
    richest: Family, ensemble: Ensemble, whole: Target, notes: list[str]
) -> Target:
    """Without the shortest lags, if no walk can meet both them and the long ones, which matter."""
    data, first = whole.data, whole.data.lag[0]
    while (lags := data.lag >= 0.99 * first).sum() >= _FEWEST_LAGS:
        target = replace(whole, data=data.at(lags))
        if _fit(richest, ensemble, target).misfit[0] < 2 * lags.sum():
            if not lags.all():
                text = (
                    f"The walk describes lags of {target.data.lag[0]:.3g}{TIME} and more. Over "
                    "shorter times the animals sway, circle or turn back, as no such walk does."
                )
                notes.append(Diagnostic("short-lags-left-out", text, "info"))
            return target
        first *= 2
    return whole


def _in_arena(
    richest: Family, ensemble: Ensemble, whole: Target, arena: Arena, notes: list[str]
) -> Target:
    """The target for animals between walls, which depends a little on the walk that meets it."""
    data = whole.data
    plateau = 2 * float(arena.places.var(axis=0).sum()) if arena.closed else np.inf
    target = replace(whole, plateau=plateau, lost=np.minimum(data.observed / plateau, 1))
    start = _fit(richest, ensemble, target)

    def improved(target: Target, fitted: Calibrated, leaving: float) -> tuple[Target, Calibrated]:
        target = with_walls(target, fitted, arena, leaving)
        return target, _fit(richest, ensemble, target)

    beside, by_chance = share_beside_wall(arena)
    follows = arena.closed and data.dimensions == 2 and beside > _DRAWN_TO_WALL * by_chance
    tried = {way: improved(target, start, way) for way in (BOUNCE, *_LEAVING[: 3 * follows])}
    tried = {way: improved(*each, way) for way, each in tried.items()}
    way = min(tried, key=lambda way: tried[way][1].cost[0])
    target = with_walls(*tried[way], arena, way)
    early = np.logical_and.accumulate(data.observed < _NEAR_PLATEAU * plateau)
    text = "The animals are in an arena, so the walks were simulated between the same walls."
    notes.append(Diagnostic("arena", f"{text} D is that in the open.", "info", "diffusion"))
    if follows:
        text = (
            f"The animals keep to the wall: {beside:.0%} of their positions are in the outer "
            f"{by_chance:.0%} of the arena. D holds only if they move in the open as they do here."
        )
        notes.append(Diagnostic("wall-following", text, "caution", "diffusion"))
    return replace(target, horizon=float(data.lag[min(early.sum(), len(early) - 1)]))


def _candidates(
    fitted: Sequence[Calibrated], errors: Sequence[Array], winners: list[str], target: Target
) -> list[Candidate]:
    losses = np.array([np.sum((each @ target.whitening) ** 2, axis=1).mean() for each in errors])
    return [
        Candidate(
            each.family.name,
            each.family.description,
            each.family.parameters,
            float(each.correlation.diffusion(target.data.dimensions)[0]),
            float(loss - losses.min()),
            winners.count(each.family.name) / len(winners),
            each.predicted[0].tolist(),
        )
        for each, loss in zip(fitted, losses, strict=True)
    ]


def _thesis_notes(movement: Movement) -> list[Diagnostic]:
    """A note if chapter 2's walk, which the fit's speed and rates describe, has another D."""
    if movement.is_thesis or movement.thesis is None:
        return []
    own, (low, high) = movement.candidates[0].diffusion, movement.diffusion.interval
    if low <= own <= (high or np.inf):
        return []
    text = (
        f"Chapter 2's walk, with one speed u and the rates R, α and β, gives D = "
        f"{own:.3g}{DIFFUSIVITY}, which is {own / movement.diffusion.value:.2g} times that of the "
        "chosen walk. Do not predict spread from those rates."
    )
    return [Diagnostic("thesis-differs", text, "caution", "thesis")]
