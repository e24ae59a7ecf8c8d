"""The form of a model, which decides the code that is written for it. Its numbers do not."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike

from ...core.formula import Formula, Rate
from ...core.formula_parsing import symbol
from ...core.tables import tables_in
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
    #: The name under which an agent senses each variable. It differs for the densities alone.
    sensed: tuple[str, ...] = ()

    @property
    def is_zero(self) -> bool:
        """Whether it vanishes everywhere."""
        return self.expression is sympy.S.Zero


def law_of(rate: Rate, number: int = 0) -> tuple[Law, ArrayLike]:
    """The law of a rate, and its numbers: the values of its parameters, and then its tables."""
    variables = tuple(sorted(rate.variables))
    if rate.is_zero:
        return Law(number, sympy.S.Zero, (), ()), []
    if not variables:  # It is one constant, however it is written.
        return Law(number, symbol("value"), ("value",), ()), [float(rate())]
    if isinstance(rate, Formula) and can_evaluate(rate.expression):
        law = Law(number, rate.expression, tuple(rate.parameters), variables)
        tables = (table.numbers for table in tables_in(rate.expression))
        return law, np.concatenate([[*rate.parameters.values()], *tables])
    return Law(number, None, (), variables), []


class SwitchLaws(NamedTuple):
    """A switch to the mode with the index `target`."""

    target: int
    rate: Law
    keeps_heading: Law


class ModeLaws(NamedTuple):
    """One mode of a forager.

    Attributes:
        place: its index among the modes of all species.
        drift: by axis, or empty.
        narrowing: that of `Turns`.
        turn_table: where its von Mises angles start in the table of turns, if it has any.
    """

    place: int
    satiation: Law
    speed: Law
    drift: tuple[Law, ...]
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

    @property
    def laws(self) -> tuple[Law, ...]:
        """All that can vary in this mode."""
        return self.satiation, self.speed, *self.drift, *self.events


class Plan(NamedTuple):
    """What the legs of one model have to do.

    Attributes:
        modes: those that an agent can be in, out of the `mode_count` of all species.
        has_types: whether individuals differ in pace, or have a pace other than 1.
        densities: each density that a rate uses, and the indices of the modes that count in it.
        periodic: for each axis, whether it wraps.
        absorbs: whether any edge does.
        tiled, masked: whether there is a map, and whether it has walls.
        lines: for each set of breakpoints, the halvings that find one among them.
        dates: likewise for the breakpoints in time, or 0 if there are none.
        curves: the level of each `Curve`, and whether it repeats.
        observer: writes further code that is run at each event. It is given the program, the plan
            and an `events.Event`.
    """

    modes: tuple[ModeLaws, ...]
    mode_count: int
    has_types: bool
    prey: PreySource
    prey_law: Law
    densities: tuple[tuple[str, tuple[int, ...]], ...]
    periodic: tuple[bool, ...]
    absorbs: bool
    tiled: bool
    masked: bool
    lines: tuple[int, ...]
    dates: int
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
    def drifts(self) -> bool:
        """Whether any mode has a drift."""
        return any(mode.drift for mode in self.modes)

    @property
    def digests(self) -> bool:
        """Whether any satiation changes."""
        return not all(mode.satiation.is_zero for mode in self.modes)

    @property
    def steady(self) -> bool:
        """Whether every velocity stays the same along a leg."""
        return not any(law.variables for mode in self.modes for law in (mode.speed, *mode.drift))

    @property
    def variables(self) -> list[str]:
        """All that the agents sense, in a fixed order."""
        laws = [law for mode in self.modes for law in mode.laws]
        return sorted({name for law in (self.prey_law, *laws) for name in law.sensed})
