"""Puts a fit into a scenario: its best estimate, and each of its resamples."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..biology.forager import SENSED, STEERING, Forager
from ..bridge.measures.calibration import Lost
from ..bridge.prediction import Resamples, central_interval
from ..core.diagnostics import SPEED
from ..core.errors import InputError, error_context, listed, option
from ..core.formula import Formula, Rate
from ..core.formula_composition import substitute
from ..fitting import Fits, fit, load_fits
from ..fitting.walks.records import THESIS, Walk
from .notes import touching
from .scenarios.conversion import Document
from .scenarios.files import WHOLE_PREDATOR
from .scenarios.fitted import Carried
from .scenarios.fitted_walk import predator_with, types_with
from .scenarios.scenario import Scenario


def fits_for(
    scenario: Scenario,
    data: Any,
    group: str | None,
    options: Mapping[str, Any],
    defaults: Mapping[str, Any],
) -> Fits | None:
    """The fit of the data with the scenario's dS/dt, unless they are a finished fit or None.

    `options` are the arguments of `fit` that the user gave, and `defaults` any others.
    """
    if data is None:
        if given := [*options, *["group"] * (group is not None)]:
            names = ", ".join(map(option, given))
            raise InputError(f"{names} can only be used with {option('data', 'FILE')}.")
        return None
    _require_one_predator(scenario)
    data = data[0] if isinstance(data, list | tuple) and len(data) == 1 else data
    saved = isinstance(data, str | Path) and Path(data).suffix.lower() == ".json"
    if saved or isinstance(data, Fits):
        fits = load_fits(data) if saved else data
        if options:
            name = data if saved else data.source.name
            raise InputError(f"{name} is fitted already. Remove {', '.join(map(option, options))}.")
    else:
        fits = fit(data, **{**defaults, **scenario.satiation_arguments(), **options})
    return fits if group is None else fits.group(group)


def with_fits(scenario: Scenario, fits: Fits) -> Scenario:
    """The scenario with the best fitted law for each rate, or with the walk chosen for tracks.

    Args:
        scenario: one that describes a forager. If it gives no speed, that of the tracks is used,
            reduced to a line if only they are in the plane. A walk with several modes gets the
            scenario's moving vital rates in its moving modes, and the resting ones in a still mode.
        fits: from `fit` or `load_fits`.

    Returns:
        A new scenario. Its `notes` state each conversion of units, what had to be assumed, and the
        fit's warnings about whatever is predicted from it.
    """
    _require_one_predator(scenario)
    if fits.groups:
        raise InputError(
            f"the fit of {fits.source.name} has a law for each of {', '.join(fits.groups)}. "
            f"Choose one with {option('group')}, which in Python is fits.group(label)."
        )
    source, carried = fits.source.name, Carried.into(fits, scenario.document)
    carried.require_spread()
    walk = walk_used(scenario, fits)
    if walk and _has_life_stages(scenario):
        raise InputError(
            f"{scenario.source} has life stages, and it is not known which of them was tracked. "
            "Copy the walk from `preytaxis fit` into the modes of that stage."
        )
    with error_context(source):
        predator = (
            _predator_of_walk(scenario, carried, walk)
            if walk
            else _predator_of_laws(scenario, carried)
        )
    carried.check_digestion(scenario.satiation_arguments().get("satiation_change"))
    try:
        fitted = scenario.changed({WHOLE_PREDATOR: predator}).require_complete()
        fitted.forager.check(fitted.prey_values())
    except InputError as error:
        others = f"{option('laws')} picks others"
        raise InputError(f"{error} (With the best fit to {source}; {others}.)") from None
    if fits.tracks:  # The doubts about any earlier tracks went with their walk.
        fitted.assumptions = [n for n in fitted.assumptions if not touching([n], "diffusion")]
    fitted.assumptions += [*carried.assumptions, *carried.doubts(walk is not None)]
    return fitted


def _require_one_predator(scenario: Scenario) -> None:
    if scenario.spec.predator is None:
        raise InputError(f"{scenario.source} gives a PDE directly, and has no law to replace.")
    if scenario.spec.predators:
        raise InputError(
            f"{scenario.source} has a table for each of its predators, and it is not known which "
            "the data are of. Save the fit with `preytaxis fit`, and name it in that predator's "
            'table: modes = { fit = "fit.json" } for tracks, or turning = { fit = "fit.json" }.'
        )


def walk_used(scenario: Scenario, fits: Fits) -> Walk | None:
    """The walk whose modes go into the scenario; None if the laws of chapter 2's walk do."""
    movement, has_modes = fits.movement, "modes" in scenario.document["predator"]
    return movement.walk if movement and (has_modes or not movement.is_thesis) else None


def _predator_of_laws(scenario: Scenario, carried: Carried) -> Document:
    """The scenario's `[predator]` with the best law for each rate that the data hold."""
    fits, own = carried.fits, scenario.document["predator"]
    if "modes" in own:
        raise InputError(
            f"the fit has laws for {listed(fits.rankings)}, and it is not known to which of the "
            "scenario's modes they belong. Copy them from `preytaxis fit` into predator.modes."
        )
    predator = own | carried.changes()
    if fits.speed:
        if _own_speed(scenario, carried) is None:
            predator["speed"] = carried.speed()
        rests, vital = "stopping" in predator, [own.get(name, {}) for name in ("moving", "resting")]
        carried.check_rests(rests, *vital)
        predator = {key: each for key, each in predator.items() if rests or key != "resting"}
    return predator | types_with(None, carried, own)


def _predator_of_walk(
    scenario: Scenario, carried: Carried, walk: Walk, reusable: bool = False
) -> Document:
    """The scenario's `[predator]` with the modes and types of this walk."""
    own = scenario.spec.predator
    assert own is not None
    return predator_with(
        walk,
        carried,
        scenario.document["predator"],
        scenario.parameters,
        speed=_own_speed(scenario, carried),
        rests=(own.stopping, own.starting) if own.stopping and own.starting else None,
        reusable=reusable,
    )


def _has_life_stages(scenario: Scenario) -> bool:
    if "modes" not in scenario.document["predator"]:
        return False
    forager = scenario.changed({"predator.types": {"pace": [1], "share": [1]}}).forager
    return len(forager.compartments) > 1


def _own_speed(scenario: Scenario, carried: Carried) -> float | None:
    """The speed that the scenario keeps. It is None if it has none, or that of the tracks."""
    if (written := scenario.document["predator"].get("speed")) is None:
        return None
    with suppress(InputError):  # Then the tracks' speed cannot be had in the scenario's units.
        if written == Carried.into(carried.fits, scenario.document).speed():
            return None
    assert scenario.spec.predator is not None
    rate = scenario.rate("predator.speed", scenario.spec.predator.speed, STEERING)
    if rate.variables:
        raise InputError("the tracks give the animals' speed. Remove predator.speed.")
    carried.assume(
        f"The scenario keeps its own speed, {float(rate()):.4g}{SPEED}, not that of the tracks. "
        "Remove predator.speed to use theirs."
    )
    return float(rate())


def resamples_of(blank: Scenario, fitted: Scenario, fits: Fits) -> Resamples | None:
    """The forager of each resample of the fit. `blank` is the scenario before the fit went in."""
    walks = fits.movement.resampled if fits.movement else []
    walker = partial(_walker, _without_ground(blank, fitted.forager), fits)
    if walk_used(blank, fits):
        foragers = list(map(walker, walks))
        return Resamples(foragers, central_interval) if foragers else None
    laws = resampled_rates(blank, fitted, fits)
    foragers = [_or_lost(partial(fitted.forager.replace, **each)) for each in laws]
    # Where some resamples of the tracks chose another walk, that share of these takes it too.
    others = [walk for walk in walks if walk.name != THESIS]
    for index in range(round(len(laws) * len(others) / max(len(walks), 1))):
        foragers[index] = walker(others[index % len(others)])
    return Resamples(foragers, fits.interval) if foragers else None


def resampled_rates(blank: Scenario, fitted: Scenario, fits: Fits) -> list[dict[str, Rate | float]]:
    """The fitted rates of chapter 2's walk in each bootstrap resample, in the scenario's units."""
    carried, angle = Carried.into(fits, fitted.document), fitted.turn_angle
    psi = angle.mean_cosine if angle else -1.0
    columns: dict[str, list[Rate] | list[float]] = {
        rate: [_times(carried.factor(rate, psi), law) for law in fits.resampled_laws(rate)]
        for rate in fits.processes
    }
    if fits.speed and fits.bootstrap and _own_speed(blank, carried) is None:
        scale = float(fitted.forager.modes["moving"].speed()) / fits.speed.value
        columns["speed"] = [scale * speed for speed in fits.bootstrap.speeds]
    return [dict(zip(columns, each, strict=True)) for each in zip(*columns.values(), strict=True)]


def thesis_forager(blank: Scenario, fits: Fits) -> Forager | Lost:
    """The scenario's animal as it would be with chapter 2's walk for these tracks."""
    if fits.movement is None or fits.movement.thesis is None:
        return Lost("its rates cannot be measured on these tracks.")
    return _walker(blank, fits, fits.movement.thesis)


def _without_ground(scenario: Scenario, forager: Forager) -> Scenario:
    """The scenario's animal alone, if it does not depend on place. A map is slow to copy."""
    if any(rate.variables - {*SENSED, *forager.densities} for rate in forager.terms.values()):
        return scenario
    tables = {
        k: v for k, v in scenario.document.items() if k in ("units", "parameters", "predator")
    }
    return Scenario({**tables, "domain": {"dimensions": scenario.dimensions}}, scenario.source)


def _walker(blank: Scenario, fits: Fits, walk: Walk) -> Forager | Lost:
    def build() -> Forager:
        predator = _predator_of_walk(blank, Carried.into(fits, blank.document), walk, True)
        return blank.changed({WHOLE_PREDATOR: predator}).forager

    return _or_lost(build)


def _or_lost(build: Callable[[], Forager]) -> Forager | Lost:
    try:
        return build()
    except InputError as error:
        return Lost(str(error))


def _times(factor: float, law: Formula) -> Rate:
    product = substitute(Formula("factor * fitted_law", {"factor": factor}), fitted_law=law)
    assert isinstance(product, Formula)
    product.text = law.text  # Messages name the law as the user knows it.
    return product
