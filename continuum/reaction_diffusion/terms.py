"""The terms of a pair of equations, as the finite volumes take them, and their compiled form."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from ...biology.system import System
from ...core.formula import Array, Rate
from ...core.kernels import Kernel
from ...space.plane import AXES

SPECIES = ("prey", "predator")
DENSITIES = ("V", "N")


def partial_slope(term: Rate, name: str) -> Rate:
    """The slope of a term in which no further variable follows the densities."""
    return term.derivative(name)


@dataclass(frozen=True)
class Terms:
    """The terms of two equations along one axis, as pairs of the prey's and the predator's.

    They may use V, N, x, y, and any further `variables`. The first two of those are a potential Φ
    that the predators climb, and dΦ/dV.
    """

    diffusion: Sequence[Rate]
    taxis: Sequence[Rate]
    reaction: Sequence[Rate]
    variables: Sequence[str] = ("potential", "potential_slope")
    #: Whether the potential is used.
    climbs: bool = False
    #: The total derivative of a term by V or N.
    slope: Callable[[Rate, str], Rate] = partial_slope
    #: Variables whose values are fixed: one for each cell, or one for each face across the axis.
    #: In the plane their rows are y and their columns x.
    in_cells: Mapping[str, Array] = field(default_factory=dict)
    on_faces: Mapping[str, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, system: System) -> "Terms":
        both = (system.prey, system.predator)
        return cls(
            [species.diffusion for species in both],
            [species.taxis for species in both],
            [species.reaction for species in both],
        )

    @cached_property
    def rows(self) -> list[str]:
        """Every variable, in the order of the solver's rows."""
        names = [*DENSITIES, *AXES, *self.variables, *self.in_cells, *self.on_faces]
        return list(dict.fromkeys(names))

    @cached_property
    def movement(self) -> list[Rate]:
        """D and χ of the prey, and then of the predators."""
        return [each[s] for s in range(2) for each in (self.diffusion, self.taxis)]

    @cached_property
    def movement_varies(self) -> bool:
        """Whether any D or χ changes during a run."""
        return any(term.variables - {*AXES, *self.on_faces} for term in self.movement)

    @cached_property
    def prey_are_fixed(self) -> bool:
        return all(each[0].is_zero for each in (self.diffusion, self.taxis, self.reaction))

    @cached_property
    def given(self) -> int:
        """1 if the prey are among the fixed variables and so not read from a state, and else 0."""
        return int("V" in self.in_cells)

    @cached_property
    def movement_is_steady(self) -> bool:
        """Whether the rates at which the faces are crossed never change, as in fixed prey."""
        return bool(self.given) and not self.movement_varies and self.taxis[1].is_zero

    @cached_property
    def reaction_kernels(self) -> tuple[Kernel, Kernel]:
        """The reactions and their slopes."""
        return self._with_slopes(self.reaction)

    @cached_property
    def movement_kernels(self) -> tuple[Kernel, Kernel]:
        """The terms of `movement` and their slopes."""
        return self._with_slopes(self.movement)

    def _with_slopes(self, rates: Sequence[Rate]) -> tuple[Kernel, Kernel]:
        slopes = [self.slope(term, name) for term in rates for name in DENSITIES]
        return Kernel(rates, self.rows), Kernel(slopes, self.rows)
