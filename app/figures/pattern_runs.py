"""Draws a run of a system of PDEs."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...bridge.details import FrontKind, Theory
from ...bridge.experiments.pattern import Growth, Pattern
from ...bridge.experiments.prey_front import PreyFront
from ...bridge.experiments.system_experiment import SystemExperiment
from ...bridge.measurement import Measurement
from ...continuum.patterns.stability import Stability
from ...continuum.waves.shocks import WavePlane, discontinuous_wave
from ..labels import label
from ..scenarios.schema import Units
from .animation import species_in
from .levels import plot_kymograph
from .maps import is_planar, plot_map
from .panels import Panel, side_by_side
from .pattern_theory import finish_at_top, plot_dispersion, plot_phase_plane, plot_wave_plane
from .style import BLACK, BLUE, GREY, finish, literal, new_figure


def plot_last_profiles(measured: Measurement, ax: Axes, *, units: Units | None = None) -> Axes:
    """Every species at the end; in the plane, along the middle row."""
    last = measured.data.isel(time=-1)
    title = f"At t = {float(last['time']):g}"
    if is_planar(measured):
        last = last.isel(y=last.sizes["y"] // 2)
        title += f", along y = {float(last['y']):.3g}"
    for name, (words, colour) in species_in(measured).items():
        ax.plot(last["x"], last[name], color=colour, label=words, linewidth=1.2)
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    return finish(ax, label("position", units), "density", title)


def plot_means(measured: Measurement, ax: Axes, *, units: Units | None = None) -> Axes:
    """The mean density of every species through the run."""
    for name, (words, colour) in species_in(measured).items():
        ax.plot(measured.data["t"], measured.data[f"mean_{name}"], color=colour, label=words, lw=1)
    ax.set_ylim(0, 1.3 * ax.get_ylim()[1])
    return finish(ax, label("time", units), "mean density")


def plot_growth(measured: Measurement, ax: Axes, *, units: Units | None = None) -> Axes:
    """The amplitude of the leading mode, and the line that linear theory predicts."""
    growth, size = measured.find(Growth), measured.data["leading"].to_numpy()
    assert growth
    times = measured.data["t"].to_numpy()
    early = times * abs(growth.theory) < 14
    ax.semilogy(times[early], size[early], color=BLUE, label="run")
    limits, line = ax.get_ylim(), size[0] * np.exp(growth.theory * times[early])
    ax.semilogy(times[early], line, ":", color=BLACK, label="linear theory")
    ax.set_ylim(limits)
    return finish(ax, label("time", units), f"amplitude of mode {growth.mode}")


def plot_lyapunov(measured: Measurement, ax: Axes, *, units: Units | None = None) -> Axes:
    """The Lyapunov functional along the run."""
    ax.semilogy(measured.data["t"], measured.data["lyapunov"], color=BLUE)
    return finish(ax, label("time", units), "Lyapunov functional / length")


def plot_front_path(measured: Measurement, ax: Axes, *, units: Units | None = None) -> Axes:
    """The front against time, and a line with the theoretical speed."""
    times, places = measured.data["t"], measured.data["front"]
    ax.plot(times, places, color=BLUE, label="run")
    theory, kind = measured.find(Theory), measured.find(FrontKind)
    if theory and theory.theory:
        words = "theoretical speed" if kind and kind.pulled else "lower bound from theory"
        ax.plot(times, places[0] + theory.theory * times, ":", color=BLACK, label=words)
    return finish(ax, label("time", units), label("position", units, "front"))


def _plot_orbit(stability: Stability, measured: Measurement, ax: Axes) -> Axes:
    """The phase plane, with the path of the mean densities and the last profile in it."""
    plot_phase_plane(stability, ax)
    data, last = measured.data, measured.data.isel(time=-1)
    ax.autoscale()
    ax.plot(data["mean_prey"], data["mean_density"], color=GREY, linewidth=0.7, label="means")
    if is_planar(measured):
        cells = [last[name].to_numpy().ravel() for name in ("prey", "density")]
        some = [values[:: 1 + values.size // 4000] for values in cells]
        ax.plot(*some, ".", color=BLUE, markersize=1.5, label="cells at the end", rasterized=True)
    else:
        ax.plot(last["prey"], last["density"], color=BLUE, linewidth=1.2, label="last profile")
    return finish_at_top(ax, ax.get_xlabel(), ax.get_ylabel())


def last_cycles(procedure: SystemExperiment, measured: Measurement) -> Measurement | None:
    """A close view of an oscillation that is too quick for the saved frames."""
    return procedure.last_cycles(measured) if isinstance(procedure, Pattern) else None


def _each_species(measured: Measurement, units: Units) -> Figure:
    plot, species = plot_map if is_planar(measured) else plot_kymograph, species_in(measured)
    columns = 3 if len(species) in (3, 5, 6) else 2
    figure, axes = new_figure(math.ceil(len(species) / columns), columns)
    for ax, name in zip_longest(axes, species):
        if name is None:
            ax.remove()
        else:
            plot(measured, name, ax, units=units)
            figure.axes[-1].set_ylabel(literal(f"density of {species[name][0]}"))  # Its colour bar.
    return figure


def system_panels(
    procedure: SystemExperiment,
    measured: Measurement,
    units: Units,
    cycles: Measurement | None = None,
) -> Iterator[Panel]:
    """The figures of a `pattern` or `front` run. `cycles` are its `last_cycles`."""
    if is_planar(measured):
        yield Panel("maps", _each_species(measured, units), "Each species at the end.")
    else:
        caption = "Each species over place and time."
        if cycles:
            yield Panel(
                "cycles", _each_species(cycles, units), "Two periods after the end of the run."
            )
            caption += " Frames may skip whole periods, so read the period from the figure above."
        yield Panel("kymograph", _each_species(measured, units), caption)
    drawings = [partial(plot_last_profiles, measured, units=units)]
    if isinstance(procedure, PreyFront):
        drawings.append(partial(plot_front_path, measured, units=units))
        theory = procedure.problem.theory
        if theory.shock and theory.speed:
            stability = Stability(procedure.system.without_bystanders())
            plane = WavePlane(stability, theory.speed)
            drawings.append(partial(plot_wave_plane, plane, discontinuous_wave(stability)))
    elif len(species_in(measured)) > 2:
        drawings.append(partial(plot_means, measured, units=units))
    elif isinstance(procedure, Pattern) and procedure.stability:
        drawings.append(partial(_plot_orbit, procedure.stability, measured))
    yield Panel("profiles", side_by_side(*drawings), "The end of the run.")
    if isinstance(procedure, Pattern) and procedure.state and measured.find(Growth):
        drawings = [partial(plot_dispersion, procedure.state)]
        if measured.data["leading"].min() > 0:
            drawings.append(partial(plot_growth, measured, units=units))
        yield Panel("growth", side_by_side(*drawings), "Linear theory against the run.")
