"""The one place where a file's bytes become text."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..biology.errors import InputError

MAX_TEXT_BYTES = 20_000_000

_MARKS = {  # UTF-32 comes first, because its mark begins like that of UTF-16.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(
    path: str | Path, *, encoding: str | None = None, notes: list[str] | None = None
) -> str:
    """The text of a small file, without a byte-order mark and with plain line ends.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is read as Windows-1252, and a sentence
    that says so is added to `notes`.
    """
    path = Path(path)
    with reading(path):
        require_size(path, MAX_TEXT_BYTES, "Check that this is the file you meant.")
        text = path.read_text(encoding or find_encoding(path, notes))
    return text.lstrip("\ufeff")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to open or decode a file into a message with its remedy."""
    try:
        yield
    except OSError as error:
        reason = (error.strerror or str(error)).lower()
        raise InputError(f"cannot read {path}: {reason}. Check the path.") from None
    except UnicodeError:
        raise InputError(f"cannot read {path}: its text is damaged. Save it as UTF-8.") from None


def require_size(path: Path, limit: int, remedy: str) -> None:
    """Refuse a file of more than `limit` bytes, before any of it is read."""
    if (size := path.stat().st_size) > limit:
        raise InputError(
            f"{path} holds {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB. {remedy}"
        )


def find_encoding(path: Path, notes: list[str] | None = None) -> str:
    """The encoding that a file declares by its mark, or else the first in which it makes sense."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > max(len(head) / 4, 4 * head[low::2].count(0)):
            return encoding
    if 0 in head:
        raise InputError(f"{path} is not a text file. Save it as text (CSV for a table).")
    if _decodes(path, "utf-8"):
        return "utf-8"
    if notes is not None:
        notes.append(
            f"{path.name} is not UTF-8 and was read as Western European (Windows-1252). "
            "Numbers are unaffected; if names look wrong, save it as UTF-8."
        )
    return "cp1252" if _decodes(path, "cp1252") else "latin-1"


def _decodes(path: Path, encoding: str) -> bool:
    try:
        with path.open(encoding=encoding) as file:
            while file.read(1 << 22):
                pass
    except UnicodeError:
        return False
    return True
