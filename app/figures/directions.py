"""How the speed of spread depends on direction, and the shape that a point release grows into."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from ...bridge.details import Limit
from ...bridge.measurement import Measurement
from ...continuum.spreading.shape import Shape
from ..labels import label
from ..scenarios.schema import Units
from .style import GREY, finish, level_style


def plot_directions(
    shapes: Mapping[str, Shape],
    levels: Mapping[str, Measurement],
    direction: float | None,
    ax: Axes,
    *,
    units: Units | None = None,
) -> Axes:
    """Each level's straight fronts by theory, and as points the runs of one in this `direction`."""
    for level, shape in shapes.items():
        speeds = np.append(shape.front_speeds, shape.front_speeds[0])
        ax.plot(np.append(shape.directions, 360), speeds, **level_style(level))
    for level, each in levels.items() if direction is not None else ():
        point = {"color": level_style(level)["color"], "fmt": "o", "clip_on": False, "zorder": 3}
        at = (direction or 0.0) % 360
        if limit := each.find(Limit):
            half = np.ptp(limit.interval) / 2
            ax.errorbar(at, limit.speed, half, label="agents, infinitely many", **point)
        elif each.has_value and not each.stochastic and "density" in each.data:
            ax.errorbar(at, each.value, label=f"{level}, run", **point)
    low, high = ax.get_ylim()
    ax.set(xlim=(0, 360), xticks=np.arange(0, 361, 45), ylim=(low, high + 0.45 * (high - low)))
    across = "direction of the front's normal (degrees from x)"
    return finish(ax, across, label("speed", units), "Straight fronts")


def plot_outlines(shapes: Mapping[str, Shape], ax: Axes, *, units: Units | None = None) -> Axes:
    """The range of a point release over the time since it, beside a circle of the same area."""
    for level, shape in shapes.items():
        angles = np.radians(np.append(shape.directions, 360))
        reaches = np.append(shape.reaches, shape.reaches[0])
        ax.plot(reaches * np.cos(angles), reaches * np.sin(angles), **level_style(level))
    circle = shape.area_speed * np.exp(1j * angles)
    ax.plot(circle.real, circle.imag, color=GREY, linewidth=0.6, label="circle of equal area")
    ax.set_aspect("equal", "datalim")
    across, up = (label("speed", units, f"{axis}/t") for axis in "xy")
    finish(ax, across, up, "A point release, in the long run")
    ax.legend(frameon=False, fontsize="small", loc="center")
    return ax
