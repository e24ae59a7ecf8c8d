"""Data frames saved by R's `save` (.rda, .RData) and `saveRDS` (.rds), through rdata."""

import bz2
import gzip
import lzma
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....core.errors import InputError, option, suggest
from ..assembly import from_frame
from ..column_names import roles_for
from ..registry import FileFormat, optional_module, require_shape, require_unpacked
from ..table import Table

MAX_UNPACKED_BYTES = 300_000_000

_PACKED: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}
_WORKSPACES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n")
_OBJECTS = (b"X\n\0\0\0", b"A\n2\n", b"A\n3\n", b"B\n\2\0", b"B\n\3\0")
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_DAMAGED = "it is a damaged or incomplete R file. Save it again, or write the table as CSV."


def _load(path: Path, sheet: str | None, decimal: str | None) -> Table:
    data = _unpacked(path)
    saved = _objects(data)
    objects = saved if isinstance(saved, dict) else {path.stem: saved}
    if not data.startswith(_WORKSPACES) and _stacked(saved) is not None:
        objects = {path.stem: saved}
    frames = {str(k): frame for k, each in objects.items() if (frame := _stacked(each)) is not None}
    if not frames:
        raise InputError("it holds no data frame. Save one, as by saveRDS(as.data.frame(x), file).")
    if sheet is None and len(frames) > 1:
        names = ", ".join(frames)
        raise InputError(f"it has the data frames {names}. Choose one with {option('sheet')}.")
    if sheet is not None and sheet not in frames:
        raise InputError(f"it has no data frame {sheet!r}. {suggest(sheet, frames)}")
    frame = frames[sheet or next(iter(frames))]
    require_shape(*frame.shape)
    table = from_frame(frame, path.name, decimal)
    table.format = frame.attrs.get("format", "")
    return table


def _stacked(saved: object) -> pd.DataFrame | None:
    """A data frame. A list of tracks, such as ctmm keeps, becomes one frame with an `id`."""
    if isinstance(saved, pd.DataFrame):
        return saved
    tracks = dict(enumerate(saved, 1)) if isinstance(saved, list) else saved
    if not isinstance(tracks, dict) or not tracks:
        return None
    for each in tracks.values():
        if not isinstance(each, pd.DataFrame) or not any("x" in roles_for(str(c)) for c in each):
            return None
    named = [each if "id" in each else each.assign(id=str(name)) for name, each in tracks.items()]
    return pd.concat(named, ignore_index=True)


def _telemetry(columns: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    """ctmm keeps `t` in seconds, and `x` and `y` in metres on its own projection."""
    names = {"t": "time (s)", "x": "x (m)", "y": "y (m)", "z": "z (m)"}
    unused = {"timestamp", "longitude", "latitude"}
    frame = pd.DataFrame({names.get(k, str(k)): v for k, v in columns.items() if k not in unused})
    if (identity := attributes.get("info", {}).get("identity")) is not None:
        frame["id"] = str(identity[0])
    frame.attrs["format"] = "ctmm"
    return frame


def _unpacked(path: Path) -> bytes:
    """The file's bytes. Unpacking stops at the limit, whatever the file says of its size."""
    with path.open("rb") as file:
        head = file.read(6)
    opener = next((each for mark, each in _PACKED.items() if head.startswith(mark)), open)
    try:
        with opener(path, "rb") as file:
            data: bytes = file.read(5)
            if not data.startswith(_WORKSPACES + _OBJECTS):
                raise InputError("it is compressed, and not by R. Unpack it first.")
            data += file.read(MAX_UNPACKED_BYTES)
    except InputError:
        raise
    except Exception:  # Each of the three libraries has errors of its own.
        raise InputError(_DAMAGED) from None
    require_unpacked(len(data), MAX_UNPACKED_BYTES)
    return data


def _objects(data: bytes) -> object:
    """rdata only describes R's functions and expressions. It runs none."""
    rdata = optional_module("rdata")
    unpacked = len(data)

    def limited(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def expand_sequence(state: Any) -> Any:  # R saves 1:n as three numbers, however great n is.
            nonlocal unpacked
            require_unpacked(unpacked := unpacked + 8 * int(state.value[0]), MAX_UNPACKED_BYTES)
            return expand(state)

        return expand_sequence

    sequences = {
        name: limited(expand) if name.startswith(b"compact") else expand
        for name, expand in rdata.parser.DEFAULT_ALTREP_MAP.items()
    }
    classes = dict(rdata.conversion.DEFAULT_CLASS_MAP)
    frame = classes["data.frame"]

    def data_frame(columns: Any, attributes: Mapping[str, Any]) -> Any:
        """Its length is that of its columns, not the one that its row names claim."""
        rows = len(next(iter(columns.values()), ()))
        return frame(columns, {"row.names": range(rows)})

    classes |= {"data.frame": data_frame, "POSIXct": _times, "Date": _dates, "difftime": _durations}
    classes["telemetry"] = _telemetry
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About classes, such as tibbles, read as their base.
            suffix = ".rda" if data.startswith(_WORKSPACES) else ".rds"
            parsed = rdata.parser.parse_data(
                data, altrep_constructor_dict=sequences, extension=suffix
            )
            return rdata.conversion.convert(parsed, classes)
    except InputError:
        raise
    except Exception:  # A damaged file fails in rdata, NumPy or pandas, in many ways.
        raise InputError(_DAMAGED) from None


def _numbers(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)


def _times(values: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    return pd.to_datetime(_numbers(values), unit="s")


def _dates(values: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    return pd.to_datetime(_numbers(values), unit="D")


def _durations(values: Any, attributes: Mapping[str, Any]) -> pd.TimedeltaIndex:
    return pd.to_timedelta(_numbers(values) * _SECONDS[attributes["units"][0]], unit="s")


R_DATA = FileFormat(
    name="R data",
    suffixes=(".rda", ".rdata", ".rds"),
    signatures=(*_PACKED, *_WORKSPACES, *_OBJECTS),
    load=_load,
)
