"""What the number of animals does to a front, where the user has not stated it."""

from collections.abc import Mapping
from dataclasses import replace

from ..core.diagnostics import SPEED, Diagnostic
from ..core.errors import InputError, NumericalError
from . import cost
from .experiments.experiment import Experiment
from .levels import CUTOFF, PARABOLIC, cutoff_error
from .measurement import Measurement
from .verdict import is_slow_bound

#: The animals to a front width, or to its square, between which the speed is given.
_FEW, _MANY = 1e2, 1e6
#: The speed depends strongly on the population if even `_MANY` are this share slower than the PDE.
#: In uniform ground they are 2% slower.
_STRONGLY = 0.08
#: Ground that repeats within this many front widths is as good as uniform.
_NARROW_PATCHES = 8


def dependence_on_population(
    experiment: Experiment, levels: Mapping[str, Measurement]
) -> Diagnostic | None:
    """A warning with the range of speeds, if no real population comes near the PDE's speed."""
    endless = levels.get(PARABOLIC.name)
    if experiment.settings.at_capacity or not (experiment.has_run(CUTOFF.name) and endless):
        return None
    prey, width = experiment.habitat.prey, experiment.width
    repeats = prey.repeats_for(experiment.forager)
    fine = repeats and max(period or 0 for period in prey.periods) < _NARROW_PATCHES * width
    if fine or not (endless.has_value and endless.value > 0):
        return None
    crowd = experiment.scales.density * width**experiment.habitat.dimensions
    try:
        if experiment.work(CUTOFF.name) > cost.USUAL_RUN:
            return None
        many = _speed(experiment, _MANY / crowd)
        if many is None or many > (1 - _STRONGLY) * endless.value:
            return None
        few = _speed(experiment, _FEW / crowd)
    except (InputError, NumericalError):  # The level `cutoff` says why, if it is asked for.
        return None
    where = (
        "a front width" if experiment.habitat.dimensions == 1 else "a square as wide as the front"
    )
    fewer = "" if few is None else f"{few:.3g}{SPEED} with 100 animals to {where}, and "
    text = (
        f"The speed depends strongly on the population: it is about {fewer}{many:.3g}{SPEED} with "
        f"a million{'' if fewer else f' animals to {where}'}. The PDE's {endless.value:.3g}{SPEED} "
        "needs fractions of an animal to run ahead. The finite speeds are from the cut-off, which "
        f"may be off by {cutoff_error(experiment.habitat.dimensions):.0%}, or more across hostile "
        "ground. State your population as population.at_capacity."
    )
    return Diagnostic("depends-on-population", text, "caution", "speed")


def _speed(experiment: Experiment, scale: float) -> float | None:
    """The speed with the cut-off at this scale; zero if the front stops, None if it is unknown."""
    run = replace(experiment.plan(CUTOFF.name), scale=scale).solver()
    measured = experiment.watch(run, lambda share: None, keep=False)
    if is_slow_bound(measured.notes):
        return None
    if longer := experiment.prolonged(CUTOFF.name, measured.status):
        return _speed(longer, scale)
    return 0.0 if measured.status == "stopped" else measured.value
