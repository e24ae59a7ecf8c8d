"""A run in the plane as a small GIF.

Its frames are coloured straight from the fields. A figure for each would take a hundred times as
long.
"""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps, colors, font_manager
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ...bridge.measurement import Measurement
from ...core.formula import Array
from ..labels import unit_words
from ..scenarios.schema import Units
from .maps import BLANK, DENSITY, LONGEST, common_top, densities

MOST_FRAMES = 41
#: The palette has the shades of the colour map, and then these.
_SHADES = 32
_WALL, _PAPER, _INK = range(_SHADES, _SHADES + 3)
#: In pixels: the most for all the maps side by side, the most for a map's height, and margins.
_WIDTH, _HEIGHT, _TITLE, _GAP = 860, 380, 22, 12


def animation(runs: Sequence[Measurement], units: Units | None) -> bytes:
    """The density of these levels through time, side by side on one colour scale."""
    shortest = min((each.data["time"].to_numpy() for each in runs), key=lambda times: times[-1])
    times = shortest[np.unique(np.linspace(0, shortest.size - 1, MOST_FRAMES).round().astype(int))]
    fields = [densities(each, times) for each in runs]
    top = common_top([field[len(times) // 3 :] for field in fields])
    length, breadth = (float(runs[0].data.attrs[name]) for name in ("length", "width"))
    aspect = float(np.clip(breadth / length, 1 / LONGEST, LONGEST))
    columns = 1 if aspect < 0.4 else len(runs)
    width = round(min((_WIDTH + _GAP) / columns - _GAP, _HEIGHT / aspect))
    height, cell = round(width * aspect), max(width, 170) + _GAP
    rows = len(runs) // columns
    page = np.full((rows * (height + _TITLE) + 30, max(columns * cell, 520)), _PAPER, np.uint8)
    page[-20:-8, -190:-70] = np.linspace(0, _SHADES - 1, 120).round()
    corners = [(i % columns * cell, i // columns * (height + _TITLE)) for i in range(len(runs))]
    font = ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 13)
    extent = f"{length:.4g} × {breadth:.4g}{unit_words('position', units)}"
    lettered = Image.fromarray(page)
    pen, base = _pen(lettered), page.shape[0] - 22
    pen.text((0, base), extent + ", stretched" * (aspect != breadth / length), _INK, font)
    pen.text((page.shape[1] - 195, base), "density 0", _INK, font, anchor="ra")
    pen.text((page.shape[1] - 65, base), f"{top:.3g}", _INK, font)
    shades = [_shades(field.to_numpy() / top, width, height) for field in fields]
    frames = []
    for index in range(len(times)):
        frame = lettered.copy()
        for each, field, shaded, (left, up) in zip(runs, fields, shades, corners, strict=True):
            when = f"t = {float(field['time'][index]):.4g}{unit_words('time', units)}"
            _pen(frame).text((left, up + 4), f"{each.level}, {when}", _INK, font)
            frame.paste(Image.fromarray(shaded[index]), (left, up + _TITLE))
        frames.append(frame)
    return _gif(frames)


def _pen(image: Image.Image) -> ImageDraw.ImageDraw:
    pen = ImageDraw.Draw(image)
    pen.fontmode = "1"  # Smoothed letters would take their shades from the colour map.
    return pen


def _shades(shares: Array, width: int, height: int) -> NDArray[np.uint8]:
    """Fields (time, y, x) from 0 to 1 as places in the palette, in pixels with north up."""
    rows, columns = (
        ((np.arange(pixels) + 0.5) * cells / pixels).astype(int)
        for pixels, cells in zip((height, width), shares.shape[1:], strict=True)
    )
    shades = np.where(np.isnan(shares), _WALL, np.clip(shares * _SHADES, 0, _SHADES - 1))
    return np.ascontiguousarray(shades.astype(np.uint8)[:, rows[::-1]][:, :, columns])


def _gif(frames: list[Image.Image]) -> bytes:
    plain = colors.to_rgba_array([BLANK, "white", "black"])
    table = np.vstack([colormaps[DENSITY](np.linspace(0, 1, _SHADES)), plain])[:, :3]
    for frame in frames:
        frame.putpalette((255 * table).round().astype(np.uint8).tobytes())
    delays = [150] * (len(frames) - 1) + [1500]
    options = {"duration": delays, "loop": 0, "optimize": False}
    frames[0].save(file := io.BytesIO(), "GIF", save_all=True, append_images=frames[1:], **options)
    return file.getvalue()
