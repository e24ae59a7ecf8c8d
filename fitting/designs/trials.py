"""Tables with one row for each trial: a measured rate, or events and their exposure."""

import numpy as np

from ...core.errors import InputError
from ..estimation.observations import Counts, Rates
from .columns import Columns, Dataset


def read_rates(columns: Columns) -> Dataset:
    """Rates with Gaussian errors, weighted only if a flag names weights or standard errors."""
    table = columns.table
    weighing = [part for part in ("weights", "se") if part in columns.given]
    if len(weighing) > 1:
        raise InputError("give --weights or --se, not both.")
    values = {part: columns.numbers(part) for part in ("rate", *weighing)}
    multiple, time_unit = columns.time_scale("rate")
    values |= {part: values[part] / multiple for part in values.keys() & {"rate", "se"}}
    values = table.complete(values | columns.covariates(time_unit))
    weight = np.ones(len(table))
    for part in weighing:
        table.require(values[part] > 0, f"--{part} must be above zero")
        weight = values[part] if part == "weights" else values[part] ** -2.0
    table.require(values["rate"] >= 0, "the rate is negative")
    unit, units = columns.units(values["id"])
    data = Rates(values["satiation"], values["rate"] * weight, weight, unit, len(table))
    return Dataset({columns.options.process or "turning": data}, units, time_unit)


def read_counts(columns: Columns) -> Dataset:
    """Whole numbers of events, each with the time over which they were counted."""
    table = columns.table
    part = "exposure"
    if not columns.has(part):
        part = next((each for each in ("duration", "time") if columns.has(each)), part)
    if part == "time":
        raise InputError(
            f"is {columns.column(part).name!r} the time over which each count was made? If so, "
            "name it with --exposure. If all rows were watched equally long, give that number."
        )
    events, (exposure, time_unit) = columns.numbers("events"), columns.durations(part)
    values = table.complete(
        {"events": events, "exposure": exposure} | columns.covariates(time_unit)
    )
    events, exposure = values["events"], values["exposure"]
    whole = (events >= 0) & (np.abs(events - np.round(events)) < 1e-6)
    table.require(whole, "the events are not a whole number, zero or more (for rates use --rate)")
    unwatched = (exposure == 0) & (events == 0)
    table.require((exposure > 0) | unwatched, "the exposure must be above zero")
    values = table.complete(values | {"exposure": np.where(unwatched, np.nan, exposure)})
    unit, units = columns.units(values["id"])
    events = np.round(values["events"])
    data = Counts(values["satiation"], events, values["exposure"], unit, len(table))
    return Dataset({columns.options.process or "turning": data}, units, time_unit)
