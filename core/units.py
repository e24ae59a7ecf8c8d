"""Units of length and time, as people write them, and the factors between them.

A unit is text, such as "mm", "1/day", "m^2 per day" or "0.2 mm". A word that is no unit, such as
"generation", is a label: it cancels against itself and converts to nothing else. Frames and pixels
are known units without a size. pint gives the sizes, and is imported only if words differ.
"""

import math
import re
from collections import Counter
from functools import cache
from typing import Any, Literal, NamedTuple

from .errors import InputError

Dimension = Literal["time", "length"]

FRAME, PIXEL = "frame", "pixel"
#: Spellings that pint lacks or reads otherwise: to it a "px" is a 96th of an inch.
_SPELLINGS = {
    **dict.fromkeys(["frame", "frames"], FRAME),
    **dict.fromkeys(["px", "pix", "pixel", "pixels"], PIXEL),
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], "min"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], "h"),
    **dict.fromkeys(["d", "day", "days"], "day"),
    **dict.fromkeys(["wk", "wks", "week", "weeks"], "week"),
    **dict.fromkeys(["mo", "month", "months"], "month"),
    **dict.fromkeys(["y", "yr", "yrs", "year", "years"], "year"),
    **dict.fromkeys(["m", "metre", "metres", "meter", "meters"], "m"),
    **{word: word for word in ("ms", "mm", "cm", "km")},
}
_TIMES, _LENGTHS = {"ms", "s", "min", "h", "day", "week", "month", "year"}, {"mm", "cm", "m", "km"}
_SUPERSCRIPTS = str.maketrans("⁻−¹²³", "--123")
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FACTOR = re.compile(
    rf"\s*(?P<over>/|per\b)?[\s*·]*(?:(?P<number>{_NUMBER})"
    r"|(?P<word>[^\W\d]+)(?:(?:\^|\*\*|(?=[-\d]))(?P<power>-?\d))?)\s*"
)


class UnitError(InputError):
    """Two units that measure different things, or of which one has no size."""


class _Size(NamedTuple):
    #: "[time]" or "[length]"; for any other word, the word itself.
    measures: str
    #: In seconds or metres.
    value: float


def split_unit(text: str) -> tuple[str, str]:
    """`4 [mm/s]` as `4` and `mm/s`. Without square brackets at the end the unit is empty."""
    found = re.fullmatch(r"(.*?)\s*\[([^\[\]]+)\]\s*", text, re.S)
    return (found[1], found[2].strip()) if found else (text, "")


def spelled(word: str) -> str:
    """The usual spelling of a unit's word: `Hours` is `h`, and `px` is `pixel`."""
    return _SPELLINGS.get(word.strip().lower(), word.strip())


def factors(unit: str) -> tuple[float, dict[str, int]]:
    """The number in a unit and the power of each word: `0.2 mm/s` is 0.2, {"mm": 1, "s": −1}."""
    text, place = unit.translate(_SUPERSCRIPTS), 0
    multiple, powers = 1.0, Counter[str]()
    while place < len(text):
        if not (found := _FACTOR.match(text, place)):
            raise UnitError(f"cannot read the unit {unit!r}. Write it as in mm/s or 1/day.")
        sign, place = -1 if found["over"] else 1, found.end()
        if (found["word"] or "").lower() == "hz":
            powers["s"] -= sign
        elif found["word"]:
            powers[spelled(found["word"])] += sign * int(found["power"] or 1)
        elif 0 < float(found["number"]) < math.inf:
            multiple *= float(found["number"]) ** sign
        else:
            raise UnitError(f"the number in the unit {unit!r} must be above zero.")
    return multiple, {word: power for word, power in powers.items() if power}


def dimension(unit: str) -> Dimension | None:
    """What a unit of one word measures, frames and pixels included. None for a label."""
    try:
        powers = factors(unit)[1]
    except UnitError:
        return None
    if list(powers.values()) != [1]:
        return None
    (word,) = powers
    if word == FRAME or word in _TIMES:
        return "time"
    if word == PIXEL or word in _LENGTHS:
        return "length"
    measures = _size(word).measures
    return "time" if measures == "[time]" else "length" if measures == "[length]" else None


def conversion(unit: str, target: str) -> float:
    """What to multiply a number in `unit` by, to have it in `target`.

    Example:
        >>> round(conversion("1/min", "1/day"))
        1440
    """
    if unit == target:
        return 1.0
    (multiple, powers), (divisor, wanted) = factors(unit), factors(target)
    left = Counter(powers)
    left.subtract(wanted)
    factor, measures = multiple / divisor, Counter[str]()
    for word, power in left.items():
        if power:
            size = _size(word)
            factor *= size.value**power
            measures[size.measures] += power
    if any(measures.values()):
        raise UnitError(f"{unit} cannot be converted to {target}.")
    return float(f"{factor:.15g}")


@cache
def _size(word: str) -> _Size:
    import pint

    if word not in (FRAME, PIXEL):
        for spelling in (word, word.lower()):
            try:
                base = _registry().Quantity(1.0, spelling).to_base_units()
            except (pint.PintError, AttributeError, ValueError):
                continue
            if (measures := str(base.dimensionality)) in ("[time]", "[length]"):
                return _Size(measures, float(base.magnitude))
    return _Size(word, 1.0)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
