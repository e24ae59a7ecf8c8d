"""The whole chain: from a fit and a scenario to the levels' values and their uncertainty."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass

import mesa  # noqa: F401  Its import inspects every module loaded so far, so it goes first.

from ..bridge.comparison import Comparison, compare
from ..bridge.details import FrontKind, Theory
from ..bridge.jobs import Report, Store
from ..bridge.levels import LEVELS
from ..bridge.prediction import Prediction, predict
from ..core.errors import InputError, NumericalError, error_context
from ..fitting import Fits
from ..fitting.walks.records import Walk
from .fitted_scenario import resamples_of
from .scenarios.scenario import Scenario
from .sensitivity import Sensitivity, precisions, sensitivity


def compare_levels(
    scenario: Scenario,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Report | None = None,
    store: Store | None = None,
) -> Comparison:
    """`bridge.compare` on the experiment, the levels and the tolerance of a scenario."""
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


@dataclass(frozen=True)
class Findings:
    """A comparison, with the fit that went into it and what that leaves open."""

    scenario: Scenario
    comparison: Comparison
    fits: Fits | None = None
    prediction: Prediction | None = None
    sensitivity: Sensitivity | None = None

    @property
    def walk(self) -> Walk | None:
        """The walk that was fitted to tracks and used, unless it is chapter 2's."""
        return None


def investigate(
    blank: Scenario,
    scenario: Scenario,
    fits: Fits | None,
    comparison: Comparison,
    executor: Executor | None,
    progress: Report | None,
) -> Findings:
    """Add intervals and elasticities to a comparison. `blank` is the scenario before the fit."""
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
