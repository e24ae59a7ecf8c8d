"""The sizes of one level's runs, each with the reason for it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.diagnostics import TIME, Diagnostic
from ...space.grid import Grid
from ..details import StandIn
from ..levels import Level


class Choice(NamedTuple):
    """A number, and why it was chosen, as a phrase."""

    value: float
    reason: str


@dataclass(frozen=True, kw_only=True)
class RunPlan:
    """What one level will run.

    Attributes:
        level: the level.
        forager: the animal or its stand-in, in the axes of the habitat.
        habitat: the ground that is run.
        grid: a PDE's cells, or those on which the agents are recorded.
        duration: the length of a run (time).
        stand_in: how the animal was slowed, if it was.
        work: the cost of all of the level's runs, in the units of `bridge/cost.py`.
        reasons: why each size is what it is, by its key in `summary`.
        step, scale: the agents' step (time), and their number to unit density × length or area.
        resolution: how fine a PDE's grid is, against the one that its solver would choose.
        coarse_grid: the grid of a second run that shows a PDE's error, if one is made.
        front_depth: if only the cells about a front are stepped, the e-folds of its leading edge
            that are kept.
    """

    level: Level
    forager: Forager = field(repr=False)
    habitat: Habitat = field(repr=False)
    grid: Grid
    duration: float
    stand_in: StandIn | None
    work: float
    reasons: Mapping[str, str]
    step: float | None = None
    scale: float | None = None
    resolution: float = 1.0
    coarse_grid: Grid | None = None
    front_depth: float | None = None

    def summary(self) -> dict[str, dict[str, Any]]:
        """The `value` and the `reason` of each size. A stand-in's value is its slowing of turns."""
        values = {
            "duration": self.duration,
            "cells": self.grid.cells,
            "step": self.step,
            "scale": self.scale,
            "stand_in": self.stand_in and self.stand_in.turning,
        }
        return {key: {"value": values[key], "reason": why} for key, why in self.reasons.items()}

    def rows(self) -> list[tuple[str, Diagnostic, str]]:
        """For a table: the name of each size, its value in words with its unit, and its reason."""
        words = {
            "duration": f"{self.duration:g}{TIME}",
            "cells": str(self.grid),
            "step": f"{self.step or 0:g}{TIME}",
            "scale": f"{self.scale or 0:g} agents to unit density",
            "stand_in": self.stand_in.in_words if self.stand_in else "none",
        }
        return [
            (key.replace("_", "-"), Diagnostic(key, words[key], "info"), why)
            for key, why in self.reasons.items()
        ]
