"""Weighted agents in the compiled engine."""

import numpy as np
from numpy.typing import NDArray

from ...core.errors import NumericalError
from ...core.formula import Array
from ..compiled.engine import Engine
from ..compiled.events import Event
from ..compiled.layout import (
    BIRTH,
    CLOCK,
    CONTROL_SUMS,
    CONTROL_VALUES,
    DEATH,
    HEADINGS,
    PLACES,
    STATE,
    STREAM,
    WHAT,
    field_count,
    fill,
)
from ..compiled.plan import ModeLaws, Plan
from ..compiled.sensing import by_mode, law_at, mode_index
from ..compiled.simd.program import Program
from ..compiled.simd.vectors import Vector, dot, maximum, where
from ..compiled.terrain import remainder
from .controls import BINS, CONTROLS, Guesses, Outcomes, control_terms
from .ensemble import Ensemble, Lineages
from .leading_edge import LeadingEdge

#: The ensemble may grow by this factor between two resamplings.
_ROOM = 1000


class CompiledEnsemble(Ensemble):
    """The ensemble of a leading edge, for λ = `decay`, with `size` agents and the step `dt`."""

    def __init__(self, edge: LeadingEdge, decay: float, size: int, dt: float, seed: int) -> None:
        super().__init__(edge, decay, size, dt, seed)
        forager, self._done = edge.forager, 0
        modes = sorted({index for part in forager.compartments for index in part.modes})
        self._engine = Engine(edge.step_scales, dt, modes, _ROOM * size, observer=_tally)
        bins = (
            np.eye(2)[edge.axis] * (BINS / edge.ring)
            if forager.dimensions == 2
            else BINS / edge.ring
        )
        tables = self._engine.tables
        tables.set(decay=decay, front=edge.normal, bins=bins)
        tables.add(CONTROL_VALUES, self._guesses)
        tables.add(CONTROL_SUMS, np.zeros((BINS, CONTROLS)))
        # The last row is where each line of descent last started.
        self._agents = np.ones((field_count(forager.dimensions) + 1, size))
        released = edge.release(size, self._rng, decay)
        fill(self._agents[:-1], len(forager.modes), {**released, "id": np.arange(size)})
        self._agents[-1] = self._along_normal(self._agents, PLACES)

    def _along_normal(self, agents: Array, rows: tuple[int, int]) -> Array:
        if self.edge.forager.dimensions == 1:
            return np.asarray(agents[rows[0]])
        along_x, along_y = self.edge.normal
        return np.asarray(along_x * agents[rows[0]] + along_y * agents[rows[1]])

    def _advance(self, steps: int) -> tuple[Lineages, Array]:
        count = self.size
        while steps:
            taken, self._agents, count, _ = self._engine.advance(
                self._agents, count, 0.0, self._done, steps
            )
            if count > _ROOM * self.size:
                raise NumericalError("the weighted agents bred too fast to be resampled.")
            steps, self._done = steps - taken, self._done + taken
        alive, sums = self._agents[:, :count], self._engine.tables[CONTROL_SUMS]
        position, heading = (self._along_normal(alive, rows) for rows in (PLACES, HEADINGS))
        controls, sums[:] = sums.T.copy(), 0
        place, state = alive[PLACES[self.edge.axis]], alive[STATE].astype(np.intp)
        return Lineages(position, alive[-1], heading, place, state), controls

    def _keep(self, chosen: NDArray[np.intp], streams: NDArray[np.uint64]) -> None:
        kept = self._agents[:, : self.size]
        kept[:] = self._agents.take(chosen, axis=1)
        kept[STREAM], kept[-1] = streams.view(np.float64), self._along_normal(kept, PLACES)


def _tally(program: Program, plan: Plan, event: Event) -> None:
    """Write the code that adds each event to the control variates."""
    axes, what, width = range(plan.dimensions), program[WHAT], len(Guesses._fields)
    front = [program.setting("front", k) for k in axes] if len(axes) == 2 else [program.constant(1)]
    place = [program[PLACES[k]] for k in axes]

    def guesses(mode: ModeLaws) -> Guesses:
        first = mode.place * width
        if plan.has_types:
            first_of_type = (program[STATE] - mode_index(program, plan)) * width
            found = program.look_up(CONTROL_VALUES, first_of_type + first, width)
        else:
            found = [program.parameter(CONTROL_VALUES, first + k) for k in range(width)]
        if mode.speed.is_zero:  # A constant zero needs no code.
            keeps = not all(switch.keeps_heading.is_zero for switch in mode.switches)
            found[2:] = found[2] if keeps else program.constant(0), program.constant(0)
        return Guesses(*found)

    def happened(kind: int) -> Vector:
        return where(what.equals(kind), 1, 0)

    headings = dot(front, event.heading), dot(front, [program[HEADINGS[k]] for k in axes])
    vital = happened(BIRTH), happened(DEATH)
    terms = control_terms(
        Outcomes(event.own, by_mode(program, plan), *headings, *vital, program[CLOCK]),
        event.rates,
        {mode.place: law_at(program, mode.mean_cosine) for mode in plan.modes},
        {mode.place: guesses(mode) for mode in plan.modes},
        maximum,
    )
    gone = dot(front, place) - program[field_count(len(axes))]
    weight = maximum(1 + program.setting("decay") * 0.25 * gone, 0)
    weight *= weight
    weight *= weight  # Near enough to the exponential.
    counted = event.due & (event.own({i: each.hazard for i, each in event.rates.items()}) > 0)
    part = dot([program.setting("bins", k) for k in axes], place).floor()
    first = remainder(part, program.constant(BINS)) * CONTROLS
    program.add_at(CONTROL_SUMS, first, [where(counted, weight * each, 0) for each in terms])
