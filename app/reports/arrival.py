"""The maps of arrival that a comparison of an invasion writes and draws."""

from collections.abc import Iterator

import numpy as np

from ...bridge.arrival import level_for_arrival
from ...bridge.experiments.invasion import Invasion
from ..coordinates import with_map_coordinates
from ..figures.arrival import band_maps, isochrones
from ..figures.panels import Panel
from ..labels import label
from ..pipeline import Findings
from ..storage.output import OutputFolder
from ..storage.rasters import save_raster


def write_arrival(findings: Findings, folder: OutputFolder) -> Iterator[Panel]:
    """Write any band of arrival times as GeoTIFFs, and give the figures for the report."""
    scenario, invasion = findings.scenario, findings.comparison.experiment
    measured = level_for_arrival(findings.comparison.levels)
    if not (isinstance(invasion, Invasion) and measured):
        return
    habitat, units = invasion.habitat, scenario.spec.units
    arrival = with_map_coordinates(measured.data, habitat)["arrival"]
    if habitat.prey.map and not habitat.prey.map.periodic:
        figure = isochrones(arrival, habitat, scenario.habitat, scenario.land_cover, units)
        caption = f"Lines of equal arrival time at the {measured.level} level. Dark grey is wall."
        yield Panel("isochrones", figure, caption)
    if (band := findings.arrival) is None:
        return
    maps = {}
    for name, title, times in (
        ("low", "early end of the 95% band", band.low),
        ("high", "late end of the 95% band", band.high),
        ("median", "median", band.median),
    ):
        # Where D is only a lower bound, the early end is zero even in walls.
        known = np.where(np.isfinite(times) & np.isfinite(band.times).any(axis=0), times, np.nan)
        words = f"{label('time', units, 'arrival')}: {title}"
        save_raster(folder, f"arrival-{name}.tif", known, habitat, words)
        maps[title] = arrival.copy(data=known)
    by = scenario.optional("experiment.arrival_by")
    if by is None:
        by = float(f"{np.median(np.append(band.median[np.isfinite(band.median)], 0)):.2g}")
    reached = np.isfinite(band.times).any(axis=0)
    # After the end of its run, a resample that has not arrived may yet do so.
    unknown = (by > band.lasted) & np.isinf(band.times).any(axis=0)
    chance = np.where((reached | invasion.can_be_reached) & ~unknown, band.chance_by(by), np.nan)
    save_raster(folder, "arrival-chance.tif", chance, habitat, f"chance of arrival by t = {by:g}")
    figure = band_maps(maps, arrival.copy(data=chance), by, habitat, units)
    yield Panel(
        "arrival-band", figure, f"{band.note} Grey is a wall, or was not reached in the run."
    )
