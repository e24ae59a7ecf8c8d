"""Turns a forager and its habitat into a `Plan`, and the numbers and tables that go with it."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...biology.turn_angle import TurnAngle
from ...core.errors import InputError
from ...core.formula import Array, Formula, Rate
from ...core.kernels import Kernel
from ..arena import axes_of, curve_margin
from ..population import counted_in, mode_labels
from ..scales.breakpoints import Breakpoints, Lines
from ..scales.step_size import StepScales
from ..scales.transects import find_transects
from ..turns import Turns
from . import layout
from .layout import DATES, LAWS, LEGS, LINES, MASK, MOST_LINES, PACES, PREY_TABLE, TURNS, World
from .legs import compile_legs
from .plan import Law, ModeLaws, Plan, PreySource, SwitchLaws, law_of
from .prey_table import tabulate
from .simd.self_check import check_compiler

_COMPILING = threading.Lock()
#: A speed that varies is known from a sample, so this many times the highest is allowed for.
_SPEED_MARGIN = 1.5


class Tables:
    """All that the compiled legs read.

    Args:
        scales: those of the forager in its habitat.
        dt: the step.
        modes: the indices of the modes that an agent can be in.
        observer: that of the `Plan`.

    Attributes:
        world: the settings and the addresses of the tables.
        kernels: the rates that the legs call, since they cannot work them out themselves.
    """

    def __init__(
        self,
        scales: StepScales,
        dt: float,
        modes: Sequence[int],
        observer: Callable[..., None] | None,
    ) -> None:
        habitat, breakpoints, dates = scales.habitat, scales.breakpoints(dt), scales.dates(dt)
        species = self._species = scales.community.species
        labels = self._labels = [label for each in species.items() for label in mode_labels(*each)]
        #: The name under which each set of modes is sensed as a density.
        self._densities: dict[tuple[int, ...], str] = {}
        self._habitat = habitat
        self._arrays: dict[int, Array] = {TURNS: np.empty(0)}
        self._settings, self._law_count = np.zeros(1, layout.SETTINGS), 0
        self.kernels: dict[int, Kernel] = {}
        self._digestion = {name: self._add_law(each.satiation) for name, each in species.items()}
        laws = tuple(map(self._add_mode, modes))
        steady = not any(law.variables for mode in laws for law in (mode.speed, *mode.drift))
        self.set(dt=dt, stride=scales.speed * dt * (1 if steady else _SPEED_MARGIN))
        self.set(modes=len(labels), dimensions=habitat.dimensions)
        self.set(
            past_curve=curve_margin(habitat, breakpoints)
            / (scales.speed if any(m.drift for m in laws) else 1)
        )
        self.set_wall(0.0)
        felt = any("V" in law.variables for mode in laws for law in mode.laws)
        prey = self._add_prey(breakpoints, scales.speed * dt) if felt else "law"
        if grid := habitat.prey.map:
            self.set(tiles=grid.density.shape[::-1])
        if habitat.mask is not None:
            self._arrays[MASK] = habitat.mask.astype(float, order="C")
        paces = np.ones((max(len(each.types) for each in species.values()), len(labels)))
        for index, label in enumerate(labels):
            own = species[label.species].types.pace
            paces[: len(own), index] = own
        self._arrays[PACES] = paces
        if len(breakpoints.lines) > MOST_LINES:
            raise InputError("these species' rates jump along too many directions. Use fewer.")
        lines = (Lines((1.0, 0.0), 0.0, breakpoints),) * bool(breakpoints.places.size)
        self.plan = Plan(
            modes=laws,
            mode_count=len(labels),
            has_types=len(paces) > 1 or bool((paces != 1).any()),
            prey=prey,
            prey_law=self._add_law(habitat.prey.density if felt and prey == "law" else 0.0),
            densities=tuple(
                (name, tuple(i for i in members if i in modes))
                for members, name in self._densities.items()
            ),
            periodic=tuple(axis.periodic for axis in axes_of(habitat)),
            absorbs="absorbing" in (habitat.boundary, habitat.sides),
            tiled=grid is not None,
            masked=habitat.mask is not None,
            lines=tuple(self._add_lines(*each) for each in enumerate(lines + breakpoints.lines)),
            dates=self._add_lines(DATES, Lines((1.0, 0.0), 0.0, dates)) if dates.places.size else 0,
            curves=tuple((self._add_law(c.level), c.repeats) for c in breakpoints.curves),
            observer=observer,
        )
        self.world = World(
            self._settings,
            np.zeros(LAWS + 2 * self._law_count, np.int64),
            self._offspring(len(paces)),
            np.array(
                [np.isin(range(len(labels)), each) for each in self._densities], np.int64
            ).reshape(-1, len(labels)),
        )

    def connect(self) -> int:
        """Compile the legs, and point at them and at the tables. Returns their rows of lanes."""
        with _COMPILING:  # Of two copies made at once, the cache would keep only one alive.
            check_compiler()
            legs, addresses = compile_legs(self.plan), self.world.tables
        addresses[LEGS] = legs.address
        for table, values in self._arrays.items():
            addresses[table] = values.ctypes.data
        for number, kernel in self.kernels.items():
            addresses[LAWS + 2 * number + 1], kernel.failure = kernel.address, None
        return legs.rows

    def set(self, **settings: ArrayLike) -> None:
        """Set numbers of `layout.SETTINGS`. One number serves for both axes."""
        for name, value in settings.items():
            self._settings[name][0] = value

    def add(self, table: int, values: ArrayLike) -> None:
        """Keep a copy of these values as a table."""
        self._arrays[table] = np.array(values, dtype=float, order="C")
        self.world.tables[table] = self._arrays[table].ctypes.data

    def __getitem__(self, table: int) -> Array:
        return self._arrays[table]

    def set_wall(self, wall: float) -> None:
        """Take up the edges, with the left one at `wall`."""
        low, high, periodic, absorbs, tile = zip(*axes_of(self._habitat, wall), strict=True)
        self.set(low=low, high=high, periodic=periodic, tile=tile)
        self.set(
            low_absorbs=[ends[0] for ends in absorbs], high_absorbs=[ends[1] for ends in absorbs]
        )

    def set_live_prey(self, table: Array) -> None:
        """Take up live prey as `LivePrey.table` gives them."""
        if PREY_TABLE in self._arrays:
            self._arrays[PREY_TABLE][...] = table
            return
        self.add(PREY_TABLE, table)
        cells = np.array(table.shape[::-1]) - 2
        self.set(table_density=cells / self._settings["high"][0], table_row=table.shape[-1])

    def _add_law(self, given: Rate | float, species: str = "") -> Law:
        rate, number = given if isinstance(given, Rate) else Formula(given), self._law_count
        law, parameters = law_of(rate, number)
        if law.expression is None:
            self.kernels[number] = Kernel([rate], law.variables)
        called, self._law_count = self.kernels.get(number), number + 1
        self._arrays[LAWS + 2 * number] = (
            called.constants if called else np.array(parameters, float)
        )
        return law._replace(sensed=tuple(self._sensed_as(name, species) for name in law.variables))

    def _sensed_as(self, variable: str, species: str) -> str:
        if not species or variable not in self._species[species].densities:
            return variable
        members = counted_in(variable, species, self._labels)
        return self._densities.setdefault(members, f"density {len(self._densities)}")

    def _index(self, species: str, mode: str) -> int:
        return [label[:2] for label in self._labels].index((species, mode))

    def _offspring(self, types: int) -> Array:
        """`World.offspring`."""
        chances = np.zeros((types, len(self._labels)) * 2)
        for index, (species, name, _) in enumerate(self._labels):
            forager = self._species[species]
            young = self._index(species, forager.modes[name].offspring or name)
            for i, j in np.ndindex(types, len(forager.types)):
                chances[i, index, j, young] = forager.types.chance_of_young(i, j)
        sums = chances.reshape(types * len(self._labels), -1).cumsum(axis=1)
        return np.divide(sums, sums[:, -1:], out=np.ones_like(sums), where=sums[:, -1:] > 0)

    def _add_mode(self, index: int) -> ModeLaws:
        species, own_name, _ = self._labels[index]
        mode, add = self._species[species].modes[own_name], partial(self._add_law, species=species)
        turns, first = Turns(mode.turn_angle or TurnAngle()), None
        if turns.table is not None:
            first = len(self._arrays[TURNS])
            self._arrays[TURNS] = np.append(self._arrays[TURNS], turns.table)
        switches = tuple(
            SwitchLaws(self._index(species, name), add(switch.rate), add(switch.keeps_heading))
            for name, switch in mode.to.items()
            if not switch.rate.is_zero
        )
        speed, turning, birth, death = map(add, (mode.speed, mode.turning, mode.birth, mode.death))
        angles = add(mode.mean_cosine), add(turns.narrowing if first is None else 1.0), first
        drift, digestion = tuple(map(add, mode.drift)), self._digestion[species]
        return ModeLaws(index, digestion, speed, drift, turning, switches, birth, death, *angles)

    def _add_lines(self, number: int, lines: Lines) -> int:
        (normal_x, normal_y), start, across = lines
        numbers = {"normal_x": normal_x, "normal_y": normal_y, "start": start}
        for name, value in {**numbers, "cycle": across.cycle, "margin": across.margin}.items():
            self._settings[name][0, number] = value
        halvings = (across.places.size - 1).bit_length()
        spare = np.full(2**halvings + 1 - across.places.size, math.inf)
        self._arrays[LINES + number] = np.append(across.places, spare)
        return halvings

    def _add_prey(self, breakpoints: Breakpoints, stride: float) -> PreySource:
        habitat, prey = self._habitat, self._habitat.prey
        if prey.live:
            return "live"
        if prey.map:
            self._arrays[PREY_TABLE] = prey.map.density.astype(float, order="C")
            return "map"
        if prey.uniform or prey.changes_in_time:
            return "law"
        line = habitat
        if habitat.dimensions == 2:
            if law_of(prey.density)[0].expression is not None:
                return "law"
            transect, *others = find_transects(Forager(1, "V"), habitat)
            if others:
                return "law"
            line = transect.habitat
            self.set(table_normal=transect.normal, table_start=transect.start)
        period = min(line.prey.period or math.inf, line.length)
        # A seam is one breakpoint in a cycle, and does not make the ground rough.
        across = [each for each in breakpoints.lines if each.across.in_cycle.size > 1]
        rough = bool(breakpoints.places.size or across)
        if (values := tabulate(line, period, stride, rough)) is None:
            return "law"
        self._arrays[PREY_TABLE] = np.append(values, values[-1])
        self.set(table_period=period, table_density=(len(values) - 1) / period)
        whole = abs(math.remainder(line.length, period)) < 1e-13 * line.length
        if whole and line.boundary == "periodic":
            return "seamless"
        return "repeating" if period < line.length else "table"
