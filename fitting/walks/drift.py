"""A velocity that all the animals share, as in a wind, a current or a migration.

It adds (velocity × lag)² to the mean squared displacement, which would pass for a larger D.
"""

from dataclasses import replace

import numpy as np
from scipy.special import fdtrc

from ...core.diagnostics import SPEED, Diagnostic
from ...core.formula import Array
from ..estimation.observations import sums
from ..trajectories.paths import Paths
from ..trajectories.steps import Steps
from .displacement import Displacements, measure_displacements

#: Animals that have no common direction are taken to drift with this chance at most.
_SIGNIFICANCE = 1e-3
#: A drift is left in if it makes up less than this share of the displacement at the longest lag.
#: The shorter lags decide D, so it then changes D by a few percent.
_LEAST_SHARE = 0.15


def displacements_without_drift(paths: Paths, notes: list[str]) -> Displacements:
    """The displacement about the animals' common drift, if they clearly have one."""
    steps = paths.steps
    data = measure_displacements(steps, confined=paths.arena is not None)
    # Stretches of one track may share a heading, so only separate animals can show a drift.
    if paths.arena or not paths.units_are_animals or not paths.oriented:
        return data
    if (velocity := _common_velocity(steps)) is None:
        return data
    share = float(np.sum(velocity**2) * data.lag[-1] ** 2 / data.plain[-1])
    if share < _LEAST_SHARE:
        return data
    size = f"{np.linalg.norm(velocity):.3g}{SPEED}"
    if not steps.on_line:
        size += f" ({velocity[0]:.3g} along x and {velocity[1]:.3g} along y)"
    text = (
        f"The animals drift in one direction, at {size}. That was taken out of their displacement, "
        "so D says how fast they move apart. The walk's modes may still be distorted by it, and a "
        "spread speed leaves it out unless the scenario gives a `drift`."
    )
    notes.append(Diagnostic("common-drift", text, "caution", "diffusion"))
    own = steps.move - steps.duration[:, None] * velocity
    return measure_displacements(replace(steps, move=own), confined=False)


def _common_velocity(steps: Steps) -> Array | None:
    """The mean velocity, if Hotelling's test between the animals tells it from zero."""
    time = sums(steps.unit, steps.duration * steps.usable)
    moved = np.column_stack([sums(steps.unit, axis * steps.usable) for axis in steps.move.T])
    count, dimensions = np.count_nonzero(time), moved.shape[1]
    if count <= dimensions:
        return None
    velocity = moved.sum(axis=0) / time.sum()
    residuals = (moved - time[:, None] * velocity) / time.sum()
    covariance = residuals.T @ residuals * count / (count - 1)
    statistic = velocity @ np.linalg.pinv(covariance) @ velocity
    ratio = statistic * (count - dimensions) / (dimensions * (count - 1))
    return velocity if fdtrc(dimensions, count - dimensions, ratio) < _SIGNIFICANCE else None
