"""Every level of description, declared once, from the most detailed to the simplest."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import partial

from ..biology.forager import Forager
from ..biology.habitat import Habitat
from ..continuum import Kinetic, Parabolic, TwoStream
from ..core.errors import InputError, suggest
from ..core.simulation import Simulation
from .cost import parabolic_seconds, transport_seconds


@dataclass(frozen=True)
class Level:
    """One way to describe a population of foragers.

    Attributes:
        name: what users call it.
        gives_up: what it lacks of the level before it, as the error budget names that.
        spacing: the cell width (length) that it needs for a forager in a habitat.
        solver: builds its run from a forager, a habitat, a release, `cells` and `resolution`. The
            agents have none, since their engine is a setting.
        bytes_per_cell: about the memory that its solver needs.
        seconds: about how long its solver takes, for a forager, a habitat, a number of cells, a
            duration and a resolution.
        follows_front: whether its solver can step only the cells about a front.
        usual: whether it is run when no levels are named.
    """

    name: str
    gives_up: str
    spacing: Callable[[Forager, Habitat], float]
    solver: Callable[..., Simulation] | None = None
    bytes_per_cell: int = 0
    seconds: Callable[[Forager, Habitat, int, float, float], float] = parabolic_seconds
    follows_front: bool = False
    usual: bool = True


_DECLARED = [
    # Agents are recorded on the two-stream grid.
    Level("agents", "", TwoStream.default_spacing),
    Level(
        "kinetic",
        "finite population",
        Kinetic.default_spacing,
        Kinetic,
        20_000,
        partial(transport_seconds, bands=12),
        follows_front=True,
    ),
    Level(
        "two-stream",
        "mean-satiation closure",
        TwoStream.default_spacing,
        TwoStream,
        1000,
        transport_seconds,
        follows_front=True,
    ),
    Level("parabolic", "parabolic limit", Parabolic.default_spacing, Parabolic, 2500),
    # The parabolic level with the χ of Lee 2006, 3.86.
    Level(
        "memoryless",
        "no memory",
        partial(Parabolic.default_spacing, memory=False),
        partial(Parabolic, memory=False),
        2500,
        usual=False,
    ),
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
