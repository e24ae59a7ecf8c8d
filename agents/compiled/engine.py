"""Advances a matrix of agents with the compiled loops, and shares the work among threads."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...core.errors import InputError, NumericalError, option
from ...core.formula import Array, require_rate
from ...core.threads import side_by_side
from ..arena import axes_of
from ..crowding import CrowdingGrid
from ..scales.step_size import RateFailure, StepScales
from . import layout
from .census import blank_counts
from .layout import (
    BLOCK,
    DEPARTURE,
    GAP,
    LISTS,
    LOGGED,
    PLACES,
    WIDTH,
    Census,
    Records,
    Workspace,
)
from .simd.vectors import LENGTH
from .stepping import TOO_MANY, run, sweep
from .tables import Tables

#: Agent-steps in one compiled call: few enough that Ctrl-C is heard within about 0.2 s.
_EFFORT = 2**22
#: The fewest agents in a step that repay waking the threads.
_CROWD = 8 * BLOCK
#: A census may have a cell for each agent that is allowed, within these bounds.
_CELLS = 2**22, 2**27
_NO_LINES = np.empty((0, LOGGED))


class Outcome(NamedTuple):
    """Where some steps led. The first `size` of `agents` are alive."""

    steps: int
    agents: Array
    size: int
    #: The lines of the event log for those who left, as `stepping.run` returns them.
    exits: Array

    def departures(self, origin: float, done: int, dt: float) -> Records:
        """The exits as records, if these steps followed `done` others from the time `origin`."""
        rows, found = self.exits.T, np.empty(len(self.exits), DEPARTURE)
        found["id"], found["position"] = rows[layout.INDEX].view(np.int64), rows[layout.POSITION]
        found["time"] = origin + (done + rows[layout.STEPS]) * dt - rows[layout.LEFT]
        found["y"] = rows[layout.Y]
        return found


class Engine:
    """Advances a matrix of agents. The result does not depend on the number of threads.

    Args:
        scales: those of the forager in its habitat.
        dt: the step.
        modes: the indices of the modes that an agent can be in.
        limit: steps stop once the population passes this.
        threads: the most that may work at once.
        observer: for an ensemble, that of the `Plan`. An ensemble's agents never meet and their
            order does not matter, so each takes all its steps at once.
    """

    def __init__(
        self,
        scales: StepScales,
        dt: float,
        modes: Sequence[int],
        limit: int,
        *,
        threads: int = 1,
        observer: Callable[..., None] | None = None,
    ) -> None:
        self.community, self.habitat, self.dt = scales.community, scales.habitat, dt
        self.tables, self._limit, self.threads = Tables(scales, dt, modes, observer), limit, threads
        #: Whether the agents can neither meet nor change in number.
        self.independent = not self.tables.plan.logs
        self.tables.set(limit=limit, most_cells=min(max(limit, _CELLS[0]), _CELLS[1]))
        self._census = Census(np.zeros((1, 3)), np.zeros((threads, 2), np.int64), np.empty((0, 0)))
        self.connect()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.connect()  # The addresses of another process mean nothing here.

    def connect(self) -> None:
        """Point the compiled loops at their tables, and give each thread a place to work."""
        rows = self.tables.connect()
        self.tables.world.tables[layout.CENSUS] = self._census.seen.ctypes.data
        self._workspaces = [_workspace(rows) for _ in range(self.threads)]

    def take_census(self, agents: Array, size: int, grid: CrowdingGrid, scale: float) -> None:
        """Count the agents afresh. From then on, every step ends with a census."""
        cells, per_length, first, counted = np.ones(2), np.ones(2), np.zeros(2), np.ones(2)
        for axis, (count, side) in enumerate(zip(grid.counts, grid.sides, strict=True)):
            cells[axis], per_length[axis] = count, 1 / side
            if size:
                places = agents[PLACES[axis], :size]
                low, high = np.floor(np.array([places.min(), places.max()]) * per_length[axis])
                if not self.tables.plan.periodic[axis]:
                    low, high = min(low, count - 1), min(high, count - 1)
                first[axis], counted[axis] = low % count, min(high - low + 1, count)
        self.tables.set(
            crowded=1, scale=scale, crowding_cells=cells, per_crowding_length=per_length
        )
        self.tables.set(first_cell=first, counted_cells=counted)
        self._require_room_for_census()
        counts = blank_counts(self.threads, int(counted.prod()) * self.tables.plan.mode_count)
        open_share = np.empty((0, 0)) if grid.open_share is None else grid.open_share
        self._census = Census(np.zeros((0, 3)), counts, open_share)
        self._run(agents, size, 0.0, 0)

    def _require_room_for_census(self) -> None:
        settings = self.tables.world.settings[0]
        if (cells := settings["counted_cells"].prod()) > settings["most_cells"]:
            raise NumericalError(
                f"the agents are spread over {cells:.3g} crowding cells, too many to count in the "
                f"memory allowed. Raise {option('crowding_length')}, or make the habitat smaller."
            )

    def advance(self, agents: Array, size: int, origin: float, done: int, steps: int) -> Outcome:
        """Take up to `steps` steps after `done` from the time `origin`, or until the limit."""
        self.tables.set(origin=origin, last_step=done)
        time = origin + done * self.dt
        steps = min(steps, max(16, _EFFORT // max(size, 1)))
        if self.tables.plan.observer:
            return self._run(agents, size, time, steps, stretch=steps)
        if self.independent:
            self._sweep_together(agents, size, time, steps)
            return Outcome(steps, agents, size, _NO_LINES)
        if self.threads == 1 or size < _CROWD:
            return self._run(agents, size, time, steps)
        taken, exits = 0, []
        while taken < steps and _CROWD <= size <= self._limit and taken * size < _EFFORT:
            now = time + taken * self.dt
            if (changes := self._sweep_together(agents, size, now, 1)) is None:
                return Outcome(taken, agents, self._limit + 1, _NO_LINES)
            done, agents, size, left = self._run(agents, size, now, 1, changes=changes)
            left[:, layout.STEPS] += taken
            exits.append(left)
            taken += done
        return Outcome(taken, agents, size, np.concatenate([_NO_LINES, *exits]))

    def _sweep_together(self, agents: Array, size: int, time: float, steps: int) -> Array | None:
        """All threads sweep. Returns their changes in the agents' order, or None past the limit."""
        world, counts, blocks = self.tables.world, self._census.counts, -(-size // BLOCK)
        threads = max(min(self.threads, blocks // 2 if steps == 1 else blocks), 1)
        world.settings["last_step"] += steps
        queue = np.array([0, max(blocks // (32 * threads), 1) * BLOCK], np.int64)
        found, failures = [_NO_LINES] * threads, [0] * threads

        def work(thread: int) -> None:
            try:
                changes, made, failures[thread] = sweep(
                    self._workspaces[thread], agents, size, queue, steps, world, counts[thread],
                    _NO_LINES,
                )  # fmt: skip
                found[thread] = changes[:made]
            finally:
                queue[0] = size  # A failure stops the other threads too.

        side_by_side(work, threads)
        for space, failed in zip(self._workspaces, failures, strict=False):
            self._check(space, failed, time, steps)
        if TOO_MANY in failures:
            return None
        changes = np.concatenate(found)
        return changes[np.argsort(changes[:, layout.HOME], kind="stable")]

    def _run(
        self,
        agents: Array,
        size: int,
        time: float,
        steps: int,
        stretch: int = 1,
        changes: Array | None = None,
    ) -> Outcome:
        """With `changes`, the agents have been swept for the first step already."""
        space, world = self._workspaces[0], self.tables.world
        taken, agents, size, self._census, exits, failed = run(
            space, agents, size, steps, stretch, _EFFORT, world, self._census,
            _NO_LINES if changes is None else changes, changes is not None,
        )  # fmt: skip
        self._check(space, failed, time + taken * self.dt, stretch)
        self._require_room_for_census()
        return Outcome(taken, agents, self._limit + 1 if failed else size, exits)

    def _check(self, space: Workspace, failed: int, time: float, steps: int) -> None:
        """Raise whatever went wrong in these steps, which began at `time`."""
        for kernel in self.tables.kernels.values():
            if isinstance(failure := kernel.failure, ArithmeticError | ValueError):
                raise NumericalError(
                    f"near time {time:.6g}, {kernel.rates[0]} is not finite ({failure})."
                ) from failure
            if failure is not None:
                raise failure
        if failed > 0:
            lane = space.lanes[:, failed - 1]
            self._explain(lane, time + (steps - lane[layout.STEPS]) * self.dt - lane[layout.LEFT])

    def _explain(self, lane: Array, time: float) -> NoReturn:
        """Name the rate that failed in this lane."""
        plan = self.tables.plan
        values = dict(zip(("S", *plan.variables), lane[LOGGED:], strict=False))
        axes = axes_of(self.habitat)
        place = [axis.wrap(lane[row]) for axis, row in zip(axes, PLACES, strict=False)]
        where = f"near time {time:.6g} and " + ", ".join(
            f"{name} = {x:.6g}" for name, x in zip("xy", place, strict=False)
        )
        index = int(lane[layout.STATE]) % plan.mode_count
        forager, name = [(f, n) for f in self.community.species.values() for n in f.modes][index]
        for law in next(each for each in plan.modes if each.place == index).laws:
            values |= {
                name: values[key] for name, key in zip(law.variables, law.sensed, strict=True)
            }
        mode = forager.modes[name]
        try:
            if plan.prey_law.variables:
                self.habitat.prey.at(*(values.get(name, 0.0) for name in "xyt"))
            for key, rate in mode.rates.items():
                if key != "consumption":
                    require_rate(forager.rate_name(name, key), rate, **values)
            if not np.isfinite([part(**values) for part in mode.drift]).all():
                raise InputError(f"the drift of the mode {name!r} is not finite.")
        except InputError as error:
            raise RateFailure(f"{where}, {error}", values["S"]) from None
        state = ", ".join(f"{name} = {values[name]:.6g}" for name in "SV" if name in values)
        raise RateFailure(
            f"{where}, dS/dt is not finite at {state}. Change it, or shorten dt.", values["S"]
        )


def _workspace(rows: int) -> Workspace:
    """Lanes and their lists, on pages of their own."""

    def apart(shape: tuple[int, int], kind: type) -> Any:
        size = shape[0] * shape[1]
        memory: Array = np.zeros(size + 2 * GAP, kind)
        return memory[-memory.ctypes.data // 8 % GAP :][:size].reshape(shape)

    return Workspace(apart((rows, WIDTH), float), apart((LISTS, WIDTH + LENGTH + 1), np.int64))
