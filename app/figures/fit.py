"""The figure of a fit."""

from matplotlib.figure import Figure

from ...fitting import Fits
from .style import SERIES, new_figure


def fit_figure(fits: Fits) -> Figure:
    """One row for each rate: the laws over the data, and the best law's residuals."""
    figure, axes = new_figure(len(fits.processes), 2)
    for each, laws, residuals in zip(fits.processes.values(), axes[::2], axes[1::2], strict=True):
        laws.set_prop_cycle(color=SERIES)
        each.plot(laws)
        each.plot_residuals(residuals)
    return figure
