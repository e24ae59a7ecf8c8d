"""`compare_scenario`: the whole job of `preytaxis compare`, for the command and for Python."""

import inspect
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import mesa  # noqa: F401  Its import inspects every module loaded so far, so it goes first.
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..agents import Predator
from ..bridge.comparison import Comparison
from ..bridge.jobs import Report, Store
from ..bridge.prediction import Prediction
from ..core.errors import InputError, option, suggest
from ..core.formula import Array
from ..fitting import Fits
from ..fitting.options import DECLARATIONS
from . import terminal
from .fitted_scenario import fits_for, with_fits
from .least import find_least
from .pipeline import Findings, compare_levels, investigate
from .reports import comparison as reports
from .reports.answer import answer
from .reports.diagnostics import diagnostics, remarks
from .scenarios.agent_class import load_agent_class
from .scenarios.files import parse_settings
from .scenarios.scenario import Scenario, load_scenario
from .storage.finished_runs import FinishedRuns
from .storage.output import FIT_FILES, OutputFolder
from .storage.resuming import claim, open_folder
from .workers import workers

#: The bootstrap resamples of a fit, unless `bootstrap` gives their number.
_RESAMPLES = 200


class _Numbers(NDArrayOperatorsMixin, list[Any]):  # type: ignore[misc]
    """A list, as in JSON, that also computes like the array which `Comparison.summary` gives."""

    __eq__, __ne__ = list.__eq__, list.__ne__
    # NumPy cannot write into a list, so `x *= 2` makes a new array.
    __iadd__, __isub__ = NDArrayOperatorsMixin.__add__, NDArrayOperatorsMixin.__sub__
    __imul__, __itruediv__ = NDArrayOperatorsMixin.__mul__, NDArrayOperatorsMixin.__truediv__

    def __getitem__(self, index: Any) -> Any:
        return super().__getitem__(index) if isinstance(index, int) else self._array()[index]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._array(), name)

    def _array(self) -> Array:
        return np.array(list(self), dtype=float)


@dataclass(frozen=True, repr=False, kw_only=True)
class ScenarioComparison(Comparison):
    """A `Comparison` with its answer in words, its warnings, and the fit that went into it."""

    _findings: Findings = field(compare=False)
    #: The files of data that were read; None if there were no data.
    _inputs: list[Path] | None = None
    #: The folder that `out` named, if anything was written there.
    output: Path | None = None

    @property
    def scenario(self) -> Scenario:
        """The scenario as it was run, with any fitted laws in it."""
        return self._findings.scenario

    @property
    def fits(self) -> Fits | None:
        """The fit of the data, if there were any."""
        return self._findings.fits

    @property
    def prediction(self) -> Prediction | None:
        """The 95% intervals that follow from the data."""
        return self._findings.prediction

    @property
    def answer(self) -> str:
        """What was found, whether the PDE can be trusted for it, and what limits it."""
        return " ".join(answer(self._findings))

    @property
    def diagnostics(self) -> Sequence[str]:
        """Every warning and note. Each also has a `code`, a `severity` and a `quantity`."""
        return diagnostics(self._findings)

    def summary(self) -> dict[str, Any]:
        """What `preytaxis compare --json` prints. It has `output` only if `out` was given."""
        written = {"output": str(self.output)} if self.output else {}
        return dict(terminal.plain(reports.summary(self._findings) | written, as_list=_Numbers))

    def write(self, folder: str | Path, *, overwrite: bool = False, figures: str = "png") -> Path:
        """Write the report, figures, tables and fields, as `preytaxis compare --out` does.

        Args:
            folder: a new or empty folder.
            overwrite: whether earlier output of preytaxis in the folder may be replaced.
            figures: "png", "svg" or "pdf".

        Returns:
            The path of the report.
        """
        opened = _open(Path(folder), self.scenario, self._inputs, False, overwrite, figures)
        with opened:
            claim(opened, self.scenario, False, command="compare", seed=self.seed)
            return reports.write_findings(self._findings, opened)

    def _repr_html_(self) -> str:
        return reports.as_html(self._findings)

    def __repr__(self) -> str:
        return terminal.as_text(*reports.for_terminal(self._findings))


def compare_scenario(
    scenario: Scenario | str | Path | Mapping[str, Any],
    *,
    data: Any = None,
    group: str | None = None,
    levels: Sequence[str] | str | None = None,
    engine: str | None = None,
    agent: type[Predator] | str | None = None,
    tolerance: float | None = None,
    least: str | None = None,
    set: Mapping[str, Any] | Sequence[str] | None = None,
    seed: int = 0,
    out: str | Path | bool | None = None,
    overwrite: bool = False,
    resume: bool = False,
    figures: str = "png",
    scheduler: str | None = None,
    executor: Executor | None = None,
    progress: Report | None = None,
    store: Store | None = None,
    **fit_options: Any,
) -> ScenarioComparison:
    """Do what `preytaxis compare` does: fit any data, run each level, and explain the result.

    Args:
        scenario: one that describes a forager, or anything that `load_scenario` takes.
        data: observations to fit, as a data frame, a file, a folder or a list of those; or a
            finished fit, as `Fits` or as the path of a `fit.json`.
        group: the group of `by` whose fit is used.
        levels: the levels to run; by default those that the scenario names.
        engine: "compiled" or "mesa".
        agent: your own subclass of `Predator`, or "FILE.py:Class", which runs that file's code.
        tolerance: the relative gap that the verdict accepts.
        least: for a control experiment, "NAME=LO:HI" finds the smallest value of this parameter
            that holds the pest under its threshold. The comparison is then made at that value, by
            default at the parabolic level alone.
        set: new values for parameters or dotted keys, such as {"prey.density": 200}.
        seed: it fixes the result, whatever the executor.
        out: a folder for the output, or True for a new one under results/. Without it nothing is
            written until `write` is called.
        overwrite: whether earlier output of preytaxis in `out` may be replaced.
        resume: whether to go on with interrupted work in `out`.
        figures: the format of the figures in `out`: "png", "svg" or "pdf".
        scheduler: the address of a Dask scheduler to work on.
        executor: where the runs are made; by default on the local cores.
        progress: called with the name of a stage and the share of its work that is done.
        store: keeps each finished run, and gives back those of an interrupted call like this one.
        fit_options: any arguments of `fit`, such as `unfed`, `fps` or `laws`. `bootstrap` is 200
            unless it is given.

    Returns:
        A `Comparison` in the scenario's units, which a notebook shows as the answer with its
        warnings and tables. It also has `answer`, `diagnostics`, `scenario`, `fits`, `prediction`
        and `write(folder)`. Its `summary()` is the command's JSON.

    Example:
        >>> found = compare_scenario("butterfly", levels=["two-stream", "parabolic"])
        >>> round(found.summary()["levels"]["parabolic"]["theory"], 3)
        0.278
    """
    changes = dict(set) if isinstance(set, Mapping) else parse_settings(set)
    levels = [each.strip() for each in levels.split(",")] if isinstance(levels, str) else levels
    keys = {"experiment.levels": levels, "agents.engine": engine, "experiment.tolerance": tolerance}
    changes |= {key: value for key, value in keys.items() if value is not None}
    blank = _scenario_from(scenario, changes, agent)
    known = {*DECLARATIONS, *inspect.signature(compare_scenario).parameters} - {"fit_options"}
    for name in fit_options.keys() - known:
        raise TypeError(f"compare_scenario() has no argument {name!r}. {suggest(name, known)}")
    inputs = None if data is None else _paths_in([data, fit_options.get("trials")])
    with ExitStack() as stack:
        folder = None
        if out or resume:
            path = None if isinstance(out, bool | None) else Path(out)
            folder = stack.enter_context(_open(path, blank, inputs, resume, overwrite, figures))
        executor = executor or stack.enter_context(workers(scheduler))
        work: dict[str, Any] = {"bootstrap": _RESAMPLES, "seed": seed, "executor": executor}
        work["progress"] = progress and partial(progress, "fit")
        fits = fits_for(blank, data, group, fit_options, work)
        filled = with_fits(blank, fits) if fits else blank.require_complete()
        smallest = find_least(filled, least, executor, progress) if least else None
        if smallest:
            blank, filled = smallest.applied_to(blank), smallest.applied_to(filled)
        if folder:
            claim(folder, filled, resume, command="compare", seed=seed)
            store = store or FinishedRuns(folder)
        comparison = compare_levels(
            filled, seed=seed, executor=executor, progress=progress, store=store
        )
        findings = investigate(blank, filled, fits, comparison, executor, progress)
        findings = replace(findings, least=smallest)
        if folder:
            drawing = executor if isinstance(executor, ProcessPoolExecutor) else None
            reports.write_findings(findings, folder, drawing)
            FinishedRuns(folder).discard()
    output = folder.path if folder else None
    return ScenarioComparison(
        **vars(findings.comparison), _findings=findings, _inputs=inputs, output=output
    )


def print_comparison(found: ScenarioComparison, json: bool) -> None:
    """Show it as the command does: the result on standard output, and notes on standard error."""
    if json:
        terminal.print_json(found.summary())
    else:
        terminal.show(*reports.for_terminal(found._findings))
    terminal.print_notes(remarks(found._findings, with_warnings=json))
    if found.output:
        boundary = found.experiment.habitat.boundary
        terminal.note(f"Report: {found.output / 'report.html'} ({boundary} ends)")


def _scenario_from(
    source: Scenario | str | Path | Mapping[str, Any],
    changes: Mapping[str, Any],
    agent: type[Predator] | str | None,
) -> Scenario:
    if isinstance(source, Scenario):
        scenario = source.changed(changes) if changes else source
    else:
        scenario = load_scenario(source, changes)
    if agent is None:
        return scenario
    if changes.get("agents.engine") == "compiled":
        raise InputError(
            f"only the mesa engine can run {option('agent')}. Leave out {option('engine')}."
        )
    return scenario.with_agent(load_agent_class(agent) if isinstance(agent, str) else agent)


def _paths_in(sources: Any) -> list[Path]:
    if isinstance(sources, list | tuple):
        return [path for each in sources for path in _paths_in(each)]
    return [Path(sources).absolute()] if isinstance(sources, str | Path) else []


def _open(
    path: Path | None,
    scenario: Scenario,
    data: list[Path] | None,
    resume: bool,
    overwrite: bool,
    figures: str,
) -> OutputFolder:
    """The output folder, in which no file of the `data` will be touched."""
    writes = ["report.html", "comparison.csv", "fields-*.nc", *(() if data is None else FIT_FILES)]
    choices: dict[str, Any] = {"resume": resume, "overwrite": overwrite, "figures": figures}
    return open_folder(path, scenario, inputs=data or [], writes=writes, **choices)
