"""What a command shows: JSON or tables on standard output, notes and progress on standard error."""

import io
import json
import math
import re
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import rich.table
from rich import box
from rich.console import Console

from ..core.diagnostics import as_diagnostic
from .forecast import Forecast

#: The JSON keys that hold messages.
_MESSAGES = ("notes", "flags", "error", "answer", "sentences", "text")
#: The flags that are not spelled as their Python arguments are.
_FLAGS = {"laws": "law", "agent_class": "agent", "satiation_change": "scenario"}


def with_flags(message: str) -> str:
    """A library's message, with each argument that it names turned into its flag."""

    def flag(found: re.Match[str]) -> str:
        if found[0] == "`degrees=False`":
            return "--lengths"
        return f"--{_FLAGS.get(found[1], found[1]).replace('_', '-')} {found[2]}".strip()

    return re.sub(r"`([a-z_]+)=([^`]*)`", flag, message)


def _console(**choices: Any) -> Console:
    """Users' text is never read as markup."""
    return Console(markup=False, highlight=False, emoji=False, **choices)


def plain(value: Any, *, message: bool = False, as_list: type[list[Any]] = list) -> Any:
    """The value in JSON's own types. A number that is not finite becomes null.

    A `message` gets flags in place of Python's arguments. An array becomes an `as_list`.
    """
    sequence = as_list if hasattr(value, "tolist") else list
    if hasattr(value, "tolist"):
        value = list(value) if getattr(value, "ndim", 0) > 1 else value.tolist()
    if isinstance(value, Mapping):
        return {
            str(key): plain(each, message=key in _MESSAGES, as_list=as_list)
            for key, each in value.items()
        }
    if isinstance(value, list | tuple):
        return sequence(plain(each, message=message, as_list=as_list) for each in value)
    if isinstance(value, str) and message:
        return with_flags(value)
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, int | str) else str(value)


def to_json(value: Any) -> str:
    return json.dumps(plain(value), indent=2, allow_nan=False)


def print_json(value: Mapping[str, Any]) -> None:
    print(to_json(value))


def say(text: str = "") -> None:
    """A paragraph of the result."""
    show(text)


def note(text: str) -> None:
    """A warning or a remark. It stays on one line, so that paths in it can be copied."""
    _console(stderr=True).print(with_flags(text), soft_wrap=True)


def print_notes(notes: Iterable[str]) -> None:
    """Print notes. One that puts a number in doubt starts with the ! that marks that number."""
    for each in map(as_diagnostic, notes):
        note(f"! {each}" if each.quantity and each.severity != "info" else f"Note: {each}")


def cell(value: Any, digits: int = 6) -> str:
    """A number, an interval or a word as it stands in a table."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if isinstance(value, tuple):
        return " to ".join(cell(end, digits) for end in value)
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


class Table(NamedTuple):
    """A table with numbers on the right. Its first column, or all if `words`, is on the left."""

    headers: Sequence[str]
    rows: Sequence[Sequence[Any]]
    title: str = ""
    digits: int = 6
    words: bool = False


def print_table(
    headers: Sequence[str],
    rows: Iterable[Sequence[Any]],
    title: str = "",
    digits: int = 6,
    words: bool = False,
) -> None:
    show(Table(headers, list(rows), title, digits, words))


def show(*parts: str | Table) -> None:
    """Print paragraphs and tables."""
    for part in parts:
        _print(_console(), with_flags(part) if isinstance(part, str) else part)


def as_text(*parts: str | Table) -> str:
    """The same as plain text, in which messages name Python's arguments."""
    text = io.StringIO()
    for part in parts:
        choices: dict[str, Any] = {"force_terminal": False, "force_jupyter": False, "width": 100}
        _print(_console(file=text, **choices), part)
    return "\n".join(line.rstrip() for line in text.getvalue().strip().splitlines())


def _print(console: Console, part: str | Table) -> None:
    if isinstance(part, str):
        console.print(part)
        return
    table = rich.table.Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for index, header in enumerate(part.headers):
        side: Any = "right" if index and not part.words else "left"
        table.add_column(header, justify=side, overflow="fold")
    for row in part.rows:
        table.add_row(*(cell(value, part.digits) for value in row))
    if not (console.is_terminal or part.words):  # A file has room, so no number is folded there.
        console.width = 1000
    if part.title:
        console.print(part.title, style="bold")
    console.print(table)
    console.print()


@contextmanager
def progress_bars() -> Iterator[Callable[[str, float], None]]:
    """Gives `report(label, share)`, which moves one bar for each label.

    Where standard error is no terminal, each label gets one line instead.
    """
    from rich import progress  # Commands that answer at once need not wait for it.

    console = _console(stderr=True)
    label_column = progress.TextColumn("{task.description}", markup=False)
    columns = (
        label_column,
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    bars = progress.Progress(*columns, console=console, transient=True, redirect_stdout=False)
    tasks: dict[str, Any] = {}
    forecast = Forecast()

    def report(label: str, share: float) -> None:
        if label not in tasks:
            tasks[label] = bars.add_task(label, total=1)
            if not console.is_terminal:
                note(f"Running: {label}")
        bars.update(tasks[label], completed=share)
        if warning := forecast.warning(label, share, time.monotonic()):
            note(warning)

    if console.is_terminal:
        with bars:
            yield report
    else:
        yield report
