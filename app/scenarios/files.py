"""Finds and reads scenario files, and draws in the files that they refer to."""

import copy
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ...core.errors import InputError, error_context, suggest
from ...fitting import Fits, load_fits
from ...fitting.io.table_files import read_table
from ...fitting.io.text import read_text

Document = dict[str, Any]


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
        table[key] = value
    return document


def law_table(fits: Fits, rate: str, name: str | None = None) -> Document:
    """A fitted law as a scenario writes it, with the satiations that its data covered."""
    law, covered = fits.law(name, process=rate), fits.rankings[rate].satiation_range
    table = {"law": law.text, **law.parameters}
    return {**table, "satiations": list(covered)} if covered and law.variables else table


def drawn_in(document: Document, folder: Path) -> tuple[Document, list[str]]:
    """A copy that stands alone, with saved fits and prey tables written out, and any warnings."""
    document = copy.deepcopy(document)
    notes: list[str] = []
    for table, key, link, read in (
        ("predator", "turning", "fit", _fitted_law),
        ("predator", "stopping", "fit", _fitted_law),
        ("predator", "starting", "fit", _fitted_law),
        ("prey", "density", "table", _transect),
    ):
        section = document.get(table)
        value = section.get(key) if isinstance(section, dict) else None
        if isinstance(value, dict) and link in value:
            with error_context(f"{table}.{key}"):
                document[table][key] = read(folder / str(value[link]), value, key, notes)
    return document, notes


def require_keys(table: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for key in table.keys() - set(known):
        raise InputError(f"unknown key {key!r}. {suggest(key, known)}")


def _fitted_law(path: Path, link: Document, rate: str, notes: list[str]) -> Document:
    require_keys(link, ("fit", "law"))
    fits = load_fits(path)
    name = str(link["law"]) if "law" in link else None
    table = law_table(fits, rate, name)
    chosen = next(each for each in fits.rankings[rate].models if name in (None, each.name))
    notes += [f"{path.name}, {chosen.name}: {flag}" for flag in chosen.flags]
    return table


def _transect(path: Path, link: Document, _: str, notes: list[str]) -> Document:
    require_keys(link, ("table", "x", "density", "sheet", "decimal", "encoding"))
    options = {key: str(link[key]) for key in ("sheet", "decimal", "encoding") if key in link}
    table = read_table(path, **options)
    with error_context(str(path)):
        columns = {}
        for key, usual in (("x", ("x", "position")), ("density", ("density", "prey", "V"))):
            name = link.get(key) or next((each for each in usual if table.lookup(each)), None)
            if name is None:
                raise InputError(f'name its column of {key} with {key} = "…". {table.listing}')
            columns[key] = table.evaluate(str(name))
        columns = table.complete(columns)
    notes += [f"{path.name}: {note}" for note in table.notes]
    return {key: values.tolist() for key, values in columns.items()}
