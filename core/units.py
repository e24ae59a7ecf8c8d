"""Units of length and time, as people write them, and the factors between them.

This is the one reader of units, for headers, flags, maps and scenarios. A unit is text, such as
"mm", "1/day", "m^2 per day", "cm.min-1" or "1/100 s". A word that is no unit, such as "generation"
or "DD", is a label: it cancels against itself and converts to nothing else. Frames and pixels are
known units without a size. pint gives the sizes, and is imported only if words differ.
"""

import math
import re
import unicodedata
from collections import Counter
from functools import cache
from typing import Any, Literal, NamedTuple

from .errors import InputError

Dimension = Literal["time", "length"]

FRAME, PIXEL = "frame", "pixel"
_SECOND, _METRE = "sec(ond)?s?", "met(er|re)s?"
#: Each unit under its usual spelling, with a pattern for its others in lower case. Only these
#: abbreviations are read: to pint, "DD" is a tenth of a day and "px" a 96th of an inch.
SPELLINGS: dict[Dimension, dict[str, str]] = {
    "time": {
        FRAME: "frames?",
        "ns": f"(n|nano){_SECOND}",
        "us": f"μs|(u|μ|micro){_SECOND}",
        "ms": f"ms|millis|(m|milli){_SECOND}",
        "s": f"s|{_SECOND}",
        "min": "min(ute)?s?",
        "h": "h|hrs?|hours?",
        "day": "d|days?",
        "week": "wks?|weeks?",
        "month": "mo|months?",
        "year": "y|yrs?|years?",
        "kyr": "kyrs?",
    },
    "length": {
        PIXEL: "px|pix|pixels?",
        "nm": f"nano{_METRE}",
        "um": f"um|μm|microns?|micro{_METRE}",
        "mm": f"mm|milli{_METRE}",
        "cm": f"cm|centi{_METRE}",
        "dm": f"deci{_METRE}",
        "m": f"m|{_METRE}",
        "km": f"kms?|kilo{_METRE}",
        "inch": "in|inch(es)?",
        "ft": "ft|foot|feet",
        "yd": "yds?|yards?",
        "mi": "mi|miles?",
        "nmi": "nmi",
    },
}
#: Words that stand for a multiple of a power of another unit.
_DERIVED = {
    "hz|hertz": (1.0, "s", -1),
    "ha|hectares?": (1e4, "m", 2),
    "acres?": (4046.8564224, "m", 2),
}
#: To pint these are lengths or times. To a biologist they are not.
_LABELS = re.compile("(point|link|hand|chain|rod|shake|pica|didot|cicero|thou|eon|svedberg)s?")
_PHRASES = {
    r"\btenths? of( an?)?": "0.1",
    r"\bhundredths? of( an?)?": "0.01",
    r"\bthousandths? of( an?)?": "0.001",
    r"\b(?:sq\b\.?|square\b)\s*([^\W\d]+)": r"\1^2",
    r"\b(degree|°C)[\s*·]+(day|d|hour|h)(s?)\b": r"\1-\2\3",
    r"\bnautical miles?": "nmi",
    r"(?<=\d),(?=\d)(?!\d{3}\b)|(?<=\b0),(?=\d)": ".",
    r"^\s*[x×]\s*(?=\d)|(?<=[^\W\d])\.(?=\s|$)": "",
}
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WORD = r"°?[^\W\d]+(?:-[^\W\d]+)*"
_POWER = r"(?:\^|\*\*)[({]?(?P<power>-?\d\d?)[)}]?|(?<=[^\d.])(?P<bare>-?\d)(?!\d)"
_FACTOR = re.compile(
    rf"[\s*·⋅×]*(?:(?<=\w)\.(?=[^\W\d]))?(?P<over>/|(?i:per)\b)?\s*"
    rf"(?:(?P<number>{_NUMBER})|(?P<word>{_WORD})|\((?P<group>[^()]+)\))(?:{_POWER})?\s*"
)
_FRACTION = re.compile(rf"\s*{_NUMBER}\s*/\s*{_NUMBER}\s*[^\W\d]")


class UnitError(InputError):
    """A unit that cannot be read; or two that measure different things."""


class _Size(NamedTuple):
    #: "time" or "length"; for any other word, the word itself in brackets.
    measures: str
    #: In seconds or metres.
    value: float


def split_unit(text: str) -> tuple[str, str]:
    """`4 [mm/s]` as `4` and `mm/s`. Without square brackets at the end the unit is empty."""
    found = re.fullmatch(r"(.*?)\s*\[([^\[\]]+)\]\s*", text, re.S)
    return (found[1], found[2].strip()) if found else (text, "")


def spelled(word: str) -> str:
    """The usual spelling of a unit's word: `Hours` is `h`, and `px` is `pixel`."""
    word = word.strip()
    plain = unicodedata.normalize("NFKC", word).lower()
    usual = (
        u for each in SPELLINGS.values() for u, text in each.items() if re.fullmatch(text, plain)
    )
    return next(usual, word)


def is_ambiguous(unit: str) -> bool:
    """Whether a unit begins as `1/10 s` does, which is a tenth of a second or once in ten."""
    return bool(_FRACTION.match(_plain(unit)))


def factors(unit: str, *, per: bool = False) -> tuple[float, dict[str, int]]:
    """The number in a unit and the power of each word: `0.2 mm/s` is 0.2, {"mm": 1, "s": −1}.

    `cm/10 s` is centimetres in ten seconds. `1/10 s` is a tenth of a second, or with `per` once
    in ten seconds.
    """
    text, place = _plain(unit), 0
    multiple, powers, divides = 1.0, Counter[str](), False
    while place < len(text):
        if not (found := _FACTOR.match(text, place)):
            raise UnitError(f"cannot read the unit {unit!r}. Write it as in mm/s or 1/day.")
        place = found.end()
        power = int(found["power"] or found["bare"] or 1)
        power *= -1 if found["over"] or (divides and found["word"]) else 1
        divides = bool(
            found["over"] and found["number"] and (per or powers or found["over"] != "/")
        )
        words: dict[str, int] = {}
        if found["number"]:
            number = float(found["number"])
        else:
            number, words = factors(found["group"]) if found["group"] else _word(found["word"])
        if not 1e-30 < number < 1e30 or abs(power * math.log10(number)) > 30:
            raise UnitError(f"the number in the unit {unit!r} must be above zero, and not huge.")
        multiple *= number**power
        powers.update({word: own * power for word, own in words.items()})
    return multiple, {word: power for word, power in powers.items() if power}


def _plain(unit: str) -> str:
    text = re.sub("(?<=[^⁻⁰¹²³⁴⁵⁶⁷⁸⁹])(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "^", unit)
    text = unicodedata.normalize("NFKC", text).translate(str.maketrans("−–⁄∕", "--//"))
    for pattern, replacement in _PHRASES.items():
        text = re.sub(pattern, replacement, text, flags=re.I)
    return text.strip()


def _word(word: str) -> tuple[float, dict[str, int]]:
    for pattern, (multiple, unit, power) in _DERIVED.items():
        if re.fullmatch(pattern, word, re.I):
            return multiple, {unit: power}
    return 1.0, {spelled(word): 1}


def dimension(unit: str) -> Dimension | None:
    """What a unit of one word measures, frames and pixels included. None for a label."""
    try:
        powers = factors(unit)[1]
    except UnitError:
        return None
    if list(powers.values()) != [1]:
        return None
    (word,) = powers
    listed = (kind for kind, units in SPELLINGS.items() if word in units)
    named = (kind for kind in SPELLINGS if _size(word).measures == kind)
    return next(listed, None) or next(named, None)


def conversion(unit: str, target: str) -> float:
    """What to multiply a number in `unit` by, to have it in `target`.

    Example:
        >>> round(conversion("1/min", "1/day"))
        1440
    """
    if unit == target:
        return 1.0
    divisor, wanted = factors(target)
    for per in (False, True):  # Only one reading of `1/10 s` can suit the target.
        multiple, powers = factors(unit, per=per)
        left = Counter(powers)
        left.subtract(wanted)
        factor, measures = multiple / divisor, Counter[str]()
        for word, power in left.items():
            if power:
                size = _size(word)
                factor *= size.value**power
                measures[size.measures] += power
        if not any(measures.values()):
            return float(f"{factor:.15g}")
    labels = [word for word in (*powers, *wanted) if not dimension(word) and left[word]]
    reason = f" {labels[0]!r} is no known unit of length or time." if labels else ""
    raise UnitError(f"{unit} cannot be converted to {target}.{reason}")


@cache
def _size(word: str) -> _Size:
    """The size of a unit that is listed above, or that is written out in full, as "fathoms"."""
    listed, name = any(word in each for each in SPELLINGS.values()), word.lower()
    if word in (FRAME, PIXEL) or not (listed or (len(word) > 4 and not _LABELS.fullmatch(name))):
        return _Size(f"[{word}]", 1.0)
    name = re.sub("metre", "meter", re.sub("ies$", "y", name))
    for prefix, unit, _ in _registry().parse_unit_name(name):
        if listed or name.removesuffix("s") == prefix + unit:
            base = _registry().Quantity(1.0, name).to_base_units()
            if (measures := str(base.dimensionality).strip("[]")) in SPELLINGS:
                return _Size(measures, float(base.magnitude))
    return _Size(f"[{word}]", 1.0)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()
