"""One forager. Subclass it and override a rate or an event to change how it behaves."""

import cmath
import math
from typing import Self

from .individual import Individual


class Predator(Individual):
    """A forager that moves on a line or in the plane, turns, rests, digests, breeds and dies.

    Each event happens at random, at the rate that goes with it. A rate is per unit of time, and is
    also asked about places just ahead, so it must change nothing.

    Args:
        model, kind, state: the model supplies these. A subclass's `__init__` passes them on.

    Attributes:
        position: x on a line, and (x, y) in the plane (lengths). Setting it moves the agent. `pos`
            is the same, and `x` and `y` are its parts.
        heading: 0 when resting. On a line it is −1 when moving left and +1 when moving right. In
            the plane it is the complex number cos(angle) + i sin(angle).
        angle: its direction in radians, anticlockwise from the x axis. Set it to steer.
        speed: u, length per time.
        satiation: S, usually from 0 to 1.
        prey: V, the prey density where it stands.
        elapsed: the time that it has reached.
        traits: names of further numeric attributes, which offspring inherit and `save` keeps.

    Example:
        >>> from preytaxis.agents import MesaModel
        >>> from preytaxis.biology import Forager, Habitat, Release
        >>> class Stubborn(Predator):
        ...     def turning_rate(self):
        ...         return 0.0 if self.heading > 0 else super().turning_rate()
        >>> ring = Habitat(10, "periodic")
        >>> model = MesaModel(Forager(1, 5), ring, Release(), scale=2, agent_class=Stubborn, rng=1)
        >>> model.advance_to(10)
        >>> set(model.agents.get("heading"))
        {1}
    """

    # The rates.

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
        """Offspring in unit time."""
        return self._vital_rate(self.kind.moving_birth if self.heading else self.kind.resting_birth)

    def death_rate(self) -> float:
        """The risk of death in unit time."""
        return self._vital_rate(self.kind.moving_death if self.heading else self.kind.resting_death)

    # The events.

    def turn(self) -> None:
        """Reverse on a line. In the plane, turn by `turning_angle`."""
        self.heading *= cmath.rect(1.0, self.turning_angle()) if self.kind.turns else -1

    def turning_angle(self) -> float:
        """The angle of one turn in the plane (radians, anticlockwise), drawn from its law."""
        return self.kind.turns.angle(self._event_draw()) if self.kind.turns else math.pi

    def stop(self) -> None:
        """Begin to rest."""
        self.heading = 0

    def start(self) -> None:
        """Set off, any way with equal chance."""
        self.heading = self._any_heading(self._event_draw())

    def give_birth(self) -> Self:
        """Add an offspring in the same place and state, and return it. A mover picks its way."""
        child = self._offspring()
        for trait in self.traits:
            setattr(child, trait, getattr(self, trait))
        self.model.welcome(child)
        return child

    def die(self) -> None:
        """Leave the population."""
        self.remove()
