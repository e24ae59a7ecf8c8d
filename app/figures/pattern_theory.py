"""Draws the analysis of a system: dispersion, phase planes, maps and bifurcation diagrams."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from ...continuum.patterns.bifurcations import REGIONS, Scan
from ...continuum.patterns.continuation import Branch
from ...continuum.patterns.dispersion import UniformState
from ...continuum.patterns.stability import Stability
from ...continuum.waves.shocks import WavePlane
from .style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SERIES, SKY, VERMILION, finish

PREY, PREDATORS = "prey density V", "predator density N"


def plot_dispersion(state: UniformState, ax: Axes, *, label: str = "", colour: str = BLUE) -> Axes:
    """The growth rate against the wavenumber. Dots are the domain's modes."""
    wavenumbers, rates = state.curve(400)
    ax.axhline(0, color=GREY, linewidth=0.6)
    if state.is_pair or not rates.imag.any():
        ax.plot(wavenumbers, rates.real, color=colour, label=label or None)
    else:
        for part, style, words in (
            (rates.imag == 0, "-", "still"),
            (rates.imag != 0, "--", "oscillating"),
        ):
            if part.any():
                ax.plot(
                    wavenumbers,
                    np.where(part, rates.real, np.nan),
                    style,
                    color=colour,
                    label=f"{words} waves",
                )
    if state.modes and (numbers := state.modes.between(0, wavenumbers[-1])).shape[1] < 120:
        modes = state.modes.wavenumbers(numbers)
        modes = modes if "absorbing" in state.modes.boundaries else np.append(0, modes)
        ax.plot(modes, state.eigenvalue(modes).real, ".", color=colour, markersize=5)
    return finish(ax, "wavenumber k", "growth rate")


def plot_phase_plane(stability: Stability, ax: Axes) -> Axes:
    """The nullclines, the flow without movement, and the steady states (filled if stable)."""
    states = stability.states
    widest = 1.15 * max(state.prey for state in states) or 1.0
    if stability.coexistence:
        widest = min(widest, 6 * max(state.prey for state in stability.coexistence))
    tallest = 2.2 * max(state.predator for state in states) or 1.0
    prey, predators = (
        np.linspace(widest / 400, widest, 200),
        np.linspace(tallest / 400, tallest, 200),
    )
    rates = [rate(V=prey, N=predators[:, None]) for rate in stability.reactions.rates]
    ax.streamplot(prey, predators, rates[0], rates[1], density=0.6, linewidth=0.6, color="0.8")
    for rate, colour, name in zip(rates, (GREEN, VERMILION), ("prey", "predator"), strict=True):
        if (rate > 0).any() and (rate < 0).any():
            ax.contour(prey, predators, rate, [0], colors=colour)
            ax.plot([], [], color=colour, label=f"{name} nullcline")
    for state in states:
        fill = BLACK if state.kind.startswith("stable") else "white"
        ax.plot(
            state.prey,
            state.predator,
            "o",
            color=BLACK,
            markerfacecolor=fill,
            clip_on=state.prey > widest,
        )
    ax.set(xlim=(0, widest), ylim=(0, tallest))
    return finish_at_top(ax, PREY, PREDATORS)


def finish_at_top(ax: Axes, x: str, y: str) -> Axes:
    """Label a figure so full of lines that looking for the legend's best place would be slow."""
    if legend := finish(ax, x, y).get_legend():
        legend.set_loc("upper right")
        legend.set_frame_on(True)
    return ax


def plot_map(regions: xr.DataArray, names: Sequence[str], ax: Axes) -> Axes:
    """Where in a plane of two parameters the coexistence state is stable, and how it is not."""
    colours = ("white", "0.88", SKY, ORANGE, PURPLE, GREEN, BLUE)
    shading = {"cmap": ListedColormap(colours), "vmin": -0.5, "vmax": 6.5, "rasterized": True}
    ax.pcolormesh(regions["across"], regions["up"], regions, **shading)  # type: ignore[arg-type]
    finish(ax, names[0], names[1])
    keys = [Patch(fc=colours[i], ec=GREY, label=REGIONS[i]) for i in np.unique(regions)]
    ax.legend(handles=keys, fontsize="small", loc="upper right")
    return ax


def plot_branches(scan: Scan, branches: Sequence[Branch], name: str, ax: Axes) -> Axes:
    """The prey density at x = 0 in each steady state. Dashed lines are unstable."""
    for number, uniform in enumerate(scan.uniform()):
        crossings = [(each.value, each.state) for each in scan.critical() if number == 0]
        values, states = zip(*sorted([*uniform, *crossings], key=lambda p: p[0]), strict=True)
        stable = [not (s.unstable_modes if s.mode_spacing else s.band) for s in states]
        _plot_by_stability(ax, values, [s.prey for s in states], stable, BLACK)
    ax.plot([], [], color=BLACK, label="uniform")
    for number, branch in enumerate(branches):
        colour, points, start = SERIES[number % len(SERIES)], branch.points, branch.start
        along = np.append(start.value, points["value"])
        stable = list(np.append(points["stable"][0], points["stable"]))
        for end in (0, -1):  # The two halves of the pitchfork.
            prey = np.append(start.state.prey, points["prey"][:, end])
            _plot_by_stability(ax, along, prey, stable, colour)
        ax.plot([], [], color=colour, label=f"mode {start.mode}, {branch.direction}")
    ax.set_xlim(scan.low, scan.high)
    return finish(ax, name, "prey density at x = 0")


def _plot_by_stability(
    ax: Axes, x: ArrayLike, y: ArrayLike, stable: list[bool], colour: str
) -> None:
    flags, x, y = np.array(stable), np.asarray(x), np.asarray(y)
    starts = [0, *(np.flatnonzero(np.diff(flags)) + 1)]
    for first, last in zip(starts, [*starts[1:], len(flags)], strict=True):
        # A stable stretch runs up to the first unstable point on each side, where it changes.
        part = slice(max(first - 1, 0), last + 1) if flags[first] else slice(first, last)
        ax.plot(x[part], y[part], "-" if flags[first] else "--", color=colour, linewidth=1.3)


def plot_wave_plane(plane: WavePlane, wave: xr.Dataset, ax: Axes) -> Axes:
    """The wall of singularities with its holes, and the wave that jumps it."""
    prey = np.linspace(0.01, 1.1, 100) * plane.capacity
    ax.plot(prey, plane.wall(prey), color=PURPLE, label="wall of singularities")
    ax.plot(wave["prey"], wave["predator"], color=BLUE, label="wave")
    ax.plot([plane.capacity] * 2, [wave.attrs["jump"], 0], ":", color=BLUE, label="shock")
    if holes := plane.holes():
        ax.plot(*np.transpose(holes), "o", color=PURPLE, markerfacecolor="white", label="holes")
    ax.plot(plane.state.prey, plane.state.predator, "o", color=BLACK)
    ax.set_ylim(bottom=0)
    return finish(ax, PREY, PREDATORS)
