"""What one cell of a table says: a number, a time, a word or nothing."""

import re
import unicodedata
from collections.abc import Iterable

from ...core.errors import InputError, option

#: Ways of writing that a value is missing, in lower case.
MISSING = frozenset(
    {"", "-", "--", "–", "—", ".", "?", "na", "n/a", "n.a.", "nan", "nd", "n.d.", "null", "none"}
    | {"<na>", "nat", "missing", "#n/a", "#na", "#div/0!", "#value!", "#num!", "#null!", "\\n"}
)

_PLAIN = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|[-+]?inf(inity)?", re.I | re.A)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}([, '’]\d{3})+(\.\d*)?", re.A),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}([. '’]\d{3})+(,\d*)?", re.A),
}
_MOMENT = re.compile(
    r"(\d{1,4}[-/.](\d{1,2}|[a-z]{3})[-/.]\d{1,4}|\d{1,2} [a-z]{3,9} \d{4}"
    r"|[a-z]{3,9} \d{1,2}, \d{4}|(\d+ days?,? )?\d+:\d\d)([ T:.,].*)?",
    re.I,
)
_UNIT = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")


def tidy(cell: object) -> str:
    """The cell without padding, invisible characters or typographic forms of digits and signs."""
    text = str(cell)
    if text.isascii() and text.isprintable():
        return text.strip()
    text = unicodedata.normalize("NFKC", re.sub("(?<=[0-9])(?=[⁻⁰¹²³⁴-⁹])", "^", text))
    return re.sub("[\ufeff\u200b\x1a\0]", "", text).replace("−", "-").strip()


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


def number(cell: str, decimal: str) -> float | None:
    """The number in a tidy cell, with this decimal mark, or None if it holds none."""
    if cell.endswith("%"):
        share = number(cell.rstrip("% "), decimal)
        return None if share is None else share / 100
    cell = cell.removeprefix("'").replace("–", "-")
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        return None
    cell = cell.replace(decimal, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def is_moment(cell: str) -> bool:
    """Whether a tidy cell looks like a date or a time of day."""
    return bool(_MOMENT.fullmatch(cell))


def is_value(cell: str) -> bool:
    """Whether a tidy cell is a number, with either decimal mark, or a date or time."""
    return any(number(cell, mark) is not None for mark in ".,") or is_moment(cell)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The decimal mark that these cells prove. `1,234` alone proves nothing."""
    votes = {".": 0, ",": 0}
    doubtful: dict[str, str] = {}
    for cell in cells:
        point, comma = number(cell, "."), number(cell, ",")
        if (point is None) != (comma is None):
            votes["." if comma is None else ","] += 1
        elif point != comma:
            doubtful["," if "," in cell else "."] = cell
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    if not doubtful or (delimiter != ";" and "," not in doubtful):
        return "."
    if delimiter == ";" and "." not in doubtful:
        return ","
    raise InputError(
        f"the mark in {doubtful.get(',') or doubtful['.']!r} may set off decimals or thousands. "
        f"Name the decimal mark with {option('decimal', ',')} or {option('decimal', '.')}"
    )


def split_unit(header: str) -> tuple[str, str]:
    """`Time (s)` as `Time` and `s`."""
    found = _UNIT.search(header)
    return (header[: found.start()], found[1].strip()) if found else (header, "")


def words(header: str) -> str:
    """A header in lower-case words without its unit: `TrackId [n]` becomes `track id`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", split_unit(header)[0])
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))
