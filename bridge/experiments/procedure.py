"""How a run is watched: gauged often, saved now and then, and read at the end."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from ...biology.habitat import Habitat
from ...core.errors import InputError
from ...core.formula import Array, require_positive
from ...core.simulation import Frame, Progress, Simulation, as_dataset
from ..measurement import Measurement
from ..settings import Settings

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

    def require_room_for_fields(self, cells: int) -> None:
        frames = len(self.times[:: self.stride])
        output = f"{frames} frames of {cells} cells"
        self.settings.require_room(32 * frames * cells, output, "experiment.frames or domain.cells")

    def summary(self) -> dict[str, Any]:
        """The set-up, with every default filled in."""
        return {
            "experiment": self.kind,
            "boundary": self.habitat.boundary,
            "length": self.habitat.length,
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
        gauges, frames = [], []
        for index, time in enumerate(self.times):
            simulation.advance_to(float(time))
            frame = simulation.observe()
            gauges.append(self.gauge(frame))
            if keep and index % self.stride == 0:
                frames.append(frame)
            progress(time / self.duration)
        measured = self.conclude(gauges, simulation)
        if not keep:
            return measured
        fields = as_dataset(simulation, self.times[:: self.stride], frames)
        return replace(measured, data=fields.assign(measured.data.data_vars))

    def run(self, level: str, *, seed: int = 0) -> Measurement:
        """One run of one level, with its fields."""
        return self.annotate(self.watch(self.simulation(level, seed), lambda share: None))

    def curves(self, **series: Array) -> xr.Dataset:
        """Series over `times`, which lie along `t` beside the coarser `time` of the fields."""
        return xr.Dataset({name: ("t", each) for name, each in series.items()}, {"t": self.times})
