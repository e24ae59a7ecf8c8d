"""Tracks of a few agents, in the layout that `fit` reads."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...bridge.experiments.experiment import round_down
from ...core.errors import InputError
from ...core.formula import Array, require_positive
from ..scenarios.scenario import Scenario

#: With the default interval, a track ends after this many points.
_POINTS = 5000


@dataclass(frozen=True)
class Tracks:
    ids: Array
    times: Array
    notes: tuple[str, ...]

    def due(self, time: float) -> bool:
        index = np.searchsorted(self.times, time)
        return bool(index < len(self.times) and self.times[index] == time)

    def rows(self, model: Any, time: float) -> Array:
        """A row for each followed agent that is still there."""
        ids = model.ids
        here = np.flatnonzero(np.isin(ids, self.ids))
        order = np.searchsorted(self.ids, ids[here]) + 1
        habitat, positions = model.habitat, model.positions[here]
        if habitat.prey.live:
            grid = model.observe()["prey"]
            prey = np.interp(positions, habitat.centres(len(grid)), grid)
        else:
            prey = habitat.prey.at(positions)
        columns = model.unwrapped_positions[here], model.satiations[here], prey
        rows = np.column_stack([order, np.full(len(here), time), *columns, model.headings[here]])
        return rows[np.argsort(order)]

    def heading(self, scenario: Scenario, seed: int) -> str:
        columns = "id,time,x,satiation,prey,state"
        return f"# Simulated by preytaxis with seed {seed}; see scenario.toml\n{columns}\n"

    def table(self, rows: Array) -> pd.DataFrame:
        table = pd.DataFrame(rows).astype({0: int})
        table[5] = np.where(rows[:, 5] == 0, "resting", "moving")
        return table


def choose_tracks(experiment: Any, model: Any, count: int, interval: float | None) -> Tracks | None:
    """Follow `count` of the released agents, evenly spread among them."""
    if not count:
        if interval is not None:
            raise InputError("--track-interval needs --tracks N.")
        return None
    if model.level != "agents":
        raise InputError("only agents have tracks. Use --level agents.")
    if count > model.population:
        raise InputError(
            f"--tracks {count}: only {model.population} agents are released. Raise agents.scale."
        )
    notes = []
    points = math.inf
    if interval is None:
        interval, points = round_down(0.05 / (experiment.scales.fastest_event or 1.0)), _POINTS
    whole = math.floor(experiment.duration / require_positive("--track-interval", interval)) + 1
    if whole > points:
        notes.append(
            f"The tracks stop after {_POINTS} points, at t = {(_POINTS - 1) * interval:g}. "
            "Give --track-interval to have them for the whole run."
        )
    points = min(points, whole)
    size = 48 * count * points
    experiment.settings.require_room(size, f"{count} tracks of {points} points", "--tracks")
    if experiment.habitat.boundary == "reflecting":
        notes.append("The tracks include reversals at the walls, which are not turns.")
    released = np.sort(model.ids)
    ids = released[np.linspace(0, len(released) - 1, count).round().astype(int)]
    times = np.minimum(np.arange(points) * interval, experiment.duration)
    return Tracks(ids, times, tuple(notes))
