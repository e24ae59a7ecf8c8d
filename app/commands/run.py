"""`preytaxis run`"""

from functools import partial
from typing import Annotated

import typer

from .. import terminal
from . import options


def run(
    name: options.ScenarioName,
    level: Annotated[
        str | None,
        typer.Option(help="agents (the default), kinetic, two-stream, parabolic or memoryless."),
    ] = None,
    engine: options.Engine = None,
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
    from ...core.errors import error_context
    from ..reports.run import print_run, write_run_figures
    from ..storage.recording import Recording
    from ..storage.results import read_json, save_summary
    from ..storage.resuming import claim, derived_settings, open_folder, resumable
    from ..storage.tracks import choose_tracks

    scenario = options.open_scenario(name, settings, engine=engine)
    level = level or ("agents" if scenario.spec.predator else "continuum")
    experiment = scenario.experiment()
    with error_context(scenario.source):
        simulation = experiment.simulation(level, seed)
    followed = choose_tracks(experiment, simulation, tracks, track_interval)
    folder = open_folder(out, scenario, resume=resume, overwrite=overwrite, figures=figures)
    choices = {"level": level, "seed": seed, "tracks": tracks, "track_interval": track_interval}
    derived = derived_settings(experiment, simulation)
    finished = folder.path / "summary.json"
    if (
        claim(folder, scenario, resume, command="run", **choices, derived=derived)
        and finished.exists()
    ):
        summary = {**read_json(finished), "output": str(folder.path)}
    else:
        recording = Recording(
            experiment, simulation, folder, scenario, seed, followed, checkpoint_every
        )
        with resumable(folder), terminal.progress_bars() as progress:
            measured = recording.run(partial(progress, level))
        write_run_figures(folder, scenario, experiment, measured)
        levels = {level: measured.summary(experiment.quantity)}
        notes = [*scenario.notes, *(followed.notes if followed else ())]
        found = {**experiment.summary(), "seed": seed, "levels": levels, "notes": notes}
        summary = save_summary(folder, scenario, found)
        recording.discard_checkpoint()
    print_run(summary, scenario, experiment.quantity, json)
