"""The base of the experiments on a system of PDEs that is given directly."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar, Self

import xarray as xr

from ...biology.habitat import Habitat
from ...core.formula import Array
from ...core.simulation import Cells, Frame, Progress, Simulation
from ..details import Extent
from ..measurement import Measurement, Status
from ..settings import Settings
from .schedule import Gauges, Schedule, Series, as_series, by_name

#: The one level of such a system.
LEVEL = "continuum"


class SystemExperiment(ABC):
    """One question about a system of PDEs. A subclass supplies `simulation`, `gauge` and `read`."""

    kind: ClassVar[str]
    #: The name of what is measured.
    quantity: ClassVar[str]
    #: The arguments that it was built with, by name.
    arguments: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        self = super().__new__(cls)
        self.arguments = by_name(cls, args, kwargs)
        return self

    def __init__(self, habitat: Habitat, schedule: Schedule, settings: Settings) -> None:
        self.habitat, self.schedule, self.settings = habitat, schedule, settings
        self.times, self.stride = schedule.times, schedule.stride

    @abstractmethod
    def simulation(self, level: str = LEVEL, seed: int = 0) -> Simulation:
        """The solver at time zero."""

    @abstractmethod
    def gauge(self, frame: Frame) -> dict[str, Any]:
        """The few numbers to keep from this moment."""

    @abstractmethod
    def read(self, series: Series, simulation: Any) -> Measurement:
        """The measurement, from the gauges over `times` and the finished simulation."""

    def annotate(self, measured: Measurement) -> Measurement:
        """Add what is known without a run."""
        return measured

    def prolonged(self, level: str, status: Status) -> Self | None:
        """A longer experiment to run after this one ended so, or None if the result stands."""
        return None

    def run(self, level: str = LEVEL, *, seed: int = 0) -> Measurement:
        """One run, with its fields."""
        measured = self.watch(self.simulation(level, seed), lambda share: None)
        if longer := self.prolonged(level, measured.status):
            return longer.marked(longer.run(level, seed=seed))
        return self.annotate(measured)

    def replace(self, **changes: Any) -> Self:
        """The same experiment with some arguments changed, and its defaults derived afresh."""
        return type(self)(**{**self.arguments, **changes})

    @property
    def duration(self) -> float:
        return self.schedule.duration

    @property
    def extent(self) -> Extent:
        return Extent(self.habitat.length, self.duration)

    def summary(self) -> dict[str, Any]:
        """The set-up, with every default filled in."""
        return {"experiment": self.kind, **self.schedule.summary(self.habitat)}

    def require_room_for_fields(self, cells: Cells) -> None:
        self.schedule.require_room(cells, self.settings)

    def watch(self, simulation: Simulation, progress: Progress, keep: bool = True) -> Measurement:
        """Run to the end and measure. With `keep` the fields are part of the result."""
        return self.schedule.watch(simulation, self.gauge, self.conclude, progress, keep)

    def conclude(self, gauges: Sequence[Gauges], simulation: Simulation) -> Measurement:
        return self.read(as_series(gauges), simulation).adding(*simulation.notes)

    def curves(self, **series: Array) -> xr.Dataset:
        return self.schedule.curves(series)

    def marked(self, measured: Measurement) -> Measurement:
        """The result of a prolonged experiment, which says how long its run was."""
        return measured if measured.find(Extent) else measured.with_records(self.extent)
