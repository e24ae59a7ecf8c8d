"""Lets interrupted work go on, and only if it is the same work."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...bridge.experiments.experiment import Experiment
from ...bridge.experiments.procedure import Procedure
from ...bridge.levels import is_stochastic
from ...core.errors import InputError
from ...core.interruption import AFTER_INTERRUPTION
from ...core.simulation import Simulation
from ..scenarios.maps.embedded import GRID
from ..scenarios.scenario import Scenario
from ..terminal import cell, plain
from .output import SUMMARY_FILES, OutputFolder
from .recording import CHECKPOINT_FILES
from .results import FORMAT, read_json


def open_folder(
    out: Path | None,
    scenario: Scenario,
    *,
    resume: bool,
    overwrite: bool,
    figures: str,
    inputs: Iterable[str | Path] = (),
    writes: Iterable[str] = (),
) -> OutputFolder:
    """The folder for work that can be resumed. `inputs` and `writes` are besides the scenario's."""
    if resume and (out is None or overwrite):
        raise InputError("--resume needs the interrupted work's folder as --out, not --overwrite.")
    return OutputFolder(
        out,
        scenario.name,
        reuse=overwrite,
        resume=resume,
        figures=figures,
        inputs=[*scenario.inputs, *inputs],
        # An earlier release may have started this work beside the user's own scenario.toml.
        writes=["started.json", *(["summary.json"] if resume else SUMMARY_FILES), *writes],
    )


def started(folder: Path) -> dict[str, Any]:
    """What was started in this folder, if anything."""
    return read_json(path) if (path := folder / "started.json").exists() else {}


def derived_settings(
    procedure: Procedure, simulation: Simulation, known: Collection[str] | None = None
) -> dict[str, str]:
    """The defaults that a checkpoint was made with, so that it is never read with others.

    `known` are the names that an earlier release recorded, if it started the run.
    """
    found = procedure.summary() | {n: getattr(simulation, n, None) for n in ("cells", "scale")}
    found = {name: each for name, each in found.items() if known is None or name in known}
    if isinstance(procedure, Experiment) and (used := procedure.stand_in(simulation.level)):
        found |= {"slowed_turning": used.turning, "slowed_resting": used.resting}
    return {name: cell(value, 9) for name, value in found.items()}


def with_earlier_defaults(
    procedure: Procedure,
    simulation: Simulation,
    seed: int,
    derived: Mapping[str, str],
    folder: Path,
) -> tuple[Procedure, Simulation]:
    """The run as it was started, where an earlier release derived other defaults for it."""
    agents = _agent_settings(folder) if is_stochastic(simulation.level) else {}
    same_step = all(getattr(simulation, name) == value for name, value in agents.items())
    if same_step and derived_settings(procedure, simulation, derived) == derived:
        return procedure, simulation
    along, *across = map(int, derived["cells"].split(" to "))
    settings = replace(procedure.settings, cells=(along, across[0]) if across else along, **agents)
    if is_stochastic(simulation.level):
        settings = replace(settings, scale=float(derived["scale"]))
    if "slowed_turning" not in derived:
        settings = replace(settings, exact=True)
    changes: dict[str, Any] = {"settings": settings}
    # The extent may follow from the duration, so it is given only if that is not enough.
    for names in (("duration", "threshold"), ("length", "width")):
        changes |= {name: float(derived[name]) for name in names if name in derived}
        with suppress(TypeError, InputError):  # It is no default, so the scenario has changed.
            earlier = procedure.replace(**changes)
            restarted = earlier.simulation(simulation.level, seed)
            if derived_settings(earlier, restarted, derived) == derived:
                return earlier, restarted
    return procedure, simulation


def _agent_settings(folder: Path) -> dict[str, Any]:
    """The step and the crowding length, from the sizes that an agents' checkpoint records."""
    try:
        with np.load(folder / "checkpoint" / "state.npz", allow_pickle=False) as saved:
            _, _, _, dt, crowding_length, _ = saved["state.built"].tolist()
    except Exception:  # There is no checkpoint yet; or reading it will say what is wrong with it.
        return {}
    return {"dt": dt, "crowding_length": crowding_length}


def claim(folder: OutputFolder, scenario: Scenario, resume: bool, **choices: Any) -> bool:
    """Note what work the folder holds. Returns whether earlier work of the same kind goes on."""
    path = folder.path / "started.json"
    AFTER_INTERRUPTION[:] = [f"To go on, repeat the command with --out {folder.path} --resume"]
    work = _brief(plain({**scenario.document, **scenario.identity, **choices, "format": FORMAT}))
    if resume and path.exists():
        before = read_json(path)
        if key := _first_difference(_brief({**before, "format": FORMAT}), work):
            raise InputError(
                f"cannot resume {folder.path}: {key} has changed since it was started. "
                "Change it back, or choose another --out."
            )
        return True
    if resume and any(not each.name.startswith(".") for each in folder.path.iterdir()):
        raise InputError(f"cannot resume {folder.path}: no work was started in it.")
    folder.remove(CHECKPOINT_FILES)  # A run that is prolonged starts again.
    folder.json(path.name, work)
    return False


def _brief(tables: dict[str, Any]) -> dict[str, Any]:
    """A copy with a checksum in place of the cells of each map."""
    brief = {}
    for key, value in tables.items():
        if key == GRID and isinstance(value, str) and not value.startswith("sha256:"):
            value = "sha256:" + hashlib.sha256(value.encode()).hexdigest()
        brief[key] = _brief(value) if isinstance(value, dict) else value
    return brief


def _first_difference(before: dict[str, Any], now: dict[str, Any]) -> str | None:
    for key in {**now, **before}:
        old, new = before.get(key), now.get(key)
        if old != new:
            inner = isinstance(old, dict | None) and isinstance(new, dict | None)
            deeper = _first_difference(old or {}, new or {}) if inner else None
            return f"{key}.{deeper}" if deeper else key
    return None
