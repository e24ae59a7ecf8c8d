"""Puts one experiment to several levels."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.errors import InputError, NumericalError
from ..core.formula import require_positive
from ..core.simulation import Progress
from .budget import Term, error_budget
from .control_study import judge_control
from .details import Limit
from .experiments.control import Control
from .experiments.experiment import Experiment
from .jobs import Job, Report, Store, run_named
from .levels import AGENTS, ALL_LEVELS, LEVELS, require_level
from .measurement import Measurement, no_value
from .measures.behaviour import plain_settings, with_behaviour
from .planning.plan import RunPlan
from .settings import MemoryLimit
from .verdict import Verdict, judge


@dataclass(frozen=True)
class Comparison:
    """What each level measured, the causes of their differences, and a verdict.

    Attributes:
        experiment, seed: what was run.
        levels: the `Measurement` of each level, by name.
        budget: the error budget, in the units of the measured quantity.
        verdict: the simplest level that is good enough, and why.
        plans: the `RunPlan` of each level that was run, by name: its sizes and their reasons.
    """

    experiment: Experiment
    seed: int
    levels: dict[str, Measurement]
    budget: list[Term]
    verdict: Verdict
    plans: dict[str, RunPlan] = field(default_factory=dict, kw_only=True)

    def summary(self) -> dict[str, Any]:
        """Everything but the fields, as `compare --json` gives it."""
        experiment = self.experiment
        return {
            **experiment.summary(),
            "seed": self.seed,
            "levels": {n: each.summary(experiment.quantity) for n, each in self.levels.items()},
            "plans": {name: plan.summary() for name, plan in self.plans.items()},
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
        if limit := measured.find(Limit):
            ends = limit.speed, *limit.interval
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
    store: Store | None = None,
) -> Comparison:
    """Run the experiment at these levels, and account for their differences.

    Args:
        experiment: a `Spread`, `Distribution`, `PointRelease` or `Travel`.
        levels: any of "agents", "kinetic", "two-stream", "parabolic" and "memoryless".
        seed: it fixes the result, whatever the executor.
        tolerance: the relative gap that the verdict accepts.
        executor: where the runs are made; by default on the local cores.
        progress: called with a level's name and the share of its work that is done.
        store: keeps each finished run, and gives back those of an interrupted call like this one.

    Returns:
        A `Comparison`. A level that cannot be run has the status "failed", with the reason in its
        notes. Only if every level fails is the first one's error raised.

    Example:
        >>> from preytaxis.biology import Forager
        >>> from preytaxis.bridge import Spread
        >>> forager = Forager(1, 1, moving_birth=0.5, moving_death="0.5 * N")
        >>> found = compare(Spread(forager), levels=["two-stream", "parabolic"])
        >>> [round(level.value, 2) for level in found.levels.values()]
        [0.8, 1.0]
    """
    require_positive("tolerance", tolerance)
    chosen = sorted({require_level(level) for level in levels}, key=ALL_LEVELS.index)
    if not chosen:
        raise InputError(f"choose at least one level from: {', '.join(ALL_LEVELS)}.")
    run_jobs = partial(_run, executor, progress, store)
    outcomes, plans = _measure(experiment, chosen, seed, partial(run_jobs, "run"))
    faults = [each for each in outcomes.values() if not isinstance(each, Measurement)]
    if len(faults) == len(chosen):
        raise faults[0]
    measured = {
        level: _as_measurement(level, outcomes[level], experiment.quantity) for level in chosen
    }
    own = experiment.settings.agent_class
    if own and isinstance(changed := outcomes.get(AGENTS.name), Measurement):
        settings = plain_settings(experiment.settings, experiment.scale, experiment.step)
        plain = experiment.replace(settings=settings)
        outcome = _measure(plain, [AGENTS.name], seed, partial(run_jobs, "plain"))[0][AGENTS.name]
        without = _as_measurement(AGENTS.name, outcome, experiment.quantity)
        measured[AGENTS.name] = with_behaviour(changed, without, own.__name__)
    if isinstance(experiment, Control):
        verdict = judge_control(experiment, measured, tolerance)
    else:
        verdict = judge(experiment, measured, tolerance)
    return Comparison(experiment, seed, measured, error_budget(measured), verdict, plans=plans)


#: Why one level has no result, which does not stop the others.
Fault = InputError | NumericalError


def _measure(
    experiment: Experiment,
    levels: Sequence[str],
    seed: int,
    run_jobs: Callable[[dict[str, list[Job]], int], dict[str, list[Any]]],
) -> tuple[dict[str, Measurement | Fault], dict[str, RunPlan]]:
    """Run these levels, and run again for longer those that the defaults cut short."""
    outcomes: dict[str, Measurement | Fault] = {}
    plans: dict[str, RunPlan] = {}
    attempts = dict.fromkeys(levels, experiment)
    rounds = count()
    while attempts:
        jobs = {}
        for level, attempt in attempts.items():
            try:
                attempt.check(level)
                jobs[level] = _in_seconds(attempt.jobs(level, seed), attempt.seconds(level))
                if attempt.has_run(level):
                    plans[level] = attempt.plan(level)
            except (InputError, NumericalError) as fault:
                sized = experiment.settings.scale or experiment.settings.cells
                if isinstance(fault, MemoryLimit) and sized:  # Nothing has run, so nothing is lost.
                    raise
                outcomes[level] = fault
        for attempt in {id(attempts[level]): attempts[level] for level in jobs}.values():
            attempt.announce([level for level in jobs if attempts[level] is attempt])
        longer = {}
        for level, runs in run_jobs(jobs, next(rounds)).items():
            attempt = attempts[level]
            try:
                for run in runs:
                    if isinstance(run, Fault):
                        raise run
                measured = attempt.combine(level, runs)
                outcomes[level] = measured if attempt is experiment else attempt.marked(measured)
                if again := attempt.prolonged(level, measured.status):
                    longer[level] = again
            except (InputError, NumericalError) as fault:
                outcomes[level] = fault
        attempts = longer
    return outcomes, plans


def _run(
    executor: Executor | None,
    progress: Report | None,
    store: Store | None,
    name: str,
    jobs: dict[str, list[Job]],
    attempt: int,
) -> dict[str, list[Any]]:
    """The results of each level's jobs, whose costs are seconds."""
    named = {
        f"{name}-{level}-{attempt}-{index:04}": replace(job, work=partial(_guarded, job.work))
        for level in jobs
        for index, job in enumerate(jobs[level])
    }
    # No core stands idle at the end if jobs that lead to others start first, and then the longest.
    order = sorted(named, key=lambda key: (named[key].then is None, -named[key].cost))
    found = run_named({key: named[key] for key in order}, executor, progress, store)
    return {
        level: [result for key in named if named[key].label == level for result in found[key]]
        for level in jobs
    }


def _in_seconds(jobs: Sequence[Job], seconds: float) -> list[Job]:
    """The jobs with their costs scaled to add up to these seconds."""
    unit = seconds / (sum(job.cost for job in jobs) or 1.0)
    return [_scaled(job, unit) for job in jobs]


def _scaled(job: Job, unit: float) -> Job:
    return replace(job, cost=unit * job.cost, then=job.then and partial(_following, job.then, unit))


def _following(then: Callable[[Any], Sequence[Job]], unit: float, result: Any) -> list[Job]:
    return [] if isinstance(result, Fault) else [_scaled(job, unit) for job in then(result)]


def _guarded(work: Callable[[Progress], Any], progress: Progress) -> Any:
    try:
        return work(progress)
    except (InputError, NumericalError) as fault:
        return fault


def _as_measurement(level: str, outcome: Measurement | Fault, quantity: str) -> Measurement:
    if isinstance(outcome, Measurement):
        return outcome
    return no_value(level, "failed", str(outcome).removeprefix(f"{level} level: "), quantity)
