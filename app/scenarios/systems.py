"""Builds the experiments and the analysis of a scenario with `[continuum]` tables."""

from collections.abc import Callable, Sequence
from typing import Any

from ...bridge.experiments.pattern import Pattern
from ...bridge.experiments.prey_front import PreyFront, front_summary
from ...bridge.experiments.system_experiment import LEVEL
from ...bridge.experiments.system_run import mean_densities
from ...bridge.measures.front_problem import FrontProblem
from ...continuum.patterns.stability import Stability
from ...core.errors import InputError, error_context, option, suggest
from ...core.formula import Formula, Rate
from .model import ScenarioModel
from .system_tables import species_tables


def _initial(scenario: ScenarioModel) -> list[Rate | None]:
    variables = ("x", *scenario.system.densities)
    return [
        None if table.initial is None else scenario.rate(f"{key}.initial", table.initial, variables)
        for key, table in species_tables(scenario.spec.continuum).items()
    ]


def _options(scenario: ScenarioModel) -> dict[str, Any]:
    prey, predators, *others = _initial(scenario)
    return {
        "boundary": scenario.spec.domain.boundary,
        "prey": prey,
        "predators": predators,
        "others": dict(zip(scenario.system.species, others, strict=True)),
        "scheme": scenario.spec.solver.scheme,
        "dt": scenario.optional("solver.dt"),
        "tolerance": scenario.optional("solver.tolerance"),
    }


def _rectangle(scenario: ScenarioModel) -> dict[str, Any]:
    """The width and the sides of a domain in the plane."""
    if scenario.dimensions == 1 or (both := scenario.pair("domain.length")) is None:
        return {}
    return {"width": both[1], "sides": scenario.spec.domain.sides}


def _require_line(scenario: ScenarioModel) -> None:
    if scenario.dimensions == 2:
        raise InputError(
            "the front of a system of PDEs is measured on a line only. Where nothing depends on y, "
            "a straight front in the plane has that speed, so set domain.dimensions = 1. To watch "
            "a front in the plane, run a pattern experiment with the first densities given."
        )


def pattern(scenario: ScenarioModel, common: dict[str, Any]) -> Pattern:
    if (length := scenario.optional("domain.length")) is None:
        raise InputError("domain.length is missing. Add it under [domain].")
    options = _options(scenario) | _rectangle(scenario)
    if (perturbation := scenario.optional("experiment.perturbation")) is not None:
        if all(_initial(scenario)):
            raise InputError("every first density is given, so remove experiment.perturbation.")
        options["perturbation"] = perturbation
    return Pattern(scenario.system, length, **options, **common)


def front(scenario: ScenarioModel, common: dict[str, Any]) -> PreyFront:
    _require_line(scenario)
    length, options = scenario.optional("domain.length"), _options(scenario)
    return PreyFront(
        scenario.system, invader=_invader(scenario), length=length, **options, **common
    )


def _invader(scenario: ScenarioModel) -> Any:
    return scenario.spec.experiment.invader if scenario.spec.experiment else "prey"


def system_speeds(
    scenario: ScenarioModel, levels: Sequence[str] | None, nonlinear: bool = False
) -> dict[str, dict[str, Any]]:
    """The theory of the scenario's front, as `speed` gives it. `front_theory` lists the keys."""
    with error_context(scenario.source):
        if levels is not None and list(levels) != [LEVEL]:
            raise InputError(
                f"a system of PDEs has the level {LEVEL!r} only. Leave out {option('levels')}."
            )
        table = scenario.spec.experiment
        # A front's first state says who is ahead. That of a pattern does not.
        initial = _initial(scenario) if table and table.kind == "front" else []
        length = scenario.optional("domain.length")
        if scenario.system.axes or any(rate and "y" in rate.variables for rate in initial):
            _require_line(scenario)
        problem = FrontProblem(scenario.system, _invader(scenario), initial=initial, length=length)
        return {LEVEL: front_summary(problem, nonlinear)}


def analysis(scenario: ScenarioModel) -> Stability:
    """The stability analysis of the scenario's system in its domain."""
    system = scenario.system
    with error_context(scenario.source):
        length = scenario.optional("domain.length")
        rectangle, boundary = _rectangle(scenario), scenario.spec.domain.boundary
        conserved = mean_densities(_initial(scenario), length or 1.0, rectangle.get("width"))
        return Stability(system, length=length, boundary=boundary, **rectangle, conserved=conserved)


def _has_a_law(term: Any) -> bool:
    return isinstance(term, dict) and ("law" in term or any(map(_has_a_law, term.values())))


def family(scenario: ScenarioModel, *names: str) -> Callable[..., Stability]:
    """A function from values of these parameters, or dotted keys, to the scenario's analysis."""
    names = tuple(name.removeprefix("parameters.") for name in names)
    for name in names:
        if "." not in name and name not in scenario.parameters:
            hint = suggest(name, [*scenario.parameters, "domain.length"])
            raise InputError(f"{scenario.source}: there is no parameter called {name!r}. {hint}")
    if len(set(names)) < len(names):
        raise InputError(f"{names[0]} is varied twice. Name two different parameters.")
    base, spec = analysis(scenario), scenario.spec
    derived = {n: Formula(text) for n, text in spec.parameters.items() if isinstance(text, str)}
    tables = species_tables(spec.continuum).values()
    # Reading the scenario anew is always right, but too slow for the usual case.
    if (
        any("." in name for name in names)
        or isinstance(spec.domain.length, str | list)
        or any(_has_a_law(term) for table in tables for _, term in table)
        or any(each.reaction.is_zero for each in base.system.equations)
    ):
        return lambda *values: analysis(
            scenario.changed({n: float(value) for n, value in zip(names, values, strict=True)})
        )

    def changed(*values: float) -> Stability:
        known = {**scenario.parameters, **dict(zip(names, values, strict=True))}
        for name, formula in derived.items():
            if name not in names:
                known[name] = float(formula.with_parameters(known)())
        return vary(*(known[name] for name in used))

    used = list(base.system.parameters)
    vary = base.varying(*used)
    return changed
