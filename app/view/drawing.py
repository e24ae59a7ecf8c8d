"""The three pictures of the live view."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ..figures.style import GREY, finish, level_style
from ..labels import label, level_words
from .model import LiveModel

_MOST_DRAWN = 2500


def _stretch(model: LiveModel) -> tuple[float, float]:
    """The part of the habitat to show: all of it, or that around the fronts."""
    length = model.experiment.habitat.length
    fronts = [path[-1] for path in model.history.values()]
    if not (model.has_front and np.isfinite(fronts).all()):
        return 0, length
    left = max(min(fronts) - 0.12 * length, 0)
    return left, min(max(max(fronts) + 0.05 * length, left + 0.17 * length), length)


def _style(model: LiveModel, level: str) -> dict[str, Any]:
    changed = model.experiment.settings.agent_class is not None
    return {**level_style(level), "label": level_words(level, changed)}


def draw_agents(model: LiveModel, ax: Axes) -> None:
    """Each agent at a height of its own, coloured by satiation, over the prey."""
    agents, units = model.simulations["agents"], model.units
    (left, right), prey = _stretch(model), model.frames["agents"]["prey"]
    top = float(prey.max()) or 1.0
    ax.fill_between(agents.habitat.centres(len(prey)), prey, color="0.88", linewidth=0)
    positions, resting = agents.positions, agents.headings == 0
    # Multiples of the golden ratio spread the ids evenly, and keep each agent in its lane.
    lanes = (agents.ids % 2**31) * 0.6180339887498949 % 1
    inside = (positions >= left) & (positions <= right)
    share = min(1.0, _MOST_DRAWN / max(int(inside.sum()), 1))
    colours = ScalarMappable(Normalize(0, 1), "viridis")
    for name, chosen, marker in (("moving", ~resting, "o"), ("resting", resting, "x")):
        drawn = chosen & inside & (lanes < share)
        shades = colours.to_rgba(agents.satiations[drawn])
        ax.scatter(positions[drawn], lanes[drawn] / share * top, 9, shades, marker=marker, lw=0.8)
        ax.scatter([], [], 14, GREY, marker=marker, label=name)
    ax.figure.colorbar(colours, ax=ax, label="satiation S")
    ax.set(xlim=(left, right), ylim=(0, 1.18 * top))
    title = f"{agents.population:,} simulated agents at t = {model.times[-1]:.4g}"
    title += f" ({share:.0%} drawn)" * (share < 1)
    finish(ax, label("position", units), label("prey", units) + ", in grey", title)
    ax.legend(ncols=2, loc="upper right", frameon=False, fontsize="small")


def draw_densities(model: LiveModel, ax: Axes) -> None:
    """The agents' histogram under the PDEs' curves."""
    agents, (left, right) = model.simulations["agents"], _stretch(model)
    counts, edges = np.histogram(agents.positions, 50, (left, right))
    density = counts / (agents.scale * np.diff(edges))
    ax.stairs(density, edges, fill=True, color="0.75", label="agents")
    for level, frame in model.frames.items():
        if level != "agents":
            x = agents.habitat.centres(len(frame["density"]))
            ax.plot(x, frame["density"], **_style(model, level))
    ax.set_xlim(left, right)
    finish(ax, label("position", model.units), "predator density N")


def draw_history(model: LiveModel, ax: Axes) -> None:
    """The front against time, or without a front the mean satiation."""
    units = model.units
    for level, path in model.history.items():
        ax.plot(model.times, path, **_style(model, level))
    words = label("position", units, "front") if model.has_front else "mean satiation"
    finish(ax, label("time", units), words)
