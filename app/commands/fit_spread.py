"""`preytaxis fit-spread`: the speed of an observed invasion."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from ..terminal import cell, note, print_json, print_table
from .fit_flags import FitFlags, with_fit_flags
from .options import FigureFormat, Json, Out, Overwrite


def _flag(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


@partial(
    with_fit_flags, only=("time_unit", "length_unit", "time_format", "sheet", "decimal", "encoding")
)
def fit_spread(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, TSV, text or xlsx table.")],
    time: Annotated[str | None, _flag("COL", "Years, times or dates.")] = None,
    distance: Annotated[str | None, _flag("COL", "The front's distance from the origin.")] = None,
    area: Annotated[str | None, _flag("COL", "The area occupied.")] = None,
    since: Annotated[float | None, _flag("TIME", "Leave out earlier rows, such as a lag.")] = None,
    until: Annotated[float | None, _flag("TIME", "Leave out later rows.")] = None,
    as_json: Json = False,
    out: Out = None,
    overwrite: Overwrite = False,
    figures: FigureFormat = "png",
    *,
    flags: FitFlags,
) -> None:
    """Measure the speed of an observed invasion, with an interval.

    The table gives time, and the front's distance or the area occupied.
    """
    from ... import fitting
    from ...fitting.file_format import to_document
    from ..figures.fit import spread_figure
    from ..storage.output import OutputFolder

    with OutputFolder(
        out, f"spread-{file.stem}", reuse=overwrite, figures=figures, inputs=[file]
    ) as folder:
        spread = fitting.fit_spread(
            file,
            time=time,
            distance=distance,
            area=area,
            since=since,
            until=until,
            **flags.values,
        )
        path = folder.figure("spread", spread_figure(spread))
    if as_json:
        print_json({"n": len(spread.time), **to_document(spread), "output": folder.path})
    else:
        unit = f"{spread.length_unit or 'length'} per {spread.source.time_unit or 'unit of time'}"
        print_table(
            ["n", "speed", "95% interval", "if errors were independent"],
            [
                [
                    len(spread.time),
                    spread.speed,
                    cell(spread.interval, 4),
                    cell(spread.independent_interval, 4),
                ]
            ],
            f"Speed of the front in {file.name}, in {unit}",
        )
    for sentence in spread.notes:
        note(f"Note: {sentence}")
    note(f"Figure: {path}")
