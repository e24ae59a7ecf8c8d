"""Keeps each finished run of a comparison, so that an interrupted one need not repeat it.

A run is one `.npz` file: its arrays, and a JSON outline of the records that hold them. Nothing is
pickled. A file that this release cannot read back costs only time, since the run is made again.
"""

import json
import sys
from dataclasses import fields, is_dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from ...core.diagnostics import Diagnostic, as_diagnostic
from .output import OutputFolder
from .results import FORMAT

#: A file can only make records of these packages, which hold nothing but data.
_RECORDS = ("preytaxis.bridge.", "preytaxis.space.")


class FinishedRuns:
    """The runs saved in a folder, by name."""

    def __init__(self, folder: OutputFolder) -> None:
        self._folder = folder
        self._stamp = {"format": FORMAT, "release": version("preytaxis")}

    def save(self, name: str, result: Any) -> None:
        arrays: dict[str, Any] = {}
        try:
            outline = json.dumps({**self._stamp, "result": _taken_apart(result, arrays)})
        except TypeError:  # It is a level's failure, or holds a user's own object.
            return
        self._folder.write(f"runs/{name}.npz", lambda to: np.savez(to, outline=outline, **arrays))

    def load(self, name: str) -> Any:
        """The saved result, or None."""
        try:
            with np.load(self._folder.path / f"runs/{name}.npz", allow_pickle=False) as saved:
                outline = json.loads(str(saved["outline"]))
                if all(outline[key] == value for key, value in self._stamp.items()):
                    return _put_together(outline["result"], saved)
        except Exception:  # It is absent, or damaged in one of many ways.
            return None
        return None

    def discard(self) -> None:
        self._folder.remove("runs/*.npz")


def _taken_apart(value: Any, arrays: dict[str, Any]) -> Any:
    def each(entries: Any) -> dict[str, Any]:
        return {key: _taken_apart(entry, arrays) for key, entry in entries}

    kind = type(value)
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        arrays[key := f"array{len(arrays)}"] = value
        return {"array": key}
    if isinstance(value, Diagnostic):
        return {"diagnostic": value.saved()}
    if isinstance(value, xr.Dataset):
        return {"dataset": _taken_apart(value.to_dict(data="array"), arrays)}
    if kind.__module__.startswith("preytaxis.") and (names := _field_names(kind)):
        own = each((name, getattr(value, name)) for name in names)
        return {"record": [kind.__module__, kind.__name__], "fields": own}
    if kind is dict and all(isinstance(key, str) for key in value):
        return {"dict": each(value.items())}
    if kind in (list, tuple):
        return {kind.__name__: [_taken_apart(entry, arrays) for entry in value]}
    if value is None or kind in (bool, int, float, str):
        return value
    raise TypeError(kind)


def _field_names(kind: Any) -> list[str]:
    if is_dataclass(kind):
        return [field.name for field in fields(kind) if field.init]
    return list(getattr(kind, "_fields", ()))


def _put_together(outline: Any, arrays: Any) -> Any:
    def each(entries: dict[str, Any]) -> dict[str, Any]:
        return {key: _put_together(entry, arrays) for key, entry in entries.items()}

    match outline:
        case {"array": key}:
            return arrays[key][()]
        case {"diagnostic": saved}:
            return as_diagnostic(saved)
        case {"dataset": content}:
            return xr.Dataset.from_dict(_put_together(content, arrays))
        case {"record": [str(module), str(name)], "fields": own}:
            kind = getattr(sys.modules[module], name)
            if not (kind.__module__.startswith(_RECORDS) and _field_names(kind)):
                raise TypeError(kind)
            return kind(**each(own))
        case {"dict": entries}:
            return each(entries)
        case {"list": entries}:
            return [_put_together(entry, arrays) for entry in entries]
        case {"tuple": entries}:
            return tuple(_put_together(entry, arrays) for entry in entries)
    return outline
