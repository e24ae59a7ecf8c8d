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
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV, text or xlsx table.")],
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

    The table may hold rates, counts with exposure, bouts, event times, scans or tracks.
    Obvious columns are found by name, and flags name the rest. The fit.json that this writes can
    be a scenario's law: turning = { fit = "fit.json" }.
    """
    from ..reports.fit import fit_section, print_fits, write_fits
    from ..reports.pages import render
    from ..storage.output import OutputFolder

    with OutputFolder(out, f"fit-{file.stem}", reuse=overwrite, figures=figures) as folder:
        with _pool(scheduler, flags) as pool, progress_bars() as report:
            progress = partial(report, "bootstrap")
            fits = fit_with_flags(file, flags, seed=seed, executor=pool, progress=progress)
        section = fit_section(fits, write_fits(fits, folder))
        page = render("fit.html", name=file.name, process=fits.process, section=section)
        path = folder.text("report.html", page)
    if as_json:
        print_json({**fits.summary(), "output": folder.path})
    else:
        print_fits(fits)
    for sentence in fits.notes:
        note(f"Note: {sentence}")
    note(f"Report: {path}")


def _pool(scheduler: str | None, flags: FitFlags) -> AbstractContextManager[Executor | None]:
    """Only a bootstrap is worth the seconds that it takes to start workers."""
    if not flags.values.get("bootstrap"):
        return nullcontext()
    from ..workers import workers

    return workers(scheduler, processes=True)
