"""`preytaxis compare`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .. import terminal
from . import options
from .fit_flags import FitFlags, fit_with_flags, with_fit_flags

_RESAMPLES = 200


@with_fit_flags
def compare(
    name: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help=options.SCENARIO_HELP)
    ] = None,
    data: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Fit these observations, and use the best law."),
    ] = None,
    levels: options.Levels = None,
    engine: options.Engine = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The relative gap that the verdict accepts (0.05).")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    figures: options.FigureFormat = "png",
    scheduler: options.Scheduler = None,
    json: options.Json = False,
    *,
    flags: FitFlags,
) -> None:
    """Run agents and PDEs side by side, and explain their differences.

    Without a scenario it uses ladybird-spread, with the best fit to --data or else to the bundled
    simulated sample.
    """
    from ...core.errors import InputError
    from ..pipeline import Findings, compare_scenario, is_long, propagate, with_fits
    from ..reports.fit import print_fits
    from ..scenarios.files import bundled_file
    from ..storage.output import OutputFolder
    from ..workers import workers

    if name is None:
        name, data = "ladybird-spread", data or bundled_file("turning-rates-simulated.csv")
    if flags.given and data is None:
        raise InputError(f"{', '.join(flags.given)} can only be used with --data FILE.")
    if tolerance is not None:
        settings = [*(settings or ()), f"experiment.tolerance={tolerance}"]
    scenario = options.open_scenario(name, settings, levels, engine)
    with (
        OutputFolder(out, scenario.name, reuse=overwrite, figures=figures) as folder,
        workers(scheduler, processes=is_long(scenario)) as executor,
        terminal.progress_bars() as progress,
    ):
        fits = None
        if data:
            bar = partial(progress, "fit")
            fits = fit_with_flags(
                data, flags, seed=seed, executor=executor, progress=bar, resamples=_RESAMPLES
            )
            scenario = with_fits(scenario, fits)
        comparison = compare_scenario(scenario, seed=seed, executor=executor, progress=progress)
        prediction = propagate(comparison, fits, executor, progress) if fits else None
        findings = Findings(scenario, comparison, fits, prediction)
        summary = findings.write(folder)
    if json:
        terminal.print_json(summary)
    else:
        terminal.say()
        if fits:
            print_fits(fits)
        for table in findings.tables:
            terminal.print_table(*table)
        terminal.say(f"{comparison.verdict.text} {findings.uncertainty}\n")
    for note in [*(fits.notes if fits else ()), *findings.notes]:
        terminal.note(f"Note: {note}")
    terminal.note(f"Report: {folder.path / 'report.html'} ({summary['boundary']} ends)")
