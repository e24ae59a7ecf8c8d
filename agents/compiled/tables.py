"""Turns a forager and its habitat into a `Plan`, and the numbers and tables that go with it."""

import math
import threading
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.formula import Array, Formula, Rate
from ...core.kernels import Kernel
from ..arena import axes_of, curve_margin
from ..breakpoints import Breakpoints, Lines
from ..transects import find_transects
from ..turns import Turns
from . import layout
from .layout import LAWS, LEGS, LINES, MASK, PREY, PREY_TABLE, RATES, TURNS, World
from .legs import compile_legs
from .plan import Law, Plan, law_of
from .prey_table import tabulate

_COMPILING = threading.Lock()


class Tables:
    """All that the compiled legs read.

    Attributes:
        world: the settings and the addresses of the tables.
        kernels: the rates that the legs call, since they cannot work them out themselves.
    """

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        breakpoints: Breakpoints,
        dt: float,
        weighted: bool,
    ) -> None:
        self._habitat, self._arrays = habitat, dict[int, Array]()
        rates: list[Rate] = [getattr(forager, name) for name in RATES]
        felt = any("V" in rate.variables for rate in rates)
        rates += [Formula(0), *(curve.level for curve in breakpoints.curves)]
        self.world = World(np.zeros(1, layout.SETTINGS), np.zeros(LAWS + 2 * len(rates), np.int64))
        self.set(speed=forager.speed, dt=dt, dimensions=habitat.dimensions)
        self.set(past_curve=curve_margin(habitat, breakpoints) / forager.speed)
        self.set_wall(0.0)
        prey = self._add_prey(forager, breakpoints, dt) if felt else "law"
        if felt and prey == "law":
            rates[PREY] = habitat.prey.density
        if grid := habitat.prey.map:
            self.set(tiles=grid.density.shape[::-1])
        if habitat.mask is not None:
            self.add(MASK, habitat.mask)
        turns = Turns(forager.turn_angle) if forager.turn_angle else None
        if turns:
            self.set(narrowing=turns.narrowing)
            self.add(TURNS, [] if turns.table is None else turns.table)
        self.kernels: dict[int, Kernel] = {}
        lines = (Lines((1.0, 0.0), 0.0, breakpoints),) * bool(breakpoints.places.size)
        self.plan = Plan(
            laws=tuple(self._add_law(*each) for each in enumerate(rates)),
            periodic=tuple(axis.periodic for axis in axes_of(habitat)),
            prey=prey,
            absorbs="absorbing" in (habitat.boundary, habitat.sides),
            tiled=grid is not None,
            masked=habitat.mask is not None,
            lines=tuple(self._add_lines(*each) for each in enumerate(lines + breakpoints.lines)),
            curves=tuple(curve.repeats for curve in breakpoints.curves),
            tabled_turns=turns is not None and turns.table is not None,
            weighted=weighted,
        )

    def connect(self) -> int:
        """Compile the legs, and point at them and at the tables. Returns their rows of lanes."""
        with _COMPILING:  # Of two copies made at once, the cache would keep only one alive.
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
            self.world.settings[name][0] = value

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
        self.add(PREY_TABLE, table)
        cells = np.array(table.shape[::-1]) - 2
        self.set(table_density=cells / self.world.settings["high"][0], table_row=table.shape[-1])

    def _add_law(self, number: int, rate: Rate) -> Law:
        law, parameters = law_of(rate)
        if law.expression is None:
            self.kernels[number] = Kernel([rate], law.variables)
        called = self.kernels.get(number)
        self.add(LAWS + 2 * number, called.constants if called else parameters)
        return law

    def _add_lines(self, number: int, lines: Lines) -> int:
        (normal_x, normal_y), start, across = lines
        numbers = {"normal_x": normal_x, "normal_y": normal_y, "start": start}
        for name, value in {**numbers, "cycle": across.cycle, "margin": across.margin}.items():
            self.world.settings[name][0, number] = value
        halvings = (across.places.size - 1).bit_length()
        spare = np.full(2**halvings + 1 - across.places.size, math.inf)
        self.add(LINES + number, np.append(across.places, spare))
        return halvings

    def _add_prey(
        self, forager: Forager, breakpoints: Breakpoints, dt: float
    ) -> Literal["law", "table", "repeating", "seamless", "live", "map"]:
        habitat, prey = self._habitat, self._habitat.prey
        if prey.live:
            return "live"
        if prey.map:
            self.add(PREY_TABLE, prey.map.density)
            return "map"
        if prey.uniform:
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
        if (values := tabulate(line, period, forager.speed * dt, rough)) is None:
            return "law"
        self.add(PREY_TABLE, np.append(values, values[-1]))
        self.set(table_period=period, table_density=(len(values) - 1) / period)
        whole = abs(math.remainder(line.length, period)) < 1e-13 * line.length
        if whole and line.boundary == "periodic":
            return "seamless"
        return "repeating" if period < line.length else "table"
