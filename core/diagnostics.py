"""Warnings that know which number they touch, so that they can be shown beside it."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

#: "info" says how a result was made. "caution" says that it may be off by more than its stated
#: error. "invalid" says that the quantity must not be used, and no verdict may rest on it.
Severity = Literal["info", "caution", "invalid"]
#: Gives the words for a unit from its powers of length, time and prey density, such as " m/day".
UnitWords = Callable[[int, int, int], str]

_MARK = re.compile("\ue000(-?\\d),(-?\\d),(-?\\d)\ue001")


def unit(length: int = 0, time: int = 0, prey: int = 0) -> str:
    """A mark to put after a number in a diagnostic's text, for the unit with these powers.

    Numerical code does not know the user's units. `Diagnostic.in_units` puts them in later.
    """
    return f"\ue000{length},{time},{prey}\ue001"


LENGTH, TIME, PREY = unit(length=1), unit(time=1), unit(prey=1)
RATE, SPEED, AREA, DIFFUSIVITY = unit(time=-1), unit(1, -1), unit(length=2), unit(2, -1)


class Diagnostic(str):
    """A warning. It is also its own text, so it can be printed or searched like any string.

    Args:
        code: a few words joined by hyphens, which stay the same when the text changes.
        text: whole sentences, with the cause, its size and the remedy.
        severity: "info" says how a result was made; "caution" that it may be off by more than its
            stated error; "invalid" that it must not be used.
        quantity: the result that it touches, such as "speed" or "diffusion"; "" if it is none.

    Example:
        >>> note = Diagnostic("short-run", f"The run lasts only 3{TIME}.", "caution", "speed")
        >>> print(note, note.in_units(lambda length, time, prey: " day"))
        The run lasts only 3. The run lasts only 3 day.
    """

    code: str
    severity: Severity
    quantity: str
    #: The text with the marks for its units.
    template: str

    def __new__(
        cls, code: str, text: str, severity: Severity = "caution", quantity: str = ""
    ) -> "Diagnostic":
        self = super().__new__(cls, _MARK.sub("", text))
        self.code, self.template, self.severity, self.quantity = code, text, severity, quantity
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Diagnostic, (self.code, self.template, self.severity, self.quantity)

    def in_units(self, words: UnitWords) -> "Diagnostic":
        """A copy in which each number is followed by its unit."""
        text = _MARK.sub(lambda mark: words(*map(int, mark.groups())), self.template)
        return Diagnostic(self.code, text, self.severity, self.quantity)

    def within(self, place: str) -> "Diagnostic":
        """A copy that first says where it arose, such as a level or a group of animals."""
        return Diagnostic(self.code, f"{place}: {self.template}", self.severity, self.quantity)

    def summary(self) -> dict[str, str]:
        """Its code, severity, quantity and text, as they stand in JSON."""
        about = {"code": self.code, "severity": self.severity, "quantity": self.quantity}
        return {**about, "text": str(self)}

    def saved(self) -> dict[str, str]:
        """Like `summary`, but with the marks for units kept, for a file that is read back."""
        return {**self.summary(), "text": self.template}


def as_diagnostic(note: str | Mapping[str, Any]) -> Diagnostic:
    """A diagnostic from its saved form, or from plain text such as a user's own class gives."""
    if isinstance(note, Diagnostic):
        return note
    return Diagnostic("note", note) if isinstance(note, str) else Diagnostic(**note)


def invalidating(notes: Iterable[str]) -> list[Diagnostic]:
    """Those of the notes that forbid the use of a result."""
    return [each for each in map(as_diagnostic, notes) if each.severity == "invalid"]
