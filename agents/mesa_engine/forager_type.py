"""One kind of individual in a Mesa run."""

from ...biology.forager import SENSED, VITAL, Forager
from ...core.errors import InputError
from ...core.formula import Rate
from .predator import Event, Predator


class ForagerType:
    """A forager's rates as functions of plain numbers, and the class of agent that follows them."""

    def __init__(self, forager: Forager, agent_class: type[Predator], number: int) -> None:
        if not (isinstance(agent_class, type) and issubclass(agent_class, Predator)):
            raise InputError(f"agent_class is {agent_class!r}; it must be a subclass of Predator.")
        self.forager, self.agent_class, self.number = forager, agent_class, number
        self.satiation = forager.satiation.scalar(*SENSED)
        self.turning = forager.turning.scalar(*SENSED)
        self.stopping = forager.stopping.scalar(*SENSED)
        self.starting = forager.starting.scalar(*SENSED)
        self.moving_birth, self.moving_death, self.resting_birth, self.resting_death = (
            rate.scalar(*VITAL) for rate in forager.vital_rates
        )
        moving = [
            *self._event("turning_rate", "turn", forager.turning),
            *self._event("stopping_rate", "stop", forager.stopping),
            *self._event("birth_rate", "give_birth", forager.moving_birth),
            *self._event("death_rate", "die", forager.moving_death),
        ]
        resting = [
            *self._event("starting_rate", "start", forager.starting),
            *self._event("birth_rate", "give_birth", forager.resting_birth),
            *self._event("death_rate", "die", forager.resting_death),
        ]
        #: What can happen to an agent, by its heading.
        self.events = {-1: moving, 0: resting, 1: moving}

    def _event(self, rate_name: str, event_name: str, law: Rate) -> list[Event]:
        """The event, unless its rate is known to be zero."""
        rate = getattr(self.agent_class, rate_name)
        if law.is_zero and rate is getattr(Predator, rate_name):
            return []
        return [(rate, getattr(self.agent_class, event_name))]
