"""Tracks of a few agents, in the layout that `fit` reads."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...biology.habitat import Habitat
from ...biology.prey_map import Georeference
from ...bridge.experiments.experiment import round_down
from ...bridge.levels import is_stochastic
from ...core.diagnostics import TIME, Diagnostic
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
    habitat: Habitat
    #: The names of the modes, unless they are just `moving` and `resting`, which `state` gives.
    modes: tuple[str, ...] = ()

    def due(self, time: float) -> bool:
        index = np.searchsorted(self.times, time)
        return bool(index < len(self.times) and self.times[index] == time)

    def rows(self, model: Any, time: float) -> Array:
        """A row for each followed agent that is still there."""
        ids = model.ids
        here = np.flatnonzero(np.isin(ids, self.ids))
        order = np.searchsorted(self.ids, ids[here]) + 1
        habitat, x, y = model.habitat, model.x[here], model.y[here]
        if not habitat.prey.live:
            prey = habitat.prey.at(x, y)
        elif (grid := model.observe()["prey"]).ndim == 1:
            prey = np.interp(x, habitat.centres(len(grid)), grid)
        else:
            prey = grid[habitat.grid(model.cells).cell_of(x, y)]
        columns = model.unwrapped_positions[here], model.satiations[here], prey, model.moving[here]
        modes = [[*map(self.modes.index, model.modes[here])]] if self.modes else []
        rows = np.column_stack([order, np.full(len(here), time), *columns, *modes])
        return rows[np.argsort(order)]

    @property
    def _on_map(self) -> bool:
        return self.habitat.georeference != Georeference()

    def heading(self, scenario: Scenario, seed: int) -> str:
        """x and y are in the scenario's units. A map's own coordinates follow the state."""
        place = "x" if self.habitat.width is None else "x,y"
        columns = f"id,time,{place},satiation,prey,state{',mode' * bool(self.modes)}"
        columns += ",map_east,map_north" * self._on_map
        return f"# Simulated by preytaxis with seed {seed}; see scenario.toml\n{columns}\n"

    def table(self, rows: Array) -> pd.DataFrame:
        table = pd.DataFrame(rows).astype({0: int})
        state = 4 + self.habitat.dimensions
        table[state] = np.where(rows[:, state] == 0, "resting", "moving")
        if self.modes:
            table[state + 1] = np.array(self.modes)[rows[:, -1].astype(int)]
        if self._on_map:
            table["east"], table["north"] = self.habitat.georeference.to_map(*rows[:, 2:4].T)
        return table


def choose_tracks(experiment: Any, model: Any, count: int, interval: float | None) -> Tracks | None:
    """Follow `count` of the released agents, evenly spread among them."""
    if not count:
        if interval is not None:
            raise InputError("--track-interval needs --tracks N.")
        return None
    if not is_stochastic(model.level):
        raise InputError("only agents have tracks. Use --level agents.")
    if len(model.community.species) > 1:
        raise InputError("--tracks is for one species of predator. Leave it out, or keep one.")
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
        text = (
            f"The tracks stop after {_POINTS} points, at t = {(_POINTS - 1) * interval:g}{TIME}. "
            "Give --track-interval to have them for the whole run."
        )
        notes.append(Diagnostic("short-tracks", text, "info"))
    points = min(points, whole)
    size = 8 * (5 + model.habitat.dimensions) * count * points
    experiment.settings.require_room(size, f"{count} tracks of {points} points", "--tracks")
    if "reflecting" in (model.habitat.boundary, model.habitat.sides) or model.habitat.prey.map:
        text = "The tracks include reversals at the walls, which are not turns."
        notes.append(Diagnostic("tracks-at-walls", text, "info"))
    released = np.sort(model.ids)
    ids = released[np.linspace(0, len(released) - 1, count).round().astype(int)]
    times = np.minimum(np.arange(points) * interval, experiment.duration)
    modes = tuple(model.forager.modes)
    modes = () if {*modes} <= {"moving", "resting"} else modes
    return Tracks(ids, times, tuple(notes), model.habitat, modes)
