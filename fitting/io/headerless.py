"""Names the columns of a track that has no header, by how their numbers behave.

An id takes few values, a time rises within each id, and coordinates wander in small steps.
"""

import numpy as np
import pandas as pd

from ...core.errors import InputError, option
from ...core.formula import Array
from ..options import FitOptions
from .cells import number
from .poses import renamed
from .table import Column, Table, finite
from .timestamps import read_times

_FEWEST_ROWS = 30
_SAMPLE = 50_000
#: A time rises in at least this share of rows. Real loggers repeat a row, or slip back, at times.
_RISING = 0.95
#: A coordinate's mean squared step is below this share of its variance. Unordered numbers have 2.
_WANDERING = 0.5
#: The two coordinates of a plane have root mean squared steps within this factor.
_ALIKE = 3.0


def named_by_behaviour(table: Table, options: FitOptions) -> Table:
    """The table with titles for its id, time and coordinates, if it is plainly of tracks."""
    if len(table) < _FEWEST_ROWS or options.x is not None:
        return table
    head = table.subset(np.arange(len(table)) < _SAMPLE)
    numbers = {c: values for c in table.columns if (values := _numbers(head, c)) is not None}
    varying = [c for c in table.columns if len(head.distinct(c)[1]) > 1]
    labels = [c for c in varying if _may_be_id(head, c, numbers.get(c))]
    ids: list[Column | None] = [*labels, None]
    for animal in [table.columns_named(options.id)[0]] if options.id else ids:
        codes = head.distinct(animal)[0] if animal else np.zeros(len(head), dtype=np.intp)
        steps = {c: _steps(numbers[c], codes) for c in varying if c in numbers and c != animal}
        rising = [c for c, each in steps.items() if len(each) and np.mean(each > 0) >= _RISING]
        places = [c for c in steps if c not in rising and _wanders(numbers[c], steps[c])]
        places = [c for c in places if c not in labels] if animal else places
        if len(places) < 2 or (animal and not options.id and _interrupts(codes, rising, numbers)):
            continue
        roles = {animal: "id"} if animal and not options.id else {}
        if rising and options.time is None:
            roles[_time(rising, steps, options)] = "time"
        roles |= zip(_coordinates(table, places, steps), "xyz", strict=False)
        titles = {c: f"{role} position" if role in "xyz" else role for c, role in roles.items()}
        named = [Column(c.index, (c.name, titles.get(c, ""), "")) for c in table.columns]
        table = renamed(table, named)
        reading = ", ".join(f"{c.name} as {roles[c]}" for c in sorted(roles, key=lambda c: c.index))
        table.note(
            "no-header",
            f"There is no header. By how their numbers run, the columns were read so: {reading}. "
            f"To correct that, name them, as in {option('time', 'column1')} and "
            f"{option('x', 'column2')}.",
        )
        return table
    return table


def _numbers(table: Table, column: Column) -> Array | None:
    """None for a column of words. A stray word among numbers is refused when they are read."""
    try:
        return finite(read_times(table, column))
    except InputError:
        codes, cells = table.distinct(column)
        read = [number(str(cell), table.decimal) for cell in cells]
        values = np.array([*read, None], dtype=float)[codes]
        return finite(values) if np.isfinite(values).mean() > 0.5 else None


def _may_be_id(table: Table, column: Column, values: Array | None) -> bool:
    """Words or whole numbers that come in blocks, or that take turns as in a list of animals."""
    if values is not None and np.any(values % 1 > 0):
        return False
    codes, cells = table.distinct(column)
    changes = np.count_nonzero(np.diff(codes))
    in_blocks = changes == len(cells) - 1
    in_turn = changes > 0.9 * len(codes) and len(cells) <= len(codes) / _FEWEST_ROWS
    return bool(len(cells) <= len(codes) / 3 and (in_blocks or in_turn))


def _steps(values: Array, codes: np.ndarray) -> Array:
    """The changes from each row to the next one of the same id."""
    steps = pd.Series(values).groupby(codes).diff().to_numpy()
    return steps[np.isfinite(steps)]


def _wanders(values: Array, steps: Array) -> bool:
    spread = np.var(values[np.isfinite(values)])
    return bool(steps.any() and np.mean(steps**2) < _WANDERING * spread)


def _interrupts(codes: np.ndarray, rising: list[Column], numbers: dict[Column, Array]) -> bool:
    """Whether a supposed id is rather a count of minutes or frames, across which paths run on.

    Where an id changes, some column that is not a time jumps.
    """
    changes = np.diff(codes) != 0
    for column, values in numbers.items():
        steps = np.abs(np.diff(values))
        if column in rising or not np.nansum(steps[~changes]):
            continue
        if np.nanmean(steps[changes]) > _ALIKE * np.nanmean(steps[~changes]):
            return False
    return bool(changes.mean() < 0.9)


def _time(rising: list[Column], steps: dict[Column, Array], options: FitOptions) -> Column:
    """Beside a count of rows or frames, the other rising column is the time."""
    counts = [c for c in rising if np.median(steps[c]) == 1]
    clocks = [c for c in rising if c not in counts]
    return (counts[::-1] + clocks if options.fps else clocks + counts[::-1])[0]


def _coordinates(table: Table, places: list[Column], steps: dict[Column, Array]) -> list[Column]:
    """Two neighbouring columns with steps of like size, and a third that follows them."""
    size = [float(np.sqrt(np.mean(steps[c] ** 2))) for c in places]
    pairs = [
        first
        for first in range(len(places) - 1)
        if places[first + 1].index == places[first].index + 1
        and 1 / _ALIKE < size[first] / size[first + 1] < _ALIKE
    ]
    if len(places) > 3 or not pairs:
        raise InputError(
            f"it has no header, and {', '.join(c.name for c in places)} could each be a "
            f"coordinate. Name the columns, as in {option('time', 'column1')}, "
            f"{option('x', 'column2')} and {option('y', 'column3')}; or add a header row."
        )
    chosen = places[pairs[0] :]
    return chosen if size[-1] < _ALIKE * size[pairs[0]] else chosen[:2]
