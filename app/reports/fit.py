"""A fit as tables: on the terminal, in a report and in the output folder."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ...fitting import Fits
from ...fitting.options import PROCESSES
from ...fitting.results import SPEED, Estimate, Fit, GroupComparison, Hypothesis, Ranking
from ..figures.fit import CaptionedFigure, fit_figures
from ..storage.output import OutputFolder
from ..terminal import cell, print_table, say, with_flags

_ESTIMATES = ["parameter", "estimate", "standard error", "95% interval"]


class _Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[Any]]
    remarks: Sequence[str] = ()


def what_was_read(fits: Fits) -> list[str]:
    """A few lines by which a misread shows at once."""
    source = fits.source
    roles = (f"{role.replace('_', ' ')} = {name}" for role, name in source.columns.items())
    kind = f"{source.kind}, from {source.format}" if source.format else source.kind
    units = (
        f"Rates are per {source.time_unit or 'unit of time in the file, which it does not name'}"
    )
    if source.dimensions:
        units += f". Lengths are in {source.length_unit or 'the unit of the file'}"
    lines = [f"Read {source.name} as {kind}: {', '.join(roles)}", "; ".join(_amounts(fits)), units]
    return [f"{line}." for line in lines if line] + ([] if fits.groups else _measured(fits))


def _amounts(fits: Fits) -> Iterator[str]:
    source = fits.source
    unit = f" {source.time_unit}".rstrip()
    if source.individuals:
        yield _counted(source.individuals, "animal")
    if source.rows:
        lost = sum(last - first + 1 for runs in source.left_out.values() for first, last in runs)
        yield f"{_counted(source.rows, 'row')} used and {f'{lost:,}' if lost else 'none'} left out"
    if source.duration:
        yield f"watched for {source.duration:,.7g}{unit} in all"
    if source.interval:
        yield f"at intervals of {source.interval:.4g}{unit}"
    if fits.tracks:
        yield f"moving in {fits.tracks.moving:.0%} of steps"


def _counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def _measured(fits: Fits) -> list[str]:
    """What a fit holds besides its laws."""
    lines, source = [], fits.source
    if speed := fits.speed:
        unit = (
            f" {source.length_unit}/{source.time_unit}"
            if source.length_unit and source.time_unit
            else ""
        )
        lines.append(
            f"A mover's speed is u = {speed.value:.5g}{unit} (95%: {cell(speed.interval, 5)})."
        )
    if fits.tracks and fits.tracks.walk and fits.tracks.walk.agrees is False:
        lines.append(
            "Warning: a walk with this speed and these rates does not spread as the tracks do."
        )
    if (digestion := fits.digestion) and digestion.estimated:
        rate = f"{digestion.rate.value:.4g} per {digestion.time_unit or 'unit of the time unfed'}"
        lines.append(
            f"The rate of digestion is {rate} (95%: {cell(digestion.rate.interval, 4)})."
            if digestion.identified
            else f"The rate of digestion is not identified. S stands on the arbitrary {rate}."
        )
    if drawn := fits.bootstrap:
        lines.append(f"The bootstrap resampled {drawn.units:,} {drawn.by} {drawn.resamples} times.")
    return lines


def _replication(ranking: Ranking) -> str:
    """What the errors rest on, and how much the animals differ."""
    if (found := ranking.replication) is None:
        return ""
    text = f"Errors are from the scatter between {found.units:,} {found.by}." * found.jackknife
    if found.variation is not None and found.p_value is not None:
        text += f" Animals' own rates vary by {found.variation:.0%} (p {_is(found.p_value)})."
    return text.strip()


def _p(value: float | None) -> str:
    return "< 1e-06" if value is not None and value < 1e-6 else cell(value, 2)


def _is(p_value: float | None) -> str:
    return _p(p_value) if p_value is not None and p_value < 1e-6 else f"= {_p(p_value)}"


def _all_tables(fits: Fits) -> list[_Table]:
    """For groups, each one's best laws and then their comparison."""
    if not fits.groups:
        return [table for each in fits.processes.values() for table in _tables(each)]
    processes = dict.fromkeys(name for group in fits.groups.values() for name in group.rankings)
    tables = []
    for name in [*processes, *[SPEED] * any(group.speed for group in fits.groups.values())]:
        tables.append(_speeds_table(fits) if name == SPEED else _groups_table(fits, name))
        if name in fits.comparisons:
            tables += _comparison_tables(name, fits.comparisons[name])
    return tables


def _groups_table(fits: Fits, process: str) -> _Table:
    rows: list[list[Any]] = []
    remarks = []
    for label, group in fits.groups.items():
        if ranking := group.rankings.get(process):
            best = ranking.models[0]
            head = [label, best.name + " (a lower bound)" * (not ranking.resolved)]
            for row in _estimates(best):
                rows.append([*head, *row])
                head = ["", ""]
            if remark := _replication(ranking):
                remarks.append(f"{label}: {remark}")
    title = f"The {process} rate {PROCESSES[process]} of each group"
    return _Table(title, [fits.source.columns["by"], "best law", *_ESTIMATES], rows, remarks)


def _speeds_table(fits: Fits) -> _Table:
    rows = [
        [label, *_cells(speed)] for label, group in fits.groups.items() if (speed := group.speed)
    ]
    return _Table(
        "A mover's speed u in each group", [fits.source.columns["by"], *_ESTIMATES[1:]], rows
    )


def _comparison_tables(name: str, comparison: GroupComparison) -> list[_Table]:
    quasi = comparison.criterion == "qaicc"
    criterion = "QAICc" if quasi else "AICc"

    def scores(each: Hypothesis) -> tuple[float | None, ...]:
        return each.log_likelihood, each.qaicc if quasi else each.aicc, each.delta

    over = f"{comparison.units:,} {comparison.by}"
    ranking = _Table(
        f"Do the groups differ in {name}?",
        ["", "law", "K", "log L", criterion, f"Δ{criterion}", "weight"],
        [
            [each.name, each.law, each.k, *map(_fixed, scores(each)), f"{each.weight:.3f}"]
            for each in comparison.models
        ],
        [f"Likelihood-ratio test over {over}: p {_is(comparison.p_value)}."],
    )
    differences = _Table(
        f"Differences in {name}",
        ["groups", "at S", "difference", *_ESTIMATES[2:]],
        [
            [f"{each.group} − {each.reference}", cell(each.satiation, 3), *_cells(each)]
            for each in comparison.differences
        ],
    )
    return [ranking, differences]


def _cells(estimate: Estimate) -> list[Any]:
    interval = cell(estimate.interval, 4) if estimate.interval else "not identified"
    return [estimate.value, cell(estimate.standard_error, 4), interval]


def _estimates(law: Fit) -> list[list[Any]]:
    return [
        [name, *_cells(Estimate(value, law.standard_errors[name], law.intervals[name]))]
        for name, value in law.parameters.items()
    ]


def _tables(fits: Fits) -> list[_Table]:
    """The ranking of one rate, the estimates of its best law, and the regular tests."""
    ranking, best = fits.ranking, fits.best
    quasi = ranking.criterion == "qaicc"
    wins = Counter(winner.name for winner in ranking.resampled)
    laws = _Table(
        f"Laws for the {fits.process} rate (n = {ranking.n:,})",
        ["law", "K", "log L", "AICc", *(["QAICc", "ΔQAICc"] if quasi else ["ΔAICc"]), "weight"]
        + (["chosen"] if wins else []),
        [
            [model.name, model.k, _fixed(model.log_likelihood), _fixed(model.aicc)]
            + ([_fixed(model.qaicc)] if quasi else [])
            + [_fixed(model.delta), f"{model.weight:.3f}"]
            + ([f"{wins[model.name] / wins.total():.0%}"] if wins else [])
            for model in fits.models
        ],
    )
    fixed = "".join(f", {name} = {value:g}" for name, value in best.fixed.items())
    estimates = _Table(
        f"Best: {PROCESSES[fits.process]}(S) = {best.formula}{fixed}",
        _ESTIMATES,
        _estimates(best),
        [remark] if (remark := _replication(ranking)) else [],
    )
    tests = _Table(
        "Likelihood-ratio tests",
        ["simpler law", "fuller law", "2 Δ log L", "reference", "p"],
        [
            [
                test.simpler,
                test.fuller,
                _fixed(test.statistic),
                test.reference,
                _p(test.p_value),
            ]
            for test in ranking.tests
            if test.regular
        ],
    )
    return [laws, estimates, *([tests] if tests.rows else [])]


def _fixed(value: float | None) -> str:
    return cell(None) if value is None else f"{value:.2f}"


def print_fits(fits: Fits) -> None:
    """What was read and the tables, without the notes."""
    for line in what_was_read(fits):
        say(line)
    say()
    for table in _all_tables(fits):
        print_table(table.headers, table.rows, table.title)
        if table.remarks:
            say("\n".join([*table.remarks, ""]))


def fit_section(fits: Fits, figures: Sequence[CaptionedFigure] | None = None) -> dict[str, Any]:
    """What the macro in `fit_section.html` shows."""
    tables = _all_tables(fits)
    for label, group in fits.groups.items():
        rankings = (_tables(each)[0] for each in group.processes.values())
        tables += [each._replace(title=f"{label}: {each.title}") for each in rankings]
    return {
        "read": what_was_read(fits),
        "figures": figures or fit_figures(fits),
        "tables": tables,
        "notes": [with_flags(note) for note in fits.notes],
    }


def write_fits(fits: Fits, folder: OutputFolder) -> list[CaptionedFigure]:
    """The saved fit, its tables and its figures, which a report can use again."""
    folder.text("fit.json", fits.to_json())
    folder.table("fit.csv", fits.table())
    folder.table("fit-estimates.csv", fits.estimates())
    if fits.comparisons:
        folder.table("fit-differences.csv", fits.differences())
    figures = fit_figures(fits)
    for each in figures:
        folder.figure(each.name, each.figure)
        each.figure.set_layout_engine("none")  # Laying it out is half the cost of drawing it.
    return figures
