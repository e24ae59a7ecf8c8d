"""What the general solver asks of a way to step through time."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from ....core.formula import Array
from ..block_tridiagonal import UNDERFLOW
from ..finite_volumes import FiniteVolumes
from ..volumes import Volumes


class StepError(ArithmeticError):
    """No step can be taken. The message ends a sentence about a species' density in a cell."""

    def __init__(self, message: str, species: int, cell: int) -> None:
        super().__init__(message)
        self.species, self.cell = species, cell


class Scheme(ABC):
    """A way to take one step. All are of second order in the cell width."""

    #: The power of the step by which the error falls.
    order: ClassVar[int]

    def __init__(self, volumes: Volumes, dt: float) -> None:
        self.volumes = volumes
        #: The longest next step. It is all that a scheme may remember between steps.
        self.dt = dt
        #: Terms that depend on t are taken at least this far inside a step, clear of a jump at
        #: either end. It is 0 if none does.
        self.margin = 0.0

    @abstractmethod
    def step(self, state: Array, now: float, remaining: float) -> tuple[Array, float]:
        """The next state, and the time taken, which is `remaining` at most."""

    def even_step(self, remaining: float) -> float:
        """The longest step, up to `dt`, of which a whole number fills the remaining time."""
        return remaining / max(math.ceil(remaining / self.dt * (1 - 1e-9)), 1)


class FixedStep(Scheme):
    """A scheme whose step the user sets. It stops rather than return a negative density.

    A subclass sets `order` and writes `advance`, in which `self.volumes.change(state)` is the rate
    of change. It is named in `SCHEMES` of `general.py`. These schemes are for two
    species on a line, with no term that depends on time.
    """

    volumes: FiniteVolumes

    @abstractmethod
    def advance(self, state: Array, dt: float) -> Array:
        """The state after this time."""

    def step(self, state: Array, now: float, remaining: float) -> tuple[Array, float]:
        dt = self.even_step(remaining)
        with np.errstate(all="ignore"):
            new = self.advance(state, dt)
            new[np.abs(new) < UNDERFLOW] = 0
        require_sound(new)
        return new, dt


def require_sound(state: Array) -> None:
    """Stop at a density that is negative or not finite."""
    if not (state.min() > -UNDERFLOW and state.max() < math.inf):
        worst = np.argmin(np.where(np.isfinite(state), state, -math.inf))
        raise StepError(
            f"would become {state.flat[worst]:.4g}. Use a smaller dt, or the adaptive scheme, "
            "which stays positive and tells a blow-up from an unstable step",
            *divmod(int(worst), state.shape[1]),
        )


def require_stable(shares: Array, dt: float, cause: str) -> None:
    """Stop if this step, as a share of the longest stable one in each cell, is above 1."""
    if (worst := shares.max()) > 1 + 1e-9:
        raise StepError(
            f"needs a dt of {dt / worst:.3g} at most, because of its {cause}. Use a smaller dt, "
            "or the adaptive scheme",
            *divmod(int(shares.argmax()), shares.shape[1]),
        )
