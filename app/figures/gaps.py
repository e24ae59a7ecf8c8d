"""Why the levels differ: the error budget, and sweeps."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...bridge.comparison import Comparison
from ...core.formula import Array
from .style import GREY, axes_or_new, finish, level_style, literal


def plot_budget(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """A bar for each step between levels, and a whisker for each level's own error.

    Args:
        comparison: from `compare`.
        ax: the axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    terms = [term for term in comparison.budget if term.relative is not None]
    for row, term in enumerate(terms):
        percent, colour = 100 * (term.relative or 0), level_style(term.levels[-1])["color"]
        if len(term.levels) == 2:
            ax.barh(row, percent, 0.6, color=colour)
        else:
            ax.errorbar(0, row, xerr=percent, color=colour, capsize=4)
    names = [f"{term.cause}\n{' → '.join(term.levels)}" for term in terms]
    ax.set_yticks(range(len(terms)), names, fontsize="x-small")
    ax.invert_yaxis()
    ax.axvline(0, color=GREY, linewidth=0.6)
    whole = "the mean density" if comparison.experiment.quantity == "profile" else "the value"
    return finish(ax, f"% of {whole}", "", "Error budget")


def plot_sweep(table: pd.DataFrame, ax: Axes | None = None, *, against: str | None = None) -> Axes:
    """Draw each level's gap from the reference, in percent.

    Args:
        table: from `sweep`.
        ax: the axes to draw on; by default those of a new figure.
        against: the parameter on the x axis; by default the first that was varied.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    varied = list(table.columns[: table.columns.get_loc("level")])
    against = against or varied[0]
    others = [name for name in varied if name != against]
    shown = table[(table["level"] != table["reference"]) & table["gap"].notna()]
    settings = [tuple(row) for row in shown[others].drop_duplicates().to_numpy()] or [()]
    for (level, *rest), rows in shown.groupby(["level", *others], sort=False):
        style = level_style(level)
        style["label"] += "".join(f", {n} = {v}" for n, v in zip(others, rest, strict=True))
        style["marker"] = "osD^vP*X"[settings.index(tuple(rest)) % 8]
        errors = 100 * rows["gap_error"].fillna(0)
        ax.errorbar(rows[against], 100 * rows["gap"], errors, markersize=4, **style)
    values = table[against]
    if pd.api.types.is_numeric_dtype(values):
        if _is_geometric(np.unique(values)):
            ax.set_xscale("log")
            if values.nunique() <= 8:
                ax.set_xticks(values.unique(), [f"{each:g}" for each in values.unique()])
                ax.minorticks_off()
    else:
        ax.set_xticks(ax.get_xticks(), [literal(t.get_text()) for t in ax.get_xticklabels()])
    ax.axhline(0, color=GREY, linewidth=0.6)
    reference = " or ".join(table["reference"].dropna().unique())
    return finish(ax, against, f"gap from {reference} (%)")


def _is_geometric(values: Array) -> bool:
    """Whether rising values lie more evenly on a logarithmic axis."""
    if len(values) < 3 or values[0] <= 0:
        return False
    linear, logarithmic = np.diff(values), np.diff(np.log(values))
    return bool(logarithmic.std() / logarithmic.mean() < linear.std() / linear.mean())
