"""What the parabolic equations need at many places at once: e^Φ, D, growth and drift."""

from typing import NamedTuple

import numpy as np

from ....biology.forager import Forager
from ....biology.local_state import LocalState
from ....core.formula import Array
from ...coefficients import coefficients, potential, require_finite_diffusion, require_no_jumps
from ..theories import NoTheory
from ..time_and_drift import drifts

#: Φ is kept within this of its peak, so that e^Φ and its inverse stay finite.
_DEEPEST = 300
#: A table of many prey densities has this many quantiles of them, and as many evenly spread.
_NODES = 2048


class Fields(NamedTuple):
    """Values by compartment at some places.

    Attributes:
        preference: ρ = e^Φ. Where movement depends on position there may be no Φ. Then ρ is in
            inverse proportion to the mean speed, and `potential_rise` gives what that leaves out.
        diffusion: D (length²/time).
        growth: the growth matrix of a rare population, by compartment twice over (1/time).
        drift: the mean drift, by compartment and axis (length/time).
    """

    preference: Array
    diffusion: Array
    growth: Array
    drift: Array


def moves_by_position(forager: Forager) -> bool:
    """Whether any speed, turning rate or switch depends on x or y."""
    return any(rate.variables & {"x", "y"} for rate in forager.movement_rates)


class SettledFields:
    """A forager's `Fields` at one time. What depends on the prey alone is read from a table.

    Args:
        forager: the animal.
        nodes: the table's rising prey densities. They must span all that are asked for.
        memory: whether χ has its term from memory.
        time: that at which the rates are taken.
    """

    def __init__(self, forager: Forager, nodes: Array, memory: bool, time: float = 0.0) -> None:
        self._forager, self._nodes = forager, nodes
        self._clock = clock = {"t": time} if forager.changes_in_time else {}
        local = LocalState(forager, nodes, satiation=None, **clock)
        self._table = {"satiation": local.satiation}
        if moves_by_position(forager):
            require_no_jumps(forager, memory)
            return
        require_untrapped(local, unless_everywhere=bool(clock))
        diffusion = coefficients(forager, nodes, memory=memory, **clock).diffusion
        climb = np.atleast_2d(potential(forager, nodes, memory=memory, **clock))
        self._table["climb"] = np.maximum(climb - climb.max(axis=1, keepdims=True), -_DEEPEST)
        self._table |= {"diffusion": np.atleast_2d(diffusion), "drift": _mean_drift(local)}
        if not any(rate.variables & {"x", "y"} for rate in forager.vital_rates):
            self._table["growth"] = local.growth_matrix()

    def at(self, prey: Array, **place: Array) -> Fields:
        """The fields at these x, or x and y, which have these prey densities."""
        rank = np.interp(prey, self._nodes, np.arange(self._nodes.size))
        below = rank.astype(int)
        rank -= below

        def read(name: str) -> Array:
            values = self._table[name]
            if not np.ptp(values, axis=-1).any():
                same = values[..., 0].reshape(*values.shape[:-1], *[1] * prey.ndim)
                return np.broadcast_to(same, (*values.shape[:-1], *prey.shape))
            return np.asarray(values[..., below] + rank * np.diff(values, append=0)[..., below])

        if "growth" in self._table:
            return Fields(np.exp(read("climb")), *map(read, Fields._fields[1:]))
        local = LocalState(self._forager, prey, satiation=read("satiation"), **place, **self._clock)
        growth = local.growth_matrix()
        if "climb" in self._table:
            return Fields(np.exp(read("climb")), read("diffusion"), growth, read("drift"))
        require_untrapped(local, unless_everywhere=bool(self._clock))
        require_finite_diffusion(local)
        speed = local.mean(local.speeds)
        return Fields(
            1 / np.where(speed > 0, speed, 1.0), local.diffusion, growth, _mean_drift(local)
        )


def _mean_drift(local: LocalState) -> Array:
    return np.stack([local.mean(each) for each in drifts(local).swapaxes(0, 1)], axis=1)


def table_nodes(*samples: Array) -> Array:
    """Prey densities for a table that serves these samples, and any density between them."""
    some = (np.unique(each.ravel()[:: 1 + each.size // 65_536]) for each in samples)
    low, high = min(each.min() for each in samples), max(each.max() for each in samples)
    quantiles = [each[np.linspace(0, each.size - 1, _NODES).astype(int)] for each in some]
    return np.unique([*quantiles, np.linspace(low, high, _NODES)])


def require_untrapped(local: LocalState, unless_everywhere: bool = False) -> None:
    """Refuse places at which a compartment that can move stands still for ever.

    With `unless_everywhere` it may stand still at all places at once, as at night.
    """
    modes = list(local.forager.modes.values())
    for part, speed in zip(local.forager.compartments, local.mean(local.speeds), strict=True):
        may_stop = unless_everywhere and not speed.any()
        if (speed == 0).any() and not (may_stop or all(modes[i].still for i in part.modes)):
            raise NoTheory(
                "resters never start again, or the speed is zero, where V = "
                f"{local.prey[speed == 0][0]:.4g}, so foragers are trapped there. Measure the "
                "result from a run instead."
            )
