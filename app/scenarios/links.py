"""Copies into a scenario the saved fits, tables and maps that it names."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ...core.diagnostics import as_diagnostic
from ...core.errors import InputError, error_context
from .conversion import Document
from .data_files import DataFiles
from .files import FITTED, require_keys
from .fitted import REVERSALS, Carried
from .fitted_walk import predator_with


class DrawnIn(NamedTuple):
    """A document that names no file, with warnings about those it named and what was assumed."""

    document: Document
    notes: list[str]
    assumptions: list[str]
    #: The files that were read.
    inputs: list[Path]


def drawn_in(document: Document, folder: Path) -> DrawnIn:
    """Write out the saved fits, tables and maps that a document names."""
    drawn = DrawnIn(copy.deepcopy(document), [], [], [])
    DataFiles(folder, drawn.notes, drawn.assumptions, drawn.inputs).draw_into(drawn.document)
    species = drawn.document.get("predators")
    others = species.items() if isinstance(species, dict) else ()
    tables = {f"predators.{name}": each for name, each in others}
    for owner, table in {"predator": drawn.document.get("predator"), **tables}.items():
        for key in FITTED if isinstance(table, dict) else ():
            link = table.get(key)
            # A table under the word is no file: a mode may be called "fit".
            if isinstance(link, dict) and not isinstance(link.get("fit", {}), dict):
                path = folder / str(link["fit"])
                with error_context(f"{owner}.{key}"):
                    table[key] = _fitted(path, table, key, drawn)
                drawn.inputs.append(path)
    return drawn


def _fitted(path: Path, predator: Document, key: str, drawn: DrawnIn) -> Any:
    from ...fitting import load_fits  # Most scenarios name no file, and need not wait for this.

    link = predator[key]
    more = {"speed": (), "modes": (), "turning": ("law", *REVERSALS)}.get(key, ("law",))
    require_keys(link, ("fit", "group", *more))
    if "counts" in link and not REVERSALS.items() <= link.items():
        raise InputError('counts can only be "reversals". Leave it out for other turns.')
    fits = load_fits(path)
    if "group" in link:
        fits = fits.group(str(link["group"]))
    elif fits.groups:
        raise InputError(
            f'{path.name} has a fit for each of {", ".join(fits.groups)}. Add group = "…".'
        )
    carried = replace(Carried.into(fits, drawn.document), assumptions=drawn.assumptions)
    carried.require_spread()
    carried.assumptions += carried.doubts(walk=key == "modes")
    if key == "modes":
        return _walk(carried, predator, drawn.document.get("parameters", {}))
    if key == "speed":
        return carried.speed()
    name = str(link["law"]) if "law" in link else None
    if key == "turn_angle":
        drawn.notes.extend(fits.turn_angle.flags if fits.turn_angle else ())
        return carried.turn_angle(name)
    table = carried.law(key, name, reversals="counts" in link)
    chosen = next(each for each in fits.rankings[key].models if name in (None, each.name))
    drawn.notes.extend(as_diagnostic(f).within(f"{path.name}, {chosen.name}") for f in chosen.flags)
    return table


def _walk(carried: Carried, predator: Document, parameters: Document) -> Document:
    """The modes of the fit's walk. The rest of `[predator]` is changed in place to go with them."""
    movement = carried.fits.movement
    if movement is None:
        raise InputError(
            f"the fit of {carried.fits.source.name} holds no walk. Fit tracks with this release, "
            'or name the fit for single rates, as in turning = { fit = "fit.json" }.'
        )
    for key in predator.keys() & {"speed", "turning", "stopping", "starting"}:
        raise InputError(f"the fitted modes give all movement. Remove {key}.")
    del predator["modes"]
    filled = predator_with(movement.walk, carried, predator, parameters)
    predator.clear()
    predator |= filled
    return dict(filled["modes"])
