"""Finds the hostile gaps that a finite population crosses only by chance."""

import numpy as np
from scipy import ndimage

from ...core.diagnostics import Diagnostic
from .places import Places

#: A gap is crossed without a wait if about this many animals to a front width get over it. Chance
#: then changes their number by under a fifth.
_SURE = 30.0
#: Gaps are marked if more than this share of the habitable ground lies beyond them.
_BEYOND = 0.02


def hostile_gaps(places: Places, scale: float) -> list[str]:
    """A warning, if wide gaps in which the population declines divide the habitable ground.

    Across a gap the density falls as exp(−x √(|r|/D)). The cut-off then crosses it at once or
    never, whereas animals cross after a wait.
    """
    grid, kind, inside = places.grid, places.kind, places.inside
    repeats = [3 if axis.periodic else 1 for axis in (grid.y, grid.x)]
    kind, inside = np.tile(kind, repeats), np.tile(inside, repeats)
    habitable = (places.best_growth[kind] > 0) & inside
    if not habitable.any() or (habitable == inside).all():
        return []
    spacings = grid.y.spacing, grid.x.spacing
    distance = ndimage.distance_transform_edt(~habitable, spacings)
    decay = np.sqrt(np.abs(places.best_growth) / places.diffusion)[kind]
    with np.errstate(invalid="ignore"):
        crowd = np.nan_to_num(scale * places.capacity * places.widths**grid.dimensions)
    depth = np.log(max(places.quantile(crowd, 0.5) / _SURE, 1.0))
    easy = habitable | (inside & ((2 * distance - min(grid.spacings)) * decay < depth))
    joined, by_walls = (
        np.bincount(ndimage.label(each)[0][habitable]).max() for each in (easy, inside)
    )
    if (beyond := (by_walls - joined) / habitable.sum()) <= _BEYOND:
        return []
    share = "Much" if max(repeats) > 1 else f"About {beyond:.0%}"
    text = (
        f"{share} of the habitable ground lies beyond hostile gaps that few animals get across. "
        "They cross by chance after a wait, but the cut-off crosses at once or never, so it may be "
        "far off there. Run the agents."
    )
    return [Diagnostic("hostile-gaps", text, "caution", "speed")]
