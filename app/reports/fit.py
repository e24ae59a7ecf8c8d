"""A fit as tables: on the terminal, in a report and in the output folder."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from ...fitting import Fits
from ...fitting.options import PROCESSES
from ...fitting.results import (
    Difference,
    Estimate,
    Fit,
    GroupComparison,
    Hypothesis,
    Ranking,
    TurnAngles,
)
from ..figures.fit import fit_figures
from ..scenarios.fitted import speed_unit, turns_per_reversal
from ..storage.output import OutputFolder
from ..terminal import cell, print_table, say
from .gallery import Picture
from .rounding import rounded
from .walk import Table, walk_findings, walk_tables

_ESTIMATES = ["parameter", "estimate", "standard error", "95% interval"]

#: Two hypotheses within 2 of each other's criterion share their weight more evenly than this.
_CLEAR_WEIGHT = 0.73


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
    return [f"{line}." for line in lines if line]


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


def what_was_found(fits: Fits) -> list[str]:
    """The answer in a line for each rate, before the tables give its grounds."""
    if fits.groups:
        own = [
            f"{g}: {line}"
            for g, each in fits.groups.items()
            for line in walk_findings(each) + _cautions(each)
        ]
        return [_verdict(name, each) for name, each in fits.comparisons.items()] + own
    lines = walk_findings(fits)
    if fits.movement and not fits.movement.is_thesis:
        lines.append("For comparison, here is chapter 2's walk, which has one speed:")
    lines += [_best_law(each) for each in fits.processes.values()]
    if speed := fits.speed:
        unit = speed_unit(fits)
        lines.append(f"A mover's speed is u = {_cells(speed)[0]}{unit} (95%: {_range(speed)}).")
    if fits.turn_angle:
        lines.append(_best_angles(fits.turn_angle))
    if drawn := fits.bootstrap:
        lines.append(f"The bootstrap resampled {drawn.units:,} {drawn.by} {drawn.resamples} times.")
    return lines + _cautions(fits)


def _best_law(fits: Fits) -> str:
    best, start = fits.best, f"The {fits.process} rate"
    if fits.process == "turning" and fits.source.dimensions == 2:
        start += ", as reversals,"
    doubt = " It is flagged: see the notes." * bool(best.flags)
    if not fits.ranking.resolved:
        doubt = " That is only a lower bound."
    if best.formula == "A" and best.parameters:
        rate = _estimate(best, "A")
        unit = fits.source.unit_words(0, -1)
        return f"{start} is {_cells(rate)[0]}{unit} (95%: {_range(rate)}).{doubt}"
    weight = f" (weight {best.weight:.2f})" * (len(fits.models) > 1)
    return f"{start} is best described by the law {best.name}{weight}.{doubt}"


def _best_angles(angles: TurnAngles) -> str:
    best = angles.models[0]
    psi = best.mean_cosine
    size = f", with a mean cosine ψ = {_cells(psi)[0]} (95%: {_range(psi)})" * bool(psi.interval)
    return (
        f"Turning angles are best described as {best.name} (weight {best.weight:.2f}){size}. Such "
        f"turns are {turns_per_reversal(psi.value):.3g} times as frequent as those reversals."
        + " See the notes."
        * bool(angles.flags)
    )


def _angle_tables(fits: Fits) -> list[Table]:
    if fits.turn_angle is None:
        return []
    rows = [
        [
            each.name,
            _cells(psi)[0] if (psi := each.mean_cosine).interval else "0",
            _cells(psi)[1],
            each.k,
            *map(_fixed, (each.log_likelihood, each.aicc, each.delta)),
            f"{each.weight:.3f}",
        ]
        for each in fits.turn_angle.models
    ]
    headers = ["law", "ψ", "error", "K", "log L", "AICc", "ΔAICc", "weight"]
    return [Table(f"Laws for the turning angle (n = {fits.turn_angle.n:,})", headers, rows)]


def _verdict(process: str, comparison: GroupComparison) -> str:
    best = comparison.models[0]
    if best.weight < _CLEAR_WEIGHT:
        return f"For {process}, the data do not decide between one law for all and one for each."
    return f"For {process}, the data favour {best.name} (weight {best.weight:.2f})."


def _cautions(fits: Fits) -> list[str]:
    """What the rates rest on: doubts about the tracks, and the rate of digestion."""
    tracks = fits.tracks
    if tracks and fits.movement:  # The walk's own verdict has been given.
        tracks = replace(tracks, walk=None)
    lines = [f"Warning: {doubt}." for doubt in (tracks.doubts if tracks else [])]
    if (digestion := fits.digestion) and not digestion.estimated:
        per = digestion.time_unit or "unit of the time unfed"
        lines.append(f"The rate of digestion was given as {digestion.rate.value:.4g} per {per}.")
    if (digestion := fits.digestion) and digestion.estimated:
        per = f"per {digestion.time_unit or 'unit of the time unfed'}"
        value = _cells(digestion.rate)[0]
        lines.append(
            f"The rate of digestion is {value} {per} (95%: {_range(digestion.rate)})."
            if digestion.identified
            else f"The rate of digestion is not identified. S rests on an arbitrary {value} {per}."
        )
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


def _all_tables(fits: Fits) -> list[Table]:
    """For groups, each one's best laws and then their comparison."""
    if not fits.groups:
        rates = [table for each in fits.processes.values() for table in _tables(each)]
        return walk_tables(fits) + rates + _angle_tables(fits)
    processes = dict.fromkeys(name for group in fits.groups.values() for name in group.rankings)
    tables = []
    for name in processes:
        tables.append(_groups_table(fits, name))
        if comparison := fits.comparisons.get(name):
            tables += [
                _comparison_table(name, comparison),
                _differences(name, comparison.differences),
            ]
    if fits.speed_differences:
        tables += [_speeds_table(fits), _differences("speed", fits.speed_differences)]
    for label, group in fits.groups.items():
        own = walk_tables(group) + _angle_tables(group)
        tables += [each._replace(title=f"{label}: {each.title}") for each in own]
    return tables


def _groups_table(fits: Fits, process: str) -> Table:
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
    return Table(title, [fits.source.columns["by"], "best law", *_ESTIMATES], rows, remarks)


def _speeds_table(fits: Fits) -> Table:
    rows = [
        [label, *_cells(speed)] for label, group in fits.groups.items() if (speed := group.speed)
    ]
    return Table(
        "A mover's speed u in each group", [fits.source.columns["by"], *_ESTIMATES[1:]], rows
    )


def _comparison_table(name: str, comparison: GroupComparison) -> Table:
    quasi = comparison.criterion == "qaicc"
    criterion = "QAICc" if quasi else "AICc"

    def scores(each: Hypothesis) -> tuple[float | None, ...]:
        return each.log_likelihood, each.qaicc if quasi else each.aicc, each.delta

    over = f"{comparison.units:,} {comparison.by}"
    return Table(
        f"Do the groups differ in {name}?",
        ["", "law", "K", "log L", criterion, f"Δ{criterion}", "weight"],
        [
            [each.name, each.law, each.k, *map(_fixed, scores(each)), f"{each.weight:.3f}"]
            for each in comparison.models
        ],
        [f"Likelihood-ratio test over {over}: p {_is(comparison.p_value)}."],
    )


def _differences(name: str, differences: list[Difference]) -> Table:
    at = any(each.satiation is not None for each in differences)
    return Table(
        f"Differences in {name}",
        ["groups", *["at S"] * at, "difference", *_ESTIMATES[2:]],
        [
            [f"{each.group} − {each.reference}", *[cell(each.satiation, 3)] * at, *_cells(each)]
            for each in differences
        ],
    )


def _cells(estimate: Estimate) -> list[str]:
    error = estimate.standard_error
    return [
        rounded(estimate.value, error),
        rounded(error, error) if error else "–",
        _range(estimate),
    ]


def _range(estimate: Estimate) -> str:
    if estimate.interval is None:
        return "not identified"
    return " to ".join(rounded(end, estimate.standard_error) for end in estimate.interval)


def _estimate(law: Fit, name: str) -> Estimate:
    return Estimate(law.parameters[name], law.standard_errors[name], law.intervals[name])


def _estimates(law: Fit) -> list[list[Any]]:
    return [[name, *_cells(_estimate(law, name))] for name in law.parameters]


def _tables(fits: Fits) -> list[Table]:
    """The ranking of one rate, the estimates of its best law, and the regular tests."""
    ranking, best = fits.ranking, fits.best
    quasi = ranking.criterion == "qaicc"
    wins = Counter(winner.name for winner in ranking.resampled)
    laws = Table(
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
    estimates = Table(
        f"Best: {PROCESSES[fits.process]}(S) = {best.formula}{fixed}",
        _ESTIMATES,
        _estimates(best),
        [remark] if (remark := _replication(ranking)) else [],
    )
    tests = Table(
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
    """What was read, what was found and the tables, without the notes."""
    for lines in (what_was_read(fits), what_was_found(fits)):
        say("\n".join([*lines, ""]))
    for table in _all_tables(fits):
        print_table(table.headers, table.rows, table.title)
        if table.remarks:
            say("\n".join([*table.remarks, ""]))


def fit_section(fits: Fits, pictures: Sequence[Picture]) -> dict[str, Any]:
    """What the macro in `fit_section.html` shows."""
    tables = _all_tables(fits)
    for label, group in fits.groups.items():
        rankings = (_tables(each)[0] for each in group.processes.values())
        tables += [each._replace(title=f"{label}: {each.title}") for each in rankings]
    return {
        "read": what_was_read(fits),
        "found": what_was_found(fits),
        "pictures": pictures,
        "tables": tables,
        "notes": fits.notes,
    }


def write_fit_files(fits: Fits, folder: OutputFolder) -> None:
    """Write the saved fit and its tables."""
    folder.text("fit.json", fits.to_json())
    folder.table("fit.csv", fits.table())
    folder.table("fit-estimates.csv", fits.estimates())
    if fits.groups:
        folder.table("fit-differences.csv", fits.differences())


def write_fits(fits: Fits, folder: OutputFolder) -> list[Picture]:
    """Write the fit's files and its figures, which a report can show again."""
    write_fit_files(fits, folder)
    return [
        Picture(folder.picture(each.name, each.figure), each.caption) for each in fit_figures(fits)
    ]
