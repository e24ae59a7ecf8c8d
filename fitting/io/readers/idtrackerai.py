"""idtracker.ai: `seconds, x1, y1, x2, y2` in pixels, or the same as an array in HDF5.

For one animal it calls the two coordinates `trajectories1` and `trajectories2`.
"""

import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ...options import FitOptions
from ..hdf5 import dataset, numbers
from ..poses import renamed, with_unit
from ..registry import Tracker
from ..table import Column, Table
from ..wide import plain_positions, points_by_name, stack_points

if TYPE_CHECKING:
    import h5py

_ALONE = {"trajectories1": "x1", "trajectories2": "y1"}
_HEADER = r"(frame,)?seconds(,x\d+,y\d+)+|((seconds|time),)?trajectories1,trajectories2"


def _recognises(table: Table) -> bool:
    return bool(re.fullmatch(_HEADER, ",".join(column.name for column in table.columns)))


def _positions(table: Table, options: FitOptions) -> Table:
    if options.x is None:
        columns = [Column(c.index, (_ALONE.get(c.name, c.name),)) for c in table.columns]
        table = renamed(table, columns)
    places = [column for column in table.columns if column.name[-1].isdigit()]
    table = with_unit(table, places, "pixel")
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
