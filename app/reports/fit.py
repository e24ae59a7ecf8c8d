"""A fit as tables: on the terminal, in a report and in the output folder."""

from collections import Counter
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from ...fitting import Fits
from ...fitting.results import PROCESSES
from ..figures.fit import fit_figure
from ..storage.output import OutputFolder
from ..terminal import cell, print_table, say


class _Table(NamedTuple):
    title: str
    headers: list[str]
    rows: list[list[Any]]


def _description(fits: Fits) -> str:
    source = fits.source
    columns = ", ".join(f"{part} = {name}" for part, name in source.columns.items())
    text = f"Read {source.name} as {source.kind}: {columns}."
    text += f" Rates are per {source.time_unit or 'unit of time in the file'}."
    if drawn := fits.bootstrap:
        text += f" The bootstrap resampled {drawn.units:,} {drawn.by} {drawn.resamples} times."
    if speed := fits.speed:
        text += f" A mover's speed is u = {speed.value:.5g} (95%: {cell(speed.interval, 5)})."
    return text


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
        ["parameter", "estimate", "standard error", "95% interval"],
        [
            [name, value, cell(best.standard_errors[name], 4), cell(best.intervals[name], 4)]
            for name, value in best.parameters.items()
        ],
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
                cell(test.p_value, 2) if test.p_value >= 1e-6 else "< 1e-06",
            ]
            for test in ranking.tests
            if test.regular
        ],
    )
    return [laws, estimates, *([tests] if tests.rows else [])]


def _fixed(value: float | None) -> str:
    return cell(None) if value is None else f"{value:.2f}"


def print_fits(fits: Fits) -> None:
    """The tables, without the notes."""
    say(_description(fits))
    say()
    for each in fits.processes.values():
        for table in _tables(each):
            print_table(table.headers, table.rows, table.title)


def fit_section(fits: Fits, figure: Figure | None = None) -> dict[str, Any]:
    """What the macro in `fit_section.html` shows."""
    return {
        "description": _description(fits),
        "figure": figure or fit_figure(fits),
        "tables": [table for each in fits.processes.values() for table in _tables(each)],
        "notes": fits.notes,
    }


def write_fits(fits: Fits, folder: OutputFolder) -> Figure:
    """The saved fit, its two tables and its figure, which a report can use again."""
    folder.text("fit.json", fits.to_json())
    folder.table("fit.csv", fits.table())
    folder.table("fit-estimates.csv", fits.estimates())
    figure = fit_figure(fits)
    folder.figure("fit", figure)
    figure.set_layout_engine("none")  # Laying it out is half the cost of drawing it.
    return figure
