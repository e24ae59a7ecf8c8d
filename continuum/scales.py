"""The model's own scales, from which the stream solvers choose their cells and bands."""

import math

import numpy as np

from ..biology.forager import Forager
from ..biology.formula import Array
from ..biology.habitat import Habitat

_SAMPLES = 16384


def reachable_prey(habitat: Habitat) -> Array:
    """The prey densities that a forager can meet, including those that live prey can grow to."""
    values = habitat.prey_values()
    if not habitat.prey.live:
        return values
    trials = values.max() * np.geomspace(1, 1e9, 2049)
    growing = (habitat.prey.growth(V=trials[:, None], x=habitat.centres(64)) > 0).any(axis=1)
    return np.linspace(0, trials[-1 if growing.all() else np.argmin(growing)], values.size)


class Scales:
    """A lone forager's settled rates over a fine sample of its habitat, and lengths made of them.

    Nothing here is singular where nobody turns, since the streams do not mind that.
    """

    def __init__(self, forager: Forager, habitat: Habitat) -> None:
        self.forager, self.habitat = forager, habitat
        self.span = min(habitat.length, habitat.prey.period or habitat.length)
        if any("x" in rate.variables for rate in (*forager.vital_rates, habitat.prey.growth)):
            self.span = habitat.length
        position = (np.arange(_SAMPLES) + 0.5) * self.span / _SAMPLES
        self.landscape = habitat.prey.at(position)
        prey = self.landscape
        if habitat.prey.live:
            prey = np.quantile(reachable_prey(habitat), np.linspace(0, 1, _SAMPLES))
        self.satiation = forager.settled_satiation(prey)
        at = {"S": self.satiation, "V": prey, "N": np.zeros(()), "Q": np.zeros(()), "x": position}
        self.share = forager.moving_share(self.satiation, prey)
        self.relaxation = forager.stopping(**at) + 2 * forager.turning(**at)
        self.forgetting = np.abs(forager.satiation.derivative("S")(**at))
        moving_birth, moving_death, resting_birth, resting_death = (
            np.abs(rate(**at)) for rate in forager.vital_rates
        )
        self.turnover = self.share * np.maximum(moving_birth, moving_death)
        self.turnover += (1 - self.share) * np.maximum(resting_birth, resting_death)
        self.fastest_birth = max(moving_birth.max(), resting_birth.max())
        prey_growth = np.abs(habitat.prey.growth(V=prey, x=position))
        self.prey_growth = float(prey_growth[np.isfinite(prey_growth)].max(initial=0))

    def longest_memory(self) -> float:
        """The largest memory length u/√(k (k + η))."""
        slowest = np.sqrt(self.forgetting * (self.forgetting + self.relaxation)).min()
        return float(self.forager.speed / slowest) if slowest > 0 else np.inf

    def spacing(self) -> float:
        """The cell width at which profiles and front speeds are good to about 0.1%."""
        speed, prey = self.forager.speed, self.habitat.prey
        widths = [self.habitat.length / 200, self._landscape_spacing()]
        if (growth := self.turnover.max()) > 0:
            # The width of a front is √(D/growth), or u/growth if growth outruns turning.
            fronts = speed * np.sqrt(self.share.mean() / growth / (self.relaxation.mean() + growth))
            widths += [fronts / 10] if fronts > 0 else []
        if (fastest := max(self.fastest_birth, self.prey_growth)) > 0:
            widths.append(speed / fastest / 16)
        if prey.diffusion > 0 and self.prey_growth > 0 and not prey.uniform:
            widths.append(np.sqrt(prey.diffusion / self.prey_growth) / 8)
        # A whole number of cells fills a period, so that every period is seen alike.
        return self.span / math.ceil(self.span / min(widths) - 1e-9)

    def _landscape_spacing(self) -> float:
        """A small part of the distance over which the prey, or the rates that they set, vary."""
        fields = [self.landscape]
        if not self.habitat.prey.live:
            fields = [self.satiation, self.share, self.relaxation, self.turnover]
        shortest = np.inf
        for field in fields:
            if (height := np.ptp(field)) <= 1e-9 * field.max():
                continue
            rises = np.diff(field)
            # For a sine wave this is its wavelength over 2π. For jumps it would be next to nothing,
            # so there the width of a patch stands in.
            smooth = np.sqrt(field.var() / np.mean(rises**2))
            patch = 2 * _SAMPLES * field.var() / height / max(np.abs(rises).sum(), 2 * height)
            shortest = min(shortest, max(smooth, patch / 6))
        # A front averages over the landscape, and so needs less of its detail than a profile.
        parts = 3.8 if self.forager.breeds_or_dies else 13
        return max(shortest / parts, 1) * self.span / _SAMPLES
