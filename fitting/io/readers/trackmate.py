"""TrackMate's table of spots: up to three rows of names, and a row of units."""

from ...options import FitOptions
from ..poses import with_unit
from ..registry import Tracker, header_words
from ..table import Table


def _recognises(table: Table) -> bool:
    return {"label", "track id", "position x", "position y"} <= header_words(table)


def _positions(table: Table, options: FitOptions) -> Table:
    """For an image without a scale, the unit is a pair of empty brackets."""
    places = [table.column("POSITION_X"), table.column("POSITION_Y")]
    unscaled = [c for c in places if c.titles[-1].replace(" ", "") == "()"]
    return with_unit(table, unscaled, "pixel")


TRACKMATE = Tracker(name="TrackMate", recognises=_recognises, positions=_positions)
