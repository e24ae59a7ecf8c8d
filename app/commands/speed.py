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
    from ..notes import in_units, level_notes, touching, with_diagnostics
    from ..reports.tables import elasticity_table, shape_table, speed_table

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
    units = scenario.spec.units
    summary: dict[str, object] = {"scenario": scenario.name, "levels": speeds}
    summary["notes"] = scenario.notes
    summary |= {"elasticities": asdict(found)} if found else {}
    summary |= {"direction": scenario.direction} if scenario.dimensions == 2 else {}
    if json:
        terminal.print_json(with_diagnostics(summary, units))
    else:
        heading = label("speed", units)
        heading += f" towards {scenario.direction:g}°" * (scenario.dimensions == 2)
        doubts = touching(scenario.cautions, "diffusion", "speed")
        tables = [speed_table(speeds, heading, doubts), shape_table(speeds, units)]
        tables += [elasticity_table(found)] if found else []
        terminal.show(*filter(None, tables))
    terminal.print_notes(in_units([*scenario.notes, *level_notes(speeds)], units))
