"""Splits the gap between agents and PDEs into its causes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..core.diagnostics import invalidating
from .details import FrontKind, Grid, Limit, StandIn
from .levels import AGENTS, ALL_LEVELS, BY_NAME, KINETIC, LEVELS, TWO_STREAM
from .measurement import Measurement, margin
from .measures.behaviour import Behaviour

#: The levels, from the best reference to the worst.
BY_DETAIL = tuple(sorted(ALL_LEVELS, key=lambda name: not BY_NAME[name].exact))


@dataclass(frozen=True)
class Term:
    """One line of the error budget.

    Attributes:
        cause: what the difference comes from.
        levels: the level that it belongs to, or the two that it lies between.
        size: the second level less the first, in the units of the measured quantity. For a
            profile it is taken in the bin where it is largest. For one level it is a ± bound.
        relative: `size` over the reference value, or for a profile over the mean density.
        real: whether a difference is larger than the sampling and solver errors can explain.
    """

    cause: str
    levels: tuple[str, ...]
    size: float
    relative: float | None
    real: bool | None = None


def largest(differences: Any) -> float:
    """The entry that is furthest from zero, with its sign."""
    flat = np.ravel(differences)
    return float(flat[np.argmax(np.abs(flat))])


def noise(measured: Measurement) -> Any:
    """How far the value may be from its level's true one; for a profile, in all bins at once."""
    slowed = abs(used.error or 0.0) if (used := measured.find(StandIn)) else 0.0
    if measured.standard_error is None:
        return 2 * (measured.solver_error or 0.0) + slowed
    # A few replicates give a rough standard error, so no bin's is taken to be below the mean.
    error = np.maximum(measured.standard_error, np.mean(measured.standard_error))
    return margin(error, measured.replicates, np.size(measured.value)) + slowed


def reference_level(levels: Mapping[str, Measurement]) -> str | None:
    """The level to judge by: the exact infinite population, or else the most detailed one."""
    return next((name for name in BY_DETAIL if name in levels and levels[name].has_value), None)


def outcome_of(measured: Measurement) -> str | None:
    """The kind of result that a level gave: "value", "died-out" or "stopped"; None if none."""
    if measured.has_value:
        return "value"
    return None if measured.persists is None else measured.status


def usable(levels: Mapping[str, Measurement], quantity: str) -> dict[str, Measurement]:
    """The levels, without those that have a result which a diagnostic forbids to use."""
    return {
        name: each
        for name, each in levels.items()
        if not outcome_of(each)
        or all(note.quantity != quantity for note in invalidating(each.notes))
    }


def at_infinite_size(measured: Measurement) -> Measurement:
    """Agents with the speed of an infinite population as their value, if the front is pulled."""
    limit, kind = measured.find(Limit), measured.find(FrontKind)
    if not (limit and kind and kind.pulled):
        return measured
    # The limit's interval stands in for a solver's error, which `noise` doubles.
    half = float(np.ptp(limit.interval)) / 2
    return replace(measured, value=limit.speed, standard_error=None, solver_error=half / 2)


def _lacks_transport_runs(levels: Mapping[str, Measurement]) -> bool:
    """Whether the model is one that the transport levels cannot run, such as any in the plane."""
    grids = filter(None, (each.find(Grid) for each in levels.values()))
    unrun = any(each.status in ("theory", "no-run") for each in levels.values())
    return unrun or any(not isinstance(grid.cells, int) for grid in grids)


def without_changes(levels: Mapping[str, Measurement]) -> dict[str, Measurement]:
    """The levels with plain agents in place of the user's own, so that all are of one animal."""
    return {
        name: changes.plain if (changes := each.find(Behaviour)) else each
        for name, each in levels.items()
    }


def difference(cause: str, first: Measurement, second: Measurement, unit: float) -> Term:
    gap = second.value - first.value
    # Two solvers that agree to a millionth differ by rounding.
    real = bool(np.any(np.abs(gap) > noise(first) + noise(second) + 1e-6 * unit))
    size = largest(gap)
    return Term(cause, (first.level, second.level), size, size / unit if unit else None, real)


def unit_of(measured: Measurement) -> float:
    return abs(float(np.mean(measured.value)))


def error_budget(levels: Mapping[str, Measurement]) -> list[Term]:
    """Sampling error, each step from level to level, and each stand-in's and solver's error.

    For a single number the steps add up to the whole gap. Where a level is missing, one step
    carries the causes on both sides of it. Where the kinetic level has neither a run nor a
    theory, the agents' infinite population takes its place.
    """
    terms = []
    changes = levels[AGENTS.name].find(Behaviour) if AGENTS.name in levels else None
    if changes and (effect := changes.limit or changes.finite):
        share = None if effect.relative is None else largest(effect.relative)
        between = "plain agents", "agents"
        terms.append(Term("your changes", between, largest(effect.effect), share, effect.real))
    levels = without_changes(levels)
    if (reference := reference_level(levels)) is None:
        return terms
    unrun = _lacks_transport_runs(levels)
    unit = unit_of(at_infinite_size(levels[reference]) if unrun else levels[reference])
    valued = {name: each for name, each in levels.items() if each.has_value}

    def bound(cause: str, level: str, size: float) -> Term:
        return Term(cause, (level,), size, size / unit if unit else None)

    if (agents := valued.get(AGENTS.name)) and agents.standard_error is not None:
        half = margin(np.max(agents.standard_error), agents.replicates)
        terms.append(bound("sampling error", agents.level, float(half)))
    order, steps = list(LEVELS), dict(valued)
    if unrun:
        if TWO_STREAM.name not in steps:
            order.remove(TWO_STREAM.name)
        limit = agents and at_infinite_size(agents)
        if limit and limit is not agents and KINETIC.name not in steps:
            steps[KINETIC.name] = replace(limit, level="agents, infinite")
            terms.append(bound("sampling error", "agents, infinite", 2 * (limit.solver_error or 0)))
    for first, second in pairwise(name for name in order if name in steps):
        skipped = order[order.index(first) + 1 : order.index(second) + 1]
        cause = " and ".join(BY_NAME[name].gives_up for name in skipped)
        terms.append(difference(cause, steps[first], steps[second], unit))
    simplest = valued.get(LEVELS[-1])
    for name, each in valued.items():
        if simplest and name not in LEVELS:
            terms.append(difference(BY_NAME[name].gives_up, simplest, each, unit))
    for name, each in valued.items():
        if (used := each.find(StandIn)) and used.error is not None:
            terms.append(bound("slowed stand-in", name, abs(used.error)))
    for name, each in valued.items():
        if each.solver_error is not None:
            terms.append(bound("solver error", name, each.solver_error))
    return terms
