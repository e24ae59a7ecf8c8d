"""The tracks coloured by mode, a diagram of the chosen walk, and each candidate's displacement."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch

from ...fitting import Fits
from ...fitting.trajectories.records import TrackPreview, WalkCheck
from ...fitting.walks.records import Movement
from .style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION, finish, new_figure

_UNUSED = "not used"
_COLOURS = {
    **{"moving": BLUE, "fast": BLUE, "medium": GREEN, "slow": SKY, "straight": PURPLE},
    **{"resting": VERMILION, "pausing": ORANGE, _UNUSED: "#BBBBBB"},
}
_STILL = ("resting", "pausing")
_RIVALS = ((ORANGE, "--"), (GREEN, "-."), (PURPLE, ":"), (SKY, "--"))
_VERDICTS = {
    True: "The fitted walk agrees",
    False: "The fitted walk does not describe them",
    None: "Too few or too short to judge the walk",
}
#: The radius of a mode's disc, where the modes stand on a circle of radius 1.
_DISC = 0.36


def tracks_figure(fits: Fits) -> Figure:
    """Above, some paths and their modes in time. Below, the walk and the check of it."""
    assert fits.tracks is not None
    tracks, source, movement = fits.tracks, fits.source, fits.movement
    time, length = (f" ({unit})" if unit else "" for unit in (source.time_unit, source.length_unit))
    figure, axes = new_figure(2, 2) if movement else new_figure(1, 3 if tracks.walk else 2)
    modes = [_modes(each, movement) for each in tracks.previews]
    _draw_paths(axes[0], tracks.previews, modes)
    labels = (f"x{length}", f"y{length}") if tracks.previews[0].y else (f"time{time}", f"x{length}")
    finish(axes[0], *labels, f"The start of {len(tracks.previews)} of {tracks.animals:,} tracks")
    _draw_modes_in_time(axes[1], tracks.previews, modes)
    finish(axes[1], f"time from the track's start{time}", "track", "Their modes over time")
    if movement:
        _draw_diagram(axes[2], movement)
        finish(axes[2], "", "", f"The walk, with its switches{source.unit_words(0, -1)}")
    if movement or tracks.walk:
        _draw_displacement(axes[-1], tracks.walk, movement)
        unit = f" ({words.strip()})" if (words := source.unit_words(2, -1)) else ""
        title = _VERDICTS[tracks.walk.agrees if tracks.walk else None]
        finish(axes[-1], f"lag{time}", f"mean squared displacement / lag{unit}", title)
    return figure


def _modes(preview: TrackPreview, movement: Movement | None) -> np.ndarray:
    """The name of each step's mode. Fits of earlier releases have only moves and rests."""
    names = {"-": _UNUSED, "m": "moving", "r": "resting"}
    names |= {str(i): name for i, name in enumerate(movement.walk.modes if movement else ())}
    return np.array([names[code] for code in preview.modes or preview.states])


def _segments(first: list[float], second: list[float]) -> np.ndarray:
    points = np.column_stack([first, second])
    return np.stack([points[:-1], points[1:]], axis=1)


def _draw_paths(axes: Axes, previews: list[TrackPreview], modes: list[np.ndarray]) -> None:
    planar = bool(previews[0].y)
    paths = [_segments(p.x, p.y) if planar else _segments(p.time, p.x) for p in previews]
    segments, names = np.concatenate(paths), np.concatenate(modes)
    for name, colour in _COLOURS.items():
        if not len(own := segments[names == name]):
            continue
        if planar and name in _STILL:  # In the plane a rest has no length.
            axes.plot(*own[:, 0].T, ".", color=colour, markersize=3, label=name)
        else:
            layer = 1 if name == _UNUSED else 2
            axes.add_collection(
                LineCollection(list(own), colors=colour, lw=0.8, label=name, zorder=layer)
            )
    axes.autoscale_view()
    if planar:
        axes.set_aspect("equal", adjustable="datalim")


def _draw_modes_in_time(axes: Axes, previews: list[TrackPreview], modes: list[np.ndarray]) -> None:
    for row, (preview, names) in enumerate(zip(previews, modes, strict=True), start=1):
        changes = np.flatnonzero(np.r_[True, names[1:] != names[:-1]])
        edges = np.array(preview.time)[np.r_[changes, len(names)]]
        bars = list(zip(edges[:-1], np.diff(edges), strict=True))
        colours = [_COLOURS[name] for name in names[changes]]
        axes.broken_barh(bars, (row - 0.35, 0.7), facecolors=colours, linewidth=0)
    axes.set_yticks(range(1, len(previews) + 1))
    axes.invert_yaxis()


def _draw_diagram(axes: Axes, movement: Movement) -> None:
    """Each mode as a disc with its share of the time and its speed, and each switch as an arrow."""
    modes, satiation = movement.walk.modes, movement.middle_satiation
    turns = (np.arange(len(modes)) + 0.5 * (len(modes) == 4)) / len(modes)
    places = dict(zip(modes, -np.exp(-2j * np.pi * turns) * (len(modes) > 1), strict=True))
    for name, mode in modes.items():
        here = places[name]
        disc = Circle((here.real, here.imag), _DISC, color=_COLOURS[name], alpha=0.3, lw=0)
        axes.add_patch(disc)
        speed = "" if name in _STILL else f"\nu = {mode.speed.at(satiation):.3g}"
        words = f"{name}\n{mode.share:.0%}{speed}"
        axes.text(here.real, here.imag, words, ha="center", va="center", fontsize="small")
        for other, law in mode.to.items():
            along = (places[other] - here) / abs(places[other] - here)
            start = here + (_DISC + 0.06j) * along
            end = places[other] + (0.06j - _DISC) * along
            style = "-" if mode.keeps_heading > 0.5 else "--"
            ends = (start.real, start.imag), (end.real, end.imag)
            axes.add_patch(
                FancyArrowPatch(*ends, arrowstyle="-|>", mutation_scale=9, color=GREY, ls=style)
            )
            label = start + 0.35 * (end - start) + 0.12j * along
            rate = f"{law.at(satiation):.2g}"
            axes.text(label.real, label.imag, rate, ha="center", va="center", fontsize="x-small")
    axes.set(xlim=(-1.45, 1.45), ylim=(-1.35, 1.35), aspect="equal")
    axes.set_axis_off()


def _draw_displacement(axes: Axes, check: WalkCheck | None, movement: Movement | None) -> None:
    """Divided by the lag, so that diffusion is a level line and a misfit is easy to see."""
    shown = check or movement
    assert shown is not None
    lag = np.array(shown.lag)
    if movement:
        within = np.array(movement.lag) <= lag[-1]
        for candidate, (colour, dashes) in zip(movement.candidates, _RIVALS, strict=False):
            if candidate.name != movement.walk.name or not check:
                curve = np.divide(candidate.predicted, movement.lag)[within]
                style = {"color": colour, "linestyle": dashes, "label": candidate.name}
                axes.loglog(np.array(movement.lag)[within], curve, lw=1.2, **style)
    if check:
        name = f"{movement.walk.name} (chosen)" if movement else "fitted walk"
        axes.loglog(lag, check.predicted / lag, color=BLUE, label=name)
        axes.fill_between(lag, check.low / lag, check.high / lag, color=BLUE, alpha=0.15, lw=0)
    axes.loglog(lag, shown.observed / lag, "o", color=BLACK, markersize=4, label="observed")
    axes.tick_params(which="minor", labelbottom=lag[-1] < 4 * lag[0])
