"""The form of a model, which decides the code that is written for it. Its numbers do not."""

from typing import Literal, NamedTuple

import sympy

from ...biology.forager import VITAL_NAMES
from ...core.formula import Formula, Rate
from ...core.formula_parsing import symbol
from .layout import RATES
from .simd.functions import can_evaluate


class Law(NamedTuple):
    """A rate without its numbers. If it has no expression, it is called as a `Kernel`."""

    expression: sympy.Expr | None
    parameters: tuple[str, ...]
    variables: tuple[str, ...]

    @property
    def is_zero(self) -> bool:
        """Whether it vanishes everywhere."""
        return self.expression is sympy.S.Zero


def law_of(rate: Rate) -> tuple[Law, list[float]]:
    """The law of a rate, and the values of its parameters."""
    variables = tuple(sorted(rate.variables))
    if rate.is_zero:
        return Law(sympy.S.Zero, (), ()), []
    if not variables:  # It is one constant, however it is written.
        return Law(symbol("value"), ("value",), ()), [float(rate())]
    if isinstance(rate, Formula) and can_evaluate(rate.expression):
        return Law(rate.expression, tuple(rate.parameters), variables), [*rate.parameters.values()]
    return Law(None, (), variables), []


class Plan(NamedTuple):
    """What the legs of one model have to do.

    Attributes:
        laws: those of `layout.RATES`, of the prey, and of the level of each curve.
        periodic: for each axis, whether it wraps.
        prey: where V comes from: its law, a table along one direction (which may repeat, and on a
            ring may do so without a seam), a table of live prey, or a map.
        absorbs: whether any edge does.
        tiled, masked: whether there is a map, and whether it has walls.
        lines: for each set of breakpoints, the halvings that find one among them.
        curves: for each curve, whether it repeats.
        tabled_turns: whether turning angles are read from a table.
        weighted: whether an ensemble's control variates are summed.
    """

    laws: tuple[Law, ...]
    periodic: tuple[bool, ...]
    prey: Literal["law", "table", "repeating", "seamless", "live", "map"]
    absorbs: bool
    tiled: bool
    masked: bool
    lines: tuple[int, ...]
    curves: tuple[bool, ...]
    tabled_turns: bool
    weighted: bool

    @property
    def dimensions(self) -> int:
        """1 on a line, and 2 in the plane."""
        return len(self.periodic)

    @property
    def logs(self) -> bool:
        """Whether anything can happen that goes in the event log."""
        return self.absorbs or self.has(*VITAL_NAMES)

    @property
    def only_turns(self) -> bool:
        """Whether no event but a turn can happen, to a mover or to a rester."""
        return not self.has("stopping", "starting", *VITAL_NAMES)

    def has(self, *names: str) -> bool:
        """Whether any of these rates is not zero."""
        return not all(self.laws[RATES.index(name)].is_zero for name in names)

    def sensed_by(self, *names: str) -> set[str]:
        """The variables of these rates."""
        return {each for name in names for each in self.laws[RATES.index(name)].variables}
