"""The flags that say how to read and fit a file, which `fit` and `compare --data` share."""

import functools
import inspect
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ...fitting import Fits


def option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Sheet = Annotated[str | None, option("NAME", "The sheet of an xlsx workbook.")]
Decimal = Annotated[str | None, option(".|,", "The decimal mark, where the file leaves doubt.")]
TimeFormat = Annotated[str | None, option("FORMAT", 'How dates are written, as "%d/%m/%Y".')]
Encoding = Annotated[str | None, option("NAME", "The code page of an old file, such as cp1250.")]


@dataclass(frozen=True)
class FitFlags:
    """Each field is a flag. Those left at their defaults were not typed."""

    satiation: Annotated[
        str | None, option("F", 'A column, or a formula of columns: "exp(-0.1*hours_unfed)".')
    ] = None
    rate: Annotated[str | None, option("COL", "Measured rates, with Gaussian errors.")] = None
    weights: Annotated[str | None, option("COL", "Weights of the rates, such as n.")] = None
    se: Annotated[str | None, option("COL", "Standard errors of the rates, to weigh by.")] = None
    events: Annotated[str | None, option("COL", "Counts of events, with Poisson errors.")] = None
    exposure: Annotated[str | None, option("COL", "The time behind each count.")] = None
    duration: Annotated[str | None, option("COL", "The lengths of runs or bouts.")] = None
    censored: Annotated[str | None, option("COL", "1 where a bout was cut short.")] = None
    ended: Annotated[
        str | None, option("COL", "1 where a bout's end was seen; or turn, stop or censored.")
    ] = None
    state: Annotated[str | None, option("COL", "Moving or resting.")] = None
    time: Annotated[str | None, option("COL", "Times, timestamps or frame numbers.", "--time")] = (
        None
    )
    x: Annotated[
        str | None, option("COL", 'Positions; or one column for each animal, as "beetle*".', "--x")
    ] = None
    y: Annotated[str | None, option("COL", "Second coordinates, in the plane.", "--y")] = None
    id: Annotated[str | None, option("COL", "The individual that a row belongs to.")] = None
    kind: Annotated[
        str | None, option("NAME", "rates, counts, bouts, event-times, scans or tracks.")
    ] = None
    moving: Annotated[str | None, option("A,B", "The states that count as moving.")] = None
    window: Annotated[
        str | None, option("START:END", "When events were watched for: numbers or columns.")
    ] = None
    time_format: TimeFormat = None
    fps: Annotated[float | None, option("N", "Frames per second, for frame numbers.")] = None
    degrees: Annotated[
        bool | None,
        typer.Option("--degrees/--lengths", help="Whether x and y are longitude and latitude."),
    ] = None
    bodypart: Annotated[str | None, option("NAME", "The body part to follow.")] = None
    min_likelihood: Annotated[
        float | None, option("P", "Leave out less sure DeepLabCut points. Default: 0.6.")
    ] = None
    rest_speed: Annotated[float | None, option("SPEED", "Slower steps are rests.")] = None
    every: Annotated[int | None, option("N", "Use every Nth position, against noise.")] = None
    law: Annotated[
        list[str] | None,
        option("NAME_OR_FORMULA", "A law to fit; repeat it for more. Default: all named laws."),
    ] = None
    start: Annotated[
        list[str] | None, option("NAME=VALUE", "A starting value to try; repeat it for more.")
    ] = None
    process: Annotated[
        str | None, option("turning|stopping|starting", "What the rates or events are of.")
    ] = None
    criterion: Annotated[
        str, option("auto|aicc|qaicc", "auto takes QAICc for overdispersed counts.")
    ] = "auto"
    count_variance: Annotated[
        bool, typer.Option(help="Count the Gaussian error variance in K. Lee 2006 does not.")
    ] = True
    bootstrap: Annotated[
        int | None, option("N", "Resample N times, by individual, choosing the law each time.")
    ] = None
    sheet: Sheet = None
    decimal: Decimal = None
    encoding: Encoding = None

    @property
    def given(self) -> list[str]:
        """The flags that were typed."""
        return [
            f"--{field.name.replace('_', '-')}"
            for field in fields(self)
            if getattr(self, field.name) not in (field.default, [])
        ]


def with_fit_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every field of `FitFlags` as a flag, in place of its parameter `flags`."""
    keyword = inspect.Parameter.KEYWORD_ONLY
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
    added = [
        inspect.Parameter(field.name, keyword, default=field.default, annotation=field.type)
        for field in fields(FitFlags)
    ]

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        flags = FitFlags(**{each.name: values.pop(each.name) for each in added})
        command(**values, flags=flags)

    gather.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    gather.__annotations__ = {each.name: each.annotation for each in [*own, *added]}
    return gather


def fit_with_flags(
    path: Path,
    flags: FitFlags,
    *,
    seed: int = 0,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
    resamples: int = 0,
) -> "Fits":
    """Fit a file as the flags say. `resamples` is used where --bootstrap was not typed."""
    from ...fitting import fit

    options = asdict(flags)
    options["laws"] = options.pop("law") or ()
    options["start"] = _starting_values(flags.start or [])
    options["bootstrap"] = resamples if flags.bootstrap is None else flags.bootstrap
    return fit(path, seed=seed, executor=executor, progress=progress, **options)


def _starting_values(settings: list[str]) -> dict[str, float]:
    from ...core.errors import InputError

    values = {}
    for setting in ",".join(settings).split(",") if settings else []:
        name, _, value = setting.partition("=")
        try:
            values[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--start {setting}: write NAME=VALUE, such as b1=500.") from None
    return values
