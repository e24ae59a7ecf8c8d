"""`preytaxis speed`"""

from typing import Annotated

import typer

from .. import terminal
from . import options


def speed(
    name: options.ScenarioName,
    levels: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Of kinetic, two-stream, parabolic, memoryless, telegraph, fisher, lewis-schmitz "
            "and lewis-schmitz-limit.",
        ),
    ] = None,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Give the spread speed from theory alone, without a run."""
    from ..labels import label
    from ..reports.tables import level_notes
    from ..scenarios.speeds import scenario_speeds

    scenario = options.open_scenario(name, settings)
    speeds = scenario_speeds(scenario, None if levels is None else options.listed(levels))
    if json:
        terminal.print_json({"scenario": scenario.name, "levels": speeds})
    else:
        rows = [(level, each["theory"]) for level, each in speeds.items()]
        terminal.print_table(["level", label("speed", scenario.spec.units)], rows)
    for note in [*scenario.notes, *level_notes(speeds)]:
        terminal.note(f"Note: {note}")
