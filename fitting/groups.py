"""Fits each treatment group by itself, and compares the groups."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..core.diagnostics import Diagnostic
from ..core.errors import InputError, NumericalError, option
from .designs.individuals import Units
from .estimation.criteria import CandidateSet
from .estimation.curves import Curve
from .estimation.observations import FEWEST_INDIVIDUALS, Observations
from .estimation.treatments import GroupSpeed, compare_groups, speed_difference
from .fits import Fits
from .io.table import Table
from .options import FitOptions
from .results import Difference, GroupComparison
from .selection import grouped
from .table_fit import TableFit, fit_table, merged_notes

#: For each group, what gives its units their numbers among those of all the groups.
Renumbering = Mapping[str, Callable[[Observations], Observations]]

_CONFOUNDED = (
    "The groups were seen at different satiations, so an effect of the treatment cannot be told "
    "from one of satiation. Their mean rates were compared."
)


def fit_groups(table: Table, kind: str, candidates: CandidateSet, options: FitOptions) -> Fits:
    """The fit of all the rows together, which holds that of each group and their comparison."""
    table, tables = grouped(table, options.by or "")
    pooled = fit_table(table, kind, candidates, replace(options, bootstrap=0))
    notes, groups = list(pooled.fits.notes), {}
    for place, (label, own) in enumerate(tables.items()):
        progress = _share(options.progress, place, len(tables))
        try:
            groups[label] = fit_table(own, kind, candidates, replace(options, progress=progress))
        except (InputError, NumericalError) as error:
            if len(groups) + len(tables) - place - 1 < 2:
                raise type(error)(f"the group {label!r}: {error}") from None
            notes.append(Diagnostic("group-left-out", f"The group {label!r} was left out: {error}"))
    common = set(pooled.fits.notes)
    own_notes = {g: [n for n in each.fits.notes if n not in common] for g, each in groups.items()}
    notes += merged_notes(own_notes, "[{}] ")
    renumbered, units = _common_units(groups, notes)
    comparisons = _comparisons(pooled, groups, renumbered, units, notes)
    return replace(
        pooled.fits,
        groups={label: group.fits for label, group in groups.items()},
        speed_differences=_speed_differences(groups, renumbered),
        comparisons=comparisons,
        notes=list(dict.fromkeys(notes)),
    )


def _share(
    progress: Callable[[float], None] | None, place: int, count: int
) -> Callable[[float], None] | None:
    return progress and (lambda done: progress((place + done) / count))


def _comparisons(
    pooled: TableFit,
    groups: Mapping[str, TableFit],
    renumbered: Renumbering,
    units: str,
    notes: list[str],
) -> dict[str, GroupComparison]:
    """One for each rate that two groups or more show."""
    found: dict[str, GroupComparison | None] = {}
    digestion = pooled.fits.digestion
    for process in dict.fromkeys(name for group in groups.values() for name in group.problems):
        having = {
            label: group
            for label, group in groups.items()
            if process in group.problems and group.fits.rankings[process].resolved
        }
        found[process] = None
        if len(having) < 2 or not (law := _common_law(list(having.values()), process)):
            continue
        data = {label: renumbered[label](g.problems[process][1]) for label, g in having.items()}
        if digestion and digestion.estimated:  # Laws can be compared only on one scale of S.
            data = {label: each.digested(digestion.rate.value) for label, each in data.items()}
        rules = next(iter(having.values())).problems[process][0]
        rivals = [_best_curve(pooled, process)] if process in pooled.problems else []
        rules = replace(rules, curves=rivals, estimates_digestion=False)
        found[process] = compare_groups(data, law, rules, units)
        lows, highs = zip(*(each.span for each in data.values()), strict=True)
        if max(lows) > min(highs):
            notes.append(Diagnostic("groups-confounded", _CONFOUNDED))
    if digestion and digestion.estimated:
        notes.append(
            Diagnostic(
                "common-digestion",
                "Groups were compared at the rate of digestion of all of them together.",
                "info",
            )
        )
    for name in (name for name, comparison in found.items() if comparison is None):
        notes.append(
            Diagnostic(
                "groups-not-compared",
                f"The groups' {name} was not compared, since too few of them measure it.",
                "info",
            )
        )
    return {name: comparison for name, comparison in found.items() if comparison}


def _speed_differences(groups: Mapping[str, TableFit], renumbered: Renumbering) -> list[Difference]:
    speeds = [
        GroupSpeed(label, group.fits.speed, renumbered[label](group.dataset.moved))
        for label, group in groups.items()
        if group.fits.speed and group.dataset.moved
    ]
    return [speed_difference(speeds[0], each) for each in speeds[1:]]


def _best_curve(fit: TableFit, process: str) -> Curve:
    name = fit.fits.rankings[process].models[0].name
    return next(curve for curve in fit.problems[process][0].curves if curve.law.name == name)


def _common_law(groups: list[TableFit], process: str) -> Curve | None:
    """Of the laws that every group has fitted, the one with the least sum of their criteria."""
    deltas = [
        {m.name: m.delta for m in group.fits.rankings[process].models if m.delta is not None}
        for group in groups
    ]
    curves = [
        c for c in groups[0].problems[process][0].curves if all(c.law.name in d for d in deltas)
    ]
    return min(curves, key=lambda curve: sum(d[curve.law.name] for d in deltas), default=None)


def _common_units(groups: Mapping[str, TableFit], notes: list[str]) -> tuple[Renumbering, str]:
    """The units of all the groups together, and what they are called.

    A treatment is given to animals, so they are the units if the whole experiment has enough,
    even where one group has too few for its own errors.
    """
    units = [
        group.units or Units(np.zeros(1, dtype=int), "rows", [], 0) for group in groups.values()
    ]
    animals = np.unique([name for each in units for name in each.owners])
    if len(animals) >= FEWEST_INDIVIDUALS and all(len(set(each.owners)) > 1 for each in units):
        numbers = [np.searchsorted(animals, each.owners) for each in units]
        fewest, name = 2, "individuals"
        if len(animals) < sum(each.individuals for each in units):
            by = next(iter(groups.values())).fits.source.columns
            notes.append(
                Diagnostic(
                    "label-in-several-groups",
                    "A label that occurs in several groups was taken to be one animal. If they are "
                    f"different animals, give {option('id', by['by'] + ',' + by['id'])}.",
                    "info",
                )
            )
    else:
        ends = np.cumsum([0, *(each.index.max() + 1 for each in units)])
        numbers = [np.arange(first, last) for first, last in pairwise(ends)]
        fewest, name = FEWEST_INDIVIDUALS, " and ".join(dict.fromkeys(u.name for u in units))
        if len(animals):
            notes.append(
                Diagnostic(
                    "few-animals-in-groups",
                    f"The groups have too few animals, so they were compared between {name}. A "
                    "difference may be one between these animals, and not between their "
                    "treatments.",
                )
            )

    def renumbering(number: np.ndarray) -> Callable[[Observations], Observations]:
        return lambda data: replace(data, unit=number[data.unit], fewest_units=fewest)

    return dict(zip(groups, map(renumbering, numbers), strict=True)), name
