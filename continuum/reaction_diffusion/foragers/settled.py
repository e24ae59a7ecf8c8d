"""What the parabolic level needs to know of a settled forager at any points.

Taxis enters through the potential Φ(V) = ∫ χ/D dV. The flux is −D e^Φ (a e^−Φ)_x, which keeps its
meaning where the prey jump and χ V_x does not.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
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
#: A table that is made again and again as time passes has fewer, and is right to about 1e-5.
PIECES_IN_TIME = 128


class Values(NamedTuple):
    """Φ, D and the settled satiation by stage, and by mode its share of its stage."""

    potential: Array
    diffusion: Array
    satiation: Array
    shares: Array


class Limit(NamedTuple):
    """Which parabolic limit is taken: whether χ has its term from memory, and is there at all."""

    memory: bool = True
    taxis: bool = True


def table_edges(low: float, high: float, pieces: int) -> Array:
    """Prey densities that lie closest together where prey are scarce, and rates change most."""
    return low + (high - low) * np.linspace(0, 1, pieces + 1) ** 2


class Settled:
    """A forager's `Values` among prey densities from `low` to `high`.

    Where movement depends on position, animals may circulate, and then no potential gives their
    drift exactly. Φ is then taken at one place, and carried to each other place in a single
    `step`. `missed_by_prey` and `missed_by_place` give what that leaves out.

    Args:
        forager: the animal.
        low, high: the range of prey densities.
        limit: the terms of χ that count.
        origin: the x and y of that one place.
        time: the moment, if any rate depends on t.
    """

    def __init__(
        self,
        forager: Forager,
        low: float,
        high: float,
        limit: Limit,
        origin: Mapping[str, float],
        time: float = 0.0,
    ) -> None:
        self._pauses, self._limit = forager.changes_in_time, limit
        self.forager = forager.at_time(time)
        if len(forager.types) > 1 or forager.types.pace[0] != 1:
            self.forager = self.forager.replace(types=Types())
        #: The axes on which movement depends.
        self.axes = [a for a in AXES if any(a in r.variables for r in forager.movement_rates)]
        self._origin = {axis: origin[axis] for axis in self.axes}
        pieces = PIECES_IN_TIME if forager.changes_in_time else PIECES
        edges = table_edges(low, high, pieces) if high - low > 1e-8 * high else np.array([high])
        found = coefficients(self.forager, edges, memory=limit.memory, **self._origin)
        local = self._local(edges, found.satiation, self._origin)
        rises = self._rise_in_prey(edges[:-1], edges[1:], self._origin)
        potential = np.pad(rises, ((0, 0), (1, 0))).cumsum(axis=1)
        self._rows = np.concatenate([potential, local.diffusion, [found.satiation], local.shares])
        with np.errstate(all="ignore"):
            self._table = PchipInterpolator(edges, self._rows, axis=1) if edges.size > 1 else None

    def _local(
        self, prey: Array, satiation: Array, place: Mapping[str, Array | float]
    ) -> LocalState:
        """The local state, where each stage that moves at all has a finite D above zero.

        A forager whose rates change in time may stand still for a while, if it does so everywhere.
        """
        local = LocalState(self.forager, prey, satiation=satiation, **place)
        require_finite_diffusion(local)
        modes = list(self.forager.modes.values())
        for stage, diffusion in zip(self.forager.compartments, local.diffusion, strict=True):
            still, stuck = all(modes[i].still for i in stage.modes), diffusion == 0
            if stuck.any() and not (still or (self._pauses and stuck.all())):
                where = [f"{n} = {local.at[n][stuck][0]:.4g}" for n in ("V", *self.axes)]
                raise InputError(
                    f"{self._standstill(local, stage.modes, stuck)} is zero at {', '.join(where)}, "
                    "so foragers rest there for ever and D is zero. Keep it above zero, or use "
                    "another level."
                )
        return local

    def _standstill(
        self, local: LocalState, modes: tuple[int, ...], stuck: NDArray[np.bool_]
    ) -> str:
        """The rate that keeps animals still at the first of these places."""
        first = {name: values[stuck][0] for name, values in local.at.items()}
        name = list(self.forager.modes)[max(modes, key=lambda i: local.shares[i][stuck][0])]
        rates = self.forager.modes[name].rates
        keys = [key for key in rates if key == "speed" or key.startswith("to.")]
        key = next((k for k in keys if rates[k].variables and rates[k](**first) == 0), keys[-1])
        return f"{self.forager.rate_name(name, key)} = {str(rates[key])!r}"

    def _rise_in_prey(self, low: Array, high: Array, place: Mapping[str, Array | float]) -> Array:
        before, after = ({"V": prey, **place} for prey in (low, high))
        rises = potential_rise(self.forager, before, after, memory=self._limit.memory)
        return rises if self._limit.taxis else np.zeros(rises.shape)

    def _at_origin(self, prey: Array) -> Values:
        stages = len(self.forager.compartments)
        if self._table is None:
            rows = np.multiply.outer(self._rows[:, 0], np.ones(np.shape(prey)))
        else:  # Rounding could carry a share or a satiation below zero.
            rows = self._table(prey)
            np.maximum(rows[stages:], 0, out=rows[stages:])
        satiation = np.broadcast_to(rows[2 * stages], rows[:stages].shape)
        return Values(rows[:stages], rows[stages : 2 * stages], satiation, rows[2 * stages + 1 :])

    def at(self, prey: Array, place: Mapping[str, Array]) -> Values:
        """The values at points with these prey densities, and these x and y."""
        if not self.axes:
            return self._at_origin(prey)
        found = self._at_origin(np.broadcast_arrays(prey, *place.values())[0])
        there = self._local(prey, found.satiation[0], {axis: place[axis] for axis in self.axes})
        step = _step(self._local(prey, found.satiation[0], self._origin), there)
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
        satiation = self._at_origin(np.broadcast_arrays(prey, *before.values())[0]).satiation[0]
        origin, first, last = (
            self._local(prey, satiation, {axis: place[axis] for axis in self.axes})
            for place in (self._origin, before, after)
        )
        return _step(first, last) - (_step(origin, last) - _step(origin, first))


class AllSettled:
    """Several species' `Settled` as one, whose stages and modes are those of each in turn."""

    def __init__(self, species: Iterable[Settled]) -> None:
        self._species = list(species)

    def at(self, prey: Array, place: Mapping[str, Array]) -> Values:
        """`Settled.at` for the compartments of all species in turn."""
        prey = np.broadcast_arrays(prey, *place.values())[0]
        found = [each.at(prey, place) for each in self._species]
        return (
            found[0] if len(found) == 1 else Values(*map(np.concatenate, zip(*found, strict=True)))
        )

    def missed_by_prey(self, low: Array, high: Array, place: Mapping[str, Array]) -> Array:
        """`Settled.missed_by_prey` for the compartments of all species in turn."""
        return np.concatenate([each.missed_by_prey(low, high, place) for each in self._species])

    def missed_by_place(
        self, prey: Array, before: Mapping[str, Array], after: Mapping[str, Array]
    ) -> Array:
        """`Settled.missed_by_place` for the compartments of all species in turn."""
        return np.concatenate([each.missed_by_place(prey, before, after) for each in self._species])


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
