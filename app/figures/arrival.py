"""Lines of equal arrival time on the land cover, and the uncertainty of those times."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

from ...biology.habitat import Habitat
from ...core.formula import Array
from ..labels import label, unit_words
from ..scenarios.measured import LandCover
from ..scenarios.schema import Units
from .maps import PREY, TIMES, axis_words, draw_map
from .style import legible, literal

#: Pale colours for the classes, on which black lines can be read, and the colour of walls.
_CLASSES = [*colormaps["Set3"]([6, 1, 5, 4, 3, 0, 2, 7, 9, 10, 11, 8])]
_WALL = "0.45"
_HALO = patheffects.withStroke(linewidth=2.2, foreground="white")


def isochrones(
    arrival: xr.DataArray, shown: Habitat, whole: Habitat, cover: LandCover | None, units: Units
) -> Figure:
    """The `arrival` times on the part of a map that was run, over its cover or else its prey."""
    assert whole.prey.map is not None
    figure = Figure(figsize=(8.2, 6.2), layout="compressed")
    ax, extent = figure.subplots(), np.ravel(_corners(whole)).tolist()
    layout: dict[str, Any] = {"origin": "lower", "extent": extent, "interpolation": "nearest"}
    if cover:
        codes = sorted(cover.labels)
        colours = [
            _WALL if code in cover.walls else _CLASSES[i % len(_CLASSES)]
            for i, code in enumerate(codes)
        ]
        classes = np.ma.array(np.searchsorted(codes, cover.codes), mask=np.isnan(cover.codes))
        scale = ListedColormap(colours).with_extremes(bad=_WALL)
        ax.imshow(classes, scale, vmin=-0.5, vmax=len(codes) - 0.5, **layout)
        named = zip(codes, colours, strict=True)
        patches = [Patch(color=each, label=literal(cover.labels[code])) for code, each in named]
        ax.legend(handles=patches, loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    else:
        scale = colormaps[PREY].with_extremes(bad=_WALL)
        image = ax.imshow(whole.prey.map.values, scale, alpha=0.75, **layout)
        figure.colorbar(image, ax=ax, label=literal(label("prey", units)), shrink=0.7)
    times, (north, east) = arrival.to_numpy(), (arrival[name] for name in arrival.dims)
    if min(times.shape) > 1 and (last := np.nanmax(times, initial=0)) > 0:
        levels = [each for each in MaxNLocator(8).tick_values(0, last) if 0 < each < last]
        lines = ax.contour(east, north, times, levels, colors="black", linewidths=0.9)
        for text in ax.clabel(lines, fmt="%g", fontsize="small"):
            text.set_path_effects([_HALO])
    (west_east, south_north), (along, across) = _corners(shown), whole.georeference.scale
    x, y = axis_words(arrival, units)
    ax.set(xlim=west_east, ylim=south_north, xlabel=literal(x), ylabel=literal(y))
    ax.set_aspect(along / across)
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=5)
    ax.set_title(literal(label("time", units, "arrival")), loc="left", fontsize="medium")
    _scale_bar(ax, shown, units)
    return legible(figure)


def _corners(habitat: Habitat) -> tuple[Array, Array]:
    return habitat.georeference.to_map([0, habitat.length], [0, habitat.width or 0])


def _scale_bar(ax: Axes, habitat: Habitat, units: Units) -> None:
    length = float(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, habitat.length)[1])
    along, across = habitat.georeference.scale
    words = literal(f"{length:g}{unit_words('position', units)}")
    height = 0.008 * (habitat.width or 0) * across
    bar = AnchoredSizeBar(
        ax.transData, length * along, words, "lower left", 0.4, 0.6, size_vertical=height
    )
    ax.add_artist(bar)


def band_maps(
    maps: dict[str, xr.DataArray], chance: xr.DataArray, by: float, habitat: Habitat, units: Units
) -> Figure:
    """Titled maps of arrival times on one scale, and the chance of arrival `by` a time."""
    figure = Figure(figsize=(9.2, 7.6), layout="compressed")
    axes = figure.subplots(2, 2, sharex=True, sharey=True).ravel()
    size = np.array([habitat.width, habitat.length], dtype=float)
    last = max(float(np.nanmax(each.to_numpy(), initial=0)) for each in maps.values()) or 1.0
    for ax, (title, field) in zip(axes, maps.items(), strict=False):
        image = draw_map(ax, field, size, TIMES, (0, last))
        ax.set_title(title, loc="left", fontsize="medium")
    figure.colorbar(image, ax=axes[1], label=literal(label("time", units, "arrival")))
    image = draw_map(axes[3], chance, size, "Blues", (0, 1))
    title = f"chance of arrival by t = {by:.4g}{unit_words('time', units)}"
    axes[3].set_title(literal(title), loc="left", fontsize="medium")
    figure.colorbar(image, ax=axes[3], label="share of resamples")
    x, y = axis_words(chance, units)
    for ax in axes:
        ax.set(xlabel=literal(x), ylabel=literal(y))
        ax.label_outer()
    return legible(figure)
