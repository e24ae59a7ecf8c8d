"""The state of one Mesa agent: its id, place, mode, random numbers and present leg."""

import cmath
import itertools
import math
import weakref
from collections.abc import Iterator
from typing import Any, ClassVar, Protocol, Self

import mesa

from ...core.errors import InputError, suggest
from .. import rng
from ..scales.breakpoints import Breakpoints
from ..scales.step_size import StepScales
from ..shadowable import shadowable
from ..turns import any_angle
from .forager_type import ForagerType, Law, ModeRules
from .terrain import Position, Terrain, Vector

#: A straight stretch of path, along which S and the integrated hazard are quadratics in time. It
#: holds its start and end times, the first position and satiation, dS/dt and its bend, the hazard
#: and its bend, what ends it, and the velocity.
Leg = tuple[Any, ...]
#: The crowding cell in which the last census counted an agent, and the `label` of its mode then.
Counted = tuple[int, int]
#: The attributes that every agent has, besides Mesa's own. None is ever changed in place.
STATE = (
    *("kind", "id", "stream", "clock", "satiation", "prey", "unwrapped", "elapsed", "counted"),
    *("leg", "_place", "_spare_draw"),
    # The prefix leaves such names as `_mode` and `_target` free for a subclass.
    *("_engine_mode", "_engine_type", "_engine_pace", "_engine_heading", "_engine_target"),
)


class Surroundings(Protocol):
    """What an agent asks of its model."""

    _terrain: Terrain
    _step_scales: StepScales
    _leg_dates: Breakpoints
    until: float
    step_end: float
    acting: Any
    _wall_velocity: Vector

    def crowding_at(self, position: Vector, counted: Counted) -> tuple[float, float]: ...

    def _census_density(self, mode: str, place: Vector, counted: Counted) -> float: ...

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
        self.kind = kind
        self._engine_mode: int = state["mode"]
        self._engine_type: int = state["type"]
        #: The factor on the speeds of all its modes.
        self._engine_pace = kind.forager.types.pace[self._engine_type]
        self.id: int = state["id"]
        self.unique_id = self.id
        self.stream: int = state["stream"]
        #: The integrated hazard that is still to be met before its next event.
        self.clock: float = state["clock"]
        #: Its heading, which it has in a still mode too.
        self._engine_heading: Vector = state["heading"]
        self.satiation: float = state["satiation"]
        #: Its place without the wrapping of a periodic habitat; in the plane, x + iy.
        self.unwrapped: Vector = state["position"]
        #: The time that it has reached, which is infinite once it has gone.
        self.elapsed: float = state["elapsed"]
        self.counted: Counted = (-1, kind.modes[self._engine_mode].label)
        self.leg: Leg | None = None
        #: During an event, a uniform number that is left over from choosing it.
        self._spare_draw: float | None = None
        #: During a switch, the name of the mode that was chosen.
        self._engine_target: str | None = None
        self._place, self.prey = model._terrain.look(self.unwrapped, self.elapsed)

    @shadowable
    def mode(self) -> str:
        """The name of its mode. `switch` changes it."""
        return self._mode_laws.name

    def _take_laws_of(self, name: str) -> ModeRules:
        if (rules := self.kind.named.get(name)) is None:
            hint = suggest(str(name), self.kind.named)
            raise InputError(f"an agent's mode cannot be {name!r}, which its forager lacks. {hint}")
        if self.leg:
            self.cut_leg()
        self._engine_mode = rules.index
        return rules

    @shadowable
    def type_index(self) -> int:
        """Its type, as an index into the forager's `types.pace`."""
        return self._engine_type

    @property
    def heading(self) -> Vector:
        """Its direction, or 0 in a still mode. Setting it can stop or start the agent."""
        return 0 if self.kind.modes[self._engine_mode].still else self._engine_heading

    @heading.setter
    def heading(self, heading: Vector) -> None:
        if self._mode_laws.still != (not heading):
            self._take_laws_of(self._opposite_mode(still=not heading))
        if heading and heading != self._engine_heading:
            self.cut_leg()
            self._engine_heading = heading

    @property
    def speed(self) -> float:
        """Its speed, or in a still mode that at which it would set off."""
        return self._engine_pace * self._rate_here(self._when_moving.speed)

    @speed.setter
    def speed(self, speed: float) -> None:
        if not (usual := self._rate_here(self._when_moving.speed)):
            raise InputError("an agent's speed cannot be set where its forager's formula gives 0.")
        if speed / usual != self._engine_pace:
            self.cut_leg()
        self._engine_pace = speed / usual

    @property
    def position(self) -> Position:
        """x on a line, and (x, y) in the plane. Setting it moves the agent at once."""
        if self.kind.planar:
            return self.model._terrain.position(self._place, self.unwrapped)
        return self._place

    @position.setter
    def position(self, position: Position) -> None:
        terrain = self.model._terrain
        place, lost = terrain.jump(self.unwrapped, terrain.vector(position))
        self.cut_leg()
        self.unwrapped, (self._place, self.prey) = place, terrain.look(place, self.elapsed)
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
        x: float = self.position[0] if self.kind.planar else self._place
        return x

    @x.setter
    def x(self, x: float) -> None:
        self.position = (x, self.y) if self.kind.planar else x

    @property
    def y(self) -> float:
        """The second part of `position`, which is 0 on a line."""
        y: float = self.position[1] if self.kind.planar else 0.0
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
        if not self.kind.planar:
            raise InputError("on a line an agent has no angle to set. Set heading to −1 or +1.")
        if not math.isfinite(angle):
            raise InputError(f"an angle must be finite, and not {angle}. A rester's is NaN.")
        self.heading = cmath.rect(1.0, angle)

    @property
    def crowding(self) -> tuple[float, float]:
        """N and Q: the densities of the others here, and of the others in still modes."""
        return self.model.crowding_at(self._place, self.counted)

    def density_of(self, mode: str) -> float:
        """The density of the others here in the mode, or of the species, with this name."""
        return self.model._census_density(mode, self._place, self.counted)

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
        """Whether nobody gave it another satiation while its leg was paused."""
        assert self.leg
        start, _, _, satiation, change, change_bend, *_ = self.leg
        time = self.elapsed - start
        return bool(self.satiation == satiation + time * (change + change_bend * time))

    def cut_leg(self) -> None:
        """Forget the rest of the present leg, because the world is about to change."""
        if self.leg:
            start, (hazard, hazard_bend) = self.leg[0], self.leg[6:8]
            time, self.leg = self.elapsed - start, None
            left = self.clock - time * (hazard + hazard_bend * time)
            self.clock = left if left > 0.0 else rng.LAST_TICK

    @property
    def _mode_laws(self) -> ModeRules:
        return self.kind.modes[self._engine_mode]

    @property
    def _when_moving(self) -> ModeRules:
        """Its mode if that moves, and otherwise the one in which it would set off."""
        rules = self._mode_laws
        return self.kind.named[rules.opposites[0]] if rules.still else rules

    @property
    def _when_still(self) -> ModeRules:
        """Its mode if that is still, and otherwise the one in which it would stop, if any."""
        rules = self._mode_laws
        return rules if rules.still or not rules.opposites else self.kind.named[rules.opposites[0]]

    @property
    def _turning_mode(self) -> ModeRules:
        """Its mode, unless that neither moves nor turns."""
        rules = self.kind.modes[self._engine_mode]
        return self._when_moving if rules.still and rules.turning.rate.is_zero else rules

    def _opposite_mode(self, still: bool) -> str:
        """The mode that a stop or a start leads to."""
        if self._engine_target is not None and self.kind.named[self._engine_target].still == still:
            return self._engine_target
        rules = self._when_still if still else self._when_moving
        if rules.still != still:
            raise InputError("an agent cannot stop, since its forager has no still mode. Add one.")
        return rules.name

    def _rate_here(self, law: Law) -> float:
        """One of the forager's rates, here and now."""
        place, crowd = self._place, self.crowding if law.crowded else (0.0, 0.0)
        modes = [Individual.density_of(self, name) for name in law.modes] if law.modes else ()
        return law.function(
            self.satiation, self.prey, *crowd, place.real, place.imag, self.elapsed, *modes
        )

    def _event_draw(self) -> float:
        """A uniform number. The first in an event is what was left over from choosing it."""
        number, self._spare_draw = self._spare_draw, None
        return self.draw() if number is None else number

    def _any_heading(self, uniform: float) -> Vector:
        if self.kind.planar:
            return cmath.rect(1.0, any_angle(uniform))
        return -1 if uniform < 0.5 else 1

    def _offspring(self) -> Self:
        stream, name = rng.branch(self.stream)
        stream, side, chance = rng.draw_two(stream)
        types, kind = self.kind.forager.types, self._engine_type
        if len(types) > 1 and types.inherited < 1:
            stream, uniform = rng.draw(stream)
            chances = (types.chance_of_young(self._engine_type, j) for j in range(len(types) - 1))
            kind = sum(total <= uniform for total in itertools.accumulate(chances))
        return type(self)(
            self.model,
            self.kind,
            id=name,
            stream=stream,
            clock=-math.log(chance),
            heading=self._any_heading(side),
            mode=self._mode_laws.offspring,
            type=kind,
            satiation=self.satiation,
            position=self.unwrapped,
            elapsed=self.elapsed,
        )
