"""A scenario's speeds from theory alone."""

from collections.abc import Sequence
from typing import Any

from ..biology.errors import blaming
from ..bridge.theory import theoretical_speeds
from .continuum_runs import system_speeds
from .scenario import Scenario


def scenario_speeds(scenario: Scenario, levels: Sequence[str] | None) -> dict[str, dict[str, Any]]:
    if scenario.spec.continuum:
        return system_speeds(scenario, levels)
    forager, prey = scenario.forager, scenario.prey
    with blaming(scenario.source):
        scenario.require_prey()
        return theoretical_speeds(forager, prey, levels=levels, length=scenario.length)
