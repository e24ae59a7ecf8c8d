"""The agents' speed in an infinite population, beside the PDEs and the finite population."""

from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.interpolate import CubicSpline

from ...bridge.comparison import Comparison
from ...bridge.details import Limit, Population
from ...bridge.experiments.spread import Spread
from ...bridge.levels import AGENTS
from ...bridge.measures.agent_limit import WeightedLimit
from ...bridge.measures.behaviour import Behaviour
from ...bridge.measures.finite_size import ExtrapolatedLimit
from ...continuum.spreading.speeds import growth_rates
from ...core.errors import InputError, NumericalError
from ...core.formula import Array
from ..labels import label, unit_words
from ..scenarios.schema import Units
from .style import BLACK, GREY, ORANGE, axes_or_new, finish, level_style


def plot_limit(
    comparison: Comparison, ax: Axes | None = None, *, units: Units | None = None
) -> Axes:
    """σ(λ)/λ for the agents and for each PDE. The least value of each is its front's speed.

    The finite population's speed is drawn beside them. A limit from `agents.limit_scales` has no
    σ(λ), and is drawn as the speed against the number of agents.

    Args:
        comparison: of a `Spread`, with a limit at the agents' level.
        ax: where to draw; by default a new figure.
        units: the scenario's units, for the labels.

    Returns:
        The axes.
    """
    agents = comparison.levels.get(AGENTS.name)
    if agents is None or not (limit := agents.find(Limit)):
        raise InputError("this comparison has no infinite-population speed to draw.")
    ax = axes_or_new(ax)
    if isinstance(limit, ExtrapolatedLimit):
        return _against_size(comparison, limit, ax, units)
    assert isinstance(limit, WeightedLimit)
    decays, behaviour = _points(limit, ax, BLACK, "o", "agents"), agents.find(Behaviour)
    if behaviour and (plain := behaviour.plain.find(WeightedLimit)):
        decays += _points(plain, ax, GREY, "s", "agents without your changes")
    _theory(comparison, np.geomspace(min(decays) / 1.05, max(decays) * 1.05, 5), ax)
    words = "lower bound" if limit.lower_bound else "infinite population"
    ax.axhspan(*limit.interval, color=GREY, alpha=0.3, linewidth=0, label=words)
    if agents.interval and (size := agents.find(Population)):
        words = f"{size.population:.0f} agents to a front width"
        ax.axhspan(*agents.interval, color=ORANGE, alpha=0.4, linewidth=0, label=words)
    per_length = f" (per{unit})" if (unit := unit_words("position", units)) else ""
    speed = label("speed", units, "σ(λ)/λ")
    finish(ax, f"steepness of the leading edge, λ{per_length}", speed, "Speed")
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2, frameon=False, fontsize=8)
    return ax


def _points(limit: WeightedLimit, ax: Axes, colour: str, marker: str, name: str) -> list[float]:
    rows = pd.DataFrame(limit.curve)
    style = {"fmt": marker, "color": colour, "label": name, "markersize": 4, "zorder": 3}
    ax.errorbar(rows["decay"], rows["speed"], _half_widths(rows), **style)  # type: ignore[arg-type]
    return list(rows["decay"])


def _theory(comparison: Comparison, decays: Array, ax: Axes) -> None:
    """σ is nearly a parabola, so a few values give a smooth curve."""
    experiment, fine = comparison.experiment, np.geomspace(decays[0], decays[-1], 101)
    assert isinstance(experiment, Spread)
    for level, each in comparison.levels.items():
        if not each.stochastic:
            with suppress(InputError, NumericalError):  # The level's notes say why it has none.
                model = experiment.forager, experiment.prey
                rates = growth_rates(*model, level, decays, experiment.direction)
                ax.plot(fine, CubicSpline(decays, rates)(fine) / fine, **level_style(level))


def _against_size(
    comparison: Comparison, limit: ExtrapolatedLimit, ax: Axes, units: Units | None
) -> Axes:
    sizes = pd.DataFrame(limit.sizes)
    errors = _half_widths(sizes)
    ax.errorbar(sizes["population"], sizes["speed"], errors, fmt="o", color=BLACK, label="agents")
    ax.plot(sizes["population"], sizes["fitted"], color=BLACK, linewidth=0.8)
    ax.axhspan(*limit.interval, color=GREY, alpha=0.25, linewidth=0, label="agents, infinite")
    for name, each in comparison.levels.items():
        if not each.stochastic and each.value is not None:
            ax.axhline(each.value, **level_style(name))
    ax.set_xscale("log")
    return finish(ax, "agents to a front width", label("speed", units), "Population size")


def _half_widths(rows: pd.DataFrame) -> Array:
    return np.asarray(np.ptp(np.array(rows["interval"].tolist()), axis=1) / 2)
