"""From steps to the chosen walk, its diffusivity, and what the tracks cannot tell."""

from dataclasses import dataclass

import numpy as np

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError
from ..estimation.criteria import CandidateSet
from ..estimation.observations import sums
from ..io.table import Indices
from ..trajectories.paths import Paths
from ..trajectories.previews import PREVIEWED_STEPS, previewed_tracks
from ..trajectories.records import WalkCheck
from ..trajectories.steps import Steps
from .contest import Contest
from .displacement import step_weights
from .drift import displacements_without_drift
from .ensemble import Ensemble, Satiations
from .findings import unseen_enclosure
from .modes import find_modes, satiation_bands, thesis_modes
from .outline import Outline, outline_walk
from .records import Movement

#: Modes are found from this many steps at most, taken in stretches from all through the tracks.
_MOST_STEPS, _STRETCH = 120_000, 400
#: D is averaged over this many satiations, which stand for all that were seen.
_SATIATIONS = 5
#: In simulations, intervals of D from fewer steps than this often missed the truth.
_FEW_STEPS = 100
_FEWEST_MOVES = 3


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
    steps, rows = paths.steps, _sample(paths.steps)
    if np.count_nonzero(steps.usable & (steps.length > 0)) < _FEWEST_MOVES:
        raise InputError("the tracks have too few moves to show a walk. Track for longer.")
    sample = steps.taking(rows)
    if insist and thesis:
        modes, outline = thesis_modes(sample, paths.noise, paths.rest_length, thesis.still), thesis
    else:
        modes = find_modes(sample, paths.noise, paths.rest_length)
        individual = sample.unit if paths.units_are_animals else sample.animal
        outline = outline_walk(modes, paths.inner.taking(rows), paths.noise, individual, laws)
    data = displacements_without_drift(paths, notes)
    satiations = _satiations(steps, any(each.uses_satiation for each in laws.curves))
    ensemble = Ensemble(outline, satiations, np.ones((1, len(data.weight))))
    contest = Contest(data, ensemble, thesis, paths, insist)
    movement, check = contest.decide(seed)
    notes += contest.notes
    if not (paths.arena or contest.home):
        notes += unseen_enclosure(paths, data)
    if (count := int(steps.usable.sum())) < _FEW_STEPS:
        text = (
            f"D rests on only {count} steps. Those cannot show how much it varies by chance, so it "
            "may lie well outside its interval. Track more animals, or for longer."
        )
        notes.append(Diagnostic("few-steps", text, "caution", "diffusion"))
    if insist and not thesis:
        text = (
            "The tracks do not give all the rates of chapter 2's walk, so the simplest walk that "
            "meets their displacement stands in for it."
        )
        notes.append(Diagnostic("thesis-not-measured", text))

    mode = np.full(len(steps.usable), -1)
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
