"""What `run` draws and prints."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import xarray as xr

from ...bridge.experiments.procedure import Procedure
from ...bridge.experiments.system_run import SystemRun
from ...bridge.measurement import Measurement
from .. import terminal
from ..figures.levels import plot_kymograph
from ..figures.panels import level_panels, side_by_side
from ..figures.pattern_runs import system_panels
from ..scenarios.scenario import Scenario
from ..storage.output import OutputFolder
from .stability import pattern_table
from .tables import level_notes, level_table

#: A figure shows no more frames and cells than this; the NetCDF file has them all.
_DRAWN = {"time": 400, "x": 4000}


def write_run_figures(
    folder: OutputFolder, scenario: Scenario, procedure: Procedure, measured: Measurement
) -> None:
    with xr.open_dataset(folder.path / f"fields-{measured.level}.nc", engine="h5netcdf") as saved:
        steps = {name: math.ceil(saved.sizes[name] / most) for name, most in _DRAWN.items()}
        thinned = {n: slice((saved.sizes[n] - 1) % step, None, step) for n, step in steps.items()}
        measured = replace(measured, data=saved.isel(thinned).load())
    if isinstance(procedure, SystemRun):
        for panel in system_panels(procedure, measured, scenario.spec.units):
            folder.figure(panel.name, panel.figure)
        return
    units, live = scenario.spec.units, procedure.habitat.prey.live
    for panel in level_panels({measured.level: measured}, units, live):
        folder.figure(panel.name, panel.figure)
    names = ("density", "prey") if live else ("density",)
    drawings = (partial(plot_kymograph, measured, name, units=units) for name in names)
    folder.figure("kymograph", side_by_side(*drawings))


def print_run(summary: dict[str, Any], scenario: Scenario, quantity: str, json: bool) -> None:
    if json:
        terminal.print_json(summary)
    elif quantity == "outcome":
        terminal.print_table(*pattern_table(summary["levels"]["continuum"]))
    else:
        terminal.print_table(*level_table(summary["levels"], quantity, scenario.spec.units))
    for note in [*summary["notes"], *level_notes(summary["levels"])]:
        terminal.note(f"Note: {note}")
    terminal.note(f"Output: {summary['output']} ({summary['boundary']} ends)")
