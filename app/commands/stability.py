"""`preytaxis stability`"""

from pathlib import Path
from typing import Annotated

import typer

from .. import terminal
from . import options

_RANGE = "NAME=LO:HI"


def stability(
    name: options.ScenarioName,
    critical: Annotated[
        str | None,
        typer.Option(
            metavar=_RANGE, help="Find the Turing, Hopf and wave thresholds of this parameter."
        ),
    ] = None,
    branch: Annotated[
        bool, typer.Option("--branch", help="Follow the patterns that start at those values.")
    ] = False,
    mode: Annotated[
        list[int] | None,
        typer.Option(min=1, metavar="N", help="Follow the patterns of this mode. Repeat for more."),
    ] = None,
    plane: Annotated[
        list[str] | None,
        typer.Option("--map", metavar=_RANGE, help="Give it twice, for a map of two parameters."),
    ] = None,
    stopping: Annotated[
        str | None,
        typer.Option(metavar=_RANGE, help="Find where predators stop prey with an Allee effect."),
    ] = None,
    up_to: Annotated[
        str | None,
        typer.Option(metavar="V,N", help="Test the Lyapunov conditions up to these densities."),
    ] = None,
    settings: options.Settings = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Save figures here. Maps and branches always are saved."),
    ] = None,
    overwrite: options.Overwrite = False,
    figures: options.FigureFormat = "png",
    json: options.Json = False,
) -> None:
    """Find the uniform steady states of a system of PDEs, and when patterns form."""
    from contextlib import nullcontext

    from ...core.errors import InputError
    from ..figures.panels import side_by_side
    from ..notes import in_units, with_diagnostics
    from ..reports.stability import Findings, stability_remarks, stability_tables
    from ..storage.output import SUMMARY_FILES, OutputFolder
    from ..storage.results import save_summary

    if (branch or mode) and not critical:
        raise InputError("--branch and --mode need a parameter. Add --critical NAME=LO:HI.")
    scenario = options.open_scenario(name, settings)
    units = scenario.spec.units
    saves = out or plane or branch or mode
    with (
        OutputFolder(
            out,
            f"{scenario.name}-stability",
            reuse=overwrite,
            figures=figures,
            inputs=scenario.inputs,
            writes=SUMMARY_FILES,
        )
        if saves
        else nullcontext() as folder,
        terminal.progress_bars() as progress,
    ):
        findings = Findings(scenario, progress)
        findings.add_states(up_to)
        if critical:
            findings.add_critical(critical, branch, mode or ())
        if plane:
            findings.add_map(plane)
        if stopping:
            findings.add_stopping(stopping)
        found = {"scenario": scenario.name, **findings.found, "notes": findings.notes}
        notes, found = in_units(findings.notes, units), with_diagnostics(found, units)
        if folder:
            for stem, drawing in findings.drawings.items():
                folder.figure(stem, side_by_side(drawing))
            found = save_summary(folder, scenario, found)
    if json:
        terminal.print_json(found)
    else:
        for table in stability_tables(found):
            terminal.print_table(*table)
        for remark in stability_remarks(found):
            terminal.say(remark)
    terminal.print_notes(notes)
    if folder:
        terminal.note(f"Output: {folder.path}")
