"""Chooses the cells of a two-stream or kinetic run, from the scales of the model.

The constants were set by refining runs of the bundled scenarios until profiles and front speeds
changed by about 0.1%. The time step follows the cells, so saved runs depend on every one of them.
"""

import math

import numpy as np

from ...biology.forager import VITAL_NAMES, Forager
from ...biology.habitat import Habitat
from ...biology.local_state import LocalState
from ...core.errors import InputError
from ...core.formula import Array, require_rate
from ..coefficients import memory_length
from ..grid_scales import reachable_prey, repeating_span, width_to_resolve

#: The rates are sampled on this many equal cells, and at every feature.
_SAMPLES = 16384
#: The fewest cells in the habitat.
_FEWEST_CELLS = 200
#: The cells in the distance over which the landscape varies. A front averages over the landscape,
#: and so needs less of its detail than a settled profile does.
_CELLS_FOR_PROFILE, _CELLS_FOR_FRONT = 13, 5.5
#: The cells in the width √(D/r) of the foragers' front, and in that of the prey's.
_CELLS_IN_FRONT, _CELLS_IN_PREY_FRONT = 10, 8
#: The time steps in the mean life of a forager, and in the time between its births or in which the
#: prey grow e-fold.
_STEPS_IN_LIFE, _STEPS_IN_GROWTH = 8, 16


def require_streams(forager: Forager, habitat: Habitat) -> Forager:
    """The forager as chapter 2's walker. Any model that these runs cannot follow is refused."""
    habitat.require_fit(forager)
    obstacles = {
        "on a line only, and not in the plane": habitat.dimensions == 2,
        "only for the walker of Lee 2006, chapter 2, and this forager is not one: "
        f"{forager.beyond_thesis}": not forager.is_thesis_walker,
        "only among prey whose rates do not change with time": habitat.prey.changes_in_time,
    }
    for obstacle, applies in obstacles.items():
        if applies:
            raise InputError(
                f"the kinetic and two-stream levels run {obstacle}. Run the agents or the "
                "parabolic level."
            )
    return forager.as_thesis_walker()


class GridScales:
    """A lone forager's settled rates over a fine sample of its habitat, and lengths made of them.

    Nothing here is singular where nobody turns, since the runs themselves are not.
    """

    def __init__(self, forager: Forager, habitat: Habitat) -> None:
        self.forager = forager = require_streams(forager, habitat)
        self.habitat = habitat
        self.span = repeating_span(forager, habitat)
        features = habitat.prey.features(self.span, forager) | habitat.prey.features(self.span)
        self._rule = features.quadrature(_SAMPLES, order=1)
        position = self._rule.points
        self.landscape = prey = habitat.prey.at(position)
        if habitat.prey.live:
            prey = np.linspace(0, reachable_prey(habitat)[-1], position.size)
        local = LocalState(forager, prey, x=position)
        self.satiation, self.share = local.satiation, local.moving_share[0]
        self.decorrelation_rate = local.decorrelation_rates[0]
        at = local.at | local.crowding()
        vital = np.array([require_rate(n, local.forager.rates[n], **at) for n in VITAL_NAMES])
        self.turnover = local.mean(np.maximum(vital[::2], vital[1::2]))[0]
        self.births = vital[::2].max(axis=0)
        self._memory_lengths = memory_length(local)[0]
        prey_growth = np.abs(habitat.prey.growth(V=prey, x=position))
        self.prey_growth = float(prey_growth[np.isfinite(prey_growth)].max(initial=0))

    def _mean(self, values: Array) -> float:
        return float(self._rule.means(values).mean())

    def longest_memory(self) -> float:
        """The largest memory length u/√(k (k + η))."""
        return float(self._memory_lengths.max()) if self.forager.has_satiation else np.inf

    def spacing(self, front_detail: float = 1.0) -> float:
        """The cell width at which profiles and front speeds are good to about 0.1%.

        `front_detail` scales the number of cells that a front is given.
        """
        speed, prey = self.forager.speed, self.habitat.prey
        fronts = self.forager.breeds_or_dies
        detail = _CELLS_FOR_FRONT * front_detail if fronts else _CELLS_FOR_PROFILE
        widths = [self.habitat.length / _FEWEST_CELLS, self._landscape_spacing(detail)]
        if self.turnover.max() > 0 and self.share.any():
            mobility = speed**2 * self._mean(self.share)
            decorrelation = self._mean(self.decorrelation_rate)
            # A narrow peak of growth does not sharpen the whole front, so this caps its effect.
            widespread = 3 * self._mean(self.turnover)

            def for_front(growth: float) -> float:
                """A front's width is √(D/growth), and less where growth comes near to turning."""
                diffusion = mobility / (decorrelation + 4 * min(growth, widespread))
                in_front = math.sqrt(diffusion / growth) / (_CELLS_IN_FRONT * front_detail)
                return min(in_front, speed / growth / _STEPS_IN_LIFE)

            widths.append(width_to_resolve(self._rule, self.turnover, for_front))
        widths.append(
            width_to_resolve(self._rule, self.births, lambda rate: speed / rate / _STEPS_IN_GROWTH)
        )
        if self.prey_growth > 0:
            widths.append(speed / self.prey_growth / _STEPS_IN_GROWTH)
        if prey.diffusion > 0 and self.prey_growth > 0 and not prey.uniform:
            widths.append(np.sqrt(prey.diffusion / self.prey_growth) / _CELLS_IN_PREY_FRONT)
        # A whole number of cells fills a period, so that every period is seen alike.
        return self.span / math.ceil(self.span / min(widths) - 1e-9)

    def _landscape_spacing(self, detail: float) -> float:
        """A small part of the distance over which the prey, or the rates that they set, vary."""
        fields = [self.landscape]
        if not self.habitat.prey.live:
            fields = [self.satiation, self.share, self.decorrelation_rate, self.turnover]
        shortest = np.inf
        for field in map(self._rule.means, fields):
            if (height := np.ptp(field)) <= 1e-9 * field.max():
                continue
            rises = np.diff(field)
            # For a sine wave this is its wavelength over 2π. For jumps it would be next to nothing,
            # so there the width of a patch stands in.
            smooth = np.sqrt(field.var() / np.mean(rises**2))
            patches = max(np.abs(rises).sum() / (2 * height), 1)
            patch = _SAMPLES * field.var() / height**2 / patches
            # Rates are averaged over each cell, so a feature far narrower than the gaps between
            # such features needs no cells of its own, unless satiation changes within it.
            averaged = min(_SAMPLES / patches / 12, self._shortest_memory() * _SAMPLES / self.span)
            shortest = min(shortest, max(smooth, patch / 6, averaged))
        return max(shortest / detail, 1) * self.span / _SAMPLES

    def _shortest_memory(self) -> float:
        if self.habitat.prey.live:
            return 0.0
        felt = any("S" in rate.variables for rate in self.forager.rates.values())
        return float(self._memory_lengths.min() / 2) if felt else np.inf
