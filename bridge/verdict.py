"""Says in plain words which level is good enough, and why."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..core.diagnostics import as_diagnostic
from .budget import (
    BY_DETAIL,
    at_infinite_size,
    difference,
    largest,
    noise,
    outcome_of,
    reference_level,
    unit_of,
    usable,
    without_changes,
)
from .details import FrontKind, Limit, Population, Theory
from .experiments.experiment import Experiment
from .levels import (
    AGENTS,
    BY_NAME,
    CUTOFF,
    KINETIC,
    LEVELS,
    PARABOLIC,
    PDE_LEVELS,
    cutoff_error,
    is_stochastic,
)
from .measurement import Measurement

_WORDS = {"msd": "mean squared displacement", "travel_time": "travel time"}
#: Below this, a ratio of scales counts as small.
_SMALL = 0.05


@dataclass(frozen=True)
class Verdict:
    """The simplest level within `tolerance` of the `reference` level.

    Attributes:
        level: that level, or None if no PDE level is shown to be within the tolerance.
        reference: the level judged by. With a stated population it is a finite one.
        tolerance: the relative gap that is accepted.
        holds: for each PDE level, whether it is within the tolerance; None if the sampling or
            solver error leaves that open.
        ratios: the ratios of scales that the parabolic limit takes to be small.
        sentences: all of this in plain words. The first is the verdict itself.
        persistence: for each level that shows it, whether the population persists.
    """

    level: str | None
    reference: str | None
    tolerance: float
    holds: dict[str, bool | None]
    ratios: dict[str, float]
    sentences: tuple[str, ...]
    persistence: dict[str, bool] = field(default_factory=dict)

    @property
    def text(self) -> str:
        return " ".join(self.sentences)


def stated_population(experiment: Experiment, levels: Mapping[str, Measurement]) -> str | None:
    """For a front whose number of animals was stated, the level that gives their own result."""
    if not (experiment.settings.at_capacity and experiment.has_front):
        return None
    return next((n for n, each in levels.items() if BY_NAME[n].finite and outcome_of(each)), None)


def judge(experiment: Experiment, levels: Mapping[str, Measurement], tolerance: float) -> Verdict:
    """Hold each PDE level against the stated population, or else the most detailed level."""
    own = experiment.settings.agent_class
    given, levels = levels, usable(without_changes(levels), experiment.quantity)
    stated = stated_population(experiment, levels)
    ratios, name = _ratios(experiment), stated or reference_level(levels)
    outcomes = {level: found for level, each in levels.items() if (found := outcome_of(each))}
    persistence = {level: outcome != "died-out" for level, outcome in outcomes.items()}
    sentences = [
        f"The {level} level gave no value ({each.status.replace('-', ' ')})."
        for level, each in levels.items()
        if level not in persistence and each.status != "no-run"
    ]
    sentences += [
        f"The {level} level is not judged, since a warning says that its result must not be used."
        for level in given
        if level not in levels
    ]
    first = stated or next((level for level in BY_DETAIL if level in persistence), None)
    unusual = _about_outcomes(outcomes)
    # A level that is wrong about whether the population persists or spreads is wrong altogether.
    holds: dict[str, bool | None] = {
        level: False
        for level in PDE_LEVELS
        if first and outcomes.get(level, outcomes[first]) != outcomes[first]
    }

    def verdict(level: str | None, *heads: str) -> Verdict:
        said = tuple(filter(None, (unusual, *heads, *sentences)))
        if own:
            said = (f"Without your changes: {said[0]}", *said[1:])
        return Verdict(level, first, tolerance, holds, ratios, said, persistence)

    if first and not levels[first].has_value:
        return verdict(None)
    if name is None or len(persistence) < 2:
        return verdict(None, "There is no verdict, which needs values from two levels.")
    if BY_NAME[name].diffusive and not stated:
        detailed = [n for n in LEVELS if BY_NAME[n].keeps_headings and experiment.has_run(n)]
        more = " or ".join(", ".join(detailed).rsplit(", ", 1))
        return verdict(None, f"There is no verdict, which needs a more detailed level: {more}.")
    reference = levels[name] if stated else at_infinite_size(levels[name])
    for level in reversed(PDE_LEVELS):
        if level == name or level not in levels or not levels[level].has_value:
            continue
        if BY_NAME[level].finite:
            if (agents := levels.get(AGENTS.name)) and agents.has_value:
                holds[level], sentence = _judge_level(experiment, levels[level], agents, tolerance)
                sentences.append(sentence)
        else:
            holds[level], sentence = _judge_level(experiment, levels[level], reference, tolerance)
            sentences.append(sentence)
            unjudged = outruns_few(experiment, levels[level], reference)
            if unjudged and (gap := long_run_gap(levels, level)) is not None:
                holds[level], unjudged = abs(gap) <= tolerance, False
                sentences.append(
                    f"In the long run it {'holds' if holds[level] else 'fails'}: its theory is "
                    f"{percent(gap)} {'above' if gap > 0 else 'below'} the kinetic level's."
                )
            if BY_NAME[level] is PARABOLIC and not (unjudged or stated):
                sentences.append(_reason(experiment, ratios, holds[level]))
    if BY_NAME[name].exact or (BY_NAME[name].transport and _one_satiation(experiment)):
        holds[name] = True  # It is what the agents do in an infinite population.
    elif BY_NAME[name].transport:
        sentences.append("Neither agents nor the kinetic level checked the two-stream closure.")
    elif BY_NAME[name].cut_off:
        sound, sentence = check_parabolic_limit(levels, tolerance)
        sentences.append(sentence)
        own_error = cutoff_error(experiment.habitat.dimensions, levels[name].notes)
        if sound and own_error > tolerance:
            sound = None
            sentences.append(
                f"The cut-off itself may be off by about {percent(own_error)}, so only the agents "
                f"can show that a level is within {percent(tolerance)}."
            )
        holds |= {level: sound for level in holds if holds[level] and BY_NAME[level].diffusive}
        holds[name] = None if sound and is_slow_bound(levels[name].notes) else sound
    sentences += _about_agents(experiment, levels)
    simplest_first = [*reversed(LEVELS), *[CUTOFF.name] * bool(stated)]
    if best := next((each for each in simplest_first if holds.get(each)), None):
        unrun = "" if experiment.has_run(best) else ", which has a theory here but no run"
        return verdict(best, f"The simplest level within {percent(tolerance)} is {best}{unrun}.")
    return verdict(None, f"No PDE level that was run is shown to be within {percent(tolerance)}.")


def check_parabolic_limit(
    levels: Mapping[str, Measurement], tolerance: float
) -> tuple[bool | None, str]:
    """Whether the parabolic limit holds, which the cut-off takes for granted, and a sentence."""
    gap, name = long_run_gap(levels, PARABOLIC.name), reference_level(levels)
    limit = levels.get(PARABOLIC.name)
    if gap is None and name and BY_NAME[name].keeps_headings and limit and limit.has_value:
        gap = limit.value / levels[name].value - 1 if levels[name].value else None
    if gap is None:
        return (
            None,
            "No more detailed level checked the parabolic limit, on which the cut-off rests.",
        )
    return abs(gap) <= tolerance, (
        f"The cut-off shares the error of the parabolic limit, whose speed is {percent(gap)} too "
        f"{'high' if gap > 0 else 'low'}."
    )


def _about_outcomes(outcomes: Mapping[str, str]) -> str:
    """Where the population dies out or fails to spread; "" if every level has a value."""
    dead, stopped, valued = (
        " and ".join(level for level, outcome in outcomes.items() if outcome == wanted)
        for wanted in ("died-out", "stopped", "value")
    )
    if not dead:
        if stopped and valued:
            return (
                f"The levels disagree on whether the population spreads: it does not at the "
                f"{stopped} level, and has a speed at the {valued} level."
            )
        return stopped and f"The population persists, but its range does not grow ({stopped})."
    if not (alive := " and ".join(filter(None, (stopped, valued)))):
        return f"The population dies out ({dead})."
    chance = " A small population can die out by chance: see agents.scale." * is_stochastic(dead)
    return (
        f"The levels disagree on whether the population persists: it dies out at the {dead} level, "
        f"and persists at the {alive} level.{chance}"
    )


def _one_satiation(experiment: Experiment) -> bool:
    """Whether all foragers are equally fed, so that the two-stream level gives nothing up."""
    prey = experiment.habitat.prey
    return not experiment.forager.has_satiation or (prey.uniform and not prey.live)


def percent(share: float) -> str:
    """The size of a share in words, to two digits."""
    value = 100 * abs(share)
    return "less than 0.01%" if value < 0.01 else f"{float(f'{value:.2g}'):g}%"


def is_slow_bound(notes: Iterable[str]) -> bool:
    """Whether a level's notes say that its speed is from travel times, and so a lower bound."""
    return any(as_diagnostic(note).code == "slow-bound" for note in notes)


def outruns_few(experiment: Experiment, measured: Measurement, reference: Measurement) -> bool:
    """Whether a PDE's front in the plane outruns agents whose number is only a default.

    A finite population lags by more than the usual tolerance, so that says nothing of the PDE.
    """
    few = reference.standard_error is not None and experiment.settings.scale is None
    few = few and not BY_NAME[measured.level].finite
    planar_front = experiment.quantity == "speed" and experiment.habitat.dimensions == 2
    return bool(few and planar_front and measured.value > reference.value)


def long_run_gap(levels: Mapping[str, Measurement], level: str) -> float | None:
    """The share by which a level's theory passes the kinetic one, if both are shown to hold."""
    speeds = []
    for name in (level, KINETIC.name):
        if name not in levels or levels[name].find(FrontKind) != FrontKind(True):
            return None
        if not ((theory := levels[name].find(Theory)) and theory.theory):
            return None
        speeds.append(theory.theory)
    return speeds[0] / speeds[1] - 1


def _judge_level(
    experiment: Experiment, measured: Measurement, reference: Measurement, tolerance: float
) -> tuple[bool | None, str]:
    unit = unit_of(reference)
    gap, doubt = measured.value - reference.value, noise(measured) + noise(reference)
    holds = None
    if np.all(np.abs(gap) + doubt <= tolerance * unit):
        holds = True
    elif np.any(np.abs(gap) - doubt > tolerance * unit):
        holds = False
    outcome = {True: "holds", False: "fails", None: "is too close to the tolerance to call"}[holds]
    if not holds and outruns_few(experiment, measured, reference):
        holds, outcome = None, "cannot be judged by so few agents, who are slower than many"
    if not holds and is_slow_bound(reference.notes) and measured.value > reference.value:
        holds, outcome = None, "cannot be judged by a speed that is only a lower bound"
    against = "agents'" if reference.stochastic else f"{reference.level} level's"
    if reference.status == "theory":
        against = f"{reference.level} theory's"
    if reference.stochastic and reference.standard_error is None:
        against = "infinite population's"
    share = largest(gap) / unit if unit else math.inf
    if np.ndim(gap):
        how = f"differs from the {against} by at most {percent(share)} of the mean density"
    elif abs(share) < 1e-4:
        how = f"is the same as the {against}"
    elif measured.value * reference.value <= 0:
        how = f"is {measured.value:.3g}, and the {against} is {reference.value:.3g}"
    else:
        how = f"is {percent(share)} {'above' if share > 0 else 'below'} the {against}"
    quantity = _WORDS.get(experiment.quantity, experiment.quantity)
    return holds, f"The {measured.level} level {outcome}: its {quantity} {how}."


def _ratios(experiment: Experiment) -> dict[str, float]:
    scales, ratios = experiment.scales, {}
    if (patch := scales.patch_size) is not None:
        name = "memory_length" if scales.memory_length else "run_length"
        length = scales.memory_length or scales.run_length
        ratios[f"{name}_over_patch_size"] = length / patch if patch else math.inf
    if scales.relaxation > 0:
        if experiment.forager.breeds_or_dies:
            ratios["growth_over_turning"] = scales.growth / scales.relaxation
            if scales.switching:
                ratios["growth_contrast_over_switching"] = scales.growth_contrast / scales.switching
        if experiment.kind == "release":
            ratios["settling_time_over_duration"] = scales.settling_time / experiment.duration
        if experiment.kind == "travel":
            ratios["run_length_over_distance"] = scales.run_length / scales.span
    return ratios


def _reason(experiment: Experiment, ratios: Mapping[str, float], holds: bool | None) -> str:
    scales = experiment.scales
    wording = {
        "memory_length_over_patch_size": "the memory length is {} of the patch size",
        "run_length_over_patch_size": "a straight run is {} of the patch size",
        "growth_over_turning": "growth is {} of the rate of turning and stopping",
        "growth_contrast_over_switching": (
            "movers and resters differ in growth by {} of the rate at which they swap"
        ),
        "settling_time_over_duration": "settling after the release takes {} of the run",
        "run_length_over_distance": "a straight run is {} of the distance",
    }
    facts = {name: wording[name].format(f"{ratio:.2g}") for name, ratio in ratios.items()}
    if scales.patch_size == 0:
        facts[next(iter(facts))] = "the prey jump, over less than any run or memory length"
    large = ", and ".join(facts[name] for name in facts if ratios[name] >= _SMALL)
    if not facts:
        return ""
    if not large:
        small = ", and ".join(facts.values())
        if holds:
            return f"That is because {small}, as small as the parabolic limit assumes."
        if holds is None:
            return f"Here {small}, as small as the parabolic limit assumes."
        return f"Yet {small}, so the usual ratios of scales do not explain the gap."
    if holds:
        return f"Even so, {large}, which is not small: other quantities may not agree as well."
    return f"The parabolic limit needs small ratios of scales, but here {large}."


def _about_agents(experiment: Experiment, levels: Mapping[str, Measurement]) -> list[str]:
    agents = levels.get(AGENTS.name)
    others = [levels[name] for name in LEVELS if name in levels and name in PDE_LEVELS]
    other = next((each for each in others if each.has_value), None)
    if agents is None or not agents.has_value or other is None:
        return []
    unit = unit_of(other)
    term = difference("", other, agents, unit)
    gap = percent(term.size / unit) if unit else f"{term.size:.3g}"
    kind, size = other.find(FrontKind), agents.find(Population)
    pulled = bool(kind and kind.pulled)
    lags = pulled or experiment.kind == "invasion"
    # Where the transport levels have no run, the parabolic level was judged by these very agents.
    judged_already = BY_NAME[other.level].diffusive and not experiment.has_run(KINETIC.name)
    if judged_already and not size:
        return []
    if not term.real:
        sentences = [f"The agents agree with the {other.level} level within sampling error."]
    elif lags and size and term.size < 0:
        sentences = [
            f"The agents are {gap} slower than the {other.level} level, which is more than "
            f"sampling error. A finite population ({size.population:.0f} agents to "
            "a front width) is slower because a PDE's front is pulled by a leading edge thinner "
            "than one individual; the lag shrinks only as 1/ln² of their number."
        ]
    else:
        interacting = experiment.forager.feels_crowding or experiment.habitat.prey.live
        advice = (
            "A finite population can do that: raise agents.scale to see the gap shrink."
            if interacting or not BY_NAME[other.level].exact
            else "Chance does that in one run of twenty; if it recurs, lower agents.dt."
        )
        sentences = [
            f"The agents differ from the {other.level} level by {gap}, which is more than "
            f"sampling error. {advice}"
        ]
    if pulled and not judged_already and (limit := agents.find(Limit)):
        low, high = limit.interval
        doubt = noise(other) + noise(replace(agents, standard_error=None))
        covers = low - doubt <= other.value <= high + doubt
        sentences.append(
            f"In an infinite population they spread at {limit.speed:.4g} ({low:.4g} to "
            f"{high:.4g}), which {'agrees' if covers else 'does not agree'} with the "
            f"{other.level} level."
        )
    return sentences
