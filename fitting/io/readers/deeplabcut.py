"""DeepLabCut: header rows for the individuals, the body parts and the coordinates, in pixels.

Its HDF5 files are pandas tables, in either of pandas' two layouts.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ...options import FitOptions
from ..cells import words
from ..hdf5 import dataset, numbers, texts
from ..pickled_names import plain_value
from ..poses import MIN_LIKELIHOOD, follow_one_part
from ..registry import Tracker, require_shape
from ..table import Column, Table

if TYPE_CHECKING:
    import h5py

_LEVELS = {
    3: ("scorer", "bodyparts", "coords"),
    4: ("scorer", "individuals", "bodyparts", "coords"),
}
_NAMES = {"x": "x (pixel)", "y": "y (pixel)", "z": "z", "likelihood": "likelihood"}


def _frames(table: Table) -> list[Column]:
    """The column of frame numbers, whose titles name the rows of the header."""
    return [c for c in table.columns if {"bodyparts", "coords"} <= set(map(words, c.titles))]


def _positions(table: Table, options: FitOptions) -> Table:
    frames = _frames(table)[0]
    levels = list(map(words, frames.titles))
    poses: dict[str, dict[str, dict[str, Column]]] = {}
    for column in table.columns:
        title = dict(zip(levels, column.titles, strict=True))
        animal, role = title.get("individuals", "1"), title["coords"].lower()
        if animal != "single" and role in _NAMES:  # Those called single are the arena's landmarks.
            point = poses.setdefault(title["bodyparts"], {}).setdefault(animal, {})
            if point.setdefault(role, column) != column:
                raise InputError(
                    f"columns {point[role].index + 1} and {column.index + 1} are both the {role} "
                    f"of {title['bodyparts']!r}. Keep the header's row of individuals."
                )
    points = [point for animals in poses.values() for point in animals.values()]
    if not all("x" in point for point in points):
        raise InputError("one of its body parts has no x column. Export it again.")
    triangulated = any("z" in point for point in points)  # Then the unit is the calibration's.
    return follow_one_part(
        table,
        poses,
        [Column(frames.index, ("frame",))],
        bodypart=options.bodypart,
        least=MIN_LIKELIHOOD if options.min_likelihood is None else options.min_likelihood,
        names={role: role for role in _NAMES} if triangulated else _NAMES,
    )


def _from_hdf5(file: "h5py.File") -> Table | None:
    groups = [file[key] for key in file if "pandas_type" in file[key].attrs]
    if len(groups) != 1:
        return None
    frames, names, values = (_table_layout if "table" in groups[0] else _fixed_layout)(groups[0])
    if not names or len(names[0]) not in _LEVELS or not any(name[-1] == "x" for name in names):
        return None
    frame = pd.DataFrame(values, columns=range(1, len(names) + 1))
    frame.insert(0, 0, frames)
    frame.index += 1
    return Table("", frame, list(zip(_LEVELS[len(names[0])], *names, strict=True)))


_Stored = tuple[np.ndarray, list[tuple[str, ...]], np.ndarray]


def _table_layout(group: "h5py.Group") -> _Stored:
    """The index, the columns' names and the values. The names are pickles, which are not run."""
    stored = dataset(group, "table")
    blocks = [name for name in stored.dtype.names if name.startswith("values_block")]
    names = []
    for block in blocks:
        listed = plain_value(bytes(stored.attrs[f"{block}_kind"]))
        if not isinstance(listed, list) or not all(isinstance(name, tuple) for name in listed):
            return np.empty(0), [], np.empty(0)
        names += [tuple(map(str, name)) for name in listed]
    require_shape(len(stored), max(len(names), stored.dtype.itemsize // 8))
    rows = stored[()]
    return rows["index"], names, np.column_stack([rows[block].astype(float) for block in blocks])


def _fixed_layout(group: "h5py.Group") -> _Stored:
    names: list[tuple[str, ...]] = []
    blocks = []
    for block in range(int(group.attrs.get("nblocks", 0))):
        items = f"block{block}_items"
        levels = [
            np.array(texts(group, f"{items}_level{level}"))[
                numbers(group, f"{items}_label{level}").astype(int)
            ].tolist()
            for level in range(int(group.attrs.get(f"{items}_nlevels", 0)))
        ]
        if not levels:
            return np.empty(0), [], np.empty(0)
        names += zip(*levels, strict=True)
        require_shape(len(dataset(group, "axis1")), len(names))
        blocks.append(numbers(group, f"block{block}_values"))
    return numbers(group, "axis1"), names, np.column_stack(blocks)


DEEPLABCUT = Tracker(
    name="DeepLabCut",
    recognises=lambda table: bool(_frames(table)),
    positions=_positions,
    from_hdf5=_from_hdf5,
    has_likelihoods=True,
)
