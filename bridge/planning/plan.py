"""The sizes of one level's runs, each with the reason for it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Release
from ...continuum.transport.solver import TransportSolver
from ...core.diagnostics import TIME, Diagnostic
from ...core.simulation import Simulation
from ...space.grid import Grid
from ..details import StandIn
from ..levels import Level

#: The least resolution of a level's bands of satiation. Fewer bands would save little.
_FEWEST_BANDS = 0.5


class Choice(NamedTuple):
    """A number, and why it was chosen, as a phrase."""

    value: float
    reason: str

    def for_a_front(self) -> "Choice":
        """Twice this step. The usual one is set for profiles, and a front's speed needs less."""
        return Choice(2 * self.value, f"twice {self.reason} in a profile, as a speed allows")


def round_down(value: float) -> float:
    """The value cut to two significant digits, so that a derived default reads well."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")


@dataclass(frozen=True, kw_only=True)
class RunPlan:
    """What one level will run.

    Attributes:
        level: the level.
        forager: the animal or its stand-in, in the axes of the habitat.
        habitat, release: the ground that is run, and the start.
        grid: a PDE's cells, or those on which the agents are recorded.
        duration: the length of a run (time).
        stand_in: how the animal was slowed, if it was.
        work: the cost of all of the level's runs, in the units of `bridge/cost.py`.
        reasons: why each size is what it is, by its key in `summary`.
        step, scale: the agents' step (time), and their number to unit density × length or area.
        resolution: how fine a PDE's grid is, against the one that its solver would choose.
        coarse_grid: the grid of a second run that shows a PDE's error, unless theory shows that
            or a map allows no coarser grid.
        followed_front: if only the cells about a front are stepped, its growth rate (1/time) and
            the e-folds of its leading edge that are kept.
    """

    level: Level
    forager: Forager = field(repr=False)
    habitat: Habitat = field(repr=False)
    release: Release = field(repr=False)
    grid: Grid
    duration: float
    stand_in: StandIn | None
    work: float
    reasons: Mapping[str, str]
    step: float | None = None
    scale: float | None = None
    resolution: float = 1.0
    coarse_grid: Grid | None = None
    followed_front: tuple[float, float] | None = None

    @property
    def coarsening(self) -> float:
        """How many times as wide the cells of the coarse grid are; 1 if there is none."""
        coarse = self.coarse_grid or self.grid
        return max(a / b for a, b in zip(self.grid.shape, coarse.shape, strict=True))

    def solver(self, *, coarse: bool = False, threads: int | None = 1) -> Simulation:
        """A PDE level at time zero, on its grid or on the coarse one."""
        grid = self.coarse_grid if coarse and self.coarse_grid else self.grid
        bands = max(self.resolution, _FEWEST_BANDS) / (2 if coarse else 1)
        run = self.level.start(self.forager, self.habitat, self.release, grid.cells, bands, threads)
        if self.followed_front and isinstance(run, TransportSolver):
            run.follow_front(*self.followed_front)
        return run

    def with_forager(self, forager: Forager) -> "RunPlan":
        """The same run for another forager, in the axes of the habitat."""
        return replace(self, forager=forager)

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
