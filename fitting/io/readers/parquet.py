"""Parquet, through pyarrow."""

from pathlib import Path

from ....core.errors import InputError
from ..assembly import from_frame
from ..registry import FileFormat, optional_module, require_shape, require_unpacked
from ..table import Table

MAX_UNPACKED_BYTES = 2_000_000_000


def _load(path: Path, sheet: str | None, decimal: str | None) -> Table:
    arrow, parquet = optional_module("pyarrow"), optional_module("pyarrow.parquet")
    try:
        about = parquet.read_metadata(path)
        require_shape(about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        require_unpacked(sum(group.total_byte_size for group in groups), MAX_UNPACKED_BYTES)
        schema = about.schema.to_arrow_schema()
        flat = [field.name for field in schema if not arrow.types.is_nested(field.type)]
        # Repeated text stays a dictionary, or one long word could fill the memory.
        with parquet.ParquetFile(path, read_dictionary=flat) as file:
            table = from_frame(file.read(flat).to_pandas(ignore_metadata=True), path.name, decimal)
    except (arrow.ArrowException, OSError, UnicodeError):
        raise InputError("it is a damaged or incomplete Parquet file. Write it again.") from None
    if nested := [name for name in schema.names if name not in flat]:
        table.note(
            "nested-columns", f"The columns {', '.join(nested)} hold lists, and were not read."
        )
    return table


PARQUET = FileFormat(name="Parquet", suffixes=(".parquet",), signatures=(b"PAR1",), load=_load)
