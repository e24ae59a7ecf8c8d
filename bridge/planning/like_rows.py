"""Rows of prey like some other ground, on which kinetic theory can try a slowed stand-in."""

import math

import numpy as np

from ...biology.forager import Forager
from ...biology.habitat import Habitat, Prey
from ...continuum import steady_profile
from ...continuum.spreading.leading_edge import NoTheory, ground_ahead
from ...continuum.spreading.speeds import linear_wave
from ...core.errors import InputError, NumericalError
from ...core.formula import Array, Formula
from ...core.formula_composition import substitute
from ...space.plane import AXES
from ..levels import KINETIC
from .model_scales import ModelScales

#: The share to which each speed is refined: a fifth of the error that a stand-in may have here.
_TOLERANCE = 1e-3


class LikeRows:
    """Rows with the range of some prey's densities, and as narrow as their finest feature.

    Args:
        scales: those of the model on its own ground.
        densities: a sample of its prey.
        front_width: that of a front, if the question is its speed, and else infinity (length).
        duration: that of the experiment (time).
    """

    def __init__(
        self, scales: ModelScales, densities: Array, front_width: float, duration: float
    ) -> None:
        self._scales, self._front, self._duration = scales, front_width < math.inf, duration
        finest = scales.patch_size or 2 * scales.finest_feature
        self._period = min(finest, 2 * math.pi * front_width, 2 * scales.span)
        wave = "step(cos(k * x))" if scales.patch_size == 0 else "(1 + cos(k * x)) / 2"
        low, high = np.quantile(densities, [0.02, 0.98]).tolist()
        values = {"low": low, "rise": high - low, "k": 2 * math.pi / self._period}
        self._prey = Prey(Formula(f"low + rise * {wave}", values), period=self._period)

    def probe(self, forager: Forager) -> Array | None:
        """Numbers that a stand-in changes by about the same share as it does the experiment's.

        They are the speed of a front, or else the settled profile and the share of the run that is
        left once headings are forgotten.
        """
        try:
            if self._front:
                return np.array([self._speed(self._at_best_place(forager))])
            closed = _breeding_at(self._at_best_place(forager), 0.0)
            width = self._period if forager.dimensions == 2 else None
            habitat = Habitat(self._period, "periodic", self._prey, width)
            relaxation = ModelScales.of(closed, habitat).relaxation
            diffusive = 1 - 1 / (1 + relaxation * self._duration)
            return np.append(steady_profile(closed, habitat, KINETIC.name, 8), diffusive)
        except (InputError, NumericalError):
            return None

    def _at_best_place(self, forager: Forager) -> Forager:
        """The forager with each rate of position held at its value where growth is fastest."""
        place = {axis: Formula(value) for axis, value in self._scales.best_place.items()}
        return forager.map_rates(lambda r: substitute(r, **place) if r.variables & set(AXES) else r)

    def _speed(self, forager: Forager) -> float:
        try:
            return linear_wave(ground_ahead(forager, self._prey), KINETIC.name, _TOLERANCE).speed
        except NoTheory:  # A rare population does not grow, so let it breed at the front's rate.
            breeding = _breeding_at(forager, self._scales.growth)
            return linear_wave(ground_ahead(breeding, self._prey), KINETIC.name).speed


def _breeding_at(forager: Forager, rate: float) -> Forager:
    """The forager without deaths, and with births at this rate in each mode that moves."""
    changes = {}
    for name, mode in forager.modes.items():
        changes[forager.rate_name(name, "birth")] = 0.0 if mode.still else rate
        changes[forager.rate_name(name, "death")] = 0.0
    return forager.replace(**changes)
