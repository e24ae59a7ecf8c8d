"""`preytaxis run`"""

from typing import Annotated

import typer

from .. import terminal
from . import options


def run(
    name: options.ScenarioName,
    level: Annotated[
        str | None,
        typer.Option(
            help="agents (the default), kinetic, two-stream, parabolic, memoryless or cutoff."
        ),
    ] = None,
    engine: options.Engine = None,
    agent: options.Agent = None,
    tracks: Annotated[
        int, typer.Option(min=0, metavar="N", help="Write the tracks of N agents, for `fit`.")
    ] = 0,
    track_interval: Annotated[
        float | None, typer.Option(metavar="TIME", help="The time between a track's points.")
    ] = None,
    settings: options.Settings = None,
    seed: options.Seed = 0,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    checkpoint_every: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How often to save for --resume.")
    ] = 30,
    figures: options.FigureFormat = "png",
    json: options.Json = False,
) -> None:
    """Run one level once, and save its fields."""
    from ..reports.run import print_run
    from ..single_run import Request, run_once
    from ..storage.resuming import open_folder

    scenario = options.open_scenario(name, settings, engine=engine, agent=agent)
    request = Request(level or scenario.model_kind.default_level, seed, tracks, track_interval)
    writes = ["report.html", f"fields-{request.level}.nc", *["tracks.csv"] * bool(tracks)]
    writes += ["checkpoint/state.npz", "checkpoint/piece-*.npz"]
    with (
        open_folder(
            out, scenario, resume=resume, overwrite=overwrite, figures=figures, writes=writes
        ) as folder,
        terminal.progress_bars() as progress,
    ):
        summary, quantity = run_once(scenario, request, folder, resume, checkpoint_every, progress)
    print_run(summary, scenario, quantity, json)
