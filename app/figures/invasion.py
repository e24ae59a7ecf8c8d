"""A picture of an invasion: the population at a few times, as agents and as PDEs."""

import numpy as np
from matplotlib.axes import Axes

from ..labels import label, unit_words
from ..scenarios.schema import Units
from .levels import Levels, having, pooled_density
from .style import GREY, finish, level_style, literal

_MOMENTS = 5


def plot_invasion(levels: Levels, ax: Axes, *, units: Units | None = None) -> Axes:
    """A row for each time. The first level is filled in, and the simplest is a line over it."""
    runs = having(levels, "density")
    shown = [runs[0], *runs[1:][-1:]]
    end = min(float(each.data["time"][-1]) for each in shown)
    times = np.linspace(0, end, _MOMENTS)
    fields = {each.level: pooled_density(each).sel(time=times, method="nearest") for each in shown}
    height = (
        1.15 * max(float(np.nanquantile(field.to_numpy(), 0.995)) for field in fields.values())
        or 1.0
    )
    for number, (level, field) in enumerate(fields.items()):
        for row, density in enumerate(field / height):
            base, name = _MOMENTS - 1 - row, level if row == 0 else None
            if number == 0:
                ax.fill_between(
                    field["x"], base, base + density, color=GREY, alpha=0.45, lw=0, label=name
                )
            else:
                colour = level_style(level)["color"]
                ax.plot(field["x"], base + density, color=colour, linewidth=0.9, label=name)
    moments = [literal(f"{time:.5g}{unit_words('time', units)}") for time in times[::-1]]
    ax.set_yticks(np.arange(_MOMENTS), moments)
    ax.set_xlim(0, min(each.data.attrs["length"] for each in shown))
    return finish(ax, label("position", units), "predator density at each time")
