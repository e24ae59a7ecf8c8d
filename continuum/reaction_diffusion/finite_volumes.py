"""Two densities as means over equal cells: what is left of the PDEs is an ODE for each cell."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...biology.habitat import Habitat
from ...biology.system import System
from ...core.formula import Array, Rate
from ...core.kernels import Kernel
from . import fluxes
from .block_tridiagonal import ShiftedSolver
from .fluxes import DRIFT, LEFTWARD, POSITION, POTENTIAL, PREDATOR, PREY, RIGHTWARD, SPREAD, TRACE

SPECIES = ("prey", "predator")
DENSITIES = ("V", "N")
#: The rows of the two densities.
BOTH = [PREY, PREDATOR]


@dataclass(frozen=True)
class Terms:
    """The terms of two equations, as pairs of the prey's and the predator's.

    They may use V, N, x, and any further `variables`, whose rows in the solver's arrays the caller
    fills. The first two of those are a potential Φ that the predators climb, and dΦ/dV.
    """

    diffusion: Sequence[Rate]
    taxis: Sequence[Rate]
    reaction: Sequence[Rate]
    variables: Sequence[str] = ("potential", "potential_slope")
    #: Whether the potential is used.
    climbs: bool = False
    #: The total derivative of a term by V or N.
    slope: Callable[[Rate, str], Rate] = lambda term, name: term.derivative(name)
    #: More variables, whose values are fixed: one for each cell, or one for each face.
    in_cells: Mapping[str, Array] = field(default_factory=dict)
    on_faces: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, system: System) -> "Terms":
        both = (system.prey, system.predator)
        return cls(
            [species.diffusion for species in both],
            [species.taxis for species in both],
            [species.reaction for species in both],
        )


class FiniteVolumes:
    """The rate of change of a state, which has a row for each species and a column for each cell.

    At an absorbing end a species that diffuses has the density 0. One that does not has no boundary
    value, and leaves only where taxis carries it out.
    """

    def __init__(self, terms: Terms, habitat: Habitat, cells: int) -> None:
        self.terms, self.cells, self.spacing = terms, cells, habitat.length / cells
        self.centres = habitat.centres(cells)
        self.boundary, self.ring = habitat.boundary, habitat.boundary == "periodic"
        variables = [*DENSITIES, "x", *terms.variables, *terms.in_cells, *terms.on_faces]
        self.arrays = arrays = self._allocate(len(variables))
        for name, values in terms.in_cells.items():
            arrays.cells[variables.index(name)] = self.padded(values)
        for name, values in terms.on_faces.items():
            arrays.faces[variables.index(name)] = values

        def with_slopes(rates: Sequence[Rate]) -> tuple[Kernel, Kernel]:
            slopes = [terms.slope(term, name) for term in rates for name in DENSITIES]
            return Kernel(rates, variables), Kernel(slopes, variables)

        self._reactions, self._reaction_slopes = with_slopes(terms.reaction)
        movement = [each[s] for s in range(2) for each in (terms.diffusion, terms.taxis)]
        self._movement_varies = any(term.variables - {"x", *terms.on_faces} for term in movement)
        if self._movement_varies:
            self._movement, self._movement_slopes = with_slopes(movement)
        else:
            arrays.movement[:] = [
                term(x=arrays.faces[POSITION], **terms.on_faces) for term in movement
            ]
        self.solver = ShiftedSolver(cells, self.ring)
        self.jacobian = np.zeros((3, 2, 2, cells))
        #: A rate so fast that a faster one would make no difference.
        self.instant = math.inf

    def _allocate(self, variables: int) -> fluxes.Arrays:
        n, absorbing = self.cells, self.boundary == "absorbing"
        cells, faces = np.zeros((variables, n + 2)), np.zeros((variables, n + 1))
        cells[POSITION] = self.padded(self.centres)
        faces[POSITION] = np.arange(n + 1) * self.spacing
        face_weights = np.full(n + 1, self.spacing**-2)
        if self.ring:
            faces[POSITION, -1] = 0
        else:
            faces[POSITION, [0, -1]] += self.spacing / 4, -self.spacing / 4
            face_weights[[0, -1]] *= 2 * absorbing
        taxis = self.terms.taxis
        ghost = [float(term.is_zero or not absorbing) for term in self.terms.diffusion]
        return fluxes.Arrays(
            cells=cells,
            faces=faces,
            face_weights=face_weights,
            reactions=np.zeros((2, n + 2)),
            reaction_slopes=np.zeros((4, n + 2)),
            movement=np.zeros((4, n + 1)),
            movement_slopes=np.zeros((8, n + 1)),
            work=np.zeros((fluxes.WORK_ROWS, n + 1)),
            ghost=np.array([] if self.ring else ghost),
            table=np.zeros((0, 0, 4)),
            table_unit=1.0,
            drifts=(not taxis[PREY].is_zero, self.terms.climbs or not taxis[PREDATOR].is_zero),
        )

    def padded(self, values: Array) -> Array:
        """Values by cell, with one more past each end: round the ring, or in a mirror."""
        ends = (values[-1:], values[:1]) if self.ring else (values[:1], values[-1:])
        return np.concatenate((ends[0], values, ends[1]))

    @property
    def potential(self) -> Array:
        """Φ in each cell, for the state that was last evaluated."""
        return self.arrays.cells[POTENTIAL, 1:-1]

    def add_change(self, state: Array, total: Array) -> None:
        """Add the rate of change of `state` to `total`."""
        a = self.arrays
        self.evaluate(state)
        terms = a.reactions, a.reaction_slopes, a.movement
        fluxes.scharfetter_gummel(
            state, total, a.cells, a.face_weights, *terms, a.work, self.ring, a.drifts, self.instant
        )

    def change(self, state: Array) -> Array:
        """The rate of change of `state`."""
        change = np.zeros(state.shape)
        self.add_change(state, change)
        return change

    def linearise(self, state: Array) -> Array:
        """The rate of change of `state`, whose slopes go to `jacobian`."""
        arrays, change = self.arrays, self.change(state)
        by_the_other = [fluxes.slope_row(s, 1 - s) for s in BOTH]
        self._react(self._reaction_slopes, arrays.reaction_slopes, by_the_other)
        if self._movement_varies:
            self._call(self._movement_slopes, arrays.faces, arrays.movement_slopes, 0)
        fluxes.find_jacobian(state, arrays, self.instant, self.jacobian)
        return change

    def evaluate(self, state: Array) -> None:
        """Work out the reactions in the cells, and D and χ on the faces."""
        arrays = self.arrays
        fluxes.gather(
            state, arrays.cells, arrays.faces, arrays.ghost, arrays.table, arrays.table_unit
        )
        self._react(self._reactions, arrays.reactions, BOTH)
        if self._movement_varies:
            self._call(self._movement, arrays.faces, arrays.movement, 0)

    def reactions(self, state: Array) -> Array:
        """The two reactions in each cell."""
        self.evaluate(state)
        return self.arrays.reactions[:, 1:-1].copy()

    def face_rates(self, state: Array) -> tuple[Array, Array]:
        """D/h² and the velocity χ z_x/h of each species, on each face."""
        self.change(state)
        return self.arrays.work[SPREAD, :], self.arrays.work[DRIFT, :]

    def _call(self, kernel: Kernel, points: Array, values: Array, margin: int) -> bool:
        """Whether every value came out finite."""
        if not fluxes.call(kernel.address, kernel.constants, points, values, margin):
            return True
        failure, kernel.failure = kernel.failure, None
        if failure is not None:
            raise failure
        return False

    def _react(self, kernel: Kernel, values: Array, proportional: list[int]) -> None:
        """Where a reaction is 0/0, its per-capita rate is the one at a trace of each species.

        The rows `proportional` of `values` are so to the density of the prey and of the predators.
        """
        cells = self.arrays.cells
        if self._call(kernel, cells, values, 1):
            return
        lifted, limit = cells.copy(), np.empty_like(values)
        lifted[BOTH] = np.maximum(cells[BOTH], TRACE)
        self._call(kernel, lifted, limit, 1)
        with np.errstate(all="ignore"):
            limit[proportional] *= cells[BOTH] / lifted[BOTH]
        np.copyto(values, limit, where=~np.isfinite(values))

    def positive_step(self, state: Array, dt: float) -> Array:
        """One step of first order that conserves mass in transport and is positive for any dt.

        It is the Patankar–Euler step: movement and losses act on the new density, at the per-capita
        rates of the old state, and gains are explicit.
        """
        spread, work = self.face_rates(state)[0], self.arrays.work
        drifts = np.array(self.arrays.drifts)[:, None]
        rightward, leftward = (
            np.where(drifts, work[rows, :], spread) for rows in (RIGHTWARD, LEFTWARD)
        )
        reactions = self.arrays.reactions[:, 1:-1]
        with np.errstate(all="ignore"):
            loss = np.where((reactions < 0) & (state > 0), -reactions / state, 0.0)
            known = state / dt + np.maximum(reactions, 0)
        return self.solve_transport(rightward, leftward, 1 / dt, known, loss)

    def solve_transport(
        self, rightward: Array, leftward: Array, shift: float, known: Array, loss: Array | float = 0
    ) -> Array:
        """The w with (shift + loss) w − transport(w) = known, for these rates across the faces."""
        matrix = np.zeros_like(self.jacobian)
        leaving = leftward[:, :-1] + rightward[:, 1:] + loss
        for s in range(2):
            matrix[:, s, s] = rightward[s, :-1], -leaving[s], leftward[s, 1:]
        self.solver.factorise(matrix, shift)
        result = known.copy()
        self.solver.solve(result)
        return result
