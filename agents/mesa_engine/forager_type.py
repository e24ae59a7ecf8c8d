"""One kind of individual in a Mesa run."""

from collections.abc import Callable
from typing import Any

from ...biology.forager import SENSED, VITAL, Forager
from ...core.formula import Rate
from ..turns import Turns


class ForagerType:
    """A forager's rates as quick functions of plain numbers, and the class that follows them.

    The rates of movement and satiation take S and V. Births and deaths take S, V, N, Q, x and y.
    """

    def __init__(self, forager: Forager, agent_class: type[Any], number: int) -> None:
        self.forager, self.agent_class, self.number = forager, agent_class, number
        #: The angles of its turns, in the plane.
        self.turns = Turns(forager.turn_angle) if forager.turn_angle else None
        self.satiation = forager.satiation.scalar(*SENSED)
        self.turning = forager.turning.scalar(*SENSED)
        self.stopping = forager.stopping.scalar(*SENSED)
        self.starting = forager.starting.scalar(*SENSED)
        self.moving_birth, self.moving_death, self.resting_birth, self.resting_death = (
            vital(rate) for rate in forager.vital_rates
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return ForagerType, (self.forager, self.agent_class, self.number)


def vital(rate: Rate) -> Callable[..., float]:
    """A rate of birth or death as a function of S, V, N, Q, x and y."""
    return rate.scalar(*VITAL, "y" if "y" in rate.variables else "")  # y may name a parameter.
