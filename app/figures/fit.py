"""The figures of fitted laws and of an observed invasion."""

from typing import NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from ...fitting import Fits, ObservedSpread
from .style import BLACK, BLUE, SERIES, finish, legible, new_figure
from .tracks import tracks_figure

_TRACKS = (
    "Above: some of the tracks, coloured by mode. Below left: the chosen walk; a solid arrow is a "
    "switch that mostly keeps the heading. Below right: the displacement of each candidate walk. "
    "Points that level off show diffusion, and stay in the band if the chosen walk is right."
)
_LAWS = (
    "Left: the fitted laws over the data. Right: the best law's residuals, which show no trend and "
    "lie mostly between the dotted lines if it fits."
)
_GROUPS = "Each group's best law, with its 95% interval."
_MOST_GROUPS_DRAWN = 6


class CaptionedFigure(NamedTuple):
    name: str
    figure: Figure
    caption: str


def fit_figures(fits: Fits) -> list[CaptionedFigure]:
    """Any tracks first, so that a misread shows at a glance, and then the laws."""
    tracked = {"tracks": (fits, _TRACKS)}
    if fits.groups:
        groups = list(fits.groups.items())[:_MOST_GROUPS_DRAWN]
        tracked = {
            f"tracks-{i}": (g, f"{label}. {_TRACKS}") for i, (label, g) in enumerate(groups, 1)
        }
    return [
        *(
            CaptionedFigure(name, tracks_figure(f), text)
            for name, (f, text) in tracked.items()
            if f.tracks
        ),
        CaptionedFigure("fit", fit_figure(fits), _GROUPS if fits.groups else _LAWS),
    ]


def fit_figure(fits: Fits) -> Figure:
    """For each rate, the laws over the data beside the best law's residuals; or else the groups."""
    count = len(fits.processes)
    figure, axes = new_figure(1, count) if fits.groups else new_figure(count, 2)
    if not fits.groups:  # Room for the legends below the panels.
        figure.set_figheight(1.2 * figure.get_figheight())
    for each, own in zip(fits.processes.values(), np.split(np.array(axes), count), strict=True):
        own[0].set_prop_cycle(color=SERIES)
        with rc_context({"axes.prop_cycle": cycler(color=SERIES)}):
            each.plot(own[0])
        if not fits.groups:
            each.plot_residuals(own[1])
    return legible(figure)


def spread_figure(spread: ObservedSpread) -> Figure:
    """The surveys, the fitted line, and the fan of slopes within the interval."""
    figure, (axes,) = new_figure()
    ends = np.array([min(spread.time), max(spread.time)])
    middle = np.mean(spread.time)
    span = np.insert(ends, 1, middle)
    low, high = (np.mean(spread.distance) + slope * (span - middle) for slope in spread.interval)
    axes.plot(spread.time, spread.distance, "o", color=BLACK, markersize=4, label="surveys")
    line = spread.intercept + spread.speed * ends
    axes.plot(ends, line, color=BLUE, label=f"speed {spread.speed:.4g}")
    axes.fill_between(span, low, high, color=BLUE, alpha=0.2, lw=0, label="95% interval of speed")
    extent = "radius √(area/π)" if spread.source.kind == "area" else "distance"
    units = (f" ({unit})" if unit else "" for unit in (spread.source.time_unit, spread.length_unit))
    finish(axes, f"time{next(units)}", f"{extent}{next(units)}")
    return figure
