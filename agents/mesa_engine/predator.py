"""One forager. Subclass it and override a rate to change how it behaves."""

import itertools
import math
import weakref
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar

import mesa

from ...core.errors import NumericalError
from .. import rng

if TYPE_CHECKING:
    from .forager_type import ForagerType
    from .model import MesaModel


class _Counters(weakref.WeakKeyDictionary[Any, Iterator[int]]):
    """Mesa 3.3 numbers agents in a table that keeps every model alive. This one lets them go."""

    def __getitem__(self, model: Any) -> Iterator[int]:
        return self.setdefault(model, itertools.count(1))


class Predator(mesa.Agent):
    """A forager that travels in straight legs, with an event at the end of most.

    It holds a `clock`, an exponential random number. The total rate of all events, the hazard, is
    integrated along its path, and when the integral reaches the clock one of them happens.

    A rate may read `position`, `heading` (−1, 0 for resting, or +1), `satiation`, `prey` and
    `crowding`. It is also asked about places just ahead, so it must change nothing.
    """

    #: Further numeric attributes of a subclass, which offspring inherit and `save` keeps.
    traits: ClassVar[tuple[str, ...]] = ()
    _ids = _Counters()
    model: "MesaModel"

    def __init__(self, model: "MesaModel", kind: "ForagerType", **state: Any) -> None:
        super().__init__(model)
        self.kind, self.speed = kind, kind.forager.speed
        self.id: int = state["id"]
        self.stream: int = state["stream"]
        self.clock: float = state["clock"]
        self.heading: int = state["heading"]
        self.satiation: float = state["satiation"]
        #: Its place without the wrapping of a ring, and the time that it has reached.
        self.unwrapped: float = state["position"]
        self.elapsed: float = state["elapsed"]
        #: The cell in which the last census counted it, if any, and whether it was resting.
        self.counted: tuple[int, bool] = (-1, False)
        self.leg: tuple[float, ...] | None = None
        self.position, self.prey = model.look(self.unwrapped)

    # The rates. Override any of them.

    def satiation_change(self) -> float:
        """f = dS/dt."""
        return self.kind.satiation(self.satiation, self.prey)

    def turning_rate(self) -> float:
        """R, while moving."""
        return self.kind.turning(self.satiation, self.prey)

    def stopping_rate(self) -> float:
        """α, while moving."""
        return self.kind.stopping(self.satiation, self.prey)

    def starting_rate(self) -> float:
        """β, while resting."""
        return self.kind.starting(self.satiation, self.prey)

    def birth_rate(self) -> float:
        law = self.kind.moving_birth if self.heading else self.kind.resting_birth
        return law(self.satiation, self.prey, *self.crowding, self.position)

    def death_rate(self) -> float:
        law = self.kind.moving_death if self.heading else self.kind.resting_death
        return law(self.satiation, self.prey, *self.crowding, self.position)

    @property
    def crowding(self) -> tuple[float, float]:
        """N and Q: the densities of the others here, and of the others that rest."""
        return self.model.crowding_at(self.position, self.counted)

    # The events. Override any of them too.

    def turn(self) -> None:
        self.heading = -self.heading

    def stop(self) -> None:
        self.heading = 0

    def start(self) -> None:
        self.heading = -1 if self._luck < 0.5 else 1

    def give_birth(self) -> "Predator":
        """Add an offspring in the same place and state. If it moves, it picks its own way."""
        stream, name = rng.branch(self.stream)
        stream, side = rng.draw(stream)
        stream, chance = rng.draw(stream)
        child = type(self)(
            self.model,
            self.kind,
            id=name,
            stream=stream,
            clock=-math.log(chance),
            heading=(-1 if side < 0.5 else 1) if self.heading else 0,
            satiation=self.satiation,
            position=self.unwrapped,
            elapsed=self.elapsed,
        )
        for trait in self.traits:
            setattr(child, trait, getattr(self, trait))
        self.model.welcome(child)
        return child

    def die(self) -> None:
        self.elapsed = math.inf
        self.remove()

    def draw(self) -> float:
        """A uniform random number from this agent's own stream."""
        self.stream, number = rng.draw(self.stream)
        return number

    # How it gets from one event to the next.

    def step(self) -> None:
        """Live until the time that the model is heading for."""
        until = self.model.until
        while self.elapsed < until:
            leg = self.leg or self._plan()
            start, end, place, satiation, change, change_bend, hazard, hazard_bend, ending = leg
            self.elapsed, self.leg = (end, None) if end <= until else (until, leg)
            time = self.elapsed - start
            self.unwrapped = place + self.heading * self.speed * time
            self.satiation = satiation + time * (change + change_bend * time)
            self.position, self.prey = self.model.look(self.unwrapped)
            if self.leg:
                return
            if ending == _EVENT:
                self._act()
            else:
                self._spend(time * (hazard + hazard_bend * time))
                if ending == _WALL:
                    self.model.meet_wall(self)

    def cut_leg(self) -> None:
        """Forget the rest of the present leg, because the world is about to change."""
        if self.leg:
            start, *_, hazard, hazard_bend, _ = self.leg
            time, self.leg = self.elapsed - start, None
            self._spend(time * (hazard + hazard_bend * time))

    def _spend(self, integrated_hazard: float) -> None:
        left = self.clock - integrated_hazard
        self.clock = left if left > 0.0 else rng.LAST_TICK

    def _plan(self) -> tuple[float, ...]:
        """Work out the next leg, along which S and the integrated hazard are quadratics in time.

        They come from Heun's third-order rule, over the time that the leg is expected to last.
        """
        model, place, satiation, clock = self.model, self.unwrapped, self.satiation, self.clock
        start, prey, velocity = self.elapsed, self.prey, self.heading * self.speed
        span = left = model.step_end - start
        to_wall = (model.walls[velocity > 0.0] - place) / velocity if velocity else math.inf
        if to_wall < left:
            span = to_wall = max(to_wall, 0.0)
        room = span
        hazard, change = self._hazard(), self.satiation_change()
        if hazard * span > clock:
            span = clock / hazard
            room = min(room, span * 4 / 3)
        hazard_bend = change_bend = 0.0
        if span > 0.0:
            self.position, ahead = model.look(place + velocity * span * (2 / 3))
            self.satiation, self.prey = satiation + span * (1 / 3) * change, 0.5 * (prey + ahead)
            self.satiation = satiation + span * (2 / 3) * self.satiation_change()
            self.prey = ahead
            hazard_bend = 0.75 * (self._hazard() - hazard) / span
            change_bend = 0.75 * (self.satiation_change() - change) / span
        if not math.isfinite(change_bend):
            raise self._fault("satiation_change", change_bend)
        if room * (hazard + hazard_bend * room) >= clock:
            root = 2 * clock / (hazard + math.sqrt(abs(hazard**2 + 4 * hazard_bend * clock)))
            end, ending = min(start + min(root, room), model.step_end), _EVENT
        else:
            end = model.step_end if room == left else start + room
            ending = _WALL if room == to_wall else _NOTHING
        return start, end, place, satiation, change, change_bend, hazard, hazard_bend, ending

    def _hazard(self) -> float:
        total = 0.0
        for rate, _ in self.kind.events[self.heading]:
            value = rate(self)
            if not 0.0 <= value < _INFINITY:
                raise self._fault(rate.__name__, value)
            total += value
        return total

    def _act(self) -> None:
        """Pick an event in proportion to its rate, and wind the clock again."""
        choice = self.draw() * self._hazard()
        self.clock = -math.log(self.draw())
        for rate, event in self.kind.events[self.heading]:
            if choice < (share := rate(self)):
                self._luck = choice / share  # What is left of the draw is uniform again.
                event(self)
                return
            choice -= share

    def _fault(self, name: str, value: float) -> NumericalError:
        return NumericalError(
            f"near time {self.elapsed:.6g} and x = {self.position:.6g}, {name} is "
            f"{f'negative ({value:.4g})' if -math.inf < value < 0 else 'not finite'} at S = "
            f"{self.satiation:.4g}, V = {self.prey:.4g}. Change it, or shorten dt."
        )


#: A rate, and what happens at that rate.
Event = tuple[Callable[[Predator], float], Callable[[Predator], object]]
_NOTHING, _EVENT, _WALL = range(3)
_INFINITY = math.inf
