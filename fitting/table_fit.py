"""The fit of one table: read its observations, rank the laws of each rate, and resample."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ..biology.turning import TURNING_LAWS
from ..core.diagnostics import Diagnostic, as_diagnostic
from ..core.errors import InputError, NumericalError, error_context, option, suggest
from ..core.units import conversion
from .designs.columns import Columns, Dataset
from .designs.detection import read_observations
from .designs.individuals import Units
from .designs.tracks import TrackData
from .estimation.bootstrap import resample, units_of
from .estimation.criteria import CandidateSet, Problems
from .estimation.curves import Curve, as_law
from .estimation.digestion import JointFit, estimated_digestion, fit_rates
from .estimation.observations import Counts
from .estimation.ranking import admit, rank
from .fits import Fits
from .io.table import Table
from .options import FitOptions
from .results import DIGESTION, Digestion, Estimate, Ranking, Resampling, Source
from .walk_fit import with_movement


@dataclass(frozen=True)
class TableFit:
    """The `fits` of a table, with what they were made from."""

    fits: Fits
    dataset: Dataset
    problems: Problems
    units: Units | None


def fit_table(table: Table, kind: str, candidates: CandidateSet, options: FitOptions) -> TableFit:
    """Fit a table that holds this `kind` of observation."""
    columns = Columns(table, options)
    dataset = read_observations(columns, kind)
    notes = columns.table.notes
    covariate = bool(columns.used.keys() & {"satiation", "unfed", "prey"})
    if not covariate:
        candidates = _without_covariate(candidates, columns, kind)
    if not any(curve.uses_satiation for curve in candidates.curves):
        plain = {name: data.unbanded or data for name, data in dataset.rates.items()}
        dataset = replace(dataset, rates=plain)
    remarks: dict[str, list[str]] = {name: [] for name in dataset.rates}
    problems = _problems(candidates, dataset, remarks, asked=bool(options.laws) or not covariate)
    joint, rankings = fit_rates(problems), {}
    for name in problems:
        ranking = rank(joint, name, dataset.units, remarks[name], covariate=covariate)
        rankings[name] = replace(ranking, resolved=name not in dataset.unresolved)
    of_laws = map(as_diagnostic, merged_notes(remarks, "({}) " if len(remarks) > 1 else ""))
    quantity = "thesis" if kind == "tracks" else "rates"
    notes += [Diagnostic(each.code, each.template, each.severity, quantity) for each in of_laws]
    digestion = _digestion(columns, dataset, joint, rankings)
    source = _source(columns, kind, dataset)
    fits = Fits(
        source,
        rankings,
        dataset.speed,
        None,
        list(dict.fromkeys(notes)),
        dataset.tracks,
        digestion,
        turn_angle=dataset.turn_angle,
    )
    if isinstance(dataset, TrackData):
        fits = with_movement(fits, dataset, candidates, options)
        dataset = replace(dataset, paths=None)  # They are large, and groups keep their datasets.
    if options.bootstrap:
        fits = _with_bootstrap(fits, problems, dataset, options)
    fits = replace(fits, notes=[each.in_units(source.unit_words) for each in fits.diagnostics])
    return TableFit(fits, dataset, problems, columns.replication)


def candidates_for(options: FitOptions) -> CandidateSet:
    """The laws that the options ask for, or else the named ones, and the rules of the ranking."""
    estimates = options.unfed is not None and options.digestion is None
    estimates = estimates and options.satiation_change is None
    with error_context(option("laws")):
        asked = [options.laws] if isinstance(options.laws, str) else options.laws
        laws = {law.name: law for law in map(as_law, asked)} or TURNING_LAWS
        curves = [Curve(law, options.start) for law in laws.values()]
        known = {name for curve in curves for name in curve.names}
        if estimates and DIGESTION in known:
            raise InputError(f"{DIGESTION!r} is the rate of digestion. Rename that parameter.")
    if estimates and not asked:  # A law's own bend can seldom be told from that of digestion.
        curves = [curve for curve in curves if len(curve.linear) == len(curve.names)]
    with error_context(option("start")):
        for name, value in (options.start or {}).items():
            if name not in known:
                raise InputError(f"no law has a parameter {name!r}. {suggest(name, known)}")
            if not np.isfinite(value):
                raise InputError(f"{name} must be a finite number.")
    return CandidateSet(curves, options.count_variance, options.criterion, estimates)


def _without_covariate(candidates: CandidateSet, columns: Columns, kind: str) -> CandidateSet:
    """Only a constant can be fitted. For one table of trials that is seldom what is wanted."""
    constants = [curve for curve in candidates.curves if not curve.uses_satiation]
    options = columns.options
    remedy = f"Name it with {option('satiation')}, or the time since feeding with {option('unfed')}"
    needed = bool(options.laws) or (kind in ("rates", "counts") and options.by is None)
    if len(constants) < len(candidates.curves) and needed:
        raise InputError(
            f"no satiation column was found. {remedy}; or fit {option('laws', 'constant')}. "
            f"{columns.table.listing}"
        )
    if not options.laws:
        columns.table.notes.append(
            Diagnostic(
                "no-satiation", f"No satiation was found, so rates are constant. {remedy}.", "info"
            )
        )
    return replace(candidates, curves=constants)


def _problems(
    candidates: CandidateSet, dataset: Dataset, notes: Mapping[str, list[str]], *, asked: bool
) -> Problems:
    """The laws that each rate's data can bear. A rate that bears none is left out, with a note."""
    problems, refusals = {}, {}
    for name, data in dataset.rates.items():
        try:
            if isinstance(data, Counts) and data.total.sum() <= 0:
                raise InputError(f"there is no {name} event in it, so there is no rate to fit.")
            if data.unbanded and data.span != data.unbanded.span:
                notes[name].append(
                    Diagnostic(
                        "state-not-seen",
                        "At some satiations the state that this rate ends was never seen.",
                        "info",
                    )
                )
            problems[name] = admit(candidates, data, notes[name], asked=asked), data
        except InputError as error:
            refusals[name] = error
            notes[name].append(Diagnostic("rate-not-fitted", f"Not fitted: {error}"))
    if not problems:
        raise next(iter(refusals.values()))
    return problems


def merged_notes(notes: Mapping[str, list[str]], heading: str) -> list[str]:
    """Each note once, after a `heading` that is filled with the names of those who share it."""
    sharing: dict[str, list[str]] = {}
    for name, own in notes.items():
        for note in own:
            sharing.setdefault(note, []).append(name)
    return [
        Diagnostic(
            note.code,
            heading.format(", ".join(names)) + note.template,
            note.severity,
            note.quantity,
        )
        for note, names in zip(map(as_diagnostic, sharing), sharing.values(), strict=True)
    ]


def _source(columns: Columns, kind: str, dataset: Dataset) -> Source:
    table, units, watched = columns.table, columns.replication, dataset.tracks or dataset
    groups = {"by": ", ".join(c.name for c in table.group_columns)} if table.group_columns else {}
    return Source(
        name=table.name,
        kind=kind,
        columns=columns.used | groups,
        time_unit=dataset.time_unit,
        left_out=table.left_out,
        length_unit=dataset.length_unit,
        dimensions=dataset.dimensions,
        format=table.format or dataset.format,
        files=table.files,
        rows=len(table),
        individuals=units.individuals or None if units else None,
        duration=watched.duration,
        interval=watched.interval,
    )


def _digestion(
    columns: Columns, dataset: Dataset, joint: JointFit, rankings: dict[str, Ranking]
) -> Digestion | None:
    """The rate that was given or estimated. A scenario's dS/dt is the scenario's to state."""
    options = columns.options
    if options.unfed is None or (
        options.digestion is None and options.satiation_change is not None
    ):
        return None
    fasting = columns.fasting(dataset.time_unit)
    if change := fasting.change:
        unit = fasting.scale.unit or change.time_unit
        rate = -float(change.rate(S=1)) * conversion(unit, change.time_unit or unit)
        return Digestion(Estimate(rate, None, None), unit, estimated=False, identified=True)
    estimate = estimated_digestion(joint, list(rankings.values()))
    if estimate.interval is None:
        columns.table.notes.append(
            Diagnostic(
                "digestion-not-identified",
                "The rate of digestion is not identified: very different rates fit about as "
                "well, so the scale of S is arbitrary, and so is any law of S. Test more and "
                f"longer times unfed, or give {option('digestion')}.",
                "caution",
                "satiation",
            )
        )
    return Digestion(estimate, fasting.scale.unit, True, identified=estimate.interval is not None)


def _near(candidates: CandidateSet, ranking: Ranking) -> CandidateSet:
    """The candidates for resamples, whose searches start from the fits of the data themselves."""
    fitted = {model.name: model.parameters for model in ranking.models}
    curves = [
        curve.near({k: v for k, v in fitted.get(curve.law.name, {}).items() if k in curve.names})
        for curve in candidates.curves
    ]
    return replace(candidates, curves=curves)


def _with_bootstrap(fits: Fits, problems: Problems, dataset: Dataset, options: FitOptions) -> Fits:
    count, seed = options.bootstrap, options.seed
    near = {
        name: (_near(each, fits.rankings[name]), data) for name, (each, data) in problems.items()
    }
    drawn = resample(
        near,
        dataset.moved,
        count=count,
        seed=seed,
        executor=options.executor,
        progress=options.progress,
    )
    failed, units = count - len(drawn), len(units_of(problems))
    if failed > count / 2 or units < 2:
        raise NumericalError(
            f"the bootstrap failed: {units} {dataset.units} gave {len(drawn)} usable resamples "
            f"of {count}. Collect more data, or give {option('bootstrap', 0)}."
        )
    notes = list(fits.notes)
    if failed:
        notes.append(
            Diagnostic(
                "resamples-lost",
                f"No law could be fitted in {failed} of {count} resamples; bands omit them.",
                "caution",
                "interval",
            )
        )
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
