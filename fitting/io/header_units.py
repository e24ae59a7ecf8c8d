"""The units that headers state, and how the user's own statement of a unit combines with them.

A unit in a header is understood, or kept as a label with a note, or refused. It is never dropped.
"""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

from ...core.errors import InputError, option
from ...core.units import (
    FRAME,
    PIXEL,
    SPELLINGS,
    Dimension,
    UnitError,
    conversion,
    dimension,
    factors,
    spelled,
)
from .cells import split_unit, words
from .column_names import roles_for
from .table import Column, Table
from .timestamps import written_as

Quantity = Literal["time", "rate", "length", "area"]

#: What each quantity measures, and the powers of that unit which its header may state.
#: `rate (min)` is per minute, and `area (km)` in square kilometres.
_POWERS: dict[Quantity, tuple[Dimension, tuple[int, ...]]] = {
    "time": ("time", (1,)),
    "rate": ("time", (-1, 1)),
    "length": ("length", (1,)),
    "area": ("length", (2, 1)),
}
_NO_UNIT = re.compile(
    r"[-–?]*|n/?a|none|a\.u\.?|arb(itrary|\.)?( units?)?|units?|east(ing)?|north(ing)?"
    r"|mean|raw|total|local|relative|elapsed|smoothed|corrected|cent(er|re|roid)",
    re.I,
)
_REMARK = re.compile(r"^in\s+(?=\S)|\s+(since|from|after|before|post|relative|unfed)\b.*", re.I)
_ANGLE = re.compile(r"°[EN]?|deg(rees?)?(_\w+)?|rad(ians?)?", re.I)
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
        return self.unit if self.multiple == 1 else f"{self.multiple:.15g} {self.unit}"


def scale_of(table: Table, column: Column, quantity: Quantity, remedy: str | None) -> Scale:
    """The unit in a header such as `t_start_min`, `x (1/10 mm)` or `turns per 10 s`.

    For a rate it is the time that the rate is per, and for an area the length of its side. Clock
    readings and dates are read as seconds.

    Args:
        remedy: how the user can state the unit, for the message if the header's is not understood.
            None if the user has stated it, and such a header is then passed over.
    """
    if quantity == "time" and written_as(table, column) != "number":
        return Scale(1.0, "s")
    title = next((t for t in column.titles if len(t) > 1 and roles_for(t)), column.name)
    stated, kind = column.unit, _POWERS[quantity][0]
    scale = Scale() if _NO_UNIT.fullmatch(stated) else _tried(_stated, stated, quantity)
    if scale and dimension(scale.unit):
        return scale
    if roles_for(stated) and not any(split_unit(each)[1] for each in column.titles):
        scale = Scale()  # The header's second row holds names, not units.
    in_name = _tried(_in_name, title, quantity)
    if scale and not scale.unit:
        scale = in_name
    elif scale and in_name and in_name.unit:  # Then the brackets hold a remark.
        return in_name
    if scale and (not scale.unit or dimension(scale.unit)):
        return scale
    if remedy is None:
        return Scale()
    if scale is None and quantity == "rate" and _ANGLE.fullmatch(re.split("[/ ]", stated)[0]):
        raise InputError(
            f"the column {column.name!r} holds an angle turned in unit time, but a rate here is a "
            "number of events, such as turns, in unit time. Give counts of turns, or the tracks."
        )
    if scale is None:
        degrees = f" For longitude and latitude, pass {option('degrees', True)}."
        raise InputError(
            f"the unit of the column {column.name!r} cannot be read as one of {quantity}. Write "
            f"it as in ({'1/' * (quantity == 'rate')}{'s' if kind == 'time' else 'mm'}), or state "
            f"it with {remedy}.{degrees if _ANGLE.fullmatch(stated) else ''}"
        )
    text = (
        f"{scale.unit!r} in the column {column.name!r} is no known unit of {kind}. It was kept as "
        f"a label, which converts to nothing else. If it has a size, state that with {remedy}."
    )
    if text not in table.notes:
        table.note("unit-is-label", text, "caution")
    return scale


def _tried(read: Callable[[str, Quantity], Scale], text: str, quantity: Quantity) -> Scale | None:
    try:
        return read(text, quantity)
    except UnitError:
        return None


def _stated(text: str, quantity: Quantity) -> Scale:
    """The unit in text such as `turns/min`, `UTM, m` or `days since release`; or else a label."""
    parts = [text, *re.split(r"[,;:]\s+|[,;](?=\D)", text)]
    for part in dict.fromkeys(_REMARK.sub("", each.strip()) for each in parts):
        if scale := _tried(_measured, part, quantity):
            return scale
    names = re.split(r"[\s_]+", _REMARK.sub("", text))
    multiple, powers = factors(text if len(names) == 1 else "-".join(names))
    known = any(map(dimension, (*powers, *names))) and not re.match("degree|°C", text, re.I)
    if known or len(powers) != 1 or _ANGLE.fullmatch(text) or re.search(r"\d", "".join(names[1:])):
        raise UnitError(text)
    ((label, power),) = powers.items()
    if quantity == "rate" and power == 1 and "per" in names[:-1]:
        return Scale(1.0, "-".join(names[names.index("per") + 1 :]))
    if power not in _POWERS[quantity][1]:
        raise UnitError(text)
    return Scale(multiple ** (1 / power), label)


def _measured(text: str, quantity: Quantity) -> Scale:
    """A known unit of this quantity. A rate may also name what it counts, as `turns/beetle/h`."""
    kind, allowed = _POWERS[quantity]
    multiple, powers = factors(text, per=quantity == "rate")
    units = {word: power for word, power in powers.items() if dimension(word)}
    if len(units) == 1 and not any(map(_ANGLE.fullmatch, powers)):
        ((word, power),) = units.items()
        counted = power == -1 or len(powers) == 1
        if dimension(word) == kind and power in allowed and counted:
            return Scale(float(f"{multiple ** (1 / power):.15g}"), word)
    raise UnitError(text)


def _in_name(title: str, quantity: Quantity) -> Scale:
    """The last unit in a name. A number counts after `per`, or if joined to it as in `t_10ms`."""
    kind, name = _POWERS[quantity][0], words(title)
    if re.search(r"\b(hz|ha|hectares?|acres?)$", name) and quantity in ("rate", "area"):
        return _measured(name.rpartition(" ")[2], quantity)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", split_unit(title)[0]).lower()
    spaced = re.sub(r"\bs\. ?[ed]\b", "", spaced)  # `s.e.` is no second, and `s.d.` no day.
    pattern = rf"(\bper\s*|/\s*)?(?:(?<![^\s/])({_NUMBER})(\s*))?(?<![^\W\d])([^\W\d_]+)"
    for found in reversed(list(re.finditer(pattern, spaced))):
        per, number, apart, word = found.groups()
        rest, unit = spaced[found.end() :].strip(), spelled(word)
        other = word == "y" or (word == "in" and rest) or (word == "d" and rest in ("t", "time"))
        if unit not in SPELLINGS[kind] or other:
            continue
        if per and number and spaced[: found.start()].endswith("1") and quantity != "rate":
            return Scale(1 / float(number), unit)  # As in `time 1/100 s`.
        if number and apart and not per:  # `beetle 2 mm` is in mm, but `time 10 ms` may not be.
            if re.fullmatch(r"10+|.*\..*", number):
                raise UnitError(title)
            number = ""
        multiple = float(number or 1) or 1.0
        return Scale(multiple**0.5 if quantity == "area" else multiple, unit)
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
