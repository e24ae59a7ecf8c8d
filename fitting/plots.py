"""Draws a fit on matplotlib axes, in the axes' own colours."""

from textwrap import shorten
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from .results import PROCESSES

if TYPE_CHECKING:
    from .fits import Fits

_DASHES = ("--", "-.", ":")
_POINTS = {"color": "black", "marker": "o", "linestyle": "", "markersize": 3, "alpha": 0.55}


def draw_laws(fits: "Fits", axes: Axes | None) -> Axes:
    """The data, every law, and the 95% band."""
    axes = axes or _new_axes()
    points = fits.ranking.points
    low, high = fits.satiation_range or (0, 1)
    satiation = np.linspace(low, high, 200)
    where = points.satiation if fits.satiation_range else np.full(len(points.rate), 0.5)
    axes.plot(where, points.rate, label="data, pooled" if points.pooled else "data", **_POINTS)  # type: ignore[arg-type]
    for place, model in enumerate(fits.models):
        (line,) = axes.plot(
            satiation,
            model.as_formula()(S=satiation),
            linestyle=_DASHES[place % 3] if place else "-",
            linewidth=1 if place else 2,
            zorder=1.5 if place else 3,
            label=_literal(f"{model.name[:40]} (weight {model.weight:.2f})"),
        )
        if not place:
            label = "95% band, law chosen afresh" if fits.ranking.resampled else "its 95% band"
            shade = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0, "label": label}
            axes.fill_between(satiation, *fits.band(satiation), **shade)  # type: ignore[arg-type]
    shown = np.r_[points.rate, fits.best.as_formula()(S=satiation)]
    least, most = np.min(shown[np.isfinite(shown)]), np.max(shown[np.isfinite(shown)])
    margin = 0.6 * (most - least) + 0.3 * abs(most)  # A poor law or a wide band may run off.
    bottom, top = axes.get_ylim()
    if margin:
        axes.set_ylim(max(bottom, least - margin), min(top, most + margin))
    unit = f" (per {fits.source.time_unit})" if fits.source.time_unit else ""
    axes.legend(frameon=False, fontsize="small")
    return _label(fits, axes, f"{fits.process} rate {PROCESSES[fits.process]}{unit}")


def draw_residuals(fits: "Fits", axes: Axes | None) -> Axes:
    """Under a law that fits, about 95% lie between the dotted lines, with no trend."""
    axes = axes or _new_axes()
    points = fits.ranking.points
    axes.axhline(0, color="grey", linewidth=1)
    for edge in (-2, 2):
        axes.axhline(edge, color="grey", linewidth=1, linestyle=":")
    axes.plot(points.satiation, points.residual, **_POINTS)  # type: ignore[arg-type]
    return _label(fits, axes, f"standardised residual of {fits.best.name[:24]}")


def _new_axes() -> Axes:
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def _literal(text: str) -> str:
    """Users' text, which matplotlib must neither read as mathematics nor hide."""
    return text.replace("$", r"\$").lstrip("_")


def _label(fits: "Fits", axes: Axes, quantity: str) -> Axes:
    covariate = fits.source.columns.get("satiation", "")
    if not fits.satiation_range:
        covariate = "satiation S (not recorded)"
    elif covariate.lower() in ("s", "satiation"):
        covariate = "satiation S"
    else:
        covariate = shorten(f"S = {covariate}", 60)
    axes.set(xlabel=_literal(covariate), ylabel=_literal(quantity))
    axes.spines[["top", "right"]].set_visible(False)
    return axes
