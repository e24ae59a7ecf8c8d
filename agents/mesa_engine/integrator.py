"""Takes a Mesa agent from one event to the next.

An agent holds a `clock`, an exponential random number. The total rate of its events, the hazard,
is integrated along its path, and when the integral reaches the clock one of them happens. The path
is cut into straight legs, which end at an event, a wall, a breakpoint or the end of the step.
"""

import math
from collections.abc import Callable, Sequence
from itertools import compress
from typing import Any, NamedTuple

from ...biology.forager import SENSED
from ...core.errors import NumericalError
from ...core.formula import Rate
from ..rng import LAST_TICK, draw_two
from .forager_type import ForagerType
from .predator import Predator
from .terrain import Terrain

#: A rate as a function of satiation and prey density, for the agent in hand.
LocalRate = Callable[[float, float], float]
#: Told of each event before it happens: the agent, the rates of all that could have happened, the
#: index of what did, and the draw that would choose a direction.
Witness = Callable[[Predator, list[float], int, float], None]

#: What ends a leg. Checkpoints hold these numbers.
_NOTHING, _EVENT, _WALL, _BREAKPOINT = 0, 1, 2, 3
_INFINITY = math.inf


class Choices(NamedTuple):
    """What can happen to a mover, or to a rester."""

    #: The total rate, or NaN if any rate is negative.
    hazard: LocalRate
    #: Whether the hazard or satiation can change along a leg.
    varies: bool
    rate_names: list[str]
    rates: list[LocalRate]
    events: list[Callable[[Predator], object]]


class Integrator:
    """Moves the agents of one kind.

    A law of S and V that the class leaves alone is called directly, and any other through the
    agent's own method.
    """

    #: The agent in hand.
    agent: Predator

    def __init__(self, kind: ForagerType, uniform_prey: bool) -> None:
        self.kind, self._uniform_prey = kind, uniform_prey
        self.witness: Witness | None = None
        forager = kind.forager
        self._digests = forager.has_satiation or self._overrides("satiation_change")
        self._change = self._local("satiation_change", forager.satiation)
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
        mover = self._choices(moving, {"x", "N", "Q"} | (set() if uniform_prey else {"V"}))
        #: By heading: 0, +1 and −1.
        self.choices = self._choices(resting, set()), mover, mover

    def __reduce__(self) -> tuple[Any, ...]:
        return Integrator, (self.kind, self._uniform_prey)

    def _overrides(self, name: str) -> bool:
        return getattr(self.kind.agent_class, name) is not getattr(Predator, name)

    def _local(self, name: str, law: Rate) -> LocalRate:
        if not self._overrides(name) and law.variables <= set(SENSED):
            return law.scalar(*SENSED)
        method = getattr(self.kind.agent_class, name)

        def ask(satiation: float, prey: float) -> float:
            agent = self.agent
            agent.satiation, agent.prey = satiation, prey
            return method(agent)

        return ask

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
                    return math.nan
                total += value
            return total

        varies = any(self._overrides(name) or law.variables & changing for name, _, law in kept)
        return Choices(
            rates[0] if len(rates) == 1 else hazard,
            varies or self._digests or self._overrides("crowding"),
            [name for name, _, _ in kept],
            rates,
            [getattr(self.kind.agent_class, event) for _, event, _ in kept],
        )

    def advance(self, agent: Predator, terrain: Terrain, until: float, step_end: float) -> None:
        """Take the agent to the time `until`, on the course that the whole step would take.

        Along a leg, S and the integrated hazard come from Heun's third-order rule, over the time
        that the leg is expected to last. It is one function because calls cost more than sums.
        """
        self.agent, look, change_at = agent, terrain.look, self._change
        if agent.leg:
            self._notice_changes(agent)
        while (start := agent.elapsed) < until:
            velocity = agent.heading * agent.speed
            if agent.leg:
                start, end, place, satiation, change, change_bend, hazard, bend, ending = agent.leg
                agent.leg = None
            else:
                place, satiation, prey = agent.unwrapped, agent.satiation, agent.prey
                room, end, ending = step_end - start, step_end, _NOTHING
                if velocity:
                    if (time := (terrain.walls[velocity > 0.0] - place) / velocity) <= room:
                        room = time if time > 0.0 else 0.0
                        end, ending = min(start + room, step_end), _WALL
                    if terrain.breakpoints:
                        time = (terrain.past_breakpoint(place, velocity > 0.0) - place) / velocity
                        if time < room:
                            room, end, ending = time, start + time, _BREAKPOINT

                choices = self.choices[agent.heading]
                hazard_at, clock = choices[0], agent.clock
                if not 0.0 <= (hazard := hazard_at(satiation, prey)) < _INFINITY:
                    raise self._fault(satiation, prey)
                span = clock / hazard if hazard * room > clock else room
                change = change_at(satiation, prey) if self._digests else 0.0
                bend = change_bend = 0.0
                if choices[1] and span > 0.0:
                    ahead, probed = prey, satiation
                    if velocity:
                        agent._position, ahead = look(place + velocity * span * (2 / 3))
                    if self._digests:
                        third = satiation + span * (1 / 3) * change
                        probed += span * (2 / 3) * change_at(third, 0.5 * (prey + ahead))
                        change_bend = 0.75 * (change_at(probed, ahead) - change) / span
                    later = hazard_at(probed, ahead)
                    if not (0.0 <= later < _INFINITY and change_bend - change_bend == 0.0):
                        raise self._fault(probed, ahead)
                    bend = 0.75 * (later - hazard) / span
                if span * (4 / 3) < room:
                    room = span * (4 / 3)
                    end, ending = start + room, _NOTHING
                if room * (hazard + bend * room) >= clock:
                    time = 2 * clock / (hazard + math.sqrt(abs(hazard * hazard + 4 * bend * clock)))
                    end, ending = start + time if start + time < end else end, _EVENT

            if end > until:
                agent.leg = start, end, place, satiation, change, change_bend, hazard, bend, ending
                end = until
            agent.elapsed, time = end, end - start
            agent.satiation = satiation + time * (change + change_bend * time)
            if ending == _BREAKPOINT and not agent.leg:
                agent.unwrapped = place = terrain.past_breakpoint(place, velocity > 0.0)
            else:
                agent.unwrapped = place = place + velocity * time
            agent._position, agent.prey = look(place)
            if agent.leg:
                return
            if ending == _EVENT:
                self._act(agent)
            else:
                clock = agent.clock - time * (hazard + bend * time)
                agent.clock = clock if clock > 0.0 else LAST_TICK
                if ending == _WALL:
                    agent.model.meet_wall(agent)

    def _act(self, agent: Predator) -> None:
        """Pick an event in proportion to its rate, and wind the clock again."""
        choices, satiation, prey = self.choices[agent.heading], agent.satiation, agent.prey
        shares = [rate(satiation, prey) for rate in choices.rates]
        if not ((total := sum(shares)) < _INFINITY and (not shares or min(shares) >= 0.0)):
            raise self._fault(satiation, prey)
        agent.stream, choice, chance = draw_two(agent.stream)
        agent.clock, choice = -math.log(chance), choice * total
        for index, share in enumerate(shares):
            if choice < share:
                agent._spare_draw = spare = choice / share
                if self.witness:
                    self.witness(agent, shares, index, spare)
                choices.events[index](agent)
                agent._spare_draw = None
                return
            choice -= share

    @staticmethod
    def _notice_changes(agent: Predator) -> None:
        """End a paused leg whose agent was given another heading, speed or satiation meanwhile."""
        assert agent.leg
        start, _, place, satiation, change, change_bend, *_ = agent.leg
        time = agent.elapsed - start
        if (
            agent.unwrapped != place + agent.heading * agent.speed * time
            or agent.satiation != satiation + time * (change + change_bend * time)
        ):
            agent.cut_leg()

    def _fault(self, satiation: float, prey: float) -> NumericalError:
        """Name the rate that is negative or not finite in this state."""
        agent = self.agent
        choices = self.choices[agent.heading]
        name, value = "satiation_change", math.nan
        for rate_name, rate in zip(choices.rate_names, choices.rates, strict=True):
            if not 0.0 <= (found := rate(satiation, prey)) < _INFINITY:
                name, value = rate_name, found
                break
        return NumericalError(
            f"near time {agent.elapsed:.6g} and x = {agent.position:.6g}, {name} is "
            f"{f'negative ({value:.4g})' if -math.inf < value < 0 else 'not finite'} at S = "
            f"{satiation:.4g}, V = {prey:.4g}. Change it, or shorten dt."
        )
