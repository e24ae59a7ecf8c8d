"""What the user may say about how a table is to be read."""

import math
from dataclasses import dataclass, fields

from ..core.errors import InputError, suggest
from .results import PROCESSES


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The flags of `preytaxis fit` that concern the table. None leaves a thing to be found."""

    # Columns. Those of numbers may be formulas of columns.
    satiation: str | None = None
    rate: str | None = None
    weights: str | None = None
    se: str | None = None
    events: str | None = None
    exposure: str | None = None
    duration: str | None = None
    censored: str | None = None
    ended: str | None = None
    state: str | None = None
    id: str | None = None
    time: str | None = None
    x: str | None = None
    y: str | None = None
    # How to understand them.
    kind: str | None = None
    process: str | None = None
    moving: str | None = None
    window: str | None = None
    time_format: str | None = None
    fps: float | None = None
    degrees: bool | None = None
    bodypart: str | None = None
    min_likelihood: float | None = None
    rest_speed: float | None = None
    every: int | None = None

    def __post_init__(self) -> None:
        if self.process not in (None, *PROCESSES):
            hint = suggest(str(self.process), PROCESSES)
            raise InputError(f"--process cannot be {self.process!r}. {hint}")
        for name in ("fps", "every", "rest_speed", "min_likelihood"):
            value, may_be_zero = getattr(self, name), name in ("rest_speed", "min_likelihood")
            if value is not None and not (0 < value < math.inf or (may_be_zero and value == 0)):
                least = "zero or more" if may_be_zero else "above zero"
                raise InputError(f"{flag(name)} is {value}; it must be {least}.")

    @property
    def given(self) -> set[str]:
        return {field.name for field in fields(self) if getattr(self, field.name) is not None}

    @property
    def columns(self) -> dict[str, str]:
        """The text given for each part that a column can play."""
        names = [field.name for field in fields(self)]
        parts = names[: names.index("kind")]
        columns = {part: getattr(self, part) for part in parts if part in self.given}
        if self.window is not None:
            if self.window.count(":") != 1:
                raise InputError("write --window as START:END, such as 0:2700 or from:until.")
            columns["watch_start"], columns["watch_end"] = self.window.split(":")
        return columns


def flag(name: str) -> str:
    """The flag by which an option or a part is given."""
    return "--window" if name.startswith("watch") else f"--{name.replace('_', '-')}"
