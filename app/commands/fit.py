"""`preytaxis fit`: from a table of observations to ranked laws."""

from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ..terminal import note, print_json, progress_bars
from .fit_flags import FitFlags, fit_with_flags, with_fit_flags
from .options import FigureFormat, Json, Out, Overwrite, Scheduler, Seed


@with_fit_flags
def fit(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables or trackers' exports, or folders of them."),
    ],
    scenario: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="A scenario whose dS/dt turns --unfed or --prey into S."),
    ] = None,
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
    figures: FigureFormat = "png",
    seed: Seed = 0,
    scheduler: Scheduler = None,
    *,
    flags: FitFlags,
) -> None:
    """Fit laws of satiation to observations, and rank them by AICc.

    A table may hold rates, counts with exposure, bouts, a behaviour log, event times, scans or
    tracks. Obvious columns are found by name, and flags name the rest; those of numbers also take
    a formula of columns. The fit.json that this writes can be a scenario's law: turning = { fit =
    "fit.json" }. Tracks also give the walk that describes them best, and its diffusivity D.
    """
    from ..reports.fit import fit_section, print_fits, what_was_read, write_fits
    from ..reports.pages import render
    from ..scenarios.starter import write_starter
    from ..storage.output import FIT_FILES, OutputFolder

    model = None
    if scenario is not None:
        from ..scenarios.scenario import load_scenario

        model = load_scenario(scenario)
    inputs = [*files, *filter(None, [flags.values.get("trials")]), *(model.inputs if model else ())]
    name = files[0].stem if len(files) == 1 else "files"
    with OutputFolder(
        out, f"fit-{name}", reuse=overwrite, figures=figures, inputs=inputs, writes=FIT_FILES
    ) as folder:
        with _pool(scheduler, flags) as pool, progress_bars() as report:
            progress = partial(report, "bootstrap")
            fits = fit_with_flags(
                files, flags, seed=seed, executor=pool, progress=progress, scenario=model
            )
        section = fit_section(fits, write_fits(fits, folder))
        group = next(iter(fits.groups), None)
        used = fits if group is None else fits.group(group)
        key = "modes" if used.movement and not used.movement.is_thesis else fits.process
        page = render("fit.html", name=fits.source.name, section=section, key=key, group=group)
        path = folder.text("report.html", page)
        starter = write_starter(used, folder, group)
    if as_json:
        note("\n".join(what_was_read(fits)))
        print_json({**fits.summary(), "output": folder.path})
    else:
        print_fits(fits)
    for sentence in fits.notes:
        note(f"Note: {sentence}")
    note(f"A scenario to start from: {starter}")
    note(f"Report: {path}")


def _pool(scheduler: str | None, flags: FitFlags) -> AbstractContextManager[Executor | None]:
    """Only a bootstrap is worth the seconds that it takes to start workers."""
    if not flags.values.get("bootstrap"):
        return nullcontext()
    from ..workers import workers

    return workers(scheduler, processes=True)
