"""From a table with a position in each row to the steps of each animal."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.errors import InputError, option
from ...core.formula import Array
from ...core.units import FRAME, UnitError, conversion
from ..io.cells import words
from ..io.header_units import Scale, reconciled
from ..io.table import Indices
from ..io.timestamps import read_times, written_as
from ..io.wide import is_path
from ..trajectories.prey_met import satiation_along_tracks
from ..trajectories.steps import Steps, one_frame_apart, without_jumps
from .columns import Columns
from .sequences import in_order
from .states import NO, label, read_moving

EARTH_RADIUS = 6_371_008.8


@dataclass(frozen=True)
class Positions:
    """Rows in order of animal and time. A unit is empty if it is not known."""

    #: The tracks, numbered in order, and the code that `Columns.series` has for each.
    animal: Indices
    series: Array
    time: Array
    #: One column for x, and one for y if there is one.
    place: Array
    satiation: Array
    #: 1 for moving and 0 for resting, where the table says which.
    state: Array | None
    #: Whether the places are longitude and latitude. The steps are then in metres.
    degrees: bool
    time_unit: str
    length_unit: str
    satiation_doubt: float = 0.0

    def taking(self, rows: Indices) -> "Positions":
        arrays = ("animal", "series", "time", "place", "satiation", "state")
        kept = {name: each[rows] for name in arrays if (each := getattr(self, name)) is not None}
        return replace(self, **kept)

    def every(self, count: int) -> Indices:
        """The rows of every so many positions of each animal."""
        starts = np.flatnonzero(np.diff(self.animal, prepend=-1))
        lengths = np.diff(starts, append=len(self.animal))
        return np.flatnonzero((np.arange(lengths.sum()) - np.repeat(starts, lengths)) % count == 0)


def read_positions(columns: Columns) -> Positions:
    """The positions in the columns' own table, which gathers the notes and the rows left out."""
    table = columns.table
    if visible := table.lookup("visible"):
        hidden = table.where(visible, lambda cell: re.fullmatch(NO, label(cell)))
        table.leave_out(hidden, "marked as not visible")
    degrees = _in_degrees(columns)
    values, length_unit = _places(columns, degrees)
    timed = columns.has("time") or columns.has("frame")
    time, time_unit = columns.times() if timed else _times_from_rows(columns, values)
    values = {"time": time, **values}
    if columns.has("state"):
        values["state"] = read_moving(columns)
    depth = table.lookup("z") or table.lookup("position z")
    if depth and len(table.distinct(depth)[1]) > 1:
        table.notes.append(f"The column {depth.name!r} is not used: tracks are seen from above.")
    values |= columns.covariates(time_unit, time)
    if "prey" in values:  # Only a track's first S is needed, and −1 stands for one that is unknown.
        table.require(~(values["prey"] < 0), "the prey density is negative")
        known = columns.has_satiation & np.isfinite(values["satiation"])
        within = (values["satiation"] >= 0) & (values["satiation"] <= 1)
        table.require(~known | within, "the satiation is not between 0 and 1")
        values["satiation"] = np.where(known, values["satiation"], -1)
    values = in_order(table, values)
    positions = Positions(
        animal=np.cumsum(np.diff(values["id"], prepend=values["id"][0]) != 0),
        series=values["id"],
        time=values["time"],
        place=np.column_stack([values[axis] for axis in "xy" if axis in values]),
        satiation=values["satiation"],
        state=values.get("state"),
        degrees=degrees,
        time_unit=time_unit,
        length_unit=length_unit,
    )
    if "prey" not in values:
        return positions
    change = columns.satiation_change(time_unit)
    met = satiation_along_tracks(
        change, positions.animal, positions.time, values["prey"], start=positions.satiation
    )
    table.notes += met.notes
    positions = replace(positions, satiation=met.satiation, satiation_doubt=met.doubt)
    return positions.taking(np.flatnonzero(met.known))


def _in_degrees(columns: Columns) -> bool:
    if columns.options.degrees is not None:
        return columns.options.degrees
    names = [columns.given["x"]] if "x" in columns.given else columns.column("x").titles
    return any(re.search(r"\b(long?|lng|longitude)\b", words(name)) for name in names)


def _places(columns: Columns, degrees: bool) -> tuple[dict[str, Array], str]:
    """x, and y if there is one, in one unit of length."""
    axes = ["x", "y"] if columns.has("y") else ["x"]
    if degrees:
        reconciled(Scale(1.0, "m"), columns.options.length_unit, "length_unit", "longitude")
        return {axis: columns.numbers(axis) for axis in axes}, "m"
    x, unit = columns.lengths("x")
    if axes == ["x"]:
        return {"x": x}, unit
    y, other = columns.lengths("y")
    try:
        return {"x": x, "y": y * (conversion(other, unit) if unit and other else 1)}, unit
    except UnitError:
        raise InputError(f"x is in {unit}, but y is in {other}. Give both in one unit.") from None


def _times_from_rows(columns: Columns, places: dict[str, Array]) -> tuple[Array, str]:
    """Each row as its animal's next frame, if the rows make paths and no column may be a time."""
    table, options = columns.table, columns.options
    ids = Columns(table, options).series()  # On a copy, as its notes will be made later.
    order = np.argsort(ids, kind="stable")
    same = np.diff(ids[order]) == 0
    place = pd.DataFrame(places).iloc[order].replace([np.inf, -np.inf], np.nan)
    centred = (place - place.groupby(ids[order]).transform("mean")).to_numpy()
    if not is_path(np.insert(centred, np.flatnonzero(~same) + 1, np.nan, axis=0)):
        raise InputError(
            "it has no time, and its rows are not in the order of a path. Name the time with "
            f"{option('time')}, and the animals with {option('id')}. {table.listing}"
        )
    taken = {c for role in ("id", *columns.used, *columns.given) for c in columns.inputs(role)}
    for column in (each for each in table.columns if each not in taken):
        numeric = pd.api.types.is_numeric_dtype(table.frame[column.index])
        if numeric or written_as(table, column) != "number":
            gaps = np.diff(read_times(table, column, options.time_format)[order])[same]
            if len(gaps) and 0 < gaps.min() < gaps.max() / 1.45:
                raise InputError(
                    f"the column {column.name!r} rises unevenly, as a time with gaps would. If it "
                    f"is the time, pass {option('time', column.name)}; if not, add a frame column."
                )
    rows = table.frame.index.to_numpy(dtype=float)
    if np.median(np.diff(rows[order])[same]) != 1:  # Rows left out are gaps only in a solid block.
        rows = pd.Series(ids).groupby(ids).cumcount().to_numpy(dtype=float)
    table.notes.append(
        "No time was found. The rows form paths, so each is taken as the next frame."
    )
    if options.fps and options.time_unit and Scale.of(options.time_unit) != (1, "s"):
        raise InputError(f"give {option('fps')} or {option('time_unit')}, not both.")
    scale = Scale(1 / options.fps, "s") if options.fps else Scale.of(options.time_unit or FRAME)
    return rows * scale.multiple, scale.unit


def make_steps(positions: Positions, unit: Indices, notes: list[str]) -> Steps:
    """Steps along a line, or in the plane, in metres if the positions are degrees."""
    if positions.degrees:
        move = _metres(positions.place)
        notes.append("Positions were read as longitude and latitude, and lengths are in metres.")
    else:
        move = np.diff(positions.place, axis=0)
    within, duration = np.diff(positions.animal) == 0, np.diff(positions.time)
    usable = one_frame_apart(duration, within)
    if move.shape[1] == 2:
        strengths, directions = np.linalg.eigh(move[usable].T @ move[usable])
        if strengths[0] <= 1e-6 * strengths[1]:  # All on one line.
            move = move @ directions[:, 1:]
    satiation = (positions.satiation[:-1] + positions.satiation[1:]) / 2
    animal = np.where(within, positions.animal[:-1], -1)
    steps = Steps(move, duration, satiation, unit[:-1], animal, usable)
    if not len(steps.runs(3)):
        raise InputError(
            f"no track has four positions in a row at even intervals. Check {option('time')}."
        )
    if gaps := int(within.sum() - usable.sum()):
        notes.append(
            f"{gaps:,} of {within.sum():,} steps are gaps, or not the usual {steps.interval:.4g} "
            "long in time, and were not used."
        )
    return without_jumps(steps, notes)


def _metres(place: Array) -> Array:
    """Steps east and north, which are short beside the Earth."""
    if place.shape[1] < 2 or (np.abs(place).max(axis=0) > [360, 90]).any():
        raise InputError(
            f"degrees need a longitude as {option('x')} and a latitude, from −90 to 90, as "
            f"{option('y')}. If the positions are lengths, pass {option('degrees', False)}."
        )
    longitude, latitude = place.T
    east = (np.diff(longitude) + 180) % 360 - 180
    east *= np.cos(np.radians(latitude[:-1] + latitude[1:]) / 2)
    return EARTH_RADIUS * np.radians(np.column_stack([east, np.diff(latitude)]))
