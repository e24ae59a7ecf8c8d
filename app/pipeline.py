"""From a scenario to its levels' values, and to what the data and the rates leave open."""

from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import mesa  # noqa: F401  Its import inspects every module loaded so far, so it goes first.
import numpy as np

from ..biology.forager import Forager
from ..bridge.arrival import ArrivalBand, arrival_band
from ..bridge.budget import BY_DETAIL, Term, difference, largest, reference_level, unit_of, usable
from ..bridge.comparison import Comparison, compare
from ..bridge.control_study import ControlStudy, study
from ..bridge.details import FrontKind, Theory
from ..bridge.experiments.control import Control
from ..bridge.experiments.dispersal import Dispersal
from ..bridge.experiments.invasion import Invasion
from ..bridge.experiments.point_release import PointRelease
from ..bridge.experiments.spread import Spread
from ..bridge.jobs import Report, Store
from ..bridge.levels import BY_NAME, KINETIC, LEVELS, PARABOLIC, is_stochastic
from ..bridge.measurement import Measurement
from ..bridge.measures.calibration import Lost
from ..bridge.population import dependence_on_population
from ..bridge.prediction import Prediction, Resampler, levels_with_theory, predict, rough_speed
from ..bridge.resampled_release import displacement, predict_release
from ..bridge.verdict import stated_population
from ..core.diagnostics import Diagnostic
from ..core.errors import InputError, NumericalError, error_context
from ..core.formula import Array
from ..fitting import Fits
from ..fitting.walks.records import Walk
from .fitted_scenario import resampled_rates, resamples_of, thesis_forager, walk_used
from .least import Least
from .scenarios.fitted import grows_with_diffusion, is_lower_bound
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
            levels=scenario.document["experiment"].get("levels", experiment.usual_levels),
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
    if experiment is None or not any(map(is_stochastic, experiment.levels or LEVELS)):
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
    #: The walk whose modes went into the scenario; None if the laws of chapter 2's walk did.
    walk: Walk | None = None
    #: Diagnostics from the analysis that follows the runs.
    notes: tuple[str, ...] = ()
    #: For a control experiment: its further runs, and the result of any search for the least.
    control: ControlStudy | None = None
    least: Least | None = None
    #: For an invasion with a fit: the arrival times over its resamples.
    arrival: ArrivalBand | None = None

    @property
    def lower_bound(self) -> bool:
        """Whether the measured quantity is only a lower bound, since the fit's D is one."""
        measured = self.reference
        found = (measured.value, measured.details.get("pulled")) if measured else ()
        grows = grows_with_diffusion(self.comparison.experiment.quantity, *found)
        return grows and is_lower_bound(self.scenario.cautions)

    @property
    def reference(self) -> Measurement | None:
        """The level that gives the answer: that of a stated population, or the most detailed."""
        levels = usable(self.comparison.levels, self.comparison.experiment.quantity)
        name = stated_population(self.comparison.experiment, levels) or reference_level(levels)
        return levels[name] if name and levels[name].has_value else None

    @property
    def finite(self) -> bool:
        """Whether the answer is for the number of animals that the user stated."""
        levels = usable(self.comparison.levels, self.comparison.experiment.quantity)
        return stated_population(self.comparison.experiment, levels) is not None

    @property
    def kernel(self) -> Measurement | None:
        """For a release, the level whose dispersal kernel gives the answer.

        It is the most detailed one. But agents sample the tail of a kernel poorly, so a PDE that
        they do not contradict takes their place.
        """
        levels = usable(self.comparison.levels, "msd")
        found = [levels[n] for n in BY_DETAIL if n in levels and levels[n].find(Dispersal)]
        if len(found) > 1 and found[0].stochastic:
            return found[0 if difference("", found[0], found[1], unit_of(found[0])).real else 1]
        return found[0] if found else None

    @property
    def margins(self) -> Array | None:
        """The ends of the 95% interval from the data, less the best estimate."""
        if not (self.prediction and self.reference):
            return None
        experiment = self.comparison.experiment
        level = (PARABOLIC if BY_NAME[self.reference.level].diffusive else KINETIC).name
        if (ends := self.prediction.speeds.get(level)) is not None:
            assert isinstance(experiment, Spread)
            wave = experiment.theory(level).wave
            if wave is None:
                return None
            # A finite population is slower than the theory, and its interval narrower in step.
            scaled = self.finite and wave.speed > 0 and self.reference.value > 0
            return (ends - wave.speed) * (self.reference.value / wave.speed if scaled else 1.0)
        ends = self.prediction.dispersal.get("msd")
        return None if ends is None else np.asarray(ends - self.reference.value)


def investigate(
    blank: Scenario,
    scenario: Scenario,
    fits: Fits | None,
    comparison: Comparison,
    executor: Executor | None,
    progress: Report | None,
) -> Findings:
    """Add intervals and elasticities to a comparison. `blank` is the scenario before the fit."""
    findings = Findings(scenario, comparison, fits, walk=walk_used(blank, fits) if fits else None)
    pulled = _theory_is_the_speed(comparison) and scenario.agent_class is None
    known_to = resampler = None
    if fits and (resamples := resamples_of(blank, scenario, fits)):
        resampler = Resampler(resamples, is_lower_bound(scenario.cautions), executor, progress)
    if isinstance(comparison.experiment, Control):
        studied = study(comparison.experiment, comparison.levels, resampler)
        return replace(findings, control=studied, notes=studied.notes)
    notes = [] if "levels" in scenario.document["experiment"] else comparison.experiment.left_out
    if depends := dependence_on_population(comparison.experiment, comparison.levels):
        notes = [*notes, depends]
    if resampler and isinstance(invasion := comparison.experiment, Invasion):
        band = arrival_band(invasion, comparison.levels, resampler)
        notes = [*notes, band.note] if band else notes
        findings = replace(findings, arrival=band)
    findings = replace(findings, notes=(*notes, *_population_unused(findings)))
    if fits and resampler:
        findings = replace(findings, prediction=_prediction(findings, resampler, pulled))
        if findings.walk is None:
            known_to = precisions(scenario, resampled_rates(blank, scenario, fits), fits.interval)
    if fits and fits.movement and not fits.movement.is_thesis:
        findings = _with_thesis_term(findings, thesis_forager(blank, fits), pulled)
    if pulled:
        theories = {level: each.find(Theory) for level, each in comparison.levels.items()}
        speeds = {level: each.theory for level, each in theories.items() if each and each.theory}
        with suppress(InputError, NumericalError):  # The levels' own notes say why theory fails.
            found = sensitivity(
                scenario, known_to, speeds=speeds, executor=executor, progress=progress
            )
            findings = replace(findings, sensitivity=found)
    return findings


def _population_unused(findings: Findings) -> list[Diagnostic]:
    """A warning if a population was stated, but the speed is that of infinitely many animals."""
    experiment = findings.comparison.experiment
    stated = experiment.settings.at_capacity and experiment.has_front
    if not (stated and findings.reference) or findings.finite:
        return []
    text = (
        "This speed is for infinitely many animals, and those of population.at_capacity are "
        "slower. Only the levels agents and cutoff give theirs, and neither has a value here."
    )
    return [Diagnostic("population-unused", text, "caution", "speed")]


def _prediction(findings: Findings, resampler: Resampler, pulled: bool) -> Prediction:
    experiment, walk, dispersal = findings.comparison.experiment, findings.walk, {}
    if isinstance(experiment, PointRelease) and (measured := findings.reference):
        dispersal = predict_release(experiment, measured, findings.kernel, resampler)
    paces = bool(walk and len(walk.types.pace) > 1)
    found = predict(experiment, resampler, pulled=pulled, inheritance=paces)
    return replace(found, dispersal=dispersal)


def _with_thesis_term(findings: Findings, thesis: Forager | Lost, pulled: bool) -> Findings:
    """The findings with a row in the error budget for what chapter 2's walk would have missed."""
    comparison, reference = findings.comparison, findings.reference
    if reference is None:
        return findings
    try:
        if isinstance(thesis, Lost):
            raise InputError(thesis.reason)
        simple, chosen = _by_both_walks(comparison, thesis, pulled)
    except (InputError, NumericalError) as error:
        text = f"The error budget has no row for chapter 2's walk: {error}"
        return replace(findings, notes=(*findings.notes, Diagnostic("no-thesis-row", text, "info")))
    size, unit, ends = largest(chosen - simple), abs(float(np.mean(chosen))), findings.margins
    real = None if ends is None else not bool(ends[0] <= simple - chosen <= ends[1])
    share = size / unit if unit else None
    term = Term("chapter 2's walk", ("thesis walk", "chosen walk"), size, share, real)
    return replace(findings, comparison=replace(comparison, budget=[term, *comparison.budget]))


def _by_both_walks(comparison: Comparison, thesis: Forager, pulled: bool) -> tuple[Any, Any]:
    """The measured quantity with chapter 2's walk and with the chosen one, by one cheap method."""
    experiment = comparison.experiment
    both = thesis, experiment.forager
    if isinstance(experiment, Spread) and pulled and (levels := levels_with_theory(experiment)):
        speeds = (rough_speed(f, experiment.prey, levels[0], experiment.direction) for f in both)
        return next(speeds), next(speeds)
    if isinstance(experiment, PointRelease):
        return displacement(experiment, thesis), displacement(experiment, experiment.forager)
    chosen = comparison.levels.get(PARABOLIC.name)
    if not (chosen and chosen.has_value):
        raise InputError("it needs a value from the parabolic level.")
    simple = experiment.replace(forager=thesis).run(PARABOLIC.name)
    if not simple.has_value:
        raise InputError(f"its run ended as {simple.status}.")
    return simple.value, chosen.value


def _theory_is_the_speed(comparison: Comparison) -> bool:
    """Whether a level's front is pulled at the speed of linear theory, and none is pushed."""
    found = [(each.find(FrontKind), each.find(Theory)) for each in comparison.levels.values()]
    if any(kind and kind.pulled is False for kind, _ in found):
        return False
    return any(kind and kind.pulled and (theory is None or theory.theory) for kind, theory in found)
