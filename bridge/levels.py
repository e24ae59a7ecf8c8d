"""Every level of description, declared once, from the most detailed to the simplest."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Prey, Release
from ..continuum.spreading.theories import ONLY_ON_A_LINE
from ..core.diagnostics import as_diagnostic
from ..core.errors import InputError, suggest
from ..core.simulation import Cells, Simulation
from . import cost


@dataclass(frozen=True)
class Level:
    """One way to describe a population of foragers.

    Code that treats levels differently asks for these properties, and never for the name.

    Attributes:
        name: what users call it.
        gives_up: what it lacks of the level before it, as the error budget names that.
        title: its name in a sentence.
        equations: what it solves, for the methods of a report.
        keeps_headings: whether movers keep a heading from turn to turn, as they do in all but the
            diffusion limit.
        resolves_satiation: whether the foragers in one place differ in their satiation.
        solver: its class in `continuum`, as "module:Class", which is imported only when it is
            used. The class has a `default_spacing`. The agents have none.
        options: further arguments of that class.
        bytes_per_cell: about the memory that its solver needs on a line.
        usual: whether it is run when no levels are named.
        cut_off: whether it is a PDE whose growth stops below about one animal. Its runs are
            planned in `planning/cutoff_plan.py`.
    """

    name: str
    gives_up: str
    title: str
    equations: str = ""
    keeps_headings: bool = False
    resolves_satiation: bool = False
    solver: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    bytes_per_cell: int = 2500
    usual: bool = True
    cut_off: bool = False

    @property
    def stochastic(self) -> bool:
        """Whether it is a finite population of agents, whose result has a sampling error."""
        return not self.solver

    @property
    def finite(self) -> bool:
        """Whether its result depends on the number of animals."""
        return self.stochastic or self.cut_off

    @property
    def transport(self) -> bool:
        """Whether it is a PDE for movers that keep their heading."""
        return self.keeps_headings and not self.stochastic

    @property
    def diffusive(self) -> bool:
        """Whether it is a diffusion limit."""
        return not self.keeps_headings

    @property
    def exact(self) -> bool:
        """Whether it is the PDE that an infinite population of agents obeys."""
        return self.resolves_satiation and not self.stochastic

    @property
    def theory(self) -> "Level":
        """The level whose equations give its theory: itself, or its infinite population."""
        return KINETIC if self.stochastic else PARABOLIC if self.cut_off else self

    def obstacle(self, forager: Forager, prey: Prey | None = None) -> str:
        """Why it cannot be run for this forager among these prey, or "" if it can."""
        if self.cut_off:
            what = resolve_name("preytaxis.continuum.cutoff.places:obstacle")(
                forager, prey or Prey()
            )
            return what and f"the {self.name} level cannot be run with {what}."
        if self.transport and forager.dimensions == 2:
            return (
                f"the {self.name} level has no run in the plane." if self.exact else ONLY_ON_A_LINE
            )
        if self.transport and forager.beyond_thesis:
            return (
                f"the {self.name} level is run only for the walker of Lee 2006, chapter 2, and "
                f"this forager is not one: {forager.beyond_thesis}."
            )
        if self.transport and prey and prey.changes_in_time:
            return f"the {self.name} level is not run among prey whose rates change with time."
        return ""

    def spacing(self, forager: Forager, habitat: Habitat, axis: str = "x") -> float:
        """The cell width (length) that it needs along an axis.

        Agents are recorded on the two-stream grid. They, and any level that has no run, take the
        parabolic grid where there is no other.
        """
        level = TWO_STREAM if self.stochastic else self
        level = PARABOLIC if level.cut_off or level.obstacle(forager, habitat.prey) else level
        options = {**level.options, **({"axis": axis} if habitat.dimensions == 2 else {})}
        return float(_solver_class(level.solver).default_spacing(forager, habitat, **options))

    def work(
        self,
        forager: Forager,
        habitat: Habitat,
        cells: int,
        duration: float,
        resolution: float = 1.0,
        growth: float = 0.0,
    ) -> float:
        """The cost of one run of its solver. `growth` is the rate (1/time) of any front."""
        if self.diffusive:
            return cost.parabolic_work(forager, habitat, cells, growth * duration)
        bands = cost.KINETIC_BANDS if self.resolves_satiation else 1
        return cost.transport_work(forager, habitat, cells, duration, resolution, bands)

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


_PARABOLIC = "reaction_diffusion.parabolic:Parabolic"
AGENTS = Level("agents", "", "the agents", keeps_headings=True, resolves_satiation=True)
KINETIC = Level(
    "kinetic",
    "finite population",
    "the kinetic equations",
    "the kinetic equations for their densities over position and satiation",
    keeps_headings=True,
    resolves_satiation=True,
    solver="transport.kinetic:Kinetic",
    bytes_per_cell=20_000,
)
TWO_STREAM = Level(
    "two-stream",
    "mean-satiation closure",
    "the two-stream equations",
    "the two-stream equations, with one mean satiation for each class",
    keeps_headings=True,
    solver="transport.two_stream:TwoStream",
)
PARABOLIC = Level(
    "parabolic",
    "parabolic limit",
    "the prey-taxis PDE",
    "the prey-taxis equation, which is their diffusion limit",
    solver=_PARABOLIC,
)
#: The parabolic level with the χ of Lee 2006, 3.86.
MEMORYLESS = Level(
    "memoryless",
    "no memory",
    "the prey-taxis PDE without memory",
    "the prey-taxis equation without memory",
    solver=_PARABOLIC,
    options={"memory": False},
    usual=False,
)
CUTOFF = Level(
    "cutoff",
    "finite population (cut-off)",
    "the prey-taxis PDE with a cut-off",
    "the prey-taxis equation with growth stopped below about one animal to a front width "
    "(Brunet & Derrida 1997)",
    solver="cutoff.solver:Cutoff",
    usual=False,
    cut_off=True,
)
#: The share by which the cut-off's speed may differ from that of whole animals: on a line, in the
#: plane, and by the code of a warning. `benchmarks/landscapes.py` found up to 3% on lines, 8% on
#: maps with few animals, and 24.5% across hostile gaps.
_CUTOFF_ERROR = {1: 0.05, 2: 0.1}
_CUTOFF_ERROR_IF_WARNED = {"few-animals": 0.1, "hostile-gaps": 0.25}
_DECLARED = AGENTS, KINETIC, TWO_STREAM, PARABOLIC, MEMORYLESS, CUTOFF

BY_NAME = {level.name: level for level in _DECLARED}
ALL_LEVELS = tuple(BY_NAME)
#: Those that are compared by default.
LEVELS = tuple(level.name for level in _DECLARED if level.usual)
PDE_LEVELS = tuple(level.name for level in _DECLARED if level.solver)


def is_stochastic(level: str) -> bool:
    """Whether this names a level of agents. It may also name the one level of a system of PDEs."""
    return level in BY_NAME and BY_NAME[level].stochastic


def level_called(name: str) -> Level:
    """The level of this name, which is refused if there is none."""
    return BY_NAME[require_level(name)]


def require_level(level: str, known: Collection[str] = ALL_LEVELS) -> str:
    """The name, which must be one of those `known`."""
    if level not in known:
        raise InputError(f"there is no level called {level!r}. {suggest(level, known)}")
    return level


def cutoff_error(dimensions: int, notes: Iterable[str] = ()) -> float:
    """About the share by which a cut-off's speed with these notes differs from whole animals'."""
    warned = (_CUTOFF_ERROR_IF_WARNED.get(as_diagnostic(note).code, 0.0) for note in notes)
    return max([_CUTOFF_ERROR[dimensions], *warned])
