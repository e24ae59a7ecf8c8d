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
    nonlinear: Annotated[
        bool,
        typer.Option(
            "--nonlinear", help="Also find the speed of a front that may be pushed, by a run."
        ),
    ] = False,
    elasticities: Annotated[
        bool, typer.Option("--elasticities", help="Say how much each rate and parameter matters.")
    ] = False,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Give the spread speed from theory alone, without a run."""
    from dataclasses import asdict

    from ...core.errors import InputError
    from ..labels import label
    from ..notes import level_notes
    from ..reports.tables import bounded, elasticity_table, shape_table

    scenario = options.open_scenario(name, settings)
    speeds = scenario.speeds(
        None if levels is None else options.listed(levels), nonlinear=nonlinear, shape=True
    )
    found = None
    if elasticities:
        from ..sensitivity import sensitivity

        if not any(each.get("pulled") for each in speeds.values()):
            raise InputError(
                "elasticities come from linear theory, which is not shown to hold here."
            )
        found = sensitivity(scenario)
    if json:
        more: dict[str, object] = {"elasticities": asdict(found)} if found else {}
        more |= {"direction": scenario.direction} if scenario.dimensions == 2 else {}
        terminal.print_json(
            {"scenario": scenario.name, "levels": speeds, "notes": scenario.notes, **more}
        )
    else:
        rows = [
            [
                level,
                each.get("status")
                if each.get("status") == "failed"
                else bounded(each["theory"], each, None if nonlinear else each.get("solver_error")),
            ]
            + [terminal.cell(each.get("speed"), 4)] * nonlinear
            for level, each in speeds.items()
        ]
        heading = label("speed", scenario.spec.units)
        heading += f" towards {scenario.direction:g}°" * (scenario.dimensions == 2)
        terminal.print_table(["level", *(["linear theory"] * nonlinear), heading], rows)
        if by_direction := shape_table(speeds, scenario.spec.units):
            terminal.print_table(*by_direction)
        if found:
            terminal.print_table(*elasticity_table(found))
    for note in [*scenario.notes, *level_notes(speeds)]:
        terminal.note(f"Note: {note}")
