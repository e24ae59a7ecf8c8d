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
    from ..fitting import Fits


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


Sheet = Annotated[str | None, _option("NAME", "The sheet of an xlsx workbook.")]
Decimal = Annotated[str | None, _option(".|,", "The decimal mark, where the file leaves doubt.")]
Encoding = Annotated[str | None, _option("NAME", "The code page of an old file, such as cp1250.")]


@dataclass(frozen=True)
class FitFlags:
    """Each field is a flag. Those left at their defaults were not typed."""

    satiation: Annotated[
        str | None, _option("F", 'A column, or a formula of columns: "exp(-0.1*hours_unfed)".')
    ] = None
    rate: Annotated[str | None, _option("COL", "Measured rates, with Gaussian errors.")] = None
    weights: Annotated[str | None, _option("COL", "Weights of the rates, such as n.")] = None
    se: Annotated[str | None, _option("COL", "Standard errors of the rates, to weigh by.")] = None
    events: Annotated[str | None, _option("COL", "Counts of events, with Poisson errors.")] = None
    exposure: Annotated[str | None, _option("COL", "The time behind each count.")] = None
    id: Annotated[str | None, _option("COL", "The individual that a row belongs to.")] = None
    law: Annotated[
        list[str] | None,
        _option("NAME_OR_FORMULA", "A law to fit; repeat it for more. Default: all named laws."),
    ] = None
    start: Annotated[
        list[str] | None, _option("NAME=VALUE", "A starting value to try; repeat it for more.")
    ] = None
    process: Annotated[
        str | None, _option("turning|stopping|starting", "What the rates or events are of.")
    ] = None
    criterion: Annotated[
        str, _option("auto|aicc|qaicc", "auto takes QAICc for overdispersed counts.")
    ] = "auto"
    count_variance: Annotated[
        bool, typer.Option(help="Count the Gaussian error variance in K. Lee 2006 does not.")
    ] = True
    bootstrap: Annotated[
        int | None, _option("N", "Resample N times, by individual, choosing the law each time.")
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
    from ..fitting import fit

    options = asdict(flags)
    options["laws"] = options.pop("law") or ()
    options["start"] = _starting_values(flags.start or [])
    options["bootstrap"] = resamples if flags.bootstrap is None else flags.bootstrap
    return fit(path, seed=seed, executor=executor, progress=progress, **options)


def _starting_values(settings: list[str]) -> dict[str, float]:
    from ..biology.errors import InputError

    values = {}
    for setting in ",".join(settings).split(",") if settings else []:
        name, _, value = setting.partition("=")
        try:
            values[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--start {setting}: write NAME=VALUE, such as b1=500.") from None
    return values
