"""Result files: a summary in JSON, the scenario, and a NetCDF file of fields for each level."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5netcdf
import numpy as np
import xarray as xr

from ...biology.habitat import Habitat
from ...core.errors import InputError
from ..coordinates import with_map_coordinates
from ..installation import versions as versions
from ..notes import in_units
from ..scenarios.scenario import Scenario, load_scenario
from .cf import described
from .output import OutputFolder
from .rasters import save_raster

FORMAT = 1


def require_format(found: Any, path: Path) -> None:
    if not isinstance(found, int):
        raise InputError(f"{path} was not written by preytaxis: it has no format version.")
    if found > FORMAT:
        raise InputError(f"{path} has format {found}, which is newer than this release reads.")


def read_json(path: Path) -> dict[str, Any]:
    """One of our JSON files, of a format that this release knows."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}.") from None
    require_format(content.get("format") if isinstance(content, dict) else None, path)
    return dict(content)


def save_summary(
    folder: OutputFolder, scenario: Scenario, summary: Mapping[str, Any]
) -> dict[str, Any]:
    """Write `scenario.toml` and `summary.json`, and return what `--json` prints."""
    whole = {
        "format": FORMAT,
        "scenario": scenario.name,
        **scenario.identity,
        **summary,
        "versions": versions(),
    }
    if (name := folder.text("scenario.toml", scenario.to_toml()).name) != "scenario.toml":
        whole["scenario_file"] = name
    folder.json("summary.json", whole)
    return {**whole, "output": str(folder.path)}


def save_fields(
    folder: OutputFolder,
    scenario: Scenario,
    seed: int,
    habitat: Habitat,
    data: xr.Dataset,
    later: Iterable[xr.Dataset] = (),
    notes: Iterable[str] = (),
) -> Path:
    """Write `fields-<level>.nc`. The `later` frames are appended a piece at a time.

    Arrival times on the experiment's `habitat` are also written as `arrival-<level>.tif`.
    `notes` are those of the level's measurement.
    """
    units, level, used = scenario.spec.units, data.attrs["level"], versions()
    notes = in_units(notes or data.attrs.get("notes", "").splitlines(), units)
    data = described(with_map_coordinates(data, habitat), units, habitat).assign_attrs(
        title=f"{scenario.spec.title or scenario.name}: simulated at the {level} level",
        history=f"Written by preytaxis {used['preytaxis']}",
        format=FORMAT,
        scenario=scenario.to_toml(abridged=True),  # The cells of a map are in scenario.toml alone.
        seed=str(seed),
        versions=json.dumps(used),
        notes="\n".join(notes),
        diagnostics=json.dumps([note.summary() for note in notes]),
    )
    packing = {name: {"zlib": True, "complevel": 1} for name in data.data_vars}

    def save(draft: Path) -> None:
        data.to_netcdf(draft, engine="h5netcdf", encoding=packing, unlimited_dims=["time"])
        with h5netcdf.File(draft, "a") as file:
            for piece in later:
                start = file.dimensions["time"].size
                file.resize_dimension("time", start + piece.sizes["time"])
                for name in ("time", *piece.data_vars):
                    file.variables[name][start:] = np.asarray(piece[name])

    path = folder.write(f"fields-{level}.nc", save)
    if "arrival" in data:
        words = f"arrival time ({units.time})" if units.time else "arrival time"
        tiff = f"arrival-{level}.tif"
        save_raster(folder, tiff, data["arrival"].to_numpy(), habitat, words)
    return path


@dataclass(frozen=True)
class Results:
    """The output of `compare`, `run` or `sweep`, read back.

    Attributes:
        summary: what `--json` printed.
        scenario: the scenario as it was run.
        fields: a dataset for each level.
    """

    summary: dict[str, Any]
    scenario: Scenario
    fields: dict[str, xr.Dataset]


def load_results(folder: str | Path) -> Results:
    """Read back what `compare`, `run` or `sweep` wrote.

    Args:
        folder: the command's output folder.

    Returns:
        Its `summary`, its `scenario`, and the `fields` of each level, in the scenario's units.
    """
    folder = Path(folder)
    summary = read_json(folder / "summary.json")
    fields = {}
    for level, found in summary.get("levels", {}).items():
        path = folder / f"fields-{level}.nc"
        if found.get("status") in ("failed", "theory", "no-run"):  # These have no fields.
            continue
        try:
            fields[level] = xr.load_dataset(path, engine="h5netcdf")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror or 'it is damaged'}.") from None
        require_format(int(fields[level].attrs.get("format", 0)) or None, path)
    scenario = folder / Path(summary.get("scenario_file", "scenario.toml")).name
    return Results(summary, load_scenario(scenario), fields)
