"""The result of a comparison in a few plain sentences."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...bridge.budget import at_infinite_size, largest, noise, reference_level, unit_of
from ...bridge.details import FrontKind, Limit, Population, StandIn, Stretch, Theory
from ...bridge.experiments.dispersal import Dispersal
from ...bridge.experiments.spreading.survey import Range, Surveyed
from ...bridge.levels import AGENTS, BY_NAME, PARABOLIC, cutoff_error
from ...bridge.measurement import Measurement
from ...bridge.measures.behaviour import Behaviour
from ...bridge.verdict import (
    check_parabolic_limit,
    is_slow_bound,
    long_run_gap,
    outruns_few,
    percent,
)
from ...core.diagnostics import invalidating
from ..labels import quantity_words, unit_words
from ..notes import in_units
from ..pipeline import Findings
from ..scenarios.fitted import LOWER_BOUND
from .control import control_answer
from .diagnostics import DEPENDS_ON_POPULATION, about_level
from .rounding import rounded, with_error, with_interval


class _Best(NamedTuple):
    """The best estimate of the measured quantity, and how far off it may be."""

    measured: Measurement
    value: float
    error: float


def answer(findings: Findings) -> list[str]:
    """What was found, whether the PDE can be trusted for it, and what limits it."""
    comparison = findings.comparison
    if findings.control:
        own = list(_own_agent(findings))[1:-1] if comparison.experiment.settings.agent_class else []
        return control_answer(findings, own)
    notes = in_units(findings.notes, findings.scenario.spec.units)
    depends = [note for note in notes if note.code == DEPENDS_ON_POPULATION]
    if comparison.experiment.settings.agent_class:
        return [*_own_agent(findings), *depends]
    verdict, reference = comparison.verdict, findings.reference
    if reference is None or not all(comparison.levels[n].has_value for n in verdict.persistence):
        # A value that must not be used is still shown, with that said, if there is no other.
        name = reference.level if reference else reference_level(comparison.levels)
        name = None if findings.finite and not reference else name
        stopped = [each for each in comparison.levels.values() if each.status == "stopped"]
        why = in_units(stopped[0].notes[:1], findings.scenario.spec.units) if stopped else []
        found = [_finding(findings, name)] if name else []
        return [verdict.sentences[0], *why, *found, *depends]
    more = [
        *depends,
        *_cutoff_doubt(findings),
        *_inheritance(findings),
        *_dispersal(findings),
        _trust(findings),
    ]
    return [_finding(findings, reference.level), *more, *_limits(findings, reference.level)]


def _own_agent(findings: Findings) -> Iterator[str]:
    """The user's agents are the answer, since no PDE knows of their changes."""
    comparison = findings.comparison
    agents = comparison.levels.get(AGENTS.name)
    if agents and agents.has_value:
        yield _finding(replace(findings, prediction=None), agents.level)
    elif agents:
        yield f"Your agents gave no value ({agents.status.replace('-', ' ')})."
    if (
        agents
        and (changes := agents.find(Behaviour))
        and (effect := changes.limit or changes.finite)
    ):
        quantity = comparison.experiment.quantity
        worst = int(np.abs(effect.effect).argmax())
        size, low, high = (
            float(np.ravel(each)[worst]) for each in (effect.effect, *effect.interval)
        )
        size_, low_, high_ = (rounded(each, (high - low) / 2) for each in (size, low, high))
        unit = unit_words(quantity, findings.scenario.spec.units)
        what = "density in one bin" if quantity == "profile" else quantity_words(quantity)
        share = (
            ""
            if effect.relative is None
            else f", or {float(np.ravel(effect.relative)[worst]):+.1%}"
        )
        chance = "" if effect.real else " That may be chance."
        yield (
            f"{changes.agent} changes the {what} by {'+' * (size > 0)}{size_}{unit} "
            f"(95%: {low_} to {high_}){share}.{chance}"
        )
    yield comparison.verdict.sentences[0]


def fitted_model(findings: Findings) -> str:
    """What the data gave the scenario, in one sentence."""
    if (fits := findings.fits) is None:
        return ""
    if findings.walk and fits.movement:
        about = next(each for each in fits.movement.candidates if each.name == findings.walk.name)
        return f"The walk fitted to {fits.source.name}: {about.description}. The report has more."
    laws = ", ".join(f"{name} is {each.models[0].name}" for name, each in fits.rankings.items())
    if fits.turn_angle and findings.scenario.dimensions == 2:
        laws += f", the turning angle is {fits.turn_angle.models[0].law}"
    return f"The best fit to {fits.source.name}: {laws}. The report has the details."


def _best(findings: Findings, measured: Measurement) -> _Best:
    """The measured value; but for a pulled front of no stated size, an infinite population's."""
    if BY_NAME[measured.level].cut_off:
        share = cutoff_error(findings.comparison.experiment.habitat.dimensions, measured.notes)
        error = math.hypot(noise(measured), share * measured.value)
        return _Best(measured, measured.value, error)
    if findings.finite and measured.stochastic:
        return _Best(measured, measured.value, float(noise(measured)))
    kind, theory, limit = measured.find(FrontKind), measured.find(Theory), measured.find(Limit)
    if kind and kind.pulled and limit:
        return _Best(measured, limit.speed, float(np.ptp(limit.interval)) / 2)
    if kind and kind.pulled and theory and theory.theory and measured.status in ("ok", "theory"):
        return _Best(measured, theory.theory, 1e-3 * abs(theory.theory))
    return _Best(measured, measured.value, float(np.max(noise(measured))))


def _finding(findings: Findings, level: str) -> str:
    comparison, units = findings.comparison, findings.scenario.spec.units
    quantity, (measured, value, error) = (
        comparison.experiment.quantity,
        _best(findings, comparison.levels[level]),
    )
    unit = unit_words(quantity, units)
    if quantity == "profile":
        low, high = (rounded(end, max(error, 1e-3)) for end in (np.min(value), np.max(value)))
        text = f"the foragers settle at {low} to {high} times their mean density"
    elif quantity == "speed":
        text = _spreading(findings, _Best(measured, value, error), unit)
    else:
        text = f"the {quantity_words(quantity)} is {_amount(findings, value, error, unit)}"
    if not BY_NAME[level].resolves_satiation:
        text = f"by {BY_NAME[level].title}, {text}"
    # The answer puts these warnings into its own words.
    said = DEPENDS_ON_POPULATION, *[LOWER_BOUND] * findings.lower_bound
    doubts = [note for note in about_level(findings, level) if note.code not in said]
    caveat = " It may be off by more than its stated error: see the warnings." * bool(doubts)
    if invalidating(doubts):
        caveat = " Do not use this number: see the warnings."
    return f"{text[0].upper()}{text[1:]}.{caveat}"


def _amount(findings: Findings, value: float, error: float, unit: str) -> str:
    """A value with the interval from the data, or else with its own error."""
    if findings.margins is None:
        if findings.lower_bound:
            return f"{rounded(value, max(error, abs(value) / 100))}{unit} or more"
        return f"{with_error(value, error)}{unit}"
    below, above = findings.margins
    # The errors of the data and of the level are independent, and so add in squares.
    ends = value - math.hypot(below, error), value + math.hypot(above, error)
    return with_interval(value, ends, unit)


def _cutoff_doubt(findings: Findings) -> Iterator[str]:
    """For an answer from the cut-off, a sentence unless the parabolic limit is shown to hold."""
    comparison = findings.comparison
    if findings.finite and findings.reference and BY_NAME[findings.reference.level].cut_off:
        sound, sentence = check_parabolic_limit(comparison.levels, comparison.verdict.tolerance)
        yield from [sentence] * (not sound)


def _inheritance(findings: Findings) -> Iterator[str]:
    if not (findings.prediction and (either := findings.prediction.inheritance)):
        return
    unit = unit_words("speed", findings.scenario.spec.units)
    never, always = (with_interval(*each, unit, "95%") for each in either.values())
    opening = "The animals differ in their pace, and tracks cannot tell whether that is inherited."
    assumed = findings.comparison.experiment.forager.types.inherited
    if findings.finite:
        yield f"{opening} Very large numbers spread at {never} if it is not, and {always} if it is."
    elif assumed == 0:
        yield f"{opening} That speed assumes that it is not. If it is, the speed is {always}."
    elif assumed == 1:
        yield f"{opening} That speed assumes that it is. If it is not, the speed is {never}."
    else:
        yield f"{opening} The speed is {never} if it never is, and {always} if it always is."


def _dispersal(findings: Findings) -> Iterator[str]:
    if not ((kernel := findings.kernel) and (record := kernel.find(Dispersal))):
        return
    units, data = findings.scenario.spec.units, findings.prediction
    ends, unit = data.dispersal if data else {}, unit_words("position", units)

    sampled = record.intervals or {}

    def bounded(interval: Any) -> Any:
        return (interval[0], np.inf) if findings.lower_bound and interval is not None else interval

    def distance(share: float) -> str:
        interval = ends.get("quantiles", {}).get(f"{share:g}", sampled.get(share))
        return with_interval(record.quantiles[share], bounded(interval), unit, "95%")

    when = f"{findings.comparison.experiment.duration:g}{unit_words('time', units)}"
    text = (
        f"At t = {when}, the median distance from the release is {distance(0.5)}, and one animal "
        f"in twenty is beyond {distance(0.95)}."
    )
    if record.share_beyond is not None:
        interval = bounded(ends.get("share_beyond", sampled.get("share_beyond")))
        percents = None if interval is None else 100 * np.array(interval)
        share = with_interval(100 * record.share_beyond, percents, "%", "95%")
        text += f" The share beyond {record.distance:g}{unit} is {share}."
    if findings.lower_bound and not ends:
        text += " These are lower bounds."
    if kernel is not findings.reference:
        text += f" These are from {BY_NAME[kernel.level].title}."
    yield text


def _spreading(findings: Findings, best: _Best, unit: str) -> str:
    measured, value, error = best
    experiment, surveyed = findings.comparison.experiment, measured.find(Surveyed)
    from_data = findings.margins is not None or findings.lower_bound
    # An interval or a bound on a retreat is clearer on a speed that keeps its sign.
    size = value if from_data else abs(value)
    if is_slow_bound(measured.notes):
        speed = f"{rounded(size, error)}{unit} or more"
    elif from_data or measured.stochastic or error > 2e-3 * size:
        speed = _amount(findings, size, error, unit)
    else:
        speed = f"{rounded(size, 10 * error)}{unit}"
    verb = "spreads"
    if value < 0:
        verb = "is blown back" if experiment.forager.drifts else "retreats"
        verb += ", so that its front moves" * from_data
    who = _crowd(findings, measured) if findings.finite else "the population"
    text = f"{who} {verb} at {speed}"
    if surveyed:
        time = unit_words("time", findings.scenario.spec.units)
        text += (
            f", which is the change in its range's radius √(area/π) from t = {surveyed.since:.3g} "
            f"to {surveyed.until:.3g}{time}"
        )
        if (reached := measured.find(Range)) and reached.outcome == "stopped":
            area = unit_words("msd", findings.scenario.spec.units)
            text += f". The range then stops, at an area of {reached.area:.3g}{area}"
    elif (direction := experiment.summary().get("direction")) is not None:
        text += f", as a straight front towards {direction:g}°"
    if stretch := measured.find(Stretch):
        start, end = stretch.stretch
        text += f" on average from x = {start:.4g} to {end:.4g}; its speed never settles"
    agents = findings.comparison.levels.get(AGENTS.name)
    many = findings.comparison.levels.get(PARABOLIC.name)
    if findings.finite:
        if many and many.has_value:
            text += (
                f". The prey-taxis PDE, which is for infinitely many, gives {_roughly(many)}{unit}"
            )
    elif agents and agents.has_value and agents.find(Population) and value != agents.value:
        speed = with_error(agents.value, float(noise(agents)))
        text += (
            f". That is for very large numbers: {_crowd(findings, agents)} moves at {speed}{unit}"
        )
        text += " or more" * findings.lower_bound
    elif experiment.habitat.dimensions == 2 and measured.find(Population):
        text += f". That is for {_crowd(findings, measured)}"
        if many and many.has_value and many is not measured:
            text += f"; the prey-taxis PDE, which is for very many, gives {_roughly(many)}{unit}"
    return text


def _roughly(measured: Measurement) -> str:
    return rounded(measured.value, max(10 * float(noise(measured)), 1e-2 * abs(measured.value)))


def _crowd(findings: Findings, agents: Measurement) -> str:
    """The size of a finite population, in words."""
    experiment, size = findings.comparison.experiment, agents.find(Population)
    if stated := experiment.settings.at_capacity:
        kind, words = (
            ("position", "length") if experiment.habitat.dimensions == 1 else ("msd", "area")
        )
        per = unit_words(kind, findings.scenario.spec.units) or f" unit of {words}"
        return f"a population of {stated:,.6g} animals per{per}"
    if experiment.habitat.dimensions == 1 and size:
        return f"a front of about {size.population:,.0f} animals"
    density = experiment.scale * experiment.scales.density
    area = unit_words("msd", findings.scenario.spec.units) or " unit of area"
    return f"a population of about {rounded(density, density)} animals per{area}"


def _trust(findings: Findings) -> str:
    levels, verdict = findings.comparison.levels, findings.comparison.verdict
    if PARABOLIC.name not in verdict.holds or verdict.reference is None:
        return verdict.sentences[0]
    holds, reference = verdict.holds[PARABOLIC.name], _best(findings, levels[verdict.reference])
    own = _best(findings, levels[PARABOLIC.name]).value
    gap = largest(own - reference.value)
    unit = abs(float(np.mean(reference.value))) or unit_of(levels[PARABOLIC.name])
    if np.ndim(reference.value):
        how = f"it is off by up to {percent(gap / unit)} of the mean density"
    else:
        quantity = quantity_words(findings.comparison.experiment.quantity)
        how = f"its {quantity} is {percent(gap / unit)} too {'high' if gap > 0 else 'low'}"
        if min(own, reference.value) < 0:  # "Too high" could then mean faster or slower.
            speed = unit_words("speed", findings.scenario.spec.units)
            how = f"its front moves at {own:.4g}{speed} in place of {reference.value:.4g}"
        how = f"it gives the same {quantity}" if abs(gap) < 1e-4 * unit else how
    if findings.finite:
        how += " for this number of animals"
    elif not BY_NAME[verdict.reference].resolves_satiation:
        how += f" beside {BY_NAME[verdict.reference].title}"
    experiment, judge = findings.comparison.experiment, at_infinite_size(levels[verdict.reference])
    few = outruns_few(experiment, levels[PARABOLIC.name], judge)
    if few and (share := long_run_gap(levels, PARABOLIC.name)) is not None:
        how = f"in the long run its speed is {percent(share)} too {'high' if share > 0 else 'low'}"
    elif few and holds is None:
        return (
            f"Whether the prey-taxis PDE can be trusted is open: it is {percent(gap / unit)} "
            "faster than these agents, but few animals are always slower than many. Set "
            "population.at_capacity to your own animals' density to judge it for them."
        )
    elif holds is None and gap > 0 and is_slow_bound(reference.measured.notes):
        return (
            f"Whether the prey-taxis PDE can be trusted is open: it is up to {percent(gap / unit)} "
            "too fast for this number of animals, whose speed is only a lower bound."
        )
    opening = {
        True: "The prey-taxis PDE can be trusted for this",
        False: "The prey-taxis PDE cannot be trusted for this",
        None: "Whether the prey-taxis PDE can be trusted is too close to call",
    }[holds]
    # Agreement between levels is no reason for trust while a warning stands against their values.
    doubts = [*about_level(findings, PARABOLIC.name), *about_level(findings, verdict.reference)]
    if holds and any(note.code == DEPENDS_ON_POPULATION for note in doubts):
        opening = "The prey-taxis PDE is right only for an infinite population"
    elif holds and doubts:
        opening = "Subject to the warnings, the prey-taxis PDE agrees with the more detailed level"
    return f"{opening}: {how}. {verdict.sentences[0]}"


def _limits(findings: Findings, level: str) -> Iterator[str]:
    rows = findings.sensitivity.rows if findings.sensitivity else []
    if is_slow_bound(findings.comparison.levels[level].notes):
        yield "Fast marching limits the answer, and gives only a slow bound."
        return
    if not findings.lower_bound and (fitted := [row for row in rows if row.doubt]):
        worst = max(fitted, key=lambda row: row.doubt or 0)
        yield (
            f"The data limit the answer, most of all those on {worst.name}, which leave about "
            f"±{percent(worst.doubt or 0)} of the speed open. "
            "All that was not fitted is taken as exact."
        )
        return
    if findings.lower_bound:
        yield "The length of the tracks limits the answer, and leaves it without an upper end."
        return
    if findings.margins is not None:
        yield "The data limit the answer. All that was not fitted is taken as exact."
        return
    measured, value, error = _best(findings, findings.comparison.levels[level])
    cause = "The agents' sampling error" if measured.stochastic else "The numerical error"
    if BY_NAME[level].cut_off:
        cause = "The error of the cut-off, as a stand-in for whole animals,"
    if measured.find(StandIn) and value is measured.value:
        cause += ", with that of the slowed stand-in,"
    size = abs(float(np.mean(value)))
    how = "about" if BY_NAME[level].cut_off else "within"
    text = f"{cause} is {how} {percent(max(error / size, 1e-4))}." if size and error else ""
    taken = (
        "The fit's own uncertainty is not included"
        if findings.fits
        else "The rates are taken as exact"
    )
    most = f", and the speed depends most on {rows[0].name}" if rows else ""
    yield f"{text} {taken}{most}.".strip()
