"""Two densities as means over equal cells: what is left of the PDEs is an ODE for each cell."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from ...biology.habitat import Habitat
from ...core.formula import Array
from ...core.kernels import Kernel
from ...core.simulation import Cells
from ...space.plane import AXES, other_axis
from . import fluxes
from .block_tridiagonal import ShiftedSolver
from .fluxes import (
    DIFFUSION,
    DRIFT,
    LEFTWARD,
    POTENTIAL,
    PREDATOR,
    PREY,
    REACTION_SLOPES,
    RIGHTWARD,
    SPREAD,
    TRACE,
    X,
    Y,
)
from .terms import Terms
from .volumes import RARE, Volumes

#: The rows of the two densities.
BOTH = [PREY, PREDATOR]


@dataclass(frozen=True)
class Bundle:
    """Neighbouring lines of cells along one axis: `lanes` of them, from number `start` on."""

    axis: str = "x"
    start: int = 0
    lanes: int = 1

    def of(self, fields: NDArray) -> NDArray:
        """Its part of fields over (y, x), as a view whose last axes are (along, lane)."""
        lanes = slice(self.start, self.start + self.lanes)
        return fields[..., lanes, :].swapaxes(-1, -2) if self.axis == "x" else fields[..., lanes]


LINE = Bundle()


class FiniteVolumes(Volumes):
    """Movement along a line and the reactions on it, or the same for a bundle of parallel lines.

    At an absorbing end a species that diffuses has the density 0. One that does not has no boundary
    value, and leaves only where taxis carries it out. Nothing enters a wall or happens in one.

    Args:
        terms, habitat, cells: the equations and the whole grid.
        bundle: the lines that this takes. Its states are laid out as in `fluxes.py`. The reactions
            belong to the lines along x.
        like: a bundle of the same size and axis, whose work arrays are to be used in turn.
    """

    def __init__(
        self,
        terms: Terms,
        habitat: Habitat,
        cells: Cells,
        bundle: Bundle = LINE,
        like: "FiniteVolumes | None" = None,
    ) -> None:
        super().__init__(habitat, cells, int(terms.prey_are_fixed))
        self.terms, self.bundle, self.lanes = terms, bundle, bundle.lanes
        self.axes, self._reacts = (bundle.axis,), bundle.axis == "x"
        self.boundary = habitat.boundary if bundle.axis == "x" else habitat.sides
        self.ring = self.boundary == "periodic"
        centres = {"x": habitat.centres(cells), "y": habitat.centres_y(cells)}
        along, across = centres[bundle.axis], centres[other_axis(bundle.axis)]
        self.cells, self.spacing = along.size * bundle.lanes, 2 * along[0]
        self.arrays = arrays = self._allocate(like)
        self._lay_out(along, across[bundle.start : bundle.start + bundle.lanes])
        #: False in the cells that are walls.
        self.inside = bundle.of(np.atleast_2d(habitat.inside(cells))).ravel()
        self._walls = self._closed = None
        if not self.inside.all():
            self._walls = self.padded(~self.inside)
            self._closed = self._walls[: -self.lanes] | self._walls[self.lanes :]
            arrays.face_weights[self._closed] = 0
        if not terms.movement_varies:
            fixed = dict(zip(terms.rows, arrays.faces, strict=True))
            for row, term in zip(arrays.movement, terms.movement, strict=True):
                if not term.is_zero:
                    row[:] = term(**fixed)
            self._clear(arrays.movement, self._closed)
        self._table: tuple[Array, float] | None = None
        self.solver = ShiftedSolver(self.cells, self.ring, self.lanes, self.first)
        # Rows that lie a power of two apart would evict each other from the cache.
        self.jacobian = np.zeros((3, 2, 2, self.cells + 8 * (self.lanes > 1)))
        #: The matrix of `solve_transport`.
        self._transport: Array = like._transport if like else np.zeros(self.jacobian.shape)
        self._steady = terms.movement_is_steady
        if self._steady:
            self._set_steady_movement()

    def _allocate(self, like: "FiniteVolumes | None") -> fluxes.Arrays:
        terms, faces, cells = self.terms, self.cells + self.lanes, self.cells + 2 * self.lanes
        absorbing, taxis = self.boundary == "absorbing", terms.taxis
        ghost = [float(term.is_zero or not absorbing) for term in terms.diffusion]
        arrays = fluxes.Arrays(
            cells=np.zeros((len(terms.rows), cells)),
            faces=np.zeros((len(terms.rows), faces)),
            face_weights=np.full(faces, self.spacing**-2),
            reactions=np.zeros((2, cells)),
            reaction_slopes=np.zeros((4, cells)),
            movement=np.zeros((4, faces)),
            movement_slopes=np.zeros((8, faces)),
            work=np.zeros((fluxes.WORK_ROWS, faces)),
            ghost=np.array([] if self.ring else ghost),
            drifts=(not taxis[PREY].is_zero, terms.climbs or not taxis[PREDATOR].is_zero),
            lanes=self.lanes,
            first=self.first,
        )
        shared = ["reactions", "movement_slopes"] + ["reaction_slopes"] * (not self._reacts)
        shared += ["movement"] * terms.movement_varies + ["work"] * (not terms.movement_is_steady)
        return arrays._replace(**{n: getattr(like.arrays, n) for n in shared}) if like else arrays

    def _lay_out(self, along: Array, across: Array) -> None:
        """Fill in the positions, the weights of the two ends, and the fixed variables."""
        arrays, terms, bundle = self.arrays, self.terms, self.bundle
        faces = np.arange(along.size + 1) * self.spacing
        if self.ring:
            faces[-1] = 0
        else:
            faces[[0, -1]] += self.spacing / 4, -self.spacing / 4
            ends = 2 * (self.boundary == "absorbing")
            arrays.face_weights.reshape(-1, self.lanes)[[0, -1]] *= ends
        own, other = (X, Y) if bundle.axis == AXES[0] else (Y, X)
        arrays.cells[own] = self.padded(np.repeat(along, self.lanes))
        arrays.faces[own] = np.repeat(faces, self.lanes)
        for points in (arrays.cells, arrays.faces) if self.habitat.dimensions == 2 else ():
            points[other].reshape(-1, self.lanes)[:] = across
        for name, values in terms.in_cells.items():
            row = bundle.of(np.atleast_2d(values)).ravel()
            arrays.cells[terms.rows.index(name)] = self.padded(row)
        for name, values in terms.on_faces.items():
            arrays.faces[terms.rows.index(name)] = bundle.of(np.atleast_2d(values)).ravel()

    def _set_steady_movement(self) -> None:
        """In fixed prey, work out the rates of `fluxes.py` and their part of the Jacobian once."""
        arrays, lanes, s = self.arrays, self.lanes, PREDATOR
        spread = arrays.movement[DIFFUSION[s]] * arrays.face_weights
        rise = arrays.cells[POTENTIAL, lanes:] - arrays.cells[POTENTIAL, :-lanes]
        rightward, leftward = spread / exprel(-rise), spread / exprel(rise)
        rows = [each[s] for each in (SPREAD, DRIFT, RIGHTWARD, LEFTWARD)]
        arrays.work[rows] = spread, spread * rise, rightward, leftward
        self._leaving = leftward[:-lanes] + rightward[lanes:]
        self.jacobian[:, s, s, : self.cells] = rightward[:-lanes], -self._leaving, leftward[lanes:]

    def padded(self, values: NDArray) -> NDArray:
        """Values by cell, with one more past each end: round the ring, or in a mirror."""
        start, end = values[: self.lanes], values[-self.lanes :]
        return np.concatenate((end, values, start) if self.ring else (start, values, end))

    def unpadded(self, values: Array) -> Array:
        """Rows of values by cell, without the ghost cells."""
        return values[..., self.lanes : -self.lanes]

    def parts(self, state: Array) -> Iterator[tuple["FiniteVolumes", Array]]:
        """Each bundle of lines with its part of the state."""
        yield self, state

    def collect(
        self, state: Array, axis: str, pick: Callable[["FiniteVolumes", Array], Array]
    ) -> Array:
        """Rows of values by cell, which `pick` takes from each bundle along this axis."""
        return pick(self, state)

    def set_table(self, table: Array, unit: float) -> None:
        self._table = table, unit

    def add_change(self, state: Array, total: Array) -> None:
        """Add the rate of change of `state` to `total`."""
        a, lanes, first = self.arrays, self.lanes, self.first
        if self._reacts or not self._steady:
            self.evaluate(state)
        if not self._steady:
            fluxes.scharfetter_gummel(
                a.cells, a.face_weights, a.movement, a.work, a.drifts, lanes, first, self.instant
            )
        fluxes.add_change(
            state, total, a.reactions, a.reaction_slopes, a.work, self.ring, a.drifts, lanes, first
        )

    def change(self, state: Array) -> Array:
        change = np.zeros(state.shape)
        self.add_change(state, change)
        return change

    def linearise(self, state: Array) -> Array:
        change = self.change(state)
        self.find_slopes(state)
        return change

    def find_slopes(self, state: Array) -> None:
        """Put into `jacobian` the slopes of the change that was last found, which is of `state`."""
        arrays = self.arrays
        if self._reacts:
            by_the_other = [REACTION_SLOPES[s][1 - s] for s in BOTH]
            self._react(self.terms.reaction_kernels[1], arrays.reaction_slopes, by_the_other)
        if self.terms.movement_varies:
            self._call(self.terms.movement_kernels[1], arrays.faces, arrays.movement_slopes, 0)
            self._clear(arrays.movement_slopes, self._closed)
        if not self._steady:
            fluxes.find_jacobian(state, arrays, self.instant, self.jacobian)
        elif self._reacts:
            own_slope = self.unpadded(arrays.reaction_slopes[REACTION_SLOPES[PREDATOR][PREDATOR]])
            centre = self.jacobian[1, PREDATOR, PREDATOR, : self.cells]
            np.subtract(own_slope, self._leaving, out=centre)

    def rare_growth(self, state: Array, peaks: Array | None = None) -> float:
        """`peaks` are the highest densities of the whole grid, if this is a part of it."""
        rare, a = RARE * (state.max(axis=1) if peaks is None else peaks), self.arrays
        return fluxes.rare_growth(state, rare, a.reactions, a.reaction_slopes, self.first)

    def factorise(self, shift: float) -> None:
        self.solver.factorise(self.jacobian, shift)

    def solve(self, values: Array, state: Array | None = None) -> None:
        if state is not None:
            self.add_change(state, values)
        self.solver.solve(values)

    def evaluate(self, state: Array) -> None:
        """Work out the reactions in the cells, and D and χ on the faces."""
        arrays = self.arrays
        fluxes.gather(state, arrays.cells, arrays.faces, arrays.ghost, self.lanes, self.terms.given)
        if self._table:
            fluxes.look_up(*self._table, arrays.cells)
            fluxes.look_up(*self._table, arrays.faces)
        if self._reacts:
            self._react(self.terms.reaction_kernels[0], arrays.reactions, BOTH)
        if self.terms.movement_varies:
            self._call(self.terms.movement_kernels[0], arrays.faces, arrays.movement, 0)
            self._clear(arrays.movement, self._closed)

    def reactions(self, state: Array) -> Array:
        """The two reactions in each cell."""
        self.evaluate(state)
        return self.unpadded(self.arrays.reactions).copy()

    def face_rates(self, state: Array) -> tuple[Array, Array]:
        """D/h² and the velocity χ z_x/h of each species, on each face."""
        self.change(state)
        return self.arrays.work[SPREAD, :], self.arrays.work[DRIFT, :]

    @staticmethod
    def _clear(values: Array, walls: NDArray[np.bool_] | None) -> None:
        if walls is not None:
            np.copyto(values, 0.0, where=walls)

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
        if not self._call(kernel, cells, values, self.lanes):
            lifted, limit = cells.copy(), np.empty_like(values)
            lifted[BOTH] = np.maximum(cells[BOTH], TRACE)
            self._call(kernel, lifted, limit, self.lanes)
            with np.errstate(all="ignore"):
                limit[proportional] *= cells[BOTH] / lifted[BOTH]
            np.copyto(values, limit, where=~np.isfinite(values))
        self._clear(values, self._walls)

    def positive_step(self, state: Array, dt: float) -> Array:
        """The Patankar–Euler step, in which only the gains are explicit.

        Movement and losses act on the new density, at the per-capita rates of the old state.
        """
        self.change(state)
        work, reactions = self.arrays.work, self.unpadded(self.arrays.reactions)
        rightward, leftward = (
            work[[rows[s] if self.arrays.drifts[s] else SPREAD[s] for s in BOTH]]
            for rows in (RIGHTWARD, LEFTWARD)
        )
        with np.errstate(all="ignore"):
            loss = np.where((reactions < 0) & (state > 0), -reactions / state, 0.0)
            known = state / dt + np.maximum(reactions, 0)
        return self.solve_transport(rightward, leftward, 1 / dt, known, loss)

    def solve_transport(
        self, rightward: Array, leftward: Array, shift: float, known: Array, loss: Array | float = 0
    ) -> Array:
        """The w with (shift + loss) w − transport(w) = known, for these rates across the faces."""
        matrix = self._transport
        before, after = slice(-self.lanes), slice(self.lanes, None)
        leaving = leftward[:, before] + rightward[:, after] + loss
        for s in range(self.first, 2):
            matrix[:, s, s, : self.cells] = rightward[s, before], -leaving[s], leftward[s, after]
        self.solver.factorise(matrix, shift)
        result = known.copy()
        result[: self.first] /= shift
        self.solver.solve(result)
        return result
