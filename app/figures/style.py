"""One look for every figure. The colours are Okabe & Ito's, which colour-blind readers can tell."""

from contextlib import suppress
from functools import cache
from typing import Any, TypeVar

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import ArrayLike

from ...bridge.levels import ALL_LEVELS
from ...bridge.measures.pattern_outcomes import FLAT

Drawing = TypeVar("Drawing", bound=Artist)

BLUE, ORANGE, GREEN, PURPLE = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
VERMILION, SKY, GREY, BLACK = "#D55E00", "#56B4E9", "#777777", "#000000"

#: For series that are not levels, such as rival laws.
SERIES = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, GREY)

#: The colours and dashes of the levels, in the order in which they are declared.
_LINES = [
    (BLACK, "-"),
    (BLUE, "-"),
    (GREEN, "--"),
    (VERMILION, "-."),
    (PURPLE, ":"),
    (ORANGE, "--"),
]
_LEVELS = dict(zip(ALL_LEVELS, _LINES, strict=False))


def level_style(level: str) -> dict[str, Any]:
    """The colour, dashes and label that a level has in every figure."""
    colour, dashes = _LEVELS.get(level, (GREY, ":"))
    return {"color": colour, "linestyle": dashes, "label": level}


def new_figure(rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    """A figure that needs no screen, and its axes in reading order."""
    width = 6.4 if columns == 1 else 4.6 * columns
    figure = Figure(figsize=(width, 3.7 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def axes_or_new(axes: Axes | None) -> Axes:
    """The user's axes, or else those of a new pyplot figure, which a notebook shows."""
    if axes is not None:
        return axes
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def colour_limits(field: ArrayLike) -> tuple[float | None, float | None]:
    """The field's own range, unless it is so even that this would show rounding as a pattern."""
    values = np.ma.masked_invalid(field)
    even = values.count() and np.ptp(values.compressed()) < FLAT * values.max()
    return (0.0, 2 * float(values.max())) if even else (None, None)


def literal(text: str) -> str:
    """A user's text, changed so that matplotlib can draw it and does not read it as mathematics."""
    return _drawable(text).replace("$", r"\$")


def legible(drawing: Drawing) -> Drawing:
    """Give each text in a figure or axes an installed font that has its letters, in any script."""
    for text in drawing.findobj(Text):
        if not (words := text.get_text()).isascii():
            fonts = [*text.get_fontfamily(), *filter(None, map(_font_with, words))]
            text.set(text=_drawable(words), fontfamily=list(dict.fromkeys(fonts)))
    return drawing


def _drawable(text: str) -> str:
    """The text, with a Unicode number such as [U+8349] for each letter that no font here has."""
    return "".join(c if c.isascii() or _font_with(c) else f"[U+{ord(c):04X}]" for c in text)


@cache
def _font_with(letter: str) -> str | None:
    """The name of an installed font that has this letter. Matplotlib's own is tried first."""
    upright = {
        font.name
        for font in font_manager.fontManager.ttflist
        # The font "Last Resort" has only a placeholder for each letter.
        if (font.style, font.weight) == ("normal", 400) and "Last Resort" not in font.name
    }
    for name in ["DejaVu Sans", *sorted(upright)]:
        with suppress(OSError, RuntimeError, ValueError):  # The font was removed, or is a bitmap.
            path = font_manager.findfont(font_manager.FontProperties(family=[name]))
            if font_manager.get_font(path).get_char_index(ord(letter)):
                return name
    return None


def finish(axes: Axes, x: str, y: str, title: str = "") -> Axes:
    """Label the axes, and add a legend if anything has a label."""
    axes.set_xlabel(literal(x))
    axes.set_ylabel(literal(y))
    if title:
        axes.set_title(literal(title), loc="left", fontsize="medium")
    axes.spines[["top", "right"]].set_visible(False)
    handles, labels = axes.get_legend_handles_labels()
    if handles:
        axes.legend(handles, [literal(label) for label in labels], frameon=False, fontsize="small")
    return legible(axes)
