"""Copies into a scenario the saved fits, and the tables and maps of prey, that it names."""

import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.diagnostics import Diagnostic, as_diagnostic
from ...core.errors import InputError, error_context
from ...core.units import UnitError, conversion, dimension
from .conversion import Document
from .files import LINKS, SAMPLE_MAP, bundled_file, general_key, require_keys
from .fitted import REVERSALS, Carried
from .fitted_walk import predator_with
from .maps.embedded import GRID


class DrawnIn(NamedTuple):
    """A document that names no file, with warnings about those it named and what was assumed."""

    document: Document
    notes: list[str]
    assumptions: list[str]
    #: The files that were read.
    inputs: list[Path]


def drawn_in(document: Document, folder: Path) -> DrawnIn:
    """Write out the saved fits and the tables and maps of prey that a document names."""
    drawn = DrawnIn(copy.deepcopy(document), [], [], [])
    species = drawn.document.get("predators")
    others = species.items() if isinstance(species, dict) else ()
    tables = {**drawn.document, **{f"predators.{name}": each for name, each in others}}
    for owner, table in tables.items():
        for dotted, word in LINKS if isinstance(table, dict) else ():
            key = dotted.partition(".")[2]
            link = table.get(key) if general_key(f"{owner}.{key}") == dotted else None
            # A table under the word is no file: a mode may be called "fit".
            if isinstance(link, dict) and not isinstance(link.get(word, {}), dict):
                path = folder / str(link[word])
                with error_context(f"{owner}.{key}"):
                    if word == "fit":
                        table[key] = _fitted(path, table, key, drawn)
                    else:
                        table[key] = {"table": _transect, "map": _map}[word](path, link, drawn)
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


def _map(path: Path, link: Document, drawn: DrawnIn) -> Document:
    from .maps.reading import OPTIONS, read_map

    if GRID in link:  # A new file is named for a map that was written out.
        link = {"map": link["map"]}
    require_keys(link, ("map", *OPTIONS))
    if not path.exists() and path.name == SAMPLE_MAP:
        path = bundled_file(SAMPLE_MAP)
    held, notes, assumptions = read_map(path, link)
    drawn.notes.extend(notes)
    drawn.assumptions.extend(assumptions)
    return held.model_dump(mode="json")


def _transect(path: Path, link: Document, drawn: DrawnIn) -> Document:
    from ...fitting.io.table_files import read_table

    require_keys(link, ("table", "x", "density", "unit", "sheet", "decimal", "encoding"))
    options = {key: str(link[key]) for key in ("sheet", "decimal", "encoding") if key in link}
    table = read_table(path, **options)
    with error_context(str(path)):
        names = {}
        for key, usual in (("x", ("x", "position")), ("density", ("density", "prey", "V"))):
            name = link.get(key) or next((each for each in usual if table.lookup(each)), None)
            if name is None:
                raise InputError(f'name its column of {key} with {key} = "…". {table.listing}')
            names[key] = str(name)
        repeats = len(np.unique(table.evaluate(names["x"]))) < len(table)
        if table.lookup("y") and not {"y", "Y"} & set(names.values()) and repeats:
            raise InputError('it has a column y, as a map does. Name it with map = "…".')
        columns = table.complete({key: table.evaluate(name) for key, name in names.items()})
        column, ours = table.lookup(names["x"]), drawn.document.get("units", {}).get("length", "")
        theirs = str(link.get("unit", column.unit if column else ""))
        if "unit" in link or dimension(theirs) == dimension(ours) == "length":
            try:
                factor = conversion(theirs, ours)
            except UnitError:
                raise InputError(
                    f"its positions are in {theirs}, which cannot be converted to units.length "
                    f'({ours or "not given"}). Correct that, or give their unit as unit = "0.2 mm".'
                ) from None
            if factor != 1:
                columns["x"] = columns["x"] * factor
                text = f"Converted the positions in {path.name} from {theirs} to {ours}."
                drawn.notes.append(Diagnostic("units-converted", text, "info"))
    drawn.notes.extend(as_diagnostic(note).within(path.name) for note in table.notes)
    return {key: values.tolist() for key, values in columns.items()}
