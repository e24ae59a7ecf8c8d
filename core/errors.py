"""The two ways in which work fails: the input is wrong, or the numbers went wrong."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""


class NumericalError(RuntimeError):
    """A computation that failed. The message says when and where; `partial` is what it had."""

    def __init__(self, message: str, partial: Any = None) -> None:
        super().__init__(message)
        self.partial = partial


@contextmanager
def error_context(place: str) -> Iterator[None]:
    """Put the name of a file, key or argument before any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def option(name: str, value: object = "") -> str:
    """How a message names a Python argument, with a value if one is advised.

    The command line shows `rest_speed=` as --rest-speed, and `laws=constant` as --law constant.
    """
    return f"`{name}={value}`"


def listed(words: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    return " and ".join(", ".join(words).rsplit(", ", 1))


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else all of them."""
    choices = sorted(known)
    nearest = [choice for choice in choices if choice.lower() == name.lower()]
    nearest = nearest or get_close_matches(name, choices, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return f"Choose from: {', '.join(choices)}." if choices else "No names can be used here."
