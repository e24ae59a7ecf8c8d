"""`preytaxis compare`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .. import terminal
from . import options
from .fit_flags import FitFlags, fit_with_flags, with_fit_flags

if TYPE_CHECKING:
    from ...fitting import Fits

_RESAMPLES = 200


@with_fit_flags
def compare(
    name: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help=options.SCENARIO_HELP)
    ] = None,
    data: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Fit this file or folder, or take this fit.json, and use the best laws. Repeat it "
            "for more files.",
        ),
    ] = None,
    group: Annotated[
        str | None, typer.Option(metavar="LABEL", help="The group of --by whose fit is used.")
    ] = None,
    levels: options.Levels = None,
    engine: options.Engine = None,
    agent: options.Agent = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The relative gap that the verdict accepts (0.05).")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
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
    from ..pipeline import investigate, is_long
    from ..reports.comparison import print_findings, write_findings
    from ..scenarios.files import bundled_file
    from ..scenarios.scenario import Scenario
    from ..storage.finished_runs import FinishedRuns
    from ..storage.resuming import claim, open_folder, resumable
    from ..workers import workers

    if name is None:
        name, data = "ladybird-spread", data or [bundled_file("turning-rates-simulated.csv")]
    if (given := [*flags.given, *["--group"] * (group is not None)]) and not data:
        raise InputError(f"{', '.join(given)} can only be used with --data FILE.")
    if tolerance is not None:
        settings = [*(settings or ()), f"experiment.tolerance={tolerance}"]
    scenario = options.open_scenario(name, settings, levels, engine, agent=agent, complete=not data)
    with (
        open_folder(out, scenario, resume=resume, overwrite=overwrite, figures=figures) as folder,
        workers(scheduler, processes=is_long(scenario)) as executor,
        terminal.progress_bars() as progress,
    ):
        fits = None
        if data:
            work = {"seed": seed, "executor": executor, "progress": partial(progress, "fit")}
            fits = _fits(data, flags, {**work, **scenario.satiation_arguments()})
            fits = fits if group is None else fits.group(group)

        def store_for(filled: Scenario) -> FinishedRuns:
            claim(folder, filled, resume, command="compare", seed=seed)
            return FinishedRuns(folder.path)

        with resumable(folder):
            findings = investigate(scenario, fits, seed, executor, progress, store_for)
        summary = write_findings(findings, folder, None if scheduler else executor)
        FinishedRuns(folder.path).discard()
    print_findings(findings, summary if json else None)
    terminal.note(f"Report: {folder.path / 'report.html'} ({summary['boundary']} ends)")


def _fits(paths: list[Path], flags: FitFlags, arguments: dict[str, Any]) -> "Fits":
    from ...core.errors import InputError
    from ...fitting import load_fits

    if [path.suffix.lower() for path in paths] != [".json"]:
        source = paths[0] if len(paths) == 1 else paths
        return fit_with_flags(source, flags, resamples=_RESAMPLES, **arguments)
    if flags.given:
        raise InputError(f"{paths[0]} is fitted already. Remove {', '.join(flags.given)}.")
    return load_fits(paths[0])
