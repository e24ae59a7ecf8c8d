"""Densities as means over equal cells: what is left of the PDEs is an ODE for each cell."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.formula import Array
from ...core.kernels import Kernel
from ...space.grid import Grid
from ...space.plane import other_axis
from . import fluxes
from .block_tridiagonal import ShiftedSolver
from .fluxes import DRIFT, LEFTWARD, RIGHTWARD, TRACE
from .terms import Table, Terms
from .volumes import RARE, Pick, Volumes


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

    def row(self, field: NDArray) -> NDArray:
        """Its part of one field, laid out as in `fluxes.py`."""
        return self.of(np.atleast_2d(field)).ravel()


LINE = Bundle()


class FiniteVolumes(Volumes):
    """Movement along a line and the reactions on it, or the same for a bundle of parallel lines.

    At an absorbing end a species that diffuses has the density 0. One that does not has no boundary
    value, and leaves only where taxis carries it out. Nothing enters a wall or happens in one.

    Args:
        terms, grid: the equations and the whole grid.
        bundle: the lines that this takes. Its states are laid out as in `fluxes.py`. The reactions
            belong to the lines along x.
        like: a bundle of the same size and axis, whose work arrays are to be used in turn.
    """

    def __init__(
        self, terms: Terms, grid: Grid, bundle: Bundle = LINE, like: "FiniteVolumes | None" = None
    ) -> None:
        super().__init__(terms, grid)
        self.bundle, self.lanes, self.layout = bundle, bundle.lanes, terms.layout
        self.axes, self._reacts = (bundle.axis,), bundle.axis == "x"
        along = getattr(grid, bundle.axis)
        self.boundary, self.ring, self.spacing = along.boundary, along.periodic, along.spacing
        self.cells = along.cells * bundle.lanes
        self.arrays = arrays = self._allocate(like)
        self._lay_out()
        #: False in the cells that are walls.
        self.inside = bundle.row(grid.inside)
        self._walls = self._closed = None
        if not self.inside.all():
            self._walls = self.padded(~self.inside)
            self._closed = self._walls[: -self.lanes] | self._walls[self.lanes :]
            arrays.face_weights[self._closed] = 0
        if not terms.movement_varies:
            fixed = dict(zip(terms.rows, arrays.faces, strict=True))
            arrays.movement[:] = [term(**fixed) for term in terms.movement]
            self._find_spread()
        self._look_ups: list[tuple[Any, ...]] = []
        moved = self.layout.moved
        within = moved | terms.reacts_to if self._reacts else moved
        self.solver = ShiftedSolver(self.cells, self.ring, self.lanes, moved, within)
        # Rows that lie a power of two apart would evict each other from the cache.
        self.jacobian = np.zeros((3, *moved.shape, self.cells + 8 * (self.lanes > 1)))
        #: The matrix of `solve_transport`.
        self._transport: Array = like._transport if like else np.zeros(self.jacobian.shape)
        self._steady = terms.movement_is_steady
        if self._steady:
            self._find_rates()
            self._find_movement_slopes(np.zeros((self.densities, self.cells)))
        #: The Jacobian's diagonal blocks without the reactions.
        self._moving = self.jacobian[1].copy() if self._steady and self._reacts else None

    def _allocate(self, like: "FiniteVolumes | None") -> fluxes.Arrays:
        terms, faces, cells = self.terms, self.cells + self.lanes, self.cells + 2 * self.lanes
        count, absorbing = self.densities, self.boundary == "absorbing"
        ghost = [float(each.diffusion.is_zero or not absorbing) for each in terms.equations]
        arrays = fluxes.Arrays(
            cells=np.zeros((len(terms.rows), cells)),
            faces=np.zeros((len(terms.rows), faces)),
            face_weights=np.full(faces, self.spacing**-2),
            distances=np.full(faces, self.spacing),
            reactions=np.zeros((count, cells)),
            reaction_slopes=np.zeros((count**2, cells)),
            movement=np.zeros((len(terms.movement), faces)),
            movement_slopes=np.zeros((max(self.layout.slope_rows.max() + 1, 1), faces)),
            spread=np.zeros((count, faces)),
            rates=np.zeros((count, 3, faces)),
            work=np.zeros((4, faces)),
            ghost=np.array([] if self.ring else ghost),
        )
        shared = ["reactions", "movement_slopes", "work"] + ["reaction_slopes"] * (not self._reacts)
        shared += ["movement", "spread"] * terms.movement_varies
        shared += ["rates"] * (not terms.movement_is_steady)
        return arrays._replace(**{n: getattr(like.arrays, n) for n in shared}) if like else arrays

    def _lay_out(self) -> None:
        """Fill in the positions, the weights of the two ends, and the fixed variables."""
        arrays, terms, bundle, row = self.arrays, self.terms, self.bundle, self.terms.rows.index
        along, across = (getattr(self.grid, a) for a in (bundle.axis, other_axis(bundle.axis)))
        faces = along.faces
        if self.ring:
            faces[-1] = 0
        else:  # The flux at an end runs over half a cell, so its terms are taken halfway there.
            faces[[0, -1]] += self.spacing / 4, -self.spacing / 4
            ends = 2 * (self.boundary == "absorbing")
            arrays.face_weights.reshape(-1, self.lanes)[[0, -1]] *= ends
            arrays.distances.reshape(-1, self.lanes)[[0, -1]] /= 2
        arrays.cells[row(bundle.axis)] = self.padded(np.repeat(along.centres, self.lanes))
        arrays.faces[row(bundle.axis)] = np.repeat(faces, self.lanes)
        offsets = across.centres[bundle.start : bundle.start + self.lanes]
        for points in (arrays.cells, arrays.faces) if self.grid.dimensions == 2 else ():
            points[row(other_axis(bundle.axis))].reshape(-1, self.lanes)[:] = offsets
        self.set_values(terms.in_cells, terms.on_faces)

    def set_values(self, in_cells: Mapping[str, Array], on_faces: Mapping[str, Array]) -> None:
        """Take the values of the fixed variables over the whole grid."""
        arrays, terms, row = self.arrays, self.terms, self.terms.rows.index
        for name in terms.in_cells:
            arrays.cells[row(name)] = self.padded(self.bundle.row(in_cells[name]))
        for name in terms.on_faces:
            arrays.faces[row(name)] = self.bundle.row(on_faces[name])

    def padded(self, values: NDArray) -> NDArray:
        """Values by cell, with one more past each end: round the ring, or in a mirror."""
        start, end = values[: self.lanes], values[-self.lanes :]
        return np.concatenate((end, values, start) if self.ring else (start, values, end))

    def unpadded(self, values: Array) -> Array:
        """Rows of values by cell, without the ghost cells."""
        return values[..., self.lanes : -self.lanes]

    def parts(self, state: Array) -> Iterator[tuple["FiniteVolumes", Array]]:
        yield self, state

    def collect(self, state: Array, axis: str, pick: Pick) -> Array:
        return pick(self, state)

    def bundles(self) -> list["FiniteVolumes"]:
        return [self]

    def set_tables(self, in_cells: Table, between: Table) -> None:
        """Take the tables of the cells, and of the faces across this axis."""
        terms, bundle = self.terms, self.bundle
        cells = self.padded(bundle.row(in_cells.kinds)), self.arrays.cells
        faces = np.array(bundle.row(between.kinds)), self.arrays.faces
        self._look_ups = [
            (table.cubics, table.unit, *where, terms.rows.index(names[0]))
            for table, where, names in (
                (in_cells, cells, terms.cell_table),
                (between, faces, terms.face_table),
            )
        ]

    def evaluate(self, state: Array) -> None:
        """Work out the reactions in the cells, and the terms of movement on the faces."""
        arrays, terms = self.arrays, self.terms
        varies = terms.movement_varies
        fluxes.gather(state, arrays.cells, arrays.faces, arrays.ghost, self.lanes, varies)
        if terms.varies_in_time:
            row = terms.rows.index("t")
            arrays.cells[row] = arrays.faces[row] = self.time
        for arguments in self._look_ups:
            fluxes.look_up(*arguments)
        if self._reacts:
            self._react(terms.reaction_kernels[0], arrays.reactions)
        if varies:
            self._call(terms.movement_kernels[0], arrays.faces, arrays.movement, 0)
            self._find_spread()

    def _find_spread(self) -> None:
        arrays = self.arrays
        self._clear(arrays.movement, self._closed)
        fluxes.find_spread(arrays.movement, arrays.face_weights, arrays.spread)

    def _find_rates(self) -> None:
        a, layout = self.arrays, self.layout
        fluxes.scharfetter_gummel(
            *(a.cells, a.face_weights, a.movement, a.spread, a.rates),
            *(layout.pulls, layout.potentials, layout.drifts, a.distances, self.instant),
        )

    def add_change(self, state: Array, total: Array) -> None:
        """Add the rate of change of `state` to `total`."""
        a = self.arrays
        if self._reacts or not self._steady:
            self.evaluate(state)
        if not self._steady:
            self._find_rates()
        fluxes.add_change(
            *(state, total, a.reactions, a.reaction_slopes, a.spread, a.rates, a.work),
            *(self.layout.drifts, self.ring, self._reacts),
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
        arrays, terms, centre = self.arrays, self.terms, self.jacobian[1]
        if terms.movement_varies:
            self._call(terms.movement_kernels[1], arrays.faces, arrays.movement_slopes, 0)
            self._clear(arrays.movement_slopes, self._closed)
        if not self._steady:
            self._find_movement_slopes(state)
        if self._reacts:
            self._react(terms.reaction_kernels[1], arrays.reaction_slopes)
            moving = centre if self._moving is None else self._moving
            fluxes.add_reaction_slopes(
                moving,
                self.layout.moved,
                arrays.reaction_slopes,
                terms.reacts_to,
                centre,
                self.lanes,
            )

    def _find_movement_slopes(self, state: Array) -> None:
        a = self.arrays
        arguments: list[Any] = [a.cells, a.face_weights, a.movement, a.movement_slopes, a.spread]
        arguments += [a.rates, a.work, a.ghost, *self.layout, a.distances, self.instant]
        arguments.append(self.jacobian)
        fluxes.find_jacobian(state, *arguments)

    def rare_growth(self, state: Array, peaks: Array | None = None) -> float:
        """`peaks` are the highest densities of the whole grid, if this is a part of it."""
        rare, arrays = RARE * (state.max(axis=1) if peaks is None else peaks), self.arrays
        return fluxes.rare_growth(state, rare, arrays.reactions, arrays.reaction_slopes)

    def factorise(self, shift: float) -> None:
        self.solver.factorise(self.jacobian, shift)

    def solve(self, values: Array, state: Array | None = None) -> None:
        if state is not None:
            self.add_change(state, values)
        self.solver.solve(values)

    def reactions(self, state: Array) -> Array:
        """The reactions in each cell."""
        self.evaluate(state)
        return self.unpadded(self.arrays.reactions).copy()

    def face_rates(self, state: Array) -> tuple[Array, Array]:
        """D/h² and the velocity over h of each density, on each face."""
        self.change(state)
        return self.arrays.spread.copy(), self.arrays.rates[:, DRIFT].copy()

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

    def _react(self, kernel: Kernel, values: Array) -> None:
        """Evaluate the reactions, or their slopes.

        Where a reaction is 0/0, its rate per head is the one at a trace of each species. So the
        reaction, and its slopes by the other densities, are in proportion to its own density.
        """
        cells, count = self.arrays.cells, self.densities
        if not self._call(kernel, cells, values, self.lanes):
            lifted, limit = cells.copy(), np.empty_like(values)
            lifted[:count] = np.maximum(cells[:count], TRACE)
            self._call(kernel, lifted, limit, self.lanes)
            with np.errstate(all="ignore"):
                shares = np.repeat(cells[:count] / lifted[:count], len(values) // count, axis=0)
                if values is self.arrays.reaction_slopes:
                    shares[:: count + 1] = 1
                np.copyto(values, limit * shares, where=~np.isfinite(values))
        self._clear(values, self._walls)

    def positive_step(self, state: Array, dt: float) -> Array:
        """The Patankar–Euler step, in which only the gains are explicit.

        Movement and losses act on the new density, at the per-capita rates of the old state.
        """
        self.change(state)
        arrays, drifts = self.arrays, self.layout.drifts[:, None]
        reactions = self.unpadded(arrays.reactions)
        rightward, leftward = (
            np.where(drifts, arrays.rates[:, way], arrays.spread) for way in (RIGHTWARD, LEFTWARD)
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
        for s in range(self.densities):
            matrix[:, s, s, : self.cells] = rightward[s, before], -leaving[s], leftward[s, after]
        self.solver.factorise(matrix, shift)
        result = known.copy()
        self.solver.solve(result)
        return result
