"""The spread that the parabolic limit leaves out where modes drift at different velocities.

An animal that switches between such modes gains on the mean drift and falls behind it at random.
That adds the diffusion Σ πᵢ δᵢ gᵢ, where π are the modes' shares, δ their drifts less the mean, and
g solves −Q g = δ for the matrix Q of the switches. For two modes it is π₁ π₂ (w₁ − w₂)²/(α + β).
It is of higher order in the limit, and so is small only if drifts are slow beside the speeds.
"""

import numpy as np

from ..biology.local_state import LocalState
from ..core.diagnostics import Diagnostic
from ..core.formula import Array

#: The extra diffusion is reported from this share of D on. It then changes a speed by about 1%.
_NOTABLE = 0.02


def extra_diffusion(local: LocalState) -> Array:
    """By compartment and place, that diffusion along the wind (length²/time)."""
    forager = local.forager
    drifts = np.zeros((local.prey.size, len(forager.modes), 2))
    for index, mode in enumerate(forager.modes.values()):
        for axis, drift in enumerate(mode.drift):
            drifts[:, index, axis] = drift(**local.at).ravel()
    found = []
    for part in forager.compartments:
        modes, count = list(part.modes), len(part.modes)
        shares = local.shares[modes].reshape(count, -1).T[:, None]
        rates = np.moveaxis(local.switching[np.ix_(modes, modes)].reshape(count, count, -1), -1, 0)
        ahead = drifts[:, modes] - shares @ drifts[:, modes]
        gains = np.linalg.pinv(np.eye(count) * rates.sum(axis=2, keepdims=True) - rates) @ ahead
        found.append((shares @ (ahead * gains)).sum(axis=(1, 2)))
    return np.array(found)


def unequal_drift_notes(local: LocalState, quantity: str = "") -> list[Diagnostic]:
    """A warning if, on average over these places and times, the extra diffusion matters."""
    if not local.forager.drifts:
        return []
    extra = extra_diffusion(local).sum(axis=1)
    own = local.diffusion.reshape(len(extra), -1).sum(axis=1)
    with np.errstate(all="ignore"):  # Drifts that differ only by rounding add nothing.
        share = float(np.where(extra > 1e-20 * own.max(), extra / own, 0).max())
    if not share >= _NOTABLE:
        return []
    size = f"about {share:.0%} of D" if share < np.inf else "all the spread of a stage"
    text = (
        "The parabolic limit leaves out the spread that comes from switching between modes with "
        f"different drifts. Along the wind that is {size}, so animals spread further than it says. "
        "The agents and the kinetic level include it."
    )
    return [Diagnostic("unequal-drifts", text, quantity=quantity)]
