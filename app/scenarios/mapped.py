"""The maps that a scenario holds, of its prey and of its ground."""

from functools import cached_property

from ...biology.prey_map import PreyMap
from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, error_context
from ...core.formula import Formula, Rate
from ...core.units import UnitError, conversion
from . import schema
from .maps.embedded import GRID, EmbeddedMap


class ScenarioMaps:
    """The maps of a checked document, which are unpacked when they are first used."""

    def __init__(self, spec: schema.Document) -> None:
        self.spec = spec

    @cached_property
    def prey(self) -> EmbeddedMap | None:
        """The map of prey, if there is one."""
        table = self.spec.prey.density
        with error_context("prey.density"):
            held = isinstance(table, dict) and GRID in table and "law" not in table
            return EmbeddedMap.from_table(table) if held else None

    @cached_property
    def main(self) -> EmbeddedMap | None:
        """The map that gives the domain its size and place: of the ground, or else of the prey."""
        if self.spec.ground is None:
            return self.prey
        with error_context("ground.map"):
            return EmbeddedMap.from_table(self.spec.ground.map)

    @cached_property
    def raster(self) -> PreyMap | None:
        """That map, `unpacked`."""
        return self.unpacked(self.main) if self.main else None

    def unpacked(self, held: EmbeddedMap) -> PreyMap:
        """A map's values in the scenario's unit of length."""
        theirs, ours = held.length_unit, self.spec.units.length
        key = "prey.density" if held is self.prey else "ground"
        with error_context(f"{key}: {held.source}"):
            try:
                factor = conversion(theirs, ours) if theirs and ours else 1.0
            except UnitError:
                raise InputError(
                    f"its unit of length, {theirs}, cannot be converted to units.length, {ours}. "
                    f'Change that, or give the unit of the map\'s coordinates as unit = "{ours}".'
                ) from None
            return held.prey_map(factor, periodic=self.spec.prey.period is not None)

    def coordinates(self) -> dict[str, Rate]:
        """A map's own coordinates as rates of the position from its corner; without a map, none."""
        if self.raster is None or self.raster.periodic:
            return {}
        place = self.raster.georeference
        return {
            axis: Formula(f"origin + scale * {axis}", {"origin": origin, "scale": scale})
            for axis, origin, scale in zip("xy", place.origin, place.scale, strict=True)
        }

    def assumptions(self) -> list[str]:
        """A warning, if only one of the map and the scenario states a unit of length."""
        held, ours = self.main, self.spec.units.length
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
