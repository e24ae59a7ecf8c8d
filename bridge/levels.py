"""Every level of description, declared once, from the most detailed to the simplest."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial
from pkgutil import resolve_name
from typing import Any

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Release
from ..continuum.spreading.refinement import ONLY_ON_A_LINE
from ..core.errors import InputError, suggest
from ..core.simulation import Cells, Simulation
from .cost import parabolic_seconds, transport_seconds


@dataclass(frozen=True)
class Level:
    """One way to describe a population of foragers.

    Attributes:
        name: what users call it.
        gives_up: what it lacks of the level before it, as the error budget names that.
        solver: its class in `continuum`, as "module:Class", which is imported only when it is
            used. The class has a `default_spacing`. The agents have none, and are recorded on the
            two-stream grid, or in the plane on the parabolic one.
        options: further arguments of that class.
        bytes_per_cell: about the memory that its solver needs.
        seconds: about how long its solver takes, for a forager, a habitat, a number of cells, a
            duration and a resolution.
        follows_front: whether its solver can step only the cells about a front.
        usual: whether it is run when no levels are named.
        line_only: why it cannot be run in the plane, if it cannot.
    """

    name: str
    gives_up: str
    solver: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    bytes_per_cell: int = 2500
    seconds: Callable[[Forager, Habitat, int, float, float], float] = parabolic_seconds
    follows_front: bool = False
    usual: bool = True
    line_only: str = ""

    def spacing(self, forager: Forager, habitat: Habitat, axis: str | None = None) -> float:
        """The cell width (length) that it needs; in the plane along one `axis`, or along both."""
        if habitat.dimensions == 1:
            solver, options = self.solver or _TWO_STREAM, self.options
        else:
            solver, options = _PARABOLIC, {**self.options, "axis": axis}
        return float(_solver_class(solver).default_spacing(forager, habitat, **options))

    def start(
        self,
        forager: Forager,
        habitat: Habitat,
        release: Release,
        cells: Cells,
        resolution: float,
        threads: int | None = 1,
    ) -> Simulation:
        """Its solver at time zero. In the plane it takes these `threads`, or with None all."""
        options = {"cells": cells, "resolution": resolution, **self.options}
        options |= {"threads": threads} if habitat.dimensions == 2 else {}
        run: Simulation = _solver_class(self.solver)(forager, habitat, release, **options)
        return run


def _solver_class(name: str) -> Any:
    return resolve_name(f"preytaxis.continuum.{name}")


_TWO_STREAM, _PARABOLIC = "transport.two_stream:TwoStream", "reaction_diffusion.parabolic:Parabolic"
_DECLARED = [
    Level("agents", ""),
    Level(
        "kinetic",
        "finite population",
        "transport.kinetic:Kinetic",
        bytes_per_cell=20_000,
        seconds=partial(transport_seconds, bands=12),
        follows_front=True,
        line_only="the kinetic level has no run in the plane.",
    ),
    Level(
        "two-stream",
        "mean-satiation closure",
        _TWO_STREAM,
        seconds=transport_seconds,
        follows_front=True,
        line_only=ONLY_ON_A_LINE,
    ),
    Level("parabolic", "parabolic limit", _PARABOLIC),
    # The parabolic level with the χ of Lee 2006, 3.86.
    Level("memoryless", "no memory", _PARABOLIC, {"memory": False}, usual=False),
]

BY_NAME = {level.name: level for level in _DECLARED}
ALL_LEVELS = tuple(BY_NAME)
#: Those that are compared by default.
LEVELS = tuple(level.name for level in _DECLARED if level.usual)
PDE_LEVELS = tuple(level.name for level in _DECLARED if level.solver)


def require_level(level: str, known: Collection[str] = ALL_LEVELS) -> str:
    """The name, which must be one of those `known`."""
    if level not in known:
        raise InputError(f"there is no level called {level!r}. {suggest(level, known)}")
    return level
