"""The model's own lengths, times and densities, from which every default is derived."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...biology.capacity import TRIAL_DENSITIES, local_capacity
from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...biology.local_state import LocalState
from ...continuum.coefficients import decorrelation_rate, mean_of_movers
from ...continuum.spreading.ground import Ground
from ...continuum.spreading.leading_edge import NoTheory, piece_of, settled_prey
from ...continuum.spreading.settled_population import SettledPopulation
from ...core.formula import Array
from ...space.features import Features
from ...space.plane import AXES
from .time_average import time_average, top_drift

#: The least share of movers that a rough diffusion coefficient allows for: where some always move,
#: and where there are places at which nobody does. It keeps default durations finite.
_FEWEST_MOVERS, _FEWEST_IN_TRAPS = 1e-6, 1e-3
#: Crowding is felt once it changes growth by this share of the births and deaths.
_CROWDING_FELT = 0.03
#: With several compartments, the capacity is found at this many places, from poorest to richest.
_CAPACITY_PLACES = 4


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
    def steady(self) -> tuple[Forager, Prey]:
        """The model that the scales are taken from, which has no drift and no change in time."""
        return time_average(self.forager, self.prey)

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
        forager, prey = self.steady
        if prey.live:  # Predators live where the prey are, and those will have spread.
            most = Prey(float(prey.values(*self._extents).max()))
            repeats = any(prey.periods)
            try:
                prey = settled_prey(prey if repeats else prey.with_density(most.density))
            except NoTheory:
                prey = most
        return piece_of(forager, prey, *self._extents)

    def _mean(self, values: Array) -> float:
        return float(np.average(values, weights=self.ground.mesh.sizes))

    @cached_property
    def _local(self) -> LocalState:
        places = self.ground.mesh.places
        # On a section across rows, its one coordinate stands for whichever axis they vary along.
        named = {"y": places["x"], **places}
        return LocalState(self.steady[0], self.ground.prey.at(*places.values()), **named)

    @cached_property
    def _local_capacities(self) -> Array:
        """By compartment, the capacity at some of the places. Those without one are left out."""
        at, several = self._local.at, len(self.forager.compartments) > 1
        if not self.forager.feels_crowding:
            return np.zeros((len(self.forager.compartments), 0))
        chosen = np.arange(1 if self.ground.uniform else at["V"].size)
        if several and chosen.size > _CAPACITY_PLACES:
            ranks = np.linspace(0, chosen.size - 1, _CAPACITY_PLACES).astype(int)
            chosen = np.argsort(self._rare_growth)[ranks]
        place = {axis: at[axis][chosen] for axis in AXES}
        local = LocalState(self.steady[0], at["V"][chosen], satiation=at["S"][chosen], **place)
        found = local_capacity(local)
        return found[:, (found.sum(axis=0) > 0) & np.isfinite(found).all(axis=0)]

    @cached_property
    def _composition(self) -> Array:
        """Each compartment's share of the population: at capacity, or else while it is rare."""
        if len(self.forager.compartments) == 1 or not self._local_capacities.size:
            return self._local.composition()
        totals = self._local_capacities.sum(axis=1, keepdims=True)
        return np.asarray(totals / totals.sum() * np.ones(self._local.prey.shape))

    def _overall(self, by_mode: Array) -> Array:
        """The mean over all foragers at each place."""
        return np.asarray((self._composition * self._local.mean(by_mode)).sum(axis=0))

    # Movement.

    @cached_property
    def top_speed(self) -> float:
        """The highest speed of any mode and type, at any satiation that occurs (length/time)."""
        return self.ground.top_speed

    @cached_property
    def drift(self) -> float:
        """The highest speed of any drift (length/time)."""
        return top_drift(self.forager)

    @cached_property
    def _movers(self) -> tuple[Array, Array, Array]:
        """At each place: the share that is moving, their mean u², and their decorrelation rate η.

        Over several modes and compartments, η is the one rate that gives their mean diffusion.
        """
        local = self._local
        squares = mean_of_movers(local, local.speeds**2, 2)
        moving = self._composition * local.moving_share
        weights = np.maximum(moving, 1e-100) * (squares > 0)
        with np.errstate(all="ignore"):
            weights /= weights.sum(axis=0)
            square = np.nansum(weights * squares, axis=0)
            rate = square / np.nansum(weights * squares / decorrelation_rate(local), axis=0)
        rate = np.where(square > 0, rate, local.decorrelation_rates.max(axis=0))
        return moving.sum(axis=0), np.maximum(square, _FEWEST_MOVERS * self.top_speed**2), rate

    @property
    def relaxation(self) -> float:
        """The mean rate at which a heading is lost, η."""
        return self._mean(self._movers[2])

    @property
    def event_rate(self) -> float:
        """Turns and switches of one forager in unit time."""
        return self._mean(self._overall(self._local.event_rates))

    @property
    def fastest_event(self) -> float:
        """The highest rate of turning or of any one switch."""
        return float(max(self._local.turning.max(), self._local.switching.max()))

    @property
    def memory_length(self) -> float | None:
        """The largest u/√(k(k + η)), if satiation steers movement at all."""
        if not any("S" in rate.variables for rate in self.forager.movement_rates):
            return None
        digestion, (_, square, relaxation) = self._local.digestion_rate, self._movers
        least = float(np.min(digestion * (digestion + relaxation) / square))
        return least**-0.5 if least > 0 else math.inf

    @property
    def run_length(self) -> float:
        """The largest u/η, the distance over which a heading is kept."""
        least = float(np.min(self._movers[2] / np.sqrt(self._movers[1])))
        return 1 / least if least > 0 else math.inf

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
        moving, square, relaxation = self._movers
        if relaxation.min() <= 0:  # A straight run ends with the stretch.
            relaxation = relaxation + self.top_speed / self.span
        moving = np.maximum(moving, _FEWEST_MOVERS if moving.all() else _FEWEST_IN_TRAPS)
        memory = relaxation + self._local.digestion_rate if self.memory_length else 1.0
        diffusion = square * moving / (self.forager.dimensions * relaxation)
        return diffusion, memory / (moving * np.sqrt(square / square.max()))

    @cached_property
    def diffusion(self) -> float:
        """About the diffusion coefficient over many patches, which trap the foragers."""
        local, settled = self._mobility
        return 1 / (self._mean(settled) * self._mean(1 / (local * settled)))

    @property
    def top_diffusion(self) -> float:
        """About the diffusion coefficient of the most mobile compartment."""
        if len(self.forager.compartments) == 1:
            return self.diffusion
        most = np.minimum(self._local.diffusion, self.top_speed * self.span).max(axis=0)
        return self.diffusion * max(self._mean(most) / self._mean(self._mobility[0]), 1.0)

    @property
    def highest_diffusion(self) -> float:
        """The same in the place where it is highest."""
        return float(self._mobility[0].max()) * self.top_diffusion / self.diffusion

    def diffusion_along(self, axis: str) -> float:
        """`top_diffusion` along one axis. Along rows, slow ground does not trap the foragers."""
        if axis in self.prey.axes_for(self.forager):
            return self.top_diffusion
        local, settled = self._mobility
        along = self._mean(local * settled) / self._mean(settled)
        return self.top_diffusion * (1.0 if self.ground.uniform else max(along / self.diffusion, 1))

    @property
    def least_diffusion(self) -> float:
        """About the diffusion coefficient of the slowest type."""
        paces, shares = np.square(self.forager.types.pace), self.forager.types.share
        return self.diffusion * float(paces.min() / np.dot(paces, shares))

    @property
    def settling_time(self) -> float:
        """The time in which one forager forgets its heading, its mode and its satiation."""
        rates = [self.relaxation, self.switching, *map(self._mean, onward_rates(self._local))]
        if self.forager.has_satiation:
            rates.append(float(self._local.digestion_rate.min()))
        return sum(1 / rate for rate in rates if rate > 0)

    @cached_property
    def switching(self) -> float:
        """The slowest rate at which the shares of the modes settle, such as α + β; or zero."""
        rates = mixing_rates(self._local, self.ground.mesh.sizes)
        return float(min(rates[rates > 0], default=0.0))

    @property
    def longest_rest(self) -> float:
        """The longest mean stay in a still mode, where foragers enter one; zero if nobody rests."""
        switching = self.ground.unsettled.switching
        still = [mode.still for mode in self.forager.modes.values()]
        entering, leaving = switching.sum(axis=0)[still], switching.sum(axis=1)[still]
        return 1 / float(leaving[(entering > 0) & (leaving > 0)].min(initial=math.inf))

    # Births and deaths.

    @property
    def growth_contrast(self) -> float:
        """The largest difference in a rare population's growth between modes that swap."""
        net = np.subtract(*self._local.vital_rates(self._local.crowding()))
        parts = self.forager.compartments
        return max(self._mean(np.ptp(net[list(part.modes)], axis=0)) for part in parts)

    def _local_growth(self, density: ArrayLike) -> Array:
        return self._local.growth(self._composition * np.asarray(density))

    @cached_property
    def _rare_growth(self) -> Array:
        return self._local.growth()

    def growth_at(self, density: float) -> float:
        """The net growth per head at this density, averaged over the stretch."""
        return self._mean(self._local_growth(density))

    @property
    def best_place(self) -> dict[str, float]:
        """The x and y at which a rare population would grow fastest, if it stayed there."""
        return {axis: float(self._local.at[axis][self._rare_growth.argmax()]) for axis in AXES}

    @property
    def local_speed(self) -> float:
        """The highest 2√(D r) of any place: a front's speed if all ground were like that."""
        squares = self._mobility[0] * np.maximum(self._rare_growth, 0)
        squares *= self.top_diffusion / self.diffusion
        return min(2 * math.sqrt(squares.max()), self.top_speed)

    @property
    def sinks(self) -> bool:
        """Whether a rare population would decline anywhere, if it stayed there."""
        return bool((self._rare_growth <= 0).any())

    @property
    def sink_time(self) -> float:
        """The median time in which a population dwindles, over the places where it does."""
        losses = -self._rare_growth[self._rare_growth <= 0]
        return 1 / float(np.median(losses)) if losses.size and np.median(losses) else math.inf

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
        if self.ground.uniform:
            return self._mean(self._rare_growth)
        return self._population.growth_when_rare()

    @cached_property
    def _crowding_capacity(self) -> float | None:
        if not self._local_capacities.size:
            return None
        highest = float(self._local_capacities.sum(axis=0).max())
        if self.ground.uniform:
            return highest
        starts = TRIAL_DENSITIES[::4]
        return self._population.mean_density(starts[np.searchsorted(starts, highest)])

    @cached_property
    def capacity(self) -> float | None:
        """About the mean density at which the population settles, if crowding or hunger sets one.

        Predators who graze live prey are held to the density at which they eat those as fast as
        either of the two can grow.
        """
        limits, at = [self._crowding_capacity], self._local.at
        feeding = np.array([mode.consumption(**at) for mode in self.steady[0].modes.values()])
        eaten = self._mean(self._overall(feeding))
        if self.prey.live and eaten > 0 and self.forager.breeds_or_dies:
            prey = self._mean(at["V"])
            regrowth = self.steady[1].growth(**{**at, "V": np.linspace(0, prey, 17)[:, None]})
            pace = regrowth[np.isfinite(regrowth)].max(initial=abs(self.growth_when_rare))
            limits.append(float(pace * prey / eaten))
        return min((each for each in limits if each), default=None)

    @property
    def best_capacity(self) -> float | None:
        """The density at which the population would settle in the best ground alone."""
        crowded = float(self._local_capacities.sum(axis=0).max(initial=0))
        return self.capacity if self.prey.live else crowded or None

    @cached_property
    def density(self) -> float:
        """A density to release: the capacity, or else one at which crowding begins to be felt."""
        if self.capacity or not self.forager.feels_crowding:
            return self.capacity or 1.0
        densities = TRIAL_DENSITIES[::40]  # One to each power of ten.
        growth = np.array([self.growth_at(density) for density in densities])
        felt = np.abs(growth - self.growth_at(0.0)) > _CROWDING_FELT * self.turnover
        return float(densities[felt.argmax()]) if felt.any() and self.turnover > 0 else 1.0

    @cached_property
    def growth(self) -> float:
        """The largest rate at which a population below its capacity grows or shrinks."""
        densities = np.unique(np.linspace(0, self._crowding_capacity or 0.0, 33))
        rates = np.array([self.growth_at(density) for density in densities])
        if self.ground.uniform or (rates > rates[0]).any():
            return float(np.nanmax(np.abs(rates)))
        return abs(self.growth_when_rare)

    @cached_property
    def turnover(self) -> float:
        """Births and deaths of one forager in unit time, at capacity."""
        crowding = self._local.crowding(self._composition * (self.capacity or 0.0))
        return self._mean(self._overall(np.add(*self._local.vital_rates(crowding))))


def stages(forager: Forager) -> list[list[int]]:
    """The indices of the modes in each compartment of the first type. Other types repeat them."""
    return [list(part.modes) for part in forager.compartments if part.type == 0]


def mixing_rates(local: LocalState, weights: Array | None = None) -> Array:
    """By stage, the slowest rate at which the shares of its modes settle; zero if it has one mode.

    It is the spectral gap of the switching rates, once those are averaged over the places.
    """
    count = len(local.switching)
    switching = np.average(local.switching.reshape(count, count, -1), axis=-1, weights=weights)
    gaps = []
    for modes in stages(local.forager):
        rates = switching[np.ix_(modes, modes)]
        decays = np.sort(np.linalg.eigvals(np.diag(rates.sum(axis=1)) - rates).real)
        gaps.append(decays[1] if len(modes) > 1 else 0.0)
    return np.array(gaps)


def onward_rates(local: LocalState) -> list[Array]:
    """By stage, the rate of leaving it for good by a switch, such as growing up."""
    return [
        (local.shares[modes] * np.delete(local.switching[modes], modes, 1).sum(axis=1)).sum(axis=0)
        for modes in stages(local.forager)
    ]
