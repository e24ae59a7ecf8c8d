"""The options of a fit as flags, which `fit`, `compare --data` and `fit-spread` share."""

import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...core.errors import InputError
from ...fitting.options import DECLARATIONS

if TYPE_CHECKING:
    from ...fitting import Fits


@dataclass(frozen=True)
class FitFlags:
    """The flags that were typed, by the names of their Python arguments."""

    values: Mapping[str, Any] = field(default_factory=dict)

    @property
    def given(self) -> list[str]:
        """The flags that were typed, as they are spelled."""
        return [_spelling(name).split("/")[0] for name in self.values]

    @property
    def arguments(self) -> dict[str, Any]:
        """The flags as keyword arguments of `fit`."""
        if "start" not in self.values:
            return dict(self.values)
        return {**self.values, "start": _starting_values(self.values["start"])}


def _spelling(name: str) -> str:
    declared, dashed = DECLARATIONS[name], name.replace("_", "-")
    return declared.flag or (
        f"--{dashed}/--no-{dashed}" if declared.typed_as is bool else f"--{dashed}"
    )


def flag_type(name: str) -> Any:
    """The annotation from which typer makes the flag of one option."""
    declared = DECLARATIONS[name]
    flag = typer.Option(
        _spelling(name),
        metavar=declared.metavar or None,
        help=declared.text,
    )
    return Annotated[declared.typed_as | None, flag]


def with_fit_flags(command: Callable[..., None], only: Sequence[str] = ()) -> Callable[..., None]:
    """Give a command the flags of a fit (all, or `only` these) in place of its `flags`."""
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "flags"]
    names = only or [name for name, each in DECLARATIONS.items() if each.metavar is not None]
    keyword = inspect.Parameter.KEYWORD_ONLY
    added = [inspect.Parameter(n, keyword, default=None, annotation=flag_type(n)) for n in names]

    @functools.wraps(command)
    def gather(**values: Any) -> None:
        typed = {name: value for name in names if (value := values.pop(name)) not in (None, [])}
        command(**values, flags=FitFlags(typed))

    gather.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
    gather.__annotations__ = {each.name: each.annotation for each in [*own, *added]}
    return gather


def fit_with_flags(
    paths: Path | Sequence[Path], flags: FitFlags, *, resamples: int = 0, **arguments: Any
) -> "Fits":
    """Fit files as the flags say.

    `resamples` is used where --bootstrap was not typed. Further `arguments` go to `fit`, unless a
    flag gives them.
    """
    from ...fitting import fit

    return fit(paths, **{"bootstrap": resamples, **arguments, **flags.arguments})


def _starting_values(settings: list[str]) -> dict[str, float]:
    values = {}
    for setting in ",".join(settings).split(","):
        name, _, value = setting.partition("=")
        try:
            values[name.strip()] = float(value)
        except ValueError:
            raise InputError(f"--start {setting}: write NAME=VALUE, such as b1=500.") from None
    return values
