"""Puts the user's units into notes, and lists them as diagnostics in JSON."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from ..core.diagnostics import Diagnostic, as_diagnostic
from .scenarios.schema import Units
from .scenarios.unit_words import unit_of_powers


def in_units(notes: Iterable[str], units: Units | None) -> list[Diagnostic]:
    """The notes as diagnostics in which each number has its unit. Each is listed once."""
    words = partial(unit_of_powers, units)
    return list(dict.fromkeys(as_diagnostic(note).in_units(words) for note in notes))


def with_diagnostics(summary: Mapping[str, Any], units: Units | None) -> dict[str, Any]:
    """A copy in which every list of `notes`, at any depth, has units and its `diagnostics`."""
    found: dict[str, Any] = {
        key: with_diagnostics(each, units) if isinstance(each, Mapping) else each
        for key, each in summary.items()
    }
    if isinstance(found.get("notes"), list | tuple):
        listed = in_units(notes_of(found), units)
        found |= {"notes": listed, "diagnostics": [note.summary() for note in listed]}
    return found


def notes_of(summary: Mapping[str, Any]) -> list[Diagnostic]:
    """The notes of a summary, which may have been read back from JSON, as diagnostics."""
    saved = {each["text"]: each for each in summary.get("diagnostics", ())}
    return [
        note if isinstance(note, Diagnostic) else as_diagnostic(saved.get(note, note))
        for note in summary.get("notes", ())
    ]


def level_notes(levels: Mapping[str, Mapping[str, Any]]) -> list[Diagnostic]:
    """Each note of these levels' summaries once, after the names of the levels that gave it."""
    givers: dict[Diagnostic, list[str]] = {}
    for name, each in levels.items():
        for note in notes_of(each):
            givers.setdefault(note, []).append(name)
    return [note.within(", ".join(names)) for note, names in givers.items()]


def touching(notes: Iterable[str], *quantities: str) -> list[Diagnostic]:
    """The notes that put one of these quantities in doubt."""
    found = map(as_diagnostic, notes)
    return [note for note in found if note.quantity in quantities and note.severity != "info"]
