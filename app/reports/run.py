"""What `run` draws and prints."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap
from typing import Any

import xarray as xr

from ...bridge.experiments.control import Control
from ...bridge.experiments.experiment import Experiment
from ...bridge.experiments.procedure import Procedure
from ...bridge.experiments.system_experiment import SystemExperiment
from ...bridge.measurement import Measurement
from ...core.diagnostics import Diagnostic
from .. import terminal
from ..figures.animation import MOST_FRAMES
from ..figures.control import control_figures
from ..figures.levels import plot_kymograph
from ..figures.panels import Panel, direction_panel, level_panels, side_by_side
from ..figures.pattern_runs import last_cycles, system_panels
from ..notes import in_units, level_notes, notes_of, touching
from ..scenarios.scenario import Scenario
from ..scenarios.schema import Units
from ..storage.output import OutputFolder
from ..terminal import Table
from .control import run_sentences
from .gallery import Gallery
from .pages import render
from .stability import pattern_table
from .tables import dispersal_table, level_table, plan_table

#: A figure shows no more frames and cells than this; the NetCDF file has them all.
_DRAWN = {"time": 400, "x": 4000}


def write_run_report(
    folder: OutputFolder,
    scenario: Scenario,
    procedure: Procedure,
    measured: Measurement,
    summary: dict[str, Any],
) -> None:
    """Write the figures of a run whose fields are saved, and a page that shows them."""
    measured, units, gallery = _with_fields(measured, folder), scenario.spec.units, Gallery(folder)
    if isinstance(procedure, SystemExperiment):
        cycles = last_cycles(procedure, measured)
        gallery.animate_system(cycles or measured, units)
        gallery.add(system_panels(procedure, measured, units, cycles))
    else:
        gallery.animate({measured.level: measured}, units)
        gallery.add(_panels(procedure, measured, units))
    notes = _notes(summary, units)
    level = measured.level
    plans: dict[str, Any] = (
        {level: procedure.plan(level)} if isinstance(procedure, Experiment) else {}
    )
    page = render(
        "run.html",
        scenario=scenario,
        level=level,
        results=_results(summary, scenario, procedure.quantity),
        answer=run_sentences(summary, units),
        stochastic=measured.stochastic,
        warnings=[note for note in notes if note.severity != "info"],
        others=[note for note in notes if note.severity == "info"],
        plans=plan_table(plans, units),
        panels=gallery.pictures(),
    )
    folder.text("report.html", page)


def _with_fields(measured: Measurement, folder: OutputFolder) -> Measurement:
    with xr.open_dataset(folder.path / f"fields-{measured.level}.nc", engine="h5netcdf") as saved:
        drawn = {"time": MOST_FRAMES} if "y" in saved.dims else _DRAWN
        steps = {name: math.ceil(saved.sizes[name] / most) for name, most in drawn.items()}
        thinned = {n: slice((saved.sizes[n] - 1) % step, None, step) for n, step in steps.items()}
        return replace(measured, data=saved.isel(thinned).load())


def _panels(procedure: Procedure, measured: Measurement, units: Units) -> Iterator[Panel]:
    if isinstance(procedure, Control):
        yield from starmap(Panel, control_figures({measured.level: measured}, procedure, units))
        return
    yield from level_panels({measured.level: measured}, procedure, units)
    yield from direction_panel({measured.level: measured}, procedure, units)
    if "y" not in measured.data.dims:
        names = ("density", "prey") if procedure.habitat.prey.live else ("density",)
        drawings = (partial(plot_kymograph, measured, name, units=units) for name in names)
        yield Panel("kymograph", side_by_side(*drawings), "The run over place and time.")


def _results(summary: dict[str, Any], scenario: Scenario, quantity: str) -> list[Table]:
    levels, units = summary["levels"], scenario.spec.units
    if quantity == "outcome":
        return [pattern_table(levels["continuum"])]
    doubts = touching(scenario.cautions, "diffusion", quantity)
    tables = level_table(levels, quantity, units, doubts), dispersal_table(levels, units, doubts)
    return [table for table in tables if table.rows]


def _notes(summary: dict[str, Any], units: Units) -> list[Diagnostic]:
    return in_units([*notes_of(summary), *level_notes(summary["levels"])], units)


def print_run(summary: dict[str, Any], scenario: Scenario, quantity: str, json: bool) -> None:
    if json:
        terminal.print_json(summary)
    else:
        terminal.show(
            *run_sentences(summary, scenario.spec.units), *_results(summary, scenario, quantity)
        )
    terminal.print_notes(_notes(summary, scenario.spec.units))
    sides = f", {summary['sides']} sides" if "sides" in summary else ""
    terminal.note(f"Output: {summary['output']} ({summary['boundary']} ends{sides})")
