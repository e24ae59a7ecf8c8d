"""`preytaxis reproduce`"""

from base64 import b64encode
from typing import Annotated

import typer

from .. import terminal
from . import options


def reproduce(
    works: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[WORK]...",
            help="Of thesis, lee-hillen-lewis, wang-zou, banda and zhang-xia. The default is all.",
        ),
    ] = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    figures: options.FigureFormat = "png",
    scheduler: options.Scheduler = None,
    json: options.Json = False,
) -> None:
    """Compute the claims of the published works afresh, and say which of them hold."""
    from ..reports.pages import render
    from ..reproduce.claims import AGREES
    from ..reproduce.running import reproduce, require_works
    from ..storage.output import OutputFolder
    from ..storage.results import FORMAT, versions
    from ..workers import workers

    names = require_works(works)
    writes = "claims.json", "claims.csv", "report.html"
    with OutputFolder(out, "reproduce", reuse=overwrite, figures=figures, writes=writes) as folder:
        with workers(scheduler, processes=True) as executor, terminal.progress_bars() as progress:
            found = reproduce(names, executor=executor, progress=progress)
        summary = {"format": FORMAT, **found.summary(), "versions": versions()}
        folder.json("claims.json", summary)
        folder.table("claims.csv", found.table())
        pictures: dict[str, list[tuple[object, str]]] = {name: [] for name in names}
        for name, panels in found.figures.items():
            for panel in panels:
                path = folder.figure(f"{name}-{panel.name}", panel.figure)
                # Drawing is slow, so the page takes a saved picture where it can.
                saved = b64encode(path.read_bytes()).decode() if figures == "png" else panel.figure
                pictures[name].append((saved, panel.caption))
        page = render("reproduce.html", summary=summary, pictures=pictures)
        report = folder.text("report.html", page)
    if json:
        terminal.print_json({**summary, "output": str(folder.path)})
    else:
        for name, claims in found.claims.items():
            for published, title, headers in (
                (True, summary["works"][name]["citation"], ["claim", "printed", "ours"]),
                (False, "Our own checks of the same", ["check", "expected", "found"]),
            ):
                chosen = [claim for claim in claims if claim.published == published]
                if rows := [(c.place, c.statement, c.printed, c.ours, c.verdict) for c in chosen]:
                    headers = ["place", *headers, "verdict"]
                    terminal.print_table(headers, rows, title, digits=7, words=True)
            for claim in claims:
                if claim.verdict != AGREES:
                    terminal.say(f"{claim.place}, {claim.statement}: {claim.reason}\n")
        for key, words in (("published", "Published claims"), ("own_checks", "Our own checks")):
            counts = ", ".join(f"{verdict}: {count}" for verdict, count in summary[key].items())
            terminal.say(f"{words}, {counts}.")
    terminal.note(f"Report: {report}")
