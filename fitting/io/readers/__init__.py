"""One reader for each tracker's export and each binary format, a file to each.

A file here declares a `Tracker`, a `FileFormat` or both (see `io/registry.py`), and is found
without being listed anywhere. `trackmate.py` is a short tracker to copy, and `parquet.py` a short
format. `as_positions` is what the rest of the package calls.
"""

import importlib
import pkgutil
from functools import cache
from typing import TypeVar

from ....core.errors import InputError, option
from ...options import FitOptions
from ..headerless import named_by_behaviour
from ..registry import FileFormat, Tracker
from ..table import Table
from ..wide import plain_positions

_Reader = TypeVar("_Reader", Tracker, FileFormat)
#: Any of these says that the table is not of positions, whatever its columns are called.
_NOT_TRACKS = {"rate", "events", "exposure", "duration", "censored", "ended", "window"}


@cache
def _declared() -> list[object]:
    names = (f"{__name__}.{module.name}" for module in pkgutil.iter_modules(__path__))
    return [each for name in names for each in vars(importlib.import_module(name)).values()]


def registered(kind: type[_Reader]) -> list[_Reader]:
    """Every reader of this kind that a file in this folder declares."""
    return [each for each in _declared() if isinstance(each, kind)]


def as_positions(table: Table, options: FitOptions) -> Table:
    """A table with one position in a row, if this one holds tracks; any other is given back.

    Neither argument is changed.
    """
    if options.kind not in (None, "tracks") or options.given & _NOT_TRACKS:
        return table
    if all(not any(c.titles) or c.titles == (str(c.index),) for c in table.columns):
        table = named_by_behaviour(table, options)
    trackers = [tracker for tracker in registered(Tracker) if tracker.recognises(table)]
    if len(trackers) > 1:
        names = " and of ".join(tracker.name for tracker in trackers)
        raise InputError(f"it has the columns of {names}. Keep those of one tracker.")
    if not trackers:
        positions = plain_positions(table, options)
    else:
        positions = trackers[0].positions(table, options)
    if options.min_likelihood is not None and not any(each.has_likelihoods for each in trackers):
        raise InputError(f"it has no likelihoods. Leave out {option('min_likelihood')}.")
    if options.bodypart is not None and positions.columns == table.columns:
        raise InputError(f"it has no body parts. Leave out {option('bodypart')}.")
    if trackers:
        positions = positions.copy()
        positions.format = trackers[0].name
    return positions
