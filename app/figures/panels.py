"""The figures that `compare` and `run` save, each with its caption."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import cycle, starmap
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from matplotlib.figure import Figure

from ...biology.habitat import Habitat
from ...bridge.comparison import Comparison
from ...bridge.details import Limit
from ...bridge.experiments.control import Control
from ...bridge.experiments.procedure import Procedure
from ...bridge.levels import PARABOLIC
from ...bridge.measurement import Measurement
from ...bridge.prediction import Prediction, prey_grid
from ...continuum import coefficients
from ...continuum.spreading.shape import Shape
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from ..coordinates import with_map_coordinates
from ..labels import label
from ..scenarios.schema import Units
from . import gaps, maps
from . import levels as draw
from .control import control_figures
from .directions import plot_directions, plot_outlines
from .dispersal import dispersal_figure
from .invasion import plot_invasion
from .limit import plot_limit
from .style import GREY, SERIES, VERMILION, finish, new_figure

_ARRIVAL = (
    "When each place was first reached. Light grey was not reached yet, or is a wall. Dark grey "
    "cannot be settled, or is cut off."
)


class Panel(NamedTuple):
    name: str
    figure: Figure
    caption: str


def side_by_side(*drawings: Callable[..., Any]) -> Figure:
    figure, axes = new_figure(1, len(drawings))
    for drawing, ax in zip(drawings, axes, strict=True):
        drawing(ax=ax)
    return figure


def comparison_panels(
    comparison: Comparison, units: Units, prediction: Prediction | None, band: Array | None = None
) -> Iterator[Panel]:
    """`band` is that of the mean prey in a control experiment."""
    if isinstance(comparison.experiment, Control):
        yield from starmap(
            Panel, control_figures(comparison.levels, comparison.experiment, units, band)
        )
        return
    if draw.having(comparison, "front") and draw.having(comparison, "density"):
        figure = Figure(figsize=(9.2, 3.9), layout="constrained")
        plot_invasion(comparison, figure.subplots(), units=units)
        caption = "The invasion, from its release (top) to the end of the run."
        if any(each.data["density"].isnull().any() for each in draw.having(comparison, "density")):
            caption += " Agents far behind the front were not followed, and are not drawn."
        yield Panel("invasion", figure, caption)
    limit = any(each.find(Limit) for each in comparison.levels.values())
    if limit or any(len(term.levels) == 2 for term in comparison.budget):
        drawings = [partial(gaps.plot_budget, comparison)]
        caption = "Bars are steps from one level to the next. Whiskers are each level's own error."
        if limit:
            drawings.append(partial(plot_limit, comparison, units=units))
            caption += (
                " Right: σ(λ)/λ of the agents (points) and of each PDE (lines), whose least value "
                "is the speed. The lower band is the finite population."
            )
        yield Panel("budget", side_by_side(*drawings), caption)
    yield from level_panels(comparison.levels, comparison.experiment, units, prediction)
    yield from _coefficient_panel(comparison, units, prediction)
    # Its theory takes a while, in which the others can be drawn.
    yield from direction_panel(comparison.levels, comparison.experiment, units)


def level_panels(
    levels: Mapping[str, Measurement],
    procedure: Procedure,
    units: Units,
    prediction: Prediction | None = None,
) -> Iterator[Panel]:
    """What these levels did in an experiment on foragers."""
    live, planar = procedure.habitat.prey.live, procedure.habitat.dimensions == 2
    if kernels := draw.having(levels, "kernel"):
        figure = dispersal_figure(kernels, prediction.dispersal if prediction else {}, units)
        yield Panel("dispersal", figure, "How far the animals are from the release at the end.")
    if planar:
        yield from _map_panels(levels, procedure.habitat, units)

    def curve(name: str) -> Callable[..., Any]:
        return partial(draw.plot_curve, levels, name, units=units)

    if draw.having(levels, "front"):
        drawings, caption = [curve("front")], "The front against time. Agents are one run"
        speeds = [each.value for each in levels.values() if each.value is not None]
        if draw.having(levels, "prey_front"):
            drawings.append(curve("prey_front"))
        elif speeds:
            drawings.append(partial(draw.plot_lead, levels, speeds[len(speeds) > 1], units=units))
        whole = " where they are followed in a window, and otherwise the mean of the replicates."
        agents = any(each.replicates > 1 for each in levels.values())
        caption = caption + whole if agents else "The front against time."
        yield Panel("fronts", side_by_side(*drawings), caption)
    if draw.having(levels, "radius"):
        caption = "The radius of a circle with the area that was reached. Its slope is the speed."
        yield Panel("radius", side_by_side(curve("radius")), caption)
    if draw.having(levels, "msd"):
        caption = "Dispersal from the point of release, and the time budget."
        yield Panel("displacement", side_by_side(curve("msd"), curve("moving")), caption)
    if draw.having(levels, "satiation_share"):
        figure = side_by_side(curve("mean_satiation"), partial(draw.plot_satiations, levels))
        yield Panel("satiation", figure, "Mean satiation, and how it is spread at the end.")
    if draw.having(levels, "under_way"):
        caption = "The area under each curve is the travel time."
        yield Panel("arrivals", side_by_side(curve("under_way")), caption)
        return
    if planar and draw.having(levels, "profile"):
        figure = side_by_side(partial(draw.plot_profiles, levels, units=units))
        yield Panel("profiles", figure, "Where the predators settle, across the rows of prey.")
    if not draw.having(levels, "density") or planar:
        return
    drawings = [partial(draw.plot_profiles, levels, units=units)]
    if live or any(each.data["prey"].std() > 0 for each in draw.having(levels, "prey")):
        shown = levels if live else {each.level: each for each in draw.having(levels, "prey")[-1:]}
        drawings.append(partial(_prey, shown, units, live))
    caption = f"Where the predators are{', and their prey' * (len(drawings) > 1)}."
    yield Panel("profiles", side_by_side(*drawings), caption)


def _map_panels(
    levels: Mapping[str, Measurement], habitat: Habitat, units: Units
) -> Iterator[Panel]:
    runs = [
        replace(each, data=with_map_coordinates(each.data, habitat))
        for each in maps.shown_levels(levels)
    ]
    if not runs:
        return
    agents = " Agents are one run, averaged over patches." * runs[0].stochastic
    walls = " Grey cells have no data, and are walls." * (habitat.mask is not None)
    if all("front" in each.data for each in runs):
        caption = f"The front from above, on one colour scale.{agents}"
        yield Panel("maps", maps.front_maps(runs, "density", units), caption)
        if habitat.prey.live or not habitat.prey.uniform:
            figure = maps.front_maps(runs if habitat.prey.live else runs[-1:], "prey", units)
            yield Panel("prey", figure, "The prey about the front.")
        return
    caption = f"The predators' density, on one colour scale.{agents}{walls}"
    yield Panel("maps", maps.density_maps(runs, units), caption)
    for name, colours, words, caption in (
        ("arrival", maps.TIMES, label("time", units, "arrival"), _ARRIVAL),
        ("profile_map", maps.DENSITY, label("profile", units), "Where the predators settle."),
    ):
        if having := [each for each in runs if name in each.data]:
            figure = maps.level_maps(having, name, colours, words, units)
            yield Panel(name.replace("_", "-"), figure, caption)
    if habitat.prey.live or not habitat.prey.uniform:
        figure = maps.prey_maps(runs, units, habitat.prey.live)
        yield Panel("prey", figure, f"The prey{' at the end' * habitat.prey.live}.{walls}")


@runtime_checkable
class _Spreading(Protocol):
    """An experiment whose theory gives a speed for every direction."""

    def shape(self, level: str) -> Shape | None: ...


def direction_panel(
    levels: Mapping[str, Measurement], procedure: Procedure, units: Units
) -> Iterator[Panel]:
    """Speed against direction, if it varies."""
    if not (procedure.habitat.dimensions == 2 and isinstance(procedure, _Spreading)):
        return
    shapes: dict[str, Shape] = {}
    for level in [name for name, each in levels.items() if not each.stochastic] or [PARABOLIC.name]:
        with suppress(InputError, NumericalError):  # The level's notes say why it has no theory.
            shapes |= {level: shape} if (shape := procedure.shape(level)) else {}
    if any(np.ptp(shape.front_speeds) > shape.error for shape in shapes.values()):
        direction = getattr(procedure, "direction", None)
        figure = side_by_side(
            partial(plot_directions, shapes, levels, direction, units=units),
            partial(plot_outlines, shapes, units=units),
        )
        caption = "Speed against direction by linear theory, and the range that follows from it."
        yield Panel("directions", figure, caption)


def _prey(levels: Mapping[str, Measurement], units: Units, live: bool, ax: Any) -> None:
    draw.plot_field(levels, "prey", ax, units=units)
    if not live:  # Fixed prey belong to no level.
        ax.lines[0].set(color="0.4", linestyle="-", linewidth=1, alpha=1)
        ax.get_legend().remove()
        ax.set_title("Fixed prey", loc="left", fontsize="medium")
        ax.set_xlim(ax.figure.axes[0].get_xlim())


def _coefficient_panel(
    comparison: Comparison, units: Units, prediction: Prediction | None
) -> Iterator[Panel]:
    prey = prey_grid(comparison.experiment)
    try:
        found = coefficients(comparison.experiment.forager, prey)
    except InputError:  # There is no D. Asking for the parabolic level gives the reason.
        return
    figure, axes = new_figure(1, 2)
    parts, caption = found.compartments, "The coefficients of the parabolic level."
    for ax, name in zip(axes, ("diffusion", "taxis"), strict=True):
        if len(parts) == 1:
            ax.plot(prey, getattr(found, name), color=VERMILION)
        else:
            for part, colour in zip(parts, cycle(SERIES)):
                ax.plot(prey, getattr(found.of(part), name), color=colour, label=part)
        if (band := getattr(prediction, name, None)) is not None:
            colour, words = (VERMILION, "") if len(parts) == 1 else (GREY, " of the mean")
            ax.fill_between(prey, *band, color=colour, alpha=0.2, lw=0, label=f"95% band{words}")
        finish(ax, label("prey", units), label(name, units))
    yield Panel("coefficients", figure, caption)
