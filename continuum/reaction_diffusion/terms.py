"""A set of equations as the finite volumes take them, and the compiled form of their terms."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import PchipInterpolator

from ...biology.system import Equation
from ...core.formula import Array, Formula, Rate
from ...core.formula_composition import substitute, sum_of, variable
from ...core.kernels import Kernel
from ...space.grid import AXES
from .fluxes import NONE, Layout


class Table(NamedTuple):
    """Variables that follow the first density V, as cubic polynomials in pieces.

    Attributes:
        cubics: the coefficients by kind of ground, piece, variable and falling power.
        unit: piece j starts at V = j² × `unit`, so that pieces are short where V is low.
        kinds: the kind of ground of each cell, or of each face, with the axes (y, x).
    """

    cubics: Array
    unit: float
    kinds: NDArray[np.intp]

    @classmethod
    def through(cls, edges: Array, values: Array, shape: tuple[int, ...]) -> "Table":
        """The table through values over (edge, variable, y, x). Beyond them it is straight.

        `shape` is that of the cells or faces, to which the last two axes broadcast.
        """
        columns, kinds = values.reshape(-1, values[0, 0].size), np.zeros(1, dtype=np.intp)
        if columns.shape[1] > 1:  # Ground that agrees to seven digits is of one kind.
            rounded = columns.astype(np.float32)
            _, firsts, kinds = np.unique(rounded, axis=1, return_index=True, return_inverse=True)
            columns = columns[:, firsts]
        with np.errstate(all="ignore"):
            curves = PchipInterpolator(edges, columns.reshape(*values.shape[:2], -1))
        beyond = [*np.zeros((2, *curves.c.shape[2:])), curves(edges[-1], 1), curves(edges[-1])]
        cubics = np.concatenate([curves.c, np.array(beyond)[:, None]], axis=1).transpose(3, 1, 2, 0)
        kinds = np.broadcast_to(kinds.reshape(values.shape[2:]), shape)
        return cls(np.ascontiguousarray(cubics), float(edges[1]), kinds)


@dataclass(frozen=True)
class Terms:
    """The reactions of some densities, and their movement along one axis.

    Attributes:
        equations: their terms may use the densities, x, y, t and the variables named below.
        axis: "x" or "y".
        in_cells, on_faces: variables with a fixed value in each cell, or on each face across the
            axis. Their axes are (y, x).
        cell_table, face_table: the names of the variables that a `Table` gives.
        faces_change: whether new values of `on_faces` are set during a run.
    """

    equations: Sequence[Equation]
    axis: str = "x"
    in_cells: Mapping[str, Array] = field(default_factory=dict)
    on_faces: Mapping[str, Array] = field(default_factory=dict)
    cell_table: Sequence[str] = ()
    face_table: Sequence[str] = ()
    faces_change: bool = False

    def only(self, densities: Collection[str]) -> "Terms":
        """The terms by which these densities change as before, while the others stay fixed."""
        zero = Formula(0)
        return replace(
            self,
            equations=[
                each
                if each.density in densities
                else Equation(each.density, each.label, zero, zero)
                for each in self.equations
            ],
        )

    @cached_property
    def densities(self) -> list[str]:
        """The names of the rows of a state."""
        return [each.density for each in self.equations]

    @cached_property
    def rows(self) -> list[str]:
        """Every variable, in the order of the solver's rows. A slope by V ends in a prime."""
        tabulated = [
            name + end for name in (*self.cell_table, *self.face_table) for end in ("", "'")
        ]
        return [*self.densities, *AXES, "t", *tabulated, *self.in_cells, *self.on_faces]

    @cached_property
    def _pulls(self) -> list[tuple[int, int, Rate]]:
        """Each taxis or drift: the density that moves, the one that it follows, and the term."""
        found = []
        for s, each in enumerate(self.equations):
            found += [(s, self.densities.index(name), rate) for name, rate in each.taxis.items()]
            if self.axis in each.drift:
                found.append((s, NONE, each.drift[self.axis]))
        return found

    @cached_property
    def movement(self) -> list[Rate]:
        """The diffusion of each density, and then each taxis or drift."""
        return [*(each.diffusion for each in self.equations), *(rate for *_, rate in self._pulls)]

    @cached_property
    def varies_in_time(self) -> bool:
        """Whether any term depends on t."""
        return any("t" in term.variables for each in self.equations for term in each.terms)

    @cached_property
    def movement_varies(self) -> bool:
        """Whether any term of `movement` changes during a run."""
        fixed = {*AXES, *self.on_faces}
        return self.faces_change or any(term.variables - fixed for term in self.movement)

    @cached_property
    def movement_is_steady(self) -> bool:
        """Whether the rates at which the faces are crossed never change, as in fixed prey."""
        follows = any(each.taxis or each.potential in self.cell_table for each in self.equations)
        return not (self.movement_varies or follows)

    def slope(self, term: Rate, density: str) -> Rate:
        """The derivative of a term by a density, with the tabulated variables following V."""
        parts = [term.derivative(density)]
        if density == self.densities[0]:
            parts += [
                substitute("a * b", a=term.derivative(name), b=variable(f"{name}'"))
                for name in (*self.cell_table, *self.face_table)
                if name in term.variables
            ]
        return sum_of(parts)

    def _depends(self, terms: Sequence[Rate]) -> NDArray[np.bool_]:
        """At [i, k], whether term i changes with density k."""
        names = [{name} for name in self.densities]
        names[0].update(self.cell_table, self.face_table)
        return np.array([[bool(term.variables & each) for each in names] for term in terms])

    @cached_property
    def layout(self) -> Layout:
        """Where the compiled loops find each term."""
        count = len(self.equations)
        pulls = np.array([pull[:2] for pull in self._pulls], dtype=np.int64).reshape(-1, 2)
        potentials = [self.rows.index(e.potential) if e.potential else NONE for e in self.equations]
        depends = self._depends(self.movement)
        moved = depends[:count] | np.eye(count, dtype=bool)
        for row, (s, followed) in enumerate(pulls, start=count):
            moved[s] |= depends[row] | (np.arange(count) == followed)
        tabulated = np.array([each.potential in self.cell_table for each in self.equations])
        moved[:, 0] |= tabulated
        return Layout(
            pulls=pulls,
            potentials=np.array(potentials, dtype=np.int64),
            tabulated=tabulated,
            drifts=np.isin(np.arange(count), pulls[:, 0]) | (np.array(potentials) != NONE),
            slope_rows=np.where(depends, depends.cumsum().reshape(depends.shape) - 1, NONE),
            moved=moved,
        )

    @cached_property
    def reacts_to(self) -> NDArray[np.bool_]:
        """At [s, k], whether the reaction of density s changes with density k."""
        return self._depends([each.reaction for each in self.equations])

    @cached_property
    def reaction_kernels(self) -> tuple[Kernel, Kernel]:
        """The reactions, and the slope of each by each density."""
        reactions = [each.reaction for each in self.equations]
        slopes = [self.slope(term, name) for term in reactions for name in self.densities]
        return Kernel(reactions, self.rows), Kernel(slopes, self.rows)

    @cached_property
    def movement_kernels(self) -> tuple[Kernel, Kernel]:
        """The terms of `movement`, and their slopes in the order of the layout's `slope_rows`."""
        pairs = np.argwhere(self.layout.slope_rows != NONE)
        slopes = [self.slope(self.movement[row], self.densities[k]) for row, k in pairs]
        return Kernel(self.movement, self.rows), Kernel(slopes or [Formula(0)], self.rows)
