"""Draws a fit on matplotlib axes, in the axes' own colours."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from ..biology.turning import TURNING_LAWS
from ..core.formula import Array
from .options import PROCESSES
from .results import Ranking, Source

_DASHES = ("--", "-.", ":")
_POINTS: dict[str, Any] = {"marker": "o", "linestyle": "", "markersize": 3, "alpha": 0.55}


@dataclass(frozen=True)
class Drawing:
    """The ranking of one rate, and its 95% band as a function of S."""

    process: str
    ranking: Ranking
    source: Source
    band: Callable[[Array], tuple[Array, Array]]

    @property
    def quantity(self) -> str:
        unit = f" (per {self.source.time_unit})" if self.source.time_unit else ""
        return f"{self.process} rate {PROCESSES[self.process]}{unit}"


def draw_laws(fits: Drawing, axes: Axes | None) -> Axes:
    """The data, every law, and the 95% band."""
    axes = axes or _new_axes()
    points, models = fits.ranking.points, fits.ranking.models
    low, high = fits.ranking.satiation_range or (0, 1)
    satiation = np.linspace(low, high, 200)
    where = _places(fits.ranking, axes)
    label = "data, pooled" if points.pooled else "data"
    _draw_points(axes, where, points.rate, "black", label)
    # A law has the same colour in every panel, whatever its rank there.
    order = list(dict.fromkeys([*TURNING_LAWS, *sorted(model.name for model in models)]))
    for place, model in enumerate(models):
        (line,) = axes.plot(
            satiation,
            model.as_formula()(S=satiation),
            color=to_hex(f"C{order.index(model.name)}"),
            linestyle=_DASHES[order.index(model.name) % 3] if place else "-",
            linewidth=1 if place else 2,
            zorder=1.5 if place else 3,
            label=_literal(f"{model.name[:40]} (weight {model.weight:.2f})"),
        )
        if not place:
            label = "95% band, law chosen afresh" if fits.ranking.resampled else "its 95% band"
            shade: dict[str, Any] = {
                "color": line.get_color(),
                "alpha": 0.2,
                "linewidth": 0,
                "label": label,
            }
            axes.fill_between(satiation, *fits.band(satiation), **shade)
    shown = np.r_[np.maximum(points.rate, 0), models[0].as_formula()(S=satiation)]
    least, most = np.min(shown[np.isfinite(shown)]), np.max(shown[np.isfinite(shown)])
    margin = 0.6 * (most - least) + 0.3 * abs(most)  # A poor law or a wide band may run off.
    bottom, top = axes.get_ylim()
    if margin:
        floor = min(0.0, np.nanmin(shown[len(points.rate) :]))  # Only a law can be below zero.
        axes.set_ylim(max(bottom, least - margin, floor), min(top, most + margin))
    below: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2}
    axes.legend(frameon=False, fontsize="small", **below)
    return _label(axes, _covariate(fits.ranking, fits.source), fits.quantity)


def draw_groups(groups: Mapping[str, Drawing], axes: Axes | None) -> Axes:
    """Each group's best law and band; or, if none depends on S, each group's rate and interval."""
    axes = axes or _new_axes()
    first = next(iter(groups.values()))
    ranges = [each.ranking.satiation_range or (0.0, 0.0) for each in groups.values()]
    side_by_side = all(low == high for low, high in ranges)
    for place, ((label, each), (low, high)) in enumerate(zip(groups.items(), ranges, strict=True)):
        best, points = each.ranking.models[0], each.ranking.points
        satiation = np.unique(np.linspace(low, high, 200))
        rate, band = best.as_formula()(S=satiation), each.band(satiation)
        where = np.array([place]) if side_by_side else satiation
        name = _literal(f"{label[:30]} ({best.name[:24]})")
        (line,) = axes.plot(where, rate, "-" if high > low else "o", linewidth=2, label=name)
        if high > low:
            axes.fill_between(where, *band, color=line.get_color(), alpha=0.2, linewidth=0)
        else:
            axes.vlines(where, *band, color=line.get_color(), linewidth=2)
        spots = np.full(len(points.rate), place + 0.12) if side_by_side else points.satiation
        if len(points.rate) > 1:
            _draw_points(axes, spots, points.rate, line.get_color())
    if not side_by_side:
        axes.legend(frameon=False, fontsize="small")
        return _label(axes, _covariate(first.ranking, first.source), first.quantity)
    tilt: dict[str, Any] = {"rotation": 45, "ha": "right"} if sum(map(len, groups)) > 40 else {}
    axes.set_xticks(range(len(groups)), [_literal(label[:30]) for label in groups], **tilt)
    axes.set(xlim=(-0.5, len(groups) - 0.5), ylim=(0, None))
    return _label(axes, first.source.columns.get("by", "group"), first.quantity)


def draw_residuals(ranking: Ranking, source: Source, axes: Axes | None) -> Axes:
    """Under a law that fits, about 95% lie between the dotted lines, with no trend."""
    axes = axes or _new_axes()
    axes.axhline(0, color="grey", linewidth=1)
    for edge in (-2, 2):
        axes.axhline(edge, color="grey", linewidth=1, linestyle=":")
    axes.plot(_places(ranking, axes), ranking.points.residual, color="black", **_POINTS)
    quantity = f"standardised residual of {ranking.models[0].name[:24]}"
    return _label(axes, _covariate(ranking, source), quantity)


def _places(ranking: Ranking, axes: Axes) -> ArrayLike:
    """The points' satiations. Without any they stand side by side, on an axis without a scale."""
    if ranking.satiation_range:
        return ranking.points.satiation
    axes.set_xticks([])
    return (np.arange(count := len(ranking.points.rate)) + 0.5) / count


def _draw_points(
    axes: Axes, where: ArrayLike, rates: list[float], colour: ColorType, label: str | None = None
) -> None:
    """Rates that are corrected for unseen events can fall below zero by chance, and stand at it."""
    places, rate = np.asarray(where), np.asarray(rates)
    none = rate < 0
    axes.plot(places[~none], rate[~none], color=colour, label=label, **_POINTS)
    if none.any():
        style: dict[str, Any] = _POINTS | {"marker": "v", "markersize": 5, "clip_on": False}
        axes.plot(
            places[none],
            0 * rate[none],
            color=colour,
            label=label and "estimated below zero",
            **style,
        )


def _new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _literal(text: str) -> str:
    """Users' text, which matplotlib must neither read as mathematics nor hide."""
    return text.replace("$", r"\$").lstrip("_")


def _covariate(ranking: Ranking, source: Source) -> str:
    if not ranking.satiation_range:
        return "the data side by side (satiation S not recorded)"
    for role in ("prey", "unfed"):
        if role in source.columns:
            return shorten(f"satiation S, from {source.columns[role]}", 60)
    column = source.columns.get("satiation", "S")
    return "satiation S" if column.lower() in ("s", "satiation") else shorten(f"S = {column}", 60)


def _label(axes: Axes, across: str, up: str) -> Axes:
    axes.set(xlabel=_literal(across), ylabel=_literal(up))
    axes.spines[["top", "right"]].set_visible(False)
    return axes
