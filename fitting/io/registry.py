"""What a file in `readers/` declares, and the limits that every reader keeps."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from ...core.errors import InputError
from ..options import FitOptions
from .cells import words
from .table import Table

if TYPE_CHECKING:
    import h5py

MAX_ROWS = 20_000_000
#: Rows times columns, in a binary file. They are counted before any is read.
MAX_CELLS = 200_000_000
SPLIT_IT = "Split it, or keep fewer columns or frames."


@dataclass(frozen=True, kw_only=True)
class Tracker:
    """A program whose exports hold tracks."""

    name: str
    #: Whether a table is this program's, by its header.
    recognises: Callable[[Table], bool]
    #: A new table with one position in a row, and with the units in its header.
    positions: Callable[[Table, FitOptions], Table]
    #: The table in this program's HDF5 file, as it would export it; None for another's file.
    from_hdf5: "Callable[[h5py.File], Table | None] | None" = None
    has_likelihoods: bool = False


@dataclass(frozen=True, kw_only=True)
class FileFormat:
    """A binary format that holds a table. It is known by its first bytes, not by its name."""

    name: str
    #: The endings by which such files are picked out of a folder.
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...]
    #: Takes the path, and the user's choices of sheet and decimal mark.
    load: Callable[[Path, str | None, str | None], Table]
    #: Whether a file is of this format, where another format has the same first bytes.
    confirms: Callable[[Path], bool] | None = None


def header_words(table: Table) -> set[str]:
    """Every title of a table in lower-case words, by which a tracker is recognised."""
    return {words(title) for column in table.columns for title in column.titles}


def require_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too large, by the shape that its file declares."""
    if rows > MAX_ROWS or rows * columns > MAX_CELLS:
        raise InputError(
            f"it unpacks to {rows:,} rows of {columns:,} columns, and the limits are {MAX_ROWS:,} "
            f"rows and {MAX_CELLS:,} cells. {SPLIT_IT}"
        )


def require_unpacked(size: int, limit: int) -> None:
    """Refuse a compressed file that unpacks to more than `limit` bytes."""
    if size > limit:
        raise InputError(f"it unpacks to more than the limit of {limit / 1e6:,.0f} MB. {SPLIT_IT}")


def optional_module(name: str) -> ModuleType:
    """A package of the extra `formats`."""
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"reading it needs {name.split('.')[0]}. Save the table as CSV, or in the preytaxis "
            'folder run: pip install ".[formats]"'
        ) from None
