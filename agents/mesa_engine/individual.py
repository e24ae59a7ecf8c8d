"""The books of one Mesa agent: its name, its place, its random numbers and its present leg."""

import cmath
import itertools
import math
import weakref
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Protocol, Self

import mesa

from ...core.errors import InputError
from .. import rng
from ..turns import any_angle
from .forager_type import ForagerType
from .terrain import Position, Terrain, Vector

#: A straight stretch of path, along which S and the integrated hazard are quadratics in time. It
#: holds its start and end times, the first position and satiation, dS/dt and its bend, the hazard
#: and its bend, and what ends it.
Leg = tuple[Any, ...]
#: The crowding cell in which the last census counted an agent, and whether it was resting.
Counted = tuple[int, bool]
#: The attributes that every agent has, besides Mesa's own. None is ever changed in place.
STATE = (
    *("kind", "speed", "id", "stream", "clock", "heading", "satiation", "prey", "unwrapped"),
    *("elapsed", "counted", "leg", "_spare_draw", "_place"),
)


class Surroundings(Protocol):
    """What an agent asks of its model."""

    _terrain: Terrain
    until: float
    step_end: float
    acting: Any

    def crowding_at(self, position: Vector, counted: Counted) -> tuple[float, float]: ...

    def move_on(self, agent: Any) -> None: ...

    def welcome(self, offspring: Any) -> None: ...

    def meet_wall(self, agent: Any) -> None: ...

    def lose(self, agent: Any) -> None: ...


class _Counters(weakref.WeakKeyDictionary[Any, Iterator[int]]):
    """Mesa 3.3 numbers agents in a table that keeps every model alive. This one lets them go."""

    def __getitem__(self, model: Any) -> Iterator[int]:
        return self.setdefault(model, itertools.count(1))


class Individual(mesa.Agent):
    """The state of a `Predator`, without its behaviour."""

    # Slots are quicker to read, and stay so when an agent is copied.
    __slots__ = STATE

    traits: ClassVar[tuple[str, ...]] = ()
    _ids = _Counters()
    model: Surroundings

    def __init__(self, model: Surroundings, kind: ForagerType, **state: Any) -> None:
        super().__init__(model)
        self.kind, self.speed = kind, kind.forager.speed
        self.id: int = state["id"]
        self.unique_id = self.id
        self.stream: int = state["stream"]
        #: The integrated hazard that is still to be met before its next event.
        self.clock: float = state["clock"]
        self.heading: Vector = state["heading"]
        self.satiation: float = state["satiation"]
        #: Its place without the wrapping of a periodic habitat; in the plane, x + iy.
        self.unwrapped: Vector = state["position"]
        #: The time that it has reached, which is infinite once it has gone.
        self.elapsed: float = state["elapsed"]
        self.counted: Counted = (-1, False)
        self.leg: Leg | None = None
        #: During an event, a uniform number that is left over from choosing it.
        self._spare_draw: float | None = None
        self._place, self.prey = model._terrain.look(self.unwrapped)

    @property
    def position(self) -> Position:
        """x on a line, and (x, y) in the plane. Setting it moves the agent at once."""
        if self.kind.turns:
            return self.model._terrain.position(self._place, self.unwrapped)
        return self._place

    @position.setter
    def position(self, position: Position) -> None:
        terrain = self.model._terrain
        place, lost = terrain.jump(self.unwrapped, terrain.vector(position))
        self.cut_leg()
        self.unwrapped, (self._place, self.prey) = place, terrain.look(place)
        if lost:
            self.model.lose(self)

    @property
    def pos(self) -> Position:
        """Mesa's name for `position`."""
        return self.position

    @pos.setter
    def pos(self, position: Position) -> None:
        if position is not None or hasattr(self, "_place"):  # Mesa begins by setting None.
            self.position = position

    @property
    def x(self) -> float:
        """The first part of `position`."""
        x: float = self.position[0] if self.kind.turns else self._place
        return x

    @x.setter
    def x(self, x: float) -> None:
        self.position = (x, self.y) if self.kind.turns else x

    @property
    def y(self) -> float:
        """The second part of `position`, which is 0 on a line."""
        y: float = self.position[1] if self.kind.turns else 0.0
        return y

    @y.setter
    def y(self, y: float) -> None:
        self.position = self.x, y

    @property
    def angle(self) -> float:
        """Its direction in radians, anticlockwise from the x axis, or NaN at rest.

        In the plane it can be set, which also starts a rester.
        """
        return cmath.phase(self.heading) if self.heading else math.nan

    @angle.setter
    def angle(self, angle: float) -> None:
        if not self.kind.turns:
            raise InputError("on a line an agent has no angle to set. Set heading to −1 or +1.")
        if not math.isfinite(angle):
            raise InputError(f"an angle must be finite, and not {angle}. A rester's is NaN.")
        self.heading = cmath.rect(1.0, angle)

    @property
    def crowding(self) -> tuple[float, float]:
        """N and Q: the densities of the others here, and of the others that rest."""
        return self.model.crowding_at(self._place, self.counted)

    def draw(self) -> float:
        """A uniform random number between 0 and 1, from this agent's own stream."""
        self.stream, number = rng.draw(self.stream)
        return number

    def step(self) -> None:
        """Live through the model's present step. The model calls this."""
        self.model.move_on(self)

    def remove(self) -> None:
        """Leave the model, and never act again."""
        self._discard()

    def _discard(self) -> None:
        """`remove` for the model's bookkeeping, without whatever a subclass does at a death."""
        self.elapsed = math.inf
        super().remove()

    def _keeps_to_leg(self) -> bool:
        """Whether nobody gave it another heading, speed or satiation while its leg was paused."""
        assert self.leg
        start, _, place, satiation, change, change_bend, *_ = self.leg
        time = self.elapsed - start
        return bool(
            self.unwrapped == place + self.speed * self.heading * self.model._terrain.spin * time
            and self.satiation == satiation + time * (change + change_bend * time)
        )

    def cut_leg(self) -> None:
        """Forget the rest of the present leg, because the world is about to change."""
        if self.leg:
            start, *_, hazard, hazard_bend, _ = self.leg
            time, self.leg = self.elapsed - start, None
            left = self.clock - time * (hazard + hazard_bend * time)
            self.clock = left if left > 0.0 else rng.LAST_TICK

    def _vital_rate(self, law: Callable[..., float]) -> float:
        """A law of births or deaths, here."""
        return law(self.satiation, self.prey, *self.crowding, self._place.real, self._place.imag)

    def _event_draw(self) -> float:
        """A uniform number. The first in an event is what was left over from choosing it."""
        number, self._spare_draw = self._spare_draw, None
        return self.draw() if number is None else number

    def _any_heading(self, uniform: float) -> Vector:
        if self.kind.turns:
            return cmath.rect(1.0, any_angle(uniform))
        return -1 if uniform < 0.5 else 1

    def _offspring(self) -> Self:
        stream, name = rng.branch(self.stream)
        stream, side, chance = rng.draw_two(stream)
        return type(self)(
            self.model,
            self.kind,
            id=name,
            stream=stream,
            clock=-math.log(chance),
            heading=self._any_heading(side) if self.heading else 0,
            satiation=self.satiation,
            position=self.unwrapped,
            elapsed=self.elapsed,
        )
