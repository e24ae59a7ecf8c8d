"""EthoVision's raw data: a block of metadata, then names and units, for one subject."""

from ...options import FitOptions
from ..poses import follow_one_part
from ..registry import Tracker, header_words
from ..table import Table

_PARTS = ("center", "nose", "tail")


def _recognises(table: Table) -> bool:
    return {"trial time", "x center", "y center"} <= header_words(table)


def _positions(table: Table, options: FitOptions) -> Table:
    """The centre is found by its name, as in any table. The nose and the tail must be asked for."""
    if options.bodypart is None:
        return table
    poses = {
        part: {"": {axis: table.column(f"{axis} {part}") for axis in "xy"}}
        for part in _PARTS
        if table.lookup(f"x {part}")
    }
    places = {column for animals in poses.values() for column in animals[""].values()}
    shared = [column for column in table.columns if column not in places]
    return follow_one_part(table, poses, shared, bodypart=options.bodypart)


ETHOVISION = Tracker(name="EthoVision", recognises=_recognises, positions=_positions)
