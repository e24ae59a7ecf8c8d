"""The one place where a file's bytes become text."""

import codecs
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError

MAX_TEXT_BYTES = 20_000_000

_LEGACY = "preytaxis-windows-1252"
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
        with open_text(path, encoding or find_encoding(path, notes)) as file:
            return file.read().lstrip("\ufeff")


def open_text(path: Path, encoding: str) -> TextIO:
    """Bytes that are not UTF-8 count as Windows-1252, so a file may even mix the two."""
    return path.open(encoding=encoding, errors=_LEGACY if "utf-8" in encoding else "strict")


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.start + 1]
    return stray.decode("cp1252", "ignore") or stray.decode("latin-1"), error.start + 1


codecs.register_error(_LEGACY, _as_legacy)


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
    """The encoding that a file shows by its mark or its zero bytes, or else UTF-8."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if head[high::2].count(0) > max(len(head) / 4, 4 * head[low::2].count(0)):
            return encoding
    if sum(byte < 9 for byte in head) > len(head) / 100 + 2:
        raise InputError(f"{path} is not a text file. Save it as text (CSV for a table).")
    if notes is not None and not _is_utf8(path):
        notes.append(
            Diagnostic(
                "not-utf-8",
                f"{path.name} is not UTF-8 and was read as Western European (Windows-1252). "
                "Numbers are unaffected; if names look wrong, save it as UTF-8.",
                "info",
            )
        )
    return "utf-8"


def _is_utf8(path: Path) -> bool:
    try:
        with path.open(encoding="utf-8") as file:
            while file.read(1 << 22):
                pass
    except UnicodeError:
        return False
    return True
