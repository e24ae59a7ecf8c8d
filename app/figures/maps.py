"""Maps of runs in the plane. Levels that stand side by side share one colour scale."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ...bridge.details import AgentSetup
from ...bridge.measurement import Measurement
from ...core.formula import Array
from ..labels import label, unit_words
from ..scenarios.schema import Units
from .levels import Levels, having
from .style import colour_limits, legible, literal

#: Colour maps that colour-blind readers can order, and the grey of walls and of no data.
DENSITY, PREY, TIMES, BLANK = "viridis", "YlGn", "magma", "0.82"
_OUT_OF_REACH = "0.5"
#: Agents are pooled until a patch of the map holds about this many.
_AGENTS_IN_A_PATCH = 20
#: A rectangle that is longer than this for its width is drawn stretched.
LONGEST = 8


def is_planar(measured: Measurement) -> bool:
    """Whether it has fields over x and y."""
    return "y" in measured.data.dims


def shown_levels(levels: Levels) -> list[Measurement]:
    """The first and the last of the levels that have maps: as a rule, agents and a PDE."""
    runs = [each for each in having(levels, "density") if is_planar(each)]
    runs = runs[:1] + runs[1:][-1:]
    width = max((each.data.attrs["width"] for each in runs), default=0.0)
    return [_repeated(each, width) for each in runs]


def _repeated(measured: Measurement, width: float) -> Measurement:
    """A PDE is run on one period of a periodic strip, and this is the whole of that strip."""
    data = measured.data
    if (copies := round(width / data.attrs["width"])) == 1:
        return measured
    rows = np.arange(copies * data.sizes["y"])
    whole = data[["density", "prey", "front"]].isel(y=rows % data.sizes["y"])
    whole = whole.assign_coords(y=(rows + 0.5) * width / rows.size).assign_attrs(width=width)
    return replace(measured, data=whole)


def densities(measured: Measurement, times: Sequence[float] | Array) -> xr.DataArray:
    """The density at the frames nearest these times, with NaN in walls.

    Agents are averaged over patches, so that chance does not hide the pattern.
    """
    frames = measured.data[["density", "prey"]].sel(time=times, method="nearest")
    density = frames["density"].where(frames["prey"].notnull())
    if setup := measured.find(AgentSetup):
        extent, shape = _size(measured), np.array(density.shape[1:])
        last = np.nan_to_num(density.to_numpy()[-1])
        # The density that a typical agent meets, less its own share of its cell.
        typical = setup.scale * (last**2).sum() / max(last.sum(), 1e-300) - np.prod(shape / extent)
        side = math.sqrt(_AGENTS_IN_A_PATCH / max(typical, 1e-300))
        side = min(side, math.sqrt(np.prod(extent)) / 16)
        height, length = extent / shape
        rows = int(np.clip(round(side / height), 1, shape[0]))
        columns = max(round(side**2 / (rows * height * length)), 1)
        density = density.copy(data=_pooled(density.to_numpy(), rows, columns))
    return density


def _size(measured: Measurement) -> Array:
    """The width and the length of its habitat."""
    return np.array([measured.data.attrs["width"], measured.data.attrs["length"]], dtype=float)


def _pooled(fields: Array, rows: int, columns: int) -> Array:
    """Each cell of (time, y, x) as the mean over the open cells of its patch."""
    known = ~np.isnan(fields)
    sums = np.array([np.where(known, fields, 0), known])
    for axis, count in ((2, rows), (3, columns)):
        cells = np.arange(sums.shape[axis])
        sums = np.add.reduceat(sums, cells[::count], axis).take(cells // count, axis)
    return np.where(known, sums[0] / np.maximum(sums[1], 1), np.nan)


def common_top(fields: Sequence[xr.DataArray]) -> float:
    """The top of a colour scale for these fields. The last is trusted most, as the smoothest."""
    tops = []
    for field in fields:
        present = (values := field.to_numpy())[values > 0]
        present = present[present > 1e-3 * present.max(initial=0)]
        tops.append(float(np.quantile(present, 0.995)) if present.size else 0.0)
    return min(max(tops), 1.25 * tops[-1] or math.inf) or 1.0


def draw_map(
    ax: Axes,
    field: xr.DataArray,
    size: Array,
    colours: str,
    limits: tuple[float | None, float | None] = (None, None),
) -> AxesImage:
    """A field over (y, x) that covers a rectangle of this width and length, true to shape."""
    spans = []
    for name, extent in zip(field.dims, size, strict=True):
        centres = field[name].to_numpy()
        half = np.ptp(centres) / (centres.size - 1) / 2 if centres.size > 1 else extent / 2
        spans.append((float(centres[0] - half), float(centres[-1] + half)))
    image = ax.imshow(
        field.to_numpy(),
        colormaps[colours].with_extremes(bad=BLANK),
        vmin=limits[0],
        vmax=limits[1],
        origin="lower",
        extent=(*spans[1], *spans[0]),
        aspect="auto",
        interpolation="nearest" if max(field.shape) < 400 else "antialiased",
    )
    ax.set_box_aspect(_aspect(size))
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=3 if abs(spans[1][1]) > 1e4 else 5)
    ax.tick_params(labelsize="small")
    return image


def _aspect(size: Array) -> float:
    return float(np.clip(size[0] / size[1], 1 / LONGEST, LONGEST))


def axis_words(field: xr.DataArray, units: Units | None) -> tuple[str, str]:
    """The labels of x and y. On a map with a reference system the coordinates are its own."""
    if "spatial_ref" not in field.coords:
        return label("position", units, "x"), label("position", units, "y")
    geographic = field[field.dims[-1]].attrs.get("standard_name") == "longitude"
    return ("longitude", "latitude") if geographic else ("easting", "northing")


def plot_map(measured: Measurement, name: str, ax: Axes, *, units: Units | None = None) -> Axes:
    """One field of one run at its end, with a colour scale of its own."""
    field = measured.data[name].isel(time=-1).where(measured.data["prey"][-1].notnull())
    colours = PREY if name == "prey" else DENSITY
    image = draw_map(ax, field, _size(measured), colours, colour_limits(field))
    words = label("prey", units) if name == "prey" else "predator density N"
    ax.figure.colorbar(image, ax=ax, label=literal(words), shrink=0.8)
    x, y = axis_words(field, units)
    ax.set(xlabel=literal(x), ylabel=literal(y))
    ax.set_title(moment(float(field["time"]), units), loc="left", fontsize="medium")
    legible(ax.figure)
    return ax


def moment(time: float, units: Units | None) -> str:
    """Such as "t = 12.5 day"."""
    return literal(f"t = {time:.4g}{unit_words('time', units)}")


def _sheet(
    rows: Sequence[Mapping[str, xr.DataArray]],
    size: Array,
    colours: str,
    limits: tuple[float, float],
    words: tuple[str, str, str],
) -> Figure:
    """Titled maps in rows, on one scale. `words` label x, y and the scale."""
    across = 7.9 / len(rows[0])
    height = min(across * _aspect(size), 4.2 if len(rows) == 1 else 3.2)
    width = len(rows[0]) * max(height / _aspect(size), 1.6) + 1.9
    figure = Figure(figsize=(width, len(rows) * (height + 0.32) + 0.6), layout="compressed")
    grid = figure.subplots(len(rows), len(rows[0]), sharex=True, sharey=True, squeeze=False)
    for row, axes in zip(rows, grid, strict=True):
        for (title, field), ax in zip(row.items(), axes, strict=False):
            image = draw_map(ax, field, size, colours, limits)
            ax.set_title(title, loc="left", fontsize="medium")
            ax.set(xlabel=literal(words[0]), ylabel=literal(words[1]))
            ax.label_outer()
    beyond = any(field.max() > limits[1] for row in rows for field in row.values())
    figure.colorbar(image, ax=grid, label=literal(words[2]), extend="max" if beyond else "neither")
    return legible(figure)


def density_maps(runs: Sequence[Measurement], units: Units | None) -> Figure:
    """A row for each level, and a column for each third of the run."""
    end = min(float(each.data["time"][-1]) for each in runs)
    fields = {each.level: densities(each, end * np.arange(1, 4) / 3) for each in runs}
    return dated_maps(runs[0], fields, DENSITY, "predator density N", units)


def dated_maps(
    run: Measurement,
    fields: Mapping[str, xr.DataArray],
    colours: str,
    scale: str,
    units: Units | None,
) -> Figure:
    """A row for each level's field over time, on the ground of this run. `scale` labels colour."""
    rows = [
        {f"{level}, {moment(float(frame['time']), units)}": frame for frame in field}
        for level, field in fields.items()
    ]
    words = (*axis_words(run.data["density"], units), scale)
    return _sheet(rows, _size(run), colours, (0, common_top([*fields.values()])), words)


def front_maps(runs: Sequence[Measurement], name: str, units: Units | None) -> Figure:
    """Each level's "density" or "prey" about its own front at the end of its run."""
    width, length = _size(runs[0])
    window, rows = min(max(6 * width, 0.12 * length), length), []
    for each in runs:
        end = each.data["time"].to_numpy()[-1:]
        field = (densities(each, end) if name == "density" else each.data[name])[-1]
        fronts = each.data["front"].to_numpy()
        fronts = fronts[np.isfinite(fronts)]
        ahead = field["x"] - (fronts[-1] if fronts.size else length / 2)
        field = field.assign_coords(x=ahead).sel(x=slice(-0.65 * window, 0.35 * window))
        rows.append({f"{each.level}, {moment(float(field['time']), units)}": field})
    top = common_top([field for row in rows for field in row.values()])
    colours, scale = (DENSITY, "density N") if name == "density" else (PREY, "prey V")
    across, along = (label("position", units, w) for w in ("distance ahead of the front", "along"))
    return _sheet(rows, np.array([width, window]), colours, (0, top), (across, along, scale))


def level_maps(
    runs: Sequence[Measurement], name: str, colours: str, words: str, units: Units | None
) -> Figure:
    """A map that has no time, such as `arrival`, for each level."""
    fields = {each.level: each.data[name] for each in runs}
    top = max(float(field.fillna(0).max()) for field in fields.values()) or 1.0
    across_and_up = axis_words(runs[0].data["density"], units)
    figure = _sheet([fields], _size(runs[0]), colours, (0, top), (*across_and_up, words))
    for each, ax in zip(runs, figure.axes, strict=False):
        if name == "arrival" and "out_of_reach" in each.data:
            beyond = each.data["out_of_reach"].where(lambda cells: cells > 0)
            grey, extent = ListedColormap([_OUT_OF_REACH]), ax.images[0].get_extent()
            ax.imshow(beyond, grey, origin="lower", extent=extent, aspect="auto")
    return figure


def prey_maps(runs: Sequence[Measurement], units: Units | None, live: bool) -> Figure:
    """The prey at the end: each level's if they are live, and otherwise the one map."""
    fields = {each.level: each.data["prey"].isel(time=-1) for each in runs}
    fields = fields if live else {"Fixed prey": fields[runs[-1].level]}
    top = max(float(field.fillna(0).max()) for field in fields.values()) or 1.0
    words = (*axis_words(runs[0].data["density"], units), label("prey", units))
    return _sheet([fields], _size(runs[0]), PREY, (0, top), words)
