"""`preytaxis sweep`"""

from typing import Annotated, Any

import typer

from .. import terminal
from . import options


def sweep(
    name: options.ScenarioName,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUES", help="a=1,2,4 or a=FROM:TO:COUNT[:log]. Repeat it for a grid."
        ),
    ] = None,
    theory: Annotated[
        bool, typer.Option("--theory", help="Compare theoretical speeds, without runs.")
    ] = False,
    reference: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="What gaps are measured from (kinetic).")
    ] = None,
    levels: options.Levels = None,
    engine: options.Engine = None,
    agent: options.Agent = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    figures: options.FigureFormat = "png",
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Vary parameters over a grid, and plot the gap between the levels."""
    from functools import partial

    from ...core.errors import InputError
    from ..figures.control import sweep_figure
    from ..figures.gaps import plot_sweep
    from ..figures.panels import side_by_side
    from ..notes import in_units
    from ..pipeline import is_long
    from ..reports.control import control_sweep_table
    from ..reports.tables import sweep_table
    from ..storage.results import save_summary
    from ..storage.resuming import claim, open_folder
    from ..sweeps import grid_points, parse_grid, run_points, tabulate
    from ..workers import workers

    flags: dict[str, Any] = {
        "vary": parse_grid(vary or ()),
        "theory": theory,
        "reference": reference,
    }
    scenario = options.open_scenario(name, settings, levels, engine, agent=agent)
    scenario = scenario.changed({f"sweep.{key}": each for key, each in flags.items() if each})
    grid_points(scenario)
    if agent and scenario.spec.sweep.theory:
        raise InputError("theory knows nothing of --agent. Leave out --theory.")
    writes = ["sweep.csv", "points/point-*.json"]
    with open_folder(
        out, scenario, resume=resume, overwrite=overwrite, figures=figures, writes=writes
    ) as folder:
        long = is_long(scenario) and not scenario.spec.sweep.theory
        with workers(scheduler, processes=long) as executor, terminal.progress_bars() as progress:
            claim(folder, scenario, resume, command="sweep", seed=seed)
            points = run_points(scenario, seed, executor, progress, folder)
        failed = [point for point in points if point["error"]]
        if len(failed) == len(points):
            raise InputError(f"every point failed. The first: {failed[0]['error']}")
        table = tabulate(points, scenario.spec.sweep.reference)
        folder.table("sweep.csv", table)
        varied, of_pest = list(scenario.spec.sweep.vary), "peak_prey" in table
        if of_pest:
            thresholds = {point["threshold"] for point in points if "threshold" in point}
            folder.figure("sweep", sweep_figure(table, varied, thresholds, scenario.spec.units))
        else:
            folder.figure("sweep", side_by_side(partial(plot_sweep, table)))
        found = {"seed": seed, "failed": len(failed), "rows": table.to_dict("records")}
        summary = save_summary(folder, scenario, {**found, "points": points})
    if json:
        terminal.print_json(summary)
    else:
        terminal.show((control_sweep_table if of_pest else sweep_table)(table, varied))
    terminal.print_notes(in_units(scenario.cautions, scenario.spec.units))
    if "warning" in table:
        terminal.note("Note: the text of each warning is under `points` in summary.json.")
    if agent:
        terminal.note(
            "Note: the PDE levels are without your changes. An effect on a speed is that in an "
            "infinite population, where there is one."
        )
    for point in failed:
        place = ", ".join(f"{key} = {value}" for key, value in point["values"].items())
        terminal.note(f"Failed at {place}: {point['error']}")
    terminal.note(f"Output: {folder.path}")
