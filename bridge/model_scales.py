"""The model's own lengths, times and densities, from which every default is derived."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from ..biology.forager import Forager
from ..biology.habitat import Prey
from ..core.formula import Array


@dataclass(frozen=True)
class ModelScales:
    """Rough scales of a forager among its prey, over the stretch from 0 to `span`.

    They come from settled local values, and stay finite where the parabolic level is singular.
    """

    forager: Forager
    prey: Prey
    span: float

    @cached_property
    def _local(self) -> dict[str, Array]:
        x = (np.arange(512) + 0.5) * self.span / 512
        prey = self.prey.at(x)
        if self.prey.live:  # Predators live where the prey are, and those will have spread.
            prey = np.full_like(prey, prey.max())
        return {"x": x, "V": prey, "S": self.forager.settled_satiation(prey)}

    @cached_property
    def _moving(self) -> Array:
        return self.forager.moving_share(self._local["S"], self._local["V"])

    @cached_property
    def _relaxation(self) -> Array:
        """η = α + 2R, the rate at which a direction is forgotten."""
        return self.forager.stopping(**self._local) + 2 * self.forager.turning(**self._local)

    @cached_property
    def _forgetting(self) -> Array:
        """k = −∂f/∂S, the rate at which a meal is forgotten."""
        return -self.forager.satiation.derivative("S")(**self._local)

    @property
    def relaxation(self) -> float:
        return float(self._relaxation.mean())

    @property
    def event_rate(self) -> float:
        """Turns, stops and starts of one forager in unit time."""
        stopping = self.forager.stopping(**self._local)
        return float(np.mean(self._moving * (self._relaxation + 3 * stopping) / 2))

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

    @property
    def patch_size(self) -> float | None:
        """The wavelength of a sine with the same range and steepest slope as the fixed prey."""
        if self.prey.density.jumps_in("x") and np.ptp(self._local["V"]) > 0:
            return 0.0
        prey = self._local["V"]
        steepest = np.abs(np.diff(prey)).max() * len(prey) / self.span
        return float(math.pi * np.ptp(prey) / steepest) if steepest > 0 else None

    @cached_property
    def diffusion(self) -> float:
        """About the diffusion coefficient over many patches, which trap the foragers."""
        floor = self.forager.speed / self.span if self._relaxation.min() <= 0 else 0.0
        relaxation = self._relaxation + floor
        moving = np.maximum(self._moving, 1e-3)
        remembering = relaxation + self._forgetting if self.memory_length else 1.0
        settled = remembering / moving
        local = self.forager.speed**2 * moving / relaxation
        return float(1 / (settled.mean() * np.mean(1 / (local * settled))))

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
        return float(rates.mean()) if self.forager.rests else 0.0

    @property
    def growth_contrast(self) -> float:
        """How much faster a rare population grows in one state than in the other."""
        born, died, born_resting, died_resting = (
            rate(**self._local, N=0, Q=0) for rate in self.forager.vital_rates
        )
        return float(np.mean(np.abs(born - died - born_resting + died_resting)))

    def _vital(self, density: float) -> list[Array]:
        at = {**self._local, "N": np.asarray(density), "Q": (1 - self._moving) * density}
        shares = self._moving, self._moving, 1 - self._moving, 1 - self._moving
        rates = zip(shares, self.forager.vital_rates, strict=True)
        return [share * rate(**at) for share, rate in rates]

    def growth_at(self, density: float) -> float:
        """The net growth per head at this density, averaged over the stretch."""
        born, died, born_resting, died_resting = self._vital(density)
        return float(np.mean(born - died + born_resting - died_resting))

    @cached_property
    def capacity(self) -> float | None:
        """The largest density that replaces itself, if crowding sets one."""
        if not self.forager.feels_crowding:
            return None
        densities = np.geomspace(1e-9, 1e9, 721)
        growth = np.array([self.growth_at(density) for density in densities])
        ends = np.flatnonzero((growth[:-1] > 0) & (growth[1:] <= 0))
        if not ends.size:
            return None
        return float(brentq(self.growth_at, densities[ends[-1]], densities[ends[-1] + 1]))

    @cached_property
    def growth(self) -> float:
        """The largest rate at which a population below its capacity grows or shrinks."""
        densities = np.linspace(0, self.capacity or 0.0, 33)
        return float(np.nanmax(np.abs([self.growth_at(density) for density in densities])))

    @property
    def turnover(self) -> float:
        """Births and deaths of one forager in unit time, at capacity."""
        return float(np.mean(sum(self._vital(self.capacity or 0.0))))
