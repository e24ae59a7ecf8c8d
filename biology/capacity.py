"""The density at which crowding stops a population from growing, place by place."""

import numpy as np

from ..core.formula import Array
from .local_state import LocalState

#: The total densities that are tried. They span every sensible choice of units, and lie close
#: enough together (6% apart) that an Allee effect does not both begin and end between two.
TRIAL_DENSITIES = np.geomspace(1e-24, 1e24, 1921)
#: Halving the gap between two trial densities this often leaves only rounding.
_HALVINGS = 46
#: The shares of the compartments are updated until they change by less than this, or this often.
_SETTLED, _MOST_UPDATES = 1e-9, 60
#: At most about this many growth rates are worked out in one array.
_BATCH = 2**18


def local_capacity(local: LocalState) -> Array:
    """By compartment, the densities at which a population would settle if it stayed in place.

    Where there are several steady states, this is the densest stable one. It is zero where no
    density replaces itself, and infinite where crowding never stops growth.
    """
    composition = local.composition()
    for _ in range(_MOST_UPDATES):
        total = _total_capacity(local, composition)
        updated = local.composition(composition * np.where(np.isfinite(total), total, 0.0))
        if np.abs(updated - composition).max() < _SETTLED:
            break
        composition = (composition + 3 * updated) / 4
    return np.where(composition > 0, total, 0.0) * composition


def _total_capacity(local: LocalState, composition: Array) -> Array:
    """The highest total density, in these shares, at which growth turns into decline."""
    shape = local.prey.shape
    if not local.forager.feels_crowding:
        return np.where(local.growth() > 0, np.inf, 0.0)
    # Compartments make each growth rate dear, so then only every eighth density is tried.
    trials = TRIAL_DENSITIES[:: 1 if len(composition) == 1 else 8]
    batches = np.array_split(trials, 1 + trials.size * local.prey.size // _BATCH)
    rates = np.concatenate(
        [
            local.growth(composition[:, None] * b.reshape(-1, *[1] * len(shape)))
            for b in batches
            if b.size
        ]
    )
    ends = (rates[:-1] > 0) & (rates[1:] <= 0)
    last = len(ends) - 1 - ends[::-1].argmax(axis=0)
    low, high = trials[last], trials[last + 1]
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        grows = local.growth(composition * middle) > 0
        low, high = np.where(grows, middle, low), np.where(grows, high, middle)
    return np.where(ends.any(axis=0), high, np.where((rates > 0).any(axis=0), np.inf, 0.0))
