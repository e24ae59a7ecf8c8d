"""A run as a small GIF: maps in the plane, and for a system of PDEs also curves on a line.

Its frames are drawn straight from the fields. A figure for each would take a hundred times as long.
"""

import io
import math
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib import colormaps, colors, font_manager
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from ...bridge.measurement import Measurement
from ...core.formula import Array
from ..labels import unit_words
from ..scenarios.schema import Units
from .maps import BLANK, DENSITY, LONGEST, common_top, densities, is_planar
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, SKY, VERMILION

MOST_FRAMES = 41
#: The colours of prey, predators and further species.
_SPECIES = (GREEN, VERMILION, BLUE, PURPLE, ORANGE, SKY, GREY)
#: The palette has the shades of the colour map, then these, and then the species' colours.
_SHADES = 32
_WALL, _PAPER, _INK = range(_SHADES, _SHADES + 3)
#: In pixels: the most for all the maps side by side, the most for a map's height, and margins.
_WIDTH, _HEIGHT, _TITLE, _GAP = 860, 380, 22, 12
#: In pixels: the height of one species' curve, and the room for the numbers on its left.
_CURVE, _NUMBERS = 110, 64


class _Map(NamedTuple):
    """A field over (time, y, x), and the values at the two ends of its colour scale."""

    title: str
    field: xr.DataArray
    low: float
    high: float


def species_in(measured: Measurement) -> dict[str, tuple[str, str]]:
    """For each field of a system's run, the words for its species and its colour."""
    further = [str(n) for n, each in measured.data.items() if {"time", "x"} <= set(each.dims)]
    words = {"prey": "prey", "density": "predators"}
    words |= {name: name for name in further if name not in words}
    return {name: (words[name], colour) for name, colour in zip(words, cycle(_SPECIES))}


def animation(runs: Sequence[Measurement], units: Units | None) -> bytes:
    """The density of these levels through time, side by side on one colour scale."""
    times = _spread(min((each.data["time"].to_numpy() for each in runs), key=lambda t: t[-1]))
    fields = [densities(each, times) for each in runs]
    top = common_top([field[len(times) // 3 :] for field in fields])
    maps = [_Map(each.level, field, 0, top) for each, field in zip(runs, fields, strict=True)]
    return _gif(_map_frames(maps, runs[0], units, ("density 0", f"{top:.3g}")))


def system_animation(measured: Measurement, units: Units | None) -> bytes:
    """Every species of a system through time, each on a scale of its own."""
    data = measured.data.sel(time=_spread(measured.data["time"].to_numpy()))
    maps = []
    for name, (words, _) in species_in(measured).items():
        low, high = float(data[name].min()), float(data[name].max())
        if is_planar(measured):  # A start from a spike would leave the rest of the run dark.
            low, high = np.nanquantile(data[name][data.sizes["time"] // 3 :], [0, 0.998]).tolist()
        # What differs only by rounding is shown as even.
        maps.append(_Map(words, data[name], low, max(high, 1.001 * low) or 1.0))
    if not is_planar(measured):
        return _gif(_curve_frames(maps, measured, units))
    maps = [each._replace(title=f"{each.title} {each.low:.3g} to {each.high:.3g}") for each in maps]
    return _gif(_map_frames(maps, measured, units, ("least", "most")))


def _spread(times: Array) -> Array:
    return times[np.unique(np.linspace(0, times.size - 1, MOST_FRAMES).round().astype(int))]


def _font() -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(font_manager.findfont("DejaVu Sans"), 13)


def _when(field: xr.DataArray, index: int, units: Units | None) -> str:
    return f"t = {float(field['time'][index]):.4g}{unit_words('time', units)}"


def _map_frames(
    maps: Sequence[_Map], run: Measurement, units: Units | None, scale: tuple[str, str]
) -> list[Image.Image]:
    """`scale` has the words at the two ends of the colour bar."""
    length, breadth = (float(run.data.attrs[name]) for name in ("length", "width"))
    aspect = float(np.clip(breadth / length, 1 / LONGEST, LONGEST))
    columns = 1 if aspect < 0.4 else 2 if len(maps) == 4 else min(len(maps), 3)
    width = round(min((_WIDTH + _GAP) / columns - _GAP, _HEIGHT / aspect))
    height, cell = round(width * aspect), max(width, 270) + _GAP
    rows = math.ceil(len(maps) / columns)
    page = np.full((rows * (height + _TITLE) + 30, max(columns * cell, 520)), _PAPER, np.uint8)
    page[-20:-8, -190:-70] = np.linspace(0, _SHADES - 1, 120).round()
    corners = [(i % columns * cell, i // columns * (height + _TITLE)) for i in range(len(maps))]
    extent = f"{length:.4g} × {breadth:.4g}{unit_words('position', units)}"
    lettered, font = Image.fromarray(page), _font()
    pen, base = _pen(lettered), page.shape[0] - 22
    pen.text((0, base), extent + ", stretched" * (aspect != breadth / length), _INK, font)
    pen.text((page.shape[1] - 195, base), scale[0], _INK, font, anchor="ra")
    pen.text((page.shape[1] - 65, base), scale[1], _INK, font)
    shades = [_shades((m.field.to_numpy() - m.low) / (m.high - m.low), width, height) for m in maps]
    frames = []
    for index in range(len(shades[0])):
        frame = lettered.copy()
        for each, shaded, (left, up) in zip(maps, shades, corners, strict=True):
            title = f"{each.title}, {_when(each.field, index, units)}"
            _pen(frame).text((left, up + 4), title, _INK, font)
            frame.paste(Image.fromarray(shaded[index]), (left, up + _TITLE))
        frames.append(frame)
    return frames


def _curve_frames(maps: Sequence[_Map], run: Measurement, units: Units | None) -> list[Image.Image]:
    """A panel for each species, one above the other."""
    length, right, font = float(run.data.attrs["length"]), _WIDTH - _GAP, _font()
    lettered = Image.new("L", (_WIDTH, len(maps) * (_CURVE + _TITLE) + 26), _PAPER)
    pen, tops = _pen(lettered), _TITLE + (_CURVE + _TITLE) * np.arange(len(maps))
    for each, top in zip(maps, tops.tolist(), strict=True):
        pen.rectangle((_NUMBERS, top, right, top + _CURVE), outline=_WALL)
        pen.text((_NUMBERS, top - 4), each.title, _INK, font, anchor="lb")
        pen.text((_NUMBERS - 5, top), f"{each.high:.3g}", _INK, font, anchor="rt")
        pen.text((_NUMBERS - 5, top + _CURVE), f"{each.low:.3g}", _INK, font, anchor="rb")
    base, end = int(tops[-1]) + _CURVE + 5, f"x = {length:.4g}{unit_words('position', units)}"
    pen.text((_NUMBERS, base), "x = 0", _INK, font)
    pen.text((right, base), end, _INK, font, anchor="ra")
    frames = []
    for index in range(maps[0].field.sizes["time"]):
        pen = _pen(frame := lettered.copy())
        pen.text((right, _TITLE - 4), _when(maps[0].field, index, units), _INK, font, anchor="rb")
        for each, top, colour in zip(maps, tops.tolist(), cycle(range(len(_SPECIES)))):
            x = _NUMBERS + each.field["x"].to_numpy() / length * (right - _NUMBERS)
            y = top + _CURVE * (each.high - each.field.to_numpy()[index]) / (each.high - each.low)
            pen.line(np.column_stack([x, y]).ravel().tolist(), _INK + 1 + colour, width=2)
        frames.append(frame)
    return frames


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
    plain = colors.to_rgba_array([BLANK, "white", "black", *_SPECIES])
    table = np.vstack([colormaps[DENSITY](np.linspace(0, 1, _SHADES)), plain])[:, :3]
    for frame in frames:
        frame.putpalette((255 * table).round().astype(np.uint8).tobytes())
    delays = [150] * (len(frames) - 1) + [1500]
    options = {"duration": delays, "loop": 0, "optimize": False}
    frames[0].save(file := io.BytesIO(), "GIF", save_all=True, append_images=frames[1:], **options)
    return file.getvalue()
