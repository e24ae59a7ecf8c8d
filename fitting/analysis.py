"""From a file to its ranked laws."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..biology.laws import Law
from ..biology.turning import TURNING_LAWS
from ..core.errors import InputError, NumericalError, error_context, suggest
from .designs.columns import Columns, Dataset
from .designs.detection import read_observations
from .estimation.bootstrap import Problems, resample, units_of
from .estimation.criteria import CandidateSet
from .estimation.curves import Curve, as_law
from .estimation.observations import Counts
from .estimation.ranking import admit, rank
from .fits import Fits
from .io.table_files import read_table
from .options import FitOptions, spelled_out
from .results import Resampling, Source


@spelled_out(FitOptions)
def fit(source: str | Path | pd.DataFrame | Sequence[str | Path], options: FitOptions) -> Fits:
    """Fit laws of satiation S to a file or data frame of observations, and rank them.

    Args:
        source: a file or a data frame.
        {options}

    Returns:
        The laws of each rate, best first.
    """
    if not isinstance(source, str | Path | pd.DataFrame):
        (source,) = source
    laws = [options.laws] if isinstance(options.laws, str) else options.laws
    curves = _curves(laws, options.start or {})
    candidates = CandidateSet(curves, options.count_variance, options.criterion)
    table = read_table(
        source, sheet=options.sheet, decimal=options.decimal, encoding=options.encoding
    )
    found = Columns(table, options)
    with error_context(table.name if isinstance(source, pd.DataFrame) else str(source)):
        kind, dataset = read_observations(found)
        table = found.table
        covariate = bool(found.used.keys() & {"satiation", "unfed", "prey"})
        if not covariate:
            candidates = _without_covariate(candidates, found, kind, asked=bool(laws))
        notes, problems, rankings = table.notes, {}, {}
        for name, data in dataset.rates.items():
            if isinstance(data, Counts) and data.total.sum() <= 0:
                raise InputError(f"there is no {name} event in it, so there is no rate to fit.")
            remarks: list[str] = []
            problems[name] = (
                admit(candidates, data, remarks, asked=bool(laws) or not covariate),
                data,
            )
            ranking = rank(*problems[name], remarks, covariate=covariate)
            rankings[name] = replace(ranking, resolved=name not in dataset.unresolved)
            notes += [f"({name}) {r}" if len(dataset.rates) > 1 else r for r in remarks]
    origin = Source(
        table.name,
        kind,
        found.used,
        dataset.time_unit,
        table.left_out,
        dataset.length_unit,
        dataset.dimensions,
        table.format,
    )
    fits = Fits(origin, rankings, dataset.speed, None, notes, dataset.tracks)
    if not options.bootstrap:
        return fits
    return _with_bootstrap(
        fits, problems, dataset, options.bootstrap, options.seed, options.executor, options.progress
    )


def _curves(laws: Sequence[str | Law], start: Mapping[str, float]) -> list[Curve]:
    with error_context("--law"):
        chosen = {law.name: law for law in map(as_law, laws)} or TURNING_LAWS
    curves = [Curve(law, start) for law in chosen.values()]
    known = {name for curve in curves for name in curve.names}
    for name, value in start.items():
        if name not in known:
            raise InputError(f"--start: no law has a parameter {name!r}. {suggest(name, known)}")
        if not np.isfinite(value):
            raise InputError(f"--start: {name} must be a finite number.")
    return curves


def _without_covariate(
    candidates: CandidateSet, columns: Columns, kind: str, *, asked: bool
) -> CandidateSet:
    """Only a constant can be fitted. For a table of trials that is seldom what is wanted."""
    constants = [curve for curve in candidates.curves if not curve.uses_satiation]
    if len(constants) < len(candidates.curves) and (asked or kind in ("rates", "counts")):
        raise InputError(
            "no satiation column was found. Give --satiation a column, or a formula of columns "
            f'such as "exp(-0.1*hours_unfed)"; or fit --law constant. {columns.table.listing}'
        )
    if not asked:
        columns.table.notes.append(
            "No satiation was found, so rates are taken as constant. Name it with --satiation."
        )
    return replace(candidates, curves=constants)


def _with_bootstrap(
    fits: Fits,
    problems: Problems,
    dataset: Dataset,
    count: int,
    seed: int,
    executor: Executor | None,
    progress: Callable[[float], None] | None,
) -> Fits:
    drawn = resample(
        problems, dataset.moved, count=count, seed=seed, executor=executor, progress=progress
    )
    failed, units = count - len(drawn), len(units_of(problems))
    if failed > count / 2 or units < 2:
        raise NumericalError(
            f"the bootstrap failed: {units} {dataset.units} gave {len(drawn)} usable resamples "
            f"of {count}. Collect more data, or pass --bootstrap 0."
        )
    notes = list(fits.notes)
    if failed:
        notes.append(f"No law could be fitted in {failed} of {count} resamples; bands omit them.")
    speeds = [speed for _, speed in drawn if speed is not None]
    return replace(
        fits,
        rankings={
            name: replace(ranking, resampled=[winners[name] for winners, _ in drawn])
            for name, ranking in fits.rankings.items()
        },
        bootstrap=Resampling(dataset.units, units, count, failed, seed, speeds),
        notes=notes,
    )
