"""The smallest release that spreads in spite of a strong Allee effect."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_banded

from ....core.diagnostics import LENGTH, Diagnostic
from ....core.formula import Array
from ...details import Detail
from ...planning.model_scales import ModelScales

#: The densities at which growth is tabulated, from zero to the capacity.
_DENSITIES = 129
#: The cells to a front width, and the steps to the time of the fastest reaction.
_CELLS, _STEPS = 6, 10
#: The radius is found to this share, up to this many front widths, in runs of at most these steps.
_TOLERANCE, _LARGEST, _MOST_STEPS = 0.01, 60, 20_000


@dataclass(frozen=True)
class CriticalSize(Detail):
    """The least radius (length) of a disc at capacity that spreads; None if every range shrinks."""

    critical_radius: float | None

    @property
    def note(self) -> Diagnostic:
        """This in words."""
        if self.critical_radius is None:
            needed = "no release of any practical size spreads"
        else:
            needed = (
                "a disc at capacity spreads only from a radius of about "
                f"{self.critical_radius:.2g}{LENGTH}"
            )
        text = f"There is an Allee effect: by the diffusion limit on even ground, {needed}."
        return Diagnostic("critical-size", text, "info")


def reaction_curve(scales: ModelScales) -> tuple[Array, float]:
    """The net growth at even shares of the capacity, and its steepest slope (both 1/time)."""
    shares = np.linspace(0, 1, _DENSITIES)
    reaction = shares * [scales.growth_at(share * scales.density) for share in shares]
    return reaction, float(np.abs(np.gradient(reaction, shares)).max())


def critical_size(scales: ModelScales) -> CriticalSize | None:
    """By bisection on runs of the radial diffusion equation; None without a strong Allee effect."""
    if scales.growth_when_rare > 0 or not scales.grows_in_company or scales.prey.live:
        return None
    reaction, rate = reaction_curve(scales)
    if np.trapezoid(reaction) <= 0:  # Then even a straight front retreats.
        return CriticalSize(None)
    small, large = 0.0, 2.0
    while not _spreads(large, reaction / rate):
        if (large := 2 * (small := large)) > 2 * _LARGEST:
            return CriticalSize(None)
    while large - small > _TOLERANCE * large:
        middle = (small + large) / 2
        small, large = (small, middle) if _spreads(middle, reaction / rate) else (middle, large)
    return CriticalSize(large * math.sqrt(scales.diffusion / rate))


def _spreads(radius: float, reaction: Array) -> bool:
    """Whether a disc grows, where D, the capacity and the fastest reaction are all 1."""
    faces = np.arange(math.ceil(_CELLS * (radius + 30)) + 1) / _CELLS
    areas, shares = np.diff(faces**2) / 2, np.linspace(0, 1, reaction.size)
    flows = np.append(faces[:-1], 0) * _CELLS / _STEPS
    matrix = np.array([-flows[:-1], areas + flows[:-1] + flows[1:], -flows[1:]])
    density = np.clip((radius - faces[:-1]) * _CELLS, 0, 1)
    least_growing = shares[(reaction > 0).argmax()]
    enough = (radius + 5) ** 2 / 2
    for _ in range(_MOST_STEPS):
        grown = density + np.interp(density, shares, reaction) / _STEPS
        density = solve_banded((1, 1), matrix, areas * grown, check_finite=False)
        if density[0] < 0.9 * least_growing or density @ areas > enough:
            break
    return bool(density @ areas > radius**2 / 2 and density[0] > least_growing)
