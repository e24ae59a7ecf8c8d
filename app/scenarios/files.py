"""Finds and reads scenario files, and draws in the files that they refer to."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.diagnostics import Diagnostic, as_diagnostic
from ...core.errors import InputError, error_context, suggest
from ...core.units import UnitError, conversion, dimension
from ...fitting.io.text import read_text
from .conversion import Document
from .fitted import REVERSALS, Carried
from .maps.embedded import GRID

_FITTED = ("speed", "turning", "turn_angle", "stopping", "starting")
#: The keys that can name a file, each with the word by which it does.
_LINKS = (
    *((f"predator.{key}", "fit") for key in _FITTED),
    ("prey.density", "table"),
    ("prey.density", "map"),
)
#: The bundled map, which a scenario in any folder can name.
SAMPLE_MAP = "meadow-simulated.csv"


def bundled_file(name: str) -> Path:
    """The path of a file in the package's data folder."""
    return Path(str(resources.files("preytaxis.data") / name))


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled_file("scenarios").glob("*.toml"))}


def locate(source: str | Path, bundled_only: bool = False) -> Path:
    """The file of this name, or else the bundled scenario."""
    path, bundled = Path(source), bundled_scenarios()
    if path.is_file() and not bundled_only:
        return path
    if str(source) in bundled:
        return bundled[str(source)]
    if path.is_dir():
        raise InputError(f"{source} is a folder. Name a scenario file in it.")
    hint = suggest(path.stem, bundled)
    hint = hint if hint.startswith("Did") else "`preytaxis scenarios` lists the bundled ones."
    raise InputError(
        f"there is no scenario file or bundled scenario called {str(source)!r}. {hint}"
    )


def read_document(path: Path) -> Document:
    text = read_text(path).replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\N{NO-BREAK SPACE}", " ")  # It comes with text pasted from a page.
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: this is not TOML: {error}. Put formulas and words in straight quotes, and "
            "write decimals with a point."
        ) from None


def parse_settings(settings: Iterable[str] | None) -> dict[str, Any]:
    """The values of `--set name=value`: TOML where they parse as such, and otherwise text."""
    parsed = {}
    for setting in settings or ():
        name, equals, text = (part.strip() for part in setting.partition("="))
        if not (name and equals and text):
            raise InputError(f"--set {setting}: write it as name=value.")
        parsed[name] = parse_value(text)
    return parsed


def parse_value(text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def as_document(value: Any) -> Any:
    """A copy made of what a TOML file can hold: a tuple or an array becomes a list, say."""
    if isinstance(value, Mapping):
        return {str(name): as_document(each) for name, each in value.items()}
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [as_document(each) for each in value]
    return str(value) if isinstance(value, Path) else value


def changed(document: Document, changes: Mapping[str, Any]) -> Document:
    """A copy with new values for parameters and dotted keys."""
    document = copy.deepcopy(document)
    for name, value in changes.items():
        *parents, key = name.split(".")
        if parents in ([], ["parameters"]):
            parents, known = ["parameters"], document.get("parameters", {})
            if key not in known:
                hint = suggest(key, known) if known else "Other keys have dots: predator.speed."
                raise InputError(f"there is no parameter called {key!r} to set. {hint}")
        table = document
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"cannot set {name}: {parent} is not a table.")
        table[key] = as_document(value)
    return document


def from_working_folder(changes: Mapping[str, Any], own: Path) -> dict[str, Any]:
    """The changes, with each file that they name given by its whole path.

    It is in the working folder, unless it exists only in the scenario's `own`.
    """

    def anchored(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {name: anchored(f"{key}.{name}", each) for name, each in value.items()}
        owner, _, word = key.rpartition(".")
        if (owner, word) not in _LINKS:
            return value
        here, beside = Path(str(value)), own / str(value)
        return str((beside if beside.exists() and not here.exists() else here).absolute())

    return {key: anchored(key, value) for key, value in changes.items()}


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
    for dotted, word in _LINKS:
        table, key = dotted.split(".")
        section = drawn.document.get(table)
        if (
            isinstance(section, dict)
            and isinstance(link := section.get(key), dict)
            and word in link
        ):
            read = {"fit": _fitted, "table": _transect, "map": _map}[word]
            with error_context(dotted):
                section[key] = read(folder / str(link[word]), link, key, drawn)
            drawn.inputs.append(folder / str(link[word]))
    return drawn


def require_keys(table: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for key in table.keys() - set(known):
        raise InputError(f"unknown key {key!r}. {suggest(key, known)}")


def _fitted(path: Path, link: Document, key: str, drawn: DrawnIn) -> Any:
    from ...fitting import load_fits  # Most scenarios name no file, and need not wait for this.

    more = {"speed": (), "turning": ("law", *REVERSALS)}.get(key, ("law",))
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


def _map(path: Path, link: Document, _: str, drawn: DrawnIn) -> Document:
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


def _transect(path: Path, link: Document, _: str, drawn: DrawnIn) -> Document:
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
