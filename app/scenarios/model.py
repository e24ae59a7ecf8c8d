"""The model that a scenario describes: its parameters, its forager and prey, or its PDE."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import tomli_w

from ...biology.community import Community, TimedRelease
from ...biology.forager import SENSED, Forager
from ...biology.prey import Prey
from ...biology.system import System
from ...biology.turn_angle import TurnAngle
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, error_context, listed
from . import schema
from .conversion import converted
from .files import Document, changed, from_working_folder
from .ground import ScenarioGround
from .links import drawn_in
from .maps.embedded import GRID
from .predators import modes_without_angle, predator_readers, read_turn_angle
from .system_tables import read_system

if TYPE_CHECKING:
    from ...agents import Predator


_OF_FORAGERS = {"prey", "release", "releases", "agents", "population", "ground"}


class Incomplete(InputError):
    """A scenario that lacks something which data could supply."""


def _with_first_predator(spec: schema.Document) -> schema.Document:
    """The document, in which `predator` is the first of any `[predators]`."""
    if spec.predator and spec.predators:
        raise InputError("give either [predator], or a table under [predators] for each species.")
    if spec.releases and spec.experiment and spec.experiment.kind != "control":
        raise InputError(
            '[[releases]] are for experiment.kind = "control". Otherwise use [release].'
        )
    first = next(iter(spec.predators.values()), None)
    return spec.model_copy(update={"predator": first}) if first else spec


def _laws_with_ranges(table: Document, prefix: str = "") -> Iterator[tuple[str, Document]]:
    """Each law within a table that states the `satiations` of its data, with its dotted key."""
    for name, each in table.items():
        if isinstance(each, dict) and "satiations" in each:
            yield prefix + name, each
        elif isinstance(each, dict):
            yield from _laws_with_ranges(each, f"{prefix}{name}.")


class ScenarioModel(ScenarioGround):
    """A checked document, and the objects that it describes."""

    def __init__(
        self,
        document: Document,
        source: str,
        folder: Path = Path(),
        agent_class: "type[Predator] | None" = None,
    ) -> None:
        self.agent_class = agent_class
        self.name, self._folder = Path(source).stem, folder
        with error_context(source):
            schema.validate_units(document)
            document, self._read_notes, assumptions, inputs = drawn_in(document, folder)
            #: The files that it was read from, which no output may replace.
            self.inputs: tuple[Path, ...] = tuple(path.absolute() for path in inputs)
            #: What was taken for granted about the data that it uses, as sentences.
            self.assumptions = assumptions
            in_own_units, self._conversions = converted(document)
            spec = _with_first_predator(schema.validate(in_own_units))
            if (spec.predator is None) == (spec.continuum is None):
                raise InputError("a scenario has either [predator] or the two [continuum] tables.")
            unused = {"solver"} if spec.predator else _OF_FORAGERS
            for table in sorted(unused & spec.model_fields_set):
                model = "[predator]" if spec.predator else "[continuum]"
                raise InputError(f"[{table}] has no meaning beside {model}. Remove it.")
            super().__init__(document, spec, source)
        # Building the model now finds its faults before any work starts.
        self._range_notes: list[str] = []
        with suppress(Incomplete):
            _ = (self.prey, self.community, self.releases) if spec.predator else self.system
            with error_context(source):
                self._range_notes = self._extrapolated()

    def require_complete(self) -> Self:
        """The scenario, which may not leave anything for data to supply."""
        _ = self.spec.predator and self.community
        return self

    def _extrapolated(self) -> list[str]:
        """Warnings for laws that are used beyond the `satiations` that their data covered."""
        beyond: dict[str, list[str]] = {}
        several = self.document.get("predators")
        for name, table in _laws_with_ranges(several or self.document.get("predator", {})):
            with error_context(f"{'predators' if several else 'predator'}.{name}"):
                first, *_, last = self.vocabulary.numbers(table, "satiations")
            forager = self.community.species[name.partition(".")[0]] if several else self.forager
            initial = self.optional("release.satiation")
            low, high = forager.satiation_range(self.prey_values(), initial)
            slack = 0.01 * (last - first)
            if low < first - slack or high > last + slack:
                ranges = (
                    f"The scenario uses satiations from {low:.3g} to {high:.3g}, but the data "
                    f"cover only {first:.3g} to {last:.3g}"
                )
                beyond.setdefault(ranges, []).append(
                    name.removeprefix("modes.").removesuffix(".rate")
                )
        return [
            Diagnostic(
                "extrapolated",
                f"{ranges}: beyond them the {listed(names)} "
                f"{'law is a guess' if len(names) == 1 else 'laws are guesses'}.",
            )
            for ranges, names in beyond.items()
        ]

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.document, self.source, Path(), self.agent_class)

    def changed(self, changes: Mapping[str, Any]) -> Self:
        """A copy with new values for parameters or dotted keys."""
        with error_context(self.source):
            document = changed(self.document, from_working_folder(changes, self._folder))
        copy = type(self)(document, self.source, self._folder, self.agent_class)
        copy.assumptions[:0] = self.assumptions
        copy._read_notes[:0] = self._read_notes
        copy.inputs += self.inputs
        return copy

    def with_agent(self, agent_class: "type[Predator]") -> Self:
        """A copy whose agents are of this subclass of `Predator`. The PDE levels do not change."""
        if self.spec.predator is None:
            raise InputError(f"{self.source} gives a PDE directly, and has no agents to change.")
        copy = self.changed({"agents.engine": "mesa"})
        copy.agent_class = agent_class
        if file := getattr(sys.modules.get(agent_class.__module__), "__file__", None):
            copy.inputs += (Path(file).absolute(),)
        return copy

    @property
    def identity(self) -> dict[str, str]:
        """What a result depends on besides the document: the user's own agent, if there is one."""
        if self.agent_class is None:
            return {}
        from .agent_class import agent_identity  # Mesa is slow to import.

        return {"agent": agent_identity(self.agent_class)}

    @property
    def notes(self) -> list[str]:
        """The units that were converted, what was assumed, and warnings about fits and tables."""
        text = f"Converted {'; '.join(self._conversions)}."
        done = [Diagnostic("units-converted", text, "info")] if self._conversions else []
        return [*done, *self._read_notes, *self.cautions]

    @property
    def cautions(self) -> list[str]:
        """Those of the `notes` that change the meaning of a result."""
        assumed = [*self.assumptions, *self.maps.assumptions()]
        predator = self.spec.predator
        if self.dimensions == 2 and predator and not predator.turn_angle:
            lacking = modes_without_angle(predator)
            if lacking or not predator.modes:
                where = f" in {listed(lacking)}" if lacking else ""
                text = (
                    f"predator.turn_angle is not given, so{where} every angle of a turn is assumed "
                    "to be as likely as any other."
                )
                assumed.append(Diagnostic("uniform-angles", text, "info"))
        return [*dict.fromkeys(assumed), *self._range_notes]

    def satiation_arguments(self) -> dict[str, Any]:
        """Its dS/dt as arguments of `fit`, which turn time unfed or the prey met into satiation."""
        if self.spec.predator is None:
            return {}
        with error_context(self.source):
            change = self.rate("predator.satiation", self.spec.predator.satiation, (*SENSED, "t"))
        if "t" in change.variables:
            raise InputError(f"{self.source}: data cannot be fitted with a satiation that uses t.")
        if change.is_zero:
            return {}
        return {"satiation_change": change, "satiation_time_unit": self.spec.units.time}

    def to_toml(self, abridged: bool = False) -> str:
        """A file that gives the same results, and refers to no other file.

        `abridged` leaves out the cells of a map, for a reader.
        """
        document = self.document
        if abridged and self.maps.prey:
            brief = dict.fromkeys((GRID, "crs"), "… (see scenario.toml)")
            density = {k: v and brief.get(k, v) for k, v in document["prey"]["density"].items()}
            document = changed(document, {"prey.density": density})
        if abridged and "ground" in document:
            document = changed(document, {"ground.map": "… (see scenario.toml)"})
        return tomli_w.dumps({"format": schema.FORMAT, **document})

    @property
    def turn_angle(self) -> TurnAngle | None:
        """The law of turning angles: None on a line, and uniform in the plane if none is given."""
        return read_turn_angle(self, self.spec.predator.turn_angle if self.spec.predator else None)

    @cached_property
    def community(self) -> Community:
        """The species of `[predators]`, or the one of `[predator]`."""
        with error_context(self.source):
            if self.spec.predator is None:
                raise InputError(
                    "this scenario gives a PDE directly and describes no individual. "
                    "Use `run` or `stability` on it."
                )
        readers = predator_readers(self)
        for reader in readers.values():
            with error_context(self.source):
                lack = reader.lack()
            if lack:
                raise Incomplete(f"{self.source}: {lack}")
        with error_context(self.source):
            return Community({name: reader.forager() for name, reader in readers.items()})

    @cached_property
    def forager(self) -> Forager:
        """The animal of `[predator]`."""
        first, *others = self.community.species.values()
        if others:
            raise InputError(
                f"{self.source}: it has several predators, which only a `control` experiment can "
                "run. For anything else, keep one of them."
            )
        return first

    @cached_property
    def releases(self) -> tuple[TimedRelease, ...]:
        """The releases of `[[releases]]`, with their points measured from the habitat's corner."""
        found = []
        for index, table in enumerate(self.spec.releases, start=1):
            with error_context(f"release {index}"):
                time, number, radius = (
                    self.number(key, getattr(table, key)) for key in ("time", "number", "radius")
                )
                fed = None if table.satiation is None else self.number("satiation", table.satiation)
                at = [self.point("at", each) for each in table.at]
                found.append(
                    TimedRelease(time, number, at, radius, table.predator, table.mode, fed)
                )
        return tuple(found)

    def require_prey(self) -> Prey:
        """The prey, which must be given if the forager senses them, and live if it eats them."""
        foragers = self.community.species.values()
        rates = [rate for forager in foragers for rate in forager.terms.values()]
        if any("V" in rate.variables for rate in rates) and self.spec.prey.density is None:
            raise InputError("the predator's rates depend on V, so prey.density is needed.")
        if any(forager.feeds for forager in foragers) and not self.prey.live:
            raise InputError(
                "predator.consumption is given, but the prey are fixed. Give prey.growth (0 will "
                "do) to make them live."
            )
        return self.prey

    @cached_property
    def system(self) -> System:
        """The PDE of the `[continuum]` tables."""
        with error_context(self.source):
            if self.spec.continuum is None:
                raise InputError(
                    "this scenario describes individuals and has no [continuum] tables."
                )
            return read_system(self.spec.continuum, self.vocabulary)

    def __repr__(self) -> str:
        return f"Scenario({self.source!r})"
