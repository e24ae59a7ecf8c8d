"""The three pictures of the live view: the agents, the densities, and their history."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ...bridge.details import AgentSetup
from ...bridge.measurement import Measurement
from ...core.formula import Array
from ...core.simulation import as_dataset
from ..figures import maps
from ..figures.style import GREY, finish, level_style
from ..labels import label
from .model import LiveModel

_MOST_DRAWN = 2500
#: Pale, so that the agents stand out. A map's walls are brown.
_PREY = LinearSegmentedColormap.from_list("prey", ["white", "0.62"]).with_extremes(bad="#8c6d52")


def _style(model: LiveModel, level: str) -> dict[str, Any]:
    return {**level_style(level), "label": model.level_name(level)}


def _is_planar(model: LiveModel) -> bool:
    return model.experiment.habitat.dimensions == 2


def draw_agents(model: LiveModel, figure: Figure) -> None:
    """The agents, coloured by satiation, over the prey. On a line each has a height of its own."""
    agents, ax, (left, right) = model.simulations["agents"], figure.subplots(), model.stretch
    x, prey = agents.x, model.frames["agents"]["prey"]
    # Multiples of the golden ratio spread the ids evenly, so the same agents stay in the picture.
    lanes = (agents.ids % 2**31) * 0.6180339887498949 % 1
    inside = (x >= left) & (x <= right)
    share = min(1.0, _MOST_DRAWN / max(int(inside.sum()), 1))
    if _is_planar(model):
        ground = _map(model, ax, _field(model, "agents", "prey"), np.nanmax(prey) or 1.0)
        ground.set_cmap(_PREY)
        x, y = agents.habitat.georeference.to_map(x, agents.y)
        words = _axis_words(model)
    else:
        top = float(prey.max()) or 1.0
        ax.fill_between(agents.habitat.centres(len(prey)), prey, color="0.88", linewidth=0)
        ax.set(xlim=(left, right), ylim=(0, top))
        y = lanes / share * top
        words = label("position", model.units), label("prey", model.units) + ", in grey"
    finish(ax, *words)
    _scatter(model, ax, x, y, inside & (lanes < share))
    title = f"{agents.population:,} simulated agents at t = {model.times[-1]:.4g}"
    title += f" ({share:.0%} drawn)" * (share < 1) + ", on prey in grey" * _is_planar(model)
    figure.suptitle(title, fontsize="medium")


def _scatter(model: LiveModel, ax: Axes, x: Array, y: Array, shown: NDArray[np.bool_]) -> None:
    agents, colours = model.simulations["agents"], ScalarMappable(Normalize(0, 1), "viridis")
    moving, satiations, size = agents.moving, agents.satiations, 5 if _is_planar(model) else 9
    for name, chosen, marker in (("moving", moving, "o"), ("resting", ~moving, "x")):
        drawn = chosen & shown
        ax.scatter(
            x[drawn], y[drawn], size, colours.to_rgba(satiations[drawn]), marker=marker, lw=0.6
        )
        ax.scatter([], [], 14, GREY, marker=marker, label=name)
    ax.figure.colorbar(colours, ax=ax, label="satiation S")
    ax.legend(
        ncols=2,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderpad=0,
        frameon=False,
        fontsize="small",
    )


def draw_densities(model: LiveModel, figure: Figure) -> None:
    """The agents' histogram under the PDEs' curves, or maps of both on one colour scale."""
    if _is_planar(model):
        _density_maps(model, figure)
        return
    agents, ax, (left, right) = model.simulations["agents"], figure.subplots(), model.stretch
    counts, edges = np.histogram(agents.positions, 50, (left, right))
    density = counts / (agents.scale * np.diff(edges))
    ax.stairs(density, edges, fill=True, color="0.75", label="agents")
    for level, frame in model.frames.items():
        if level != "agents":
            x = agents.habitat.centres(len(frame["density"]))
            ax.plot(x, frame["density"], **_style(model, level))
    ax.set_xlim(left, right)
    finish(ax, label("position", model.units), "predator density N")


def _density_maps(model: LiveModel, figure: Figure) -> None:
    fields = {level: _field(model, level, "density") for level in model.frames}
    top, (width, length) = maps.common_top([*fields.values()]), _window(model)
    shape = (len(fields), 1) if length > 1.8 * width else (1, len(fields))
    axes = figure.subplots(*shape, squeeze=False, sharex=True, sharey=True)
    for (level, field), ax in zip(fields.items(), axes.flat, strict=True):
        image = _map(model, ax, field, top)
        finish(ax, *_axis_words(model), model.level_name(level))
        ax.label_outer()
    figure.colorbar(image, ax=axes, label="predator density N", extend="max")


def _field(model: LiveModel, level: str, name: str) -> xr.DataArray:
    """One field over y and x, with NaN in walls."""
    run, time = model.simulations[level], model.times[-1]
    data = as_dataset(run, [time], [model.frames[level]])
    if name != "density":
        return data[name][0]
    setup = (
        [AgentSetup(model.experiment.settings.engine, run.scale, run.dt)]
        if level == "agents"
        else []
    )
    field = maps.densities(Measurement(level, data=data, records=tuple(setup)), [time])[0]
    # A PDE may run on just one period across the agents' strip.
    copies = round((model.experiment.habitat.width or 0) / run.habitat.width)
    shifted = [field.assign_coords(y=field["y"] + n * run.habitat.width) for n in range(copies)]
    return xr.concat(shifted, "y")


def _window(model: LiveModel) -> Array:
    """The width and the length of what is shown."""
    return np.array([model.experiment.habitat.width, np.ptp(model.stretch)], dtype=float)


def _map(model: LiveModel, ax: Axes, field: xr.DataArray, top: float) -> Any:
    habitat = model.experiment.habitat
    image = maps.draw_map(ax, field, _window(model), maps.DENSITY, (0, top))
    xlim, ylim = habitat.georeference.to_map(model.stretch, [0, habitat.width or 0])
    ax.set(xlim=xlim, ylim=ylim)
    return image


def _axis_words(model: LiveModel) -> tuple[str, str]:
    if model.has_front:
        return label("position", model.units, "ahead"), label("position", model.units, "across")
    return maps.axis_words(_field(model, "agents", "prey"), model.units)


def draw_history(model: LiveModel, figure: Figure) -> None:
    """The front or the radius of the range against time, or else the mean satiation."""
    units, ax, words = model.units, figure.subplots(), "mean satiation"
    for level, path in model.history.items():
        ax.plot(model.times, path, **_style(model, level))
    if model.has_front or model.has_range:
        words = label("position", units, "front" if model.has_front else "range, as √(area/π)")
    finish(ax, label("time", units), words)


def picture(draw: Callable[[LiveModel, Figure], None], model: LiveModel) -> Figure:
    """One of the three pictures, as a new figure."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    draw(model, figure)
    return figure
