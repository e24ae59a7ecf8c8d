"""From a table of positions or moves to the track of each animal."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...core.errors import InputError, option
from ...core.formula import Array
from ...core.units import FRAME
from ..io.cells import words
from ..io.header_units import Scale, reconciled
from ..io.table import Indices, Table
from ..io.timestamps import read_times, written_as
from ..io.wide import is_path
from ..trajectories.prey_met import satiation_along_tracks
from .clocks import exact_times
from .columns import Columns
from .moves import added_up, has_moves, read_moves
from .schedules import usual_intervals, with_rests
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
    #: Whether the places are longitude and latitude. `lengths` then gives metres.
    degrees: bool
    time_unit: str
    length_unit: str
    satiation_doubt: float = 0.0
    #: The third coordinate, in the unit of length, and NaN where it is missing.
    z: Array | None = None
    #: Whether the places were added up from moves, so that each track has its own origin.
    relative: bool = False

    @property
    def lengths(self) -> Array:
        """The places as lengths. Degrees become metres on a map centred on each track."""
        return _on_maps(self.place, self.animal) if self.degrees else self.place

    @property
    def intervals(self) -> Array:
        """The usual time between two positions of each track."""
        return usual_intervals(self.animal, self.time)

    def taking(self, rows: Indices) -> "Positions":
        arrays = ("animal", "series", "time", "place", "satiation", "state", "z")
        kept = {name: each[rows] for name in arrays if (each := getattr(self, name)) is not None}
        return replace(self, **kept)


def read_positions(columns: Columns) -> Positions:
    """The positions in the columns' own table, which gathers the notes and the rows left out."""
    table = columns.table
    if visible := table.lookup("visible"):
        hidden = table.where(visible, lambda cell: re.fullmatch(NO, label(cell)))
        table.leave_out(hidden, "marked as not visible")
    relative = has_moves(columns)
    degrees = not relative and _in_degrees(columns)
    rows: dict[str, np.ndarray]
    rows, length_unit = read_moves(columns) if relative else _places(columns, degrees)
    clock, time, time_unit = _times(columns, rows, relative)
    rows = {
        clock: time,
        **rows,
        **_covariates(columns, time_unit, time if clock == "time" else None),
    }
    del time
    if clock == "time" and "time" in columns.used:
        rows["time"] = exact_times(columns, rows, time_unit)
    rows = added_up(columns, rows) if relative else _tracks(table, rows)
    place = _stacked(rows)
    lengths = _on_maps(place, rows["track"]) if degrees else place
    if "z" in rows:
        _note_shadow(columns, rows, lengths)
    if (filled := with_rests(table, rows, lengths, columns.options.gaps)) is not rows:
        rows, place = filled, _stacked(filled)
    positions = Positions(
        animal=rows["track"],
        series=rows["id"],
        time=rows["time"],
        place=place,
        satiation=rows["satiation"],
        state=rows.get("state"),
        degrees=degrees,
        time_unit=time_unit,
        length_unit=length_unit,
        z=rows.get("z"),
        relative=relative,
    )
    if "prey" not in rows:
        return positions
    change = columns.satiation_change(time_unit)
    met = satiation_along_tracks(
        change, positions.animal, positions.time, rows["prey"], start=positions.satiation
    )
    table.notes += met.notes
    positions = replace(positions, satiation=met.satiation, satiation_doubt=met.doubt)
    return positions.taking(np.flatnonzero(met.known))


def _stacked(rows: dict[str, np.ndarray]) -> Array:
    """x and y side by side. The rows then refer to that array, which saves memory."""
    axes = [axis for axis in "xy" if axis in rows]
    place = np.column_stack([rows[axis] for axis in axes])
    rows.update(zip(axes, place.T, strict=True))
    return place


def _times(columns: Columns, rows: dict[str, Array], relative: bool) -> tuple[str, Array, str]:
    """Whether the rows have a `time` or a `duration`, its values, and their unit."""
    lasting = [role for role in ("dt", "duration") if relative and columns.has(role)]
    if lasting and "time" not in columns.given:
        return "duration", *columns.durations(lasting[-1 if "duration" in columns.given else 0])
    if columns.has("time") or columns.has("frame"):
        return "time", *columns.times()
    frames = np.ones(len(columns.table)) if relative else _frames_from_rows(columns, rows)
    columns.table.note("rows-as-frames", "No time was found, so each row was taken as one frame.")
    options = columns.options
    if options.fps and options.time_unit and Scale.of(options.time_unit) != (1, "s"):
        raise InputError(f"give {option('fps')} or {option('time_unit')}, not both.")
    scale = Scale(1 / options.fps, "s") if options.fps else Scale.of(options.time_unit or FRAME)
    return "duration" if relative else "time", frames * scale.multiple, scale.unit


def _covariates(columns: Columns, time_unit: str, time: Array | None) -> dict[str, Array]:
    """Each row's `id` and `satiation`, and its `state` and `prey` if the table has them."""
    table, values = columns.table, {}
    if columns.has("state") and not _is_measurement(columns):
        values["state"] = read_moving(columns)
    values |= columns.covariates(time_unit, time)
    if "prey" in values:  # Only a track's first S is needed, and −1 stands for one that is unknown.
        table.require(~(values["prey"] < 0), "the prey density is negative")
        known = columns.has_satiation & np.isfinite(values["satiation"])
        within = (values["satiation"] >= 0) & (values["satiation"] <= 1)
        table.require(~known | within, "the satiation is not between 0 and 1")
        values["satiation"] = np.where(known, values["satiation"], -1)
    return values


def _is_measurement(columns: Columns) -> bool:
    """Whether a column that is named like a state holds amounts, as EthoVision's `Activity`."""
    if columns.options.given & {"state", "moving"}:
        return False
    column = columns.matches("state")[0]
    try:
        values = columns.table.numbers(column)
    except InputError:
        return False
    if measured := bool(np.any(np.isfinite(values) & (values != 0) & (values != 1))):
        columns.table.note(
            "state-not-used",
            f"The column {column.name!r} holds other numbers than 0 and 1, so it was not read as "
            f"moving or resting. If they are codes, list the moving ones with {option('moving')}.",
        )
    return measured


def _tracks(table: Table, rows: dict[str, Array]) -> dict[str, np.ndarray]:
    """The complete rows in order, with their `track`. An animal seen only once has none."""
    rows = table.complete(rows, optional=["z"])
    series = rows["id"].astype(np.intp)
    if (alone := (np.bincount(series) == 1)[series]).any() and not alone.all():
        table.leave_out(alone, "the only position of its animal")
        rows = {name: each[~alone] for name, each in rows.items()}
    del series
    rows = in_order(table, rows, optional=["z"])
    return {**rows, "track": np.cumsum(np.diff(rows["id"], prepend=rows["id"][0]) != 0)}


def _note_shadow(columns: Columns, rows: dict[str, np.ndarray], lengths: Array) -> None:
    """Say how much of the movement is lost by seeing it from above."""
    flat, rise = np.linalg.norm(np.diff(lengths, axis=0), axis=1), np.diff(rows["z"])
    known = (np.diff(rows["track"]) == 0) & np.isfinite(rise)
    if not (rise[known].any() and flat[known].any()):
        return
    ratio = np.hypot(flat[known], rise[known]).sum() / flat[known].sum()
    columns.table.note(
        "shadow",
        "The tracks have three dimensions, and the walk that is fitted is their shadow on the "
        f"plane of x and y. In space the animals move {ratio:.3g} times as fast. Spread across "
        "the plane depends on the shadow alone.",
        "caution" if ratio > 1.01 else "info",
        "speed",
    )


def _in_degrees(columns: Columns) -> bool:
    if columns.options.degrees is not None:
        return columns.options.degrees
    names = [columns.given["x"]] if "x" in columns.given else columns.column("x").titles
    return any(re.search(r"\b(long?|lng|longitude)\b", words(name)) for name in names)


def _places(columns: Columns, degrees: bool) -> tuple[dict[str, Array], str]:
    """x, and y and z if there are any, in one unit of length."""
    if not degrees:
        solid = columns.has("y") and len(columns.matches("z")) == 1
        return columns.coordinates("xyz" if solid else "xy")
    reconciled(Scale(1.0, "m"), columns.options.length_unit, "length_unit", "longitude")
    places = {axis: columns.numbers(axis) for axis in "xy" if columns.has(axis)}
    sizes = [np.abs(each[np.isfinite(each)]).max(initial=0) for each in places.values()]
    if len(sizes) < 2 or sizes[0] > 360 or sizes[1] > 90:
        raise InputError(
            f"degrees need a longitude as {option('x')} and a latitude, from −90 to 90, as "
            f"{option('y')}. If the positions are lengths, pass {option('degrees', False)}."
        )
    return places, "m"


def _on_maps(degrees: Array, track: Indices) -> Array:
    """Metres east and north of each track's first position (an azimuthal equidistant map)."""
    longitude, latitude = np.radians(degrees).T
    first = np.searchsorted(track, track)
    east, centre = longitude - longitude[first], latitude[first]
    x = np.cos(latitude) * np.sin(east)
    y = np.cos(centre) * np.sin(latitude) - np.sin(centre) * np.cos(latitude) * np.cos(east)
    up = np.sin(centre) * np.sin(latitude) + np.cos(centre) * np.cos(latitude) * np.cos(east)
    arc = np.arctan2(np.hypot(x, y), up)
    return EARTH_RADIUS * np.column_stack([x, y]) / np.sinc(arc / np.pi)[:, None]


def _frames_from_rows(columns: Columns, places: dict[str, Array]) -> Array:
    """Each row as its animal's next frame, if the rows make paths and no column may be a time."""
    table, options = columns.table, columns.options
    ids = Columns(table, options).series()  # On a copy, as its notes will be made later.
    order = np.argsort(ids, kind="stable")
    same = np.diff(ids[order]) == 0
    place = (
        pd.DataFrame(places)
        .drop(columns="z", errors="ignore")
        .iloc[order]
        .replace([np.inf, -np.inf], np.nan)
    )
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
    return rows
