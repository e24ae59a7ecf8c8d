"""`preytaxis compare`"""

from typing import Annotated

import typer

from .. import terminal
from . import options
from .fit_flags import FitFlags, with_fit_flags


@with_fit_flags
def compare(
    name: Annotated[
        str | None, typer.Argument(metavar="[SCENARIO]", help=options.SCENARIO_HELP)
    ] = None,
    data: options.Data = None,
    group: options.Group = None,
    levels: options.Levels = None,
    engine: options.Engine = None,
    agent: options.Agent = None,
    tolerance: Annotated[
        float | None, typer.Option(help="The relative gap that the verdict accepts (0.05).")
    ] = None,
    least: Annotated[
        str | None,
        typer.Option(
            metavar="NAME=LO:HI", help="Find the least value that holds a pest under its threshold."
        ),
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
    from ..comparing import compare_scenario, print_comparison
    from ..pipeline import is_long
    from ..scenarios.files import bundled_file
    from ..workers import workers

    if name is None:
        name, data = "ladybird-spread", data or [bundled_file("turning-rates-simulated.csv")]
    scenario = options.open_scenario(name, settings, levels, engine, agent=agent, complete=not data)
    with (
        workers(scheduler, processes=is_long(scenario)) as executor,
        terminal.progress_bars() as progress,
    ):
        found = compare_scenario(
            scenario,
            data=data or None,
            group=group,
            tolerance=tolerance,
            least=least,
            seed=seed,
            out=out or True,
            overwrite=overwrite,
            resume=resume,
            figures=figures,
            executor=executor,
            progress=progress,
            **flags.arguments,
        )
    print_comparison(found, json)
