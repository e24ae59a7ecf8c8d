"""Datasets of the `movement` package, in memory or saved as NetCDF.

Their `position` has the dimensions time and space, and may have keypoints and individuals.
"""

import itertools
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ....core.errors import InputError
from ...options import FitOptions
from ..hdf5 import dataset
from ..poses import MIN_LIKELIHOOD, follow_one_part
from ..registry import FileFormat, Tracker, require_shape
from ..table import Column, Table

if TYPE_CHECKING:
    import h5py

#: What messages call a dataset that is no file.
DATASET = "the dataset"
_NAME = "movement"
#: The trackers whose positions are pixels, and whether their confidence is a probability.
_IN_PIXELS = {"DeepLabCut": True, "LightningPose": True, "SLEAP": False, "VIA-tracks": False}


def is_dataset(source: object) -> bool:
    """Whether this is xarray's. If xarray has not been imported, nothing can be."""
    xarray = sys.modules.get("xarray")
    return xarray is not None and isinstance(source, xarray.Dataset | xarray.DataArray)


def from_dataset(source: Any) -> Table:
    """A column for each coordinate of each keypoint of each individual, after the time."""
    data = source if hasattr(source, "data_vars") else source.to_dataset(name="position")
    if "position" not in data or not {"time", "space"} <= set(data["position"].dims):
        raise InputError(
            "it has no `position` over time and space, as the movement package's datasets have. "
            "Give a table as a data frame or CSV, or a map as GeoTIFF."
        )
    for plural in ("keypoints", "individuals"):
        data = data.rename({plural[:-1]: plural}) if plural[:-1] in data.dims else data
        data = data if plural in data["position"].dims else data.expand_dims(plural)
    position = data["position"]
    if others := set(position.dims) - {"time", "space", "keypoints", "individuals"}:
        raise InputError(f"it has several {others.pop()}. Select one, as with ds.isel().")
    require_shape(data.sizes["time"], position.size // max(data.sizes["time"], 1))
    axes = [str(axis) for axis in data["space"].values] if "space" in data.coords else [*"xyz"]
    about = {**data.attrs, **position.attrs}
    software, unit = about.get("source_software"), about.get("space_unit") or about.get("units")
    if software in _IN_PIXELS and data.sizes["space"] == 2 and "scale" not in str(about.get("log")):
        unit = unit or "pixel"
    order = ("individuals", "keypoints", "space", "time")
    arrays = {"position": position.transpose(*order).to_numpy()}
    if "confidence" in data and "space" not in data["confidence"].dims:
        spread = data["confidence"].broadcast_like(position.isel(space=0, drop=True))
        arrays["confidence"] = spread.transpose(*order[:2], "time").to_numpy()
    cells, titles = [data["time"].to_numpy()], [(_time_title(data), "", "")]
    labels = (enumerate(data[dimension].values) for dimension in order[:2])
    for (i, animal), (k, part) in itertools.product(*labels):
        own = dict(zip(axes, arrays["position"][i, k], strict=False))
        own = {f"{axis} ({unit})" if unit else axis: each for axis, each in own.items()}
        own |= {"likelihood": arrays["confidence"][i, k]} if "confidence" in arrays else {}
        cells += own.values()
        titles += [(role, str(part), str(animal)) for role in own]
    frame = pd.DataFrame(dict(enumerate(cells)))
    frame.index += 1
    table = Table(DATASET, frame, list(zip(*titles, strict=True)), format=_NAME)
    table.preamble = [["source_software", str(software)]]
    return table


def _time_title(data: Any) -> str:
    if "time" not in data.coords:
        return "frame"
    unit = data["time"].attrs.get("units") or data.attrs.get("time_unit")
    return f"time ({unit})" if unit and data["time"].dtype.kind not in "Mm" else "time"


def _positions(table: Table, options: FitOptions) -> Table:
    time, *columns = table.columns
    poses: dict[str, dict[str, dict[str, Column]]] = {}
    for column in columns:
        role, part, animal = column.titles
        point = poses.setdefault(part, {}).setdefault(animal, {})
        point[role.partition(" ")[0]] = Column(column.index, (role,))
    least = options.min_likelihood
    if least is None and _IN_PIXELS.get(table.preamble[0][1]):
        least = MIN_LIKELIHOOD
    shared = [Column(time.index, (time.name,))]
    return follow_one_part(table, poses, shared, bodypart=options.bodypart, least=least)


def _opened(path: Path | str, engine: str) -> Table:
    import xarray

    with (
        Path(path).open("rb") as file,
        xarray.open_dataset(file, engine=engine, decode_timedelta=False) as data,
    ):
        return from_dataset(data)


def _from_hdf5(file: "h5py.File") -> Table | None:
    if "position" not in file or "space" not in file:
        return None
    for name in (name for name in file if hasattr(file[name], "shape")):
        dataset(file, name)  # It refuses an array that is too large.
    return _opened(file.filename, "h5netcdf")


def _load_classic(path: Path, sheet: str | None, decimal: str | None) -> Table:
    try:
        table = _opened(path, "scipy")
    except InputError as error:
        raise InputError(f"it is a NetCDF file, and {error}") from None
    except (OSError, LookupError, ValueError, TypeError):
        raise InputError("it is a damaged or incomplete NetCDF file. Save it again.") from None
    table.name = path.name
    return table


NETCDF_3 = FileFormat(
    name="NetCDF", suffixes=(".nc",), signatures=(b"CDF\x01", b"CDF\x02"), load=_load_classic
)
MOVEMENT = Tracker(
    name=_NAME,
    recognises=lambda table: table.format == _NAME,
    positions=_positions,
    from_hdf5=_from_hdf5,
    has_likelihoods=True,
)
