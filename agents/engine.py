"""Prepares a forager and its habitat for the compiled loops, and shares the work among threads."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ..biology.errors import InputError, NumericalError
from ..biology.forager import Forager
from ..biology.formula import Array, require_rate
from ..biology.habitat import Habitat
from ..biology.native import Kernel
from . import layout
from .layout import BLOCK, DEPARTURE, ENTRY, LANES, PREY, RATES, VARIABLES, Records, World
from .sensing import take_census
from .stepping import run, sweep

#: Agent-steps in one compiled call: few enough that Ctrl-C is heard within a second or so.
_EFFORT = 2**24
#: The fewest agent-steps that repay waking a thread.
_SHARE = 2**14
_NO_AGES = np.empty(0)


class Outcome(NamedTuple):
    """Where some steps led. The first `size` of `agents` are alive."""

    steps: int
    agents: Records
    size: int
    departures: Records


class Engine:
    """Advances an array of agents. The result does not depend on the number of threads."""

    def __init__(self, forager: Forager, habitat: Habitat, threads: int, **settings: float) -> None:
        self.forager, self.habitat, self.threads = forager, habitat, threads
        self.settings = np.zeros(1, layout.SETTINGS)
        self._rates = [*(getattr(forager, name) for name in RATES), habitat.prey.density]
        prey, ring = habitat.prey, habitat.boundary == "periodic"
        sensed = set().union(*(rate.variables for rate in self._rates[:PREY]))
        moving = forager.moving_birth.variables | forager.moving_death.variables
        varies = "V" in sensed and (prey.live or not prey.uniform)
        span = habitat.length if prey.period is None else min(prey.period, habitat.length)
        tabled = varies and not prey.live
        table = _tabulate(habitat, span, forager.speed * settings["dt"]) if tabled else None
        self._prey = np.zeros(3) if table is None else table
        self._kernels = {
            row: Kernel([rate], VARIABLES)
            for row, rate in enumerate(self._rates)
            if rate.variables and (row != PREY or (tabled and table is None))
        }
        self._constants = np.zeros((PREY + 1, max(map(_size, self._kernels.values()), default=1)))
        for row, kernel in self._kernels.items():
            self.settings["kernels"][0, row] = kernel.address
            self._constants[row, : _size(kernel)] = kernel.constants
        self.set(
            **settings,
            speed=forager.speed,
            high=math.inf if ring else habitat.length,
            high_absorbs=habitat.boundary == "absorbing",
            ring=habitat.length if ring else 0,
            steady=not (forager.has_satiation or varies or "x" in sensed or moving & {"N", "Q"}),
            table_density=0 if table is None else (len(table) - 2) // 2 * 2 / span,
            crowded=forager.feels_crowding,
            movers_crowded=bool(moving & {"N", "Q"}),
        )
        self._census = np.zeros((1, 3))
        self._workspaces = [self._workspace() for _ in range(threads)]
        self._ledgers = [np.empty(0, ENTRY) for _ in range(threads)]
        #: Whether the agents can neither meet nor change in number.
        self.independent = not forager.breeds_or_dies and habitat.boundary != "absorbing"

    def set(self, **settings: float) -> None:
        for name, value in settings.items():
            self.settings[name] = value

    def survey(self, agents: Records, size: int, live_prey: Array | None) -> None:
        """Take the census, and take up live prey as `LivePrey.table` gives them."""
        if self.forager.feels_crowding:
            self._census = take_census(agents, size, self.settings, self._census)
        if live_prey is not None:
            self._prey = np.append(live_prey, live_prey[-1])
            self.set(table_density=(len(live_prey) - 2) / self.habitat.length, table_offset=0.5)

    def advance(self, agents: Records, size: int, time: float, steps: int, limit: int) -> Outcome:
        """Take from one to `steps` steps, starting at `time`. Stop if `size` passes `limit`."""
        if self.independent:
            steps = min(steps, max(8, _EFFORT // max(size, 1)))
            # Each block goes through all the steps while it is in the cache.
            blocks = (agents[start : min(start + BLOCK, size)] for start in range(0, size, BLOCK))
            queue = iter(list(blocks))

            def work(thread: int) -> None:
                for block in queue:
                    self._run(thread, block, len(block), time, steps, effort=2**62)

            self._share(work, min(self.threads, -(-size // BLOCK), size * steps // _SHARE))
            return Outcome(steps, agents, size, np.empty(0, DEPARTURE))
        threads = min(self.threads, size // _SHARE)
        if threads < 2:
            return self._run(0, agents, size, time, steps, limit=limit)
        self._sweep_together(agents, size, time, threads)
        return self._run(0, agents, size, time, 1, swept=size, limit=limit)

    def _sweep_together(self, agents: Records, size: int, time: float, threads: int) -> None:
        """Each thread sweeps a run of blocks, and their ledgers are joined in the first one's."""
        cuts = [round(size * k / threads / BLOCK) * BLOCK for k in range(threads)] + [size]
        spaces, ledgers, world = self._workspaces[:threads], self._ledgers, self._world()

        def work(k: int) -> None:
            ledgers[k] = sweep(spaces[k], agents, cuts[k], cuts[k + 1], _NO_AGES, world, ledgers[k])
            self._check(spaces[k], time)

        self._share(work, threads)
        used = [int(space["entries"][0]) for space in spaces]
        parts = [
            ledger[:count].view(np.uint8) for ledger, count in zip(ledgers, used, strict=False)
        ]
        ledgers[0] = np.concatenate(parts).view(ENTRY)
        for space in spaces:
            space["entries"] = 0
        spaces[0]["entries"] = sum(used)

    def _run(
        self,
        thread: int,
        agents: Records,
        size: int,
        time: float,
        steps: int,
        *,
        swept: int = 0,
        limit: int = 2**62,
        effort: int = _EFFORT,
    ) -> Outcome:
        space, dt = self._workspaces[thread], float(self.settings["dt"][0])
        taken, agents, size, self._census, self._ledgers[thread], departures, departed = run(
            space,
            agents,
            size,
            self._world(),
            self._ledgers[thread],
            np.empty(0, DEPARTURE),
            steps,
            swept,
            limit,
            effort,
        )
        space["entries"] = 0
        self._check(space, time + taken * dt)
        return Outcome(taken, agents, size, departures[:departed])

    def _share(self, work: Callable[[int], None], threads: int) -> None:
        if threads < 2:
            work(0)
            return
        with ThreadPoolExecutor(threads - 1) as pool:
            others = [pool.submit(work, thread) for thread in range(1, threads)]
            work(0)
            for other in others:
                other.result()

    def _world(self) -> World:
        return World(self.settings, self._constants, self._prey, self._census)

    def _workspace(self) -> Records:
        """Lanes that start on a cache line, with all that is constant filled in."""
        memory = np.zeros(LANES.itemsize + 64, np.uint8)
        start = -memory.ctypes.data % 64
        space = memory[start : start + LANES.itemsize].view(LANES)
        space["failed"] = -1
        for row, rate in enumerate(self._rates):
            space["rates"][0, row] = 0 if rate.variables else rate()
        space["sensed"][0, layout.V] = space["rates"][0, PREY]
        return space

    def _check(self, space: Records, time: float) -> None:
        if (lane := int(space["failed"][0])) >= 0:
            space["failed"], space["entries"] = -1, 0
            self._explain(space[0], lane, time + self.settings["dt"][0] - space["left"][0, lane])

    def _explain(self, lanes: Any, lane: int, time: float) -> NoReturn:
        """Name the rate that failed in this lane."""
        for kernel in self._kernels.values():
            if (failure := kernel.failure) is not None:
                kernel.failure = None
                if not isinstance(failure, ArithmeticError | ValueError):
                    raise failure
        values = dict(zip(VARIABLES, lanes["sensed"][:, lane], strict=True))
        place = values["x"] % self.habitat.length if self.settings["ring"][0] else values["x"]
        where = f"near time {time:.6g} and x = {place:.6g}"
        others = ("starting", "resting") if lanes["heading"][lane] else ("turn", "stop", "moving")
        try:
            self.habitat.prey.at(place)
            for name in RATES[1:]:
                if not name.startswith(others):
                    require_rate(name, getattr(self.forager, name), **values)
        except (ArithmeticError, ValueError) as error:
            cause = error if isinstance(error, InputError) else f"a rate failed: {error}."
            raise NumericalError(f"{where}, {cause}") from None
        raise NumericalError(
            f"{where}, dS/dt or a rate is negative or not finite where it may not be, at S = "
            f"{values['S']:.6g} and V = {values['V']:.6g}. Check the formulas, or shorten dt."
        )


def _size(kernel: Kernel) -> int:
    return len(kernel.constants)


def _tabulate(habitat: Habitat, span: float, stride: float) -> Array | None:
    """The prey over `span`, if straight lines between a few thousand values are good to 1e-5.

    The test is made at places far closer together than a `stride`, the distance of one step.
    """
    places = np.linspace(0, span, 2**16 + 1)
    if places[1] > stride / 4:
        return None
    exact = habitat.prey.at(places)
    allowed = 1e-5 * (exact + exact.mean())
    for skip in (128, 64, 32, 16, 8, 4):
        table = exact[::skip]
        if (np.abs(np.interp(places, places[::skip], table) - exact) <= allowed).all():
            # A table repeats. Without a period, a spare interval keeps its two ends apart.
            return np.append(table, [table[-1]] * (1 if span < habitat.length else 2))
    return None
