"""Means of a field over boxes that need not line up with its cells, leaving out a map's walls."""

import numpy as np

from ...biology.habitat import Habitat
from ...core.formula import Array


class Boxes:
    """Boxes about the centres of a regular grid on a habitat.

    Args:
        habitat: the line or rectangle.
        shape: the number of boxes along x, or (along y, along x).
        side: the least side of a box (length). By default they tile the habitat, and larger ones
            overlap.

    Attributes:
        open_share: the share of each box that lies in the habitat and is not wall.
    """

    def __init__(self, habitat: Habitat, shape: tuple[int, ...], side: float = 0.0) -> None:
        extents = (habitat.width or 0.0, habitat.length)[-len(shape) :]
        #: By axis, the centre and the half side of each box as shares of the habitat.
        self._axes = [
            ((np.arange(count) + 0.5) / count, max(1 / count, side / extent) / 2)
            for count, extent in zip(shape, extents, strict=True)
        ]
        whole = np.ones((1,) * len(shape))
        self.open_share = self._averaged(
            whole if habitat.mask is None else habitat.mask.astype(float)
        )

    def means(self, field: Array) -> Array:
        """The mean over the open part of each box of a field that is zero in walls, or else NaN."""
        unknown = np.full(self.open_share.shape, np.nan)
        open_ = self.open_share > 1e-9
        return np.divide(self._averaged(field), self.open_share, out=unknown, where=open_)

    def _averaged(self, field: Array) -> Array:
        for centres, half in self._axes:  # Each pass takes the first axis, and puts it last.
            cells = len(field)
            below = np.concatenate([np.zeros((1, *field.shape[1:])), field.cumsum(axis=0)])
            ends = np.clip([centres - half, centres + half], 0, 1) * cells
            cell = np.minimum(ends.astype(int), cells - 1)
            part = (ends - cell).reshape(*cell.shape, *[1] * (field.ndim - 1))
            first, last = below[cell] + part * field[cell]
            field = np.moveaxis((last - first) / (2 * half * cells), 0, -1)
        return field
