"""Reads a forager's modes and types from the tables of `[predator]`."""

from typing import Any

from ...biology.forager import SENSED, STEERING, VITAL
from ...biology.modes import Mode, Switch, Types
from ...biology.turn_angle import TurnAngle
from ...core.errors import InputError, error_context
from . import schema
from .files import require_keys
from .ground import ScenarioGround

_SHORT_SPELLING = ("speed", "turning", "stopping", "starting", "moving", "resting")


def read_modes(scenario: ScenarioGround, predator: schema.Predator) -> dict[str, Mode]:
    """The modes. One without a `turn_angle` or a `consumption` takes that of `[predator]`."""
    for key in _SHORT_SPELLING:
        if key in predator.model_fields_set:
            raise InputError(
                f"predator.{key} has no meaning beside predator.modes. Give it in a mode."
            )
    for name in predator.modes.keys() & scenario.parameters.keys():
        raise InputError(
            f"{name} names both a mode and a parameter, and a mode's name stands for its density "
            "in formulas. Rename one of them."
        )
    return {name: _read_mode(scenario, predator, name) for name in predator.modes}


def _read_mode(scenario: ScenarioGround, predator: schema.Predator, name: str) -> Mode:
    table, key, vital = predator.modes[name], f"predator.modes.{name}", (*VITAL, *predator.modes)
    eaten = predator.consumption if table.consumption is None else table.consumption
    with error_context(key):
        angle = read_turn_angle(scenario, table.turn_angle or predator.turn_angle)
    return Mode(
        scenario.rate(f"{key}.speed", table.speed, STEERING),
        scenario.rate(f"{key}.turning", table.turning, STEERING),
        turn_angle=angle,
        birth=scenario.rate(f"{key}.birth", table.birth, vital),
        death=scenario.rate(f"{key}.death", table.death, vital),
        consumption=scenario.rate(f"{key}.consumption", eaten, SENSED),
        to={to: _read_switch(scenario, f"{key}.to.{to}", each) for to, each in table.to.items()},
        offspring=table.offspring,
    )


def _read_switch(scenario: ScenarioGround, key: str, given: Any) -> Switch:
    if not isinstance(given, dict) or "law" in given:
        return Switch(scenario.rate(key, given, STEERING))
    with error_context(key):
        require_keys(given, ("rate", "keeps_heading"))
        if "rate" not in given:
            raise InputError("rate is missing. Write it as in { rate = 4, keeps_heading = 1 }.")
    rate = scenario.rate(f"{key}.rate", given["rate"], STEERING)
    with error_context(key):
        return Switch(rate, scenario.number("keeps_heading", given.get("keeps_heading", 0)))


def read_turn_angle(
    scenario: ScenarioGround, table: schema.TurnAngleTable | None
) -> TurnAngle | None:
    """The law of turning angles: None on a line, and uniform in the plane if none is given."""
    if table is None:
        return TurnAngle() if scenario.dimensions == 2 else None
    if scenario.dimensions == 1:
        raise InputError(
            "turn_angle has a meaning only in the plane, and this scenario is on a line. "
            "Add dimensions = 2 under [domain], or remove it."
        )
    with error_context("turn_angle"):
        if table.mean_cosine is None and table.law != "uniform":
            raise InputError(f"the law {table.law!r} needs a mean_cosine. Add it.")
        return TurnAngle(table.law, scenario.number("mean_cosine", table.mean_cosine or 0))


def modes_without_angle(predator: schema.Predator) -> list[str]:
    """The modes that turn, and have no law of angles of their own."""
    return [name for name, mode in predator.modes.items() if mode.turning and not mode.turn_angle]


def read_types(scenario: ScenarioGround, table: schema.TypesTable | None) -> Types | None:
    """The lifelong types, if there are any."""
    if table is None:
        return None
    with error_context("predator.types"):
        return Types(
            [scenario.number("pace", each) for each in table.pace],
            [scenario.number("share", each) for each in table.share],
            scenario.number("inherited", table.inherited),
        )
