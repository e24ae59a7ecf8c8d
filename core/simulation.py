"""What a running level offers, and the one layout in which its fields are returned."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Protocol, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InputError, NumericalError
from .formula import Array
from .interruption import check_interrupt, deferring_signals

if TYPE_CHECKING:
    import xarray as xr

#: Long work calls this now and then with the share that is done, from 0 to 1.
Progress = Callable[[float], None]
#: Cell means by name: always `density` and `prey`; `resting` and `satiation` where known. In the
#: plane each has the shape (ny, nx) with y rising, and in a wall no predators and NaN for prey.
Frame = dict[str, Array]
#: A grid: the number of cells along x, or in the plane also the numbers along x and y.
Cells = int | tuple[int, int]
#: All that a simulation needs to go on, as plain arrays.
State = dict[str, NDArray[Any]]

_MEANINGS = {
    "density": "density of all predators",
    "resting": "density of resting predators",
    "satiation": "mean satiation of the predators present",
    "prey": "prey density",
}
_IN_DEGREES = {
    "x": {"standard_name": "longitude", "units": "degrees_east"},
    "y": {"standard_name": "latitude", "units": "degrees_north"},
}


class Domain(Protocol):
    """The extent of a habitat, which is all that saving a run needs of it."""

    @property
    def length(self) -> float: ...

    @property
    def boundary(self) -> str: ...

    def centres(self, cells: int) -> Array: ...


class Rectangle(Domain, Protocol):
    """What saving a run needs of a habitat in the plane."""

    @property
    def width(self) -> float | None: ...

    @property
    def sides(self) -> str | None: ...

    @property
    def crs(self) -> str: ...

    def coordinates(self, cells: Cells) -> tuple[Array, Array]: ...


class Simulation(Protocol):
    """One level on its way through time. Agents and PDEs are all driven through this."""

    level: str
    #: The physical time reached.
    elapsed: float
    #: Warnings for the user, as whole sentences.
    notes: list[str]

    @property
    def habitat(self) -> Domain: ...

    def advance_to(self, time: float) -> None:
        """Go on to exactly this time."""

    def observe(self) -> Frame:
        """New arrays of the present means over equal cells. Satiation is NaN where nobody is."""

    def save(self) -> State:
        """The present state."""

    def restore(self, state: State) -> None:
        """Take up a state saved by a simulation built alike, and go on exactly as it would."""


def saving_times(times: ArrayLike) -> Array:
    """The times at which a run is saved, which must rise from zero or later."""
    array = np.atleast_1d(np.asarray(times, dtype=float))
    usable = array.ndim == 1 and array.size and np.isfinite(array).all()
    if not usable or array[0] < 0 or (np.diff(array) <= 0).any():
        raise InputError("the times to save must be finite, rising and not negative.")
    return array


def drive(
    simulation: Simulation,
    times: ArrayLike,
    visit: Callable[[float], bool | None],
    progress: Progress | None = None,
) -> None:
    """The one loop that takes any level through time.

    It halts at each of `times` to call `visit` with it, and ends early if that returns True.
    """
    stops = np.asarray(times, dtype=float).tolist()
    with deferring_signals():
        for time in stops:
            check_interrupt()
            simulation.advance_to(time)
            finished = visit(time)
            if progress:
                progress(time / stops[-1] if stops[-1] else 1.0)
            if finished:
                return


def record(
    simulation: Simulation, times: ArrayLike, progress: Progress | None = None
) -> "xr.Dataset":
    """Run any level and return its fields over time, (y,) and x, at exactly these times.

    Args:
        simulation: a solver or an agent model.
        times: rising times, from its present time on.
        progress: called with the share of the time that has passed.

    Returns:
        A dataset with `density` and `prey`, and `resting` and `satiation` where they are known.

    Raises:
        NumericalError: if the run fails. Its `partial` holds the fields so far.
    """
    times = saving_times(times)
    frames: list[Frame] = []
    try:
        drive(simulation, times, lambda _: frames.append(simulation.observe()), progress)
    except NumericalError as error:
        error.partial = as_dataset(simulation, times[: len(frames)], frames) if frames else None
        raise
    return as_dataset(simulation, times, frames)


def as_dataset(
    simulation: Simulation, times: ArrayLike, frames: Sequence[Mapping[str, Array]]
) -> "xr.Dataset":
    """The frames as one dataset. Its attribute `notes` holds any warnings, one to a line.

    On a map, x and y are the map's coordinates, and `spatial_ref` names their reference system, so
    that GIS tools can place the fields.
    """
    import xarray as xr  # Theory alone need not wait for it.

    habitat, shape = simulation.habitat, frames[0]["density"].shape
    dimensions = ("time", "y", "x") if len(shape) == 2 else ("time", "x")
    fields = xr.Dataset(
        {
            name: (
                dimensions,
                np.stack([frame[name] for frame in frames]),
                {"long_name": _MEANINGS.get(name, name)},
            )
            for name in frames[0]
        },
        coords={"time": np.asarray(times, dtype=float)},
        attrs={
            "level": simulation.level,
            "boundary": habitat.boundary,
            "length": habitat.length,
            "notes": "\n".join(simulation.notes),
        },
    )
    if len(shape) == 1:
        return fields.assign_coords(x=habitat.centres(shape[0]))
    return on_rectangle(fields, cast(Rectangle, habitat))


def on_rectangle(
    fields: "xr.Dataset", habitat: Rectangle, names: tuple[str, str] = ("x", "y")
) -> "xr.Dataset":
    """Fields on a grid that covers this habitat, with its coordinates and its reference system.

    `names` are those of the grid's dimensions along x and y.
    """
    centres = habitat.coordinates((fields.sizes[names[0]], fields.sizes[names[1]]))
    geographic = habitat.crs.startswith("GEOG")
    for name, axis, values in zip(names, "xy", centres, strict=True):
        about = {"standard_name": f"projection_{axis}_coordinate"}
        about = _IN_DEGREES[axis] if geographic else about
        fields = fields.assign_coords({name: (name, values, {"axis": axis.upper(), **about})})
    if habitat.crs:
        system = {"crs_wkt": habitat.crs, "spatial_ref": habitat.crs}
        fields = fields.assign_coords(spatial_ref=((), np.int32(0), system))
        for each in fields.data_vars.values():
            if names[0] in each.dims:
                each.attrs["grid_mapping"] = "spatial_ref"
    return fields.assign_attrs(width=habitat.width, sides=habitat.sides)
