"""Movebank: timestamps and degrees, with the fixes that the owner has marked as outliers."""

from ...options import FitOptions
from ..registry import Tracker, header_words
from ..table import Table


def _recognises(table: Table) -> bool:
    return {"location long", "location lat"} <= header_words(table)


def _positions(table: Table, options: FitOptions) -> Table:
    """`visible` sums up all the marks, and is heeded in any table. Some exports lack it."""
    positions = table.copy()
    if not table.lookup("visible") and (marked := table.lookup("manually marked outlier")):
        outliers = table.where(marked, lambda cell: cell.lower() == "true")
        positions.leave_out(outliers, "marked as an outlier")
    return positions


MOVEBANK = Tracker(name="Movebank", recognises=_recognises, positions=_positions)
