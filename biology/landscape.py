"""A prey density that was measured at points along a transect."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError
from ..core.formula import Array, Rate


class Landscape(Rate):
    """V(x) as straight lines between measured points, given in any order.

    Args:
        x: the positions (length).
        density: the prey density at each (prey/length).
        period: the distance after which the points repeat (length). Without one the density is
            undefined beyond them.

    Example:
        >>> Landscape([0, 2], [10, 30], period=4)(x=[1, 3, 6]).tolist()
        [20.0, 20.0, 30.0]
    """

    variables = frozenset({"x"})

    def __init__(self, x: ArrayLike, density: ArrayLike, *, period: float | None = None) -> None:
        x, density = np.asarray(x, dtype=float), np.asarray(density, dtype=float)
        if x.ndim != 1 or x.shape != density.shape or len(x) < 2:
            raise InputError("a landscape needs two or more positions, each with one density.")
        if not (np.isfinite(x).all() and np.isfinite(density).all() and (density >= 0).all()):
            raise InputError("a landscape's positions must be finite, and its densities 0 or more.")
        order = np.argsort(x)
        self.x, self.density, self.period = x[order], density[order], period
        if (repeated := self.x[1:][np.diff(self.x) == 0]).size:
            raise InputError(f"the landscape has two densities at x = {repeated[0]:g}. Keep one.")
        if period is not None:
            span, ends_differ = np.ptp(x), self.density[0] != self.density[-1]
            if span > period or (span == period and ends_differ):
                raise InputError(
                    f"the landscape spans {span:g} and cannot repeat every {period:g}. It must "
                    "be shorter than the period, or as long with equal densities at its ends."
                )

    def require_cover(self, length: float) -> None:
        """Refuse a domain that reaches beyond the points."""
        if self.period is None and (self.x[0] > 0 or self.x[-1] < length):
            raise InputError(
                f"the landscape runs from {self.x[0]:g} to {self.x[-1]:g}, but the domain from 0 "
                f"to {length:g}. Give densities for both ends, or a period."
            )

    def knots(self, low: float, high: float) -> Array:
        points = self.x
        if self.period is not None:
            first, last = (np.array([low, high]) - self.x[0]) // self.period
            points = np.unique(self.x + self.period * np.arange(first, last + 1)[:, None])
        return points[(points >= low) & (points <= high)]

    def _evaluate(self, values: Mapping[str, Array]) -> ArrayLike:
        if self.period is not None:
            return np.interp(values["x"], self.x, self.density, period=self.period)
        # A grid's last edge may pass the last point by a rounding error.
        slack = 1e-12 * np.ptp(self.x)
        inside = (values["x"] >= self.x[0] - slack) & (values["x"] <= self.x[-1] + slack)
        return np.where(inside, np.interp(values["x"], self.x, self.density), np.nan)

    def __str__(self) -> str:
        return f"a table of {len(self.x)} points from x = {self.x[0]:g} to {self.x[-1]:g}"
