"""What a level's linearised model says without a run: a front's speed, and who persists."""

from dataclasses import dataclass, replace

import numpy as np

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Prey
from ..biology.rotation import turned, unit_vector
from ..continuum import NoTheory, Wave, prey_speed
from ..continuum.spreading.leading_edge import Channel, NoGrowth, ground_ahead
from ..continuum.spreading.persistence import growth_when_rare
from ..continuum.spreading.planar_cell import ground_of
from ..continuum.spreading.pushed_fronts import Push, find_push
from ..continuum.spreading.shape import Shape, linear_shape
from ..continuum.spreading.speeds import linear_wave, qualified
from ..continuum.spreading.theories import KINETIC, PARABOLIC, TWO_STREAM, theory_of
from ..core.diagnostics import RATE, SPEED, Diagnostic, as_diagnostic
from ..core.errors import InputError, NumericalError
from .levels import is_stochastic, level_called

#: Ground is empty of prey where it has less than this share of their highest density.
_EMPTY = 1e-6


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
            text = f"No theoretical speed: {as_diagnostic(self.reason).template}"
            return [Diagnostic("no-theory", text, "info", "speed")]
        if self.push is None or self.pulled:
            return list(self.wave.notes)
        if pulled is None:
            return [*self.wave.notes, self.push.note]
        code, text = (
            ("pulled", "The run shows that the front is pulled, which its rates alone do not.")
            if pulled
            else ("pushed", f"The front is pushed, and outruns linear theory: {self.push.cause}.")
        )
        return [*self.wave.notes, Diagnostic(code, text, "info", "speed")]


def has_front(prey: Prey, length: float | None, width: float | None = None) -> bool:
    """Whether live prey start with empty ground ahead of them, all along the edge x = `length`."""
    if not (prey.live and length) or prey.period or prey.map is not None:
        return False
    edge = prey.at(length, np.linspace(0, width or length, 257))
    return bool(edge.max() < _EMPTY * prey.values(length, width).max())


def _ends_somewhere(prey: Prey) -> bool:
    """Whether live prey in the plane start with empty ground far away in some direction."""
    if not prey.live or prey.uniform or prey.map is not None or any(prey.periods):
        return False
    x, y = np.transpose([unit_vector(degrees) for degrees in range(0, 360, 45)])
    with np.errstate(all="ignore"):
        far = prey.density(x=1e9 * x, y=1e9 * y)
    return bool((far == 0).any())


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
    channel: Channel | None = None,
) -> LinearFront:
    """A level's theory of a straight front, whose normal has this `direction` (degrees).

    With `chased`, the prey ahead have a front of their own. A `channel` lies along the direction.
    """
    if level_called(level).cut_off:
        return LinearFront(reason="a finite population's front has no linear theory.")
    theory, push = theory_of(level), None
    try:
        if channel:
            (forager, prey), direction = turned(forager, prey, direction), 0.0
        ground = ground_ahead(forager, prey, channel)
        push = find_push(ground, prey.live, theory.finite_speed)
        wave = qualified(linear_wave(ground, theory, tolerance, direction), prey, push)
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
        pace = f" ({ahead.speed:.4g}{SPEED})" if ahead else ""
        reason = f"the predators keep up with the prey's front, which sets their speed{pace}."
        return LinearFront(reason=Diagnostic("keeps-up", reason), keeps_up=True)
    return LinearFront(wave, pulled=wave.pulled, push=push)


def point_shape(forager: Forager, prey: Prey, level: str) -> Shape | None:
    """The shape that a point release grows into, if it is in the plane and the level has theory."""
    if level_called(level).cut_off:
        return None
    try:
        return linear_shape(ground_ahead(forager, prey), level)
    except (InputError, NumericalError):
        return None


class Theories:
    """Each level's linear theory of one model, worked out once. See `linear_front`.

    By default the prey count as `chased` if they are live, in the plane, and end somewhere.
    """

    def __init__(
        self,
        forager: Forager,
        prey: Prey,
        chased: bool | None = None,
        tolerance: float | None = None,
        direction: float = 0.0,
        channel: Channel | None = None,
    ) -> None:
        if chased is None:
            chased = forager.dimensions == 2 and _ends_somewhere(prey)
        self._forager, self._prey = forager, prey
        self._options = chased, tolerance, direction, channel
        self._fronts: dict[str, LinearFront] = {}
        self._shapes: dict[str, Shape | None] = {}

    def front(self, level: str) -> LinearFront:
        """The level's straight front. The agents take that of the nearest level that has one."""
        if is_stochastic(level):
            return (
                self._nearest()
                if TWO_STREAM.obstacle(self._forager) or self._prey.changes_in_time
                else self.front(TWO_STREAM.name)
            )
        if level not in self._fronts:
            self._fronts[level] = linear_front(self._forager, self._prey, level, *self._options)
        return self._fronts[level]

    def _nearest(self) -> LinearFront:
        kinetic = self.front(KINETIC.name)
        if (
            kinetic.wave
            or kinetic.decline is not None
            or not (wave := self.front(PARABOLIC.name).wave)
        ):
            return kinetic
        # What may push the agents is known from their rates, even without their speed.
        pulled = None if kinetic.push else wave.pulled
        return LinearFront(replace(wave, pulled=pulled), pulled=pulled, push=kinetic.push)

    def shape(self, level: str) -> Shape | None:
        """The level's speeds against direction, if it has theory for these prey in the plane."""
        if level not in self._shapes:
            known = not is_stochastic(level) and self.front(level).wave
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
    ground, theory = ground_of(forager, habitat), theory_of(level)
    if ground.favourable:
        return Fate(persists=True)
    try:
        growth, error = growth_when_rare(ground, theory)
    except (InputError, NumericalError):
        return Fate()
    if growth > 2 * error:
        return Fate(growth, True)
    if growth > -2 * error or find_push(ground, False, theory.finite_speed):
        return Fate(growth)
    return Fate(growth, False)


def dying(growth: float | None) -> Diagnostic:
    """The note on a population that is shown to die out."""
    text = (
        f"The population dies out: even when rare, its growth rate is {growth:.3g}{RATE}, and it "
        "does no better in company."
    )
    return Diagnostic("dies-out", text, "info")
