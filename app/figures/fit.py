"""The figures of fitted laws and of an observed invasion."""

import numpy as np
from matplotlib.figure import Figure

from ...fitting import Fits, ObservedSpread
from .style import BLACK, BLUE, SERIES, finish, new_figure


def fit_figure(fits: Fits) -> Figure:
    """One row for each rate: the laws over the data, and the best law's residuals."""
    figure, axes = new_figure(len(fits.processes), 2)
    for each, laws, residuals in zip(fits.processes.values(), axes[::2], axes[1::2], strict=True):
        laws.set_prop_cycle(color=SERIES)
        each.plot(laws)
        each.plot_residuals(residuals)
    return figure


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
