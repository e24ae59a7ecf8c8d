"""The figures of a control experiment: the pest's curve, and dated maps."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...bridge.experiments.control import Control
from ...bridge.measurement import Measurement
from ...core.formula import Array
from ..labels import label
from ..scenarios.schema import Units
from . import maps
from .levels import having
from .style import BLUE, GREY, SERIES, VERMILION, finish, level_style, literal, new_figure


def plot_pest(
    levels: Mapping[str, Measurement],
    control: Control,
    ax: Axes,
    units: Units | None = None,
    band: Array | None = None,
) -> Axes:
    """The mean prey against time, with the threshold, the releases and the untreated field."""
    runs = having(levels, "mean_prey")
    if band is not None:
        ax.fill_between(control.times, *band, color=VERMILION, alpha=0.2, lw=0, label="95%, data")
    ax.plot(control.times, runs[0].data["mean_prey_no_release"], color=GREY, label="no release")
    for each in runs:
        ax.plot(control.times, each.data["mean_prey"], **level_style(each.level))
    mark_plan(control, ax)
    return finish(ax, label("time", units), label("prey", units, "mean prey"))


def mark_plan(control: Control, ax: Axes) -> None:
    """Add the threshold, and the date of each release, to a plot of prey against time."""
    ax.axhline(control.threshold, color=GREY, linestyle=":", label="threshold")
    if dates := sorted({each.time for each in control.releases if each.number}):
        marks: dict[str, Any] = {"color": BLUE, "clip_on": False, "zorder": 3, "label": "release"}
        ax.plot(dates, [0] * len(dates), "^", markersize=8, **marks)
    ax.set_ylim(bottom=0)


def _plot_predators(levels: Mapping[str, Measurement], ax: Axes, units: Units) -> None:
    for each in having(levels, "predators"):
        species = [str(name) for name in each.data if str(name).startswith("predators_")]
        for index, name in enumerate(species or ["predators"]):
            style = level_style(each.level)
            if species:
                words = f"{name.removeprefix('predators_')}, {each.level}"
                style |= {"color": f"C{index}", "label": words}
            ax.plot(each.data["t"], each.data[name], **style)
    ax.set_ylim(bottom=0)
    finish(ax, label("time", units), "predators in the field")


def _dated(runs: list[Measurement], control: Control, units: Units) -> Figure:
    """The prey at four times: maps with a row for each level, or on a line their profiles."""
    times = control.duration * np.arange(4) / 3
    fields = {each.level: each.data["prey"].sel(time=times, method="nearest") for each in runs}
    if control.habitat.dimensions == 2:
        figure = maps.dated_maps(runs[0], fields, maps.PREY, label("prey", units, "prey"), units)
        for ax, frame in zip(
            figure.axes, (f for each in fields.values() for f in each), strict=False
        ):
            if frame.min() < control.threshold < frame.max():
                line: dict[str, Any] = {"colors": VERMILION, "linewidths": 0.8}
                ax.contour(frame["x"], frame["y"], frame, [control.threshold], **line)
        return figure
    figure, axes = new_figure(2, 2)
    for index, ax in enumerate(axes):
        for level, field in fields.items():
            ax.plot(field["x"], field[index], **level_style(level))
        ax.axhline(control.threshold, color=GREY, linestyle=":")
        ax.set_ylim(bottom=0)
        finish(ax, label("position", units), label("prey", units))
        ax.set_title(literal(maps.moment(float(field["time"][index]), units)), loc="left")
    return figure


def control_figures(
    levels: Mapping[str, Measurement], control: Control, units: Units, band: Array | None = None
) -> Iterator[tuple[str, Figure, str]]:
    """Each figure with its name and its caption."""
    if not (runs := having(levels, "mean_prey_no_release")):
        return
    figure, (left, right) = new_figure(1, 2)
    plot_pest(levels, control, left, units, band)
    _plot_predators(levels, right, units)
    agents = " Agents are the mean of their runs." * any(each.replicates > 1 for each in runs)
    yield "pest", figure, f"The pest's mean over the field, and the predators.{agents}"
    runs = runs[:1] + runs[1:][-1:]
    caption = "The pest through the run. The threshold is drawn as a line."
    yield "pest-maps", _dated(runs, control, units), caption


def sweep_figure(
    table: pd.DataFrame, varied: Sequence[str], thresholds: Collection[float], units: Units
) -> Figure:
    """The pest's peak and its share of the field, against the first parameter that was varied."""
    figure, axes = new_figure(1, 2)
    against, *others = varied
    table = table[table["value"].notna()]
    settings = [tuple(row) for row in table[others].drop_duplicates().to_numpy()] or [()]
    for (level, *rest), rows in table.groupby(["level", *others], sort=False):
        style: dict[str, Any] = level_style(level) | {"marker": "o", "markersize": 4}
        style["label"] += "".join(f", {n} = {v}" for n, v in zip(others, rest, strict=True))
        style |= {"color": SERIES[settings.index(tuple(rest)) % len(SERIES)]} if others else {}
        x = rows[against].map(lambda each: literal(each) if isinstance(each, str) else each)
        axes[0].plot(x, rows["peak_prey"], **style)
        del style["label"]
        axes[1].plot(x, 100 * rows["share_over"], **style)
    if len(thresholds) == 1:
        axes[0].axhline(*thresholds, color=GREY, linestyle=":", label="threshold")
    finish(axes[0], against, label("prey", units, "peak of the mean prey")).set_ylim(bottom=0)
    finish(axes[1], against, "field over the threshold at the end (%)").set_ylim(-2, 102)
    return figure
