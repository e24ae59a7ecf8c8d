"""Which animal each row is of, and so what counts as independent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.formula import Array
from ..estimation.observations import FEWEST_INDIVIDUALS
from ..io.cells import tidy
from ..io.table import Column, Indices, Table

_MOST_UNITS = 2000
_STRETCHES = 20


@dataclass(frozen=True)
class Individuals:
    """The rows fall into series: one animal in one file, observation or group."""

    #: Each row's series, with NaN where the animal is not named.
    series: Array
    #: The name of the animal of each series. All are empty if the table names none.
    names: list[str]

    @classmethod
    def of(cls, table: Table, ids: Sequence[Column], sessions: Sequence[Column]) -> "Individuals":
        """From the columns that name an animal, and those that divide its rows into series."""
        if not (columns := list(dict.fromkeys([*ids, *sessions]))):
            return cls(np.zeros(len(table)), [""])
        series, labels = table.named(*columns, blank=sessions)
        if not ids:
            return cls(series.astype(float), [""] * len(labels))
        named = series >= 0
        for column in ids:
            if column not in sessions:
                named &= np.isfinite(table.labels(column))
        animal, animals = table.named(*ids, blank=sessions)
        owner = np.zeros(len(labels), dtype=int)
        owner[series[named]] = animal[named]
        return cls(np.where(named, series, np.nan), [animals[i] for i in owner] if animals else [])


@dataclass(frozen=True)
class Units:
    """The units of replication, which the jackknife leaves out and the bootstrap draws."""

    #: Each row's unit.
    index: Indices
    #: What they are, such as "individuals".
    name: str
    #: The animal of each unit. It is empty if the table names none, or a unit holds several.
    owners: list[str]
    individuals: int

    @classmethod
    def of(cls, series: Array, individuals: Individuals, *, in_sequence: bool) -> "Units":
        """Individuals, if there are enough of them.

        Otherwise it is the rows, or long stretches of them if they follow on `in_sequence`.
        """
        names, animal = np.unique(individuals.names, return_inverse=True)
        present, animal = np.unique(animal[series.astype(int)], return_inverse=True)
        owners, count = names[present], len(present)
        if in_sequence and count > _MOST_UNITS:
            return cls(animal % _MOST_UNITS, "groups of individuals", [], count)
        if count >= FEWEST_INDIVIDUALS:
            return cls(animal, "individuals", owners.tolist(), count)
        index, name, of_unit = np.arange(len(series)), "rows", animal
        if in_sequence:
            each = -(-_STRETCHES // count)
            place = pd.Series(animal).groupby(animal).cumcount().to_numpy()
            index = animal * each + place * each // np.bincount(animal)[animal]
            name, of_unit = "stretches of time", np.arange(count * each) // each
        named = any(owners)
        return cls(index, name, owners[of_unit].tolist() if named else [], count if named else 0)


def note_lookalikes(table: Table, column: Column) -> None:
    """Names that differ only in case or spacing may be one animal, mistyped."""
    if pd.api.types.is_numeric_dtype(table.frame[column.index]):
        return
    spellings: dict[str, set[str]] = {}
    for name in map(tidy, table.distinct(column)[1]):
        spellings.setdefault("".join(name.casefold().rstrip(".").split()), set()).add(name)
    if alike := [
        " and ".join(map(repr, sorted(each))) for each in spellings.values() if len(each) > 1
    ]:
        table.note(
            "ids-alike",
            f"These names in {column.name!r} differ only in case, spacing or a full stop, and were "
            f"counted as different animals: {'; '.join(alike[:5])}. If they are one, correct "
            "the spelling.",
            "caution",
        )
