"""SLEAP's analysis files, as CSV (`track, frame_idx, head.x, head.y, head.score`) or HDF5."""

import json
import re
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ....core.errors import InputError
from ...options import FitOptions
from ..hdf5 import dataset, numbers, texts
from ..poses import follow_one_part
from ..registry import Tracker, header_words
from ..table import Column, Table

if TYPE_CHECKING:
    import h5py

_ROLES = {"x": "x", "y": "y", "score": "likelihood"}
_AXES = ("track", "frame", "node", "xy")


def _recognises(table: Table) -> bool:
    return {"track", "frame idx"} <= header_words(table) and bool(_points(table))


def _points(table: Table) -> dict[str, dict[str, Column]]:
    points: dict[str, dict[str, Column]] = {}
    for column in table.columns:
        if found := re.fullmatch(r"(.+)[. _](x|y|score)", column.name, re.I):
            points.setdefault(found[1], {})[_ROLES[found[2].lower()]] = column
    return {node: point for node, point in points.items() if "x" in point}


def _positions(table: Table, options: FitOptions) -> Table:
    """SLEAP's scores are not chances, so a position is left out for its score only on request."""
    points, frames = _points(table), table.column("frame idx")
    own = {frames, *(column for point in points.values() for column in point.values())}
    shared = [Column(frames.index, ("frame",)), *(c for c in table.columns if c not in own)]
    return follow_one_part(
        table,
        {node: {"": point} for node, point in points.items()},
        shared,
        bodypart=options.bodypart,
        least=options.min_likelihood,
        names={"x": "x (pixel)", "y": "y (pixel)"},
    )


def _from_hdf5(file: "h5py.File") -> Table | None:
    if {"frames", "instances", "pred_points"} <= set(file):
        raise InputError("it is a SLEAP project. In SLEAP, choose File, Export Analysis HDF5.")
    if not {"tracks", "node_names"} <= set(file):
        return None
    nodes = texts(file, "node_names")
    places = _arranged(file, "tracks", ["track", "xy", "node", "frame"])
    if places.shape[2:] != (len(nodes), 2):
        raise InputError("its tracks do not match its nodes. Export it again from SLEAP.")
    track, frame = np.nonzero(np.isfinite(places).any(axis=(2, 3)))
    names = texts(file, "track_names") if "track_names" in file else []
    columns = {
        "track": np.array(names)[track] if len(names) == len(places) else track,
        "frame_idx": frame,
    }
    scored = "point_scores" in file
    scores = _arranged(file, "point_scores", ["track", "node", "frame"]) if scored else None
    for index, node in enumerate(nodes):
        columns[f"{node}.x"], columns[f"{node}.y"] = places[track, frame, index].T
        if scores is not None:
            columns[f"{node}.score"] = scores[track, frame, index]
    cells = pd.DataFrame(dict(enumerate(columns.values())), index=range(1, len(track) + 1))
    return Table("", cells, [list(columns)])


def _arranged(file: "h5py.File", name: str, usual: list[str]) -> np.ndarray:
    """An array with its axes in the order of `_AXES`. Newer files say which order they have."""
    stated = dataset(file, name).attrs.get("dims")
    axes = usual if stated is None else json.loads(stated) if np.ndim(stated) == 0 else list(stated)
    return numbers(file, name).transpose([axes.index(axis) for axis in _AXES if axis in axes])


SLEAP = Tracker(
    name="SLEAP",
    recognises=_recognises,
    positions=_positions,
    from_hdf5=_from_hdf5,
    has_likelihoods=True,
)
