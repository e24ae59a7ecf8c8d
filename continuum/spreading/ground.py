"""A piece of fixed prey that stands for a whole landscape, with the forager that lives on it."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ...biology.compartments import Compartment, reachable
from ...biology.forager import Forager
from ...biology.habitat import Prey
from ...biology.local_state import LocalState
from ...biology.rotation import unit_vector
from ...core.errors import InputError
from ...core.formula import Array
from ...space.cell_graph import CellGraph, middles, subdivide
from ...space.grid import AXES
from .theories import LinearTheory, NoTheory
from .time_and_drift import drifts, sample_times, time_span, time_steps

#: The square of a higher speed, times or over a rate, could overflow.
_HIGHEST_SPEED = 1e100


class Ground(ABC):
    """Fixed prey, a forager, and a sample of the places on which they meet.

    Args:
        forager, prey: the animal and its prey.
        length: its longest extent (length).
        places: the x, and if it matters the y, of places that meet every feature.
        absorbing: whether foragers are lost at any of its ends.

    Attributes:
        local: the forager's settled state at each of the places, for each of the `times` in turn.
        followed: the indices of the compartments that an eigenproblem on it follows.
    """

    #: The direction of its x axis on the landscape that it was taken from, in degrees.
    angle = 0.0
    #: Whether it has jumps, or walls, that may slant or meet.
    has_corners = False

    def __init__(
        self, forager: Forager, prey: Prey, length: float, places: dict[str, Array], absorbing: bool
    ) -> None:
        self.forager, self.prey, self.length, self.absorbing = forager, prey, length, absorbing
        #: Times that show what the rates do; only 0 if they do not change.
        self.times = sample_times(forager, prey)
        self._places = places["x"].size
        places = {name: np.tile(at, self.times.size) for name, at in places.items()}
        places |= self._clock(np.repeat(self.times, self._places))
        densities = prey.at(places["x"], places.get("y", 0.0), places.get("t", 0.0))
        if np.ptp(densities) < 1e-9 * densities.max():  # It is uniform but for rounding.
            densities[:] = densities.max()
        self.local = LocalState(forager, densities, satiation=None, **places)
        self.followed = list(range(len(forager.compartments)))
        #: Prey densities from the lowest to the highest.
        self.prey_range = np.linspace(densities.min(), densities.max(), 65)
        if (fastest := self.local.speeds.max()) > _HIGHEST_SPEED:
            raise InputError(
                f"the forager's speed is {fastest:.3g}, which is too large to calculate with. "
                "Check the speed and its units."
            )

    @property
    def changes_in_time(self) -> bool:
        """Whether any rate, drift or prey density depends on t."""
        return self.forager.changes_in_time or self.prey.changes_in_time

    def _clock(self, time: Array | float) -> dict[str, Any]:
        return {"t": time} if self.changes_in_time else {}

    def state(self, places: Mapping[Any, Array], time: Array | float = 0.0) -> LocalState:
        """The forager's settled state at these x, or x and y."""
        prey = self.prey.at(places["x"], places.get("y", 0.0), time)
        return LocalState(self.forager, prey, satiation=None, **places, **self._clock(time))

    def places(self, indices: NDArray[np.intp]) -> dict[str, Array]:
        """The x, and if it matters the y, at these indices in `local`."""
        return {axis: at[indices] for axis, at in self.local.at.items() if axis in AXES}

    def at_all_times(self, indices: NDArray[np.intp]) -> NDArray[np.intp]:
        """The indices in `local` of these places, at each of the `times`."""
        places = np.unique(indices % self._places)
        return (self._places * np.arange(self.times.size)[:, None] + places).ravel()

    @property
    @abstractmethod
    def uniform(self) -> bool:
        """Whether every place in it is alike."""

    @property
    @abstractmethod
    def sample_indices(self) -> NDArray[np.intp]:
        """Some hundreds of the sampled places, enough to show how a rate depends on position."""

    @property
    @abstractmethod
    def mesh(self) -> CellGraph:
        """A coarse grid, for rough means and a rough model of diffusion."""

    @abstractmethod
    def faces(self) -> list[Array]:
        """The faces, along each of its axes, of the coarsest grid that shows every feature."""

    @abstractmethod
    def cells(self, faces: Sequence[Array]) -> CellGraph:
        """The grid that has these faces along each of its axes."""

    def require(self, theory: LinearTheory) -> None:
        """Refuse a theory that does not hold here."""
        if obstacle := theory.obstacle(self.forager):
            raise NoTheory(obstacle)
        if self.changes_in_time and theory.mean_satiation:
            raise NoTheory("the two-stream level has no theory for prey that change with time.")
        if self.changes_in_time and not time_span(self.forager, self.prey).repeats:
            raise NoTheory(
                "the rates change with time and do not repeat, so there is no single long-run "
                "speed or growth. If they do repeat, give time.period. Otherwise a run gives the "
                "mean over its own time."
            )

    @property
    def sampled_satiation_range(self) -> tuple[float, float]:
        """The lowest and highest satiation that occur."""
        return float(self.local.satiation.min()), float(self.local.satiation.max())

    @cached_property
    def unsettled(self) -> LocalState:
        """Its places, with a row for each of some satiations that an animal can carry there."""
        places = {name: at for name, at in self.local.at.items() if name not in ("S", "V")}
        satiation = np.linspace(*self.sampled_satiation_range, 9)[:, None]
        return LocalState(self.forager, self.local.prey, satiation=satiation, **places)

    @property
    def satiation_matters(self) -> bool:
        """Whether foragers differ in satiation, and some rate depends on that."""
        felt = any("S" in rate.variables for rate in self.forager.rates.values())
        return felt and bool(np.ptp(self.local.satiation) > 1e-9)

    @property
    def compartments(self) -> list[Compartment]:
        """Those that are followed."""
        return [self.forager.compartments[index] for index in self.followed]

    @property
    def top_speed(self) -> float:
        """The highest speed of any animal that is followed, without its drift (length/time)."""
        speeds = self._top_speeds
        return max(part.pace * float(speeds[list(part.modes)].max()) for part in self.compartments)

    @cached_property
    def _top_speeds(self) -> Array:
        felt = any("S" in mode.speed.variables for mode in self.forager.modes.values())
        speeds = (self.unsettled if felt else self.local).speeds
        return np.asarray(speeds.reshape(len(speeds), -1).max(axis=1))

    @property
    def top_drift(self) -> float:
        """The highest speed of any drift (length/time)."""
        return float(np.linalg.norm(drifts(self.local), axis=1).max())

    def fastest_front(self, direction: float) -> float:
        """The highest mean speed of any animal in this direction (degrees), with its drift."""
        if not (self.forager.drifts or self.changes_in_time):
            return self.top_speed
        times = subdivide(time_steps(self.forager, self.prey), 16)
        normal = unit_vector(direction - self.angle)
        # An even sample could miss a narrow road, so each mode's fastest place is added.
        some = self.sample_indices[:: 1 + self.sample_indices.size // 32]
        chosen = np.append(some, self.local.speeds.argmax(axis=1))
        satiation = np.linspace(*self.sampled_satiation_range, 3)[:, None, None]
        local = self.state(self.places(chosen[:, None]), middles(times))
        speeds = [
            mode.speed(**local.at | {"S": satiation}).max(axis=(0, 1))
            for mode in self.forager.modes.values()
        ]
        along = np.tensordot(normal, drifts(local), (0, 1))[:, 0]
        each = [p.pace * speeds[i] + along[i] for p in self.compartments for i in p.modes]
        return float(np.average(np.max(each, axis=0), weights=np.diff(times)))

    @property
    def favourable(self) -> bool:
        """Whether a rare population gains somewhere, and loses nowhere and in no mode."""
        states = self.unsettled
        gains = states.shares * np.subtract(*states.vital_rates(states.crowding()))
        return bool(not self.absorbing and gains.min() >= 0 and gains.max(axis=(0, 2)).all())

    def growth_matrix(self, local: LocalState) -> Array:
        """Births, deaths and switches among the followed compartments of a rare population."""
        return local.growth_matrix()[np.ix_(self.followed, self.followed)]

    def following(self, compartments: list[int]) -> Self:
        """The same ground, on which only these compartments are followed."""
        part = copy.copy(self)
        part.followed = compartments
        return part

    def lineages(self) -> list[Self]:
        """The same ground for each set of compartments that all lead to each other.

        They lead by switches or by births. Each set has a principal eigenvalue of its own. Most
        foragers have one; types that always breed true have one each.
        """
        forager, found = self.forager, dict[tuple[object, ...], list[int]]()
        modes, leads = list(forager.modes.values()), reachable(forager.modes, by_births=True)
        names = list(forager.modes)
        for index, part in enumerate(forager.compartments):
            cycle = np.flatnonzero(leads[part.modes[0]] & leads[:, part.modes[0]])
            breeds = any(
                not modes[i].birth.is_zero and names.index(modes[i].offspring or names[i]) in cycle
                for i in cycle
            )
            types_mix = breeds and forager.types.inherited < 1
            found.setdefault((cycle[0], types_mix or f"type {part.type}"), []).append(index)
        return [self.following(compartments) for compartments in found.values()]


def dominant_growth(matrix: Array) -> Array:
    """The long-run growth rate for each growth matrix, which takes the first two axes."""
    if len(matrix) == 1:
        return np.asarray(matrix[0, 0])
    return np.asarray(np.linalg.eigvals(np.moveaxis(matrix, (0, 1), (-2, -1))).real.max(axis=-1))
