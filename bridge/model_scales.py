"""The model's own lengths, times and densities, from which every default is derived."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..biology.forager import Forager
from ..biology.habitat import Habitat, Prey
from ..continuum.grid_scales import DENSITIES
from ..continuum.spreading.leading_edge import NoTheory, piece_of, settled_prey
from ..continuum.spreading.settled_population import SettledPopulation
from ..continuum.spreading.unit_cell import Ground
from ..core.formula import Array
from ..space.features import Features
from ..space.plane import AXES


@dataclass(frozen=True)
class ModelScales:
    """Rough scales of a forager among its prey, from x = 0 to `span`, and y = 0 to `across`.

    They come from settled local values on cells that fit every feature, and stay finite where the
    parabolic level is singular. All are in the model's own units, whatever those are.
    """

    forager: Forager
    prey: Prey
    span: float
    #: By default it is `span` too.
    across: float | None = None

    @classmethod
    def of(cls, forager: Forager, habitat: Habitat) -> "ModelScales":
        """The scales over a whole habitat."""
        return cls(forager, habitat.prey, habitat.length, habitat.width)

    @cached_property
    def _extents(self) -> tuple[float, float]:
        """The length and width of the stretch, or of one period of it."""
        prey, given = self.prey, (self.span, self.across or self.span)
        if not prey.repeats_for(self.forager):
            return given
        length, width = (min(e, p or e) for e, p in zip(given, prey.periods, strict=True))
        return length, width

    @cached_property
    def ground(self) -> Ground:
        """The stretch, or one period of it, as predators find it: live prey have settled."""
        prey = self.prey
        if prey.live:  # Predators live where the prey are, and those will have spread.
            most = Prey(float(prey.values(*self._extents).max()))
            repeats = any(prey.periods)
            try:
                prey = settled_prey(prey if repeats else prey.with_density(most.density))
            except NoTheory:
                prey = most
        return piece_of(self.forager, prey, *self._extents)

    def _mean(self, values: Array) -> float:
        return float(np.average(values, weights=self.ground.mesh.sizes))

    @cached_property
    def _local(self) -> dict[str, Array]:
        places = self.ground.mesh.places
        prey = self.ground.prey.at(*places.values())
        # On a section across rows, its one coordinate stands for whichever axis they vary along.
        return {"y": places["x"], **places, "V": prey, "S": self.forager.settled_satiation(prey)}

    @cached_property
    def _moving(self) -> Array:
        return self.forager.moving_share(self._local["S"], self._local["V"])

    @cached_property
    def _relaxation(self) -> Array:
        """η = α + R(1 − ψ), the rate at which a direction is forgotten."""
        turning = (1 - self.forager.mean_cosine) * self.forager.turning(**self._local)
        return self.forager.stopping(**self._local) + turning

    @cached_property
    def _forgetting(self) -> Array:
        """k = −∂f/∂S, the rate at which a meal is forgotten."""
        return -self.forager.satiation.derivative("S")(**self._local)

    # Movement.

    @property
    def relaxation(self) -> float:
        """The mean rate at which a direction is forgotten."""
        return self._mean(self._relaxation)

    @property
    def event_rate(self) -> float:
        """Turns, stops and starts of one forager in unit time."""
        events = self.forager.turning(**self._local) + 2 * self.forager.stopping(**self._local)
        return self._mean(self._moving * events)

    @property
    def fastest_event(self) -> float:
        """The highest rate of turning, stopping or starting."""
        rates = self.forager.turning, self.forager.stopping, self.forager.starting
        return max(float(rate(**self._local).max()) for rate in rates)

    @property
    def memory_length(self) -> float | None:
        """The largest u/√(k(k + η)), if satiation steers movement at all."""
        steering = self.forager.turning, self.forager.stopping, self.forager.starting
        if not any("S" in rate.variables for rate in steering):
            return None
        least = float(np.min(self._forgetting * (self._forgetting + self._relaxation)))
        return self.forager.speed / math.sqrt(least) if least > 0 else math.inf

    @property
    def run_length(self) -> float:
        """The largest u/η, the distance over which a direction is kept."""
        least = float(self._relaxation.min())
        return self.forager.speed / least if least > 0 else math.inf

    @cached_property
    def _prey_features(self) -> list[Features]:
        """Those of the fixed prey, along each axis on which they vary."""
        prey, extents = self.ground.prey, self._extents[:: -1 if self.ground.angle else 1]
        found = (
            prey.features(along, None, axis, across)
            for axis, along, across in zip(AXES, extents, extents[::-1], strict=True)
            if axis in prey.axes
        )
        return [each for each in found if not each.uniform]

    @property
    def patch_size(self) -> float | None:
        """The wavelength of a sine with the same range and steepest slope as the fixed prey."""
        sizes = (0.0 if f.jumps.size else math.pi * f.narrowest for f in self._prey_features)
        return min(sizes, default=None)

    @property
    def finest_feature(self) -> float:
        """The least distance between two jumps of the fixed prey, or over which they change."""
        return min((each.narrowest for each in self._prey_features), default=math.inf)

    @cached_property
    def _mobility(self) -> tuple[Array, Array]:
        """D in each cell, and roughly how densely foragers gather there."""
        floor = self.forager.speed / self.span if self._relaxation.min() <= 0 else 0.0
        relaxation = self._relaxation + floor
        moving = np.maximum(self._moving, 1e-6 if self._moving.all() else 1e-3)
        remembering = relaxation + self._forgetting if self.memory_length else 1.0
        diffusion = self.forager.speed**2 * moving / (self.forager.dimensions * relaxation)
        return diffusion, remembering / moving

    @cached_property
    def diffusion(self) -> float:
        """About the diffusion coefficient over many patches, which trap the foragers."""
        local, settled = self._mobility
        return 1 / (self._mean(settled) * self._mean(1 / (local * settled)))

    @property
    def settling_time(self) -> float:
        """The time in which one forager forgets its direction, its state and its satiation."""
        rates = [self.relaxation]
        if self.forager.has_satiation:
            rates.append(float(self._forgetting.min()))
        rates.append(self.switching)
        return sum(1 / rate for rate in rates if rate > 0)

    @property
    def switching(self) -> float:
        """α + β, the rate at which moving or resting is forgotten; zero if nobody rests."""
        rates = self.forager.stopping(**self._local) + self.forager.starting(**self._local)
        return self._mean(rates) if self.forager.rests else 0.0

    @property
    def longest_rest(self) -> float:
        """The largest 1/β at any place where foragers stop; zero if nobody rests."""
        at = {**self._local, "S": np.linspace(*self.ground.sampled_satiation_range, 9)[:, None]}
        stops = self.forager.stopping(**at) > 0
        starting = np.append(self.forager.starting(**at)[stops], math.inf)
        return float(1 / starting[starting > 0].min())

    # Births and deaths.

    @property
    def growth_contrast(self) -> float:
        """How much faster a rare population grows in one state than in the other."""
        born, died, born_resting, died_resting = (
            rate(**self._local, N=0, Q=0) for rate in self.forager.vital_rates
        )
        return self._mean(np.abs(born - died - born_resting + died_resting))

    def _vital(self, density: ArrayLike) -> list[Array]:
        at = {
            **self._local,
            "N": np.asarray(density),
            "Q": (1 - self._moving) * np.asarray(density),
        }
        shares = self._moving, self._moving, 1 - self._moving, 1 - self._moving
        rates = zip(shares, self.forager.vital_rates, strict=True)
        with np.errstate(invalid="ignore"):  # Rates may overflow at densities that never occur.
            return [share * rate(**at) for share, rate in rates]

    def _local_growth(self, density: ArrayLike) -> Array:
        born, died, born_resting, died_resting = self._vital(density)
        with np.errstate(all="ignore"):
            return born - died + born_resting - died_resting

    def growth_at(self, density: float) -> float:
        """The net growth per head at this density, averaged over the stretch."""
        return self._mean(self._local_growth(density))

    @property
    def best_place(self) -> dict[str, float]:
        """The x and y at which a rare population would grow fastest, if it stayed there."""
        best = self._local_growth(0.0).argmax()
        return {axis: float(self._local[axis][best]) for axis in AXES}

    @property
    def local_speed(self) -> float:
        """The highest 2√(D r) of any place: a front's speed if all ground were like that."""
        squares = self._mobility[0] * np.maximum(self._local_growth(0.0), 0)
        return min(2 * math.sqrt(squares.max()), self.forager.speed)

    @property
    def sinks(self) -> bool:
        """Whether a rare population would decline anywhere, if it stayed there."""
        return bool((self._local_growth(0.0) <= 0).any())

    @property
    def grows_in_company(self) -> bool:
        """Whether some density replaces itself under crowding, even if a rare one does not."""
        return self._crowding_capacity is not None

    @cached_property
    def _population(self) -> SettledPopulation:
        return SettledPopulation(self.ground.mesh, *self._mobility, self._local_growth)

    @cached_property
    def growth_when_rare(self) -> float:
        """The rate at which a rare population grows: in uneven ground, the principal eigenvalue."""
        return self.growth_at(0.0) if self.ground.uniform else self._population.growth_when_rare()

    @cached_property
    def _crowding_capacity(self) -> float | None:
        if not self.forager.feels_crowding:
            return None
        # Between two of `DENSITIES` an Allee effect could both begin and end.
        densities = np.geomspace(DENSITIES[1], DENSITIES[-1], 1921)
        stride = 1 if self.ground.uniform else 4
        blocks = np.array_split(densities[::stride], 16)
        growth = np.concatenate([self._local_growth(block[:, None]) for block in blocks])
        ends = np.flatnonzero(((growth[:-1] > 0) & (growth[1:] <= 0)).any(axis=1))
        if not ends.size:
            return None
        low, high = densities[::stride][ends[-1] : ends[-1] + 2]
        if self.ground.uniform:
            return float(low * brentq(lambda z: self.growth_at(low * z), 1, 1.001 * high / low))
        return self._population.mean_density(high)

    @cached_property
    def capacity(self) -> float | None:
        """About the mean density at which the population settles, if crowding or hunger sets one.

        Predators who graze live prey are held to the density at which they eat those as fast as
        either of the two can grow.
        """
        limits = [self._crowding_capacity]
        eaten = self._mean(self.forager.consumption(**self._local))
        if self.prey.live and eaten > 0 and self.forager.breeds_or_dies:
            prey = self._mean(self._local["V"])
            regrowth = self.prey.growth(**{**self._local, "V": np.linspace(0, prey, 17)[:, None]})
            pace = regrowth[np.isfinite(regrowth)].max(initial=abs(self.growth_when_rare))
            limits.append(float(pace * prey / eaten))
        return min((each for each in limits if each), default=None)

    @cached_property
    def density(self) -> float:
        """A density to release: the capacity, or else one at which crowding begins to be felt."""
        if self.capacity or not self.forager.feels_crowding:
            return self.capacity or 1.0
        rare = self._mean(sum(self._vital(0.0), np.zeros(())))
        growth = np.array([self.growth_at(density) for density in DENSITIES[::6]])
        felt = np.abs(growth - growth[0]) > 0.03 * rare
        return float(DENSITIES[::6][felt.argmax()]) if felt.any() and rare > 0 else 1.0

    @cached_property
    def growth(self) -> float:
        """The largest rate at which a population below its capacity grows or shrinks."""
        densities = np.linspace(0, self._crowding_capacity or 0.0, 33)
        rates = np.array([self.growth_at(density) for density in densities])
        if self.ground.uniform or (rates > rates[0]).any():
            return float(np.nanmax(np.abs(rates)))
        return abs(self.growth_when_rare)

    @property
    def turnover(self) -> float:
        """Births and deaths of one forager in unit time, at capacity."""
        return self._mean(sum(self._vital(self.capacity or 0.0), np.zeros(())))
