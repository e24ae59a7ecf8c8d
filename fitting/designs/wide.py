"""Whether a table holds positions, once its tracker's reader has had it."""

from ..io.readers import as_positions
from .columns import Columns


def is_wide(columns: Columns) -> bool:
    columns.table = as_positions(columns.table, columns.options)
    return columns.has("x")
