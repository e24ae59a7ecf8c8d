"""The rates of one class of agent, gathered into quick functions of satiation and prey."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import compress
from math import nan

from ...biology.forager import SENSED
from ...core.formula import Rate
from .forager_type import ForagerType, vital
from .individual import Surroundings
from .predator import Predator

#: A rate as a function of satiation and prey density, for the agent that is acting.
LocalRate = Callable[[float, float], float]


@dataclass(frozen=True, slots=True)
class Choices:
    """What can happen to a mover, or to a rester."""

    #: The total rate, or NaN if any rate is negative.
    hazard: LocalRate
    #: Whether the hazard or satiation can change along a leg.
    varies: bool
    rate_names: list[str]
    rates: list[LocalRate]
    events: list[Callable[[Predator], object]]


class Hazards:
    """A law that the class leaves alone is called directly, and any other through its method.

    Attributes:
        mover, rester: what can happen in each state.
        change: dS/dt.
        digests: whether satiation changes at all.
        asks: whether any rate can tell where the agent is, or when.
    """

    def __init__(self, kind: ForagerType, model: Surroundings) -> None:
        self._class, self._model, forager = kind.agent_class, model, kind.forager
        self.digests = forager.has_satiation or self._overrides("satiation_change")
        self.asks = False
        self.change = self._local("satiation_change", forager.satiation)
        moving = [
            ("turning_rate", "turn", forager.turning),
            ("stopping_rate", "stop", forager.stopping),
            ("birth_rate", "give_birth", forager.moving_birth),
            ("death_rate", "die", forager.moving_death),
        ]
        resting = [
            ("starting_rate", "start", forager.starting),
            ("birth_rate", "give_birth", forager.resting_birth),
            ("death_rate", "die", forager.resting_death),
        ]
        passed = {"x", "y", "N", "Q"} | (set() if model._terrain.uniform else {"V"})
        self.mover, self.rester = self._choices(moving, passed), self._choices(resting, set())

    def _overrides(self, name: str) -> bool:
        return getattr(self._class, name) is not getattr(Predator, name)

    def _local(self, name: str, law: Rate) -> LocalRate:
        if not self._overrides(name) and law.variables <= set(SENSED):
            return law.scalar(*SENSED)
        self.asks = True
        model, method, function = self._model, getattr(self._class, name), vital(law)

        def ask(satiation: float, prey: float) -> float:
            agent = model.acting
            agent.satiation, agent.prey = satiation, prey
            return method(agent)

        def look_around(satiation: float, prey: float) -> float:
            agent = model.acting
            crowd, resters = model.crowding_at(place := agent._place, agent.counted)
            return function(satiation, prey, crowd, resters, place.real, place.imag)

        return ask if self._overrides(name) or self._overrides("crowding") else look_around

    def _choices(self, listed: Sequence[tuple[str, str, Rate]], changing: set[str]) -> Choices:
        kept = [each for each in listed if self._overrides(each[0]) or not each[2].is_zero]
        rates = [self._local(name, law) for name, _, law in kept]

        fixed = [not (self._overrides(name) or law.variables) for name, _, law in kept]
        constant = sum(rate(0.0, 0.0) for rate in compress(rates, fixed))
        others = [rate for rate, known in zip(rates, fixed, strict=True) if not known]

        def hazard(satiation: float, prey: float) -> float:
            total = constant
            for rate in others:
                if (value := rate(satiation, prey)) < 0.0:
                    return nan
                total += value
            return total

        varies = any(self._overrides(name) or law.variables & changing for name, _, law in kept)
        return Choices(
            rates[0] if len(rates) == 1 else hazard,
            varies or self.digests or self._overrides("crowding"),
            [name for name, _, _ in kept],
            rates,
            [getattr(self._class, event) for _, event, _ in kept],
        )
