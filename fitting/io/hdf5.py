"""Arrays out of HDF5 files, with their sizes checked first. The trackers say which to read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError
from ...core.formula import Array
from .registry import MAX_CELLS, Tracker, require_shape, require_unpacked
from .table import Table

if TYPE_CHECKING:
    import h5py

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MOST_TEXT_BYTES = 10_000_000
_ELSEWHERE = "it refers to other files, which are not followed. Export it again as one file."


@contextmanager
def opened(path: Path) -> Iterator["h5py.File"]:
    """A file whose arrays all lie within it."""
    import h5py

    def lies_elsewhere(_: str, item: object) -> bool | None:
        stored = isinstance(item, h5py.Dataset) and (item.is_virtual or bool(item.external))
        return stored or isinstance(item, h5py.ExternalLink) or None

    with h5py.File(path, "r", locking=False) as file:
        if file.visititems_links(lies_elsewhere) or file.visititems(lies_elsewhere):
            raise InputError(_ELSEWHERE)
        yield file


def read_hdf5(path: Path, trackers: Sequence[Tracker]) -> Table:
    """The table of whichever tracker knows this file."""
    readers = {each.name: each.from_hdf5 for each in trackers if each.from_hdf5}
    try:
        with opened(path) as file:
            kind = "an NWB file" if "nwb_version" in file.attrs else "HDF5"
            kind = "a NetCDF file" if "_NCProperties" in file.attrs else kind
            tables = [table for read in readers.values() if (table := read(file)) is not None]
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError):
        raise InputError(
            "it is a damaged or incomplete HDF5 file, or packed in a way that h5py cannot read. "
            "Copy it again, or export it as CSV."
        ) from None
    if len(tables) != 1:
        raise InputError(
            f"it is {kind}, but not from {' or '.join(readers)}. Export a table as CSV, or a map "
            "as GeoTIFF."
        )
    tables[0].name = path.name
    return tables[0]


def dataset(group: "h5py.Group", name: str) -> "h5py.Dataset":
    """A stored array that is not too large. None of it is read yet."""
    stored = group[name]
    rows = max(stored.shape, default=1)
    require_shape(rows, stored.size // max(rows, 1))
    require_unpacked(stored.nbytes, 8 * MAX_CELLS)
    return stored


def numbers(group: "h5py.Group", name: str) -> Array:
    values: Array = dataset(group, name).astype(float)[()]
    return values


def texts(group: "h5py.Group", name: str) -> list[str]:
    stored = dataset(group, name)
    require_unpacked(stored.nbytes, _MOST_TEXT_BYTES)
    return [x.decode("utf-8", "replace") if isinstance(x, bytes) else str(x) for x in stored[()]]
