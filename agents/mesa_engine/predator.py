"""One forager. Subclass it and override a rate or an event to change how it behaves."""

import cmath
import math
from typing import Self

from .forager_type import ModeRules
from .individual import Individual


class Predator(Individual):
    """A forager on a line or in the plane, which turns, switches modes, digests, breeds and dies.

    Each event happens at random, at the rate that goes with it. A rate is per unit of time, and is
    also asked about places just ahead, so it must change nothing.

    Args:
        model, kind, state: the model supplies these. A subclass's `__init__` passes them on.

    Attributes:
        position: x on a line, and (x, y) in the plane (lengths). Setting it moves the agent. `pos`
            is the same, and `x` and `y` are its parts.
        mode: the name of what it is doing, such as "moving" or "resting". `switch` changes it.
        heading: 0 in a still mode. On a line it is −1 when moving left and +1 when moving right.
            In the plane it is the complex number cos(angle) + i sin(angle).
        angle: its direction in radians, anticlockwise from the x axis. Set it to steer.
        speed: u, length per time; in a still mode, the speed at which it would set off. Setting it
            changes its speeds in all modes by one factor.
        type_index: its lifelong type, as an index into the forager's `types.pace`.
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
        return self._rate_here(self.kind.satiation)

    def turning_rate(self) -> float:
        """R, in its present mode."""
        return self._rate_here(self._turning_mode.turning)

    def switching_rate(self, to: str) -> float:
        """q, from its present mode to the one with this name."""
        switch = self._mode_laws.switches.get(to)
        return self._rate_here(switch) if switch else 0.0

    def stopping_rate(self) -> float:
        """α, the rate of all switches from a moving mode to still ones."""
        return self._rate_of_leaving(self._when_moving)

    def starting_rate(self) -> float:
        """β, the rate of all switches from a still mode to moving ones."""
        return self._rate_of_leaving(self._when_still)

    def birth_rate(self) -> float:
        """Offspring in unit time."""
        return self._rate_here(self._mode_laws.birth)

    def death_rate(self) -> float:
        """The risk of death in unit time."""
        return self._rate_here(self._mode_laws.death)

    # The events.

    def turn(self) -> None:
        """Reverse on a line. In the plane, turn by `turning_angle`."""
        if self.leg:  # It is turned from outside, while the model is paused.
            self.cut_leg()
        self._engine_heading *= cmath.rect(1.0, self.turning_angle()) if self.kind.planar else -1

    def turning_angle(self) -> float:
        """The angle of one turn in the plane (radians, anticlockwise), drawn from its law."""
        turns = self._mode_laws.turns
        return turns.angle(self._event_draw()) if turns else math.pi

    def switch(self, to: str) -> None:
        """Enter another mode. It keeps its heading with the chance κ, and otherwise takes any."""
        keeps = self.kind.modes[self._engine_mode].keeps_heading.get(to, 0.0)
        if self._take_laws_of(to).needs_heading and (chance := self._event_draw()) >= keeps:
            self._engine_heading = self._any_heading((chance - keeps) / (1 - keeps))

    def stop(self) -> None:
        """Switch to a still mode."""
        self.kind.switch(self, self._opposite_mode(still=True))

    def start(self) -> None:
        """Switch to a moving mode."""
        self.kind.switch(self, self._opposite_mode(still=False))

    def give_birth(self) -> Self:
        """Add an offspring here, with the same satiation and any heading, and return it."""
        child = self._offspring()
        for trait in self.traits:
            setattr(child, trait, getattr(self, trait))
        self.model.welcome(child)
        return child

    def die(self) -> None:
        """Leave the population."""
        self.remove()

    def _rate_of_leaving(self, mode: ModeRules) -> float:
        """The rate of switching from a moving mode to still ones, or the reverse."""
        if mode is self._mode_laws:
            return sum(self.kind.switching_rate(self, to) for to in mode.opposites)
        return sum(
            self._rate_here(mode.switches[to]) for to in mode.opposites if to in mode.switches
        )
