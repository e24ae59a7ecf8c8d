"""How any experiment's run is watched: gauged often, saved now and then, and read at the end."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from ...biology.habitat import Habitat
from ...core.errors import InputError
from ...core.formula import Array, require_positive
from ...core.simulation import Cells, Frame, Progress, Simulation, as_dataset, drive
from ...space.time import TimeSpan
from ..measurement import Measurement
from ..settings import Settings

#: Each gauge over the times of a run, by name.
Series = dict[str, Array]
#: The gauges of one moment, by name.
Gauges = Mapping[str, Any]

#: About the memory that a saved frame needs, and that each of its cells adds: four fields.
_FRAME_BYTES, _CELL_BYTES = 1000, 32
#: Where rates repeat in time, a measurement needs this many periods, and a default run has these.
FEWEST_PERIODS, _USUAL_PERIODS = 12, 24


@dataclass(frozen=True, eq=False)
class Schedule:
    """The `times` at which a run is gauged. Its fields are saved at every `stride`-th of them.

    The measurement needs the gauges alone, so the fields may go straight to disk.
    """

    times: Array
    stride: int

    @classmethod
    def even(cls, duration: float, frames: int, settings: Settings, gauges: int = 240) -> Self:
        """Equal intervals, of which there are at least `gauges`, with this many saved `frames`."""
        require_positive("duration", duration)
        if frames < 2:
            raise InputError(f"frames is {frames}; the start and the end make 2.")
        settings.require_room(frames * _FRAME_BYTES, f"{frames} frames", "experiment.frames")
        stride = math.ceil(gauges / (frames - 1))
        return cls(np.linspace(0, duration, (frames - 1) * stride + 1), stride)

    @property
    def duration(self) -> float:
        return float(self.times[-1])

    def require_room(self, cells: Cells, settings: Settings) -> None:
        """Refuse a grid whose saved fields would pass the memory limit."""
        frames = len(self.times[:: self.stride])
        size = _CELL_BYTES * frames * math.prod(counts := np.ravel(cells).tolist())
        output = f"{frames} frames of {' × '.join(map(str, counts))} cells"
        settings.require_room(size, output, "experiment.frames or domain.cells")

    def summary(self, habitat: Habitat) -> dict[str, Any]:
        """The extent of a run in this habitat, as it stands in JSON."""
        plane = {"dimensions": 2, "width": habitat.width, "sides": habitat.sides}
        return {
            "boundary": habitat.boundary,
            "length": habitat.length,
            **(plane if habitat.dimensions == 2 else {}),
            "duration": self.duration,
        }

    def curves(self, series: Series) -> xr.Dataset:
        """Series over `times`, which lie along `t` beside the coarser `time` of the fields."""
        return xr.Dataset({name: ("t", each) for name, each in series.items()}, {"t": self.times})

    def watch(
        self,
        simulation: Simulation,
        gauge: Callable[[Frame], Gauges],
        conclude: Callable[[Sequence[Gauges], Simulation], Measurement],
        progress: Progress,
        keep: bool,
    ) -> Measurement:
        """Run to the end and measure. With `keep` the fields are part of the result."""
        gauges: list[Gauges] = []
        frames: list[Frame] = []

        def visit(_: float) -> None:
            frame = simulation.observe()
            if keep and len(gauges) % self.stride == 0:
                frames.append(frame)
            gauges.append(gauge(frame))

        drive(simulation, self.times, visit, progress)
        measured = conclude(gauges, simulation)
        if not keep:
            return measured
        fields = as_dataset(simulation, self.times[:: self.stride], frames)
        return replace(measured, data=fields.assign(measured.data.data_vars))


def whole_periods(duration: float, span: TimeSpan | None) -> float:
    """A default duration made up to enough whole periods, or the span of rates that have none."""
    if span is None or not span.repeats:
        return span.length if span else duration
    return span.length * max(math.ceil(duration / span.length), _USUAL_PERIODS)


def align(times: Array, period: float | None) -> NDArray[np.bool_]:
    """Move the nearest of these even times onto each whole period, and say which now lie on one.

    Without a period all of them count. The last time is never moved.
    """
    if period is None:
        return np.ones(times.size, dtype=bool)
    nearest = period * np.round(times / period)
    gaps = (nearest - times) / times[1]
    moves = (gaps > -0.5 + 1e-6) & (gaps <= 0.5 + 1e-6)
    moves[-1] = abs(nearest[-1] - times[-1]) < 1e-9 * period
    times[:-1] = np.where(moves, nearest, times)[:-1]
    return np.asarray(moves)


def as_series(gauges: Sequence[Gauges]) -> Series:
    """The gauges of all moments, as an array for each name."""
    return {name: np.array([each[name] for each in gauges]) for name in gauges[0]}


def by_name(kind: type[Any], args: Sequence[Any], kwargs: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of a call of this class, all by name."""
    parameters = list(inspect.signature(kind.__init__).parameters.values())[1:]
    names = [each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD]
    return {**dict(zip(names, args, strict=False)), **kwargs}
