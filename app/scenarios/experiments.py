"""Builds the experiment that a scenario asks for."""

from collections.abc import Callable, Mapping
from typing import Any

from ...biology.habitat import Release
from ...bridge import Control, Distribution, Invasion, PointRelease, Settings, Spread, Travel
from ...bridge.experiments.procedure import Procedure
from ...bridge.experiments.spreading.strip import Strip
from ...bridge.planning.model_scales import ModelScales
from ...core.errors import InputError, error_context
from ...core.formula import require_positive
from . import systems
from .model import ScenarioModel


def build(scenario: ScenarioModel, kinds: Mapping[str, "Builder"]) -> Procedure:
    table = scenario.spec.experiment
    if table is None or table.kind not in kinds:
        found = f"is {table.kind!r}" if table else "is missing"
        raise InputError(
            f"experiment.kind {found}. For this model choose from: {', '.join(kinds)}."
        )
    if table.kind != "distribution":
        refuse(scenario, "experiment.bins")
    if table.kind != "release":
        refuse(scenario, "experiment.distance")
    if table.kind != "pattern":
        refuse(scenario, "experiment.perturbation")
    if kinds is OF_SYSTEMS:
        refuse(scenario, "experiment.exact")
    if table.kind != "front":
        refuse(scenario, "experiment.invader")
    if table.kind not in ("spread", "front"):
        refuse(scenario, "experiment.direction")
    if table.kind not in ("invasion", "release") and not _invades_map(scenario):
        refuse(scenario, "experiment.at")
    if table.kind not in ("invasion", "control") and not _invades_map(scenario):
        refuse(scenario, "experiment.threshold")
    if table.kind != "invasion" and not _invades_map(scenario):
        refuse(scenario, "experiment.arrival_by")
    common = {"duration": scenario.optional("experiment.duration"), "settings": settings(scenario)}
    return kinds[table.kind](scenario, common | ({"frames": table.frames} if table.frames else {}))


def _invades_map(scenario: ScenarioModel) -> bool:
    """Whether it asks for the spread on a map that ends, which can only be from a point."""
    if not (scenario.spec.experiment and scenario.spec.experiment.kind == "spread"):
        return False
    return scenario.prey.map is not None and not scenario.prey.map.periodic


def refuse(scenario: ScenarioModel, *keys: str) -> None:
    """A key that this kind of experiment would ignore is an error."""
    for key in keys:
        table, name = key.split(".")
        if name in scenario.document.get(table, {}):
            kind = scenario.document["experiment"]["kind"]
            article = "an" if kind == "invasion" else "a"
            raise InputError(f"{key} has no meaning in {article} {kind} experiment. Remove it.")


def _scale(scenario: ScenarioModel) -> float | None:
    """The agents to unit density: as given, or such that the best ground holds the population."""
    scale, animals = map(scenario.optional, ("agents.scale", "population.at_capacity"))
    if animals is None:
        return scale
    if scale is not None:
        raise InputError("population.at_capacity already sets agents.scale. Remove one of the two.")
    require_positive("population.at_capacity", animals)
    scales = ModelScales(
        scenario.forager, scenario.require_prey(), scenario.length or scenario.span, scenario.width
    )
    if not scales.best_capacity:
        raise InputError(
            "population.at_capacity needs a density at which births balance deaths, and this "
            "population has none. Give agents.scale in its place."
        )
    return animals / scales.best_capacity


def settings(scenario: ScenarioModel) -> Settings:
    agents = scenario.spec.agents
    scales = agents.limit_scales
    return Settings(
        engine=agents.engine,
        scale=_scale(scenario),
        at_capacity=scenario.optional("population.at_capacity"),
        replicates=agents.replicates,
        dt=scenario.optional("agents.dt"),
        crowding_length=scenario.optional("agents.crowding_length"),
        limit=agents.limit,
        limit_scales=None
        if scales is None
        else tuple(scenario.number("agents.limit_scales", each) for each in scales),
        agent_class=scenario.agent_class,
        cells=scenario.cells,
        exact=bool(scenario.spec.experiment and scenario.spec.experiment.exact),
        memory_gb=scenario.number("limits.memory_gb", scenario.spec.limits.memory_gb),
    )


def _needed_length(scenario: ScenarioModel) -> float:
    length = scenario.prey.period if scenario.length is None else scenario.length
    if length is None:
        raise InputError("domain.length is missing. Add it under [domain].")
    return length


def _release(scenario: ScenarioModel) -> Release | None:
    table = scenario.spec.release
    if not table.model_fields_set:
        return None
    if table.density is None:
        raise InputError("release.density is missing. Add it under [release].")
    density = scenario.rate("release.density", table.density, ("x",))
    satiation, moving = map(scenario.optional, ("release.satiation", "release.moving"))
    with error_context("release"):
        return Release(density, satiation=satiation, moving=moving, mode=table.mode)


def _spread(scenario: ScenarioModel, common: dict[str, Any]) -> Procedure:
    if _invades_map(scenario):
        if scenario.direction:
            raise InputError(
                "on a map the spread is from a point, so it has no direction. Remove "
                "experiment.direction, or give the map a prey.period."
            )
        return _invasion(scenario, common)
    forager, prey, width = scenario.forager, scenario.require_prey(), scenario.width
    if scenario.dimensions == 2:
        strip = Strip.towards(forager, prey, scenario.direction)
        if strip.varies_across and not strip.across:  # Then one length means a square.
            width = width or scenario.length
    return Spread(
        forager,
        prey,
        length=scenario.length,
        boundary=scenario.spec.domain.boundary,
        release=_release(scenario),
        direction=scenario.direction,
        width=width,
        sides=scenario.spec.domain.sides,
        **common,
    )


def _rectangle(scenario: ScenarioModel) -> dict[str, Any]:
    """The domain of a release at a point, and that point."""
    domain = scenario.spec.domain
    size = {"length": scenario.length, "width": scenario.width}
    return {**size, "boundary": domain.boundary, "sides": domain.sides, "at": scenario.at}


def _invasion(scenario: ScenarioModel, common: dict[str, Any]) -> Procedure:
    if scenario.spec.release.density is not None and scenario.at and scenario.length:
        raise InputError(
            "release.density already says where the release is in this domain. Remove "
            "experiment.at, or release.density."
        )
    return Invasion(
        scenario.forager,
        scenario.require_prey(),
        release=_release(scenario),
        threshold=scenario.optional("experiment.threshold"),
        whole_map=scenario.document["experiment"].get("levels") in (["cutoff"], ("cutoff",)),
        **_rectangle(scenario),
        **common,
    )


def _distribution(scenario: ScenarioModel, common: dict[str, Any]) -> Procedure:
    habitat = scenario.habitat
    scenario.require_prey()
    if bins := scenario.document["experiment"].get("bins"):
        common["bins"] = bins
    return Distribution(scenario.forager, habitat, release=_release(scenario), **common)


def _point_release(scenario: ScenarioModel, common: dict[str, Any]) -> Procedure:
    refuse(scenario, "release.density")
    return PointRelease(
        scenario.forager,
        scenario.require_prey(),
        satiation=scenario.optional("release.satiation"),
        moving=scenario.optional("release.moving"),
        mode=scenario.spec.release.mode,
        distance=scenario.optional("experiment.distance"),
        **_rectangle(scenario),
        **common,
    )


def _travel(scenario: ScenarioModel, common: dict[str, Any]) -> Procedure:
    refuse(scenario, "release.density", "release.satiation", "release.moving", "release.mode")
    refuse(scenario, "domain.boundary", "domain.sides")
    return Travel(scenario.forager, scenario.require_prey(), _needed_length(scenario), **common)


def _control(scenario: ScenarioModel, common: dict[str, Any]) -> Procedure:
    refuse(scenario, "agents.limit", "agents.limit_scales")
    if common["duration"] is None:
        raise InputError("experiment.duration is missing. Give the length of the season.")
    if (threshold := scenario.optional("experiment.threshold")) is None:
        raise InputError("experiment.threshold is missing. Give the most prey that you can accept.")
    scenario.require_prey()
    return Control(
        scenario.community,
        scenario.habitat,
        scenario.releases,
        threshold=threshold,
        release=_release(scenario),
        **common,
    )


Builder = Callable[[ScenarioModel, dict[str, Any]], Procedure]

OF_FORAGERS: dict[str, Builder] = {
    "spread": _spread,
    "invasion": _invasion,
    "distribution": _distribution,
    "release": _point_release,
    "travel": _travel,
    "control": _control,
}
OF_SYSTEMS: dict[str, Builder] = {"pattern": systems.pattern, "front": systems.front}
