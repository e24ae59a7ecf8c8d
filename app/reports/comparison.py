"""What `compare` shows and writes: its summary, its text, its view in a notebook and its report."""

from concurrent.futures import Executor
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..figures.fit import fit_figures
from ..figures.panels import Panel, comparison_panels
from ..notes import with_diagnostics
from ..pipeline import Findings
from ..scenarios.fitted import data_units
from ..storage.output import OutputFolder
from ..storage.results import FORMAT, save_fields, save_summary, versions
from ..terminal import Table
from .answer import answer, fitted_model
from .arrival import write_arrival
from .diagnostics import about_model, diagnostics, remarks, warnings
from .fit import fit_section, write_fit_files
from .gallery import Gallery
from .methods import methods, references
from .pages import render
from .tables import budget_table, dispersal_table, elasticity_table, level_table, plan_table

#: The elasticities that are shown where there is no room for all.
_MOST_ELASTICITIES = 5


def summary(findings: Findings) -> dict[str, Any]:
    """The content of `summary.json`."""
    scenario, fits = findings.scenario, findings.fits
    found = {
        "format": FORMAT,
        "scenario": scenario.name,
        **scenario.identity,
        "answer": answer(findings),
        **findings.comparison.summary(),
        "notes": diagnostics(findings),
        "units": scenario.spec.units.model_dump(),
        "elasticities": findings.sensitivity and asdict(findings.sensitivity),
    }
    if fits:
        found["prediction"] = findings.prediction and findings.prediction.summary()
    if findings.control:
        found |= {**findings.control.summary(), "least": findings.least and asdict(findings.least)}
    found = with_diagnostics(found, scenario.spec.units)
    if fits:
        found["fit"] = with_diagnostics(fits.summary(), data_units(fits))
    return {**found, "versions": versions()}


def tables(findings: Findings, most: int | None = None) -> dict[str, Table]:
    """The tables behind the answer, by name. `most` limits the rows of elasticities."""
    found = findings.comparison.summary()
    quantity, units = findings.comparison.experiment.quantity, findings.scenario.spec.units
    intervals = findings.prediction.dispersal if findings.prediction else {}
    every = {
        "levels": level_table(found["levels"], quantity, units, about_model(findings)),
        "dispersal": dispersal_table(found["levels"], units, about_model(findings), intervals),
        "budget": budget_table(found["budget"], quantity, units),
    }
    if findings.sensitivity:
        every["elasticities"] = elasticity_table(findings.sensitivity, most)
    return {name: table for name, table in every.items() if table.rows}


def for_terminal(findings: Findings) -> list[str | Table]:
    """The finding, then the warnings, then the rest of the answer and its tables."""
    first, *rest = answer(findings)
    marked = [f"! {warning}" for warning in warnings(findings)]
    shown = tables(findings, _MOST_ELASTICITIES).values()
    return ["", first, *marked, *rest, "", *shown, *filter(None, [fitted_model(findings)])]


def as_html(findings: Findings) -> str:
    """The same for a notebook, with the other notes folded away."""
    return render(
        "notebook.html",
        answer=answer(findings),
        warnings=warnings(findings),
        tables=tables(findings, _MOST_ELASTICITIES),
        fitted=fitted_model(findings),
        remarks=remarks(findings),
    )


def write_findings(
    findings: Findings, folder: OutputFolder, executor: Executor | None = None
) -> Path:
    """Save everything, and return the report's path. An `executor` of local processes draws."""
    scenario, comparison, fits = findings.scenario, findings.comparison, findings.fits
    units, gallery = scenario.spec.units, Gallery(folder, executor)
    if fits:
        write_fit_files(fits, folder)
    saved = save_summary(folder, scenario, summary(findings))
    folder.table("comparison.csv", comparison.to_pandas())
    of_fits = gallery.add(Panel(*each) for each in fit_figures(fits)) if fits else []
    band = findings.control.band if findings.control else None
    gallery.add(comparison_panels(comparison, units, findings.prediction, band))
    gallery.add(write_arrival(findings, folder))
    for measured in comparison.levels.values():
        if "time" in measured.data.dims:
            habitat = comparison.experiment.habitat
            save_fields(
                folder, scenario, comparison.seed, habitat, measured.data, notes=measured.notes
            )
    gallery.animate(comparison.levels, units)
    pictures = gallery.pictures()
    section = fit_section(fits, [pictures.pop(name) for name in of_fits]) if fits else None
    cautions = warnings(findings)
    page = render(
        "comparison.html",
        scenario=scenario,
        summary=saved,
        warnings=cautions,
        others=[note for note in saved["notes"] if note not in cautions],
        tables=tables(findings),
        plans=plan_table(comparison.plans, units),
        panels=pictures,
        section=section,
        methods=methods(findings),
        references=references(findings),
    )
    return folder.text("report.html", page)
