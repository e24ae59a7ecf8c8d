"""What a scheme and a solver ask of a grid of finite volumes, on a line or in the plane."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

from ...core.formula import Array
from ...space.grid import AXES, Grid
from .terms import Terms

#: Below this share of its peak a species counts as rare.
RARE = 0.01
#: Takes rows of values by cell from the `FiniteVolumes` of a bundle of lines, given
#: its part of a state.
Pick = Callable[[Any, Array], Array]


class Volumes(ABC):
    """The rate of change of a state, which has a row for each density and a column for each cell.

    In the plane the columns run along x first.
    """

    #: The axes along which anything moves.
    axes: tuple[str, ...] = AXES

    def __init__(self, terms: Terms, grid: Grid) -> None:
        self.terms, self.grid = terms, grid
        #: The numbers of rows and of columns of a state.
        self.densities, self.cells = len(terms.equations), grid.count
        #: The value of t in the terms.
        self.time = 0.0
        #: A rate so fast that a faster one would make no difference.
        self.instant = math.inf

    @abstractmethod
    def change(self, state: Array) -> Array:
        """The rate of change of `state`."""

    @abstractmethod
    def linearise(self, state: Array) -> Array:
        """The rate of change of `state`, whose Jacobian J is kept."""

    @abstractmethod
    def rare_growth(self, state: Array) -> float:
        """The fastest exponential growth of a rare species, in the state just linearised."""

    @abstractmethod
    def factorise(self, shift: float) -> None:
        """Prepare to solve with the matrix shift − J."""

    @abstractmethod
    def solve(self, values: Array, state: Array | None = None) -> None:
        """Overwrite b with the u of (shift − J) u = b, after adding to b the change of `state`."""

    @abstractmethod
    def positive_step(self, state: Array, dt: float) -> Array:
        """One step of first order that conserves mass in transport and is positive for any dt."""

    @abstractmethod
    def parts(self, state: Array) -> Iterator[tuple[Any, Array]]:
        """The `FiniteVolumes` of each bundle of lines, with its part of the state."""

    @abstractmethod
    def collect(self, state: Array, axis: str, pick: Pick) -> Array:
        """Rows of values by cell, which `pick` takes from each bundle along this axis."""

    @abstractmethod
    def bundles(self) -> list[Any]:
        """The `FiniteVolumes` of all bundles of lines."""

    def share(self, work: Callable[[int, int], None]) -> None:
        """Call `work(start, stop)` on ranges that cover the cells, in any order or at once."""
        work(0, self.cells)
