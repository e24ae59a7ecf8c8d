"""The whole chain: data, fit, coefficients, agents and PDEs, and what is written about them."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from ..biology.habitat import Habitat
from ..bridge.comparison import Comparison, compare
from ..bridge.experiments.experiment import Experiment
from ..bridge.jobs import Report
from ..bridge.levels import LEVELS
from ..bridge.prediction import Prediction, predict
from ..core.errors import InputError, error_context
from ..fitting import Fits
from .figures.panels import comparison_panels
from .reports.fit import fit_section, write_fits
from .reports.pages import render
from .reports.tables import Table, budget_table, level_notes, level_table
from .scenarios.files import law_table
from .scenarios.scenario import Scenario
from .storage.output import OutputFolder
from .storage.results import save_fields, save_summary
from .terminal import cell


def compare_scenario(
    scenario: Scenario,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Report | None = None,
) -> Comparison:
    """Compare the levels that a scenario names, with its tolerance."""
    _ = scenario.forager  # A PDE given directly has no levels to compare.
    experiment: Experiment = scenario.experiment()
    with error_context(scenario.source):
        return compare(
            experiment,
            levels=scenario.document["experiment"].get("levels", LEVELS),
            seed=seed,
            tolerance=scenario.optional("experiment.tolerance") or 0.0,
            executor=executor,
            progress=progress,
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
    """The scenario with the best fitted law for each rate that the data hold."""
    source = fits.source.name
    with error_context(source):
        changes = {f"predator.{rate}": law_table(fits, rate) for rate in fits.processes}
    _ = scenario.forager  # A PDE given directly has no law to replace.
    try:
        fitted = scenario.changed(changes)
        fitted.forager.check(Habitat(fitted.span, prey=fitted.prey).prey_values())
    except InputError as error:
        raise InputError(f"{error} (With the best fit to {source}; --law picks others.)") from None
    return fitted


def _carrying_notes(scenario: Scenario, fits: Fits) -> list[str]:
    """What does not carry over from the data to the scenario."""
    notes = []
    theirs, ours = fits.source.time_unit, scenario.spec.units.time
    if theirs and not (ours.startswith(theirs) or (ours and theirs.startswith(ours))):
        unit = f"is the {ours}" if ours else "is not stated"
        notes.append(
            f"The fitted rates are per {theirs}, and the scenario's unit of time {unit}. They are "
            'used as they stand. To convert them, give a formula, such as --rate "60 * column".'
        )
    if fits.speed:
        notes.append(
            f"The scenario keeps its own speed, {scenario.forager.speed:.4g}, and the tracks give "
            f"{fits.speed.value:.4g}. Change it with --set predator.speed, and divide by √2 if "
            "the tracks are in the plane."
        )
    return notes


def propagate(
    comparison: Comparison, fits: Fits, executor: Executor | None, progress: Report | None
) -> Prediction | None:
    """The fit's uncertainty in D, χ and the speed, if it was bootstrapped."""
    laws = {process: fits.resampled_laws(process) for process in fits.processes}
    resamples = [dict(zip(laws, each, strict=True)) for each in zip(*laws.values(), strict=True)]
    if not resamples:
        return None
    return predict(
        comparison.experiment, resamples, fits.interval, executor=executor, progress=progress
    )


@dataclass(frozen=True)
class Findings:
    """A comparison, with the fit that went into it."""

    scenario: Scenario
    comparison: Comparison
    fits: Fits | None = None
    prediction: Prediction | None = None

    @property
    def notes(self) -> list[str]:
        levels = self.comparison.summary()["levels"]
        predicted = self.prediction.notes if self.prediction else ()
        carried = _carrying_notes(self.scenario, self.fits) if self.fits else []
        return [*self.scenario.notes, *carried, *predicted, *level_notes(levels)]

    @property
    def tables(self) -> list[Table]:
        summary, quantity = self.comparison.summary(), self.comparison.experiment.quantity
        levels = level_table(summary["levels"], quantity, self.scenario.spec.units)
        return [levels, budget_table(summary["budget"], quantity)][: 1 + bool(summary["budget"])]

    @property
    def uncertainty(self) -> str:
        """What the data leave open about the speed, in a sentence."""
        if self.prediction is None or self.prediction.speed is None:
            return ""
        return (
            f"Given the data, the parabolic speed is {cell(tuple(self.prediction.speed), 4)} (95%, "
            f"from {self.prediction.resamples} resamples, each with its own choice of law)."
        )

    def write(self, folder: OutputFolder) -> dict[str, Any]:
        """Save everything, and return the summary."""
        scenario, comparison = self.scenario, self.comparison
        summary = {**comparison.summary(), "notes": self.notes}
        section = None
        if self.fits:
            section = fit_section(self.fits, write_fits(self.fits, folder))
            summary["fit"] = self.fits.summary()
            summary["prediction"] = self.prediction and vars(self.prediction)
        summary = save_summary(folder, scenario, summary)
        folder.table("comparison.csv", comparison.to_pandas())
        for measured in comparison.levels.values():
            save_fields(folder, scenario, comparison.seed, measured.data)
        panels = list(comparison_panels(comparison, scenario.spec.units, self.prediction))
        for panel in panels:
            folder.figure(panel.name, panel.figure)
        page = render(
            "comparison.html",
            findings=self,
            summary=summary,
            panels={panel.name: panel for panel in panels},
            section=section,
        )
        folder.text("report.html", page)
        return summary
