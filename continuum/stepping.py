"""What the general solver asks of a way to step through time."""

from abc import ABC, abstractmethod
from typing import ClassVar

from ..biology.formula import Array
from .volumes import FiniteVolumes


class StepError(ArithmeticError):
    """No step can be taken. The message is the remedy; `species` and `cell` are the place."""

    def __init__(self, message: str, species: int, cell: int) -> None:
        super().__init__(message)
        self.species, self.cell = species, cell


class Scheme(ABC):
    """A way to take one step."""

    #: The power of the step by which the error falls, when cells and step shrink together.
    order: ClassVar[int]

    def __init__(self, volumes: FiniteVolumes, dt: float) -> None:
        self.volumes = volumes
        #: The length of the next step. It is all that a scheme may remember between steps.
        self.dt = dt

    @abstractmethod
    def step(self, state: Array, now: float, remaining: float) -> tuple[Array, float]:
        """The next state, and the time taken, which is `remaining` at most."""
