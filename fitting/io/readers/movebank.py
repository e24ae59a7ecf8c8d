"""Movebank: timestamps and degrees, with the fixes that the owner has marked as outliers."""

import numpy as np

from ...options import FitOptions
from ..registry import Tracker, header_words
from ..table import Mask, Table

_MARKERS = ("manually", "algorithm", "import")


def _recognises(table: Table) -> bool:
    return {"location long", "location lat"} <= header_words(table)


def _positions(table: Table, options: FitOptions) -> Table:
    """`visible` sums up all the marks, and is heeded in any table. Some exports lack it."""
    positions = table.copy()

    def marked(name: str) -> Mask:
        if column := table.lookup(name):
            return table.where(column, lambda cell: cell.lower() in ("true", "t", "1", "1.0"))
        return np.zeros(len(table), dtype=bool)

    if not table.lookup("visible"):
        outliers = np.any([marked(f"{by} marked outlier") for by in _MARKERS], axis=0)
        positions.leave_out(outliers & ~marked("manually marked valid"), "marked as an outlier")
    return positions


MOVEBANK = Tracker(name="Movebank", recognises=_recognises, positions=_positions)
