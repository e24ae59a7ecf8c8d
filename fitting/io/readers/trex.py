"""TRex: a file for each animal, as NumPy's `.npz` or as CSV. A lost position is infinite.

`X` and `Y` are the head, and `X#wcentroid` and `Y#wcentroid` the centre of the body. They are in
centimetres by the setting `cm_per_pixel`, which is true only if the user has calibrated the video.
"""

import re
import zipfile
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ...options import FitOptions
from ..cells import split_unit
from ..poses import follow_one_part
from ..registry import MAX_CELLS, FileFormat, Tracker, header_words, require_unpacked
from ..table import Column, Table

_CENTRES = ("wcentroid", "centroid", "pcentroid")


def _load(path: Path, sheet: str | None, decimal: str | None) -> Table:
    """The arrays of the commonest length are the columns. Pickled arrays are never opened."""
    try:
        with zipfile.ZipFile(path) as archive:
            require_unpacked(sum(each.file_size for each in archive.infolist()), 8 * MAX_CELLS)
        with np.load(path, allow_pickle=False) as stored:
            arrays = {name: each for name in stored if (each := stored[name]).ndim <= 1}
    except InputError:
        raise
    except Exception:  # zipfile, zlib and NumPy each have errors of their own.
        raise InputError(
            "it is a damaged NumPy archive, or holds Python objects, which are never opened. "
            "Export the tracks as CSV."
        ) from None
    sizes = Counter(each.size for each in arrays.values() if each.size > 1)
    if not sizes:
        raise InputError("it is a NumPy archive with no arrays of one value to a row. Save CSV.")
    rows = sizes.most_common(1)[0][0]
    columns = {name: each for name, each in arrays.items() if each.size == rows}
    names = list(columns)
    if (scale := arrays.get("cm_per_pixel")) is not None and scale.size == 1:
        unit = "pixel" if scale.item() == 1 else "cm"
        names = [f"{name} ({unit})" if re.fullmatch("[XY](#.*)?", name) else name for name in names]
    frame = pd.DataFrame(dict(enumerate(columns.values())))
    frame.index += 1
    return Table(path.name, frame, [names])


def _points(table: Table) -> dict[str, dict[str, Column]]:
    points: dict[str, dict[str, Column]] = {}
    for column in table.columns:
        if found := re.fullmatch(r"([XY])(?:#(\w+))?", split_unit(column.name)[0]):
            points.setdefault(found[2] or "head", {})[found[1].lower()] = column
    return {part: point for part, point in points.items() if len(point) == 2}


def _recognises(table: Table) -> bool:
    points = _points(table)
    own = header_words(table) & {"midline offset", "num pixels", "speed wcentroid"}
    return bool(points.keys() & set(_CENTRES) or (points and own))


def _positions(table: Table, options: FitOptions) -> Table:
    if options.x is not None:
        return table
    points = _points(table)
    part = options.bodypart or next((each for each in _CENTRES if each in points), "head")
    places = {column for point in points.values() for column in point.values()}
    shared = [
        Column(c.index, ("time (s)",)) if c.name == "time" else c
        for c in table.columns
        if c not in places and split_unit(c.name)[0] != "timestamp"
    ]
    poses = {name: {"": point} for name, point in points.items()}
    long = follow_one_part(table, poses, shared, bodypart=part)
    if missing := long.lookup("missing"):
        long.leave_out(long.numbers(missing) > 0, "the animal was lost")
    # Its CSV headers say (cm) in either case. Only an archive holds the scale itself.
    scale_known = table.name.lower().endswith(".npz") and any(c.unit for c in places)
    if options.length_unit is None and not scale_known:
        long.note(
            "trex-scale",
            "TRex's lengths are centimetres only if the video was calibrated, and this file does "
            "not show whether it was. If not, they are pixels, or in older versions thirtieths "
            "of the video's width.",
        )
    return long


def _is_numpy(path: Path) -> bool:
    with path.open("rb") as file:  # A zip file begins with the name of its first member.
        head = file.read(300)
    return head[30 : 30 + int.from_bytes(head[26:28], "little")].endswith(b".npy")


NPZ = FileFormat(
    name="NumPy archive",
    suffixes=(".npz",),
    signatures=(b"PK\x03\x04",),
    load=_load,
    confirms=_is_numpy,
)
TREX = Tracker(name="TRex", recognises=_recognises, positions=_positions)
