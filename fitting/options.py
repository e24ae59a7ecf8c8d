"""Every option of a fit, declared once.

`fit` takes its signature and its documentation from `FitOptions`, and the command line its flags.
This module imports no numerical library, so that `preytaxis --help` stays quick.
"""

# ruff: noqa: RUF009 (`_unset` and `_column` return fields)
from __future__ import annotations

import inspect
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from enum import Enum, auto
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

from ..core.errors import InputError, error_context, option, suggest
from ..core.units import dimension, factors

if TYPE_CHECKING:
    from concurrent.futures import Executor

    import pandas as pd

    from ..biology.laws import Law
    from ..core.formula import RateLike

#: The rates that can be fitted, with their symbols.
PROCESSES = {"turning": "R", "stopping": "α", "starting": "β"}
CRITERIA = ("auto", "aicc", "qaicc")
UNSCORED = ("resting", "moving", "missing")
WALKS = ("best", "thesis")
MAX_RESAMPLES = 100_000


class Topic(Enum):
    """What an option is about."""

    COLUMN = auto()
    ROWS = auto()
    DESIGN = auto()
    SATIATION = auto()
    UNITS = auto()
    FILE = auto()
    FIT = auto()


@dataclass(frozen=True)
class Declaration:
    """An option's description, and how it is typed as a flag. Without `metavar` it has no flag."""

    topic: Topic
    metavar: str | None
    text: str
    typed_as: Any = str
    #: The flag, where it is not spelled as the argument is.
    flag: str | None = None


def _about(*description: Any, **more: Any) -> dict[str, Declaration]:
    return {"declaration": Declaration(*description, **more)}


def _unset(*description: Any, **more: Any) -> Any:
    return field(default=None, metadata=_about(*description, **more))


def _column(text: str) -> Any:
    return _unset(Topic.COLUMN, "COL", text)


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """What the user says about a file and its fit. None leaves a thing to be found."""

    satiation: str | None = _column('Satiation S, from 0 to 1, as in "percent_full/100".')
    unfed: str | None = _column(
        'Time since the animal fed to satiation, in place of S. A unit may follow: "fasted [h]".'
    )
    prey: str | None = _column(
        "The prey density at each point of a track, from which S is integrated."
    )
    rate: str | None = _column("Measured rates (1/time), with Gaussian errors.")
    weights: str | None = _column("Weights of the rates, such as the animals behind each.")
    se: str | None = _column("Standard errors of the rates (1/time), to weigh by.")
    events: str | None = _column("Counts of events, with Poisson errors.")
    exposure: str | None = _column("The time behind each count.")
    duration: str | None = _column("The durations of runs, bouts or moves.")
    censored: str | None = _column("1 where a bout was cut short.")
    ended: str | None = _column("1 where a bout's end was seen; or turn, stop or censored.")
    state: str | None = _column("Moving or resting, or the name of a behaviour.")
    time: str | None = _column("Times, timestamps or frame numbers.")
    x: str | None = _column('Positions (length); or one column for each animal, as "beetle*".')
    y: str | None = _column("Second coordinates (length), in the plane.")
    dx: str | None = _column("Increments of x (length), in place of positions.")
    dy: str | None = _column("Increments of y (length).")
    move_length: str | None = _column("The length of each straight move, in place of positions.")
    turn_angle: str | None = _column('The turn before each move. A unit may follow: "turn [deg]".')
    bout_start: str | None = _column("When each bout of a behaviour log began.")
    bout_end: str | None = _column("When each bout of a behaviour log ended.")
    id: str | None = _column('The animal that a row is of. Several columns may say: "arena,track".')

    by: str | None = _unset(
        Topic.ROWS,
        "COL",
        "Treatment groups, which are fitted apart and compared: one column or A,B.",
    )
    where: str | Sequence[str] | None = _unset(
        Topic.ROWS,
        "CONDITION",
        'Use only the rows that meet each condition: "sex = F", "diet != a,b", "time < 600".',
        list[str],
    )
    trials: str | Path | pd.DataFrame | None = _unset(
        Topic.ROWS,
        "FILE",
        "A table with a row for each file or animal, whose columns are added to the data.",
        Path,
    )

    kind: str | None = _unset(
        Topic.DESIGN, "NAME", "rates, counts, bouts, log, event-times, scans or tracks."
    )
    process: str | None = _unset(
        Topic.DESIGN, "NAME", "What the rates or events are of: turning, stopping or starting."
    )
    moving: str | None = _unset(Topic.DESIGN, "A,B", "The states that count as moving.")
    turns: str | None = _unset(Topic.DESIGN, "A,B", "The events of a log that count as turns.")
    unscored: str | None = _unset(
        Topic.DESIGN,
        "NAME",
        "What a log's unscored time is: resting (the default), moving or missing.",
    )
    window: str | None = _unset(
        Topic.DESIGN, "START:END", "When the animals were watched: two times, or two columns."
    )
    degrees: bool | None = _unset(
        Topic.DESIGN, "", "Whether x and y are longitude and latitude.", bool, "--degrees/--lengths"
    )
    gaps: str | None = _unset(
        Topic.DESIGN,
        "NAME",
        "What the gaps in a track are: rests that were not written, or lost frames (lost). "
        "Default: told from the track.",
    )
    bodypart: str | None = _unset(Topic.DESIGN, "NAME", "The body part to follow.")
    min_likelihood: float | None = _unset(
        Topic.DESIGN, "P", "Leave out points that the tracker is less sure of. Default: 0.6.", float
    )
    rest_speed: float | None = _unset(
        Topic.DESIGN, "SPEED", "Slower steps are rests (length/time, in the fit's units).", float
    )
    every: int | None = _unset(Topic.DESIGN, "N", "Use every Nth position, against noise.", int)

    digestion: float | str | None = _unset(
        Topic.SATIATION,
        "RATE",
        'The rate k in S = exp(−k × time unfed): "0.11 [1/min]", or a number per unit of that '
        "column. Without it, or a scenario's dS/dt, it is estimated.",
    )
    satiation_change: RateLike | None = _unset(
        Topic.SATIATION,
        None,
        'dS/dt (1/time), as a function of S and V. A formula may end in its unit: "-S [1/day]".',
    )
    satiation_time_unit: str | None = _unset(
        Topic.SATIATION, None, 'The unit of time in `satiation_change`, such as "day".'
    )

    time_unit: str | None = _unset(
        Topic.UNITS, "UNIT", 'One unit of the file\'s time, as "min" or "30 s", if no header says.'
    )
    length_unit: str | None = _unset(
        Topic.UNITS, "UNIT", 'One unit of the file\'s positions, as "cm" or "0.2 mm".'
    )
    fps: float | None = _unset(Topic.UNITS, "N", "Frames per second, for frame numbers.", float)

    time_format: str | None = _unset(Topic.FILE, "FORMAT", 'How dates are written, as "%d/%m/%Y".')
    time_zone: str | None = _unset(
        Topic.FILE, "NAME", "The zone of local times that state none, as Europe/Berlin."
    )
    sheet: str | None = _unset(
        Topic.FILE, "NAME", "A workbook's sheet, or an R workspace's data frame."
    )
    decimal: str | None = _unset(Topic.FILE, ".|,", "The decimal mark, if the file leaves doubt.")
    encoding: str | None = _unset(Topic.FILE, "NAME", "An old file's code page, such as cp1250.")

    laws: Sequence[str | Law] = field(
        default=(),
        metadata=_about(
            Topic.FIT,
            "LAW",
            "Named laws or formulas of S to fit, one or more. Default: all named laws.",
            list[str],
            "--law",
        ),
    )
    start: Mapping[str, float] | None = _unset(
        Topic.FIT, "NAME=VALUE", "Starting values to try, besides those searched for.", list[str]
    )
    criterion: str = field(
        default="auto",
        metadata=_about(
            Topic.FIT, "NAME", "aicc, qaicc, or auto: QAICc where the data are overdispersed."
        ),
    )
    count_variance: bool = field(
        default=True,
        metadata=_about(
            Topic.FIT, "", "Count the Gaussian error variance in K. Lee 2006 does not.", bool
        ),
    )
    walk: str = field(
        default="best",
        metadata=_about(
            Topic.FIT,
            "NAME",
            "For tracks. best: the walk that predicts them best. thesis: runs and rests only, as "
            "in chapter 2 of Lee 2006.",
        ),
    )
    bootstrap: int = field(
        default=0,
        metadata=_about(
            Topic.FIT, "N", "Resample the individuals N times, choosing the law each time.", int
        ),
    )
    seed: int = field(default=0, metadata=_about(Topic.FIT, None, "The seed of the bootstrap."))
    executor: Executor | None = _unset(Topic.FIT, None, "Workers that fit the resamples.")
    progress: Callable[[float], None] | None = _unset(
        Topic.FIT, None, "Called with the share of the bootstrap that is done."
    )

    def __post_init__(self) -> None:
        for name, choices in (
            ("process", PROCESSES),
            ("criterion", CRITERIA),
            ("unscored", UNSCORED),
            ("walk", WALKS),
            ("gaps", ("rests", "lost")),
        ):
            if (value := getattr(self, name)) not in (None, *choices):
                hint = suggest(str(value), choices)
                raise InputError(f"{option(name)} cannot be {value!r}. {hint}")
        for name in ("fps", "every", "rest_speed", "min_likelihood"):
            value, may_be_zero = getattr(self, name), name in ("rest_speed", "min_likelihood")
            if value is not None and not (0 < value < math.inf or (may_be_zero and value == 0)):
                least = "zero or more" if may_be_zero else "above zero"
                raise InputError(f"{option(name)} is {value}; it must be {least}.")
        if self.bootstrap and not 40 <= self.bootstrap <= MAX_RESAMPLES:
            raise InputError(
                f"{option('bootstrap')} must be 0, or from 40 to {MAX_RESAMPLES:,}. Try 200."
            )
        if self.window is not None and self.window.count(":") != 1:
            raise InputError(
                f"write {option('window')} as START:END, such as 0:2700 or from:until."
            )
        self._check_units()
        self._check_satiation()

    def _check_units(self) -> None:
        for name, other, example in (
            ("time_unit", "length", "30 s"),
            ("length_unit", "time", "mm"),
        ):
            if (unit := getattr(self, name)) is not None:
                with error_context(option(name)):
                    if list(factors(unit)[1].values()) != [1] or dimension(unit) == other:
                        wanted = name.removesuffix("_unit")
                        raise InputError(f'{unit!r} is no unit of {wanted}, such as "{example}".')

    def _check_satiation(self) -> None:
        for first, second in (("satiation", "unfed"), ("prey", "digestion")):
            if {first, second} <= self.given:
                raise InputError(f"give {option(first)} or {option(second)}, not both.")
        if self.digestion is not None and self.unfed is None:
            raise InputError(f"{option('digestion')} needs the time unfed. Give {option('unfed')}.")
        if self.prey is not None and self.satiation_change is None:
            raise InputError(
                f"{option('prey')} needs the animal's dS/dt, which says how prey fill its gut. "
                f"Give {option('satiation_change')}."
            )

    @property
    def given(self) -> set[str]:
        """The options that are not None."""
        return {name for name in DECLARATIONS if getattr(self, name) is not None}

    def given_about(self, *topics: Topic) -> set[str]:
        """Those of them that belong to these topics."""
        return {name for name in self.given if DECLARATIONS[name].topic in topics}

    @property
    def columns(self) -> dict[str, str]:
        """The text given for each role that a column can play."""
        columns = {role: getattr(self, role) for role in self.given_about(Topic.COLUMN)}
        if self.window is not None:
            columns["watch_start"], columns["watch_end"] = self.window.split(":")
        return columns


DECLARATIONS: dict[str, Declaration] = {
    each.name: each.metadata["declaration"] for each in fields(FitOptions)
}


def option_for(role: str) -> str:
    """How a message names the option that gives a column this role."""
    shared = {"watch_start": "window", "watch_end": "window", "frame": "time"}
    return option((shared | {"dt": "duration", "heading": "turn_angle"}).get(role, role))


_Arguments = ParamSpec("_Arguments")
_Source = TypeVar("_Source")
_Result = TypeVar("_Result")


def spelled_out(
    make: Callable[_Arguments, FitOptions],
) -> Callable[
    [Callable[[_Source, FitOptions], _Result]], Callable[Concatenate[_Source, _Arguments], _Result]
]:
    """Let a function of a source and `FitOptions` take each option as a keyword argument.

    Its signature lists them, and their descriptions replace `{options}` in its docstring.
    """

    def decorate(function: Callable[[_Source, FitOptions], _Result]) -> Any:
        def spelled(source: _Source, *none: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
            return function(source, make(*none, **named))

        signature = inspect.signature(function)
        arguments = [signature.parameters["source"], *inspect.signature(make).parameters.values()]
        described = "\n".join(
            textwrap.fill(f"{name}: {each.text}", 96, subsequent_indent="    ")
            for name, each in DECLARATIONS.items()
        )
        spelled.__doc__ = inspect.cleandoc(function.__doc__ or "").replace(
            "{options}", textwrap.indent(described, "    ").lstrip()
        )
        spelled.__name__ = spelled.__qualname__ = function.__name__
        spelled.__module__ = function.__module__
        spelled.__signature__ = signature.replace(parameters=arguments)  # type: ignore[attr-defined]
        return spelled

    return decorate
