"""The model's own scales, from which the stream solvers choose their cells and bands."""

import math

import numpy as np

from ..biology.forager import Forager
from ..biology.habitat import Habitat
from ..core.formula import Array, require_rate
from .coefficients import VITAL_NAMES

_SAMPLES = 16384


def reachable_prey(habitat: Habitat) -> Array:
    """The prey densities that a forager can meet, including those that live prey can grow to."""
    values = habitat.prey_values()
    if not habitat.prey.live:
        return values
    trials = values.max() * np.geomspace(1, 1e9, 1025)
    for _ in range(3):  # Close in on the capacity from below.
        rates = habitat.prey.growth(V=trials[:, None], x=habitat.centres(64))
        stops = int(np.argmin(np.append((rates > 0).any(axis=1), False)))
        most = trials[max(stops - 1, 0)]
        trials = np.linspace(most, trials[min(stops, trials.size - 1)], 1025)
    return np.linspace(0, most, values.size)


class GridScales:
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
            prey = np.linspace(0, reachable_prey(habitat)[-1], _SAMPLES)
        self.satiation = forager.settled_satiation(prey)
        at = {"S": self.satiation, "V": prey, "N": np.zeros(()), "Q": np.zeros(()), "x": position}
        self.share = forager.moving_share(self.satiation, prey)
        self.relaxation = forager.stopping(**at) + 2 * require_rate(
            "turning", forager.turning, **at
        )
        self.forgetting = np.abs(forager.satiation.derivative("S")(**at))
        moving_birth, moving_death, resting_birth, resting_death = (
            require_rate(name, forager.rates[name], **at) for name in VITAL_NAMES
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

    def spacing(self, front_detail: float = 1.0) -> float:
        """The cell width at which profiles and front speeds are good to about 0.1%.

        `front_detail` scales the number of cells that a front is given.
        """
        speed, prey = self.forager.speed, self.habitat.prey
        # A front averages over the landscape, and so needs less of its detail than a profile.
        detail = 5.5 * front_detail if self.forager.breeds_or_dies else 13
        widths = [self.habitat.length / 200, self._landscape_spacing(detail)]
        if (growth := self.turnover.max()) > 0 and self.share.any():
            # A front's width is √(D/growth), and less where growth comes near to turning.
            diffusion = speed**2 * self.share.mean() / (self.relaxation.mean() + 4 * growth)
            widths.append(math.sqrt(diffusion / growth) / (10 * front_detail))
        if (fastest := max(self.fastest_birth, self.prey_growth)) > 0:
            widths.append(speed / fastest / 16)
        if prey.diffusion > 0 and self.prey_growth > 0 and not prey.uniform:
            widths.append(np.sqrt(prey.diffusion / self.prey_growth) / 8)
        # A whole number of cells fills a period, so that every period is seen alike.
        return self.span / math.ceil(self.span / min(widths) - 1e-9)

    def _landscape_spacing(self, detail: float) -> float:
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
        return max(shortest / detail, 1) * self.span / _SAMPLES
