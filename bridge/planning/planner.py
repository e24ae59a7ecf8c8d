"""Makes each level's `RunPlan`: its stand-in, then its grid, then its cost."""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...core.errors import NumericalError
from ...core.simulation import Cells
from .. import cost
from ..details import StandIn
from ..levels import AGENTS, KINETIC, TWO_STREAM, Level
from .even_walk import even_walk
from .grids import Grids
from .like_rows import LikeRows
from .plan import Choice, RunPlan
from .setup import Setup
from .stand_in import AIMED_ERROR, LARGEST_ERROR, Separation, Slowing, event_rate

#: The least resolution to which a long run is coarsened: the animal's own, and a stand-in's.
#: The errors of these second-order solvers are then 4 and 8 times their usual size.
_COARSE, _COARSEST = 0.5, 0.35
#: Each step of coarsening multiplies the resolution by this, which about halves the work.
_COARSER = 0.7
#: A stand-in is run only if it divides the work by more than this.
_LEAST_SAVING = 1.5
#: A stand-in's error in rows that are only like the ground is multiplied by this for the report.
_ROWS_SAFETY = 2
#: About the memory that the parabolic solver needs for each cell of a rectangle.
_PLANAR_BYTES = 1500


class Slowed(NamedTuple):
    """A stand-in: the walk that is slowed, by how much, and the record of that with its error."""

    walk: Forager
    slowing: Slowing
    record: StandIn


class Planner:
    """Derives the sizes of each level's runs, where the user's settings leave them open.

    Args:
        setup: what the experiment states.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup, self.grids = setup, Grids(setup)
        self._budget = cost.AGENT_BUDGETS[setup.settings.engine]
        self._stand_ins: dict[str, Slowed | None] = {}
        self._foragers: dict[str, Forager] = {}

    # The plans.

    def pde(self, level: Level) -> RunPlan:
        """The plan of a PDE level. It is refused if its grid would not fit in memory."""
        setup = self._setup
        forager, resolution = self.forager(level), self.resolution(level)
        plan = self._one_run(level, forager, resolution, setup.cells(level.name))
        coarse = self.grids.coarser(plan.grid.cells)
        refined = coarse != plan.grid.cells and not setup.checked_by_theory(level.name)
        reason = "what the solver needs for the landscape and the population"
        if resolution < setup.resolution(level.name):
            reason = f"{resolution:.0%} of {reason}, to stay within the budget of work"
        elif resolution < 1:
            reason = f"{resolution:.0%} of {reason}, which is enough for this measurement"
        return replace(
            plan,
            stand_in=self.stand_in(level),
            work=self.pde_work(level),
            reasons=self._reasons(level, reason),
            coarse_grid=plan.habitat.grid(coarse) if refined else None,
        )

    def _one_run(self, level: Level, forager: Forager, resolution: float, cells: Cells) -> RunPlan:
        setup = self._setup
        habitat, counts = setup.habitat_at(level.name), np.ravel(cells).tolist()
        each = level.bytes_per_cell if habitat.dimensions == 1 else _PLANAR_BYTES
        setup.settings.require_room(
            math.prod(counts) * each * len(forager.compartments),
            f"{' × '.join(map(str, counts))} {level.name} cells",
            "domain.cells or experiment.duration" if setup.growth else "domain.cells",
        )
        depth = self.grids.front_depth(level, forager, resolution)
        return RunPlan(
            level=level,
            forager=forager,
            habitat=habitat,
            release=setup.release,
            grid=habitat.grid(cells),
            duration=setup.duration.value,
            stand_in=None,
            work=self.grids.work(level, forager, resolution),
            reasons={},
            resolution=resolution,
            followed_front=(setup.growth, depth) if depth else None,
        )

    def agents(self, step: Choice, scale: Choice, work: float) -> RunPlan:
        """The plan of the agents, whose step, number and work follow from the experiment."""
        setup = self._setup
        use = "grazed and recorded" if setup.habitat.prey.live else "recorded"
        reasons = self._reasons(AGENTS, f"agents move freely, and fields are {use} on these")
        return RunPlan(
            level=AGENTS,
            forager=self.forager(AGENTS),
            habitat=setup.habitat,
            release=setup.release,
            grid=setup.habitat.grid(setup.cells(AGENTS.name)),
            duration=setup.duration.value,
            stand_in=self.stand_in(AGENTS),
            work=work,
            reasons={**reasons, "step": step.reason, "scale": scale.reason},
            step=step.value,
            scale=scale.value,
        )

    def _reasons(self, level: Level, for_cells: str) -> dict[str, str]:
        cells = "set by domain.cells" if self._setup.settings.cells else for_cells
        reasons = {"duration": self._setup.duration.reason, "cells": cells}
        if self.stand_in(level):
            reasons["stand_in"] = "following every turn would pass the budget of work"
        return reasons

    # Grids and costs.

    def resolution(self, level: Level) -> float:
        """The longest runs get coarser grids, and those of a stand-in the coarsest."""
        setup, resolution = self._setup, self._setup.resolution(level.name)
        if level.stochastic or setup.settings.cells:
            return resolution
        forager, least = self.forager(level), _COARSEST if self.stand_in(level) else _COARSE
        budget = cost.CHECKED_RUN if setup.checked_by_theory(level.name) else cost.USUAL_RUN
        if setup.habitat.dimensions == 2:
            budget = cost.PLANAR_RUN
        while resolution > least and self.grids.work(level, forager, resolution) > budget:
            resolution = max(resolution * _COARSER, least)
        return resolution

    def cells(self, level: Level) -> Cells:
        """The level's number of cells, or in the plane those along x and along y."""
        return self.grids.cells(level, self.resolution(level))

    def pde_work(self, level: Level) -> float:
        """The cost of all runs of a PDE level."""
        grids = 1.0 if self._setup.checked_by_theory(level.name) else cost.TWO_GRIDS
        return grids * self.grids.work(level, self.forager(level), self.resolution(level))

    @property
    def event_work(self) -> float:
        """The cost of one step or event of one agent."""
        return self._budget.event_work * self._setup.habitat.dimensions

    def event_rate(self) -> float:
        """The turns, switches, births and deaths of one agent in unit time."""
        setup = self._setup
        if self.stand_in(AGENTS):
            return event_rate(self.forager(AGENTS), setup.habitat) + setup.scales.turnover
        return setup.scales.event_rate + setup.scales.turnover

    def grazing_work(self, step: float) -> float:
        """What one run of the agents spends on live prey, however few the agents are."""
        habitat = self._setup.habitat
        if not habitat.prey.live:
            return 0.0
        cells = self.grids.count(AGENTS, self.resolution(AGENTS)) * (habitat.dimensions == 2)
        return self._setup.duration.value / step * (cost.GRAZING_STEP + cells * cost.GRAZING_CELL)

    # Animals that turn too fast to follow.

    def slowed(self, level: Level) -> Slowed | None:
        """The stand-in that this level runs, or None if it runs the animal itself."""
        if level.name not in self._stand_ins:
            self._stand_ins[level.name] = self._choose_stand_in(level)
        return self._stand_ins[level.name]

    def stand_in(self, level: Level) -> StandIn | None:
        """The record of that stand-in."""
        return slowed.record if (slowed := self.slowed(level)) else None

    def forager(self, level: Level) -> Forager:
        """The animal or the stand-in that this level runs, in the axes of the habitat."""
        if level.name not in self._foragers:
            slowed = self.slowed(level)
            forager = slowed.slowing.of(slowed.walk) if slowed else self._setup.forager
            self._foragers[level.name] = self._setup.placed(forager)
        return self._foragers[level.name]

    def _work_with(self, level: Level, forager: Forager) -> float:
        """One run of a PDE; or the events of the agents asked for, or else of a useful number."""
        setup, settings = self._setup, self._setup.settings
        if not level.stochastic:
            return self.grids.work(level, forager, setup.resolution(level.name))
        number = settings.scale * setup.largest_mass if settings.scale else None
        time = (number or self._budget.useful_number) * settings.replicates * setup.duration.value
        return time * event_rate(setup.placed(forager), setup.habitat) * self.event_work

    def _choose_stand_in(self, level: Level) -> Slowed | None:
        setup = self._setup
        own_rules = level.stochastic and setup.settings.agent_class
        if (
            setup.settings.exact
            or own_rules
            or level.diffusive
            or level.obstacle(setup.forager, setup.habitat.prey)
        ):
            return None
        if (in_full := self._work_with(level, setup.forager)) <= cost.USUAL_RUN:
            return None

        def saves(slowing: Slowing | None) -> bool:
            work = self._work_with(level, slowing.of(self._walk)) if slowing else math.inf
            return _LEAST_SAVING * work < in_full

        if not saves(self._separation.slowing(self._separation.least_rate)):
            return None
        if self._calibration is None or not saves(self._calibration[0]):
            return None
        slowing, record = self._calibration
        if record.signed and not level.resolves_satiation:  # Its own theory gives its own error.
            foragers = slowing.of(self._walk), setup.forager
            slowed, true = (setup.theory_of(forager, level.name) for forager in foragers)
            if slowed is None or true is None:
                record = replace(record, error=abs(record.error or 0.0), signed=False)
            else:
                record = replace(record, error=float(np.subtract(slowed, true)))
        return Slowed(self._walk, slowing, record)

    def _separation_of(self, forager: Forager) -> Separation:
        setup = self._setup
        model = setup.placed(forager), setup.habitat, setup.release
        return Separation(*model, setup.spacing(AGENTS.name), setup.duration.value)

    @cached_property
    def _walk(self) -> Forager:
        """What is slowed: the animal's even walk, if that is simpler and behaves alike."""
        forager, habitat = self._setup.forager, self._setup.habitat
        if forager.is_thesis_walker or not self._separation_of(forager).averages_out:
            return forager
        met = forager.satiation_range(habitat.prey_values(), self._setup.release.satiation)
        return even_walk(forager, (0.0, 1.0) if habitat.prey.live else met)

    @cached_property
    def _separation(self) -> Separation:
        return self._separation_of(self._walk)

    @cached_property
    def _calibration(self) -> tuple[Slowing, StandIn] | None:
        """The slowest stand-in that holds: by kinetic theory, or else by runs or in rows."""
        setup = self._setup
        if (true := setup.theory_of(setup.forager, KINETIC.name)) is None:
            if TWO_STREAM.obstacle(setup.forager, setup.habitat.prey):
                return self._calibration_in_rows()
            return self._separation.by_runs(self._trial)

        def probe(slowing: Slowing) -> ArrayLike | None:
            return setup.theory_of(slowing.of(self._walk), KINETIC.name)

        found = self._separation.by_theory(probe, true, AIMED_ERROR)
        if KINETIC.obstacle(setup.forager, setup.habitat.prey):
            too_costly = found is None
        else:
            forager = found[0].of(self._walk) if found else setup.forager
            too_costly = self.grids.work(KINETIC, forager, _COARSEST) > cost.STAND_IN_RUN
        return self._separation.by_theory(probe, true, LARGEST_ERROR) if too_costly else found

    def _calibration_in_rows(self) -> tuple[Slowing, StandIn] | None:
        """By kinetic theory in rows like the ground, where the ground itself has none."""
        setup = self._setup
        prey = setup.habitat.prey_values()
        rows = LikeRows(setup.scales, prey, setup.front_width, setup.duration.value)
        if (true := rows.probe(setup.placed(setup.forager))) is None:
            return None
        walk, allowed = setup.placed(self._walk), LARGEST_ERROR / _ROWS_SAFETY
        found = self._separation.by_theory(lambda by: rows.probe(by.of(walk)), true, allowed)
        if found is None:
            return None
        share = _ROWS_SAFETY * abs(found[1].error or 0.0) / true.mean()
        return found[0], replace(found[1], error=share * setup.typical_value, signed=False)

    def _trial(self, slowing: Slowing) -> ArrayLike | None:
        """The value from one coarse two-stream run of a stand-in."""
        forager = self._setup.placed(slowing.of(self._walk))
        plan = self._one_run(
            TWO_STREAM, forager, _COARSEST, self.grids.cells(TWO_STREAM, _COARSEST)
        )
        seconds = plan.work * cost.SECONDS_PER_WORK
        remedy = "It is a trial of how far the turns can be slowed."
        cost.announce({TWO_STREAM.name: seconds}, remedy, longest=seconds)
        try:
            return self._setup.measure(plan.solver())
        except NumericalError:
            return None
