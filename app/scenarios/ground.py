"""The ground that a scenario describes: its line or rectangle, its prey, and places on it."""

from collections.abc import Mapping
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ...biology.habitat import Habitat
from ...biology.landscape import Landscape
from ...biology.laws import Law, find_law
from ...biology.prey import Prey
from ...biology.prey_map import PreyMap
from ...biology.satiation import RESPONSE_LAWS, SATIATION_LAWS
from ...biology.turning import TURNING_LAWS
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, error_context
from ...core.formula import VARIABLES, Array, Formula, Rate, as_number, as_rate
from ...core.formula_composition import substitute
from ...core.simulation import Cells
from ...core.units import UnitError, conversion, split_unit
from ...space.time import TimeSpan
from . import schema
from .conversion import FACTOR, Document
from .files import require_keys
from .maps.embedded import GRID, EmbeddedMap
from .measured import LandCover, series_rate

_LAWS = {"satiation": SATIATION_LAWS, "consumption": RESPONSE_LAWS}
_ONLY_IN_THE_PLANE = (
    "predator.turn_angle",
    "domain.sides",
    "experiment.direction",
    "experiment.at",
)


class ScenarioGround:
    """The part of `ScenarioModel` that reads numbers and rates, the domain and the prey."""

    source: str
    document: Document
    spec: schema.Document
    parameters: dict[str, float]

    def number(self, key: str, value: float | str) -> float:
        """A number, or a formula of the parameters. `key` names it in an error."""
        with error_context(key):
            return as_number(value, self.parameters)

    def _given(self, key: str) -> Any:
        table, name = key.split(".")
        return getattr(getattr(self.spec, table), name, None)

    def optional(self, key: str) -> float | None:
        """The number under a dotted key, if it is given. Of a pair it is the one for x."""
        return None if (both := self.pair(key)) is None else both[0]

    def pair(self, key: str) -> tuple[float, float] | None:
        """The numbers for x and y under a dotted key, if it is given. One number is for both."""
        if (value := self._given(key)) is None:
            return None
        x, y = value if isinstance(value, list) else (value, value)
        return self.number(key, x), self.number(key, y)

    def _numbers(self, table: Document, name: str) -> list[float]:
        if not isinstance(values := table.get(name), list) or len(values) < 2:
            raise InputError(f"{name} must be a list of two or more numbers.")
        return [each if type(each) is float else self.number(name, each) for each in values]

    def rate(self, key: str, value: Any, variables: tuple[str, ...]) -> Rate:
        """A rate from a number, a formula, or a table with a law and its parameters.

        In the plane one that may use x may use y, and the variables of the ground's classes. On a
        map x and y are the map's coordinates. One that may use t may use the series.
        """
        if self.dimensions == 2 and "x" in variables:
            variables = (*variables, "y")
        measured = self._series if "t" in variables else {}
        if self.land_cover and "x" in variables:
            measured = measured | self.land_cover.variables(self._cell_size)
        with error_context(key):
            if isinstance(value, dict):
                value = self._law(value, _LAWS.get(key.rpartition(".")[2], TURNING_LAWS))
            rate = as_rate(value, (*variables, *measured), self.parameters)
            if rate.variables & {"t", *self._series} and self.time_span is None:
                raise InputError(
                    f"{str(rate)!r} changes with time. Give time.period if all rates repeat, and "
                    "otherwise experiment.duration."
                )
        parts = self._coordinates() if rate.variables & {"x", "y"} else {}
        parts |= {name: measured[name] for name in rate.variables & measured.keys()}
        return substitute(rate, **parts) if parts else rate

    def _coordinates(self) -> dict[str, Rate]:
        """A map's own coordinates as rates of the position from its corner; without a map, none."""
        if self._raster is None or self._raster.periodic:
            return {}
        place = self._raster.georeference
        return {
            axis: Formula(f"origin + scale * {axis}", {"origin": origin, "scale": scale})
            for axis, origin, scale in zip("xy", place.origin, place.scale, strict=True)
        }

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
                times, values = (self._numbers(dict(table), key) for key in ("time", "value"))
                found[name] = series_rate(name, times, values, self.optional("time.period"))
        return found

    @cached_property
    def land_cover(self) -> LandCover | None:
        """The classes of `[ground]`, if it is given."""
        if self.spec.ground is None or self._raster is None:
            return None
        with error_context("ground.classes"):
            return LandCover.of(self._raster.values, self.spec.ground.classes, self.number)

    @property
    def _cell_size(self) -> tuple[float, float]:
        return self._raster.cell_size if self._raster else (1.0, 1.0)

    def _check_names(self) -> None:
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

    @property
    def dimensions(self) -> int:
        """1 for a line, and 2 for the plane."""
        return self.spec.domain.dimensions

    def _check_dimensions(self) -> None:
        """Refuse on a line what has a meaning only in the plane."""
        if self.dimensions == 2:
            return
        written = {
            f"{name}.{key}"
            for name, table in self.document.items()
            if isinstance(table, dict)
            for key in table
        }
        planar = [key for key in _ONLY_IN_THE_PLANE if key in written]
        for key in ("domain.length", "domain.cells", "prey.period"):
            planar += [f"a pair as {key}"] * isinstance(self._given(key), list | tuple)
        planar += ["a map as prey.density"] * (self._held_prey is not None)
        planar += ["[ground]"] * (self.spec.ground is not None)
        if self._given("experiment.kind") != "control" and "experiment.threshold" in written:
            planar.append("experiment.threshold")
        planar += ["an invasion"] * (self._given("experiment.kind") == "invasion")
        if planar:
            raise InputError(
                f"{planar[0]} has a meaning only in the plane, and this scenario is on a line. "
                "Add dimensions = 2 under [domain], or remove it."
            )

    @cached_property
    def _held_prey(self) -> EmbeddedMap | None:
        table = self.spec.prey.density
        with error_context("prey.density"):
            held = isinstance(table, dict) and GRID in table and "law" not in table
            return EmbeddedMap.from_table(table) if held else None

    @cached_property
    def _held_map(self) -> EmbeddedMap | None:
        """The map that gives the domain its size and place: of the ground, or else of the prey."""
        if self.spec.ground is None:
            return self._held_prey
        with error_context("ground.map"):
            return EmbeddedMap.from_table(self.spec.ground.map)

    @cached_property
    def _raster(self) -> PreyMap | None:
        """That map's values in the scenario's unit of length."""
        return self._unpacked(self._held_map) if self._held_map else None

    @cached_property
    def _prey_map(self) -> PreyMap | None:
        """The prey on the map's cells. The ground's walls are cells without data."""
        if self.land_cover is None or self._raster is None:
            return self._raster
        if self.spec.prey.period is not None:
            raise InputError("a map of the ground does not repeat. Leave out prey.period.")
        density: Rate = (
            self._unpacked(self._held_prey)
            if self._held_prey
            else self.rate("prey.density", self.spec.prey.density or 0, ("x",))
        )
        with error_context("prey.density"):
            return self.land_cover.prey_map(density, self._raster)

    def _unpacked(self, held: EmbeddedMap) -> PreyMap:
        theirs, ours = held.length_unit, self.spec.units.length
        with error_context(
            f"{'prey.density' if held is self._held_prey else 'ground'}: {held.source}"
        ):
            try:
                factor = conversion(theirs, ours) if theirs and ours else 1.0
            except UnitError:
                raise InputError(
                    f"its unit of length, {theirs}, cannot be converted to units.length, {ours}. "
                    f'Change that, or give the unit of the map\'s coordinates as unit = "{ours}".'
                ) from None
            return held.prey_map(factor, periodic=self.spec.prey.period is not None)

    @property
    def _fixed_map(self) -> PreyMap | None:
        """The map, if it is the whole domain and does not repeat."""
        return self._prey_map if self.spec.prey.period is None else None

    def _ground_assumptions(self) -> list[str]:
        held, ours = self._held_map, self.spec.units.length
        if held is None or bool(held.length_unit) == bool(ours):
            return []
        text = (
            f"{held.source} states no unit of length, so it is assumed to be the scenario's "
            f'({ours}). unit = "…" beside its name sets it.'
            if ours
            else f"The scenario states no unit of length, so it is assumed to be that of "
            f"{held.source} ({held.length_unit}). units.length sets it."
        )
        return [Diagnostic("unit-assumed", text)]

    @cached_property
    def prey(self) -> Prey:
        """The prey of `[prey]`."""
        table = self.spec.prey
        with error_context(self.source):
            periods, growth = self.pair("prey.period"), table.growth
            density = 0 if table.density is None else table.density
            if self._prey_map is not None:
                density = self._prey_map
            elif isinstance(density, dict) and "law" not in density:
                with error_context("prey.density"):
                    require_keys(density, ("x", "density"))
                    points = [self._numbers(density, name) for name in ("x", "density")]
                    density = Landscape(*points, period=self.optional("prey.period"))
            else:
                density = self.rate("prey.density", density, ("x", "t"))
            if growth is not None:
                growth = self.rate("prey.growth", growth, ("V", "x", "t"))
            diffusion = self.number("prey.diffusion", table.diffusion)
            with error_context("prey"):
                return Prey(
                    density, period=periods, growth=growth, diffusion=diffusion, time=self.time_span
                )

    def prey_values(self) -> Array:
        """A fine sample of the prey densities that a forager can meet."""
        return self.prey.values(self.span, self.prey.periods[1] or self.width or self.span)

    @property
    def length(self) -> float | None:
        """The domain's extent along x, which a table or a map of prey supplies if it can."""
        length, density = self.optional("domain.length"), self.prey.density
        if isinstance(density, Landscape) and density.period is None:
            length = float(density.x[-1]) if length is None else length
            density.require_cover(length)
        if grid := self._fixed_map:
            if both := self.pair("domain.length"):
                with error_context("domain.length"):
                    Habitat(both[0], prey=self.prey, width=both[1])  # It refuses another size.
            return grid.length
        return length

    @property
    def width(self) -> float | None:
        """The extent along y, if a map or a pair as `domain.length` gives one of its own."""
        if self._fixed_map:
            return self._fixed_map.width
        both = self.pair("domain.length")
        return both[1] if both and isinstance(self.spec.domain.length, list) else None

    @property
    def span(self) -> float:
        """A stretch that holds every prey density."""
        return self.prey.span(max(self.length or 0, self.width or 0) or None)

    @property
    def cells(self) -> Cells | None:
        """The grid that was asked for: the number of cells along x, or (nx, ny)."""
        cells: Cells | None = self.spec.domain.cells
        return cells

    @property
    def habitat(self) -> Habitat:
        """The line or rectangle of `[domain]` with its prey; by default one period of them."""
        domain, (along, across) = self.spec.domain, self.prey.periods
        if (length := self.length) is not None:
            along, across = length, self.width or length
        if along is None:
            raise InputError("domain.length is missing. Add it under [domain].")
        width = across if self.dimensions == 2 else None
        return Habitat(along, domain.boundary, self.prey, width, domain.sides)

    @property
    def direction(self) -> float:
        """The normal of a straight front, in degrees anticlockwise from the x axis."""
        return self.optional("experiment.direction") or 0.0

    @property
    def at(self) -> tuple[float, float] | None:
        """The point of release, if it is given, as a position from the habitat's corner."""
        if (point := self._given("experiment.at")) is None:
            return None
        written = self.document["experiment"]["at"]
        if self._fixed_map and any(split_unit(str(each))[1] for each in np.ravel(written)):
            raise InputError("experiment.at is in the map's own coordinates. Remove its unit.")
        x, y = self.point("experiment.at", point)
        return x, y

    def point(self, key: str, given: Any) -> tuple[float, ...]:
        """A point as a position from the habitat's corner. A map gives it in its own terms."""
        if isinstance(given, list) != (self.dimensions == 2):
            spelling = "[x, y]" if self.dimensions == 2 else "one number"
            raise InputError(f"{key} is a point. Write it as {spelling}.")
        point = tuple(
            self.number(key, each) for each in (given if self.dimensions == 2 else [given])
        )
        if (grid := self._fixed_map) is None:
            return point
        x, y = map(float, grid.georeference.from_map(*point))
        named = f"{key} = [{point[0]:.10g}, {point[1]:.10g}]"
        if not (0 <= x <= grid.length and 0 <= y <= grid.width):
            east, north = grid.georeference.to_map([0, grid.length], [0, grid.width])
            raise InputError(
                f"{named} is off the map, whose x runs from {east[0]:.10g} to {east[1]:.10g} and "
                f"y from {north[0]:.10g} to {north[1]:.10g}. Give it in those coordinates."
            )
        if not grid.has_data(x, y):
            raise InputError(f"{named} is in a cell without data. Choose a point that has prey.")
        return x, y
