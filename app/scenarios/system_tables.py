"""Reads the `[continuum]` tables of a scenario."""

from typing import Any

from ...biology.system import LOCAL, Species, System
from ...core.errors import InputError, error_context
from ...core.formula import Rate
from .schema import Continuum, SpeciesTable
from .vocabulary import Vocabulary


def species_tables(spec: Continuum | None) -> dict[str, SpeciesTable]:
    """The table of each species, by its dotted key."""
    if spec is None:
        return {}
    further = {f"continuum.species.{name}": table for name, table in spec.species.items()}
    return {"continuum.prey": spec.prey, "continuum.predator": spec.predator, **further}


def read_system(spec: Continuum, vocabulary: Vocabulary) -> System:
    """The equations. Terms that change in time are checked against the period or the duration."""
    for name in spec.species.keys() & vocabulary.parameters.keys():
        raise InputError(f"{name} names both a species and a parameter. Rename one.")
    variables, span = (*LOCAL, *spec.species), vocabulary.time_span

    def rate(key: str, value: Any) -> Rate:
        found = vocabulary.rate(key, value, variables)
        # Without a period, a jump that moves, such as the edge of a shifting range, is allowed.
        if span and (span.repeats or not found.jumps_in("t")):
            span.require_fit({key: found})
        return found

    members = []
    for key, table in species_tables(spec).items():
        terms: dict[str, Any] = {
            name: rate(f"{key}.{name}", getattr(table, name))
            for name in ("diffusion", "reaction", "motility")
        }
        if isinstance(table.taxis, dict) and "law" not in table.taxis:
            terms["taxis"] = {n: rate(f"{key}.taxis.{n}", v) for n, v in table.taxis.items()}
        else:
            terms["taxis"] = rate(f"{key}.taxis", table.taxis)
        with error_context(key):
            members.append(Species(**terms, balanced=table.balanced))
    prey, predator, *further = members
    with error_context("continuum"):
        period = span.length if span and span.repeats else None
        return System(prey, predator, dict(zip(spec.species, further, strict=True)), period)
