"""The dispersal kernel of a release: how far from it the animals are at the end."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ...bridge.experiments.dispersal import Dispersal
from ...bridge.measurement import Measurement
from ..labels import label
from ..scenarios.schema import Units
from ..scenarios.unit_words import unit_of_powers
from .style import GREY, finish, level_style, new_figure

#: The smallest share of the animals that is drawn.
_RAREST = 1e-3
#: The kernel of the agents is averaged over about this many bins.
_BINS = 15


def dispersal_figure(
    levels: Sequence[Measurement], intervals: Mapping[str, Any], units: Units | None
) -> Figure:
    """Each level's kernel and its share beyond each distance, with any band from the data."""
    figure, (density, tail) = new_figure(1, 2)
    farthest = 0.0
    for each in levels:
        distances, style = each.data["distance"], level_style(each.level)
        kernel = each.data["kernel"]
        if each.stochastic:
            shown = int((each.data["beyond"] > _RAREST).sum())
            kernel = kernel.coarsen(distance=max(shown // _BINS, 1), boundary="trim").mean()  # type: ignore[attr-defined]
        points: dict[str, Any] = {"linestyle": "none", "marker": "."} if each.stochastic else {}
        density.plot(kernel["distance"], kernel, **style | points)
        tail.plot(distances, each.data["beyond"], **style)
        farthest = max(farthest, float(np.interp(-_RAREST, -each.data["beyond"], distances)))
    if "beyond" in intervals:
        band: dict[str, Any] = {"color": GREY, "alpha": 0.25, "label": "95% band from the data"}
        tail.fill_between(intervals["distances"], *intervals["beyond"], linewidth=0, **band)
    if (record := levels[0].find(Dispersal)) and record.distance:
        tail.axvline(record.distance, color=GREY, linewidth=0.6)
        farthest = max(farthest, record.distance)
    density.set(xlim=(0, 1.1 * farthest), ylim=(0, None))
    tail.set(xlim=(0, 1.1 * farthest), yscale="log", ylim=(_RAREST, 1.1))
    across = label("position", units, "distance from the release")
    per_length = unit_of_powers(units, -1, 0, 0) or " per unit of distance"
    finish(density, across, f"share of the animals{per_length}", "Dispersal kernel")
    finish(tail, across, "share of the animals beyond it", "Its tail")
    return figure
