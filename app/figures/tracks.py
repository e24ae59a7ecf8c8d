"""The tracks as they were read, and the check of the fitted walk against them."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ...fitting import Fits
from ...fitting.trajectories.records import TrackPreview, WalkCheck
from .style import BLACK, BLUE, GREY, VERMILION, finish, new_figure

_STATES = {"-": ("not used", "#BBBBBB"), "m": ("moving", BLUE), "r": ("resting", VERMILION)}
_VERDICTS = {
    True: "The fitted walk agrees",
    False: "The fitted walk does not describe them",
    None: "Too few or too short to judge the walk",
}


def tracks_figure(fits: Fits) -> Figure:
    """Some paths, their moves and rests in time, and mean squared displacement against the lag."""
    assert fits.tracks is not None
    tracks, source = fits.tracks, fits.source
    time, length = (f" ({unit})" if unit else "" for unit in (source.time_unit, source.length_unit))
    figure, axes = new_figure(1, 3 if tracks.walk else 2)
    _draw_paths(axes[0], tracks.previews)
    labels = (f"x{length}", f"y{length}") if tracks.previews[0].y else (f"time{time}", f"x{length}")
    finish(axes[0], *labels, f"The start of {len(tracks.previews)} of {tracks.animals:,} tracks")
    _draw_states(axes[1], tracks.previews)
    finish(axes[1], f"time from the track's start{time}", "track", "Their moves and rests")
    if tracks.walk:
        _draw_check(axes[2], tracks.walk)
        squared = f" ({source.length_unit}²)" if length else ""
        title = _VERDICTS[tracks.walk.agrees]
        finish(axes[2], f"lag{time}", f"mean squared displacement{squared}", title)
    return figure


def _segments(first: list[float], second: list[float]) -> np.ndarray:
    points = np.column_stack([first, second])
    return np.stack([points[:-1], points[1:]], axis=1)


def _draw_paths(axes: Axes, previews: list[TrackPreview]) -> None:
    planar = bool(previews[0].y)
    paths = [_segments(p.x, p.y) if planar else _segments(p.time, p.x) for p in previews]
    segments, states = np.concatenate(paths), np.array([s for p in previews for s in p.states])
    for state, (label, colour) in _STATES.items():
        if not len(own := segments[states == state]):
            continue
        if planar and state == "r":  # In the plane a rest has no length.
            axes.plot(*own[:, 0].T, ".", color=colour, markersize=3, label=label)
        else:
            axes.add_collection(LineCollection(list(own), colors=colour, lw=0.8, label=label))
    axes.autoscale_view()
    if planar:
        axes.set_aspect("equal", adjustable="datalim")


def _draw_states(axes: Axes, previews: list[TrackPreview]) -> None:
    for row, preview in enumerate(previews, start=1):
        states = np.array(list(preview.states))
        changes = np.flatnonzero(np.r_[True, states[1:] != states[:-1]])
        edges = np.array(preview.time)[np.r_[changes, len(states)]]
        bars = list(zip(edges[:-1], np.diff(edges), strict=True))
        colours = [_STATES[state][1] for state in states[changes]]
        axes.broken_barh(bars, (row - 0.35, 0.7), facecolors=colours, linewidth=0)
    axes.set_yticks(range(1, len(previews) + 1))
    axes.invert_yaxis()


def _draw_check(axes: Axes, walk: WalkCheck) -> None:
    axes.fill_between(walk.lag, walk.low, walk.high, color=GREY, alpha=0.25, lw=0, label="its band")
    axes.loglog(walk.lag, walk.predicted, color=GREY, label="fitted walk")
    axes.loglog(walk.lag, walk.observed, "o", color=BLACK, markersize=4, label="observed")
    axes.tick_params(which="minor", labelbottom=walk.lag[-1] < 4 * walk.lag[0])
