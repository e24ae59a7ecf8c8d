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
    at: Annotated[
        str | None,
        typer.Option(
            metavar="X[,Y]", help="The place, for an animal whose movement depends on it."
        ),
    ] = None,
    time: Annotated[
        float | None, typer.Option(help="The time, for an animal whose movement depends on it.")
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
    from ..notes import in_units, touching, with_diagnostics
    from ..reports.tables import marked
    from ..scenarios.fitted import is_lower_bound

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
    with error_context("--at"):
        place = [as_number(each, scenario.parameters) for each in options.listed(at)] if at else []
        if place and len(place) != scenario.dimensions:
            raise InputError("give one number on a line, and X,Y in the plane.")
    if not place and any(rate.variables & {"x", "y"} for rate in forager.movement_rates):
        raise InputError("this animal's movement depends on where it is. Give a place with --at.")
    if time is None and any(
        "t" in rate.variables for rate in (*forager.movement_rates, forager.satiation)
    ):
        raise InputError("this animal's movement changes with time. Give a time with --time.")
    if place and (held := scenario.prey.map) and not held.periodic:
        place = list(map(float, held.georeference.from_map(*place)))
    with error_context(scenario.source):
        where = dict(zip("xy", place, strict=False)) | ({} if time is None else {"t": time})
        found = continuum.coefficients(forager, densities, memory=not memoryless, **where)
    units, several = scenario.spec.units, len(found.compartments) > 1
    terminal.print_notes(in_units(scenario.notes, units))
    names = ["prey", "satiation", "turning", "moving_share", "diffusion", "taxis"]
    if json:
        summary = {name: getattr(found, name) for name in [*names, "memory_length"]}
        summary |= {"compartments": found.compartments, "notes": scenario.notes}
        terminal.print_json(with_diagnostics(summary, units))
        return
    if not forager.rests:
        names.remove("moving_share")
    doubts = touching(scenario.cautions, "diffusion")
    for compartment in found.compartments:
        columns = {name: getattr(found.of(compartment), name) for name in names}
        columns["diffusion"] = [
            marked(terminal.cell(each, 7), doubts, is_lower_bound(doubts))
            for each in columns["diffusion"]
        ]
        headers, rows = [label(name, units) for name in names], zip(*columns.values(), strict=True)
        terminal.print_table(headers, rows, compartment * several, digits=7)
