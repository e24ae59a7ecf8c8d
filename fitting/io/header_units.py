"""The units that headers state, and how the user's own statement of a unit combines with them."""

import re
from typing import NamedTuple

from ...core.errors import InputError, option
from ...core.units import FRAME, PIXEL, conversion, factors, spelled
from .cells import words
from .column_names import roles_for
from .table import Column, Table
from .timestamps import written_as

_TIMES = {"ms", "s", "min", "h", "day", "week", "month", "year", FRAME}
_LENGTHS = {"um", "mm", "cm", "m", "km", "mi", PIXEL}
_MICROMETRES = {"μm", "µm", "micron", "microns"}
_NUMBER = r"\d+(?:\.\d+)?"


class Scale(NamedTuple):
    """One unit of a column is `multiple` times `unit`, which is empty if it is not known."""

    multiple: float = 1.0
    unit: str = ""

    @classmethod
    def of(cls, text: str) -> "Scale":
        """From text such as `0.2 mm`."""
        multiple, powers = factors(text)
        return cls(multiple, next(iter(powers), ""))

    def __str__(self) -> str:
        return self.unit if self.multiple == 1 else f"{self.multiple:g} {self.unit}"


def time_scale_of(table: Table, column: Column) -> Scale:
    """The unit of time in a header such as `t_start_min`, `rate (Hz)` or `turns per 10 s`.

    Clock readings and dates are read as seconds.
    """
    title = _title(column)
    in_hertz = "hz" in (column.unit.strip().lower(), words(title).rpartition(" ")[2])
    if in_hertz or written_as(table, column) != "number":
        return Scale(1.0, "s")
    return _scale(title, column.unit, _TIMES)


def length_scale_of(column: Column) -> Scale:
    """The unit of length in a header such as `x_mm`; for an area, that of its side."""
    title = _title(column)
    hectares = re.fullmatch(rf"({_NUMBER})? ?ha", column.unit.lower())
    if hectares or words(title).endswith(" ha"):
        return Scale(100 * float((hectares and hectares[1]) or 1) ** 0.5, "m")
    scale = _scale(title, column.unit, _LENGTHS)
    squared = column.unit.endswith(("2", "²")) or "sq" in column.unit
    return Scale(scale.multiple**0.5, scale.unit) if squared else scale


def _title(column: Column) -> str:
    """The title that names a role, if the header has several rows."""
    return next((t for t in column.titles if len(t) > 1 and roles_for(t)), column.name)


def _scale(title: str, stated: str, known: set[str]) -> Scale:
    """The last known word. A number counts after `per` or a slash, or at the start of brackets."""
    name = words(title)
    for text, before in ((stated.lower(), r"(?:^|per|/)"), (name, r"\bper")):
        pattern = rf"(?:{before}\s*({_NUMBER})\s*)?([^\W\d_]+)"
        for number, word in reversed(re.findall(pattern, text)):
            unit = "um" if word in _MICROMETRES else spelled(word)
            is_coordinate = word == "y" and text is name
            if unit in known and not is_coordinate:
                return Scale(float(number or 1) or 1.0, unit)
    return Scale()


def reconciled(header: Scale, given: str | None, name: str, column: str) -> Scale:
    """The scale of a column, given its header and the text of the option `name`.

    The option gives a size to frames and pixels, and a unit to a column that states none. It may
    repeat any other header, but not contradict it.
    """
    if given is None:
        return header
    scale = Scale.of(given)
    if header.unit in ("", FRAME, PIXEL):
        return Scale(header.multiple * scale.multiple, scale.unit)
    try:
        agrees = abs(conversion(str(header), given) - 1) < 1e-9
    except InputError:
        agrees = False
    if not agrees:
        raise InputError(
            f"{option(name, given)} contradicts the column {column!r}, which is in {header}. "
            f"{option(name)} says what the file is in, not what the results should be in. Leave "
            "it out, or correct the header."
        )
    return header
