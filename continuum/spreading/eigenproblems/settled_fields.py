"""What the parabolic equation needs at many places at once: e^Φ, D and the settled state."""

from typing import NamedTuple

import numpy as np

from ....biology.forager import Forager
from ....biology.local_state import LocalState
from ....core.formula import Array
from ...coefficients import coefficients, potential, require_finite_diffusion, require_no_jumps
from ..theories import NoTheory

#: With more prey densities than this, values are interpolated in a table of about as many.
_TABLE = 20_000
#: Φ is kept within this of its peak, so that e^Φ and its inverse stay finite.
_DEEPEST = 300


class SettledFields(NamedTuple):
    """The settled state at some places. `preference` and `diffusion` have a row by compartment."""

    local: LocalState
    #: ρ = e^Φ, at most 1. Where movement depends on position there may be no Φ. Then ρ is in
    #: inverse proportion to the mean speed, and `potential_rise` gives what that leaves out.
    preference: Array
    diffusion: Array


def moves_by_position(forager: Forager) -> bool:
    """Whether any speed, turning rate or switch depends on x or y."""
    return any(rate.variables & {"x", "y"} for rate in forager.movement_rates)


def settled_fields(forager: Forager, prey: Array, memory: bool, **place: Array) -> SettledFields:
    """The fields at these places, which have these prey densities."""
    nodes = _nodes(prey)
    rank = np.interp(prey, nodes, np.arange(nodes.size))
    below = rank.astype(int)

    def interpolated(values: Array) -> Array:
        return values[..., below] + (rank - below) * np.diff(values, append=0)[..., below]

    satiation = interpolated(forager.settled_satiation(nodes))
    local = LocalState(forager, prey, satiation=satiation, **place)
    require_untrapped(local)
    if moves_by_position(forager):
        require_no_jumps(forager, memory)
        require_finite_diffusion(local)
        speed, diffusion = local.mean(local.speeds), local.diffusion
        climb = -np.log(np.where(speed > 0, speed, 1.0))
    else:
        columns = coefficients(forager, nodes, memory=memory).diffusion
        diffusion = interpolated(np.atleast_2d(columns))
        climb = interpolated(np.atleast_2d(potential(forager, nodes, memory=memory)))
    climb -= climb.max(axis=tuple(range(1, climb.ndim)), keepdims=True)
    return SettledFields(local, np.exp(np.maximum(climb, -_DEEPEST)), diffusion)


def _nodes(prey: Array) -> Array:
    """The distinct prey densities, or for very many their quantiles and an even spread."""
    if prey.size <= _TABLE:
        return np.unique(prey)
    some = np.sort(prey.ravel()[:: 1 + prey.size // 65_536])
    some = some[np.linspace(0, some.size - 1, 2048).astype(int)]
    return np.unique([*some, *np.linspace(prey.min(), prey.max(), 2048)])


def require_untrapped(local: LocalState) -> None:
    """Refuse places at which a compartment that moves elsewhere stands still for ever."""
    modes = list(local.forager.modes.values())
    for part, speed in zip(local.forager.compartments, local.mean(local.speeds), strict=True):
        if not all(modes[index].still for index in part.modes) and (speed == 0).any():
            raise NoTheory(
                f"resters never start again, or the speed is zero, where V = "
                f"{local.prey[speed == 0][0]:.4g}, so foragers are trapped there. Measure the "
                "result from a run instead."
            )
