"""What each level did in an experiment."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ...bridge.comparison import Comparison
from ...bridge.details import AgentSetup
from ...bridge.measurement import Measurement
from ..labels import label, unit_words
from ..scenarios.schema import Units
from .style import GREY, axes_or_new, colour_limits, finish, level_style

Levels = Comparison | Mapping[str, Measurement]

_CURVES = {
    "front": ("position", "position of the front"),
    "prey_front": ("position", "position of the prey's front"),
    "radius": ("position", "radius √(area/π)"),
    "msd": ("msd", ""),
    "moving": ("", "share that is moving"),
    "mean_satiation": ("", "mean satiation"),
    "payoff": ("", "mean satiation"),
    "mean_density": ("", "mean density"),
    "under_way": ("", "share still under way"),
}


def having(levels: Levels, name: str) -> list[Measurement]:
    """The levels whose data hold this field or curve."""
    measured = levels.levels if isinstance(levels, Comparison) else levels
    return [each for each in measured.values() if name in each.data]


def plot_profiles(levels: Levels, ax: Axes | None = None, *, units: Units | None = None) -> Axes:
    """The settled profile in each bin, or else the predators' density at the end of the run.

    Args:
        levels: a comparison, or measurements by the names of their levels.
        ax: the axes to draw on; by default those of a new figure.
        units: a scenario's `spec.units`, for the labels.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    if not having(levels, "profile"):
        return plot_field(levels, "density", ax, units=units)
    for each in having(levels, "profile"):
        x, style = each.data["bin"], level_style(each.level)
        if each.interval:
            style |= {"linestyle": "none", "marker": "o", "markersize": 3, "zorder": 3}
            ax.errorbar(x, each.value, each.value - each.interval[0], **style)
        else:
            ax.plot(x, each.value, **style)
    return finish(ax, label("position", units), label("profile", units), "Settled distribution")


def plot_field(levels: Levels, name: str, ax: Axes, *, units: Units | None = None) -> Axes:
    """A field at the end of the run; about the fronts, if there are any."""
    fronts, end = [], 0.0
    for each in having(levels, name):
        last = each.data.isel(time=-1)
        style = level_style(each.level)
        field = (pooled_density(each) if name == "density" else along_x(each, name)).isel(time=-1)
        if each.stochastic:
            style |= {"linewidth": 0.8, "alpha": 0.6}
        ax.plot(field["x"], field, **style)
        fronts += [float(last[key][-1]) for key in ("front", "prey_front") if key in last]
        end, length = float(last["time"]), each.data.attrs["length"]
    if fronts and np.isfinite(fronts).all():
        left, right = min(fronts) - 0.15 * length, max(fronts) + 0.06 * length
        ax.set_xlim(max(left, 0), min(right, length))
    words = label("prey", units) if name == "prey" else "predator density N"
    return finish(ax, label("position", units), words, f"At t = {end:g}{unit_words('time', units)}")


def along_x(measured: Measurement, name: str) -> xr.DataArray:
    """A field over time and x. In the plane it is the mean over y."""
    field = measured.data[name]
    return field.mean("y", keep_attrs=True) if "y" in field.dims else field


def pooled_density(measured: Measurement) -> xr.DataArray:
    """The density over time and x; for agents, in cells wide enough to hold some 25 of them."""
    density, sizes = along_x(measured, "density"), measured.data.attrs
    if not (setup := measured.find(AgentSetup)):
        return density
    cell = 2 * float(density["x"][0]) * sizes.get("width", 1.0)
    agents = setup.scale * cell * np.nan_to_num(density.isel(time=-1))
    typical = (agents**2).sum() / agents.sum() if agents.any() else math.inf
    cells = min(math.ceil(25 / typical), density.sizes["x"] // 20)
    return density.coarsen(x=max(cells, 1), boundary="pad").mean()  # type: ignore[attr-defined]


def plot_curve(
    levels: Levels, name: str, ax: Axes | None = None, *, units: Units | None = None
) -> Axes:
    """Draw one curve of each level against time.

    Args:
        levels: a comparison, or measurements by the names of their levels.
        name: "front", "prey_front", "radius", "msd", "moving", "mean_satiation" or "under_way".
        ax: the axes to draw on; by default those of a new figure.
        units: a scenario's `spec.units`, for the labels.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    for each in having(levels, name):
        ax.plot(each.data["t"], each.data[name], **level_style(each.level))
    quantity, words = _CURVES.get(name, (name, ""))
    return finish(ax, label("time", units), label(quantity, units, words))


def plot_lead(levels: Levels, speed: float, ax: Axes, *, units: Units | None = None) -> Axes:
    """The fronts as seen by an observer who moves at `speed`, which magnifies their differences."""
    ax.axhline(0, color=GREY, linewidth=0.6)
    for each in having(levels, "front"):
        times = each.data["t"]
        ax.plot(times, each.data["front"] - speed * times, **level_style(each.level))
    return finish(ax, label("time", units), label("position", units, f"position − {speed:.4g} t"))


def plot_satiations(levels: Levels, ax: Axes) -> Axes:
    for each in having(levels, "satiation_share"):
        shares = each.data["satiation_share"]
        ax.plot(shares["S"], shares, drawstyle="steps-mid", **level_style(each.level))
    return finish(ax, "satiation S", "share of the population", "At the end of the run")


def plot_kymograph(
    measured: Measurement, name: str, ax: Axes, *, units: Units | None = None
) -> Axes:
    """One field of one run over position and time."""
    field = along_x(measured, name)
    mesh = ax.pcolormesh(field["x"], field["time"], field, cmap="cividis", rasterized=True)
    mesh.set_clim(*colour_limits(field))
    ax.figure.colorbar(mesh, ax=ax, label=field.attrs.get("long_name", name))
    return finish(ax, label("position", units), label("time", units))
