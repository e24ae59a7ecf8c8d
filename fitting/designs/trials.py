"""Tables with one row for each trial: a measured rate, or events and their exposure."""

import numpy as np

from ...core.errors import InputError, error_context, option
from ...core.units import FRAME, conversion, dimension
from ..estimation.observations import Counts, Rates
from ..io.cells import words
from ..io.table import Column, Table
from ..io.timestamps import written_as
from .columns import Columns, Dataset


def read_rates(columns: Columns) -> Dataset:
    """Rates with Gaussian errors, weighted only if an option names weights or standard errors."""
    table = columns.table
    weighing = [role for role in ("weights", "se") if role in columns.given]
    if len(weighing) > 1:
        raise InputError(f"give {option('weights')} or {option('se')}, not both.")
    values = {role: columns.numbers(role) for role in ("rate", *weighing)}
    multiple, time_unit = columns.time_scale("rate")
    values["rate"] = values["rate"] / multiple
    if "se" in values:
        own = columns.stated_time_scale("se")
        if dimension(own.unit) and time_unit and own != columns.stated_time_scale("rate"):
            if own.unit == FRAME and columns.options.fps:
                own = columns.time_scale("se")
            with error_context(option("se")):
                multiple = conversion(str(own), time_unit)
        values["se"] = values["se"] / multiple
    values = table.complete(values | columns.covariates(time_unit))
    weight = np.ones(len(table))
    for role in weighing:
        table.require(values[role] > 0, f"{option(role)} must be above zero")
        weight = values[role] if role == "weights" else values[role] ** -2.0
    table.require(values["rate"] >= 0, "the rate is negative")
    unit, units = columns.units(values["id"])
    data = Rates(values["satiation"], values["rate"] * weight, weight, unit, len(table))
    return Dataset({columns.options.process or "turning": data}, units, time_unit)


def read_counts(columns: Columns) -> Dataset:
    """Whole numbers of events, each with the time over which they were counted."""
    table = columns.table
    role = "exposure"
    if not columns.has(role):
        role = "duration"
    if not columns.has(role):
        times = [c for c in columns.matches("time") if not _is_date(table, c)]
        guess = f"Is it {times[0].name!r}? " if times else ""
        raise InputError(
            f"no exposure was found: the time over which each count was made. {guess}Name its "
            f"column with {option('exposure')}, or give a number if all rows were watched equally "
            f"long. {table.listing}"
        )
    events, (exposure, time_unit) = columns.numbers("events"), columns.durations(role)
    values = table.complete(
        {"events": events, "exposure": exposure} | columns.covariates(time_unit)
    )
    events, exposure = values["events"], values["exposure"]
    whole = (events >= 0) & (np.abs(events - np.round(events)) < 1e-6)
    table.require(
        whole, f"the events are no whole number, zero or more (for rates use {option('rate')})"
    )
    unwatched = (exposure == 0) & (events == 0)
    table.require((exposure > 0) | unwatched, "the exposure must be above zero")
    values = table.complete(values | {"exposure": np.where(unwatched, np.nan, exposure)})
    unit, units = columns.units(values["id"])
    events = np.round(values["events"])
    data = Counts(values["satiation"], events, values["exposure"], unit, len(table))
    return Dataset(
        {columns.options.process or "turning": data},
        units,
        time_unit,
        duration=float(data.weight.sum()),
    )


def _is_date(table: Table, column: Column) -> bool:
    return "date" in words(column.name) or written_as(table, column) == "date"
