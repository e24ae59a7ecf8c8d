"""idtracker.ai: `seconds, x1, y1, x2, y2` in pixels, or the same as an array in HDF5.

Version 6 calls the seconds `time`. For one animal, earlier versions call the two coordinates
`trajectories1` and `trajectories2`.
"""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ....core.errors import InputError, option
from ...options import FitOptions
from ..hdf5 import dataset, numbers
from ..poses import renamed, with_unit
from ..registry import Tracker, header_words
from ..table import Column, Table, finite
from ..wide import names_a, plain_positions, points_by_name, stack_points

if TYPE_CHECKING:
    import h5py

_ALONE = {"trajectories1": "x1", "trajectories2": "y1"}


def _recognises(table: Table) -> bool:
    names = header_words(table)
    alone = _ALONE.keys() <= names and "trajectories3" not in names
    timed = "seconds" in names or _is_version_6(table)
    return alone or (timed and {"x1", "y1"} <= names and not names_a(table, "x"))


def _is_version_6(table: Table) -> bool:
    """Anyone may write `time, x1, y1`. It also writes three decimals, and every frame from zero."""
    columns = [column for column in table.columns if any(column.titles)]
    pairs = range(1, len(columns) // 2 + 1)
    names = ["time", *(f"{axis}{animal}" for animal in pairs for axis in "xy")]
    if [column.name.lower() for column in columns] != names or len(table) < 10:
        return False
    head = table.subset(np.arange(len(table)) < 1000)
    try:
        thousandths = 1000 * finite(np.column_stack([head.numbers(each) for each in columns]))
    except InputError:
        return False
    time, places = thousandths[:, 0], thousandths[:, 1:][np.isfinite(thousandths[:, 1:])]
    even = not np.any(np.abs(time - np.linspace(0, time[-1], len(time))) > 1) and time[1] < 1000
    rounded = np.abs(places - np.rint(places)).max(initial=0) < 1e-3
    return bool(even and rounded and np.any(np.rint(places) % 10) and places.min() >= 0)


def _positions(table: Table, options: FitOptions) -> Table:
    if options.x is None:
        names = {c: _ALONE[c.name.lower()] for c in table.columns if c.name.lower() in _ALONE}
        table = renamed(
            table, [Column(c.index, (names[c],)) if c in names else c for c in table.columns]
        )
    places = [c for c in table.columns if re.fullmatch(r"(x|y|trajectories)\d+", c.name, re.I)]
    table = with_unit(table, places, "pixel")
    if (time := table.lookup("time")) and options.time_unit is None and not options.fps:
        table = with_unit(table, [time], "s")
        table.note(
            "idtracker-units",
            "The file is written as idtracker.ai writes, so it was read in seconds and pixels. If "
            f"it is in other units, give {option('time_unit')} and {option('length_unit')}.",
        )
    if options.x is not None:
        return plain_positions(table, options)
    return stack_points(table, points_by_name(table), options)


def _from_hdf5(file: "h5py.File") -> Table | None:
    if "trajectories" not in file or "frames_per_second" not in file.attrs:
        return None
    if dataset(file, "trajectories").shape[2:] != (2,):
        return None
    places = numbers(file, "trajectories")
    frames = np.arange(len(places))
    seconds = frames / float(file.attrs["frames_per_second"])
    cells = pd.DataFrame(np.column_stack([frames, seconds, places.reshape(len(places), -1)]))
    cells.index += 1
    names = [f"{axis}{animal + 1}" for animal in range(places.shape[1]) for axis in "xy"]
    return Table("", cells, [["frame", "seconds", *names]])


IDTRACKERAI = Tracker(
    name="idtracker.ai", recognises=_recognises, positions=_positions, from_hdf5=_from_hdf5
)
