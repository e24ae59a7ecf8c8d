"""What one level says about one experiment."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy import stats

from ..core.diagnostics import Diagnostic, as_diagnostic
from ..core.formula import Array
from .details import Detail
from .details import Status as Status
from .levels import is_stochastic

Kind = TypeVar("Kind", bound=Detail)


@dataclass(frozen=True)
class Measurement:
    """The measured quantity (a speed, a profile, …) at one level, with its uncertainty.

    Attributes:
        level: the level's name.
        value: a number or an array, in the model's units; for a pattern, a word. It is None unless
            `status` is "ok", "averaged" or "theory".
        status: "ok"; "averaged" for a speed that never settles and is a mean over a stretch;
            "theory" for a level that has no run here, but whose theory gives the value; or why
            there is no value. "died-out", and "stopped" for a population that persists but does
            not spread, are results. The others are "no-run", "unsettled", "hit-wall" and "failed".
        standard_error, replicates: for agents, that of the mean, and the runs behind it.
        solver_error: for a PDE, the error of its grid, in the units of `value`.
        details: all further results by their JSON keys, such as `theory` and `payoff`.
        notes: warnings, as sentences.
        data: the fields over `time`, `x` and any `y`, and the curves measured from the run.
        records: the typed form of the details that have one. `find` looks them up.
    """

    level: str
    value: Any = None
    status: Status = "ok"
    standard_error: Any = None
    replicates: int = 1
    solver_error: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    data: xr.Dataset = field(default_factory=xr.Dataset, repr=False)
    records: tuple[Detail, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        keys = {key: each for record in self.records for key, each in record.summary().items()}
        object.__setattr__(self, "details", {**self.details, **keys})

    def find(self, kind: type[Kind]) -> Kind | None:
        """The record of this class, such as `Limit`, if there is one."""
        return next((each for each in reversed(self.records) if isinstance(each, kind)), None)

    def with_records(self, *records: Detail) -> "Measurement":
        """A copy with more records, which take the place of any of the same class."""
        kept = [each for each in self.records if type(each) not in map(type, records)]
        return replace(self, records=(*kept, *records))

    @property
    def stochastic(self) -> bool:
        """Whether it was measured on agents."""
        return is_stochastic(self.level)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The notes, each with its code, its severity and the quantity that it touches."""
        return [as_diagnostic(note) for note in self.notes]

    @property
    def has_value(self) -> bool:
        return self.status in ("ok", "averaged", "theory")

    @property
    def persists(self) -> bool | None:
        """Whether the population persists, or None if this measurement does not show that."""
        if self.has_value or self.status == "stopped":
            return True
        return False if self.status == "died-out" else None

    @property
    def interval(self) -> tuple[Any, Any] | None:
        """The lower and upper ends of the 95% interval over replicates."""
        if self.value is None or self.standard_error is None:
            return None
        half = margin(self.standard_error, self.replicates)
        return self.value - half, self.value + half

    def summary(self, quantity: str) -> dict[str, Any]:
        """Everything but the fields, with a measured value under the name `quantity`."""
        if self.stochastic:
            interval = None if self.interval is None else np.stack(self.interval, axis=-1)
            precision = {
                "interval": interval,
                "standard_error": self.standard_error,
                "replicates": self.replicates,
            }
        else:
            precision = {"solver_error": self.solver_error}
        head = {"status": self.status, quantity: self.value}
        if self.status == "theory":
            head |= {quantity: None, "theory": self.value}
        diagnostics = [each.summary() for each in self.diagnostics]
        warnings = {"notes": list(self.notes), "diagnostics": diagnostics}
        return {**head, **precision, **self.details, **warnings}

    def adding(self, *notes: str, **details: Any) -> "Measurement":
        """A copy with more notes and details."""
        merged = tuple(dict.fromkeys([*self.notes, *notes]))
        return replace(self, notes=merged, details={**self.details, **details})


def no_value(level: str, status: Status, why: str, quantity: str) -> Measurement:
    """A measurement that has only a reason. To die out or to stop is a result, and no fault."""
    if not isinstance(why, Diagnostic):
        is_result = status in ("died-out", "stopped")
        why = Diagnostic(status, why, "info" if is_result else "invalid", quantity)
    return Measurement(level, status=status, notes=(why,))


def margin(standard_error: Any, replicates: int, comparisons: int = 1) -> Any:
    """Half the width of a t interval that holds for all `comparisons` at once 95% of the time."""
    return float(stats.t.isf(0.025 / comparisons, replicates - 1)) * standard_error


def mean_and_error(values: ArrayLike) -> tuple[Any, Any]:
    """The mean over replicates, which run along the first axis, and its standard error."""
    array: Array = np.asarray(values, dtype=float)
    return array.mean(axis=0), array.std(axis=0, ddof=1) / np.sqrt(len(array))


def pool(runs: Sequence[Measurement]) -> Measurement:
    """Replicates as one measurement, with the fields of the first.

    Numbers in `details` are averaged too, and the records are the first's. If any has no value
    there is no mean, since the mean of the survivors would be biased.
    """
    first = runs[0]
    if failed := [run for run in runs if not run.has_value]:
        text = f"{len(failed)} of {len(runs)} replicates gave no value."
        count = Diagnostic("lost-replicates", text, "info")
        return replace(failed[0], replicates=len(runs), data=first.data).adding(count)
    value, error = mean_and_error([run.value for run in runs])
    details: dict[str, Any] = {}
    recorded = {key for record in first.records for key in record.summary()}
    for name in (name for name in first.details if name not in recorded):
        values = [run.details.get(name) for run in runs]
        details[name] = details[f"{name}_interval"] = None
        if all(isinstance(each, float) for each in values):
            mean, spread = mean_and_error(np.array(values))
            half = margin(spread, len(runs))
            details.update({name: mean, f"{name}_interval": (mean - half, mean + half)})
    curves = {
        name: sum(run.data[name] for run in runs) / len(runs)
        for name, curve in first.data.data_vars.items()
        if "x" not in curve.dims
    }
    pooled = Measurement(
        first.level,
        value,
        first.status,
        error,
        len(runs),
        data=first.data.assign(curves),
        records=first.records,
    )
    return pooled.adding(*(note for run in runs for note in run.notes), **details)


def refine(
    fine: Measurement, coarse: Measurement, ratio: float = 2, quantity: str = "", order: int = 2
) -> Measurement:
    """The error of a solver of this `order`, from a grid with cells `ratio` times as wide."""
    if fine.value is None:
        return fine
    if coarse.value is None:
        text = "The solver's error is unknown: a coarser grid gave no value."
        return fine.adding(Diagnostic("error-unknown", text, "caution", quantity))
    change = float(np.max(np.abs(fine.value - coarse.value)))
    return replace(fine, solver_error=change / (ratio**order - 1))
