"""The outcome of a control experiment in words, and as a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...bridge.levels import BY_NAME
from ...core.diagnostics import invalidating
from ..labels import label, level_words, unit_words
from ..notes import notes_of, touching
from ..scenarios.schema import Units
from ..terminal import Table

if TYPE_CHECKING:
    import pandas as pd

    from ...bridge.control_study import ControlStudy
    from ..least import Least
    from ..pipeline import Findings

Outcomes = Mapping[str, Any]
_HEADERS = "at the end", "field over", "peak", "first over", "summed over time"
#: Agreement between levels is no reason for trust while a warning stands against their values.
_AGREES = "agrees with the agents, subject to the warnings"


def _number(value: float) -> str:
    """To three significant digits, which is about what the grid allows."""
    short = float(f"{value:.3g}")
    return f"{short:,.0f}" if 100 <= abs(short) < 1e9 else f"{short:g}"


def _percent(share: float) -> str:
    """A share that is neither none nor all is never rounded to either."""
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "under 1%" if share < 0.5 else "over 99%"
    return f"{share:.0%}"


def control_answer(findings: "Findings", about_own_agent: Sequence[str]) -> list[str]:
    """The answer of `compare`. It leads with the agents, who are as many as the animals."""
    comparison, units = findings.comparison, findings.scenario.spec.units
    found, reference, least = comparison.summary(), findings.reference, findings.least
    if reference is None or findings.control is None:
        return ["No level gave a result that can be used: see the warnings."]
    first, second = _pest(found["levels"][reference.level], found, units)
    trust = list(comparison.verdict.sentences)
    of_levels = (note for each in comparison.levels.values() for note in each.notes)
    if touching([*findings.scenario.cautions, *of_levels], "diffusion", "mean_prey"):
        trust = [each.replace("can be trusted for this", _AGREES) for each in trust]
    if about_own_agent:
        trust = [*about_own_agent, f"Without your changes: {trust[0]}"]
    by = "" if reference.stochastic else f" That is by {BY_NAME[reference.level].title}."
    lead = [_least(least, found["threshold"], units), first] if least else [first + by]
    return [*lead, second, *trust, *_study(findings.control, units)]


def run_sentences(summary: Outcomes, units: Units) -> list[str]:
    """The answer of `run`; nothing unless it ran a control experiment."""
    level, *_ = summary["levels"].values()
    return _pest(level, summary, units) if "no_release" in level else []


def _pest(level: Outcomes, experiment: Outcomes, units: Units) -> list[str]:
    """Whether the pest stays under the threshold, and what happens with no release."""
    prey, time = unit_words("prey", units), unit_words("time", units)
    threshold, duration = experiment["threshold"], experiment["duration"]
    limit, peak = f"the threshold of {threshold:,g}{prey}", level["peak_prey"]
    if level["first_over"] is None:
        first = f"The pest stays under {limit} throughout: its mean peaks at {_number(peak)}."
    elif level["first_over"] == 0:
        first = f"The pest is over {limit} from the start."
    else:
        first = f"The pest passes {limit} at t = {level['first_over']:.3g}{time}."
    ends = level.get("peak_prey_interval")
    doubt = np.ptp(ends) / 2 if ends else 2 * level.get("peak_prey_error", 0)
    if abs(peak - threshold) < doubt:
        first += " Its peak is so near the threshold that this could go either way."
    elif 0 < level.get("share_of_runs_held", 0) < 1:
        first += f" It stayed under in {_percent(level['share_of_runs_held'])} of the agents' runs."
    untreated = level["no_release"]
    passing = {None: "stays under the threshold too", 0: "is over it from the start"}.get(
        when := untreated["first_over"], f"passes it at t = {when or 0:.3g}{time}"
    )
    if when is None and level["first_over"] is not None:
        passing = "stays under the threshold"
    return [
        f"{first} At the end, t = {duration:g}{time}, its mean is {_number(level['mean_prey'])}, "
        f"and {_percent(level['share_over'])} of the field is over the threshold.",
        f"With no release the pest {passing}, and ends at {_number(untreated['mean_prey'])} with "
        f"{_percent(untreated['share_over'])} of the field over.",
    ]


def _least(least: "Least", threshold: float, units: Units) -> str:
    goal = f"holds the mean prey under {threshold:,g}{unit_words('prey', units)} throughout"
    low, high = (f"{end:,g}" for end in least.range)
    if least.value is None:
        found = f"No {least.name} from {low} to {high} {goal}."
    elif least.status == "low-end":
        found = f"Even {least.name} = {low} {goal}, so the least is lower than the range."
    else:
        found = f"The least {least.name} that {goal} is {least.value:,g}, with no margin to spare."
    shown = f"What follows is for {least.name} = {least.shown:,g}."
    return f"{found} That is by the prey-taxis PDE. {shown}"


def _study(study: "ControlStudy", units: Units) -> Iterator[str]:
    """What prey-taxis contributes, and what the data leave open."""
    prey = unit_words("prey", units)
    if study.with_taxis and (blind := study.without_taxis):
        days, blind_days = study.with_taxis["prey_days"], blind["prey_days"]
        change = days / blind_days - 1 if blind_days else 0.0
        held = blind["first_over"] is None
        flips = held != (study.with_taxis["first_over"] is None)
        if abs(change) < 0.005 and not flips:
            yield "Prey-taxis makes no difference here: it changes the prey by under 0.5%."
        else:
            decides = f", and would {'stay under' if held else 'pass'} the threshold" * flips
            yield (
                f"Prey-taxis {'lowers' if change < 0 else 'raises'} the prey by "
                f"{_percent(abs(change))} over the whole run. Without it the PDE's mean would end "
                f"at {_number(blind['mean_prey'])} in place of "
                f"{_number(study.with_taxis['mean_prey'])}{decides}."
            )
    if study.intervals and study.chance_held is not None:
        low, high = map(_number, study.intervals["mean_prey"])
        yield (
            f"The data leave the PDE's mean at the end between {low} and {high}{prey} (95%). The "
            f"pest stays under the threshold in {_percent(study.chance_held)} of the fit's "
            "resamples. All that was not fitted is taken as exact."
        )


def control_table(levels: Mapping[str, Outcomes], units: Units, doubts: Sequence[str]) -> Table:
    """A row for each level that was run, and one for the field with no release."""
    own_agent, rows = any("behaviour" in each for each in levels.values()), []
    for name, each in levels.items():
        if each.get("mean_prey") is None:
            rows.append([name, each["status"].replace("-", " "), *[None] * 4])
            continue
        warned = [*doubts, *touching(notes_of(each), "mean_prey")]
        mark = " (! do not use)" if invalidating(warned) else " !" * bool(warned)
        error = "" if each.get("interval") is None else f" ± {_half(each['interval'])}"
        first, *rest = _row(each)
        rows.append([level_words(name, own_agent), first + error + mark, *rest])
    untreated = next((each["no_release"] for each in levels.values() if "no_release" in each), None)
    rows += [["no release", *_row(untreated)]] if untreated else []
    headers = ["level", *_HEADERS[:3], label("time", units, _HEADERS[3]), _HEADERS[4]]
    return Table(headers, rows, label("prey", units, "Mean prey"))


def control_sweep_table(points: "pd.DataFrame", varied: Sequence[str]) -> Table:
    """The pest's outcome at each point and level of a sweep."""
    rows, warned = [], ["warning"] * ("warning" in points)
    for row in points.astype(object).where(points.notna(), None).to_dict("records"):
        found = [row["status"], *[None] * 4] if row["value"] is None else _row(row)
        found += [row[name] for name in warned]
        rows.append([*(row[name] for name in varied), row["level"], *found])
    return Table([*varied, "level", *_HEADERS, *warned], rows, "Mean prey")


def _half(interval: Sequence[float]) -> str:
    return _number(float(f"{np.ptp(interval) / 2:.2g}"))


def _row(outcomes: Outcomes) -> list[str]:
    first = outcomes["first_over"]
    return [
        _number(outcomes["mean_prey"]),
        _percent(outcomes["share_over"]),
        _number(outcomes["peak_prey"]),
        "never" if first is None else f"{first:.3g}",
        _number(outcomes["prey_days"]),
    ]
