"""The speeds from theory of a scenario about a forager."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...bridge.theory import theoretical_speeds
from ...core.errors import error_context
from .model import ScenarioModel


def forager_speeds(
    scenario: ScenarioModel, levels: Sequence[str] | None, **options: Any
) -> Mapping[str, Mapping[str, Any]]:
    forager = scenario.forager
    with error_context(scenario.source):
        prey = scenario.require_prey()
        return theoretical_speeds(forager, prey, levels=levels, length=scenario.length, **options)
