"""What a level's linearised model says without a run: a front's speed, and who persists."""

from dataclasses import dataclass, replace

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Prey
from ..continuum import NoTheory, Wave, prey_speed
from ..continuum.spreading.leading_edge import NoGrowth, ground_ahead
from ..continuum.spreading.planar_cell import ground_of
from ..continuum.spreading.pushed_fronts import Push, find_push
from ..continuum.spreading.refinement import STREAMS
from ..continuum.spreading.shape import Shape, linear_shape
from ..continuum.spreading.speeds import linear_wave, qualified
from ..continuum.spreading.stationary import growth_when_rare
from ..core.errors import InputError, NumericalError


@dataclass(frozen=True)
class LinearFront:
    """A level's linear theory of the predators' front.

    Attributes:
        wave: the front of the linearised model, if there is one.
        reason: why there is none.
        pulled: True if `wave` is shown to be the front, False if any front is pushed, else None.
        push: what may push it.
        keeps_up: whether the predators catch up with their prey's front and move with it.
        decline: the growth rate (1/time, not above zero) of a population that is shown to die out.
        failure: the error that stopped the calculation, if one did.
    """

    wave: Wave | None = None
    reason: str = ""
    pulled: bool | None = None
    push: Push | None = None
    keeps_up: bool = False
    decline: float | None = None
    failure: InputError | NumericalError | None = None

    def notes_given(self, pulled: bool | None) -> list[str]:
        """What to say of the theory, once a run may have shown whether the front is pulled."""
        if self.wave is None:
            return [f"No theoretical speed: {self.reason}"]
        if self.push is None or self.pulled:
            return list(self.wave.notes)
        verdicts = {
            None: self.push.note,
            True: "The run shows that the front is pulled, which its rates alone do not.",
            False: f"The front is pushed, and outruns linear theory: {self.push.cause}.",
        }
        return [*self.wave.notes, verdicts[pulled]]


def has_front(prey: Prey, length: float | None) -> bool:
    """Whether live prey start with empty ground ahead of them."""
    if not (prey.live and length) or prey.period or "y" in prey.axes:
        return False
    return bool(prey.at(length) < 1e-6 * prey.values(length).max())


def prey_wave(prey: Prey) -> Wave | None:
    """The prey's own front into empty ground, if it is pulled."""
    try:
        return prey_speed(prey)
    except NoTheory:
        return None


def linear_front(
    forager: Forager,
    prey: Prey,
    level: str,
    chased: bool = False,
    tolerance: float | None = None,
    direction: float = 0.0,
) -> LinearFront:
    """A level's theory. With `chased`, the prey ahead have a front of their own."""
    push = None
    try:
        ground = ground_ahead(forager, prey)
        push = find_push(ground, prey.live, level in STREAMS)
        wave = qualified(linear_wave(ground, level, tolerance, direction), prey, push)
    except NoGrowth as stall:
        if push is None or (ground.uniform and not push.by_growth):
            return LinearFront(reason=str(stall), decline=stall.growth)
        reason = (
            f"a rare population does not grow, but {push.cause}. So any front is pushed, and may "
            "even retreat."
        )
        return LinearFront(reason=reason, pulled=False)
    except NoTheory as obstacle:
        return LinearFront(reason=str(obstacle), push=push)
    except (InputError, NumericalError) as error:
        return LinearFront(reason=str(error), failure=error)
    if chased and not ((ahead := prey_wave(prey)) and wave.speed < ahead.speed):
        reason = "the predators keep up with the prey's front, which sets their speed."
        return LinearFront(reason=reason, keeps_up=True)
    return LinearFront(wave, pulled=wave.pulled, push=push)


def point_shape(forager: Forager, prey: Prey, level: str) -> Shape | None:
    """The shape that a point release grows into, if it is in the plane and the level has theory."""
    try:
        return linear_shape(ground_ahead(forager, prey), level)
    except (InputError, NumericalError):
        return None


class Theories:
    """Each level's linear theory of one model, worked out once. See `linear_front`."""

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        chased: bool = False,
        tolerance: float | None = None,
        direction: float = 0.0,
    ) -> None:
        self._forager, self._prey = forager, prey
        self._options = chased, tolerance, direction
        self._fronts: dict[str, LinearFront] = {}
        self._shapes: dict[str, Shape | None] = {}

    def front(self, level: str) -> LinearFront:
        """The level's straight front. The agents take that of the nearest level that has one."""
        if level == "agents":
            return self.front("two-stream") if self._forager.dimensions == 1 else self._planar()
        if level not in self._fronts:
            self._fronts[level] = linear_front(self._forager, self._prey, level, *self._options)
        return self._fronts[level]

    def _planar(self) -> LinearFront:
        kinetic = self.front("kinetic")
        if (
            kinetic.wave
            or kinetic.decline is not None
            or not (wave := self.front("parabolic").wave)
        ):
            return kinetic
        # What may push the agents is known from their rates, even without their speed.
        pulled = None if kinetic.push else wave.pulled
        return LinearFront(replace(wave, pulled=pulled), pulled=pulled, push=kinetic.push)

    def shape(self, level: str) -> Shape | None:
        """The level's speeds against direction, if it has theory for these prey in the plane."""
        if level not in self._shapes:
            known = level != "agents" and self.front(level).wave
            self._shapes[level] = point_shape(self._forager, self._prey, level) if known else None
        return self._shapes[level]


@dataclass(frozen=True)
class Fate:
    """Whether a population persists in a habitat, as far as its linearised model shows.

    Attributes:
        growth: the rate (1/time) at which it grows when rare, net of losses at the ends, if that
            was needed.
        persists: True or False where that rate settles the matter, and else None.
    """

    growth: float | None = None
    persists: bool | None = None


def fate(forager: Forager, habitat: Habitat, level: str) -> Fate:
    """A rare population that grows persists. One that does not dies out, unless company helps."""
    if not forager.breeds_or_dies and "absorbing" not in (habitat.boundary, habitat.sides):
        return Fate(0.0, True)
    if habitat.prey.live:
        return Fate()
    unit_cell = ground_of(forager, habitat)
    if unit_cell.favourable:
        return Fate(persists=True)
    try:
        growth, error = growth_when_rare(unit_cell, level)
    except (InputError, NumericalError):
        return Fate()
    if growth > 2 * error:
        return Fate(growth, True)
    if growth > -2 * error or find_push(unit_cell, False, level in STREAMS):
        return Fate(growth)
    return Fate(growth, False)


def dying(growth: float | None) -> str:
    """The note on a population that is shown to die out."""
    return (
        f"The population dies out: even when rare, its growth rate is {growth:.3g}, and it does no "
        "better in company."
    )
