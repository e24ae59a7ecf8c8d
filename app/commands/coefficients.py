"""`preytaxis coefficients`"""

from typing import Annotated

import typer

from .. import terminal
from . import options


def coefficients(
    name: options.ScenarioName,
    prey: Annotated[
        str | None,
        typer.Option(metavar="V1,V2", help="Prey densities. The default spans the scenario's."),
    ] = None,
    memoryless: Annotated[
        bool, typer.Option("--memoryless", help="Give the χ of Lee 2006, 3.86, without memory.")
    ] = False,
    settings: options.Settings = None,
    json: options.Json = False,
) -> None:
    """Give D(V) and χ(V), the coefficients of the prey-taxis equation."""
    import numpy as np

    from ... import continuum
    from ...core.errors import InputError, error_context
    from ...core.formula import as_number
    from ..labels import label

    scenario = options.open_scenario(name, settings)
    forager = scenario.forager
    if prey is None:
        with error_context(scenario.source):
            values = scenario.prey.values(scenario.span)
        densities = np.unique(np.linspace(values.min(), values.max(), 6))
    else:
        with error_context("--prey"):
            densities = np.array([as_number(v, scenario.parameters) for v in options.listed(prey)])
            if densities.min() < 0:
                raise InputError(f"{densities.min():g} is negative; a density is zero or more.")
    with error_context(scenario.source):
        found = continuum.coefficients(forager, densities, memory=not memoryless)
    for note in scenario.notes:
        terminal.note(f"Note: {note}")
    names = ["prey", "satiation", "turning", "moving_share", "diffusion", "taxis"]
    if json:
        terminal.print_json({name: getattr(found, name) for name in [*names, "memory_length"]})
        return
    if not forager.rests:
        names.remove("moving_share")
    rows = zip(*(getattr(found, name) for name in names), strict=True)
    terminal.print_table([label(name, scenario.spec.units) for name in names], rows, digits=7)
