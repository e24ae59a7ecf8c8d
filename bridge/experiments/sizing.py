"""How large each level's run is: its grid or its agents, its stand-in, and its cost."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from ...agents import default_step
from ...biology.forager import Forager
from ...continuum.transport.active_cells import DEPTH
from ...continuum.transport.solver import TransportSolver
from ...core.errors import InputError, NumericalError, option
from ...core.simulation import Cells, Simulation
from .. import cost
from ..details import StandIn
from ..levels import BY_NAME
from . import planar_grid
from .gridded import GriddedExperiment
from .like_rows import LikeRows
from .stand_in import AIMED_ERROR, LARGEST_ERROR, Separation, Slowing, event_rate

#: The steps and events of single agents that the default sizes allow for one set of replicates.
_EFFORT = {"compiled": 2e8, "mesa": 1.5e7}
#: A number of agents that gives a useful answer.
_FAIR = {"compiled": 5000, "mesa": 400}
#: The seconds on one core up to which a level follows every turn of the animal itself.
_AFFORDABLE = 20.0
#: The seconds past which a run is coarsened, if theory tells the error that this brings.
_QUICK = 1.0
#: About how many front widths behind a front still change.
_WIDTHS_BEHIND = 20
#: The least resolution to which a long run is coarsened: the animal's own, and a stand-in's.
_COARSE, _COARSEST = 0.5, 0.35
#: In the plane: the seconds for one cell in one step, and the steps in a run and in a growth time.
_CELL_SECONDS, _FEWEST_STEPS, _STEPS = 4e-7, 120, 8
#: The seconds that the agents' live prey take in each step, and then for each cell of a plane.
_GRAZING_STEP, _GRAZING_CELL = 1e-3, 1e-6


class SizedExperiment(GriddedExperiment):
    """The sizes that an experiment's own scales call for, where its settings leave them open."""

    @property
    def front_depth(self) -> float | None:
        """How many e-folds of a front's leading edge can affect the run, if that is known."""
        return None

    @cached_property
    def released(self) -> float:
        """The density at time zero, summed over the habitat."""
        habitat = self.habitat
        cells = 8192 if habitat.width is None else habitat.cells_for(habitat.size**0.5 / 64)
        mass = float(self.release.cell_means(habitat, cells).mean()) * habitat.size
        if mass <= 0:
            raise InputError("release.density is zero all over the domain, so nobody is released.")
        return mass

    @property
    def largest_mass(self) -> float:
        """About the most that the density will sum to."""
        return max(self.released, (self.scales.capacity or 0) * self.habitat.size)

    @cached_property
    def step(self) -> float:
        """The agents' step."""
        return self.settings.dt or self._default_step()

    def _default_step(self) -> float:
        return default_step(self.forager_at("agents"), self.habitat, self.release)

    @property
    def work_rate(self) -> float:
        """The steps and events of one agent in unit time."""
        events = self.scales.event_rate
        if self.stand_in("agents"):
            events = event_rate(self.forager_at("agents"), self.habitat)
        return 1 / self.step + events + self.scales.turnover

    @cached_property
    def scale(self) -> float:
        """Agents per unit of density × length, or × area."""
        return self.settings.scale or self._default_scale()

    def _default_scale(self) -> float:
        work = self.settings.replicates * self.duration * self.work_rate
        population = np.clip(_EFFORT[self.settings.engine] / work, 50, 50_000)
        return round_down(float(population) / self.largest_mass)

    def checked_by_theory(self, level: str) -> bool:
        """Whether theory gives the error of this level's run, so that no second grid is needed."""
        return False

    def cells(self, level: str) -> Cells:
        """The level's grid: its number of cells, or in the plane those along x and along y."""
        return self._cells(level, self._resolution(level))

    def _resolution(self, level: str) -> float:
        """The longest runs get coarser grids, and those of a stand-in the coarsest."""
        resolution = self.resolution(level)
        if level == "agents" or self.settings.cells:
            return resolution
        forager, least = self.forager_at(level), _COARSEST if self.stand_in(level) else _COARSE
        seconds = _QUICK if self.checked_by_theory(level) else _AFFORDABLE
        if self.habitat.dimensions == 2:  # The solver's own grid is coarser there already.
            seconds = 2 * _AFFORDABLE
        while resolution > least and self._seconds(level, forager, resolution) > seconds:
            resolution = max(resolution * 0.7, least)
        return resolution

    # Animals that turn too fast to follow.

    def theory_of(self, forager: Forager, level: str) -> ArrayLike | None:
        """The measured quantity for this forager in its place, if theory gives it without a run."""
        return None

    def stand_in(self, level: str) -> StandIn | None:
        """The slowed stand-in that this level runs, or None if it runs the animal itself."""
        if level not in self._stand_ins:
            self._stand_ins[level] = self._choose_stand_in(level)
        return self._stand_ins[level]

    def slowed(self, level: str) -> Forager:
        """The animal itself, or the stand-in that this level runs."""
        used = self.stand_in(level)
        if used is None:
            return self.forager
        return Slowing(used.turning, used.resting, used.digesting).of(self.forager)

    def forager_at(self, level: str) -> Forager:
        """The forager that this level runs, in the axes of the habitat."""
        if level not in self._foragers:
            self._foragers[level] = self.placed(self.slowed(level))
        return self._foragers[level]

    @cached_property
    def _foragers(self) -> dict[str, Forager]:
        return {}

    @cached_property
    def _stand_ins(self) -> dict[str, StandIn | None]:
        return {}

    def _choose_stand_in(self, level: str) -> StandIn | None:
        own_rules = level == "agents" and self.settings.agent_class
        if self.settings.exact or own_rules or not self.has_run(level):
            return None
        exact = self._seconds(level, self.forager, self.resolution(level))
        if exact <= _AFFORDABLE:
            return None

        def repays(slowing: Slowing | None) -> bool:
            slowed = slowing.of(self.forager) if slowing else self.forager
            return 1.5 * self._seconds(level, slowed, self.resolution(level)) < exact

        if not repays(self._separation.slowing(self._separation.least_pace)):
            return None
        if self._calibration is None or not repays(self._calibration[0]):
            return None
        slowing, record = self._calibration
        if record.signed and level not in ("agents", "kinetic"):
            values = [self.theory_of(f, level) for f in (slowing.of(self.forager), self.forager)]
            if values[0] is None or values[1] is None:
                return replace(record, error=abs(record.error or 0.0), signed=False)
            return replace(record, error=float(np.subtract(values[0], values[1])))
        return record

    @cached_property
    def _separation(self) -> Separation:
        spacing = self.spacing("two-stream" if self.habitat.dimensions == 1 else "agents")
        return Separation(
            self.placed(self.forager), self.habitat, self.release, spacing, self.duration
        )

    @cached_property
    def _calibration(self) -> tuple[Slowing, StandIn] | None:
        """The slowest stand-in that holds: by kinetic theory, or else by coarse runs."""
        if (true := self.theory_of(self.forager, "kinetic")) is None:
            if self.habitat.dimensions == 2:
                return self._calibration_in_rows()
            return self._separation.by_runs(self._trial)
        search = partial(self._separation.by_theory, partial(self.theory_of, level="kinetic"), true)
        found = search(AIMED_ERROR)
        if self.habitat.dimensions == 2:
            return found or search(LARGEST_ERROR)
        forager = found[0].of(self.forager) if found else self.forager
        if self._seconds("kinetic", forager, _COARSEST) > 3 * _AFFORDABLE:
            return search(LARGEST_ERROR)
        return found

    @property
    def typical_value(self) -> float:
        """About the size of the measured quantity."""
        return 1.0

    def _calibration_in_rows(self) -> tuple[Slowing, StandIn] | None:
        """By kinetic theory in rows like the ground, where the ground itself has none."""
        rows = LikeRows(self.scales, self.habitat.prey_values(), self.width, self.duration)
        if (true := rows.probe(self.forager)) is None:
            return None
        if (found := self._separation.by_theory(rows.probe, true, LARGEST_ERROR / 2)) is None:
            return None
        share = (
            2 * abs(found[1].error or 0.0) / true.mean()
        )  # Twice, since the rows are only like it.
        return found[0], replace(found[1], error=share * self.typical_value, signed=False)

    def _trial(self, forager: Forager) -> ArrayLike | None:
        """The value from one coarse two-stream run of this forager."""
        level, resolution = "two-stream", _COARSEST
        seconds = self._seconds(level, forager, resolution)
        cost.announce(
            {level: seconds}, "It is a trial of how far the turns can be slowed.", longest=seconds
        )
        try:
            run = self._pde(level, forager, resolution)
            value: ArrayLike | None = self.watch(run, lambda share: None, keep=False).value
        except NumericalError:
            return None
        return value

    # The cost.

    @property
    def _event_seconds(self) -> float:
        """Those of one step or event of one agent, which takes about twice as long in the plane."""
        return cost.AGENT_SECONDS[self.settings.engine] * self.habitat.dimensions

    def agent_work(self) -> float:
        """The agents times the time that they live, over all runs of their level."""
        return self.scale * self.largest_mass * self.duration * self.settings.replicates

    @property
    def _grazing_seconds(self) -> float:
        """Those that one run of the agents spends on live prey, however few the agents are."""
        if not self.habitat.prey.live:
            return 0.0
        cells = planar_grid.count(self.cells("agents")) * (self.habitat.dimensions == 2)
        return self.duration / self.step * (_GRAZING_STEP + cells * _GRAZING_CELL)

    def seconds(self, level: str) -> float:
        """About how long all runs of this level take on one core."""
        if not self.has_run(level):
            return 0.0
        if level == "agents":
            seconds = self.agent_work() * self.work_rate * self._event_seconds
            return seconds + self.settings.replicates * self._grazing_seconds
        grids = 1.0 if self.checked_by_theory(level) else 1.3
        return grids * self._seconds(level, self.forager_at(level), self._resolution(level))

    def _seconds(self, level: str, forager: Forager, resolution: float) -> float:
        """One run of a PDE; or the events of the agents asked for, or else of a fair number."""
        if level != "agents":
            seconds = self._whole_seconds(level, forager, resolution)
            if self._follows_front(level, forager, resolution):
                widths = (self.front_depth or DEPTH) + _WIDTHS_BEHIND
                seconds *= min(widths * self.width / self.habitat.length, 0.6)
            return seconds
        settings = self.settings
        agents = settings.scale * self.largest_mass if settings.scale else _FAIR[settings.engine]
        events = agents * settings.replicates * self.duration * event_rate(forager, self.habitat)
        return events * self._event_seconds

    def _whole_seconds(self, level: str, forager: Forager, resolution: float) -> float:
        cells = self._cells(level, resolution)
        if not isinstance(cells, int):
            steps = _FEWEST_STEPS + _STEPS * self.growth * self.duration
            return _CELL_SECONDS * math.prod(cells) * steps * (3 if self.habitat.prey.live else 1)
        return BY_NAME[level].seconds(forager, self.habitat, cells, self.duration, resolution)

    def _follows_front(self, level: str, forager: Forager, resolution: float) -> bool:
        """Whether a run is so long that it steps only the cells about its front."""
        habitat = self.habitat
        possible = self.growth > 0 and not habitat.prey.live and habitat.boundary != "periodic"
        if not (possible and BY_NAME[level].follows_front):
            return False
        long = 0.5 if self.front_depth else _AFFORDABLE / 2
        return self._whole_seconds(level, forager, resolution) > long

    def _pde(
        self,
        level: str,
        forager: Forager,
        resolution: float,
        coarsening: int = 1,
        threads: int | None = 1,
    ) -> Simulation:
        """A PDE level's run of this forager at time zero, on its grid or with 2 a coarser one."""
        bands = max(resolution, _COARSE)  # Fewer bands of satiation would save little.
        habitat, cells = self.habitat_at(level), self._cells(level, resolution)
        cells = cells if coarsening == 1 else planar_grid.coarser(habitat, cells)
        run = BY_NAME[level].start(
            forager, habitat, self.release, cells, bands / coarsening, threads
        )
        if isinstance(run, TransportSolver) and self._follows_front(level, forager, resolution):
            run.follow_front(self.growth, self.front_depth or DEPTH)
        return run

    def announce(self, levels: Sequence[str], *, once: bool = False) -> None:
        """Warn of a long wait for these levels, each run `once` or as `compare` runs it."""
        seconds = {level: self.seconds(level) for level in levels}
        if once and "agents" in seconds:
            work = self.scale * self.largest_mass * self.duration * self.work_rate
            seconds["agents"] = work * self._event_seconds + self._grazing_seconds
        slowest = max(seconds, key=seconds.__getitem__)
        keys = ["agents.scale", "agents.replicates"] if slowest == "agents" else ["domain.cells"]
        grazing = slowest == "agents" and self._grazing_seconds * self.settings.replicates
        if grazing > self.seconds(slowest) / 2:  # Fewer agents would save little.
            keys = ["agents.replicates", "the number of steps (agents.dt)"][once:]
        remedy = f"To shorten it, lower {', '.join(keys)} or experiment.duration"
        if self.settings.exact:
            remedy += ", or drop experiment.exact"
        if len(levels) > 1:
            remedy += f", or leave that level out of {option('levels')}"
        single = [each for level, each in seconds.items() if once or level != "agents"]
        cost.announce(seconds, f"{remedy}.", longest=max(single, default=0.0))


def round_down(value: float) -> float:
    """The value cut to two significant digits, so that a derived default reads well."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.2g}")
