"""Tells which kind of observation a table holds, and reads it as that."""

from ..biology.errors import InputError
from .columns import Columns, Dataset
from .summaries import read_counts, read_rates


def read_observations(columns: Columns, process: str) -> tuple[str, Dataset]:
    """The kind of the table, and what it says about each rate."""
    given = columns.given.keys()
    if "rate" in given and given & {"events", "exposure"}:
        raise InputError("give --rate, or --events with --exposure, but not both.")
    if "rate" not in given and (given & {"events", "exposure"} or columns.has("events")):
        return "counts", read_counts(columns, process)
    return "rates", read_rates(columns, process)
