"""Puts one experiment to several levels."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import InputError
from ..core.formula import require_positive
from .budget import Term, error_budget
from .experiments.experiment import Experiment
from .jobs import Report, run_all
from .levels import ALL_LEVELS, LEVELS, require_level
from .measurement import Measurement
from .verdict import Verdict, judge


@dataclass(frozen=True)
class Comparison:
    """What each level measured, the causes of their differences, and a verdict."""

    experiment: Experiment
    seed: int
    levels: dict[str, Measurement]
    budget: list[Term]
    verdict: Verdict

    def summary(self) -> dict[str, Any]:
        """Everything but the fields, as `compare --json` gives it."""
        experiment = self.experiment
        return {
            **experiment.summary(),
            "seed": self.seed,
            "levels": {n: each.summary(experiment.quantity) for n, each in self.levels.items()},
            "budget": [asdict(term) for term in self.budget],
            "verdict": {**asdict(self.verdict), "text": self.verdict.text},
        }

    def to_pandas(self) -> pd.DataFrame:
        """A row for each level, or for a profile one for each level and bin."""
        return pd.concat(map(self._rows, self.levels.values()), ignore_index=True)

    def _rows(self, measured: Measurement) -> pd.DataFrame:
        low, high = measured.interval or (np.nan, np.nan)
        columns: dict[str, Any] = {"level": measured.level, "status": measured.status}
        if "bin" in measured.data.coords:
            columns["x"] = measured.data["bin"].to_numpy()
        value = np.atleast_1d(np.nan if measured.value is None else measured.value)
        columns |= {self.experiment.quantity: value, "low": low, "high": high}
        columns["solver_error"] = np.nan if measured.solver_error is None else measured.solver_error
        columns |= {n: each for n, each in measured.details.items() if isinstance(each, float)}
        if limit := measured.details.get("limit"):
            ends = limit["speed"], *limit["interval"]
            columns |= dict(zip(("limit", "limit_low", "limit_high"), ends, strict=True))
        return pd.DataFrame({**columns, "boundary": self.experiment.habitat.boundary})

    def to_xarray(self) -> xr.DataTree:
        """The fields and curves, with a group for each level, since their grids differ."""
        return xr.DataTree.from_dict({name: each.data for name, each in self.levels.items()})

    def _repr_html_(self) -> str:
        from html import escape

        table = self.to_pandas().to_html(index=False, na_rep="", max_rows=24)
        return f"<p>{escape(self.verdict.text)}</p>{table}"

    def __repr__(self) -> str:
        return f"{self.to_pandas().to_string(index=False, na_rep='')}\n\n{self.verdict.text}"


def compare(
    experiment: Experiment,
    *,
    levels: Sequence[str] = LEVELS,
    seed: int = 0,
    tolerance: float = 0.05,
    executor: Executor | None = None,
    progress: Report | None = None,
) -> Comparison:
    """Run the experiment at these levels, and account for their differences.

    Args:
        experiment: a `Spread`, `Distribution`, `PointRelease` or `Travel`.
        levels: any of "agents", "kinetic", "two-stream", "parabolic" and "memoryless".
        seed: it fixes the result, whatever the executor.
        tolerance: the relative gap that the verdict accepts.
        executor: where the runs are made; by default on the local cores.
        progress: called with a level's name and the share of its work that is done.
    """
    require_positive("tolerance", tolerance)
    chosen = sorted({require_level(level) for level in levels}, key=ALL_LEVELS.index)
    if not chosen:
        raise InputError(f"choose at least one level from: {', '.join(ALL_LEVELS)}.")
    for level in chosen:
        experiment.check(level)
    jobs = {level: experiment.jobs(level, seed) for level in chosen}
    # One run of each level goes first: a level that fails does so early, and compiling one
    # overlaps with running another.
    order = [(level, index) for level in chosen for index in range(len(jobs[level]))]
    order.sort(key=lambda place: place[1] > 0)
    results = run_all([jobs[level][index] for level, index in order], executor, progress)
    runs = dict(zip(order, results, strict=True))
    measured = {
        level: experiment.combine(level, [runs[level, index] for index in range(len(jobs[level]))])
        for level in chosen
    }
    verdict = judge(experiment, measured, tolerance)
    return Comparison(experiment, seed, measured, error_budget(measured), verdict)
