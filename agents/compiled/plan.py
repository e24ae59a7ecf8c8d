"""The form of a model, which decides the code that is written for it. Its numbers do not."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import sympy

from ...core.formula import Formula, Rate
from ...core.formula_parsing import symbol
from .simd.functions import can_evaluate

#: Where V comes from: its law, a table along one direction (which may repeat, and on a ring may do
#: so without a seam), a table of live prey, or a map.
PreySource = Literal["law", "table", "repeating", "seamless", "live", "map"]


class Law(NamedTuple):
    """A rate without its numbers. If it has no expression, it is called as a `Kernel`."""

    #: Its place among the model's laws, which says where its numbers are.
    number: int
    expression: sympy.Expr | None
    parameters: tuple[str, ...]
    variables: tuple[str, ...]

    @property
    def is_zero(self) -> bool:
        """Whether it vanishes everywhere."""
        return self.expression is sympy.S.Zero


def law_of(rate: Rate, number: int = 0) -> tuple[Law, list[float]]:
    """The law of a rate, and the values of its parameters."""
    variables = tuple(sorted(rate.variables))
    if rate.is_zero:
        return Law(number, sympy.S.Zero, (), ()), []
    if not variables:  # It is one constant, however it is written.
        return Law(number, symbol("value"), ("value",), ()), [float(rate())]
    if isinstance(rate, Formula) and can_evaluate(rate.expression):
        law = Law(number, rate.expression, tuple(rate.parameters), variables)
        return law, [*rate.parameters.values()]
    return Law(number, None, (), variables), []


class SwitchLaws(NamedTuple):
    """A switch to the mode with the index `target`."""

    target: int
    rate: Law
    keeps_heading: Law


class ModeLaws(NamedTuple):
    """One mode of a forager.

    Attributes:
        place: its index among the forager's modes.
        narrowing: that of `Turns`.
        turn_table: where its von Mises angles start in the table of turns, if it has any.
    """

    place: int
    speed: Law
    turning: Law
    switches: tuple[SwitchLaws, ...]
    birth: Law
    death: Law
    mean_cosine: Law
    narrowing: Law
    turn_table: int | None

    @property
    def events(self) -> tuple[Law, ...]:
        """The rates of all that can happen in this mode."""
        return self.turning, *(switch.rate for switch in self.switches), self.birth, self.death


class Plan(NamedTuple):
    """What the legs of one model have to do.

    Attributes:
        modes: those that an agent can be in, out of the forager's `mode_count`.
        has_types: whether individuals differ in pace, or have a pace other than 1.
        densities: each density that a rate uses, and the indices of the modes that count in it.
        periodic: for each axis, whether it wraps.
        absorbs: whether any edge does.
        tiled, masked: whether there is a map, and whether it has walls.
        lines: for each set of breakpoints, the halvings that find one among them.
        curves: the level of each `Curve`, and whether it repeats.
        observer: writes further code that is run at each event. It is given the program, the plan
            and an `events.Event`.
    """

    modes: tuple[ModeLaws, ...]
    mode_count: int
    has_types: bool
    satiation: Law
    prey: PreySource
    prey_law: Law
    densities: tuple[tuple[str, tuple[int, ...]], ...]
    periodic: tuple[bool, ...]
    absorbs: bool
    tiled: bool
    masked: bool
    lines: tuple[int, ...]
    curves: tuple[tuple[Law, bool], ...]
    observer: Callable[[Any, "Plan", Any], None] | None

    @property
    def dimensions(self) -> int:
        """1 on a line, and 2 in the plane."""
        return len(self.periodic)

    @property
    def breeds_or_dies(self) -> bool:
        """Whether there is any birth or death."""
        return not all(mode.birth.is_zero and mode.death.is_zero for mode in self.modes)

    @property
    def logs(self) -> bool:
        """Whether anything can happen that goes in the event log."""
        return self.absorbs or self.breeds_or_dies

    @property
    def speed_variables(self) -> set[str]:
        """What any speed depends on."""
        return {name for mode in self.modes for name in mode.speed.variables}

    @property
    def variables(self) -> list[str]:
        """All that any rate or the prey depend on, in a fixed order."""
        laws = [law for mode in self.modes for law in (mode.speed, *mode.events)]
        used = {name for law in (self.satiation, self.prey_law, *laws) for name in law.variables}
        return sorted(used)
