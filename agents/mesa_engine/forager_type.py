"""One kind of individual in a Mesa run."""

from typing import Any

from ...biology.forager import SENSED, VITAL, Forager


class ForagerType:
    """A forager's rates as quick functions of plain numbers, and the class that follows them.

    The rates of movement and satiation take S and V. Births and deaths take S, V, N, Q and x.
    """

    def __init__(self, forager: Forager, agent_class: type[Any], number: int) -> None:
        self.forager, self.agent_class, self.number = forager, agent_class, number
        self.satiation = forager.satiation.scalar(*SENSED)
        self.turning = forager.turning.scalar(*SENSED)
        self.stopping = forager.stopping.scalar(*SENSED)
        self.starting = forager.starting.scalar(*SENSED)
        self.moving_birth, self.moving_death, self.resting_birth, self.resting_death = (
            rate.scalar(*VITAL) for rate in forager.vital_rates
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return ForagerType, (self.forager, self.agent_class, self.number)
