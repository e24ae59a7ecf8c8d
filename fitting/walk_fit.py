"""Adds the chosen walk to a fit of tracks, whose laws describe chapter 2's walk."""

from dataclasses import replace

import numpy as np

from .designs.tracks import TrackData
from .estimation.criteria import CandidateSet
from .estimation.curves import Curve, as_law
from .fits import Fits
from .options import FitOptions
from .results import DIGESTION, Choice, constant
from .trajectories.previews import previews
from .walks.laws import FittedLaw
from .walks.movement import fit_movement
from .walks.outline import Outline


def with_movement(
    fits: Fits, dataset: TrackData, candidates: CandidateSet, options: FitOptions
) -> Fits:
    """The fit with its `movement`, the check of that walk, and tracks coloured by its modes."""
    paths, notes = dataset.paths, list(fits.notes)
    assert paths is not None
    assert fits.tracks is not None
    digestion = None
    if fits.digestion and fits.digestion.estimated:  # The steps still hold the time unfed.
        digestion = fits.digestion.rate.value
        satiation = np.exp(-digestion * paths.steps.satiation)
        steps, inner = (replace(each, satiation=satiation) for each in (paths.steps, paths.inner))
        paths = replace(paths, steps=steps, inner=inner)
    curves = list(candidates.curves)
    if all(each.uses_satiation for each in curves):
        curves.append(Curve(as_law("constant")))
    laws = CandidateSet(curves, candidates.count_variance)
    thesis = _thesis_outline(fits, dataset, digestion, any(c.uses_satiation for c in curves))
    found = fit_movement(
        paths, thesis, laws, notes, insist=options.walk == "thesis", seed=options.seed
    )
    movement = found.movement
    if fits.satiation_range:
        seen = paths.steps.satiation[paths.steps.usable]
        movement = replace(movement, satiation_range=(float(seen.min()), float(seen.max())))
    still = [mode.speed == constant(0) for mode in movement.walk.modes.values()]
    drawn = previews(paths.steps, found.mode, still, paths.time, paths.place)
    tracks = replace(fits.tracks, previews=drawn, walk=found.check)
    return replace(fits, movement=movement, tracks=tracks, notes=notes)


def _thesis_outline(
    fits: Fits, dataset: TrackData, digestion: float | None, may_tilt: bool
) -> Outline | None:
    """Chapter 2's walk with the best law of each rate, or None if any could not be measured."""
    rates = fits.rankings.keys()
    if dataset.unresolved or not fits.speed or "turning" not in rates or len(rates) == 2:
        return None
    if not fits.speed.value > 0:  # Nearly all the steps are still, and were not told from moves.
        return None

    def law(rate: str) -> FittedLaw:
        best, data = fits.rankings[rate].models[0], dataset.rates[rate]
        values = {name: value for name, value in best.parameters.items() if name != DIGESTION}
        data = data if digestion is None else data.digested(digestion)
        return FittedLaw(Choice(best.name, best.formula, values, best.fixed), data, may_tilt)

    speed = [FittedLaw(constant(fits.speed.value), dataset.moved)]
    if len(rates) == 1:
        return Outline(["moving"], speed, [law("turning")], {})
    switches = {(1, 0): law("stopping"), (0, 1): law("starting")}
    return Outline(["resting", "moving"], speed, [law("turning")], switches)
