"""Takes Mesa agents from one event to the next.

An agent holds a `clock`, an exponential random number. The total rate of its events, the hazard,
is integrated along its path, and when the integral reaches the clock one of them happens. The path
is cut into straight legs, which end at an event, a wall, a breakpoint, a date or the end of the
step.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable
from functools import cached_property
from math import inf, log, nan, nextafter, sqrt
from typing import Any

from ..rng import LAST_TICK, draw_two
from ..scales.step_size import RateFailure
from .forager_type import ForagerType
from .hazards import Choices, Hazards
from .individual import Surroundings
from .predator import Predator
from .terrain import EVENT, NOTHING, WALL, Vector, in_words

#: Told of each event before it happens: the agent, the rates of all that could have happened, the
#: index of what did, and the draw that would choose a direction.
Witness = Callable[[Predator, list[float], int, float], None]


class Integrator:
    """Moves the agents of one kind in one model."""

    def __init__(self, kind: ForagerType, model: Surroundings) -> None:
        self.kind, self.model = kind, model
        self.witness: Witness | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "hazards"}

    @cached_property
    def hazards(self) -> Hazards:
        """The rates. They cannot be pickled, so a copy builds its own."""
        return Hazards(self.kind, self.model)

    def advance(self, agents: Iterable[Predator]) -> None:
        """Take agents to the time `model.until`, on the course that the whole step would take.

        Along a leg, S and the integrated hazard are quadratics in time, and the velocity is at its
        mean. They come from Heun's third-order rule, over the span that the leg is expected to
        last. All this is one function because in Python a call costs more than the sums.
        """
        model, hazards = self.model, self.hazards
        until, step_end, terrain = model.until, model.step_end, model._terrain
        ring, wrap, spin = terrain.ring, terrain.wrap, terrain.spin
        obstacle = terrain.obstacle if terrain.obstructed else None
        prey_at, patchy = terrain.prey_at, not terrain.uniform
        change_at, digests, asks = hazards.change, hazards.digests, hazards.asks
        by_mode, dates = hazards.modes, model._leg_dates
        timed, cycle = dates.places.size > 0, dates.cycle
        moments, margin = (dates.places.tolist(), dates.margin) if timed else ([], 0.0)
        for agent in agents:
            model.acting, start = agent, agent.elapsed
            while start < until:
                choices, clock = by_mode[agent._engine_mode], agent.clock
                if agent.leg is None:
                    place, satiation, prey = agent.unwrapped, agent.satiation, agent.prey
                    if unsteady := (speed := choices.steady_speed) is None:
                        first = self._velocity(agent, satiation, prey, agent._place, start)
                        velocity = self._sliding(agent, place, first)
                    else:
                        velocity = agent._engine_pace * speed * agent._engine_heading * spin
                    hazard_at = choices.hazard
                    hazard = hazard_at(satiation, prey)
                    if not (hazard >= 0.0 and hazard < inf):
                        raise self._fault(satiation, prey)

                    # How far the leg can go.
                    span = room = step_end - start
                    end, ending = step_end, NOTHING
                    if timed:
                        within = start % cycle
                        date = moments[bisect_right(moments, within - margin / 2)] + margin
                        if date - within < room:
                            span = room = date - within
                            end = max(start + room, nextafter(start, inf))
                    if hazard * room > clock:
                        span = clock / hazard
                        if span * (4 / 3) < room:
                            room = span * (4 / 3)
                            end = start + room
                    met = obstacle(place, velocity, room) if obstacle and velocity else None
                    if met and met[0] < span:
                        span = met[0]

                    # How the rates bend, from a probe two thirds of the way along.
                    change = change_bend = bend = 0.0
                    if choices.varies and span > 0.0:
                        probe, probed, ahead = span * (2 / 3), satiation, prey
                        if digests:
                            change = change_at(satiation, prey)
                        third = satiation + 0.5 * probe * change
                        if unsteady:
                            moment = start + 0.5 * probe
                            there, ahead = terrain.look(place + velocity * (0.5 * probe), moment)
                            velocity = self._velocity(agent, third, ahead, there, moment)
                            velocity = self._sliding(agent, place, velocity)
                        far = place + velocity * probe
                        there = far % ring if ring > 0.0 else wrap(far)
                        if asks:
                            agent._place, agent.unwrapped, agent.elapsed = there, far, start + probe
                        if patchy and (velocity or timed):
                            ahead = prey_at(there, start + probe)
                            if not ahead >= 0.0:
                                terrain.look(there, start + probe)
                        if digests:
                            if timed:
                                agent.elapsed = start + 0.5 * probe
                            probed += probe * change_at(third, 0.5 * (prey + ahead))
                            if timed:
                                agent.elapsed = start + probe
                            change_bend = 0.5 * (change_at(probed, ahead) - change) / probe
                        later = hazard_at(probed, ahead)
                        if not (later >= 0.0 and later + 0.0 * change_bend < inf):
                            raise self._fault(probed, ahead)
                        bend = 0.5 * (later - hazard) / probe
                        if unsteady:
                            last = self._velocity(agent, probed, ahead, there, start + probe)
                            velocity = self._sliding(agent, place, first + 0.75 * (last - first))
                            if span * (4 / 3) < room:
                                room = span * (4 / 3)
                                end = start + room
                            met = obstacle(place, velocity, room) if obstacle and velocity else None

                    # What ends the leg.
                    if met:
                        room, ending = met
                        end = min(start + room, end)
                    if room * (hazard + bend * room) >= clock:
                        root = sqrt(abs(hazard * hazard + 4.0 * bend * clock))
                        moment, ending = start + 2.0 * clock / (hazard + root), EVENT
                        end = moment if moment < end else end
                elif agent._keeps_to_leg():
                    leg, agent.leg = agent.leg, None
                    start, end, place, satiation, change, change_bend, hazard, bend = leg[:8]
                    ending, velocity = leg[8:]
                else:
                    agent.cut_leg()
                    continue

                # Go to the end of the leg, or pause on the way.
                if end > until:
                    leg = start, end, place, satiation, change, change_bend, hazard, bend, ending
                    agent.leg = *leg, velocity
                    end, ending, time = until, NOTHING, until - start
                else:
                    time = end - start
                    clock -= time * (hazard + bend * time)
                    agent.clock = clock if clock > 0.0 else LAST_TICK
                agent.elapsed = start = end
                agent.satiation = satiation + time * (change + change_bend * time)
                if ending < WALL:
                    agent.unwrapped = place = place + velocity * time
                else:
                    agent.unwrapped = place = terrain.landing(place, velocity, ending)
                agent._place = place = place % ring if ring > 0.0 else wrap(place)
                if patchy:
                    agent.prey = prey = prey_at(place, end)
                    if not prey >= 0.0:
                        terrain.look(place, end)
                if ending != NOTHING:
                    if ending == EVENT:
                        self._act(agent, choices)
                    elif ending == WALL:
                        model._wall_velocity = velocity
                        model.meet_wall(agent)
                    start = agent.elapsed

    def _velocity(
        self, agent: Predator, satiation: float, prey: float, place: Vector, time: float
    ) -> Vector:
        """The agent's velocity in this state, with its drift."""
        rules, at = agent._mode_laws, (satiation, prey, 0.0, 0.0, place.real, place.imag, time)
        speed, drift = (
            float(rules.speed.function(*at)),
            [float(part.function(*at)) for part in rules.drift],
        )
        if not 0.0 <= speed + 0.0 * sum(drift) < inf:
            raise self._fault(satiation, prey, speed + 0.0 * sum(drift))
        own = agent._engine_pace * speed * agent._engine_heading * self.model._terrain.spin
        return own + (complex(*drift) if self.kind.planar else sum(drift))

    def _sliding(self, agent: Predator, place: Vector, velocity: Vector) -> Vector:
        if not agent._mode_laws.drift:
            return velocity
        return self.model._terrain.sliding(
            place, agent._engine_heading * agent._engine_pace, velocity
        )

    def _act(self, agent: Predator, choices: Choices) -> None:
        """Pick an event in proportion to its rate, and draw a new clock."""
        satiation, prey = agent.satiation, agent.prey
        shares, total = [], 0.0
        for rate in choices.rates:
            share = rate(satiation, prey)
            if not (share >= 0.0 and share < inf):
                raise self._fault(satiation, prey)
            shares.append(share)
            total += share
        agent.stream, choice, chance = draw_two(agent.stream)
        agent.clock, choice, index = -log(chance), choice * total, 0
        for share in shares:
            if choice < share:
                agent._spare_draw = spare = choice / share
                if self.witness:
                    self.witness(agent, shares, index, spare)
                _, _, _, event, agent._engine_target = choices.options[index]
                event(agent)
                agent._spare_draw = agent._engine_target = None
                return
            choice, index = choice - share, index + 1

    def _fault(self, satiation: float, prey: float, speed: float | None = None) -> RateFailure:
        """Name the rate that is negative or not finite in this state, if it is not the `speed`."""
        agent = self.model.acting
        name, value = ("satiation_change", nan) if speed is None else ("speed", speed)
        for option in self.hazards.modes[agent._engine_mode].options if speed is None else ():
            if not 0.0 <= (found := option.rate(satiation, prey)) < inf:
                name, value = option.name, found
                break
        return RateFailure(
            f"near time {agent.elapsed:.6g} and {in_words(agent._place)}, {name} is "
            f"{f'negative ({value:.4g})' if -inf < value < 0 else 'not finite'} at S = "
            f"{satiation:.4g}, V = {prey:.4g} in the mode {agent._mode_laws.name!r}. "
            "Change it, or shorten dt.",
            satiation,
        )
