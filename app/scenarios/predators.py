"""Reads a forager from `[predator]`, or from one table under `[predators]`."""

from dataclasses import dataclass
from typing import Any

from ...biology.community import ONLY_SPECIES
from ...biology.forager import SENSED, STEERING, VITAL, Forager
from ...biology.modes import Mode, Switch, Types
from ...biology.turn_angle import TurnAngle
from ...core.errors import InputError, error_context, option
from ...core.formula import Rate
from . import schema
from .conversion import FACTOR
from .files import require_keys
from .fitted import REVERSALS, turns_per_reversal
from .ground import ScenarioGround

_SHORT_SPELLING = ("speed", "turning", "stopping", "starting", "moving", "resting")


@dataclass(frozen=True)
class PredatorReader:
    """One predator's table, with its dotted `key` and the `others` whose densities it may use."""

    scenario: ScenarioGround
    table: schema.Predator
    key: str = "predator"
    others: tuple[str, ...] = ()

    def lack(self) -> str | None:
        """What is missing that data could supply."""
        table, given = self.table, self.table.model_fields_set
        data = f"or let {option('data')} supply it"
        if table.types and not (table.types.pace or table.types.share):
            return f"{self.key}.types has no pace and share. Add them, {data}."
        if table.modes:
            return None
        rates = self._short_rates()
        for name in ("speed", "turning"):
            if name not in given:
                return f"{self.key}.{name} is missing. Add it under [{self.key}], {data}."
        for name in ("starting", "resting_birth", "resting_death"):
            if not (rates[name].is_zero or "stopping" in given):
                key = f"{self.key}.{name.replace('_', '.')}"
                return f"{key} is given, but without stopping nobody rests. Add it, {data}."
        if not (rates["stopping"].is_zero or "starting" in given):
            return (
                f"stopping is given without starting, so resters never move again. Add it, {data}."
            )
        return None

    def forager(self) -> Forager:
        """The animal, in either spelling."""
        table = self.table
        common: dict[str, Any] = {
            "satiation": self._rate("satiation", table.satiation, SENSED),
            "types": self._types(),
            "time": self.scenario.time_span,
            "others": self.others,
        }
        if table.modes:
            modes = self._modes()
            with error_context(f"{self.key}.modes"):
                return Forager.from_modes(modes, **common)
        common |= self._short_rates()
        for state in ("moving", "resting"):
            common[f"{state}_drift"] = self._drift(state, getattr(table, state).drift)
        with error_context(self.key):
            return Forager(turn_angle=read_turn_angle(self.scenario, table.turn_angle), **common)

    def _rate(self, key: str, value: Any, variables: tuple[str, ...]) -> Rate:
        return self.scenario.rate(f"{self.key}.{key}", value or 0, (*variables, "t"))

    def _drift(self, owner: str, given: Any) -> list[Rate]:
        by_axis = given if isinstance(given, list) else [given]
        return [self._rate(f"{owner}.drift", each, ()) for each in by_axis]

    def _types(self) -> Types | None:
        if (table := self.table.types) is None:
            return None
        with error_context(f"{self.key}.types"):
            return Types(
                [self.scenario.number("pace", each) for each in table.pace],
                [self.scenario.number("share", each) for each in table.share],
                self.scenario.number("inherited", table.inherited),
            )

    # The short spelling.

    def _short_rates(self) -> dict[str, Rate]:
        table, vital = self.table, (*VITAL, "moving", "resting", *self.others)
        given = {**dict(table), "turning": self._own_turns(table.turning)}
        rates = {name: self._rate(name, given[name], STEERING) for name in _SHORT_SPELLING[:4]}
        rates["consumption"] = self._rate("consumption", table.consumption, SENSED)
        for state in ("moving", "resting"):
            for event in ("birth", "death"):
                value = getattr(given[state], event)
                rates[f"{state}_{event}"] = self._rate(f"{state}.{event}", value, vital)
        return rates

    def _own_turns(self, turning: Any, angle: schema.TurnAngleTable | None = None) -> Any:
        """A law that counts reversals, as one of the scenario's turns with the same persistence."""
        if not (isinstance(turning, dict) and REVERSALS.items() <= turning.items()):
            return turning
        law = {name: each for name, each in turning.items() if name not in REVERSALS}
        with error_context(self.key):
            turn_angle = read_turn_angle(self.scenario, angle or self.table.turn_angle)
        turns = turns_per_reversal(turn_angle.mean_cosine) if turn_angle else 1
        return law | {FACTOR: law.get(FACTOR, 1) * turns}

    # Modes.

    def _modes(self) -> dict[str, Mode]:
        for name in _SHORT_SPELLING:
            if name in self.table.model_fields_set:
                raise InputError(
                    f"{self.key}.{name} has no meaning beside {self.key}.modes. Give it in a mode."
                )
        return {name: self._mode(f"modes.{name}", each) for name, each in self.table.modes.items()}

    def _mode(self, key: str, mode: schema.ModeTable) -> Mode:
        """One without a `turn_angle` or a `consumption` takes that of the whole predator."""
        table, vital = self.table, (*VITAL, *self.table.modes, *self.others)
        eaten = table.consumption if mode.consumption is None else mode.consumption
        with error_context(f"{self.key}.{key}"):
            angle = read_turn_angle(self.scenario, mode.turn_angle or table.turn_angle)
        return Mode(
            self._rate(f"{key}.speed", mode.speed, STEERING),
            self._rate(f"{key}.turning", self._own_turns(mode.turning, mode.turn_angle), STEERING),
            turn_angle=angle,
            birth=self._rate(f"{key}.birth", mode.birth, vital),
            death=self._rate(f"{key}.death", mode.death, vital),
            consumption=self._rate(f"{key}.consumption", eaten, SENSED),
            drift=self._drift(key, mode.drift),
            to={to: self._switch(f"{key}.to.{to}", each) for to, each in mode.to.items()},
            offspring=mode.offspring,
        )

    def _switch(self, key: str, given: Any) -> Switch:
        if not isinstance(given, dict) or "law" in given:
            return Switch(self._rate(key, given, STEERING))
        with error_context(f"{self.key}.{key}"):
            require_keys(given, ("rate", "keeps_heading"))
            if "rate" not in given:
                raise InputError("rate is missing. Write it as in { rate = 4, keeps_heading = 1 }.")
        rate = self._rate(f"{key}.rate", given["rate"], STEERING)
        with error_context(f"{self.key}.{key}"):
            keeps = self.scenario.number("keeps_heading", given.get("keeps_heading", 0))
            return Switch(rate, keeps)


def predator_readers(scenario: ScenarioGround) -> dict[str, PredatorReader]:
    """A reader for each species, by its name."""
    tables = scenario.spec.predators
    if scenario.spec.predator and not tables:
        return {ONLY_SPECIES: PredatorReader(scenario, scenario.spec.predator)}
    names = dict.fromkeys([*tables, *(mode for table in tables.values() for mode in table.modes)])
    return {
        name: PredatorReader(
            scenario,
            table,
            f"predators.{name}",
            tuple(each for each in names if each not in (table.modes or ("moving", "resting"))),
        )
        for name, table in tables.items()
    }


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
