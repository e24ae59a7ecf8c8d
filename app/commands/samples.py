"""`preytaxis samples`"""

from pathlib import Path
from typing import Annotated

import typer

from .. import terminal
from . import options

_SAMPLES = ("beetle-tracks-simulated.csv", "my-beetle.toml", "turning-rates-simulated.csv")


def samples(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to put them.")] = Path(
        "samples"
    ),
    overwrite: options.Overwrite = False,
    json: options.Json = False,
) -> None:
    """Copy the tutorial's simulated data and its scenario to a folder."""
    from ..scenarios.files import bundled_file
    from ..storage.output import OutputFolder

    with OutputFolder(folder, "samples", reuse=overwrite) as target:
        paths = [target.text(name, bundled_file(name).read_text("utf-8")) for name in _SAMPLES]
    if json:
        terminal.print_json({"files": paths})
    else:
        terminal.say("\n".join(map(str, paths)))
