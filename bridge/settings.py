"""How the levels are run. Whatever is left out is derived from the model's own scales."""

from dataclasses import dataclass
from typing import Literal, get_args

from ..agents import Predator
from ..core.errors import InputError, suggest
from ..core.formula import require_positive
from ..core.simulation import Cells

Engine = Literal["compiled", "mesa"]


class MemoryLimit(InputError):
    """Work that is refused for the memory that it would need."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Numerical choices, none of which changes the model.

    Args:
        engine: "compiled" or "mesa". An `agent_class` needs "mesa".
        scale: agents per unit of density × length, or × area in the plane.
        at_capacity: the real animals to a unit of length or area in the best ground, if `scale` was
            set from those.
        replicates: independent agent runs.
        dt: the agents' step (time).
        crowding_length: the width of the cells in which agents count each other (length).
        limit: whether to extrapolate the agents' speed to an infinite population. By default it
            is done wherever it can be, on the compiled engine.
        limit_scales: three or more values of `scale` to extrapolate from.
        agent_class: a subclass of `Predator` to use.
        cells: the cells of each PDE level, and of the agents' recorded fields. In the plane
            it is their number along x, or a pair for x and y.
        memory_gb: a run that would need more memory than this is refused, or stopped.
        exact: follow every turn, however long that takes. By default a slowed stand-in is run for
            an animal that turns too fast, wherever its error is shown to be small.
    """

    engine: Engine = "compiled"
    scale: float | None = None
    at_capacity: float | None = None
    replicates: int = 8
    dt: float | None = None
    crowding_length: float | None = None
    limit: bool | None = None
    limit_scales: tuple[float, ...] | None = None
    agent_class: type[Predator] | None = None
    cells: Cells | None = None
    memory_gb: float = 4.0
    exact: bool = False

    def __post_init__(self) -> None:
        if self.engine not in get_args(Engine):
            hint = suggest(self.engine, get_args(Engine))
            raise InputError(f"there is no engine called {self.engine!r}. {hint}")
        for name in ("scale", "dt", "crowding_length", "memory_gb"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        for count in self.cells if isinstance(self.cells, tuple | list) else [self.cells]:
            if count is not None:
                require_positive("cells", count)
        if self.at_capacity is not None and self.scale is None:
            raise InputError("at_capacity needs its scale: at_capacity over the highest capacity.")
        if self.replicates < 2:
            raise InputError(f"an interval needs 2 or more replicates, not {self.replicates}.")
        scales = self.limit_scales
        if scales is not None and (len(set(scales)) < 3 or min(scales) <= 0):
            raise InputError("limit_scales needs three or more different values above zero.")
        if self.agent_class is not None and self.engine != "mesa":
            raise InputError('only engine="mesa" can run an agent_class.')

    @property
    def own_class(self) -> type[Predator] | None:
        """The user's subclass of `Predator`, if there is one."""
        return None if self.agent_class is Predator else self.agent_class

    def require_room(self, size: float, what: str, remedy: str) -> None:
        """Refuse `what` if its `size` in bytes passes the memory limit."""
        if size > self.memory_gb * 1e9:
            raise MemoryLimit(
                f"{what} would need {size / 1e9:.3g} GB, and the limit is {self.memory_gb:g} GB. "
                f"Lower {remedy}, or raise limits.memory_gb."
            )
