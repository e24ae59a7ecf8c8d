"""Finds and reads scenario files, and changes their keys."""

import copy
import re
import tomllib
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from ...core.errors import InputError, suggest
from ...fitting.io.text import read_text
from .conversion import Document

#: The keys of a predator that can name a saved fit.
FITTED = ("modes", "speed", "turning", "turn_angle", "stopping", "starting")
#: The dotted keys whose values are the names of files.
_FILE_KEYS = re.compile(
    rf"(predator|predators\.[^.]+)\.({'|'.join(FITTED)})\.fit|prey\.density\.(table|map)"
    r"|series\.[^.]+\.table|ground\.(map|classes|classes\.table)"
)
#: As the name of a change, it replaces the whole of that table.
WHOLE_PREDATOR = "[predator]"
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
        if name == WHOLE_PREDATOR:
            parents, key = [], "predator"
        elif parents in ([], ["parameters"]):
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
        if not _FILE_KEYS.fullmatch(key):
            return value
        here, beside = Path(str(value)), own / str(value)
        return str((beside if beside.exists() and not here.exists() else here).absolute())

    return {key: anchored(key, value) for key, value in changes.items()}


def require_keys(table: Mapping[str, Any], known: tuple[str, ...]) -> None:
    for key in table.keys() - set(known):
        raise InputError(f"unknown key {key!r}. {suggest(key, known)}")
