"""Puts the rows of scans and tracks in order of individual and time."""

from collections.abc import Sequence

import numpy as np

from ...core.errors import InputError, option
from ...core.formula import Array
from ..io.table import Table


def in_order(
    table: Table, values: dict[str, Array], optional: Sequence[str] = ()
) -> dict[str, Array]:
    """The complete rows, sorted, with one row at most for an individual at any time.

    A row that repeats another is left out, and so are both of two that contradict each other.
    """
    values = table.complete(values, optional)
    series, time = values["id"], values["time"]
    if np.all((series[1:] > series[:-1]) | ((series[1:] == series[:-1]) & (time[1:] > time[:-1]))):
        return values
    order = np.lexsort((values["time"], values["id"]))
    values = {name: each[order] for name, each in values.items()}
    again = (np.diff(values["id"]) == 0) & (np.diff(values["time"]) == 0)
    if not again.any():
        return values
    compared = (each for name, each in values.items() if name not in optional)
    same = again & np.all([np.diff(each) == 0 for each in compared], axis=0)
    moment = np.cumsum(np.r_[0, ~again])
    clashing = np.isin(moment, moment[1:][again & ~same])
    if clashing.mean() > 0.5:
        rows = table.frame.index[order[np.argmax(again & ~same) + np.arange(2)]]
        raise InputError(
            f"{' and '.join(map(table.row_name, rows))}, like most, are of one individual at one "
            f"time. Name the column that tells the animals or trials apart with {option('id')}, "
            f"or a finer time with {option('time')}."
        )
    repeated = np.r_[False, same] & ~clashing
    place = np.argsort(order)
    table.leave_out(clashing[place], "one individual twice at one time")
    table.leave_out(repeated[place][~clashing[place]], "a repeat of another row")
    kept = ~clashing & ~repeated
    return {name: each[kept] for name, each in values.items()}
