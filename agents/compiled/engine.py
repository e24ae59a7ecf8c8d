"""Prepares a forager and its habitat for the compiled loops, and shares the work among threads."""

import math
import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, require_rate
from ...core.kernels import Kernel
from ..breakpoints import Breakpoints
from . import layout
from .layout import BLOCK, DEPARTURE, ENTRY, LANES, PREY, RATES, VARIABLES, Records, World
from .prey_table import as_table, tabulate
from .sensing import take_census
from .stepping import run, sweep

#: Agent-steps in one compiled call: few enough that Ctrl-C is heard within a second or so.
_EFFORT = 2**24
#: The fewest agents in a step that repay waking the threads.
_CROWD = 32 * BLOCK


@cache
def _other_threads(threads: int) -> ThreadPoolExecutor:
    """They start when first given work and are kept, since new ones are slow to find a core."""
    return ThreadPoolExecutor(threads)


if hasattr(os, "register_at_fork"):  # A forked process has none of its parent's threads.
    os.register_at_fork(after_in_child=_other_threads.cache_clear)


class Outcome(NamedTuple):
    """Where some steps led. The first `size` of `agents` are alive."""

    steps: int
    agents: Array
    size: int
    departures: Records


class Engine:
    """Advances a matrix of agents. The result does not depend on the number of threads."""

    def __init__(
        self,
        forager: Forager,
        habitat: Habitat,
        breakpoints: Breakpoints,
        threads: int,
        **settings: float,
    ) -> None:
        self.forager, self.habitat, self.threads = forager, habitat, threads
        self.dt, self._breakpoints = settings["dt"], breakpoints.places
        #: Whether the agents can neither meet nor change in number.
        self.independent = not forager.breeds_or_dies and habitat.boundary != "absorbing"
        self._settings = np.zeros(1, layout.SETTINGS)
        self._rates = [*(getattr(forager, name) for name in RATES), habitat.prey.density]
        self._census, self._prey = np.zeros((1, 3)), np.zeros((1, 2))
        prey, ring = habitat.prey, habitat.boundary == "periodic"
        sensed = set().union(*(rate.variables for rate in self._rates[:PREY]))
        moving = forager.moving_birth.variables | forager.moving_death.variables
        varies = "V" in sensed and (prey.live or not prey.uniform)
        fixed = varies and not prey.live
        # On a ring that is a whole number of periods long, a table repeats by itself.
        period = min(prey.period or math.inf, habitat.length)
        seamless = abs(math.remainder(habitat.length, period)) < 1e-13 * habitat.length
        stride = forager.speed * self.dt
        values = tabulate(habitat, period, stride, breakpoints) if fixed else None
        repeats = False
        if values is not None:
            repeats = period < habitat.length or abs(values[-1] - values[0]) <= 1e-9 * values.mean()
            self._prey = as_table(values, repeats)
            self.set(table_density=(len(values) - 1) / period)
        self._kernels = {
            row: Kernel([rate], VARIABLES)
            for row, rate in enumerate(self._rates)
            if rate.variables and (row != PREY or (fixed and values is None))
        }
        self.set(
            **settings,
            speed=forager.speed,
            cycle=breakpoints.cycle,
            margin=breakpoints.margin,
            high=math.inf if ring else habitat.length,
            high_absorbs=habitat.boundary == "absorbing",
            ring=habitat.length if ring else 0,
            wraps=ring and bool(sensed - {"S", "V"} or (varies and not (seamless and repeats))),
            only_turns=not (forager.breeds_or_dies or forager.rests) and forager.starting.is_zero,
            steady=not (forager.has_satiation or varies or "x" in sensed or moving & {"N", "Q"}),
            crowded=forager.feels_crowding,
            movers_crowded=bool(moving & {"N", "Q"}),
        )
        self.connect()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.connect()  # The addresses of another process mean nothing here.

    def set(self, **settings: float) -> None:
        for name, value in settings.items():
            self._settings[name] = value

    def take_controls(self) -> Array:
        """The control variates that one thread has tallied since the last call."""
        controls = self._workspaces[0]["controls"][0]
        taken, controls[:] = controls.T.copy(), 0
        return np.asarray(taken)

    def survey(self, agents: Array, size: int, live_prey: Array | None) -> None:
        """Take the census, and take up live prey as `LivePrey.table` gives them."""
        if self.forager.feels_crowding:
            self._census = take_census(agents, size, self._settings, self._census)
        if live_prey is not None:
            self._prey = as_table(live_prey, repeats=False)
            self.set(table_density=(len(live_prey) - 2) / self.habitat.length, table_offset=0.5)

    def advance(self, agents: Array, size: int, time: float, steps: int) -> Outcome:
        """Take up to `steps` steps, starting at `time`. Stop if `size` passes the limit."""
        limit = self._settings["limit"][0]
        steps = min(steps, max(16, _EFFORT // max(size, 1)))
        if self.independent:
            self._advance_independent(agents, size, time, steps)
            return Outcome(steps, agents, size, np.empty(0, DEPARTURE))
        if self.threads == 1 or size < _CROWD:
            return self._run(agents, size, time, steps, 0)
        taken, departures = 0, []
        while taken < steps and _CROWD <= size <= limit and taken * size < _EFFORT:
            self._sweep_together(agents, size, time + taken * self.dt)
            done, agents, size, left = self._run(agents, size, time + taken * self.dt, 1, size)
            left["step"] += taken
            departures.append(left)
            taken += done
        return Outcome(taken, agents, size, np.concatenate(departures))

    def _advance_independent(self, agents: Array, size: int, time: float, steps: int) -> None:
        event_logs, world, ages = self._event_logs, self._world(), np.empty(0)

        def work(thread: int, start: int, stop: int) -> None:
            space = self._workspaces[thread]
            event_logs[thread] = sweep(
                space, agents, start, stop, ages, world, event_logs[thread], steps
            )
            self._check(space, time + space["step"][0] * self.dt)

        self._share(work, size, BLOCK * max(1, 16 // steps))

    def _sweep_together(self, agents: Array, size: int, time: float) -> None:
        """All threads sweep, and what they write is joined in order in the first event log."""
        event_logs, world, ages = self._event_logs, self._world(), np.empty(0)
        pages: dict[int, bytes] = {}

        def work(thread: int, start: int, stop: int) -> None:
            space = self._workspaces[thread]
            event_logs[thread] = sweep(
                space, agents, start, stop, ages, world, event_logs[thread], 1
            )
            pages[start] = event_logs[thread][: space["entries"][0]].tobytes()
            space["entries"] = 0
            self._check(space, time)

        self._share(work, size, BLOCK * max(1, size // (6 * self.threads * BLOCK)))
        event_logs[0] = np.frombuffer(bytearray().join(pages[at] for at in sorted(pages)), ENTRY)
        self._workspaces[0]["entries"] = len(event_logs[0])

    def _share(self, work: Callable[[int, int, int], None], size: int, stride: int) -> None:
        """Call `work(thread, start, stop)` for each `stride` of agents, on any free thread."""
        starts = deque(range(0, size, stride))

        def serve(thread: int) -> None:
            while True:
                try:
                    start = starts.popleft()
                except IndexError:
                    return
                work(thread, start, min(start + stride, size))

        pool = _other_threads(self.threads)
        others = [pool.submit(serve, k) for k in range(1, min(self.threads, len(starts)))]
        try:
            serve(0)
        finally:
            starts.clear()
        for other in others:
            other.result()

    def _run(self, agents: Array, size: int, time: float, steps: int, swept: int) -> Outcome:
        space, event_log, world = self._workspaces[0], self._event_logs[0], self._world()
        taken, agents, size, self._census, self._event_logs[0], departures = run(
            space, agents, size, world, event_log, steps, swept, _EFFORT
        )
        space["entries"] = 0
        self._check(space, time + taken * self.dt)
        return Outcome(taken, agents, size, departures)

    def _world(self) -> World:
        return World(self._settings, self._constants, self._prey, self._census, self._breakpoints)

    def connect(self) -> None:
        """Point the compiled loops at the rates, and give each thread a place to work."""
        width = max((len(kernel.constants) for kernel in self._kernels.values()), default=1)
        self._constants = np.zeros((PREY + 1, width))
        for row, kernel in self._kernels.items():
            kernel.failure = None
            self._settings["kernels"][0, row] = kernel.address
            self._constants[row, : len(kernel.constants)] = kernel.constants
        self._workspaces = [self._workspace() for _ in range(self.threads)]
        self._event_logs = [np.empty(0, ENTRY) for _ in range(self.threads)]

    def _workspace(self) -> Records:
        """Lanes that start on a cache line, with all that is constant filled in."""
        memory = np.zeros(LANES.itemsize + 128, np.uint8)
        start = -memory.ctypes.data % 64
        space = memory[start : start + LANES.itemsize].view(LANES)
        space["failed"], space["to_breakpoint"] = -1, math.inf
        for row, rate in enumerate(self._rates):
            space["rates"][0, row] = 0 if rate.variables else rate()
        space["sensed"][0, layout.V] = space["rates"][0, PREY]
        return space

    def _check(self, space: Records, time: float) -> None:
        """Raise whatever went wrong in the step that began at `time`."""
        lane, space["failed"] = int(space["failed"][0]), -1
        for kernel in self._kernels.values():
            if isinstance(failure := kernel.failure, ArithmeticError | ValueError):
                raise NumericalError(
                    f"near time {time:.6g}, {kernel.rates[0]} is not finite ({failure})."
                ) from failure
            if failure is not None:
                raise failure
        if lane >= 0:
            self._explain(space[0], lane, time + self.dt - space["left"][0, lane])

    def _explain(self, lanes: Any, lane: int, time: float) -> NoReturn:
        """Name the rate that failed in this lane."""
        values = dict(zip(VARIABLES, lanes["sensed"][:, lane], strict=True))
        place = values["x"] % self.habitat.length if self._settings["ring"][0] else values["x"]
        where = f"near time {time:.6g} and x = {place:.6g}"
        others = ("starting", "resting") if lanes["heading"][lane] else ("turn", "stop", "moving")
        try:
            self.habitat.prey.at(place)
            for name in RATES[1:]:
                if not name.startswith(others):
                    require_rate(name, getattr(self.forager, name), **values)
        except InputError as error:
            raise NumericalError(f"{where}, {error}") from None
        raise NumericalError(
            f"{where}, dS/dt is not finite at S = {values['S']:.6g}, V = {values['V']:.6g}. "
            "Change it, or shorten dt."
        )
