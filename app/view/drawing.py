"""The three pictures of the live view: the agents, the densities, and their history."""

import io
import itertools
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
from ...bridge.experiments.control import Control
from ...bridge.levels import AGENTS, is_stochastic
from ...bridge.measurement import Measurement
from ...core.formula import Array
from ...core.simulation import as_dataset
from ..figures import maps
from ..figures.control import mark_plan
from ..figures.style import GREY, finish, level_style
from ..labels import label
from .model import LiveModel

#: The most agents in a picture, and about the most points of a curve.
_MOST_DRAWN = 2500
#: Pale, so that the agents stand out. A map's walls are brown.
_PREY = LinearSegmentedColormap.from_list("prey", ["white", "0.62"]).with_extremes(bad="#8c6d52")


def _style(model: LiveModel, level: str) -> dict[str, Any]:
    return {**level_style(level), "label": model.level_name(level)}


def _is_planar(model: LiveModel) -> bool:
    return model.experiment.habitat.dimensions == 2


def _curve(model: LiveModel, field: Array) -> tuple[Array, Array]:
    """The points of a field on a line. Cells that are too many to draw are averaged in groups."""
    habitat = model.agents.habitat
    x, shown = habitat.centres(len(field)), len(field) * np.ptp(model.stretch) / habitat.length
    starts = np.arange(0, len(field), max(int(shown) // _MOST_DRAWN, 1))
    sizes = np.diff(starts, append=len(field))
    return np.add.reduceat(x, starts) / sizes, np.add.reduceat(field, starts) / sizes


def draw_agents(model: LiveModel, figure: Figure) -> None:
    """The agents, coloured by satiation, over the prey. On a line each has a height of its own."""
    agents, ax, (left, right) = model.agents, figure.subplots(), model.stretch
    x, prey = agents.x, model.frames[AGENTS.name]["prey"]
    # Multiples of the golden ratio spread the ids evenly, so the same agents stay in the picture.
    lanes = (agents.ids % 2**31) * 0.6180339887498949 % 1
    inside = (x >= left) & (x <= right)
    share = min(1.0, _MOST_DRAWN / max(int(inside.sum()), 1))
    if _is_planar(model):
        ground = _map(model, ax, _field(model, AGENTS.name, "prey"), np.nanmax(prey) or 1.0)
        ground.set_cmap(_PREY)
        x, y = agents.habitat.georeference.to_map(x, agents.y)
        words = _axis_words(model)
    else:
        top = float(prey.max()) or 1.0
        ax.fill_between(*_curve(model, prey), color="0.88", linewidth=0)
        ax.set(xlim=(left, right), ylim=(0, top))
        y = lanes / share * top
        words = label("position", model.units), label("prey", model.units) + ", in grey"
    finish(ax, *words)
    _scatter(model, ax, x, y, inside & (lanes < share))
    title = f"{agents.population:,} simulated agents"
    title += f" ({share:.0%} drawn)" * (share < 1) + ", on prey in grey" * _is_planar(model)
    figure.suptitle(title, fontsize="medium")


def _scatter(model: LiveModel, ax: Axes, x: Array, y: Array, shown: NDArray[np.bool_]) -> None:
    agents, colours = model.agents, ScalarMappable(Normalize(0, 1), "viridis")
    modes, satiations, size = agents.modes, agents.satiations, 5 if _is_planar(model) else 9
    names = list(agents.forager.modes)
    if len(agents.community.species) > 1:  # Species matter more than their modes.
        modes, names = agents.species, list(agents.community.species)
    for name, marker in zip(names, itertools.cycle("ox^+s1D")):
        drawn = (modes == name) & shown
        ax.scatter(
            x[drawn], y[drawn], size, colours.to_rgba(satiations[drawn]), marker=marker, lw=0.6
        )
        ax.scatter([], [], 14, GREY, marker=marker, label=name)
    ax.figure.colorbar(colours, ax=ax, label="satiation S")
    ax.legend(
        ncols=4,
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
    agents, ax, (left, right) = model.agents, figure.subplots(), model.stretch
    counts, edges = np.histogram(agents.positions, 50, (left, right))
    density = counts / (agents.scale * np.diff(edges))
    ax.stairs(density, edges, fill=True, color="0.75", label="agents")
    for level, frame in model.frames.items():
        if not is_stochastic(level):
            ax.plot(*_curve(model, frame["density"]), **_style(model, level))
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
        if is_stochastic(level)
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
    return maps.axis_words(_field(model, AGENTS.name, "prey"), model.units)


def draw_history(model: LiveModel, figure: Figure) -> None:
    """The front, the radius of the range or the pest against time, or else the mean satiation."""
    units, ax, words = model.units, figure.subplots(), "mean satiation"
    for level, path in model.history.items():
        ax.plot(model.times, path, **_style(model, level))
    if model.has_front or model.has_range:
        words = label("position", units, "front" if model.has_front else "range, as √(area/π)")
    if isinstance(control := model.experiment, Control):
        ax.plot(control.times, control.untreated.data["mean_prey"], color=GREY, label="no release")
        mark_plan(control, ax)
        words = label("prey", units, "mean prey")
    finish(ax, label("time", units), words)


def picture(
    draw: Callable[[LiveModel, Figure], None], model: LiveModel, width: float = 5.0
) -> Figure:
    """One of the three pictures, as a new figure of this width in inches."""
    figure = Figure(figsize=(width, 3.9), layout="constrained")
    draw(model, figure)
    return figure


def pictures(model: LiveModel) -> list[bytes]:
    """All three as PNG images. The first is twice as wide as the others."""
    order = (draw_densities, draw_agents) if _is_planar(model) else (draw_agents, draw_densities)
    images = []
    for draw, width in zip((*order, draw_history), (10, 5, 5), strict=True):
        picture(draw, model, width).savefig(file := io.BytesIO(), format="png", dpi=110)
        images.append(file.getvalue())
    return images
