"""Turns a forager and its habitat into a `Plan`, and the numbers and tables that go with it."""

import math
import threading
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...biology.forager import Forager
from ...biology.turn_angle import TurnAngle
from ...core.formula import Array, Formula, Rate
from ...core.kernels import Kernel
from ..arena import axes_of, curve_margin
from ..breakpoints import Breakpoints, Lines
from ..population import counted_in, mode_labels
from ..step_size import StepScales
from ..transects import find_transects
from ..turns import Turns
from . import layout
from .layout import LAWS, LEGS, LINES, MASK, PACES, PREY_TABLE, TURNS, World
from .legs import compile_legs
from .plan import Law, ModeLaws, Plan, PreySource, SwitchLaws, law_of
from .prey_table import tabulate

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
        forager, habitat, breakpoints = scales.forager, scales.habitat, scales.breakpoints(dt)
        self._habitat, self._arrays = habitat, {TURNS: np.empty(0)}
        self._settings, self._law_count = np.zeros(1, layout.SETTINGS), 0
        self.kernels: dict[int, Kernel] = {}
        steady = not any(mode.speed.variables for mode in forager.modes.values())
        self.set(dt=dt, stride=scales.speed * dt * (1 if steady else _SPEED_MARGIN))
        self.set(modes=len(forager.modes), types=len(forager.types), dimensions=habitat.dimensions)
        self.set(past_curve=curve_margin(habitat, breakpoints))
        self.set_wall(0.0)
        laws = tuple(self._add_mode(forager, index) for index in modes)
        used = {
            name for mode in laws for law in (mode.speed, *mode.events) for name in law.variables
        }
        felt = "V" in used | forager.satiation.variables
        prey = self._add_prey(breakpoints, scales.speed * dt) if felt else "law"
        if grid := habitat.prey.map:
            self.set(tiles=grid.density.shape[::-1])
        if habitat.mask is not None:
            self._arrays[MASK] = habitat.mask.astype(float, order="C")
        self._arrays[PACES] = np.repeat(forager.types.pace, len(forager.modes))
        labels = mode_labels(forager)
        members = {name: counted_in(name, labels) for name in forager.densities if name in used}
        lines = (Lines((1.0, 0.0), 0.0, breakpoints),) * bool(breakpoints.places.size)
        self.plan = Plan(
            modes=laws,
            mode_count=len(labels),
            has_types=forager.types.pace != (1.0,),
            satiation=self._add_law(forager.satiation),
            prey=prey,
            prey_law=self._add_law(habitat.prey.density if felt and prey == "law" else 0.0),
            densities=tuple((n, tuple(i for i in modes if m[i])) for n, m in members.items()),
            periodic=tuple(axis.periodic for axis in axes_of(habitat)),
            absorbs="absorbing" in (habitat.boundary, habitat.sides),
            tiled=grid is not None,
            masked=habitat.mask is not None,
            lines=tuple(self._add_lines(*each) for each in enumerate(lines + breakpoints.lines)),
            curves=tuple((self._add_law(c.level), c.repeats) for c in breakpoints.curves),
            observer=observer,
        )
        self.world = World(
            self._settings,
            np.zeros(LAWS + 2 * self._law_count, np.int64),
            _offspring(forager),
            np.array([*members.values()], np.int64).reshape(-1, len(labels)),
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
        self.add(PREY_TABLE, table)
        cells = np.array(table.shape[::-1]) - 2
        self.set(table_density=cells / self._settings["high"][0], table_row=table.shape[-1])

    def _add_law(self, given: Rate | float) -> Law:
        rate, number = given if isinstance(given, Rate) else Formula(given), self._law_count
        law, parameters = law_of(rate, number)
        if law.expression is None:
            self.kernels[number] = Kernel([rate], law.variables)
        called, self._law_count = self.kernels.get(number), number + 1
        self._arrays[LAWS + 2 * number] = called.constants if called else np.array(parameters)
        return law

    def _add_mode(self, forager: Forager, index: int) -> ModeLaws:
        names, add = list(forager.modes), self._add_law
        mode = forager.modes[names[index]]
        turns, first = Turns(mode.turn_angle or TurnAngle()), None
        if turns.table is not None:
            first = len(self._arrays[TURNS])
            self._arrays[TURNS] = np.append(self._arrays[TURNS], turns.table)
        switches = tuple(
            SwitchLaws(names.index(name), add(switch.rate), add(switch.keeps_heading))
            for name, switch in mode.to.items()
            if not switch.rate.is_zero
        )
        speed, turning, birth, death = map(add, (mode.speed, mode.turning, mode.birth, mode.death))
        angles = add(mode.mean_cosine), add(turns.narrowing if first is None else 1.0), first
        return ModeLaws(index, speed, turning, switches, birth, death, *angles)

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
        if (values := tabulate(line, period, stride, rough)) is None:
            return "law"
        self._arrays[PREY_TABLE] = np.append(values, values[-1])
        self.set(table_period=period, table_density=(len(values) - 1) / period)
        whole = abs(math.remainder(line.length, period)) < 1e-13 * line.length
        if whole and line.boundary == "periodic":
            return "seamless"
        return "repeating" if period < line.length else "table"


def _offspring(forager: Forager) -> Array:
    """`World.offspring`."""
    names, types = list(forager.modes), range(len(forager.types))
    young = [names.index(mode.offspring or name) for name, mode in forager.modes.items()]
    by_type = [[forager.types.chance_of_young(i, j) for j in types] for i in types]
    sums = np.kron(by_type, np.eye(len(names))[young]).cumsum(axis=1)
    return np.asarray(sums / sums[:, -1:])
