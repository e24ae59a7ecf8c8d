"""The arguments and flags that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ..scenarios.scenario import Scenario

SCENARIO_HELP = "A scenario file, or the name of a bundled one (see `preytaxis scenarios`)."

ScenarioName = Annotated[str, typer.Argument(metavar="SCENARIO", help=SCENARIO_HELP)]
Json = Annotated[
    bool, typer.Option("--json", help="Print one JSON object, and all else to standard error.")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter or a dotted key."),
]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Output folder. The default is a new one under results/."),
]
Overwrite = Annotated[
    bool,
    typer.Option("--overwrite", help="Replace earlier output in --out. Your own files are kept."),
]
FigureFormat = Annotated[
    str, typer.Option("--figures", metavar="png|svg|pdf", help="The format of the figure files.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A Dask scheduler to work on, instead of local cores."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Go on with the interrupted work in --out.")]
Levels = Annotated[
    str | None,
    typer.Option(
        metavar="A,B", help="Of agents, kinetic, two-stream, parabolic, memoryless and cutoff."
    ),
]
Data = Annotated[
    list[Path] | None,
    typer.Option(
        metavar="FILE",
        help="Fit this file or folder, or take this fit.json, and use the best laws. Repeat it "
        "for more files.",
    ),
]
Group = Annotated[
    str | None, typer.Option(metavar="LABEL", help="The group of --by whose fit is used.")
]
Engine = Annotated[
    str | None,
    typer.Option(metavar="compiled|mesa", help="What runs the agents. The default is compiled."),
]
Agent = Annotated[
    str | None,
    typer.Option(
        metavar="FILE.py:Class", help="Your own subclass of Predator. This runs the file's code."
    ),
]


def listed(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def open_scenario(
    name: str,
    settings: list[str] | None,
    levels: str | None = None,
    engine: str | None = None,
    *,
    agent: str | None = None,
    complete: bool = True,
) -> "Scenario":
    """The scenario, as the flags change it. Unless it must be `complete`, data may fill it in."""
    from ..scenarios.files import parse_settings
    from ..scenarios.scenario import load_scenario

    changes = parse_settings(settings)
    if levels is not None:
        changes["experiment.levels"] = listed(levels)
    if engine is not None:
        changes["agents.engine"] = engine
    scenario = load_scenario(name, changes)
    if agent is not None:
        from ...core.errors import InputError
        from ..scenarios.agent_class import load_agent_class

        if engine == "compiled":
            raise InputError("only the mesa engine can run --agent. Leave out --engine.")
        scenario = scenario.with_agent(load_agent_class(agent))
    return scenario.require_complete() if complete else scenario
