"""What the two engines share: the clock of steps, live prey, and fields over cells."""

import math
from functools import partial
from numbers import Integral
from typing import ClassVar

import numpy as np

from ..biology.community import Community
from ..biology.forager import Forager
from ..biology.habitat import Habitat, Release
from ..core.diagnostics import TIME, Diagnostic
from ..core.errors import InputError, NumericalError, suggest
from ..core.formula import Array, require_positive
from ..core.interruption import check_interrupt, deferring_signals
from ..core.simulation import Cells, Frame, State
from .crowding import CrowdingGrid
from .live_prey import Grazers, LivePrey, Stock
from .mesa_clock import Seed, TimedModel
from .placement import Placement
from .population import PopulationView, mode_labels
from .saved_states import generator_as_bytes, generator_from_bytes, with_modes
from .scales.step_size import RateFailure, StepScales, as_community, step_scales
from .shadowable import shadowable

_INTERRUPTED = "it was interrupted in the middle of a step. Restore a saved state."
_OVERGRAZED = Diagnostic(
    "overgrazed-step",
    "Agents ate over a fifth of the prey in their cells in half a step, so grazing is inaccurate. "
    "Shorten dt or raise the scale.",
)


class ForagingModel(PopulationView, TimedModel):
    """Foragers on a line or in the plane. Each engine's class lists the arguments."""

    level = "agents"
    #: The memory to allow for each agent.
    bytes_per_agent: ClassVar[int]
    #: The number by which a checkpoint names the engine that saved it.
    _engine_code: ClassVar[int]

    def __init__(
        self,
        forager: Forager | Community,
        habitat: Habitat,
        release: Release,
        *,
        scale: float | None,
        cells: Cells | None,
        dt: float | None,
        crowding_length: float | None,
        rng: Seed,
        max_agents: int | None,
        seed: Seed,
    ) -> None:
        super().__init__(rng, seed)
        self._predator_community, self.habitat, self.release = (
            as_community(forager),
            habitat,
            release,
        )
        species = self._predator_community.species
        #: The first species, which is the one that `release` sets free.
        self.forager = next(iter(species.values()))
        for each in species.values():
            habitat.require_fit(each)
        self.cells = _require_cells(cells, habitat)
        self._frame_grid = habitat.grid(self.cells)
        self._census_labels = [label for each in species.items() for label in mode_labels(*each)]
        self.max_agents = None if max_agents is None else require_count("max_agents", max_agents)
        self.notes: list[str] = []
        #: The left end, which `abandon` moves.
        self.wall = 0.0
        self._placement = Placement(release, habitat)
        self.scale = require_positive(
            "scale", 1000 / (self._placement.mass or 1000) if scale is None else scale
        )

        for each in species.values():
            each.check(habitat.prey_values(), release.satiation)
        scales = self._step_scales = step_scales(forager, habitat, release)
        self.dt = scales.step if dt is None else require_positive("dt", dt)
        self._leg_dates = scales.dates(self.dt)
        self.notes += scales.notes
        self._chose_step = dt is None
        if dt is not None:
            self._check_step(scales)
        width = scales.crowding_length if crowding_length is None else crowding_length
        self._crowding = CrowdingGrid(habitat, require_positive("crowding_length", width))
        self.crowding_length = self._crowding.sides[0]

        # The present is `_part` into the step that follows `_done` whole ones from `_origin`.
        self._origin, self._done, self._part = 0.0, 0, 0.0
        self._failure: str | None = None
        #: How many agents have been released, which is also the highest id among them.
        self._released = 0
        self._live_prey = (
            LivePrey(habitat, self._frame_grid, self.scale) if habitat.prey.live else None
        )
        # Live prey at the start of this step, and at its middle, which is what agents sense.
        self._stocks = [self._live_prey.initial] * 2 if self._live_prey else []

    @shadowable
    def community(self) -> Community:
        """The species. A single forager is a community of one."""
        return self._predator_community

    def step(self) -> None:
        """Advance by `dt`, and collect data."""
        self._collect_start()
        self.advance_to(self._origin + (self._done + 1) * self.dt + self._part)
        self.running = self.population > 0 or self._live_prey is not None
        self._collect(self.steps)

    def advance_to(self, time: float) -> None:
        """Go on to exactly this time. Where a run pauses has no effect on its course."""
        with deferring_signals():
            for moment, event in self._due_events(time + 1e-9 * self.dt):
                self._advance_agents(min(max(moment, self.elapsed), time))
                event()
            self._advance_agents(time)

    def _advance_agents(self, time: float) -> None:
        self._require_sound()
        steps = (time - self._origin) / self.dt
        slack = 1e-9 + 1e-15 * abs(time) / self.dt
        if not (math.isfinite(time) and time >= self.elapsed - slack * self.dt):
            raise InputError(f"cannot advance to time {time:g} from {self.elapsed:g}.")
        if (
            (span := self._step_scales.time)
            and not span.repeats
            and time > span.length + slack * self.dt
        ):
            raise InputError(
                f"cannot advance to time {time:g}, since the rates that depend on t are given only "
                f"up to {span.length:g}. Give them a longer span of time, or a period."
            )
        whole = max(math.floor(steps + slack), self._done)
        try:
            while self._done < whole:
                self._failure = None
                check_interrupt()
                self._failure = _INTERRUPTED
                self._done += self._take_steps(1 if self._live_prey else whole - self._done)
                self._part = 0.0
                if self._live_prey:
                    self._step_prey()
                self.elapsed = self._origin + self._done * self.dt
            if steps - whole > slack:
                self._part, self._failure = (steps - whole) * self.dt, _INTERRUPTED
                self._enter_step()
        except NumericalError as error:
            self._failure = str(cause := self._true_cause(error))
            raise cause from error.__cause__
        self.elapsed, self._failure = float(time), None

    def _true_cause(self, error: NumericalError) -> NumericalError:
        """The same error, unless a rate failed only because the step is too long."""
        if isinstance(error, RateFailure) and self._step_scales.overshot(self.dt, error.satiation):
            return NumericalError(
                f"the agents' step, {self.dt:g}, is too long to follow satiation, which overshot "
                f"to {error.satiation:.4g}. Shorten dt (in a scenario, agents.dt): "
                f"{self._step_scales.step:g} is accurate."
            )
        return error

    def add(self, release: Release, species: str | None = None) -> None:
        """Set more animals free now.

        Args:
            release: their density, which `scale` turns into a number of agents, and their state.
            species: the name of their species; by default the first.
        """
        self._require_sound()
        names = list(self._predator_community.species)
        if (species := species or names[0]) not in names:
            raise InputError(f"there is no predator called {species!r}. {suggest(species, names)}")
        self._predator_community.species[species].check(
            self.habitat.prey_values(), release.satiation
        )
        if self._chose_step:  # It was chosen for the first release, which may have been sparser.
            self._check_step(step_scales(self._predator_community, self.habitat, release))
        self._join_population(names.index(species), self._placement_now(release))

    def _placement_now(self, release: Release) -> Placement:
        if not (self._stocks and self.elapsed):
            return Placement(release, self.habitat)
        density = self._stock().density
        return Placement(release, self.habitat, lambda *at: density[self._frame_grid.cell_of(*at)])

    def _join_population(self, kind: int, placement: Placement) -> None:
        """Release agents of the kind with this index. The first kinds are the species."""
        count = placement.count(self.scale)
        self._require_room(self.population + count, self.elapsed)
        self._restart_steps()
        self._release(kind, placement, count)
        self._released, self.running = self._released + count, True
        if self.wall:
            self._remove_behind_wall()
        self._begin_step()

    def abandon(self, position: float) -> None:
        """Remove every agent behind `position` and put a reflecting wall there: a moving window."""
        if self.habitat.boundary == "periodic":
            raise InputError("a ring has no rear to abandon. Use reflecting or absorbing ends.")
        if self.habitat.mask is not None:
            raise InputError("a moving window cannot follow a front on a map that has walls.")
        if not self.wall <= position < self.habitat.length:
            raise InputError(
                f"cannot move the wall to {position:g}: it can go from {self.wall:g}, where it "
                f"stands, to the end at {self.habitat.length:g}."
            )
        self._restart_steps()
        self.wall = float(position)
        self._remove_behind_wall()
        self._begin_step()

    def observe(self) -> Frame:
        """By cell: the density of all agents and of still ones, their mean satiation, the prey.

        With several species there is also `density_NAME` for each.
        """
        names = (
            list(self._predator_community.species)
            if len(self._predator_community.species) > 1
            else []
        )
        members = [
            np.array([label.species == name for label in self._census_labels]) for name in names
        ]
        grid, shape = self._frame_grid, self._frame_grid.shape
        sums = np.zeros((3 + len(names), grid.count))
        for group in self._groups():
            cell = np.ravel_multi_index(grid.cell_of(*self._places(group)), shape)
            counted = [None, self._is_still(group), group["satiation"]]
            for row, weights in enumerate(counted + [each[group["mode"]] for each in members]):
                sums[row] += np.bincount(cell, weights, grid.count)
        counts, resting, satiation, *by_species = sums.reshape(-1, *shape)
        now = partial(self.habitat.prey.at, t=self.elapsed)
        prey = self._stock().density if self._stocks else now(*grid.places.values())
        in_unit_density = self.scale * grid.cell_size
        return {
            "density": counts / in_unit_density,
            "resting": resting / in_unit_density,
            "satiation": np.divide(satiation, counts, out=np.full(shape, np.nan), where=counts > 0),
            "prey": np.where(grid.inside, prey, np.nan),
            **{
                f"density_{n}": each / in_unit_density
                for n, each in zip(names, by_species, strict=True)
            },
        }

    @property
    def eaten(self) -> float:
        """The live prey eaten so far, as density × length, or × area in the plane."""
        return self._stock().eaten if self._stocks else 0.0

    def save(self) -> State:
        """The present state, as new arrays."""
        self._require_sound()
        times = [self.elapsed, self._origin, self._part, self.wall]
        return {
            "built": self._fingerprint(),
            "times": np.array(times),
            "steps": np.array([self._done]),
            "step_calls": np.array([self.steps]),
            "prey": np.array([stock.density for stock in self._stocks]),
            "eaten": np.array([stock.eaten for stock in self._stocks]),
            "generator": generator_as_bytes(self.rng),
            **self._save_agents(),
        }

    def restore(self, state: State) -> None:
        """Take up a state saved by a model built alike, and go on exactly as it would.

        Rows that `datacollector` took after that state are dropped.
        """
        if not np.array_equal(state.get("built", ()), self._fingerprint()):
            raise InputError(
                "this state was saved by another engine, or with another length, scale, dt, "
                "crowding_length or grid of live prey. Build the model as it was built then."
            )
        self.elapsed, self._origin, self._part, self.wall = map(float, state["times"])
        self._done = int(state["steps"][0])
        pairs = zip(state["prey"], state["eaten"], strict=True)
        self._stocks = [Stock(density.copy(), float(eaten)) for density, eaten in pairs]
        self._failure, self.running = None, True
        if "generator" in state:  # Later releases draw from it.
            self.rng = generator_from_bytes(state["generator"])
        self._restore_agents(with_modes(state))
        self._rewind(int(state["step_calls"][0]) if "step_calls" in state else 0)

    def _fingerprint(self) -> Array:
        grid = self._frame_grid.count if self._live_prey else 0
        sizes = [self.habitat.length, self.scale, self.dt, self.crowding_length, grid]
        if self.habitat.width is not None:
            rows = self._frame_grid.y.cells if self._live_prey else 0
            sizes += [self.habitat.width, self._crowding.sides[1], rows]
        return np.array([self._engine_code, *sizes])

    def _check_step(self, scales: StepScales) -> None:
        noted = any(getattr(note, "code", "") == "long-step" for note in self.notes)
        if self.dt > 2 * scales.accurate_step and not noted:
            self.notes.append(
                Diagnostic(
                    "long-step",
                    f"The agents' step, {self.dt:g}{TIME}, is long for these rates and may bias "
                    f"the result. A step of {scales.step:g}{TIME} is accurate.",
                )
            )

    def _require_sound(self) -> None:
        if self._failure:
            raise NumericalError(f"this run cannot go on: {self._failure}")

    def _require_room(self, population: int, time: float) -> None:
        if self.max_agents is not None and population > self.max_agents:
            raise NumericalError(
                f"the population passed the limit of {self.max_agents:,} agents by time "
                f"{time:.6g}. Lower the scale, shorten the run or raise the limit (max_agents; in "
                "a scenario, limits.memory_gb)."
            )

    def _restart_steps(self) -> None:
        """Make the present the start of a step, before the population is changed from outside."""
        if self._part:
            self._stocks = [self._stock()] * 2 if self._stocks else []
            self._cut_step()
            self._origin, self._done, self._part = self.elapsed, 0, 0.0

    def _begin_step(self) -> None:
        """Bring live prey to the middle of the coming step, and take the census."""
        if self._stocks:
            self._stocks[1] = self._prey_after(self._stocks[0], 0.0, self.dt / 2, self._grazers())
        self._survey()

    def _step_prey(self) -> None:
        """Take live prey from the middle of the step that has ended to that of the next."""
        half, grazers = self.dt / 2, self._grazers()
        now = self._prey_after(self._stocks[1], -half, half, grazers)
        self._stocks = [now, self._prey_after(now, 0.0, half, grazers)]
        self._sense_prey()

    def _prey_after(self, stock: Stock, start: float, duration: float, grazers: Grazers) -> Stock:
        """Live prey after a `duration` that begins at `start` into the present step."""
        assert self._live_prey
        time = self._origin + self._done * self.dt + start
        if (span := self._step_scales.time) and not span.repeats:  # A series ends with the run.
            duration = min(duration, span.length - time)
        if duration > 0:
            stock = self._live_prey.advance(stock, grazers, time, duration, self._leg_dates)
        if self._live_prey.overgrazed and _OVERGRAZED not in self.notes:
            self.notes.append(_OVERGRAZED)
        return stock

    def _stock(self) -> Stock:
        """Live prey at the present time."""
        if not self._part:
            return self._stocks[0]
        late = self._part > self.dt / 2
        start = late * self.dt / 2
        return self._prey_after(self._stocks[late], start, self._part - start, self._grazers())

    # What an engine supplies.

    def _take_steps(self, steps: int) -> int:
        """Finish at least one step and at most this many, and say how many."""
        raise NotImplementedError

    def _enter_step(self) -> None:
        """Bring the agents `_part` into the step, on the course that the whole step takes."""
        raise NotImplementedError

    def _cut_step(self) -> None:
        """End the step at `_part`."""
        raise NotImplementedError

    def _survey(self) -> None:
        """Take the census, and take up the walls and the live prey."""
        raise NotImplementedError

    def _sense_prey(self) -> None:
        """Take up the live prey, at the end of a step."""
        raise NotImplementedError

    def _release(self, kind: int, placement: Placement, count: int) -> None:
        """Add this many agents, with the ids that follow `_released`."""
        raise NotImplementedError

    def _remove_behind_wall(self) -> None:
        raise NotImplementedError

    def _grazers(self) -> Grazers:
        raise NotImplementedError

    def _save_agents(self) -> State:
        raise NotImplementedError

    def _restore_agents(self, state: State) -> None:
        raise NotImplementedError


def _require_cells(cells: Cells | None, habitat: Habitat) -> Cells:
    if cells is None:
        if habitat.width is None:
            return 200
        return habitat.cells_for(max(habitat.length, habitat.width) / 100)
    if isinstance(cells, tuple | list) and len(cells) == 2:
        return require_count("cells", cells[0]), require_count("cells", cells[1])
    return require_count("cells", cells)


def require_count(name: str, value: object) -> int:
    """The value, which must be a whole number."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < 1:
        raise InputError(f"{name} is {value!r}; it must be a whole number, 1 or more.")
    return int(value)
