"""What `compare` prints and writes."""

from concurrent.futures import Executor
from dataclasses import asdict
from typing import Any

from .. import terminal
from ..figures.fit import fit_figures
from ..figures.panels import Panel, comparison_panels
from ..notes import level_notes
from ..pipeline import Findings
from ..storage.output import OutputFolder
from ..storage.results import save_fields, save_summary
from .answer import answer, warnings
from .fit import fit_section, write_fit_files
from .gallery import Gallery
from .methods import methods, references
from .pages import render
from .tables import Table, budget_table, elasticity_table, level_table


def notes(findings: Findings) -> list[str]:
    """Every remark on the scenario, on the uncertainty and on each level."""
    predicted = findings.prediction.notes if findings.prediction else ()
    levels = findings.comparison.summary()["levels"]
    return [*findings.scenario.notes, *predicted, *level_notes(levels)]


def tables(findings: Findings, most: int | None = None) -> dict[str, Table]:
    comparison = findings.comparison
    summary, quantity = comparison.summary(), comparison.experiment.quantity
    found = {"levels": level_table(summary["levels"], quantity, findings.scenario.spec.units)}
    if summary["budget"]:
        found["budget"] = budget_table(summary["budget"], quantity)
    if findings.sensitivity:
        found["elasticities"] = elasticity_table(findings.sensitivity, most)
    return found


def print_findings(findings: Findings, summary: dict[str, Any] | None) -> None:
    """The `summary` as JSON; or else the answer, all that changes its meaning, and its tables."""
    fits, cautions = findings.fits, warnings(findings)
    if summary:
        terminal.print_json(summary)
    else:
        terminal.say()
        for sentence in [*answer(findings), *(f"! {each}" for each in cautions)]:
            terminal.say(sentence)
        terminal.say()
        for table in tables(findings, most=5).values():
            terminal.print_table(*table)
        if fits:
            laws = ", ".join(f"{n} is {each.models[0].name}" for n, each in fits.rankings.items())
            if fits.turn_angle and findings.scenario.dimensions == 2:
                laws += f", the turning angle is {fits.turn_angle.models[0].law}"
            terminal.say(f"The best fit to {fits.source.name}: {laws}. The report has the details.")
    # The doubts about the best laws are among the cautions, and the other laws are not used.
    rankings = fits.rankings.values() if fits else ()
    flags = tuple(flag for each in rankings for law in each.models for flag in law.flags)
    for note in [*(fits.notes if fits else ()), *notes(findings)]:
        if summary or not (note in cautions or note.endswith(flags)):
            terminal.note(f"Note: {note}")


def write_findings(
    findings: Findings, folder: OutputFolder, executor: Executor | None = None
) -> dict[str, Any]:
    """Save everything, and return the summary. An `executor` of local processes draws meanwhile."""
    scenario, comparison, fits = findings.scenario, findings.comparison, findings.fits
    units, gallery = scenario.spec.units, Gallery(folder, executor)
    summary = {"answer": answer(findings), **comparison.summary(), "notes": notes(findings)}
    summary["units"] = units.model_dump()
    summary["elasticities"] = findings.sensitivity and asdict(findings.sensitivity)
    if fits:
        write_fit_files(fits, folder)
        summary["fit"] = fits.summary()
        summary["prediction"] = findings.prediction and vars(findings.prediction)
    summary = save_summary(folder, scenario, summary)
    folder.table("comparison.csv", comparison.to_pandas())
    of_fits = gallery.add(Panel(*each) for each in fit_figures(fits)) if fits else []
    gallery.add(comparison_panels(comparison, units, findings.prediction))
    for measured in comparison.levels.values():
        if "time" in measured.data.dims:
            habitat = comparison.experiment.habitat
            save_fields(folder, scenario, comparison.seed, habitat, measured.data)
    gallery.animate(comparison.levels, units)
    pictures = gallery.pictures()
    section = fit_section(fits, [pictures.pop(name) for name in of_fits]) if fits else None
    cautions = warnings(findings)
    page = render(
        "comparison.html",
        scenario=scenario,
        summary=summary,
        warnings=cautions,
        remarks=[note for note in summary["notes"] if note not in cautions],
        tables=tables(findings),
        panels=pictures,
        section=section,
        methods=methods(findings),
        references=references(findings),
    )
    folder.text("report.html", page)
    return summary
