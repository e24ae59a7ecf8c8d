"""Copies into a scenario the maps and tables that it names.

The readers are imported only when a file is named, since most scenarios name none.
"""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from ...core.diagnostics import Diagnostic
from ...core.errors import InputError, error_context
from ...core.units import conversion
from .conversion import Document
from .files import SAMPLE_MAP, bundled_file, require_keys
from .maps.embedded import GRID


@dataclass
class DataFiles:
    """Reads files from `folder`, and adds to the lists of notes, assumptions and files read."""

    folder: Path
    notes: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    inputs: list[Path] = field(default_factory=list)

    def draw_into(self, document: Document) -> None:
        """Replace each link to a map or a table by what the file holds."""
        units, prey = _table(document, "units"), _table(document, "prey")
        with error_context("prey.density"):
            link = _table(prey, "density")
            if "table" in link:
                from .tables import read_transect

                prey["density"] = read_transect(self._path(link["table"]), link, units, self.notes)
            elif "map" in link:
                # A file that is named beside an embedded map replaces that map.
                prey["density"] = self._map({"map": link["map"]} if GRID in link else link)
        self._ground(_table(document, "ground"))
        self._series(_table(document, "series"), units)

    def _path(self, name: Any) -> Path:
        """A file beside the scenario, or else the bundled map of that name."""
        path = self.folder / str(name)
        if not path.exists() and path.name == SAMPLE_MAP:
            path = bundled_file(SAMPLE_MAP)
        self.inputs.append(path)
        return path

    def _map(self, link: Document, *, of_classes: bool = False) -> Document:
        from .maps.reading import map_options, read_map

        require_keys(link, ("map", *map_options(of_classes)))
        held, notes, assumptions = read_map(self._path(link["map"]), link, of_classes)
        self.notes += notes
        self.assumptions += assumptions
        return held.model_dump(mode="json")

    def _ground(self, ground: Document) -> None:
        link = {key: value for key, value in ground.items() if key != "classes"}
        if isinstance(name := link.get("map"), str):
            with error_context("ground"):
                embedded = self._map(link, of_classes=True)
            for key in link:
                del ground[key]
            ground["map"] = embedded
        elif isinstance(name, dict) and len(link) > 1:
            key = min(link.keys() - {"map"})
            raise InputError(f"ground.{key} needs the map's file. Name it again as ground.map.")
        classes = ground.get("classes")
        link = {"table": classes} if isinstance(classes, str) else _table(ground, "classes")
        if "table" in link:
            from .tables import read_classes

            with error_context("ground.classes"):
                ground["classes"] = read_classes(self._path(link["table"]), link, self.notes)

    def _series(self, series: Document, units: Document) -> None:
        """Dated series share one t = 0: the `start` that is given, or their first common date."""
        links = {name: link for name in series if "table" in (link := _table(series, name))}
        if not links:
            return
        from .tables import read_series

        read = {}
        for name, given in links.items():
            # A file that is named beside embedded numbers replaces them.
            link = {key: value for key, value in given.items() if not isinstance(value, list)}
            with error_context(f"series.{name}"):
                read[name] = read_series(self._path(link["table"]), link, name, units, self.notes)
        starts = {each.start for each in read.values() if each.start is not None}
        if len(starts) > 1:
            raise InputError("the series give different dates as start. Give one, for t = 0.")
        firsts = [each.time.min() for each in read.values() if each.dated]
        zero = min(starts) if starts else max(firsts, default=0.0)
        for name, each in read.items():
            time = (each.time - zero) / conversion(units["time"], "s") if each.dated else each.time
            # Without rounding, 24 h would end just beyond a period of one day.
            series[name] = {
                "time": [float(f"{t:.14g}") for t in time],
                "value": each.value.tolist(),
            }
        if firsts:
            date = f"{datetime.fromtimestamp(zero, UTC):%Y-%m-%d %H:%M:%S}".removesuffix(":00")
            text = f"t = 0 is {date} (in UTC, if the series' dates state a zone)."
            remedy = "" if starts else ' start = "…" in a series sets another date.'
            self.assumptions.append(Diagnostic("time-zero", text + remedy, "info"))


def _table(parent: Document, key: str) -> Document:
    """The table under a key. What is no table is left for the schema to refuse."""
    return table if isinstance(table := parent.get(key), dict) else {}
