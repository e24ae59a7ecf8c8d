"""Reads a scenario's numbers and rates, with the names that the scenario gives them."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

from ...biology.laws import Law, find_law
from ...biology.satiation import RESPONSE_LAWS, SATIATION_LAWS
from ...biology.turning import TURNING_LAWS
from ...core.errors import InputError, error_context
from ...core.formula import VARIABLES, Formula, Rate, as_number, as_rate
from ...core.formula_composition import substitute
from ...space.time import TimeSpan
from . import schema
from .conversion import FACTOR, Document
from .files import require_keys
from .mapped import ScenarioMaps
from .measured import LandCover, series_rate

_LAWS = {"satiation": SATIATION_LAWS, "consumption": RESPONSE_LAWS}


class Vocabulary:
    """What formulas can refer to: parameters, series in time, and the variables of the ground."""

    def __init__(self, spec: schema.Document, maps: ScenarioMaps) -> None:
        self.spec, self.maps = spec, maps
        self.parameters: dict[str, float] = {}
        planar = spec.domain.dimensions == 2
        taken = {**VARIABLES, "pi": "π"} | ({"y": "position"} if planar else {})
        for name, value in spec.parameters.items():
            if meaning := taken.get(name):
                raise InputError(f"parameters.{name}: {name} is taken ({meaning}). Rename it.")
            self.parameters[name] = self.number(f"parameters.{name}", value)

    def number(self, key: str, value: float | str) -> float:
        """A number, or a formula of the parameters. `key` names it in an error."""
        with error_context(key):
            return as_number(value, self.parameters)

    def given(self, key: str) -> Any:
        """The value under a dotted key, as it is written."""
        table, name = key.split(".")
        return getattr(getattr(self.spec, table), name, None)

    def optional(self, key: str) -> float | None:
        """The number under a dotted key, if it is given. Of a pair it is the one for x."""
        return None if (both := self.pair(key)) is None else both[0]

    def pair(self, key: str) -> tuple[float, float] | None:
        """The numbers for x and y under a dotted key, if it is given. One number is for both."""
        if (value := self.given(key)) is None:
            return None
        x, y = value if isinstance(value, list) else (value, value)
        return self.number(key, x), self.number(key, y)

    def numbers(self, table: Document, name: str) -> list[float]:
        """The list of two or more numbers that has this name in a table."""
        if not isinstance(values := table.get(name), list) or len(values) < 2:
            raise InputError(f"{name} must be a list of two or more numbers.")
        return [each if type(each) is float else self.number(name, each) for each in values]

    def rate(self, key: str, value: Any, variables: tuple[str, ...]) -> Rate:
        """A rate from a number, a formula, or a table with a law and its parameters.

        In the plane one that may use x may use y, and the variables of the ground's classes. On a
        map x and y are the map's coordinates. One that may use t may use the series.
        """
        if self.spec.domain.dimensions == 2 and "x" in variables:
            variables = (*variables, "y")
        measured = self._series if "t" in variables else {}
        measured = measured | (self._of_the_ground if "x" in variables else {})
        with error_context(key):
            if isinstance(value, dict):
                value = self._law(value, _LAWS.get(key.rpartition(".")[2], TURNING_LAWS))
            rate = as_rate(value, (*variables, *measured), self.parameters)
            if rate.variables & {"t", *self._series} and self.time_span is None:
                raise InputError(
                    f"{str(rate)!r} changes with time. Give time.period if all rates repeat, and "
                    "otherwise experiment.duration."
                )
        parts = self.maps.coordinates() if rate.variables & {"x", "y"} else {}
        parts |= {name: measured[name] for name in rate.variables & measured.keys()}
        return substitute(rate, **parts) if parts else rate

    @cached_property
    def time_span(self) -> TimeSpan | None:
        """The period of the rates in time, or else the duration, if either is given."""
        if (period := self.optional("time.period")) is not None:
            with error_context("time.period"):
                return TimeSpan(period)
        duration = self.optional("experiment.duration")
        return TimeSpan(duration, repeats=False) if duration and duration > 0 else None

    @cached_property
    def _series(self) -> dict[str, Rate]:
        found: dict[str, Rate] = {}
        for name, table in self.spec.series.items():
            with error_context(f"series.{name}"):
                times, values = (self.numbers(dict(table), key) for key in ("time", "value"))
                found[name] = series_rate(name, times, values, self.optional("time.period"))
        return found

    @cached_property
    def land_cover(self) -> LandCover | None:
        """The classes of `[ground]`, if it is given."""
        if self.spec.ground is None or self.maps.raster is None:
            return None
        with error_context("ground.classes"):
            return LandCover.of(self.maps.raster.values, self.spec.ground.classes, self.number)

    @cached_property
    def _of_the_ground(self) -> dict[str, Rate]:
        cover, raster = self.land_cover, self.maps.raster
        return cover.variables(raster.cell_size) if cover and raster else {}

    def require_one_meaning(self) -> None:
        """A name in a formula must have one meaning."""
        spec = self.spec
        predators = [*spec.predators.values(), *filter(None, [spec.predator])]
        kinds = {
            "a parameter": set(self.parameters),
            "a variable": {*VARIABLES, "pi"},
            "a series": set(spec.series),
            "a variable of the ground": set(self.land_cover.names if self.land_cover else ()),
            "a predator": set(spec.predators),
            "a mode": {mode for each in predators for mode in each.modes},
        }
        for (one, names), (other, more) in combinations(kinds.items(), 2):
            for name in sorted(names & more):
                raise InputError(f"{name} names both {one} and {other}. Rename one of them.")

    def _law(self, table: Document, laws: Mapping[str, Law]) -> Formula:
        text = table.get("law")
        if not isinstance(text, str):
            raise InputError('a table here needs a law, such as { law = "linear", A = 1, B = 2 }.')
        given = {
            name: each for name, each in table.items() if name not in ("law", "satiations", FACTOR)
        }
        values = {name: self.number(name, each) for name, each in given.items()}
        named = text in laws or not ({*values, *VARIABLES, "y"} & {*Formula(text).names})
        if named:
            law = find_law(text, laws)(**values)
        else:
            require_keys(values, Formula(text).names)
            law = Formula(text, {**self.parameters, **values})
        factor = table.get(FACTOR, 1)
        return law if factor == 1 else Formula(f"{factor!r} * ({law.text})", law.parameters)
