"""Puts a fit into a scenario: its best estimate, and each of its resamples."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..bridge.prediction import Resample
from ..core.errors import InputError, error_context, option
from ..core.formula import Formula, Rate
from ..core.formula_composition import substitute
from ..fitting import Fits, fit, load_fits
from .scenarios.fitted import Carried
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
    """The scenario with the best fitted law for each rate that the data hold.

    Args:
        scenario: one that describes a forager. If it gives no speed, that of the tracks is used,
            reduced to a line if only they are in the plane. A planar one takes their angles.
        fits: from `fit` or `load_fits`.

    Returns:
        A new scenario. Its `notes` state each conversion of units, and what had to be assumed.
    """
    predator = scenario.spec.predator
    if predator is None:
        raise InputError(f"{scenario.source} gives a PDE directly, and has no law to replace.")
    if fits.groups:
        raise InputError(
            f"the fit of {fits.source.name} has a law for each of {', '.join(fits.groups)}. "
            f"Choose one with {option('group')}, which in Python is fits.group(label)."
        )
    source, carried = fits.source.name, Carried.into(fits, scenario.document)
    with error_context(source):
        changes = carried.changes()
        if _takes_speed(scenario, fits):
            changes["predator.speed"] = carried.speed()
        elif fits.speed:
            carried.assumptions.append(
                f"The scenario keeps its own speed, {scenario.number('speed', predator.speed):.4g},"
                " not that of the tracks. Remove predator.speed to use theirs."
            )
    carried.check_digestion(scenario.satiation_arguments().get("satiation_change"))
    try:
        fitted = scenario.changed(changes).require_complete()
        fitted.forager.check(fitted.prey_values())
    except InputError as error:
        others = f"{option('laws')} picks others"
        raise InputError(f"{error} (With the best fit to {source}; {others}.)") from None
    fitted.assumptions += [*carried.assumptions, *carried.doubts()]
    return fitted


def _takes_speed(scenario: Scenario, fits: Fits) -> bool:
    """Whether the tracks give the scenario's speed: it has none, or has theirs already."""
    own = scenario.document["predator"].get("speed")
    if fits.speed is None or own is None:
        return fits.speed is not None
    with suppress(InputError):  # Then the tracks' speed cannot be had in the scenario's units.
        return bool(own == Carried.into(fits, scenario.document).speed())
    return False


def resamples_of(blank: Scenario, fitted: Scenario, fits: Fits) -> list[Resample]:
    """What each bootstrap resample puts in the scenario that was `blank`, in its units."""
    carried, psi = Carried.into(fits, fitted.document), fitted.forager.mean_cosine
    columns: dict[str, list[Rate] | list[float]] = {
        rate: [_times(carried.factor(rate, psi), law) for law in fits.resampled_laws(rate)]
        for rate in fits.processes
    }
    if fits.speed and fits.bootstrap and _takes_speed(blank, fits):
        scale = fitted.forager.speed / fits.speed.value
        columns["speed"] = [scale * speed for speed in fits.bootstrap.speeds]
    return [dict(zip(columns, each, strict=True)) for each in zip(*columns.values(), strict=True)]


def _times(factor: float, law: Formula) -> Rate:
    product = substitute(Formula("factor * fitted_law", {"factor": factor}), fitted_law=law)
    assert isinstance(product, Formula)
    product.text = law.text  # Messages name the law as the user knows it.
    return product
