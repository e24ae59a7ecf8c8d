"""The cells that hold a jump or a feature narrower than themselves.

One value of V and x cannot stand for such a cell. Its rates are means over points that cover each
feature at its true width. Movers are spread evenly across a cell, since they cross it at one speed.
Resters are spread as α/β.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...biology.capacity import local_capacity
from ...biology.forager import Forager
from ...biology.habitat import Habitat
from ...biology.local_state import LocalState
from ...core.formula import Array
from ...space.features import distance_to

#: A cell is rough if a rate's mean in it is this share of the rate's size from its central value,
_UNEVEN = 0.01
#: or if it takes this many nearly straight pieces to cover it.
_PIECES = 12


class RoughCells(NamedTuple):
    """The points of all rough cells. Those of cell i run from `starts[i]` to `starts[i + 1]`."""

    starts: NDArray[np.int64]
    #: V at each point; NaN for live prey, which have one density in a cell.
    prey: Array
    position: Array
    #: The share of the cell's movers and of its resters that each point stands for.
    movers: Array
    resters: Array


def find_rough_cells(
    forager: Forager, habitat: Habitat, prey: Array, released: float
) -> RoughCells:
    """The rough cells of an equal grid, whose cells have these mean prey densities.

    Rates are tried for a lone forager, and at the capacity or the `released` density if higher.
    """
    features, cells = habitat.features(forager), prey.size
    rule = features.quadrature(cells, order=2)
    centres, settled = habitat.grid(cells).x.centres, forager.settled_satiation(prey)
    local = prey[rule.cell] if habitat.prey.live else habitat.prey.at(rule.points)
    fine = {"S": settled[rule.cell], "V": local, "x": rule.points}
    rough = np.bincount(rule.cell) >= 2 * _PIECES
    rough |= distance_to(features.jumps, centres) < (0.5 - 1e-9) * habitat.length / cells
    with np.errstate(all="ignore"):  # A rate that is unusable is named when the run meets it.
        varying = [rate for rate in forager.rates.values() if rate.variables & {"V", "x"}]
        crowds = [0.0]
        if any(rate.variables & {"N", "Q"} for rate in varying):
            some = slice(None, None, 1 + cells // 32)
            capacity = local_capacity(LocalState(forager, prey[some], x=centres[some]))
            crowds.append(capacity[np.isfinite(capacity)].max(initial=released))
        for rate in varying:
            for crowd in crowds:
                means = rule.means(rate(**fine, N=crowd, Q=crowd))
                central = rate(S=settled, V=prey, x=centres, N=crowd, Q=crowd)
                rough |= np.abs(means - central) > _UNEVEN * np.abs(means).mean()
    starting = forager.starting(**fine)
    resting = forager.stopping(**fine) / np.maximum(starting, 1e-15 * starting.max() or 1.0)
    kept = rough[rule.cell]
    return RoughCells(
        np.searchsorted(rule.cell[kept], np.arange(cells + 1)).astype(np.int64),
        np.full(kept.sum(), np.nan) if habitat.prey.live else local[kept],
        rule.points[kept],
        rule.weights[kept],
        rule.weighted(resting).weights[kept],
    )
