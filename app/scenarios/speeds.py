"""A scenario's speeds from theory alone."""

from collections.abc import Sequence
from typing import Any

from ...bridge.theory import theoretical_speeds
from ...core.errors import error_context
from .scenario import Scenario
from .systems import system_speeds


def scenario_speeds(scenario: Scenario, levels: Sequence[str] | None) -> dict[str, dict[str, Any]]:
    if scenario.spec.continuum:
        return system_speeds(scenario, levels)
    forager, prey = scenario.forager, scenario.prey
    with error_context(scenario.source):
        scenario.require_prey()
        return theoretical_speeds(forager, prey, levels=levels, length=scenario.length)
