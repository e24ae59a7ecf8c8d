"""How a run is watched: gauged often, saved now and then, and read at the end."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from ...biology.habitat import Habitat
from ...core.errors import InputError
from ...core.formula import Array, require_positive
from ...core.simulation import Cells, Frame, Progress, Simulation, as_dataset, drive
from ..details import Extent
from ..measurement import Measurement, Status
from ..settings import Settings
from .planar_grid import count, in_words

Series = dict[str, Array]


class Procedure(ABC):
    """A run that is gauged at `times`, and whose fields are saved at every `stride`-th of them.

    The measurement needs the gauges alone, so the fields may go straight to disk.
    """

    kind: ClassVar[str]
    #: The name of what is measured.
    quantity: ClassVar[str]

    habitat: Habitat
    settings: Settings
    #: The arguments that it was built with, by name.
    arguments: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        self = super().__new__(cls)
        parameters = list(inspect.signature(cls.__init__).parameters.values())[1:]
        names = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
        self.arguments = {**dict(zip(names, args, strict=False)), **kwargs}
        return self

    def replace(self, **changes: Any) -> Self:
        """The same experiment with some arguments changed, and its defaults derived afresh."""
        return type(self)(**{**self.arguments, **changes})

    def prolonged(self, level: str, status: Status) -> Self | None:
        """The experiment to run instead after this level ended so, or None if the result stands.

        It is how a default length or duration that proved too short gives way to a longer one.
        It may depend on nothing but its arguments, and must return None in the end.
        """
        return None

    def _four_times_as_long(self, status: Status) -> Self | None:
        """For an experiment with a `duration_factor`: the next try after a default run ended so."""
        factor = self.arguments.get("duration_factor", 1.0)
        if status != "unsettled" or self.arguments.get("duration") is not None or factor >= 64:
            return None
        return self.replace(duration_factor=4 * factor)

    @property
    def extent(self) -> Extent:
        return Extent(self.habitat.length, self.duration)

    def _schedule(self, duration: float, frames: int, gauges: int = 240) -> None:
        require_positive("duration", duration)
        if frames < 2:
            raise InputError(f"frames is {frames}; the start and the end make 2.")
        self.settings.require_room(frames * 1e3, f"{frames} frames", "experiment.frames")
        self.stride = math.ceil(gauges / (frames - 1))
        self.times = np.linspace(0, duration, (frames - 1) * self.stride + 1)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def require_room_for_fields(self, cells: Cells) -> None:
        frames = len(self.times[:: self.stride])
        size, output = 32 * frames * count(cells), f"{frames} frames of {in_words(cells)} cells"
        self.settings.require_room(size, output, "experiment.frames or domain.cells")

    def summary(self) -> dict[str, Any]:
        """The set-up, with every default filled in."""
        habitat = self.habitat
        plane = {"dimensions": 2, "width": habitat.width, "sides": habitat.sides}
        return {
            "experiment": self.kind,
            "boundary": habitat.boundary,
            "length": habitat.length,
            **(plane if habitat.dimensions == 2 else {}),
            "duration": self.duration,
        }

    @abstractmethod
    def simulation(self, level: str, seed: int = 0) -> Simulation:
        """This level at time zero."""

    @abstractmethod
    def gauge(self, frame: Frame) -> dict[str, Any]:
        """The few numbers to keep from this moment."""

    @abstractmethod
    def read(self, series: Series, simulation: Any) -> Measurement:
        """The measurement, from the gauges over `times` and the finished simulation."""

    def annotate(self, measured: Measurement) -> Measurement:
        """Add what is known without a run."""
        return measured

    def conclude(self, gauges: Sequence[Mapping[str, Any]], simulation: Simulation) -> Measurement:
        series = {name: np.array([each[name] for each in gauges]) for name in gauges[0]}
        return self.read(series, simulation).adding(*simulation.notes)

    def watch(self, simulation: Simulation, progress: Progress, keep: bool = True) -> Measurement:
        """Run to the end and measure. With `keep` the fields are part of the result."""
        gauges: list[dict[str, Any]] = []
        frames: list[Frame] = []

        def visit(_: float) -> None:
            frame = simulation.observe()
            if keep and len(gauges) % self.stride == 0:
                frames.append(frame)
            gauges.append(self.gauge(frame))

        drive(simulation, self.times, visit, progress)
        measured = self.conclude(gauges, simulation)
        if not keep:
            return measured
        fields = as_dataset(simulation, self.times[:: self.stride], frames)
        return replace(measured, data=fields.assign(measured.data.data_vars))

    def run(self, level: str, *, seed: int = 0) -> Measurement:
        """One run of one level, with its fields. `seed` fixes the agents' chance events."""
        measured = self.watch(self.simulation(level, seed), lambda share: None)
        if longer := self.prolonged(level, measured.status):
            return longer.marked(longer.run(level, seed=seed))
        return self.annotate(measured)

    def marked(self, measured: Measurement) -> Measurement:
        """The result of a prolonged experiment, which says how long its run was."""
        return measured if measured.find(Extent) else measured.with_records(self.extent)

    def curves(self, **series: Array) -> xr.Dataset:
        """Series over `times`, which lie along `t` beside the coarser `time` of the fields."""
        return xr.Dataset({name: ("t", each) for name, each in series.items()}, {"t": self.times})
