"""The ground that a scenario describes: its line or rectangle, its prey, and places on it."""

from functools import cached_property
from typing import Any

import numpy as np

from ...biology.habitat import Habitat
from ...biology.landscape import Landscape
from ...biology.prey import Prey
from ...biology.prey_map import PreyMap
from ...core.errors import InputError, error_context
from ...core.formula import Array, Rate
from ...core.simulation import Cells
from ...core.units import split_unit
from ...space.time import TimeSpan
from . import schema
from .conversion import Document
from .files import require_keys
from .mapped import ScenarioMaps
from .measured import LandCover
from .vocabulary import Vocabulary

_ONLY_IN_THE_PLANE = (
    "predator.turn_angle",
    "domain.sides",
    "experiment.direction",
    "experiment.at",
)


class ScenarioGround:
    """The domain and the prey of a checked document.

    `document` is as it was written, with the files that it names drawn in. `spec` holds the same
    values in the scenario's own units.
    """

    def __init__(self, document: Document, spec: schema.Document, source: str) -> None:
        self.document, self.spec, self.source = document, spec, source
        self.maps = ScenarioMaps(spec)
        self.vocabulary = Vocabulary(spec, self.maps)
        self.parameters = self.vocabulary.parameters
        self._check_dimensions()
        self.vocabulary.require_one_meaning()

    def number(self, key: str, value: float | str) -> float:
        """A number, or a formula of the parameters. `key` names it in an error."""
        return self.vocabulary.number(key, value)

    def optional(self, key: str) -> float | None:
        """The number under a dotted key, if it is given. Of a pair it is the one for x."""
        return self.vocabulary.optional(key)

    def pair(self, key: str) -> tuple[float, float] | None:
        """The numbers for x and y under a dotted key, if it is given. One number is for both."""
        return self.vocabulary.pair(key)

    def rate(self, key: str, value: Any, variables: tuple[str, ...]) -> Rate:
        """A rate of these variables, from a number, a formula or a table with a law."""
        return self.vocabulary.rate(key, value, variables)

    @property
    def time_span(self) -> TimeSpan | None:
        """The period of the rates in time, or else the duration, if either is given."""
        return self.vocabulary.time_span

    @property
    def land_cover(self) -> LandCover | None:
        """The classes of `[ground]`, if it is given."""
        return self.vocabulary.land_cover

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
            planar += [f"a pair as {key}"] * isinstance(self.vocabulary.given(key), list | tuple)
        planar += ["a map as prey.density"] * (self.maps.prey is not None)
        planar += ["[ground]"] * (self.spec.ground is not None)
        if (
            self.vocabulary.given("experiment.kind") != "control"
            and "experiment.threshold" in written
        ):
            planar.append("experiment.threshold")
        planar += ["an invasion"] * (self.vocabulary.given("experiment.kind") == "invasion")
        if planar:
            raise InputError(
                f"{planar[0]} has a meaning only in the plane, and this scenario is on a line. "
                "Add dimensions = 2 under [domain], or remove it."
            )

    @cached_property
    def _prey_map(self) -> PreyMap | None:
        """The prey on the map's cells. The ground's walls are cells without data."""
        if self.land_cover is None or self.maps.raster is None:
            return self.maps.raster
        if self.spec.prey.period is not None:
            raise InputError("a map of the ground does not repeat. Leave out prey.period.")
        density: Rate = (
            self.maps.unpacked(self.maps.prey)
            if self.maps.prey
            else self.rate("prey.density", self.spec.prey.density or 0, ("x",))
        )
        with error_context("prey.density"):
            return self.land_cover.prey_map(density, self.maps.raster)

    @property
    def _fixed_map(self) -> PreyMap | None:
        """The map, if it is the whole domain and does not repeat."""
        return self._prey_map if self.spec.prey.period is None else None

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
                    points = [self.vocabulary.numbers(density, name) for name in ("x", "density")]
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
        if (point := self.vocabulary.given("experiment.at")) is None:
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
