"""Which column plays which part: by a flag if there is one, or else by its name."""

import re
from dataclasses import dataclass, field

import numpy as np

from ..biology.errors import InputError, blaming
from ..biology.formula import Array
from .cells import words
from .observations import FEWEST_INDIVIDUALS, Observations
from .table import Column, Indices, Table

_TIME_UNIT = r"(ms|s|secs?|seconds?|mins?|minutes?|h|hrs?|hours?|d|days?|weeks?|years?|frames?)"
_IN_TIME = rf"( in)?( {_TIME_UNIT})?"
_IN_LENGTH = r"( (px|pixels?|um|μm|mm|cm|m|km))?"
_ANIMAL = r"(individual|animal|subject|worm|beetle|fish|bird|fly|ant|larva|cell|agent)"
_TURNS = r"(events?|turns?|reversals?|reorientations?)"

#: For each part, patterns for a column's name in lower-case words. Earlier ones win.
NAMES = {
    "satiation": [r"(mean )?(satiation|satiety)( level| s)?", "s", "gut fullness"],
    "rate": [
        rf"(mean )?((turn|turning|reversal|stopping|starting) ?)?rate( r)?( per \w+)?{_IN_TIME}",
        rf"{_TURNS} per {_TIME_UNIT}",
        "r",
    ],
    "events": [rf"((n|no|num|number)( of)? )?{_TURNS}( counts?)?", "counts?|stops|starts"],
    "exposure": [
        r"exposure( .*)?",
        rf"(time (observed|watched)|(observation|watch|observed) time|effort){_IN_TIME}",
    ],
    "duration": [rf"((bout|run) )?durations?{_IN_TIME}", rf"(bout|run) (length|time){_IN_TIME}"],
    "censored": [r"(is |right )?censor(ed|ing)?"],
    "ended": [r"ended( by| in| with)?|outcome|end event", "observed|completed?|event|status"],
    "state": [r"state|behaviou?r(al state)?|activity", "(is )?(moving|resting|active)"],
    "id": [
        "individual local identifier",
        r"track ?(id|no|number)?|trajectory( id)?|particle",
        rf"{_ANIMAL} ?(id|no|number|name)?",
        "tag local identifier|id",
    ],
    "time": [
        rf"(time ?stamp|date ?time|position t|trial time|(event |elapsed )?time){_IN_TIME}",
        rf"t{_IN_TIME}",
        "seconds|minutes|hours|days?|date",
    ],
    "frame": [r"frames?( (no|number|index|id))?|slice"],
    "x": [
        rf"(x|(position|pos|centroid) x|x (center|centre|position|pos|coord)){_IN_LENGTH}",
        r"location long|longitude|long?|lng|(utm )?easting|position",
    ],
    "y": [
        rf"(y|(position|pos|centroid) y|y (center|centre|position|pos|coord)){_IN_LENGTH}",
        r"location lat|latitude|lat|(utm )?northing",
    ],
    "watch_start": [rf"((watch|window|observation) (start|from)|start( time)?){_IN_TIME}"],
    "watch_end": [rf"((watch|window|observation) (end|to)|(end|stop)( time)?){_IN_TIME}"],
    "year": [r"years?", "generation|month|week"],
    "distance": [r"((front|spread|max|invasion) )?(distance|radius|position|front)( .*)?"],
    "area": [r"((occupied|invaded|infested|range) )?area( .*)?"],
}


@dataclass
class Columns:
    """A table, and what the user said of its columns. `used` records each part as it is read."""

    table: Table
    given: dict[str, str]
    used: dict[str, str] = field(default_factory=dict)

    def matches(self, part: str) -> list[Column]:
        """The columns whose names suit this part best."""
        for pattern in NAMES.get(part, []):
            found = [
                column
                for column in self.table.columns
                if any(re.fullmatch(pattern, words(title)) for title in column.titles)
                and not self._is_taken(column, part)
            ]
            if found:
                return found
        return []

    def _is_taken(self, column: Column, part: str) -> bool:
        """A column flagged as something else is not free, though S may be any column."""
        others = (text for key, text in self.given.items() if key not in (part, "satiation"))
        return any(self.table.lookup(text) == column for text in others)

    def has(self, part: str) -> bool:
        return part in self.given or bool(self.matches(part))

    def column(self, part: str) -> Column:
        """The one column for this part."""
        flag = f"--{part.replace('_', '-')}"
        if part in self.given:
            with blaming(flag):
                found = [self.table.column(self.given[part])]
        elif not (found := self.matches(part)):
            raise InputError(
                f"no {part} column was found. Name it with {flag}. {self.table.listing}"
            )
        if len(found) > 1:
            names = " and ".join(repr(column.name) for column in found[:4])
            raise InputError(f"{names} could each be the {part}. Choose one with {flag}.")
        self.used[part] = found[0].name
        return found[0]

    def numbers(self, part: str) -> Array:
        """The numbers for this part, whose flag may also give a formula of columns."""
        if part not in self.given:
            return self.table.numbers(self.column(part))
        self.used[part] = self.given[part]
        with blaming(f"--{part.replace('_', '-')}"):
            return self.table.evaluate(self.given[part])

    def covariates(self) -> dict[str, Array]:
        """Each row's satiation and individual, with zero for one that is not recorded."""
        none = np.zeros(len(self.table))
        return {
            "satiation": self.numbers("satiation") if self.has("satiation") else none,
            "id": self.table.labels(self.column("id")) if self.has("id") else none,
        }

    def time_unit(self, part: str) -> str:
        """The unit of time that the name of this part's column shows, if it shows one."""
        column = self.table.lookup(self.used[part]) if part in self.used else None
        if column is None:
            return ""
        spelt = re.findall(r"[^\W\d_]+", f"{column.name} {column.unit}".lower())[1:]
        found = [word for word in spelt if re.fullmatch(_TIME_UNIT, word)]
        return "" if not found else found[-1] if len(found[-1]) < 3 else found[-1].removesuffix("s")

    def units(self, ids: Array, parts: Indices, part_name: str) -> tuple[Indices, str]:
        """What to resample, and its name: individuals if there are enough, or else `parts`."""
        labels, individual = np.unique(ids, return_inverse=True)
        if len(labels) >= FEWEST_INDIVIDUALS:
            return individual, "individuals"
        if "id" in self.used:
            self.table.notes.append(
                f"With fewer than {FEWEST_INDIVIDUALS} individuals, {part_name} are taken as "
                "independent: the intervals describe these animals, not their population."
            )
        return parts, part_name


@dataclass(frozen=True)
class Dataset:
    """What a table says about each rate, and what its units of resampling are called."""

    rates: dict[str, Observations]
    units: str
    time_unit: str
    speeds: Observations | None = None
