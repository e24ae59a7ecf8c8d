"""The law of the angle by which a mover in the plane turns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from ..core.errors import InputError, suggest
from ..core.formula import Array

AngleLaw = Literal["uniform", "von-mises", "wrapped-cauchy"]
#: Past this mean cosine, the Bessel functions of a von Mises law cannot be evaluated.
_SHARPEST = 1 - 1e-8


@dataclass(frozen=True)
class TurnAngle:
    """The change of heading at one turn, which is as likely to the left as to the right.

    Args:
        law: "uniform", "von-mises" or "wrapped-cauchy".
        mean_cosine: ψ = E cos θ, between −1 and 1. It is 0 for uniform angles. Positive values
            favour going on ahead, and negative ones turning back.

    Example:
        >>> TurnAngle("wrapped-cauchy", 0.5).moments([1, 2]).tolist()
        [0.5, 0.25]
    """

    law: AngleLaw = "uniform"
    mean_cosine: float = 0.0

    def __post_init__(self) -> None:
        if self.law not in get_args(AngleLaw):
            hint = suggest(str(self.law), get_args(AngleLaw))
            raise InputError(f"there is no law of turning angles called {self.law!r}. {hint}")
        if not abs(self.mean_cosine) < _SHARPEST:
            raise InputError(
                f"mean_cosine is {self.mean_cosine:g}; it must be above −1 and below 1."
            )
        if self.law == "uniform" and self.mean_cosine:
            raise InputError(
                f"uniform angles have a mean_cosine of 0, not {self.mean_cosine:g}. Leave it out, "
                "or choose the law 'von-mises' or 'wrapped-cauchy'."
            )

    @cached_property
    def concentration(self) -> float:
        """κ of the von Mises law that has this mean cosine. It has the sign of ψ."""
        size = abs(self.mean_cosine)
        if size < 1e-8:
            return 2 * self.mean_cosine
        from scipy.optimize import brentq
        from scipy.special import i0e, i1e

        root = brentq(lambda k: i1e(k) / i0e(k) - size, size, 2 / (1 - size), xtol=1e-14 * size)
        return math.copysign(root, self.mean_cosine)

    def moments(self, orders: ArrayLike) -> Array:
        """E cos jθ for each whole number j in `orders`."""
        order = np.abs(np.asarray(orders, dtype=int))
        if self.law != "von-mises":
            return np.asarray(float(self.mean_cosine) ** order)
        from scipy.special import ive

        return np.asarray(ive(order, self.concentration) / ive(0, self.concentration))

    def density(self, angles: ArrayLike) -> Array:
        """The probability density (1/radian) at these angles (radians)."""
        cosine, psi = np.cos(np.asarray(angles, dtype=float)), self.mean_cosine
        if self.law != "von-mises":
            return np.asarray((1 - psi**2) / (1 + psi**2 - 2 * psi * cosine) / math.tau)
        from scipy.special import i0e

        kappa = self.concentration
        return np.asarray(np.exp(kappa * cosine - abs(kappa)) / (math.tau * i0e(kappa)))

    def __str__(self) -> str:
        if self.law == "uniform":
            return "uniform"
        return f"{self.law}, mean cosine {self.mean_cosine:.4g}"
