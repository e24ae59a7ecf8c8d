"""What the parabolic level needs to know of a settled forager at any points.

Taxis enters through the potential Φ(V) = ∫ χ/D dV. The flux is −D e^Φ (a e^−Φ)_x, which keeps its
meaning where the prey jump and χ V_x does not.

Types differ only in pace, which multiplies D by its square and leaves Φ alone. So all is worked out
for a pace of 1. The compartments of that one type are called stages here.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from ....biology.forager import Forager
from ....biology.local_state import LocalState
from ....biology.modes import Types
from ....core.errors import InputError
from ....core.formula import Array
from ....space.grid import AXES
from ...coefficients import coefficients, potential_rise, require_finite_diffusion

#: A table over V has this many pieces, which makes it right to about 1e-8 for smooth rates.
PIECES = 1024


class Values(NamedTuple):
    """Φ and D by stage, the settled satiation, and by mode its share of its stage."""

    potential: Array
    diffusion: Array
    satiation: Array
    shares: Array


def table_edges(low: float, high: float, pieces: int = PIECES) -> Array:
    """Prey densities that lie closest together where prey are scarce, and rates change most."""
    return low + (high - low) * np.linspace(0, 1, pieces + 1) ** 2


class Settled:
    """A forager's `Values` among prey densities from `low` to `high`.

    Where movement depends on position, animals may circulate, and then no potential gives their
    drift exactly. Φ is then taken at one place, and carried to each other place in a single
    `step`. `missed_rise` gives what that leaves out.

    Args:
        forager: the animal.
        low, high: the range of prey densities.
        memory: whether χ has its term from memory.
        origin: the x and y of that one place.
    """

    def __init__(
        self, forager: Forager, low: float, high: float, memory: bool, origin: Mapping[str, float]
    ) -> None:
        self.forager, self._memory = forager.replace(types=Types()), memory
        #: The axes on which movement depends.
        self.axes = [a for a in AXES if any(a in r.variables for r in forager.movement_rates)]
        self._origin = {axis: origin[axis] for axis in self.axes}
        edges = table_edges(low, high) if high - low > 1e-8 * high else np.array([high])
        found = coefficients(self.forager, edges, memory=memory, **self._origin)
        local = self._local(edges, found.satiation, self._origin)
        rises = self._rise_in_prey(edges[:-1], edges[1:], self._origin)
        potential = np.pad(rises, ((0, 0), (1, 0))).cumsum(axis=1)
        self._rows = np.concatenate([potential, local.diffusion, [found.satiation], local.shares])
        with np.errstate(all="ignore"):
            self._table = PchipInterpolator(edges, self._rows, axis=1) if edges.size > 1 else None

    def _local(
        self, prey: Array, satiation: Array, place: Mapping[str, Array | float]
    ) -> LocalState:
        """The local state, where each stage that moves at all has a finite D above zero."""
        local = LocalState(self.forager, prey, satiation=satiation, **place)
        require_finite_diffusion(local)
        modes = list(self.forager.modes.values())
        for stage, diffusion in zip(self.forager.compartments, local.diffusion, strict=True):
            if not all(modes[i].still for i in stage.modes) and (stuck := diffusion == 0).any():
                where = [f"{n} = {local.at[n][stuck][0]:.4g}" for n in ("V", *self.axes)]
                raise InputError(
                    f"{self._standstill(local, stage.modes, stuck)} is zero at {', '.join(where)}, "
                    "so foragers rest there for ever and D is zero. Keep it above zero, or use "
                    "another level."
                )
        return local

    def _standstill(self, local: LocalState, modes: tuple[int, ...], stuck: Array) -> str:
        """The rate that keeps animals still at the first of these places."""
        first = {name: values[stuck][0] for name, values in local.at.items()}
        name = list(self.forager.modes)[max(modes, key=lambda i: local.shares[i][stuck][0])]
        rates = self.forager.modes[name].rates
        keys = [key for key in rates if key == "speed" or key.startswith("to.")]
        key = next((k for k in keys if rates[k].variables and rates[k](**first) == 0), keys[-1])
        return f"{self.forager.rate_name(name, key)} = {str(rates[key])!r}"

    def _rise_in_prey(self, low: Array, high: Array, place: Mapping[str, Array | float]) -> Array:
        before, after = ({"V": prey, **place} for prey in (low, high))
        return potential_rise(self.forager, before, after, memory=self._memory)

    def _at_origin(self, prey: Array) -> Values:
        stages = len(self.forager.compartments)
        if self._table is None:
            rows = np.multiply.outer(self._rows[:, 0], np.ones(np.shape(prey)))
        else:  # Rounding could carry a share or a satiation below zero.
            rows = self._table(prey)
            np.maximum(rows[stages:], 0, out=rows[stages:])
        return Values(
            rows[:stages], rows[stages : 2 * stages], rows[2 * stages], rows[2 * stages + 1 :]
        )

    def at(self, prey: Array, place: Mapping[str, Array]) -> Values:
        """The values at points with these prey densities, and these x and y."""
        if not self.axes:
            return self._at_origin(prey)
        found = self._at_origin(np.broadcast_arrays(prey, *place.values())[0])
        there = self._local(prey, found.satiation, {axis: place[axis] for axis in self.axes})
        step = _step(self._local(prey, found.satiation, self._origin), there)
        return Values(found.potential + step, there.diffusion, found.satiation, there.shares)

    def missed_by_prey(self, low: Array, high: Array, place: Mapping[str, Array]) -> Array:
        """By stage, the rise that Φ misses between two prey densities at the same place."""
        ends = [self.at(prey, place).potential for prey in (low, high)]
        own = {axis: place[axis] for axis in self.axes}
        return self._rise_in_prey(low, high, own) - (ends[1] - ends[0])

    def missed_by_place(
        self, prey: Array, before: Mapping[str, Array], after: Mapping[str, Array]
    ) -> Array:
        """By stage, the rise that Φ misses between two neighbouring places with the same prey."""
        satiation = self._at_origin(np.broadcast_arrays(prey, *before.values())[0]).satiation
        origin, first, last = (
            self._local(prey, satiation, {axis: place[axis] for axis in self.axes})
            for place in (self._origin, before, after)
        )
        return _step(first, last) - (_step(origin, last) - _step(origin, first))


def _step(before: LocalState, after: LocalState) -> Array:
    """By stage, the rise of Φ between two places that have the same prey.

    With w = uᵀM⁻¹ and v = u∘π, dΦ = −w·dv / w·v. This holds w at its mean direction, which is
    exact if only one mode moves, and otherwise of second order in the distance.
    """
    weights = np.zeros(after.speeds.shape)
    with np.errstate(invalid="ignore"):
        for stage in after.forager.compartments:
            for own in (local.flux_weights[list(stage.modes)] for local in (before, after)):
                weights[list(stage.modes)] += np.nan_to_num(own / own.sum(axis=0))
        first, last = (each.total(weights * each.speeds * each.shares) for each in (before, after))
        return np.where(first == last, 0.0, np.log(first / last))
