"""`preytaxis scenarios`"""

from typing import Annotated

import typer

from .. import terminal
from . import options


def scenarios(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="Print this one, to copy and edit.")
    ] = None,
    json: options.Json = False,
) -> None:
    """List the bundled scenarios, or print one."""
    from ..scenarios.files import bundled_scenarios, locate, read_document

    if name is not None:
        text = locate(name, bundled_only=True).read_text(encoding="utf-8")
        if json:
            terminal.print_json({"name": name, "text": text})
        else:
            print(text, end="")
        return
    rows = []
    for each, path in bundled_scenarios().items():
        document = read_document(path)
        kind = "sweep" if "sweep" in document else document["experiment"]["kind"]
        about = {key: document.get(key, "") for key in ("title", "source")}
        rows.append({"name": each, "kind": kind, **about})
    if json:
        terminal.print_json({"scenarios": rows})
    else:
        rows.sort(key=lambda row: row["kind"] in ("pattern", "front"))
        shown = [(row["name"], row["kind"], row["title"]) for row in rows]
        terminal.print_table(["name", "kind", "what it is"], shown, words=True)
