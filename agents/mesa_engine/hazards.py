"""What can happen to the agents of one class in each mode, and at what rates."""

from collections.abc import Callable
from dataclasses import dataclass
from math import nan
from typing import NamedTuple

from ...biology.forager import SENSED
from ...core.formula import Formula
from .forager_type import ForagerType, Law, ModeRules, law_of
from .individual import Surroundings
from .predator import Predator

#: A rate as a function of satiation and prey density, for the agent that is acting.
LocalRate = Callable[[float, float], float]


class Option(NamedTuple):
    """One thing that can happen.

    Attributes:
        name: that of the `Predator`'s method for its rate.
        law: the forager's own rate, or None if the class has another.
        target: for a switch, the name of the mode that it leads to.
    """

    name: str
    law: Law | None
    rate: LocalRate
    event: Callable[[Predator], object]
    target: str | None = None


@dataclass(frozen=True, slots=True)
class Choices:
    """All that can happen in one mode."""

    options: list[Option]
    rates: list[LocalRate]
    #: The total rate, or NaN if any rate is negative.
    hazard: LocalRate
    #: Whether the hazard, the speed or satiation can change along a leg.
    varies: bool
    steady_speed: float | None


class Hazards:
    """A law that the class leaves alone is called directly, and any other through its method.

    Attributes:
        modes: the choices in each mode, by its index.
        change: dS/dt.
        digests: whether satiation changes at all.
        asks: whether any rate can tell where the agent is, or when.
    """

    def __init__(self, kind: ForagerType, model: Surroundings) -> None:
        self._kind, self._class, self._model = kind, kind.agent_class, model
        self.digests = kind.forager.has_satiation or self._overrides("satiation_change")
        self.asks = False
        self.change = self._rate("satiation_change", kind.satiation)[1]
        self.modes = [self._choices(mode) for mode in kind.modes]

    def _overrides(self, *names: str) -> bool:
        return any(getattr(self._class, name) is not getattr(Predator, name) for name in names)

    def _asking(self, method: Callable[[Predator], float]) -> LocalRate:
        model, self.asks = self._model, True

        def ask(satiation: float, prey: float) -> float:
            agent = model.acting
            agent.satiation, agent.prey = satiation, prey
            return method(agent)

        return ask

    def _direct(self, law: Law) -> LocalRate:
        if law.rate.variables <= set(SENSED):
            return law.rate.scalar(*SENSED)
        if law.modes or self._overrides("crowding"):
            return self._asking(lambda agent: agent._rate_here(law))
        model, function, self.asks = self._model, law.function, True

        def look_around(satiation: float, prey: float) -> float:
            agent = model.acting
            crowd, resters = model.crowding_at(place := agent._place, agent.counted)
            return function(satiation, prey, crowd, resters, place.real, place.imag, agent.elapsed)

        return look_around

    def _rate(self, name: str, law: Law) -> tuple[Law | None, LocalRate]:
        if self._overrides(name):
            return None, self._asking(getattr(self._class, name))
        return law, self._direct(law)

    def _switch(self, mode: ModeRules, target: str) -> Option:
        """A switch between a moving mode and a still one is also a stop, or a start."""
        name, event = ("starting_rate", "start") if mode.still else ("stopping_rate", "stop")
        law, rivals = mode.switches.get(target), mode.opposites
        switch, switching_rate = self._kind.switch, self._kind.switching_rate
        if target in rivals and self._overrides(name):
            total = getattr(self._class, name)

            def share(agent: Predator) -> float:
                parts = [switching_rate(agent, each) for each in rivals]
                own = parts[rivals.index(target)] / sum(parts) if any(parts) else 1 / len(rivals)
                return float(total(agent) * own)

            law, rate = None, self._asking(share if len(rivals) > 1 else total)
        elif switching_rate is not Predator.switching_rate:
            law, rate = None, self._asking(lambda agent: switching_rate(agent, target))
        else:
            rate = self._direct(law := law or law_of(Formula(0)))
        name = name if target in rivals else "switching_rate"
        if target in rivals and self._overrides(event):
            return Option(name, law, rate, getattr(self._class, event), target)
        return Option(name, law, rate, lambda agent: switch(agent, target), target)

    def _choices(self, mode: ModeRules) -> Choices:
        turns = not (mode.still and mode.turning.rate.is_zero)
        targets = dict.fromkeys([*mode.switches, *self._kind.named])
        listed = [
            *[Option("turning_rate", *self._rate("turning_rate", mode.turning), self._class.turn)]
            * turns,
            *(self._switch(mode, target) for target in targets if target != mode.name),
            Option("birth_rate", *self._rate("birth_rate", mode.birth), self._class.give_birth),
            Option("death_rate", *self._rate("death_rate", mode.death), self._class.die),
        ]
        options = [each for each in listed if not (each.law and each.law.rate.is_zero)]
        constant = sum(o.rate(0.0, 0.0) for o in options if o.law and not o.law.rate.variables)
        others = [o.rate for o in options if not o.law or o.law.rate.variables]

        def hazard(satiation: float, prey: float) -> float:
            total = constant
            for rate in others:
                if (value := rate(satiation, prey)) < 0.0:
                    return nan
                total += value
            return total

        unchanging = {"V"} if self._model._terrain.uniform else set()
        in_place = mode.still and self._model._step_scales.time is None
        varies = any(
            not each.law or (each.law.rate.variables - unchanging and not in_place)
            for each in options
        )
        return Choices(
            options,
            [each.rate for each in options],
            options[0].rate if len(options) == 1 else hazard,
            varies or self.digests or self._overrides("crowding") or mode.steady_speed is None,
            mode.steady_speed,
        )
