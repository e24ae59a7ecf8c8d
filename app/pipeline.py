"""The whole chain: from a fit and a scenario to the levels' values and their uncertainty."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass

import mesa  # noqa: F401  Its import inspects every module loaded so far, so it goes first.

from ..bridge.comparison import Comparison, compare
from ..bridge.details import FrontKind, Theory
from ..bridge.jobs import Report, Store
from ..bridge.levels import LEVELS
from ..bridge.prediction import Prediction, Resample, predict
from ..core.errors import InputError, NumericalError, error_context, option
from ..core.formula import Formula, Rate
from ..core.formula_composition import substitute
from ..fitting import Fits
from .scenarios.fitted import Carried
from .scenarios.scenario import Scenario
from .sensitivity import Sensitivity, precisions, sensitivity


def compare_scenario(
    scenario: Scenario,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Report | None = None,
    store: Store | None = None,
) -> Comparison:
    """Compare the levels that a scenario names, with its tolerance.

    Args:
        scenario: one that describes a forager.
        seed: it fixes the result, whatever the executor.
        executor: where the runs are made; by default on the local cores.
        progress: called with a level's name and the share of its work that is done.
        store: keeps each finished run, and gives back those of an interrupted call like this one.

    Returns:
        What `preytaxis.bridge.compare` returns, in the scenario's units.
    """
    experiment = scenario.forager_experiment()
    with error_context(scenario.source):
        return compare(
            experiment,
            levels=scenario.document["experiment"].get("levels", LEVELS),
            seed=seed,
            tolerance=scenario.optional("experiment.tolerance") or 0.0,
            executor=executor,
            progress=progress,
            store=store,
        )


def is_long(scenario: Scenario) -> bool:
    """Whether a comparison repays the seconds that it takes to start a process on each core.

    Threads share one interpreter, so they wait for each other to compile and to move windows.
    """
    experiment, agents = scenario.spec.experiment, scenario.spec.agents
    if experiment is None or "agents" not in (experiment.levels or LEVELS):
        return False
    return agents.engine == "mesa" or (experiment.kind == "spread" and agents.limit is not False)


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
    fitted.assumptions += carried.assumptions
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


@dataclass(frozen=True)
class Findings:
    """A comparison, with the fit that went into it and what that leaves open."""

    scenario: Scenario
    comparison: Comparison
    fits: Fits | None = None
    prediction: Prediction | None = None
    sensitivity: Sensitivity | None = None


def investigate(
    blank: Scenario,
    fits: Fits | None,
    seed: int,
    executor: Executor | None,
    progress: Report | None,
    store_for: Callable[[Scenario], Store],
) -> Findings:
    """Everything that `preytaxis compare` works out. `store_for` gets the finished scenario."""
    scenario = with_fits(blank, fits) if fits else blank
    comparison = compare_scenario(
        scenario, seed=seed, executor=executor, progress=progress, store=store_for(scenario)
    )
    pulled = _theory_is_the_speed(comparison) and scenario.agent_class is None
    prediction, known_to, elastic = None, None, None
    if fits and (resamples := resamples_of(blank, scenario, fits)):
        prediction = predict(
            comparison.experiment,
            resamples,
            fits.interval,
            pulled=pulled,
            executor=executor,
            progress=progress,
        )
        known_to = precisions(scenario, resamples, fits.interval)
    if pulled:
        theories = {level: each.find(Theory) for level, each in comparison.levels.items()}
        speeds = {level: each.theory for level, each in theories.items() if each and each.theory}
        with suppress(InputError, NumericalError):  # The levels' own notes say why theory fails.
            elastic = sensitivity(
                scenario, known_to, speeds=speeds, executor=executor, progress=progress
            )
    return Findings(scenario, comparison, fits, prediction, elastic)


def _theory_is_the_speed(comparison: Comparison) -> bool:
    """Whether a level's front is pulled at the speed of linear theory, and none is pushed."""
    found = [(each.find(FrontKind), each.find(Theory)) for each in comparison.levels.values()]
    if any(kind and kind.pulled is False for kind, _ in found):
        return False
    return any(kind and kind.pulled and (theory is None or theory.theory) for kind, theory in found)
