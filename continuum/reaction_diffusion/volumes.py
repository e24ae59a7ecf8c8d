"""What a scheme and a solver ask of a grid of finite volumes, on a line or in the plane."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from ...biology.habitat import Habitat
from ...core.formula import Array
from ...core.simulation import Cells

#: Below this share of its peak a species is rare.
RARE = 0.01


class Volumes(ABC):
    """The rate of change of a state, which has a row for each species and a column for each cell.

    In the plane the columns run along x first.
    """

    def __init__(self, habitat: Habitat, cells: Cells, first: int) -> None:
        self.habitat, self.shape = habitat, habitat.shape(cells)
        #: The number of columns of a state.
        self.cells = math.prod(self.shape)
        #: The first species that changes at all. It is the predator where the prey are fixed.
        self.first = first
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
    def set_table(self, table: Array, unit: float) -> None:
        """Take the cubics in V from which `fluxes.look_up` fills the further variables."""

    def share(self, work: Callable[[int, int], None]) -> None:
        """Call `work(start, stop)` on ranges that cover the cells, in any order or at once."""
        work(0, self.cells)

    def place(self, cell: int) -> str:
        """Where this column of a state lies, in words."""
        row, column = divmod(cell, self.shape[-1])
        cells = self.shape[0] if len(self.shape) == 1 else (self.shape[1], self.shape[0])
        habitat = self.habitat
        return self.named(habitat.centres(cells)[column], habitat.centres_y(cells)[row])

    def named(self, x: float, y: float) -> str:
        """A position in words, which on a map are its coordinates."""
        if self.habitat.dimensions == 1:
            return f"x = {x:.4g}"
        digits = 8 if any(self.habitat.origin) else 4
        east, north = self.habitat.georeference.to_map(x, y)
        return f"x = {east:.{digits}g}, y = {north:.{digits}g}"
