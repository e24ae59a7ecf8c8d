"""How one compartment moves and grows in each cell of the ground, as numbers for a compiled loop.

Its density is e^Φ u, and its flux is −D e^Φ ∇u. Cells whose growth is alike are of one kind, and
each kind has a table of growth per head against density.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import exprel

from ...biology.capacity import local_capacity
from ...biology.community import Community
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...biology.local_state import LocalState
from ...core.errors import InputError
from ...core.formula import Array, Formula, Rate
from ...core.tables import CellValue
from ...space.grid import AXES, Grid
from ..reaction_diffusion.foragers.ground import Ground
from ..reaction_diffusion.foragers.settled import Limit, Settled

#: A table has 2**3 densities to each doubling, from this many doublings below the capacity.
PIECE_BITS, _DOUBLINGS_BELOW = 3, 14
#: Cells are of one kind if their rates agree to the first of these shares that leaves few kinds.
_ALIKE, _MOST_KINDS = (0.004, 0.01, 0.03), 30_000
#: The highest capacity is looked for at this many places, and no table ends below this multiple.
_CAPACITY_PLACES, _HEADROOM = 128, 4

#: The mean growth and births per head in each cell, or in those with given flat indices, at a
#: mean density.
_Rates = Callable[[float, NDArray[np.intp] | None], tuple[Array, Array]]


def obstacle(forager: Forager, prey: Prey) -> str:
    """What about this model the cut-off cannot honour, or "" if there is nothing."""
    steering = {name for rate in forager.movement_rates for name in rate.variables}
    remembers = "S" in steering and not prey.uniform
    several = sum(not mode.still for mode in forager.modes.values()) > 1
    found = {
        "live prey": prey.live,
        "rates that change with time": forager.changes_in_time or prey.changes_in_time,
        "a drift": forager.drifts,
        "several types or life stages": len(forager.compartments) > 1,
        "a population that crowding does not limit": not forager.feels_crowding,
        "movement that depends on position, together with memory of uneven prey or with several "
        "moving modes": bool(steering & set(AXES)) and (remembers or several),
    }
    return next((what for what, present in found.items() if present), "")


@dataclass(frozen=True)
class Places:
    """The coefficients on a grid. Fields have the shape (ny, nx), with one row on a line.

    Attributes:
        grid: the cells. A solver may divide them further.
        weight: a field of e^Φ.
        conductivities: D e^Φ along x and along y. Along its own axis each holds a face, a cell, a
            face and so on. It is zero at a wall.
        kind: a field of indices into the attributes below.
        diffusion, births: by kind, D and the births per head of a rare population.
        densities, growth: the growth per head by kind and by these densities, which start at zero.
    """

    grid: Grid
    weight: Array
    conductivities: tuple[Array, Array]
    kind: NDArray[np.uint32]
    diffusion: Array
    births: Array
    densities: Array
    growth: Array

    @property
    def inside(self) -> NDArray[np.bool_]:
        """A field that is False in walls."""
        return self.grid.inside.reshape(self.kind.shape)

    @cached_property
    def shares(self) -> Array:
        """By kind, its share of the open ground."""
        counts = np.bincount(self.kind[self.inside], minlength=len(self.growth))
        return np.asarray(counts / counts.sum())

    @cached_property
    def best_growth(self) -> Array:
        """By kind, the highest growth per head at any density (1/time)."""
        return np.asarray(self.growth.max(axis=1))

    @cached_property
    def widths(self) -> Array:
        """By kind, √(D/r) (length); infinite where nothing grows."""
        with np.errstate(divide="ignore"):
            return np.sqrt(self.diffusion / np.maximum(self.best_growth, 0))

    @cached_property
    def capacity(self) -> Array:
        """By kind, the highest tabulated density that still grows."""
        return np.asarray(np.where(self.growth > 0, self.densities, 0).max(axis=1))

    def quantile(self, by_kind: Array, share: float) -> float:
        """A quantile over the ground in which a population grows, or else over all of it."""
        weights = self.shares * (self.best_growth > 0)
        order = np.argsort(by_kind)
        below = np.cumsum((weights if weights.any() else self.shares)[order])
        return float(by_kind[order][np.searchsorted(below, max(share, 1e-12) * below[-1])])


def follows_map(forager: Forager, habitat: Habitat) -> bool:
    """Whether the habitat is a map, and no rate changes within any of its cells."""

    def varies(rate: Rate) -> bool:
        if not isinstance(rate, Formula):
            return bool(rate.variables & set(AXES))
        rest = rate.expression.replace(CellValue, lambda table, *_: table)
        return any(each.name in rate.variables & set(AXES) for each in rest.free_symbols)

    mapped = habitat.prey.map
    return bool(mapped and not mapped.periodic) and not any(map(varies, forager.terms.values()))


def on_map(forager: Forager, habitat: Habitat, released: float = 0.0) -> Places:
    """The coefficients on a map's own cells. `released` is the highest density at the start."""
    assert habitat.prey.map is not None
    prey = habitat.prey.map.density
    grid = habitat.grid((prey.shape[1], prey.shape[0]))
    at = dict(zip(AXES, np.broadcast_arrays(*grid.places.values()), strict=True))
    origin = {axis: float(places[grid.inside][0]) for axis, places in at.items()}
    at = {axis: np.where(grid.inside, places, origin[axis]) for axis, places in at.items()}
    prey = np.where(grid.inside, prey, prey[grid.inside][0])  # A wall has no rates of its own.
    values = Settled(forager, prey.min(), prey.max(), Limit(), origin).at(prey, at)
    weight = np.exp(values.potential[0] - values.potential[0].max())
    diffusion = values.diffusion[0] * forager.types.pace[0] ** 2
    own, conductivities = diffusion * weight * grid.inside, []
    for axis, index in zip(grid.axes, (1, 0), strict=True):
        padding = [(int(each == index),) * 2 for each in (0, 1)]
        padded = np.pad(own, padding, "wrap" if axis.periodic else "edge")
        before, after = (np.delete(padded, end, index) for end in (-1, 0))
        faces = 2 * before * after / np.maximum(before + after, np.finfo(float).tiny)
        conductivities.append(_interleaved(faces, own, index))
    everywhere = LocalState(forager, prey, satiation=values.satiation[0], **at)
    chosen: list[LocalState] = []

    def rates(density: float, cells: NDArray[np.intp] | None) -> tuple[Array, Array]:
        if cells is not None and not chosen:
            chosen.append(_some(everywhere, cells))
        return _per_head(everywhere if cells is None else chosen[0], np.array(density))

    top = highest_capacity(everywhere)
    return _sorted(grid, weight, conductivities, diffusion, rates, top, released)


def on_grid(forager: Forager, habitat: Habitat, grid: Grid, released: float = 0.0) -> Places:
    """The coefficients on any grid, from the exact cell means of the parabolic level."""
    ground = Ground(Community(forager), habitat, grid, Limit())
    prey, values, movement = ground.in_fixed_prey(0.0)
    potential, pace = movement.potential[0], forager.types.pace[0]
    weight, conductivities = np.exp(potential - potential.max()), []
    inside, within = grid.inside.reshape(weight.shape), []
    for name, index in zip(AXES, (1, 0), strict=True):
        padding = [(int(each == index),) * 2 for each in (0, 1)]
        mode: Literal["wrap", "edge"] = "wrap" if getattr(grid, name).periodic else "edge"
        logs, open_ = (np.pad(each, padding, mode) for each in (np.log(weight), inside))
        before, after = (np.delete(logs, end, index) for end in (-1, 0))
        faces = np.zeros(before.shape)
        if name in movement.on_faces:
            faces = pace**2 * movement.on_faces[name][0] * np.exp(before) / exprel(before - after)
            within.append((np.delete(faces, -1, index) + np.delete(faces, 0, index)) / 2)
        faces = faces * np.delete(open_, -1, index) * np.delete(open_, 0, index)
        conductivities.append(_interleaved(faces, within[-1] * inside, index))
    local = LocalState(forager, prey, satiation=values.satiation[0], **ground.rule.at)
    settled = np.exp(values.potential[0])
    rule, gathering = ground.rule.weighted(settled), ground.rule.spread(ground.rule.means(settled))

    def rates(density: float, cells: NDArray[np.intp] | None) -> tuple[Array, Array]:
        found = _per_head(local, density * settled / gathering)
        growth, births = (ground.tiled(rule.means(each)) for each in found)
        return (growth, births) if cells is None else (growth.flat[cells], births.flat[cells])

    diffusion = np.mean(within, axis=0) / weight
    top = highest_capacity(local)
    return _sorted(grid, weight, conductivities, diffusion, rates, top, released)


def highest_capacity(local: LocalState) -> float:
    """The highest density at which any of these places would settle; zero if there is none."""
    growth, top = local.growth().ravel(), 0.0
    for _ in range(2):  # The second time, places are ranked by their growth at that density.
        order = np.unique(growth, return_index=True)[1]
        several = len(local.forager.compartments) > 1  # Their search is costly.
        count = min(order.size, 4 if several else _CAPACITY_PLACES)
        found = local_capacity(
            _some(local, order[np.linspace(order.size - 1, 0, count).astype(int)])
        ).sum(axis=0)
        top = float(found[np.isfinite(found)].max(initial=top))
        growth = local.growth(local.composition() * (top or 1.0)).ravel()
    return top


def _some(local: LocalState, cells: NDArray[np.intp]) -> LocalState:
    at = {name: values.flat[cells] for name, values in local.at.items()}
    return LocalState(local.forager, at.pop("V"), satiation=at.pop("S"), **at)


def _per_head(local: LocalState, density: Array) -> tuple[Array, Array]:
    with np.errstate(all="ignore"):
        births, deaths = local.vital_rates(local.crowding(density[None]))
        return local.mean(births - deaths)[0], local.mean(births)[0]


def _interleaved(faces: Array, cells: Array, index: int) -> Array:
    shape = list(cells.shape)
    shape[index] = 2 * shape[index] + 1
    found = np.empty(shape)
    along = np.moveaxis(found, index, 0)
    along[::2], along[1::2] = np.moveaxis(faces, index, 0), np.moveaxis(cells, index, 0)
    return found


def _sorted(
    grid: Grid,
    weight: Array,
    conductivities: list[Array],
    diffusion: Array,
    rates: _Rates,
    capacity: float,
    released: float,
) -> Places:
    """Sort the cells into kinds, and tabulate the growth of each."""
    usual = capacity or released or 1.0
    rare, births = rates(0.0, None)
    traits = [rare, births, *(rates(share * usual, None)[0] for share in (0.1, 0.5, 1.0))]
    if not np.isfinite(traits).all():
        raise InputError("births or deaths are not finite at some densities up to the capacity.")
    floor = 0.01 * (np.max(traits) or 1.0)  # Smaller rates than this differ by little that matters.
    logs = [np.log(diffusion), *(np.arcsinh(each / floor) for each in traits)]
    for alike in _ALIKE:
        kind = np.zeros(weight.size, dtype=np.int64)
        for each in logs:
            steps = np.round((each - each.min()) / alike).astype(np.int64).ravel()
            codes = kind * (steps.max() + 1) + steps
            _, first, kind = np.unique(codes, return_index=True, return_inverse=True)
        if first.size <= _MOST_KINDS:
            break
    else:
        raise InputError(f"the ground has over {_MOST_KINDS:,} kinds of place. Use fewer classes.")
    # Density over e^Φ never passes its highest value at the start or at any capacity.
    top = _HEADROOM * max(usual, released) / weight.min()
    doublings = np.arange(np.floor(np.log2(usual)) - _DOUBLINGS_BELOW, np.log2(top) + 1)
    within = 1 + np.arange(2**PIECE_BITS) / 2**PIECE_BITS
    densities = np.concatenate([[0.0], np.outer(2**doublings, within).ravel()])
    growth = np.transpose([rates(density, first)[0] for density in densities]).copy()
    for column in range(1, densities.size):  # A rate may overflow at densities that never occur.
        lost = ~np.isfinite(growth[:, column])
        growth[lost, column] = growth[lost, column - 1]
    kinds = kind.reshape(weight.shape).astype(np.uint32)
    along_x, along_y = conductivities
    by_kind = diffusion.flat[first], births.flat[first]
    return Places(grid, weight, (along_x, along_y), kinds, *by_kind, densities, growth)
